"""Slots with Sionna's parts, on one core: python sionna_slots.py

Prints JSON: users times slots per second, of its UMa channels for four-antenna users, its ZF
precoder and its LMMSE receiver, with the best number of slots per call of the channel model.
There are no pilots, no scheduler and no stored results, and six users of each sector's ten get two
streams each. A few users' channels stand for all, which changes no time.
"""

import json
import time

import torch
from sionna.phy import config
from sionna.phy.mimo import lmmse_matrix, rzf_precoding_matrix
from sionna.sys import gen_tr38901_multicell_topology
from sionna_channels import CARRIER, at_ports, handset, one_user, uma

SECTORS, K, SENT_TO, STREAMS = 57, 10, 6, 2


def channel_seconds(model, topology, slots):
    """Per user and slot, and the channels [station, slot, user antenna, port]."""
    start = time.perf_counter()
    H = at_ports(one_user(model, topology, 0, slots))
    return (time.perf_counter() - start) / slots, torch.as_tensor(H)


def link_seconds(H):
    """Per user and slot, from channels [station, user, user antenna, port]."""
    start, cells = time.perf_counter(), torch.arange(SECTORS)
    own = H.reshape(SECTORS, SECTORS, SENT_TO, 4, -1)[cells, cells, :, :STREAMS]
    W = rzf_precoding_matrix(own.flatten(1, 2), alpha=1e-6)
    heard = (H.flatten(1, 2) @ W).reshape(SECTORS, -1, 4, SENT_TO * STREAMS)
    heard = heard.permute(1, 2, 0, 3).reshape(SECTORS * SENT_TO, 4, -1, STREAMS)
    users = torch.arange(len(heard))
    wanted = heard[users, :, users]
    heard[users, :, users] = 0
    others = heard.flatten(2)
    lmmse_matrix(wanted, others @ others.mH + torch.eye(4)) @ wanted
    return (time.perf_counter() - start) / (SECTORS * K)


def main():
    torch.set_num_threads(1)
    config.seed = 1
    model = uma(19, handset(4))
    topology = gen_tr38901_multicell_topology("uma", 1, 1, CARRIER)
    with torch.inference_mode():
        runs = {slots: channel_seconds(model, topology, slots) for slots in (1, 4, 8, 16, 32)}
        slots = min(runs, key=lambda slots: runs[slots][0])
        some = runs[32][1] / runs[32][1].abs().mean(dim=(1, 2, 3), keepdim=True)
        H = some[:, torch.arange(SECTORS * SENT_TO) % 32]
        links = min(link_seconds(H) for _ in range(3))
    print(json.dumps({"rate": 1 / (runs[slots][0] + links), "slots": slots, "links": 1 / links}))


if __name__ == "__main__":
    main()
