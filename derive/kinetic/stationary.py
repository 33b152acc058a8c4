"""The stationary density: that whose flux J = A·f - (B·f)' vanishes everywhere.

J = 0 is a linear equation of the first order in f. Its solution is

    f = C · prefactor · exp ∫ integrand dx,    prefactor = 1/B,    integrand = A/B.

`zero_flux` derives these two from the flux. The formulas here rest on it, and so does the function that
is generated for the numerical method.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import count
from typing import NamedTuple

from sympy import Add, Expr, Function, Mul, S, Symbol, Tuple, exp, log

from derive.algebra.antiderivative import antiderivative
from derive.algebra.binding import Quadrature
from derive.algebra.calculus import derivative, lowest_coefficients, switches
from derive.algebra.tidy import tidy
from derive.control.argmin import ArgMin
from derive.kinetic.boltzmann import f
from derive.kinetic.limit import Limit, flux
from derive.kinetic.matched import Matched
from derive.language.symbols import Internal, x, y

C = Symbol("C", positive=True)
s = Internal("s", real=True)  # the variable of integration
_A = Function("A", real=True)(x)
_B = Function("B", real=True)(x)

#: A density with more formulas than this is easier to read as a quadrature.
MOST_CASES = 12


class ZeroFluxSolution(NamedTuple):
    """f = C · prefactor · exp ∫ integrand dx."""

    integrand: Expr
    prefactor: Expr


@cache
def _general_solution() -> ZeroFluxSolution:
    """The solution of J = 0 for any A(x) and B(x)."""
    growth = Internal("growth", real=True)  # (log f)'
    relative_flux = flux(_A, _B, f(x)).xreplace({derivative(f(x), x): growth, f(x): S.One})
    constant, slope = lowest_coefficients(relative_flux, growth, 2)
    log_derivative = -constant / slope
    # Its term k·B'/B has the antiderivative k·log B. So B, which may have kinks, is never differentiated.
    B_prime = derivative(_B, x)
    power = derivative(log_derivative, B_prime) * _B
    return ZeroFluxSolution(integrand=log_derivative.xreplace({B_prime: S.Zero}), prefactor=_B**power)


def zero_flux(drift: Expr, diffusion: Expr) -> ZeroFluxSolution:
    """The density of zero flux for this drift and this diffusion. The integrand is linear in the drift."""
    return ZeroFluxSolution(*(part.xreplace({_A: drift, _B: diffusion}) for part in _general_solution()))


def _prefactor(shape: Expr) -> Expr:
    """The prefactor if the noise is multiplied by `shape`. The constant factor of B goes into C."""
    return zero_flux(S.Zero, shape**2).prefactor


def quadrature(limit: Limit, lie: Expr) -> Expr:
    """The density for a liar who tells `lie`, with its integral left unevaluated."""
    integrand = zero_flux(limit.drift(lie), limit.diffusion).integrand
    prefactor = _prefactor(limit.interaction.model.diffusion)
    return C * prefactor * exp(Quadrature(integrand.xreplace({x: s}), (s, 0, x)))


def closed_form(limit: Limit) -> Expr | None:
    """The density with its integral worked out, and the one constant C. None if that is not elementary.

    Terms of the integrand with one formula give plain factors. The others are integrated on each of their
    pieces, and those are `Matched`, so that the diffusion times the density is continuous.
    """
    lie = limit.lie.minimiser
    if isinstance(lie, ArgMin):
        return None
    drifts = (limit.peer_drift, limit.liar.drift.xreplace({y: lie}))
    integrands = [zero_flux(drift, limit.diffusion).integrand for drift in drifts]
    smooth = _integral(integrand for integrand in integrands if not switches(integrand, x))
    rough = [integrand for integrand in integrands if switches(integrand, x)]
    # The constants stand in front, so that the pieces need not repeat them.
    weight = rough[0].as_independent(x, as_Add=False)[0] if len(rough) == 1 else S.One
    pieces = _by_pieces(Tuple(*(integrand / weight for integrand in rough)), count(1))
    if smooth is None or pieces is None:
        return None
    density = C * _prefactor(limit.interaction.model.diffusion)
    if not switches(pieces, x):
        return density * _exponential(smooth + weight * pieces)
    return density * _exponential(smooth) * exp(tidy(weight) * Matched(pieces.xreplace({x: s}), s, x))


def _integral(integrands: Iterable[Expr]) -> Expr | None:
    """An antiderivative of their sum, if each has an elementary one."""
    integrals = [antiderivative(integrand) for integrand in integrands]
    return None if None in integrals else Add(*integrals)


def _by_pieces(integrands: Tuple, cases: Iterator[int]) -> Expr | None:
    """An antiderivative of their sum on each piece, with switches taken one by one. `cases` counts pieces."""
    if found := switches(integrands, x):
        switch = next(inner for inner in found if not switches(inner.unfolded.guard, x))
        integrals = []
        for branch in switch.unfolded.branches:
            if (integral := _by_pieces(integrands.xreplace({switch: branch}), cases)) is None:
                return None
            integrals.append(integral)
        return switch.unfolded.between(*integrals)
    if next(cases) > MOST_CASES or (integral := _integral(integrands)) is None:
        return None
    weights, rest = _logarithms(integral)
    return Add(*(weight * part for part, weight in weights.items())) + rest


def _logarithms(expr: Expr) -> tuple[dict[Expr, Expr], Expr]:
    """The weight of each logarithm in `expr`, and the rest."""
    logs = sorted((part for part in expr.atoms(log) if part.has(x)), key=str)
    weights = {part: tidy(derivative(expr, part)) for part in logs}
    return weights, tidy(expr.xreplace(dict.fromkeys(logs, S.Zero)))


def _exponential(exponent: Expr) -> Expr:
    """exp(exponent), with each logarithm in it turned into a power."""
    weights, rest = _logarithms(exponent)
    return Mul(*(part.args[0] ** weight for part, weight in weights.items())) * exp(rest)
