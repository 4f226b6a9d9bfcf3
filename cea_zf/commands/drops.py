"""`cea_zf.drops`: a config's drops as arrays, one at a time."""

from collections.abc import Iterator
from dataclasses import replace

from cea_zf.commands.run import Request, checked_inputs
from cea_zf.config.checks import problems
from cea_zf.engines.arrays import DropArrays, drop_arrays
from cea_zf.errors import InputError
from cea_zf.keys.keywords import chosen, named_by
from cea_zf.keys.point import Point
from cea_zf.keys.swept import varying_keys
from cea_zf.runs.memory import worker_bytes
from cea_zf.runs.resources import fitting_workers


def drops(request: Request) -> Iterator[DropArrays]:
    """All that can be refused is refused at once, and not at the first drop."""
    inputs = checked_inputs(request)[0]
    config, setup = inputs.manifest.config, inputs.setup(inputs.manifest)

    def for_network(point: Point) -> Point:
        point = replace(point, precoder="wmmse", power_control=None)
        takers = [own for key, own in named_by(point, setup.functions).items() if key != "precoder"]
        usual = setup.precoders["wmmse"].keywords.defaults
        return replace(point, params=chosen(takers, dict(point.params)), defaults=usual)

    point, *others = dict.fromkeys(map(for_network, config.points))
    if others:
        key = varying_keys([point, *others])[0]
        raise InputError(
            f"{config.source}: drops() takes one point, but {key} has several values. Choose one, "
            f"as in {key}={point[key]!r}."
        )
    keys = [key for key in ("scheduling", "fades", "model") if not point.has_default(key)]
    for key in keys + [problem.key for problem in problems(point)]:
        raise InputError(
            f"{config.source}: drops() gives one fade of the downlink, with white errors and no "
            f"scheduler, so it cannot go with {key}: {point[key]}. Remove that."
        )
    fitting_workers(2 * worker_bytes([point], setup), None, config.source)
    return (
        drop_arrays(point, setup, number) for number in range(max(config.drops_by_point.values()))
    )
