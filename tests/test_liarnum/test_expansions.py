"""Sums over pairs by Chebyshev expansion, against the plain sums."""

import numpy as np
import pytest

import liarnum
from liarnum.numerics import expansions
from liarnum.numerics.expansions import ACCURACY, Term, smooth_sums
from liarnum.scenario.loading import load
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.solver import reduced_objective_for

SIZE = 900
X, WEIGHTS = np.random.default_rng(0).uniform(-1, 1, (2, SIZE))


def expanded(shape, a=X, b=X, weights=1.0, is_added=False):
    """The sums by expansion, and the matrix of their terms."""
    term = Term(lambda a, b, _: [1.0, weights, a, b], lambda a, b, _: [shape(a, b)], varies=False)
    with np.errstate(all="ignore"):
        return smooth_sums([term], [a], [b], np.empty(0), is_added), weights * shape(a[:, None], b)


@pytest.fixture
def missing(monkeypatch):
    """For each sum that a model asks for, the share of agents that is left to the loop over pairs."""
    shares = []

    def watched(*arguments):
        sums = smooth_sums(*arguments)
        shares.append(np.isnan(sums).mean())
        return sums

    monkeypatch.setattr(expansions, "smooth_sums", watched)
    return shares


@pytest.mark.parametrize(
    "shape",
    [
        lambda a, b: (b - a) * np.exp(-((b - a) ** 2) / 0.05),
        lambda a, b: 1 / (1 + 9 * (b - a) ** 2),
        lambda a, b: 1 / (1 + (b - a**2) ** 2),
        lambda a, b: 1e-200 * np.cos(a * b),
    ],
)
@pytest.mark.parametrize(
    ("a", "b"),
    [
        (X, X),
        (0.9 + 0.6 * X[:-37], 0.5 * X),
        (0.3 + 1e-9 * X, 0.3 + 1e-9 * X),
        (np.ones(SIZE), np.ones(SIZE)),
    ],
    ids=["spread", "outside", "close", "equal"],
)
def test_smooth_sums_are_right_to_rounding(shape, a, b):
    sums, terms = expanded(shape, a, b, WEIGHTS, is_added=True)
    largest = abs(shape(X[:, None], X)).max()
    np.testing.assert_allclose(sums, terms.sum(1), rtol=0, atol=1e-14 * SIZE * largest)


@pytest.mark.parametrize(
    ("shape", "b"),
    [
        (lambda a, b: np.exp(-1e4 * (b - a) ** 2), X),
        (lambda a, b: abs(b - a) ** 3, X),
        (lambda a, b: 1 / (b - a), X),
        (lambda a, b: np.cos(b - a), np.append(X, np.nan)),
        (lambda a, b: np.cos(b - a), np.append(X, np.inf)),
    ],
)
def test_what_is_narrow_rough_or_not_finite_is_left_to_pairs(shape, b):
    assert np.isnan(expanded(shape, b=b)[0]).all()


def test_a_tiny_sum_is_right_to_its_own_size_or_left_to_pairs():
    sums, terms = expanded(lambda a, b: np.exp(-20 * (b - a) ** 2), b=0.7 + 0.3 * X)
    kept = ~np.isnan(sums)
    assert kept[X > 0.4].all()
    assert terms.sum(1).min() < 1e-12
    np.testing.assert_allclose(sums[kept], terms.sum(1)[kept], rtol=ACCURACY)


def test_terms_that_cancel_need_no_pairs():
    symmetric = np.concatenate([X, -X, [0.0]])
    sums, terms = expanded(lambda a, b: np.tanh(b - a), symmetric, symmetric)
    assert (abs(sums - terms.sum(1)) <= ACCURACY * abs(terms).sum(1)).all()


@pytest.mark.parametrize(("k", "peak", "share"), [(20, 1, 0), (1e5, 1, 1), (20, 1e12, 1)])
def test_a_step_is_the_plain_one_even_with_a_peak_between_all_samples(missing, k, peak, share):
    x = np.append(X, X[X < 0][0] + 0.3 + 1e-7)  # one pair is on the peak
    kernel = "(1 - Abs(x))*(exp(-k*(z - x)**2) + exp(-peak*(z - x - 0.3)**2))/2"
    tables = {"population": {"kernel": kernel, "opinions": x}, "parameters": {"k": k, "peak": peak}}
    after = liarnum.run(tables | {"solver": {"dt": 1, "t_end": 1}}).opinion.values[1]
    d = x - x[:, None]
    pull = (1 - abs(x)) * (d * (np.exp(-k * d**2) + np.exp(-peak * (d - 0.3) ** 2)) / 2).mean(1)
    np.testing.assert_allclose(after, x + pull, rtol=0, atol=1e-14)
    assert missing == [share]


def test_a_sum_in_a_cost_may_hold_the_time_and_a_moment_and_feed_a_logarithm(missing):
    x = np.random.default_rng(1).uniform(-1, 1, 2400)
    cost = "(y - log(sum_j(exp(-(8 + t)*(x - x_j/4 - 0.8 - sum_j(x_j)/N)**2)))/40)**2"
    tables = {"population": {"kernel": "0", "opinions": x}, "liar": [{"cost": cost, "goal": 0.0, "nu": 1.0}]}
    lies = liarnum.run(tables | {"solver": {"dt": 1, "t_end": 2}}).lie.values
    for t in range(2):
        sums = np.exp(-(8 + t) * (x[:, None] - x / 4 - 0.8 - x.sum() / (len(x) + 1)) ** 2).sum(1)
        np.testing.assert_allclose(lies[t], np.log(sums) / 40, rtol=0, atol=1e-12)
    assert 0 < min(missing) <= max(missing) < 1


def test_a_plan_that_leaves_the_interval_has_the_plain_objective_and_gradient(missing):
    dt, nu, goal = 0.5, 0.1, 0.3
    tables = {
        "population": {"kernel": "exp(-4*(z - x)**2)", "opinions": X},
        "control": {"kind": "media", "targeted": True, "goal": goal, "nu": nu},
        "solver": {"method": "optimal", "dt": dt, "t_end": 3 * dt},
    }

    def objective(plan):
        x, total = X, 0.0
        for u in plan:
            d = x - x[:, None]
            x = x + dt * ((d * np.exp(-4 * d**2)).mean(1) + u)
            total += dt * ((x - goal) ** 2 + nu * u**2).mean() / 2
        return total

    plan, direction = np.random.default_rng(2).uniform(0, 1, (2, 3, SIZE))
    reduced = reduced_objective_for(load(tables), Monitor())
    gradient, _ = reduced.gradients(plan.ravel())
    plain = objective(plan + 1e-30j * direction)  # a complex step gives the slope to rounding
    assert reduced.value(plan.ravel()) == pytest.approx(plain.real, rel=1e-13)
    assert gradient @ direction.ravel() == pytest.approx(1e30 * plain.imag, rel=1e-12)
    assert reduced.trajectory.states[2].max() > 1
    assert set(missing) == {0}
