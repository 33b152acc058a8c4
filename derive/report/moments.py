"""The report's section on the Boltzmann equation and its first two moments."""

from dataclasses import replace

import sympy
from sympy import Derivative, Expr, Function, Integral, S, Symbol

from derive.algebra.calculus import coefficients, lowest_coefficients
from derive.algebra.tidy import tidy
from derive.kinetic.boltzmann import V_0, Boltzmann, V, eta_L, eta_T, f, g, lie_to, m, m_0, relaxed, rho
from derive.kinetic.interaction import BinaryInteraction
from derive.language.symbols import t, x, z
from derive.report.document import Section, Sentence, equation
from derive.report.notation import Content, Notation, shown

_rate_m, _rate_V, _m_end, _V_end = sympy.symbols("lambda_m lambda_V m_oo V_oo")


def boltzmann_section(notation: Notation) -> Section:
    return Section("Boltzmann equation", [*_weak_form(notation), *_moments(notation)])


def _weak_form(notation: Notation) -> Content:
    yield Sentence(
        "Truth-tellers have the density {}, and meet each other at the rate {}.", Symbol("f"), eta_T
    )
    if notation.has_liar:
        yield Sentence("They meet the liar, whose influence is {}, at the rate {}.", rho, rho * eta_L)
    yield Sentence("For any test function {}, with {} the mean over the noise,", Symbol("g"), Symbol("E"))
    change = Derivative(Integral(g(x) * f(x), (x, -1, 1)), t)
    yield equation(change, shown(Boltzmann(BinaryInteraction(notation.named)).weak_form))


def _moments(notation: Notation) -> Content:
    named = Boltzmann(BinaryInteraction(notation.named))
    rates = [named.moment_rate(order, lie_to(x)) for order in (1, 2)]
    kernel = notation.model.kernel
    is_symmetric = tidy(kernel - kernel.xreplace({x: z, z: x})) == 0
    if is_symmetric:
        rates[0] = rates[0].xreplace({eta_T: S.Zero})
    yield Sentence(
        "The choices {} and {} give the mean {} and the second moment {}:",
        equation(g(x), x),
        equation(g(x), x**2),
        m,
        V,
    )
    yield from (
        equation(Derivative(moment, t), shown(rate)) for moment, rate in zip((m, V), rates, strict=True)
    )
    if is_symmetric:
        yield Sentence("The kernel is symmetric, so meetings of truth-tellers keep their mean.")
    if rates[0] != 0:
        # Whether the second moment closes depends on the form of D.
        written = replace(notation.named, diffusion=notation.model.diffusion)
        yield from _closed(Boltzmann(BinaryInteraction(written)))


def _by_meeting(expr: Expr) -> Expr:
    """`expr` with one term for each kind of meeting."""
    with_liar, with_peers = lowest_coefficients(expr, eta_T, 2)
    return tidy(with_liar) + eta_T * tidy(with_peers)


def _closed(boltzmann: Boltzmann) -> Content:
    """m(t) and V(t), as far as their equations close."""
    if not boltzmann.mean:
        yield Sentence("These do not close as they stand: they need more of the density than two moments.")
        return
    mean_end = tidy(boltzmann.mean.source / boltzmann.mean.rate)
    yield Sentence("If no lie is clipped, the equation for the mean closes. From the start {},", m_0)
    yield equation(Function("m")(t), _m_end + (m_0 - _m_end) * sympy.exp(-_rate_m * t))
    yield equation(_m_end, shown(mean_end))
    yield equation(_rate_m, shown(tidy(boltzmann.mean.rate)))
    if not boltzmann.second:
        yield Sentence("That for the second moment does not.")
        return
    second = boltzmann.second.relaxation
    # In powers of m - m_∞, the source is a constant and a sum of decaying exponentials.
    at_rest, *series = map(_by_meeting, coefficients(second.source, m, mean_end) or (S.Zero,))
    names = sympy.symbols(f"q_1:{len(series) + 1}")
    sources = [(q * (m_0 - _m_end) ** k, k * _rate_m) for k, q in enumerate(names, 1)]
    rate = _by_meeting(second.rate)
    yield Sentence(
        "So does that for the second moment" + (", without noise:" if boltzmann.second.without_noise else ":")
    )
    yield equation(Function("V")(t), _V_end + relaxed(V_0 - _V_end, _rate_V, sources))
    second_end = tidy(at_rest / rate)
    is_point = tidy(at_rest - rate * mean_end**2) == 0
    yield equation(
        _V_end, shown(mean_end**2 if is_point else min(second_end, at_rest / _rate_V, key=sympy.count_ops))
    )
    yield equation(_rate_V, shown(rate))
    yield from (equation(q, shown(value)) for q, value in zip(names, series, strict=True))
    if is_point:
        yield Sentence(
            "So if both rates are positive, the variance dies out, and opinions gather at {}.",
            shown(mean_end),
        )
