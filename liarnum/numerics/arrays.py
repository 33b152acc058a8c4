"""The arrays that solvers and generated modules share. Compiled code allocates none of its own."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
#: Window sums compare so many queries at once, and read as far past the end of an array.
TILE = 16
_MOST_TERMS = 17  # derive takes polynomials up to degree 16


def aligned(values: Array) -> Array:
    """A copy that starts on a cache line, so that no vector straddles two."""
    room = np.empty(values.size + 7, values.dtype)
    copy = room[-room.ctypes.data % 64 // 8 :][: values.size].reshape(values.shape)
    copy[...] = values
    return copy


class Sorter(NamedTuple):
    """The order of each array that a window sum runs over, kept from one step to the next."""

    order: Array  # a permutation in each row, and a last row of scratch
    values: Array  # three rows of scratch, which end in infinities
    ends: Array  # two rows of scratch: where each window starts and stops
    running: Array  # room for the running sums of any degree; most of it is never touched

    @classmethod
    def of(cls, arrays: int, size: int) -> "Sorter":
        size *= arrays > 0
        order = np.arange(size, dtype=np.uint32) * np.ones((arrays + 1, 1), np.uint32)
        values, ends = np.full((3, size + TILE), np.inf), np.empty((2, size + TILE), np.uint32)
        return cls(order, values, ends, np.empty(_MOST_TERMS * (size + 1)))


class AgentState(NamedTuple):
    """The truth-tellers during one step."""

    x: Array
    y: Array
    x_prev: Array
    y_prev: Array
    x_next: Array
    sums: Array  # a row for each sum that differs from agent to agent
    sorter: Sorter
    numbers: Array  # the values of the model's AGENT_NUMBERS
