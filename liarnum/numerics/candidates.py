"""Candidates for a lie, and the running arg min that compares them.

The best lie minimises a function of y on [-1, 1], which generated modules call its `price`. Where the
price is a parabola on each of a few pieces,

    price(y) = price(x_d) + slope·(y - x_d) + curvature·(y - x_d)²/2,

each piece has one candidate in closed form, and the lie is the cheapest of these and the truth x_d.
Nothing here branches: `select` stands for `if`, so that a loop over agents vectorises.
"""

from typing import NamedTuple

import numpy as np

from liarnum.numerics.compiling import inner
from liarnum.numerics.lanes import select, spread

#: More than rounding moves an opinion in a run: a lie this far inside a window is heard, also in a replay.
EDGE_OFFSET = 2.0**-45
#: Prices are equal when they differ by less than this share of their size: eight roundings.
_EQUAL_PRICES = 2.0**-49
#: The state cost changes by no more than about this. A dearer truth says nothing of the rounding elsewhere.
_LARGEST_SCALE = 1.0
#: Stands for zero where a divisor or a margin must be positive.
_TINY = 1e-300


class RunningMinimum(NamedTuple):
    """The best of the candidates so far. Generated modules read the first field by its position."""

    minimiser: float
    minimum: float  # the price of the minimiser
    truth: float
    scale: float  # |price(truth)| up to a cap, which sets the size of rounding errors in all prices
    distance: float  # |minimiser - truth|


@inner
def admissible(y: float) -> float:
    """The projection of y onto [-1, 1]. NaN gives -1."""
    y = select(y > -1.0, y, -1.0)
    return select(y < 1.0, y, 1.0)


@inner
def vertex(slope: float, curvature: float, truth: float) -> float:
    """The minimiser of a convex parabola with this slope at `truth`.

    A line gives a point far down its slope, and a constant gives `truth`.
    """
    return truth - slope / select(curvature > _TINY, curvature, _TINY)


@inner
def lowest(slope: float, curvature: float, truth: float, low: float, high: float) -> float:
    """`vertex` for any parabola: if it is concave, the lower of the ends `low` and `high`."""
    middle = 0.5 * (low + high)
    slope_at_middle = slope + curvature * (middle - truth)
    low_is_better = (slope_at_middle > 0.0) | ((slope_at_middle == 0.0) & (truth < middle))
    end = select(low_is_better, low, high)
    return select(curvature < 0.0, end, vertex(slope, curvature, truth))


@inner
def confined(y: float, low: float, high: float) -> float:
    """The projection of y onto a piece, and then onto [-1, 1].

    Moving the ends of a narrow piece inwards by `EDGE_OFFSET` can leave low > high. That gives its middle.
    """
    y = select(y > low, y, low)
    y = select(y < high, y, high)
    return admissible(select(low > high, 0.5 * (low + high), y))


@inner
def running_minimum(truth: float, price: float) -> RunningMinimum:
    """The start of a search: the truth, at its price, is the only candidate."""
    is_finite = abs(price) < np.inf
    minimum = select(is_finite, price, np.inf)
    scale = select(abs(price) < _LARGEST_SCALE, abs(price), _LARGEST_SCALE)
    scale = select(is_finite, scale, 0.0)
    return RunningMinimum(truth, minimum, truth, scale, spread(0.0, truth))


@inner
def better(best: RunningMinimum, y: float, price: float) -> RunningMinimum:
    """The running minimum after the candidate y.

    Of equal prices, the one nearest to the truth is kept. A price that is NaN or infinite is never taken.
    """
    distance = abs(y - best.truth)
    margin = _EQUAL_PRICES * abs(price) + (_EQUAL_PRICES * best.scale + _TINY)
    tie_break = select(distance < best.distance, -margin, margin)
    improves = (abs(price) < np.inf) & (price + tie_break < best.minimum)
    return RunningMinimum(
        select(improves, y, best.minimiser),
        select(improves, price, best.minimum),
        best.truth,
        best.scale,
        select(improves, distance, best.distance),
    )


@inner
def nearer(edge: float, place: float, after: float) -> float:
    """A step of the search for the first edge above `after`: `place` if it lies between, else `edge`."""
    return select((place > after) & (place < edge), place, edge)


@inner
def narrowed(ends: tuple[float, float], place: float, y: float) -> tuple[float, float]:
    """The part of `ends` that lies on y's side of `place`, clear of it. A lie at `place` stays there."""
    low, high = ends
    above = place + EDGE_OFFSET
    below = place - EDGE_OFFSET
    low = select((place <= y) & (above > low), min(above, y), low)
    high = select((place >= y) & (below < high), max(below, y), high)
    return low, high
