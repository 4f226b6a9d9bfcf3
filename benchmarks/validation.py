"""The longer checks of docs/validation.md, which has their sources and results.

python benchmarks/validation.py calibration [RANGES.csv]
python benchmarks/validation.py network FOLDER
python benchmarks/validation.py merging
python benchmarks/validation.py rays [DROPS]
python benchmarks/validation.py weak_links [SETTING ...]
python benchmarks/validation.py spreads
python benchmarks/validation.py handsets
python benchmarks/validation.py sionna RELEASE FILE...
python benchmarks/validation.py sionna_slots FILE
"""

import logging
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import stdtrit
from threadpoolctl import threadpool_limits

import cea_zf
from cea_zf.base.randomness import Generators
from cea_zf.channels import panel
from cea_zf.config.load import load_config
from cea_zf.engines.fast import links
from cea_zf.engines.models import Setup, simulate
from cea_zf.engines.world import World
from cea_zf.network import cluster_drop
from cea_zf.phy.precoders import BUILT_IN

LIKE_19_SITES = 16  # the lattice nearest to that of 3GPP's calibrations and of Sionna
PERCENTILES = np.arange(5, 100, 5)
HANDSETS = {"scenario": "uma", "fading": "clusters", "user_antennas": 4, "speed_kmh": 3}
HANDSETS |= {"subband_khz": 720, "bandwidth_mhz": 100, "bs_power_dbm": 53}


def calibration(ranges=None):
    """Percentiles at 6 GHz, and with a table of ranges how far the worst lies outside its range.

    The table's columns are scenario, metric (coupling_gain or sir), percentile, and the
    companies' mean_db, min_db and max_db.
    """
    keys = {"precoder": "mrt", "N": 20, "tau2": 0, "carrier_ghz": 6, "details": True, "drops": 300}
    keys["cells"] = LIKE_19_SITES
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


def paired_change(keys, drops, all_exact):
    """How far a shortcut moves four metrics, as shares of them, and the standard errors of that.

    They are the coverage, the mean rate, and the rates around the 5th and the 0.5th percentile.
    all_exact: the patches that turn the shortcut off.
    """
    points, setup = load_config({"precoder": "cea_zf"} | keys).points, Setup(0, "fast", BUILT_IN)

    def sirs():
        return [simulate(points, setup, drop).sir.ravel() for drop in range(drops)]

    def metrics(parts):
        sir = np.sort(np.concatenate(parts).astype(float))
        tails = (sir[int(q / 2 * len(sir)) : int(q * 1.5 * len(sir))] for q in (0.05, 0.005))
        return np.array([(sir >= 1).mean(), *(np.log2(1 + part).mean() for part in (sir, *tails))])

    quick = sirs()
    with ExitStack() as stack:
        for one in all_exact:
            stack.enter_context(one)
        exact = sirs()
    return _relative_change(metrics, quick, exact)


def _relative_change(metrics, quick, exact):
    """From two lists of drops, with the error by the jackknife over up to 20 groups of them."""
    n = min(len(quick), 20)
    without = [[i for i in range(len(quick)) if i % n != group] for group in range(n)]
    ratios = [
        metrics([quick[i] for i in kept]) / metrics([exact[i] for i in kept]) for kept in without
    ]
    return metrics(quick) / metrics(exact) - 1, np.std(ratios, axis=0) * np.sqrt(n - 1)


def cluster_change(keys, drops, exact):
    """The same for a shortcut under clusters, with or without a scheduler.

    The metrics are each precoder's mean rate and its rate around the 5th percentile, and then the
    same over those of the first precoder. exact: the patches that turn it off.
    """
    points = load_config({"scenario": "uma", "fading": "clusters"} | keys).points

    def metrics(parts):
        rates = [np.sort(row[~np.isnan(row)]) for row in np.concatenate(parts, axis=1)]
        found = np.array([[r.mean(), r[len(r) // 40 : len(r) * 3 // 40].mean()] for r in rates])
        return np.concatenate([found, found[1:] / found[0]])

    def rates(patches):
        with ExitStack() as stack:
            for one in patches:
                stack.enter_context(one)
            drawn = [simulate(points, Setup(0, "fast", BUILT_IN), drop) for drop in range(drops)]
        every = (s.details["rate"] if s.sir is None else np.log2(1 + s.sir) for s in drawn)
        # The quarters of a large drop serve as the jackknife's groups.
        parts = (np.array_split(r, 4 if r.shape[1] > 100 else 1, axis=1) for r in every)
        return [part.reshape(len(points), -1).astype(float) for some in parts for part in some]

    return _relative_change(metrics, rates([]), rates(exact))


def all_rays():
    """The patches with which the fast engine draws every ray of a link that has a vector."""
    return [patch.object(panel, "LINKS_WITH_ALL_RAYS", 10**6)]


def all_links():
    """Those with which every link has a vector, and every ray counts in its gain."""
    return [patch.object(cluster_drop, name, 10**6) for name in ("MOST_LINKS", "WEAK_SITE_DB")]


def _print_change(setting, change, error):
    print(setting, (100 * change).round(2), "±", (209 * error).round(2), flush=True)


def merging():
    """The change in % that merging far links makes, with its 95% interval."""
    settings = [{}, {"link": "uplink", "power": 1}, {"shadowing_db": 8}, {"csi": "pilots"}]
    correlated = {"angular_spread_deg": 10, "power": 0.5}
    for setting in [*settings, correlated, correlated | {"csi": "pilots"}]:
        all_exact = [patch.object(links, "exact_links", lambda K: 10**6)]
        _print_change(setting, *paired_change({"cells": 36} | setting, 4000, all_exact))


def rays(drops=300):
    """The same for merging the rays of all but a user's strongest links."""
    for setting in [
        {},
        {"release": 16, "N": 256},
        {"link": "uplink", "power": 0.8},
        {"scenario": "umi"},
        HANDSETS | {"scheduling": "all", "K": 6, "slots": 5},
    ]:
        _print_change(setting, *cluster_change({"cells": 16} | setting, int(drops), all_rays()))


_UMI = {"scenario": "umi", "bs_power_dbm": 44}
_FADES = {"user_antennas": None, "fades": 20}
WEAK_LINKS = {
    "200": (_FADES | {"isd_m": 200}, 2),
    "500": (_FADES, 3),
    "umi": (_FADES | _UMI, 2),
    "uplink": (_FADES | {"isd_m": 200, "link": "uplink", "power": 0.8}, 2),
    "full_200": ({"isd_m": 200, "slots": 20}, 1),
    "full_500": ({"slots": 30}, 1),
    "full_umi": (_UMI | {"slots": 20}, 1),
    "traffic_200": ({"isd_m": 200, "traffic_mbps": 450, "slots": 300}, 1),
    "traffic_500": ({"traffic_mbps": 375, "slots": 400}, 1),
    "traffic_umi": (_UMI | {"traffic_mbps": 300, "slots": 300}, 1),
}


def weak_links(*names):
    """The same for merging weak links, whose other links have the same fades on both sides."""
    for name in names or WEAK_LINKS:
        setting, drops = WEAK_LINKS[name]
        keys = HANDSETS | {"precoder": ["ceu_zf", "cea_zf", "m_slnr"]} | setting
        keys = {key: value for key, value in keys.items() if value is not None}
        _print_change(name, *(v.ravel() for v in cluster_change(keys, drops, all_links())))


def serving_links(number, **keys):
    """Of each user in a drop of `uma`: now and at its pilots, [U, 2, M, N]."""
    keys |= {"scenario": "uma", "fading": "clusters", "cells": LIKE_19_SITES}
    point = load_config(keys).points[0]
    drop = World().drop(point, Generators(0, number), merges=True)
    fade = panel.Panel(point, drop).at_handsets(np.arange(drop.U), drop.generators)
    return np.stack([fade.x[:, :, 0], fade.met[:, :, 0]], axis=1)


def lost_share(now, met):
    """Of a channel's power, which its pilots did not meet."""
    return 1 - np.abs(np.vecdot(met, now)) ** 2 / (np.vecdot(now, now) * np.vecdot(met, met)).real


def strengths_db(links):
    """The squared singular values over their sum."""
    strengths = np.linalg.svd(links, compute_uv=False) ** 2
    return 10 * np.log10(strengths / strengths.sum(axis=1, keepdims=True))


def handsets():
    """What a serving link loses with speed and across a subband, and its singular values."""
    for key, values in (("speed_kmh", (3, 6, 10)), ("subband_khz", (720, 1440))):
        for value in values:
            links = [serving_links(i, user_antennas=1, **{key: value}) for i in range(8)]
            lost = lost_share(*np.concatenate(links)[:, :, 0].swapaxes(0, 1))
            print(
                f"{key}: {value} loses {lost.mean():.3f} ± {2 * lost.std() / len(lost) ** 0.5:.3f}"
            )
    links = np.concatenate([serving_links(i, user_antennas=4)[:, 0] for i in range(8)])
    print("Four antennas, at 10 and 50%:", np.percentile(strengths_db(links), [10, 50], 0).round(1))


def serving_spreads(drops, release=16):
    """Typical users' azimuth and zenith spreads at 5, 50 and 95%, in degrees."""
    keys = {"scenario": "uma", "fading": "clusters", "release": release, "carrier_ghz": 6}
    point, found = load_config(keys | {"cells": LIKE_19_SITES}).points[0], []
    for number in range(drops):
        drop = World().drop(point, Generators(0, number))
        cell = drop.serving
        links = drop.links[np.arange(drop.U), drop.site[cell]]
        for users, some in drop.model.rays(drop.clusters, links):
            angles = (circular_spread(a, some.power) for a in (some.azimuth, some.elevation))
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

    ours = rates(scenario="uma", fading="clusters", release=release, cells=LIKE_19_SITES, drops=200)
    axes = ["station", "user", "antenna", "snapshot"]
    theirs = pd.concat([rates(channels={"file": f, "axes": axes}, drops=40) for f in files])
    theirs = theirs["value"].groupby(level=[0, 1])
    table = {"ours": ours["value"], "±": (ours["ci_high"] - ours["ci_low"]) / 2}
    table |= {"Sionna": theirs.mean(), "± ": theirs.sem() * stdtrit(len(files) - 1, 0.975)}
    print(pd.DataFrame(table).assign(ratio=ours["value"] / theirs.mean()).round(3))


def sionna_slots(file):
    """`fading: clusters` beside a pool of four-antenna handsets, under `pf`."""
    keys = {"precoder": ["ceu_zf", "cea_zf", "cea_slnr"], "N": 64, "K": 10, "tau2": 0}
    keys |= {"user_antennas": 4, "bs_power_dbm": 49, "max_layers": 12, "slots": 50, "drops": 10}
    axes, found = ["station", "user", "antenna", "snapshot", "user_antenna"], {}
    for name, more in {
        "ours": {"scenario": "uma", "fading": "clusters", "cells": LIKE_19_SITES},
        "Sionna": {"channels": {"file": file, "axes": axes}},
    }.items():
        with tempfile.TemporaryDirectory() as out:
            summary = cea_zf.run(keys | more, out=out, progress=False)
        rows = summary.query("population == 'scheduled'").set_index(["metric", "precoder"])
        found |= {name: rows["value"], f"{name} ±": (rows["ci_high"] - rows["ci_low"]) / 2}
    print(pd.DataFrame(found).assign(ratio=found["ours"] / found["Sionna"]).sort_index().round(3))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    checks = (
        calibration,
        network,
        merging,
        rays,
        weak_links,
        spreads,
        handsets,
        sionna,
        sionna_slots,
    )
    {check.__name__: check for check in checks}[sys.argv[1]](*sys.argv[2:])
