"""Sionna's own UMa channels as a pool: python sionna_channels.py RELEASE SEED FILE [4]

It runs in the environment of `make sionna`, and takes a quarter of an hour on one core. The file is
[station, user, antenna, snapshot], for Sionna's 19 sites with wrap-around at 3.5 GHz. The antennas
are those of `fading: clusters`: the default panel, sectors that face a neighbouring site, and users
at a random slant. With the last argument they have two cross-polarised pairs, on a fifth axis.
"""

import sys

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel.tr38901 import AntennaArray, UMa
from sionna.sys import gen_tr38901_multicell_topology

CARRIER, VERSIONS = 3.5e9, {16: "16.1", 19: "19.2"}
ROWS, COLUMNS, SUBARRAY, SPACING, DOWNTILT = 4, 8, 2, 0.8, np.radians(12)
USERS_PER_SECTOR = 18
# Cells must go by the mean gain and not by one fade. So the users move, which gives each ray a new
# phase in each snapshot, a second later.
SNAPSHOTS, VELOCITY = 8, torch.tensor([[[30.0, 0, 0]]])


def uma(release, user):
    station = AntennaArray(ROWS * SUBARRAY, COLUMNS, "dual", "cross", "38.901", CARRIER, SPACING)
    return UMa(CARRIER, "low", user, station, "downlink", spec_version=VERSIONS[release])


def handset(antennas):
    if antennas == 1:
        return AntennaArray(1, 1, "single", "V", "omni", CARRIER)
    return AntennaArray(1, antennas // 2, "dual", "cross", "omni", CARRIER)


def one_user(model, topology, u, snapshots):
    """[station, snapshot, user antenna, element]. One user at a time is fastest."""
    place, sites, turn, facing, _, indoors, _, wrapped, site, _, depth = topology
    model.reset_topology()
    model.set_topology(
        *(place[:, [u]], sites, turn[:, [u]], facing - torch.tensor([np.pi / 6, 0, 0])),
        *(VELOCITY, indoors[:, [u]], None, wrapped[:, :, [u]], site, None, depth[:, :, [u]]),
    )
    paths, _ = model(snapshots, 1.0)
    return paths.sum(dim=-2)[0, 0].numpy().transpose(1, 3, 0, 2)


def at_ports(elements):
    """Sionna numbers the elements by polarisation, column and row, from the top."""
    steering = np.exp(-2j * np.pi * SPACING * np.sin(DOWNTILT) * np.arange(SUBARRAY))
    ports = elements.reshape(*elements.shape[:3], -1, SUBARRAY) @ steering
    return (ports / np.sqrt(SUBARRAY)).astype(np.complex64)


def main(release, seed, file, antennas=1):
    torch.set_num_threads(1)
    config.seed = seed
    user = handset(antennas)
    model, rng = uma(release, user), np.random.default_rng(seed)
    topology = gen_tr38901_multicell_topology("uma", 1, USERS_PER_SECTOR, CARRIER)
    users, stations = topology[0].shape[1], topology[1].shape[1]
    pool = np.empty((stations, users, 2 * ROWS * COLUMNS, SNAPSHOTS, antennas), np.complex64)
    with torch.inference_mode():
        for u in range(users):
            user.ant_pol1.slant_angle.fill_(slant := rng.uniform(0, np.pi))
            if antennas > 1:
                user.ant_pol2.slant_angle.fill_(slant + np.pi / 2)
            pool[:, u] = at_ports(one_user(model, topology, u, SNAPSHOTS)).transpose(0, 3, 1, 2)
    np.save(file, pool if antennas > 1 else pool[..., 0])


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3], *map(int, sys.argv[4:]))
