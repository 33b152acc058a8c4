"""Global minima on [-1, 1] where there is no closed form.

Each search is built from a model's `price(y, s)`, its Taylor coefficients `series(y, s)` and
`edge(after, s)`, the next place where the formula changes. `s[0]` is the truth.
"""

from typing import Any

import numpy as np

from liarnum.numerics.candidates import EDGE_OFFSET, RunningMinimum, admissible, better, running_minimum
from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.intrinsics import scratch
from liarnum.numerics.roots import newton, stationary_points

#: A scan looks at this many points for each unit of length, in batches that vectorise.
SCAN_DENSITY = 96
_BATCH = 16
_ROW = (0.0,) * (2 * SCAN_DENSITY + 2 * _BATCH)
_JUMP = 1e-10


def _slope_root(series: Compiled) -> Compiled:
    def slope(y: float, data: Any) -> tuple[float, float]:
        s, direction = data
        c = series(y, s)
        return direction * c[1], direction * 2.0 * c[2]

    return newton(inner(slope, series))


def _by_pieces(price: Compiled, edge: Compiled, interior: Compiled) -> Compiled:
    """Compare the truth, the ends of all pieces, and what `interior` enters for each."""

    def lie(s: Any) -> float:
        best, low, place = running_minimum(s[0], price(s[0], s)), -1.0, -1.0
        while True:
            if place - low > 2.0 * EDGE_OFFSET:
                best = interior(best, low + EDGE_OFFSET, place - EDGE_OFFSET, s)
            exact, jumps = price(place, s), 0
            for beside in (admissible(place - EDGE_OFFSET), admissible(place + EDGE_OFFSET)):
                jumps += not abs(price(beside, s) - exact) <= _JUMP * (abs(exact) + best[3]) < np.inf
            # At a jump, a lie keeps clear of the edge, unless the edge has a value of its own.
            if jumps != 1 or abs(place) == 1.0:
                best = better(best, place, exact)
            for beside in (admissible(place - EDGE_OFFSET), admissible(place + EDGE_OFFSET)):
                if jumps:
                    best = better(best, beside, price(beside, s))
            if place == 1.0:
                return best[0]
            low, place = place, min(edge(place, s), 1.0)

    return inner(lie, interior, inline=False)


def polynomial_search(price: Compiled, series: Compiled, edge: Compiled) -> Compiled:
    def polynomial(best: RunningMinimum, low: float, high: float, s: Any) -> RunningMinimum:
        middle = 0.5 * (low + high)
        c = series(middle, s)
        found = scratch(c)
        for k in range(stationary_points(c, high - middle, found)):
            best = better(best, middle + found[k], price(middle + found[k], s))
        return best

    return _by_pieces(price, edge, inner(polynomial, price))


def convex_pieces_search(price: Compiled, series: Compiled, edge: Compiled) -> Compiled:
    root = _slope_root(series)

    def convex_piece(best: RunningMinimum, low: float, high: float, s: Any) -> RunningMinimum:
        if series(low, s)[1] >= 0.0 or series(high, s)[1] <= 0.0:
            return best
        y = root(low, high, (s, 1.0))
        return better(best, y, price(y, s))

    return _by_pieces(price, edge, inner(convex_piece, price))


def convex_search(price: Compiled, series: Compiled, edge: Compiled) -> Compiled:
    root = _slope_root(series)

    def convex(s: Any) -> float:
        truth = s[0]
        for end in (-1.0, 1.0):
            if truth == end or not end * series(truth + end * EDGE_OFFSET, s)[1] < 0.0:
                continue
            if end * series(end - end * EDGE_OFFSET, s)[1] < 0.0:
                return end
            y = root(truth, end, (s, end))
            kink = edge(y - EDGE_OFFSET, s)
            return admissible(kink if kink < y + EDGE_OFFSET else y)
        return truth

    return inner(convex, price, inline=False)


@inner
def _monotone(values: Any, slopes: Any, k: int) -> bool:
    """Whether the points k and k + 1 show no sign of a minimum between them."""
    falls = (slopes[k + 1] < 0.0) & (values[k + 1] <= values[k])
    return falls | ((slopes[k] > 0.0) & (values[k] <= values[k + 1]))


def scan_search(price: Compiled, series: Compiled, edge: Compiled) -> Compiled:
    root = _slope_root(series)

    def well(a: float, b: float, at_a: Any, at_b: Any, s: Any) -> float:
        """A minimum between a and b if the values and slopes there show one, else NaN."""
        for _ in range(40):
            if at_a[1] < 0.0 and at_b[1] >= 0.0:
                return root(a, b, (s, 1.0))
            falls_in = at_a[1] < 0.0 and not at_b[0] <= at_a[0]
            if not (falls_in or (at_b[1] > 0.0 and not at_a[0] <= at_b[0])):
                break
            middle = 0.5 * (a + b)
            at_middle = series(middle, s)[:2]
            if falls_in:
                go_right = at_middle[1] < 0.0 and at_middle[0] <= at_a[0]
            else:
                go_right = not (at_middle[1] > 0.0 and at_middle[0] <= at_b[0])
            if go_right:
                a, at_a = middle, at_middle
            else:
                b, at_b = middle, at_middle
        return np.nan

    find_well = inner(well, price, inline=False)

    def scan(best: RunningMinimum, low: float, high: float, s: Any) -> RunningMinimum:
        count = _BATCH * (1 + int(SCAN_DENSITY * (high - low) / _BATCH + 0.5))
        places, values, slopes = scratch(_ROW), scratch(_ROW), scratch(_ROW)
        places[0] = low
        values[0], slopes[0], _ = series(low, s)
        for k in range(1, count + 1):
            # The points crowd towards the ends, where derive has put the centres of narrow wells.
            share = k * (1.0 / count)
            places[k] = low + (high - low) * share * share * (3.0 - 2.0 * share)
            values[k], slopes[k], _ = series(places[k], s)
        first, last = count, 0
        for k in range(count):
            plain = _monotone(values, slopes, k)
            first, last = min(first, count if plain else k), max(last, 0 if plain else k + 1)
        for k in range(first, last):
            if not _monotone(values, slopes, k):
                at_a, at_b = (values[k], slopes[k]), (values[k + 1], slopes[k + 1])
                y = find_well(places[k], places[k + 1], at_a, at_b, s)
                if not np.isnan(y):
                    best = better(best, y, price(y, s))
        return best

    return _by_pieces(price, edge, inner(scan, price))


def zero_search(guard: Compiled) -> Compiled:
    """`zero(after, limit, s, at)`: the first sign change of `guard` that a scan finds, else `limit`."""

    def zero(after: float, limit: float, s: Any, at: Any) -> float:
        a = after + EDGE_OFFSET
        negative = guard(a, s, at) < 0.0
        while a < limit:
            b = min(a + 0.25 / SCAN_DENSITY, limit)
            if (guard(b, s, at) < 0.0) != negative:
                for _ in range(50):
                    middle = 0.5 * (a + b)
                    a, b = (middle, b) if (guard(middle, s, at) < 0.0) == negative else (a, middle)
                return b
            a = b
        return limit

    return inner(zero, guard, inline=False)
