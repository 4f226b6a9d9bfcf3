"""`params`: the keywords of plug-ins, which are swept like model keys."""

from collections.abc import Collection

from cea_zf.base.text import listing, suggestion
from cea_zf.config.settings import ALL_KEYS
from cea_zf.config.tree import Node
from cea_zf.config.values import text
from cea_zf.keys.columns import RESULT_NAMES
from cea_zf.keys.keywords import Keywords
from cea_zf.keys.point import keyword_name, public_name
from cea_zf.metrics.quantities import quantity


def flattened(nodes: dict[str, Node]) -> dict[str, Node]:
    """The entries of `params` as keys beside the others."""
    section = nodes.pop("params", None)
    if section is None or section.value is None:
        return nodes
    if not isinstance(section.value, tuple):
        section.fail("params must name keywords and their values, as in {ridge: [0.1, 1]}.")
    for name, value in section.value:
        keyword = checked_name(name)
        if keyword in nodes:
            name.fail(f"{keyword} is given twice. Keep one, or give a list.")
        nodes[keyword] = value
    return nodes


def checked_name(node: Node) -> str:
    name = text(node, "a keyword under params")
    if not name.isidentifier() or name.startswith("_"):
        node.fail(f"params has {node.shown()}, but a keyword begins with a letter, as ridge does.")
    name, taken = keyword_name(name), {word.lower() for word in (*ALL_KEYS, *RESULT_NAMES)}
    if name.lower() in taken or quantity(name):
        node.fail(
            f"params has {name}, which is a key or column of ceazf. If you mean that, move it out "
            "of params. If not, rename the plug-in's keyword."
        )
    return name


def check_taken(name: str, node: Node, functions: Collection[Keywords]) -> None:
    """Every keyword must reach a plug-in."""
    if not any(keywords.takes(name) for keywords in functions):
        offered = sorted({public_name(other) for keywords in functions for other in keywords.names})
        those = f"They take {listing(offered)}." if offered else "Add it to your function."
        hint = suggestion(name, offered) + those
        if name != (name := public_name(name)):
            hint = "If you mean the key of ceazf, move it out of params."
        node.fail(f"no plug-in that is listed with it takes the keyword {name}. {hint}")
