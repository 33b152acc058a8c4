"""All that an optimiser knows of its problem, and what it gives back.

The problem is to minimise f(x) over the box low ≤ x_i ≤ high. At a kink, a value that is the same for all
coordinates, the derivative of f by x_i may jump, as that of |x_i| does at 0.

An optimiser's loop is compiled together with the objective's `compiled_...` functions, which are made by
`liarnum.numerics.compiling.inner`. Machine code is found by name, so two of them that differ in what they
compute must differ in name. Whatever varies from one call to the next goes into `data`.
"""

from typing import Any, NamedTuple, Protocol

from liarnum.numerics import Array
from liarnum.numerics.compiling import Compiled


class Objective(Protocol):
    """A function f on a box."""

    size: int  # the number of unknowns
    low: float
    high: float
    kinks: Array  # in ascending order, and strictly between the bounds
    flags: Array  # of int64; another thread stops the search by setting the first
    data: Any  # handed to the compiled functions, and never looked into

    def value(self, x: Array, /) -> float:
        """f(x), for callers in Python."""


class DifferentiableObjective(Objective, Protocol):
    """An objective with one-sided gradients: the derivatives by each x_i from above and from below."""

    #: The reference point has this value in every coordinate. It is where a penalty on x would be least.
    reference: float
    #: `compiled_value(data, x)` returns f(x).
    compiled_value: Compiled
    #: `compiled_gradients(data, x, up, down)` fills in both gradients. It always follows `compiled_value`
    #: at the same x, and may use what that has left in `data`.
    compiled_gradients: Compiled

    def gradients(self, x: Array, /) -> tuple[Array, Array]:
        """The gradients from above and from below, for callers in Python."""


class BatchedObjective(Objective, Protocol):
    """An objective that is evaluated at many points at once, one in each lane of a vectorised loop."""

    #: About how many numbers one evaluation works through. It decides whether threads are worth their cost.
    work: int
    #: `compiled_batch(data, scratch, points, values)` sets `values[lane]` to f(`points[:, lane]`).
    #: Threads call it at the same time, so it must not write to `data`.
    compiled_batch: Compiled

    def batch_scratch(self, lanes: int, /) -> Any:
        """A fresh `scratch` for `compiled_batch`."""


class Outcome(NamedTuple):
    """How a search ended."""

    objective: float
    iterations: int
    residual: float  # an estimate of what the objective could still fall by
    converged: bool


class Incumbent(NamedTuple):
    """The best point that a search has found."""

    x: Array
    outcome: Outcome


def best_of(*incumbents: Incumbent) -> Incumbent:
    """The one with the least objective; among equals, the first."""
    return min(incumbents, key=lambda incumbent: incumbent.outcome.objective)
