"""Lies whose costs depend on each other.

They are settled when no single lie can be changed, anywhere in the interval, to lower the stage cost.
A sweep over the agents checks that and mends what it finds, but alone it crawls when the coupling is
strong. So a joint move comes first: a root search where one moment couples the lies, else a descent.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.np.unsafe.ndarray import to_fixed_tuple

from liarnum.models.protocol import FIELD, POSITION
from liarnum.numerics import EDGE_OFFSET, AgentState, Array
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import add, is_set
from liarnum.optimise.lbfgs import LBFGS
from liarnum.solvers.instantaneous.phases import LoopData, Variant, shift_of
from liarnum.solvers.reduced_objective import ReducedObjective

_JOINT_MOVES = 8
_SWEEPS = 1000


def _sweeper(variant: Variant) -> Callable[..., bool]:
    model, size, shift_at = variant.model, len(variant.model.AGENT_NUMBERS), shift_of(variant)
    may_jump = not model.SINGLE_WELL

    def sweep(agents: AgentState, loop: LoopData, step: int, least_move: float) -> bool:
        """Give each agent in turn the best lie. True if any was worth changing."""
        changed, i, y = False, 0, agents.y
        while True:
            model.refresh(agents, to_fixed_tuple(agents.numbers, size))
            numbers = to_fixed_tuple(agents.numbers, size)
            while i < len(y) and not is_set(loop.flags):
                shift = shift_at(loop, step, i)
                best = model.lie(shift, i, agents, numbers)
                move = abs(best - y[i])
                # The smallest of moves can cross a jump, or make an exact truth.
                if move > least_move or (
                    move > 0.0 and (best == numbers[POSITION.x_d] or (may_jump and move < 4 * EDGE_OFFSET))
                ):
                    old, new = (
                        model.price(y[i], shift, i, agents, numbers),
                        model.price(best, shift, i, agents, numbers),
                    )
                    if (
                        not old <= new + (1e-14 if move > least_move else 1e-9) * abs(new)
                        and abs(new) < np.inf
                    ):
                        break
                i += 1
            else:
                return changed
            y[i], changed = best, True
            i += 1

    return sweep


def _settling(move_jointly: Any, sweep: Any) -> Callable[..., None]:
    def settle(agents: AgentState, loop: LoopData, step: int) -> None:
        least_move = 0.0
        for attempt in range(_SWEEPS):
            if attempt < _JOINT_MOVES:
                least_move = move_jointly(agents, loop, step, attempt)
            if not sweep(agents, loop, step, least_move):
                return
        loop.record.status[0]["unsolved"] += 1

    return settle


def _field_search(variant: Variant) -> Compiled:
    model, size, shift_at = variant.model, len(variant.model.AGENT_NUMBERS), shift_of(variant)

    def answer(agents: AgentState, loop: LoopData, step: int, field: float) -> float:
        """Tell the best lies in a field of this mean, and return how far their own mean is above it."""
        count = len(agents.y)
        numbers = tuple_setitem(to_fixed_tuple(agents.numbers, size), FIELD, field * count)
        excess = 0.0
        for i in range(count):
            y = agents.y[i] = model.lie_in_field(shift_at(loop, step, i), i, agents, numbers)
            excess = add(excess, model.field_term(y, i, agents, numbers) - field)
        return excess / count

    excess_at = inner(answer, variant.tag, inline=False)

    def find_field(agents: AgentState, loop: LoopData, step: int, _attempt: int) -> float:
        """Walk from the present lies to a field that reproduces itself: secants, kept inside a bracket."""
        numbers, field = to_fixed_tuple(agents.numbers, size), 0.0
        for i in range(len(agents.y)):
            field = add(field, model.field_term(agents.y[i], i, agents, numbers))
        field /= len(agents.y)
        low, high, before, excess_before = -np.inf, np.inf, np.nan, np.nan
        for trial in range(200):
            excess = excess_at(agents, loop, step, field)
            low, high = (field, high) if excess > 0.0 else (low, field)
            resolution = 2.0**-52 * (0.25 + abs(field))
            if not abs(excess) > resolution or high - low <= 2.0 * resolution:
                break
            stride = excess * (field - before) / (excess_before - excess)
            if high - low == np.inf:
                longest = 1e-3 if trial == 0 else 16.0 * abs(field - before)
                if not stride / excess > 0.0 or abs(stride) > longest:
                    stride = np.copysign(max(longest, abs(excess)), excess)
            elif not low < field + stride < high or trial % 4 == 3:
                stride = 0.5 * (low + high) - field
            before, excess_before, field = field, excess, field + stride
        return 1e-9

    return inner(find_field, variant.tag, inline=False)


def field_settler(variant: Variant) -> Callable[..., None]:
    return _settling(_field_search(variant), inner(_sweeper(variant), variant.tag, inline=False))


@cache
def _descent_helpers(variant: Variant) -> tuple[Compiled, Compiled]:
    model, size, shift_at = variant.model, len(variant.model.AGENT_NUMBERS), shift_of(variant)

    def confine(
        agents: AgentState, loop: LoopData, step: int, respond: bool, low: Array, high: Array
    ) -> None:
        """Bound each lie by its smooth piece, after moving it to its best response if asked."""
        model.refresh(agents, to_fixed_tuple(agents.numbers, size))
        numbers = to_fixed_tuple(agents.numbers, size)
        for i in range(len(low) * respond):
            low[i] = model.lie(shift_at(loop, step, i), i, agents, numbers)
        for i in range(len(low)):
            if respond:
                agents.y[i] = low[i]
            low[i], high[i] = model.piece(i, agents, numbers)

    return entry(confine, variant.tag), entry(_sweeper(variant), variant.tag)


def descent_settler(variant: Variant, reduced: ReducedObjective) -> Callable[..., None]:
    """`reduced` is the one-step problem. Its descent runs inside the lies' pieces; sweeps cross between."""
    confine, sweep = _descent_helpers(variant)
    descent = LBFGS(reduced)
    widths = [width for width in reduced.model.ROUNDED if width == "width_within"]

    def descend(agents: AgentState, loop: LoopData, step: int, attempt: int) -> float:
        confine(agents, loop, step, attempt == 0, descent.low, descent.high)
        reduced.restart(step, agents._asdict())
        descent.minimise(agents.y, tolerance=1e-24, widths=widths)
        return 1e-6 if widths else 1e-9

    return _settling(descend, sweep)
