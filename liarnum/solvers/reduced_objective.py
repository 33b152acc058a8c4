"""The reduced objective: J as a function of the controls alone, and its gradient by the discrete adjoint.

The state equation z_{k+1} = F(z_k, u_k, t_k) eliminates the states from

    J(u) = Σ_k dt L(z_k, u_k, z_{k+1}, t_k).

A forward pass gives the states and J. A backward pass then carries the costate from the last step to the
first, and gives the derivatives of J by all controls for about the price of a second forward pass. They are
exact for the discrete J. The model supplies one step of either pass.

A plan is the flat array of the controls, step after step. `ReducedObjective` satisfies the protocols of
`liarnum.optimise.objective`, with a plan as x and a `Trajectory` as the data.

Source: Bryson and Ho, Applied Optimal Control (1975), chapter 2, on multistage systems.
"""

from collections.abc import Mapping
from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np

from liarnum.clock import Tick, tick_of, time_at
from liarnum.errors import ScenarioError
from liarnum.models.binding import bind_network, bind_numbers
from liarnum.models.protocol import POSITION, Numbers, PlanModel
from liarnum.numerics import Array, Network, Sorter
from liarnum.numerics.arrays import aligned, flat_places
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import is_set, to_fixed_tuple, tuple_setitem
from liarnum.scenario import Scenario

_time_at = inner(time_at)


class Trajectory(NamedTuple):
    """The states and costates under the plan that was last evaluated, and all that the passes need."""

    states: Array  # a row for each step, and one for the end
    costates: Array  # likewise, before the state cost is charged to them; and a row of scratch
    costs: Array  # each step's share of J
    sums: Array  # scratch for the model's sums over agents
    sorter: Sorter
    numbers: Array  # the values of the model's PLAN_NUMBERS
    flags: Array  # the monitor's
    first_step: Array  # one number: the step of the run at which the plan starts
    tick: Tick
    network: Network | None


class BatchScratch(NamedTuple):
    """Room for the forward pass of many plans at once. Each has a lane, a place along the last axis."""

    states: Array  # before and after a step; the two change roles from step to step
    shared_controls: Array  # those of one step if the plans give one control for all agents, else empty
    stage_cost: Array  # one row
    sums: Array


@inner
def _numbers_at(trajectory: Trajectory, numbers: Numbers, k: int) -> Numbers:
    """`numbers`, with the time of the plan's step k."""
    return tuple_setitem(numbers, POSITION.t, _time_at(trajectory.first_step[0] + k, trajectory.tick))


@cache
def _forward_pass(model: PlanModel) -> Compiled:
    number_count = len(model.PLAN_NUMBERS)

    def forward(trajectory: Trajectory, plan: Array) -> float:
        """Fill in the states and the costs. Returns J, or NaN if it is told to stop."""
        numbers = to_fixed_tuple(trajectory.numbers, number_count)
        states = trajectory.states
        steps = len(states) - 1
        control_size = len(plan) // steps
        objective = 0.0
        for k in range(steps):
            if is_set(trajectory.flags):
                return np.nan
            now = _numbers_at(trajectory, numbers, k)
            controls = plan[k * control_size :]
            cost = model.step(
                states[k],
                controls,
                states[k + 1],
                trajectory.sums,
                trajectory.sorter,
                now,
                trajectory.network,
            )
            trajectory.costs[k] = numbers[POSITION.dt] * cost
            objective += trajectory.costs[k]
        return objective

    return inner(forward, model, inline=False)


@cache
def _backward_pass(model: PlanModel) -> Compiled:
    number_count = len(model.PLAN_NUMBERS)

    def backward(trajectory: Trajectory, plan: Array, up: Array, down: Array) -> None:
        """Fill in the costates and the one-sided gradients, after a forward pass under the same plan."""
        numbers = to_fixed_tuple(trajectory.numbers, number_count)
        states = trajectory.states
        costates = trajectory.costates
        steps = len(states) - 1
        control_size = len(plan) // steps
        later = costates[steps + 1]
        for k in range(steps - 1, -1, -1):
            if is_set(trajectory.flags):
                return
            # The model adds the state cost's gradient to the later costate in place, so it gets a copy.
            for i in range(len(later)):
                later[i] = costates[k + 1, i]
            now = _numbers_at(trajectory, numbers, k)
            first = k * control_size
            model.costate(
                states[k], plan[first:], states[k + 1], later, costates[k],
                up[first:], down[first:], trajectory.sums, trajectory.sorter, now, trajectory.network,
            )  # fmt: skip

    return inner(backward, model, inline=False)


@cache
def _batched_forward_pass(model: PlanModel) -> Compiled:
    number_count = len(model.PLAN_NUMBERS)

    def forward_batch(trajectory: Trajectory, scratch: BatchScratch, plans: Array, objectives: Array) -> None:
        """J for each column of `plans`. It only reads `trajectory`, so threads can share that."""
        numbers = to_fixed_tuple(trajectory.numbers, number_count)
        states = scratch.states
        shared = scratch.shared_controls
        steps = len(trajectory.costs)
        control_size = len(plans) // steps
        lanes = len(objectives)
        for i in range(states.shape[1]):
            for lane in range(lanes):
                states[0, i, lane] = trajectory.states[0, i]
        for lane in range(lanes):
            objectives[lane] = 0.0
        for k in range(steps):
            if is_set(trajectory.flags):
                return
            # Both kinds of plan go through one function, so that the model's step is compiled once.
            if len(shared) > 0:
                for i in range(len(shared)):
                    for lane in range(lanes):
                        shared[i, lane] = plans[k, lane]
                controls = shared
            else:
                controls = plans[k * control_size :]
            now = _numbers_at(trajectory, numbers, k)
            model.step_lanes(
                states[k % 2],
                controls,
                states[1 - k % 2],
                scratch.stage_cost,
                scratch.sums,
                now,
                trajectory.network,
            )
            for lane in range(lanes):
                objectives[lane] += numbers[POSITION.dt] * scratch.stage_cost[0, lane]

    return inner(forward_batch, model)


@cache
def _evaluation(model: PlanModel) -> Compiled:
    forward = _forward_pass(model)
    backward = _backward_pass(model)

    def evaluate(trajectory: Trajectory, plan: Array, up: Array, down: Array) -> float:
        """J, and the gradients too unless their arrays are empty."""
        objective = forward(trajectory, plan)
        if len(up) > 0:
            backward(trajectory, plan, up, down)
        return objective

    return entry(evaluate, model)


class ReducedObjective:
    """J over `steps` steps as a function of the plan, from the initial state that `restart` sets.

    Attributes:
        shapes, places: the shape of each state, which is () for a single number, and where it lies in a
            row of `trajectory.states`.
        control_shape, control_size: the shape of one step's controls, and how many they are.
        reference, low, high: the reference control and the bounds.
        kinks: the controls between the bounds at which the cost has a kink.
    """

    def __init__(
        self, model: PlanModel, scenario: Scenario, values: Mapping[str, float], steps: int, flags: Array
    ) -> None:
        def shape_of(sizes: tuple[str, ...]) -> tuple[int, ...]:
            return tuple(int(values[size]) for size in sizes)

        self.model = model
        self.steps = steps
        self.flags = flags
        self.shapes = {name: shape_of(sizes) for name, sizes in model.STATES.items()}
        self.places = flat_places(self.shapes)
        _, control_sizes = model.CONTROL
        self.control_shape = shape_of(control_sizes)
        self.control_size = prod(self.control_shape)
        self.size = self.work = steps * self.control_size

        state_size = sum(prod(shape) for shape in self.shapes.values())
        longest_axis = max(max(shape, default=1) for shape in (*self.shapes.values(), self.control_shape))
        self.trajectory = self.data = Trajectory(
            states=np.zeros((steps + 1, state_size)),
            costates=np.zeros((steps + 2, state_size)),
            costs=np.zeros(steps),
            sums=np.zeros((model.PLAN_SUMS, longest_axis)),
            sorter=Sorter.of(model.PLAN_SORTS, int(values["n"])),
            numbers=bind_numbers(model.PLAN_NUMBERS, scenario, model.PLAN_COMPUTED, **values),
            flags=flags,
            first_step=np.zeros(1, np.int64),
            tick=tick_of(values["dt"]),
            network=bind_network(scenario),
        )

        with np.errstate(all="ignore"):
            control_range = model.control_range(tuple(self.trajectory.numbers))
        self.reference, self.low, self.high, *kinks = map(float, control_range)
        if not self.low <= self.reference <= self.high:
            raise ScenarioError(
                f"control: its reference value {self.reference:g} must lie within its bounds "
                f"[{self.low:g}, {self.high:g}]."
            )
        self.kinks = np.array(sorted({kink for kink in kinks if self.low < kink < self.high}), float)

        # Each is compiled only if an optimiser calls it.
        self.compiled_value = _forward_pass(model)
        self.compiled_gradients = _backward_pass(model)
        self.compiled_batch = _batched_forward_pass(model)

    def restart(self, step: int, state: Mapping[str, Array | float]) -> None:
        """Let plans start from `state`, at this step of the run."""
        self.trajectory.first_step[0] = step
        for name, place in self.places.items():
            self.trajectory.states[0, place] = np.asarray(state[name]).ravel()

    def advance(self, steps: int) -> None:
        """Let plans start from where the plan that was last evaluated is after `steps` steps."""
        self.trajectory.states[0] = self.trajectory.states[steps]
        self.trajectory.first_step[0] += steps

    def set_number(self, name: str, value: float) -> None:
        """Change one of the model's PLAN_NUMBERS."""
        self.trajectory.numbers[self.model.PLAN_NUMBERS.index(name)] = value

    def value(self, plan: Array, stoppable: bool = True) -> float:
        """J, or NaN after Ctrl-C if `stoppable`. Afterwards `trajectory` holds the states under `plan`."""
        trajectory = self.trajectory
        if not stoppable:
            trajectory = trajectory._replace(flags=np.zeros_like(trajectory.flags))
        no_gradient = plan[:0]
        return _evaluation(self.model)(trajectory, plan, no_gradient, no_gradient)

    def gradients(self, plan: Array) -> tuple[Array, Array]:
        """The gradients of J from above and from below. Afterwards `trajectory` holds the costates too."""
        up = np.empty_like(plan)
        down = np.empty_like(plan)
        _evaluation(self.model)(self.trajectory, plan, up, down)
        return up, down

    def batch_scratch(self, lanes: int, shared: bool = False) -> BatchScratch:
        """Room for `compiled_batch`. If `shared`, its plans have one control a step, which all agents get."""
        _, state_size = self.trajectory.states.shape
        return BatchScratch(
            states=aligned(np.zeros((2, state_size, lanes))),
            shared_controls=aligned(np.zeros((self.control_size if shared else 0, lanes))),
            stage_cost=aligned(np.zeros((1, lanes))),
            sums=aligned(np.zeros((*self.trajectory.sums.shape, lanes))),
        )
