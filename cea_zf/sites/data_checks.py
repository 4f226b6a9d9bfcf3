"""Signs that a site file is not one network, each with the config line that mends it."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from cea_zf.base.arrays import Array
from cea_zf.base.text import counted, fold, listing, plain
from cea_zf.sites.identity import NEARER_MASTS, far_flung, labels_of
from cea_zf.sites.positions import listed_in
from cea_zf.sites.table import words_of

_NEIGHBOURS = 12
_WIDEST_MAST_M = 500
_FEWEST_CELLS = 5


def pooled(
    sites: Array, columns: Mapping[str, Sequence[str]], site: Array, merge_m: float
) -> str | None:
    """Why several of the sites [B, 2] seem to stand for one. `site` [rows] is that of each row."""
    if len(sites) <= 2 * _NEIGHBOURS:
        return None
    distance, near = KDTree(sites).query(sites, _NEIGHBOURS + 1)
    overlaid = sorted(_overlaid(columns, site, near), key=lambda found: found[1][0].isdigit())
    if overlaid:
        title, names = overlaid[0]
        return (
            f"the column {title} has {listing(names, 5)} at different places, so this looks like "
            "several networks pooled into one, which overstates CEA-ZF's gain. If they are "
            f"operators, add `where: {{{_yaml(title)}: {_yaml(names[0])}}}` under sites."
        )
    for title in (t for t in columns if not {"site", "mast"}.isdisjoint(words_of(t))):
        if masts := _masts_by(columns[title], sites, site):
            return (
                f"by the column {title}, its {len(sites):,} positions are the sectors or bands of "
                f"{masts:,} masts, but each is a site. Under sites, add `id: {_yaml(title)}`."
            )
    # In a Poisson pattern, 11% are this close at any density.
    is_close = distance[:, 1] < 0.1 * distance[:, _NEIGHBOURS]
    is_mast = is_close.any() and 1000 * np.median(distance[is_close, 1]) < _WIDEST_MAST_M
    if not is_mast or is_close.mean() <= max(0.45, 0.11 + 2.5 / np.sqrt(len(distance))):
        return None
    metres = float(f"{max(2000 * np.quantile(distance[is_close, 1], 0.9), 2 * merge_m):.1g}")
    return (
        f"{is_close.mean():.0%} of the sites have another one very close, as the sectors or bands "
        f"of one mast do. Under sites, add `merge_m: {min(metres, _WIDEST_MAST_M):g}`, or name "
        "the column of the masts with `id`."
    )


def _masts_by(names: Sequence[str], sites: Array, site: Array) -> int:
    """How many masts these names of the rows tell of, if each is at a few neighbouring sites."""
    label = labels_of(names)
    mast, member = np.unique(np.stack([label, site])[:, label >= 0], axis=1)
    size = np.bincount(mast)
    if len(size) <= NEARER_MASTS or not 1.3 * len(size) < len(set(member)) < 20 * len(size):
        return 0
    return len(size) if far_flung(sites[member], mast)[size[mast] > 1].mean() < 0.2 else 0


def _overlaid(
    columns: Mapping[str, Sequence[str]], site: Array, near: Array
) -> Iterator[tuple[str, list[str]]]:
    """The columns whose values mark networks of their own, and those values.

    One operator's masts keep their distance, which those of different ones do not. So a site shares
    its value with the nearest less often than with others, unlike its postcode or its type.
    """
    for title, cells in ((t, cells) for t, cells in columns.items() if len(set(cells)) <= 200):
        values = {cell: {plain(name): name for name in listed_in(cell)} for cell in set(cells)}
        held = {(i, label) for i, cell in zip(site, cells, strict=True) for label in values[cell]}
        counts = Counter(label for _, label in sorted(held))
        common = [label for label, count in counts.most_common() if count > 0.03 * len(near)]
        if len(common) < 2 or counts[common[0]] > 0.9 * len(near):
            continue
        has = np.array([[(i, label) in held for label in common] for i in range(len(near))])
        # How often a site has a value in common with its first, second, ... neighbour.
        alike = (has[:, None] & has[near[:, 1:]]).any(axis=2).mean(axis=0)
        chance = alike[_NEIGHBOURS // 2 :].mean()
        keeps_apart = alike[0] < min(0.8 * chance, chance - 4 * np.sqrt(chance / len(near)))
        if keeps_apart or re.search(r"opera[td]|^(mno|mnc|net)$", fold(title)):
            names = {label: n for cell in sorted(values) for label, n in values[cell].items()}
            yield title, [names[label] for label in common]


def few_cells(reported: Array) -> str | None:
    """Why the reported cells [B] are too few to stand for a network."""
    if reported.sum() >= _FEWEST_CELLS:
        return None
    return (
        f"only {counted(int(reported.sum()), 'cell')} of {len(reported):,} can be reported, so the "
        "results and their intervals hold for that spot and not for the network. Give a wider "
        "area, with some 60 sites or more."
    )


def uneven(sites: Array, reported: Array, own: Array) -> str | None:
    """Why one density does not fit the sites [B, 2]. `own` has them as `centre` takes them."""
    if reported.sum() < _NEIGHBOURS:
        return None
    reach = KDTree(sites).query(sites[reported], _NEIGHBOURS + 1)[0][:, -1]
    # In a Poisson pattern these two densities are a factor of 2 apart.
    sparse, dense = np.quantile(_NEIGHBOURS / (np.pi * reach**2), [0.1, 0.9])
    if dense < 8 * sparse:
        return None
    centre = own[reported][reach.argmin()]
    return (
        f"the sites' density runs from {sparse:.2g} to {dense:.2g} per km², as in town and "
        "country, but csi: reuse takes one density for all cells. Add `csi: pilots`, or choose an "
        f"area under sites, with `centre: [{centre[0]:.7g}, {centre[1]:.7g}]` and a radius_km."
    )


def _yaml(text: str) -> str:
    is_plain = re.fullmatch(r"\w[\w .-]*", text) and text.lower() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=False)
