import gc
import os
import shlex
import shutil
import sys
import tempfile
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws literals of the modules imported so far, which would tie examples to the order of tests.
providers.is_local_module_file = lambda path: False


def pytest_configure(config):
    """One new cache for the whole run, which its workers and subprocesses inherit."""
    if not hasattr(config, "workerinput"):
        folder = os.environ["LIARNUM_CACHE"] = tempfile.mkdtemp(prefix="liarnum-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


def pytest_make_parametrize_id(val, argname):
    """Workers must agree on the tests' names, and the bytes of a packed file hold the time of packing."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(autouse=True)
def _spare_the_collector():
    """Derived and compiled objects stay in caches. Going over them again would take a tenth of the suite's time."""
    gc.set_threshold(100_000)
    yield
    gc.freeze()


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `liarnum ...` in this process, in an empty folder."""
    from liarnum.cli import main

    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["liarnum", *shlex.split(line)])
        with pytest.raises(SystemExit) as leaving:
            main()
        printed = capsys.readouterr()
        return SimpleNamespace(status=leaving.value.code, out=printed.out, err=printed.err)

    return run
