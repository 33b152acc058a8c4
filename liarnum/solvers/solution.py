"""What a solver returns, and at which steps."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from liarnum.numerics import Array

_RESULT_BUDGET = 256 * 10**6  # bytes


@dataclass
class Solution:
    variables: dict[str, tuple[tuple[str, ...], Any]]  # dimensions and values, coordinates included
    warnings: list[str] = field(default_factory=list)
    attributes: dict[str, str | int] = field(default_factory=dict)


def snapshot_count(steps: int, snapshots: int | None, floats_each: int) -> int:
    """As many as were asked for, else as many as keep the result under 256 MB."""
    return min(steps + 1, snapshots or max(2, _RESULT_BUDGET // (8 * (floats_each + 3)) - 1))


def saved_steps(steps: int, count: int) -> Array:
    return np.rint(np.linspace(0, steps, count)).astype(np.int64)
