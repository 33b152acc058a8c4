import math

import numpy as np
import pytest

import liarnum
from liarnum.numerics import better, draws, libm, running_minimum
from liarnum.numerics.compiling import entry

from oracle import scenario


def one_step(kernel, opinions, **parameters):
    population = {"kernel": kernel, "opinions": opinions}
    tables = {"population": population, "parameters": parameters, "solver": {"dt": 1, "t_end": 1}}
    return liarnum.run(tables).opinion.values[1]


@pytest.mark.parametrize("size", [1, 3, 4, 7, 203])
@pytest.mark.parametrize("scale", [1, 1e-79, 1e-200, 1e78, 1e200])
def test_fractions_that_share_a_division_survive_any_scale(size, scale):
    x = np.random.default_rng(size).uniform(-1, 1, size)
    gaps = x - x[:, None]
    after = one_step("a/(a + 9*a*(z - x)**2)", x, a=scale)
    np.testing.assert_allclose(after, x + (gaps / (1 + 9 * gaps**2)).mean(1), rtol=0, atol=1e-15)


@pytest.mark.parametrize(
    ("kernel", "weight"),
    [
        ("exp(-9*(z - x)**2)", lambda d: np.exp(-9 * d**2)),
        ("(1 + 4*(z - x)**2)**-1.5", lambda d: (1 + 4 * d**2) ** -1.5),
        ("(3 - 2*Abs(z - x)/3)**-0.7/cosh(z - x)", lambda d: (3 - 2 * abs(d) / 3) ** -0.7 / np.cosh(d)),
        ("1/(1 + 1e-200*(z - x)**2)**2", np.ones_like),
        ("1/(1 + 1e200*(z - x)**2)**2", np.zeros_like),
        ("(1e200 + 1e-200*(z - x)**2)**-0.01", lambda d: 0.01),
    ],
)
def test_vectorised_pair_sums_agree_with_numpy(kernel, weight):
    x = np.random.default_rng(0).uniform(-1, 1, 203)
    gaps = x - x[:, None]
    np.testing.assert_allclose(one_step(kernel, x), x + (weight(gaps) * gaps).mean(1), rtol=0, atol=1e-15)


@pytest.mark.parametrize("name", ["exp", "log", "sin", "tan", "acos", "cosh", "atanh"])
def test_elementary_functions_are_right_in_a_vectorised_loop(name):
    function = getattr(libm, name)

    def apply(x, y):
        for i in range(len(x)):
            y[i] = function(x[i])

    x = np.append([0, 1, -1, math.inf, -math.inf, math.nan, 1e-310, 720], np.linspace(-3, 3, 250))
    entry(apply, name)(x, y := np.empty_like(x))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(y, getattr(np, name)(x), rtol=2e-15)


@pytest.mark.parametrize("size", [1, 15, 16, 17, 33])
@pytest.mark.parametrize("reach", [0, 0.25, 3])
@pytest.mark.parametrize("lopsided", [1, 2])
def test_windows_of_any_size_and_symmetry(size, reach, lopsided):
    x = np.random.default_rng(size).integers(-8, 9, size) / 8
    gaps = x - x[:, None]
    after = one_step("(z - x >= -a)*(z - x <= b)", x, a=reach, b=lopsided * reach)
    heard = (gaps >= -reach) & (gaps <= lopsided * reach)
    np.testing.assert_allclose(after, x + (heard * gaps).mean(1), rtol=0, atol=1e-15)


def test_moments_are_carried_from_step_to_step_only_where_time_does_not_enter():
    cost = "(y - (sum_j(x_j*cos(t*x_j)) + sum_j(x_j_prev**2)*sum_j(x_j**4)/N)/N)**2/2"
    agents = {"population": {"kernel": "constant", "size": 5000}}
    result = liarnum.run(scenario(cost=cost, nu=1e6, dt=0.5, t_end=2) | agents)
    x, t = result.opinion.values, result.time.values[:, None]
    timed, past, present = (
        terms.sum(1, keepdims=True) / 5001 for terms in (x * np.cos(t * x), np.roll(x, 1, axis=0) ** 2, x**4)
    )
    np.testing.assert_allclose(result.lie[1:-1], (timed + past * present + 0 * x)[1:-1], atol=1e-9)


@pytest.mark.parametrize("wall", [-1, 1])
def test_moments_are_taken_of_opinions_that_rounding_cannot_carry_past_a_wall(wall):
    for size in range(2, 40):
        agents = {"kernel": "cos(z - x)**2*(1 - sqrt(1 - z**2)/2)", "opinions": [wall] * size}
        tables = {"population": agents, "liar": {"goal": wall, "nu": 0.01}, "solver": {"dt": 1, "t_end": 20}}
        np.testing.assert_allclose(liarnum.run(tables).opinion, wall, atol=1e-12)


@pytest.mark.parametrize(
    ("candidates", "minimiser"),
    [
        ([(0.5, 2.0), (-0.5, 0.5), (0.9, 0.7)], -0.5),
        ([(0.5, 1.0)], 0.25),  # a tie with the truth
        ([(-0.5, 0.5), (0.5, 0.5), (0.9, 0.5)], 0.5),
        ([(0.5, math.nan), (0.6, -math.inf)], 0.25),
    ],
)
def test_the_running_minimum_is_the_cheapest_finite_candidate_nearest_the_truth(candidates, minimiser):
    @entry
    def search(truth, price, table):
        best = running_minimum(truth, price)
        for k in range(len(table)):
            best = better(best, table[k, 0], table[k, 1])
        return best.minimiser, best[0]  # generated modules read it by its position

    assert search(0.25, 1.0, np.array(candidates)) == (minimiser, minimiser)


def test_draws_are_those_of_splitmix64():
    @entry
    def draw(words, pairs):
        draws.fill(words, np.uint64(0), 1)
        for k in range(len(words)):
            pairs[k, 0], pairs[k, 1] = draws.uniforms(words[k])

    draw(words := np.empty(1000, np.uint64), pairs := np.empty((1000, 2)))
    # The first outputs of SplitMix64 from the seed 0.
    assert words[:3].tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    halves = np.column_stack(np.divmod(words, np.uint64(2**32)))
    np.testing.assert_array_equal(pairs, (halves + 2**31 + 0.5) / 2**32 % 1)
