"""Simplification for display, kept to operations whose cost can be bounded beforehand."""

from functools import cache
from math import comb, prod

import sympy
from sympy import Add, Dummy, Expr, Float, Pow, Symbol

#: No expression is multiplied out into more terms than this.
MOST_TERMS = 2000
#: ...and no single product into more than this.
_MOST_DISTRIBUTED = 64
#: With more operations than these, `tidy` would take long to try any form, or to factorise.
_LONGEST_TIDIED = 200
_LONGEST_FACTORISED = 80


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
        return [node] if node.args else []

    names = {part: Dummy(f"part{k:03}", real=True) for k, part in enumerate(dict.fromkeys(parts(expr)))}
    return expr.xreplace(names), {name: part for part, name in names.items()}


def distributed(expr: Expr) -> Expr:
    """`expand_mul`, but for long products of sums, whose terms double with each factor."""
    if not expr.args:
        return expr
    whole = expr.func(*map(distributed, expr.args))
    if whole.is_Mul and prod(len(Add.make_args(factor)) for factor in whole.args) <= _MOST_DISTRIBUTED:
        return sympy.expand_mul(whole, deep=False)
    return whole


def multiplied_out(expr: Expr) -> Expr:
    """`expr` as a sum of monomials in its other parts, if those are not too many."""
    rational, back = opaque(expr)
    reciprocals = {power: Dummy(real=True) for power in rational.atoms(Pow) if power.exp < 0}
    polynomial = rational.xreplace(reciprocals)
    if expanded_terms(polynomial) > MOST_TERMS:
        return expr
    expanded = polynomial.expand().xreplace({name: power for power, name in reciprocals.items()})
    return expanded.xreplace(back)


@cache
def tidy(expr: Expr) -> Expr:
    """The shortest of a few forms of `expr`."""
    rational, back = opaque(expr)
    if sympy.count_ops(rational) > _LONGEST_TIDIED:
        return expr
    forms = [rational, sympy.factor_terms(rational), sympy.factor_terms(sympy.together(rational))]
    if expanded_terms(rational) <= MOST_TERMS and not rational.has(Float):
        whole = sympy.cancel(rational)
        forms.append(sympy.factor_terms(whole))
        if sympy.count_ops(whole) <= _LONGEST_FACTORISED:
            forms.insert(0, sympy.factor(whole))  # first, so that it wins a tie
    return min(forms, key=sympy.count_ops).xreplace(back)
