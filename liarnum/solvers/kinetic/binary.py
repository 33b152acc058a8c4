"""The method `binary`: in each step all agents meet in random pairs, the liar among them."""

from functools import cache

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from liarnum.models.protocol import KineticModel
from liarnum.numerics import AgentState, Array, Sorter, admissible, draws
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.scenario import Scenario
from liarnum.solvers import recorder
from liarnum.solvers.kinetic.terms import interaction_terms
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.recorder import SLACK, Record, close_record, open_record
from liarnum.solvers.solution import Solution

_begin, _finish = inner(recorder.begin), inner(recorder.finish)


@cache
def _loop(model: KineticModel) -> Compiled:
    size = len(model.KINETIC_NUMBERS)

    def steps(agents: AgentState, log: Record, seats: Array, stream: np.uint64, last: int) -> int:
        """Agents in neighbouring `seats` meet. The liar, if any, has the number after the last agent's."""
        x, liar, listener, count = agents.x, len(agents.x), 0, len(seats)
        for step in range(last):
            if not _begin(agents, log, step):
                return step
            numbers, shuffle = to_fixed_tuple(agents.numbers, size), draws.bits(stream, step)
            for k in range(count - 1):
                other = k + draws.below(shuffle, k, count - k)
                seats[k], seats[other] = seats[other], seats[k]
            agents.y[listener] = np.nan
            for k in range(0, count - 1, 2):
                i, j = min(seats[k], seats[k + 1]), max(seats[k], seats[k + 1])
                if j == liar:
                    listener, agents.y[i] = i, model.lie_in_meeting(x[i], numbers)
                    x[i] = model.moved(x[i], agents.y[i], numbers)
                else:
                    x[i], x[j] = model.moved(x[i], x[j], numbers), model.moved(x[j], x[i], numbers)
            total, highest, lowest = 0.0, -1.0, 1.0
            for i in range(len(x)):
                total, highest, lowest = total + x[i], max(highest, x[i]), min(lowest, x[i])
                x[i] = admissible(x[i]) if abs(x[i]) <= 1.0 + SLACK else x[i]
            # There is no cost to add up, but the sum shows a NaN as well.
            if not _finish(agents, log, step, total, lowest, highest):
                return step
        return last

    return entry(steps, model)


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    term, liars = interaction_terms(scenario)
    opinions, log = open_record(scenario, monitor, floats_per_agent=3)
    size, none = len(opinions), np.empty(0)
    agents = AgentState(
        opinions, np.full(size, np.nan), none, none, none, log.tally, Sorter.of(0, 0), term.numbers
    )
    seats = np.arange(size + len(liars))
    reached = _loop(term.model)(agents, log, seats, draws.stream(scenario.solver.seed), scenario.solver.steps)
    return close_record(scenario, log, opinions, reached)
