"""Files that run, but are probably not one network."""

from contextlib import suppress

import numpy as np
import pytest

from cea_zf import InputError
from tests.sites.made_up import GRID, PLAIN, csv, deployment


@pytest.fixture(autouse=True)
def only_warnings(caplog):
    caplog.set_level("WARNING", "cea_zf")


def table(title, parts):
    return csv([title, "x_km", "y_km"], ([v, *xy] for v, points in parts for xy in points.round(4)))


def shifted(seed, by):
    return GRID + np.random.default_rng(seed).uniform(-by, by, GRID.shape)


@pytest.mark.parametrize("title", ["Opérateur", "colour"])
def test_pooled_networks_get_the_where_that_parts_them(title, caplog):
    content = table(title, [(name, shifted(i, 0.15) + i / 9) for i, name in enumerate("ABC")])
    assert len(deployment(content).km) > 180
    assert f"the column {title} has" in caplog.text and f"`where: {{{title}: A}}`" in caplog.text
    caplog.clear()
    assert len(deployment(content, where={title: "A"}).km) == 64 and not caplog.text


@pytest.mark.parametrize("names", [["21000", "21080"], ["þak", "mastur", "staur"]])
def test_other_columns_of_few_values_get_no_warning_and_are_named_as_unused(names, caplog):
    places = np.random.default_rng(3).random((len(names), 70, 2)) * 9
    deployment(table("Gerð", zip(names, places, strict=True)))
    assert not caplog.text
    caplog.set_level("INFO", "cea_zf")
    deployment(None)
    assert f"Not used: Gerð ({' / '.join(sorted(names))})" in caplog.text


@pytest.mark.parametrize(
    "shared", ['"Red,Blue"', "Blue / Red", "Red;Blue", "Blue+Red", "Blue & Red"]
)
def test_where_keeps_the_masts_that_an_operator_shares(shared):
    content = table("who", [("Red", GRID[:30]), (shared, GRID[30:]), ("Redder", GRID + 0.5)])
    assert len(deployment(content, where={"who": "red"}).km) == 64


def test_scattered_sectors_get_the_id_that_joins_them(caplog):
    content = table("Site ID", [(i, shifted(s, 0.2)[[i]]) for s in range(3) for i in range(64)])
    with suppress(InputError):  # the warning also explains why no cell can be reported
        deployment(content)
    assert "of 64 masts" in caplog.text and "`id: Site ID`" in caplog.text
    caplog.clear()
    assert len(deployment(content, id="site id").km) == 64 and not caplog.text


def test_sectors_without_names_get_a_merge_that_joins_them(caplog):
    content = table("n", [(0, shifted(seed, 0.03)) for seed in range(3)])
    with suppress(InputError):
        deployment(content)
    metres = float(caplog.text.split("`merge_m: ")[1].split("`")[0])
    assert len(deployment(content, merge_m=metres).km) == 64


@pytest.mark.parametrize("one_density", [True, False])
def test_town_and_country_matter_under_one_density(one_density, caplog):
    country = GRID[np.abs(GRID - 3.5).max(axis=1) > 0.5]
    deployment(table("n", [(0, country), (0, 3.5 + (GRID - 3.5) / 8)]), one_density=one_density)
    assert ("Add `csi: pilots`" in caplog.text) == one_density


def test_one_network_gets_no_warning(caplog):
    deployment(PLAIN, one_density=True)
    deployment(table("operator", [("A", GRID), ("B", GRID)]))  # they share their masts
    for seed, count in enumerate([90, 150, 300] * 5):
        rng = np.random.default_rng(seed)
        kinds = zip(rng.choice(["roof", "mast"], count), rng.random((count, 1, 2)) * 9, strict=True)
        deployment(table("type", kinds), one_density=True)
    assert not caplog.text


def test_distant_rows_that_share_a_name_are_no_mast(caplog):
    caplog.set_level("INFO", "cea_zf")
    names = ["unknown" if i in (0, 1, 63) else f"S{i}" for i in range(64)]
    content = table("site", [(name, xy[None]) for name, xy in zip(names, GRID, strict=True)])
    assert len(deployment(content, id="site").km) == 64
    assert "site: unknown lie too far apart" in caplog.text
