"""Kinetic limits of costs that are coupled, change in time or remember, against brute force."""

import shutil
import subprocess
from functools import cache

import numpy as np
import pytest
import sympy
from scipy.optimize import minimize, minimize_scalar

from derive import N, c_L, derivation, dt, kappa, m, m_y, nu, rho, to_numpy, x, x_d, y
from derive.control.argmin import ArgMin
from derive.kinetic.mean_field import MeanFieldLimit
from derive.language.model import Model

derived = cache(derivation)

GOAL, KAPPA, TIME = 0.2, 3.0, 0.7
NAMES = ("x", "y", "f", "P", "m", "V", "m_y", "x_d", "kappa", "t")
KERNELS = {"constant": lambda a, b: 1 + 0 * a, "parabolic": lambda a, b: 1 - a**2}
KERNELS["P(x, z)"] = lambda a, b: np.exp(-((a - b) ** 2))
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


def density(opinion):
    return (1 + opinion / 2) / 2


def trial_lie(opinion):
    return 0.1 + np.sin(2 * opinion) / 2


MASS = WEIGHTS * density(NODES)


def mean(values):
    """Over the peers, who run along the last axis."""
    return (values * MASS).sum(axis=-1, keepdims=True)


#: Each cost in NumPy too: the listener's x and y are columns, and the peers' a and b are rows.
COSTS = {
    "consistent": lambda x, y, a, b: mean((y - b) ** 2) / 4,
    "exp(-t)*(y - mean_j(x_j))**2": lambda x, y, a, b: np.exp(-TIME) * (y - mean(a)) ** 2,
    "(y - mean_j(y_j))**2 + y**2": lambda x, y, a, b: (y - mean(b)) ** 2 + y**2,
    "mean_j(exp(-(x - x_j/2)**2)*(y - y_j)**2)": lambda x, y, a, b: mean(
        np.exp(-((x - a / 2) ** 2)) * (y - b) ** 2
    ),
    "y**2*(1 + mean_j((y_j - mean_j(x_j*y_j))**2))": lambda x, y, a, b: (
        y**2 * (1 + mean((b - mean(a * b)) ** 2))
    ),
    "mean_j(y_j*mean_j(log(3 + y*y_j + x)))**2": lambda x, y, a, b: (
        mean(b * mean(np.log(3 + y * b + x))) ** 2
    ),
}


def functional(kernel, cost, lies):
    state = (NODES - GOAL) * KERNELS[kernel](NODES, lies) * (lies - NODES)
    return MASS @ (state + KAPPA * COSTS[cost](NODES[:, None], lies[:, None], NODES, lies)[:, 0])


def at(step, kernel, opinions, lie):
    """The value of a step, if the lies are the function `lie`."""
    moments = (MASS @ NODES, MASS @ NODES**2, MASS @ lie(NODES))
    return to_numpy(step, *NAMES)(opinions, lie, density, KERNELS[kernel], *moments, GOAL, KAPPA, TIME)


@pytest.mark.parametrize(("kernel", "cost"), [("P(x, z)", "consistent"), *(("parabolic", c) for c in COSTS)])
def test_the_first_variation_is_the_slope_of_the_functional(kernel, cost):
    steps, lies, chosen = derived(kernel, cost), trial_lie(NODES), [15]
    nudges = 1e-5 * np.eye(len(NODES))[chosen]
    slopes = [functional(kernel, cost, lies + d) - functional(kernel, cost, lies - d) for d in nudges]
    found = at(steps.first_variation, kernel, NODES[chosen], trial_lie)
    assert found == pytest.approx(np.array(slopes) / 2e-5 / MASS[chosen], abs=1e-6)


@pytest.mark.parametrize("cost", list(COSTS)[1:3])
def test_the_functional_has_the_value_of_a_plain_quadrature(cost):
    found = at(derived("parabolic", cost).functional, "parabolic", 0.0, trial_lie)
    assert found == pytest.approx(functional("parabolic", cost, trial_lie(NODES)), abs=1e-9)


@pytest.mark.parametrize("cost", list(COSTS)[1:5])
def test_the_minimiser_on_a_grid_solves_the_equation_of_the_lie(cost):
    best = minimize(
        lambda lies: functional("parabolic", cost, lies), 0 * NODES, bounds=[(-1, 1)] * len(NODES), tol=1e-15
    ).x
    lie = np.polynomial.Legendre.fit(NODES, best, len(NODES) - 1, domain=[-1, 1])
    found = at(derived("parabolic", cost).limit_lie, "parabolic", NODES[[5, 18]], lie)
    assert found == pytest.approx(best[[5, 18]], abs=1e-4)


def test_a_jump_inside_a_mean_gives_an_arg_min_but_no_first_variation():
    steps = derived("constant", "y**2/2 + mean_j(y > y_j)")
    assert steps.first_variation is None
    assert isinstance(steps.limit_lie, ArgMin)


def test_a_mean_that_holds_the_lie_is_integrated_inside_the_search():
    """Under the lies y(z) = z and a uniform f, the marginal price is x·y + κ·(1 + y²)."""
    lie = to_numpy(derived("constant", "mean_j(Abs(y - y_j))").limit_lie, x, "y", "f", x_d, kappa)
    assert lie(0.6, lambda z: z, lambda z: 0.5 + 0 * z, 0, 1) == pytest.approx(-0.3, abs=1e-6)


def test_a_cost_that_jumps_with_the_mean_lie_has_a_functional_alone():
    budget = derived("constant", "y**2 + Piecewise((oo, mean_j(y_j) > 0.5), (0, True))")
    assert budget.functional is not None and budget.limit_lie is budget.first_variation is None
    smooth = "Piecewise(((y - mean_j(y_j))**2, y > mean_j(y_j)), (0, True))"
    assert derived("constant", smooth).first_variation is not None


@pytest.mark.parametrize(
    ("cost", "slides"),
    [
        ("consistent", True),
        ("mean_j(y_j**2) - mean_j(y_j)**2", True),
        ("Abs(y - mean_j(y_j))", True),
        ("(y - mean_j(y_j))**2 + y**2", False),
        ("(y - mean_j(y_j))**2 + (y > 0)", False),
        ("(y - mean_j(x_j**2*y_j))**2", False),
    ],
)
def test_the_lie_slides_just_if_a_shift_is_free(cost, slides):
    functional = MeanFieldLimit.of(Model.read("constant", cost)).functional
    assert (functional.slope_along_shift is not None) == slides


@pytest.mark.parametrize(
    ("kernel", "cost"),
    [
        ("constant", "time_consistent"),
        ("parabolic", "agent_like"),
        ("parabolic", "((y - y_prev)/dt)**2/2 + Abs(y - y_prev)/dt/10"),
        ("constant", "((y - y_prev)/dt)**4/1000 + exp(-t)*y*(y - y_prev)/dt"),
    ],
)
def test_the_rate_is_that_of_the_agents_lie_at_a_short_step(kernel, cost):
    steps, agents, step = derived(kernel, cost), 1000, 1e-5
    opinions = (2 * np.arange(agents) + 1) / agents - 1
    weight = float(sympy.solve(steps.limit_weight, nu)[0].subs({kappa: KAPPA, dt: step, N: agents + 1}))
    chosen = slice(None, None, 333)
    last = trial_lie(opinions)
    of_agents = to_numpy(steps.lie, "x", "x_prev", "y_prev", "x_d", "nu", "dt", "N", "t")
    lies = of_agents(opinions, opinions, last, GOAL, weight, step, agents + 1, TIME)
    rate = to_numpy(steps.lie_rate, "x", "y", "f", "m", "V", "m_3", "x_d", "kappa", "t")
    found = rate(opinions[chosen], last[chosen], lambda z: 0.5 + 0 * z, 0, 1 / 3, 0, GOAL, KAPPA, TIME)
    assert found == pytest.approx((lies - last)[chosen] / step, abs=2e-3)


def test_a_rate_is_found_far_outside_the_interval_and_under_a_general_kernel():
    rate = derived("constant", "((y - y_prev)/dt)**4/4").lie_rate
    assert to_numpy(rate, x, x_d, kappa)([-1, 0, 1], 0, 1e-9) == pytest.approx([1000, 0, -1000])
    assert sympy.lambdify([x, x_d, kappa], rate)(1, 0, 0.125) == pytest.approx(-2)
    general = to_numpy(derived("P(x, z)", "time_consistent").lie_rate, x, y, "P", x_d, kappa)
    assert general(0.5, 0.1, lambda a, b: b**2, 0, 2) == pytest.approx(-0.5 * (0.01 - 0.4 * 0.2) / 2)


def test_the_lie_starts_from_the_first_cost():
    start = derivation("constant", "time_consistent", first_cost="classic").initial_lie
    assert start == derived("constant", "classic").limit_lie


@pytest.mark.parametrize(
    ("cost", "pull"),
    [
        ("time_consistent", (0, 0)),
        ("agent_like", (1, -1)),
        ("((y - y_prev)/dt + y/4 - x_d/4)**2/2", (0, -0.25)),
    ],
)
def test_the_mean_oscillates_just_when_its_eigenvalues_are_complex(cost, pull):
    """`pull` is what the cost adds to the slopes of dm_y/dt by m and by m_y."""
    steps = derived("constant", cost)
    rates = sympy.Matrix([equation.rhs for equation in steps.mean_equation])
    outcomes = set()
    for weight in np.geomspace(0.1, 100, 12):
        numbers = {kappa: weight, rho: 1, c_L: 2}
        matrix = np.array([[-0.5, 0.5], [pull[0] - 1 / weight, pull[1]]])
        assert np.array(rates.jacobian([m, m_y]).subs(numbers), float) == pytest.approx(matrix)
        outcomes.add(expected := bool(np.iscomplex(np.linalg.eigvals(matrix)).any()))
        assert bool(steps.mean_oscillates.subs(numbers)) == expected
    assert True in outcomes


def test_the_agents_oscillate_at_a_short_step_when_the_mean_does():
    steps = derived("constant", "((y - y_prev)/dt + y/4 - x_d/4)**2/2")
    weights, agents, step = np.geomspace(0.1, 1e5, 30), 3, 1e-5
    of_agents = to_numpy(steps.two_particles.oscillates, nu, dt, N)(weights * step**2 / agents, step, agents)
    of_mean = to_numpy(steps.mean_oscillates, kappa, rho, c_L)(weights, 1, agents)
    assert list(of_agents) == list(of_mean) and 0 < of_mean.sum() < len(weights)


def test_the_mean_lie_is_eliminated_from_the_equation_of_a_coupled_cost():
    cost = "(y - mean_j(y_j))**2 + y**2"
    # The functional is a parabola, so its best constant lie is the mean of its minimiser.
    mean_lie = minimize_scalar(lambda lie: functional("constant", cost, lie + 0 * NODES)).x
    rate = to_numpy(derived("constant", cost).mean_equation, m, x_d, kappa, rho, c_L)
    assert rate(MASS @ NODES, GOAL, KAPPA, 1, 2) == pytest.approx((mean_lie - MASS @ NODES) / 2)
    assert derived("constant", "consistent").mean_equation is None
    assert derived("parabolic", "time_consistent").mean_equation is None


def test_the_report_says_where_the_lie_slides_and_when_the_mean_oscillates():
    assert "S = ∫[(z - x_d)·P(z)·f(z)] dz" in (report := str(derived("parabolic", "consistent")))
    assert "slides" in report and "oscillate just when" in str(derived("constant", "agent_like"))


def test_a_cost_without_a_limit_has_no_kinetic_steps():
    steps = derived("constant", "y**2 + sum_j(y*y_j)")
    assert (
        steps.limit_lie is steps.drift is steps.functional is steps.mean_equation is steps.stationary is None
    )
    assert "Σⱼ[y·yⱼ]\ngrows without bound" in str(steps) and not steps.no_limit.term.has(y**2)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_reports_compile_within_the_margins(tmp_path):
    models = [("P(x, z)", "consistent"), ("constant", "agent_like")]
    models += [("parabolic", list(COSTS)[3]), ("constant", "Abs(y - y_prev)/dt")]
    body = "".join(derived(*model).report("latex") for model in models)
    source = rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "report.tex").write_text(source)
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "report.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=60)
    assert run.returncode == 0 and "Overfull" not in run.stdout and "Missing character" not in run.stdout
