"""The arrays that solvers and generated modules share. Compiled code allocates none of its own."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
#: Window sums compare so many queries at once, and read as far past the end of an array.
TILE = 16
#: The rows of `Sorter.values`.
KEYS, QUERIES, SPARE = range(3)
#: The rows of `Sorter.ends`.
FIRSTS, LASTS = range(2)

_MOST_TERMS = 17  # derive takes polynomials up to degree 16
_CACHE_LINE = 64  # bytes


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike = float) -> Array:
    """Like `np.empty`, but it starts on a cache line, so that no vector straddles two."""
    memory = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    address, _ = memory.__array_interface__["data"]
    return np.ndarray(shape, dtype, memory.data, offset=-address % _CACHE_LINE)


def aligned(values: Array) -> Array:
    """A copy that starts on a cache line."""
    copy = aligned_empty(values.shape, values.dtype)
    copy[...] = values
    return copy


def flat_places(shapes: Mapping[str, tuple[int, ...]]) -> dict[str, slice]:
    """Where arrays of these shapes lie in a flat vector, one after the other."""
    places = {}
    start = 0
    for name, shape in shapes.items():
        places[name] = slice(start, start + math.prod(shape))
        start += math.prod(shape)
    return places


class Sorter(NamedTuple):
    """The workspace of window sums. It keeps the order of each array from one step to the next."""

    order: Array  # a permutation in each row, and a spare last row
    values: Array  # the sorted keys, the sorted queries and a spare row; each ends in infinities
    ends: Array  # where each window starts, and where it stops
    running: Array  # room for the prefix sums of any degree; most of it is never touched

    @classmethod
    def of(cls, arrays: int, size: int) -> "Sorter":
        """The workspace for so many arrays of this size."""
        if arrays == 0:
            size = 0
        return cls(
            order=np.tile(np.arange(size, dtype=np.uint32), (arrays + 1, 1)),
            values=np.full((3, size + TILE), np.inf),
            ends=np.empty((2, size + TILE), np.uint32),
            running=np.empty(_MOST_TERMS * (size + 1)),
        )


class Links(NamedTuple):
    """A sparse matrix, compressed by rows. Indices are unsigned, so numba does not test for negative ones."""

    starts: Array  # row i holds the entries from starts[i] up to starts[i + 1]
    others: Array  # the column of each entry
    weights: Array

    @classmethod
    def of(cls, matrix: Any) -> "Links":
        """From a SciPy matrix that is compressed so."""
        return cls(
            matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data.astype(float)
        )


class Network(NamedTuple):
    """The weights a_ij with which i listens to j. Hearing oneself moves nobody, so the diagonal is left out."""

    rows: Links
    columns: Links  # those of the transpose, along which a costate flows
    heard: Array  # N_i: the weight of all that agent i listens to


#: The default of the fields that only a run of agents fills.
_UNUSED = np.empty(0)


class AgentState(NamedTuple):
    """The truth-tellers during one step."""

    x: Array  # their opinions
    y: Array  # the lie that each is told
    x_prev: Array  # both, a step ago
    y_prev: Array
    x_next: Array  # their opinions after the step
    sums: Array  # a row for each sum that differs from agent to agent
    sorter: Sorter
    numbers: Array  # the values of the model's AGENT_NUMBERS
    state: Array = _UNUSED  # `x`, and then each typed state, in one flat array
    after: Array = _UNUSED  # likewise after the step, from `x_next` on
    network: Network | None = None
