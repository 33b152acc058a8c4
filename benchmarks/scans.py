"""The best lies in NumPy, where a price may have several wells: a scan, and Newton's method in each well.

Lies are written as u = y - x_d. The scan looks at the sign of the slope, which costs no more than the price.
Every well is refined: the lowest point of the grid lies in the wrong one when two are nearly as deep.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.agents import GOAL
from liarnum.numerics import Array

#: After a step of Newton's this short, the error is about its square.
SHORT_STEP = 1e-7
#: Our own scan looks at so many points for each unit of length.
_DENSITY = 96
#: The slopes of so many agents on the grid stay in the cache.
_ROWS = 256
#: As good as no distance, and its inverse as good as an infinite slope.
_TINY = 1e-100


def _side(length: float) -> Array:
    """From just beside the truth to an end, which is there twice."""
    return np.append(np.linspace(_TINY, length, round(_DENSITY * length) + 1), length)


#: The ends and the truth each have a cell of no width, so that a minimum there is a well like any other.
GRID = np.concatenate([-_side(1 + GOAL)[::-1], _side(1 - GOAL)])

Derivatives = Callable[[Array, Array], tuple[Array, Array]]


def best_lies(
    size: int,
    on_grid: Callable[[slice], Array],
    derivatives: Derivatives,
    price: Callable[[Array, Array], Array],
) -> Array:
    """Each agent's cheapest well.

    `on_grid(agents)` gives a row of slopes for each. `derivatives(u, agents)` gives slopes and curvatures.
    """
    found = [_wells(on_grid(slice(first, first + _ROWS)), first) for first in range(0, size, _ROWS)]
    place, left, right = map(np.concatenate, zip(*found, strict=True))
    agent = place // len(GRID)
    cell = place - agent * len(GRID)
    low, high = GRID[cell], GRID[cell + 1]
    u = low + (high - low) * left / (left - right)
    _refine(u, low, high, agent, derivatives)

    prices, least, lies = price(u, agent), np.full(size, np.inf), np.empty(size)
    np.minimum.at(least, agent, prices)
    wins = np.flatnonzero(prices == least[agent])
    lies[agent[wins]] = u[wins]
    return lies


def _wells(slopes: Array, first: int) -> tuple[Array, Array, Array]:
    """Where in the table of all agents' slopes the sign turns upwards, and the slopes on either side."""
    slopes[:, 0], slopes[:, -1] = -1 / _TINY, 1 / _TINY
    slopes = slopes.ravel()
    falling = slopes < 0
    (place,) = (falling[:-1] > falling[1:]).nonzero()
    return place + first * len(GRID), slopes[place], slopes[place + 1]


def _refine(u: Array, low: Array, high: Array, agent: Array, derivatives: Derivatives) -> None:
    """Newton's method on the wells that have not converged. A step that leaves its bracket is a bisection."""
    wells = np.flatnonzero(high - low > SHORT_STEP)
    low, high = low[wells], high[wells]
    while len(wells):
        here = u[wells]
        slope, curvature = derivatives(here, agent[wells])
        falling = slope < 0
        low, high = np.where(falling, here, low), np.where(falling, high, here)
        there = here - slope / curvature
        u[wells] = there = np.where((low <= there) & (there <= high), there, (low + high) / 2)
        moving = np.flatnonzero(np.abs(there - here) > SHORT_STEP)
        wells, low, high = wells[moving], low[moving], high[moving]
