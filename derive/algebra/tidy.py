"""Simplification for display, kept to operations whose cost can be bounded beforehand."""

from functools import cache
from math import comb, prod

import sympy
from sympy import Dummy, Expr, Float, Symbol

MOST_TERMS = 2000


@cache
def expanded_terms(expr: Expr) -> int:
    """A bound on the number of terms in `expr` once it is multiplied out."""
    if expr.is_Add:
        denominators = prod(expanded_terms(sympy.denom(term)) for term in expr.args)
        return sum(map(expanded_terms, expr.args)) * denominators
    if expr.is_Mul:
        return prod(map(expanded_terms, expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        power = abs(int(expr.exp))
        return comb(min(expanded_terms(expr.base), MOST_TERMS) + power - 1, power)
    return 1


def opaque(expr: Expr) -> tuple[Expr, dict[Symbol, Expr]]:
    """`expr` as a rational function, with a symbol for each other part, and the way back."""

    def parts(node: Expr) -> list[Expr]:
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            return [part for arg in node.args for part in parts(arg)]
        return [node] * bool(node.args)

    names = {part: Dummy(f"part{k:03}", real=True) for k, part in enumerate(dict.fromkeys(parts(expr)))}
    return expr.xreplace(names), {name: part for part, name in names.items()}


def tidy(expr: Expr) -> Expr:
    """The shortest of a few forms of `expr`."""
    rational, back = opaque(expr)
    if sympy.count_ops(rational) > 200:
        return expr
    forms = [rational, sympy.factor_terms(rational), sympy.factor_terms(sympy.together(rational))]
    if expanded_terms(rational) <= MOST_TERMS and not rational.has(Float):
        forms.append(sympy.factor_terms(whole := sympy.cancel(rational)))
        if sympy.count_ops(whole) <= 80:
            forms.insert(0, sympy.factor(whole))
    return min(forms, key=sympy.count_ops).xreplace(back)
