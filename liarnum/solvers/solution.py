"""What a solver returns, and at which steps."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from liarnum.numerics import Array

_RESULT_BUDGET = 256 * 10**6  # bytes
_BYTES_PER_FLOAT = 8
#: Every snapshot has its time, its mean, its variance and its number of clusters.
_SCALARS_PER_SNAPSHOT = 4


@dataclass
class Solution:
    """A result in plain arrays, before it is labelled as a Dataset."""

    variables: dict[str, tuple[tuple[str, ...], Any]]  # dimensions and values, coordinates included
    warnings: list[str] = field(default_factory=list)
    attributes: dict[str, str | int] = field(default_factory=dict)


def snapshot_count(steps: int, snapshots: int | None, floats_each: int) -> int:
    """As many as were asked for, else as many as keep the result under 256 MB."""
    if not snapshots:
        bytes_each = _BYTES_PER_FLOAT * (floats_each + _SCALARS_PER_SNAPSHOT)
        snapshots = max(2, _RESULT_BUDGET // bytes_each - 1)
    return min(steps + 1, snapshots)


def saved_steps(steps: int, count: int) -> Array:
    """`count` evenly spread steps, from 0 to `steps`."""
    return np.rint(np.linspace(0, steps, count)).astype(np.int64)
