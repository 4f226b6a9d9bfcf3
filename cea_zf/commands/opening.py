"""A stored run as `Results`: seen through its config and the user's changes."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import pandas as pd

from cea_zf.analysis.reliability import faults, warn
from cea_zf.analysis.results import Results
from cea_zf.analysis.summary import stored_summary, summarise
from cea_zf.base.text import fold
from cea_zf.commands.naming import Named
from cea_zf.config import shipped
from cea_zf.config.choosing import baseline_of, selected
from cea_zf.config.load import load_config, load_settings
from cea_zf.config.schema import Config
from cea_zf.config.views import FREE_KEYS, viewed
from cea_zf.errors import InputError
from cea_zf.parsing.tree import Change
from cea_zf.phy.precoders import PRECODERS
from cea_zf.plugins.catalogue import Catalogue, Given
from cea_zf.plugins.fingerprint import Fingerprint
from cea_zf.store.folder import Folder
from cea_zf.store.outputs import SUMMARY
from cea_zf.store.summary_file import cap_of, columns_of, has_net_rates, is_for, points_in

log = logging.getLogger(__name__)


def opened(
    run: Named,
    changes: Sequence[Change] = (),
    plugins: Sequence[Given] = (),
    whole: bool = False,
    compares: bool = False,
) -> Results:
    """`whole` asks for all stored points, so a config gives only what costs no simulation."""
    folder, name = Folder(run.folder), run.folder.resolve().name
    catalogue = Catalogue(plugins, folder.manifest.plugins if folder.manifest else {})
    held = cache(partial(stored_summary, folder))
    if run.config and not whole:
        pools = folder.manifest.pools if folder.manifest else {}
        config = load_config(run.config, (), catalogue.functions, pools)
        _check_same_run(config, folder)
    elif folder.manifest or folder.has_tables or not (run.folder / SUMMARY).exists():
        config = folder.stored.config.model_copy(update={"source": str(folder.path)})
        # After `aggregate --theta-db`, the run's figure is at those thresholds.
        if not whole and folder.has_tables and (summary := held()) is not None:
            config = config.model_copy(update={"theta_db": _thresholds(summary) or config.theta_db})
    else:
        settings = (
            load_settings(name) if name in shipped.configs() else Config(name=name, points=())
        )
        return replace(of_summary(stored_summary(folder), changes, settings), folder=folder)
    if folder.has_tables:
        warn(folder, faults(folder))
    if run.config and whole:
        given = load_settings(run.config)
        config = config.model_copy(update={key: getattr(given, key) for key in FREE_KEYS})
    stored = tuple(folder.tables) or config.points
    if whole:  # and so for a table, which has no axis
        axes = {"kind": None, "x": None, "z": None, "panels": None, "best": ()}
        picks, wanted = [c for c in changes if fold(c[0]) == "precoder"], config.plot.quantities
        # The baseline alone has no gains to show.
        alone = picks and all(
            map(baseline_of(config.plot, stored, ()).has, selected(stored, picks))
        )
        shown = tuple(one.metric if alone and one.is_compared else one.name for one in wanted)
        plot = config.plot.model_copy(update=axes | {"y": shown, "y_label": (), "y_range": ()})
        config = config.model_copy(update={"points": stored, "plot": plot})
    view = viewed(config, stored, changes, catalogue.functions["precoder"], compares)
    read = cache(lambda: _summary_for(view, folder, held()))
    return Results(view, folder, read, config, catalogue.labels)


def _thresholds(summary: pd.DataFrame) -> tuple[float, ...]:
    return tuple(summary["theta_db"].dropna().unique().tolist())


def of_summary(
    summary: pd.DataFrame | None, changes: Sequence[Change], settings: Config | None = None
) -> Results:
    """Results that have nothing but a summary, and perhaps the `settings` of their config."""
    assert summary is not None
    settings = settings or Config(name="summary", points=())
    points, thetas = points_in(summary), _thresholds(summary)
    net = any(metric.startswith("net_") for metric in summary["metric"].unique())
    config = Config(
        name=settings.name,
        points=tuple(points),
        columns=columns_of(summary),
        theta_db=thetas or (0.0,),
        coherence_symbols=1 if net else None,  # it only tells that there are net rates
        max_rate=cap_of(summary),
        plot=settings.plot.model_copy(update={"kind": settings.plot.implied_kind}),
        source=settings.name,
    )
    stand_ins = {p.precoder: Fingerprint() for p in points if p.precoder not in PRECODERS}
    view = viewed(config, points, changes, Catalogue(stored=stand_ins).functions["precoder"])
    _check_cap(summary, view)
    if view.coherence_symbols != config.coherence_symbols:
        _check_net_rates(summary, view)
    labels = summary.attrs.get("labels", {})
    return Results(view, None, partial(_at_thresholds, summary, view), config, labels)


def _check_same_run(config: Config, folder: Folder) -> None:
    stored = folder.stored.config if folder.has_tables else config
    if (stored.seed, stored.engine) != (config.seed, config.engine):
        raise InputError(
            f"{config.source}: has another seed or engine than the run in {folder.path}. To draw "
            f"that run, use `ceazf plot {folder.path}`."
        )


def _summary_for(config: Config, folder: Folder, held: pd.DataFrame | None) -> pd.DataFrame:
    """summary.csv if it has what the config asks for, which may have been edited since."""
    if held is not None and not folder.has_tables:
        _check_cap(held, config)
        _check_net_rates(held, config)
        return _at_thresholds(held, config)
    wanted = {name for name, metric in config.metrics.items() if metric.is_general}
    wanted = {name for name in wanted if any(map(config.metrics[name].applies, folder.tables))}
    if (
        held is not None
        and wanted <= set(held["metric"])
        and _thresholds(held) in (config.theta_db, ())
        and is_for(held, config)
    ):
        return held
    return summarise(folder, config)


def _check_cap(summary: pd.DataFrame, config: Config) -> None:
    if (held := cap_of(summary)) != config.max_rate:
        raise InputError(
            f"{config.source}: the summary has {f'max_rate: {held:g}' if held else 'no max_rate'}, "
            "and no tables to give the rates for another. Use `ceazf run` first."
        )


def _check_net_rates(summary: pd.DataFrame, config: Config) -> None:
    if config.coherence_symbols and not has_net_rates(summary, config.coherence_symbols):
        raise InputError(
            f"{config.source}: the summary has no net rates for coherence_symbols: "
            f"{config.coherence_symbols}, and no tables to give them. Use `ceazf run` first."
        )


def _at_thresholds(summary: pd.DataFrame, config: Config) -> pd.DataFrame:
    if (held := _thresholds(summary)) and not set(config.theta_db) <= set(held):
        raise InputError(
            f"{config.source}: the summary lacks a theta_db, and has no tables to compute it from. "
            "Use `ceazf run` first."
        )
    return summary[summary["theta_db"].isna() | summary["theta_db"].isin(config.theta_db)]
