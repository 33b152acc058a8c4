"""The report's sections on one meeting, the Boltzmann equation, its limit and the stationary density.

Formulas are shown for the `short` model, in which a long kernel stays P(x, z). What is said about them is
decided on the model itself.
"""

from collections.abc import Iterator

import sympy
from sympy import Derivative, Expr, Function, Ge, Integral, Le, S, Symbol

from derive.algebra.calculus import coefficients
from derive.algebra.indexed import to_sympy
from derive.algebra.tidy import tidy
from derive.kinetic import stationary
from derive.kinetic.boltzmann import (
    V_0,
    Boltzmann,
    V,
    eta_L,
    eta_T,
    f,
    g,
    lie_to,
    m,
    m_0,
    relaxed,
    rho,
    sigma,
)
from derive.kinetic.interaction import (
    TWO_AGENTS,
    BinaryInteraction,
    Theta,
    alpha,
    in_terms_of_dt,
    unsupported_symbol,
)
from derive.kinetic.limit import SCALING, UNSCALED, Limit, epsilon
from derive.language.limits import size
from derive.language.model import Model
from derive.language.switches import Larger
from derive.language.symbols import N, nu, t, x, x_d, z
from derive.report.control import Content, in_short, minimum_content
from derive.report.document import Section, Sentence, equation

#: An exponent with more operations than this gets a name and a line of its own.
_LONGEST_EXPONENT = 6

_x_after = Symbol("x_new")
_rate_m, _rate_V, _m_end = sympy.symbols("lambda_m lambda_V m_oo")


def _positive_inside(expr: Expr) -> bool:
    """Whether `expr` is positive for every goal inside the interval, and for nothing else to be known."""
    series = coefficients(expr, x_d) or ()
    if not expr.free_symbols <= {x_d} or len(series) not in (1, 2):
        return False
    constant, *slopes = series
    return constant != 0 and bool(constant >= sum(map(abs, slopes)))


def _meeting(interaction: BinaryInteraction, short: BinaryInteraction) -> Content:
    yield Sentence(
        "One meeting is the problem above with {}, no peers and {}. With a noise {} of mean 0 and "
        "variance {}, a listener who hears {} moves to",
        equation(N, TWO_AGENTS[N]),
        equation(alpha, in_terms_of_dt(alpha)),
        Theta,
        sigma**2,
        z,
    )
    yield equation(_x_after, to_sympy(x + short.jump))
    yield from minimum_content(lie_to(x), short.lie.price, interaction.lie, interaction.lie)
    yield from _bounds(interaction)


def _bounds(interaction: BinaryInteraction) -> Content:
    """The weights for which the lie stays in the interval, and the noises for which opinions do."""
    if interaction.unclipped is None:
        yield Sentence(
            "No single linear condition gives the lie, so no bound on {} or {} follows.", nu, Theta
        )
        return
    yield Sentence("The lie needs no clipping if, for every {},", x)
    for factor, bound in map(interaction.least_weight, (1, -1)):
        if not _positive_inside(factor):
            yield Ge(to_sympy(nu * factor), to_sympy(bound), evaluate=False)
        elif len(coefficients(bound, x) or ()) == 2:
            worst = Larger(*(tidy(bound.xreplace({x: end})) for end in (-S.One, S.One)))
            yield Ge(nu, to_sympy(worst / factor), evaluate=False)
        else:
            yield Ge(nu, to_sympy(bound / factor), evaluate=False)
    if interaction.model.diffusion != 0:
        for who, heard in (("a truth-teller", z), ("that lie", interaction.unclipped)):
            yield Sentence(f"Opinions stay in the interval after hearing {who} if the noise always keeps to")
            yield Ge(Theta, to_sympy(interaction.noise_bound(heard, -1)), evaluate=False)
            yield Le(Theta, to_sympy(interaction.noise_bound(heard, 1)), evaluate=False)


def _boltzmann(boltzmann: Boltzmann) -> Content:
    yield Sentence(
        "Truth-tellers meet each other at the rate {} and the liar at {}. For any test function {}, "
        "with {} the mean over the noise,",
        eta_T,
        rho * eta_L,
        Symbol("g"),
        Symbol("E"),
    )
    change = Derivative(Integral(g(x) * f(x), (x, -1, 1)), t)
    yield equation(change, to_sympy(boltzmann.weak_form))
    unclipped = "" if boltzmann.interaction.unclipped is None else " and the lie unclipped"
    yield Sentence(
        f"With {{}} the k-th moment{unclipped}, the mean {{}} and the second moment {{}} follow",
        Symbol("m_k"),
        m,
        V,
    )
    yield equation(Derivative(m, t), to_sympy(boltzmann.mean_rate))
    yield equation(Derivative(V, t), to_sympy(boltzmann.second_rate))
    yield from _closed_moments(boltzmann)


def _closed_moments(boltzmann: Boltzmann) -> Content:
    """m(t) and V(t), as far as their equations close."""
    if not boltzmann.mean:
        yield Sentence("Neither closes: they need more of the density than these two moments.")
        return
    yield Sentence("The equation for the mean closes:")
    yield equation(Function("m")(t), _m_end + (m_0 - _m_end) * sympy.exp(-_rate_m * t))
    yield equation(_rate_m, to_sympy(tidy(boltzmann.mean.rate)))
    yield equation(_m_end, to_sympy(tidy(boltzmann.mean.source / boltzmann.mean.rate)))
    if not boltzmann.second:
        yield Sentence("That for the second moment does not.")
        return
    second = boltzmann.second.relaxation
    proviso = ", without noise" if boltzmann.second.without_noise else ""
    yield Sentence(f"So does that for the second moment{proviso}:")
    # In powers of m - m_∞, the source is a sum of decaying exponentials.
    series = coefficients(second.source, m, _m_end) or ()
    names = sympy.symbols(f"q_0:{len(series)}")
    sources = [(q * (m_0 - _m_end) ** k, k * _rate_m) for k, q in enumerate(names)]
    yield equation(Function("V")(t), relaxed(V_0, _rate_V, sources))
    yield equation(_rate_V, to_sympy(second.rate))
    yield from (equation(q, to_sympy(value)) for q, value in zip(names, series, strict=True))


def _limit(limit: Limit, short: Limit) -> Content:
    scaling = [
        equation(name**2, value**2) if name == sigma else equation(name, value)
        for name, value in SCALING.items()
    ]
    yield Sentence(
        "Put {}, {}, {}, {} and {}. The meeting's cost is of order {}, and in the limit", *scaling, epsilon
    )
    yield from minimum_content(lie_to(x), short.lie.price, limit.lie, limit.lie)
    yield Sentence(
        "In the weak form, only the first two moments of each jump survive. With no flux at the ends,"
    )
    drift = Function("A")(x)
    diffusion = Function("B")(x)
    density = Function("f")(x, t)
    yield equation(
        Derivative(density, t) + Derivative(drift * density, x), Derivative(diffusion * density, x, 2)
    )
    yield equation(drift, to_sympy(short.drift(lie_to(x))))
    yield equation(diffusion, to_sympy(limit.diffusion))
    yield Sentence("Each further liar adds terms of its own to both.")


def _stationary(limit: Limit, closed: Expr | None) -> Content:
    if not limit.ignores_speaker:
        yield Sentence(
            "None is derived: the kernel depends on the speaker, so the drift depends on all of {}.", f(x)
        )
    elif limit.diffusion == 0:
        yield Sentence("There is none: without diffusion, opinions gather at points.")
    else:
        yield from _zero_flux(limit, closed)


def _long_exponents(density: Expr) -> dict[Expr, Symbol]:
    """The exponents in `density` that are too long to print in place, each with a name."""
    parts = sympy.preorder_traversal(density)
    exponents = dict.fromkeys(part.exp for part in parts if isinstance(part, sympy.Pow | sympy.exp))
    long = [exponent for exponent in exponents if size(exponent) > _LONGEST_EXPONENT]
    return {exponent: Symbol(f"a_{k}") for k, exponent in enumerate(long, 1)}


def _zero_flux(limit: Limit, closed: Expr | None) -> Content:
    yield Sentence("The flux vanishes for")
    density = closed or stationary.quadrature(limit, lie_to(x))
    names = {} if closed is None else _long_exponents(closed)
    yield equation(f(x), to_sympy(density.xreplace(names)))
    yield from (equation(name, to_sympy(exponent)) for exponent, name in names.items())
    if closed is None:
        yield Sentence("No elementary form was found for the integral, so it is left as a quadrature.")
    elif not closed.has(stationary.C):
        yield Sentence(
            "Each stretch has a constant of its own, which keeps the density times the diffusion continuous."
        )
    yield Sentence("The mass is 1, and the mean is not assumed but solves")
    yield equation(m, Integral(x * f(x), (x, -1, 1)))
    yield Sentence(
        "For given numbers, the stationary method says if there are several solutions, or no integrable one."
    )


def sections(model: Model, limit: Limit, closed: Expr | None) -> Iterator[Section]:
    """`closed` is the stationary density, if it has a closed form."""
    if name := unsupported_symbol(model):
        reason = "A cost that uses {} has no meaning in one meeting, so it has no kinetic limit."
        yield Section("Meetings and densities", [Sentence(reason, Symbol(name))])
        return
    short = Limit(BinaryInteraction(in_short(model)))
    yield Section("Binary interaction", list(_meeting(limit.interaction, short.interaction)))
    if name := unsupported_symbol(model, *UNSCALED):
        yield Section("Densities", [Sentence("A cost that uses {} has no kinetic limit yet.", Symbol(name))])
        return
    yield Section("Boltzmann equation", list(_boltzmann(Boltzmann(short.interaction))))
    yield Section("Quasi-invariant limit", list(_limit(limit, short)))
    yield Section("Stationary density", list(_stationary(limit, closed)))
