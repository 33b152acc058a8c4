"""Roots inside a bracket.

`newton` is Newton's method, y ← y - f(y)/f′(y), safeguarded by bisection, as in Press, Teukolsky,
Vetterling and Flannery, Numerical Recipes, §9.4. `stationary_points` finds all the real roots of a
polynomial's derivative with it, and brackets them by Rolle's theorem.
"""

from typing import Any

from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.intrinsics import scratch

#: The spacing of floats at 1. Opinions are of that size, so no root is needed more finely.
_RESOLUTION = 2.0**-52
#: Over twice the 53 bisections that take [-1, 1] down to the resolution.
_MOST_ITERATIONS = 120
#: A slope beyond this is a pole's. It makes Newton's step small where there is no root.
_STEEPEST = 1e300


def newton(function: Compiled) -> Compiled:
    """`root(below, above, data)`, for a `function(y, data)` that returns a value and its slope.

    The value is negative at `below` and not at `above`, whichever of them is larger. Bisection takes
    over whenever Newton's step leaves the bracket or fails to halve, so a jump is found as well.
    """

    def root(below: float, above: float, data: Any) -> float:
        y = 0.5 * (below + above)
        last_step = abs(above - below)
        for _ in range(_MOST_ITERATIONS):
            value, slope = function(y, data)
            if value < 0.0:
                below = y
            else:
                above = y
            step = -value / slope
            if abs(step) <= _RESOLUTION and abs(slope) < _STEEPEST:
                return y + step
            stays_inside = (y + step - below) * (y + step - above) < 0.0
            if not (stays_inside and abs(step) < 0.5 * last_step):
                step = 0.5 * (below + above) - y
            if abs(above - below) <= _RESOLUTION:
                break
            y += step
            last_step = abs(step)
        return above

    return inner(root, function, inline=False)


@inner
def _horner(h: float, polynomial: tuple[Any, int]) -> tuple[float, float]:
    """The value and the slope of Σ c[k] h^k, by Horner's rule."""
    c, degree = polynomial
    value = c[degree]
    slope = 0.0
    for k in range(degree - 1, -1, -1):
        slope = slope * h + value
        value = value * h + c[k]
    return value, slope


_polynomial_root = newton(_horner)


def _stationary_points(series: Any, reach: float, found: Any) -> int:
    """Put into `found` each h in (-reach, reach) where the slope of Σ series[k] h^k changes sign.

    Between two neighbouring roots of a derivative, the derivative of one order less has at most one root.
    So the roots of each bracket those of the next, from the linear derivative down to the first.
    Returns how many there are.
    """
    degree = len(series) - 1
    while degree > 0 and series[degree] == 0.0:
        degree -= 1
    c = scratch(series)
    count = 0
    for order in range(degree - 1, 0, -1):
        # The derivative of this order, over order!, has c[k] = (k + order choose k)·series[k + order].
        binomial = 1.0
        for k in range(degree - order + 1):
            c[k] = series[k + order] * binomial
            binomial *= (k + order + 1) / (k + 1)
        derivative = (c, degree - order)
        # Its roots overwrite those that bracket them, each of which has been read by then.
        brackets = count + 1
        count = 0
        left = -reach
        value, _ = _horner(left, derivative)
        negative = value < 0.0
        for k in range(brackets):
            right = found[k] if k + 1 < brackets else reach
            value, _ = _horner(right, derivative)
            if (value < 0.0) != negative:
                below, above = (left, right) if negative else (right, left)
                found[count] = _polynomial_root(below, above, derivative)
                count += 1
                negative = not negative
            left = right
    return count


stationary_points = inner(_stationary_points, inline=False)
