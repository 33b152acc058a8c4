import shutil
from pathlib import Path

import pytest

import derive
import liarnum

from oracle import python

SCRIPT = """
import sys, liarnum, numba.core.event as events
with events.install_recorder("numba:compile") as compiled:
    for cost in sys.argv[2:]:
        result = liarnum.run({"population": {"kernel": "constant", "opinions": [0.5]},
                              "parameters": {"b": float(sys.argv[1])},
                              "liar": {"goal": 0, "cost": cost, "nu": 0.25}, "solver": {"dt": 1, "t_end": 1}})
        print(round(float(result.lie[0, 0]), 9))
print("compiled" if compiled.buffer else "warm", *sorted({"sympy", "matplotlib"} & set(sys.modules)))
"""
# With these numbers the cost c·y² gives the lie -1/(2 + 4c).


def run(cache, b, *costs, **options):
    done = python("-c", SCRIPT, b, *costs, env={"LIARNUM_CACHE": str(cache)}, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_the_life_of_a_cache(tmp_path):
    assert run(tmp_path, 0.5, "b*y**2") == ["-0.25", "compiled", "sympy"]
    assert run(tmp_path, 2, "b*y**2") == ["-0.1", "warm"]
    # Compiled apart and used together, each cost gets its own kernel.
    assert run(tmp_path, 1, "2*b*y**2")[0] == "-0.1"
    assert run(tmp_path, 0.25, "b*y**2", "2*b*y**2") == ["-0.333333333", "-0.25", "warm"]
    for path in tmp_path.glob("*/*"):
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert run(tmp_path, 2, "b*y**2") == ["-0.1", "compiled", "sympy"]


def test_edits_to_the_generator_and_to_helpers_are_noticed(tmp_path):
    for package in (derive, liarnum):
        shutil.copytree(Path(package.__file__).parent, tmp_path / package.__name__)
    cache = tmp_path / "cache"
    run(cache, 2, "b*y**2", cwd=tmp_path)
    helper = tmp_path / "liarnum/numerics/candidates.py"
    helper.write_text(
        helper.read_text("utf-8").replace("return truth - slope", "return truth + slope"), "utf-8"
    )
    with (tmp_path / "derive/codegen/printer.py").open("a") as file:
        file.write("# an edit\n")
    assert run(cache, 2, "b*y**2", cwd=tmp_path) == ["0.1", "compiled", "sympy"]


def test_eight_processes_start_on_an_empty_cache(tmp_path):
    started = [
        python("-c", SCRIPT, 2, "classic", env={"LIARNUM_CACHE": str(tmp_path)}, wait=False) for _ in range(8)
    ]
    assert [process.communicate()[0].split()[0] for process in started] == ["-0.25"] * 8


def test_a_run_succeeds_where_nothing_can_be_cached(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path / "file/cache", 2, "b*y**2")[0] == "-0.1"


def test_a_missing_parameter_is_named():
    with pytest.raises(
        liarnum.ScenarioError, match=r"population\.kernel: bounded_confidence needs a value for R"
    ):
        liarnum.run(
            {"population": {"kernel": "bounded_confidence", "size": 3}, "solver": {"dt": 1, "t_end": 1}}
        )
