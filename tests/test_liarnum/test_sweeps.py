import os
import signal
import threading
import time

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import liarnum
from liarnum.scenario.loading import load
from liarnum.sweeps import scheduling
from liarnum.sweeps.axes import axis
from liarnum.sweeps.points import Checkpoint, run_point

from oracle import scenario


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1, 0.2", [0.1, 0.2]),
        ("lin:0:0.4:5", [0, 0.1, 0.2, 0.3, 0.4]),
        ("log:1e-3:10:5", [1e-3, 1e-2, 0.1, 1, 10]),
        ("3..5", [3, 4, 5]),
        ("sparse,Max(y, 0)", ["sparse", "Max(y, 0)"]),
    ],
)
def test_lists_and_ranges(text, values):
    assert axis("key", text) == values


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"liar.nuu": [1]}, "Did you mean nu"),
        ({"liar.nu": "log:0:1:5"}, "cannot read the range"),
        ({"liar.nu": [1, 1]}, "twice"),
        ({"solver.seed": range(10**12)}, "limit of 100,000"),
    ],
)
def test_a_bad_sweep_is_refused(vary, message):
    with pytest.raises(liarnum.ScenarioError, match=message):
        liarnum.sweep(scenario(), vary)


def test_each_point_equals_the_single_run_even_where_shapes_differ():
    tables = scenario() | {"population": {"kernel": "parabolic", "size": 3}}
    vary = {
        "liar.cost": ["classic", "sparse"],
        "population.size": [2, 4],
        "solver.dt": [0.1, 0.25],
        "solver.seed": [0, 1],
    }
    result = liarnum.sweep(tables, vary)
    assert result.objective.dims == tuple(vary) and not result.failed.any()
    for place in np.ndindex(2, 2, 2, 2):
        point = result.isel(dict(zip(vary, place, strict=True))).dropna("time", how="all", subset=["opinion"])
        single = liarnum.run(load(tables, {key: point[key].item() for key in vary}))
        np.testing.assert_array_equal(point.lie.isel(agent=single.agent), single.lie)
        assert (point.objective, point.final_mean) == (single.objective, single.mean_opinion[-1])


def test_one_point_of_a_sweep_runs_again():
    result = liarnum.sweep(scenario(), {"liar.nu": [0.1, 0.2]})
    assert liarnum.run(result.sel({"liar.nu": 0.2})).objective == result.objective[1]
    with pytest.raises(liarnum.ScenarioError, match=r"pick it with \.sel"):
        liarnum.run(result)
    assert axis("population.size", "log:10:1000:4") == [10, 46, 215, 1000]


def test_a_failed_point_is_recorded_and_the_others_go_on():
    with pytest.warns(liarnum.LiarnumWarning, match="2 of 3 points failed"):
        result = liarnum.sweep(scenario("constant", t_end=9), {"solver.dt": [-1, 3, 0.5]}, summaries=True)
    assert list(result.failed) == [True, True, False] and "left [-1, 1]" in result.error[1].item()
    assert list(result.objective.notnull()) == [False, False, True] and "opinion" not in result


def test_an_interrupted_sweep_resumes_without_redoing_finished_points(monkeypatch):
    vary = {"liar.nu": "lin:0.1:1:10"}
    put = Checkpoint.put
    finished = []
    again = []

    def run_and_count(*point):
        again.append(point)
        return run_point(*point)

    def put_until_interrupted(checkpoint, number, point):
        put(checkpoint, number, point)
        finished.append(number)
        if len(finished) == 4:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "put", put_until_interrupted)
        liarnum.sweep(scenario(), vary)
    monkeypatch.setattr(scheduling, "run_point", run_and_count)
    resumed = liarnum.sweep(scenario(), vary)
    assert len(again) == 6
    assert resumed.identical(liarnum.sweep(scenario(), vary)) and len(again) == 16


def test_a_cluster_with_empty_caches_survives_the_loss_of_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    tables = scenario(cost="(y - x_d)**2/3", t_end=2000, snapshots=2) | {
        "population": {"kernel": "parabolic", "size": 5000}
    }
    vary = {"solver.seed": range(24)}
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(**options, local_directory=str(tmp_path), silence_logs=50) as cluster,
        Client(cluster) as client,
    ):
        for number, worker in enumerate(workers := list(client.nthreads())):
            client.run(
                lambda folder: os.environ.update(LIARNUM_CACHE=folder),
                str(tmp_path / f"cache{number}"),
                workers=[worker],
            )
        victim = next(nanny for nanny in cluster.workers.values() if nanny.worker_address == workers[0])
        first_life = victim.pid

        def lose_a_worker():
            while not (list(tmp_path.glob("cache0/compiled/*.bin")) and client.processing().get(workers[0])):
                time.sleep(0.02)
            os.kill(first_life, signal.SIGKILL)

        threading.Thread(target=lose_a_worker, daemon=True).start()
        result = liarnum.sweep(tables, vary, scheduler=cluster.scheduler_address)
        assert victim.pid != first_life
    assert result.identical(liarnum.sweep(tables, vary)) and list(tmp_path.glob("cache1/models/*.py"))


def test_the_command_saves_a_sweep_and_draws_curves_or_a_phase_diagram(command, tmp_path):
    (tmp_path / "s.toml").write_text(command("new figure-02").out, "utf-8")
    assert (
        command(
            "sweep s.toml --vary liar.nu=log:1e-4:1:5 --vary liar.goal=0,0.5 -o r.nc --plot r.png --summaries"
        ).status
        == 0
    )
    result = xr.load_dataset(tmp_path / "r.nc")
    diagram, curves = liarnum.plot(result).axes[0], liarnum.plot(result.sel({"liar.goal": 0})).axes[1]
    assert (diagram.get_xscale(), diagram.get_ylabel()) == ("log", "liar.goal")
    np.testing.assert_array_equal(curves.lines[0].get_ydata(), result.objective[:, 0])


@pytest.mark.parametrize("template", ["figure-01", "figure-16"])
def test_a_result_is_animated(command, tmp_path, template):
    (tmp_path / "s.toml").write_text(command(f"new {template}").out, "utf-8")
    assert command("run s.toml --set solver.snapshots=5 --plot r.gif").status == 0
    assert Image.open(tmp_path / "r.gif").n_frames == 5
