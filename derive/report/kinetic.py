"""The report on meetings and densities."""

from collections.abc import Iterator

import sympy
from sympy import Derivative, Expr, Function, Ge, Integral, Le, S, Symbol

from derive.algebra.calculus import coefficients
from derive.algebra.indexed import to_sympy
from derive.algebra.tidy import tidy
from derive.kinetic import stationary
from derive.kinetic.boltzmann import V_0, Boltzmann, V, eta_L, eta_T, f, lie_to, m, m_0, relaxed, rho, sigma
from derive.kinetic.interaction import BinaryInteraction, Theta, alpha, unsupported_symbol
from derive.kinetic.limit import SCALING, UNSCALED, Limit, epsilon
from derive.language.limits import size
from derive.language.model import Model
from derive.language.switches import Larger
from derive.language.symbols import N, dt, nu, t, x, x_d, z
from derive.report.control import Content, in_short, minimum_content
from derive.report.document import Section, Sentence, equation

_g, _mean_of = Function("g"), Function("E")
_x_after = Symbol("x_new")
_rate_m, _rate_V, _m_end = sympy.symbols("lambda_m lambda_V m_oo")


def _positive_inside(expr: Expr) -> bool:
    """Whether `expr` is positive for every goal inside the interval, and for nothing else to be known."""
    series = coefficients(expr, x_d) or ()
    return (
        expr.free_symbols <= {x_d}
        and len(series) in (1, 2)
        and series[0] != 0
        and bool(series[0] >= sum(map(abs, series[1:])))
    )


def _meeting(interaction: BinaryInteraction, short: BinaryInteraction) -> Content:
    yield Sentence(
        "One meeting is the problem above with {}, no peers and {}. With a noise {} of mean 0 and "
        "variance {}, a listener who hears {} moves to",
        *(equation(N, 2), equation(alpha, dt / 2), Theta, sigma**2, z),
    )
    yield equation(_x_after, to_sympy(x + short.jump))
    yield from minimum_content(lie_to(x), short.lie.price, interaction.lie, interaction.lie)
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


def _moments(boltzmann: Boltzmann) -> Content:
    yield Sentence(
        "Truth-tellers meet each other at the rate {} and the liar at {}. For any test function {}, "
        "with {} the mean over the noise,",
        *(eta_T, rho * eta_L, Symbol("g"), Symbol("E")),
    )
    change = Derivative(Integral(_g(x) * f(x), (x, -1, 1)), t)
    yield equation(change, to_sympy(boltzmann.weak_form(lambda jump: _mean_of(_g(x + jump) - _g(x)))))
    unclipped = " and the lie unclipped" * (boltzmann.interaction.unclipped is not None)
    yield Sentence(
        f"With {{}} the k-th moment{unclipped}, the mean {{}} and the second moment {{}} follow",
        Symbol("m_k"),
        m,
        V,
    )
    yield equation(Derivative(m, t), to_sympy(boltzmann.mean_rate))
    yield equation(Derivative(V, t), to_sympy(boltzmann.second_rate))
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
    second, quiet = boltzmann.second
    yield Sentence(f"So does that for the second moment{', without noise' * quiet}:")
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
    drift, diffusion, density = Function("A")(x), Function("B")(x), Function("f")(x, t)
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
        yield Sentence("The flux vanishes for")
        density = closed or stationary.quadrature(limit, lie_to(x))
        exponents = (
            part.exp
            for part in sympy.preorder_traversal(closed or ())
            if isinstance(part, sympy.Pow | sympy.exp)
        )
        names = {
            e: Symbol(f"a_{k}") for k, e in enumerate(dict.fromkeys(e for e in exponents if size(e) > 6), 1)
        }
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
        yield Section(
            "Meetings and densities",
            [
                Sentence(
                    "A cost that uses {} has no meaning in one meeting, so it has no kinetic limit.",
                    Symbol(name),
                )
            ],
        )
        return
    short = Limit(BinaryInteraction(in_short(model)))
    yield Section("Binary interaction", list(_meeting(limit.interaction, short.interaction)))
    if name := unsupported_symbol(model, *UNSCALED):
        yield Section("Densities", [Sentence("A cost that uses {} has no kinetic limit yet.", Symbol(name))])
        return
    yield Section("Boltzmann equation", list(_moments(Boltzmann(short.interaction))))
    yield Section("Quasi-invariant limit", list(_limit(limit, short)))
    yield Section("Stationary density", list(_stationary(limit, closed)))
