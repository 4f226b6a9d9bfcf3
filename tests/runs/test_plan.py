"""Which drops a run computes, and when it has nothing left to do."""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import cea_zf
from cea_zf.config.load import load_config
from cea_zf.engines.models import Setup
from cea_zf.phy.precoders import BUILT_IN
from cea_zf.runs.plan import Plan, work
from tests.helpers import TINY, ceazf, write_config


def test_the_last_long_drop_is_shared_and_every_drop_is_given_out_once():
    config = load_config({"scenario": "uma", "traffic_mbps": [10, 20], "drops": 5})
    setup = Setup(0, "fast", BUILT_IN)
    plan = Plan(dict.fromkeys(config.points, (range(5),)), setup)
    batches = list(plan.batches(setup, config.columns, workers=2))
    assert [len(batch.points) for batch in batches] == [4, 4, 4, 4, 2, 2]
    given = Counter((p, drop) for batch in batches for p in batch.points for drop in batch.drops)
    assert given == Counter((point, drop) for point in config.points for drop in range(5))
    assert sum(map(work, batches)) == plan.work


def test_a_case_has_its_own_drops_also_when_its_folder_goes_on():
    cases = [{"precoder": "ceu_zf"}, {"precoder": "wmmse", "drops": 2}]

    def drops(source, **keys):
        rows = cea_zf.run(source, progress=False, **keys)
        return dict(zip(rows["precoder"], rows["drops"], strict=True))

    assert drops(TINY, cases=cases, out="run") == drops("run") == {"ceu_zf": 6, "wmmse": 2}
    assert drops("run", drops=7) == {"ceu_zf": 7, "wmmse": 7}


def test_a_finished_run_repeats_its_table_without_pandas_until_something_changes():
    config = write_config()
    first = ceazf("run", config, "--out", "run")
    code = (
        "import sys; from cea_zf.cli.app import app\n"
        f"app(['run', '{config}', '--out', 'run'], standalone_mode=False)\n"
        "assert not {'pandas', 'matplotlib'} & sys.modules.keys()"
    )
    again = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert again.stdout == first.stdout and "Nothing has changed" in again.stderr
    Path("run/summary.csv").unlink()
    assert "Wrote" in ceazf("run", config, "--out", "run").stderr
    assert Path("run/summary.csv").exists()
    assert "Wrote" in ceazf("run", config, "--out", "run", "--set", "plot.y=sum_rate").stderr
    assert ceazf("run", config, "--out", "run", "--drops", 7).stdout != first.stdout
