"""Whether the plug-ins still give the stored SIRs. That reveals a change in any file they read."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cea_zf.base.text import listing
from cea_zf.engines.samplers import gives_todays_samples
from cea_zf.errors import InputError
from cea_zf.keys.point import recorded
from cea_zf.runs.executors import Runner
from cea_zf.runs.job import Job
from cea_zf.runs.plan import Plan


def check_replay(job: Job, run: Runner) -> None:
    """Simulate one stored drop of each plug-in's points again, and refuse if its SIRs differ."""
    stored, plugins = job.folder.manifest, job.manifest.plugins
    if not stored or stored.versions.get("numpy") != np.__version__:
        return
    first = {
        point: files[0]
        for point, files in job.inventory.kept.items()
        if point in job.inventory.reached
        and gives_todays_samples(stored.sampler_of(files[0]), point)
        if (used := [plugins[name] for name in point.plugins if name in plugins])
        if not any(mark.is_random for mark in used)
    }
    plan = Plan({point: [file.drops[:1]] for point, file in first.items()}, job.setup)
    for batch, tables in run(plan.batches(job.setup, job.manifest.columns)):
        for point, table in zip(batch.points, tables, strict=True):
            now = pq.ParquetFile(pa.BufferReader(table)).read(["sir"])["sir"].to_numpy()
            then = first[point].read(["sir"])["sir"].to_numpy()[: len(now)]
            # Rounding differs between CPUs, which now and then gives a few users other samples.
            if len(now) != len(then) or np.isclose(now, then, 0.01, 0).mean() < 0.9:
                names = [recorded(name)[1] for name in point.plugins if name in plugins]
                raise InputError(
                    f"{job.config.source}: does not match the run in {job.folder.path}: the "
                    f"plug-in {listing(names)} has changed, since it no longer gives the stored "
                    f"SIRs. To compute its points again and keep the others, add --redo {names[0]}."
                )
