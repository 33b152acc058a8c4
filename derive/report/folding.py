"""Where to break a formula in text that is too long for one line."""

import re
from typing import NamedTuple

WIDTH = 100
#: The longest and the shortest line of a formula in text, without its indent.
_LONGEST_LINE = WIDTH - 8
_SHORTEST_LINE = 25
#: The depth of a break between the cases of a piecewise formula, which beats any other.
BETWEEN_CASES = -1


class Break(NamedTuple):
    """A place where a line may end. The fewer brackets are open there, the better it reads."""

    position: int
    depth: int


def _best_break(breaks: list[Break]) -> int:
    """The position of the last of the shallowest breaks."""
    shallowest = min(place.depth for place in breaks)
    return max(place.position for place in breaks if place.depth == shallowest)


def _breaks(formula: str) -> list[Break]:
    """The spaces before a sign or after a semicolon."""
    depth = 0
    breaks = []
    for match in re.finditer(r"[(\[{]|[)\]}]| (?=[-+=] )|(?<=;) ", formula):
        if match[0] != " ":
            depth += 1 if match[0] in "([{" else -1
        elif formula[match.start() - 1] == ";":
            breaks.append(Break(match.start(), BETWEEN_CASES))
        else:
            breaks.append(Break(match.start(), depth))
    return breaks


def folded(formula: str) -> str:
    """Indented, and broken before the outermost signs that keep lines short."""
    breaks = _breaks(formula)
    lines = []
    start = 0
    while len(formula) - start > _LONGEST_LINE:
        later = [place for place in breaks if place.position > start + _SHORTEST_LINE]
        fitting = [place for place in later if place.position <= start + _LONGEST_LINE]
        if fitting:
            end = _best_break(fitting)
        elif later:
            end = later[0].position
        else:
            end = len(formula)
        lines.append(formula[start:end])
        start = end + 1
    return "    " + "\n        ".join(filter(None, [*lines, formula[start:]]))
