"""Sionna's own TR 38.901 model in a drop of 19 sites, on one core: python sionna_uma.py

Prints JSON. `large_scale` is users per second with every link's path loss and large-scale
parameters. `links` is impulse responses per second, at the panel of `fading: clusters` and at the
best `batch` of users. Neither forms a beam or an SIR.
"""

import json
import time

import torch
from sionna.phy import config
from sionna.phy.channel.tr38901 import AntennaArray
from sionna.sys import gen_hexgrid_topology
from sionna_channels import CARRIER, uma

SECTORS = 57


def large_scale_rate(model, K):
    start = time.perf_counter()
    model.reset_topology()
    model.set_topology(*gen_hexgrid_topology(1, 2, K, "uma"))
    return SECTORS * K / (time.perf_counter() - start)


def link_rate(model, users):
    place, sites, turn, facing, speed, indoors, _, wrapped, *_ = gen_hexgrid_topology(
        1, 2, 1, "uma"
    )
    some, start = slice(users), time.perf_counter()
    model.reset_topology()
    model.set_topology(
        place[:, some],
        sites,
        turn[:, some],
        facing,
        speed[:, some],
        indoors[:, some],
        None,
        wrapped[:, :, some],
    )
    model(1, 15e3)
    return SECTORS * users / (time.perf_counter() - start)


def main():
    torch.set_num_threads(1)
    config.seed = 1
    model = uma(19, AntennaArray(1, 1, "single", "V", "omni", CARRIER))
    with torch.inference_mode():
        # Its correlated shadowing makes many users dearer each, so it gets the best of a few.
        large_scale = max(large_scale_rate(model, K) for K in (1, 1, 2, 4))
        links, batch = max((link_rate(model, users), users) for users in (1, 1, 1, 2, 2, 4, 4, 16))
    print(json.dumps({"large_scale": large_scale, "links": links, "batch": batch}))


if __name__ == "__main__":
    main()
