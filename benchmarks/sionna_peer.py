"""One CEU-ZF point with Sionna, on one core: python sionna_peer.py DROPS.npz N

It runs in whichever Python has Sionna, and so imports nothing of ours. The drops' gains and CSI
errors come ready in the file, and nothing is stored, so the time is that of fading, precoding and
SIRs alone. Prints JSON: the best rate, its batch size, and the SIRs of every drop.
"""

import json
import sys
import time

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import GenerateFlatFadingChannel
from sionna.phy.mimo import rzf_precoding_matrix

BATCH_SIZES = (1, 2, 4, 8, 16, 32)


def drop_sir(gain, tau2, floor, N, batch):
    """SIRs [U] from gains [B, U] and the own users' τ² [B, K]."""
    (B, U), K = gain.shape, tau2.shape[1]
    channels = GenerateFlatFadingChannel(N, U, precision="single")
    errors = GenerateFlatFadingChannel(N, K, precision="single")
    signal, unwanted = torch.zeros(U), torch.full((U,), floor)
    for cells in torch.arange(B).split(batch):
        row, own = torch.arange(len(cells))[:, None], cells[:, None] * K + torch.arange(K)
        fading, error = channels(len(cells)), tau2[cells][:, :, None]
        estimate = (1 - error).sqrt() * fading[row, own] + error.sqrt() * errors(len(cells))
        beams = rzf_precoding_matrix(estimate, alpha=0.0, precision="single")
        # Sionna's beams have unit norm. The paper gives all users the same received power.
        aligned = torch.einsum("bkn,bnk->bk", estimate, beams).abs() ** 2
        power = 1 / (gain[cells[:, None], own] * aligned)
        amplitude = fading @ (beams * (power / power.sum(1, keepdim=True)).sqrt()[:, None])
        received = amplitude.real**2 + amplitude.imag**2
        signal[own] = received[row, own, torch.arange(K)] * gain[cells[:, None], own]
        received[row, own, torch.arange(K)] = 0
        unwanted += (received.sum(2) * gain[cells]).sum(0)
    return signal / unwanted


def timed(drops, N, batch):
    start = time.perf_counter()
    sirs = [drop_sir(*drop, N, batch) for drop in drops]
    return sum(map(len, sirs)) / (time.perf_counter() - start), sirs


def main():
    torch.set_num_threads(1)
    config.seed = 1
    data, N = np.load(sys.argv[1]), int(sys.argv[2])
    drops = [
        (torch.from_numpy(data[f"gain{i}"]), torch.from_numpy(data[f"tau2{i}"]), float(floor))
        for i, floor in enumerate(data["floor"])
    ]
    with torch.inference_mode():
        timed(drops[:1], N, 1)
        batch = max(BATCH_SIZES, key=lambda size: timed(drops[:1], N, size)[0])
        rates, sirs = zip(*(timed(drops[i::3], N, batch) for i in range(3)), strict=True)
    ordered = [sirs[i % 3][i // 3].tolist() for i in range(len(drops))]
    print(json.dumps({"rate": max(rates), "batch": batch, "sir": ordered}))


if __name__ == "__main__":
    main()
