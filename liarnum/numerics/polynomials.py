"""Bracketing all the minima of a price that is a polynomial on a piece.

About the middle m of a cell of radius r, price(m + h) = Σ c_k h^k exactly. With t_k = |c_k| r^k,

    the price is at least c_0 - Σ_{k≥1} t_k,
    its slope keeps its sign if          Σ_{k≥2} k t_k ≤ t_1,
    its curvature keeps its sign if      Σ_{k≥3} k (k - 1) t_k ≤ 2 t_2.

If the first is too high the cell is of no use, and under either of the others it holds at most one minimum,
which the slopes at its ends show. Such a cell is settled, and the next is tried at twice the width. Any
other is tried again at half the width.
"""

from typing import Any

from liarnum.numerics.cells import Search, sampler, within_reach
from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.lanes import Floats, any_of, select, spread
from liarnum.numerics.roots import HALF_CURVATURE, SLOPE, VALUE

#: Beside a multiple root of the slope, no cell keeps a sign. There a cell is settled once the price
#: varies by less than this share of its size, which is rounding, or once it has this radius.
_FLAT, _LEAST_RADIUS = 2.0**-52, 2.0**-30


def polynomial_walk(series: Compiled, hold: Compiled) -> Compiled:
    """The walk through one piece, for a `series` of all the Taylor coefficients."""
    sample = sampler(series)

    def walk(search: Search, low: Floats, high: Floats, start: Floats, grid: Any, s: Any) -> Search:
        left = sample(low, s)
        width = high - low
        while any_of(left.y < high):
            end = min(high, left.y + width)
            radius = 0.5 * (end - left.y)
            c = spread(series(left.y + radius, s), start)
            linear = abs(c[SLOPE]) * radius
            power = radius * radius
            quadratic = c[HALF_CURVATURE] * power
            of_value, of_slope, of_curvature = linear + abs(quadratic), 2.0 * abs(quadratic), 0.0 * power
            for k in range(3, len(c)):
                power = power * radius
                term = abs(c[k]) * power
                of_value = of_value + term
                of_slope = of_slope + float(k) * term
                of_curvature = of_curvature + float(k * (k - 1)) * term

            is_too_high = c[VALUE] - of_value > within_reach(search)
            keeps_a_sign = ~(of_slope > linear) | ~(of_curvature > 2.0 * abs(quadratic))
            is_flat = (of_value <= _FLAT * (abs(c[VALUE]) + search.best.scale)) | (radius <= _LEAST_RADIUS)
            is_settled = (left.y < high) & (is_too_high | keeps_a_sign | is_flat)
            width = select(is_settled, 4.0 * radius, radius)

            if not any_of((left.y < high) & ~(is_too_high & (end == high))):
                break
            right = sample(end, s)
            shows_minimum = is_settled & ~is_too_high & (left.slope < 0.0) & (right.slope >= 0.0)
            if any_of(shows_minimum):
                search = hold(search, left, right, shows_minimum, of_curvature <= 2.0 * quadratic, start, s)
            left = select(is_settled, right, left)
        return search

    return inner(walk, series)
