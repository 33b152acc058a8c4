import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import liarnum
from derive import derivation
from liarnum.io import netcdf
from liarnum.scenario.loading import load
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.solver import reduced_objective_for

from oracle import KERNELS, PARAMETERS, TABLE_1, other, own

GOAL, NU, DT, START, LEADERS = 0.2, 0.05, 0.5, np.array([-0.5, -0.35, 0.7]), np.array([-0.4, 0.55])
WEIGHTS = np.array([[1, 0.5, 0.2], [0.9, 1, 0.4], [0.3, 0.6, 1]])
KINDS = {
    "media": ({"kind": "media"}, ()),
    "targeted": ({"kind": "media", "targeted": True}, (3,)),
    "leaders": ({"kind": "leaders", "opinions": LEADERS, "weight": 0.7}, ()),
    "rewiring": ({"kind": "rewiring", "weights": WEIGHTS}, (3, 3)),
}


def study(kind, kernel="parabolic", steps=3, method="optimal", opinions=START, **control):
    return {
        "population": {"kernel": kernel, "opinions": opinions},
        "control": {"goal": GOAL, "nu": NU, **KINDS[kind][0], **control},
        "parameters": PARAMETERS,
        "solver": {"method": method, "dt": DT, "t_end": steps * DT},
    }


def pulls(kernel, listeners, speakers):
    return KERNELS[kernel](own(listeners), other(speakers)) * (other(speakers) - own(listeners))


def objective(kind, kernel, flat, nu=NU):
    x, leaders, w, total = START, LEADERS, WEIGHTS, 0
    for u in flat.reshape(-1, *KINDS[kind][1]):
        peers = pulls(kernel, x, x)
        if kind == "leaders":
            x = x + DT * (peers.mean(1) + pulls(kernel, x, leaders).mean(1))
            leaders = leaders + DT * (pulls(kernel, leaders, leaders).mean(1) + u)
            total += (
                0.7 * (leaders - GOAL) ** 2 + 0.3 * (leaders - x.mean()) ** 2
            ).mean() / 2 + nu * u**2 / 2
        elif kind == "rewiring":
            x, w = x + DT * (w * peers).sum(1) / w.sum(1), w + DT * (1 - np.eye(3)) * u**2 * ((u + 1) / 2 - w)
            total += ((x - GOAL) ** 2).sum() / 2 + nu * (u**2).sum() / 2
        else:
            x = x + DT * (peers.mean(1) + u)
            total += ((x - GOAL) ** 2).mean() / 2 + nu * np.mean(u**2) / 2
    return DT * total


@pytest.mark.parametrize("kind", ["media", "targeted", "leaders"])
def test_one_step_controls_have_their_closed_forms(kind):
    result = liarnum.run(study(kind, method="agents"))
    free = START + DT * pulls("parabolic", START, START).mean(1)
    if kind == "leaders":
        followers = (free + DT * pulls("parabolic", START, LEADERS).mean(1)).mean()
        miss = (
            (LEADERS + DT * pulls("parabolic", LEADERS, LEADERS).mean(1)).mean()
            - 0.7 * GOAL
            - 0.3 * followers
        )
    else:
        miss = free - GOAL if kind == "targeted" else free.mean() - GOAL
    np.testing.assert_allclose(result.control[0], -DT * miss / (NU + DT**2), atol=1e-12)
    assert "lie" not in result and np.isnan(result.control[-1]).all()


@pytest.mark.parametrize(
    ("kind", "kernel"),
    [
        *((kind, "parabolic") for kind in KINDS),
        ("leaders", "smooth_confidence"),
        ("rewiring", "smooth_confidence"),
    ],
)
@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_gradients_agree_with_finite_differences(kind, kernel, seed):
    reduced = reduced_objective_for(load(study(kind, kernel)), Monitor())
    plan = np.random.default_rng(seed).uniform(-1, 1, 3 * reduced.control_size)
    slopes = [
        (objective(kind, kernel, plan + h) - objective(kind, kernel, plan - h)) / 2e-6
        for h in 1e-6 * np.eye(len(plan))
    ]
    assert reduced.value(plan) == pytest.approx(objective(kind, kernel, plan), rel=1e-12)
    np.testing.assert_allclose(reduced.gradients(plan)[0], slopes, atol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_scipy_finds_no_better_small_plan(kind):
    result = liarnum.run(study(kind, steps=5, nu=0.002))
    plan, bounds = result.control.values[:-1].ravel(), (-1, 1) if kind == "rewiring" else (None, None)
    rivals = [
        minimize(
            lambda u: objective(kind, "parabolic", u, 0.002),
            0 * plan + guess,
            bounds=[bounds] * len(plan),
            tol=1e-13,
        )
        for guess in (-0.5, 0.5)
    ]
    assert float(result.objective) == pytest.approx(objective(kind, "parabolic", plan, 0.002), rel=1e-12)
    assert float(result.objective) <= min(rival.fun for rival in rivals) + 1e-8
    assert (
        float(result.objective) < objective(kind, "parabolic", 0 * plan, 0.002) - 1e-4
    )  # rest is no optimum


def test_rewiring_finds_controls_that_pay_only_when_large(monkeypatch):
    monkeypatch.setitem(globals(), "WEIGHTS", halves := (1 + np.eye(3)) / 2)
    result = liarnum.run(study("rewiring", steps=5, nu=0.002, weights=halves))
    guesses = np.random.default_rng(0).choice([-0.9, 0.9], (3, 45))
    rival = min(
        minimize(lambda u: objective("rewiring", "parabolic", u, 0.002), u0, bounds=[(-1, 1)] * 45).fun
        for u0 in guesses
    )
    assert (
        float(result.objective)
        <= rival + 1e-8
        < objective("rewiring", "parabolic", np.zeros(45), 0.002) - 1e-3
    )


def test_negative_weights_draw_a_warning():
    with pytest.warns(liarnum.LiarnumWarning, match="weights turned negative"):
        liarnum.run(study("rewiring", steps=3, nu=1e-4, target="u"))


def test_a_sweep_keeps_controls_of_different_shapes():
    swept = liarnum.sweep(study("media"), {"control.targeted": [False, True]})
    np.testing.assert_array_equal(swept.control[0, :, 2], liarnum.run(study("media")).control)
    np.testing.assert_array_equal(swept.control[1], liarnum.run(study("targeted")).control)


def test_results_hold_the_leaders_and_the_network_and_can_be_saved_and_drawn(tmp_path):
    led, wired = (
        liarnum.run(study("leaders", method="nmpc")),
        liarnum.run(study("rewiring", method="nmpc", nu=1e-3)),
    )
    np.testing.assert_array_equal(led.leader_opinion[0], LEADERS)
    np.testing.assert_array_equal(wired.weight[0], WEIGHTS)
    assert (np.diagonal(wired.weight, axis1=1, axis2=2) == 1).all() and (wired.weight[-1] != WEIGHTS).any()
    for result, label in ((led, "control $u$"), (wired, "listener $i$, by starting opinion")):
        netcdf.save(result, tmp_path / "r.nc")
        assert liarnum.run(tmp_path / "r.nc").identical(result)
        assert liarnum.plot(tmp_path / "r.nc").axes[1].get_ylabel() == label


def test_a_kernel_that_jumps_works_and_a_plan_beats_single_steps():
    single, planned = (
        liarnum.run(study("media", "bounded_confidence", 8, method, TABLE_1, goal=0))
        for method in ("agents", "optimal")
    )
    assert planned.objective < single.objective


def test_a_push_out_of_the_interval_draws_a_warning():
    with pytest.warns(liarnum.LiarnumWarning, match=r"out of \[-1, 1\]"):
        assert liarnum.run(study("media", method="agents", goal=1)).opinion.max() > 1


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (study("rewiring", method="agents"), "one step late"),
        (study("media", method="binary"), "meetings with a liar"),
        (study("media") | {"liar": {"goal": 0, "nu": 1}}, "place of the liar"),
        (
            study("leaders", opinions=START) | {"control": {"kind": "leaders", "goal": 0, "nu": 1}},
            r"control\.opinions",
        ),
        (study("rewiring", weights=[[1]]), "3 rows of 3"),
        (study("rewiring", speed="x"), r"control\.speed: 'x' has no meaning"),
    ],
)
def test_other_combinations_are_refused_with_the_reason(tables, message):
    with pytest.raises(liarnum.ScenarioError, match=message):
        liarnum.run(tables)


def test_derive_verify_and_sweep_take_them():
    d = derivation("constant", control="leaders")
    assert len(d.optimality.costate) == 2 and d.lie is d.limit_lie is None and "Σₐ[p_lₐ] - u·ν = 0" in str(d)
    for kind in ("targeted", "rewiring"):
        report = liarnum.verify(study(kind))
        assert report.ok and report.findings[0].examples > 30
    swept = liarnum.sweep(study("leaders"), {"control.nu": [NU, 1]})
    np.testing.assert_array_equal(swept.control[0], liarnum.run(study("leaders")).control)
