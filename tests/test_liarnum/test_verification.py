import json
from pathlib import Path

import pytest

import liarnum
from liarnum.models import loader
from liarnum.scenario.loading import load
from liarnum.verification.kinetic import KineticChecks
from liarnum.verification.meetings import MeetingClaim
from liarnum.verification.scenarios import symbolic_model
from liarnum.verification.search import search
from liarnum.verification.stepping import AgentChecks

from oracle import python, scenario

EVERYWHERE = {"x": [-1, 1], "x_d": [-1, 1], "nu": [1e-6, 10], "dt": [0.001, 1]}


def meeting(kernel="parabolic", **claim):
    study = load(scenario(kernel) | {"claim": {"for_all": EVERYWHERE, **claim}})
    return MeetingClaim(
        study.claim[0], "claim[1]", study, study.liar[0], symbolic_model(study, study.liar[0], "liar")
    ).finding()


def test_a_sound_model_passes_and_what_does_not_apply_is_skipped_with_a_reason():
    report = liarnum.verify(scenario(cost="agent_like"))
    assert report.ok and {str(f.verdict) for f in report.findings} == {"held", "skipped"}
    assert all("y_prev" in f.detail for f in report.findings if f.verdict == "skipped")
    assert "rate" in report.findings[-1].claim and report.findings[-1].verdict == "held"


@pytest.mark.parametrize(
    ("kernel", "part", "sound", "faulty", "caught_by"),
    [
        ("parabolic", "agents", "vertex(slope,", "vertex(-slope,", "beats a lie"),
        ("bounded_confidence", "agents", "best = better(best, y, agent_price(y, s))", "pass", "beats a lie"),
        ("parabolic", "agents", "M1 = add(M1, x_i)", "M1 = add(M1, -x_i)", "SymPy's step"),
        ("parabolic", "plan", "p_all[i] = p_i -", "p_all[i] = p_i +", "gradient"),
        ("parabolic", "kinetic", "return limit_lie(", "return -limit_lie(", "beats a limit lie"),
        ("parabolic", "kinetic", "c1 * (z - x), ", "c1 * (x - z), ", "SymPy's drift"),
        ("parabolic", "kinetic", "rho * (y - x), ", "rho * (x - y), ", "SymPy's drift"),
    ],
)
def test_a_fault_planted_in_a_generated_module_is_caught(monkeypatch, kernel, part, sound, faulty, caught_by):
    study = load(scenario(kernel))
    source = Path(loader.GENERATED / f"{kernel}__classic.py").read_text("utf-8")
    assert sound in source
    planted, real = loader.module_from(source.replace(sound, faulty).encode(), "planted"), loader.load
    monkeypatch.setattr(
        "liarnum.models.binding.load",
        lambda request, *rest: planted if request.part == part else real(request, *rest),
    )
    checks = (KineticChecks if part == "kinetic" else AgentChecks)(
        study, study.liar[0], symbolic_model(study, study.liar[0], "liar")
    )
    finding = next(finding for finding in checks.findings() if caught_by in finding.claim)
    assert finding.verdict == "refuted" and finding.counterexample


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ({"holds": "Abs(x_next - x_d) <= Abs(x - x_d)", "given": "dt <= 1"}, "proved"),
        ({"holds": "Abs(x_next - x_d) < Abs(x - x_d)"}, "refuted"),  # only at a corner
        ({"holds": "Abs(x_next - x_d) < Abs(x - x_d)", "given": "x != x_d and Abs(x) < 1"}, "proved"),
        ({"holds": "Abs(y) < 1", "given": "nu < 1e-5 and Abs(x_d) < 0.5"}, "refuted"),
        ({"holds": "x_next == x + dt*P(x, y)*(y - x)/2"}, "proved"),
        ({"holds": "exp(x) - 1 - x >= 0 and (x + z)**2 - x**2 - z**2 - 2*x*z >= 0"}, "held"),
        ({"holds": "x > 0 and sqrt(x) >= 0", "given": "x != 0"}, "refuted"),
        ({"holds": "y == 7", "given": "nu > 11"}, "untested"),
        ({"holds": "(y_limit - x_d)*(x - x_d) <= 0", "for_all": {"kappa": [0, 5]}}, "proved"),
        (
            {
                "kernel": "bounded_confidence",
                "holds": "Abs(y - x) <= R or y == x_d",
                "for_all": EVERYWHERE | {"R": [0, 2]},
            },
            "proved",
        ),
    ],
)
def test_claims_about_one_meeting(claim, verdict):
    assert meeting(**claim).verdict == verdict


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({"holds": "y - x"}, "must be a condition"),
        ({"holds": "xnext < 1"}, r"claim\[1\]\.holds: unknown name 'xnext'.*x_next"),
        ({"holds": "y_limit < 1"}, "kappa needs a range"),
        ({"holds": "y < 1", "for_all": {"xd": [0, 1]}}, "xd is nothing"),
        ({"holds": "y < 1", "for_all": {"x": [0, 2]}}, "x lies between"),
        ({"holds": "Abs(t) <= 1", "for_all": {"t": [-5, 1]}}, "t lies between"),
    ],
)
def test_a_bad_claim_is_refused(claim, message):
    with pytest.raises(liarnum.ScenarioError, match=message):
        meeting(**claim)


def test_the_search_covers_all_orders_of_magnitude_and_is_seeded():
    def narrow(example):
        return not 2e-7 < example["v"] < 9e-7

    found = search({"v": (1e-9, 1000.0)}, narrow)
    assert 2e-7 < found.counterexample["v"] < 9e-7 and len(f"{found.counterexample['v']:g}") == 5
    assert found == search({"v": (1e-9, 1000.0)}, narrow)


def test_claims_about_whole_runs():
    @liarnum.claim(for_all={"liar.nu": (1e-4, 1), "liar.goal": (-1, 1), "solver.seed": (0, 9)})
    def bounded(result):
        return abs(result.opinion) <= 1

    @liarnum.claim(for_all={"liar.nu": (1e-4, 1)})
    def never_exaggerates(result):
        assert abs(result.lie).max() < 1

    vacuous = liarnum.claim(for_all={"liar.nu": (1e-4, 1)}, given=lambda result: result.objective < 0)(
        lambda _: True
    )
    report = liarnum.verify(scenario(cost="time_consistent"), claims=[bounded, never_exaggerates, vacuous])
    assert [str(f.verdict) for f in report.findings[-3:]] == ["held", "refuted", "untested"] and not report.ok


def test_a_claim_must_return_booleans():
    with pytest.raises(liarnum.ScenarioError, match="must return booleans"):
        liarnum.claim(lambda result: result.variance.max()).finding(load(scenario()))


def test_the_command_exits_with_1_when_a_claim_is_refuted(command, tmp_path):
    text = command("new figure-02").out + '[[claim]]\nholds = "Abs(y) <= Abs(x)"\n'
    (tmp_path / "s.toml").write_text(text, "utf-8")
    done = command("verify s.toml --json")
    *model, claim = json.loads(done.out)["findings"]
    assert (done.status, claim["verdict"], {finding["verdict"] for finding in model}) == (
        1,
        "refuted",
        {"held"},
    )
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]


def test_a_search_reaches_inside_a_range_of_more_than_64_bits():
    found = search({"seed": range(2**70)}, lambda example: not 2**64 < example["seed"] < 2**69)
    assert found.verdict == "refuted" and 2**64 < found.counterexample["seed"] < 2**69


def test_a_search_tries_the_same_examples_whatever_has_been_imported(tmp_path):
    """In a process of its own, as the tests' set-up hides imported modules from Hypothesis."""
    (tmp_path / "own.py").write_text(f"NUMBERS = {list(range(100, 900, 7))}", "utf-8")
    script = """
from liarnum.verification.search import search

def examples():
    tried = []
    search({"x": (-1, 1), "seed": range(1000)}, lambda example: tried.append(example) or True)
    return tried

before = examples()
import own
print(examples() == before, len({example["seed"] for example in before}) > 50)
"""
    assert python("-c", script, cwd=tmp_path).stdout == "True True\n"
