"""The method `agents`."""

import numpy as np

from liarnum.scenario import Scenario
from liarnum.solvers import start
from liarnum.solvers.agents.record import (
    AGREED,
    CONSENSUS,
    FAULT,
    OBJECTIVE,
    UNSETTLED,
    Record,
    failure,
    trajectory,
)
from liarnum.solvers.agents.stepper import Stepper
from liarnum.solvers.base import Solution, Watch, require_memory, saved_steps, snapshot_count
from liarnum.solvers.planning.descent import APPROXIMATE


def solve(scenario: Scenario, watch: Watch) -> Solution:
    solver, size, liars = scenario.solver, scenario.population.count, scenario.liar
    assert solver.dt
    stepper = Stepper(scenario, watch)
    each = size * (1 + len(liars))
    rows = snapshot_count(solver.steps, solver.snapshots, each)
    kept = {"solver.snapshots": (rows - 2) * (each + 4)}
    require_memory({"population.size": size * stepper.floats_per_agent + 2 * each, **kept})

    goal = liars[0].goal if liars else 0.0
    stepper.start(start.opinions(scenario), goal)
    record = Record.of(saved_steps(solver.steps, rows), size, watch.flags, lies=bool(liars))
    if max(stepper.opinions.max() - goal, goal - stepper.opinions.min()) < CONSENSUS:
        record.totals[AGREED] = 0
    watch.total = solver.steps
    reached = stepper.run(record, 0, solver.steps)
    if record.totals[FAULT]:
        raise failure(stepper.opinions, reached * solver.dt, solver.dt)

    solution = trajectory(record, stepper.opinions, reached, solver.dt)
    if liars:
        solution.variables["objective"] = ((), record.totals[OBJECTIVE])
        solution.variables["consensus_time"] = ((), np.float64(record.totals[AGREED] * solver.dt))
        if liars[0].first_cost != "none" and not stepper.model.REMEMBERS:
            solution.warnings.append("liar.first_cost is ignored: the cost does not look back a step.")
    if record.totals[UNSETTLED]:
        solution.warnings.append(
            f"The coupled lies did not settle in {record.totals[UNSETTLED]:.0f} step(s)."
        )
    if stepper.approximate:
        solution.attributes |= APPROXIMATE
    return solution
