"""The greedy initial guess, for a control whose one-step problem has no exact solution.

Step after step, L-BFGS finds u_k = argmin_u L(z_k, u, F(z_k, u)), and the state moves on under it. This is
instantaneous control, or a receding horizon of one step.
"""

import numpy as np

from liarnum.models.protocol import POSITION
from liarnum.numerics import Array
from liarnum.optimise.lbfgs import LBFGS
from liarnum.scenario import Scenario
from liarnum.solvers.reduced_objective import ReducedObjective

#: A generic state has its entries in this range, where they make sense as opinions and as weights.
_GENERIC_RANGE = (0.1, 0.2)
#: A control may reach the state cost only through another state, which takes a second step.
_STEPS_TO_ACT = 2


def _same_problem(scenario: Scenario, reduced: ReducedObjective, steps: int) -> ReducedObjective:
    return ReducedObjective(reduced.model, scenario, scenario.step_numbers(), steps, reduced.flags)


def _reference_is_stationary(scenario: Scenario, reduced: ReducedObjective) -> bool:
    """Whether the gradient of J vanishes at the reference control, whatever the state.

    It is tried at a random state, as at the scenario's the reference control may just happen to be optimal.
    """
    trial = _same_problem(scenario, reduced, _STEPS_TO_ACT)
    initial_state = trial.trajectory.states[0]
    initial_state[:] = np.random.default_rng(0).uniform(*_GENERIC_RANGE, len(initial_state))
    return not np.any(trial.gradients(np.full(trial.size, trial.reference)))


class GreedyGuess:
    """Makes greedy plans for `reduced`, as `SuccessiveApproximations` does for a liar."""

    def __init__(self, scenario: Scenario, reduced: ReducedObjective) -> None:
        self.reduced = reduced
        self.one_step = _same_problem(scenario, reduced, steps=1)
        self.lbfgs = LBFGS(self.one_step)
        #: Whether a descent is enough, with no search for other wells.
        self.gradient_suffices = reduced.model.SMOOTH or reduced.steps == 1
        self.reference_is_stationary = _reference_is_stationary(scenario, reduced)

    def plan(self, step: int, nu_divisor: float = 1.0) -> Array:
        """The greedy plan from the initial state of `reduced`, if the weight were ν / `nu_divisor`."""
        reduced, one_step = self.reduced, self.one_step
        plan = np.full((reduced.steps, reduced.control_size), reduced.reference)
        if self.reference_is_stationary:
            return plan.ravel()  # no descent would leave it
        one_step.trajectory.numbers[:] = reduced.trajectory.numbers
        one_step.trajectory.numbers[POSITION.nu] /= nu_divisor
        one_step.trajectory.states[0] = reduced.trajectory.states[0]
        one_step.trajectory.first_step[0] = step
        for controls in plan:
            self.lbfgs.minimise(controls)
            one_step.value(controls)  # the descent may have ended on a trial that it rejected
            one_step.advance(1)
        return plan.ravel()
