"""Build a wheel, install it in a new environment, and use it far from the checkout."""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)

        def call(*command: object) -> str:
            words = [str(word) for word in command]
            return subprocess.run(
                words, cwd=folder, check=True, stdout=subprocess.PIPE, encoding="utf-8"
            ).stdout

        call(sys.executable, "-m", "build", "--outdir", "dist", ROOT)
        venv.create(folder / "env", with_pip=True)
        scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        call(scripts / "python", "-m", "pip", "install", "-q", *folder.glob("dist/*.whl"))
        listed = {line.split()[0] for line in call(scripts / "ceazf", "configs").splitlines()}
        assert listed == {path.stem for path in ROOT.glob("configs/*.yaml")}, listed
        assert "CEA-ZF" in call(scripts / "ceazf", "run", "fig8", "--drops", 2, "--workers", 2)
        call(scripts / "ceazf", "copy", "sites")
        call(scripts / "ceazf", "run", "sites.yaml", "--drops", 2)
        for name in ("fig8", "sites"):
            assert (folder / "results" / name / f"{name}.png").stat().st_size > 10_000
    print("The wheel works outside the checkout.")


if __name__ == "__main__":
    main()
