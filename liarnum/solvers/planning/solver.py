"""The methods `nmpc`, which plans a few steps ahead at every step, and `optimal`, which plans once."""

import numpy as np

from liarnum.models.binding import model_for
from liarnum.numerics import Array
from liarnum.scenario import Scenario
from liarnum.solvers import start
from liarnum.solvers.agents import solver as agents
from liarnum.solvers.agents.record import CONSENSUS, SLACK, failure, opinion_solution
from liarnum.solvers.agents.stepper import clockwork
from liarnum.solvers.base import DONE, Solution, Watch, require_memory, saved_steps, snapshot_count
from liarnum.solvers.planning.course import Course
from liarnum.solvers.planning.descent import APPROXIMATE, Outcome
from liarnum.solvers.planning.planner import Planner


class Chronicle:
    """What is kept of the steps that are carried out."""

    def __init__(self, course: Course, saved: Array, goal: float, dt: float) -> None:
        self.course, self.saved, self.goal, self.dt = course, saved, goal, dt
        self.states = np.empty((len(saved), course.track.states.shape[1]))
        self.controls = np.empty((len(saved), course.width))
        self.step, self.objective, self.agreed = 0, 0.0, np.nan

    def carry_out(self, plan: Array, steps: int) -> None:
        """Take the first `steps` steps of `plan`, and start the course anew from there."""
        course, track = self.course, self.course.track
        course.objective(plan, stoppable=False)
        opinions = track.states[: steps + 1, course.places["x"]]
        highest, lowest = opinions.max(axis=1), opinions.min(axis=1)
        sound = (np.maximum(highest, -lowest)[1:] <= 1 + SLACK) & np.isfinite(track.costs[:steps])
        if not sound.all():
            raise failure(opinions[sound.argmin() + 1], (self.step + sound.argmin()) * self.dt, self.dt)
        np.clip(opinions, -1, 1, out=opinions)
        near = np.maximum(highest - self.goal, self.goal - lowest) < CONSENSUS
        if np.isnan(self.agreed) and near.any():
            self.agreed = (self.step + near.argmax()) * self.dt
        rows = slice(*np.searchsorted(self.saved, [self.step, self.step + steps]))
        self.states[rows] = track.states[self.saved[rows] - self.step]
        self.controls[rows] = plan.reshape(course.steps, -1)[self.saved[rows] - self.step]
        self.step, self.objective = self.step + steps, self.objective + track.costs[:steps].sum()
        track.states[0] = track.states[steps]
        course.set_number("t", self.step * self.dt)

    def solution(self) -> Solution:
        rows = int(np.searchsorted(self.saved, self.step)) + 1
        self.states[rows - 1], self.controls[rows - 1] = self.course.track.states[0], np.nan
        times = np.append(self.saved[: rows - 1], self.step) * self.dt
        solution = opinion_solution(times, np.ascontiguousarray(self.states[:rows, self.course.places["x"]]))
        solution.variables |= {
            "lie": (("time", "agent"), self.controls[:rows]),
            "objective": ((), np.float64(self.objective)),
            "consensus_time": ((), np.float64(self.agreed)),
        }
        return solution


def course_for(scenario: Scenario, watch: Watch) -> Course:
    """The scenario's problem over the length of one plan, at its start."""
    solver, (liar,), values = scenario.solver, scenario.liar, clockwork(scenario)
    texts = {"kernel": scenario.population.kernel, "cost": liar.cost, "first_cost": liar.first_cost}
    model = model_for(scenario, "plan", values, **texts)
    steps, size = solver.steps if solver.horizon is None else solver.horizon + 1, scenario.population.count
    each = 40 + 2 * len(model.STATES) + 6 * (solver.particles or 0) * (solver.optimiser == "pso")
    key = (
        "population.size" if size > steps else "solver.t_end" if solver.horizon is None else "solver.horizon"
    )
    require_memory({key: float(steps) * size * each})
    course = Course(model, scenario, values, steps, watch.flags)
    opinions = start.opinions(scenario)
    course.restart(0.0, {"x": opinions, "x_prev": opinions, "y_prev": np.full(size, liar.goal)})
    return course


def solve(scenario: Scenario, watch: Watch) -> Solution:
    if not scenario.liar:
        return agents.solve(scenario, watch)
    solver, course = scenario.solver, course_for(scenario, watch)
    assert solver.dt
    each, stride = course.track.states.shape[1] + course.width, solver.steps if solver.horizon is None else 1
    rows = snapshot_count(solver.steps, solver.snapshots, each)
    require_memory({"solver.snapshots": 2.0 * rows * each, "solver.t_end": 20 * solver.steps / stride})
    chronicle = Chronicle(course, saved_steps(solver.steps, rows), scenario.liar[0].goal, solver.dt)
    planner, plan = Planner(scenario, watch, course), None
    outcomes: list[Outcome] = []
    watch.total = solver.steps * (stride == 1)
    while chronicle.step < solver.steps and not (watch.stopped and outcomes):
        plan, outcome = planner.plan(chronicle.step, plan)
        # After Ctrl-C, the best plan so far is still a plan.
        outcomes.append(outcome._replace(converged=False) if watch.stopped else outcome)
        chronicle.carry_out(plan, stride)
        watch.flags[DONE] = chronicle.step
    solution = chronicle.solution()
    _, iterations, residuals, converged = map(np.array, zip(*outcomes, strict=True))
    per_plan = {"plan": np.arange(len(outcomes)) * solver.dt, "iterations": iterations, "residual": residuals}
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
    if not planner.guide.single_well:
        solution.attributes["search"] = "The cost may have jumps or several wells: plans are the best found."
    if course.model.ROUNDED and solver.optimiser != "pso":
        solution.attributes |= APPROXIMATE
    return solution
