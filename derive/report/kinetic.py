"""The report's sections on one meeting, the Boltzmann equation, its limit and the stationary density."""

from collections.abc import Iterator
from functools import reduce

import sympy
from sympy import Derivative, Expr, Function, Ge, Integral, Le, S, Symbol

from derive.algebra.calculus import coefficients
from derive.algebra.facts import Facts, at_most, less
from derive.algebra.indexed import to_sympy
from derive.algebra.tidy import tidy
from derive.kinetic import stationary
from derive.kinetic.boltzmann import eta_L, f, lie_to, m, rho, sigma
from derive.kinetic.continuum import Obstacle, bar_to_steady_lie, limit_cost
from derive.kinetic.interaction import (
    TWO_AGENTS,
    WEIGHTED,
    BinaryInteraction,
    Theta,
    alpha,
    beyond_meetings,
    has_own_kernel,
    in_terms_of_dt,
    unsupported_symbol,
)
from derive.kinetic.limit import SCALING, Limit, epsilon
from derive.kinetic.mean_field import MeanFieldLimit
from derive.language.limits import size
from derive.language.model import Model
from derive.language.switches import Larger
from derive.language.symbols import D, N, nu, t, x, x_d, y, z
from derive.report import mean_field
from derive.report.document import Section, Sentence, equation
from derive.report.lie import limit_lie, meeting_lie
from derive.report.moments import boltzmann_section
from derive.report.notation import Content, Notation, shown, x_after

#: An exponent with more operations than this gets a name and a line of its own.
_LONGEST_EXPONENT = 6

_A, _B = Function("A", real=True), Function("B", real=True)


def _meeting(notation: Notation) -> Content:
    interaction = BinaryInteraction(notation.named)
    yield Sentence(
        "One meeting is a step of the model with {}, no peers and {}. With a noise {} of mean 0 and "
        "variance {}, a listener {} who hears {} moves to",
        equation(N, TWO_AGENTS[N]),
        equation(alpha, in_terms_of_dt(alpha)),
        Theta,
        sigma**2,
        x,
        z,
    )
    yield equation(x_after, shown(x + interaction.jump))
    if (diffusion := notation.named.diffusion) != notation.model.diffusion:
        yield Sentence("Here {}.", equation(diffusion, to_sympy(notation.model.diffusion)))
    if diffusion != 0:
        proviso = "The" if diffusion.is_positive else "Where {} is positive, the"
        yield Sentence(f"{proviso} listener stays in the interval if the noise keeps to", diffusion)
        low, high = (shown(interaction.noise_bound(z, end)) for end in (-1, 1))
        yield Ge(Theta, low, evaluate=False)
        yield Le(Theta, high, evaluate=False)
    if notation.has_liar:
        if has_own_kernel(notation.model):
            yield Sentence("The liar has a kernel of his own, so his lie {} moves the listener to", y)
            yield equation(x_after, shown(x + interaction.jump_by_lie.xreplace({z: y})))
        yield from meeting_lie(notation)
        yield from _unclipped(interaction, notation.facts)


def _unclipped(interaction: BinaryInteraction, facts: Facts) -> Content:
    """The weights for which a linear lie stays in the interval, and where it then takes the listener."""
    if interaction.unclipped is None:
        return
    bounds = [bound for end in (1, -1) for bound in _least_weight(*interaction.least_weight(end), facts)]
    if bounds and interaction.lie.price.has(nu):
        for_every = ", for every {}," if any(bound.has(x) for bound in bounds) else ""
        yield Sentence(f"For a goal inside the interval, it needs no clipping if{for_every}", x)
        yield from bounds
    yield Sentence("Unclipped, and without noise, it takes the listener to")
    yield equation(
        x_after, shown(x + tidy(interaction.moved_by_lie.xreplace({z: interaction.unclipped}) - x))
    )


def _least_weight(factor: Expr, bound: Expr, facts: Facts) -> Iterator[Ge]:
    """ν·factor ≥ bound, unless it always holds. A bound that is linear in x is worst at an end."""
    if facts.imply(at_most(bound, nu * factor)):
        return
    if factor.has(x) or not facts.given(less(x_d**2, S.One)).imply(less(S.Zero, factor)):
        yield Ge(shown(nu * factor), shown(bound), evaluate=False)
        return
    if len(coefficients(bound, x) or ()) == 2:
        at_ends = [tidy(bound.xreplace({x: end})) for end in (-S.One, S.One)]
        bound = reduce(Larger, [b for b in at_ends if facts.allow(less(S.Zero, b))] or at_ends)
    yield Ge(nu, shown(bound / factor), evaluate=False)


def _limit(notation: Notation) -> Content:
    limit = Limit(BinaryInteraction(notation.named))
    scaling = [
        equation(name**2, value**2) if name == sigma else equation(name, value)
        for name, value in SCALING.items()
        if notation.has_liar or name not in (nu, eta_L)
    ]
    listed = ", ".join("{}" for _ in scaling[:-1])
    yield Sentence(f"Put {listed} and {{}}, and let {{}} tend to 0.", *scaling, epsilon)
    if notation.has_liar:
        if isinstance(of_agents := MeanFieldLimit.of(notation.model), MeanFieldLimit):
            yield from mean_field.state_slope(of_agents)
        yield from limit_lie(notation)
    yield Sentence(
        "In the weak form only the first two moments of each jump survive, which leaves the Fokker-Planck equation"
    )
    density = Function("f")(x, t)
    yield equation(Derivative(density, t), Derivative(_B(x) * density, x, 2) - Derivative(_A(x) * density, x))
    yield Sentence("with no flux at the ends, and with the drift and the diffusion")
    yield equation(_A(x), shown(limit.drift(lie_to(x))))
    yield equation(_B(x), shown(sympy.factor_terms(limit.diffusion)))
    if notation.has_liar:
        yield Sentence("Each further liar adds terms like those in {} to both.", rho)


def _stationary(limit: Limit, is_coupled: bool = False) -> Content:
    if not limit.ignores_speaker:
        yield Sentence(
            "None is derived: the kernel depends on the speaker, so the drift depends on all of {}.", f(x)
        )
    elif limit.diffusion == 0:
        yield Sentence("There is none: without diffusion, opinions gather at points.")
    elif is_coupled:
        yield from _multiple()
        yield Sentence(
            "The mass is 1, and each mean in {} and in the lie must be that of this density.", _A(x)
        )
    else:
        yield from _zero_flux(limit, stationary.closed_form(limit))


def _long_exponents(density: Expr) -> dict[Expr, Symbol]:
    """The exponents in `density` that are too long to print in place, each with a name."""
    parts = sympy.preorder_traversal(density)
    exponents = dict.fromkeys(part.exp for part in parts if isinstance(part, sympy.Pow | sympy.exp))
    long = [exponent for exponent in exponents if size(exponent) > _LONGEST_EXPONENT]
    return {exponent: Symbol(f"a_{k}") for k, exponent in enumerate(long, 1)}


def _multiple() -> Content:
    integrand, prefactor = stationary.zero_flux(_A(x), _B(x))
    s = Symbol("s")
    yield Sentence("The flux vanishes if {} is a multiple of", f(x))
    yield prefactor * sympy.exp(Integral(integrand.xreplace({x: s}), (s, 0, x)))


def _zero_flux(limit: Limit, closed: Expr | None) -> Content:
    yield from _multiple()
    model = limit.interaction.model
    if closed is not None:
        names = _long_exponents(closed)
        yield Sentence("With everything written out, the integral is elementary:")
        yield equation(f(x), to_sympy(closed.xreplace(names)))
        if names:
            yield Sentence("where")
        yield from (equation(name, to_sympy(exponent)) for exponent, name in names.items())
    elif not (model.is_general or model.diffusion.has(D)):
        yield Sentence("No elementary form was found for the integral, so it is left as a quadrature.")
    yield Sentence("One constant remains, which makes the mass 1. The mean is not assumed, but solves")
    yield equation(m, Integral(x * f(x), (x, -1, 1)))
    yield Sentence("For given numbers that may have several solutions, or none with an integrable density.")


def _from_agents(notation: Notation) -> Iterator[Section]:
    """For a cost whose limit is not that of one meeting."""
    limit = MeanFieldLimit.of(notation.model)
    if isinstance(limit, Obstacle):
        yield Section("No kinetic limit", list(mean_field.blame(limit)))
        return
    yield from mean_field.sections(notation, limit)
    if not (limit.limit.remembers or limit.limit.has(t)):
        yield Section("Stationary density", list(_stationary(limit.fokker_planck, limit.limit.is_coupled)))


def _without_meetings(model: Model, reason: str) -> Section:
    if reason != WEIGHTED:
        return Section("No kinetic limit", [Sentence(f"None is derived: {reason}.")])
    if isinstance(limit := limit_cost(model), Obstacle):
        return Section("No kinetic limit", list(mean_field.blame(limit)))
    return Section("Many agents and short steps", [mean_field.of_weight_one(model.remembers)])


def sections(notation: Notation) -> Iterator[Section]:
    if reason := beyond_meetings(notation.model):
        yield _without_meetings(notation.model, reason)
        return
    if not unsupported_symbol(notation.model):
        yield Section("Binary interaction", list(_meeting(notation)))
    if bar_to_steady_lie(notation.model):
        yield from _from_agents(notation)
        return
    yield boltzmann_section(notation)
    yield Section("Quasi-invariant limit", list(_limit(notation)))
    yield Section("Stationary density", list(_stationary(Limit(BinaryInteraction(notation.model)))))
