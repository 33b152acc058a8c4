"""A way to steer is one declaration. Nothing in the product knows the two below."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import minimize

import liarnum
from derive import ExpressionError, derivation
from derive.control.instantaneous import InstantaneousControl
from derive.control.notation import problem_of
from derive.declared.parts import Bounds, Control, ControlProblem, Formula, Label, Parameter, Player, State
from derive.declared.problems import LIAR, WAYS_TO_STEER, opinions
from derive.language.model import Model
from liarnum.models.binding import bind_numbers, bind_states

#: Advertising draws each agent to the goal, tires them, and is paid from a budget that costs more as it is spent.
CAMPAIGN = ControlProblem(
    "campaign",
    states=(
        opinions("mean_j(phi(x_i, x_j)) + u*response(fatigue_i)*(x_d - x_i)"),
        State(
            "fatigue",
            over="i",
            rate="u - recovery*fatigue_i",
            start="tired",
            label=Label("fatigue", "fatigue", "How tired each agent is of the campaign."),
            bounds=Bounds(0, 2, "agents were worn out", "recovery", "Let them recover."),
        ),
        State("spent", over="", rate="u**2", start=0.25, label=Label("spent", "money spent", "So far.")),
    ),
    player=Player(
        Control("u", bounds=(0, "most")),
        state_cost="mean_i((x_i - x_d)**2/2) + spent**2/10",
        control_cost="nu*u**2/2",
    ),
    parameters=(
        Parameter("recovery", default=0.5, bounds=(0, 1)),
        Parameter("most", default=0.4),
        Parameter("tired", over="i", default=0, bounds=(0, 1)),
    ),
    formulas=(Formula("response", arguments=("f",), default="exp(-f)"),),
)

#: Bots post at opinions of their own, which the control moves one by one.
BOTS = ControlProblem(
    "bots",
    states=(
        opinions("mean_j(phi(x_i, x_j)) + mean_a(phi(x_i, b_a))"),
        State("b", "a", rate="v_a", start="posts", label=Label("post", "post", "A bot's."), is_opinion=True),
    ),
    player=Player(Control("v", over="a"), "mean_i((x_i - aim)**2)", "nu*sum_a(v_a**2)"),
    parameters=(Parameter("posts", over="a", bounds=(-1, 1)), Parameter("aim")),
    group=Label("bot", "bot", "The bots, in the order given."),
    consensus="aim",
)

START, TIRED, GOAL, NU, DT, STEPS = np.array([-0.7, 0.1, 0.6]), np.array([0, 0.3, 0.6]), 0.2, 0.01, 0.5, 6


@pytest.fixture(autouse=True)
def declared(monkeypatch):
    for problem in (CAMPAIGN, BOTS):
        monkeypatch.setitem(WAYS_TO_STEER, problem.name, problem)


def study(kind="campaign", method="optimal", steps=STEPS, **keys):
    return {
        "population": {"kernel": "parabolic", "opinions": START.tolist()},
        "control": {"kind": kind, "goal": GOAL, "nu": NU, **keys},
        "solver": {"method": method, "dt": DT, "t_end": steps * DT},
    }


def pull(x, speakers):
    return (1 - x**2) * (speakers.mean() - x)


def campaign_by_hand(plan):
    x, fatigue, spent, objective = START, TIRED, 0.25, 0
    for u in plan:
        x = x + DT * (pull(x, x) + u / (1 + fatigue) * (GOAL - x))
        fatigue = fatigue + DT * (u - 0.25 * fatigue)
        spent += DT * u**2
        objective += DT * (np.mean((x - GOAL) ** 2) / 2 + spent**2 / 10 + NU * u**2 / 2)
    return objective, x, fatigue, spent


def campaign(**keys):
    return study(tired=TIRED.tolist(), recovery=0.25, response="1/(1 + f)", **keys)


def test_it_derives():
    steps = derivation("constant", control="campaign", response="1 - f")
    costates = {str(row.lhs.expr): row.rhs for row in steps.optimality.costate}
    assert set(costates) == {"p[i]", "p_fatigue[i]", "p_spent"}
    assert str(costates["p_spent"]) == "spent/5"
    for format in ("text", "markdown", "latex"):
        assert "is the money spent" in steps.report(format)


@pytest.mark.parametrize("most", [0.2, 2])
def test_it_plans_as_scipy_does_on_the_model_written_by_hand(most):
    result = liarnum.run(campaign(most=most))
    plan = result.control.values[:-1]
    objective, x, fatigue, spent = campaign_by_hand(plan)
    assert float(result.objective) == pytest.approx(objective, rel=1e-12)
    np.testing.assert_allclose(result.opinion[-1], x, atol=1e-14)
    np.testing.assert_allclose(result.fatigue[-1], fatigue, atol=1e-14)
    assert float(result.spent[-1]) == pytest.approx(spent, rel=1e-14)

    best = minimize(
        lambda u: campaign_by_hand(u)[0], np.full(STEPS, 0.1), bounds=[(0, most)] * STEPS, tol=1e-14
    )
    np.testing.assert_allclose(plan, best.x, atol=1e-4)
    assert (plan.max() == most) == (most == 0.2)


def test_a_swarm_plans_it_too():
    tables = campaign()
    by_gradient = liarnum.run(tables)
    tables["solver"]["optimiser"] = "pso"
    assert float(liarnum.run(tables).objective) == pytest.approx(float(by_gradient.objective), rel=1e-5)


def test_it_saves_runs_again_and_plots(command, tmp_path):
    (tmp_path / "campaign.toml").write_text(
        '[population]\nkernel = "parabolic"\nsize = 5\n[control]\nkind = "campaign"\ngoal = 0.2\nnu = 0.01\n'
        '[solver]\nmethod = "nmpc"\ndt = 0.5\nt_end = 3\n'
    )
    assert command("run campaign.toml -o campaign.nc --plot campaign.png").status == 0
    assert "fatigue" in command("derive campaign.toml").out
    assert "fatigue_all" in command("derive --control campaign --format python").out
    saved = xr.load_dataset(tmp_path / "campaign.nc")
    assert saved.fatigue.dims == ("time", "agent")
    assert saved.spent.attrs["long_name"] == "money spent"
    assert liarnum.run(saved).identical(saved)
    labels = [axes.get_ylabel() for axes in liarnum.plot(saved).axes]
    assert labels[2:] == [r"fatigue $\mathrm{fatigue}_i$", r"money spent $\mathrm{spent}$"]


def test_it_is_verified_and_swept():
    report = liarnum.verify(campaign())
    assert report.ok
    assert report.findings[0].examples > 30
    swept = liarnum.sweep(campaign(), {"control.most": [0, 0.4]})
    np.testing.assert_array_equal(swept.spent[0], 0.25)


def test_a_state_that_leaves_its_bounds_draws_its_warning(monkeypatch):
    relentless = replace(CAMPAIGN.player, control=Control("u", bounds=(1, 1), reference=1))
    monkeypatch.setitem(WAYS_TO_STEER, "campaign", replace(CAMPAIGN, player=relentless))
    tables = study(recovery=0)
    with pytest.warns(liarnum.LiarnumWarning) as caught:
        liarnum.run(tables)
    assert "Some agents were worn out. Let them recover." in [str(warning.message) for warning in caught]


def test_a_second_group_has_its_own_dimension_and_consensus_its_own_point():
    result = liarnum.run(study("bots", steps=30, posts=[-0.5, 0.5], aim=-0.3))
    assert result.post.dims == result.control.dims == ("time", "bot")
    x, posts = result.opinion.values, result.post.values
    np.testing.assert_allclose(x[1], x[0] + DT * (pull(x[0], x[0]) + pull(x[0], posts[0])), atol=1e-15)
    agreed = abs(x + 0.3).max(axis=1) < 0.01
    assert agreed.any()
    assert float(result.consensus_time) == DT * agreed.argmax()
    assert "bots" in [text.get_text() for text in liarnum.plot(result).axes[0].get_legend().texts]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (study(recovery=2), r"control\.recovery: must be less than or equal to 1"),
        (study(tired=[0]), r"control\.tired: 3 agents need 3"),
        (study(tired=[0, 0, "very"]), r"control\.tired\[3\]: must be a number"),
        (study(recovry=1), "Did you mean recovery"),
        (study(response="x"), r"control\.response: 'x' has no meaning.*may use f"),
        (study(response="log(f - 2)"), r"control\.response: .* is not real"),
        (study("bots", aim=0), r"control\.posts: is missing"),
        (study("bots", "agents", aim=0, posts=[0]), "one step late"),
        (study("campain"), "Did you mean campaign"),
    ],
)
def test_its_keys_are_checked(tables, message):
    with pytest.raises(liarnum.ScenarioError, match=message):
        liarnum.run(tables)


def test_the_keys_of_other_kinds_are_ignored_and_read_as_none():
    with pytest.warns(liarnum.LiarnumWarning, match="control.weight is ignored"):
        scenario = liarnum.Scenario(**study(weight=0.3))
    copy = pickle.loads(pickle.dumps(scenario))
    assert copy == scenario
    assert (copy.control.recovery, copy.control.weight, copy.control.targeted) == (0.5, None, None)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("phi(x_i, x_j) + u", "nothing sums over the index j"),
        ("v", "unknown name 'v'"),
        ("x_ij + u", "unknown name 'x_ij'"),
        ("phi(x_i) + u", "phi does not take 1 argument"),
    ],
)
def test_a_slip_in_a_declaration_is_named(rate, message, monkeypatch):
    monkeypatch.setitem(WAYS_TO_STEER, "media", replace(WAYS_TO_STEER["media"], states=(opinions(rate),)))
    with pytest.raises(ExpressionError, match=message):
        derivation(control="media")


@pytest.mark.parametrize("state_cost", ["(mean_i(x_i) - x_d)**2", "mean_i(x_i)*mean_i(x_i**2)"])
def test_exact_lies_refuse_a_state_cost_that_they_would_get_wrong(state_cost):
    declared = replace(LIAR, player=replace(LIAR.player, state_cost=state_cost))
    with pytest.raises(ExpressionError, match="not one sum"):
        InstantaneousControl(problem_of(Model.read("constant", "classic", declared=declared)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *(
            ({"name": name}, "is taken")
            for name in ("p", "nu", "t", "cost", "up", "c0", "b_next", "p_b", "b_i")
        ),
        ({"name": "y"}, "for a control"),
        ({"name": "u"}, "used twice"),
        ({"name": "a b"}, "no name"),
        ({"over": "j"}, "choose from"),
        ({"over": "a"}, "second group"),
        ({"start": "tird"}, "no parameter"),
        ({"start": "tired"}, "no parameter with its indices"),
        ({"label": Label("fatigue", "", "")}, "same variable"),
    ],
)
def test_a_state_that_would_be_misread_is_refused_where_it_is_declared(changes, message):
    *others, spent = CAMPAIGN.states
    with pytest.raises(ValueError, match=message):
        replace(CAMPAIGN, states=(*others, replace(spent, **changes)))


def test_a_state_has_its_own_label_and_takes_the_place_of_no_other_variable(monkeypatch):
    def run_with(variable):
        first, bots = BOTS.states
        relabelled = replace(BOTS, states=(first, replace(bots, label=Label(variable, "mine", ""))))
        monkeypatch.setitem(WAYS_TO_STEER, "bots", relabelled)
        return liarnum.run(study("bots", posts=[0.5], aim=0))

    assert run_with("weight").weight.attrs["long_name"] == "mine"
    with pytest.raises(liarnum.ScenarioError, match="variance already"):
        run_with("variance")


def test_each_point_of_a_sweep_over_kinds_is_drawn_with_its_own_states():
    with pytest.warns(liarnum.LiarnumWarning, match="ignored"):
        swept = liarnum.sweep(study("media", opinions=[0.5]), {"control.kind": ["media", "leaders"]})
    for point, has_leaders in enumerate([False, True]):
        legend = liarnum.plot(swept.isel({"control.kind": point}, drop=True)).axes[0].get_legend()
        assert ("leaders" in [text.get_text() for text in legend.texts]) == has_leaders


def test_any_state_and_the_control_can_be_remembered(monkeypatch):
    first, bots = BOTS.states
    lagging = (replace(first, rate="mean_a(phi(x_i, b_prev_a))"), replace(bots, rate="v_a - v_prev_a/2"))
    monkeypatch.setitem(WAYS_TO_STEER, "bots", replace(BOTS, states=lagging))

    def by_hand(plan):
        x, post, last_post, last_push, objective = START, 0.5, 0.5, 0, 0
        for push in plan:
            x = x + DT * (1 - x**2) * (last_post - x)
            post, last_post, last_push = post + DT * (push - last_push / 2), post, push
            objective += DT * (np.mean(x**2) + NU * push**2)
        return objective

    result = liarnum.run(study("bots", posts=[0.5], aim=0))
    assert float(result.objective) == pytest.approx(
        minimize(by_hand, np.zeros(STEPS), tol=1e-12).fun, rel=1e-8
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"state_cost": "mean_i(x_i**2) + u**2"}, "states alone"),
        ({"state_cost": "mean_i((x_i - x_prev_i)**2)"}, "states alone"),
        ({"control": Control("u", bounds=(0.5, 1))}, "within its bounds"),
        ({"control": Control("u", bounds=(1, -1))}, "within its bounds"),
    ],
)
def test_a_player_that_cannot_be_planned_is_refused(changes, message, monkeypatch):
    monkeypatch.setitem(
        WAYS_TO_STEER, "campaign", replace(CAMPAIGN, player=replace(CAMPAIGN.player, **changes))
    )
    with pytest.raises(liarnum.ScenarioError, match=message):
        liarnum.run(study())


def test_the_binder_raises_on_a_name_that_it_cannot_fill():
    scenario = liarnum.Scenario(**study())
    assert bind_numbers(["dt", "field"], scenario, ["field"], dt=0.5).tolist() == [0.5, 0]
    with pytest.raises(LookupError, match="trust"):
        bind_numbers(["dt", "trust"], scenario, dt=0.5)
    with pytest.raises(LookupError, match="trust"):
        bind_states({"x": (3,), "fatigue": (3,), "spent": (), "trust": (3,)}, scenario, START, 0.0)


def test_a_built_in_model_runs_without_sympy():
    tables = {"population": {"kernel": "constant", "size": 3}, "solver": {"dt": 0.5, "t_end": 1}}
    program = f"import liarnum, sys; liarnum.run({tables}); sys.exit('sympy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
