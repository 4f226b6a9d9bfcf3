import functools
import gc
import multiprocessing
import sys
from importlib import metadata

import numpy as np
import pytest
import typer.main
import typer.testing
from threadpoolctl import threadpool_limits

from cea_zf.commands import reports
from cea_zf.figures import style
from cea_zf.network import layouts
from cea_zf.plugins import catalogue
from cea_zf.runs import batch, executors

pytest.register_assert_rewrite("tests.helpers")


def pytest_collection_finish():
    """The libraries' objects live for ever, and searching them for garbage slows every test."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)

    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def remembered_cells():
    """Many tests draw the same base stations, whose Voronoi cells are a tenth of all the work."""
    real = layouts.torus_cells

    @functools.lru_cache(maxsize=3000)
    def of_bytes(stations, period):
        return real(np.frombuffer(stations).reshape(-1, 2), np.array(period))

    def torus_cells(stations, period):
        is_small = len(stations) < 150
        return of_bytes(stations.tobytes(), tuple(period)) if is_small else real(stations, period)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layouts, "torus_cells", torus_cells)
        yield


@pytest.fixture(autouse=True, scope="session")
def set_up_once():
    """What a real command does once, and a thousand in one process would do a thousand times."""
    entry_points = functools.cache(lambda path, group: metadata.entry_points(group=group))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.testing, "_get_command", functools.cache(typer.main.get_command))
        patch.setattr(catalogue, "entry_points", lambda group: entry_points(tuple(sys.path), group))
        patch.setitem(style._RC, "savefig.dpi", 80)
        yield


@pytest.fixture(autouse=True, scope="session")
def warm_workers():
    """Workers are forked from an interpreter that has imported the package and nothing of the
    tests, which saves a second each. Tests that start a real `ceazf` still spawn theirs."""
    with pytest.MonkeyPatch.context() as patch:
        if "forkserver" in multiprocessing.get_all_start_methods():
            context = multiprocessing.get_context("forkserver")
            context.set_forkserver_preload(
                ["cea_zf.runs.executors", "cea_zf.plugins.serialisation"]
            )
            pool = functools.partial(executors.ProcessPoolExecutor, context=context)
            patch.setattr(executors, "ProcessPoolExecutor", pool)
        yield


@pytest.fixture(autouse=True)
def figures_only_where_they_are_tested(request, monkeypatch):
    """A run draws none unless the test is marked `draws` or `renders`. Without `renders`, the files
    of a figure hold only its metadata."""

    def savefig(figure, file, **options):
        file.write(str(options.get("metadata")).encode())

    if not request.node.get_closest_marker("renders"):
        monkeypatch.setattr("cea_zf.figures.style.Sheet.savefig", savefig)
        if not request.node.get_closest_marker("draws"):
            monkeypatch.setattr(reports, "_figures_after_run", lambda results: [])


@pytest.fixture
def computed(monkeypatch):
    """The (N, drop) of everything that is simulated."""
    seen, real = [], batch.simulate

    def simulate(points, setup, drop, tell):
        seen.extend((point.N, drop) for point in points)
        return real(points, setup, drop, tell)

    monkeypatch.setattr(batch, "simulate", simulate)
    return seen
