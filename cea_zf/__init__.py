"""Cell-edge-aware zero forcing and its rivals in massive MIMO networks.

The names in `__all__` are public. Every other module is internal, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from cea_zf.errors import InputError, RunError

if TYPE_CHECKING:
    from cea_zf import theory
    from cea_zf.api import compare, drops, load_sir, load_summary, plot, run, target
    from cea_zf.matrices import precode
    from cea_zf.network.given import Gains
    from cea_zf.network.pool import Pool
    from cea_zf.phy.beams import Knowledge
    from cea_zf.plugins.declare import layout, pilot_plan, power_control, precoder, scheduler

__version__ = "2.0.0"
__all__ = [
    "Gains",
    "InputError",
    "Knowledge",
    "Pool",
    "RunError",
    "compare",
    "drops",
    "layout",
    "load_sir",
    "load_summary",
    "pilot_plan",
    "plot",
    "power_control",
    "precode",
    "precoder",
    "run",
    "scheduler",
    "target",
    "theory",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import on first use, so that the command line starts without NumPy."""
        if name not in __all__:
            raise AttributeError(f"module 'cea_zf' has no attribute {name!r}")
        if name == "theory":
            return import_module("cea_zf.theory")
        modules = {"Knowledge": "phy.beams", "Gains": "network.given", "Pool": "network.pool"}
        modules |= {"precode": "matrices"} | dict.fromkeys(
            ("layout", "pilot_plan", "power_control", "precoder", "scheduler"), "plugins.declare"
        )
        module = import_module(f"cea_zf.{modules.get(name, 'api')}")
        return globals().setdefault(name, getattr(module, name))

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
