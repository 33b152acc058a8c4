"""Runs with steep, bottomless and fenced costs, against brute force and closed forms."""

import re
import warnings

import numpy as np
import pytest
from scipy import optimize, special

import liarnum
from liarnum.models.binding import model_for
from liarnum.scenario.loading import load

OPINIONS = np.array([-0.9, -0.2, 0.25, 0.7])
GOAL, NU, DT = 0.2, 0.001, 0.5
PARAMETERS = {"k": 720, "b": 0.5, "eps": 1e-20}
STEPS = {"dt": DT, "t_end": DT}

pytestmark = pytest.mark.filterwarnings("error::liarnum.LiarnumWarning")


def tables(cost="classic", kernel="constant", liar=None, **solver):
    return {
        "population": {"kernel": kernel, "opinions": list(OPINIONS)},
        "liar": [{"goal": GOAL, "cost": cost, "nu": NU, **(liar or {})}],
        "parameters": dict(PARAMETERS),
        "solver": STEPS | solver,
    }


def bind(cost="classic", kernel="constant", **parameters):
    """All that happens before anything is compiled."""
    scenario = load(tables(cost, kernel) | {"parameters": PARAMETERS | parameters})
    model_for(scenario, "agents", scenario.step_numbers(), kernel=kernel, cost=cost)


def best_lies(cost, kernel=lambda x, z: 1.0):
    """The lies of one step and its J, from a fine grid and Brent's method."""
    heads, lies, total = len(OPINIONS) + 1, [], 0.0
    for x in OPINIONS:
        peers = np.sum(kernel(x, OPINIONS) * (OPINIONS - x))

        def stage(y, x=x, peers=peers):
            return (x + DT / heads * (peers + kernel(x, y) * (y - x)) - GOAL) ** 2 / 2 + NU * cost(y)

        grid = np.linspace(-1, 1, 20001)
        with np.errstate(all="ignore"):
            start = grid[np.nanargmin(stage(grid))]
        bounds = max(start - 1e-4, -1), min(start + 1e-4, 1)
        found = optimize.minimize_scalar(stage, bounds=bounds, options={"xatol": 1e-12})
        lies.append(found.x)
        total += DT * min(found.fun, stage(start)) / heads
    return np.array(lies), total


def log_cosh(y):
    return (np.logaddexp(720 * (y - GOAL), -720 * (y - GOAL)) - np.log(2)) / 720


def test_a_smoothed_absolute_value_does_not_forbid_large_lies():
    scenario = tables("log(cosh(k*(y - x_d)))/k", liar={"goal": 0})
    scenario["population"]["opinions"] = [-0.9]
    result = liarnum.run(scenario)
    assert result.lie[0, 0] == 1
    expected = DT / 2 * ((-0.9 + 1.9 / 4) ** 2 / 2 + NU * (1 - np.log(2) / 720))
    assert float(result.objective) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("cosh(800*(y - x_d))", lambda y: np.cosh(800 * (y - GOAL))),
        ("exp(1000*y)", lambda y: np.exp(1000 * y)),
        ("20*cbrt(y - 0.5)**2 + erfc(y)", lambda y: 20 * np.cbrt(y - 0.5) ** 2 + special.erfc(y)),
    ],
)
def test_no_point_of_a_fine_grid_beats_the_lie(text, cost):
    np.testing.assert_allclose(liarnum.run(tables(text)).lie[0], best_lies(cost)[0], atol=1e-6)


def test_a_plan_with_a_steep_kernel_and_cost_finds_the_one_step_optimum():
    scenario = tables(
        "log(cosh(720*(y - x_d)))/720", "1/(1 + exp(1000*(Abs(z - x) - 0.8)))", method="optimal"
    )
    _, expected = best_lies(log_cosh, lambda x, z: special.expit(1000 * (0.8 - abs(z - x))))
    assert float(liarnum.run(scenario).objective) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("text", "kernel"),
    [
        ("(1 - (z - x)**2/4)**16", lambda x, z: (1 - (z - x) ** 2 / 4) ** 16),
        ("(1 - (z - x)**2/4)**12", lambda x, z: (1 - (z - x) ** 2 / 4) ** 12),
        ("exp(2*k*x)/(exp(2*k*x) + exp(2*k*z))", lambda x, z: special.expit(1440 * (x - z))),
        ("exp(2*k*(z - x - 1.6))", lambda x, z: np.exp(1440 * (z - x - 1.6))),
        ("1e-21*cosh(30*(z - x))", lambda x, z: 1e-21 * np.cosh(30 * (z - x))),
        ("cosh(k*(z - x))/cosh(1.6*k)", lambda x, z: np.exp(720 * (abs(z - x) - 1.6))),
    ],
)
def test_peers_pull_as_the_kernel_says(text, kernel):
    scenario = tables(kernel=text)
    del scenario["liar"]
    x = OPINIONS[:, None]
    expected = OPINIONS + DT * np.mean(kernel(x, OPINIONS) * (OPINIONS - x), axis=1)
    np.testing.assert_allclose(liarnum.run(scenario).opinion[-1], expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "cost",
    [
        "-log(erfc(k*y))",
        "log(sum_j(exp(k*(y - x_j))))",
        "log(1 + (k*y)**k)",
        "-log(1 - tanh(k*y)**2)",
        "-log(sum_j(exp(-k*(y - x_j)**2)))",
    ],
)
def test_an_overflow_that_remains_draws_a_warning(cost):
    with pytest.warns(liarnum.LiarnumWarning, match=r"liar\.cost: a part of it overflows"):
        bind(cost)
    bind(cost, k=2)


def test_a_run_passes_that_warning_on_once():
    with pytest.warns(liarnum.LiarnumWarning, match="overflows") as caught:
        liarnum.run(tables("-log(erfc(k*(y - x_d)))"))
    assert len(caught) == 1


@pytest.mark.parametrize(
    "cost",
    [
        "log(Abs(y - x_d))",
        "-1/(y - x)**2",
        "1/(y - 0.3)",
        "log(1 - y)",
        "log1p(y)",
        "atanh(y)",
        "tan(2*y)",
        "(b - 1)/y**2",
        "-Abs(y)**(-b)*(t > 0.2)",
        "y + 1e-6*log(Abs(y**3 - 0.1))",
        "log(1 - cos(y - 0.3))",
        "log(Max(0, y))",
        "Min(log(Abs(y)), -5)",
        "Piecewise((0, y == 0), (log(Abs(y)), True))",
        "-exp(1/Abs(y))",
        "sum_j(log(1 - y_j))",
        "Piecewise((-oo, y > 0.5), (y**2, True))",
        "Piecewise((-oo, y == 0.33), (y**2, True))",
    ],
)
def test_a_cost_that_is_unbounded_below_is_refused(cost):
    with pytest.raises(liarnum.ScenarioError, match=r"liar\.cost: the cost is unbounded below"):
        bind(cost)


@pytest.mark.parametrize(
    "cost",
    [
        "y**2*log(Abs(y))",
        "(1 + y)*log((1 + y)/(1 + x)) + (1 - y)*log((1 - y)/(1 - x))",
        "-log(1 - y**2)",
        "-1/(y - 1)",
        "b/y**2",
        "log(Abs(y - x) + eps)",
        "Max(log(Abs(y)), -100)",
        "sin(y)/y",
        "sin(1/y)",
        "-Abs(y)**0.1",
        "y**2*log(1 - cos(y))",
        "Piecewise((oo, y > 0.5), (y, True))",
        "Piecewise((1/(y - 0.3), y > 0.3), (0, True))",
        "1/Max(0, y)",
    ],
)
def test_a_bounded_cost_passes_in_silence(cost):
    bind(cost)


def test_a_bounded_cost_below_the_range_of_floats_is_refused_as_such():
    with pytest.raises(liarnum.ScenarioError, match="overflows to -oo"):
        bind("-exp(1000*y)")


@pytest.mark.parametrize(
    "method", ["agents", "nmpc", "optimal", "binary", "boltzmann", "fokker_planck", "stationary"]
)
def test_every_method_refuses_it(method):
    scenario = tables("log(Abs(y - x_d))", method=method)
    if method == "nmpc":
        scenario["solver"]["horizon"] = 1
    if method in ("boltzmann", "fokker_planck", "stationary"):
        scenario["population"] = {"kernel": "constant", "density": "1", "zeta": 0.1}
        scenario["liar"] = [{"goal": GOAL, "cost": "log(Abs(y - x_d))", "kappa": 1, "rho": 0.5}]
        scenario["solver"] = {"method": method} | ({} if method == "stationary" else {"t_end": 1})
    if method == "boltzmann":
        scenario["population"]["size"] = 100
        scenario["solver"]["epsilon"] = 0.1
    with pytest.raises(liarnum.ScenarioError, match=r"liar\.cost: the cost is unbounded below"):
        liarnum.run(scenario)


@pytest.mark.parametrize("method", ["agents", "optimal"])
def test_the_first_cost_is_refused_under_its_own_key(method):
    scenario = tables("time_consistent", liar={"first_cost": "log(1 - y)"}, method=method)
    with pytest.raises(liarnum.ScenarioError, match=r"liar\.first_cost: the cost is unbounded below"):
        liarnum.run(scenario)


def advice_for(cost="classic", kernel="constant"):
    with pytest.raises(liarnum.ScenarioError, match="not real") as refusal:
        bind(cost, kernel)
    return str(refusal.value)


def pasted(cost):
    advice = advice_for(cost)
    assert "Did you mean Abs" not in advice
    return re.search(r"write (.*\(oo, True\)\).*)", advice)[1]


def test_the_advice_for_a_barrier_gives_that_barrier():
    result = liarnum.run(tables(pasted("-log(1 - ((y - x_d)/b)**2)")))
    expected, _ = best_lies(lambda y: -np.log(1 - ((y - GOAL) / 0.5) ** 2))
    np.testing.assert_allclose(result.lie[0], expected, atol=1e-6)


@pytest.mark.parametrize(
    "cost",
    [
        "y**2 - log(b - y) - log(b + y)",
        "1/sqrt(0.25 - y**2)",
        "-sqrt(1 - (y/b)**2)",
        "atanh(2*y)**2",
        "-log1p(-4*y**2)",
        "sum_j(-log(1 - (y - x_j)**2))/N",
    ],
)
def test_the_advice_for_other_barriers_can_be_pasted(cost):
    with warnings.catch_warnings(action="error"):
        bind(pasted(cost))


def test_abs_is_advised_for_a_power_of_a_signed_distance_alone():
    assert "Did you mean Abs" in advice_for("(y**3 - x_d**3)**1.5")
    assert "Max(0, 1 - " in advice_for(kernel="sqrt(1 - (z - x)**2)")
