import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from liarnum.paper import rules
from liarnum.paper.figures.studies import Study
from liarnum.paper.ledger import ENTRIES, ledger

from oracle import TABLE_1, Model


@pytest.mark.parametrize("key", ENTRIES)
def test_each_entry_of_the_ledger_gets_its_recorded_verdict(key):
    report = ledger([key])
    assert report.ok, report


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
    assert all(Study(number).scenario().liar for number in range(1, 19))


def test_figures_are_redrawn(command, tmp_path):
    numbers = [1, 3, 7, 8, 10, 12, 13, 15, 16, 18]  # one for each way of drawing that is quick
    assert command(f"paper {' '.join(map(str, numbers))} -o out").status == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        f"figure-{n:02}.png" for n in numbers
    ]
    assert command("paper 19 -o out").status == 2
