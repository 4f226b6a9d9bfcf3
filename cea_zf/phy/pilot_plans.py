"""Which of the F groups of pilots each cell holds."""

import itertools

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Use
from cea_zf.keys.declare import Problem
from cea_zf.keys.point import Point
from cea_zf.network import lattice
from cea_zf.network.drop import Drop
from cea_zf.network.layouts import Layout


def random_groups(point: Point, drop: Drop) -> Array:
    """Each cell draws its group uniformly."""
    return (drop.streams(Use.PILOTS).random(drop.B) * point.F).astype(np.intp)


def planned_groups(point: Point, drop: Drop) -> Array:
    """The cells of a group lie as far apart as they can."""
    return np.zeros(drop.B, np.intp) if point.F == 1 else drop.planned_groups(point.F)


PILOT_PLANS = {"planned": planned_groups, "random": random_groups}


def pattern_misfit(point: Point, layout: Layout) -> Problem | None:
    """Why a lattice with planned pilots does not get the regular pattern, if it does not."""
    n, F = layout.lattice(point), point.F
    if not n or point.pilot_plan != "planned" or n * n <= F or lattice.fitting_shift(n, F):
        return None
    instead = "so the plan is the best that a search finds"
    if not any(lattice.shifts(F)):
        return Problem(
            "F", f"F = {F} has no regular reuse pattern (3, 4, 7, 9, 12, ... have), {instead}."
        )
    fitting = (side for side in itertools.count(4, 2) if lattice.fitting_shift(side, F))
    side = min(itertools.islice(fitting, 40), key=lambda side: abs(side - n))
    return Problem(
        "cells",
        f"the regular reuse pattern of F = {F} does not fit a torus of {n * n} cells, {instead}. "
        f"It fits cells: {side * side}.",
    )
