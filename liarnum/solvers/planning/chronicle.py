"""What is kept of the steps that a planner carries out."""

import numpy as np

from liarnum.errors import RunError
from liarnum.numerics import Array
from liarnum.solvers.agents.record import CONSENSUS, SLACK, failure, opinion_solution
from liarnum.solvers.base import Solution
from liarnum.solvers.clock import step_times, time_at
from liarnum.solvers.planning.course import Course

#: The result's variable for each state beside the opinions, and for each control.
_VARIABLES = {"l": "leader_opinion", "w": "weight", "y": "lie", "u": "control"}
_WEIGHT_ADVICE = "Keep the target, and dt times the speed, within [0, 1]."
_DIMENSIONS = {(): (), ("n",): ("agent",), ("M",): ("leader",), ("n", "n"): ("agent", "other")}


class Chronicle:
    """What is kept of the steps that are carried out."""

    def __init__(self, course: Course, saved: Array, goal: float, dt: float) -> None:
        self.course, self.saved, self.goal, self.dt = course, saved, goal, dt
        self.states = np.empty((len(saved), course.track.states.shape[1]))
        self.controls = np.empty((len(saved), course.width))
        self.step, self.objective, self.agreed = 0, 0.0, np.nan
        self.strayed = self.unlinked = False

    def _failure(self, opinions: Array, time: float) -> RunError:
        if self.unlinked:
            return RunError(
                f"control.target: weights turned negative, and opinions left [-1, 1] at t = {time:g}. {_WEIGHT_ADVICE}"
            )
        if np.isinf(self.course.high):
            return RunError(
                f"solver.dt: opinions overflow in the step from t = {time:g}. Lower dt, or bound the kernel."
            )
        return failure(opinions, time, self.dt)

    def carry_out(self, plan: Array, steps: int) -> None:
        """Take the first `steps` steps of `plan`, and start the course anew from there."""
        course, track = self.course, self.course.track
        course.objective(plan, stoppable=False)
        opinions = track.states[: steps + 1, course.places["x"]]
        highest, lowest = opinions.max(axis=1), opinions.min(axis=1)
        if "w" in course.places:
            self.unlinked |= bool((track.states[: steps + 1, course.places["w"]] < -SLACK).any())
        inside = np.maximum(highest, -lowest)[1:] <= 1 + SLACK
        # A control without bounds may push opinions out of the interval.
        sound = (inside | np.isinf(course.high)) & np.isfinite(track.costs[:steps])
        if not sound.all():
            raise self._failure(opinions[sound.argmin() + 1], time_at(self.step + sound.argmin(), track.tick))
        self.strayed |= not inside.all()
        if inside.all():
            np.clip(opinions, -1, 1, out=opinions)
        near = np.maximum(highest - self.goal, self.goal - lowest) < CONSENSUS
        if np.isnan(self.agreed) and near.any():
            self.agreed = time_at(self.step + near.argmax(), track.tick)
        rows = slice(*np.searchsorted(self.saved, [self.step, self.step + steps]))
        self.states[rows] = track.states[self.saved[rows] - self.step]
        self.controls[rows] = plan.reshape(course.steps, -1)[self.saved[rows] - self.step]
        self.step, self.objective = self.step + steps, self.objective + track.costs[:steps].sum()
        course.advance(steps)

    def solution(self) -> Solution:
        rows = int(np.searchsorted(self.saved, self.step)) + 1
        self.states[rows - 1], self.controls[rows - 1] = self.course.track.states[0], np.nan
        times = step_times(np.append(self.saved[: rows - 1], self.step), self.dt)
        solution = opinion_solution(times, np.ascontiguousarray(self.states[:rows, self.course.places["x"]]))
        course, model = self.course, self.course.model
        arrays = {
            name: (sizes, self.states[:rows, course.places[name]], course.shapes[name])
            for name, sizes in model.STATES.items()
        }
        arrays[model.CONTROL[0]] = (model.CONTROL[1], self.controls[:rows], course.control_shape)
        for name in (name for name in _VARIABLES if name in arrays):
            sizes, values, shape = arrays[name]
            solution.variables[_VARIABLES[name]] = (
                ("time", *_DIMENSIONS[sizes]),
                values.reshape(rows, *shape),
            )
            solution.variables |= {
                dim: ((dim,), range(count)) for dim, count in zip(_DIMENSIONS[sizes], shape, strict=True)
            }
        solution.variables |= {
            "objective": ((), np.float64(self.objective)),
            "consensus_time": ((), np.float64(self.agreed)),
        }
        solution.warnings += ["The control pushed opinions out of [-1, 1]."] * self.strayed
        solution.warnings += [f"Some weights turned negative. {_WEIGHT_ADVICE}"] * self.unlinked
        return solution
