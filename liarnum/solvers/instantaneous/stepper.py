"""Running the instantaneous liar: the modules, the arrays, and the choice between one loop and threads."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Literal, NamedTuple, cast

import numpy as np

from liarnum.clock import tick_of
from liarnum.errors import ScenarioError
from liarnum.models.binding import bind_network, bind_numbers, model_for
from liarnum.models.protocol import POSITION, GridModel
from liarnum.numerics import AgentState, Array, Network, Sorter
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.threads import thread_pool
from liarnum.scenario import Scenario
from liarnum.solvers.instantaneous import coupled, max_lies, phases, stages
from liarnum.solvers.instantaneous.grid import grid_for
from liarnum.solvers.instantaneous.phases import LoopData, Phases, Variant
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.record import Record
from liarnum.solvers.reduced_objective import ReducedObjective

#: About how many nanoseconds a lie takes: in closed form, in lanes and alone.
_CLOSED_FORM_TIME, _LANES_TIME, _SEARCH_TIME = 0.7, 15, 200
#: Likewise for a pair of agents, and for an edge of a network.
_PAIR_TIME, _EDGE_TIME = 0.4, 2.0
#: Steps that take longer than this are shared among threads, which costs some 50,000 nanoseconds.
_WORTH_SHARING = 300_000
#: The floats for each agent: in `AgentState`, in a sorter beside its orders, for coupled lies and for groups.
_STATE_FLOATS, _SORTER_FLOATS, _COUPLED_FLOATS, _ORDER_FLOATS = 5, 4, 30, 2

NO_SHIFT = np.empty((0, 0))
_NO_ORDER = np.empty(0, np.intp)


def _keep_lies(agents: AgentState, loop: LoopData, step: int) -> None:
    pass


@cache
def _phases(variant: Variant, compiled: Callable[..., Compiled]) -> Phases:
    """`compiled` is `inner` for phases inside a compiled loop, and `entry` for those that Python calls."""
    if variant.limited:
        choose_jointly = compiled(max_lies.limiter(variant), variant.tag)
    elif variant.alone:
        choose_jointly = compiled(coupled.lone_speaker(variant), variant.tag)
    elif variant.model.MEAN_FIELD:
        choose_jointly = compiled(coupled.mean_field_solver(variant), variant.tag)
    else:
        choose_jointly = compiled(_keep_lies)
    if variant.model.STAGED:
        move, commit = stages.advance_phase(variant), stages.commit_phase(variant)
    else:
        move, commit = phases.move_phase(variant), phases.commit_phase(variant)
    return Phases(
        begin=compiled(phases.begin),
        prepare=compiled(phases.prepare_phase(variant), variant.tag),
        find=compiled(phases.find_phase(variant), variant.tag),
        choose_jointly=choose_jointly,
        move=compiled(move, variant.tag),
        commit=compiled(commit, variant.tag),
    )


@cache
def _compiled_loop(variant: Variant) -> Compiled:
    inlined = _phases(variant, inner)
    choose = inner(phases.choice_of(variant, inlined), variant.tag)
    return entry(phases.time_loop(choose, inlined), variant.tag)


class Shared(NamedTuple):
    """The fields of `AgentState` that all liars and all their costs have in common."""

    x: Array
    x_prev: Array
    x_next: Array
    state: Array
    after: Array
    network: Network | None

    @classmethod
    def of(cls, scenario: Scenario, state: Array, remembers: bool) -> "Shared":
        """`state` holds the opinions and then the typed states, and will move in place."""
        size = scenario.population.count
        after = state.copy() if scenario.state else np.empty(size)  # a trait is never written
        x_prev = np.zeros(size if remembers else 0)
        return cls(state[:size], x_prev, after[:size], state, after, bind_network(scenario))


class CostStepper:
    """Takes the steps that one cost of the liar with this `number` governs. `role` names that cost."""

    def __init__(self, scenario: Scenario, monitor: Monitor, number: int, role: str) -> None:
        self.scenario, self.monitor = scenario, monitor
        self.values = scenario.step_numbers(number)
        liar = scenario.liar[number] if scenario.liar else None
        texts = {"kernel": scenario.population.kernel, "cost": getattr(liar, role, "none")}
        keys = {"cost": f"liar.{role}"}
        part: Literal["rival", "agents"] = "rival" if len(scenario.liar) > 1 else "agents"
        self.model = model_for(scenario, part, self.values, keys, number, **texts)
        self.most_lies = liar.max_lies if liar else None
        if self.most_lies is not None:
            max_lies.refuse_coupled_lies(self.model, scenario.liar_key(number), role)
        self.alone = liar is not None and liar.broadcast == 1

        #: The problem of one step, for lies that are coupled through more than one moment.
        self.reduced: ReducedObjective | None = None
        self.descent: Callable[..., None] | None = None
        if self.model.COUPLED and not (self.model.MEAN_FIELD or self.alone):
            plan = model_for(scenario, "plan", self.values, keys, number, **texts)
            self.reduced = ReducedObjective(plan, scenario, self.values, steps=1, flags=monitor.flags)

    @property
    def floats_per_agent(self) -> int:
        floats = self.model.AGENT_SUMS + (_ORDER_FLOATS if self.model.IN_LANES else 0)
        if self.model.AGENT_SORTS:
            floats += self.model.AGENT_SORTS + _SORTER_FLOATS
        if self.model.COUPLED and not self.model.BROADCAST:
            floats += _COUPLED_FLOATS
        return floats

    @property
    def is_exact(self) -> bool:
        """Whether lies that no single change improves are the best ones."""
        if self.alone or not self.model.COUPLED:
            return True
        with np.errstate(all="ignore"):
            return all(margin >= 0 for margin in self.model.joint_convexity(self.agents.numbers))

    def start(self, shared: Shared, y: Array, y_prev: Array) -> None:
        model, size = self.model, len(shared.x)
        is_limited = self.most_lies is not None
        self.variant = Variant(model, bool(self.scenario.liar), len(y_prev) > 0, is_limited, alone=self.alone)
        self.agents = AgentState(
            **shared._asdict(),
            y=y,
            y_prev=y_prev,
            sums=np.zeros((model.AGENT_SUMS, max(size, len(y)))),
            sorter=Sorter.of(model.AGENT_SORTS, size),
            numbers=bind_numbers(model.AGENT_NUMBERS, self.scenario, model.AGENT_COMPUTED, **self.values),
        )
        blocks = math.ceil(size / self.variant.block_size)
        self.block_totals = np.zeros((blocks, model.AGENT_TOTALS + 2))

        search_time = _LANES_TIME if model.IN_LANES else _SEARCH_TIME
        time_each = _CLOSED_FORM_TIME if model.CLOSED_FORM else search_time
        if self.variant.takes_all_pairs:
            time_each += _PAIR_TIME * size
        if shared.network:
            time_each += _EDGE_TIME * len(shared.network.rows.others) / size
        # The size alone decides which code runs, so the digits do not depend on the number of threads.
        has_blocks = self.variant.finds_first or not model.STAGED
        self.is_threaded = has_blocks and size * time_each > _WORTH_SHARING

    def loop_data(self, record: Record, shift: Array) -> LoopData:
        most_lies = min(self.most_lies or 0, len(self.agents.x))
        tick = tick_of(self.values["dt"])
        order = phases.search_order(self.agents.x) if self.model.IN_LANES else _NO_ORDER
        grid = (
            grid_for(cast(GridModel, self.model), self.agents, shift.size > 0) if self.model.ON_GRID else None
        )
        return LoopData(record, self.monitor.flags, tick, self.block_totals, shift, most_lies, order, grid)

    @contextmanager
    def phases(self, variant: Variant) -> Iterator[Phases]:
        """The phases for Python to call, with the blocks shared among threads where that pays."""
        serial = _phases(variant, entry)
        if self.reduced:
            self.descent = self.descent or coupled.joint_descent_solver(variant, self.reduced)
            serial = serial._replace(choose_jointly=self.descent)
        with thread_pool(self.monitor.threads if self.is_threaded else 1) as share:

            def shared(phase: Callable[..., None]) -> Callable[..., None]:
                def over_blocks(agents: AgentState, loop: LoopData, step: int, _: int, blocks: int) -> None:
                    share(partial(phase, agents, loop, step), blocks)

                return over_blocks

            move = serial.move if self.model.STAGED else shared(serial.move)
            yield serial._replace(find=shared(serial.find), move=move)

    def run(self, record: Record, first: int, last: int, shift: Array) -> int:
        variant = self.variant._replace(shifted=shift.size > 0 and not self.reduced)
        loop = self.loop_data(record, shift)
        if not (self.is_threaded or self.reduced):
            return _compiled_loop(variant)(self.agents, loop, first, last)
        with self.phases(variant) as called:
            return phases.time_loop(phases.choice_of(variant, called), called)(self.agents, loop, first, last)


class Stepper:
    """A population and one instantaneous liar: `start`, and then `run`.

    The cost switches at t = 0 if it looks back (`Model.cost_over_time`). Each side of that switch has a
    module of its own, so that a first cost that is slow or coupled does not slow the other steps.
    """

    def __init__(self, scenario: Scenario, monitor: Monitor, number: int = 0) -> None:
        self.later = self.first = CostStepper(scenario, monitor, number, "cost")
        self.model = self.later.model
        if self.model.REMEMBERS:
            self.first = CostStepper(scenario, monitor, number, "first_cost")
            if self.first.model.REMEMBERS:
                key = scenario.liar_key(number)
                raise ScenarioError(
                    f"{key}.first_cost: the first step has no past, so no y_prev or x_j_prev."
                )
        self.typed_states = len(scenario.state)
        self.costs = list(dict.fromkeys([self.first, self.later]))

    @property
    def floats_per_agent(self) -> int:
        return _STATE_FLOATS + 2 * self.typed_states + sum(cost.floats_per_agent for cost in self.costs)

    @property
    def approximate(self) -> bool:
        """Whether a kink between two lies is rounded off."""
        return any(cost.reduced and "width_within" in cost.reduced.model.ROUNDED for cost in self.costs)

    @property
    def is_exact(self) -> bool:
        return all(cost.is_exact for cost in self.costs)

    def start(self, shared: Shared) -> None:
        values = self.later.values
        lies = np.full(int(values["M" if self.model.BROADCAST else "n"]), values["x_d"])
        earlier_lies = np.zeros(len(lies) if self.model.REMEMBERS else 0)
        for cost in self.costs:
            cost.start(shared, lies, earlier_lies)

    def set_weight(self, nu: float) -> None:
        for cost in self.costs:
            cost.agents.numbers[POSITION.nu] = nu
            if cost.reduced:
                cost.reduced.trajectory.numbers[POSITION.nu] = nu

    def run(self, record: Record, first: int, last: int, shift: Array = NO_SHIFT) -> int:
        """Take the steps from `first` to `last`. Returns the one it got to: `record.status` says why.

        `shift` has a row for each step, if the lies are to answer to a costate.
        """
        if first == 0 and self.first is not self.later:
            first = self.first.run(record, 0, 1, shift)
            if first == 0:
                return 0
        return self.later.run(record, first, last, shift)
