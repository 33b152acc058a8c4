"""Running the points of a sweep, on threads here or on a Dask cluster.

Only a few points wait at the executor at a time, so the scenarios of a large sweep are never all in memory.
"""

from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.numerics.threads import thread_count
from liarnum.progress import progress_bar
from liarnum.solvers.memory import require_memory
from liarnum.solvers.monitor import STOP, Monitor
from liarnum.solvers.solution import Solution
from liarnum.sweeps.cluster import Cluster, connected
from liarnum.sweeps.grid import ParameterGrid
from liarnum.sweeps.points import Checkpoint, failed, run_point

#: Points handed over for each thread, so that none stands idle. A cluster's take longer to arrive.
_POINTS_PER_THREAD = 2
_POINTS_PER_CLUSTER_THREAD = 4
#: A cluster counts as at least so many threads, since its workers may still be starting.
_FEWEST_CLUSTER_THREADS = 16
_PROGRESS_INTERVAL = 0.1  # seconds


class _Task(NamedTuple):
    """A point that has been handed over."""

    number: int
    monitor: Monitor | None  # a cluster's workers share no memory with us, and so have none


def run_points(
    grid: ParameterGrid,
    done: dict[int, Solution],
    checkpoint: Checkpoint,
    summaries: bool,
    client: Any,
    scheduler: str | None,
) -> None:
    """Run the points that are not `done`. Each is added to that and to `checkpoint` as soon as it ends."""
    count = len(grid)
    waiting = [number for number in reversed(range(count)) if number not in done]
    if not waiting:
        return
    running: dict[Future[Solution], _Task] = {}
    with ExitStack() as stack:
        executor, at_a_time = _executor(stack, client, scheduler)
        cluster = executor if isinstance(executor, Cluster) else None
        show = stack.enter_context(progress_bar("sweep"))
        stack.callback(_cancel, running)
        while waiting or running:
            while waiting and len(running) < at_a_time:
                number = waiting.pop()
                try:
                    scenario = grid.scenario_json(number)
                except ScenarioError as error:
                    done[number] = failed(error)
                    continue
                monitor = None if cluster else Monitor(threads=1)
                future = executor.submit(run_point, scenario, summaries, monitor)
                running[future] = _Task(number, monitor)
            ended = wait(running, _PROGRESS_INTERVAL, FIRST_COMPLETED).done
            cancelled = {future for future in ended if future.cancelled()}
            for future in ended - cancelled:
                number = running.pop(future).number
                point = _outcome(future)
                done[number] = point
                if point.variables:
                    checkpoint.put(number, point)
                    _require_memory_for(count, point)
            if cluster and cancelled:  # as Dask does to all that it has, when it loses the scheduler
                raise cluster.lost()
            if cluster and (waiting or running):
                cluster.watch()
            show(len(done), count)


def _executor(
    stack: ExitStack, client: Any, scheduler: str | None
) -> tuple[ThreadPoolExecutor | Cluster, int]:
    """Where points run, and how many to hand over at a time. `stack` closes what is opened here."""
    if client is None and scheduler is None:
        pool = ThreadPoolExecutor(thread_count())
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        return pool, _POINTS_PER_THREAD * thread_count()
    cluster = stack.enter_context(connected(client, scheduler))
    return cluster, _POINTS_PER_CLUSTER_THREAD * max(cluster.threads(), _FEWEST_CLUSTER_THREADS)


def _outcome(future: Future[Solution]) -> Solution:
    """`run_point` returns its own errors, so one that is raised here is the executor's: a lost worker."""
    if error := future.exception():
        return failed(error)
    return future.result()


def _require_memory_for(count: int, point: Solution) -> None:
    """Stop early if `count` such points cannot be held twice: on their own, and stacked."""
    floats = sum(np.size(values) for _, values in point.variables.values())
    require_memory({"summaries": 2.0 * count * floats})


def _cancel(running: dict[Future[Solution], _Task]) -> None:
    for future, task in running.items():
        future.cancel()
        if task.monitor:
            task.monitor.flags[STOP] = 1
