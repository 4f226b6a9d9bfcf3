"""Signs that a site file is not one network, each with the config line that mends it."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from cea_zf.base.arrays import Array
from cea_zf.base.text import counted, fold, listing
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
    r"swisscom|sunrise|salt|verizon|at_t|telstra|optus|airtel|jio|claro|vivo|tim|wind(tre)?|iliad|mtn|docomo|kpn)(_\w{2})?"
)
# What the names of operators, or of any company, often have in them.
_COMPANY = re.compile(
    r"\w*(tel(e\w*|co\w*)?|mobil\w*|m[oó]v[ei]l|cell?|com|net|fone?|wireless|telek?[oe]m\w*)|"
    r"ltd|llc|inc|plc|gmbh|ag|sa|spa|srl|oyj?|ab|bv|kft|zrt|doo|ооо|пао|ат|\w*(移动|联通|电信|通信|モバイル)"
)
# Columns whose values are spread over the map as operators' are, but are of one network.
_OF_ONE_NETWORK = re.compile(
    r"(t[iy]p[eo]?|kind|class|categor|stat|struct|support|nature|tech|radio|band|freq|vendor|"
    r"manufact|equip|colou?r|zone|area|env|land|own|propri|clutter|morph|"
    r"priorit|high$|low$|bauart|dach|turm|engineer|ingenieur|roof|mast|tower|pole|macro|micro|indoor|outdoor|urban|rural|active|planned|"
    r"gsm|umts|lte|nr$|ericsson|nokia|huawei|zte|north|south|east|west|yes$|true$)\w*"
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
    """Columns of operators by their heading or their names, or else by how their values lie."""
    for title in sorted(columns, key=lambda title: columns[title][0].isdigit()):
        values = columns[title]
        if not 2 <= len(set(values)) <= (200 if by_name else 12):
            continue
        label = labels_of(values)
        has = np.zeros((len(near), label.max() + 2), bool)
        has[site, label] = True
        has = has[:, :-1]  # a blank is no network
        share = has.mean(axis=0)
        if (share > 0.03).sum() < 2 or share.max() > 0.9:
            continue
        common = (i for i in np.argsort(-share, kind="stable") if share[i] > 0.03)
        names = [values[int(np.argmax(label == i))] for i in common]
        # How often a site has a value in common with its first, second, ... neighbour.
        alike = (has[:, None] & has[near[:, 1:]]).any(axis=2).mean(axis=0)
        chance = alike[_NEIGHBOURS // 2 :].mean()
        error = np.sqrt(chance / len(near))
        are_mixed = alike[0] < np.square(share).sum() + 4 * error  # unlike districts
        if by_name:
            is_found = _names_operators(title, names, are_mixed)
        else:
            # One operator's masts keep their distance, which those of different ones do not.
            is_found = alike[0] < min(0.6 * chance, chance - 6 * error) or (
                are_mixed and share.max() < 0.6 and _are_proper_names(title, names)
            )
        if is_found:
            yield (
                f"the column {title} has {listing(names, 5)} at different places, so this looks "
                "like several networks pooled into one, which overstates CEA-ZF's gain. If they "
                f"are operators, add `where: {{{_yaml(title)}: {_yaml(names[0])}}}` under sites."
            )


def _names_operators(title: str, names: Sequence[str], are_mixed: bool) -> bool:
    words = words_of(title)
    if len(words) <= 3 and any(map(_OPERATOR.fullmatch, words)):
        return True
    firms = sum(any(map(_COMPANY.fullmatch, words_of(name))) for name in names)
    is_firms = are_mixed and firms >= max(2, len(names) / 2) and not _of_one_network(title)
    is_plmn = are_mixed and bool(re.fullmatch(r"([2-7]\d\d)\d{2,3}( \1\d{2,3})+", " ".join(names)))
    is_firms |= is_plmn and len(names) <= 5 and not _of_one_network(title)
    return is_firms or sum(bool(_BRAND.fullmatch(fold(name))) for name in names) > 1


def _are_proper_names(title: str, names: Sequence[str]) -> bool:
    """Three to five, as a country has operators, and none that says something else of a site."""
    are_names = all(name[0].isalpha() and not name[0].islower() and name[1:] for name in names)
    return are_names and 3 <= len(names) <= 5 and not any(map(_of_one_network, (title, *names)))


def _of_one_network(text: str) -> bool:
    return any(map(_OF_ONE_NETWORK.fullmatch, words_of(text)))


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
