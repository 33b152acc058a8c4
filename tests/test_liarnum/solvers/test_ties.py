"""A distance that is R to within rounding is R. Expected values are exact fractions."""

from fractions import Fraction as F

import numpy as np
import pytest

import liarnum
from derive import derivation
from derive.algebra import ties
from derive.control.liar import liar_problem
from derive.language.model import Model
from liarnum import numerics
from liarnum.verification import reference

R = F(1, 5)
ANSWERS = [F(k, 5) - 1 for k in range(11)]

#: Each kernel, and its exact value for the listener x and the difference d = z - x.
WINDOWS = {
    "bounded_confidence": lambda x, d: abs(d) <= R,
    "Abs(z - x) < 2*R": lambda x, d: abs(d) < 2 * R,
    "Heaviside(R - Abs(z - x))": lambda x, d: (abs(d) < R) + F(abs(d) == R, 2),
    "(1 + sign(R - Abs(z - x)))/2": lambda x, d: (abs(d) < R) + F(abs(d) == R, 2),
    "(z - x)**2 <= R**2": lambda x, d: abs(d) <= R,
    "1000*Abs(z - x)/R <= 1000": lambda x, d: abs(d) <= R,
    "(z - x > -2*R)*(z - x <= R)": lambda x, d: -2 * R < d <= R,
    "Eq(Abs(z - x), R)": lambda x, d: abs(d) == R,
    "(Abs(z - x) <= R)/(1 + (z - x)**2)": lambda x, d: (abs(d) <= R) / (1 + d**2),
    "Abs(z - x) <= R*(1 + 5*Abs(x))/2": lambda x, d: abs(d) <= R * (1 + 5 * abs(x)) / 2,
    "sqrt(Abs(z - x)) <= sqrt(R)": lambda x, d: abs(d) <= R,
}


def floats(values):
    return np.array(values, float)


def pull(kernel, x, z):
    return WINDOWS[kernel](x, z - x) * (z - x)


def exact_step(kernel, opinions, lie=None):
    speakers = opinions if lie is None else [*opinions, lie]
    return [x + sum(pull(kernel, x, z) for z in speakers) / len(speakers) for x in opinions]


def run(kernel, opinions, tables=None, radius=R, **solver):
    population = {"kernel": kernel, "opinions": floats(opinions).tolist()}
    solver = {"dt": 1, "t_end": 1, **solver}
    return liarnum.run(
        {"population": population, "parameters": {"R": float(radius)}, "solver": solver, **(tables or {})}
    )


def test_formulas_and_window_sums_have_the_same_ties():
    assert float(ties.TIE_WIDTH) == numerics.TIE_WIDTH <= numerics.EDGE_OFFSET / 4


@pytest.mark.parametrize("kernel", WINDOWS)
def test_a_scale_of_answers_moves_as_in_exact_fractions(kernel):
    reduced = [ANSWERS]
    for _ in range(3):
        reduced.append(exact_step(kernel, reduced[-1]))
    np.testing.assert_allclose(run(kernel, ANSWERS, t_end=3).opinion, floats(reduced), rtol=0, atol=1e-14)


@pytest.mark.parametrize("kernel", WINDOWS)
def test_the_reference_of_verify_has_the_same_ties(kernel):
    model = Model.read(kernel, parameters=["R"])
    numbers = {"R_": 0.2, "dt": 1, "N": 12, "n": 11, "x_d": 0.6, "nu": 1, "t": 0}
    arrays = {"x": floats(ANSWERS), "y": np.full(11, 0.6)}
    after, _ = reference.step(liar_problem(model, model.cost), numbers, arrays)
    np.testing.assert_allclose(after["x"], floats(exact_step(kernel, ANSWERS, F(3, 5))), rtol=0, atol=1e-15)


def test_eleven_answers_end_in_three_symmetric_clusters():
    opinions = ANSWERS
    for _ in range(200):
        opinions = exact_step("bounded_confidence", opinions)
    found = run("bounded_confidence", ANSWERS, t_end=200).opinion[-1]
    np.testing.assert_allclose(found, floats(opinions), rtol=0, atol=1e-13)
    assert set(found.values.round(2)) == {-0.49, 0, 0.49}


@pytest.mark.parametrize("kernel", ["bounded_confidence", "(z - x)**2 <= R**2"])
@pytest.mark.parametrize("radius", [F(1, 5), F(1, 10**4)])
def test_a_distance_past_rounding_is_no_tie(kernel, radius):
    start = F(7, 10)
    assert run(kernel, [start, start + radius], radius=radius).variance[-1] < 1e-30
    apart = run(kernel, [start, start + radius + F(1, 10**13)], radius=radius).opinion
    np.testing.assert_array_equal(apart[1], apart[0])


def test_a_root_that_vanishes_at_the_edge_stays_real_at_a_tie():
    kernel = "Piecewise(((1 + sqrt(R**2 - (z - x)**2))/2, Abs(z - x) <= R), (0, True))"
    np.testing.assert_allclose(run(kernel, [0.6, 0.8]).opinion[-1], [0.65, 0.75], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "solver",
    [{}, {"method": "nmpc", "horizon": 1}, {"method": "optimal", "optimiser": "pso"}],
    ids=["agents", "nmpc", "swarm"],
)
def test_the_truth_is_heard_at_a_tie(solver):
    liar = {"goal": 0.6, "cost": "sparse", "nu": 100}
    result = run("bounded_confidence", ANSWERS, {"liar": liar}, **solver)
    expected = floats(exact_step("bounded_confidence", ANSWERS, F(3, 5)))
    np.testing.assert_allclose(result.opinion[1], expected, rtol=0, atol=1e-15)


def test_a_pair_meets_at_a_tie():
    result = run("bounded_confidence", [0.6, 0.8], method="binary")
    np.testing.assert_allclose(result.opinion[1], [0.7, 0.7], rtol=0, atol=1e-15)


def test_leaders_are_heard_at_a_tie():
    control = {"kind": "leaders", "goal": 0, "nu": 1, "opinions": [0.8]}
    result = run("bounded_confidence", [0.6], {"control": control})
    np.testing.assert_allclose(result.opinion[1], [0.8], rtol=0, atol=1e-15)


def test_windows_in_a_cost_count_their_ties():
    cost = "(y - (sum_j(Abs(x_j - x) < 2*R) + sum_j(P(x, x_j)) + P(x, x_d))/10)**2"
    result = run("bounded_confidence", ANSWERS, {"liar": {"goal": 0.6, "cost": cost, "nu": 1e12}})
    counts = [2 * sum(abs(z - x) <= R for z in ANSWERS) + (abs(F(3, 5) - x) <= R) for x in ANSWERS]
    np.testing.assert_allclose(result.lie[0], floats(counts) / 10, rtol=0, atol=1e-11)


@pytest.mark.parametrize("kernel", ["bounded_confidence", "Abs(z - x) < R", "(z - x)**2 <= R**2"])
def test_a_lie_at_the_edge_is_heard_in_exact_arithmetic_too(kernel):
    opinions = [F(-9, 10), F(-3, 10), F(3, 10)]
    result = run(kernel, opinions, {"liar": {"goal": 1, "cost": "none", "nu": 1}})
    for x, lie in zip(opinions, result.lie[0].values, strict=True):
        assert R - F(1, 10**13) < F(lie) - x < R
    np.testing.assert_allclose(result.opinion[1], floats(opinions) + 0.05, rtol=0, atol=1e-13)


@pytest.mark.filterwarnings("ignore:.*did not converge")  # a descent alone stalls at a jump
@pytest.mark.parametrize("optimiser", ["auto", "gradient", "pso"])
def test_a_plan_keeps_clear_of_the_edges(optimiser):
    liar = {"goal": 0.9, "cost": "sparse", "nu": 1e-3}
    result = run("bounded_confidence", [-0.7], {"liar": liar}, method="optimal", optimiser=optimiser, t_end=4)
    reach = (result.lie - result.opinion).values[:-1]
    assert (reach > 0.2 - 1e-6).all()
    assert (reach < 0.2 - numerics.TIE_WIDTH).all()


def test_a_lie_that_is_priced_as_the_truth_is_the_truth():
    liar = {"goal": 0.3, "cost": "Piecewise((0, y == x_d), (1, True))", "nu": 1}
    assert run("constant", [0.3 + 1e-15], {"liar": liar}).lie[0, 0] == 0.3


def test_the_report_shows_the_kernel_as_typed():
    report = derivation("(z - x)**2 <= R**2", "classic", ["R"]).report("text")
    assert "TIE" not in report
    assert "e-15" not in report
