"""The phases of one step of the instantaneous liar, and the loop that runs them.

    begin            set the time, and save the opinions
    prepare          the sums over agents that are known before the lies
    find             each agent's best lie, if that takes a search or max_lies is to choose among them
    choose_jointly   only if lies are limited or coupled
    move             for each block of agents: find the lies if that is still to do, move, and add up totals
    commit           add up the blocks, and record the step

The last two are for a fused step, and `stages.py` has those of a staged one.
Each phase is a closure over a generated module, so that the module's functions are inlined. Blocks have
a fixed size and are added up in a fixed order, so results do not depend on the threads.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from liarnum.clock import Tick, time_at
from liarnum.models.protocol import POSITION, AgentsModel
from liarnum.numerics import AgentState, Array, Grid, admissible, lanes
from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.intrinsics import add, is_set, largest, smallest, to_fixed_tuple
from liarnum.numerics.lanes import Floats, Indices
from liarnum.solvers.monitor import DONE, STOP
from liarnum.solvers.record import SLACK, Record, begin_step, finish_step

#: The last columns of `LoopData.block_totals`.
LOWEST, HIGHEST = -2, -1
#: Agents in a block: as many as stay in the first-level cache, or so few that a stop is soon heard.
_QUICK_BLOCK, _SLOW_BLOCK = 2048, 32

_time_at, _begin_step, _finish_step = inner(time_at), inner(begin_step), inner(finish_step)


class Variant(NamedTuple):
    """All that compiled code is specialised to."""

    model: AgentsModel
    lies: bool = True  # without a liar, each agent hears their own opinion, which moves nobody
    remembers: bool = False  # some cost of the run looks back a step
    limited: bool = False  # by max_lies
    shifted: bool = False  # the lies answer to a costate
    alone: bool = False  # a broadcast has one speaker, whose best lie is the best broadcast

    @property
    def takes_all_pairs(self) -> bool:
        return self.model.PAIRWISE and not self.model.SPARSE

    @property
    def block_size(self) -> int:
        is_quick = (self.model.CLOSED_FORM or self.model.IN_LANES) and not self.takes_all_pairs
        return _QUICK_BLOCK if is_quick else _SLOW_BLOCK

    @property
    def chooses_jointly(self) -> bool:
        """Whether the lies cannot be chosen one by one."""
        return self.limited or self.model.COUPLED

    @property
    def finds_first(self) -> bool:
        """Whether the lies are found in a pass of their own. Coupled lies start from those of the last step."""
        if self.model.COUPLED:
            return False
        return self.limited or self.model.STAGED or (self.lies and not self.model.CLOSED_FORM)

    @property
    def tag(self) -> str:
        """What tells its machine code from that of other variants."""
        flags = (self.lies, self.remembers, self.limited, self.shifted, self.alone)
        return self.model.__name__ + "".join(str(int(flag)) for flag in flags)


class LoopData(NamedTuple):
    """What the phases need beside the agents."""

    record: Record
    flags: Array  # of the monitor
    tick: Tick
    block_totals: Array  # for each block, the model's totals and then the range of its opinions
    shift: Array  # for each step and agent, what the costate adds to the opinion that a lie is aimed at
    most_lies: int
    order: Array  # the agents, as a search in lanes is to group them
    grid: Grid | None  # for a scan in lanes


class Phases(NamedTuple):
    begin: Callable[..., bool]
    prepare: Callable[..., None]
    find: Callable[..., None]
    choose_jointly: Callable[..., None]
    move: Callable[..., None]
    commit: Callable[..., bool]


def shift_of(variant: Variant) -> Compiled:
    """`shift_at(loop, step, i)` for an agent or a group, which compiles to nothing where there is no shift."""
    shifted = variant.shifted

    def shift_at(loop: LoopData, step: int, i: Indices) -> Floats:
        # Adding -0.0 changes no float, so the compiler may drop it. Adding 0.0 changes -0.0.
        return loop.shift[step - loop.record.saved[0]][i] if shifted else -0.0

    return inner(shift_at, shifted)


def begin(agents: AgentState, loop: LoopData, step: int) -> bool:
    """False if the run is to stop."""
    agents.numbers[POSITION.t] = _time_at(step, loop.tick)
    _begin_step(loop.record, step, agents.state)
    return not is_set(loop.flags)


def prepare_phase(variant: Variant) -> Callable[..., None]:
    model = variant.model
    length = len(model.AGENT_NUMBERS)

    def prepare(agents: AgentState, loop: LoopData, is_first: bool) -> None:
        # The last step's moments do not hold if it had to put opinions back into the interval.
        clamped = max(loop.block_totals[0, HIGHEST], -loop.block_totals[0, LOWEST]) > 1.0
        model.prepare(is_first or clamped, agents, to_fixed_tuple(agents.numbers, length))

    return prepare


def search_order(opinions: Array) -> Array:
    """The agents of each block by opinion. Like agents take like branches, and mostly stay alike for a run."""
    starts = range(0, len(opinions), _QUICK_BLOCK)
    return np.concatenate([start + np.argsort(opinions[start : start + _QUICK_BLOCK]) for start in starts])


def find_phase(variant: Variant) -> Callable[..., None]:
    """Put each agent's best lie into `agents.y`."""
    model, block_size, shift_at = variant.model, variant.block_size, shift_of(variant)
    length, is_slow, in_lanes = len(model.AGENT_NUMBERS), model.PAIRWISE, model.IN_LANES
    has_liar = variant.lies

    def find(agents: AgentState, loop: LoopData, step: int, first_block: int, last_block: int) -> None:
        numbers = to_fixed_tuple(agents.numbers, length)
        for block in range(first_block, last_block):
            if is_slow and is_set(loop.flags):
                return
            start = block * block_size
            end = min(start + block_size, len(agents.x))
            if in_lanes and has_liar:
                for i in loop.order[start:end]:
                    model.pair_sums(i, agents, numbers)
                for first in range(start, end, lanes.WIDTH):
                    group = lanes.group(loop.order, first, end)
                    agents.y[group] = model.lie(
                        shift_at(loop, step, group), group, agents, numbers, loop.grid
                    )
            else:
                for i in range(np.uint64(start), np.uint64(end)):
                    model.pair_sums(i, agents, numbers)
                for i in range(np.uint64(start), np.uint64(end)):
                    agents.y[i] = (
                        model.lie(shift_at(loop, step, i), i, agents, numbers) if has_liar else agents.x[i]
                    )

    return find


def move_phase(variant: Variant) -> Callable[..., None]:
    """Move the agents of some blocks. A lie in closed form is found in the same pass, if it can be."""
    model, remembers, block_size = variant.model, variant.remembers, variant.block_size
    length = len(model.AGENT_NUMBERS)
    shift_at, has_liar = shift_of(variant), variant.lies
    finds_lies = not (variant.finds_first or variant.chooses_jointly)
    in_place = not model.PAIRWISE  # else other agents still need the old opinion
    no_totals = (0.0,) * model.AGENT_TOTALS

    def move(agents: AgentState, loop: LoopData, step: int, first_block: int, last_block: int) -> None:
        numbers = to_fixed_tuple(agents.numbers, length)
        x = agents.x
        moved = x if in_place else agents.x_next
        is_saved = loop.record.saved[loop.record.status[0]["row"]] == step
        for block in range(first_block, last_block):
            if not in_place and is_set(loop.flags):
                return
            # Unsigned indices spare numba its test for negative ones, which would stop vectorisation.
            start = np.uint64(block * block_size)
            end = np.uint64(min((block + 1) * block_size, len(x)))
            # Lies that nobody will read go to one block, over and over, and stay in the cache.
            back = np.uint64(0 if is_saved else (block - first_block) * block_size)

            if finds_lies:  # in a loop of their own, so that the next one vectorises
                for i in range(start, end):
                    model.pair_sums(i, agents, numbers)

            totals = no_totals
            lowest, highest = 1.0, -1.0
            for i in range(start, end):
                if finds_lies:
                    y = model.lie(shift_at(loop, step, i), i, agents, numbers) if has_liar else x[i]
                else:
                    y = agents.y[i]
                opinion, terms = model.outcome(y, i, agents, numbers)
                if finds_lies:  # only now: after a store, what the two calls share would be computed again
                    agents.y[i - back] = y
                if remembers:
                    agents.y_prev[i] = y
                if remembers and in_place:
                    agents.x_prev[i] = x[i]
                moved[i] = opinion
                totals = add(totals, terms)
                lowest, highest = smallest(lowest, opinion), largest(highest, opinion)

            if 1.0 < max(highest, -lowest) <= 1.0 + SLACK:
                for i in range(start, end):
                    moved[i] = admissible(moved[i])
            for k in range(len(totals)):
                loop.block_totals[block, k] = totals[k]
            loop.block_totals[block, LOWEST] = lowest
            loop.block_totals[block, HIGHEST] = highest

    return move


def commit_phase(variant: Variant) -> Callable[..., bool]:
    model, remembers = variant.model, variant.remembers
    length, total_count = len(model.AGENT_NUMBERS), model.AGENT_TOTALS
    in_place = not model.PAIRWISE

    def commit(agents: AgentState, loop: LoopData, step: int) -> bool:
        """False if the step was cut short or went wrong."""
        if not in_place:
            if is_set(loop.flags):
                return False
            for i in range(len(agents.x)):
                if remembers:
                    agents.x_prev[i] = agents.x[i]
                agents.x[i] = agents.x_next[i]

        totals = loop.block_totals[0]
        for block in range(1, len(loop.block_totals)):
            for k in range(total_count):
                totals[k] += loop.block_totals[block, k]
            totals[LOWEST] = min(totals[LOWEST], loop.block_totals[block, LOWEST])
            totals[HIGHEST] = max(totals[HIGHEST], loop.block_totals[block, HIGHEST])

        weight = agents.numbers[POSITION.dt] / agents.numbers[POSITION.N]
        cost = weight * model.conclude(totals, agents, to_fixed_tuple(agents.numbers, length))
        if not _finish_step(loop.record, step, agents.y, cost, totals[LOWEST], totals[HIGHEST]):
            return False
        loop.flags[DONE] = step + 1
        return True

    return commit


def choice_of(variant: Variant, phases: Phases) -> Callable[..., bool]:
    """The phases of a step up to the lies."""
    begin, prepare, find, choose_jointly, _, _ = phases
    finds_first, chooses_jointly = variant.finds_first, variant.chooses_jointly

    def choose(agents: AgentState, loop: LoopData, step: int, is_first: bool) -> bool:
        """False if the run is to stop."""
        if not begin(agents, loop, step):
            return False
        prepare(agents, loop, is_first)
        if finds_first:
            find(agents, loop, step, 0, len(loop.block_totals))
        if chooses_jointly:
            choose_jointly(agents, loop, step)
            return not loop.flags[STOP]
        return True

    return choose


def time_loop(choose: Callable[..., bool], phases: Phases) -> Callable[..., int]:
    """The loop over steps. It is compiled whole, or run by Python when phases are shared among threads."""
    move, commit = phases.move, phases.commit

    def steps(agents: AgentState, loop: LoopData, first: int, last: int) -> int:
        """Returns the step that it got to."""
        for step in range(first, last):
            if not choose(agents, loop, step, step == first):
                return step
            move(agents, loop, step, 0, len(loop.block_totals))
            if not commit(agents, loop, step):
                return step
        return last

    return steps
