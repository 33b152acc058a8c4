"""The density of zero flux: drift·f = (diffusion·f)', so f = C/D² · exp ∫ drift/diffusion."""

import sympy
from sympy import Add, Expr, Integral, Mul, Poly, S, Symbol, Tuple, exp, log
from sympy.integrals.rationaltools import ratint

from derive.algebra.calculus import derivative, switches
from derive.algebra.tidy import MOST_TERMS, expanded_terms, opaque, tidy
from derive.control.minimise import ArgMin
from derive.kinetic.limit import Limit
from derive.language.switches import Magnitude
from derive.language.symbols import Internal, x, y

C = Symbol("C", positive=True)
s = Internal("s", real=True)

MOST_CASES = 12
HIGHEST_DEGREE = 24


def quadrature(limit: Limit, lie: Expr) -> Expr:
    slope = (limit.drift(lie) / limit.diffusion).xreplace({x: s})
    return C / limit.interaction.model.diffusion**2 * exp(Integral(slope, (s, 0, x)))


def closed_form(limit: Limit) -> Expr | None:
    """A formula for each case of the lie, each with a constant of its own. None if one is not elementary."""
    lie = limit.lie.minimiser
    if isinstance(lie, ArgMin):
        return None
    formulas: list[Expr] = []

    def solved(case: Tuple) -> Expr | None:
        if found := switches(case, x):
            switch = next(f for f in found if not switches(f.unfolded.guard, x))
            then = solved(case.xreplace({switch: switch.unfolded.branches[0]}))
            otherwise = then and solved(case.xreplace({switch: switch.unfolded.branches[1]}))
            return otherwise and switch.unfolded.between(then, otherwise)
        *slopes, shape = case
        parts = list(map(antiderivative, slopes))
        if None in parts or len(formulas) == MOST_CASES:
            return None
        formulas.append(Symbol(f"C_{len(formulas) + 1}", positive=True))
        return formulas[-1] / shape**2 * _exponential(Add(*parts))

    drifts = limit.peer_drift, limit.liar.drift.xreplace({y: lie})
    density = solved(Tuple(*(drift / limit.diffusion for drift in drifts), limit.interaction.model.diffusion))
    return density.xreplace({formulas[0]: C}) if density and len(formulas) == 1 else density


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
        if sympy.cancel(integral.diff(x) - x**power / poles, extension=True) != 0:
            return None
        pieces.append((weight / bottom.LC()).xreplace(back) * constant * _real_logs(integral))
    return Add(*pieces)


def _degree(expr: Expr) -> int:
    """A bound on the degrees in x above and below the line."""
    if expr.is_Pow:
        return _degree(expr.base) * abs(int(expr.exp))
    degrees = list(map(_degree, expr.args))
    return (
        int(expr == x)
        if not degrees
        else max(degrees)
        if expr.is_Add and expr.is_polynomial(x)
        else sum(degrees)
    )


def _real_logs(expr: Expr) -> Expr:
    """Each logarithm on its own linear or quadratic factor, with an argument that is positive inside."""

    def real(argument: Expr) -> Expr:
        total = S.Zero
        for factor, power in sympy.factor_list(argument, x)[1]:
            ends = [factor.subs(x, end) for end in (-1, 0, 1)]
            sign = 1 if min(ends) >= 0 and ends[1] else -1 if max(ends) <= 0 and ends[1] else 0
            total += power * log(sign * factor if sign else Magnitude(factor))
        return total

    return expr.replace(log, real)


def _exponential(exponent: Expr) -> Expr:
    """exp(exponent), with each logarithm in it turned into a power."""
    logs = sorted((part for part in exponent.atoms(log) if part.has(x)), key=str)
    powers = (part.args[0] ** tidy(derivative(exponent, part)) for part in logs)
    return Mul(*powers) * exp(tidy(exponent.xreplace(dict.fromkeys(logs, S.Zero))))
