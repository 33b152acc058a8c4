"""The method `agents`: at each step, the lies that minimise that step's cost. `phases.py` has the loop."""

import numpy as np

from liarnum.models.binding import bind_start
from liarnum.scenario import Scenario
from liarnum.solvers import start
from liarnum.solvers.continuation import APPROXIMATE
from liarnum.solvers.instantaneous.rivals import joined, run_rivals
from liarnum.solvers.instantaneous.stepper import Shared, Stepper
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.recorder import Recorder
from liarnum.solvers.solution import Solution

ONE_AT_A_TIME = (
    "The lies are coupled, and the stage cost is not shown to be convex: no single lie can be changed to lower "
    "it, but several together might."
)


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    numbers = range(max(1, len(scenario.liar)))
    steppers = [Stepper(scenario, monitor, number) for number in numbers]
    floats_per_agent = sum(stepper.floats_per_agent for stepper in steppers)
    recorders = [Recorder(scenario, floats_per_agent, number) for number in numbers]
    monitor.total = steps = scenario.solver.steps

    state = start.opinions(scenario)
    if scenario.state:
        state = np.concatenate(list(bind_start(scenario, state).values()))
    shared = Shared.of(scenario, state, any(stepper.model.REMEMBERS for stepper in steppers))
    for stepper, recorder in zip(steppers, recorders, strict=True):
        recorder.start(shared.x)
        stepper.start(shared)
    if len(steppers) == 1:
        reached = steppers[0].run(recorders[0].record, 0, steps)
    else:
        reached = run_rivals(steppers, [recorder.record for recorder in recorders], steps, monitor)

    solutions = [recorder.solution(reached, state) for recorder in recorders]
    solution = joined(scenario, solutions) if len(solutions) > 1 else solutions[0]
    for number, liar in enumerate(scenario.liar):
        stepper = steppers[number]
        if liar.first_cost != "none" and not stepper.model.REMEMBERS:
            key = scenario.liar_key(number)
            solution.warnings.append(f"{key}.first_cost is ignored: the cost does not look back a step.")
        if unsolved := recorders[number].record.status[0]["unsolved"]:
            solution.warnings.append(f"The coupled lies did not settle in {unsolved} step(s).")
        if stepper.approximate:
            solution.attributes |= APPROXIMATE
        if not stepper.is_exact:
            solution.attributes["search"] = ONE_AT_A_TIME
    return solution
