"""Continuation in the width over which kinks are rounded off.

L-BFGS meets a kink exactly only if it lies at a fixed value of one control. One that joins two unknowns,
as in |y - y_prev|, would stall it. The model therefore rounds such a kink |a| off over a width w,

    |a| + (w - |a|)² / (2w)    where |a| < w,

which is Huber's function plus a constant. The problem is solved for a falling sequence of widths, each time
from the last solution: a wide rounding is well conditioned, and a narrow one is accurate.
"""

from collections.abc import Sequence

from liarnum.numerics import Array
from liarnum.optimise.lbfgs import LBFGS, MAX_ITERATIONS
from liarnum.optimise.objective import Outcome
from liarnum.solvers.reduced_objective import ReducedObjective

WIDTHS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
#: The attribute of a result that was found in this way.
APPROXIMATE: dict[str, str | int] = {
    "approximate": f"Kinks that join two unknowns were rounded off, down to a width of {WIDTHS[-1]:g}."
}
#: The rounding changes J in proportion to the width, so no descent need be more exact than this share of it.
_TOLERANCE_PER_WIDTH = 1e-6
#: A problem of one step is cheap, so it is solved until rounding stops the descent.
ONE_STEP_TOLERANCE = 1e-24


class Continuation:
    """L-BFGS on a reduced objective, once for each of the `WIDTHS`.

    `width_names` are those of the model's numbers that take the width. With none, there is one plain descent.
    """

    def __init__(self, reduced: ReducedObjective, width_names: Sequence[str]) -> None:
        self.reduced = reduced
        self.width_names = width_names
        self.lbfgs = LBFGS(reduced)

    def _set_width(self, width: float) -> None:
        for name in self.width_names:
            self.reduced.set_number(name, width)

    def minimise(self, plan: Array, tolerance: float, iterations: int = MAX_ITERATIONS) -> Outcome:
        """Improve `plan` in place, as `LBFGS.minimise` does. The outcome's J is that without rounding."""
        if not self.width_names:
            return self.lbfgs.minimise(plan, tolerance, iterations)
        total = 0
        for width in WIDTHS:
            self._set_width(width)
            last = self.lbfgs.minimise(plan, max(tolerance, _TOLERANCE_PER_WIDTH * width), iterations)
            total += last.iterations
        self._set_width(0.0)
        # Across so narrow a width the gradient need not vanish, so only the limit on iterations tells.
        converged = last.iterations < iterations
        return Outcome(self.reduced.value(plan), total, last.residual, converged)
