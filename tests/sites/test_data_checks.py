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


@pytest.mark.parametrize(
    ("title", "names", "are_operators"),
    [
        ("Veitandi", ["Hringur", "Norn", "Sula"], True),
        ("Üzemeltető", ["alfa mobil", "beta telecom kft"], True),
        ("ผู้ให้บริการ", ["ฟ้าใส", "ดาวเหนือ", "สายลม"], True),
        ("Gerð", ["þak", "mastur", "staur"], False),
        ("Hersteller", ["Ericsson", "Nokia", "Huawei"], False),
        ("Structure", ["Lattice", "Guyed", "Chimney"], False),
    ],
)
def test_operators_are_known_by_their_values_too(title, names, are_operators, caplog):
    places = np.random.default_rng(3).random((len(names), 70, 2)) * 9
    deployment(table(title, zip(names, places, strict=True)))
    assert ("`where: {" in caplog.text) == are_operators
    caplog.clear()
    districts = places / [len(names), 1] + np.arange(len(names))[:, None, None] * [
        9 / len(names),
        0,
    ]
    deployment(table(title, zip(names, districts, strict=True)))
    assert not caplog.text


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
    names = ["unknown" if i in (0, 1, 63) else f"S{i}" for i in range(64)]
    content = table("site", [(name, xy[None]) for name, xy in zip(names, GRID, strict=True)])
    assert len(deployment(content, id="site").km) == 64
    assert "site: unknown lie too far apart" in caplog.text
