"""Which rows belong to one mast, by their names or by short steps, and what the file calls it."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cea_zf.base.arrays import Array
from cea_zf.base.text import fold, listing, plain, suggestion
from cea_zf.errors import InputError
from cea_zf.sites.columns import column_number, words_of
from cea_zf.sites.table import Table

MAST = "mast"
SITE_WORDS = {
    *("site", "siteid", "sitename", "mast", "tower", "station", "sta", "stacji", "standort"),
    *("support", "sup", "bts", "enb", "enbid", "enodeb", "gnb", "gnodeb", "nodeb", "estacion"),
}
_NAME_WORDS = SITE_WORDS | {"id", "name", "nom", "nombre", "nome", "nazwa", "code", "ref", "label"}
_MOST_PAIRS = 2_000_000


def attributes(table: Table, rows: Sequence[Sequence[str]]) -> dict[str, list[str]]:
    """The columns other than the coordinates, by their header. A list of cells also gets `mast`."""
    taken = {i for places in table.columns.roles.values() for i in places}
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


def named_column(name: str, columns: dict[str, list[str]], file: str) -> list[str]:
    if (number := column_number(list(columns), name)) is None:
        raise InputError(
            f"{file}: id names the column {name}, which is not there. {suggestion(name, columns)}"
            f"The columns are {listing(columns) or 'only the coordinates'}."
        )
    return list(columns.values())[number]


def labels_of(values: Sequence[str]) -> Array:
    """A number for each value, whatever its case and accents. A blank has -1."""
    numbers = {"": -1}
    spellings = {
        value: numbers.setdefault(plain(value), len(numbers) - 1) for value in sorted(set(values))
    }
    return np.array([spellings[value] for value in values], np.intp)


def name_column(columns: dict[str, list[str]], site: Array) -> list[str] | None:
    """The one that tells the sites apart: `name`, or the first with a fitting header, or any."""
    first = np.unique(site, return_index=True)[1]

    def tells(values: Sequence[str]) -> bool:
        return len({values[i] for i in first} - {""}) >= 0.8 * len(first)

    def rank(title: str) -> tuple[bool, bool]:
        return fold(title) != "name", _NAME_WORDS.isdisjoint(words_of(title))

    # Under any other header, a number is more likely a measure than a name.
    fitting = (
        columns[title]
        for title in sorted(columns, key=rank)
        if not rank(title)[1] or (columns[title][0][:1].isalpha() and len(columns[title][0]) < 80)
    )
    return next(filter(tells, fitting), None)


def site_names(values: Sequence[str], site: Array) -> list[str]:
    """For each site, the names of its rows."""
    names: list[set[str]] = [set() for _ in range(site.max() + 1)]
    for value, number in zip(values, site.tolist(), strict=True):
        names[number].add(value[:200])
    return [listing(sorted(own - {""}), 3) for own in names]


def components(count: int, pairs: Array) -> Array:
    """A number [count] for each group of points that the pairs [n, 2] connect."""
    graph = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def chained(points: Array, step: float) -> Array:
    """The groups of points [n, d] that steps of at most `step` connect, in memory linear in n."""
    tree = KDTree(points)
    if tree.count_neighbors(tree, step) <= len(points) + 2 * _MOST_PAIRS:
        return components(len(points), tree.query_pairs(step, output_type="ndarray"))
    return components(len(points), _pairs_by_boxes(points, step))


def _pairs_by_boxes(points: Array, step: float) -> Array:
    """Few pairs that connect the same groups.

    All points in a box with the diagonal `step` hang together, so one pair per two boxes will do.
    """
    n, d = points.shape
    corners = np.floor((points - points.min(axis=0)) / (step / np.sqrt(d)))
    boxes, first, box = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    box = box.ravel()
    # The box's number is one more coordinate, so that a search stays within one box.
    tree, box_tree = KDTree(np.column_stack([points, box * 2 * step])), KDTree(boxes)
    pairs = [np.column_stack([np.arange(n), first[box]])]
    for offset in itertools.product(range(-2, 3), repeat=d):
        if offset <= (0,) * d:
            continue
        other = box_tree.query(boxes + offset, distance_upper_bound=0.5)[1][box]
        asking = np.flatnonzero(other < len(boxes))
        places = np.column_stack([points[asking], other[asking] * 2 * step])
        distance, nearest = tree.query(places, distance_upper_bound=1.01 * step)
        found = np.column_stack([asking, nearest])[distance <= step]
        pairs.append(found[np.unique(box[found[:, 0]], return_index=True)[1]])
    return np.concatenate(pairs)
