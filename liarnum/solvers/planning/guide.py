"""Plans made of exact one-step lies. They see across jumps and between wells, where a gradient is blind."""

import numpy as np

from liarnum.models.protocol import DT, NU
from liarnum.numerics import Array
from liarnum.scenario import Scenario
from liarnum.solvers.agents.record import Record
from liarnum.solvers.agents.stepper import Stepper
from liarnum.solvers.base import Watch
from liarnum.solvers.planning.course import Course

_ROUNDS = 40


class Guide:
    rest_is_stationary = False

    def __init__(self, scenario: Scenario, watch: Watch, course: Course) -> None:
        self.course, self.stepper, self.nu = course, Stepper(scenario, watch), course.track.numbers[NU]
        self.stepper.start(np.zeros(course.width), course.rest)
        dt = course.track.numbers[DT]
        self.record = Record.of(np.arange(course.steps + 1), course.width, watch.flags, dt)
        self.gradient_suffices = all(stage.model.SINGLE_WELL for stage in self.stepper.stages)

    def plan(self, step: int, eagerness: float = 1.0, bias: Array | None = None) -> Array:
        """The instantaneous liar's plan from the course's start, if the cost weighed `eagerness` times less."""
        course, stepper = self.course, self.stepper
        record = self.record if bias is None else self.record._replace(bias=bias)
        arrays = {"x": stepper.opinions, "x_prev": stepper.memory[0], "y_prev": stepper.memory[1]}
        for name, place in course.places.items():
            arrays[name][:] = course.track.states[0, place]
        record.totals[:] = 0
        record.saved[:] += step - record.saved[0]
        record.lies[:] = stepper.lies[:] = course.rest
        stepper.set_weight(self.nu / eagerness)
        stepper.run(record, step, step + course.steps)
        return record.lies[:-1].flatten()

    def improved(self, step: int, plan: Array, objective: float) -> tuple[Array, int]:
        """Pontryagin's iteration: exact lies that answer to the costate, which follows them with damping."""
        course, crowd = self.course, self.stepper.stages[-1].crowd
        (scale,) = self.stepper.model.bias_per_costate(tuple(crowd.numbers))

        def bias_under(lies: Array) -> Array:
            course.slopes(lies)
            return np.nan_to_num(scale * course.track.costates[1:-1, course.places["x"]], posinf=0, neginf=0)

        bias, rounds, failures = bias_under(plan), 0, 0
        while rounds < _ROUNDS and failures < 4:
            trial = self.plan(step, bias=bias)
            value, rounds = course.objective(trial), rounds + 1
            failures = 0 if value < objective - 1e-9 * abs(objective) else failures + 1
            if value < objective:
                plan, objective = trial, value
            bias += (bias_under(trial) - bias) / (1 + rounds / 2)
        return plan, rounds
