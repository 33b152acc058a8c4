"""Running the instantaneous liar: the models, the arrays and the choice between one loop and threads."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.models.binding import bind_numbers, model_for
from liarnum.models.loader import KEYS
from liarnum.models.protocol import POSITION, AgentsModel
from liarnum.numerics import AgentState, Array, Sorter
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.threads import thread_pool
from liarnum.scenario import Scenario
from liarnum.solvers import recorder
from liarnum.solvers.instantaneous import coupled, max_lies, phases
from liarnum.solvers.instantaneous.phases import Variant
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.recorder import Record
from liarnum.solvers.reduced_objective import ReducedObjective

#: Steps that take about this many nanoseconds are shared among threads, which costs some 50,000.
_WORTH_SHARING = 300_000


def _no_revision(agents: AgentState, log: Record, step: int, most_lies: int) -> None:
    pass


@cache
def _phases(variant: Variant, wrap: Callable[..., Compiled]) -> list[Compiled]:
    settle = (
        max_lies.limiter
        if variant.limited
        else coupled.mean_field_solver
        if variant.model.MEAN_FIELD
        else None
    )
    own = [
        phases.preparer(variant),
        phases.server(variant),
        settle and settle(variant),
        phases.committer(variant),
    ]
    bookkeeping = [wrap(function) for function in (recorder.begin, _no_revision)]
    return [bookkeeping[0], *(wrap(f, variant.tag) if f else bookkeeping[1] for f in own)]


@cache
def _compiled_loop(variant: Variant) -> Compiled:
    return entry(phases.time_loop(variant.settles, *_phases(variant, inner)), variant.tag)


class Stage:
    """The steps that one cost governs."""

    def __init__(self, scenario: Scenario, monitor: Monitor, cost: str, key: str) -> None:
        self.scenario, self.monitor, self.values = scenario, monitor, scenario.step_numbers()
        self.texts = {"kernel": scenario.population.kernel, "cost": cost}
        self.keys = {**KEYS, "cost": key}
        self.model: AgentsModel = model_for(scenario, "agents", self.values, self.keys, **self.texts)
        self.most_lies = scenario.liar[0].max_lies if scenario.liar else None
        if self.most_lies is not None and self.model.COUPLED:
            raise ScenarioError(
                f"liar.max_lies: it cannot be met exactly, as {key} couples the lies through y_j."
            )
        self.reduced: ReducedObjective | None = None
        self.descent: Callable[..., None] | None = None
        if self.model.COUPLED and not self.model.MEAN_FIELD:
            plan = model_for(scenario, "plan", self.values, self.keys, **self.texts)
            self.reduced = ReducedObjective(plan, scenario, self.values, steps=1, flags=monitor.flags)

    def equip(self, opinions: Array, lies: Array, memory: Array, x_next: Array, remembers: bool) -> None:
        model, size = self.model, len(opinions)
        self.variant = Variant(model, bool(self.scenario.liar), remembers, self.most_lies is not None)
        sums, sorter = np.zeros((model.AGENT_SUMS, size)), Sorter.of(model.AGENT_SORTS, size)
        values = bind_numbers(model.AGENT_NUMBERS, self.scenario, **self.values)
        self.agents = AgentState(opinions, lies, memory[0], memory[1], x_next, sums, sorter, values)
        self.tally = np.zeros((-(-size // self.variant.block), model.AGENT_TOTALS + 2))
        effort = size * ((0.7 if model.CLOSED_FORM else 200) + 0.4 * size * model.PAIRWISE)
        # The size alone decides which code runs, so the digits do not depend on the number of threads.
        self.shared = effort > _WORTH_SHARING

    def run(self, log: Record, first: int, last: int) -> int:
        variant = self.variant._replace(shifted=log.shift.size > 0 and not self.reduced)
        arguments = (
            self.agents,
            log._replace(tally=self.tally),
            first,
            last,
            min(self.most_lies or 0, len(self.agents.x)),
        )
        if not (self.shared or self.reduced):
            return _compiled_loop(variant)(*arguments)
        begin, prepare, serve, settle, commit = _phases(variant, entry)
        if self.reduced:
            settle = self.descent = self.descent or coupled.joint_descent_solver(variant, self.reduced)
        with thread_pool(self.monitor.threads if self.shared else 1) as share:

            def serve_shared(*duty: Any) -> None:
                share(lambda start, end: serve(*duty[:-2], start, end), duty[-1])

            loop = phases.time_loop(variant.settles, begin, prepare, serve_shared, settle, commit)
            return loop(*arguments)


class Stepper:
    """A population and its instantaneous liar. Set `opinions` (and `memory`), then `run`."""

    def __init__(self, scenario: Scenario, monitor: Monitor) -> None:
        liar = scenario.liar[0] if scenario.liar else None
        self.stages = [Stage(scenario, monitor, liar.cost if liar else "none", "liar.cost")]
        self.model = self.stages[0].model
        if liar and self.model.REMEMBERS:
            self.stages.insert(0, Stage(scenario, monitor, liar.first_cost, "liar.first_cost"))
            if self.stages[0].model.REMEMBERS:
                raise ScenarioError("liar.first_cost: the first step has no past, so no y_prev or x_j_prev.")

    @property
    def floats_per_agent(self) -> int:
        models = [stage.model for stage in self.stages]
        return 5 + sum(m.AGENT_SUMS + (m.AGENT_SORTS and m.AGENT_SORTS + 4) + 30 * m.COUPLED for m in models)

    @property
    def approximate(self) -> bool:
        return any(stage.reduced and "width_within" in stage.reduced.model.ROUNDED for stage in self.stages)

    def start(self, opinions: Array, goal: float) -> None:
        size, remembers = len(opinions), self.model.REMEMBERS
        self.opinions, self.memory = opinions, np.zeros((2, size * remembers))
        self.lies, self.x_next = np.full(size, goal), np.empty(size)
        for stage in self.stages:
            stage.equip(opinions, self.lies, self.memory, self.x_next, remembers)

    def set_weight(self, nu: float) -> None:
        for stage in self.stages:
            stage.agents.numbers[POSITION.nu] = nu
            if stage.reduced:
                stage.reduced.trajectory.numbers[POSITION.nu] = nu

    def run(self, log: Record, first: int, last: int) -> int:
        """Take the steps from `first` to `last`. Returns the one it got to: `log.totals` says why."""
        if first == 0 and len(self.stages) == 2 and (first := self.stages[0].run(log, 0, 1)) == 0:
            return 0
        return self.stages[-1].run(log, first, last)
