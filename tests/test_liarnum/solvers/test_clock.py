"""Times are the decimals that the user means. Expected values are exact fractions."""

from fractions import Fraction as F

import numpy as np
import pytest

import liarnum
from liarnum.clock import even_times, step_count, step_times

STEPS = [F(1, 10), F(3, 10), F(1, 3), F(2, 7), F(1, 10**5), F(7, 1000), F(123456, 10**9), F(5, 2)]
SOLVERS = {
    "agents": {},
    "binary": {"method": "binary"},
    "nmpc": {"method": "nmpc", "horizon": 2},
    "optimal": {"method": "optimal"},
    "swarm": {"method": "optimal", "optimiser": "pso"},
}


def run(cost="classic", nu=1, **solver):
    population = {"kernel": "constant", "opinions": [-0.5]}
    liar = {"goal": 0.3, "cost": cost, "nu": nu}
    return liarnum.run({"population": population, "liar": liar, "solver": solver})


@pytest.mark.parametrize("dt", STEPS, ids=str)
def test_the_time_of_a_step_is_the_float_nearest_to_its_fraction(dt):
    steps = [*range(300), *range(10**9 - 300, 10**9)]
    assert step_times(np.array(steps), float(dt)).tolist() == [float(k * dt) for k in steps]
    assert all(step_count(float(k * dt), float(dt)) == k for k in steps[1::7])


@pytest.mark.parametrize("t_end", [F(1), F(7, 10), F(15), F(1, 3), F(1, 10**5)], ids=str)
@pytest.mark.parametrize("count", [2, 11, 101])
def test_even_times_are_the_floats_nearest_to_their_fractions(t_end, count):
    assert even_times(float(t_end), count).tolist() == [float(k * t_end / (count - 1)) for k in range(count)]


@pytest.mark.parametrize("dt", [np.pi / 10, 1e-300, 5e-324, 1e200])
def test_a_step_that_is_no_simple_ratio_is_multiplied(dt):
    np.testing.assert_allclose(step_times(np.arange(9), dt), np.arange(9) * dt, rtol=3e-16)


def test_a_computed_step_is_read_as_its_decimal():
    assert step_times(np.array([3]), 3 * 0.1) == 0.9


@pytest.mark.parametrize(("t_end", "steps"), [(0.15, 2), (0.25, 2), (0.3, 3), (0.35, 4), (0.7, 7)])
def test_the_steps_are_counted_from_the_decimals(t_end, steps):
    assert run(dt=0.1, t_end=t_end).sizes["time"] == steps + 1


@pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)
def test_a_switch_in_time_happens_at_its_step(solver):
    result = run("Piecewise((0, t < 0.9), (1e6*(y - x_d)**2, True))", dt=0.3, t_end=1.5, **solver)
    assert result.time.values.tolist() == [0, 0.3, 0.6, 0.9, 1.2, 1.5]
    np.testing.assert_allclose(result.lie[:-1, 0], [1, 1, 1, 0.3, 0.3], atol=1e-4)


def test_a_switch_at_a_computed_time_happens_at_its_step():
    # In floats 3 * 0.3 falls short of the time of step 3.
    result = run("Piecewise((0, t <= 3*dt), (1e6*(y - x_d)**2, True))", dt=0.3, t_end=1.5)
    np.testing.assert_allclose(result.lie[:-1, 0], [1, 1, 1, 1, 0.3], atol=1e-4)


def test_a_cost_sees_the_time_itself():
    result = run("Abs(y - t)", nu=100, dt=0.1, t_end=1)
    assert result.lie[:-1, 0].values.tolist() == [k / 10 for k in range(10)]


@pytest.mark.parametrize("method", ["agents", "binary", "nmpc"])
def test_results_are_labelled_by_decimals(method):
    result = run(nu=1e-3, method=method, dt=0.1, t_end=3)
    decimals = [k / 10 for k in range(31)]
    assert result.time.values.tolist() == decimals
    agreed = (abs(result.opinion[:, 0] - 0.3) < 0.01).values.argmax()
    assert result.consensus_time == decimals[agreed] > 0
    if method == "nmpc":
        assert result.plan.values.tolist() == decimals[:-1]
