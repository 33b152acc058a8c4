import os
import shutil
import stat
import time
from pathlib import Path

import pytest

import derive
import liarnum
from liarnum import cache
from liarnum.models import loader

from oracle import python

# With these numbers the cost c·y² gives the lie -1/(2 + 4c).
LIE = """
import gc; gc.disable()
import os, sys, liarnum, numba.core.event as events
def lie(b, cost):
    result = liarnum.run({"population": {"kernel": "constant", "opinions": [0.5]}, "parameters": {"b": b},
                          "liar": {"goal": 0, "cost": cost, "nu": 0.25}, "solver": {"dt": 1, "t_end": 1}})
    return round(float(result.lie[0, 0]), 9)
"""
SCRIPT = f"""{LIE}
with events.install_recorder("numba:compile") as compiled:
    print(*(lie(float(sys.argv[1]), cost) for cost in sys.argv[2:]))
print("compiled" if compiled.buffer else "warm", *sorted({{"sympy", "matplotlib"}} & set(sys.modules)))
"""
# Forks of a process that has made one run need not import the libraries and start the compiler again.
EIGHT = f"""{LIE}
import multiprocessing
print(lie(2, "b*y**2"), flush=True)
os.environ["LIARNUM_CACHE"] = sys.argv[1]
context = multiprocessing.get_context("fork")
start = context.Barrier(8)
def race():
    start.wait()
    os.write(1, b"%r " % lie(2, "classic"))
for _ in range(8):
    context.Process(target=race).start()
"""
DIGEST = "0123456789abcdef0123456"  # a digit short


def run(folder, b, *costs, **options):
    done = python("-c", SCRIPT, b, *costs, env={"LIARNUM_CACHE": str(folder)}, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A cache that does not exist yet, under a umask that lets the group write."""
    monkeypatch.setenv("LIARNUM_CACHE", str(tmp_path / "cache"))
    former = os.umask(0o002)
    yield tmp_path / "cache"
    os.umask(former)


def test_the_life_of_a_cache(tmp_path, folder):
    for package in (derive, liarnum):
        shutil.copytree(Path(package.__file__).parent, tmp_path / package.__name__)
    assert run(folder, 1, "2*b*y**2", "b*y**2") == ["-0.1", "-0.166666667", "compiled", "sympy"]

    # One bit changes in the second cost's module and in its machine code, and a new process makes both again.
    for kind in ("models", "compiled"):
        path = max((folder / kind).iterdir(), key=os.path.getmtime)
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)
    assert run(folder, 2, "b*y**2") == ["-0.1", "compiled", "sympy"]

    # Compiled apart and used together, each cost gets its own kernel. Other numbers compile nothing.
    assert run(folder, 0.25, "b*y**2", "2*b*y**2", cwd=tmp_path) == ["-0.333333333", "-0.25", "warm"]

    # Edits to a compiled helper and to the generator are noticed.
    helper = tmp_path / "liarnum/numerics/candidates.py"
    helper.write_text(
        helper.read_text("utf-8").replace("return truth - slope", "return truth + slope"), "utf-8"
    )
    with (tmp_path / "derive/codegen/printer.py").open("a") as file:
        file.write("# an edit\n")
    assert run(folder, 2, "b*y**2", cwd=tmp_path) == ["0.1", "compiled", "sympy"]


def test_a_run_succeeds_where_nothing_can_be_cached_and_eight_start_on_an_empty_cache(tmp_path, folder):
    (tmp_path / "file").touch()
    done = python("-c", EIGHT, folder, env={"LIARNUM_CACHE": str(tmp_path / "file/cache")})
    assert done.stdout.split() == ["-0.1", *["-0.25"] * 8], done.stderr
    entries = [f"compiled/{path.name}" for path in folder.glob("compiled/*")]
    assert entries and all(map(cache.read, entries))


def test_a_modules_key_covers_the_protocol_and_sympy(tmp_path, monkeypatch):
    key = loader._generator.__wrapped__
    keys = [key()]
    for name in ("models/protocol.py", "numerics/__init__.py"):
        (tmp_path / name).parent.mkdir()
        shutil.copy(loader._PACKAGE / name, tmp_path / name)
    with (tmp_path / "models/protocol.py").open("a") as file:
        file.write("# an edit\n")
    monkeypatch.setattr(loader, "_PACKAGE", tmp_path)
    keys.append(key())
    version = loader.version
    monkeypatch.setattr(loader, "version", lambda name: "0" if name == "sympy" else version(name))
    assert len({*keys, key()}) == 3


def test_an_entry_that_is_changed_cut_short_or_renamed_is_not_believed(folder):
    cache.write("models/a.py", b"x = 1")
    assert cache.read("models/a.py") == b"x = 1"
    whole = (folder / "models/a.py").read_bytes()
    shutil.copy(folder / "models/a.py", folder / "models/b.py")
    assert cache.read("models/b.py") == b""
    for place in range(len(whole)):
        for damaged in (whole[:place], whole[:place] + b"?" + whole[place + 1 :]):
            (folder / "models/a.py").write_bytes(damaged)
            assert cache.read("models/a.py") == b""


def test_the_cache_is_private_whatever_the_umask(folder):
    cache.write("sweeps/a/0.npz", b"point")
    modes = [stat.S_IMODE(path.stat().st_mode) for path in (folder, *sorted(folder.rglob("*")))]
    assert modes == [0o700, 0o700, 0o700, 0o600]


ENTRY = f"models/agents_{cache.digest('a')}.py"


@pytest.mark.parametrize("shared", [".", "models", ENTRY])
def test_what_others_can_write_to_is_not_believed_and_caching_goes_on(folder, shared):
    cache.write(ENTRY, b"old")
    (folder / shared).chmod(0o775)
    assert cache.read(ENTRY) == b""
    assert cache.write(ENTRY, b"new") and cache.read(ENTRY) == b"new"


def test_a_users_own_folders_in_the_cache_are_left_as_they_are(folder):
    own = [folder / "models", folder / "sweeps" / cache.digest("a")]
    for place in own:
        place.mkdir(parents=True)
        (place / "thesis.txt").touch()
        os.utime(place, (0, 0))
    folder.chmod(0o700)
    assert not cache.write(ENTRY, b"new")
    assert all((place / "thesis.txt").exists() and place.stat().st_mode & stat.S_IWGRP for place in own)


def test_without_a_private_folder_nothing_is_cached(folder):
    (folder / f"user-{os.geteuid()}").mkdir(parents=True)
    with pytest.warns(liarnum.LiarnumWarning, match="others can write there"):
        assert not cache.write("models/a.py", b"new")


def test_the_least_recently_used_entries_go_and_nothing_else(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)
    names = [f"compiled/{DIGEST}{number}.bin" for number in range(4)]
    others = ["compiled/my-own.bin", f"sweeps/{DIGEST}0/0.npz", f"sweeps/{DIGEST}1/0.npz"]
    for name in others + names[:3]:
        cache.write(name, bytes(1000))
    ages = {
        names[0]: 3,
        names[1]: 2,
        names[2]: 1,
        others[0]: 99,
        f"sweeps/{DIGEST}0": 29,
        f"sweeps/{DIGEST}1": 31,
    }
    for name, days in ages.items():
        os.utime(folder / name, (time.time() - days * 24 * 3600,) * 2)
    cache.read(names[0])
    cache.write(names[3], bytes(1000))
    assert [name for name in names + others if not (folder / name).exists()] == [names[1], others[2]]


def test_a_missing_parameter_is_named():
    with pytest.raises(
        liarnum.ScenarioError, match=r"population\.kernel: bounded_confidence needs a value for R"
    ):
        liarnum.run(
            {"population": {"kernel": "bounded_confidence", "size": 3}, "solver": {"dt": 1, "t_end": 1}}
        )
