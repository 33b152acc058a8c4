"""The method `agents`: at each step, the lies that minimise that step's cost. `phases.py` has the loop."""

from liarnum.scenario import Scenario
from liarnum.solvers import start
from liarnum.solvers.continuation import APPROXIMATE
from liarnum.solvers.instantaneous.stepper import Stepper
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.recorder import Recorder
from liarnum.solvers.solution import Solution


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    stepper = Stepper(scenario, monitor)
    recorder = Recorder(scenario, stepper.floats_per_agent)
    monitor.total = steps = scenario.solver.steps

    opinions = start.opinions(scenario)
    recorder.start(opinions)
    stepper.start(opinions, truth=recorder.numbers["x_d"])
    reached = stepper.run(recorder.record, 0, steps)
    solution = recorder.solution(reached, opinions)

    if scenario.liar and scenario.liar[0].first_cost != "none" and not stepper.model.REMEMBERS:
        solution.warnings.append("liar.first_cost is ignored: the cost does not look back a step.")
    if unsolved := recorder.record.status[0]["unsolved"]:
        solution.warnings.append(f"The coupled lies did not settle in {unsolved} step(s).")
    if stepper.approximate:
        solution.attributes |= APPROXIMATE
    return solution
