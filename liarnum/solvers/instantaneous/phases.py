"""The phases of one step, as closures over a model, and the loop that runs them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from liarnum.models.protocol import AgentsModel, Numbers
from liarnum.numerics import AgentState, admissible
from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.intrinsics import add, is_set, largest, smallest
from liarnum.solvers.monitor import STOP
from liarnum.solvers.recorder import ROW, SLACK, Record, finish

#: The last columns of `Record.tally`.
LOWEST, HIGHEST = -2, -1
_finish = inner(finish)


class Variant(NamedTuple):
    """All that compiled code is specialised to."""

    model: AgentsModel
    lies: bool = True  # without a liar, each agent hears their own opinion, which moves nobody
    remembers: bool = False
    limited: bool = False  # by max_lies
    shifted: bool = False

    @property
    def block(self) -> int:
        """Agents are served in blocks that stay in the first-level cache, or that are quick to stop after."""
        return 32 if self.model.PAIRWISE or not self.model.CLOSED_FORM else 2048

    @property
    def settles(self) -> bool:
        """Whether the lies are revised once all are chosen."""
        return self.limited or self.model.COUPLED

    @property
    def tag(self) -> str:
        return self.model.__name__ + "".join(str(int(flag)) for flag in self[1:])


def shift_of(variant: Variant) -> Compiled:
    shifted = variant.shifted

    def shift_at(record: Record, step: int, i: int) -> float:
        return record.shift[step - record.saved[0], i] if shifted else -0.0

    return inner(shift_at, shifted)


def preparer(variant: Variant) -> Callable[..., None]:
    model, size = variant.model, len(variant.model.AGENT_NUMBERS)

    def prepare(agents: AgentState, record: Record, first: bool) -> None:
        # The last step's moments do not hold if it had to put opinions back into the interval.
        clamped = max(record.tally[0, HIGHEST], -record.tally[0, LOWEST]) > 1.0
        model.prepare(first or clamped, agents, to_fixed_tuple(agents.numbers, size))

    return prepare


def server(variant: Variant) -> Callable[..., None]:
    model, lies, remembers, width = variant.model, variant.lies, variant.remembers, variant.block
    size, in_place, shift_at = len(model.AGENT_NUMBERS), not model.PAIRWISE, shift_of(variant)
    at_once, ahead, zeros = not variant.settles, variant.limited, (0.0,) * model.AGENT_TOTALS

    def choice(agents: AgentState, record: Record, step: int, i: int, numbers: Numbers) -> float:
        model.pair_sums(i, agents, numbers)
        return model.lie(shift_at(record, step, i), i, agents, numbers) if lies else agents.x[i]

    choose = inner(choice, variant.tag)

    def serve(agents: AgentState, record: Record, step: int, move: bool, first: int, last: int) -> None:
        """Move the agents of some blocks; or only choose their lies, where those are settled first."""
        numbers, x = to_fixed_tuple(agents.numbers, size), agents.x
        moved, saving = x if in_place else agents.x_next, record.saved[int(record.totals[ROW])] == step
        for block in range(first, last):
            if not in_place and is_set(record.flags):
                return
            # Unsigned indices spare numba its test for negative ones, which would stop vectorisation.
            start, end = np.uint64(block * width), np.uint64(min((block + 1) * width, len(x)))
            if ahead and not move:
                for i in range(start, end):
                    agents.y[i] = choose(agents, record, step, i, numbers)
            if not move:
                continue
            # Lies that nobody will read go to one block, over and over, and stay in the cache.
            back = np.uint64(0 if saving else (block - first) * width)
            totals, highest, lowest = zeros, -1.0, 1.0
            for i in range(start, end):
                y = choose(agents, record, step, i, numbers) if at_once else agents.y[i]
                opinion, terms = model.outcome(y, i, agents, numbers)
                if at_once:  # only now: after a store, what the two calls share would be computed again
                    agents.y[i - back] = y
                if remembers:
                    agents.y_prev[i] = y
                if remembers and in_place:
                    agents.x_prev[i] = x[i]
                moved[i] = opinion
                totals = add(totals, terms)
                highest, lowest = largest(highest, opinion), smallest(lowest, opinion)
            if 1.0 < max(highest, -lowest) <= 1.0 + SLACK:
                for i in range(start, end):
                    moved[i] = admissible(moved[i])
            for k in range(len(totals)):
                record.tally[block, k] = totals[k]
            record.tally[block, LOWEST], record.tally[block, HIGHEST] = lowest, highest

    return serve


def committer(variant: Variant) -> Callable[..., bool]:
    model, in_place, remembers = variant.model, not variant.model.PAIRWISE, variant.remembers
    size, count = len(model.AGENT_NUMBERS), model.AGENT_TOTALS

    def commit(agents: AgentState, record: Record, step: int) -> bool:
        """Let all agents move together, where they could not in `serve`, and add up the blocks.

        False if the step was cut short or went wrong.
        """
        if not in_place:
            if is_set(record.flags):
                return False
            for i in range(len(agents.x)):
                if remembers:
                    agents.x_prev[i] = agents.x[i]
                agents.x[i] = agents.x_next[i]
        whole = record.tally[0]
        for block in range(1, len(record.tally)):
            for k in range(count):
                whole[k] += record.tally[block, k]
            whole[LOWEST] = min(whole[LOWEST], record.tally[block, LOWEST])
            whole[HIGHEST] = max(whole[HIGHEST], record.tally[block, HIGHEST])
        cost = model.conclude(whole, agents, to_fixed_tuple(agents.numbers, size))
        return _finish(agents, record, step, cost, whole[LOWEST], whole[HIGHEST])

    return commit


def time_loop(settles: bool, *phases: Any) -> Callable[..., int]:
    """The loop over steps. It is compiled whole, or run by Python when phases are shared among threads."""
    begin, prepare, serve, settle, commit = phases

    def steps(agents: AgentState, record: Record, first: int, last: int, most_lies: int) -> int:
        """Returns the step that it got to."""
        for step in range(first, last):
            if not begin(agents, record, step):
                return step
            prepare(agents, record, step == first)
            if settles:
                serve(agents, record, step, False, 0, len(record.tally))
                settle(agents, record, step, most_lies)
                if record.flags[STOP]:
                    return step
            serve(agents, record, step, True, 0, len(record.tally))
            if not commit(agents, record, step):
                return step
        return last

    return steps
