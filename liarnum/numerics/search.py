"""The global minimum in one variable, where there is no closed form:

    y* = arg min of price(y) over -1 ≤ y ≤ 1,   and of equal minima the one nearest to the truth.

The price is smooth between its edges, the places where its formula changes. So y* is an edge, an end of
[-1, 1] or a root of price′(y) = 0 inside a piece. The searches differ in how they bracket those roots:

    convex_search          the price is convex: one root, between the kinks where its slope changes sign
    convex_pieces_search   it is convex on each piece: at most one root in each
    polynomial_search      it is a polynomial on each piece: all the real roots (`polynomials.py`)
    scan_search            anything else: the roots that a grid brackets (`scans.py`)

The first three find the global minimum. The scan can miss a minimum that leaves no trace on its grid.

Each search is built from three generated functions:

    price(y, s)      the function to minimise
    series(y, s)     its Taylor coefficients at y: the value, the slope, half the curvature and so on
    edge(after, s)   the first edge above `after`, or infinity

The tuple `s` holds all that the price needs beside y, and starts with the truth. A price that is not
`continuous` is also compared on both sides of each edge.

A search is the compiled function `lie(s, start, grid)`. Newton's method begins at `start`, such as the last
step's lie, which changes the work and not the answer. If `start` is in lanes, so is the search. Only a scan
reads the `grid`, and in lanes it needs one.
"""

from typing import Any

import numpy as np

from liarnum.numerics.candidates import EDGE_OFFSET, RunningMinimum, admissible, better, running_minimum
from liarnum.numerics.cells import Sample, Search, holder, refiner, sampler
from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.lanes import Floats, any_of, select, spread
from liarnum.numerics.polynomials import polynomial_walk
from liarnum.numerics.roots import SLOPE, TRUTH, falls, newton
from liarnum.numerics.scans import SCAN_DENSITY, scan_walk

#: A continuous price changes by less than this share of its size over `EDGE_OFFSET`, unless it is very steep.
_SMALLEST_JUMP = 1e-10
#: Every other cut halves the bracket, so this many take it down to the spacing of floats.
_MOST_CUTS = 110
#: The scan for the edges themselves is four times as fine as that for minima.
_ZERO_SCAN_STEP = 0.25 / SCAN_DENSITY
#: So many bisections take one of its steps below the spacing of floats.
_ZERO_BISECTIONS = 50


def convex_search(price: Compiled, series: Compiled, edge: Compiled) -> Compiled:
    """The search for a price that is convex on [-1, 1], and may have kinks.

    Its minimum is where price′(y-) ≤ 0 ≤ price′(y+). The slopes beside a place tell whether the minimum is
    there, or on which side. So [-1, 1] is cut at edges until none is left inside. Every other cut is in the
    middle, in case the edges are many. Newton's method does the rest.
    """
    minimum = newton(series)

    def convex(s: Any, start: Floats = 0.0, grid: Any = None) -> Floats:
        truth = s[TRUTH]
        low, high = spread((-1.0, 1.0), start)
        for cut in range(_MOST_CUTS):
            first = spread(edge(low + EDGE_OFFSET, s), start)
            has_edge = first < high - EDGE_OFFSET
            if not any_of(has_edge):
                break
            place = select(cut % 2 == 0, min(first, high), 0.5 * (low + high))
            left, right = place - EDGE_OFFSET, place + EDGE_OFFSET
            is_left = ~falls(series(left, s)[SLOPE], left, truth)
            is_right = ~is_left & falls(series(right, s)[SLOPE], right, truth)
            low = select(has_edge & ~is_left, place, low)
            high = select(has_edge & ~is_right, place, high)
        inner_low, inner_high = low + EDGE_OFFSET, high - EDGE_OFFSET
        y = minimum(inner_low, inner_high, start, s)
        y = select(y <= inner_low, low, select(y >= inner_high, high, y))
        y = select(abs(y - truth) < 0.5 * EDGE_OFFSET, truth, y)
        is_end = abs(y) == 1.0
        if any_of(is_end):  # an entropy is 0·∞ there
            y = select(is_end & ~(abs(price(y, s)) < np.inf), y - y * EDGE_OFFSET, y)
        return y

    return inner(convex, price, inline=False)


def _edge_comparer(price: Compiled, continuous: bool) -> Compiled:
    """`compared(best, place, s)`: the running minimum after an edge, and after its sides if the price jumps."""

    def compared(best: RunningMinimum, place: Floats, s: Any) -> RunningMinimum:
        at_edge = spread(price(place, s), place)
        may_jump = ~(abs(at_edge) < np.inf) | (not continuous)
        if not any_of(may_jump):
            return better(best, place, at_edge)
        sides = (admissible(place - EDGE_OFFSET), admissible(place + EDGE_OFFSET))
        at_sides = spread((price(sides[0], s), price(sides[1], s)), place)
        tolerance = _SMALLEST_JUMP * (abs(at_edge) + best.scale)
        tolerance = select(tolerance < np.inf, tolerance, np.nan)
        jumps_left = may_jump & ~(abs(at_sides[0] - at_edge) <= tolerance)
        jumps_right = may_jump & ~(abs(at_sides[1] - at_edge) <= tolerance)
        # At a jump, a lie keeps clear of the edge, unless the edge has a value of its own.
        keeps_clear = (jumps_left ^ jumps_right) & (abs(place) < 1.0)
        best = better(best, place, select(keeps_clear, np.inf, at_edge))
        if any_of(jumps_left | jumps_right):
            for k in range(2):
                best = better(best, sides[k], select(jumps_left | jumps_right, at_sides[k], np.inf))
        return best

    return inner(compared, price, continuous)


def _by_pieces(
    price: Compiled, edge: Compiled, continuous: bool, walk: Compiled, refined: Compiled, is_sure: bool = True
) -> Compiled:
    """The search for the best of the truth, the ends of all pieces, and the minima inside them.

    `walk(search, low, high, start, grid, s)` looks for cells inside one piece, which may be empty.
    If it `is_sure` to find every minimum, it can skip what is dearer than the start.
    """
    compared = _edge_comparer(price, continuous)

    def lie(s: Any, start: Floats = 0.0, grid: Any = None) -> Floats:
        truth, low, place, ceiling, unknown = spread((s[TRUTH], -1.0, -1.0, np.inf, np.nan), start)
        nowhere = Sample(truth, unknown, unknown)
        best = running_minimum(truth, spread(price(truth, s), start))
        if is_sure:
            ceiling = min(ceiling, price(admissible(start), s))
        search = Search(best, ceiling, nowhere, nowhere, unknown)
        while True:
            if any_of(place - low > 2.0 * EDGE_OFFSET):
                search = walk(search, low + EDGE_OFFSET, place - EDGE_OFFSET, start, grid, s)
            best = compared(search.best, place, s)
            search = Search(best, search.ceiling, search.left, search.right, search.floor)
            if not any_of(place < 1.0):
                return refined(search, start, s).minimiser
            low = place
            place = min(spread(edge(place, s), start), 1.0)

    return inner(lie, walk, continuous, inline=False)


def convex_pieces_search(
    price: Compiled, series: Compiled, edge: Compiled, continuous: bool = False
) -> Compiled:
    """The search for a price that is convex on each piece. A piece is one cell."""
    sample = sampler(series)
    refined = refiner(price, series)
    hold = holder(refined)

    def walk(search: Search, low: Floats, high: Floats, start: Floats, grid: Any, s: Any) -> Search:
        left, right = sample(low, s), sample(high, s)
        shows_minimum = (low < high) & ~(left.slope >= 0.0) & ~(right.slope <= 0.0)
        return hold(search, left, right, shows_minimum, shows_minimum, start, s)

    return _by_pieces(price, edge, continuous, inner(walk, price), refined)


def polynomial_search(
    price: Compiled, series: Compiled, edge: Compiled, continuous: bool = False
) -> Compiled:
    """The search for a price that is a polynomial on each piece."""
    refined = refiner(price, series)
    return _by_pieces(price, edge, continuous, polynomial_walk(series, holder(refined)), refined)


def scan_search(
    price: Compiled, series: Compiled, edge: Compiled, continuous: bool = False, at_point: Compiled = None
) -> Compiled:
    """The search for a price of no known form. `at_point` serves a `Grid`, as `scan_walk` says."""
    sample = sampler(series)
    refined = refiner(price, series, sample)
    walk = scan_walk(sample, at_point, holder(refined))
    return _by_pieces(price, edge, continuous, walk, refined, is_sure=False)


def zero_search(guard: Compiled) -> Compiled:
    """The search for an edge that derive could not solve for: a root of guard(y, s, at) = 0.

    It brackets by equal steps and then bisects (Numerical Recipes, §9.1). `zero(after, limit, s, at)` is
    the first change of sign above `after`, or else `limit`. `at` holds the indices that the guard needs.
    """

    def zero(after: Floats, limit: Floats, s: Any, at: Any) -> Floats:
        a = b = after + EDGE_OFFSET
        is_negative = guard(a, s, at) < 0.0
        is_open = a < limit
        changes = a < a
        while any_of(is_open):
            a, b = select(is_open, (b, min(b + _ZERO_SCAN_STEP, limit)), (a, b))
            changes = changes | (is_open & ((guard(b, s, at) < 0.0) ^ is_negative))
            is_open = ~changes & (b < limit)
        for _ in range(_ZERO_BISECTIONS if any_of(changes) else 0):
            middle = 0.5 * (a + b)
            a, b = select((guard(middle, s, at) < 0.0) ^ is_negative, (a, middle), (middle, b))
        return select(changes, b, limit)

    return inner(zero, guard, inline=False)
