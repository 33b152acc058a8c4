"""The Boltzmann equation in weak form, and the moments that it governs.

Truth-tellers with the density f meet each other at the rate η_T, and the liar at the rate ρ·η_L. For each
test function g, with x' the opinion after the meeting and E the mean over the noise,

    d/dt ∫ g f dx = η_T ∫∫ E[g(x') - g(x)] f(x) f(z) dz dx + ρ·η_L ∫ E[g(x') - g(x)] f(x) dx.

In the second integral the speaker says the lie y(x). The choices g = x and g = x² give the equations of
the mean m and of the second moment V.

Source: G. Toscani, Kinetic models of opinion formation, Commun. Math. Sci. 4 (2006).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy
from sympy import Add, Expr, Function, Integral, S, Symbol, exp

from derive.algebra.calculus import coefficients, derivative, lowest_coefficients
from derive.algebra.tidy import tidy
from derive.kinetic.interaction import BinaryInteraction, Theta
from derive.language.symbols import Internal, t, x, z

eta_T, eta_L, rho, sigma = sympy.symbols("eta_T eta_L rho sigma", positive=True)
f = Function("f", real=True)  # the density
g = Function("g", real=True)  # the test function
lie_to = Function("y", real=True)
m, m_0, V, V_0 = (Internal(name, real=True) for name in ("m", "m_0", "V", "V_0"))
_expectation = Function("E")


class Collision(NamedTuple):
    """One kind of meeting: how often it happens, and how far it moves the listener at x."""

    rate: Expr
    jump: Expr

    @property
    def change(self) -> Expr:
        """g(x') - g(x), for the test function g."""
        return g(x + self.jump) - g(x)


class Collisions(NamedTuple):
    peers: Collision  # with a truth-teller at z
    liar: Collision


def mean_over_noise(expr: Expr, noise: Symbol = Theta, variance: Expr = sigma**2) -> Expr:
    """The mean of a polynomial of degree 2 or less in a noise of mean 0."""
    constant, _, square = lowest_coefficients(expr, noise, 3)
    return constant + variance * square


def moment(order: int) -> Expr:
    """The symbol for ∫ x^order f."""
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


class SecondMoment(NamedTuple):
    relaxation: Relaxation
    without_noise: bool  # the equation closes only for σ = 0


@dataclass(frozen=True)
class Boltzmann:
    """The equation for a population that meets by `interaction`."""

    interaction: BinaryInteraction

    def collisions(self, lie: Expr) -> Collisions:
        """The two kinds of meeting, if the liar tells `lie`."""
        by_peer, by_lie = self.interaction.jump, self.interaction.jump_by_lie
        with_liar = rho * eta_L if self.interaction.model.is_steered else S.Zero
        return Collisions(Collision(eta_T, by_peer), Collision(with_liar, by_lie.xreplace({z: lie})))

    @property
    def weak_form(self) -> Expr:
        """d/dt ∫ g f."""
        peers, liar = self.collisions(lie_to(x))
        with_peers = Integral(_expectation(peers.change) * f(x) * f(z), (z, -1, 1), (x, -1, 1))
        with_liar = Integral(_expectation(liar.change) * f(x), (x, -1, 1))
        return peers.rate * with_peers + liar.rate * with_liar

    def moment_rate(self, order: int, lie: Expr) -> Expr:
        """d/dt ∫ x^order f for the order 1 or 2, if the liar tells `lie`."""
        collisions = self.collisions(lie)
        # The noise is taken apart, so that it does not spoil a polynomial, nor the other way round.
        noise = mean_over_noise((Theta * derivative(self.interaction.jump, Theta)) ** order)
        rate = Add(*(collision.rate for collision in collisions)) * _mean_over_population(noise)
        for collision in collisions:
            jump = tidy(collision.jump.xreplace({Theta: S.Zero}))
            rate += collision.rate * _mean_over_population(jump if order == 1 else jump * (2 * x + jump))
        return rate

    @cached_property
    def _linear_lie(self) -> Expr:
        unclipped = self.interaction.unclipped
        return lie_to(x) if unclipped is None else unclipped

    @cached_property
    def mean_rate(self) -> Expr:
        """dm/dt, for the lie unclipped if it is linear."""
        return self.moment_rate(1, self._linear_lie)

    @cached_property
    def second_rate(self) -> Expr:
        """dV/dt, for the same lie."""
        return self.moment_rate(2, self._linear_lie)

    @cached_property
    def mean(self) -> Relaxation | None:
        """How m relaxes. None unless its equation is closed and linear."""
        return _relaxation(self.mean_rate, m, known=())

    @cached_property
    def second(self) -> SecondMoment | None:
        """How V relaxes once m is known. None unless its equation is closed and linear."""
        if self.mean is None:
            return None
        if relaxation := _relaxation(self.second_rate, V, known=(m,)):
            return SecondMoment(relaxation, without_noise=False)
        if relaxation := _relaxation(self.second_rate.xreplace({sigma: S.Zero}), V, known=(m,)):
            return SecondMoment(relaxation, without_noise=True)
        return None


def _mean_over_population(expr: Expr) -> Expr:
    """∫∫ expr·f(x)·f(z), in moments where `expr` is a polynomial."""
    constant, varying = expr.as_independent(x, z, as_Add=False)
    over_speakers = against_density(varying, z)
    if over_speakers.has(Integral):
        return constant * Integral(varying * f(x) * f(z), (z, -1, 1), (x, -1, 1))
    if coefficients(over_speakers, x) is None:
        return constant * against_density(tidy(over_speakers), x)
    return constant * tidy(_by_moments(against_density(over_speakers, x)))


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
    """d(unknown)/dt = `rate` as a relaxation, if it is one whose source needs only the `known` moments."""
    is_closed = not rate.has(Integral) and rate.atoms(Internal) <= {unknown, *known}
    series = coefficients(rate, unknown) or ()
    if not is_closed or len(series) != 2:
        return None
    source, slope = series
    if slope == 0 or slope.has(*known):
        return None
    return Relaxation(-slope, source)


def relaxed(start: Expr, rate: Expr, sources: list[tuple[Expr, Expr]]) -> Expr:
    """The u with u(0) = start and du/dt = Σ a·exp(-b·t) - rate·u, for the pairs (a, b) in `sources`."""
    return start * exp(-rate * t) + Add(
        *(a * (exp(-b * t) - exp(-rate * t)) / (rate - b) for a, b in sources)
    )
