"""`fokker_planck` with costs that are coupled or have t."""

import numpy as np
import pytest
from scipy.linalg import solve_banded
from scipy.optimize import minimize
from scipy.stats import beta

import liarnum
from liarnum.scenario.loading import load
from liarnum.solvers.kinetic.fields import FieldLie
from liarnum.solvers.kinetic.response import LAGRANGIAN, RESIDUALS
from liarnum.solvers.kinetic.terms import interaction_terms

from density_oracle import l1

GOAL, KAPPA, RHO, ZETA = 0.5, 3.0, 0.5, 0.1
ANCHORED = "sum_j((y - y_j)**2)/(4*N) + (y - x_d)**2/4"
NEAR_MEAN = "(y - mean_j(x_j))**2"
KINKED = "Abs(y - mean_j(y_j))"
WEIGHTED = "mean_j((x - x_j)**2*(y - y_j)**2)"


def liar(cost, **keys):
    return {"goal": GOAL, "kappa": KAPPA, "rho": RHO, "cost": cost, **keys}


def tables(kernel, liars, zeta=ZETA, **solver):
    return {
        "population": {"kernel": kernel, "zeta": zeta},
        "liar": liars,
        "solver": {"method": "fokker_planck", "t_end": 10, "snapshots": 11, **solver},
    }


@pytest.mark.parametrize(
    ("kernel", "cost", "means"),
    [
        ("constant", "consistent", [0.387, 0.500, 0.500]),
        ("parabolic", "consistent", [0.356, 0.560, 0.552]),
        ("parabolic", ANCHORED, [0.260, 0.422, 0.641]),
    ],
)
def test_means_are_those_found_by_brute_force(kernel, cost, means):
    result = liarnum.run(tables(kernel, liar(cost)))
    assert result.lie.dims == ("time", "x")
    assert result.density_error <= 1e-3
    np.testing.assert_allclose(result.mean_opinion.sel(time=[1, 2, 10]), means, atol=2e-3)


def test_a_sliding_lie_does_not_chatter_and_leads_to_the_density_of_classic():
    result = liarnum.run(tables("constant", liar("consistent"), t_end=20, snapshots=201))
    sliding = result.sel(time=slice(2, None))
    np.testing.assert_allclose(sliding.mean_opinion, GOAL, atol=1e-4)
    assert abs(sliding.lie - (GOAL - (sliding.x - GOAL) / KAPPA).clip(-1, 1)).max() < 1e-3
    classic = liarnum.run(tables("constant", liar("classic"), t_end=40, tolerance=1e-5))
    assert l1(result.density[-1], classic.density[-1]) < 1e-3


def test_a_lie_near_the_mean_opinion_follows_its_closed_form():
    result = liarnum.run(tables("constant", liar(NEAR_MEAN), tolerance=1e-5))
    mean = GOAL * (1 - np.exp(-RHO * result.time / (2 * KAPPA)))
    np.testing.assert_allclose(result.mean_opinion, mean, atol=1e-5)
    np.testing.assert_allclose(result.lie, mean - (result.x - GOAL) / (2 * KAPPA), atol=1e-4)


def test_a_short_spell_of_cheap_lies_is_not_stepped_over():
    cost = "Piecewise(((y - x)**2/2, (t >= 7) & (t < 7.02)), (1e9*exp(-t)*(y - x)**2, True))"
    result = liarnum.run(tables("constant", liar(cost, kappa=2, goal=0.3), tolerance=1e-5))
    moved = 0.3 * (1 - np.exp(-RHO * 0.02 / 2))
    np.testing.assert_allclose(result.mean_opinion, np.where(result.time > 7, moved, 0), atol=1e-5)
    np.testing.assert_allclose(result.lie[7], result.x - (result.x - 0.3) / 2, atol=1e-12)


def chattering(kernel, liars, zeta, times, cells, step):
    """Central differences and Euler's steps. In each, a liar picks the best centre of the lies on a grid.

    Each liar is (goal, kappa, rho, cost(y - centre)). That is the coupled cost if the best centre is the mean lie.
    """
    width = 2 / cells
    x = np.linspace(-1 + width / 2, 1 - width / 2, cells)
    # The lies include each x ± R. With coarser lies or centres, bounded confidence is off by 0.01 in L1.
    faces, y, centres = x[:-1] + width / 2, np.linspace(-1, 1, 2 * cells + 1), np.linspace(-1, 1, 401)
    pulls = kernel(x[:, None], y) * (y - x[:, None])
    choices = []
    for goal, kappa, rho, cost in liars:
        prices = [(x[:, None] - goal) * pulls + kappa * cost(y - centre) for centre in centres]
        best = np.array([price.argmin(axis=1) for price in prices])
        drifts = rho * pulls[np.arange(cells), best]
        choices.append(
            (np.array([price.min(axis=1) for price in prices]), (drifts[:, 1:] + drifts[:, :-1]) / 2)
        )
    peers = kernel(faces[:, None], x) * (x - faces[:, None]) * width
    spread = (1 + sum(own[2] for own in liars)) * zeta / 2 * (1 - x**2) ** 2 / width
    f, saved = np.full(cells, 0.5), {}
    for k in range(1, round(times[-1] / step) + 1):
        half = (peers @ f + sum(drifts[(prices @ f).argmin()] for prices, drifts in choices)) / 2
        upper = np.append(0, half - spread[1:]) * step / width
        lower = np.append(-half - spread[:-1], 0) * step / width
        f = saved[k] = solve_banded((1, 1), [upper, 1 - upper - lower, lower], f, check_finite=False)
    return np.array([saved[round(time / step)] for time in times])


def test_rival_liars_give_the_density_of_a_plain_scheme():
    rivals = [liar("consistent"), liar("consistent", goal=-0.3, kappa=1, rho=0.1)]
    result = liarnum.run(tables("parabolic", rivals, t_end=4, snapshots=3, cells=200))
    plain = [(own["goal"], own["kappa"], own["rho"], lambda gap: gap**2 / 2) for own in rivals]
    assert result.lie.dims == ("liar", "time", "x")
    assert l1(result.density[1:], chattering(lambda x, _: 1 - x**2, plain, ZETA, [2, 4], 200, 1e-3)) < 5e-3


def test_bounded_confidence_gives_the_density_of_a_plain_scheme():
    scenario = tables(
        "bounded_confidence", liar("consistent", goal=0.3), t_end=3, snapshots=4, cells=300, tolerance=4e-3
    )
    result = liarnum.run(scenario | {"parameters": {"R": 0.4}})
    plain = [(0.3, KAPPA, RHO, lambda gap: gap**2 / 2)]
    expected = chattering(lambda x, z: 1.0 * (abs(z - x) <= 0.4 + 1e-9), plain, ZETA, [1, 2, 3], 300, 1e-3)
    assert result.density_error <= 4e-3
    assert l1(result.density[1:], expected) < 5e-3


def test_a_liar_who_likes_both_extremes_alternates_between_them():
    with pytest.warns(liarnum.LiarnumWarning, match="alternates"):
        result = liarnum.run(tables("constant", liar("y**2 - 2*mean_j(y_j)**2")))
    expected = np.minimum(1 - np.exp(-RHO * result.time), GOAL)
    np.testing.assert_allclose(result.mean_opinion, expected, atol=1e-3)
    assert (result.lie == 1).all()  # told three quarters of the time, as the goal is 1/2


def test_a_dear_kink_at_the_mean_lie_makes_all_lies_one():
    result = liarnum.run(tables("constant", liar(KINKED)))
    np.testing.assert_allclose(
        result.mean_opinion, np.minimum(1 - np.exp(-RHO * result.time), GOAL), atol=1e-3
    )
    assert (
        abs(result.lie - result.time.copy(data=np.where(result.time < np.log(2) / RHO, 1, GOAL))).max() < 1e-3
    )


@pytest.mark.parametrize(
    ("cost", "typed"),
    [
        (WEIGHTED, lambda x, y, mass: ((x[:, None] - x) * (y[:, None] - y)) ** 2 @ mass),
        (KINKED, lambda x, y, mass: np.hypot(y - y @ mass, 1e-6)),
    ],
)
def test_no_lies_found_by_descent_beat_those_of_the_best_fields(cost, typed):
    x = np.linspace(-0.95, 0.95, 12)
    mass = (1 + 0.6 * x) / len(x)
    scenario = load(tables("constant", liar(cost, goal=0.19, kappa=0.7)))
    lie = FieldLie(scenario, interaction_terms(scenario)[1][0])
    fields = lie.best_fields(x, mass)

    def functional(y):
        return ((x - 0.19) * (y - x) + 0.7 * typed(x, y, mass)) @ mass

    least = min(minimize(functional, start, bounds=[(-1, 1)] * len(x), tol=1e-12).fun for start in (x, -x))
    integrals = lie.response(x, fields) @ mass
    assert integrals[LAGRANGIAN] == pytest.approx(least, abs=1e-4)
    np.testing.assert_allclose(integrals[RESIDUALS:], 0, atol=1e-4)


def test_several_moments_of_the_lies_slide_together():
    result = liarnum.run(tables("constant", liar(WEIGHTED)))
    np.testing.assert_allclose(result.mean_opinion[2:], GOAL, atol=1e-3)


@pytest.mark.parametrize("cost", ["consistent", NEAR_MEAN])
def test_agents_approach_the_limit(cost):
    """One liar moves the mean by about 1/N. So the goal is that near, and gaps are measured in that unit."""

    def gap(n, dt):
        size, goal = n + 1, 0.5 / (n + 1)
        opinions = (2 * beta.ppf((np.arange(n) + 0.5) / n, 5, 5) - 1).tolist()
        agents = liarnum.run(
            {
                "population": {"kernel": "constant", "opinions": opinions},
                "liar": {"goal": goal, "nu": KAPPA * dt / size, "cost": cost},
                "solver": {"method": "agents", "dt": dt, "t_end": 1, "snapshots": 5},
            }
        )
        scenario = tables(
            "constant", liar(cost, goal=goal, rho=1 / size), zeta=0, t_end=1, snapshots=5, tolerance=1e-4
        )
        scenario["population"] |= {"c_T": size / n, "density": "(1 - x**2)**4"}
        limit = liarnum.run(scenario)
        told = agents.lie.sel(time=0.75).values
        expected = np.interp(agents.opinion.sel(time=0.75), limit.x, limit.lie.sel(time=0.75))
        return max(size * abs(agents.mean_opinion - limit.mean_opinion).max(), abs(told - expected).max())

    coarse, fine = gap(8, 1 / 8), gap(64, 1 / 64)
    assert fine < min(coarse / 4, 0.01)


@pytest.mark.parametrize(
    ("cost", "cause"),
    [
        ("y**2 + mean_j(Abs(y - y_j))", r"y_j.* does not split"),
    ],
)
def test_a_cost_that_no_fields_decide_is_sent_to_boltzmann(cost, cause):
    with pytest.raises(liarnum.ScenarioError, match=f"liar.cost: the term .*{cause}.*Use boltzmann"):
        liarnum.run(tables("constant", liar(cost)))
