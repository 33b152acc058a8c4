"""The margin of a typed condition: positive where it holds with room, and negative where it fails.

    a ≤ b, a < b   b - a              A and B   the lesser of their margins
    a = b          -|a - b|           A or B    the greater
    not A          minus that of A

This is the robustness of Fainekos and Pappas (Theoret. Comput. Sci. 410, 2009).
"""

import numpy as np
from sympy import Expr

from derive.language.numeric import evaluate
from derive.language.switches import If, IfEqual, joined_conditions
from liarnum.numerics import Array
from liarnum.verification.hunt import Outcome
from liarnum.verification.rounding import Values


def margins(condition: Expr, values: Values) -> Array:
    """The margin, and the same with each gap as a share of its two sides. NaN where a side is undefined."""
    if not isinstance(condition, If):
        return np.full(2, np.inf if condition == 1 else -np.inf)
    guard = _margins_of_guard(condition, values)
    then, otherwise = (margins(branch, values) for branch in condition.branches)
    return np.maximum(np.minimum(guard, then), np.minimum(-guard, otherwise))


def _margins_of_guard(choice: If, values: Values) -> Array:
    """Those of the comparison that makes the choice."""
    if parts := joined_conditions(choice):
        combine = np.fmin if choice.args[1].is_Mul else np.fmax
        return combine.reduce([margins(part, values) for part in parts])
    left, right = (float(evaluate(side, values)) for side in choice.args[:2])
    gap = -abs(right - left) if isinstance(choice, IfEqual) else right - left
    return np.array([gap, gap / (abs(left) + abs(right)) if gap else 0.0])


def guides(condition: Expr, values: Values) -> list[float]:
    """The `margins` of the condition, and those of each part that it joins by `and`."""
    parts: tuple[Expr, ...] = ()
    if isinstance(condition, If) and condition.branches == (1, 0) and condition.args[1].is_Mul:
        parts = joined_conditions(condition)
    return [float(margin) for part in (condition, *parts) for margin in margins(part, values)]


def outside(given: Expr, values: Values) -> Outcome:
    """The outcome at an example that does not meet the conditions `given`."""
    return Outcome(None, shortfall=abs(float(margins(given, values)[0])))
