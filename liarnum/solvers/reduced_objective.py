"""The course of a population under a plan: J going forward, and its slopes going back."""

from collections.abc import Mapping
from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.np.unsafe.ndarray import to_fixed_tuple

from liarnum.clock import Tick, tick_of, time_at
from liarnum.models.binding import bind_numbers
from liarnum.models.protocol import POSITION, Numbers, PlanModel
from liarnum.numerics import Array, Sorter
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import is_set
from liarnum.scenario import Scenario

_time_at = inner(time_at)


class Trajectory(NamedTuple):
    states: Array  # a row for each step, and one for the end
    costates: Array  # likewise, before the distance is charged to them; and a row of scratch
    costs: Array  # each step's share of J
    sums: Array
    sorter: Sorter
    numbers: Array
    flags: Array
    first_step: Array  # one number: the step of the run at which the plan starts
    tick: Tick


@inner
def numbers_at(trajectory: Trajectory, numbers: Numbers, k: int) -> Numbers:
    """The numbers `numbers`, with the time of the plan's step k."""
    return tuple_setitem(numbers, POSITION.t, _time_at(trajectory.first_step[0] + k, trajectory.tick))


@cache
def passes(model: PlanModel) -> tuple[Compiled, Compiled]:
    """`forward(trajectory, plan)` and `backward(trajectory, plan, up, down)`. A plan is flat, step after step."""
    size = len(model.PLAN_NUMBERS)

    def forward(trajectory: Trajectory, plan: Array) -> float:
        numbers, states = to_fixed_tuple(trajectory.numbers, size), trajectory.states
        steps, objective = len(states) - 1, 0.0
        width = len(plan) // steps
        for k in range(steps):
            if is_set(trajectory.flags):
                return np.nan
            now = numbers_at(trajectory, numbers, k)
            cost = model.step(
                states[k], plan[k * width :], states[k + 1], trajectory.sums, trajectory.sorter, now
            )
            trajectory.costs[k] = numbers[POSITION.dt] * cost
            objective += trajectory.costs[k]
        return objective

    def backward(trajectory: Trajectory, plan: Array, up: Array, down: Array) -> None:
        numbers, states, costates = (
            to_fixed_tuple(trajectory.numbers, size),
            trajectory.states,
            trajectory.costates,
        )
        steps = len(states) - 1
        width = len(plan) // steps
        later = costates[steps + 1]
        for k in range(steps - 1, -1, -1):
            if is_set(trajectory.flags):
                return
            now, at = numbers_at(trajectory, numbers, k), k * width
            for i in range(len(later)):
                later[i] = costates[k + 1, i]
            model.costate(
                states[k], plan[at:], states[k + 1], later, costates[k],
                up[at:], down[at:], trajectory.sums, trajectory.sorter, now,
            )  # fmt: skip

    return inner(forward, model, inline=False), inner(backward, model, inline=False)


@cache
def _evaluation(model: PlanModel) -> Compiled:
    forward, backward = passes(model)

    def evaluate(trajectory: Trajectory, plan: Array, up: Array, down: Array) -> float:
        objective = forward(trajectory, plan)
        if len(up):
            backward(trajectory, plan, up, down)
        return objective

    return entry(evaluate, model)


class ReducedObjective:
    """A control problem over `steps` steps, from a start that `restart` sets."""

    def __init__(
        self, model: PlanModel, scenario: Scenario, values: Mapping[str, float], steps: int, flags: Array
    ) -> None:
        self.model, self.steps = model, steps
        self.shapes = {
            name: tuple(int(values[size]) for size in sizes) for name, sizes in model.STATES.items()
        }
        self.control_shape = tuple(int(values[size]) for size in model.CONTROL[1])
        self.width = prod(self.control_shape)
        ends = np.cumsum([prod(shape) for shape in self.shapes.values()]).tolist()
        self.places = {name: slice(a, b) for name, a, b in zip(self.shapes, [0, *ends], ends, strict=False)}
        longest = max(max(shape, default=1) for shape in self.shapes.values())
        self.trajectory = Trajectory(
            np.zeros((steps + 1, ends[-1])),
            np.zeros((steps + 2, ends[-1])),
            np.zeros(steps),
            np.zeros((model.PLAN_SUMS, longest)),
            Sorter.of(model.PLAN_SORTS, int(values["n"])),
            bind_numbers(model.PLAN_NUMBERS, scenario, model.PLAN_COMPUTED, **values),
            flags,
            np.zeros(1, np.int64),
            tick_of(values["dt"]),
        )
        with np.errstate(all="ignore"):
            self.reference, self.low, self.high, *kinks = map(
                float, model.control_range(tuple(self.trajectory.numbers))
            )
        self.kinks = np.array(sorted({kink for kink in kinks if self.low < kink < self.high}), float)

    def restart(self, step: int, state: Mapping[str, Array]) -> None:
        self.trajectory.first_step[0] = step
        for name, place in self.places.items():
            self.trajectory.states[0, place] = state[name].ravel()

    def advance(self, steps: int) -> None:
        """Start anew from where the last plan that was evaluated is after `steps` steps."""
        self.trajectory.states[0] = self.trajectory.states[steps]
        self.trajectory.first_step[0] += steps

    def set_number(self, name: str, value: float) -> None:
        self.trajectory.numbers[self.model.PLAN_NUMBERS.index(name)] = value

    def value(self, plan: Array, stoppable: bool = True) -> float:
        """J, or NaN after Ctrl-C. Afterwards `trajectory.states` holds the course under `plan`."""
        trajectory = (
            self.trajectory
            if stoppable
            else self.trajectory._replace(flags=np.zeros_like(self.trajectory.flags))
        )
        return _evaluation(self.model)(trajectory, plan, plan[:0], plan[:0])

    def gradients(self, plan: Array) -> tuple[Array, Array]:
        """The slopes of J from above and from below. Afterwards `trajectory.costates` is filled too."""
        up, down = np.empty_like(plan), np.empty_like(plan)
        _evaluation(self.model)(self.trajectory, plan, up, down)
        return up, down
