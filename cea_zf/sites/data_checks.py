"""Signs that a site file is not one network, each with the config line that mends it."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from cea_zf.base.arrays import Array
from cea_zf.base.labels import counted
from cea_zf.base.text import fold, listing
from cea_zf.sites.columns import words_of
from cea_zf.sites.identity import SITE_WORDS, labels_of

_OPERATOR = re.compile(
    r"op|mno|mnc|net|plmn|network|carrier|provider|licen[sc]ee|exploitant|(netz)?betreiber|"
    r"operat(or|eur|ore|ora)\w*|operadora?|prestadora|siec|telco|gestore|operaattori|aanbieder|"
    r"(netz)?anbieter|provozovatel|szolgaltato|isletmeci|concession\w+|titula\w+|entidade|"
    r"оператор\w*|运营商|(通信)?事業者|통신사"
)
_BRAND = re.compile(
    r"(vodafone|orange|telefonica|movistar|o2|t_mobile|telekom|telia|telenor|tele2|sfr|bouygues|"
    r"verizon|at_t|telstra|optus|airtel|jio|claro|vivo|tim|wind(tre)?|iliad|mtn|docomo|kpn)(_\w{2})?"
)
_ANTENNA = re.compile(r"a[zc]im\w*|bearing|\w*tilt|height|hauteur|hohe|altura|altezza|agl")
_SECTOR = re.compile(r"sect\w+|azim\w+|bande?|freq\w*|radio|tech\w*")
_NEIGHBOURS = 12
NEARER_MASTS = 6  # a row that has so many other masts nearer than its own is no part of that
_WIDEST_MAST_M = 500
_FEWEST_CELLS = 5


def pooled(
    sites: Array, columns: Mapping[str, Sequence[str]], site: Array, merge_m: float
) -> str | None:
    """Why several of the sites [B, 2] seem to stand for one. `site` [rows] is that of each row."""
    if len(sites) <= 2 * _NEIGHBOURS:
        return None
    distance, near = KDTree(sites).query(sites, _NEIGHBOURS + 1)
    reasons = (
        *_overlaid(columns, site, near, by_name=True),
        *_scattered(sites, columns, site),
        *_overlaid(columns, site, near, by_name=False),
        *_huddled(distance, columns, merge_m),
    )
    return next(iter(reasons), None)


def _overlaid(
    columns: Mapping[str, Sequence[str]], site: Array, near: Array, by_name: bool
) -> Iterator[str]:
    """Columns of operators, or any in which neighbouring sites rarely share a value."""
    for title in sorted(columns, key=lambda title: columns[title][0].isdigit()):
        values = columns[title]
        words = words_of(title)
        is_operator = len(words) <= 3 and any(map(_OPERATOR.fullmatch, words))
        is_operator |= sum(bool(_BRAND.fullmatch(fold(v))) for v in list(set(values))[:200]) > 1
        if is_operator != by_name or not 2 <= len(set(values)) <= (200 if by_name else 12):
            continue
        label = labels_of(values)
        has = np.zeros((len(near), label.max() + 2), bool)
        has[site, label] = True
        has = has[:, :-1]  # a blank is no network
        share = has.mean(axis=0)
        if (share > 0.03).sum() < 2 or share.max() > 0.9:
            continue
        alike = (has[:, None] & has[near[:, 1:]]).any(axis=2).mean(axis=0)
        chance = alike[_NEIGHBOURS // 2 :].mean()
        if by_name or alike[0] < min(0.6 * chance, chance - 6 * np.sqrt(chance / len(near))):
            names = [
                values[int(np.argmax(label == i))]
                for i in np.argsort(-share, kind="stable")
                if share[i] > 0.03
            ]
            yield (
                f"the column {title} has {listing(names, 5)} at different places, so this looks "
                "like several networks pooled into one, which overstates CEA-ZF's gain. Under "
                f"sites, add `where: {{{_yaml(title)}: {_yaml(names[0])}}}`."
            )


def _scattered(sites: Array, columns: Mapping[str, Sequence[str]], site: Array) -> Iterator[str]:
    """Columns that give one mast's name to several sites close together."""
    for title in (title for title in columns if not SITE_WORDS.isdisjoint(words_of(title))):
        label = labels_of(columns[title])
        mast, member = np.unique(np.stack([label, site])[:, label >= 0], axis=1)
        size = np.bincount(mast)
        if len(size) < 7 or not 1.3 * len(size) < len(set(member)) < 20 * len(size):
            continue
        centres = np.stack([np.bincount(mast, axis) / size for axis in sites[member].T], axis=1)
        apart = np.linalg.norm(sites[member] - centres[mast], axis=1)
        others = KDTree(centres).query(sites[member], [NEARER_MASTS])[0][:, 0]
        if np.mean((apart < others)[size[mast] > 1]) > 0.8:
            yield (
                f"by the column {title}, its {len(sites):,} positions are the sectors or bands of "
                f"{len(size):,} masts, but each counts as a site. Under sites, add "
                f"`id: {_yaml(title)}`."
            )


def _huddled(
    distance: Array, columns: Mapping[str, Sequence[str]], merge_m: float
) -> Iterator[str]:
    """Far more close pairs than a Poisson pattern has. There, 11% are this close at any density."""
    is_close = distance[:, 1] < 0.1 * distance[:, _NEIGHBOURS]
    is_mast = is_close.any() and 1000 * np.median(distance[is_close, 1]) < _WIDEST_MAST_M
    if is_mast and is_close.mean() > max(0.45, 0.11 + 2.5 / np.sqrt(len(distance))):
        metres = float(f"{max(2000 * np.quantile(distance[is_close, 1], 0.9), 2 * merge_m):.1g}")
        titles = [title for title in columns if _SECTOR.fullmatch(fold(title))]
        yield (
            f"{is_close.mean():.0%} of the sites have another one very close, as the sectors or "
            f"bands of one mast do{f' (see the column {titles[0]})' if titles else ''}. Under "
            f"sites, add `merge_m: {min(metres, _WIDEST_MAST_M):g}`."
        )


def few_cells(reported: Array) -> str | None:
    """Why the reported cells [B] are too few to stand for a network."""
    if reported.sum() >= _FEWEST_CELLS:
        return None
    return (
        f"only {counted(int(reported.sum()), 'cell')} of {len(reported):,} can be reported, so the "
        "results and their intervals hold for that spot and not for the network. Give a wider "
        "area, with some 60 sites or more."
    )


def antenna_columns(titles: Iterable[str]) -> list[str]:
    """Those of azimuths, heights and tilts."""
    return [title for title in titles if any(map(_ANTENNA.fullmatch, words_of(title)))]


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
