"""The hunt for slivers. Where a claim fails, and by how much it holds, follows from closed forms."""

import numpy as np
import pytest
import xarray as xr

import liarnum
from derive.language.parser import parse
from derive.language.symbols import x, z
from liarnum.scenario.loading import load
from liarnum.verification.margins import margins
from liarnum.verification.meetings import MeetingClaim
from liarnum.verification.scenarios import symbolic_model
from liarnum.verification.search import Outcome, search
from liarnum.verification.stand_in import OPINIONS, SETTINGS
from liarnum.verification.stepping import AgentChecks

from oracle import scenario

#: One step takes these opinions to ±(1 - dt), and their variance to (1 - dt)².
PAIR = {"population": {"kernel": "constant", "opinions": [-1, 1]}, "solver": {"dt": 0.5, "t_end": 1}}


def of_runs(holds, **options):
    return liarnum.claim(holds, for_all={"solver.dt": (0.05, 0.95)}, examples=30, **options).finding(
        load(PAIR)
    )


def of_a_meeting(holds, **keys):
    study = load(scenario() | {"claim": {"holds": holds, **keys}})
    model = symbolic_model(study, study.liar[0], "liar")
    return MeetingClaim(study.claim[0], "claim[1]", study, study.liar[0], model).finding()


def bowl(depth):
    def test(example):
        a, b, k = example["a"], example["b"], example["k"]
        margin = (a - 0.3719) ** 2 + np.log(b / 0.0271) ** 2 + (k - 7) ** 2 / 100 - depth
        return Outcome(margin >= 0, [margin])

    return search({"a": (-1.0, 1.0), "b": (1e-6, 10.0), "k": range(20), "fixed": (2.0, 2.0)}, test, 400)


def test_a_sliver_is_found_and_a_near_miss_is_shown():
    assert bowl(1e-6).counterexample == pytest.approx(
        {"a": 0.3719, "b": 0.0271, "k": 7, "fixed": 2}, rel=3e-3
    )
    held = bowl(-0.25)
    assert held.verdict == "held" and held.margin == pytest.approx(0.25, abs=1e-6)
    assert held.tightest["a"] == pytest.approx(0.3719, abs=1e-3) and "smallest margin: 0.25, at a" in str(
        held
    )


@pytest.mark.parametrize(
    ("text", "margin"),
    [
        ("x <= z", 0.5),
        ("x > z", -0.5),
        ("x != z", 0.5),
        ("x < 1 and z < 1", 0.25),
        ("x > 1 or z < 1", 0.25),
        ("not (x > 1 or z > 2)", 0.75),
    ],
)
def test_the_margin_of_a_condition(text, margin):
    assert margins(parse(text, "claim", {}), {x: 0.25, z: 0.75})[0] == margin


def test_a_part_that_always_ties_does_not_hide_a_sliver_in_another():
    found = of_a_meeting("Max(sin(x), 0) >= 0 and exp((x - 0.3123)**2 + (z + 0.777)**2) > 1 + 1e-7")
    assert found.counterexample == pytest.approx({"x": 0.3123, "z": -0.777}, abs=4e-4)


def test_the_hunt_finds_its_way_into_narrow_conditions():
    found = of_a_meeting("sin(x) < 0", given="Abs(sin(x) - 0.3123) < 1e-5 and Abs(z - 0.777) < 1e-5")
    assert found.counterexample == pytest.approx({"x": np.arcsin(0.3123), "z": 0.777}, abs=2e-5)


@pytest.mark.parametrize(
    "holds",
    [
        lambda r: abs(r.variance[1] - 0.3) > 1e-4,
        lambda r: (r.variance[1] < 0.3 - 1e-4) | (r["variance"][1] > 0.3 + 1e-4),
        lambda r: np.all(~(np.abs(r.variance[:2] - 0.3) <= 1e-4)) and r.variance[0] >= 1,
        lambda r: not (abs(r.variance[:2] - 0.3) <= 1e-4).any(),
        lambda r: (r.time[:2] * abs(r.variance[:2] - 0.3) >= r.time[:2] * 1e-4).all(),  # it ties at t = 0
    ],
)
def test_a_claim_about_runs_is_hunted_by_the_comparisons_that_it_makes(holds):
    assert of_runs(holds).counterexample["solver.dt"] == pytest.approx(1 - 0.3**0.5, abs=1e-4)


def test_a_claim_about_runs_shows_its_least_margin():
    found = of_runs(lambda r: (r.variance[1:] <= 1).all())
    assert (found.margin, found.tightest) == (pytest.approx(1 - 0.95**2), {"solver.dt": 0.05})


def test_a_claim_that_compares_types_gets_the_verdict_of_the_plain_result():
    def conserved(result):
        xr.testing.assert_allclose(result.mean_opinion, xr.zeros_like(result.mean_opinion))
        return True

    assert of_runs(conserved).verdict == "held"


def test_plain_numbers_have_a_margin_only_if_one_is_given():
    def room(result):
        return abs(float(result.variance[1]) - 0.3) - 1e-4

    assert "no margin" in of_runs(lambda r: room(r) > 0).detail
    assert of_runs(lambda r: room(r) > 0, margin=room).verdict == "refuted"


def test_values_that_are_refused_do_not_end_the_search():
    tables = scenario(cost="(y - x_d)**2*sqrt(b)") | {"parameters": {"b": 1}}
    claim = liarnum.claim(lambda r: abs(r.opinion) <= 1, for_all={"parameters.b": (-0.2, 1)}, examples=5)
    found = claim.finding(load(tables))
    assert found.verdict == "held" and found.failed > 0 and "parameters.b = -0.2" in found.detail


def checks(*model):
    study = load(scenario(*model))
    return AgentChecks(study, study.liar[0], symbolic_model(study, study.liar[0], "liar"))


def test_a_point_without_a_derivative_is_left_out_of_the_check_of_the_gradient():
    check = checks("(1 - Abs(x))**0.5").gradient_agrees
    example = {"x_1": 0.2, "x_2": -0.5, "x_3": 0.6, "x_d": 0.1, "nu": 0.1, "dt": 0.5, "seed": 0}
    assert check(example) is True and check(example | {"x_1": 1.0}) is None


def test_examples_that_cannot_be_run_are_counted_and_shown():
    found = next(checks("parabolic", "sqrt(x_d + 0.5)*y**2").findings())
    assert found.verdict == "held" and found.failed > 0 and "is not real" in found.detail
    assert f"{found.failed} run(s) failed" in str(found) and all(
        name in found.detail for name in OPINIONS | SETTINGS
    )
