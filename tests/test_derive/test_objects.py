"""The steps of a derivation as SymPy objects, as numbers and as NumPy functions."""

import pickle
from functools import cache

import numpy as np
import pytest
import sympy
from scipy.integrate import cumulative_simpson
from sympy import Rational

from derive import (
    C,
    N,
    alpha,
    c_L,
    c_T,
    derivation,
    dt,
    f,
    kappa,
    m,
    n,
    nu,
    parameter,
    rho,
    to_numpy,
    x,
    x_d,
    y,
    zeta,
)
from derive.control.argmin import ArgMin

derived = cache(derivation)
NUMBERS = {x_d: 0.3, kappa: 0.5, rho: 0.5, zeta: 0.1, c_T: 1.5, c_L: 0.8, m: 0.2, C: 1}
KINETIC = ("binary_lie", "limit_lie", "drift", "diffusion", "stationary")
STEPS = ("hamiltonian", "optimality", "one_step_costate", "lie", "two_particles", *KINETIC)


def test_the_exported_symbols_are_all_that_the_kinetic_steps_need():
    d = derived("parabolic", "classic")
    for step in KINETIC:
        assert np.isfinite(float(getattr(d, step).subs({**NUMBERS, x: 0.4, alpha: 0.1, nu: 0.2})))


def test_a_parameter_is_not_confused_with_our_symbol_of_its_name():
    drift = derivation("constant", "m*(y - x_d)**2/2", ["m"]).drift
    ours = {**NUMBERS, x: 0.4}
    expected = (0.2 - 0.4) / 1.5 + 0.5 * (0.3 - 0.1 / (0.5 * 3) - 0.4) / 0.8
    assert float(drift.subs({**ours, parameter("m"): 3})) == pytest.approx(expected)
    assert to_numpy(drift, parameter("m"), *ours)(3, *ours.values()) == pytest.approx(expected)
    with pytest.raises(ValueError, match="needs a value for the parameter m"):
        to_numpy(drift, *ours)
    with pytest.raises(ValueError, match="both m and the parameter m"):
        to_numpy(drift, "m")


@pytest.mark.parametrize(
    ("cost", "lie"),
    [
        ("cosh(y - 1/3) + y/5", Rational(1, 3) - sympy.asinh(Rational(1, 5))),
        ("1 + (y - 1/7)**6", Rational(1, 7)),
        ("Abs(y**3 - 1/5) + y/100", Rational(1, 5) ** Rational(1, 3)),
        ("Piecewise((oo, y**2 < 1/2), (cosh(y - 1/10), True))", sympy.sqrt(2) / 2),
        ("Piecewise((0, Abs(y + 2/3) <= 10**-9), (cosh(y), True))", Rational(-2, 3) + Rational(1, 10**9)),
        ("Piecewise((0, Eq(y, 1/3)), (cosh(y), True))", Rational(1, 3)),
        ("-exp(-10**10*(y**2 - 10*y/7 + 25/49) - 1) + Min(y**2, 1/4)", Rational(5, 7)),
        ("cos(7*y)", sympy.pi / 7),  # four equal wells
        ("Max(0, y**2 - 1/50)**3", sympy.sqrt(Rational(1, 50))),  # flat between the roots
        ("exp(y)", -1),
    ],
)
def test_an_arg_min_evaluates_to_the_global_minimiser_nearest_the_truth(cost, lie):
    found = derivation("constant", cost).limit_lie.subs({x: Rational(1, 4), x_d: Rational(1, 4), kappa: 1})
    assert isinstance(found, ArgMin)
    assert abs(found.evalf(40) - lie) < 1e-39
    assert to_numpy(found)() == pytest.approx(float(lie), abs=1e-12)


def test_substitution_leaves_the_bound_lie_alone():
    lie = derived("constant", "cosh(y - x_d)").limit_lie
    assert lie.subs(y, 0) == lie
    assert float(lie.subs(x, y).subs({y: 1, x_d: 0, kappa: 1})) == pytest.approx(-np.arcsinh(1))
    assert float(lie.diff(x).evalf(subs={x: 0.5, x_d: 0, kappa: 1})) == pytest.approx(-1 / np.hypot(1, 0.5))


def test_folding_leaves_the_cases_of_the_bound_lie_inside():
    drift = derived("constant", "Piecewise((y**2, y < 0), (y**4, True))").drift
    (lie,) = drift.atoms(ArgMin)
    assert sympy.simplify(lie) == lie
    numbers = {**NUMBERS, x: 0.5}
    assert float(sympy.piecewise_fold(drift).subs(numbers)) == pytest.approx(float(drift.subs(numbers)))


def test_no_point_of_a_fine_grid_beats_an_arg_min_on_arrays():
    lie = derivation("1 - x**2", "sin(9*y) + Abs(y - x) + Heaviside(y - 0.4)").limit_lie
    opinions, weights, grid = np.linspace(-1, 1, 30)[:, None], np.array([0.05, 1]), np.linspace(-1, 1, 20_001)

    def price(lies):
        cost = np.sin(9 * lies) + abs(lies - opinions) + np.heaviside(lies - 0.4, 0.5)
        return (1 - opinions**2) * (opinions - 0.3) * lies + weights * cost

    for function in (to_numpy(lie, x, x_d, "kappa"), sympy.lambdify((x, x_d, kappa), lie)):
        assert (
            price(function(opinions, 0.3, weights)) <= price(grid[:, None, None]).min(axis=0) + 1e-12
        ).all()


def test_a_lie_at_the_edge_of_confidence_is_heard_in_the_drift():
    drift = derived("bounded_confidence", "classic").drift
    numbers = {**NUMBERS, x: 0.9, parameter("R"): 0.2}
    from_liar = 0.5 * -0.2 / 0.8
    from_peers = -(0.2**2 - 0.1**2) / 4 / 1.5  # uniform on [-1, 1]
    assert float(drift.evalf(subs={**numbers, c_T: sympy.oo}).subs(sympy.Integral, 0)) == pytest.approx(
        from_liar
    )
    value = to_numpy(drift, f, *numbers)(lambda _: 0.5, *numbers.values())
    assert value == pytest.approx(from_liar + from_peers, abs=1e-12)


def test_the_steps_of_agents_take_arrays():
    d = derived("parabolic", "consistent")
    rng = np.random.default_rng(1)
    opinions, lies, costates = rng.uniform(-1, 1, (3, 2, 4))  # two populations of four
    rates = (1 - opinions**2) * (lies + opinions.sum(axis=1, keepdims=True) - 5 * opinions) / 5
    conditions = to_numpy(d.optimality, x, y, "p", x_d, nu, N)(opinions, lies, costates, 0.3, 0.2, 5)
    np.testing.assert_allclose(conditions.state, rates)
    hamiltonian = to_numpy(d.hamiltonian, x, y, "p", x_d, nu, N)
    above, below = (
        hamiltonian(opinions, lies + h * np.eye(4)[:, None], costates, 0.3, 0.2, 5) for h in (1, -1)
    )
    np.testing.assert_allclose(conditions.control, (above - below).T / 2)
    with pytest.raises(ValueError, match="needs a value for nu, the array p"):
        to_numpy(d.hamiltonian, x, y, x_d, N)
    with pytest.raises(ValueError, match="disagree"):
        hamiltonian(opinions, lies[:, :3], costates, 0.3, 0.2, 5)


def test_the_lies_to_others_are_not_the_bound_lie():
    """Any lie between the other two costs the same. The lowest of them pulls hardest towards the goal."""
    lie = derivation("constant", "sum_j(Abs(y - y_j))").lie
    opinions, lies = [0.1, 0.2, 0.3], [-0.7, 0.45, 0.9]
    numbers = {x_d: 0, nu: 100, dt: 0.1, N: 4}
    assert to_numpy(lie, x, y, *numbers)(opinions, lies, *numbers.values()) == pytest.approx(
        [0.45, -0.7, -0.7]
    )
    first = lie.subs({**numbers, n: 3, sympy.Symbol("i", integer=True): 1}).doit()
    arrays = {"x": opinions, "y": lies}
    entries = {entry: arrays[entry.base.name][entry.indices[0] - 1] for entry in first.atoms(sympy.Indexed)}
    assert float(first.subs(entries)) == pytest.approx(0.45)
    assert sympy.latex(derived("bounded_confidence", "classic").lie)  # it has a power of cases


def test_the_rate_of_two_particles_is_the_spectral_radius_of_their_matrix():
    matrix, rate, oscillates = to_numpy(derived("constant", "time_consistent").two_particles, nu, dt, N)(
        np.array([1e-6, 1e-3, 1]), 0.1, 5
    )
    eigenvalues = np.linalg.eigvals(matrix)
    np.testing.assert_allclose(rate, abs(eigenvalues).max(axis=1))
    assert (oscillates == (eigenvalues.imag != 0).any(axis=1)).all()


@pytest.mark.parametrize(
    "model", [("parabolic", "classic"), ("constant", "Piecewise((oo, y < 0), (cosh(y), True))")]
)
def test_each_step_prints_and_pickles(model):
    for step in filter(lambda step: step is not None, (getattr(derived(*model), name) for name in STEPS)):
        assert sympy.latex(step) in step._repr_latex_()
        assert sympy.pretty(step)
        assert pickle.loads(pickle.dumps(step)) == step
        assert r"\nu" not in sympy.latex(step.subs(nu, 2))


@pytest.mark.parametrize(
    ("kernel", "cost", "diffusion"),
    [
        ("parabolic", "classic", "1 - x**2"),
        ("constant", "classic", "sqrt(1 - x**2)"),
        ("parabolic", "sparse", "1 - x**2"),
        ("1 - Abs(x)", "none", "1 - Abs(x)"),
        ("constant", "Abs(y - x_d)/4 + (y - x_d)**2", "1"),
        ("constant", "cosh(y - x_d)", "1 - x**2"),
    ],
)
def test_the_stationary_density_has_one_constant_and_matches_a_quadrature(kernel, cost, diffusion):
    d = derived(kernel, cost, diffusion=diffusion)
    assert d.stationary.free_symbols <= {x, *NUMBERS}
    opinions = np.linspace(-0.9, 0.9, 1801)
    for weight, goal in ((0.1, 0.3), (0.5, 0.3), (10, -0.6)):  # at the last no lie is clipped
        numbers = NUMBERS | {kappa: weight, x_d: goal}
        drift, spread = (
            to_numpy(step, x, *numbers)(opinions, *numbers.values()) for step in (d.drift, d.diffusion)
        )
        expected = (cumulative_simpson(drift / spread, x=opinions, initial=0) - np.log(spread))[::50]
        density = to_numpy(d.stationary, x, *numbers)(opinions[::50], *numbers.values())
        # Simpson's rule is off by up to a step times a jump of its integrand.
        allowed = 1e-4 + 1e-3 * abs(np.diff(drift / spread, 2)).max()
        assert np.ptp(np.log(density) - expected) < allowed
    plain = sympy.lambdify((x, *numbers), d.stationary, "numpy")
    np.testing.assert_allclose(plain(opinions[::50], *numbers.values()), density, rtol=1e-9)
    assert float(d.stationary.subs({**numbers, x: opinions[-1]})) == pytest.approx(density[-1], rel=1e-9)
