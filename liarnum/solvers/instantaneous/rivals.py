"""Several liars among agents. As in §6 of the paper, each chooses as if the others moved nobody.

In each step every liar finds his lies from the same states. The opinions then move under all the lies together,
and each liar is charged his own stage cost at the states that result.
"""

from contextlib import ExitStack
from functools import cache

import numpy as np

from liarnum.numerics import AgentState, Array
from liarnum.numerics.compiling import Compiled, entry
from liarnum.scenario import Scenario
from liarnum.solvers.instantaneous import stages
from liarnum.solvers.instantaneous.phases import LoopData, Phases, Variant, choice_of
from liarnum.solvers.instantaneous.stepper import NO_SHIFT, CostStepper, Stepper
from liarnum.solvers.monitor import DONE, Monitor
from liarnum.solvers.record import Record
from liarnum.solvers.solution import Solution

_adopt = entry(stages.adopt)


@cache
def _push(variant: Variant) -> Compiled:
    return entry(stages.advance_phase(variant, is_push=True), variant.tag, "push")


@cache
def _charge(variant: Variant) -> Compiled:
    return entry(stages.charge_phase(variant), variant.tag)


class _Rival:
    """One liar's part in the steps that one of his costs governs."""

    def __init__(self, cost: CostStepper, loop: LoopData, phases: Phases) -> None:
        self.agents: AgentState = cost.agents
        self.loop, self.phases, self.choose = loop, phases, choice_of(cost.variant, phases)
        self.push, self.charge = _push(cost.variant), _charge(cost.variant)


def run_rivals(steppers: list[Stepper], records: list[Record], steps: int, monitor: Monitor) -> int:
    """Take so many steps, with a record for each liar. Returns the step that it got to."""
    spans = [
        ([stepper.first for stepper in steppers], 0, 1),
        ([stepper.later for stepper in steppers], 1, steps),
    ]
    for costs, first, last in spans:
        with ExitStack() as stack:
            rivals = [
                _Rival(cost, cost.loop_data(record, NO_SHIFT), stack.enter_context(cost.phases(cost.variant)))
                for cost, record in zip(costs, records, strict=True)
            ]
            for step in range(first, last):
                if not _step(rivals, step, monitor):
                    return step
    return steps


def _step(rivals: list[_Rival], step: int, monitor: Monitor) -> bool:
    """False if the step was cut short or went wrong."""
    if (
        not all(rival.choose(rival.agents, rival.loop, step, is_first=True) for rival in rivals)
        or monitor.stopped
    ):
        return False
    first, *others = rivals
    first.phases.move(first.agents, first.loop, step, 0, 0)
    for rival in others:
        rival.push(rival.agents, rival.loop, step, 0, 0)
    went_well = all(rival.charge(rival.agents, rival.loop, step) for rival in rivals)
    _adopt(first.agents)
    monitor.flags[DONE] = step + went_well
    return went_well


def joined(scenario: Scenario, solutions: list[Solution]) -> Solution:
    """The first liar's solution, with the variables of all liars along a leading dimension.

    If only some liars broadcast, `lie` is over agents and the speakers' lies are `broadcast_lie`.
    """
    solution = solutions[0]
    variables = [each.variables for each in solutions]
    solution.variables["liar"] = (("liar",), scenario.liar_names)
    for name in ("objective", "consensus_time"):
        solution.variables[name] = (("liar",), np.array([own[name][1] for own in variables]))

    lies = [own["lie"] for own in variables]
    dimensions = sorted({dims[-1] for dims, _ in lies})
    for name, dimension in zip(("lie", "broadcast_lie"), dimensions, strict=False):
        stacked = _stacked([values if dims[-1] == dimension else values[:, :0] for dims, values in lies])
        solution.variables[dimension] = ((dimension,), range(stacked.shape[-1]))
        solution.variables[name] = (("liar", "time", dimension), stacked)
    return solution


def _stacked(lies: list[Array]) -> Array:
    """Arrays over time and something else, filled up with NaN to the widest."""
    stacked = np.full((len(lies), len(lies[0]), max(own.shape[1] for own in lies)), np.nan)
    for row, own in zip(stacked, lies, strict=True):
        row[:, : own.shape[1]] = own
    return stacked
