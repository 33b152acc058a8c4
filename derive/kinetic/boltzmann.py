"""The Boltzmann equation in weak form, and the moments that it governs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy
from sympy import Add, Expr, Function, Integral, S, Symbol, exp

from derive.algebra.calculus import coefficients, derivative
from derive.algebra.tidy import tidy
from derive.kinetic.interaction import BinaryInteraction, Theta
from derive.language.symbols import Internal, t, x, z

eta_T, eta_L, rho, sigma = sympy.symbols("eta_T eta_L rho sigma", positive=True)
f, lie_to = Function("f", real=True), Function("y", real=True)
m, m_0, V, V_0 = (Internal(name, real=True) for name in ("m", "m_0", "V", "V_0"))


class Collision(NamedTuple):
    rate: Expr
    jump: Expr


def over_noise(expr: Expr) -> Expr:
    """The mean of a polynomial of degree 2 or less in Θ, which has mean 0 and variance σ²."""
    constant, _, square = (*(coefficients(expr, Theta) or ()), S.Zero, S.Zero)[:3]
    return constant + sigma**2 * square


def moment(order: int) -> Expr:
    return (S.One, m, V)[order] if order <= 2 else Internal(f"m_{order}", real=True)


def against_density(expr: Expr, variable: Symbol) -> Expr:
    """∫ expr·f, in moments where `expr` is a polynomial."""
    if (series := coefficients(expr, variable)) is None:
        return Integral(expr * f(variable), (variable, -1, 1))
    return Add(*(c * moment(order) for order, c in enumerate(series)))


class Relaxation(NamedTuple):
    """A moment that solves d/dt = source - rate·moment."""

    rate: Expr
    source: Expr


@dataclass(frozen=True)
class Boltzmann:
    interaction: BinaryInteraction

    def collisions(self, lie: Expr) -> tuple[Collision, Collision]:
        """Meetings with a truth-teller z, and with the liar, who tells `lie`."""
        jump = self.interaction.jump
        return Collision(eta_T, jump), Collision(rho * eta_L, jump.xreplace({z: lie}))

    def weak_form(self, change: Callable[[Expr], Expr]) -> Expr:
        """d/dt ∫ g f, where `change(jump)` is the mean of g(x + jump) - g(x)."""
        peers, liar = self.collisions(lie_to(x))
        with_peers = Integral(change(peers.jump) * f(x) * f(z), (z, -1, 1), (x, -1, 1))
        return peers.rate * with_peers + liar.rate * Integral(change(liar.jump) * f(x), (x, -1, 1))

    def moment_rate(self, order: int) -> Expr:
        """d/dt ∫ x^order f for the order 1 or 2, for the lie unclipped if it is linear."""
        unclipped, rate = self.interaction.unclipped, S.Zero
        for collision in self.collisions(lie_to(x) if unclipped is None else unclipped):
            jump = tidy(collision.jump.xreplace({Theta: S.Zero}))
            # The noise is taken apart, so that it does not spoil a polynomial, nor the other way round.
            change = jump if order == 1 else jump * (2 * x + jump)
            noise = over_noise((Theta * derivative(collision.jump, Theta)) ** order)
            for part in (change, noise):
                inner = against_density(part, z) if part.has(z) else part
                whole = (
                    Integral(inner * f(x), (x, -1, 1)) if inner.has(Integral) else against_density(inner, x)
                )
                rate += collision.rate * (whole if whole.has(Integral) else _by_moments(whole))
        return rate

    @cached_property
    def mean_rate(self) -> Expr:
        return self.moment_rate(1)

    @cached_property
    def second_rate(self) -> Expr:
        return self.moment_rate(2)

    @cached_property
    def mean(self) -> Relaxation | None:
        return _relaxation(self.mean_rate, m, known=())

    @cached_property
    def second(self) -> tuple[Relaxation, bool] | None:
        """How V relaxes once m is known, and whether the noise had to be left out for that."""
        if self.mean:
            for quiet in (False, True):
                if found := _relaxation(self.second_rate.xreplace({sigma: S.Zero} if quiet else {}), V, (m,)):
                    return found, quiet
        return None


def _by_moments(expr: Expr) -> Expr:
    """`expr` as a polynomial in the moments, with short coefficients."""
    symbols = sorted((s for s in expr.atoms(Internal) if s in (m, V) or s.name.startswith("m_")), key=str)

    def collected(part: Expr, rest: list[Symbol]) -> Expr:
        if not rest:
            return tidy(part)
        series = coefficients(part, rest[0]) or ()
        return Add(*(collected(c, rest[1:]) * rest[0] ** k for k, c in enumerate(series)))

    return collected(expr, symbols)


def _relaxation(rate: Expr, unknown: Symbol, known: tuple[Symbol, ...]) -> Relaxation | None:
    series = coefficients(rate, unknown)
    if rate.has(Integral) or not rate.atoms(Internal) <= {unknown, *known} or not series or len(series) != 2:
        return None
    return Relaxation(-series[1], series[0]) if series[1] != 0 and not series[1].has(*known) else None


def relaxed(start: Expr, rate: Expr, sources: list[tuple[Expr, Expr]]) -> Expr:
    """The u with u(0) = start and du/dt = Σ a·exp(-b·t) - rate·u, for the pairs (a, b) in `sources`."""
    return start * exp(-rate * t) + Add(
        *(a * (exp(-b * t) - exp(-rate * t)) / (rate - b) for a, b in sources)
    )
