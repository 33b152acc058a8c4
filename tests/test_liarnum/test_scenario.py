import json

import numpy as np
import pytest

import liarnum
from derive import x_d, y
from liarnum.scenario.loading import load

from oracle import scenario

TEXT = """# Umfrage für Köln
[population]
kernel = "parabolic"
opinions = [-0.5, 0.25]
[liar]
goal = 0.3
nu = 0.01
[solver]
dt = 0.1
t_end = 1
"""


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"liar.nuu": 1}, r"liar: unknown key 'nuu'\. Did you mean nu\?"),
        ({"liar.dt": 1}, r"It belongs in \[solver\]"),
        ({"liar.nu": float("nan")}, r"liar\.nu: must be a finite number"),
        ({"liar.nu": -1}, r"liar\.nu: must be greater than or equal to 0"),
        ({"liar.nu": True}, r"liar\.nu: must be a number"),
        ({"liar.nu": None}, r"liar\.nu: is missing"),
        ({"liar.goal": 2}, r"liar\.goal: must be less than or equal to 1"),
        ({"liar.cost": "(y - xd)**2"}, r"liar\.cost: unknown name 'xd'"),
        ({"liar.cost": len}, r"liar\.cost: expected a name"),
        ({"liar.cost": "consistent", "liar.max_lies": 2}, r"liar\.max_lies: .*y_j"),
        ({"liar.cost": "agent_like", "liar.first_cost": "time_consistent"}, r"liar\.first_cost: .*no past"),
        ({"liar.cost": "agent_like", "liar.first_cost": "2 y"}, r"liar\.first_cost: missing operator"),
        ({"population.opinions": [0, 1.5]}, r"population\.opinions: .*number 2 is 1\.5"),
        ({"population.opinions": []}, r"population\.opinions: must have at least 1"),
        ({"population.opinions": None}, "give a size"),
        ({"population.size": 3}, "size is 3, but there are 10"),
        (
            {"population.opinions": None, "population.size": 900_000_000_000},
            r"population\.size: must be less",
        ),
        (
            {"population.opinions": None, "population.size": 10**9, "solver.snapshots": 11},
            r"solver\.snapshots: .* GB",
        ),
        (
            {"population.opinions": None, "population.size": 9, "population.density": "x"},
            "density: it is negative",
        ),
        ({"parameters.dt": 1}, "name of the language"),
        ({"solver.method": "agent"}, "Did you mean agents"),
        ({"solver.dt": 0}, r"solver\.dt: must be greater than 0"),
        ({"solver.dt": 1e-300}, "limit of 1e"),
        ({"solver.t_end": 0.01}, "leaves no step"),
        ({"solver.t_end": None}, "t_end is missing"),
    ],
)
def test_a_bad_scenario_gets_one_clear_message(changes, message):
    with pytest.raises(liarnum.ScenarioError, match=message):
        liarnum.run(load(scenario(), changes))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (path := tmp_path / "s.toml").write_bytes(
        TEXT.replace("\n", newline).replace('"parabolic"', "“Parabolic”").encode(encoding)
    )
    plain = scenario(opinions=[-0.5, 0.25], goal=0.3) | {"parameters": {}}
    assert load(path) == liarnum.Scenario(**plain)


def test_a_syntax_error_gives_the_file_the_line_and_the_way_out(tmp_path):
    (path := tmp_path / "s.toml").write_text(TEXT.replace("0.01", "0,01"), "utf-8")
    with pytest.raises(
        liarnum.ScenarioError, match=r"s\.toml: not valid TOML.*line 7.*Decimals take a point"
    ):
        liarnum.run(path)


def test_a_result_runs_again_from_the_scenario_inside_it():
    tables = scenario(cost=(y - x_d) ** 2 / 2, seed=2**127) | {
        "population": {"kernel": "parabolic", "size": np.int64(5)}
    }
    result = liarnum.run(tables)
    assert liarnum.run(json.loads(result.attrs["scenario"])).identical(result)
    assert all({"long_name", "description"} <= set(variable.attrs) for variable in result.variables.values())
