"""The optimisers, on textbook objectives whose minima are known."""

import numpy as np
import pytest
from numba import njit

from liarnum.numerics.compiling import inner
from liarnum.optimise.lbfgs import LBFGS
from liarnum.optimise.objective import Incumbent
from liarnum.optimise.saddles import escape_saddles
from liarnum.optimise.swarm import particle_swarm


class Function:
    """f(data, x) and its one-sided gradients, compiled for the optimisers and for Python."""

    def __init__(self, value, gradients=None):
        self.value = njit(value)
        self.compiled_value = compiled_value = inner(value)
        self.gradients = gradients
        self.compiled_gradients = inner(gradients) if gradients else None

        def batch(data, scratch, points, values):
            for lane in range(len(values)):
                values[lane] = compiled_value(data, points[:, lane])

        self.compiled_batch = inner(batch, value)


class OnBox:
    """A `Function` as an objective."""

    reference = 0.0

    def __init__(self, function, size, low, high, kinks=(), data=()):
        self.function = function
        self.size = self.work = size
        self.low, self.high = float(low), float(high)
        self.kinks = np.array(kinks, float)
        self.data = np.array(data, float)
        self.flags = np.zeros(1, np.int64)
        self.compiled_value = function.compiled_value
        self.compiled_gradients = function.compiled_gradients
        self.compiled_batch = function.compiled_batch

    def value(self, x):
        return self.function.value(self.data, x)

    def gradients(self, x):
        up, down = np.empty((2, self.size))
        self.function.gradients(self.data, x, up, down)
        return up, down

    def batch_scratch(self, lanes):
        return None


def rosenbrock(data, x):
    total = 0.0
    for i in range(len(x) - 1):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2
    return total


def rosenbrock_gradients(data, x, up, down):
    for i in range(len(x)):
        slope = 0.0
        if i > 0:
            slope += 200 * (x[i] - x[i - 1] ** 2)
        if i < len(x) - 1:
            slope -= 400 * x[i] * (x[i + 1] - x[i] ** 2) + 2 * (1 - x[i])
        up[i] = down[i] = slope


def lasso(data, x):
    """Σ a (x - b)²/2 + |x|, with a and b in the rows of `data`."""
    total = 0.0
    for i in range(len(x)):
        total += data[0, i] * (x[i] - data[1, i]) ** 2 / 2 + abs(x[i])
    return total


def lasso_gradients(data, x, up, down):
    for i in range(len(x)):
        smooth = data[0, i] * (x[i] - data[1, i])
        up[i] = smooth + (1.0 if x[i] >= 0 else -1.0)
        down[i] = smooth + (1.0 if x[i] > 0 else -1.0)


def rastrigin(data, x):
    """It has a well near each point of the integer lattice, and its global minimum 0 at `data`."""
    total = 0.0
    for i in range(len(x)):
        total += (x[i] - data[i]) ** 2 + 10 * (1 - np.cos(2 * np.pi * (x[i] - data[i])))
    return total


def double_well(data, x):
    """Σ x⁴/4 - (a + b) x³/3 + a b x²/2, whose derivative is x (x - a)(x - b)."""
    total = 0.0
    for i in range(len(x)):
        a, b = data[0, i], data[1, i]
        total += x[i] ** 4 / 4 - (a + b) * x[i] ** 3 / 3 + a * b * x[i] ** 2 / 2
    return total


def double_well_gradients(data, x, up, down):
    for i in range(len(x)):
        up[i] = down[i] = x[i] * (x[i] - data[0, i]) * (x[i] - data[1, i])


ROSENBROCK = Function(rosenbrock, rosenbrock_gradients)
LASSO = Function(lasso, lasso_gradients)
RASTRIGIN = Function(rastrigin)
DOUBLE_WELL = Function(double_well, double_well_gradients)


def random_lasso(size, seed):
    """A lasso on [-1, 1], and its minimiser: b, soft-thresholded by 1/a and then clipped."""
    random = np.random.default_rng(seed)
    a = random.uniform(1, 10, size)
    b = random.uniform(-1.5, 1.5, size)
    minimiser = np.clip(np.sign(b) * np.maximum(abs(b) - 1 / a, 0), -1, 1)
    return OnBox(LASSO, size, -1, 1, kinks=[0], data=[a, b]), minimiser


@pytest.mark.parametrize("size", [2, 30])
def test_lbfgs_follows_rosenbrocks_valley(size):
    x = np.zeros(size)
    outcome = LBFGS(OnBox(ROSENBROCK, size, -2, 2)).minimise(x)
    np.testing.assert_allclose(x, 1, atol=1e-9)
    assert outcome.converged and outcome.iterations < 400  # steepest descent takes thousands


def test_lbfgs_ends_exactly_on_a_bound_that_cuts_the_valley():
    x = np.array([-1.2, 0.5])
    outcome = LBFGS(OnBox(ROSENBROCK, 2, -2, 0.5)).minimise(x)
    assert x[0] == 0.5 and x[1] == pytest.approx(0.25, abs=1e-7)
    assert outcome.converged and outcome.objective == pytest.approx(0.25, abs=1e-12)


def test_lbfgs_keeps_to_bounds_that_the_caller_has_narrowed():
    lbfgs = LBFGS(OnBox(ROSENBROCK, 2, -2, 2))
    lbfgs.low[0] = 1.2
    x = np.array([2.0, 0.0])
    lbfgs.minimise(x)
    np.testing.assert_allclose(x, [1.2, 1.44], atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_lbfgs_finds_the_soft_threshold_with_exact_zeros(seed):
    objective, minimiser = random_lasso(200, seed)
    x = np.random.default_rng(seed + 10).uniform(-1, 1, 200)
    assert LBFGS(objective).minimise(x, tolerance=1e-24).converged
    np.testing.assert_allclose(x, minimiser, atol=1e-10)
    np.testing.assert_array_equal(x == 0, minimiser == 0)
    assert 0 < (minimiser == 0).sum() < 200


def test_lbfgs_says_when_it_runs_out_of_iterations():
    objective = OnBox(ROSENBROCK, 2, -2, 2)
    x = np.array([-1.2, 1.0])
    outcome = LBFGS(objective).minimise(x, iterations=3)
    assert outcome.iterations == 3 and not outcome.converged
    assert outcome.objective == pytest.approx(objective.value(x)) and outcome.objective < 24.2


@pytest.mark.parametrize("seed", range(3))
def test_the_swarm_finds_the_deepest_of_rastrigins_wells(seed):
    centre = [1.3, -0.8]
    objective = OnBox(RASTRIGIN, 2, -5.12, 5.12, data=centre)
    x, outcome = particle_swarm(objective, [np.array([-2.7, 3.2])], 100, 500, np.random.default_rng(seed))
    np.testing.assert_allclose(x, centre, atol=1e-6)
    assert outcome.objective == objective.value(x)


def test_the_swarm_finds_the_soft_threshold_with_exact_zeros():
    objective, minimiser = random_lasso(12, seed=0)
    x, outcome = particle_swarm(objective, [np.full(12, 0.5)], 100, 1000, np.random.default_rng(0))
    np.testing.assert_allclose(x, minimiser, atol=1e-3)
    np.testing.assert_array_equal(x == 0, minimiser == 0)
    assert outcome.converged and (minimiser == 0).any()


def test_sub_swarms_give_the_same_point_on_any_number_of_threads():
    objective, _ = random_lasso(500, seed=0)
    one, three = (
        particle_swarm(objective, [np.zeros(500)], 100, 50, np.random.default_rng(0), threads)
        for threads in (1, 3)
    )
    np.testing.assert_array_equal(one.x, three.x)
    assert one.outcome.objective < objective.value(np.zeros(500))


def test_a_set_flag_stops_both_optimisers_at_their_start():
    objective, _ = random_lasso(5, seed=0)
    objective.flags[0] = 1
    x = np.full(5, 0.5)
    found = particle_swarm(objective, [x], 10, 100, np.random.default_rng(0))
    for outcome in (found.outcome, LBFGS(objective).minimise(x)):
        assert outcome.iterations == 0 and not outcome.converged
    assert (x == 0.5).all() and (found.x == 0.5).all()


def test_saddle_escape_reaches_the_deeper_wells_where_a_descent_stays_put():
    # Of two wells on either side of 0, the further is deeper. The last two coordinates have a well at 0
    # itself, beyond which the deeper one lies for the first of them only.
    a = [-0.3, -0.9, -0.5, 0.2, 0.6]
    b = [0.8, 0.4, 0.7, 0.9, 0.9]
    objective = OnBox(DOUBLE_WELL, 5, -1, 1, data=[a, b])
    lbfgs = LBFGS(objective)

    def descend(start, iterations=500):
        x = start.copy()
        return Incumbent(x, lbfgs.minimise(x, iterations=iterations))

    assert not descend(np.zeros(5)).x.any()
    found = escape_saddles(objective, np.zeros(5), descend, np.random.default_rng(0))
    np.testing.assert_allclose(found.x, [0.8, -0.9, 0.7, 0.9, 0], atol=1e-5)
