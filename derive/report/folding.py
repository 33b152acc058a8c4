"""Where to break a formula that is too long for one line."""

from typing import NamedTuple

#: The depth of a break between the cases of a piecewise formula, which beats any other.
BETWEEN_CASES = -1


class Break(NamedTuple):
    """A place where a line may end. The fewer brackets are open there, the better it reads."""

    position: int
    depth: int


def best_break(breaks: list[Break]) -> int:
    """The position of the last of the shallowest breaks."""
    shallowest = min(place.depth for place in breaks)
    return max(place.position for place in breaks if place.depth == shallowest)
