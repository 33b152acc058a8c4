"""Plans made of exact one-step lies. They see across jumps and between wells, where a gradient is blind."""

import numpy as np

from liarnum.models.protocol import POSITION
from liarnum.numerics import Array
from liarnum.scenario import Scenario
from liarnum.solvers.instantaneous.stepper import Stepper
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.recorder import Record
from liarnum.solvers.reduced_objective import ReducedObjective

_ROUNDS = 40


class SuccessiveApproximations:
    rest_is_stationary = False
    reference_is_stationary = False

    def __init__(self, scenario: Scenario, monitor: Monitor, reduced: ReducedObjective) -> None:
        self.reduced, self.stepper, self.nu = (
            reduced,
            Stepper(scenario, monitor),
            reduced.trajectory.numbers[POSITION.nu],
        )
        self.stepper.start(np.zeros(reduced.width), reduced.reference)
        dt = reduced.trajectory.numbers[POSITION.dt]
        self.record = Record.of(np.arange(reduced.steps + 1), reduced.width, monitor.flags, dt)
        self.gradient_suffices = all(stage.model.SINGLE_WELL for stage in self.stepper.stages)

    def plan(self, step: int, eagerness: float = 1.0, shift: Array | None = None) -> Array:
        """The instantaneous liar's plan from the course's start, if the cost weighed `eagerness` times less."""
        reduced, stepper = self.reduced, self.stepper
        record = self.record if shift is None else self.record._replace(shift=shift)
        arrays = {"x": stepper.opinions, "x_prev": stepper.memory[0], "y_prev": stepper.memory[1]}
        for name, place in reduced.places.items():
            arrays[name][:] = reduced.trajectory.states[0, place]
        record.totals[:] = 0
        record.saved[:] += step - record.saved[0]
        record.lies[:] = stepper.lies[:] = reduced.reference
        stepper.set_weight(self.nu / eagerness)
        stepper.run(record, step, step + reduced.steps)
        return record.lies[:-1].flatten()

    def improved(self, step: int, plan: Array, objective: float) -> tuple[Array, int]:
        """Pontryagin's iteration: exact lies that answer to the costate, which follows them with damping."""
        reduced, agents = self.reduced, self.stepper.stages[-1].agents
        (scale,) = self.stepper.model.bias_per_costate(tuple(agents.numbers))

        def shift_under(lies: Array) -> Array:
            reduced.gradients(lies)
            return np.nan_to_num(
                scale * reduced.trajectory.costates[1:-1, reduced.places["x"]], posinf=0, neginf=0
            )

        shift, rounds, failures = shift_under(plan), 0, 0
        while rounds < _ROUNDS and failures < 4:
            trial = self.plan(step, shift=shift)
            value, rounds = reduced.value(trial), rounds + 1
            failures = 0 if value < objective - 1e-9 * abs(objective) else failures + 1
            if value < objective:
                plan, objective = trial, value
            shift += (shift_under(trial) - shift) / (1 + rounds / 2)
        return plan, rounds
