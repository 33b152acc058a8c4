"""Whether a cost is unbounded below, so that no lie is the best.

A cost can only fall without bound on a piece where it is -oo, or towards a zero of a denominator or of
the argument of a logarithm. For a few dozen situations (the listener's opinion, the time and so on):

1. look for -oo on a grid of lies, and at and beside each jump;
2. find the zeros, by zooming in on each local minimum of their absolute value on the grid;
3. approach each zero y₀ from both sides, along a geometric sequence y_k = y₀ ± h·q^k.

The decrements ψ(y_k) - ψ(y_(k+1)) die away if the cost is bounded, as y·log|y| is. They are constant for a
logarithm, and grow for a pole. A lower bound that the sequence does not reach, as in Max(log|y|, -100),
is found by putting an infinity for the logarithm.
"""

from functools import cache
from typing import Any

import numpy as np

from liarnum.models import samples
from liarnum.models.audit import Audit, AuditNumbers, Formulas, values_of, wide_value
from liarnum.numerics import Array, Wide

#: Of each kind: on the lattice, and in general position.
_SITUATIONS = 12
#: Apart from the ends, no point is a round number, and so none is a pole.
_GRID = np.concatenate([[-1.0], np.linspace(-1, 1, 129)[:-1] + 1 / (64 * np.pi), [1.0]])
#: So many of the deepest minima are followed in each situation.
_MOST_ZEROS = 6
#: Each zoom narrows the bracket 16 times, so that 13 go from the grid down to rounding.
_ZOOM = np.linspace(-1, 1, 33)
_ZOOMS = 13
#: At a zero, a function has fallen to less than this share of its size one grid step away.
_VANISHED = 0.9
#: The distances h·q^k. The last is still a thousand roundings away from the zero.
_NEAR_DISTANCES = np.geomspace(1e-8, 1e-13, 13)
#: For a double zero like that of 1 - cos(y), which rounding fills up to a distance of 1e-8.
_FAR_DISTANCES = np.geomspace(1e-3, 1e-6, 13)
#: A logarithm falls as far on the second half of a sequence as on the first, up to rounding.
_SUSTAINED = 0.98
#: How far beside a jump its two sides are tried.
_BESIDE = np.array([-1e-12, 0.0, 1e-12])
_UNBOUNDED = "the cost is unbounded below, so no lie is the best"


@cache
def _situations() -> tuple[Array, Array]:
    """The opinions and the share of the run, with one column for each situation."""
    ends = np.outer(np.ones(len(samples.OPINIONS)), [-1.0, 0.0, 1.0])
    drawn = [kind[:, :_SITUATIONS] for kind in (samples.in_general_position(), samples.on_lattice())]
    opinions = np.hstack([*drawn, ends])
    return opinions, np.linspace(1.0, 0.0, opinions.shape[1] + 1, endpoint=False)


class _Cost:
    """A cost as a function of lies. A row of lies belongs to the situation whose index is in `rows`."""

    def __init__(self, audit: Audit, numbers: AuditNumbers) -> None:
        self.audit = audit
        self.numbers = numbers
        opinions, self.shares = _situations()
        # In the last situation everyone is at the goal.
        self.opinions = np.hstack([opinions, np.full((len(opinions), 1), numbers.x_d)])
        self.all_rows = np.arange(len(self.shares))

    def values(self, formulas: Formulas, rows: Array, lies: Array, forbidden: float = 1.0) -> list[Array]:
        opinions: list[Any] = list(self.opinions[:, rows, None])
        opinions[samples.LIE] = lies
        return values_of(formulas, opinions, self.numbers.at(self.shares[rows, None], forbidden))

    def __call__(self, rows: Array, lies: Array, forbidden: float = 1.0) -> Array:
        (value,) = self.values(self.audit.computed, rows, lies, forbidden)
        return value

    def in_wide_numbers(self, row: Array | int, lie: Array | float) -> Wide:
        opinions = self.opinions[:, row].copy()
        opinions[samples.LIE] = lie
        return wide_value(self.audit, opinions, self.numbers.at(self.shares[row]))

    def place(self, row: int, lie: float) -> str:
        y = round(float(lie), 6) + 0.0  # the sum turns -0 into 0
        x = self.opinions[samples.LISTENER, row]
        return f"y = {y:g} (for a listener at x = {x:.3g})"


def unbounded_below(audit: Audit, numbers: AuditNumbers) -> str | None:
    """How the cost falls without bound, in words, or None."""
    cost = _Cost(audit, numbers)
    with np.errstate(all="ignore"):
        return _infinite_piece(cost) or _pole(cost)


def _infinite_piece(cost: _Cost) -> str | None:
    """Where the cost is -oo, on the grid or at a jump, in words."""
    rows = cost.all_rows
    grid = np.broadcast_to(_GRID, (len(rows), len(_GRID)))
    jumps = cost.values(cost.audit.jumps, rows, np.zeros((len(rows), 1)))
    lies = np.clip(np.hstack([grid, *(jump + _BESIDE for jump in jumps)]), -1.0, 1.0)
    values = cost(rows, lies, forbidden=np.inf)
    if not np.isneginf(values).any():
        return None
    with_finite_oo = cost(rows, lies)
    for_oo = np.isneginf(values) & np.isfinite(with_finite_oo)
    if for_oo.any():
        row, column = np.argwhere(for_oo)[0]
        return f"{_UNBOUNDED}: it is -oo at {cost.place(row, lies[row, column])}"
    # At a single point, as -1/(y - 1) at the end, the sign of an infinity is an accident.
    inside = np.isneginf(values[:, 1 : len(_GRID) - 1]) & np.isfinite(values).any(axis=1, keepdims=True)
    if not inside.any():
        return None
    row, column = np.argwhere(inside)[0]
    lie = _GRID[1 + column]
    place = cost.place(row, lie)
    true = cost.in_wide_numbers(row, lie)
    if not np.isfinite(true.mantissa):
        return f"{_UNBOUNDED}: it is -oo around {place}, or rounds to that"
    if np.isneginf(true.floats()):
        return f"the cost overflows to -oo around {place}, so the lies there cannot be compared"
    return None  # the true value is ordinary, and `overflow` warns of what floats make of it


def _pole(cost: _Cost) -> str | None:
    """Where the cost falls to -oo towards a zero of a denominator or of a logarithm's argument, in words."""
    for number, base in enumerate(cost.values(cost.audit.poles, cost.all_rows, _GRID)):
        rows, zeros = _zeros(cost, number, abs(base))
        if not rows.size:
            continue
        for side in (-1.0, 1.0):
            diverges = _diverges(cost, number, rows, zeros, side)
            if diverges.any():
                k = int(np.argmax(diverges))
                return f"{_UNBOUNDED}: it falls to -oo as the lie nears {cost.place(rows[k], zeros[k])}"
    return None


def _diverges(cost: _Cost, number: int, rows: Array, zeros: Array, side: float) -> Array:
    """For each zero of the pole of this `number`, whether the cost falls without bound on one side of it."""
    near_lies = zeros[:, None] + side * _NEAR_DISTANCES
    near = _inside_interval(cost, rows, near_lies)
    falls = _keeps_falling(near)
    # Where floats fail so near to the zero, it is approached from further away.
    has_room = abs(zeros + side * _FAR_DISTANCES[0]) <= 1.0
    is_undecided = ~np.isfinite(near).all(axis=1) & has_room
    if is_undecided.any():
        far = _inside_interval(cost, rows, zeros[:, None] + side * _FAR_DISTANCES)
        falls |= is_undecided & (_keeps_falling(far) | _is_out_of_range(cost, rows, zeros, side))
    if not falls.any():
        return falls
    floor = cost.values(cost.audit.floors, rows, near_lies[:, -1:], forbidden=np.inf)[number]
    has_floor = floor[:, 0] > -np.inf
    return falls & ~has_floor


def _zeros(cost: _Cost, number: int, size: Array) -> tuple[Array, Array]:
    """The situations and the lies at which a pole's base may vanish, given its `size` on the grid."""
    padded = np.pad(_nan_as_infinity(size), ((0, 0), (1, 1)), constant_values=np.inf)
    left, right = padded[:, :-2], padded[:, 2:]
    is_minimum = (size < left) & (size <= right) & (size < _VANISHED * np.maximum(left, right))
    deepest = np.argsort(np.where(is_minimum, size, np.inf), axis=1)[:, :_MOST_ZEROS]
    rows, ranks = np.nonzero(np.take_along_axis(is_minimum, deepest, axis=1))
    zeros = _GRID[deepest[rows, ranks]]
    if not rows.size:
        return rows, zeros
    width = np.diff(_GRID).max()
    for _ in range(_ZOOMS):
        lies = np.clip(zeros[:, None] + width * _ZOOM, -1.0, 1.0)
        sizes = abs(cost.values(cost.audit.poles, rows, lies)[number])
        smallest = np.argmin(_nan_as_infinity(sizes), axis=1)
        zeros = lies[np.arange(len(rows)), smallest]
        width *= _ZOOM[1] - _ZOOM[0]
    return rows, zeros


def _nan_as_infinity(values: Array) -> Array:
    return np.where(np.isnan(values), np.inf, values)


def _inside_interval(cost: _Cost, rows: Array, lies: Array) -> Array:
    """The cost of the lies that are in [-1, 1], and NaN for the others."""
    return np.where(abs(lies) <= 1.0, cost(rows, lies, forbidden=np.inf), np.nan)


def _keeps_falling(values: Array) -> Array:
    """For each row, whether the values always fall, by decrements that do not die away."""
    drops = -np.diff(values, axis=1)
    first_half, second_half = (half.sum(axis=1) for half in np.split(drops, 2, axis=1))
    return (drops > 0.0).all(axis=1) & (second_half >= _SUSTAINED * first_half)


def _is_out_of_range(cost: _Cost, rows: Array, zeros: Array, side: float) -> Array:
    """For each zero, whether the cost beside it is truly below the range of floats, as -exp(1/|y|) is."""
    return np.isneginf(cost.in_wide_numbers(rows, zeros + side * _FAR_DISTANCES[-1]).floats())
