"""Running the instantaneous liar: the modules, the arrays, and the choice between one loop and threads."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import cast

import numpy as np

from liarnum.clock import tick_of
from liarnum.errors import ScenarioError
from liarnum.models.binding import bind_numbers, model_for
from liarnum.models.loader import KEYS
from liarnum.models.protocol import POSITION, GridModel
from liarnum.numerics import AgentState, Array, Sorter
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.threads import thread_pool
from liarnum.scenario import Scenario
from liarnum.solvers.instantaneous import coupled, max_lies, phases
from liarnum.solvers.instantaneous.grid import grid_for
from liarnum.solvers.instantaneous.phases import LoopData, Phases, Variant
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.record import Record
from liarnum.solvers.reduced_objective import ReducedObjective

#: About how many nanoseconds a lie takes: in closed form, in lanes and alone. Then that of a pair of agents.
_CLOSED_FORM_TIME, _LANES_TIME, _SEARCH_TIME, _PAIR_TIME = 0.7, 15, 200, 0.4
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
    elif variant.model.MEAN_FIELD:
        choose_jointly = compiled(coupled.mean_field_solver(variant), variant.tag)
    else:
        choose_jointly = compiled(_keep_lies)
    return Phases(
        begin=compiled(phases.begin),
        prepare=compiled(phases.prepare_phase(variant), variant.tag),
        find=compiled(phases.find_phase(variant), variant.tag),
        choose_jointly=choose_jointly,
        move=compiled(phases.move_phase(variant), variant.tag),
        commit=compiled(phases.commit_phase(variant), variant.tag),
    )


@cache
def _compiled_loop(variant: Variant) -> Compiled:
    return entry(phases.time_loop(variant, _phases(variant, inner)), variant.tag)


class CostStepper:
    """Takes the steps that one cost governs."""

    def __init__(self, scenario: Scenario, monitor: Monitor, cost: str, key: str) -> None:
        self.scenario, self.monitor = scenario, monitor
        self.values = scenario.step_numbers()
        texts = {"kernel": scenario.population.kernel, "cost": cost}
        keys = {**KEYS, "cost": key}
        self.model = model_for(scenario, "agents", self.values, keys, **texts)
        self.most_lies = scenario.liar[0].max_lies if scenario.liar else None
        if self.most_lies is not None and self.model.COUPLED:
            raise ScenarioError(
                f"liar.max_lies: it cannot be met exactly, as {key} couples the lies through y_j."
            )

        #: The problem of one step, for lies that are coupled through more than one moment.
        self.reduced: ReducedObjective | None = None
        self.descent: Callable[..., None] | None = None
        if self.model.COUPLED and not self.model.MEAN_FIELD:
            plan = model_for(scenario, "plan", self.values, keys, **texts)
            self.reduced = ReducedObjective(plan, scenario, self.values, steps=1, flags=monitor.flags)

    @property
    def floats_per_agent(self) -> int:
        floats = self.model.AGENT_SUMS + (_ORDER_FLOATS if self.model.IN_LANES else 0)
        if self.model.AGENT_SORTS:
            floats += self.model.AGENT_SORTS + _SORTER_FLOATS
        if self.model.COUPLED:
            floats += _COUPLED_FLOATS
        return floats

    def start(self, arrays: dict[str, Array], remembers: bool) -> None:
        """`arrays` are the fields of `AgentState` that the costs of a run share."""
        model, size = self.model, len(arrays["x"])
        self.variant = Variant(model, bool(self.scenario.liar), remembers, self.most_lies is not None)
        self.agents = AgentState(
            **arrays,
            sums=np.zeros((model.AGENT_SUMS, size)),
            sorter=Sorter.of(model.AGENT_SORTS, size),
            numbers=bind_numbers(model.AGENT_NUMBERS, self.scenario, model.AGENT_COMPUTED, **self.values),
        )
        blocks = math.ceil(size / self.variant.block_size)
        self.block_totals = np.zeros((blocks, model.AGENT_TOTALS + 2))

        search_time = _LANES_TIME if model.IN_LANES else _SEARCH_TIME
        time_each = _CLOSED_FORM_TIME if model.CLOSED_FORM else search_time
        if model.PAIRWISE:
            time_each += _PAIR_TIME * size
        # The size alone decides which code runs, so the digits do not depend on the number of threads.
        self.is_threaded = size * time_each > _WORTH_SHARING

    def run(self, record: Record, first: int, last: int, shift: Array) -> int:
        variant = self.variant._replace(shifted=shift.size > 0 and not self.reduced)
        most_lies = min(self.most_lies or 0, len(self.agents.x))
        tick = tick_of(self.values["dt"])
        order = phases.search_order(self.agents.x) if self.model.IN_LANES else _NO_ORDER
        grid = (
            grid_for(cast(GridModel, self.model), self.agents, variant.shifted)
            if self.model.ON_GRID
            else None
        )
        loop = LoopData(record, self.monitor.flags, tick, self.block_totals, shift, most_lies, order, grid)
        if not (self.is_threaded or self.reduced):
            return _compiled_loop(variant)(self.agents, loop, first, last)

        serial = _phases(variant, entry)
        if self.reduced:
            self.descent = self.descent or coupled.joint_descent_solver(variant, self.reduced)
            serial = serial._replace(choose_jointly=self.descent)
        with thread_pool(self.monitor.threads if self.is_threaded else 1) as share:

            def shared(phase: Callable[..., None]) -> Callable[..., None]:
                def over_blocks(agents: AgentState, loop: LoopData, step: int, _: int, blocks: int) -> None:
                    share(partial(phase, agents, loop, step), blocks)

                return over_blocks

            threaded = serial._replace(find=shared(serial.find), move=shared(serial.move))
            return phases.time_loop(variant, threaded)(self.agents, loop, first, last)


class Stepper:
    """A population and its instantaneous liar: `start`, and then `run`.

    The cost switches at t = 0 if it looks back (`Model.cost_over_time`). Each side of that switch has a
    module of its own, so that a first cost that is slow or coupled does not slow the other steps.
    """

    def __init__(self, scenario: Scenario, monitor: Monitor) -> None:
        liar = scenario.liar[0] if scenario.liar else None
        self.later = CostStepper(scenario, monitor, liar.cost if liar else "none", "liar.cost")
        self.first = self.later
        self.model = self.later.model
        if liar and self.model.REMEMBERS:
            self.first = CostStepper(scenario, monitor, liar.first_cost, "liar.first_cost")
            if self.first.model.REMEMBERS:
                raise ScenarioError("liar.first_cost: the first step has no past, so no y_prev or x_j_prev.")
        self.costs = list(dict.fromkeys([self.first, self.later]))

    @property
    def floats_per_agent(self) -> int:
        return _STATE_FLOATS + sum(cost.floats_per_agent for cost in self.costs)

    @property
    def approximate(self) -> bool:
        """Whether a kink between two lies is rounded off."""
        return any(cost.reduced and "width_within" in cost.reduced.model.ROUNDED for cost in self.costs)

    def start(self, opinions: Array, truth: float) -> None:
        """`opinions` will move in place."""
        size, remembers = len(opinions), self.model.REMEMBERS
        x_prev, y_prev = np.zeros((2, size if remembers else 0))
        self.arrays = {
            "x": opinions,
            "y": np.full(size, truth),
            "x_prev": x_prev,
            "y_prev": y_prev,
            "x_next": np.empty(size),
        }
        for cost in self.costs:
            cost.start(self.arrays, remembers)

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
