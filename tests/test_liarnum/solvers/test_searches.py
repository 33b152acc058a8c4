"""Searches in lanes, from warm starts, against brute force. Parameters make each formula many costs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import liarnum
from liarnum.scenario.loading import load
from liarnum.solvers.instantaneous.grid import grid_for
from liarnum.solvers.instantaneous.solver import solve
from liarnum.solvers.instantaneous.stepper import Shared, Stepper
from liarnum.solvers.monitor import Monitor

DT = 0.5
LIES = np.linspace(-1, 1, 4001)[:, None]
WAVES = "a*sin(k*y)**2 + Abs(y - x_d)**p + b*Abs(y - x) + t*y/10"
POLYNOMIAL = "(y**2 - a)**2*(y - p + 1)**2*k + b*Abs(y - x)"
CONVEX = "cosh(k*(y - x_d)/8) + Abs(y - x_d)/4 + b**2*Abs(y - x) + Max(0, y - a)**2"
IN_NUMPY = {
    WAVES: lambda y, x, x_d, t, a, b, k, p: (
        a * np.sin(k * y) ** 2 + abs(y - x_d) ** p + b * abs(y - x) + t * y / 10
    ),
    POLYNOMIAL: lambda y, x, x_d, t, a, b, k, p: (y**2 - a) ** 2 * (y - p + 1) ** 2 * k + b * abs(y - x),
    CONVEX: lambda y, x, x_d, t, a, b, k, p: (
        np.cosh(k * (y - x_d) / 8) + abs(y - x_d) / 4 + b**2 * abs(y - x) + np.maximum(0, y - a) ** 2
    ),
}


def tables(cost, size=37, goal=0.3, nu=0.01, steps=4, **parameters):
    return {
        "population": {"kernel": "parabolic", "size": size},
        "liar": {"goal": goal, "nu": nu, "cost": cost},
        "parameters": {"a": 1.0, "b": 0.0, "k": 9.0, "p": 2.0} | parameters,
        "solver": {"dt": DT, "t_end": steps * DT},
    }


@pytest.mark.parametrize("cost", IN_NUMPY)
@given(
    size=st.integers(1, 40),
    goal=st.floats(-1, 1),
    nu=st.sampled_from([1e-5, 1e-3, 1e-2, 1.0]),
    a=st.floats(0, 1),
    b=st.floats(-0.5, 0.5),
    k=st.floats(0, 40),
    p=st.sampled_from([0.5, 1.0, 1.5, 2.0]),
)
def test_no_lie_on_a_fine_grid_is_cheaper_at_any_step(cost, size, goal, nu, a, b, k, p):
    result = liarnum.run(tables(cost, size, goal, nu, a=a, b=b, k=k, p=p))
    for step, (x, lies) in enumerate(zip(result.opinion.values[:-1], result.lie.values, strict=False)):

        def price(y, x=x, t=step * DT):
            moved = x + DT * (1 - x**2) * ((x.sum() + y) / (size + 1) - x)
            return (moved - goal) ** 2 / 2 + nu * IN_NUMPY[cost](y, x, goal, t, a, b, k, p)

        nearby = np.clip(lies + np.array([[-1e-6], [1e-6]]), -1, 1)
        for rivals in (LIES, nearby):
            assert np.all(price(lies) <= price(rivals).min(axis=0) + 1e-14 * (1 + abs(price(lies))))


AWKWARD = {
    "Max(0, y - 0.5)**p + Max(0, -y - 0.6)**2.7 + (y - x)**2": lambda y, x: (
        np.maximum(0, y - 0.5) ** 1.5 + np.maximum(0, -y - 0.6) ** 2.7 + (y - x) ** 2
    ),
    "Max(0, 3*y - x)**0.1 + (y - x_d)**2": lambda y, x: np.maximum(0, 3 * y - x) ** 0.1 + (y - 0.3) ** 2,
    "Max(cosh(y - x), cosh(y - x_d))": lambda y, x: np.maximum(np.cosh(y - x), np.cosh(y - 0.3)),
    "(3*y - x)/Abs(x - 3*y) + (y - x_d)**2": lambda y, x: np.sign(3 * y - x) + (y - 0.3) ** 2,
    "exp(600*y**2)*(2 + sin(3*y))": lambda y, x: np.exp(600 * y**2) * (2 + np.sin(3 * y)),
    "sin(300*y)**2 + (y - x)**2/10 - 3*exp(-((y**3 + y - 0.77)/1e-4)**2)": lambda y, x: (
        np.sin(300 * y) ** 2 + (y - x) ** 2 / 10 - 3 * np.exp(-(((y**3 + y - 0.77) / 1e-4) ** 2))
    ),
}


@pytest.mark.parametrize("cost", AWKWARD)
def test_flat_pieces_hidden_jumps_a_dear_truth_and_narrow_wells_mislead_no_search(cost):
    result = liarnum.run(tables(cost, nu=0.1, steps=1, p=1.5))
    x, lies = result.opinion.values[0], result.lie.values[0]

    def price(y):
        moved = x + DT * (1 - x**2) * ((x.sum() + y) / (len(x) + 1) - x)
        return (moved - 0.3) ** 2 / 2 + 0.1 * AWKWARD[cost](y, x)

    assert np.all(price(lies) <= price(np.linspace(-1, 1, 50_001)[:, None]).min(axis=0) + 1e-13)


def test_wells_of_one_depth_are_told_apart_by_their_distance_from_the_truth():
    """An opinion of 1 gives way to nobody, so only the cost counts."""
    scenario = tables(POLYNOMIAL, goal=-0.1, steps=2, a=0.25, p=1.9)
    scenario["population"] = {"kernel": "parabolic", "opinions": [1.0] * 3}
    np.testing.assert_allclose(liarnum.run(scenario).lie.values[:2], -0.5, atol=1e-12)


def grid_of(**parameters):
    scenario = load(tables(WAVES, **parameters))
    stepper = Stepper(scenario, Monitor())
    stepper.start(Shared.of(scenario, np.zeros(scenario.population.count), remembers=False))
    return grid_for(stepper.model, stepper.later.agents, shifted=False)


def test_a_price_that_is_convex_at_the_numbers_of_the_run_needs_no_point():
    assert len(grid_of(a=0.01, k=3.0, p=1.5).points) == 0


def test_the_grid_closes_in_on_each_point_of_inflection():
    """The cost's second derivative is 2·k²·cos(2·k·y) + 2, and the state cost adds next to nothing."""
    k = 9.0
    turn = np.arccos(-1 / k**2)
    inflections = (np.array([[turn], [-turn]]) + 2 * np.pi * np.arange(-3, 4)).ravel() / (2 * k)
    points = grid_of(nu=1.0, k=k).points
    for place in inflections[abs(inflections) < 1]:
        assert points[points > place].min() - points[points < place].max() < 0.02
    assert len(points) < 70


def test_lies_do_not_depend_on_the_threads():
    scenario = load(tables(WAVES, 30_001, nu=1e-5, b=0.1))
    one, two = (solve(scenario, Monitor(threads=count)).variables["lie"][1] for count in (1, 2))
    np.testing.assert_array_equal(one, two)
