"""Which keys tell some points apart, and which points have no use for a key."""

from collections.abc import Collection, Iterable

from cea_zf.keys.point import KEYS, Point, declared


def of_some_precoders(name: str) -> bool:
    """Whether it is a keyword, or a key like one: other precoders stand beside all its values."""
    return name not in KEYS or "precoder" in KEYS[name].only_if


def some_lack(name: str) -> bool:
    """Whether a point without a value of it has no use for one, and so is level along it."""
    return name in ("power", "power_control") or of_some_precoders(name)


def level_along(name: str, precoders: Iterable[str], are_set: Iterable[bool]) -> list[bool]:
    """Which points have no use for it. No window is a value, for a precoder that also has one."""
    points = list(zip(precoders, are_set, strict=True))
    takers = {one for one, is_set in points if is_set and None in declared(name).special}
    return [some_lack(name) and not is_set and one not in takers for one, is_set in points]


def follows_others(name: str, points: Collection[Point]) -> bool:
    """Whether a key is everywhere at a default that other keys decide."""
    is_decided = name in KEYS and (KEYS[name].derived or of_some_precoders(name))
    return bool(is_decided) and all(point.has_default(name) for point in points)


def varying_keys(points: Collection[Point]) -> list[str]:
    """The model keys in which the points differ, but for defaults that follow others."""
    names = [name for name in KEYS if not follows_others(name, points)]
    names += dict.fromkeys(name for point in points for name, _ in point.params)
    return [name for name in names if len({point[name] for point in points}) > 1]


def swept_keys(points: Collection[Point]) -> list[str]:
    """Of those, the ones with several values where they apply."""
    return [name for name in varying_keys(points) if is_swept(name, points)]


def is_swept(name: str, points: Collection[Point]) -> bool:
    """Unset counts as a value where it has a meaning, such as no window."""
    key = declared(name)
    told = (p for p in points if p[name] is not None or (None in key.special and key.applies(p)))
    return len({point[name] for point in told}) > 1
