"""What is kept of a run of agents, and the bookkeeping at both ends of a step."""

from typing import NamedTuple

import numpy as np

from liarnum.clock import Tick, step_times, tick_of, time_at
from liarnum.errors import RunError
from liarnum.models.protocol import POSITION
from liarnum.numerics import AgentState, Array
from liarnum.numerics.compiling import inner
from liarnum.numerics.intrinsics import is_set
from liarnum.scenario import Scenario
from liarnum.solvers import start
from liarnum.solvers.memory import require_memory
from liarnum.solvers.monitor import DONE, Monitor
from liarnum.solvers.solution import Solution, saved_steps, snapshot_count

CONSENSUS = 0.01
#: Rounding may carry an opinion this far out of the interval. It is then put back.
SLACK = 1e-12

#: Positions in `Record.totals`: J, the step of consensus, the next row to save, what is amiss.
OBJECTIVE, AGREED, ROW, FAULT, UNSETTLED = range(5)
LEFT_THE_INTERVAL, NOT_FINITE = 1, 2

_time_at = inner(time_at)


class Record(NamedTuple):
    saved: Array  # the steps whose opinions and lies are kept
    opinions: Array
    lies: Array
    tally: Array  # each block's totals and its range of opinions, so that sums do not depend on the threads
    totals: Array
    flags: Array
    shift: Array  # a row for each step, if the lies are to be steered
    tick: Tick

    @classmethod
    def of(cls, saved: Array, size: int, flags: Array, dt: float, lies: bool = True) -> "Record":
        shape = (len(saved), size)
        totals = np.array([0, np.nan, 0, 0, 0], float)
        none = np.empty((0, 0))
        told = np.empty(shape) if lies else none
        return cls(saved, np.empty(shape), told, none, totals, flags, none, tick_of(dt))


def begin(agents: AgentState, record: Record, step: int) -> bool:
    """Set the clock and save the opinions. False if the run is to stop."""
    agents.numbers[POSITION.t] = _time_at(step, record.tick)
    row = int(record.totals[ROW])
    if record.saved[row] == step:
        for i in range(len(agents.x)):
            record.opinions[row, i] = agents.x[i]
    return not is_set(record.flags)


def finish(agents: AgentState, record: Record, step: int, cost: float, lowest: float, highest: float) -> bool:
    """Save the lies, and book N times the stage cost and the range of opinions. False if the step went wrong."""
    totals, row, goal = record.totals, int(record.totals[ROW]), agents.numbers[POSITION.x_d]
    if not (abs(cost) < np.inf and max(highest, -lowest) <= 1.0 + SLACK):
        totals[FAULT] = LEFT_THE_INTERVAL if abs(cost) < np.inf else NOT_FINITE
        return False
    if record.saved[row] == step:
        for i in range(record.lies.shape[1]):
            record.lies[row, i] = agents.y[i]
        totals[ROW] = row + 1
    totals[OBJECTIVE] += agents.numbers[POSITION.dt] / agents.numbers[POSITION.N] * cost
    if max(highest - goal, goal - lowest) < CONSENSUS and not totals[AGREED] >= 0.0:
        totals[AGREED] = step + 1
    record.flags[DONE] = step + 1
    return True


def failure(opinions: Array, time: float, dt: float) -> RunError:
    """Why a step that led to `opinions` cannot stand."""
    when = f"in the step from t = {time:g}"
    if not np.isfinite(opinions).all():
        return RunError(f"population.kernel: it is infinite or undefined for opinions that met {when}.")
    agent = int(np.abs(opinions).argmax())
    if abs(opinions[agent]) <= 1 + SLACK:
        return RunError(f"liar.cost: it is infinite or undefined for the best lie to some agent {when}.")
    left = f"agent {agent} left [-1, 1] {when}, reaching {opinions[agent]:.6g}"
    if dt > 1:
        return RunError(f"solver.dt: {left}, as dt = {dt:g} overshoots. Keep dt at or below 1.")
    return RunError(
        f"population.kernel: {left}, as the kernel is negative or above 1/dt there. Keep it within [0, 1]."
    )


def open_record(scenario: Scenario, monitor: Monitor, floats_per_agent: float) -> tuple[Array, Record]:
    """The starting opinions and an empty record, if they fit in memory beside the solver's own arrays."""
    solver, size, liars = scenario.solver, scenario.population.count, scenario.liar
    each = size * (1 + len(liars))
    rows = snapshot_count(solver.steps, solver.snapshots, each)
    require_memory(
        {"population.size": size * floats_per_agent + 2 * each, "solver.snapshots": (rows - 2) * (each + 4)}
    )
    opinions = start.opinions(scenario)
    assert solver.dt
    record = Record.of(saved_steps(solver.steps, rows), size, monitor.flags, solver.dt, lies=bool(liars))
    if liars and max(opinions.max() - liars[0].goal, liars[0].goal - opinions.min()) < CONSENSUS:
        record.totals[AGREED] = 0
    monitor.total = solver.steps
    return opinions, record


def opinion_solution(times: Array, opinions: Array) -> Solution:
    # A few rows at a time, so that a large result is not copied.
    batch = max(1, 2**16 // opinions.shape[1])
    variance = np.concatenate([opinions[k : k + batch].var(axis=1) for k in range(0, len(times), batch)])
    return Solution(
        {
            "time": (("time",), times),
            "agent": (("agent",), range(opinions.shape[1])),
            "opinion": (("time", "agent"), opinions),
            "mean_opinion": (("time",), opinions.mean(axis=1)),
            "variance": (("time",), variance),
        }
    )


def close_record(scenario: Scenario, record: Record, last: Array, step: int) -> Solution:
    """The saved steps before `step`, closed with the opinions `last` at that step."""
    dt = scenario.solver.dt or 0.0
    if record.totals[FAULT]:
        raise failure(last, time_at(step, record.tick), dt)
    rows = int(np.searchsorted(record.saved, step)) + 1
    opinions = record.opinions[:rows]
    opinions[-1] = last
    solution = opinion_solution(step_times(np.append(record.saved[: rows - 1], step), dt), opinions)
    if record.lies.size:
        record.lies[rows - 1] = np.nan
        solution.variables["lie"] = (("time", "agent"), record.lies[:rows])
        solution.variables["consensus_time"] = ((), time_at(record.totals[AGREED], record.tick))
    return solution
