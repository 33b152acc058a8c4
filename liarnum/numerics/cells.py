"""Cells that hold a local minimum, and which of them are worth refining.

A search walks along [-1, 1] and takes samples of the price's value and slope. Two neighbouring samples
show a minimum between them if the price falls from one and is yet no lower at the other, or falls from both.

Refining is the dear part, and agents in one group have their best wells in different places. So each agent
holds a cell back, until the end or until another must take its place. Meanwhile most cells are dropped, by
branch and bound: a convex price lies above its tangents, which gives the cell a floor, and a cell whose
floor lies above a price already seen cannot hold the global minimum.
"""

from typing import Any, NamedTuple

import numpy as np

from liarnum.numerics.candidates import RunningMinimum, better
from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.lanes import Bools, Floats, any_of, select, spread
from liarnum.numerics.roots import SLOPE, VALUE, newton

#: A floor must clear the ceiling by this share of their size, which leaves ties to `better`.
_CLEARANCE = 1e-12
#: So many bisections take a cell of a scan down to `EDGE_OFFSET`.
_MOST_BISECTIONS = 40


class Sample(NamedTuple):
    y: Floats
    value: Floats
    slope: Floats


class Search(NamedTuple):
    """How far a search has come."""

    best: RunningMinimum
    ceiling: Floats  # the global minimum is no higher
    left: Sample  # the ends of the cell that is held back
    right: Sample
    floor: Floats  # the price in that cell is no lower; NaN if there is no cell


def sampler(series: Compiled) -> Compiled:
    """`sample(y, s)`"""

    def sample(y: Floats, s: Any) -> Sample:
        c = spread(series(y, s), y)
        return Sample(y, c[VALUE], c[SLOPE])

    return inner(sample, series)


@inner
def is_monotone(left: Sample, right: Sample) -> Bools:
    """Whether two samples show no sign of a minimum between them."""
    falls = (right.slope < 0.0) & (right.value <= left.value)
    rises = (left.slope > 0.0) & (left.value <= right.value)
    return falls | rises


@inner
def within_reach(search: Search) -> Floats:
    """A cell whose floor lies above this can be dropped."""
    ceiling = min(search.best.minimum, search.ceiling)
    return ceiling + _CLEARANCE * (abs(ceiling) + search.best.scale)


def _bracketer(sample: Compiled) -> Compiled:
    """`bracket(left, right, is_wanted, s)`: the ends of a smaller cell, whose slopes enclose a minimum.

    A function that falls from one end, and yet is higher at the other, has a minimum between. Bisection
    keeps that so, until the slope falls at the left end and rises at the right.
    """

    def bracket(left: Sample, right: Sample, is_wanted: Bools, s: Any) -> tuple[Sample, Sample]:
        for _ in range(_MOST_BISECTIONS):
            # `~(<=)` counts a value that is NaN as higher.
            dips_from_left = (left.slope < 0.0) & ~(right.slope >= 0.0) & ~(right.value <= left.value)
            dips_from_right = (right.slope > 0.0) & ~(left.slope < 0.0) & ~(left.value <= right.value)
            dips = is_wanted & (dips_from_left | dips_from_right)
            if not any_of(dips):
                break
            middle = sample(0.5 * (left.y + right.y), s)
            still_falls = (middle.slope < 0.0) & (middle.value <= left.value)
            still_rises = (middle.slope > 0.0) & (middle.value <= right.value)
            is_on_the_right = (dips_from_left & still_falls) | (dips_from_right & ~still_rises)
            left = select(dips & is_on_the_right, middle, left)
            right = select(dips & ~is_on_the_right, middle, right)
        return left, right

    return inner(bracket, sample)


def refiner(price: Compiled, series: Compiled, sample: Compiled | None = None) -> Compiled:
    """`refined(search, start, s)`: the running minimum after the cell that is held back.

    Cells whose slopes enclose no minimum are bisected first, if there is a `sample` to do it with.
    """
    minimum = newton(series)
    bisects = sample is not None
    bracket = _bracketer(sample) if bisects else minimum  # numba needs some function, even if uncalled

    def refined(search: Search, start: Floats, s: Any) -> RunningMinimum:
        left, right = search.left, search.right
        is_wanted = search.floor <= within_reach(search)
        if bisects:
            left, right = bracket(left, right, is_wanted, s)
            is_wanted = is_wanted & (left.slope < 0.0) & (right.slope >= 0.0)
        if not any_of(is_wanted):
            return search.best
        secant = left.y - left.slope * (right.y - left.y) / (right.slope - left.slope)
        is_warm = (left.y < start) & (start < right.y)
        y = minimum(left.y, select(is_wanted, right.y, left.y), select(is_warm, start, secant), s)
        return better(search.best, y, select(is_wanted, price(y, s), np.inf))

    return inner(refined, price, bisects, inline=False)


def holder(refined: Compiled) -> Compiled:
    """`hold(search, left, right, shows_minimum, is_convex, start, s)`: the search after one more cell."""

    def hold(
        search: Search,
        left: Sample,
        right: Sample,
        shows_minimum: Bools,
        is_convex: Bools,
        start: Floats,
        s: Any,
    ) -> Search:
        best, ceiling, held_left, held_right, held_floor = search
        width = right.y - left.y
        is_bounded = shows_minimum & is_convex & (left.slope < 0.0) & (right.slope >= 0.0)
        tangents = max(max(-np.inf, left.value + width * left.slope), right.value - width * right.slope)
        floor = select(is_bounded, tangents, -np.inf)
        ceiling = select(is_bounded, min(min(ceiling, left.value), right.value), ceiling)

        search = Search(best, ceiling, held_left, held_right, held_floor)
        reach = within_reach(search)
        is_wanted = shows_minimum & (floor <= reach)
        if any_of(is_wanted & (held_floor <= reach)):
            best = refined(search, start, s)
            held_floor = spread(np.nan, floor)
        left, right, floor = select(is_wanted, (left, right, floor), (held_left, held_right, held_floor))
        return Search(best, ceiling, left, right, floor)

    return inner(hold, refined, inline=False)
