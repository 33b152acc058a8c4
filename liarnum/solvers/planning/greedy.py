"""First guesses for a control that has no exact one-step solution to lean on."""

import numpy as np

from liarnum.models.protocol import NU
from liarnum.numerics import Array
from liarnum.scenario import Scenario
from liarnum.solvers.planning.course import Course
from liarnum.solvers.planning.descent import Descent


class Greedy:
    """In the place of a `Guide`: the plan that minimises each step's cost in turn, by descent."""

    def __init__(self, scenario: Scenario, course: Course) -> None:
        self.course, self.gradient_suffices = course, course.model.SMOOTH or course.steps == 1
        self.one_step = Course(course.model, scenario, scenario.step_numbers(), 1, course.track.flags)
        self.descent = Descent(self.one_step)
        # Tried from a made-up state: at the real one, rest may just happen to be optimal.
        trial = Course(course.model, scenario, scenario.step_numbers(), 2, course.track.flags)
        trial.track.states[0] = np.random.default_rng(0).uniform(0.1, 0.2, trial.track.states.shape[1])
        self.rest_is_stationary = not np.any(trial.slopes(np.full(2 * course.width, course.rest)))

    def plan(self, step: int, eagerness: float = 1.0) -> Array:
        course, one_step = self.course, self.one_step
        plan = np.full((course.steps, course.width), course.rest)
        one_step.track.numbers[:], one_step.track.states[0] = course.track.numbers, course.track.states[0]
        one_step.track.first_step[0] = step
        one_step.track.numbers[NU] /= eagerness
        for control in plan if not self.rest_is_stationary else ():
            self.descent.minimise(control)
            one_step.objective(control)
            one_step.advance(1)
        return plan.ravel()
