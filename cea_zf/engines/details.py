"""The per-user columns of `details: true`."""

from collections.abc import Sequence

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.received import ReceivedPowers
from cea_zf.network.drop import Drop


def details_of(
    drop: Drop, all_received: Sequence[ReceivedPowers], cells: Array
) -> dict[str, Array]:
    """Each column [P, C, K], for the P points and these C cells."""
    others = drop.foreign_gain + drop.far_interference()
    unit = np.array([[received.direction.unit] for received in all_received])
    powers = {
        "signal": [r.signal for r in all_received],
        "own_cell": [r.own_cell for r in all_received],
        "other_cells": [r.leakage + r.interference for r in all_received],
        "noise": [np.full(drop.U, r.noise) for r in all_received],
    }
    with np.errstate(divide="ignore", invalid="ignore"):  # a pool's user may hear no other cell
        columns = {
            "distance_km": drop.serving_distance_km(),
            "gain_db": 10 * np.log10(drop.serving_gain * unit),
            "geometry_db": 10 * np.log10(drop.serving_gain / others),
            "neighbour_db": 10 * np.log10(drop.neighbour_gain() / drop.serving_gain),
        }
    columns |= drop.flags
    columns |= {name: np.minimum(np.multiply(v, unit), 1e38) for name, v in powers.items()}
    shape = (len(all_received), drop.B, drop.K)
    return {
        name: np.broadcast_to(values.reshape(-1, *shape[1:]), shape)[:, cells].astype(
            bool if name in drop.flags else np.float32
        )
        for name, values in columns.items()
    }
