"""Candidates for a lie, and how they are compared. None of this branches, so loops over it vectorise."""

import numpy as np

from liarnum.numerics.compiling import inner
from liarnum.numerics.intrinsics import select

#: More than rounding moves an opinion in a run: a lie this far inside a window is heard, also in a replay.
EDGE_OFFSET = 2.0**-45
#: Prices are equal when they differ by less than this share of their size.
TIE = 2.0**-49

#: The best lie so far, its price, the truth, the size of the truth's price, and the size of the lie.
RunningMinimum = tuple[float, float, float, float, float]


@inner
def admissible(y: float) -> float:
    y = select(y > -1.0, y, -1.0)
    return select(y < 1.0, y, 1.0)


@inner
def vertex(slope: float, curvature: float, truth: float) -> float:
    """The lowest point of a parabola that opens upwards, from its slope at `truth`; if level, that."""
    return truth - slope / select(curvature > 1e-300, curvature, 1e-300)


@inner
def lowest(slope: float, curvature: float, truth: float, low: float, high: float) -> float:
    """`vertex` for any parabola: if it opens downwards, the lower of the two ends."""
    middle = 0.5 * (low + high)
    tilt = slope + curvature * (middle - truth)
    end = select((tilt > 0.0) | ((tilt == 0.0) & (truth < middle)), low, high)
    return select(curvature < 0.0, end, vertex(slope, curvature, truth))


@inner
def confined(y: float, low: float, high: float) -> float:
    """The nearest admissible point of a piece. One that the nudges have emptied gives its middle."""
    y = select(y > low, y, low)
    return admissible(select(low > high, 0.5 * (low + high), select(y < high, y, high)))


@inner
def running_minimum(truth: float, price: float) -> RunningMinimum:
    finite = abs(price) < np.inf
    return truth, select(finite, price, np.inf), truth, select(finite, abs(price), 0.0), 0.0


@inner
def better(best: RunningMinimum, y: float, price: float) -> RunningMinimum:
    """Enter y. Among equals the one nearest the truth wins; NaN and infinity never do."""
    leader, lowest_price, truth, scale, leader_size = best
    size, margin = abs(y - truth), TIE * abs(price) + (TIE * scale + 1e-300)
    wins = (abs(price) < np.inf) & (price + select(size < leader_size, -margin, margin) < lowest_price)
    return (
        select(wins, y, leader),
        select(wins, price, lowest_price),
        truth,
        scale,
        select(wins, size, leader_size),
    )


@inner
def nearer(edge: float, place: float, after: float) -> float:
    return select((place > after) & (place < edge), place, edge)


@inner
def narrowed(ends: tuple[float, float], place: float, y: float) -> tuple[float, float]:
    """The part of `ends` that lies on y's side of `place`, clear of it. A lie at `place` stays there."""
    low = select((place <= y) & (place + EDGE_OFFSET > ends[0]), min(place + EDGE_OFFSET, y), ends[0])
    high = select((place >= y) & (place - EDGE_OFFSET < ends[1]), max(place - EDGE_OFFSET, y), ends[1])
    return low, high
