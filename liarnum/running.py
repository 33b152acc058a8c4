"""Running a scenario."""

import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future
from importlib import import_module

import xarray as xr

from liarnum import results
from liarnum.collecting import rare_collections
from liarnum.errors import RunError, ScenarioError, warn
from liarnum.notes import gathering
from liarnum.progress import progress_bar
from liarnum.scenario import Scenario
from liarnum.scenario.loading import Source, load, located
from liarnum.scenario.methods import METHODS
from liarnum.solvers.monitor import DONE, STOP, Monitor
from liarnum.solvers.solution import Solution

_PATIENCE = 0.7  # seconds that a solver gets to hand in what it has, after Ctrl-C
#: After any other signal nobody sits waiting, and Slurm by default kills a job 30 seconds later.
_LONG_PATIENCE = 20.0


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. `result` holds what was computed, if anything was."""

    def __init__(self, result: xr.Dataset | None = None) -> None:
        super().__init__()
        self.result = result


def run(scenario: Source) -> xr.Dataset:
    """Simulate a scenario, by the method that its `[solver]` table names.

    Args:
        scenario: The path of a TOML file, a dict with the same keys, or a `Scenario`. An earlier result, or
            its file, is run again.

    Returns:
        A Dataset with `opinion` over time and agents, or a `density`; the `lie` or the `control`; and
        `mean_opinion` and `variance`. docs/results.md lists all its variables.

    Raises:
        ScenarioError: The scenario is bad, or its run cannot go on, as when an opinion leaves [-1, 1].
        KeyboardInterrupt: After Ctrl-C. Its attribute `result` holds what was computed, or None.

    Example:
        One listener at x = 0 and a liar make N = 2. A step of dt = 1 under the lie y leads to x' = y/2,
        and (x' - x_d)²/2 + ν (y - x_d)²/2 is least at y = x_d (1/2 + ν)/(1/4 + ν).

        >>> import liarnum
        >>> result = liarnum.run({
        ...     "population": {"kernel": "constant", "opinions": [0]},
        ...     "liar": {"goal": 0.5, "cost": "classic", "nu": 0.25},
        ...     "solver": {"dt": 1, "t_end": 1},
        ... })
        >>> result["lie"].sel(time=0).item()
        0.75
        >>> result["opinion"].sel(time=1).item()
        0.375
    """
    with located(scenario), rare_collections():
        return run_checked(load(scenario))


def _solver_for(scenario: Scenario) -> Callable[[Scenario, Monitor], Solution]:
    """It is imported only now, so that a run loads no solver but its own."""
    method = scenario.solver.method
    if scenario.control:  # with no exact lies to tell, one step is a plan like any other
        method = "nmpc"
    elif not scenario.liar and method in ("nmpc", "optimal"):  # nobody plans
        method = "agents"
    module, function = METHODS[method].solver.split(":")
    return getattr(import_module(f"liarnum.solvers.{module}"), function)


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    """The scenario's solution, on this thread. Warnings about its model come first among its warnings."""
    results.check_labels(scenario.problem)
    solver = _solver_for(scenario)
    with gathering() as doubts:
        try:
            solution = solver(scenario, monitor)
        except MemoryError:
            raise ScenarioError("population.size: memory ran out. Lower it, or solver.snapshots.") from None
        except RunError as error:
            if doubts:
                raise RunError(f"{error} A likely cause is {' '.join(doubts)}") from None
            raise
    solution.warnings[:0] = doubts
    return solution


def run_checked(scenario: Scenario, received: Callable[[], int | None] = lambda: None) -> xr.Dataset:
    """Compiled code is deaf to signals, so the solver gets a thread, and this one listens for Ctrl-C.

    A caller that handles signals itself tells by `received` which one has come, if any.
    """
    monitor, outcome = Monitor(), Future[Solution]()

    def work() -> None:
        try:
            outcome.set_result(solve(scenario, monitor))
        except BaseException as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=work, daemon=True)
    try:
        worker.start()
        with progress_bar(scenario.solver.method) as show:
            while not _done(outcome, 0.1):
                if received():
                    raise KeyboardInterrupt
                show(int(monitor.flags[DONE]), monitor.total)
        solution = outcome.result()
        for message in solution.warnings:
            warn(message)
        return results.dataset(solution, scenario)
    except KeyboardInterrupt:
        # A kinetic method may take its steps again, on a finer mesh.
        has_all_steps = (
            not METHODS[scenario.solver.method].kinetic and 0 < monitor.total == monitor.flags[DONE]
        )
        marks = {} if outcome.done() or has_all_steps else {"partial": 1}
        monitor.flags[STOP] = 1
        can_wait = has_all_steps or (monitor.flags[DONE] and received() not in (None, signal.SIGINT))
        if not _done(outcome, _LONG_PATIENCE if can_wait else _PATIENCE) or outcome.exception():
            raise Interrupted from None
        raise Interrupted(results.dataset(outcome.result(), scenario).assign_attrs(marks)) from None


def _done(outcome: Future[Solution], seconds: float) -> bool:
    try:
        outcome.exception(seconds)
    except TimeoutError:
        return False
    return True
