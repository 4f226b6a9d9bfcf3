"""Plug-ins that run in one process, and that a plain pickle would not bring to another."""

from pathlib import Path

_BODIES = {
    "cached": ("@functools.cache\ndef one(n):\n    return 1 if n < 2 else one(n - 1)", "one(3)"),
    "locked": ("LOCK = threading.Lock()", "1 + LOCK.locked()"),
    "lazy": ("def one():\n    import helper\n    return helper.ONE", "one()"),
    "package": ("def one():\n    from kit.deep import part\n    return part.ONE", "one()"),
    "by_name": ("def one():\n    return importlib.import_module('helper').ONE", "one()"),
    "loaded": ("ONE = float(Path(__file__).with_name('one.txt').read_text())", "ONE"),
    "fraction": ("from fractions import Fraction\nONE = Fraction(1)", "float(ONE)"),
    "resource": ("from kit.data import ONE", "ONE"),
    "altered": (
        "import zero\nzero.N = 1\ndef one():\n    from zero import N\n    return N",
        "one()",
    ),
    "opened": ("import helper\nCOUNT = (n for n in range(9))", "helper.ONE * bool(COUNT)"),
}


def write_awkward_plugins():
    """Writes lab/plugin_NAME.py for each of the names that it returns. All of them are MRT."""
    Path("lab/kit/deep").mkdir(parents=True)
    Path("lab/one.txt").write_text("1")
    Path("lab/helper.py").write_text("import functools\nONE = functools.cache(lambda: 1)()")
    Path("lab/kit/deep/__init__.py").write_text("from helper import ONE")
    Path("lab/kit/deep/part.py").write_text("from . import ONE")
    Path("lab/zero.py").write_text("N = 0")
    Path("lab/kit/deep/one.txt").write_text("1")
    Path("lab/kit/data.py").write_text(
        "import pkgutil\nONE = int(pkgutil.get_data('kit.deep', 'one.txt'))"
    )
    Path("lab/kit/.#data.py").symlink_to("an editor's lock")
    for name, (above, one) in _BODIES.items():
        Path(f"lab/plugin_{name}.py").write_text(
            "import functools, importlib, threading\nfrom pathlib import Path\nimport cea_zf\n"
            f"{above}\n@cea_zf.precoder(known='own', power='equal')\n"
            f"def {name}(known):\n    return known.estimates.conj().T ** ({one})\n"
        )
    return list(_BODIES)
