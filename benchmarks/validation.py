"""The longer checks of docs/validation.md, which has their sources and results.

python benchmarks/validation.py calibration [RANGES.csv]
python benchmarks/validation.py network FOLDER
python benchmarks/validation.py merging
python benchmarks/validation.py spreads
python benchmarks/validation.py sionna RELEASE FILE...
"""

import logging
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import stdtrit

import cea_zf
from cea_zf.base.streams import Streams
from cea_zf.config.load import load_config
from cea_zf.engines.fast import links
from cea_zf.engines.world import World

PERCENTILES = np.arange(5, 100, 5)


def calibration(ranges=None):
    """Percentiles at 6 GHz, and with a table of ranges how far the worst lies outside its range.

    The table's columns are scenario, metric (coupling_gain or sir), percentile, and the
    companies' mean_db, min_db and max_db.
    """
    keys = {"precoder": "mrt", "N": 20, "tau2": 0, "carrier_ghz": 6, "details": True, "drops": 300}
    for scenario in ("uma", "umi"):
        with tempfile.TemporaryDirectory() as folder:
            cea_zf.run(keys, scenario=scenario, out=folder, progress=False)
            users = cea_zf.load_sir(folder)
        for column, metric in (("gain_db", "coupling_gain"), ("geometry_db", "sir")):
            weighted = {"weights": users["cell_area"], "method": "inverted_cdf"}
            ours = np.percentile(users[column].astype(float), PERCENTILES, **weighted)
            line = f"{scenario} {column} at 5, 50 and 95%: {ours[[0, 9, 18]].round(1)}"
            if ranges:
                table = pd.read_csv(ranges).set_index(["scenario", "metric", "percentile"])
                theirs = table.sort_index().loc[scenario, metric].loc[PERCENTILES]
                beyond = np.maximum(theirs["min_db"] - ours, ours - theirs["max_db"]).max()
                rms = np.sqrt(np.mean((ours - theirs["mean_db"]) ** 2))
                line += f", {rms:.2f} dB rms from the mean"
                line += f", at most {max(beyond, 0):.2f} dB outside the ranges"
            print(line)


def network(folder):
    """Our rates over those in rates.csv, on the network in gain_db.csv and azimuth_deg.csv.

    Those two are [16, 64], with no header. rates.csv has a row per setting and user, with N, F,
    angular_spread_deg, precoder, downlink_hardening and uplink_bound.
    """
    gain, azimuth = (
        np.loadtxt(Path(folder, f"{n}.csv"), delimiter=",") for n in ("gain_db", "azimuth_deg")
    )

    @cea_zf.layout
    def given(rng, F):
        cell = np.arange(16)
        return cea_zf.Gains(gain, azimuth, (2 * (cell // 4 % 2) + cell % 2) % F)

    keys = {"layout": "given", "K": 4, "power": 0, "fades": 1000, "drops": 1, "noise_figure_db": 7}
    keys |= {"user_power_dbm": 20, "bs_power_dbm": 20 + 10 * np.log10(4)}
    keys["cases"] = [{"bound": "hardening"}, {"link": "uplink"}]
    names = ["N", "F", "angular_spread_deg", "precoder"]
    for values, theirs in pd.read_csv(Path(folder, "rates.csv")).groupby(names, dropna=False):
        setting = {n: None if pd.isna(v) else v for n, v in zip(names, values, strict=True)}
        with tempfile.TemporaryDirectory() as out:
            cea_zf.run(keys | setting, plugins=given, out=out, progress=False)
            down, up = np.log2(1 + cea_zf.load_sir(out)["sir"].to_numpy()).reshape(2, -1)
        bound = theirs["downlink_hardening"]
        print(
            *values,
            f"downlink {down.mean() / bound.mean() - 1:+.2%}",
            f"({np.sqrt(np.mean((down - bound) ** 2)):.3f} rms),",
            f"uplink {up.mean() / theirs['uplink_bound'].mean() - 1:+.2%}",
        )


def merging():
    """How far merging the far links moves the metrics, against the same drops with all exact."""

    def sirs(keys, exact_links):
        with tempfile.TemporaryDirectory() as out, patch.object(links, "exact_links", exact_links):
            cea_zf.run(keys, precoder="cea_zf", cells=36, out=out, workers=1, progress=False)
            return cea_zf.load_sir(out)["sir"].to_numpy(float)

    def metrics(sir):
        sir = np.sort(sir)
        tails = (sir[int(q / 2 * len(sir)) : int(q * 1.5 * len(sir))] for q in (0.05, 0.005))
        return np.array([(sir >= 1).mean(), *(np.log2(1 + part).mean() for part in (sir, *tails))])

    print("Change in % of coverage, mean rate, and the rates around the 5th and 0.5th percentile")
    settings = [{}, {"link": "uplink", "power": 1}, {"shadowing_db": 8}, {"csi": "pilots"}]
    for setting in [*settings, {"angular_spread_deg": 10, "power": 0.5}]:
        merged, exact = (
            sirs({"drops": 4000} | setting, f) for f in (links.exact_links, lambda K: 10**6)
        )
        parts = zip(np.array_split(merged, 20), np.array_split(exact, 20), strict=True)
        error = np.std([metrics(a) / metrics(b) for a, b in parts], axis=0, ddof=1) / np.sqrt(20)
        change = metrics(merged) / metrics(exact) - 1
        print(setting, (100 * change).round(2), "±", (209 * error).round(2), flush=True)


def serving_spreads(drops, release=16):
    """Typical users' azimuth and zenith spreads at 5, 50 and 95%, in degrees."""
    keys = {"scenario": "uma", "fading": "clusters", "release": release, "carrier_ghz": 6}
    point, found = load_config(keys).points[0], []
    for number in range(drops):
        drop = World().drop(point, Streams(0, number))
        cell = np.arange(drop.U) // drop.K
        for users, rays in drop.model.rays(drop.clusters.of((np.arange(drop.U), cell // 3))):
            angles = (circular_spread(a, rays.power) for a in (rays.azimuth, rays.below))
            found.append([drop.area_km2[cell[users]], *angles])
    area, *spreads = np.concatenate(found, axis=1)
    weighted = {"weights": area, "method": "inverted_cdf"}
    return np.degrees([np.percentile(spread, [5, 50, 95], **weighted) for spread in spreads])


def circular_spread(angles, power):
    """That of 3GPP TR 25.996, annex A: the least rms spread, wherever the circle is cut."""
    power, variances = power / power.sum(axis=1, keepdims=True), []
    for cut in np.linspace(0, 2 * np.pi, 12, endpoint=False, dtype=np.float32):
        unrolled = (angles - cut) % (2 * np.pi)
        centred = unrolled - np.vecdot(power, unrolled)[:, None]
        variances.append(np.vecdot(power, centred * centred))
    return np.sqrt(np.min(variances, axis=0))


def spreads():
    for release in (16, 19):
        azimuth, zenith = serving_spreads(100, release).round(2)
        print(f"Release {release} at 5, 50 and 95%: azimuth {azimuth}, zenith {zenith}")


def sionna(release, *files):
    """`fading: clusters` beside the pools of sionna_channels.py, with 95% intervals.

    Sionna's intervals come from the spread between its files, each of which is one network.
    """
    keys = {"precoder": ["mrt", "ceu_zf", "cea_zf", "cea_rzf"], "K": 8, "N": 64, "tau2": 0}
    keys |= {"power": 0.3, "bs_power_dbm": 49}

    def rates(**more):
        with tempfile.TemporaryDirectory() as out:
            summary = cea_zf.run(keys | more, out=out, progress=False)
        chosen = summary.query("population == 'scheduled' and metric in ('rate95', 'sum_rate')")
        return chosen.set_index(["metric", "precoder"]).sort_index()

    ours = rates(scenario="uma", fading="clusters", release=release, drops=200)
    axes = ["station", "user", "antenna", "snapshot"]
    theirs = pd.concat([rates(channels={"file": f, "axes": axes}, drops=40) for f in files])
    theirs = theirs["value"].groupby(level=[0, 1])
    table = {"ours": ours["value"], "±": (ours["ci_high"] - ours["ci_low"]) / 2}
    table |= {"Sionna": theirs.mean(), "± ": theirs.sem() * stdtrit(len(files) - 1, 0.975)}
    print(pd.DataFrame(table).assign(ratio=ours["value"] / theirs.mean()).round(3))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    {f.__name__: f for f in (calibration, network, merging, spreads, sionna)}[sys.argv[1]](
        *sys.argv[2:]
    )
