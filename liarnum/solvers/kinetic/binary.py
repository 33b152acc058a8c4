"""The method `binary`: in each step all agents meet in random pairs, the liar among them.

    x' = x + α φ(x, z),

where z is the partner's opinion, or the lie if the partner is the liar, who may have a φ of his own. The
pairs are neighbours in a random permutation, drawn by Fisher and Yates's shuffle.
"""

from functools import cache

import numpy as np

from liarnum.clock import Tick, tick_of, time_at
from liarnum.models.protocol import POSITION, KineticModel
from liarnum.numerics import Array, admissible, draws
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import is_set, to_fixed_tuple
from liarnum.scenario import Scenario
from liarnum.solvers import start
from liarnum.solvers.kinetic.terms import interaction_terms, moved_by_lie
from liarnum.solvers.monitor import DONE, Monitor
from liarnum.solvers.record import SLACK, Record, begin_step, finish_step
from liarnum.solvers.recorder import Recorder
from liarnum.solvers.solution import Solution

_time_at, _begin_step, _finish_step = inner(time_at), inner(begin_step), inner(finish_step)


@inner
def _shuffle(order: Array, stream: np.uint64) -> None:
    for k in range(len(order) - 1):
        other = k + draws.below(stream, k, len(order) - k)
        order[k], order[other] = order[other], order[k]


@cache
def _loop(model: KineticModel) -> Compiled:
    length, after_lie = len(model.KINETIC_NUMBERS), moved_by_lie(model)

    def steps(
        x: Array,
        y: Array,
        order: Array,
        values: Array,
        record: Record,
        flags: Array,
        tick: Tick,
        stream: np.uint64,
    ) -> int:
        """Returns the step that it got to. In `order`, the liar has the number after the last agent's."""
        liar = len(x)
        listener = 0
        last = record.saved[-1]
        for step in range(last):
            _begin_step(record, step, x)
            if is_set(flags):
                return step
            values[POSITION.t] = _time_at(step, tick)
            numbers = to_fixed_tuple(values, length)

            _shuffle(order, draws.bits(stream, step))
            y[listener] = np.nan
            for k in range(0, len(order) - 1, 2):
                i, j = min(order[k], order[k + 1]), max(order[k], order[k + 1])
                if j == liar:
                    listener = i
                    y[i] = model.lie_in_meeting(x[i], numbers)
                    x[i] = after_lie(x[i], y[i], numbers)
                else:
                    x[i], x[j] = model.moved(x[i], x[j], numbers), model.moved(x[j], x[i], numbers)

            total = 0.0
            lowest, highest = 1.0, -1.0
            for i in range(len(x)):
                total += x[i]
                lowest, highest = min(lowest, x[i]), max(highest, x[i])
                x[i] = admissible(x[i]) if abs(x[i]) <= 1.0 + SLACK else x[i]
            # There is no cost to add up, but the sum of the opinions shows a NaN as well.
            if not _finish_step(record, step, y, total, lowest, highest):
                return step
            flags[DONE] = step + 1
        return last

    return entry(steps, model)


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    term, liars = interaction_terms(scenario)
    recorder = Recorder(scenario, floats_per_agent=3)
    monitor.total = scenario.solver.steps

    opinions = start.opinions(scenario)
    recorder.start(opinions)
    lies = np.full(len(opinions), np.nan)
    order = np.arange(len(opinions) + len(liars))
    tick, stream = tick_of(recorder.numbers["dt"]), draws.stream(scenario.solver.seed)
    reached = _loop(term.model)(
        opinions, lies, order, term.numbers, recorder.record, monitor.flags, tick, stream
    )

    solution = recorder.solution(reached, opinions)
    solution.variables.pop("objective", None)  # meetings minimise no J
    return solution
