"""`verify`, `derive` and `generate` for scenarios with states, a network, speakers and rivals.

The models are those of `solvers/test_settings.py`, so that they are compiled once.
"""

import numpy as np
import pytest

import liarnum
from liarnum.models import binding
from liarnum.running import solve
from liarnum.scenario import Scenario
from liarnum.scenario.loading import load
from liarnum.solvers.instantaneous import rivals
from liarnum.verification.runs import values_of
from liarnum.verification.scenarios import symbolic_model
from liarnum.verification.stepping import AgentChecks

from setting_oracle import RATES

SPENT, SHARED = RATES
TRUSTED = {"kernel": "trust*P(x, z)", "weight": 2}


def scenario(kernel, *liars, network=True, **states):
    edges = {"network": [[0, 1], [1, 2, 0.5]], "directed": True} if network else {}
    return {
        "population": {"kernel": kernel, "opinions": [-0.5, 0.1, 0.4, 0.9], **edges},
        "liar": [{"goal": 0.2 - k, "nu": 0.01, **liar} for k, liar in enumerate(liars)],
        "state": states,
        "parameters": {"R": 0.8, "r1": 0.5, "r2": 1.5},
        "solver": {"dt": 0.5, "t_end": 1},
    }


EVERYTHING = scenario(
    "open*(1 - x**2)",
    {"cost": "time_consistent", "state_cost": "(x - x_d)**2 - trust/5", **TRUSTED},
    open={"start": "1 - x**2/2"},
    trust={"start": 1, "rate": SPENT},
)
SPEAKERS = scenario("bounded_confidence", {"broadcast": 5}, network=False)
RIVALS = scenario(
    "smooth_confidence",
    {"cost": "sparse", **TRUSTED},
    {"cost": "time_consistent", "state_cost": "dispersal", "broadcast": 1},
    trust={"start": [0.5, 1, 1, 0.7], "rate": SHARED},
)


def test_a_sound_model_with_all_keys_passes():
    report = liarnum.verify(EVERYTHING)
    assert [str(finding.verdict) for finding in report.findings[:4]] == ["held"] * 4 and report.ok


def with_network(change):
    def plant(monkeypatch):
        for module in ("instantaneous.stepper", "reduced_objective"):
            monkeypatch.setattr(
                f"liarnum.solvers.{module}.bind_network", lambda study: change(binding.bind_network(study))
            )

    return plant


def with_number(name, factor):
    def plant(monkeypatch):
        sound = Scenario.step_numbers

        def faulty(study, number=0):
            return sound(study, number) | {name: factor * sound(study, number)[name]}

        monkeypatch.setattr(Scenario, "step_numbers", faulty)

    return plant


def with_starts_reversed(monkeypatch):
    sound = binding.typed_start
    monkeypatch.setattr(binding, "typed_start", lambda *arguments: sound(*arguments)[::-1])


def with_rivals_unheard(monkeypatch):
    monkeypatch.setattr(rivals, "_push", lambda variant: lambda *arguments: None)


@pytest.mark.parametrize(
    ("tables", "check", "plant"),
    [
        (EVERYTHING, "gradient_agrees", with_network(lambda network: network._replace(columns=network.rows))),
        (
            EVERYTHING,
            "kernels_agree",
            with_network(lambda network: network._replace(heard=network.heard - 1)),
        ),
        (EVERYTHING, "kernels_agree", with_starts_reversed),
        (EVERYTHING, "lies_are_best", with_number("w", 1.5)),
        (SPEAKERS, "lies_are_best", with_number("nu", 2)),
        (SPEAKERS, "gradient_agrees", with_number("N", 1.1)),
        (RIVALS, "kernels_agree", with_rivals_unheard),
        (RIVALS, "lies_are_best", with_number("nu", 2)),
    ],
)
def test_a_planted_fault_is_caught(monkeypatch, tables, check, plant):
    study = load(tables)
    models = [symbolic_model(study, liar, "liar") for liar in study.liar]
    checks = AgentChecks(study, study.liar[0], models[0], models if study.has_rivals else ())
    draw = np.random.default_rng(0).uniform
    ranges = checks.stand_in.ranges() | {"nu": (0.01, 0.1), "x_d": (-0.3, 0.3)}
    examples = [{name: draw(*span) for name, span in ranges.items()} | {"seed": seed} for seed in range(5)]
    assert False not in map(getattr(checks, check), examples)
    plant(monkeypatch)
    assert False in map(getattr(checks, check), examples)


LIMITED = scenario("parabolic", {"max_lies": 1}, network=False)


def test_verify_checks_the_listeners_under_max_lies_and_refuses_what_a_run_would():
    (finding,) = (each for each in liarnum.verify(LIMITED).findings if "max_lies" in each.claim)
    assert str(finding.verdict) == "held"
    with pytest.raises(liarnum.ScenarioError, match=r"liar\.max_lies: it cannot be met"):
        liarnum.verify(load(LIMITED, {"liar.cost": "consistent"}))


@pytest.mark.parametrize(
    "fault",
    [lambda lies, truth: np.where(lies != truth, lies, truth - 1e-9), lambda lies, truth: lies[::-1].copy()],
    ids=["too many", "other listeners"],
)
def test_wrong_listeners_under_max_lies_are_caught(monkeypatch, fault):
    def faulty(study, monitor):
        solution = solve(study, monitor)
        for lies in values_of(solution)["lie"]:
            lies[:] = fault(lies, study.liar[0].goal)
        return solution

    study = load(LIMITED)
    monkeypatch.setattr("liarnum.verification.stepping.solve", faulty)
    checks = AgentChecks(study, study.liar[0], symbolic_model(study, study.liar[0], "liar"))
    assert str(checks.finding_on_max_lies().verdict) == "refuted"


def test_a_claim_about_runs_may_range_over_whole_speakers():
    claim = liarnum.claim(lambda result: result.sizes["speaker"] < 4, for_all={"liar.broadcast": (2, 5)})
    assert claim.finding(load(SPEAKERS)).counterexample["liar.broadcast"] in (4, 5)


def test_each_liar_is_derived_and_generated_in_his_setting(command, tmp_path):
    (tmp_path / "rivals.toml").write_text(command("new rivals").out)
    first, second = command("derive rivals.toml").out.split("Model\n")[1:]
    assert "N = W + n" in first and "counts as w agents" in " ".join(first.split()) and "Q(x, z)" in second
    assert command("generate rivals.toml -o out").status == 0
    assert "liar_kernel" in (tmp_path / "out/model_rivals_2.py").read_text("utf-8")
    assert "state cost -x²" in command("derive --kernel constant --state-cost=-x**2").out
    assert "--state-cost: unknown" in command("derive --state-cost dispersel").err
