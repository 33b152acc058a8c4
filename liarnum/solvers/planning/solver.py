"""The methods `nmpc` and `optimal`.

`nmpc` is model predictive control: at every step it minimises J over the next `horizon` + 1 steps, and
carries out the first. `optimal` minimises J over the whole run, once, and carries out all of it. A way to
steer that has no exact one-step solution runs `agents` here too, as plans of one step.
"""

from collections.abc import Mapping
from math import prod

import numpy as np

from liarnum.clock import step_times
from liarnum.models.binding import bind_states, model_for
from liarnum.models.protocol import PlanModel
from liarnum.optimise.objective import Outcome
from liarnum.scenario import Scenario
from liarnum.solvers import start
from liarnum.solvers.continuation import APPROXIMATE
from liarnum.solvers.memory import require_memory
from liarnum.solvers.monitor import DONE, Monitor
from liarnum.solvers.planning.caveats import optimality_caveat
from liarnum.solvers.planning.planner import Planner
from liarnum.solvers.recorder import Recorder
from liarnum.solvers.reduced_objective import ReducedObjective
from liarnum.solvers.solution import Solution

#: The floats that a plan takes for each state, for each control, for each particle's control, and in the result.
_PER_STATE, _PER_CONTROL, _PER_PARTICLE, _PER_PLAN = 3, 40, 6, 20


def _require_memory(scenario: Scenario, model: PlanModel, values: Mapping[str, float], steps: int) -> None:
    solver = scenario.solver
    states = sum(prod(values[size] for size in sizes) for sizes in model.STATES.values())
    _, control_sizes = model.CONTROL
    controls = prod(values[size] for size in control_sizes)
    particles = (solver.particles or 0) if solver.optimiser == "pso" else 0
    each = _PER_STATE * states + (_PER_CONTROL + _PER_PARTICLE * particles) * controls
    length_key = "solver.t_end" if solver.method == "optimal" else "solver.horizon"
    key = "population.size" if states > steps else length_key
    spare_steps = 2 if scenario.control else 0  # for the greedy guess
    require_memory({key: float(steps + spare_steps) * each})


def reduced_objective_for(scenario: Scenario, monitor: Monitor) -> ReducedObjective:
    """The scenario's problem over the length of one plan, at its start."""
    solver, values = scenario.solver, scenario.step_numbers()
    model = model_for(scenario, "plan", values, kernel=scenario.population.kernel, **scenario.formulas())
    steps = solver.steps if solver.method == "optimal" else (solver.horizon or 0) + 1
    _require_memory(scenario, model, values, steps)
    reduced = ReducedObjective(model, scenario, values, steps, monitor.flags)
    reduced.restart(0, bind_states(reduced.shapes, scenario, start.opinions(scenario), reduced.reference))
    return reduced


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    solver = scenario.solver
    reduced = reduced_objective_for(scenario, monitor)
    trajectory = reduced.trajectory
    stride = solver.steps if solver.method == "optimal" else 1  # the steps of a plan that are carried out
    require_memory({"solver.t_end": _PER_PLAN * solver.steps / stride})
    recorder = Recorder(scenario)
    recorder.start(trajectory.states[0, : recorder.size])
    planner = Planner(scenario, monitor, reduced)
    monitor.total = solver.steps if stride == 1 else 0

    step, plan = 0, None
    outcomes: list[Outcome] = []
    while step < solver.steps and not (monitor.stopped and outcomes):
        plan, outcome = planner.plan(step, plan)
        # After Ctrl-C, the best plan so far is still a plan.
        outcomes.append(outcome._replace(converged=False) if monitor.stopped else outcome)
        reduced.value(plan, stoppable=False)
        controls = plan.reshape(reduced.steps, -1)
        recorder.add_plan(step, trajectory.states[: stride + 1], controls, trajectory.costs[:stride])
        reduced.advance(stride)
        step += stride
        monitor.flags[DONE] = step

    solution = recorder.solution(step, trajectory.states[0])
    _add_outcomes(solution, scenario, outcomes)
    if doubt := optimality_caveat(planner, all(outcome.converged for outcome in outcomes)):
        solution.attributes["search"] = doubt
    if reduced.model.ROUNDED and solver.optimiser != "pso":
        solution.attributes |= APPROXIMATE
    return solution


def _add_outcomes(solution: Solution, scenario: Scenario, outcomes: list[Outcome]) -> None:
    """How each plan ended, and a warning if some did not converge."""
    solver = scenario.solver
    _, iterations, residuals, converged = map(np.array, zip(*outcomes, strict=True))
    made_at = step_times(np.arange(len(outcomes)), solver.dt or 0.0)
    per_plan = {"plan": made_at, "iterations": iterations, "residual": residuals, "converged": converged}
    solution.variables |= {name: (("plan",), values) for name, values in per_plan.items()}
    if converged.all():
        return
    failed = ~converged
    if iterations[failed].max() >= (solver.iterations or 0):
        advice = "Raise solver.iterations."
    else:
        advice = "The search stalled; try another solver.optimiser."
    solution.warnings.append(
        f"{failed.sum()} of {len(outcomes)} plan(s) did not converge (residual up to "
        f"{residuals[failed].max():.2g}). {advice}"
    )
