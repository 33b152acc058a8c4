"""State costs, weights, liars' kernels, broadcasts, rivals, typed states and networks, among agents."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sympy import nan

import liarnum
from derive import derivation
from liarnum.plots import save_picture
from liarnum.results import LABELS
from liarnum.scenario.loading import load
from liarnum.scenario.states import IN_RESULTS
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.solver import reduced_objective_for

from oracle import TABLE_1
from setting_oracle import RATES, Oracle

# Three edges among three agents, one of weight 0, might be a matrix.
pytestmark = pytest.mark.filterwarnings("ignore:population.network. its rows are read as")

SPENT, SHARED = RATES
RING = [[i, (i + 1) % 10] for i in range(10)]
TRUST = {
    "liar": {"kernel": "trust*P(x, z)"},
    "state": {"trust": {"start": 1, "rate": "r*(1 - trust) - trust*(y - x_d)**2"}},
    "parameters": {"r": 0.1},
}


def from_table_1(population=(), liar=(), solver=(), **tables):
    return {
        "population": {"kernel": "parabolic", "opinions": TABLE_1, **dict(population)},
        "liar": {"goal": 0.2, "nu": 0.001, **dict(liar)},
        "solver": {"dt": 0.1, "t_end": 10, **dict(solver)},
        **tables,
    }


BOUNDED = {"population": {"kernel": "bounded_confidence"}, "parameters": {"R": 0.3}}


@pytest.mark.parametrize(
    ("changes", "mean", "objective"),
    [
        ({"liar": {"weight": 3, "state_cost": "(x - x_d)**4"}}, 0.187659, 0.260236),
        ({"liar": {"weight": 5, "state_cost": "dispersal", "nu": 0.01}}, 0.141660, -0.390405),
        ({"liar": {"broadcast": 1}}, 0.199605, 0.331688),
        ({"liar": {"broadcast": 1, "nu": 1e-4}, **BOUNDED}, -0.151961, 2.293399),
        ({"population": {"network": RING}, "liar": {"nu": 0.01}}, 0.199962, 0.347320),
        ({**TRUST, "solver": {"dt": 0.5}}, None, 0.525527),
        ({**TRUST, "solver": {"dt": 0.5, "method": "optimal"}}, None, 0.415174),
    ],
)
def test_values_found_by_brute_force_are_reproduced(changes, mean, objective):
    result = liarnum.run(from_table_1(**changes))
    assert result.objective.item() == pytest.approx(objective, abs=2e-6)
    if mean is not None:
        assert result.mean_opinion[-1].item() == pytest.approx(mean, abs=2e-6)


def model(kernel, *liars, network=False, rate=None):
    """What decides the generated code. `scenarios` draws all numbers."""
    return {"kernel": kernel, "liars": liars, "network": network, "rate": rate}


MODELS = {
    "everything": model(
        "open*(1 - x**2)",
        {
            "cost": "time_consistent",
            "kernel": "trust*P(x, z)",
            "state_cost": "(x - x_d)**2 - trust/5",
            "weight": 2,
        },
        network=True,
        rate=SPENT,
    ),
    "dispersal": model("parabolic", {"cost": "classic", "state_cost": "dispersal", "weight": 2}),
    "scan": model(
        "Abs(z - x) <= R*open", {"cost": "1 - exp(-9*open*(y - x)**2)", "state_cost": "cosh(2*(x - x_d*t))"}
    ),
    "compared": model(
        "parabolic", {"cost": "consistent", "state_cost": "(mean_j(x_j) - x_d)**2", "weight": 2}, network=True
    ),
    "spending": model(
        "exp(-4*(z - x)**2)",
        {
            "cost": "trust*(y - mean_j(trust_j*x_j))**2",
            "kernel": "P(x, z)*(1 + z*x_d)/2",
            "state_cost": "trust*(x - x_d)**2 + (1 - mean_j(trust_j))**2",
            "broadcast": 1,
        },
        rate=SPENT,
    ),
    "speaker": model("bounded_confidence", {"cost": "classic", "broadcast": 1}),
    "speakers": model("bounded_confidence", {"cost": "classic", "broadcast": 3}),
    "rivals": model(
        "smooth_confidence",
        {"cost": "sparse", "kernel": "trust*P(x, z)", "weight": 2},
        {"cost": "time_consistent", "state_cost": "dispersal", "broadcast": 1},
        network=True,
        rate=SHARED,
    ),
}

# On a lattice, opinions meet each other and the edges of windows exactly.
opinions = st.one_of(st.integers(-10, 10).map(lambda k: k / 10), st.floats(-1, 1).map(lambda x: round(x, 6)))


@st.composite
def scenarios(draw, model, method="agents"):
    n = draw(st.integers(1, 6))
    population = {"kernel": model["kernel"], "opinions": draw(st.lists(opinions, min_size=n, max_size=n))}
    if model["network"]:
        pairs = [(i, j) for i in range(n) for j in range(i)]
        edges = [[*draw(st.permutations(pair)), draw(st.sampled_from([0, 0.3, 1, 4]))] for pair in pairs]
        population |= {"network": edges, "directed": draw(st.booleans())}
    liars = [
        liar | {"goal": draw(opinions), "nu": 10.0 ** draw(st.integers(-5, 0))} for liar in model["liars"]
    ]
    for liar in liars:
        if "weight" in liar:
            liar["weight"] = draw(st.sampled_from([0.5, 2, 7]))
    shares = st.lists(st.sampled_from([0.2, 0.5, 0.9, 1.0]), min_size=n, max_size=n)
    states = {}
    if "open" in str(model):
        states["open"] = {"start": draw(shares)}
    if model["rate"]:
        states["trust"] = {"start": draw(shares), "rate": model["rate"]}
    R, dt = draw(st.sampled_from([0.1, 0.3, 0.77])), draw(st.sampled_from([0.1, 0.5]))
    return {
        "population": population,
        "liar": liars,
        "state": states,
        "parameters": {"R": R, "r1": R / 2, "r2": R},
        "solver": {"method": method, "dt": dt, "t_end": 3 * dt},
    }


def lies_of(result, number, liar):
    own = result.isel(liar=number) if "liar" in result.dims else result
    if "broadcast" not in liar:
        return own.lie.values
    return own.get("broadcast_lie", own.lie).values[:, : liar["broadcast"]]


def trial_lies(oracle, state, liar):
    """A fine grid, the truth, and the places where some listener's kernel may jump."""
    R = oracle.scenario["parameters"]["R"]
    edges = [state["x"] + side * R * reach for side in (-1, 0, 1) for reach in (1, state.get("open", 1))]
    return np.concatenate([np.linspace(-1, 1, 801), [liar["goal"]], *edges]).clip(-1, 1)


def check_run(scenario):
    """Each step is the oracle's, no single lie can be changed for the better, and each J is the oracle's."""
    result, oracle = liarnum.run(scenario), Oracle(scenario)
    lies = [lies_of(result, number, liar) for number, liar in enumerate(oracle.liars)]
    objectives = np.zeros(len(lies))
    for k, t in enumerate(result.time.values[:-1]):
        state = {name: result["opinion" if name == "x" else name].values[k] for name in oracle.start}
        after = oracle.step(
            state, t, [(liar, told[k]) for liar, told in zip(oracle.liars, lies, strict=True)]
        )
        for name, values in after.items():
            assert result["opinion" if name == "x" else name].values[k + 1] == pytest.approx(
                values, abs=1e-12
            )
        for number, liar in enumerate(oracle.liars):
            told, earlier = lies[number][k], lies[number][max(k - 1, 0)]
            objectives[number] += oracle.dt * oracle.stage_cost(state, after, t, liar, told, earlier)
            trials = trial_lies(oracle, state, liar)
            for place in range(len(told)):
                changed = np.tile(told, (len(trials), 1))
                changed[:, place] = trials
                best = oracle.alone(state, t, liar, changed, earlier).min()
                assert oracle.alone(state, t, liar, told, earlier) <= best + 1e-10
    if lies:
        assert np.atleast_1d(result.objective) == pytest.approx(objectives, rel=1e-10, abs=1e-12)


def check_gradient(scenario, seed):
    """Where J is smooth, its differences from above and from below agree, and the gradient with them."""
    reduced, oracle = reduced_objective_for(load(scenario), Monitor()), Oracle(scenario)
    random = np.random.default_rng(seed)
    plan, direction = random.uniform(-0.9, 0.9, (2, reduced.steps, reduced.control_size))
    below, here, above = (oracle.objective(plan + h * direction) for h in (-1e-6, 0, 1e-6))
    assert reduced.value(plan.ravel()) == pytest.approx(here, rel=1e-11, abs=1e-13)
    assume(abs(above - 2 * here + below) < 1e-9)
    up, _ = reduced.gradients(plan.ravel())
    assert up @ direction.ravel() == pytest.approx((above - below) / 2e-6, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=25, deadline=None, derandomize=True)
@given(data=st.data())
def test_brute_force_beats_no_lie(name, data):
    check_run(data.draw(scenarios(MODELS[name])))


@pytest.mark.parametrize("name", ["everything", "compared", "speakers"])
@settings(max_examples=15, deadline=None, derandomize=True)
@given(data=st.data(), seed=st.integers(0, 1000))
def test_finite_differences_confirm_the_gradient(name, data, seed):
    check_gradient(data.draw(scenarios(MODELS[name], "optimal")), seed)


def one_broadcast(kernel, opinions, liar, **parameters):
    return {
        "population": {"kernel": kernel, "opinions": list(opinions)},
        "liar": [{"cost": "classic", "broadcast": 1, "nu": 1e-9, **liar}],
        "parameters": parameters,
        "solver": {"dt": 0.1, "t_end": 0.1},
    }


def test_a_broadcast_finds_the_one_lie_that_reaches_two_groups():
    """Only y = 0.1 is within R of both -0.2 and 0.4, and it draws both towards the goal."""
    scenario = one_broadcast("bounded_confidence", [-0.2, 0.4], {"goal": 0.1001}, R=0.3)
    assert liarnum.run(scenario).lie[0].item() == pytest.approx(0.1, abs=1e-15)


def test_a_broadcast_to_many_is_the_best_of_all_edges():
    start = np.random.default_rng(0).uniform(-1, 1, 300)
    check_run(one_broadcast("bounded_confidence", start, {"goal": 0.3}, R=0.01))


def test_speakers_settle_at_consensus():
    scenario = one_broadcast(
        "bounded_confidence", np.linspace(-1, 1, 20), {"goal": 0.2, "broadcast": 3}, R=0.15
    )
    scenario["liar"][0]["nu"], scenario["solver"] = 1e-6, {"dt": 0.5, "t_end": 120}
    result = liarnum.run(scenario)
    assert "warnings" not in result.attrs
    assert "no single lie" in result.attrs["search"]
    assert result.opinion[-1].values == pytest.approx(0.2)


@pytest.mark.parametrize(("weight", "spread"), [(9, 0), (11, 11 / 51)])
def test_dispersal_wins_once_the_weight_passes_its_threshold(weight, spread):
    """That is at w/N = √(ν/dt) = 1/5. Beyond it, two halves hear ±1 and settle at ±w/N."""
    liar = {"goal": 0, "nu": 0.004, "state_cost": "dispersal", "weight": weight}
    population = {"kernel": "constant", "opinions": np.linspace(-1, 1, 40)}
    result = liarnum.run({"population": population, "liar": liar, "solver": {"dt": 0.1, "t_end": 200}})
    assert result.variance[-1].item() ** 0.5 == pytest.approx(spread, abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"liar": {"broadcast": 2, "cost": "consistent"}}, r"liar\.cost: under `broadcast`.*y_j"),
        ({**TRUST, "liar": {"broadcast": 2}}, r"state\.trust\.rate: each listener hears several lies"),
        ({**TRUST, "liar": {"cost": "trust_j*y**2"}}, "'trust_j' outside sum_j"),
        (
            {"liar": {"state_cost": "dispersal", "weight": 5, "max_lies": 2}},
            "max_lies: it cannot be met exactly",
        ),
        ({"liar": {"cost": "q*log(1 - y)"}, "state": {"q": {"start": [0] * 9 + [1]}}}, "unbounded below"),
        ({"state": {"mean": {"start": 1}}}, "'mean_j' means something else"),
        ({"liar": {"state_cost": "y**2"}}, r"liar\.state_cost: 'y' has no meaning"),
        ({**TRUST, "parameters": {"r": 1e300}}, r"state\.trust\.rate: it is infinite or undefined"),
    ],
)
def test_what_cannot_be_served_is_refused_with_its_cause(changes, message):
    with pytest.raises(liarnum.ScenarioError, match=message):
        liarnum.run(from_table_1(**changes))


def test_each_liar_and_each_state_gets_a_panel(tmp_path):
    scenario = one_broadcast("smooth_confidence", TABLE_1, {}, r1=0.1, r2=0.2) | {
        "liar": [liar | {"goal": 0.5, "nu": 0.01} for liar in MODELS["rivals"]["liars"]],
        "state": {"trust": {"start": "1 - x**2", "rate": SHARED}},
    }
    scenario["population"]["network"] = RING
    result = liarnum.run(scenario)
    assert result.trust[0].values == pytest.approx(1 - np.square(TABLE_1))
    labels = [axes.get_ylabel() for axes in liarnum.plot(result).axes]
    assert labels == ["opinion $x_i$", "lie $y_i$", "broadcast lie $y_a$", "trust"]
    save_picture(result, tmp_path / "rivals.gif")
    assert (tmp_path / "rivals.gif").stat().st_size > 0


def test_a_state_may_stand_for_a_parameter_of_the_catalogue():
    own, typed = (
        derivation(kernel, states={"R": None}).hamiltonian
        for kernel in ("bounded_confidence", "Abs(z - x) <= R")
    )
    assert own == typed


def test_a_kernel_that_is_infinite_at_ones_own_opinion_leaves_the_free_step_finite():
    assert not derivation("constant", liar_kernel="1/sqrt(Abs(z - x))").lie.has(nan)


def test_no_state_can_take_the_name_of_a_result():
    assert set(LABELS) - {"x"} <= set(IN_RESULTS.split())
