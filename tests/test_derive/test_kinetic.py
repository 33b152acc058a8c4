import numpy as np
import pytest
import sympy
from sympy import Integral, Rational, exp

from derive import derivation, x, x_d
from derive.kinetic.boltzmann import Boltzmann, Collision, V, eta_L, eta_T, m, relaxed, rho, sigma
from derive.kinetic.interaction import BinaryInteraction, Theta, alpha, in_terms_of_alpha, in_terms_of_dt
from derive.kinetic.limit import DriftDiffusion, c_L, c_T, expansion, zeta
from derive.kinetic.stationary import zero_flux
from derive.language.model import Model
from derive.language.symbols import dt, kappa, nu, t, z

NUMBERS = {
    x_d: Rational(1, 2),
    m: Rational(1, 3),
    kappa: Rational(2, 5),
    rho: 2,
    zeta: Rational(1, 2),
    c_T: 3,
    c_L: 5,
}
P = 1 - x**2


def same(a, b):
    return sympy.cancel(a - b) == 0


def test_the_papers_binary_lie_and_its_bounds_fall_out():
    interaction = BinaryInteraction(Model.read("parabolic", "classic"))
    a = alpha * P
    assert same(interaction.unclipped, ((nu + a) * x_d - a * (1 - a) * x) / (nu + a**2))
    upper, lower = interaction.least_weight(1), interaction.least_weight(-1)
    assert same(upper[1] / upper[0], a / (1 - x_d) * (-(x - x_d) - a * (1 - x)))
    assert same(lower[1] / lower[0], a / (1 + x_d) * ((x - x_d) - a * (1 + x)))
    assert same(interaction.noise_bound(z, 1).subs(z, 1), (1 - a) * (1 - x) / P)


def test_the_papers_moment_equations_fall_out():
    boltzmann = Boltzmann(BinaryInteraction(Model.read("constant", "classic")))
    g = alpha * (nu + alpha) / (nu + alpha**2)
    assert same(boltzmann.mean_rate, rho * eta_L * g * (x_d - m))
    peers = 2 * eta_T * (alpha**2 - alpha) * (V - m**2)
    liar = rho * eta_L * ((g**2 - 2 * g) * V + g**2 * x_d**2 + 2 * (g - g**2) * x_d * m)
    assert same(boltzmann.second_rate.subs(sigma, 0), peers + liar)
    assert boltzmann.second.without_noise
    assert not Boltzmann(
        BinaryInteraction(Model.read("constant", "classic", diffusion=1))
    ).second.without_noise
    assert Boltzmann(BinaryInteraction(Model.read("parabolic", "classic"))).mean is None


def test_a_relaxation_solves_its_equation():
    u = relaxed(7, 3, [(2, 0), (5, 1)])
    assert u.subs(t, 0) == 7 and sympy.expand(u.diff(t) + 3 * u - 2 - 5 * exp(-t)) == 0


def test_two_agents_step_with_half_the_time_step():
    assert in_terms_of_dt(alpha) == dt / 2
    assert in_terms_of_alpha(dt) == 2 * alpha


def test_the_limit_of_a_jump_that_is_not_linear_is_itos_formula():
    # x' = x·exp(α·z + Θ) tends to geometric Brownian motion, whose drift gains half the variance.
    limit = DriftDiffusion.of(Collision(eta_T, x * exp(alpha * z + Theta) - x))
    assert same(limit.drift, x * (z + zeta / 2) / c_T)
    assert same(limit.diffusion, x**2 * zeta / 2 / c_T)


@pytest.mark.parametrize("kernel", ["parabolic", "bounded_confidence", "smooth_confidence"])
def test_the_terms_of_the_weak_form_that_would_diverge_vanish(kernel):
    for collision in Boltzmann(BinaryInteraction(Model.read(kernel, "classic"))).collisions(x_d):
        assert expansion(collision)[:2] == [0, 0]


def test_the_density_of_zero_flux_has_no_flux_for_any_coefficients():
    drift, diffusion = sympy.Function("a")(x), sympy.Function("b")(x)
    integrand, prefactor = zero_flux(drift, diffusion)
    density = prefactor * exp(Integral(integrand, x))
    assert sympy.expand(drift * density - (diffusion * density).diff(x)) == 0


def test_the_papers_limit_falls_out():
    d = derivation("parabolic", "classic")
    at = {**NUMBERS, x: Rational(2, 5)}
    assert d.limit_lie.subs(at) == (x_d - P * (x - x_d) / kappa).subs(at)
    assert d.limit_lie.subs({**NUMBERS, x: 0}) == 1
    assert d.drift.subs(at) == (P * (m - x) / c_T + rho / c_L * P * (1 + P / kappa) * (x_d - x)).subs(at)
    assert same(d.diffusion, (1 / c_T + rho / c_L) * zeta / 2 * P**2)


@pytest.mark.parametrize(
    ("kernel", "cost", "diffusion"),
    [
        ("constant", "classic", "1 - x**2"),
        ("parabolic", "classic", "1 - x**2"),
        ("parabolic", "sparse", "sqrt(1 - x**2)"),
        ("1 - Abs(x)", "none", "1 - Abs(x)"),
        ("constant", "(1 + 0.5*x**2)*(y - x_d)**2 + (y - x)**2*(1 + 0.5*x**2)", "1"),
    ],
)
def test_a_closed_form_stationary_density_has_no_flux(kernel, cost, diffusion):
    d = derivation(kernel, cost, diffusion=diffusion)
    assert not d.stationary.has(Integral)
    constants = {s: 1 for s in d.stationary.free_symbols if s.name[0] == "C"}
    f, drift, spread = (expr.subs({**NUMBERS, **constants}) for expr in (d.stationary, d.drift, d.diffusion))
    for place in np.array([-0.83, -0.31, 0.17, 0.52, 0.93]):
        slope = ((spread * f).subs(x, place + 1e-7) - (spread * f).subs(x, place - 1e-7)) / 2e-7
        assert float(slope) == pytest.approx(float((drift * f).subs(x, place)), rel=1e-5)


def test_a_step_that_does_not_apply_is_none_and_the_report_says_why():
    assert derivation("exp(-x**2)", "cosh(y - x_d)").stationary.has(Integral)
    assert (d := derivation("bounded_confidence")).stationary is None and "depends on the speaker" in str(d)
    assert (d := derivation(cost="consistent")).binary_lie is None and "Binary interaction" not in str(d)
    d = derivation(cost="t*y**2")
    assert d.binary_lie is not None and d.limit_lie.has(t) and d.stationary is None
