"""Sionna's side of the benchmark. It runs in an environment of its own: make sionna"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from cea_zf.base.randomness import Generators
from cea_zf.engines.models import Setup, simulate
from cea_zf.engines.world import World
from cea_zf.keys.point import Point
from cea_zf.phy.csi import Reuse
from cea_zf.phy.precoders import BUILT_IN

HERE = Path(__file__).resolve().parent
ONE_THREAD = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
# Sionna's channels are twice as fast if glibc keeps their large arrays' memory.
ONE_THREAD |= {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**40)}


def sionna_python():
    for python in (*HERE.parent.glob(".venv-bench/*/python"), sys.executable):
        if not subprocess.run([python, "-c", "import sionna"], capture_output=True).returncode:
            return python
    return None


def sionna_rate(python, N, count):
    """Sionna's rate on our drops. Stops unless its SIRs agree with ours."""
    point, arrays, floors = Point(N=N, cells=100), {}, []
    for i in range(count):
        drop = World().drop(point, Generators(0, i))
        block = drop.block(np.arange(drop.B))
        arrays[f"gain{i}"] = block.gain
        arrays[f"tau2{i}"] = Reuse(point, drop).tau2(block, block.own).astype(np.float32)
        floors.append(drop.far_interference()[0])
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "drops.npz"), floor=floors, **arrays)
        command = [python, HERE / "sionna_peer.py", Path(folder, "drops.npz"), str(N)]
        result = json.loads(subprocess.check_output(command, env=ONE_THREAD))
    ours = [simulate([point], Setup(0, "fast", BUILT_IN), i).sir.ravel() for i in range(count)]
    gaps = np.concatenate([10 * np.log10(a / b) for a, b in zip(ours, result["sir"], strict=True)])
    # The users of a cell share their power normalisation, so cells are the independent unit.
    by_cell = gaps.reshape(-1, point.K).mean(axis=1)
    gap, error = by_cell.mean(), by_cell.std() / np.sqrt(len(by_cell))
    print(
        f"Sionna, N = {N}: {result['rate']:,.0f} SIRs/s in batches of {result['batch']}. "
        f"Our SIRs differ from its by {gap:+.3f} ± {error:.3f} dB."
    )
    if abs(gap) > 4.5 * error:
        sys.exit("The two do not simulate the same thing.")
    return result["rate"]


def rates_of(python, script):
    return json.loads(subprocess.check_output([python, HERE / script], env=ONE_THREAD))
