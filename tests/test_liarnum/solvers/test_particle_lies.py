"""`boltzmann` with lies that change in time. Parameters switch between kernels and costs, to share modules."""

import threading

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import liarnum
from liarnum.errors import ScenarioError
from liarnum.running import solve
from liarnum.scenario.loading import load
from liarnum.solvers.kinetic.moment_search import MomentSearch
from liarnum.solvers.kinetic.particle_lies import representatives
from liarnum.solvers.monitor import DONE, STOP, Monitor

GOAL, KAPPA, RHO = 0.5, 3.0, 0.5
#: `constant` at bend = 0, and `parabolic` at 1.
KERNEL = "1 - bend*x**2"
#: `consistent`, half of `classic`, and a discounted distance from the mean.
COUPLED = "a*sum_j((y - y_j)**2)/(4*N) + b*(y - x_d)**2/4 + c*exp(-t)*(y - mean_j(x_j))**2"
#: `sparse` at s = 1, and `none` at 0.
FIRST = "s*Abs(y - x_d)"
POWER = "Abs((y - y_prev)/dt)**p"
#: Its second term does not depend on the rate, and drops out in the limit.
TYPED_MEMORY = "(1 + y_prev**2)*((y - y_prev)/dt - x/4)**2/2 + (y - x_d)**2"
PARAMETERS = {"bend": 0, "a": 0, "b": 0, "c": 0, "s": 1}


def liar(cost, **keys):
    return {"goal": GOAL, "kappa": KAPPA, "rho": RHO, "cost": cost, "first_cost": FIRST} | keys


def tables(liars, size=50_000, t_end=10, solver=(), population=(), **parameters):
    return {
        "population": {"kernel": KERNEL, "zeta": 0.1, "size": size, **dict(population)},
        "liar": liars,
        "parameters": PARAMETERS | parameters,
        "solver": {"method": "boltzmann", "t_end": t_end, "snapshots": 11, **dict(solver)},
    }


def mean_lie(result):
    return (result.lie * result.density).sum("x") / result.density.sum("x")


def solution_of(rates, start, times):
    return solve_ivp(rates, (0, float(times[-1])), start, t_eval=times, rtol=1e-8, atol=1e-10).y


@pytest.mark.parametrize(
    ("cost", "parameters", "means"),
    [
        (COUPLED, {"a": 1}, {1: 0.387, 2: 0.500, 10: 0.500}),
        (COUPLED, {"a": 1, "bend": 1}, {1: 0.356, 2: 0.560, 10: 0.552}),
        (COUPLED, {"a": 1, "b": 1, "bend": 1}, {1: 0.260, 2: 0.422, 10: 0.641}),
        ("time_consistent", {"bend": 1}, {2: 0.403, 5: 0.677, 10: 0.763}),
    ],
)
def test_the_means_are_those_of_plain_schemes_for_the_limit(cost, parameters, means):
    result = liarnum.run(tables(liar(cost), size=100_000, **parameters))
    np.testing.assert_allclose(result.mean_opinion.sel(time=list(means)), list(means.values()), atol=6e-3)


def test_the_mean_lie_sits_at_its_bound_and_then_slides_without_chatter():
    result = liarnum.run(tables(liar(COUPLED), t_end=3, solver={"snapshots": 451}, a=1))
    lie = mean_lie(result)
    assert result.lie.dims == ("time", "x")
    assert lie.sel(time=slice(0, 0.5)).min() > 0.95
    assert abs(lie.sel(time=slice(2, 3)) - GOAL).max() < 0.08


def test_a_discounted_distance_from_the_mean_gives_its_closed_form():
    result = liarnum.run(tables(liar(COUPLED), t_end=1, c=1))

    def lie(t, x, mean):
        return mean - (x - GOAL) * np.exp(t) / (2 * KAPPA)

    start = [float(result.mean_opinion[0])]
    (mean,) = solution_of(lambda t, m: RHO * (lie(t, m, m) - m), start, result.time.values)
    np.testing.assert_allclose(result.mean_opinion, mean, atol=3e-3)
    assert abs(result.lie - lie(result.time, result.x, result.mean_opinion)).max() < 0.012


def test_a_cell_without_particles_has_no_lie():
    result = liarnum.run(tables(liar(COUPLED), size=50, t_end=1, a=1))
    np.testing.assert_array_equal(np.isnan(result.lie), result.density == 0)


def test_a_liar_who_remembers_makes_the_mean_a_damped_oscillator():
    kappa = 1.5
    result = liarnum.run(tables(liar("time_consistent", kappa=kappa, goal=0.2), s=2))
    start = [float(result.mean_opinion[0]), RHO * (0.2 - float(result.mean_opinion[0]))]
    mean, _ = solution_of(
        lambda _, m: [m[1], -RHO * m[1] - RHO / kappa * (m[0] - 0.2)], start, result.time.values
    )
    assert mean.max() > 0.25
    np.testing.assert_allclose(result.mean_opinion, mean, atol=4e-3)


def test_rivals_of_all_three_kinds_each_follow_their_own_goal():
    liars = [liar("time_consistent"), liar(COUPLED, goal=-0.3), liar("classic", goal=0.1, rho=0.25)]
    result = liarnum.run(tables(liars, t_end=5, a=1, b=2))

    def lies(mean, remembered):
        return [remembered, -0.3 - (mean + 0.3) / KAPPA, 0.1 - (mean - 0.1) / KAPPA]

    def rates(_, state):
        mean, _ = state
        return [np.dot([RHO, RHO, 0.25], np.subtract(lies(*state), mean)), -(mean - GOAL) / KAPPA]

    times = result.time.values[:4]  # later the first liar's lies reach their bound
    mean, remembered = solution_of(rates, [float(result.mean_opinion[0]), GOAL], times)
    assert result.lie.dims == ("liar", "time", "x")
    np.testing.assert_allclose(result.mean_opinion[:4], mean, atol=4e-3)
    np.testing.assert_allclose(mean_lie(result)[:, :4], lies(mean, remembered), atol=6e-3)


@pytest.mark.parametrize("cost", ["time_consistent", "agent_like", TYPED_MEMORY])
@pytest.mark.filterwarnings("ignore:.*does not depend on the lie's rate")
def test_agents_approach_the_limit_as_they_grow_many_and_their_steps_short(cost):
    def gap(n, dt):
        opinions, kappa, N = np.linspace(-0.8, 0.9, n), 0.5, n + 1
        common = {"t_end": 4, "bend": 1, "s": 0}
        agents = tables(liar(cost, nu=kappa * dt**2 / N), solver={"method": "agents", "dt": dt}, **common)
        agents["population"] = {"kernel": KERNEL, "opinions": opinions.tolist()}
        del agents["liar"]["kappa"], agents["liar"]["rho"]
        limit = tables(liar(cost, kappa=kappa, rho=1 / N), **common)
        many = np.tile(opinions, 20_000 // n).tolist()
        limit["population"] = {"kernel": KERNEL, "opinions": many, "zeta": 0, "c_T": N / n}
        few, particles = liarnum.run(agents), liarnum.run(limit)
        in_lie = abs(few.lie.mean("agent") - mean_lie(particles)).max()
        return float(max(in_lie, abs(few.mean_opinion - particles.mean_opinion).max()))

    coarse, middle, fine = gap(4, 0.4), gap(16, 0.1), gap(256, 0.005)
    assert fine < middle / 2 < coarse / 4
    assert fine < 0.01


@pytest.mark.parametrize("cost", [COUPLED, "agent_like"])
def test_the_threads_change_no_digit(cost):
    scenario = load(tables(liar(cost), size=210_000, t_end=0.1, a=1, b=1, bend=1))
    one, three = (solve(scenario, Monitor(threads=threads)).variables for threads in (1, 3))
    for name in ("density", "mean_opinion", "lie"):
        np.testing.assert_array_equal(one[name][1], three[name][1])


def test_a_run_that_is_stopped_returns_the_lies_so_far():
    monitor, pause = Monitor(), threading.Event()

    def stop():
        while not monitor.flags[DONE] and not pause.wait(0.001):
            pass
        monitor.flags[STOP] = 1

    threading.Thread(target=stop, daemon=True).start()
    variables = solve(load(tables(liar("time_consistent"), t_end=1e4)), monitor).variables
    pause.set()
    (_, times), (_, lie) = variables["time"], variables["lie"]
    assert 0 < times[-1] < 1e3
    assert len(lie) == len(times)


def test_a_sum_over_pairs_is_taken_between_representatives():
    cost = "(y - mean_j(exp(-(x - x_j)**2)*x_j))**2/2"
    result = liarnum.run(tables(liar(cost), size=200_000, t_end=0.02))
    x, peers = result.x.values, np.linspace(-1, 1, 4001)
    expected = (np.exp(-((x[:, None] - peers) ** 2)) * peers).mean(axis=1) - (x - GOAL) / KAPPA
    np.testing.assert_allclose(result.lie[0], expected, atol=6e-3)
    assert "interpolated" in result.attrs["approximate"]


def test_representatives_are_the_means_of_equal_shares():
    ordered = np.sort(np.random.default_rng(0).uniform(-1, 1, 10))
    np.testing.assert_allclose(representatives(ordered, 4), np.repeat(ordered, 2).reshape(4, 5).mean(axis=1))


@pytest.mark.parametrize(
    "residual",
    [lambda m: 1e-4 * (0.3 - m), lambda m: np.tanh(500 * (0.3 - m)), lambda m: min(1 - m, 0.01 * (0.3 - m))],
)
def test_the_field_is_found_whether_its_residual_is_flat_steep_or_kinked(residual):
    search = MomentSearch(lambda m: (residual(m), 1.0), field=-0.9, count=10**6)
    assert search.settle()
    assert search.field == pytest.approx(0.3, abs=1e-4)


def test_a_residual_that_jumps_past_zero_has_not_settled():
    assert not MomentSearch(lambda m: (0.5 if m < 0.3 else -0.5, 1.0), field=0.0, count=10**6).settle()


@pytest.mark.parametrize(
    ("keys", "parameters", "words"),
    [
        ({"cost": POWER}, {"p": 1}, "liar.cost: it has no kinetic limit.*numbers"),
        ({"cost": POWER}, {"p": 0.5}, "liar.cost: it has no kinetic limit.*numbers"),
        ({"first_cost": "time_consistent"}, {}, "liar.first_cost: the first step has no past"),
        ({"first_cost": "sum_j((y - y_j)**2)"}, {}, "liar.first_cost: it has no kinetic limit"),
        ({"cost": "((y - y_prev)/dt - mean_j(Abs(x*x_j - y_prev)))**2"}, {}, "population.size: .*all pairs"),
    ],
)
def test_what_has_no_limit_or_would_take_days_is_refused(keys, parameters, words):
    with pytest.raises(ScenarioError, match=words):
        liarnum.run(tables(liar("time_consistent") | keys, size=10**6, **parameters))
