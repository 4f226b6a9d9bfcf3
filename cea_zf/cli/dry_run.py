"""What `run --dry-run` prints."""

from cea_zf.base.labels import counted, size_text
from cea_zf.cli.formats import aligned
from cea_zf.errors import InputError
from cea_zf.keys.point import declared, varying_keys
from cea_zf.runs import resources
from cea_zf.runs.job import Job, missing
from cea_zf.runs.plan import Plan


def dry_run(job: Job) -> str:
    """The points, and the rows, files, disk space and memory that they need."""
    config, plan, path = job.config, job.plan, job.folder.path
    if config.precision:
        plan = Plan(
            missing(job.inventory.kept, dict.fromkeys(config.points, config.drops)), job.setup
        )
    keys = dict.fromkeys([*varying_keys(config.points), "N", "K"])
    rows = [config.drops * job.setup.world.reported_users(point) for point in config.points]
    columns = [[key, *(declared(key).text(p[key]) for p in config.points)] for key in keys]
    about = "at most about" if config.precision else "about"
    total = (
        f"{counted(len(rows), 'point')} of {counted(config.drops, 'drop')}: "
        f"{about} {sum(rows):,} rows in {path}."
    )
    try:
        resources.check_disk(job.plan, path, config.source)
    except InputError as error:
        raise InputError(f"{error} ({total})") from None
    lines = [
        *aligned([*columns, ["rows", *(f"{count:,}" for count in rows)]]),
        f"\n{total}",
        f"To compute: {plan.rows:,} rows in {counted(plan.files, 'file')}, {about} "
        f"{size_text(resources.disk_bytes(plan))} of disk space.",
        f"Memory: about {size_text(job.worker_bytes)} per worker.",
    ]
    return "\n".join(lines)
