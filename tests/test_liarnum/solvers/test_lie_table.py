"""Monte Carlo's table of lies: it is right where it has a value, and leaves the rest to the search."""

import numpy as np
import pytest

from liarnum.numerics.cell_tree import CellTree
from liarnum.scenario.loading import load
from liarnum.solvers.kinetic import boltzmann, lie_table
from liarnum.solvers.kinetic.terms import InteractionTerm
from liarnum.solvers.monitor import Monitor

TOLERANCE = 1e-9
#: A well at the goal, a ripple of wells, and an island of opinions that are told a lie of their own.
COST = "(y - x_d)**4 + a*sin(b*y + c*x) + Piecewise((50*(y - x)**2, Abs(x - m) < w), (0, True))"
PLAIN = {"a": 0, "b": 0, "c": 0, "m": 0, "w": 0, "R": 3}


def read(tree, x):
    cells, places = tree.locate(x)
    return np.polynomial.polynomial.polyval(places, tree.rows[cells].T, tensor=False)


@pytest.mark.parametrize("place", [0, 0.3, -1 / 3, 1, -1])
@pytest.mark.parametrize(
    "shape",
    [np.sign, np.abs, np.cbrt, lambda d: np.sqrt(np.maximum(d, 0)), lambda d: np.tanh(1e4 * d)],
    ids=["jump", "kink", "cusp", "root", "layer"],
)
def test_a_tree_closes_in_on_a_singular_point_and_is_right_wherever_it_has_a_value(shape, place):
    def function(x):
        return shape(x - place) + np.sin(3 * x)

    tree = CellTree(function, 512, TOLERANCE)
    while len(cells := tree.divisible()):
        tree.split(cells)
    random = np.random.default_rng(0)
    distances = random.choice([-1, 1], 20_000) * 10 ** random.uniform(-17, 0.3, 20_000)
    x = np.clip(np.append(place + distances, place), -1, 1)
    values = read(tree, x)
    known = np.isfinite(values)
    assert abs(values - function(x))[known].max() <= TOLERANCE
    assert known[abs(x - place) > 1e-10].all()


def test_a_tree_is_exact_at_the_ends_and_has_no_value_where_the_function_has_none():
    tree = CellTree(lambda x: np.where(abs(x - 0.2) < 0.1, np.nan, np.cos(x) * (1 - x**2)), 512, TOLERANCE)
    assert read(tree, np.array([-1, 0.2, 1])).tolist() == [0, np.inf, 0]


def run(parameters, goals=(0.3,), threads=1, t_end=2, **population):
    tables = {
        "population": {"kernel": "bounded_confidence", "zeta": 0.05, **(population or {"size": 3000})},
        "liar": [{"goal": goal, "cost": COST, "kappa": 0.2, "rho": 1} for goal in goals],
        "parameters": PLAIN | parameters,
        "solver": {"method": "boltzmann", "epsilon": 0.1, "t_end": t_end, "snapshots": 2},
    }
    return boltzmann.solve(load(tables), Monitor(threads=threads))


def moments(solution):
    return np.array([solution.variables[name][1] for name in ("mean_opinion", "variance")])


@pytest.fixture
def searches(monkeypatch):
    """The number of opinions in each call of the search."""
    counts = []
    lies = InteractionTerm.lies

    def counted(term, x, in_limit):
        counts.append(len(x))
        return lies(term, x, in_limit)

    monkeypatch.setattr(InteractionTerm, "lies", counted)
    return counts


@pytest.mark.parametrize(
    ("parameters", "options"),
    [
        pytest.param({}, {"size": 10_000}, id="a cusp at the goal"),
        pytest.param({"R": 0.2}, {}, id="lies at the edge of the window"),
        pytest.param({"a": 0.5, "b": 9, "c": 2, "R": 0.7}, {"goals": (0.3, -1)}, id="jumps and two liars"),
        pytest.param({"a": 0.5, "b": 9}, {"opinions": [-1, 0.3, 1] * 1000, "zeta": 0}, id="points"),
    ],
)
def test_a_run_with_a_table_is_the_run_that_searches_at_each_meeting(
    parameters, options, searches, monkeypatch
):
    tabulated = run(parameters, **options)
    with_table = sum(searches)
    monkeypatch.setattr(boltzmann, "LEAST_SEARCHES", np.inf)
    searched = run(parameters, **options)
    np.testing.assert_allclose(moments(tabulated), moments(searched), rtol=0, atol=TOLERANCE)
    assert tabulated.warnings == searched.warnings
    assert with_table < 0.7 * (sum(searches) - with_table)


def test_a_start_on_a_narrow_island_hears_the_lie_of_that_island(monkeypatch):
    island = {"m": 0.7, "w": 1e-9}
    tabulated = run(island, t_end=1, opinions=[0.7, -0.2] * 1500)
    monkeypatch.setattr(boltzmann, "LEAST_SEARCHES", np.inf)
    searched = run(island, t_end=1, opinions=[0.7, -0.2] * 1500)
    np.testing.assert_allclose(moments(tabulated), moments(searched), rtol=0, atol=TOLERANCE)
    assert not tabulated.warnings


def test_a_lie_too_wild_for_a_table_is_searched_for_after_bounded_work(searches, monkeypatch):
    """There is one step, since further ones would magnify rounding a million times each."""
    wild = {"a": 0.5, "b": 3, "c": 1e7}
    tabulated = run(wild, t_end=0.05, size=40_000)
    with_table = sum(searches)
    monkeypatch.setattr(boltzmann, "LEAST_SEARCHES", np.inf)
    searched = run(wild, t_end=0.05, size=40_000)
    np.testing.assert_allclose(moments(tabulated), moments(searched), rtol=0, atol=TOLERANCE)
    assert with_table < 1.6 * (sum(searches) - with_table)


def test_a_table_and_its_reviews_are_the_same_on_any_number_of_threads(searches, monkeypatch):
    monkeypatch.setattr(lie_table, "_REVIEW_SEARCHES", 1)
    one, three = (run({"a": 0.5, "b": 9, "c": 2}, threads=k, t_end=0.5, size=300_001) for k in (1, 3))
    np.testing.assert_array_equal(moments(one), moments(three))
    assert sum(searches) / 2 < 0.1 * 300_001 * 5


def test_particles_that_gather_on_an_island_that_the_samples_missed_give_a_warning(monkeypatch):
    """In the first step the liar takes some from 0.9 to 0.9 + ε(-1 - 0.9), as the lie is -1."""
    monkeypatch.setattr(lie_table, "_REVIEW_MEETINGS", 1)
    solution = run({"m": 0.71, "w": 1e-9}, goals=(-1,), t_end=0.2, opinions=[0.9] * 10_000, zeta=0)
    (warning,) = solution.warnings
    assert "near x = 0.71 " in warning
