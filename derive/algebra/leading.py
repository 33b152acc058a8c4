"""The leading term c·h^k of an expression as h falls to 0, by one walk through its tree.

Orders add in a product, and the least wins in a sum. Where the leading terms cancel, or a function vanishes at
its argument's limit, the first derivative by h that does not vanish gives the term, by Taylor's theorem.
"""

from math import factorial
from typing import NamedTuple

from sympy import Abs, Add, Expr, Mul, S, Symbol, nan, zoo
from sympy.core.function import AppliedUndef

from derive.algebra.calculus import depends, derivative
from derive.algebra.tidy import multiplied_out, tidy
from derive.language.switches import If, Larger, Magnitude, Sign, Smaller
from derive.language.symbols import mean_j

#: Taylor's series is followed to this order.
_HIGHEST_ORDER = 4


class NoLeadingTermError(Exception):
    """Its argument is the part that behaves like no power of h, or for which none was found."""


class Leading(NamedTuple):
    """coefficient·h^order. The order may hold a parameter, as for |h·v|^p."""

    coefficient: Expr
    order: Expr


_ZERO = Leading(S.Zero, S.Infinity)


def leading(expr: Expr, h: Symbol) -> Leading:
    """For the positive symbol h. Raises NoLeadingTermError."""
    if expr == 0:
        return _ZERO
    if not depends(expr, h):
        return Leading(expr, S.Zero)
    if expr == h:
        return Leading(S.One, S.One)
    if isinstance(expr, If):
        return _of_choice(expr, h)
    parts = [leading(arg, h) for arg in expr.args]
    if expr.is_Mul:
        return Leading(Mul(*(part.coefficient for part in parts)), Add(*(part.order for part in parts)))
    if expr.is_Pow and not depends(expr.exp, h):
        power = (parts[0].coefficient ** expr.exp).replace(Abs, Magnitude)  # SymPy makes |v| of √(v²)
        if power.has(nan, zoo):
            raise NoLeadingTermError(expr)
        return Leading(power, parts[0].order * expr.exp)
    if isinstance(expr, Magnitude) or expr.func == mean_j:
        return Leading(expr.func(parts[0].coefficient), parts[0].order)
    if isinstance(expr, Sign):
        return Leading(Sign(parts[0].coefficient), S.Zero)
    if isinstance(expr, Larger | Smaller):
        coefficients, order = _at_least_order(parts, expr)
        if (chosen := expr.func(*coefficients)) != 0:
            return Leading(chosen, order)
        return parts[coefficients.index(S.Zero)]  # the part of higher order is the one that is taken
    if expr.is_Add:
        return _of_sum(expr, parts, h)
    value = expr.func(*(_finite_value(part, expr) for part in parts))
    if value.has(nan, zoo, S.Infinity, S.NegativeInfinity):
        raise NoLeadingTermError(expr)
    return Leading(value, S.Zero) if value != 0 else _by_taylor(expr, h, expr)


def _finite_value(term: Leading, whole: Expr) -> Expr:
    if term.order == 0:
        return term.coefficient
    if term.order.is_extended_positive:
        return S.Zero
    raise NoLeadingTermError(whole)


def _at_least_order(parts: list[Leading], whole: Expr) -> tuple[list[Expr], Expr]:
    """Each part's coefficient at the least of their orders, and that order."""
    orders = {part.order for part in parts} - {S.Infinity} or {S.Infinity}
    for least in orders:
        if all(order == least or (order - least).is_positive for order in orders):
            return [part.coefficient if part.order == least else S.Zero for part in parts], least
    raise NoLeadingTermError(whole)


def _of_sum(whole: Expr, parts: list[Leading], h: Symbol) -> Leading:
    coefficients, order = _at_least_order(parts, whole)
    if tidy(Add(*coefficients)) != 0:
        return Leading(Add(*coefficients), order)

    def by_taylor(terms: list[Expr]) -> Leading:
        rest = _by_taylor(multiplied_out(Add(*(term * h**-order for term in terms))), h, whole)
        return Leading(rest.coefficient, rest.order + order)

    # The terms that cancel go first, as the others need not be smooth.
    cancelled = by_taylor([term for term, part in zip(whole.args, parts, strict=True) if part.order == order])
    coefficients, least = _at_least_order(
        [cancelled, *(part for part in parts if part.order != order)], whole
    )
    return (
        Leading(Add(*coefficients), least) if tidy(Add(*coefficients)) != 0 else by_taylor(list(whole.args))
    )


def _of_choice(choice: If, h: Symbol) -> Leading:
    """The leading term of the comparison decides it."""
    sides, _ = _at_least_order([leading(side, h) for side in choice.args[:2]], choice)
    if tidy(sides[0] - sides[1]) == 0:
        sides = [leading(choice.guard, h).coefficient, S.Zero]
    if (taken := choice.func(*sides, S.Zero, S.One)).is_Integer:
        return leading(choice.branches[int(taken)], h)
    branches, order = _at_least_order([leading(branch, h) for branch in choice.branches], choice)
    return Leading(choice.func(*sides, *branches), order)


def _by_taylor(expr: Expr, h: Symbol, whole: Expr) -> Leading:
    """For an expression that is smooth in h, and vanishes with it."""
    if expr == 0:
        return _ZERO
    is_smooth = not any(
        depends(part, h) for part in expr.atoms(AppliedUndef, If, Sign, Magnitude, Larger, Smaller)
    )
    for order in range(1, _HIGHEST_ORDER + 1) if is_smooth else ():
        expr = derivative(expr, h)
        value = expr.xreplace({h: S.Zero})
        if value.has(nan, zoo):
            break
        if tidy(value) != 0:
            return Leading(value / factorial(order), S(order))
    raise NoLeadingTermError(whole)
