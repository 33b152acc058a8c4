"""The methods `nmpc`, which plans a few steps ahead at every step, and `optimal`, which plans once.

For the other ways to steer, `agents` is here too, as plans of one step.
"""

from math import prod

import numpy as np

from liarnum.clock import step_times
from liarnum.models.binding import model_for
from liarnum.optimise.objective import Outcome
from liarnum.scenario import Scenario
from liarnum.solvers import start
from liarnum.solvers.continuation import APPROXIMATE
from liarnum.solvers.memory import require_memory
from liarnum.solvers.monitor import DONE, Monitor
from liarnum.solvers.planning.chronicle import Chronicle
from liarnum.solvers.planning.claims import reservation
from liarnum.solvers.planning.planner import Planner
from liarnum.solvers.reduced_objective import ReducedObjective
from liarnum.solvers.solution import Solution, saved_steps, snapshot_count


def reduced_objective_for(scenario: Scenario, monitor: Monitor) -> ReducedObjective:
    """The scenario's problem over the length of one plan, at its start."""
    solver, control, values, size = (
        scenario.solver,
        scenario.control,
        scenario.step_numbers(),
        scenario.population.count,
    )
    texts = (
        control.texts()
        if control
        else {"cost": scenario.liar[0].cost, "first_cost": scenario.liar[0].first_cost}
    )
    model = model_for(scenario, "plan", values, kernel=scenario.population.kernel, **texts)
    steps = solver.steps if solver.method == "optimal" else (solver.horizon or 0) + 1
    state, width = (
        sum(prod(values[name] for name in sizes) for sizes in shapes)
        for shapes in (model.STATES.values(), model.CONTROL[1:])
    )
    each = 3 * state + width * (40 + 6 * (solver.particles or 0) * (solver.optimiser == "pso"))
    key = (
        "population.size"
        if state > steps
        else "solver.t_end"
        if solver.method == "optimal"
        else "solver.horizon"
    )
    require_memory({key: (steps + 2.0 * bool(control)) * each})
    reduced, opinions = (
        ReducedObjective(model, scenario, values, steps, monitor.flags),
        start.opinions(scenario),
    )
    states = {"x": opinions, "x_prev": opinions, "y_prev": np.full(size, values["x_d"])}
    if control and "l" in model.STATES:
        states["l"] = np.array(control.opinions)
    if control and "w" in model.STATES:
        states["w"] = np.maximum(control.weights or np.ones((size, size)), np.eye(size))
    reduced.restart(0, states)
    return reduced


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    solver, reduced = scenario.solver, reduced_objective_for(scenario, monitor)
    assert solver.dt
    each, stride = (
        reduced.trajectory.states.shape[1] + reduced.width,
        solver.steps if solver.method == "optimal" else 1,
    )
    rows = snapshot_count(solver.steps, solver.snapshots, each)
    require_memory({"solver.snapshots": 2.0 * rows * each, "solver.t_end": 20 * solver.steps / stride})
    chronicle = Chronicle(reduced, saved_steps(solver.steps, rows), scenario.step_numbers()["x_d"], solver.dt)
    planner, plan = Planner(scenario, monitor, reduced), None
    outcomes: list[Outcome] = []
    monitor.total = solver.steps * (stride == 1)
    while chronicle.step < solver.steps and not (monitor.stopped and outcomes):
        plan, outcome = planner.plan(chronicle.step, plan)
        # After Ctrl-C, the best plan so far is still a plan.
        outcomes.append(outcome._replace(converged=False) if monitor.stopped else outcome)
        chronicle.carry_out(plan, stride)
        monitor.flags[DONE] = chronicle.step
    solution = chronicle.solution()
    _, iterations, residuals, converged = map(np.array, zip(*outcomes, strict=True))
    made_at = step_times(np.arange(len(outcomes)), solver.dt)
    per_plan = {"plan": made_at, "iterations": iterations, "residual": residuals}
    solution.variables |= {name: (("plan",), v) for name, v in (per_plan | {"converged": converged}).items()}
    if not converged.all():
        ran_out = iterations[~converged].max() >= (solver.iterations or 0)
        advice = (
            "Raise solver.iterations." if ran_out else "The search stalled; try another solver.optimiser."
        )
        solution.warnings.append(
            f"{(~converged).sum()} of {len(outcomes)} plan(s) did not converge (residual up to "
            f"{residuals[~converged].max():.2g}). {advice}"
        )
    if doubt := reservation(planner, bool(converged.all())):
        solution.attributes["search"] = doubt
    if reduced.model.ROUNDED and solver.optimiser != "pso":
        solution.attributes |= APPROXIMATE
    return solution
