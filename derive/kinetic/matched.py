"""An antiderivative that is known piece by piece, with its pieces joined.

If G has a formula on each piece, then G(x) - Σ [G]_r is continuous. The sum runs over the places r between 0
and x where the formula changes, and [G]_r is the jump of G there on the way from 0 to x. These places are
roots of equations of any degree, and how many there are depends on the numbers. So the sum is found only
once those are given.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sympy import Expr, Symbol
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer

from derive.algebra.binding import Binding, evalf_in_floats
from derive.algebra.landmarks import Sampled, sampled, slope, survey

#: Rounding blurs the place of a jump by less than this.
_BLUR = 2.0**-46


def without_jumps(parts: Sequence[Sampled], indicators: Sequence[Sampled], end: Any) -> np.ndarray:
    """G(end), less the jumps of G from 0 to `end`. G is the one function in `parts`."""
    (function,) = parts
    with np.errstate(all="ignore"):
        shape = np.broadcast_shapes(np.shape(end), np.shape(function(np.zeros(()))))
        end = np.broadcast_to(end, (1, *shape))
        landmarks = survey(indicators, shape).landmarks
        stops = np.concatenate([landmarks - _BLUR, landmarks + _BLUR, end, 0 * end])
        stops = np.sort(stops.clip(np.minimum(end, 0), np.maximum(end, 0)), axis=0)
        steps = np.diff(stops, axis=0)
        is_across = (steps > 0) & (steps < 3 * _BLUR)
        jumps = np.where(is_across, np.diff(sampled(function, stops), axis=0), 0).sum(axis=0)
        return (sampled(function, end) - np.sign(end) * jumps)[0]


class Matched(Binding):
    """`Matched(G, s, x)`: the continuous function of x that differs from G by a constant on each piece."""

    algorithm = staticmethod(without_jumps)
    precedence = PRECEDENCE["Add"]  # a report prints it as a difference
    _eval_evalf = evalf_in_floats

    def _eval_derivative(self, symbol: Symbol) -> Expr | None:
        if symbol in self.body.free_symbols - {self.variable}:
            return None
        return slope(self.body, self.variable).xreplace({self.variable: self.point}) * self.point.diff(symbol)

    def _sympystr(self, printer: Printer) -> str:
        return f"matched({', '.join(map(printer._print, self.args))})"

    def _pretty(self, printer: Printer) -> Any:
        return printer._helper_print_function(self.func, self.args, func_name="matched")

    def _latex(self, printer: Printer) -> str:
        body, variable, end = map(printer._print, self.args)
        return rf"\left[G({end}) - \sum_{{r \in [0, {end}]}} [G]_r\right]_{{G({variable}) = {body}}}"
