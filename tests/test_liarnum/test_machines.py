"""Control groups, legacy code pages, and clusters that fail."""

import io
import sys
from types import SimpleNamespace

import cloudpickle
import pytest

import derive
import liarnum
from derive.report.printable import printable
from liarnum.solvers import memory
from liarnum.sweeps import cluster, scheduling
from liarnum.sweeps.points import Checkpoint, run_point

from oracle import python, scenario


@pytest.mark.parametrize(
    ("memberships", "limits"),
    [
        ("0::/", {"memory.max": "20000000"}),
        (
            "0::/job/step",
            {"job/memory.max": "20000000", "job/step/memory.max": "max", "other/memory.max": "1"},
        ),
        ("0::/job/step", {"job/memory.max": "90000000", "job/step/memory.max": "20000000"}),
        ("5:cpu:/a\n4:memory:/job/step\n0::/", {"memory/job/memory.limit_in_bytes": "20000000"}),
        ("4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": "20000000"}),
    ],
)
def test_the_least_limit_of_the_control_groups_holds(tmp_path, monkeypatch, memberships, limits):
    for name, text in {"memberships": memberships, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "memberships")
    with pytest.raises(liarnum.ScenarioError, match=r"need 0\.024 GB of memory, and may have 0\.02\."):
        memory.require_memory({"population.size": 3e6})


def test_a_derivation_prints_under_a_legacy_code_page(monkeypatch):
    steps = derive.derivation("constant", None)
    assert "²" in str(steps)
    for encoding in ("cp1252", "ascii"):
        monkeypatch.setattr(
            sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        )
        print(steps)
        assert b"1 - x^2" in pipe.buffer.getvalue()
        assert printable("λ + pᵢ¹² ≤ ν") == "lambda + p_i^12 <= nu"


@pytest.fixture
def local(tmp_path):
    """A cluster in this process, with no workers yet."""
    from distributed import LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "protocol": "tcp://",
        "silence_logs": 50,
    }
    with LocalCluster(
        n_workers=0, threads_per_worker=1, processes=False, local_directory=str(tmp_path), **options
    ) as started:
        yield started


def test_a_sweep_tells_of_no_workers_and_of_a_lost_scheduler_and_then_resumes(local, monkeypatch):
    vary = {"liar.nu": "lin:0.1:1:80"}  # more than are handed over at a time
    put, finished, said, again = Checkpoint.put, [], [], []

    def put_until_closed(checkpoint, number, point):
        put(checkpoint, number, point)
        finished.append(number)
        if len(finished) == 3:
            local.close()

    monkeypatch.setattr(cluster, "_QUIET_WAIT", 0)
    monkeypatch.setattr(cluster, "_ASKING_INTERVAL", 0)
    monkeypatch.setattr(cluster, "warn", lambda message: (said.append(message), local.scale(1)))
    with (
        monkeypatch.context() as patch,
        pytest.raises(liarnum.ScenarioError, match="lost the connection") as lost,
    ):
        patch.setattr(Checkpoint, "put", put_until_closed)
        liarnum.sweep(scenario(), vary, scheduler=local.scheduler_address)
    assert "has no workers" in said[0] and f"from the {len(finished)} of 80 finished" in str(lost.value)
    assert lost.value.result.objective.count() == len(finished)
    monkeypatch.setattr(scheduling, "run_point", lambda *point: (again.append(point), run_point(*point))[1])
    assert not liarnum.sweep(scenario(), vary).failed.any() and len(again) == 80 - len(finished)


def test_a_worker_that_cannot_import_liarnum_fails_the_point_and_lives(tmp_path):
    """Dask ends a worker that cannot unpickle a task, and passes on an error that running it raises."""
    executor = SimpleNamespace(submit=lambda *task: cloudpickle.dumps(task))
    client = SimpleNamespace(scheduler=None, get_executor=lambda **_: executor)
    task = cluster.Cluster(client).submit(run_point, "{}", True, None)
    (tmp_path / "derive.py").touch()
    script = f"import pickle; call, *given = pickle.loads({task}); print('read'); call(*given)"
    done = python("-c", script, cwd=tmp_path)
    assert done.stdout == "read\n" and f"{tmp_path / 'derive.py'} hides the package" in done.stderr
