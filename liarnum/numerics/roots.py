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
#: Only a step this short can be the last, and only if the curvature has changed by less than this share.
#: Beside a pole the curvature changes fast, and a short step means nothing.
_LAST_STEP, _STEADY_CURVATURE = 2.0**-26, 2.0**-6
#: From a warm start, Newton's method mostly converges within so many steps. They take no safeguard.
_PLAIN_STEPS = 5
#: Over twice the 53 bisections that take [-1, 1] down to the resolution.
_MOST_ITERATIONS = 120


@inner
def falls(slope: Floats, y: Floats, truth: float) -> Bools:
    """Whether the minimum lies above y. A slope that is zero or NaN leads towards the truth."""
    return (slope < 0.0) | (~(slope > 0.0) & (y < truth))


def newton(series: Compiled) -> Compiled:
    """`minimum(low, high, start, s)`: where the slope turns from falling to rising, or else `low` or `high`.

    The iteration begins at `start`, and looks at an end only if a step leads there. After the first few
    steps, bisection takes over whenever Newton's step leaves the bracket or fails to halve. It stops when
    the error after a step h, which is about h²·|price‴|/price″, is below the resolution. Where low ≥ high
    there is nothing to do.
    """

    def minimum(low: Floats, high: Floats, start: Floats, s: Any) -> Floats:
        y = min(high, max(low, start))
        # The slope has been seen to fall at `below`, and to rise at `above`.
        below, above, last_step, last_curvature = spread((-np.inf, np.inf, np.inf, np.inf), y)
        is_open = was_defined = low < high
        for iteration in range(_MOST_ITERATIONS):
            if not any_of(is_open):
                break
            c = spread(series(y, s), y)
            slope, curvature = c[SLOPE], 2.0 * c[HALF_CURVATURE]
            step = slope / curvature
            size = abs(step)
            change = abs(curvature - last_curvature)
            is_done = (
                (size <= _LAST_STEP)
                & (change < _STEADY_CURVATURE * curvature)
                & (size * size * change <= _RESOLUTION * curvature * last_step)
            )
            trial = y - step
            if iteration < _PLAIN_STEPS:
                # A step that stands still would meet the same curvature again, and pass for the last.
                trial = select(is_done, trial, trial - select(slope < 0.0, -_RESOLUTION, _RESOLUTION))
                trial = min(high, max(low, trial))
                # Held at an end, beyond which the minimum lies.
                is_done = is_done | ((trial == y) & (curvature > 0.0) & (size > _RESOLUTION))
            else:
                # A slope of 0/0 may be that of one point alone, so the first such point tells nothing.
                is_defined = abs(slope) >= 0.0
                steps_aside = was_defined & ~is_defined
                was_defined = is_defined
                is_below = falls(slope, y, s[TRUTH])
                below = select(is_below & ~steps_aside, y, below)
                above = select(is_below | steps_aside, above, y)
                ahead = y + select(is_below, 1.0, -1.0) * max(_RESOLUTION, size)
                halves = (curvature > 0.0) & (2.0 * size < last_step)
                progresses = steps_aside | (halves & (below < ahead) & (ahead < above))
                trial = select(is_done, trial, select(progresses, ahead, 0.5 * (below + above)))
                trial = min(high, max(low, trial))
                # The bracket has closed.
                is_done = is_done | (~steps_aside & (abs(trial - y) <= 0.25 * _RESOLUTION))
            last_step, last_curvature = abs(trial - y), curvature
            y = select(is_open, trial, y)
            is_open = is_open & ~is_done
        return y

    return inner(minimum, series)
