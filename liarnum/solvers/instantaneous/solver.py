"""The method `agents`."""

from liarnum.scenario import Scenario
from liarnum.solvers.continuation import APPROXIMATE
from liarnum.solvers.instantaneous.stepper import Stepper
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.recorder import OBJECTIVE, UNSETTLED, close_record, open_record
from liarnum.solvers.solution import Solution


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    stepper, liars = Stepper(scenario, monitor), scenario.liar
    opinions, record = open_record(scenario, monitor, stepper.floats_per_agent)
    stepper.start(opinions, liars[0].goal if liars else 0.0)
    solution = close_record(scenario, record, opinions, stepper.run(record, 0, scenario.solver.steps))
    if liars:
        solution.variables["objective"] = ((), record.totals[OBJECTIVE])
        if liars[0].first_cost != "none" and not stepper.model.REMEMBERS:
            solution.warnings.append("liar.first_cost is ignored: the cost does not look back a step.")
    if record.totals[UNSETTLED]:
        solution.warnings.append(
            f"The coupled lies did not settle in {record.totals[UNSETTLED]:.0f} step(s)."
        )
    if stepper.approximate:
        solution.attributes |= APPROXIMATE
    return solution
