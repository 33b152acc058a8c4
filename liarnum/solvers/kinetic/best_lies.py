"""The lies to a set of particles in one step: those of the instantaneous liar, with the particles as agents.

A lie is chosen against where it takes its listener, x + g φ(x, y), for a small gain g. A liar among N agents
has g = dt/N, and his price is g times that of the kinetic limit, up to O(g), if

    ν = κ g,    or ν = κ g dt for a cost that remembers.

Lies that are not coupled are found one by one. Those that are coupled through one moment take a `MomentSearch`,
and all others the agents' joint descent. Blocks have a fixed size and are added up in a fixed order, so the
lies do not depend on the threads.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Protocol, cast

import numpy as np

from liarnum.clock import tick_of
from liarnum.errors import RunError, ScenarioError
from liarnum.models.binding import bind_numbers, model_for
from liarnum.models.protocol import FIELD, POSITION, AgentsModel, GridModel, Numbers
from liarnum.numerics import AgentState, Array, Sorter, add, lanes
from liarnum.numerics.compiling import Compiled, entry
from liarnum.numerics.intrinsics import to_fixed_tuple, tuple_setitem
from liarnum.numerics.threads import Share
from liarnum.scenario import Scenario
from liarnum.solvers.instantaneous.coupled import joint_descent_solver
from liarnum.solvers.instantaneous.grid import grid_for
from liarnum.solvers.instantaneous.phases import LoopData, Variant, find_phase
from liarnum.solvers.instantaneous.stepper import NO_SHIFT
from liarnum.solvers.kinetic.moment_search import MomentSearch
from liarnum.solvers.kinetic.terms import refuse_a_jump
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.record import Record
from liarnum.solvers.reduced_objective import ReducedObjective

#: Without memory only dt/N matters. The joint descent counts time in steps, so dt is as short as this.
_INSTANT = 1e-9


class ParticlesModel(AgentsModel, Protocol):
    """The agents' part for the limit of a cost, and for listeners who hear the liar alone."""

    NO_LIMIT: str | None  # why the cost has no limit; then there is no more
    MEAN_JUMP: str | None  # words on a term that jumps in a mean of the lies
    ALL_PAIRS: bool  # some sum is sure to take the loop over pairs
    FOLLOWS_OPINIONS: bool  # the lies depend on means of the opinions before the step
    IDLE_TERM: str | None  # only if it remembers: words on the terms that do not bear on the rate
    PULL_JUMPS: bool  # only if it remembers: the pull may jump as the lie changes

    def cost_of_rate(
        self, v: float, x: Array, y: Array, x_j: Array, y_j: Array, t: Array, numbers: Numbers
    ) -> list[Array]:
        """In NumPy, if it remembers: the cost of the rate v, with all peers alike. `numbers` lack the time."""


@cache
def _prepare(model: AgentsModel) -> Compiled:
    size = len(model.AGENT_NUMBERS)

    def prepare(agents: AgentState) -> None:
        model.prepare(True, agents, to_fixed_tuple(agents.numbers, size))

    return entry(prepare, model)


@cache
def _find(variant: Variant) -> Compiled:
    return entry(find_phase(variant), variant.tag)


@cache
def _field_of_lies(model: AgentsModel) -> Compiled:
    size = len(model.AGENT_NUMBERS)

    def field_of_lies(agents: AgentState) -> float:
        numbers = to_fixed_tuple(agents.numbers, size)
        total = 0.0
        for i in range(len(agents.y)):
            total += model.field_term(agents.y[i], i, agents, numbers)
        return total / len(agents.y)

    return entry(field_of_lies, model)


@cache
def _find_in_field(variant: Variant) -> Compiled:
    model, block_size = variant.model, variant.block_size
    size, in_lanes = len(model.AGENT_NUMBERS), model.FIELD_IN_LANES

    def find_in_field(agents: AgentState, field: float, totals: Array, first: int, last: int) -> None:
        """Set the lies of some blocks to y(m) for m = `field`. `totals` get the sums of h - m and of |h|."""
        count = len(agents.y)
        numbers = tuple_setitem(to_fixed_tuple(agents.numbers, size), FIELD, field * count)
        for block in range(first, last):
            start, end = block * block_size, min((block + 1) * block_size, count)
            if in_lanes:
                for lane in range(start, end, lanes.WIDTH):
                    group = lanes.group(None, lane, end)
                    agents.y[group] = model.lie_in_field(-0.0, group, agents, numbers)
            excess = magnitude = 0.0
            for i in range(np.uint64(start), np.uint64(end)):
                y = agents.y[i] if in_lanes else model.lie_in_field(-0.0, i, agents, numbers)
                term = model.field_term(y, i, agents, numbers)
                agents.y[i] = y
                excess = add(excess, term - field)
                magnitude = add(magnitude, abs(term))
            totals[block, 0] = excess
            totals[block, 1] = magnitude

    return entry(find_in_field, variant.tag)


@cache
def _first_unaffordable(model: AgentsModel) -> Compiled:
    size, is_coupled = len(model.AGENT_NUMBERS), model.COUPLED

    def first_unaffordable(agents: AgentState, stride: int) -> int:
        """Among every so many listeners, the first whose lie has no finite price. -1 if there is none."""
        if is_coupled:
            model.refresh(agents, to_fixed_tuple(agents.numbers, size))
        numbers = to_fixed_tuple(agents.numbers, size)
        for i in range(0, len(agents.y), stride):
            if not abs(model.price(agents.y[i], -0.0, i, agents, numbers)) < np.inf:
                return i
        return -1

    return entry(first_unaffordable, model)


class BestLies:
    """The lies under one cost of the liar with this `number`, under its `key`: `start`, and then `choose`."""

    #: So many listeners, spread over all, are looked at for a lie without a finite price.
    _CHECKED = 1024

    def __init__(self, scenario: Scenario, monitor: Monitor, number: int, cost: str, key: str) -> None:
        self.scenario, self.monitor, self.number, self.key = scenario, monitor, number, key
        liar = scenario.liar[number]
        self.kappa = liar.kappa or 0.0
        count = scenario.population.count
        #: The numbers at which the user's cost is checked.
        self.values = {"t": 0.0, "x_d": liar.goal, "nu": 0.0, "dt": 1.0, "N": count + 1, "n": count}
        self.texts = {"kernel": scenario.population.kernel, "cost": cost}
        self.keys = {"cost": key}
        self.model = cast(
            ParticlesModel, model_for(scenario, "particles", self.values, self.keys, number, **self.texts)
        )
        if self.model.NO_LIMIT:
            raise ScenarioError(
                f"{key}: it has no kinetic limit, as {self.model.NO_LIMIT}. Use the method agents."
            )
        refuse_a_jump(self.model.MEAN_JUMP, key)
        self.variant = Variant(self.model)
        self.descends = self.model.COUPLED and not self.model.MEAN_FIELD
        self.unsettled = 0  # the steps in which coupled lies did not settle
        self.has_rivals = False  # whether the functional was seen to have several wells

    def start(self, lies: Array) -> None:
        """Make room for as many listeners as there are `lies`, from which searches start."""
        model, size = self.model, len(lies)
        values = self.values | {"n": size, "dt": _INSTANT}
        none = np.empty(0)
        self.agents = AgentState(
            x=none,
            y=lies,
            x_prev=none,
            y_prev=lies.copy() if model.REMEMBERS else none,
            x_next=none,
            sums=np.zeros((model.AGENT_SUMS, size)),
            sorter=Sorter.of(model.AGENT_SORTS, size),
            numbers=bind_numbers(model.AGENT_NUMBERS, self.scenario, model.AGENT_COMPUTED, **values),
        )
        self.totals = np.zeros((math.ceil(size / self.variant.block_size), 2))
        order = np.arange(size if model.IN_LANES else 0)
        record = Record.of(np.zeros(1, np.int64), states=0, controls=0)
        self.loop = LoopData(
            record, self.monitor.flags, tick_of(_INSTANT), self.totals, NO_SHIFT, 0, order, None
        )
        self.search: MomentSearch | None = None
        self.reduced: ReducedObjective | None = None
        if self.descends:
            plan = model_for(
                self.scenario, "particles_plan", self.values, self.keys, self.number, **self.texts
            )
            self.reduced = ReducedObjective(plan, self.scenario, values, steps=1, flags=self.monitor.flags)
            self.descend: Callable[..., None] = joint_descent_solver(self.variant, self.reduced)

    def set_scale(self, gain: float, length: float = _INSTANT) -> None:
        """For this gain g and, if the cost remembers, for steps of this length. Then N is dt/g."""
        nu = self.kappa * gain * (length if self.model.REMEMBERS else 1.0)
        places = [POSITION.dt, POSITION.N, POSITION.nu]
        self.agents.numbers[places] = length, length / gain, nu
        if self.reduced:
            self.reduced.trajectory.numbers[places] = self.agents.numbers[places]
        if self.model.ON_GRID:
            self.loop = self.loop._replace(grid=grid_for(cast(GridModel, self.model), self.agents, False))

    def prepare(self, opinions: Array, time: float) -> None:
        """Begin a step, and compute the sums that are known before the lies."""
        agents = self.agents._replace(x=opinions, x_prev=opinions)
        self.agents = agents._replace(y=agents.y_prev, y_prev=agents.y) if self.model.REMEMBERS else agents
        self.agents.numbers[POSITION.t] = time
        _prepare(self.model)(self.agents)

    def choose(self, share: Share) -> Array:
        """The lies of the step that has been prepared. The array is used again."""
        self.share = share
        if self.descends:
            self.descend(self.agents, self.loop, round(self.agents.numbers[POSITION.t] / _INSTANT))
            self.unsettled = self.loop.record.status[0]["unsolved"]
        elif self.model.COUPLED:
            if self.search is None:
                self.search = MomentSearch(
                    self._trial, _field_of_lies(self.model)(self.agents), len(self.agents.y)
                )
            self.unsettled += not self.search.settle()
        else:
            share(partial(_find(self.variant), self.agents, self.loop, 0), len(self.totals))
        return self.agents.y

    def _trial(self, field: float) -> tuple[float, float]:
        self.share(partial(_find_in_field(self.variant), self.agents, field, self.totals), len(self.totals))
        residual, size = self.totals.sum(axis=0) / len(self.agents.y)
        return float(residual), float(size)

    def look_for_rivals(self) -> None:
        """Set `has_rivals`, if the lies are coupled through one moment. The lies stay as they are."""
        if self.search and not self.has_rivals:
            told = self.agents.y.copy()
            self.has_rivals = self.search.has_other_roots()
            self.agents.y[:] = told

    def require_finite_prices(self) -> None:
        """Stop the run if the cost has left some listener no lie at all."""
        stride = math.ceil(len(self.agents.y) / self._CHECKED)
        if (i := _first_unaffordable(self.model)(self.agents, stride)) >= 0:
            raise RunError(
                f"{self.key}: at t = {self.agents.numbers[POSITION.t]:.6g} it is infinite or undefined for "
                f"every lie to the opinion {self.agents.x[i]:.4g}."
            )
