"""Choosing among a run's points: by the values of keys, and as the baseline of the others."""

from collections.abc import Collection, Sequence

from cea_zf.base.text import listing
from cea_zf.config.plot import PlotSpec
from cea_zf.keys.pairing import Baseline, default_baseline
from cea_zf.keys.point import KEYS, KEYWORD, MODEL_KEYS, PLUGGABLE, Point, declared, keyword_name
from cea_zf.keys.swept import level_along, varying_keys
from cea_zf.parsing.model_keys import model_readers, read_param
from cea_zf.parsing.spelling import known_key
from cea_zf.parsing.tree import Change, Node, parse
from cea_zf.parsing.values import choice


def _keywords(points: Collection[Point]) -> list[str]:
    return list(dict.fromkeys(name for p in points for name, _ in p.defaults + p.params))


def _meant(word: str) -> str:
    """Any keyword may be written with `params.` before it."""
    return keyword_name(word.removeprefix(KEYWORD)) if word.startswith(KEYWORD) else word


def selected(
    points: Sequence[Point], wanted: Sequence[Change], baselines: bool = True
) -> list[Point]:
    """The points with these values of model keys and keywords.

    With `baselines`, the points of precoders that do not take a keyword or a regulariser stay.
    """
    readers = model_readers({key: [p[key] for p in points if p[key]] for key in PLUGGABLE})
    keywords = _keywords(points)
    chosen = list(points)
    for word, node in wanted:
        key = known_key(Node(_meant(word), node.where), "the model keys", [*readers, *keywords])
        values = readers.get(key, read_param)(node, key)
        if key in PLUGGABLE and KEYS[key].default in values:
            is_unset = not any(point[key] in values for point in chosen)
            if is_unset:  # as power_control is in the uplink, but for plug-ins
                values += (None,)
        if not any(point[key] in values for point in chosen):
            stored = listing(dict.fromkeys(declared(key).text(point[key]) for point in chosen), 12)
            node.fail(f"there is no stored point with that {key}. It is {stored}.")
        level = level_along(key, (p.precoder for p in chosen), (p[key] is not None for p in chosen))
        kept = zip(chosen, level, strict=True)
        chosen = [p for p, is_level in kept if p[key] in values or (baselines and is_level)]
    return chosen


def run_key(word: str, points: Collection[Point], where: str) -> str:
    """The model key or keyword that a user means."""
    name = Node(_meant(word.strip()), where)
    return known_key(name, "the run's keys", [*MODEL_KEYS[1:], *_keywords(points)])


def baseline_of(
    plot: PlotSpec, points: Sequence[Point], stored: Sequence[Point], where: str = "plot"
) -> Baseline:
    """What `plot.baseline` means, as in `ceu_zf`, `ceu_zf,F=1` or `F=1`, with `plot.best`."""
    parts = [part.strip().removeprefix("precoder=") for part in (plot.baseline or "").split(",")]
    names, values = [p for p in parts if p and "=" not in p], [p for p in parts if "=" in p]
    if len(names) > 1:
        Node(plot.baseline, where).fail(
            "write one precoder as the baseline, and then one value for each key, with decimal "
            "points, as in ceu_zf,F=1,power=0.5."
        )
    if names:
        read = choice(dict.fromkeys(point.precoder for point in stored))
        precoder: str | None = read(Node(names[0], where), "baseline")
    else:
        has_rivals = len({point.precoder for point in points}) > 1
        precoder = None if values else default_baseline(points if has_rivals else stored)
    fixed, own = {}, [point for point in stored if precoder in (None, point.precoder)]
    for word, _, value in (assignment.partition("=") for assignment in values):
        key, node = run_key(word, stored, where), parse(value, where, lines=False)
        own = selected(own, [(key, node)], baselines=False)
        if len({point[key] for point in own}) > 1:
            node.fail(f"give {word} one value.")
        fixed[key] = own[0][key]
    # Where each precoder was run at its own setting of a tuned key, so is the baseline.
    for key in (key for key in varying_keys(stored) if precoder and declared(key).tuned):
        settings = {(p.precoder, p[key]) for p in stored if p[key] is not None}
        is_own = len(dict(settings)) == len(settings) and len(set(dict(settings).values())) > 1
        if is_own and key not in plot.best and own[0][key] is not None:
            fixed[key] = own[0][key]
    swept = varying_keys(points)
    return Baseline(precoder, fixed, tuple(key for key in plot.best if key in swept))
