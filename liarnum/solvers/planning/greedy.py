"""First guesses for a control that has no exact one-step solution to lean on."""

import numpy as np

from liarnum.models.protocol import POSITION
from liarnum.numerics import Array
from liarnum.optimise.lbfgs import LBFGS
from liarnum.scenario import Scenario
from liarnum.solvers.reduced_objective import ReducedObjective


class GreedyGuess:
    """In the place of a `SuccessiveApproximations`: the plan that minimises each step's cost in turn, by descent."""

    def __init__(self, scenario: Scenario, reduced: ReducedObjective) -> None:
        self.reduced, self.gradient_suffices = reduced, reduced.model.SMOOTH or reduced.steps == 1
        self.one_step = ReducedObjective(
            reduced.model, scenario, scenario.step_numbers(), 1, reduced.trajectory.flags
        )
        self.descent = LBFGS(self.one_step)
        # Tried from a made-up state: at the real one, rest may just happen to be optimal.
        trial = ReducedObjective(
            reduced.model, scenario, scenario.step_numbers(), 2, reduced.trajectory.flags
        )
        trial.trajectory.states[0] = np.random.default_rng(0).uniform(
            0.1, 0.2, trial.trajectory.states.shape[1]
        )
        self.rest_is_stationary = not np.any(trial.gradients(np.full(2 * reduced.width, reduced.reference)))

    def plan(self, step: int, eagerness: float = 1.0) -> Array:
        reduced, one_step = self.reduced, self.one_step
        plan = np.full((reduced.steps, reduced.width), reduced.reference)
        one_step.trajectory.numbers[:], one_step.trajectory.states[0] = (
            reduced.trajectory.numbers,
            reduced.trajectory.states[0],
        )
        one_step.trajectory.first_step[0] = step
        one_step.trajectory.numbers[POSITION.nu] /= eagerness
        for control in plan if not self.rest_is_stationary else ():
            self.descent.minimise(control)
            one_step.value(control)
            one_step.advance(1)
        return plan.ravel()
