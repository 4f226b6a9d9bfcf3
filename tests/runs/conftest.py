import os
from contextlib import suppress

import pytest

import cea_zf
from tests.helpers import LONG_RUN


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The folder of LONG_RUN, made once for all of pytest's processes."""
    base = tmp_path_factory.getbasetemp()
    shared = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "unbroken"
    if not shared.exists():
        cea_zf.run(LONG_RUN, out=base / "own", workers=1, progress=False)
        with suppress(OSError):  # another process was quicker
            (base / "own").rename(shared)
    return shared
