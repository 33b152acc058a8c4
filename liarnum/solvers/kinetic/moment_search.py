"""The mean field of many particles, followed from step to step.

If the lies are coupled through one moment m, the best lies y(m) are independent, and m solves

    residual(m) = mean of h(y(m)) - m = 0.

Each trial is a pass over all particles, and the root moves little in a step. So the search starts at the last
root, with the last slope, and goes on by secants. Where those fail across a bracket, as at a jump, Brent's
method takes over. Strides follow the sign of the residual, so the root is one at which the cost is least.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

#: The root is found to this share of the mean size of h, which is far below the sampling error.
_TOLERANCE = 1e-5
#: A residual below this share of that size is rounding.
_ROUNDING = 1e-13
#: A stride is at most this share of that size, or a fixed-point step, so as to find a near root.
_LONGEST_STRIDE = 0.25
#: The stride for each unit of the residual grows by at most this factor in a trial.
_GROWTH = 16.0
#: A secant that crosses the root must leave no more than this share of the residual.
_PROGRESS = 0.1
#: A residual that jumps past zero by more than this share of that size, and than so many particles make, has
#: no root: many lies jump at once.
_LARGEST_JUMP, _FEW_PARTICLES = 1e-2, 10
#: Enough for the longest strides to cross any range of h.
_MOST_TRIALS = 200
#: Fields this far from the root drive the moment to the ends of its range, which is then cut by so many probes.
_FAR, _PROBES = 1e3, 11


class MomentSearch:
    """`trial(m)` sets `count` lies to y(m), and returns the residual and the mean of |h|."""

    def __init__(self, trial: Callable[[float], tuple[float, float]], field: float, count: int) -> None:
        self.trial = trial
        self.largest_jump = max(_LARGEST_JUMP, _FEW_PARTICLES / count)
        self.field = field
        self.reach = 1.0  # the stride for each unit of the residual: minus one over its slope

    def settle(self) -> bool:
        """Leave the lies at a root. False if none was found."""
        residual, size = self.trial(self.field)
        for _ in range(_MOST_TRIALS):
            if not abs(residual) > _ROUNDING * size:
                return abs(residual) <= _ROUNDING * size  # not if it is NaN
            longest = max(abs(residual), _LONGEST_STRIDE * size)
            stride = min(max(self.reach * residual, -longest), longest)
            last_field, last_residual = self.field, residual
            self.field += stride
            residual, size = self.trial(self.field)

            fall = (last_residual - residual) / stride
            is_secant = fall * _GROWTH * self.reach > 1
            self.reach = 1 / fall if is_secant else _GROWTH * stride / last_residual
            tolerance = _TOLERANCE * (size + abs(stride))
            if is_secant and abs(residual) * max(self.reach, 1) <= tolerance:
                return True
            if residual * last_residual < 0 and abs(residual) > _PROGRESS * abs(last_residual):
                return self._close_in(last_field, tolerance * min(self.reach, 1))
        return False

    def has_other_roots(self) -> bool:
        """Whether the residual points away from the root anywhere in the range of the moment. It sets other lies."""
        ends = [far + self.trial(far)[0] for far in (self.field - _FAR, self.field + _FAR)]
        first, last = np.nan_to_num(ends, nan=self.field)
        for field in np.linspace(first, last, _PROBES)[1:-1]:
            residual, size = self.trial(field)
            if residual * np.sign(field - self.field) > self.largest_jump * size:
                return True
        return False

    def _close_in(self, other_end: float, tolerance: float) -> bool:
        def residual_at(field: float) -> float:
            return np.nan_to_num(self.trial(field)[0])  # so the search ends at a NaN

        self.field = brentq(residual_at, self.field, other_end, xtol=tolerance, disp=False)
        residual, size = self.trial(self.field)
        return abs(residual) <= self.largest_jump * size
