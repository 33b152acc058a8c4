"""A typed state cost and the liar's own kernel at the kinetic scale, against agents and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import sympy

import liarnum
from derive.codegen.module import model_module
from derive.declared.liars import Setting, TypedState, liar_declaration
from derive.kinetic.continuum import limit_cost
from derive.kinetic.mean_field import MeanFieldLimit
from derive.language.model import Model
from derive.steps import Derivation
from liarnum.errors import RunError, ScenarioError
from liarnum.scenario.loading import load
from liarnum.solvers.kinetic.swings import Swings
from liarnum.verification.changing import ChangingLieChecks
from liarnum.verification.meetings import MeetingClaim
from liarnum.verification.scenarios import symbolic_model

GOAL, KAPPA, T_END = 0.3, 2.0, 1.0
#: The liar counts as half as many agents as there are truth-tellers.
C_T, RHO = 1.5, 1 / 3
DISPERSAL = {"state_cost": "dispersal"}
#: A liar with a steep aim, whom the opinions above 0 heed more than the others do.
HEEDED = {"state_cost": "cosh(2*(x - x_d))", "kernel": "h*(2 + sign(x))"}


def densities(*liars, kernel="parabolic", zeta=0.0, h=0.25, size=None, **solver):
    population = {"kernel": kernel, "density": "1 + x/2", "zeta": zeta, "c_T": C_T, "size": size}
    liars = [{"goal": GOAL, "kappa": KAPPA, "rho": RHO} | liar for liar in liars]
    if solver["method"] != "stationary":
        solver = {"t_end": T_END, "snapshots": 3} | solver
    return liarnum.run({"population": population, "liar": liars, "parameters": {"h": h}, "solver": solver})


def agents(liar, size, dt):
    """At the quantiles of the density (1 + x/2)/2."""
    opinions = np.sqrt(1 + 8 * (np.arange(size) + 0.5) / size) - 2
    weight = size / 2
    liar = {"goal": GOAL, "weight": weight, "nu": KAPPA * weight * dt / (size + weight)} | liar
    population = {"kernel": "parabolic", "opinions": opinions.tolist()}
    solver = {"dt": dt, "t_end": T_END, "snapshots": 3}
    return liarnum.run({"population": population, "liar": liar, "parameters": {"h": 0.25}, "solver": solver})


def gap(one, other):
    """The largest in the mean and the variance."""
    return max(abs(one[name].values - other[name].values).max() for name in ("mean_opinion", "variance"))


def model(state_cost, cost="classic", kernel="constant", liar_kernel=None):
    declared = liar_declaration(Setting(state_cost=True, kernel=liar_kernel is not None))
    return Model.read(kernel, cost, declared=declared, state_cost=state_cost, liar_kernel=liar_kernel)


@pytest.mark.parametrize("liar", [DISPERSAL, HEEDED], ids=["dispersal", "heeded"])
def test_weighted_agents_approach_the_density_without_noise(liar):
    limit = densities(liar, method="fokker_planck", tolerance=1e-4)
    coarse, finer, finest = (gap(agents(liar, 10 * k, 0.1 / k), limit) for k in (1, 5, 25))
    assert finest < finer / 3 < coarse / 9 and finest < 5e-4


@pytest.mark.parametrize(
    "liars",
    [[DISPERSAL], [HEEDED], [HEEDED, DISPERSAL | {"goal": -0.5}]],
    ids=["dispersal", "heeded", "rivals"],
)
def test_monte_carlo_agrees_with_finite_volumes(liars):
    limit = densities(*liars, zeta=0.1, method="fokker_planck")
    assert gap(densities(*liars, zeta=0.1, size=100_000, method="boltzmann"), limit) < 5e-3


def test_the_peers_do_not_depend_on_which_liar_comes_first():
    one, other = (
        densities(*liars, zeta=0.1, method="fokker_planck")
        for liars in ([HEEDED, DISPERSAL], [DISPERSAL, HEEDED])
    )
    assert gap(one, other) < 1e-6


@pytest.mark.parametrize("liar", [DISPERSAL, HEEDED], ids=["dispersal", "heeded"])
def test_the_stationary_density_is_where_the_equation_leads(liar):
    late = densities(liar, zeta=0.1, method="fokker_planck", t_end=300).isel(time=-1)
    assert 2 * abs(densities(liar, zeta=0.1, method="stationary").density - late.density).mean() < 2e-3


def test_under_dispersal_and_a_constant_kernel_the_variance_is_an_exponential():
    """The lie is x_d + (x - m)/κ."""
    found = densities(DISPERSAL, kernel="constant", method="fokker_planck", tolerance=1e-4)
    time, rate = found.time.values, 2 * RHO * (1 / KAPPA - 1) - 2 / C_T
    np.testing.assert_allclose(found.variance, (1 / 3 - 1 / 36) * np.exp(rate * time), atol=1e-4)
    np.testing.assert_allclose(found.mean_opinion, GOAL + (1 / 6 - GOAL) * np.exp(-RHO * time), atol=1e-4)


def test_particles_feel_a_state_cost_of_pairs():
    """U = -2 ∫ sign(x - z) f(z) dz, which is 2 - 4 F(x) for the distribution function F."""
    liar = {"state_cost": "-mean_j(Abs(x - x_j))", "kappa": 4}
    found = densities(liar, size=50_000, method="boltzmann", t_end=0.01, epsilon=1e-3, cells=20)
    x = found.x.values
    below = (x + 1) / 2 + (x**2 - 1) / 8
    np.testing.assert_allclose(found.lie[0], GOAL - (1 - x**2) * (2 - 4 * below) / 4, atol=0.01)


def test_a_faint_aim_settles_the_mean_if_a_shift_of_all_lies_is_free():
    """The shift gains 2h(m - x_d), so the mean lie sits at a bound until m = x_d, however small h is."""
    liar = {"state_cost": "-(x - mean_j(x_j))**2/2 + h*(x - x_d)**2", "cost": "consistent"}
    found = densities(liar, kernel="constant", h=0.001, size=5000, method="boltzmann", t_end=2)
    np.testing.assert_allclose(found.mean_opinion[1:], GOAL, atol=2e-3)


def test_lies_that_overshoot_in_each_step_draw_a_warning_until_epsilon_is_small():
    """The lie x_d - 4(V - 0.2)x/κ holds the second moment V at 0.2, to within the order κ."""

    def steep(epsilon):
        liar = {"state_cost": "(mean_j(x_j**2) - 0.2)**2", "kappa": 5e-4, "rho": 1}
        return densities(liar, kernel="constant", size=20_000, method="boltzmann", epsilon=epsilon)

    with pytest.warns(liarnum.LiarnumWarning, match="swing from step to step"):
        steep(0.01)
    found = steep(0.001).isel(time=-1)
    assert "swing" not in found.attrs.get("warnings", "")
    assert float(found.variance + found.mean_opinion**2) == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize(("steps_apart", "swings"), [(1, True), (4, True), (30, False)])
def test_lies_that_jump_only_now_and_then_do_not_swing(steps_apart, swings):
    watched, x = Swings(), np.linspace(-1, 1, 1000)
    for step in range(1000):
        watched.watch(x, np.sign(x) * (-1) ** (step // steps_apart), step)
    assert (watched.too_many_at is not None) == swings


def meetings(liar, h):
    population = {"kernel": "parabolic", "opinions": [0.6]}
    solver = {"method": "binary", "dt": 0.5, "t_end": 0.5}
    liar = {"goal": GOAL, "nu": 0.1} | liar
    return {"population": population, "liar": liar, "parameters": {"h": h}, "solver": solver}


def test_a_meeting_with_the_liar_follows_his_kernel_and_his_state_cost():
    lies = np.linspace(-1, 1, 200_001)
    moved = 0.6 + 0.25 * 0.75 * (lies - 0.6)
    best = np.argmin(np.cosh(2 * (moved - GOAL)) + 0.1 * (lies - GOAL) ** 2 / 2)
    assert liarnum.run(meetings(HEEDED, 0.25)).opinion[-1, 0] == pytest.approx(moved[best], abs=1e-5)


def test_a_liars_kernel_that_drives_an_opinion_out_of_the_interval_is_named():
    study = meetings(HEEDED | {"goal": -1, "nu": 1e6}, 5)
    with pytest.raises(RunError, match=r"liar\.kernel: agent 0 left"):
        liarnum.run(study)


@pytest.mark.parametrize(
    ("state_cost", "method", "words"),
    [
        ("sum_j(x_j)", "boltzmann", "grows without bound"),
        ("Piecewise((1, x > 0), (0, True))", "fokker_planck", "may jump"),
        ("x - mean_j(x_j)", "fokker_planck", "no lie gains anything"),
        ("-mean_j(Abs(x - x_j))", "fokker_planck", "does not split.*Use boltzmann"),
        ("(x - sin(t))**2", "stationary", "changes with t"),
    ],
)
def test_a_state_cost_that_a_method_cannot_take_is_blamed(state_cost, method, words):
    size = 100 if method == "boltzmann" else None
    with pytest.raises(ScenarioError, match=rf"liar\[2\]\.state_cost: .*{words}"):
        densities(HEEDED, {"state_cost": state_cost}, zeta=0.1, size=size, method=method)


def test_a_state_cost_with_means_has_no_meaning_in_one_meeting():
    with pytest.raises(ScenarioError, match=r"liar\.state_cost: .* no meaning in one meeting"):
        liarnum.run(meetings(DISPERSAL, 1))


@pytest.mark.parametrize(
    ("state_cost", "slope"),
    [
        ("dispersal", "m - x"),
        ("Abs(x - x_d)", "sign(x - x_d)"),
        ("(x - sin(t))**2", "2*(x - sin(t))"),
        ("sum_j((x - x_j)**2)/N", "4*(x - m)"),
        ("-sqrt(mean_j(x_j**2) - mean_j(x_j)**2)", "(m - x)/sqrt(V - m**2)"),
    ],
)
def test_the_slope_is_that_of_the_first_variation(state_cost, slope):
    found = Derivation(model(state_cost)).state_slope
    assert sympy.simplify(found - sympy.sympify(slope, {s.name: s for s in found.free_symbols})) == 0


def test_a_shift_of_all_lies_is_free_only_if_it_moves_everyone_alike():
    def is_free(state_cost, cost="consistent", **kernels):
        return MeanFieldLimit.of(model(state_cost, cost, **kernels)).shift_is_free

    assert is_free("dispersal") and is_free("-mean_j(Abs(x - x_j))", kernel="parabolic", liar_kernel="1/2")
    assert not (
        is_free("dispersal", kernel="parabolic") or is_free("-x**2") or is_free("dispersal", "classic")
    )


def test_verify_tells_the_right_state_cost_from_a_wrong_one():
    study = load(meetings(DISPERSAL, 1))
    limit = limit_cost(model("dispersal", kernel="parabolic"))

    def agrees(limit):
        return ChangingLieChecks(study, study.liar[0], limit).lie_is_best({"x_d": 0.1, "kappa": 0.5})

    assert agrees(limit) and not agrees(replace(limit, state_cost=-limit.state_cost))


@pytest.mark.parametrize(
    ("holds", "verdict"),
    [
        ("Eq(x_next, x + dt/2*h*(2 + sign(x))*(y - x))", "proved"),
        ("Eq(x_next, x + dt/2*P(x, y)*(y - x))", "refuted"),
        ("Abs(y_limit - x_d + (1 - x**2)*(x - x_d)/kappa) < 1e-6", "refuted"),
    ],
)
def test_claims_speak_of_the_liars_own_model(holds, verdict):
    """The last two hold for the plain liar."""
    study = load(meetings(HEEDED | {"kappa": 2}, 0.25) | {"claim": {"holds": holds}})
    typed = symbolic_model(study, study.liar[0], "liar")
    assert MeetingClaim(study.claim[0], "claim[1]", study, study.liar[0], typed).finding().verdict == verdict


@pytest.mark.parametrize(
    "setting",
    [
        Setting(weight=True),
        Setting(broadcast=True),
        Setting(network=True),
        Setting(states=(TypedState("s", True),)),
    ],
    ids=["weight", "broadcast", "network", "states"],
)
def test_a_setting_without_meetings_has_no_kinetic_steps(setting):
    of_agents = Model.read("constant", "classic", declared=liar_declaration(setting))
    steps = Derivation(of_agents)
    assert steps.binary_lie is steps.limit_lie is steps.drift is steps.stationary is None
    assert "lie_in_meeting" not in model_module(of_agents, ["kinetic"])
