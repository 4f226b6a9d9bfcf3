"""A plug-in's label, and the axes' labels, ranges and ticks."""

import numpy as np
import pytest

import cea_zf
from tests.helpers import TINY, ceazf


def labelled(label):
    @cea_zf.precoder(known="own", label=label)
    def mine(known, order=1):
        return (known.estimates + known.estimates[::-1] / (1 + order)).conj().T

    @cea_zf.power_control(label="Flat $1$")
    def flat(network):
        return np.full(len(network.serving), 1 / network.K)

    return [mine, flat]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    keys = {"precoder": ["ceu_zf", "mine"], "params": {"order": [1, 2, 3]}, "N": [8, 16]}
    keys |= {"power_control": ["gain", "flat"], "plot": {"x": "order", "y_label": "Edge"}}
    folder = tmp_path_factory.mktemp("submitting")
    for label in ("First", "_Proposed (L = 4)"):  # a new label is no new code
        cea_zf.run(TINY | keys, out=folder, plugins=labelled(label), progress=False)
    return folder


def legend(figure):
    return [text.get_text().strip("\u200a") for text in figure.legends[0].get_texts()]


def test_labels_name_the_plug_ins_and_a_whole_keyword_has_whole_ticks(run):
    figure = cea_zf.plot(run, N=8)
    assert {"_Proposed (L = 4)", r"Flat \$1\$"} <= set(legend(figure))
    assert not (figure.axes[0].get_xticks() % 1).any() and figure.axes[0].get_ylabel() == "Edge"
    assert "_Proposed (L = 4), order = 2" in legend(cea_zf.plot(run, x="N"))
    assert "_Proposed (L = 4)" in ceazf("compare", run).stdout
    assert set(cea_zf.load_summary(run)["precoder"]) == {"ceu_zf", "mine"}


def test_labels_and_ranges_go_to_their_axes(run):
    keys = {"y": ["rate95", "sum_rate"], "x_label": "L [1]", "x_range": [0, None]}
    edge, total = cea_zf.plot(run, **keys, y_label=["a", "b"], y_range=[[0, 2], [None, 9]]).axes
    assert (edge.get_xlabel(), edge.get_ylabel(), total.get_ylabel()) == ("L [1]", "a", "b")
    assert (edge.get_xlim()[0], edge.get_ylim(), total.get_ylim()[1]) == (0, (0, 2), 9)
    assert cea_zf.plot(run, y="sum_rate").axes[0].get_ylabel().startswith("Sum rate")
    heat = cea_zf.plot(run, kind="heatmap", x="order", y="N", x_label="L", y_label="M").axes[0]
    assert heat.get_ylabel() == "M"
    assert cea_zf.plot(run, kind="cdf", x_range=[0, 1]).axes[0].get_xlim() == (0, 1)


@pytest.mark.parametrize("x", ["N", "power_control"])
def test_intervals_can_be_left_out(run, x):
    with_them, without = (cea_zf.plot(run, x=x, intervals=shown) for shown in (True, False))
    assert with_them.axes[0].collections and not without.axes[0].collections
    assert "intervals" not in without.legends[0].get_title().get_text()
    assert without.numbers.equals(with_them.numbers)


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        (["y_range=[2, 1]"], "lower end first"),
        (["x_range=5"], "[LOW, HIGH]"),
        (["log_y=true", "y_range=[0, 1]"], "above 0"),
        (["y_label=[a, b]"], "at most 1"),
        (["x=power_control", "x_range=[0, 1]"], "no number"),
        (["kind=heatmap", "y_range=[0, 1]"], "takes no y_range"),
    ],
)
def test_what_cannot_apply_is_refused(run, settings, cure):
    assert cure in ceazf("plot", run, *(f"--set={s}" for s in settings), status=2).stderr


@pytest.mark.parametrize("label", [3, "x" * 61, "a\0"])
def test_a_label_is_short_text(label):
    with pytest.raises(cea_zf.InputError, match="label must be"):
        labelled(label)


def test_a_trade_off_curve_follows_its_key_after_the_sweep_was_extended():
    for power in ([0.4, 0.8], [0, 0.4, 0.6, 0.8]):
        cea_zf.run(TINY | {"precoder": "ceu_zf", "power": power}, out="run")
    figure = cea_zf.plot("run", x="sum_rate", y="rate95")
    assert list(figure.numbers["power"].astype(float)) == [0, 0.4, 0.6, 0.8]
    assert list(figure.axes[0].lines[0].get_xdata()) == list(figure.numbers["ceu_zf_sum_rate"])
