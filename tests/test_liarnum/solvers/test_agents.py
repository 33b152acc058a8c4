import itertools

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import liarnum
from liarnum.running import solve
from liarnum.scenario.loading import load
from liarnum.solvers.monitor import Monitor

from oracle import COSTS, KERNELS, TABLE_1, Model, scenario

kernels, costs = list(KERNELS), list(COSTS)
#: Each pair takes seconds to compile. These hold every kernel, every cost, and the pairs whose pieces or sums interact.
BUILT_IN = [
    *(("parabolic", cost) for cost in costs[:6]),
    *(("bounded_confidence", cost) for cost in ("none", "classic", "consistent", "agent_like", "sparse")),
    ("smooth_confidence", "classic"),
    ("constant", "classic"),
]
TYPED = [
    *(("parabolic", cost) for cost in costs[6:16] + costs[17:]),
    *(("bounded_confidence", cost) for cost in (costs[6], costs[16])),
    *((kernel, "classic") for kernel in kernels[4:]),
]
opinions = st.one_of(st.floats(-1, 1), st.integers(-8, 8).map(lambda k: k / 8))


@pytest.mark.parametrize(
    ("kernel", "cost", "nu"),
    [
        ("parabolic", "none", 1),
        ("parabolic", "classic", 0.01),
        ("parabolic", "consistent", 0.001),
        ("parabolic", "time_consistent", 0.001),
        ("parabolic", "agent_like", 0.001),
        ("parabolic", "sparse", 0.002),
        ("parabolic", "cosh(3*(y - x_d)) - 1", 0.001),
        ("bounded_confidence", "classic", 0.004),
        ("smooth_confidence", "classic", 0.002),
    ],
)
def test_a_whole_run_agrees_with_brute_force(kernel, cost, nu):
    last, objective = Model(kernel, cost, goal=0.2, nu=nu, dt=0.1).best_run(TABLE_1, steps=100)
    result = liarnum.run(scenario(kernel, cost, nu=nu, t_end=10))
    assert float(result.mean_opinion[-1]) == pytest.approx(last.mean(), abs=2e-6)
    assert float(result.objective) == pytest.approx(objective, abs=2e-6)


@pytest.mark.parametrize(("kernel", "cost"), BUILT_IN + TYPED)
@given(st.lists(opinions, min_size=1, max_size=4), opinions, st.floats(-6, 1), st.floats(0.01, 1))
def test_no_point_of_a_fine_grid_beats_the_generated_lie(kernel, cost, start, goal, log_nu, dt):
    model = Model(kernel, cost, goal, 10**log_nu, dt)
    result = liarnum.run(scenario(kernel, cost, start, goal, model.nu, dt=dt, t_end=2 * dt))
    x, y = result.opinion.values, result.lie.values
    grid = np.concatenate([np.linspace(-1, 1, 4001), [goal, 1 / 7], *x, *y[:2]])
    for k, i in itertools.product(range(2), range(len(start))):
        trials = np.tile(y[k], (len(grid), 1))
        trials[:, i] = grid
        found = model.stage_cost(k, x[k], y[k], x[0], y[0])
        best = np.nanmin(model.stage_cost(k, x[k], trials, x[0], y[0]))
        assert found <= best + (1e-6 * model.nu if "approximate" in result.attrs else 0) + 1e-12 * (
            1 + abs(best)
        )
        np.testing.assert_allclose(model.step(x[k], y[k]), x[k + 1], rtol=0, atol=1e-12)
    # At the stored opinions: recomputed ones may differ in the last digit, and fall across a jump.
    objective = dt * sum(model.stage_cost(k, x[k], y[k], x[0], y[0]) for k in range(2))
    assert float(result.objective) == pytest.approx(objective, rel=1e-10, abs=1e-12)


def test_coupled_lies_are_the_minimiser_and_not_the_clipped_ones():
    lies = liarnum.run(scenario(cost="consistent", goal=0, nu=0.001)).lie[0]
    minimiser = Model("parabolic", "consistent", goal=0, nu=0.001, dt=0.1).best_lies(0, np.array(TABLE_1))
    np.testing.assert_allclose(lies, minimiser, atol=2e-6)
    assert (lies < 0).any()  # clipping gives 1 for all


@pytest.mark.parametrize("cost", ["consistent", costs[17], costs[18], costs[19]])
@pytest.mark.parametrize("nu", [1e-3, 1])
def test_no_joint_move_beats_coupled_lies(cost, nu):
    model, x = Model("parabolic", cost, 0.2, nu, 0.5), np.array(TABLE_1[:5])
    y = liarnum.run(scenario(cost=cost, opinions=x, nu=nu, dt=0.5)).lie.values[0]
    rivals = [
        minimize(lambda v: model.stage_cost(0, x, v), y0, bounds=[(-1, 1)] * 5, method="SLSQP", tol=1e-14)
        for y0 in (y, 0 * y)
    ]
    assert model.stage_cost(0, x, y) <= min(rival.fun for rival in rivals) + 1e-8


def test_a_kink_between_lies_is_reported_as_approximate():
    assert "approximate" in liarnum.run(scenario(cost="sum_j(Abs(y - y_j))/N")).attrs
    assert "approximate" not in liarnum.run(scenario(cost="Abs(y - y_prev)")).attrs


def test_a_liar_who_gains_nothing_tells_the_truth():
    assert (liarnum.run(scenario(cost="none", opinions=[-1, 1])).lie[0] == 0.2).all()
    assert (liarnum.run(scenario("bounded_confidence", opinions=[-0.9], nu=10)).lie[0] == 0.2).all()


@pytest.mark.parametrize(("goal", "lie"), [(0.1, 0.5), (-0.1, -0.5)])
def test_of_two_equal_wells_the_one_nearer_the_truth_wins(goal, lie):
    result = liarnum.run(scenario(cost="(y**2 - 1/4)**2", opinions=[1], goal=goal))
    assert float(result.lie[0, 0]) == pytest.approx(lie, abs=1e-12)


@pytest.mark.parametrize("cost", ["Abs(y - x/2) > 0", "(y - x/2)**2 > 0", "(y - x/2)**2 > (R - 1/5)**2"])
def test_a_window_of_no_width_still_holds_its_one_free_lie(cost):
    result = liarnum.run(scenario("constant", cost, opinions=[0.5, -0.3], nu=10))
    np.testing.assert_allclose(result.lie[0], [0.25, -0.15], rtol=0, atol=1e-15)


def test_first_cost_governs_the_first_step_alone():
    result = liarnum.run(scenario(cost="time_consistent", liar={"first_cost": "classic"}))
    np.testing.assert_allclose(result.lie[0], liarnum.run(scenario()).lie[0], atol=1e-15)
    model = Model("parabolic", "time_consistent", 0.2, 0.01, 0.1, "classic")
    assert float(result.objective) == pytest.approx(
        model.objective(TABLE_1, result.lie.values[:-1]), rel=1e-12
    )


@pytest.mark.parametrize("most", [0, 1, 3, 20])
@pytest.mark.parametrize("start", [TABLE_1[:6], [0.5] * 6])
def test_max_lies_keeps_the_best_subset(most, start):
    model, x = Model("parabolic", "classic", 0.2, 0.01, 0.1), np.array(start)
    free = liarnum.run(scenario(opinions=x)).lie.values[0]
    told = liarnum.run(scenario(opinions=x, liar={"max_lies": most})).lie.values[0]
    subsets = np.array([s for s in itertools.product([0, 1], repeat=6) if sum(s) <= most])
    assert (told != 0.2).sum() == min(most, 6)
    assert model.stage_cost(0, x, told) == pytest.approx(
        model.stage_cost(0, x, np.where(subsets, free, 0.2)).min(), abs=1e-15
    )


def test_all_agents_update_from_the_same_old_state():
    population = {"kernel": "bounded_confidence", "opinions": [0, 0.25, 0.5]}
    result = liarnum.run(
        {"population": population, "parameters": {"R": 0.25}, "solver": {"dt": 1, "t_end": 1}}
    )
    np.testing.assert_allclose(result.opinion[-1], [1 / 12, 1 / 4, 5 / 12], atol=1e-15)
    assert "lie" not in result and "objective" not in result


@pytest.mark.parametrize("kernel", kernels)
def test_fast_sums_agree_with_the_plain_one_on_who_is_at_the_edge(kernel):
    random = np.random.default_rng(1)
    start = np.append(random.integers(-20, 21, 900) * 0.05, random.uniform(-1, 1, 300))
    result = liarnum.run(scenario(kernel, opinions=start, nu=1e-5, dt=1, t_end=3))
    x, y = result.opinion.values, result.lie.values
    np.testing.assert_allclose(
        Model(kernel, "classic", 0.2, 0, 1).step(x[:-1], y[:-1]), x[1:], rtol=0, atol=1e-13
    )


def test_a_narrow_window_loses_no_digits():
    x = 0.9 + np.random.default_rng(0).uniform(0, 1e-4, 500)
    tables = scenario("smooth_confidence", opinions=np.append(x, -x), nu=1e9, dt=1)
    tables["parameters"] = {"r1": 1e-5, "r2": 2e-5}
    after = liarnum.run(tables).opinion.values[1, :500]
    gaps = x[None] - x[:, None]
    np.testing.assert_allclose(
        after, x + (KERNELS["smooth_confidence"](0, 1e4 * gaps) * gaps).sum(1) / 1001, atol=3e-16, rtol=0
    )


@pytest.mark.parametrize(("kernel", "size"), [("parabolic", 500_000), (kernels[4], 1200)])
def test_the_result_is_the_same_on_any_number_of_threads(kernel, size):
    tables = scenario(kernel, nu=1e-6, t_end=0.3) | {"population": {"kernel": kernel, "size": size}}
    one, three = (solve(load(tables), Monitor(threads=threads)).variables for threads in (1, 3))
    for name in ("opinion", "lie", "objective"):
        np.testing.assert_array_equal(one[name][1], three[name][1])
    assert Monitor().threads == numba.config.NUMBA_NUM_THREADS


def test_snapshots_thin_the_record_but_not_the_objective():
    whole, thin = (liarnum.run(scenario(cost="none", t_end=10, snapshots=k)) for k in (None, 3))
    np.testing.assert_allclose(thin.time, [0, 5, 10])
    np.testing.assert_array_equal(thin.lie, whole.lie[::50])
    assert thin.objective == whole.objective
    agreed = (abs(whole.opinion - 0.2) < 0.01).all("agent")
    assert thin.consensus_time == whole.time[agreed][0]


def test_a_large_result_is_thinned_to_256_mb():
    result = liarnum.run(scenario(t_end=4) | {"population": {"kernel": "parabolic", "size": 500_000}})
    assert 200e6 < result.nbytes < 256e6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kernel": "constant", "dt": 3, "t_end": 9}, r"solver\.dt: agent \d+ left"),
        ({"kernel": "-3"}, r"population\.kernel: agent \d+ left"),
        ({"cost": "1/(1 - x**2) + y**2", "opinions": [1]}, r"liar\.cost: it is infinite"),
    ],
)
def test_a_run_that_cannot_go_on_names_the_cause(changes, message):
    with pytest.raises(liarnum.ScenarioError, match=message):
        liarnum.run(scenario(**changes))


def test_opinions_are_drawn_from_the_density():
    tables = scenario(t_end=0.1) | {"population": {"kernel": "parabolic", "size": 20_000, "density": "1 + x"}}
    assert float(liarnum.run(tables).mean_opinion[0]) == pytest.approx(1 / 3, abs=0.01)
    tables["population"]["density"] = "exp(-1e14*(x - 0.31234)**2)"
    np.testing.assert_allclose(liarnum.run(tables).opinion[0], 0.31234, atol=1e-6)
