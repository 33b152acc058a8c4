import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import sympy

from derive import derivation, x_d
from derive.language import model as language
from derive.language.symbols import M, n
from liarnum.paper import rules
from liarnum.paper.figures.scenarios import FigureScenario
from liarnum.paper.ledger import (
    ENTRIES,
    appendix,
    consensus_control,
    ledger,
    optimality,
    time_consistent_costs,
)

from oracle import TABLE_1, Model


@pytest.mark.parametrize("key", ENTRIES)
def test_each_entry_of_the_ledger_gets_its_recorded_verdict(key):
    report = ledger([key])
    assert report.ok, report


def verdicts(key):
    return [str(finding.verdict) for finding in ledger([key]).findings]


def pull_from_the_goal(term, follower, leader):
    return term.replace(
        sympy.Mul, lambda *factors: sympy.Mul(*factors).xreplace({leader - follower: leader - x_d})
    )


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (pull_from_the_goal, ["proved", "refuted"]),  # the product would follow the misprint
        (lambda term, follower, leader: term * M / n, ["refuted", "refuted"]),
        (
            lambda term, follower, leader: -term.xreplace({follower: leader, leader: follower}),
            ["refuted", "refuted"],
        ),
        (lambda term, follower, leader: 0, ["refuted", "refuted"]),
    ],
    ids=["as printed", "averaged over followers", "kernel transposed", "leaders unheard"],
)
def test_a_fault_planted_in_the_leaders_problem_is_caught(monkeypatch, fault, expected):
    def faulty_derivation(*arguments, **options):
        followers, leaders = derivation(*arguments, **options).optimality.state
        (term,) = (term for term in followers.rhs.args if term.has(M))
        rate = followers.rhs - term + fault(term, followers.lhs.expr, leaders.lhs.expr)
        state = (SimpleNamespace(lhs=followers.lhs, rhs=rate), leaders)
        return SimpleNamespace(optimality=SimpleNamespace(state=state))

    monkeypatch.setattr(consensus_control, "derivation", faulty_derivation)
    assert verdicts("followers") == expected


LINEAR_FADE = "Piecewise((1, Abs(z - x) <= r1), ((r2 - Abs(z - x))/(r2 - r1), Abs(z - x) < r2), (0, True))"


@pytest.mark.parametrize(
    ("key", "fault"),
    [
        ("missing-dot", {"cost": "time_consistent"}),
        ("fade", {"kernel": LINEAR_FADE}),
        ("fade-smoothness", {"kernel": LINEAR_FADE}),
        ("interval", {"diffusion": "2 - x**2"}),
    ],
)
def test_a_fault_planted_in_a_model_is_caught(monkeypatch, key, fault):
    read = language.Model.read

    def faulty_read(kernel, cost="none", **options):
        return read(**{"kernel": kernel, "cost": cost, **options, **fault})

    monkeypatch.setattr(language.Model, "read", faulty_read)
    # Past the cache, which must neither hide the fault nor keep it.
    monkeypatch.setattr(time_consistent_costs, "problem", optimality.problem.__wrapped__)
    assert verdicts(key) == ["refuted", "refuted"]


def test_a_start_of_masses_in_place_of_averages_is_caught(monkeypatch):
    run = appendix.run

    def faulty_run(*tables, **solver):
        result = run(*tables, **solver)
        return result.assign(density=result.density * 2 / solver["cells"])

    monkeypatch.setattr(appendix, "run", faulty_run)
    assert verdicts("cell-averages") == ["held", "refuted"]


def test_an_unexpected_verdict_fails_the_command(command, monkeypatch):
    assert command("verify --claim costate").status == 0
    entry = ENTRIES["costate"]
    monkeypatch.setitem(
        ENTRIES, "costate", replace(entry, printed=entry.printed._replace(recorded="refuted"))
    )
    done = command("verify --claim costate")
    assert done.status == 1 and "UNEXPECTED" in done.out


def test_the_page_of_departures_names_every_refuted_claim():
    page = (Path(__file__).parents[2] / "docs/departures.md").read_text("utf-8")
    assert set(re.findall(r"--claim ([a-z0-9.-]+)", page)) == {
        key for key, entry in ENTRIES.items() if entry.instead
    }


def test_the_papers_step_and_objective_agree_with_the_oracle():
    plan, x = np.random.default_rng(0).uniform(-1, 1, (3, 10)), np.array(TABLE_1)
    expected = Model("smooth_confidence", "sparse", 0.2, 0.01, 0.5).objective(x, plan)
    assert rules.horizon_cost(rules.smooth(0.1, 0.2), x, 0.2, 0.01, 0.5, 1)(plan[None]) == pytest.approx(
        expected
    )


def test_each_figure_has_a_scenario():
    assert all(FigureScenario(number).scenario().liar for number in range(1, 19))


def test_figures_are_redrawn(command, tmp_path):
    numbers = [1, 3, 7, 8, 10, 12, 13, 15, 16, 18]  # one for each way of drawing that is quick
    assert command(f"paper {' '.join(map(str, numbers))} -o out").status == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        f"figure-{n:02}.png" for n in numbers
    ]
    assert command("paper 19 -o out").status == 2
