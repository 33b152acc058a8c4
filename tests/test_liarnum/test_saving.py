"""No finished run is lost: to a full disk, a file in use, a picture, a signal or a name."""

import errno
import json
import os
import resource
import shutil
import signal
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import xarray as xr

import liarnum
from liarnum import plots, running
from liarnum.io import hdf5, netcdf
from liarnum.scenario.loading import load
from liarnum.solvers.monitor import DONE
from liarnum.sweeps.points import Checkpoint

from oracle import python

STUDY = """
population = { kernel = "parabolic", opinions = [-0.5, 0.8] }
liar = [{ goal = 0.3, nu = 0.05 }]
solver = { dt = 0.5, t_end = 50 }
"""


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """The scenario, in a working folder beside a home and a temporary folder of its own."""
    for name in ("home", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(os, "_exit", sys.exit)
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(STUDY)


@pytest.fixture(autouse=True)
def _usual_signals():
    """A test runner may have been started with some of them ignored."""
    former = {number: signal.signal(number, signal.SIG_DFL) for number in (signal.SIGINT, signal.SIGHUP)}
    yield
    for number, handler in former.items():
        signal.signal(number, handler)


def files():
    return sorted(str(path) for path in Path().rglob("*") if path.name not in ("home", "temporary", "s.toml"))


def is_whole(path):
    return xr.load_dataset(path).identical(liarnum.run("s.toml"))


@contextmanager
def files_of_at_most(size):
    former = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, former[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, former)


def test_a_disk_that_fills_at_any_byte_is_an_error_and_harms_nothing():
    result = liarnum.run("s.toml")
    netcdf.save(result, path := Path("r.nc"))
    size = path.stat().st_size
    for room in (*range(0, size, size // 8), size - 1):
        with pytest.raises(OSError, match=r"too large: 'r\.nc'"), files_of_at_most(room):
            netcdf.save(result, path)
    assert files() == ["r.nc"] and is_whole(path)


def test_with_no_room_anywhere_there_is_one_line_and_the_summary(command):
    liarnum.run("s.toml")
    with files_of_at_most(5000):
        done = command("run s.toml -o r.nc")
    assert done.err == "r.nc: cannot write: File too large. Nor could it be kept in another folder.\n"
    assert done.status == 1 and "final mean" in done.out and files() == []


@pytest.mark.parametrize("name", ["p.png", "p.pdf"])
def test_a_picture_with_no_room_says_so(command, name):
    command("run s.toml -o r.nc")
    liarnum.plot("r.nc")  # fonts are listed in a file of their own
    with files_of_at_most(3000):
        done = command(f"plot r.nc -o {name}")
    assert done.status == 1 and f"{name}: cannot write: File too large." in done.err
    assert not [path for path in files() if not path.startswith(("home", "r.nc"))]


def test_a_result_that_does_not_fit_is_kept_on_another_disk(command, monkeypatch, tmp_path):
    usage = shutil.disk_usage(".")
    home = tmp_path / "home"
    monkeypatch.setattr(
        shutil, "disk_usage", lambda at: usage if home in at.parents else usage._replace(free=9)
    )
    done = command("run s.toml -o r.nc")
    (kept,) = home.glob("*/r.nc")
    assert done.err == f"r.nc: cannot write: No space left on device. It is kept as {kept}.\n"
    assert done.status == 1 and is_whole(kept) and len(files()) == 2


def test_a_file_that_cannot_be_replaced_leaves_the_new_one_beside_it(command, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "The file is in use")

    Path("r.nc").write_text("old")
    Path("r.kept-1.nc").write_text("older")
    monkeypatch.setattr(os, "replace", refuse)
    done = command("run s.toml -o r.nc")
    assert (
        done.err == f"r.nc: cannot replace it: The file is in use. It is kept as {Path.cwd()}/r.kept-2.nc.\n"
    )
    assert done.status == 1 and is_whole("r.kept-2.nc") and files() == ["r.kept-1.nc", "r.kept-2.nc", "r.nc"]


@pytest.mark.parametrize(("output", "saved"), [("-o r.nc", "r.nc"), ("", "p.kept-1.nc")])
def test_a_picture_that_fails_loses_no_result(command, monkeypatch, output, saved):
    monkeypatch.setattr(plots, "save_picture", lambda *_: 1 / 0)
    done = command(f"run s.toml --plot p.png {output}")
    assert (done.status, done.err) == (1, "p.png: cannot draw it: ZeroDivisionError: division by zero\n")
    assert saved in done.out and is_whole(saved)


def test_a_closed_pipe_loses_no_result(command, monkeypatch):
    def refuse(_):
        raise OSError(errno.EIO, "Input/output error")

    with monkeypatch.context() as patch:
        patch.setattr(sys.stdout, "write", refuse)
        assert command("run s.toml -o r.nc").status == 1
    assert is_whole("r.nc")


STOPS = [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGHUP, 129)]


@pytest.mark.parametrize(("number", "status"), STOPS)
def test_a_signal_waits_for_the_save(command, monkeypatch, number, status):
    write = hdf5.write
    monkeypatch.setattr(hdf5, "write", lambda *what: (signal.raise_signal(number), write(*what)))
    assert command("run s.toml -o r.nc").status == status
    assert is_whole("r.nc") and signal.getsignal(number) == signal.SIG_DFL
    assert command("sweep s.toml --vary liar.nu=1,2 -o w.nc").status == status
    assert list(xr.load_dataset("w.nc").failed) == [False, False]


@pytest.mark.parametrize(("number", "status"), STOPS)
def test_a_signal_ends_a_run_with_what_there_is(command, monkeypatch, number, status):
    solve = running.solve

    def solve_and_signal(scenario, monitor):
        def send():
            while not monitor.flags[DONE]:
                time.sleep(0.01)
            os.kill(os.getpid(), number)
            os.kill(os.getpid(), number)

        threading.Thread(target=send, daemon=True).start()
        return solve(scenario, monitor)

    monkeypatch.setattr(running, "solve", solve_and_signal)
    assert command("run s.toml -o r.nc --set solver.t_end=4e8 --set solver.snapshots=2").status == status
    result = xr.load_dataset("r.nc")
    assert result.partial == 1 and 0 < result.time[-1] < 4e8


def test_a_terminated_sweep_saves_its_finished_points_and_resumes(command, monkeypatch):
    put, finished = Checkpoint.put, []

    def put_until_terminated(checkpoint, number, point):
        put(checkpoint, number, point)
        finished.append(number)
        if len(finished) == 3:
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Checkpoint, "put", put_until_terminated)
    line = "sweep s.toml --vary liar.nu=1..5 --set liar.goal=-0.2 -o r.nc"
    assert command(line).status == 143 and files() == ["r.partial.nc"]
    part = xr.load_dataset("r.partial.nc")
    assert part.partial == 1 and part.objective.count() == 3 and part.failed.sum() == 2
    assert command(line).status == 0 and sorted(finished) == [0, 1, 2, 3, 4]
    single = liarnum.run(load("s.toml", {"liar.goal": -0.2, "liar.nu": 5}))
    assert xr.load_dataset("r.nc").objective[-1] == single.objective


def test_a_key_is_set_or_varied():
    with pytest.raises(liarnum.ScenarioError, match=r"liar\.nu: it is both set and varied"):
        liarnum.sweep("s.toml", {"liar.nu": [1, 2]}, changes={"liar.nu": 3})


@pytest.mark.parametrize("name", ["Fox/CNN", "St. Paul", "a=b", "50%2F", "Ελένη ", "a\0b\n"])
def test_a_liar_of_any_name_is_set_varied_saved_and_run_again(command, name):
    Path("s.toml").write_text(STUDY.replace("goal =", f"name = {json.dumps(name)}, goal ="))
    key = f"liar.{name}.nu"
    assert command(f"sweep s.toml --vary '{key}=1,2' --set 'liar.{name}.goal=0.1' -o r.nc").status == 0
    expected = liarnum.run(load("s.toml", {"liar.nu": 2, "liar.goal": 0.1})).objective
    saved = xr.load_dataset("r.nc")
    assert saved.objective[1] == expected
    assert liarnum.run(saved.isel({saved.objective.dims[0]: 1})).objective == expected
    assert netcdf.open_result(Path("r.nc")).objective.sel({key: 2}) == expected


def test_values_that_netcdf_refuses_are_saved_as_text():
    result = liarnum.sweep("s.toml", {"solver.seed": [1, 2**100], "liar.name": ["a\0", "b\0c"]})
    netcdf.save(result.assign_attrs(warnings="caf\udce9.csv"), Path("r.nc"))
    saved = xr.load_dataset("r.nc")
    assert saved["solver.seed"].values.tolist() == ["1", str(2**100)] and saved.warnings == r"caf\udce9.csv"
    assert saved["liar.name"][1] == r"b\x00c"


@pytest.mark.parametrize("own", ["derive.py", "derive/__init__.py"])
def test_a_users_own_derive_is_named_and_not_run(own):
    Path(own).parent.mkdir(exist_ok=True)
    Path(own).write_text("print('ran')")
    done = python("-c", "import liarnum")
    assert f"{Path.cwd() / Path(own).parts[0]} hides the package `derive`" in done.stderr and not done.stdout
