"""The per-user columns of `details: true`."""

from collections.abc import Sequence

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.reception import Reception
from cea_zf.network.drop import Drop


def details_of(drop: Drop, receptions: Sequence[Reception], cells: Array) -> dict[str, Array]:
    """Each column [P, C, K], for the P receptions and these C cells."""
    others = drop.foreign_gain + drop.far_interference()
    unit = np.array([[reception.link.unit] for reception in receptions])
    powers = {
        "signal": [r.signal for r in receptions],
        "own_cell": [r.own_cell for r in receptions],
        "other_cells": [r.leakage + r.interference for r in receptions],
        "noise": [np.full(drop.U, r.noise) for r in receptions],
    }
    columns = {
        "distance_km": drop.serving_distance_km(),
        "gain_db": 10 * np.log10(drop.serving_gain * unit),
        "geometry_db": 10 * np.log10(drop.serving_gain / others),
    } | {name: np.minimum(np.multiply(v, unit), 1e38) for name, v in powers.items()}
    shape = (len(receptions), drop.B, drop.K)
    return {
        name: np.broadcast_to(values.reshape(-1, *shape[1:]), shape)[:, cells].astype(np.float32)
        for name, values in columns.items()
    }
