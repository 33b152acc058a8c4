"""First guesses for a control that has no exact one-step solution to lean on."""

import numpy as np

from liarnum.models.protocol import NU
from liarnum.numerics import Array
from liarnum.scenario import Scenario
from liarnum.solvers.planning.course import Course
from liarnum.solvers.planning.descent import Descent

_PROBE = 0.05  # of the way from rest to a bound


class Greedy:
    """In the place of a `Guide`: the plan that minimises each step's cost in turn, by descent."""

    def __init__(self, scenario: Scenario, course: Course) -> None:
        self.course, self.single_well = course, course.model.SMOOTH or course.steps == 1
        self.one_step = Course(course.model, scenario, scenario.step_numbers(), 1, course.track.flags)
        self.descent = Descent(self.one_step)
        # Tried from a made-up state: at the real one, rest may just happen to be optimal.
        trial = Course(course.model, scenario, scenario.step_numbers(), 2, course.track.flags)
        trial.track.states[0] = np.random.default_rng(0).uniform(0.1, 0.2, trial.track.states.shape[1])
        self.rest_is_stationary = not np.any(trial.slopes(np.full(2 * course.width, course.rest)))

    def plan(self, _step: int, eagerness: float = 1.0) -> Array:
        course, one_step = self.course, self.one_step
        plan = np.full((course.steps, course.width), course.rest)
        one_step.track.numbers[:], one_step.track.states[0] = course.track.numbers, course.track.states[0]
        one_step.track.numbers[NU] /= eagerness
        for control in plan if not self.rest_is_stationary else ():
            self.descent.minimise(control)
            one_step.objective(control)
            one_step.advance(1)
        return plan.ravel()

    def improved(self, _step: int, plan: Array, objective: float) -> tuple[Array, float, int]:
        """There are no exact one-step solutions to steer."""
        return plan, objective, 0


def awakened(course: Course, plan: Array) -> Array:
    """`plan`, with each control that is near rest moved to the side where J falls.

    Where a control acts through its square, rest is a stationary point that no descent leaves.
    """
    idle = abs(plan - course.rest) < _PROBE
    sides = [min(max(end - course.rest, -1.0), 1.0) for end in (course.low, course.high)]
    rises = [side * course.slopes(np.where(idle, course.rest + _PROBE * side, plan))[0] for side in sides]
    side, rise = np.where(rises[0] <= rises[1], *sides), np.minimum(*rises)
    return np.where(idle, course.rest + side * np.where(rise < 0, 0.5, _PROBE / 5), plan)
