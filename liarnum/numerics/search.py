"""The global minimum in one variable, where there is no closed form:

    y* = arg min of price(y) over -1 ≤ y ≤ 1,   and of equal minima the one nearest to the truth.

The price is smooth between its edges, the places where its formula changes. So y* is an edge, an end of
[-1, 1] or a root of price′(y) = 0 inside a piece. The searches differ in how they find those roots:

    convex_search          the price is convex: one root, on the side of the truth where it falls
    convex_pieces_search   it is convex on each piece: at most one root in each
    polynomial_search      it is a polynomial on each piece: all the real roots
    scan_search            anything else: the roots that a grid brackets

All refine a root by the safeguarded Newton method of `roots.py` (Numerical Recipes, §9.4). The first
three find the global minimum. The scan can miss a minimum that leaves no trace on its grid.

Each search is built from three generated functions, and returns the compiled function `lie(s)`:

    price(y, s)      the function to minimise
    series(y, s)     its Taylor coefficients at y: the value, the slope, half the curvature and so on
    edge(after, s)   the first edge above `after`, or infinity

The tuple `s` holds all that the price needs beside y, and starts with the truth.
"""

from typing import Any

import numpy as np

from liarnum.numerics.candidates import EDGE_OFFSET, RunningMinimum, admissible, better, running_minimum
from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.intrinsics import scratch
from liarnum.numerics.roots import newton, stationary_points

#: Positions in what `series` returns.
_VALUE, _SLOPE, _HALF_CURVATURE = range(3)
#: The position of the truth in `s`.
_TRUTH = 0

#: A scan looks at this many points for each unit of length.
SCAN_DENSITY = 96
#: Its grid has a multiple of this many points, so that the loop over them vectorises with none left over.
_BATCH = 16
#: A tuple as long as the largest grid, that of [-1, 1]. `scratch` takes its size from a tuple's type.
_LARGEST_GRID = (0.0,) * (2 * SCAN_DENSITY + 2 * _BATCH)
#: A continuous price changes by less than this share of its size over `EDGE_OFFSET`, unless it is very steep.
_SMALLEST_JUMP = 1e-10
#: So many bisections take a cell of the grid down to `EDGE_OFFSET`.
_CELL_BISECTIONS = 40
#: The scan for the edges themselves is four times as fine as that for minima.
_ZERO_SCAN_STEP = 0.25 / SCAN_DENSITY
#: So many bisections take one of its steps below the spacing of floats.
_ZERO_BISECTIONS = 50


def _slope_root(series: Compiled) -> Compiled:
    """`root(below, above, (s, sign))` solves sign·price′(y) = 0, where that is negative at `below`."""

    def slope(y: float, data: Any) -> tuple[float, float]:
        s, sign = data
        c = series(y, s)
        return sign * c[_SLOPE], sign * 2.0 * c[_HALF_CURVATURE]

    return newton(inner(slope, series))


def _by_pieces(price: Compiled, edge: Compiled, interior: Compiled) -> Compiled:
    """`lie(s)`: the best of the truth, the ends of all pieces, and the minima inside them.

    `interior(best, low, high, s)` returns the running minimum after the candidates inside one piece.
    """

    def lie(s: Any) -> float:
        best = running_minimum(s[_TRUTH], price(s[_TRUTH], s))
        low = -1.0
        place = -1.0
        while True:
            if place - low > 2.0 * EDGE_OFFSET:
                best = interior(best, low + EDGE_OFFSET, place - EDGE_OFFSET, s)
            at_edge = price(place, s)
            tolerance = _SMALLEST_JUMP * (abs(at_edge) + best.scale)
            sides = (admissible(place - EDGE_OFFSET), admissible(place + EDGE_OFFSET))
            jumps = 0
            for beside in sides:
                is_continuous = abs(price(beside, s) - at_edge) <= tolerance < np.inf
                if not is_continuous:
                    jumps += 1
            # At a jump, a lie keeps clear of the edge, unless the edge has a value of its own.
            if jumps != 1 or abs(place) == 1.0:
                best = better(best, place, at_edge)
            if jumps:
                for beside in sides:
                    best = better(best, beside, price(beside, s))
            if place == 1.0:
                return best.minimiser
            low = place
            place = min(edge(place, s), 1.0)

    return inner(lie, interior, inline=False)


def polynomial_search(price: Compiled, series: Compiled, edge: Compiled) -> Compiled:
    """The search for a price that is a polynomial on each piece.

    About the middle m of a piece, price(m + h) = Σ c_k h^k exactly. The candidates are all the roots of
    Σ k c_k h^(k-1) = 0 in the piece, which `stationary_points` brackets by Rolle's theorem.
    """

    def polynomial(best: RunningMinimum, low: float, high: float, s: Any) -> RunningMinimum:
        middle = 0.5 * (low + high)
        c = series(middle, s)
        offsets = scratch(c)
        count = stationary_points(c, high - middle, offsets)
        for k in range(count):
            y = middle + offsets[k]
            best = better(best, y, price(y, s))
        return best

    return _by_pieces(price, edge, inner(polynomial, price))


def convex_pieces_search(price: Compiled, series: Compiled, edge: Compiled) -> Compiled:
    """The search for a price that is convex on each piece.

    A piece holds a minimum only if price′(low) < 0 < price′(high). Safeguarded Newton steps then solve
    price′(y) = 0 between its ends.
    """
    root = _slope_root(series)

    def convex_piece(best: RunningMinimum, low: float, high: float, s: Any) -> RunningMinimum:
        if series(low, s)[_SLOPE] >= 0.0 or series(high, s)[_SLOPE] <= 0.0:
            return best
        y = root(low, high, (s, 1.0))
        return better(best, y, price(y, s))

    return _by_pieces(price, edge, inner(convex_piece, price))


def convex_search(price: Compiled, series: Compiled, edge: Compiled) -> Compiled:
    """The search for a price that is convex on [-1, 1], and may have kinks.

    Its minimum is where price′(y-) ≤ 0 ≤ price′(y+). If the price falls on neither side of the truth, that
    is the truth. Otherwise safeguarded Newton steps find the change of sign on the side where it falls.
    """
    root = _slope_root(series)

    def convex(s: Any) -> float:
        truth = s[_TRUTH]
        for end in (-1.0, 1.0):
            if truth == end:
                continue
            falls_from_truth = end * series(truth + end * EDGE_OFFSET, s)[_SLOPE] < 0.0
            if not falls_from_truth:
                continue
            falls_at_end = end * series(end - end * EDGE_OFFSET, s)[_SLOPE] < 0.0
            if falls_at_end:
                return end
            y = root(truth, end, (s, end))
            # Bisection only comes near to a kink, whose exact place is known.
            kink = edge(y - EDGE_OFFSET, s)
            return admissible(kink if kink < y + EDGE_OFFSET else y)
        return truth

    return inner(convex, price, inline=False)


@inner
def _monotone(values: Any, slopes: Any, k: int) -> bool:
    """Whether the points k and k + 1 show no sign of a minimum between them. It does not branch."""
    falls = (slopes[k + 1] < 0.0) & (values[k + 1] <= values[k])
    rises = (slopes[k] > 0.0) & (values[k] <= values[k + 1])
    return falls | rises


def _cell_minimum(series: Compiled) -> Compiled:
    """`local_minimum(a, b, at_a, at_b, s)`: a minimum in (a, b) if the ends show one, else NaN.

    `at_a` and `at_b` are the value and the slope at each end. A function that falls from one end, and yet
    is higher at the other, has a minimum between. Bisection keeps that so, until the slopes bracket a root.
    """
    root = _slope_root(series)

    def local_minimum(a: float, b: float, at_a: Any, at_b: Any, s: Any) -> float:
        value_a, slope_a = at_a
        value_b, slope_b = at_b
        for _ in range(_CELL_BISECTIONS):
            if slope_a < 0.0 and slope_b >= 0.0:
                return root(a, b, (s, 1.0))
            # `not <=` counts a value that is NaN as higher.
            dips_from_a = slope_a < 0.0 and not value_b <= value_a
            dips_from_b = slope_b > 0.0 and not value_a <= value_b
            if not (dips_from_a or dips_from_b):
                break
            middle = 0.5 * (a + b)
            value, slope, _half_curvature = series(middle, s)
            if dips_from_a:
                is_on_the_right = slope < 0.0 and value <= value_a
            else:
                is_on_the_right = not (slope > 0.0 and value <= value_b)
            if is_on_the_right:
                a, value_a, slope_a = middle, value, slope
            else:
                b, value_b, slope_b = middle, value, slope
        return np.nan

    return inner(local_minimum, series, inline=False)


def scan_search(price: Compiled, series: Compiled, edge: Compiled) -> Compiled:
    """The search for a price of no known form: a grid search, refined by safeguarded Newton steps.

    A piece gets the grid y_k = low + (high - low)·(3u² - 2u³), u = k/count. It is finest at the ends,
    since derive puts an edge wherever a narrow minimum is likely. Each cell whose values and slopes show
    a minimum gives a candidate.
    """
    local_minimum = _cell_minimum(series)

    def scan(best: RunningMinimum, low: float, high: float, s: Any) -> RunningMinimum:
        count = _BATCH * (1 + int(SCAN_DENSITY * (high - low) / _BATCH + 0.5))
        grid = scratch(_LARGEST_GRID)
        values = scratch(_LARGEST_GRID)
        slopes = scratch(_LARGEST_GRID)
        grid[0] = low
        values[0], slopes[0], _ = series(low, s)
        for k in range(1, count + 1):
            u = k * (1.0 / count)
            grid[k] = low + (high - low) * u * u * (3.0 - 2.0 * u)
            values[k], slopes[k], _ = series(grid[k], s)
        # This loop vectorises, and leaves few cells to the next, which does not.
        first = count
        last = 0
        for k in range(count):
            is_monotone = _monotone(values, slopes, k)
            first = min(first, count if is_monotone else k)
            last = max(last, 0 if is_monotone else k + 1)
        for k in range(first, last):
            if not _monotone(values, slopes, k):
                at_left = (values[k], slopes[k])
                at_right = (values[k + 1], slopes[k + 1])
                y = local_minimum(grid[k], grid[k + 1], at_left, at_right, s)
                if not np.isnan(y):
                    best = better(best, y, price(y, s))
        return best

    return _by_pieces(price, edge, inner(scan, price))


def zero_search(guard: Compiled) -> Compiled:
    """The search for an edge that derive could not solve for: a root of guard(y, s, at) = 0.

    It brackets by equal steps and then bisects (Numerical Recipes, §9.1). `zero(after, limit, s, at)` is
    the first change of sign above `after`, or else `limit`. `at` holds the indices that the guard needs.
    """

    def zero(after: float, limit: float, s: Any, at: Any) -> float:
        a = after + EDGE_OFFSET
        negative = guard(a, s, at) < 0.0
        while a < limit:
            b = min(a + _ZERO_SCAN_STEP, limit)
            if (guard(b, s, at) < 0.0) != negative:
                for _ in range(_ZERO_BISECTIONS):
                    middle = 0.5 * (a + b)
                    if (guard(middle, s, at) < 0.0) == negative:
                        a = middle
                    else:
                        b = middle
                return b
            a = b
        return limit

    return inner(zero, guard, inline=False)
