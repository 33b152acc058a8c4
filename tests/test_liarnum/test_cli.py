import re

import numpy as np
import pytest
import xarray as xr

import liarnum
from liarnum.io import netcdf

from oracle import python, scenario


@pytest.fixture
def study(tmp_path, command):
    (tmp_path / "study.toml").write_text(command("new").out)


def test_from_a_template_to_a_picture(command, study, tmp_path):
    done = command("run study.toml -o out/r.nc --plot r.png --set liar.cost=none --set solver.t_end=50")
    assert re.search(r"final mean +0\.300000\n.*\nconsensus +at t = .*\nobjective J", done.out)
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
    assert xr.load_dataset(tmp_path / "out/r.nc").opinion.shape == (501, 49)
    assert command("plot out/r.nc -o r.pdf").status == 0
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("run absent.toml", 2, "absent.toml: cannot read it"),
        ("run study.toml --set liar.cost=2y", 2, "study.toml: liar.cost: missing operator"),
        ("run study.toml --set nu=1", 2, "a key is like liar.nu"),
        ("run study.toml -o study.toml/r.nc", 2, "cannot write"),
        ("run study.toml -o study.toml", 2, "a result is a NetCDF file"),
        ("run study.toml --plot r.doc", 2, "a picture's name ends in"),
        (
            "run study.toml --set population.kernel=constant --set liar.cost=none --set solver.dt=5",
            1,
            "left [-1, 1]",
        ),
        ("plot study.toml -o r.png", 2, "not a result of liarnum"),
        ("derive --cost b*y", 2, "--cost: unknown name 'b'"),
        ("new nothing", 2, "unknown template"),
    ],
)
def test_a_failure_is_one_line_and_a_status(command, study, line, status, message):
    done = command(line)
    assert (done.status, done.out, done.err.count("\n")) == (status, "", 1)
    assert message in done.err


def test_a_misspelt_parameter_draws_a_warning(command, study):
    done = command("run study.toml --set parameters.bta=5 --set liar.cost=none")
    assert re.search(r"warning: parameters\.bta has no effect.*Did you mean beta", done.err)


def test_derive_and_generate_show_the_scenarios_model(command, study, tmp_path):
    assert "β·(y - x)²" in command("derive study.toml").out
    assert command("generate study.toml -o mine").status == 0
    assert (tmp_path / "mine/model_study.py").read_text("utf-8") == command(
        "derive study.toml --format python"
    ).out


def test_help_imports_no_heavy_library():
    done = python("-X", "importtime", "-m", "liarnum", "--help")
    assert "Commands" in done.stdout and not re.search(r"numba|xarray|sympy|numpy", done.stderr)


def test_saving_harms_neither_an_open_result_nor_the_old_file(tmp_path):
    path, first = tmp_path / "r.nc", liarnum.run(scenario(seed=2**127))
    netcdf.save(first, path)
    with xr.open_dataset(path) as held:
        netcdf.save(second := liarnum.run(scenario(goal=-0.5)), path)
        np.testing.assert_array_equal(held.lie, first.lie)
    with pytest.raises(TypeError):
        netcdf.save(first.assign_attrs(unstorable={}), path)
    assert netcdf.open_result(path).identical(second) and list(tmp_path.iterdir()) == [path]


def test_a_picture_has_lines_for_few_agents_and_a_heat_map_for_many():
    few = liarnum.plot(liarnum.run(scenario()))
    assert [len(axes.collections[0].get_segments()) for axes in few.axes] == [10, 10]
    many = liarnum.plot(liarnum.run(scenario() | {"population": {"kernel": "parabolic", "size": 2000}}))
    assert [axes.get_ylabel().partition(" (")[0] for axes in many.axes[2:]] == ["share of agents"] * 2


def test_a_result_may_be_named_like_data_but_never_replaces_any(command, study, tmp_path):
    (tmp_path / "survey.dta").write_text("answers")
    assert command("run study.toml -o survey.dta").status == 2
    assert (tmp_path / "survey.dta").read_text() == "answers"
    assert [command("run study.toml -o r.dat").status for _ in range(2)] == [0, 0]
