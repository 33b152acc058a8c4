"""Plans made of exact one-step lies. They see across jumps and between wells, where a gradient is blind.

This is the method of successive approximations (Krylov and Chernous'ko, 1962), with damping:

1. Run the costate p backwards along the present plan.
2. Run the opinions forwards, each lie maximising the Hamiltonian for that p over the whole interval.

The opinion's costate adds a multiple of the increment to each lie's price, the *shift*. So step 2 is a run of the
instantaneous liar, and with no shift it is that liar himself. The costates of typed states are left out, and a
broadcast takes no shift: these plans are only starts for a descent.
"""

import numpy as np

from liarnum.models.protocol import POSITION
from liarnum.numerics import Array
from liarnum.scenario import Scenario
from liarnum.solvers.instantaneous.coupled import named_states
from liarnum.solvers.instantaneous.stepper import NO_SHIFT, Shared, Stepper
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.record import Record
from liarnum.solvers.reduced_objective import ReducedObjective

_MOST_ROUNDS = 40
#: The iteration need not converge. It ends after so many rounds in a row that gain less than this share of J.
_MOST_FAILURES, _LEAST_GAIN = 4, 1e-9


class SuccessiveApproximations:
    reference_is_stationary = False

    def __init__(self, scenario: Scenario, monitor: Monitor, reduced: ReducedObjective) -> None:
        self.reduced = reduced
        self.nu = reduced.trajectory.numbers[POSITION.nu]
        self.stepper = Stepper(scenario, monitor)
        state = np.zeros(scenario.population.count * len(scenario.problem.states))
        self.stepper.start(Shared.of(scenario, state, self.stepper.model.REMEMBERS))
        self.record = Record.of(np.arange(reduced.steps + 1), states=0, controls=reduced.control_size)
        self.gradient_suffices = all(cost.model.SINGLE_WELL for cost in self.stepper.costs)

    def plan(self, step: int, nu_divisor: float = 1.0, shift: Array = NO_SHIFT) -> Array:
        """The instantaneous liar's plan from the objective's start, with ν divided by `nu_divisor`."""
        reduced, stepper, record = self.reduced, self.stepper, self.record
        agents = stepper.later.agents
        agents.after[:] = reduced.trajectory.states[0, : len(agents.after)]  # for the traits
        for name, array in named_states(agents, reduced.places).items():
            array[:] = reduced.trajectory.states[0, reduced.places[name]]
        agents.y[:] = reduced.reference
        stepper.set_weight(self.nu / nu_divisor)

        record.status[:] = 0
        record.saved[:] += step - record.saved[0]
        record.controls[:] = reduced.reference  # for the steps after one that fails
        stepper.run(record, step, step + reduced.steps, shift)
        return record.controls[:-1].flatten()

    def _shift_under(self, plan: Array) -> Array:
        """The shift that stands for the costate along `plan`."""
        reduced, later = self.reduced, self.stepper.later
        (per_costate,) = later.model.bias_per_costate(later.agents.numbers)
        reduced.gradients(plan)
        costates = reduced.trajectory.costates[1:-1, reduced.places["x"]]
        return np.nan_to_num(per_costate * costates, posinf=0, neginf=0)

    def improved(self, step: int, plan: Array, objective: float) -> tuple[Array, int]:
        """The best plan that the iteration meets from `plan`, whose J is `objective`, and the rounds it took."""
        if self.stepper.model.BROADCAST:
            return plan, 0
        shift = self._shift_under(plan)
        rounds = failures = 0
        while rounds < _MOST_ROUNDS and failures < _MOST_FAILURES:
            rounds += 1
            trial = self.plan(step, shift=shift)
            value = self.reduced.value(trial)
            failures = 0 if value < objective - _LEAST_GAIN * abs(objective) else failures + 1
            if value < objective:
                plan, objective = trial, value
            shift += (self._shift_under(trial) - shift) / (1 + rounds / 2)
        return plan, rounds
