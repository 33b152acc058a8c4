"""Roots inside a bracket."""

from typing import Any

from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.intrinsics import scratch

_RESOLUTION = 2.0**-52


def newton(function: Compiled) -> Compiled:
    """`root(below, above, data)`, for a `function(y, data)` that returns a value and its slope.

    The value is negative at `below` and not at `above`, whichever of them is larger. Bisection takes
    over whenever Newton's step leaves the bracket or gains too little, so a jump is found as well.
    """

    def root(below: float, above: float, data: Any) -> float:
        y, stride = 0.5 * (below + above), abs(above - below)
        for _ in range(120):
            value, slope = function(y, data)
            if value < 0.0:
                below = y
            else:
                above = y
            step = -value / slope
            if abs(step) <= _RESOLUTION and abs(slope) < 1e300:
                return y + step
            if not ((y + step - below) * (y + step - above) < 0.0 and abs(step) < 0.5 * stride):
                step = 0.5 * (below + above) - y
            if abs(above - below) <= _RESOLUTION:
                break
            y, stride = y + step, abs(step)
        return above

    return inner(root, function, inline=False)


@inner
def _horner(h: float, polynomial: tuple[Any, int]) -> tuple[float, float]:
    c, degree = polynomial
    value, slope = c[degree], 0.0
    for k in range(degree - 1, -1, -1):
        value, slope = value * h + c[k], slope * h + value
    return value, slope


_polynomial_root = newton(_horner)


def _stationary_points(series: Any, reach: float, found: Any) -> int:
    """Put into `found` each h in (-reach, reach) where the slope of Σ series[k] h^k changes sign.

    Between two roots of a derivative, the one before it has at most one. So the roots of each bracket
    those of the next, from the linear derivative down to the first. Returns how many there are.
    """
    c, degree, count = scratch(series), len(series) - 1, 0
    while degree > 0 and series[degree] == 0.0:
        degree -= 1
    for order in range(degree - 1, 0, -1):
        binomial = 1.0
        for k in range(degree - order + 1):
            c[k] = series[k + order] * binomial
            binomial *= (k + order + 1) / (k + 1)
        polynomial = (c, degree - order)
        left, brackets, count = -reach, count + 1, 0
        negative = _horner(left, polynomial)[0] < 0.0
        for k in range(brackets):
            right = found[k] if k + 1 < brackets else reach
            if (_horner(right, polynomial)[0] < 0.0) != negative:
                below, above = (left, right) if negative else (right, left)
                found[count] = _polynomial_root(below, above, polynomial)
                count, negative = count + 1, not negative
            left = right
    return count


stationary_points = inner(_stationary_points, inline=False)
