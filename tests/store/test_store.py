"""Adding to a folder, and everything that must not happen to it."""

import json
import os
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import cea_zf
from cea_zf.keys.point import KEYS
from cea_zf.runs import plan
from cea_zf.store.folder import Folder
from cea_zf.store.summary_file import write_summary
from cea_zf.store.tables import table_file
from tests.helpers import assert_same_sir, ceazf, snapshot, stored_sir, tables, write_config


def run(*words, status=0, out="run", **keys):
    return ceazf("run", write_config(**keys), "--out", out, "--no-summary", *words, status=status)


def test_pandas_opens_the_tables_as_they_are():
    run(power=["native", 0.5], cases=[{"tau2": 0.1}, {"csi": "pilots", "snr_1km_db": 3}])
    frame = pd.read_parquet("run/sir")
    assert {*KEYS, "drop", "cell", "user", "sir", "cell_area"} <= set(frame)
    assert set(frame["power"]) == {"native", "0.5"}
    assert not frame.duplicated(["precoder", "power", "csi", "drop", "cell", "user"]).any()
    areas = frame[frame["user"] == 0].groupby(["precoder", "power", "csi", "drop"])["cell_area"]
    np.testing.assert_allclose(areas.sum(), np.full(48, 9))


def test_empty_columns_are_compressed_as_fastparquet_needs():
    run()
    file = pq.ParquetFile(tables("run")[0])
    empty = [i for i, column in enumerate(file.read().columns) if column.null_count]
    assert {file.metadata.row_group(0).column(i).compression for i in empty} == {"ZSTD"}


def test_samples_depend_on_neither_workers_nor_batch_size(monkeypatch):
    keys = {"precoder": ["cea_zf", "m_mmse"], "K": [2, 3]}
    run("--workers", 1, out="one", **keys)
    monkeypatch.setattr(plan, "_MOST_ROWS_PER_FILE", 1)
    run("--workers", 2, out="two", **keys)
    assert len(tables("two")) > len(tables("one"))
    assert_same_sir("one", "two")
    run(out="other", seed=1, **keys)
    assert stored_sir("other")["sir"][0] != stored_sir("one")["sir"][0]


def test_only_what_is_new_is_computed(computed):
    run(precoder="cea_zf", drops=3)
    before = snapshot()
    computed.clear()
    run(precoder="cea_zf", N=[12, 8], drops=5)
    assert sorted(computed) == [(8, 3), (8, 4), *((12, drop) for drop in range(5))]
    assert before.items() <= snapshot().items()
    computed.clear()
    run(precoder="cea_zf", N=[12, 8], drops=5, theta_db=[3, 4], plot={"y": "coverage"})
    assert not computed
    run(precoder="cea_zf", N=[8, 12], drops=5, out="fresh")
    assert_same_sir("run", "fresh")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"seed": 1}, "seed is 1 here, and 0 there"),
        ({"engine": "reference"}, "engine is reference here, and fast there"),
        ({"model": "typical_user"}, "model is typical_user here, and network there"),
        ({"alpha": 4}, "alpha is 4.0 here, and 3.8 there"),
    ],
)
def test_a_conflict_is_refused_until_overwrite_is_asked(keys, words):
    run()
    Path("run/notes.txt").write_text("mine")
    Path("run/sir/_mine.parquet").write_text("mine")
    before, manifest = snapshot(), Path("run/manifest.json").read_bytes()
    message = run(status=2, **keys).stderr
    assert words in message and "--out" in message and "--overwrite" in message
    assert (snapshot(), Path("run/manifest.json").read_bytes()) == (before, manifest)
    run("--overwrite", **keys)
    run(out="fresh", **keys)
    assert_same_sir("run", "fresh")
    assert Path("run/notes.txt").read_text() == Path("run/sir/_mine.parquet").read_text() == "mine"


@pytest.mark.parametrize("name", ["summary.csv", "manifest.json"])
def test_a_foreign_file_is_never_replaced(name):
    Path("run").mkdir()
    Path("run", name).write_text('{"mine": 1}')
    assert name in run("--overwrite", status=2).stderr
    assert Path("run", name).read_text() == '{"mine": 1}'


def test_tables_without_their_manifest_are_not_adopted():
    run()
    Path("run/manifest.json").unlink()
    assert "no manifest.json" in run(status=2).stderr


@pytest.mark.parametrize(
    "damage", [lambda d: d[:100], lambda d: b"", lambda d: d[:900] + b"?" + d[901:]]
)
def test_a_damaged_file_is_named_and_computed_again(damage, computed):
    run()
    shutil.copytree("run", "intact")
    victim = tables("run")[1]
    victim.write_bytes(damage(victim.read_bytes()))
    assert victim.name in ceazf("aggregate", "run", status=1).stderr
    computed.clear()
    assert victim.name in run().stderr
    assert [drop for _, drop in computed] == list(table_file(victim).drops)
    assert_same_sir("run", "intact")


def test_precision_stops_each_point_by_itself_on_any_number_of_workers():
    keys = {"precoder": "cea_zf", "N": [5, 64], "cells": 25, "precision": 0.15, "drops": 400}
    run("--workers", 1, out="one", **keys)
    run("--workers", 2, out="two", **keys | {"drops": 30})
    run("--workers", 2, out="two", **keys)
    assert_same_sir("one", "two")
    ceazf("aggregate", "one")
    rows = cea_zf.load_summary("one").query("metric == 'rate95' and population == 'scheduled'")
    assert (rows["ci_high"] <= 1.15 * rows["value"]).all()
    assert (rows["ci_low"] >= 0.85 * rows["value"]).all()
    assert 400 > rows["drops"].iloc[0] > rows["drops"].iloc[1]
    assert "did not reach" in run(precision=0.001, drops=25).stderr


@pytest.mark.long
def test_memory_grows_with_neither_drops_nor_points(monkeypatch):
    monkeypatch.setattr(plan, "_MOST_ROWS_PER_FILE", 6000)
    monkeypatch.setattr("cea_zf.analysis.measure._KEPT_USERS", 6000)

    def peak(drops, N):
        keys = {"precoder": "mrt", "N": N, "K": 10, "layout": "hex", "drops": drops}
        tracemalloc.start()
        cea_zf.run(keys, out=f"{drops}-{len(N)}", workers=1, progress=False)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    base = peak(30, [20])
    assert peak(300, [20]) < 1.2 * base
    assert peak(30, list(range(20, 30))) < 1.4 * base


@pytest.mark.parametrize(
    ("key", "words"), [("format_version", "Upgrade"), ("sampler_version", "other samples")]
)
def test_a_run_of_another_version_is_not_extended(key, words):
    run()
    path = Path("run/manifest.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {key: 99}))
    assert words in run(drops=9, status=2).stderr
    ceazf("aggregate", "run", status=2 if key == "format_version" else 0)


def test_overwrite_leaves_no_result_of_the_discarded_run():
    ceazf("run", write_config(), "--out", "run")
    run("--overwrite", seed=2)
    assert {path.name for path in Path("run").glob("[!.]*")} == {"manifest.json", "sir"}
    Path("run/manifest.json").write_text("{damaged")
    run("--overwrite", seed=3, drops=4)
    assert set(cea_zf.load_summary("run")["drops"]) == {4}


@pytest.mark.draws
def test_a_figure_of_the_users_is_kept():
    Path("run").mkdir()
    Path("run/study.png").write_text("mine")
    for _ in range(2):
        ceazf("run", write_config(), "--out", "run")
    assert [path.read_text() for path in Path("run").glob("*kept*")] == ["mine"]


def test_one_damaged_run_does_not_stop_the_others():
    run(out="results/a")
    run(out="results/b")
    tables("results/a")[0].write_bytes(b"")
    ceazf("aggregate", status=1)
    assert Path("results/b/summary.csv").exists()


@pytest.mark.parametrize("ruin", [b"", b"\0" * 100, b'{"format_version": 1, "con'])
def test_a_manifest_lost_to_a_power_cut_strands_nothing(ruin, computed):
    run()
    Path("run/manifest.json").write_bytes(ruin)
    Path("run/summary.csv").touch()
    assert len(cea_zf.load_summary("run")) == 24
    computed.clear()
    assert "spare copy" in run().stderr
    assert not computed and json.loads(Path("run/manifest.json").read_text())["finished"]


def test_the_manifest_reaches_the_disk_before_its_name(monkeypatch):
    events, fsync, rename = [], os.fsync, Path.replace
    monkeypatch.setattr(os, "fsync", lambda fd: (events.append(os.fstat(fd).st_ino), fsync(fd)))
    monkeypatch.setattr(Path, "replace", lambda a, b: (events.append(b.name), rename(a, b)))
    run()
    inodes = [Path(name).stat().st_ino for name in ("run/manifest.json", "run")]
    assert events[-3:] == [inodes[0], "manifest.json", inodes[1]]


def test_a_summary_that_differs_only_by_rounding_is_left_as_it_is():
    ceazf("run", write_config(drops=30), "--out", "run")
    path, figure = Path("run/summary.csv"), Path("run/study.png")
    ours = pd.read_csv(path)
    half = (ours["ci_high"] - ours["ci_low"]) / 2
    for shift, is_kept in ((0.005, True), (0.05, False)):
        write_summary(cea_zf.load_summary("run").assign(value=-1.0), Folder(Path("run")))
        write_summary(
            cea_zf.load_summary("run").assign(value=ours["value"] + shift * half),
            Folder(Path("run")),
        )
        ceazf("plot", "run")
        elsewhere = path.read_bytes(), figure.read_bytes()
        ceazf("run", "study.yaml", "--out", "run")
        assert ((path.read_bytes(), figure.read_bytes()) == elsewhere) == is_kept


def test_a_run_lists_its_folder_once(monkeypatch):
    run(drops=20)
    listings, glob = [], Path.glob
    monkeypatch.setattr(Path, "glob", lambda p, what: (listings.append(p.name), glob(p, what))[1])
    ceazf("run", write_config(drops=40, precision=0.001), "--out", "run")
    assert listings.count("sir") == 1
