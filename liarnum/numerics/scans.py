"""Bracketing the minima of a price of no known form, by samples on a grid.

A group of agents shares a `Grid`, so that what depends on the lie alone is computed once for a whole run.
A single agent takes a grid of their own for each piece, and the loop over its points vectorises.
"""

from typing import Any, NamedTuple

from liarnum.numerics.arrays import Array
from liarnum.numerics.cells import Sample, Search, is_monotone
from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.intrinsics import if_none, scratch
from liarnum.numerics.lanes import Floats, any_of, select, spread

#: A scan looks at this many points for each unit of length.
SCAN_DENSITY = 96
#: Within this distance of an edge it looks more closely, as derive puts one wherever a narrow well is likely.
NEAR = 2.0 / SCAN_DENSITY

#: An agent's own grid has a multiple of this many points, so that its loop vectorises with none left over.
_BATCH = 16
#: A tuple as long as the largest such grid, that of [-1, 1]. `scratch` takes its size from a tuple's type.
_LARGEST_GRID = (0.0,) * (2 * SCAN_DENSITY + 2 * _BATCH)


class Grid(NamedTuple):
    """The lies at which a run samples the prices of all agents."""

    points: Array  # rising, inside (-1, 1)
    is_convex: Array  # whether each price is shown to be convex between a point and the one before it
    shared: Array  # a row for each point, with the parts of the price that are the same for all agents
    offsets: Array  # further samples from both ends of each piece: rising shares of `NEAR`, the first 0


def point_count(low: float, high: float) -> int:
    """How many cells a scan divides a piece into."""
    return _BATCH * (1 + int(SCAN_DENSITY * (high - low) / _BATCH + 0.5))


def point(low: float, high: float, share: Floats) -> Floats:
    """Where that share of the cells ends. They are narrowest at the ends of the piece."""
    return low + (high - low) * share * share * (3.0 - 2.0 * share)


_point_count, _point = inner(point_count), inner(point)


def _walk_in_common(sample: Compiled, at_point: Compiled, hold: Compiled) -> Compiled:
    def walk(search: Search, low: Floats, high: Floats, start: Floats, grid: Grid, s: Any) -> Search:
        """The samples are those near `low`, then the points of the grid, then those near `high`."""
        count, extra = len(grid.points), len(grid.offsets)
        near = min(0.5 * (high - low), NEAR)
        last = high - grid.offsets[extra - 1] * near
        left = sample(low, s)
        for k in range(1 - extra, count + extra):
            is_shared = 0 <= k < count
            if is_shared:
                y = spread(grid.points[k], start)
                is_new = (left.y < y) & (y < last)
                if not any_of(is_new):
                    continue
                value, slope = spread(at_point(grid.points[k], grid.shared[k], s), start)
                right = Sample(y, value, slope)
            else:
                # The offsets rise from `low`, and are read backwards towards `high`.
                offset = grid.offsets[k + extra if k < 0 else count + extra - 1 - k] * near
                y = low + offset if k < 0 else high - offset
                is_new = (left.y < y) & (low < high)
                right = sample(y, s)
            shows_minimum = is_new & ~is_monotone(left, right)
            if any_of(shows_minimum):
                is_convex = shows_minimum & (is_shared and grid.is_convex[k])
                search = hold(search, left, right, shows_minimum, is_convex, start, s)
            left = select(is_new, right, left)
        return search

    return inner(walk, sample)


def _walk_alone(sample: Compiled, hold: Compiled) -> Compiled:
    def walk(search: Search, low: float, high: float, start: float, grid: None, s: Any) -> Search:
        count = _point_count(low, high)
        ys, values, slopes = scratch(_LARGEST_GRID), scratch(_LARGEST_GRID), scratch(_LARGEST_GRID)
        left = sample(low, s)
        for k in range(count):
            ys[k], values[k], slopes[k] = sample(_point(low, high, (k + 1) * (1.0 / count)), s)
        for k in range(count):
            right = Sample(ys[k], values[k], slopes[k])
            shows_minimum = not is_monotone(left, right)
            if shows_minimum:
                is_convex = not shows_minimum  # False, but not a literal, for which numba would compile anew
                search = hold(search, left, right, shows_minimum, is_convex, start, s)
            left = right
        return search

    return inner(walk, sample)


def scan_walk(sample: Compiled, at_point: Compiled, hold: Compiled) -> Compiled:
    """The walk through one piece, on the `grid` if there is one.

    `at_point(y, shared, s)` is the value and the slope of the price at a point of it, given that point's row.
    """
    in_common, alone = _walk_in_common(sample, at_point, hold), _walk_alone(sample, hold)

    def walk(search: Search, low: Floats, high: Floats, start: Floats, grid: Grid | None, s: Any) -> Search:
        return if_none(grid, alone, in_common)(search, low, high, start, grid, s)

    return inner(walk, sample)
