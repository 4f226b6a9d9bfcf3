"""The measurements of docs/performance.md: make bench, or python benchmarks/bench.py PART ...

Whatever is compared is timed in turns, and the median of the turns' ratios counts. So a machine
whose speed drifts favours neither side.
"""

import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import beside_sionna
import numpy as np
import psutil
from doors import doors

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "db20115"  # 1.3.0
PLAIN = {"precoder": "cea_zf", "N": 100, "K": 20, "cells": 100, "drops": 100}
NINE = {"N": {"from": 50, "to": 250, "step": 25}}
ZF_SWEEP = NINE | {"precoder": ["ceu_zf", "cea_zf"], "drops": 30}
MMSE_SWEEP = NINE | {"precoder": ["m_mmse", "mc_mmse"], "drops": 3}
UMA = {"scenario": "uma", "cells": 16, "drops": 80}
CLUSTERS = UMA | {"fading": "clusters", "N": 64, "K": 10, "drops": 12}
POOL = {"N": 64, "K": 10, "cells": None, "bs_power_dbm": 46, "drops": 60}
AGED = CLUSTERS | {"speed_kmh": 3, "drops": 1}
HANDSETS = AGED | {"user_antennas": 4, "subband_khz": 720, "bandwidth_mhz": 100, "bs_power_dbm": 53}
CITY = HANDSETS | {"isd_m": 200, "cells": 64, "max_layers": 16, "traffic_mbps": 450, "slots": 400}
NEW_PATHS = {
    "neighbour_window_db: 15": {"neighbour_window_db": 15},
    "wmmse": {"precoder": "wmmse", "drops": 1},
}
PATHS = {
    "N: 4096": {"N": 4096},
    "speed_kmh: 3": {"speed_kmh": 3},
    "link: uplink": {"link": "uplink"},
    "power_control: network": {"power_control": "network", "power": 0.8},
    "power_control: joint": {"power_control": "joint", "power": 0.8, "drops": 60},
    "activity: 0.5": {"activity": 0.5},
    "csi: pilots": {"csi": "pilots", "drops": 60},
    "shadowing_db: 8": {"shadowing_db": 8, "drops": 60},
    "scenario: uma, 16 sites": UMA,
    "cells: 5000": {"cells": 5000, "drops": 2},
    "the plug-in soft_zf": {"precoder": "soft_zf", "drops": 25},
    "angular_spread_deg: 10": {"angular_spread_deg": 10, "scattering": "exact", "drops": 12},
    "channels": POOL,
    "channels, perfect CSI": POOL | {"tau2": 0},
    "uma, fading: clusters": CLUSTERS,
    "both ZF, nine N": ZF_SWEEP,
    "both MMSE, nine N": MMSE_SWEEP,
}


def config(keys):
    return {key: value for key, value in (PLAIN | keys).items() if value is not None}


def write_pool(file):
    """Rayleigh fading from 57 base stations to 2,000 users, all at random on 3 × 3 km."""
    rng = np.random.default_rng(0)
    metres = np.linalg.norm(3000 * (rng.random((57, 1, 2)) - rng.random((2000, 2))), axis=2)
    fading = rng.standard_normal((57, 2000, 128), np.float32).view(np.complex64)
    np.save(file, fading * (0.03 * (metres[:, :, None] + 10) ** -1.9).astype(np.float32))
    return {"file": str(file), "axes": ["station", "user", "antenna"]}


@contextmanager
def timer(code=ROOT):
    """A function from keys to SIRs per second, of the cea_zf in the folder `code`."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, ROOT / "benchmarks/timer.py"]
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(code)}, **pipes) as process:

        def rate(keys):
            print(json.dumps(config(keys)), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield rate


def in_turns(first, second, turns):
    """The medians of two measurements, and that of the first over the second."""
    pairs = np.array([(first(), second()) for _ in range(turns)])
    return *np.median(pairs, axis=0), np.median(pairs[:, 0] / pairs[:, 1])


def watched(*commands, code=ROOT):
    """Run commands at once: the seconds, and the most memory of any of their processes in MB."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": code}
    with tempfile.TemporaryDirectory() as folder:
        start, peak = time.perf_counter(), 0
        running = [
            psutil.Popen(
                [sys.executable, "-m", "cea_zf", *words, "--out", f"{folder}/{i}"], **options
            )
            for i, words in enumerate(commands)
        ]
        while busy := [process for process in running if process.poll() is None]:
            try:
                peak = max(peak, *(p.memory_info().rss for b in busy for p in (b, *b.children())))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.1)
        assert not any(process.returncode for process in running)
        return time.perf_counter() - start, peak / 1e6


def command(workers=1, **keys):
    settings = (f"--set={key}={json.dumps(value)}" for key, value in config(keys).items())
    return ["run", "quick", *settings, "--set=plot.y=rate95", f"--workers={workers}"]


def paths():
    print(f"{'One core':<31}{'SIRs/s':>10}  cost against plain CEA-ZF")
    with timer() as rate, tempfile.TemporaryDirectory() as folder:
        pool = {"channels": write_pool(Path(folder, "pool.npy"))}
        print(f"{'plain CEA-ZF':<31}{np.median([rate({}) for _ in range(9)]):>10,.0f}")
        for name, row in (PATHS | NEW_PATHS).items():
            keys = row | pool if name.startswith("channels") else row
            _, ours, cost = in_turns(lambda: rate({}), lambda keys=keys: rate(keys), 3)
            print(f"{name:<31}{ours:>10,.0f}{cost:>7.2f}")


def twins():
    with timer() as rate:
        for name, keys in (("plain", {"drops": 20}), ("clusters", CLUSTERS)):
            for pair in (("s_mmse", "s_slnr"), ("cea_rzf", "cea_slnr"), ("m_mmse", "m_slnr")):
                both = (lambda k=keys | {"precoder": one}: rate(k) for one in pair)
                print(f"{name}: {pair[1]} costs {in_turns(*both, 5)[2]:.2f} times {pair[0]}")


@contextmanager
def released():
    """A folder with the code of the release, or None if the checkout lacks its commit."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    with tempfile.TemporaryDirectory() as old:
        if archive.returncode:
            print(f"This checkout lacks commit {RELEASE}, so the release is left out.")
        else:
            Path(old, "code.tar").write_bytes(archive.stdout)
            shutil.unpack_archive(Path(old, "code.tar"), old)
        yield None if archive.returncode else old


def cities():
    """The network of `traffic` at 200 m, with its set-up, on one core."""
    seconds = {}
    for sites in (16, 144):
        with timer() as rate:
            seconds[sites] = 30 * sites / rate(CITY | {"cells": sites})
        memory = watched([*command(**CITY | {"cells": sites}), "--no-summary"])[1]
        print(f"{sites} sites, 400 slots: {seconds[sites]:.1f} s, at most {memory:.0f} MB")
    print(f"144 sites take {seconds[144] / seconds[16]:.1f} times as long as 16")
    no_slots = AGED | {"isd_m": 200, "cells": 64, "subband_khz": 720, "drops": 3}
    with released() as old, timer() as ours, timer(old or ROOT) as theirs:
        for name, keys, turns in (("no scheduler", no_slots, 3), ("400 slots", CITY, 1)):
            now, _, gain = in_turns(lambda k=keys: ours(k), lambda k=keys: theirs(k), turns)
            print(f"64 sites, {name}: {1920 / now:.1f} s a drop, {gain:.1f} times as fast")


def traffic():
    for config in ("docs/examples/busy.yaml", "traffic"):
        seconds, memory = watched(["run", config, "--workers=2"])
        print(f"{config} on two cores: {seconds:.0f} s, {memory:.0f} MB", flush=True)


def release():
    with released() as old:
        if not old:
            return
        with timer() as ours, timer(old) as theirs:
            pool = {"channels": write_pool(Path(old, "pool.npy"))}
            for name, row in {"plain CEA-ZF": {}, **PATHS}.items():
                keys = row | pool if name.startswith("channels") else row
                gain = in_turns(lambda k=keys: ours(k), lambda k=keys: theirs(k), 3)[2]
                print(f"{name:<31}{gain:.2f} times as fast as the release", flush=True)
        fig8 = ["run", "configs/fig8.yaml", "--workers=2"]
        then, now, gain = in_turns(lambda: watched(fig8, code=old)[0], lambda: watched(fig8)[0], 3)
        print(f"fig8 on two cores: {now:.1f} s, {gain:.2f} times as fast as its {then:.1f} s")


def workers():
    def seconds(*commands):
        return watched(*([*words, "--no-summary"] for words in commands))[0]

    whole, half = (command(**ZF_SWEEP | {"drops": drops}) for drops in (600, 300))
    two = command(2, **ZF_SWEEP | {"drops": 600})
    ours, apart, ratio = in_turns(lambda: seconds(two), lambda: seconds(half, half), 5)
    print(f"Two workers: {ours:.1f} s, {ratio:.2f} times the {apart:.1f} s of two processes")
    print(f"One worker: {seconds(whole):.1f} s")


def scale():
    for name, keys, counts in (
        ("100 cells", {}, (1000, 10_000)),
        ("500 cells", {"cells": 500}, [200]),
        ("5,000 cells", {"cells": 5000}, [200]),
        ("Clusters", CLUSTERS, (50, 500)),
    ):
        for drops in counts:
            seconds, memory = watched(command(**keys | {"drops": drops}))
            print(f"{name}, {drops} drops: {seconds:.1f} s, {memory:.0f} MB")


def sionna():
    if (python := beside_sionna.sionna_python()) is None:
        return print("Sionna is not installed, and is left out. `make sionna` installs it.")
    with timer() as rate:
        for N, drops in ((100, 12), (500, 3)):
            ours, theirs, ratio = in_turns(
                lambda N=N: rate({"precoder": "ceu_zf", "N": N}),
                lambda N=N, drops=drops: beside_sionna.sionna_rate(python, N, drops),
                3,
            )
            print(f"CEU-ZF, N = {N}: {ours:,.0f} SIRs/s, {ratio:.0f} times Sionna's {theirs:,.0f}")
        theirs = beside_sionna.rates_of(python, "sionna_uma.py")
        print(f"uma: {rate(UMA):,.0f} users/s. Sionna at large scale: {theirs['large_scale']:,.0f}")
        links = 48 * np.median([rate(CLUSTERS) for _ in range(5)])  # a user has one to each sector
        print(
            f"Clusters: {links:,.0f} links/s, {links / theirs['links']:.0f} times Sionna's "
            f"{theirs['links']:,.0f}, in batches of {theirs['batch']} users"
        )
        print(f"The reference engine: {rate({'engine': 'reference', 'drops': 2}):,.0f} SIRs/s")


def sionna_slots():
    if (python := beside_sionna.sionna_python()) is None:
        return
    theirs = beside_sionna.rates_of(python, "sionna_slots.py")
    with timer() as rate:
        keys = HANDSETS | {"precoder": "ceu_zf", "slots": 100}
        ours = 100 * np.median([rate(keys) for _ in range(3)])
    print(
        f"Users times slots per second: {ours:,.0f}, {ours / theirs['rate']:,.0f} times Sionna's "
        f"{theirs['rate']:.1f}, at {theirs['slots']} slots a call. Its ZF and LMMSE alone do "
        f"{theirs['links']:,.0f}."
    )


PARTS = paths, twins, cities, doors, traffic, release, workers, scale, sionna, sionna_slots
PARTS = {part.__name__: part for part in PARTS}

if __name__ == "__main__":
    print(f"{platform.platform()}, Python {platform.python_version()}, NumPy {np.__version__}")
    for name in sys.argv[1:] or PARTS:
        print(flush=True)
        PARTS[name]()
