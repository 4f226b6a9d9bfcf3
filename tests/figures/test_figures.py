import shutil
from pathlib import Path

import numpy as np
import pytest

import cea_zf
from cea_zf.commands.naming import find_run
from cea_zf.commands.opening import opened
from cea_zf.config import shipped
from cea_zf.config.load import load_config
from cea_zf.figures.chart import curves_chart, fitted_slope
from cea_zf.figures.paper import _Scene
from tests.helpers import ROOT, TINY, ceazf, drop_of, write_config

pytestmark = pytest.mark.renders

CURVES = [n for n in shipped.configs() if not (c := load_config(n)).plot.kind and not c.sites]


def shipped_summary(name):
    Path(name).mkdir()
    shutil.copy(ROOT / "results" / name / "summary.csv", name)


@pytest.mark.parametrize("name", CURVES)
def test_each_shipped_summary_has_what_its_figure_shows(name, caplog):
    shipped_summary(name)
    rows = curves_chart([opened(find_run(name))]).rows
    assert rows["value"].notna().any() and rows["x"].notna().all() and "lacks" not in caplog.text


@pytest.mark.parametrize("name", ["fig3", "fig8", "fig11", "outage", "power", "operator"])
def test_a_shipped_summary_draws_with_labelled_axes(name):
    shipped_summary(name)
    summary, figure = (open_(name) for open_ in (cea_zf.load_summary, cea_zf.plot))
    assert figure.axes[0].get_ylabel() and figure.axes[-1].get_xlabel()
    assert all(np.isfinite(axes.dataLim.get_points()).all() for axes in figure.axes)
    assert len(figure.legends[0].texts) >= summary["precoder"].nunique() - 1


@pytest.mark.parametrize("name", ["fig1", "fig2", "fig4", "fig6"])
@pytest.mark.long
def test_figures_that_need_no_samples(name):
    for axes in cea_zf.plot(name).axes:
        drawn = [len(line.get_xydata()) for line in axes.lines]
        drawn += [len(one.get_paths()) + len(one.get_offsets()) for one in axes.collections]
        assert sum(drawn) > 15 and np.isfinite(axes.dataLim.get_points()).all()
    path = Path(ceazf("plot", name).stdout.strip())
    assert path.read_bytes().startswith(b"\x89PNG")
    assert path.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_curves_show_the_summary_and_a_precoder_keeps_its_look():
    summary = cea_zf.run(TINY | {"precoder": ["mrt", "cea_zf"], "N": [16, 8]}, out="run")
    both = cea_zf.plot(summary).axes[0]
    rows = summary.query("precoder == 'cea_zf'")
    (alone,) = cea_zf.plot(rows).axes[0].lines
    expected = rows.query("metric == 'rate95' and population == 'scheduled'").sort_values("N")
    assert alone.get_xydata().tolist() == expected[["N", "value"]].to_numpy(float).tolist()
    looks = [(line.get_color(), line.get_marker()) for line in (*both.lines, alone)]
    assert looks[0] != looks[1] == looks[2]
    assert len(both.collections) == 2  # the interval bands


@pytest.mark.parametrize(
    "keys",
    [
        {"drops": 1, "plot": {"title": r"$\bad{ 50% 中"}, "name": "a $b$ 1.5"},
        {"power": ["native", 0, 1], "snr_1km_db": [None, 0]},
        {"theta_db": [-90, -80, -70, -60], "plot": {"y": "outage", "log_y": True, "slopes": True}},
        {"theta_db": [0, 5], "plot": {"panels": "theta_db", "y": ["coverage", "rate95"]}},
        {"theta_db": [0, 5], "plot": {"panels": "theta_db", "y": "rate95"}},
        {"N": [8, 16], "K": [2, 3], "power": [0, 1], "plot": {"theory": True}},
        {"cases": [{"tau2": [0, 0.1]}, {"csi": "pilots"}], "plot": {"mark_best": True}},
        {"plot": {"x": "coverage", "y": "sum_rate_gain", "theory": True, "log_x": True}},
    ],
)
@pytest.mark.long
def test_awkward_sweeps_get_a_figure(keys):
    ceazf("run", write_config(**keys), "--out", "run")
    assert Path("run", keys.get("name", "study") + ".png").exists()
    figure = cea_zf.plot("run")
    assert figure.numbers.iloc[:, 1:].notna().any(axis=None)
    for axes, column in zip(figure.axes, figure.numbers.columns[1:], strict=False):
        assert sum(len(line.get_xdata()) for line in axes.lines) >= 1, column


def test_second_order_cells_hold_the_right_users():
    from matplotlib.path import Path as Polygon

    drop = drop_of(K=30)[1]
    scene = _Scene(drop)
    users = scene.placed(drop.users.position)
    inside = np.zeros(drop.U, bool)
    for second, part in scene.second_order():
        inside |= (second == scene.focus) & Polygon(part).contains_points(users)
    assert inside.any()
    assert np.array_equal(inside, drop.users.second == scene.focus)


def test_slope_of_a_power_law():
    x = np.geomspace(10, 1000, 6)
    assert fitted_slope(x, 3 * x**-1.5) == pytest.approx(-1.5)


def test_plot_follows_an_edited_config_without_simulating():
    keys = {"N": [8, 16], "plot": {"y": "coverage"}}
    ceazf("run", write_config(**keys))
    figure = Path("results/study/study.png")
    at_0_db = figure.read_bytes()
    ceazf("plot", write_config(theta_db=15, **keys))
    at_15_db = figure.read_bytes()
    assert at_15_db != at_0_db
    ceazf("run", "study.yaml", "--no-summary")
    ceazf("plot", "results/study")
    assert figure.read_bytes() == at_15_db
    assert "lacks 2 points" in ceazf("plot", write_config(N=[8, 32])).stderr
    assert "another seed" in ceazf("plot", write_config(seed=1), status=2).stderr


def test_hundreds_of_curves_are_not_drawn_and_the_results_stand():
    theta_db = {"from": 0, "to": 15.9, "step": 0.1}
    config = write_config(
        N=[8, 9], csi="pilots", theta_db=theta_db, plot={"x": "N", "y": "coverage"}
    )
    result = ceazf("run", config)
    assert "320 curves, one for each precoder, theta_db" in result.stderr
    assert "Coverage" in result.stdout
    ceazf("plot", config, status=2)
