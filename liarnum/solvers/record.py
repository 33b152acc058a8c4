"""The arrays that a run of agents is recorded in, and what is written to them at both ends of a step.

All solvers of agents share this. Their compiled loops take the two functions in through `inner`.
"""

from typing import NamedTuple

import numpy as np

from liarnum.numerics import Array

#: There is consensus once all opinions are nearer than this to its point.
CONSENSUS = 0.01
#: Rounding may carry an opinion this far out of the interval. It is then put back.
SLACK = 1e-12

_STATUS = np.dtype(
    [
        ("objective", np.float64),  # J so far
        ("consensus_step", np.float64),  # NaN until there is consensus
        ("row", np.int64),  # the next one to save
        ("failed", np.int64),  # 1 once a step has gone wrong
        ("unsolved", np.int64),  # the steps whose coupled lies did not converge
    ]
)


class Record(NamedTuple):
    saved: Array  # the steps that are kept
    states: Array  # a row for each of them: the opinions, and then any other states
    controls: Array  # likewise
    status: Array  # one element, with the fields of `_STATUS`
    consensus_point: float
    opinion_limit: float  # a step that takes an opinion further from 0 has gone wrong

    @classmethod
    def of(
        cls,
        saved: Array,
        states: int,
        controls: int,
        consensus_point: float = np.nan,
        opinion_limit: float = 1 + SLACK,
    ) -> "Record":
        """An empty record, for so many numbers of state and of control in each step."""
        status = np.zeros(1, _STATUS)
        status["consensus_step"] = np.nan
        rows = len(saved)
        return cls(
            saved,
            np.empty((rows, states)),
            np.empty((rows, controls)),
            status,
            consensus_point,
            opinion_limit,
        )


def begin_step(record: Record, step: int, state: Array) -> None:
    """Save the state, if this step is kept."""
    row = record.status[0]["row"]
    if record.saved[row] == step:
        for k in range(record.states.shape[1]):
            record.states[row, k] = state[k]


def finish_step(
    record: Record, step: int, control: Array, cost: float, lowest: float, highest: float
) -> bool:
    """Save the control, add `cost` to J, and look at the range of the new opinions.

    False if the step has gone wrong.
    """
    status = record.status[0]
    if not (abs(cost) < np.inf and max(highest, -lowest) <= record.opinion_limit):
        status["failed"] = 1
        return False
    row = status["row"]
    if record.saved[row] == step:
        for k in range(record.controls.shape[1]):
            record.controls[row, k] = control[k]
        status["row"] = row + 1
    status["objective"] += cost
    furthest = max(highest - record.consensus_point, record.consensus_point - lowest)
    if furthest < CONSENSUS and np.isnan(status["consensus_step"]):
        status["consensus_step"] = step + 1
    return True
