"""Parameter studies: one scenario over a grid of values, on this machine's cores or a Dask cluster."""

import itertools
import json
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from liarnum.errors import ScenarioError, warn
from liarnum.numerics.threads import thread_count
from liarnum.progress import progress_bar
from liarnum.results import provenance
from liarnum.scenario import Scenario
from liarnum.scenario.loading import Source, check_changes, load, located, study_tables
from liarnum.solvers.memory import require_memory
from liarnum.solvers.monitor import STOP, Monitor
from liarnum.solvers.solution import Solution
from liarnum.sweeps.axes import MOST_POINTS, axis
from liarnum.sweeps.points import Store, failed, run_point
from liarnum.sweeps.stacking import stacked

__all__ = ["sweep"]


def sweep(
    scenario: Source,
    vary: Mapping[str, Any],
    *,
    summaries: bool = False,
    client: Any = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Run `scenario` at every combination of the values in `vary`, such as {"liar.nu": [1e-3, 1e-2]}.

    The result has a dimension for each key. With `summaries` it keeps only single numbers. Points run
    on threads here, or on the cluster of a Dask `client` or at the address `scheduler`. After an
    interruption, the same call goes on from the finished points.
    """
    with sweeping(scenario, vary, summaries, client, scheduler) as result:
        return result


@contextmanager
def sweeping(
    source: Source, vary: Mapping[str, Any], summaries: bool, client: Any, scheduler: str | None
) -> Iterator[xr.Dataset]:
    """The finished points are kept until the block ends well, so a failure to save loses none."""
    with located(source):
        if not isinstance(vary, Mapping) or not vary:
            raise ScenarioError("a sweep needs a key to vary, as in liar.nu=0.001,0.01.")
        axes = {str(key): axis(str(key), values) for key, values in vary.items()}
        if prod(map(len, axes.values())) > MOST_POINTS:
            raise ScenarioError(f"{', '.join(axes)}: more than the limit of {MOST_POINTS:,} points.")
        grid = Grid(study_tables(source, axes), axes)
        store = Store(grid.base.to_json(), axes, summaries)
        points = _run(grid, store, summaries, client, scheduler)
        result = stacked(axes, points).assign_attrs(provenance(grid.base), sweep=json.dumps(list(axes)))
    errors = [text for text in result["error"].values.flat if text]
    # As in a single run, a remark on how a plan was found is a note and no warning.
    warned = ["\n".join(point.warnings) for point in points if point.warnings]
    for name, what, remarks in (("error", "failed", errors), ("notes", "have notes", warned)):
        if remarks:
            warn(
                f"{len(remarks)} of {len(points)} points {what}; see the variable `{name}`. The first: {remarks[0]}"
            )
    yield result
    store.clear()


class Grid:
    """The scenario of each point, made when it is needed."""

    def __init__(self, tables: dict[str, Any], axes: Mapping[str, list[Any]]) -> None:
        self.tables = tables
        self.changes = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
        errors = []
        for changes in self.changes:
            try:
                self.base: Scenario = load(tables, changes)
                check_changes(self.base, axes)
                return
            except ScenarioError as error:
                errors.append(error)
        raise errors[0]

    def text(self, number: int) -> str:
        with warnings.catch_warnings(action="ignore"):  # the first point has drawn them
            return load(self.tables, self.changes[number]).to_json()


def _executor(stack: ExitStack, client: Any, scheduler: str | None) -> tuple[Executor, int]:
    """Where points run, and how many to hand over at a time."""
    if client is None and scheduler is None:
        pool = ThreadPoolExecutor(thread_count())
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        return pool, 2 * thread_count()
    if client is None:
        try:
            from distributed import Client

            client = stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
        except ImportError:
            raise ScenarioError(
                'scheduler: a cluster needs Dask. In the checkout: pip install ".[cluster]"'
            ) from None
        except (OSError, ValueError) as error:
            raise ScenarioError(f"scheduler: cannot reach {scheduler}: {error}") from None
    return client.get_executor(pure=False), 4 * max(sum(client.nthreads().values()), 16)


def _run(grid: Grid, store: Store, summaries: bool, client: Any, scheduler: str | None) -> list[Solution]:
    count = len(grid.changes)
    done = {number: point for number in range(count) if (point := store.get(number))}
    waiting = [number for number in reversed(range(count)) if number not in done]
    running: dict[Future[Solution], tuple[int, Monitor | None]] = {}
    with ExitStack() as stack:
        executor, at_a_time = _executor(stack, client, scheduler)
        show = stack.enter_context(progress_bar("sweep"))
        stack.callback(_call_off, running)
        while waiting or running:
            while waiting and len(running) < at_a_time:
                number, monitor = (
                    waiting.pop(),
                    Monitor(threads=1) if isinstance(executor, ThreadPoolExecutor) else None,
                )
                try:
                    running[executor.submit(run_point, grid.text(number), summaries, monitor)] = (
                        number,
                        monitor,
                    )
                except ScenarioError as error:
                    done[number] = failed(error)
            for future in wait(running, 0.1, FIRST_COMPLETED).done:
                number, _ = running.pop(future)
                point = done[number] = failed(lost) if (lost := future.exception()) else future.result()
                if point.variables:
                    store.put(number, point)
                    require_memory(
                        {"summaries": 2.0 * count * sum(np.size(v) for _, v in point.variables.values())}
                    )
            show(len(done), count)
    return [done[number] for number in range(count)]


def _call_off(running: Mapping[Future[Solution], tuple[int, Monitor | None]]) -> None:
    for future, (_, monitor) in running.items():
        future.cancel()
        if monitor:
            monitor.flags[STOP] = 1
