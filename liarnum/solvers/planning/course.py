"""The course of a population under a plan: J going forward, and its slopes going back."""

from collections.abc import Mapping
from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.np.unsafe.ndarray import to_fixed_tuple

from liarnum.models.binding import numbers
from liarnum.models.protocol import DT, Numbers, PlanModel, T
from liarnum.numerics import Array, Sorter
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import is_set
from liarnum.scenario import Scenario
from liarnum.solvers.clock import Tick, tick_of, time_at

_time_at = inner(time_at)


class Track(NamedTuple):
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
def numbers_at(track: Track, p: Numbers, k: int) -> Numbers:
    """The numbers `p`, with the time of the plan's step k."""
    return tuple_setitem(p, T, _time_at(track.first_step[0] + k, track.tick))


@cache
def passes(model: PlanModel) -> tuple[Compiled, Compiled]:
    """`forward(track, plan)` and `backward(track, plan, up, down)`. A plan is flat, step after step."""
    size = len(model.PLAN_NUMBERS)

    def forward(track: Track, plan: Array) -> float:
        p, states = to_fixed_tuple(track.numbers, size), track.states
        steps, objective = len(states) - 1, 0.0
        width = len(plan) // steps
        for k in range(steps):
            if is_set(track.flags):
                return np.nan
            now = numbers_at(track, p, k)
            cost = model.step(states[k], plan[k * width :], states[k + 1], track.sums, track.sorter, now)
            track.costs[k] = p[DT] * cost
            objective += track.costs[k]
        return objective

    def backward(track: Track, plan: Array, up: Array, down: Array) -> None:
        p, states, costates = to_fixed_tuple(track.numbers, size), track.states, track.costates
        steps = len(states) - 1
        width = len(plan) // steps
        later = costates[steps + 1]
        for k in range(steps - 1, -1, -1):
            if is_set(track.flags):
                return
            now, at = numbers_at(track, p, k), k * width
            for i in range(len(later)):
                later[i] = costates[k + 1, i]
            model.costate(
                states[k], plan[at:], states[k + 1], later, costates[k],
                up[at:], down[at:], track.sums, track.sorter, now,
            )  # fmt: skip

    return inner(forward, model, inline=False), inner(backward, model, inline=False)


@cache
def _evaluation(model: PlanModel) -> Compiled:
    forward, backward = passes(model)

    def evaluate(track: Track, plan: Array, up: Array, down: Array) -> float:
        objective = forward(track, plan)
        if len(up):
            backward(track, plan, up, down)
        return objective

    return entry(evaluate, model)


class Course:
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
        longest = max(max(shape) for shape in self.shapes.values())
        self.track = Track(
            np.zeros((steps + 1, ends[-1])),
            np.zeros((steps + 2, ends[-1])),
            np.zeros(steps),
            np.zeros((model.PLAN_SUMS, longest)),
            Sorter.of(model.PLAN_SORTS, int(values["n"])),
            numbers(model.PLAN_NUMBERS, scenario, **values),
            flags,
            np.zeros(1, np.int64),
            tick_of(values["dt"]),
        )
        with np.errstate(all="ignore"):
            self.rest, self.low, self.high, *kinks = map(
                float, model.control_range(tuple(self.track.numbers))
            )
        self.kinks = np.array(sorted({kink for kink in kinks if self.low < kink < self.high}), float)

    def restart(self, step: int, state: Mapping[str, Array]) -> None:
        self.track.first_step[0] = step
        for name, place in self.places.items():
            self.track.states[0, place] = state[name].ravel()

    def advance(self, steps: int) -> None:
        """Start anew from where the last plan that was evaluated is after `steps` steps."""
        self.track.states[0] = self.track.states[steps]
        self.track.first_step[0] += steps

    def set_number(self, name: str, value: float) -> None:
        self.track.numbers[self.model.PLAN_NUMBERS.index(name)] = value

    def objective(self, plan: Array, stoppable: bool = True) -> float:
        """J, or NaN after Ctrl-C. Afterwards `track.states` holds the course under `plan`."""
        track = self.track if stoppable else self.track._replace(flags=np.zeros_like(self.track.flags))
        return _evaluation(self.model)(track, plan, plan[:0], plan[:0])

    def slopes(self, plan: Array) -> tuple[Array, Array]:
        """The slopes of J from above and from below. Afterwards `track.costates` is filled too."""
        up, down = np.empty_like(plan), np.empty_like(plan)
        _evaluation(self.model)(self.track, plan, up, down)
        return up, down
