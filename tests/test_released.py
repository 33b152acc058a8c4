"""Programs written against the release keep working, and what it stored keeps opening.

The fixtures in `released/` were written by the release. Only released, public names are used here.
"""

import importlib
import inspect
import json
import re
import runpy
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import derive
import liarnum
from liarnum.numerics import Crowd, Sorter

RELEASED = Path(__file__).parent / "released"
INTERFACE = json.loads((RELEASED / "interface.json").read_text())
SCENARIOS = sorted(path.stem for path in RELEASED.glob("scenarios/*.toml"))
TYPED = [name for name in SCENARIOS if name.startswith("typed_")]

#: What the release let generated code take from `liarnum.numerics`.
RUNTIME = """NUDGE Array Crowd Sorter add admissible better confined contest convex_pieces_search
convex_search formula fractions libm lowest narrowed nearer polynomial_search scan_search select vertex
window_sum zero_search"""
#: These tell how an optimiser went, and not what it found.
DIAGNOSTICS = ("iterations", "residual")


def scenario_file(name):
    return RELEASED / "scenarios" / f"{name}.toml"


def result_file(name):
    return RELEASED / "results" / f"{name}.nc"


def stored(name):
    return xr.load_dataset(result_file(name))


def imported(path):
    return SimpleNamespace(**runpy.run_path(str(path)))


def holds(new, old):
    """Whether the tables `new` have all that `old` have."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def assert_same_layout(new, old):
    assert set(old.attrs) <= set(new.attrs)
    assert holds(json.loads(new.attrs["scenario"]), json.loads(old.attrs["scenario"]))
    assert set(old.coords) <= set(new.coords)
    for name, variable in old.variables.items():
        assert (new[name].dims, new[name].shape) == (variable.dims, variable.shape), name
        assert set(variable.attrs) <= set(new[name].attrs), name


def assert_same_numbers(new, old):
    method = json.loads(old.attrs["scenario"])["solver"]["method"]
    # Two samples of 20,000 particles differ by 0.04 in L1 over 21 cells, and by 0.006 in the mean.
    in_l1, in_moments = (0.08, 0.025) if method == "boltzmann" else (1e-2, 1e-2)
    # J is found to 1e-12 of itself, and so a plan to the root of that.
    elsewhere = 1e-5 if "plan" in old.dims else 1e-10
    for name, variable in old.variables.items():
        if name == "density":
            assert (2 * abs(new[name].values - variable.values).mean(-1) < in_l1).all()
        elif variable.dtype.kind != "f" and name not in DIAGNOSTICS:
            np.testing.assert_array_equal(new[name], variable, err_msg=name)
        elif name not in DIAGNOSTICS:
            is_moment = "density" in old and name in ("mean_opinion", "variance")
            tolerance = in_moments if is_moment else elsewhere
            np.testing.assert_allclose(new[name], variable, rtol=0, atol=tolerance, err_msg=name)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_file_means_what_it_did(name):
    scenario = liarnum.Scenario(**tomllib.loads(scenario_file(name).read_text()))
    assert holds(json.loads(scenario.to_json()), json.loads(stored(name).attrs["scenario"]))


@pytest.mark.parametrize("name", [name for name in SCENARIOS if name not in TYPED])
def test_a_stored_result_draws_and_runs_again(name):
    assert liarnum.plot(result_file(name)).axes
    new, old = liarnum.run(result_file(name)), stored(name)
    assert_same_layout(new, old)
    assert_same_numbers(new, old)


def test_a_stored_sweep_draws_and_runs_again():
    old, varied = stored("sweep"), {"liar.nu": [0.001, 0.1], "parameters.R": [0.3, 0.5]}
    assert liarnum.plot(result_file("sweep")).axes
    new = liarnum.sweep(scenario_file("agents"), varied)
    assert_same_layout(new, old)
    assert_same_numbers(new, old)
    point = old.sel({"liar.nu": 0.1, "parameters.R": 0.5})
    np.testing.assert_allclose(liarnum.run(point).opinion, point.opinion, rtol=0, atol=1e-10)


def test_the_exported_modules_import_all_that_the_release_offered():
    names = set()
    for path in RELEASED.glob("modules/*.py"):
        names |= vars(imported(path)).keys()
    assert set(RUNTIME.split()) <= names


@pytest.mark.parametrize("name", TYPED)
def test_an_exported_module_tells_the_stored_lies(name):
    model, old = imported(RELEASED / "modules" / f"model_{name}.py"), stored(name)
    x, lies = old.opinion.values[0], old.lie.values[0]
    values = {"x_d": 0.3, "nu": 0.1, "dt": 0.5, "N": 5, "n": 4, "R_": 0.45}
    numbers = np.array([values.get(number, 0) for number in model.AGENT_NUMBERS], float)
    sums, sorter = np.zeros((model.AGENT_SUMS, 4)), Sorter.of(model.AGENT_SORTS, 4)
    crowd = Crowd(x, lies, np.zeros(4), np.zeros(4), np.zeros(4), sums, sorter, numbers)
    model.prepare(True, crowd, tuple(numbers))
    if model.COUPLED:
        model.refresh(crowd, tuple(numbers))
    p = tuple(numbers)
    for i in range(4):
        model.pair_sums(i, crowd, p)
        assert model.lie(0.0, i, crowd, p) == pytest.approx(lies[i], abs=1e-8)
        assert model.outcome(lies[i], i, crowd, p)[0] == pytest.approx(old.opinion.values[1, i], abs=1e-12)
        if model.COUPLED:
            low, high = model.piece(i, crowd, p)
            assert low <= lies[i] <= high


def test_an_exported_control_takes_the_stored_step():
    model, old = imported(RELEASED / "modules" / "model_leaders.py"), stored("leaders")
    values = {"x_d": 0.3, "nu": 0.1, "dt": 0.1, "N": 4, "n": 4, "M": 2, "weight": 0.5}
    p = tuple(float(values.get(number, 0)) for number in model.PLAN_NUMBERS)
    states, after = np.hstack([old.opinion, old.leader_opinion]), np.empty(6)
    sums, sorter = np.zeros((model.PLAN_SUMS, 4)), Sorter.of(model.PLAN_SORTS, 4)
    model.step(states[0], old.control.values[:1], after, sums, sorter, p)
    np.testing.assert_allclose(after, states[1], rtol=0, atol=1e-14)


def test_a_new_module_has_all_that_the_protocol_described(command):
    # Some names exist only with a hazard, with lies coupled through one moment, or coupled otherwise.
    template = scenario_file("typed_convex").read_text()
    costs = {
        "hazard": "(1 + y)**1.5 + sqrt(R)*y",
        "field": "consistent",
        "pairs": "sum_j(cosh(y - y_j)*x_j**2)",
    }
    members = {}
    for name, cost in costs.items():
        text = template.replace("cosh(3*(y - x_d))", cost) + "[parameters]\nR = 0.5\n"
        Path(f"{name}.toml").write_text(text)
        assert command(f"generate {name}.toml -o .").status == 0
        members |= vars(imported(f"model_{name}.py"))
    for part in INTERFACE["protocol"].values():
        assert set(part["constants"]) <= members.keys()
        for name, count in part["functions"].items():
            signature = inspect.signature(members[name])
            if name != "hazards":  # it takes as many opinions as the language has
                signature.bind(*range(count))
    for part in ("AGENT", "PLAN", "KINETIC"):
        assert members[f"{part}_NUMBERS"][:5] == ("t", "x_d", "nu", "dt", "N")
    assert members["AGENT_NUMBERS"][6] == "field"


@pytest.mark.parametrize("package", INTERFACE["names"])
def test_the_public_names_are_there(package):
    module = importlib.import_module(package)
    for name in INTERFACE["names"][package]:
        assert name in module.__all__
        assert hasattr(module, name)


@pytest.mark.parametrize("function", INTERFACE["arguments"])
def test_a_public_function_takes_the_arguments_that_it_took(function):
    signature = inspect.signature(getattr(derive if function == "derivation" else liarnum, function))
    released, present = INTERFACE["arguments"][function], list(signature.parameters.values())
    for position, (name, kind, default) in enumerate(released):
        argument = signature.parameters[name] if kind == "KEYWORD_ONLY" else present[position]
        if kind == "POSITIONAL_OR_KEYWORD":
            assert (argument.name, argument.kind.name) == (name, kind)
        if default is not None:
            assert repr(argument.default) == default
    signature.bind(*(name for name, _, default in released if default is None))


def test_a_derivation_has_its_steps():
    steps = derive.derivation("constant", "classic")
    assert all(getattr(steps, name) is not None for name in INTERFACE["derivation"])
    assert all(hasattr(steps.optimality, name) for name in ("control", "costate", "state"))
    assert all(hasattr(steps.two_particles, name) for name in ("matrix", "rate", "oscillates"))
    assert all(steps.report(format=format) for format in ("text", "markdown", "latex"))


def test_errors_are_caught_as_they_were(command):
    assert issubclass(liarnum.ScenarioError, ValueError)
    assert issubclass(derive.ExpressionError, ValueError)
    assert issubclass(liarnum.LiarnumWarning, Warning)
    assert command("run missing.toml").status == 2


@pytest.mark.parametrize("name", INTERFACE["flags"])
def test_a_command_has_its_flags(command, name):
    for flag in INTERFACE["flags"][name]:
        # A flag that has become an alias may be left out of the help, so each is tried.
        answer = command(f"{name} {flag} --help --help")
        assert answer.status == 0, (flag, answer.err)


def test_the_version_and_the_templates_are_printed(command):
    assert re.fullmatch(r"liarnum \S+\n", command("--version").out)
    assert command("new list").status == 0
    for name in INTERFACE["templates"]:
        assert "population" in tomllib.loads(command(f"new {name}").out)


def test_a_report_has_its_keys(command):
    Path("media.toml").write_text(scenario_file("media").read_text())
    answer = command("verify media.toml --json")
    report = json.loads(answer.out)
    assert answer.status == 0
    assert set(INTERFACE["report"]["keys"]) <= report.keys()
    assert all(set(INTERFACE["report"]["finding"]) <= finding.keys() for finding in report["findings"])
    checked = liarnum.verify("media.toml")
    assert checked.ok
    assert all(hasattr(checked.findings[0], name) for name in INTERFACE["report"]["finding"])
