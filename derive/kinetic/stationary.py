"""The stationary density: that whose flux J = A·f - (B·f)' vanishes everywhere.

J = 0 is a linear equation of the first order in f. Its solution is

    f = C · prefactor · exp ∫ integrand dx,    prefactor = 1/B,    integrand = A/B.

`zero_flux` derives these two from the flux. The formulas here rest on it, and so does the function that
is generated for the numerical method.
"""

from functools import cache
from typing import NamedTuple

from sympy import Add, Expr, Function, Integral, Mul, S, Symbol, Tuple, exp, log

from derive.algebra.antiderivative import antiderivative
from derive.algebra.calculus import derivative, lowest_coefficients, switches
from derive.algebra.tidy import tidy
from derive.control.argmin import ArgMin
from derive.kinetic.boltzmann import f
from derive.kinetic.limit import Limit, flux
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
    return C * prefactor * exp(Integral(integrand.xreplace({x: s}), (s, 0, x)))


def closed_form(limit: Limit) -> Expr | None:
    """A formula for each case of the lie, each with a constant of its own. None if one is not elementary."""
    lie = limit.lie.minimiser
    if isinstance(lie, ArgMin):
        return None
    constants: list[Symbol] = []

    def solved(case: Tuple) -> Expr | None:
        """The density, given the terms of the integrand and then D, with their switches taken one by one."""
        if found := switches(case, x):
            switch = next(inner for inner in found if not switches(inner.unfolded.guard, x))
            densities = []
            for branch in switch.unfolded.branches:
                if (density := solved(case.xreplace({switch: branch}))) is None:
                    return None
                densities.append(density)
            return switch.unfolded.between(*densities)
        *integrands, shape = case
        integrals = [antiderivative(integrand) for integrand in integrands]
        if None in integrals or len(constants) == MOST_CASES:
            return None
        constant = Symbol(f"C_{len(constants) + 1}", positive=True)
        constants.append(constant)
        return constant * _prefactor(shape) * _exponential(Add(*integrals))

    drifts = (limit.peer_drift, limit.liar.drift.xreplace({y: lie}))
    integrands = [zero_flux(drift, limit.diffusion).integrand for drift in drifts]
    density = solved(Tuple(*integrands, limit.interaction.model.diffusion))
    if density is not None and len(constants) == 1:
        return density.xreplace({constants[0]: C})
    return density


def _exponential(exponent: Expr) -> Expr:
    """exp(exponent), with each logarithm in it turned into a power."""
    logs = sorted((part for part in exponent.atoms(log) if part.has(x)), key=str)
    powers = (part.args[0] ** tidy(derivative(exponent, part)) for part in logs)
    return Mul(*powers) * exp(tidy(exponent.xreplace(dict.fromkeys(logs, S.Zero))))
