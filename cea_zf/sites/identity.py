"""Which rows belong to one mast, by their names or by short steps, and what the file calls it."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cea_zf.base.arrays import Array
from cea_zf.base.text import fold, listing, plain
from cea_zf.sites.table import Table, words_of

MAST = "mast"
NEARER_MASTS = 6  # a row that has so many other masts nearer than its own is no part of that
_MOST_PAIRS = 4_000_000


def attributes(table: Table, rows: Sequence[Sequence[str]]) -> dict[str, list[str]]:
    """The columns other than the coordinates, by their header. A list of cells also gets `mast`."""
    taken = {i for places in table.roles.values() for i in places}
    found = {
        title.strip(): [row[i].strip() for row in rows]
        for i, title in enumerate(table.header)
        if i not in taken and title.strip()
    }
    folded = {fold(title): values for title, values in found.items()}
    if (parts := [folded.get(n, []) for n in ("radio", "net", "area", "cell")]) and all(parts):
        found.setdefault(MAST, [_mast_of(*cell) for cell in zip(*parts, strict=True)])
    return found


def _mast_of(radio: str, net: str, area: str, cell: str) -> str:
    """From OpenCelliD's columns. Outside LTE, the place of the sector's digits is by custom."""
    if not cell.isdecimal():
        return ""
    number = int(cell[:20])
    masts = {"LTE": number // 256, "NR": number // 4096}
    return f"{radio} {net}-{masts.get(radio.upper(), f'{area}-{number // 10}')}"


def labels_of(values: Sequence[str]) -> Array:
    """A number for each value, whatever its case and accents. A blank has -1."""
    numbers = {"": -1}
    spellings = {
        value: numbers.setdefault(plain(value), len(numbers) - 1) for value in sorted(set(values))
    }
    return np.array([spellings[value] for value in values], np.intp)


def name_column(columns: dict[str, list[str]], site: Array) -> str | None:
    """The first that tells the sites apart. Numbers are more likely measures, but for an id."""
    first = np.unique(site, return_index=True)[1]
    for title in sorted(columns, key=lambda title: fold(title) != "name"):
        values = {columns[title][i] for i in first} - {""}
        is_text = any(re.search(r"[^\W\deE]", value) for value in values)
        is_name = is_text or not {"id", "name", "site", MAST}.isdisjoint(words_of(title))
        if is_name and len(values) >= 0.8 * len(first):
            return title
    return None


def site_names(values: Sequence[str], site: Array) -> list[str]:
    """For each site, the names of its rows."""
    names: list[set[str]] = [set() for _ in range(site.max() + 1)]
    for value, number in zip(values, site.tolist(), strict=True):
        names[number].add(value[:200])
    return [listing(sorted(own - {""}), 3) for own in names]


def chained(points: Array, step: float) -> Array:
    """A number [n] for each group of points [n, d] that steps of at most `step` connect.

    Where the pairs would be too many, one point stands for each small box.
    """
    first = box = np.arange(len(points))
    if (tree := KDTree(points)).count_neighbors(tree, step) > _MOST_PAIRS:
        boxes = np.floor((points - points.min(axis=0)) / (step / 4))
        _, first, box = np.unique(boxes, axis=0, return_index=True, return_inverse=True)
    pairs = KDTree(points[first]).query_pairs(step, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(len(first),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1][box.ravel()])


def far_flung(points: Array, group: Array) -> Array:
    """The rows of the groups in which most rows have several other masts nearer than their own."""
    means = means_of(points, group)
    nearer = KDTree(means).query(points, [NEARER_MASTS])[0][:, 0]
    is_far = np.linalg.norm(points - means[group], axis=1) > nearer
    return np.asarray(np.bincount(group, is_far) > np.bincount(group) / 2)[group]


def means_of(points: Array, group: Array) -> Array:
    return np.stack([np.bincount(group, axis) / np.bincount(group) for axis in points.T], axis=1)
