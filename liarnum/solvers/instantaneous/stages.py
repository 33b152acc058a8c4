"""The end of a staged step, in which the agents move only once all lies are known.

    advance   the new states under one liar's lies
    push      what a rival's lies add to the new opinions
    charge    one liar's stage cost, and his record of the step
    adopt     the new states become the present ones

A lone liar's `move` is `advance`, and his `commit` is `charge` and then `adopt`.
"""

from collections.abc import Callable
from typing import cast

import numpy as np

from liarnum.models.protocol import POSITION, StagedModel
from liarnum.numerics import AgentState, admissible
from liarnum.numerics.compiling import inner
from liarnum.numerics.intrinsics import add, is_set, largest, smallest, to_fixed_tuple
from liarnum.solvers.instantaneous.phases import LoopData, Variant
from liarnum.solvers.monitor import DONE
from liarnum.solvers.record import SLACK, finish_step

_finish_step = inner(finish_step)


def advance_phase(variant: Variant, is_push: bool = False) -> Callable[..., None]:
    """It takes all agents at once, whatever blocks it is given. A rival's `is_push`, and adds to another's."""
    model, length = cast(StagedModel, variant.model), len(variant.model.AGENT_NUMBERS)
    step_of_model = model.add_push if is_push else model.advance

    def advance(agents: AgentState, loop: LoopData, step: int, first_block: int, last_block: int) -> None:
        step_of_model(agents, to_fixed_tuple(agents.numbers, length))

    return advance


def charge_phase(variant: Variant) -> Callable[..., bool]:
    model, length = cast(StagedModel, variant.model), len(variant.model.AGENT_NUMBERS)

    def charge(agents: AgentState, loop: LoopData, step: int) -> bool:
        """False if the step has gone wrong."""
        moved, after = agents.x_next, agents.after
        lowest, highest, probe = 1.0, -1.0, 0.0
        for i in range(len(moved)):
            lowest, highest = smallest(lowest, moved[i]), largest(highest, moved[i])
        for k in range(len(after)):
            probe = add(probe, 0.0 * after[k])  # NaN if any state is not finite
        if 1.0 < max(highest, -lowest) <= 1.0 + SLACK and not np.isnan(probe):
            for i in range(len(moved)):
                moved[i] = admissible(moved[i])
        weight = agents.numbers[POSITION.dt] / agents.numbers[POSITION.N]
        cost = weight * model.stage_cost(agents, to_fixed_tuple(agents.numbers, length)) + probe
        for k in range(len(agents.y_prev)):
            agents.y_prev[k] = agents.y[k]
        return _finish_step(loop.record, step, agents.y, cost, lowest, highest)

    return charge


def adopt(agents: AgentState) -> None:
    state, after = agents.state, agents.after
    for i in range(len(agents.x_prev)):
        agents.x_prev[i] = agents.x[i]
    for k in range(len(state)):
        state[k] = after[k]


def commit_phase(variant: Variant) -> Callable[..., bool]:
    charge, adopt_states = inner(charge_phase(variant), variant.tag), inner(adopt)

    def commit(agents: AgentState, loop: LoopData, step: int) -> bool:
        """False if the step was cut short or went wrong."""
        if is_set(loop.flags):
            return False
        went_well = charge(agents, loop, step)
        adopt_states(agents)  # after a failure too, as they tell its cause
        if went_well:
            loop.flags[DONE] = step + 1
        return went_well

    return commit
