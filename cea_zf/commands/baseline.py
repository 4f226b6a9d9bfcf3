"""The options `--baseline` and `--best` of `compare`."""

from collections.abc import Sequence

from cea_zf.base.text import listing
from cea_zf.config.load import parse_change
from cea_zf.config.spelling import known_key
from cea_zf.config.tree import Node
from cea_zf.config.views import selected
from cea_zf.errors import InputError
from cea_zf.keys.pairing import Baseline
from cea_zf.keys.point import MODEL_KEYS, Point, preferring, public_name, varying_keys


def split_baseline(text: str | None) -> tuple[str | None, list[str]]:
    """`ceu_zf,F=1` as its precoder, if it has one, and its assignments."""
    parts = [part.strip() for part in str(text or "").split(",") if part.strip()]
    names = [
        part.removeprefix("precoder=")
        for part in parts
        if "=" not in part.removeprefix("precoder=")
    ]
    if len(names) > 1:
        raise InputError(
            f"--baseline {text}: write one precoder, and then one value for each key, with decimal "
            "points, as in ceu_zf,F=1,power=0.5."
        )
    values = [part for part in parts if "=" in part.removeprefix("precoder=")]
    return next(iter(names), None), values


def checked_baseline(
    precoder: str | None,
    values: Sequence[str],
    best: Sequence[str],
    stored: Sequence[Point],
    chosen: Sequence[Point],
) -> Baseline:
    keywords = list(dict.fromkeys(n for point in stored for n, _ in point.defaults + point.params))

    def key_of(word: str, option: str) -> str:
        name = Node(preferring(keywords, word.strip()), option)
        return known_key(name, "the run's keys", [*MODEL_KEYS[1:], *keywords])

    fixed, points = {}, [point for point in stored if precoder in (None, point.precoder)]
    for assignment in values:
        word, node = parse_change(assignment, option="--baseline")
        key = key_of(word, node.where)
        points = selected(points, [(key, node)], baselines=False)
        if len({point[key] for point in points}) > 1:
            node.fail(f"give {word} one value.")
        fixed[key] = points[0][key]
    keys = tuple(dict.fromkeys(key_of(word, "--best") for text in best for word in text.split(",")))
    swept = [key for key in varying_keys(chosen) if key != "precoder"]
    if idle := [key for key in keys if key not in swept]:
        raise InputError(
            f"--best: the points do not sweep {public_name(idle[0])}. They sweep "
            f"{listing(map(public_name, swept)) or 'only the precoder'}."
        )
    return Baseline(precoder, fixed, keys)
