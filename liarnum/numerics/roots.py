"""The minimum of a price in a bracket, by Newton's method on its slope.

Newton's step y ← y - price′(y)/price″(y) is safeguarded by bisection, as in Press, Teukolsky, Vetterling
and Flannery, Numerical Recipes, §9.4. It runs on lanes as on floats: an agent whose lie has converged
keeps it while the others go on.
"""

from typing import Any

import numpy as np

from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.lanes import Bools, Floats, any_of, select, spread

#: Positions in what `series` returns.
VALUE, SLOPE, HALF_CURVATURE = range(3)
#: The position of the truth in `s`.
TRUTH = 0

#: The spacing of floats at 1. Opinions are of that size, so no root is needed more finely.
_RESOLUTION = 2.0**-52
#: A step this short is the last, if the curvature changes by less than this share: then the error is
#: below their product. Beside a pole the curvature changes fast, and a short step means nothing.
_LAST_STEP, _STEADY_CURVATURE = 2.0**-36, 2.0**-16
#: Over twice the 53 bisections that take [-1, 1] down to the resolution.
_MOST_ITERATIONS = 120


@inner
def falls(slope: Floats, y: Floats, truth: float) -> Bools:
    """Whether the minimum lies above y. A slope that is zero or NaN leads towards the truth."""
    return (slope < 0.0) | (~(slope > 0.0) & (y < truth))


def newton(series: Compiled) -> Compiled:
    """`minimum(low, high, start, s)`: where the slope turns from falling to rising, or else `low` or `high`.

    The iteration begins at `start`, and looks at an end only if a step leads there. Bisection takes over
    whenever Newton's step leaves the bracket or fails to halve. Where low ≥ high there is nothing to do.
    """

    def minimum(low: Floats, high: Floats, start: Floats, s: Any) -> Floats:
        y = min(high, max(low, start))
        # The slope has been seen to fall at `below`, and to rise at `above`.
        below, above, last_step, last_curvature = spread((-np.inf, np.inf, np.inf, np.inf), y)
        is_open = low < high
        was_defined = is_open
        for _ in range(_MOST_ITERATIONS):
            if not any_of(is_open):
                break
            c = spread(series(y, s), y)
            slope, curvature = c[SLOPE], 2.0 * c[HALF_CURVATURE]
            # A slope of 0/0 may be that of one point alone, so the first such point tells nothing.
            is_defined = slope == slope  # noqa: PLR0124
            steps_aside = was_defined & ~is_defined
            is_below = falls(slope, y, s[TRUTH])
            below = select(is_below & ~steps_aside, y, below)
            above = select(is_below | steps_aside, above, y)

            step = slope / curvature
            is_steady = abs(curvature - last_curvature) < _STEADY_CURVATURE * curvature
            converges = is_steady & (abs(step) <= _LAST_STEP)
            size = max(_RESOLUTION, abs(step))
            trial = y + select(is_below, size, -size)
            halves = (curvature > 0.0) & (2.0 * abs(step) < last_step)
            progresses = steps_aside | (halves & (below < trial) & (trial < above))
            trial = select(converges, y - step, select(progresses, trial, 0.5 * (below + above)))
            trial = min(high, max(low, trial))

            last_step, last_curvature, was_defined = abs(trial - y), curvature, is_defined
            y = select(is_open, trial, y)
            is_open = is_open & ~converges & (steps_aside | (last_step > 0.25 * _RESOLUTION))
        return y

    return inner(minimum, series)
