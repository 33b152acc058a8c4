"""What is kept of the steps that a planner carries out."""

import numpy as np

from liarnum.clock import step_times, time_at
from liarnum.errors import RunError
from liarnum.numerics import Array
from liarnum.solvers.recorder import CONSENSUS, SLACK, failure, opinion_solution
from liarnum.solvers.reduced_objective import ReducedObjective
from liarnum.solvers.solution import Solution

#: The result's variable for each state beside the opinions, and for each control.
_VARIABLES = {"l": "leader_opinion", "w": "weight", "y": "lie", "u": "control"}
_WEIGHT_ADVICE = "Keep the target, and dt times the speed, within [0, 1]."
_DIMENSIONS = {(): (), ("n",): ("agent",), ("M",): ("leader",), ("n", "n"): ("agent", "other")}


class Chronicle:
    """What is kept of the steps that are carried out."""

    def __init__(self, reduced: ReducedObjective, saved: Array, goal: float, dt: float) -> None:
        self.reduced, self.saved, self.goal, self.dt = reduced, saved, goal, dt
        self.states = np.empty((len(saved), reduced.trajectory.states.shape[1]))
        self.controls = np.empty((len(saved), reduced.width))
        self.step, self.objective, self.agreed = 0, 0.0, np.nan
        self.strayed = self.unlinked = False

    def _failure(self, opinions: Array, time: float) -> RunError:
        if self.unlinked:
            return RunError(
                f"control.target: weights turned negative, and opinions left [-1, 1] at t = {time:g}. {_WEIGHT_ADVICE}"
            )
        if np.isinf(self.reduced.high):
            return RunError(
                f"solver.dt: opinions overflow in the step from t = {time:g}. Lower dt, or bound the kernel."
            )
        return failure(opinions, time, self.dt)

    def carry_out(self, plan: Array, steps: int) -> None:
        """Take the first `steps` steps of `plan`, and start the course anew from there."""
        reduced, trajectory = self.reduced, self.reduced.trajectory
        reduced.value(plan, stoppable=False)
        opinions = trajectory.states[: steps + 1, reduced.places["x"]]
        highest, lowest = opinions.max(axis=1), opinions.min(axis=1)
        if "w" in reduced.places:
            self.unlinked |= bool((trajectory.states[: steps + 1, reduced.places["w"]] < -SLACK).any())
        inside = np.maximum(highest, -lowest)[1:] <= 1 + SLACK
        # A control without bounds may push opinions out of the interval.
        sound = (inside | np.isinf(reduced.high)) & np.isfinite(trajectory.costs[:steps])
        if not sound.all():
            raise self._failure(
                opinions[sound.argmin() + 1], time_at(self.step + sound.argmin(), trajectory.tick)
            )
        self.strayed |= not inside.all()
        if inside.all():
            np.clip(opinions, -1, 1, out=opinions)
        near = np.maximum(highest - self.goal, self.goal - lowest) < CONSENSUS
        if np.isnan(self.agreed) and near.any():
            self.agreed = time_at(self.step + near.argmax(), trajectory.tick)
        rows = slice(*np.searchsorted(self.saved, [self.step, self.step + steps]))
        self.states[rows] = trajectory.states[self.saved[rows] - self.step]
        self.controls[rows] = plan.reshape(reduced.steps, -1)[self.saved[rows] - self.step]
        self.step, self.objective = self.step + steps, self.objective + trajectory.costs[:steps].sum()
        reduced.advance(steps)

    def solution(self) -> Solution:
        rows = int(np.searchsorted(self.saved, self.step)) + 1
        self.states[rows - 1], self.controls[rows - 1] = self.reduced.trajectory.states[0], np.nan
        times = step_times(np.append(self.saved[: rows - 1], self.step), self.dt)
        solution = opinion_solution(times, np.ascontiguousarray(self.states[:rows, self.reduced.places["x"]]))
        reduced, model = self.reduced, self.reduced.model
        arrays = {
            name: (sizes, self.states[:rows, reduced.places[name]], reduced.shapes[name])
            for name, sizes in model.STATES.items()
        }
        arrays[model.CONTROL[0]] = (model.CONTROL[1], self.controls[:rows], reduced.control_shape)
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
