import tracemalloc
from types import ModuleType

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import liarnum
from liarnum.numerics import formula
from liarnum.optimise.lbfgs import LBFGS
from liarnum.running import solve
from liarnum.scenario.loading import load
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.solver import reduced_objective_for
from liarnum.solvers.reduced_objective import ReducedObjective

from oracle import COSTS, KERNELS, TABLE_1, Model, scenario

kernels, costs = list(KERNELS), list(COSTS)


def sparse(dt, **solver):
    return scenario(
        cost="sparse", goal=0, nu=0.0155, dt=dt, **{"t_end": 4 * dt, "method": "optimal", **solver}
    )


# The optima in the next three tests are IPOPT's, through CasADi: `ipopt` in benchmarks/plans.py finds them.
@pytest.mark.parametrize(
    ("dt", "objective", "counts"),
    [(0.1, 0.0716664616, [0, 0, 0, 0]), (0.2, 0.1276650797, [5, 0, 0, 0]), (0.5, 0.2160048715, [7, 7, 3, 0])],
)
@pytest.mark.parametrize(("optimiser", "tolerance"), [("auto", 1e-9), ("pso", 1e-5)])
def test_the_sparse_optima_of_an_interior_point_solver_are_reached(
    dt, objective, counts, optimiser, tolerance
):
    result = liarnum.run(sparse(dt, optimiser=optimiser))
    assert float(result.objective) == pytest.approx(objective, abs=tolerance)
    assert list((result.lie[:-1] != 0).sum("agent")) == counts
    assert result.converged.all()


@pytest.mark.parametrize(("dt", "objective"), [(0.2, 0.1276650797), (0.5, 0.2160048715)])
def test_the_swarm_needs_no_lucky_seed(dt, objective):
    found = [liarnum.run(sparse(dt, optimiser="pso", seed=seed)).objective for seed in range(20)]
    np.testing.assert_allclose(found, objective, rtol=0, atol=1e-5)


def test_the_long_optimum_of_an_interior_point_solver_is_reached():
    result = liarnum.run(
        scenario(opinions=np.linspace(-0.99, 0.99, 49), goal=0.3, t_end=20, method="optimal")
    )
    assert float(result.objective) == pytest.approx(0.4352977811, abs=1e-9)


SMOOTH = [
    *(("parabolic", cost) for cost in costs[:5]),
    ("constant", "classic"),
    ("smooth_confidence", "classic"),
    *(("parabolic", costs[k]) for k in (6, 7, 21)),
    (kernels[4], costs[18]),
    (kernels[5], "agent_like"),
]


@pytest.mark.parametrize(("kernel", "cost"), SMOOTH)
@settings(max_examples=10)
@given(
    st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 4), st.floats(0.1, 1), st.sampled_from([0.2, 1])
)
def test_the_gradient_agrees_with_finite_differences(kernel, cost, seed, size, steps, dt, reach):
    start, *lies = np.random.default_rng(seed).uniform(-reach, reach, (steps + 1, size))
    model, plan = Model(kernel, cost, 0.2, 0.05, dt), np.ravel(lies)
    reduced = reduced_objective_for(
        load(scenario(kernel, cost, start, 0.2, 0.05, dt=dt, t_end=steps * dt, method="optimal")), Monitor()
    )

    def objective(flat):
        return model.objective(start, flat.reshape(steps, size))

    differences = [(objective(plan + h) - objective(plan - h)) / 2e-6 for h in 1e-6 * np.eye(len(plan))]
    assert reduced.value(plan) == pytest.approx(objective(plan), rel=1e-12)
    np.testing.assert_allclose(reduced.gradients(plan), [differences] * 2, atol=1e-8, rtol=1e-6)


@pytest.mark.parametrize(("cost", "first_cost"), [("agent_like", "classic"), ("Abs(y - y_prev)", "none")])
def test_scipy_finds_no_better_plan_with_memory(cost, first_cost):
    model, start = Model("parabolic", cost, 0.2, 0.01, 0.5, first_cost), TABLE_1[:3]
    result = liarnum.run(
        scenario(
            cost=cost, opinions=start, dt=0.5, t_end=1.5, method="optimal", liar={"first_cost": first_cost}
        )
    )
    rival = minimize(
        lambda y: model.objective(start, y.reshape(3, 3)),
        np.zeros(9),
        bounds=[(-1, 1)] * 9,
        method="SLSQP",
        tol=1e-14,
    )
    assert float(result.objective) == pytest.approx(model.objective(start, result.lie.values[:-1]), rel=1e-12)
    assert float(result.objective) <= rival.fun + 1e-8
    assert ("approximate" in result.attrs) == cost.startswith("Abs")


@pytest.mark.filterwarnings("ignore:.*did not converge")
@pytest.mark.parametrize(
    ("kernel", "cost"), [("bounded_confidence", "classic"), ("parabolic", costs[8]), ("parabolic", costs[11])]
)
@settings(max_examples=10)
@given(
    st.lists(st.floats(-1, 1), min_size=1, max_size=5),
    st.floats(-4, 0),
    st.sampled_from(["auto", "gradient", "pso"]),
)
def test_a_plan_is_no_worse_than_the_truth_or_the_instantaneous_liar(kernel, cost, start, log_nu, optimiser):
    model, tables = (
        Model(kernel, cost, 0.2, 10**log_nu, 0.5),
        scenario(kernel, cost, start, nu=10**log_nu, dt=0.5, t_end=3),
    )
    planned = liarnum.run(load(tables, {"solver.method": "optimal", "solver.optimiser": optimiser}))
    rivals = model.objective(start, np.full((6, len(start)), 0.2)), float(liarnum.run(tables).objective)
    assert float(planned.objective) <= min(rivals) + 1e-13
    x, y = planned.opinion.values, planned.lie.values
    np.testing.assert_allclose(model.step(x[:-1], y[:-1]), x[1:], atol=1e-12)


def test_auto_sees_across_a_jump_where_the_gradient_is_blind():
    tables = scenario(
        "bounded_confidence", opinions=[0.9], goal=0, nu=0.2, dt=0.5, t_end=15, method="optimal"
    )
    model, x, hugging = Model("bounded_confidence", "classic", 0, 0.2, 0.5), np.array([0.9]), []
    for _ in range(30):
        hugging.append(np.maximum(x - 0.2 + 1e-12, 0))
        x = model.step(x, hugging[-1])
    blind = liarnum.run(load(tables, {"solver.optimiser": "gradient"})).objective
    assert liarnum.run(tables).objective <= model.objective([0.9], hugging) < blind / 2


def test_nmpc_tells_the_first_lies_of_each_plan():
    result = liarnum.run(sparse(0.5, method="nmpc", t_end=1))
    for k in range(2):
        tables = sparse(0.5) | {"population": {"kernel": "parabolic", "opinions": result.opinion[k].values}}
        np.testing.assert_allclose(result.lie[k], liarnum.run(tables).lie[0], atol=1e-6)
    assert result.iterations.dims == ("plan",) and len(result.plan) == 2
    myopic = liarnum.run(scenario(method="nmpc", horizon=0))
    np.testing.assert_allclose(myopic.lie, liarnum.run(scenario()).lie, atol=1e-9)


@pytest.mark.parametrize(("kernel", "nu"), [("parabolic", 0.0155), ("bounded_confidence", 0.0225)])
def test_sparse_tells_fewer_lies_than_the_squared_cost(kernel, nu):
    runs = (
        liarnum.run(scenario(kernel, cost, goal=0, nu=nu * k, dt=0.2, t_end=6, method="nmpc"))
        for cost, k in (("sparse", 1), ("classic", 2))
    )
    few, many = (int((abs(result.lie) > 1e-6).sum()) for result in runs)
    assert 0 < few < many


def test_once_all_agree_the_swarm_tells_them_one_lie():
    tables = scenario(opinions=[0.9, 0.90001, 0.90002], dt=0.5, t_end=2, method="optimal")
    swarm = liarnum.run(load(tables, {"solver.optimiser": "pso"}))
    assert np.ptp(swarm.lie.values[:-1], axis=1).max() == 0
    assert float(swarm.objective) == pytest.approx(float(liarnum.run(tables).objective), abs=1e-7)


def test_the_swarm_is_the_same_on_any_number_of_threads():
    tables = scenario(t_end=5, method="optimal", optimiser="pso", iterations=30)
    one, three = (solve(load(tables), Monitor(threads=k)).variables["lie"][1] for k in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_a_plan_that_does_not_converge_draws_a_warning():
    with pytest.warns(liarnum.LiarnumWarning, match="1 of 1 plan.* did not converge"):
        result = liarnum.run(scenario(t_end=10, method="optimal", iterations=2))
    assert not result.converged.item() and result.iterations.item() == 2 and result.residual.item() > 0
    assert liarnum.plot(result).axes[-1].get_ylabel() == "$y_i - x_d$ (linear scale)"


def test_memory_is_proportional_to_agents_times_steps():
    liarnum.run(scenario(method="optimal"))
    tracemalloc.start()
    result = liarnum.run(scenario(opinions=np.linspace(-0.9, 0.9, 1000), t_end=100, method="optimal"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged.all() and peak < 40 * 8 * 10**6


@pytest.mark.parametrize(
    ("cost", "in_numpy", "nu"),
    [
        ("Max(0, sum_j((y_j - x_d)**2) - 1/2)", lambda s: np.maximum(0, ((s.y - 0.2) ** 2).sum() - 0.5), 0.1),
        ("Abs(y - x_d - sin(t)/3)", lambda s: abs(s.y - 0.2 - np.sin(s.t) / 3), 0.02),
    ],
)
def test_kinks_that_join_all_lies_or_move_do_not_stall_a_plan(monkeypatch, cost, in_numpy, nu):
    monkeypatch.setitem(COSTS, cost, in_numpy)
    model, start = Model("parabolic", cost, 0.2, nu, 0.5), [-0.6, -0.1, 0.8]
    result = liarnum.run(scenario(cost=cost, opinions=start, nu=nu, dt=0.5, t_end=2, method="optimal"))
    rival = minimize(
        lambda y: model.objective(start, y.reshape(4, 3)),
        np.zeros(12),
        bounds=[(-1, 1)] * 12,
        method="SLSQP",
        tol=1e-14,
    )
    assert float(result.objective) <= rival.fun + 1e-7 and "approximate" in result.attrs


def integrator():
    """A plan model whose state and control are single numbers: z' = z + dt u, with L = (z'² + u²)/2."""

    @formula
    def step(state, control, after, sums, sorter, numbers, network):
        _, _, _, dt = numbers
        after[0] = state[0] + dt * control[0]
        return (after[0] ** 2 + control[0] ** 2) / 2

    @formula
    def costate(state, control, after, later, earlier, up, down, sums, sorter, numbers, network):
        _, _, _, dt = numbers
        earlier[0] = later[0] + dt * after[0]
        up[0] = down[0] = dt * (control[0] + earlier[0])

    model = ModuleType("integrator")
    vars(model).update(
        PLAN_NUMBERS=("t", "x_d", "nu", "dt"),
        PLAN_COMPUTED=(),
        PLAN_SUMS=0,
        PLAN_SORTS=0,
        STATES={"z": ()},
        CONTROL=("u", ()),
        control_range=lambda numbers: (0, -np.inf, np.inf),
        step=step,
        costate=costate,
    )
    return model


def test_a_state_may_be_a_single_number():
    steps, dt, start = 5, 0.5, 0.8
    values = {"t": 0.0, "x_d": 0.0, "nu": 1.0, "dt": dt, "n": 1}
    reduced = ReducedObjective(integrator(), load(scenario()), values, steps, Monitor().flags)
    reduced.restart(0, {"z": start})
    plan = np.zeros(steps)
    LBFGS(reduced).minimise(plan, tolerance=1e-24)
    # The states are start + A u, so the best plan solves the normal equations.
    a = dt * np.tri(steps)
    best = np.linalg.solve(a.T @ a + np.eye(steps), -a.T @ np.full(steps, start))
    assert reduced.shapes == {"z": ()} and reduced.places == {"z": slice(0, 1)}
    np.testing.assert_allclose(plan, best, atol=1e-10)
