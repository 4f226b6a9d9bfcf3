"""`plot`: which figures to draw, and into which files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cea_zf.analysis.results import Results
from cea_zf.base.files import user_path
from cea_zf.base.text import fold
from cea_zf.commands.naming import runs_named
from cea_zf.commands.opening import opened
from cea_zf.errors import InputError
from cea_zf.figures import draw
from cea_zf.metrics.quantities import RATE
from cea_zf.parsing.tree import Change
from cea_zf.plugins.catalogue import Given


def plot(
    names: Sequence[str], changes: Sequence[Change], out: str | None, plugins: Sequence[Given]
) -> Iterator[Path]:
    """Each run's figure into its folder, or with `out` one figure of them all."""
    if out is not None:
        if not names:
            raise InputError("--out draws one figure. Name the run or runs that it is to show.")
        together([opened(run, changes, plugins) for run in runs_named(names)], out)
        yield user_path(out)
        return
    for run in runs_named(names):
        results = opened(run, changes, plugins)
        yield from beside_run(results, _view_name(changes, results))


def together(runs: Sequence[Results], out: object | None, onto: Sequence[Axes] = ()) -> Figure:
    path = None if out is None else user_path(out, "out")
    if path:
        draw.check_format(path)
    spec = {"plot": runs[0].config.plot}
    alike = [runs[0], *(replace(r, config=r.config.model_copy(update=spec)) for r in runs[1:])]
    unit = runs[0].config.plot.unit
    for run in (run for run in runs if unit not in (None, RATE)):
        if not all(point.bandwidth_mhz for point in run.config.points):
            raise InputError(
                f"{run.config.source}: has no link budget, and so no rates in {unit}. Add --set "
                f"unit={RATE}."
            )
    figure = draw.figure_of(alike, draw.kind_of(alike), onto)
    if path:
        draw.save(figure, [path])
    return figure


def _view_name(changes: Sequence[Change], results: Results) -> str:
    """What to add to a figure's name, so that another view never replaces the run's own."""
    spec, own = results.config.plot, (results.own or results.config).plot
    words = [spec.implied_kind] if spec.implied_kind not in (None, own.implied_kind) else []
    changed = {fold(key).removeprefix("plot_") for key, _ in changes}
    if not words and changed - {"population"}:
        words.append("best" if changed - {"population"} == {"best"} else "custom")
    words += [spec.population] if spec.population != own.population else []
    return "".join(f"-{word}" for word in words)


def beside_run(results: Results, view: str = "") -> list[Path]:
    """Write the figure, and for a site file the map too. Returns the PNG files."""
    config, folder, kind = results.config, results.folder, draw.kind_of([results])
    assert folder is not None
    kinds = {f"{config.name}{view}": kind}
    if config.uses_sites and kind != "map" and folder.has_tables and not view:
        kinds[f"{config.name}-map"] = "map"
    for name, kind in kinds.items():
        paths = [folder.path / f"{name}.{suffix}" for suffix in ("pdf", "png")]
        draw.save(draw.figure_of([results], kind), paths)
    return [folder.path / f"{name}.png" for name in kinds]
