"""Whether a condition that is false in floating point could be true, were it not for rounding.

A condition is an expression whose value is 0 or 1. The parser writes a comparison as an `If`, and `or` and
`and` as a test of whether a sum or a product of conditions is positive. A comparison whose sides are closer than
their rounding error may go either way, so each part of a condition has a set of possible values.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from derive.language.numeric import evaluate
from derive.language.switches import If, Magnitude, joined_conditions
from derive.language.symbols import x_next, y, y_limit

Values = Mapping[Symbol, Any]

#: What the product computes for a claim. These carry an error of their own, while an example's numbers are exact.
COMPUTED = (y, x_next, y_limit)
#: The error of a computed value, and of an expression as a share of its terms: about 1000 units in the last place.
_ROUNDING = 2e-13
#: Numbers of so few digits, whose sizes span no more than this, lose no term of a sum to rounding.
_ROUND_DIGITS = 3
_ROUND_SPAN = 1e9


def are_round(values: Collection[float]) -> bool:
    """With few digits and no extreme sizes, an exact tie is no accident of rounding."""
    span = math.prod(max(abs(value), 1 / abs(value)) for value in values if value != 0)
    return span <= _ROUND_SPAN and all(value == float(f"{value:.{_ROUND_DIGITS}g}") for value in values)


def could_hold(condition: Expr, values: Values, trust_ties: bool) -> bool:
    """With `trust_ties`, two sides that are equal in floating point are taken to be equal."""
    return 1 in _possible_values(condition, values, trust_ties)


def _possible_values(expr: Expr, values: Values, trust_ties: bool) -> set[float]:
    """Of a condition; or the least and the greatest, of a sum or a product of conditions."""
    if expr.is_Add or expr.is_Mul:
        combine = sum if expr.is_Add else math.prod
        parts = [_possible_values(arg, values, trust_ties) for arg in expr.args]
        return {combine(map(min, parts)), combine(map(max, parts))}
    if not isinstance(expr, If):
        return {float(evaluate(expr, values))}
    then, otherwise = expr.branches
    possible: set[float] = set()
    for outcome in _possible_outcomes(expr, values, trust_ties):
        possible |= _possible_values(then if outcome else otherwise, values, trust_ties)
    return possible


def _possible_outcomes(comparison: If, values: Values, trust_ties: bool) -> set[bool]:
    left, right = comparison.args[:2]
    if joined_conditions(comparison):
        return {count > 0 for count in _possible_values(right, values, trust_ties)}

    left_value = float(evaluate(left, values))
    right_value = float(evaluate(right, values))
    gap = left_value - right_value
    if np.isnan(gap):
        return {True, False}
    sides_are_exact = left.is_Atom and right.is_Atom and not comparison.guard.has(*COMPUTED)
    is_true_tie = left_value == right_value and (trust_ties or sides_are_exact)
    if not is_true_tie and abs(gap) <= _error_of_gap(comparison, values, gap) < np.inf:
        return {True, False}
    return {bool(evaluate(comparison.between(1, 0), values))}


def _error_of_gap(comparison: If, values: Values, gap: float) -> float:
    """The rounding of the two sides, and the most that the error of one computed value changes their gap."""
    left, right = comparison.args[:2]
    own = _ROUNDING * (_size_of_terms(left, values) + _size_of_terms(right, values))
    inherited = 0.0
    for name in COMPUTED:
        if name not in values:
            continue
        for error in (_ROUNDING, -_ROUNDING):
            shifted_gap = float(evaluate(comparison.guard, {**values, name: values[name] + error}))
            if np.isfinite(shifted_gap):
                inherited = max(inherited, abs(shifted_gap - gap))
    return own + inherited


def _size_of_terms(expr: Expr, values: Values) -> float:
    """How large `expr` would be if nothing in it cancelled. Rounding is in proportion to that."""
    if expr.is_Add or isinstance(expr, Magnitude):
        return sum(_size_of_terms(arg, values) for arg in expr.args)
    if expr.is_Mul:
        return math.prod(_size_of_terms(arg, values) for arg in expr.args)
    if expr.is_Pow and expr.exp.is_Number and expr.exp > 0:
        # NumPy's power overflows to infinity, where Python's raises.
        return float(np.power(_size_of_terms(expr.base, values), float(expr.exp)))
    return abs(float(evaluate(expr, values)))
