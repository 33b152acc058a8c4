"""Antiderivatives of rational functions of x, under bounds that keep SymPy's time short."""

import sympy
from sympy import Add, Expr, Poly, S, log
from sympy.integrals.rationaltools import ratint

from derive.algebra.tidy import MOST_TERMS, expanded_terms, opaque
from derive.language.switches import Magnitude
from derive.language.symbols import x

#: Partial fractions of a higher degree take long, and are too long to read.
HIGHEST_DEGREE = 24


def antiderivative(expr: Expr) -> Expr | None:
    """∫ expr dx for a rational function whose poles are plain numbers, else None.

    With symbols in the denominator SymPy may never finish, so it only gets integer polynomials.
    """
    constant, varying = expr.as_independent(x, as_Add=False)
    exact = varying.xreplace(
        {number: sympy.Rational(repr(float(number))) for number in varying.atoms(sympy.Float)}
    )
    rational, back = opaque(exact)
    if any(part.has(x) for part in back.values()) or expanded_terms(rational) > MOST_TERMS:
        return None
    if _degree(rational) > HIGHEST_DEGREE:
        return None
    top, bottom = (Poly(part, x) for part in sympy.fraction(sympy.cancel(rational)))
    poles = bottom.monic().as_expr()
    if poles.free_symbols - {x} or any(f.degree() > 2 for f, _ in Poly(poles, x).factor_list()[1]):
        return None
    pieces = []
    for (power,), weight in top.terms():
        integral = ratint(x**power / poles, x, real=True)
        # SymPy's answer is trusted only if its derivative gives the integrand back.
        if sympy.cancel(integral.diff(x) - x**power / poles, extension=True) != 0:
            return None
        pieces.append((weight / bottom.LC()).xreplace(back) * constant * _real_logs(integral))
    return Add(*pieces)


def _degree(expr: Expr) -> int:
    """A bound on the degrees in x above and below the line."""
    if expr.is_Pow:
        return _degree(expr.base) * abs(int(expr.exp))
    if not expr.args:
        return 1 if expr == x else 0
    degrees = map(_degree, expr.args)
    return max(degrees) if expr.is_Add and expr.is_polynomial(x) else sum(degrees)


def _real_logs(expr: Expr) -> Expr:
    """Each logarithm on its own linear or quadratic factor, with an argument that is positive inside."""

    def real(argument: Expr) -> Expr:
        total = S.Zero
        for factor, power in sympy.factor_list(argument, x)[1]:
            total += power * log(_absolute(factor))
        return total

    return expr.replace(log, real)


def _absolute(factor: Expr) -> Expr:
    """|factor| for an irreducible factor, without the bars if its sign is the same at -1, 0 and 1."""
    left, middle, right = (factor.subs(x, place) for place in (-1, 0, 1))
    if middle > 0 and min(left, right) >= 0:
        return factor
    if middle < 0 and max(left, right) <= 0:
        return -factor
    return Magnitude(factor)
