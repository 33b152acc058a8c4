"""Derivations with a state cost, a weight, a liar's kernel, speakers, rivals, states and a network."""

import re
from functools import cache

import numpy as np
import pytest
from sympy import IndexedBase

import derive
from derive import ExpressionError, derivation, to_numpy

from setting_oracle import RATES, Oracle

SPENT, SHARED = RATES
TRUSTED = {"kernel": "trust*P(x, z)", "weight": 2.5}
#: The kernel, the liars, and the rate of trust. All have a network, and the trait `open`.
MODELS = {
    "spent": (
        "open*(1 - x**2)",
        [{"cost": "classic", "state_cost": "(x - x_d)**2 - trust/5", **TRUSTED}],
        SPENT,
    ),
    "concave": ("parabolic", [{"cost": "classic", "state_cost": "-x**2", "weight": 3}], SHARED),
    "speakers": ("parabolic", [{"cost": "classic", "state_cost": "dispersal", "broadcast": 2}], SHARED),
    "rivals": ("exp(-4*(z - x)**2)", [{"cost": "sparse", "broadcast": 1, **TRUSTED}, {"weight": 4}], SHARED),
}
GRID = np.linspace(-1, 1, 2001)
STEP = 1e-6


@cache
def derived(name):
    kernel, (liar, *rivals), rate = MODELS[name]
    return derivation(
        kernel,
        liar["cost"],
        state_cost=liar.get("state_cost"),
        liar_kernel=liar.get("kernel"),
        weight="weight" in liar,
        broadcast=liar.get("broadcast", 0),
        rivals=bool(rivals),
        network=True,
        states={"trust": rate, "open": None},
    )


def example(name, nu=0.02):
    """An oracle for four agents, its first liar, lies of his, and the same as arguments of `to_numpy`."""
    kernel, liars, rate = MODELS[name]
    draw = np.random.default_rng(1).uniform
    liars = [liar | {"goal": 0.3, "nu": nu} for liar in liars]
    edges = [[0, 1, 0.5], [1, 2, 2], [3, 1, 1], [2, 0, 0.3]]
    oracle = Oracle(
        {
            "population": {"kernel": kernel, "opinions": draw(-1, 1, 4), "network": edges, "directed": True},
            "liar": liars,
            "state": {"trust": {"start": draw(0.2, 1, 4), "rate": rate}, "open": {"start": draw(0.2, 1, 4)}},
            "parameters": {},
            "solver": {"dt": 0.5},
        }
    )
    liar = liars[0]
    lies = draw(-1, 1, liar.get("broadcast", 4))
    values = {**oracle.start, IndexedBase("y"): lies, "a": oracle.a, IndexedBase("N"): oracle.N_i}
    values |= {derive.N: oracle.N, derive.M: liar.get("broadcast", 1), derive.w: liar.get("weight", 1)}
    return oracle, liar, lies, values | {"x_d": 0.3, "nu": nu, "dt": 0.5, "n": 4}


def evaluated(step, values):
    return to_numpy(step, *values)(*values.values())


def slopes(function, point):
    shifts = STEP * np.eye(len(point))
    return np.array([function(point + shift) - function(point - shift) for shift in shifts]) / (2 * STEP)


@pytest.mark.parametrize("name", MODELS)
def test_the_conditions_are_the_slopes_of_a_hamiltonian_typed_by_hand(name):
    oracle, liar, lies, values = example(name)
    costates = dict(zip(("x", "trust"), np.random.default_rng(2).normal(size=(2, 4)), strict=True))
    values |= {"p": costates["x"], "p_trust": costates["trust"]}

    def hamiltonian(lies=lies, **changed):
        state = oracle.start | changed
        after = oracle.step(state, 0, [(liar, lies)])
        paired = sum(p @ (after[key] - state[key]) / oracle.dt for key, p in costates.items())
        return paired - oracle.stage_cost(state, state, 0, liar, lies, lies)

    assert evaluated(derived(name).hamiltonian, values) == pytest.approx(hamiltonian(), abs=1e-12)
    control, rates, _ = evaluated(derived(name).optimality, values)
    assert control == pytest.approx(slopes(hamiltonian, lies), abs=1e-8)
    for key, rate in zip(costates, rates, strict=True):
        by_state = slopes(lambda state, key=key: hamiltonian(**{key: state}), oracle.start[key])
        assert rate == pytest.approx(-by_state, abs=1e-8)


def assert_no_single_change_beats(best, oracle, liar, lies):
    for k, own in enumerate(np.broadcast_to(best, lies.shape)):
        trials = np.tile(lies, (len(GRID) + 1, 1))
        trials[:, k] = [own, *GRID]
        costs = oracle.alone(oracle.start, 0, liar, trials, trials)
        assert costs[0] <= costs.min() + 1e-12


@pytest.mark.parametrize("name", MODELS)
def test_no_point_of_a_grid_beats_the_derived_lie(name):
    oracle, liar, lies, values = example(name)
    assert_no_single_change_beats(evaluated(derived(name).lie, values), oracle, liar, lies)


def test_under_a_concave_state_cost_a_free_lie_is_not_the_truth():
    oracle, liar, lies, values = example("concave", nu=0)
    free = evaluated(derived("concave").lie_limits.small_nu, values)
    assert set(free) <= {-1, 1}
    assert_no_single_change_beats(free, oracle, liar, lies)


def test_a_weight_enters_the_rate_of_two_particles():
    # With the gain g = w dt/N, the lie leaves ν (1 - g)/(ν + g²) of the distance.
    rate = to_numpy(derivation("constant", weight=True).two_particles.rate, "w", "dt", "N", "nu")
    assert rate(4, 0.5, 10, 0.1) == pytest.approx(0.1 * 0.8 / (0.1 + 0.2**2))


@pytest.mark.parametrize(
    "setting", [{"rivals": True}, {"broadcast": 2}, {"network": True}, {"states": {"s": None}}]
)
def test_agents_who_do_not_stay_alike_are_no_two_particles(setting):
    assert derivation("constant", **setting).two_particles is None


def test_a_report_defines_the_setting_and_says_how_it_is_computed():
    report = " ".join(
        derivation("bounded_confidence", broadcast=1, weight=True, network=True).report().split()
    )
    for part in (
        "N = w·M + n",
        "Nᵢ = w·M + Σⱼ[aᵢⱼ]",
        "∂H/∂yₛ = 0",
        "aⱼᵢ·pⱼ/Nⱼ",
        "n·log(n)",
        "over the edges",
    ):
        assert part in report


@pytest.mark.parametrize(
    ("format", "parts"),
    [
        ("text", ["P(x, p̃) = p̃·(1 - x²)", "dp_λᵢ/dt", "größeᵢ", "λᵢ′"]),
        ("markdown", [r"\textit{größe}", r"p_{i}^{(\lambda)}"]),
        ("latex", [r"\textit{gr\"{o}{\ss}e}", r"{\tilde{p}}_{i}"]),
    ],
)
def test_states_appear_under_their_own_names(format, parts):
    states = {"größe": None, "lambda": "-lambda*y**2", "p": None}
    report = derivation("p*(1 - x**2)", state_cost="größe*x**2 - lambda", states=states).report(format)
    assert all(part in report for part in parts) and not re.search(r"s_?\{?\d", report)


def test_a_state_that_would_look_like_the_hamiltonian_gets_a_tilde():
    report = derivation("constant", states={"H": "beta", "beta": None}).report()
    assert "dH̃ᵢ/dt = βᵢ" in report and "∂H/∂yᵢ" in report


def test_without_a_liar_nobody_is_counted_beside_the_agents():
    left_alone = derivation(cost=None, network=True, states={"tired": "1/N"})
    assert "Nᵢ = Σⱼ[aᵢⱼ]" in left_alone.report() and "dtiredᵢ/dt = 1/n" in left_alone.report()
    assert left_alone.hamiltonian is left_alone.drift is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"cost": None, "weight": True}, "there is none"),
        ({"control": "media", "network": True}, "liar's place"),
        ({"broadcast": -1}, "number of speakers"),
        ({"broadcast": 2, "states": {"trust": "y"}}, "several lies"),
        ({"states": ["trust"]}, "with its rate"),
        ({"states": {r"\input{a}": None}}, "no name"),
        ({"states": {"r": None}, "parameters": ["r"]}, "a parameter has the name"),
    ],
)
def test_a_setting_that_means_nothing_is_refused(arguments, cause):
    with pytest.raises(ExpressionError, match=cause):
        derivation(**arguments)
