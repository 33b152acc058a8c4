"""The grid on which a run scans for its lies, thinned by bounds on the price's second derivative.

1. Each piece between the edges that never move is cut into the cells of a scan.
2. Interval arithmetic bounds the second derivative on each cell, at the run's numbers, for all opinions
   and times at once.
3. A cell on which that leaves the sign open is cut finer, as long as this settles some of it. So a narrow
   well that lies at the same place for all agents gets points of its own.
4. A stretch on which it keeps its sign holds at most one minimum, which the slopes at its ends show. So
   the points inside such a stretch are left out.

A price that is convex at these numbers thus needs no point at all, and its lie is certain to be global.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from liarnum.models.protocol import POSITION, GridModel
from liarnum.numerics import EDGE_OFFSET, AgentState, Array, Grid, scans
from liarnum.numerics.intervals import Interval

_CONCAVE, _UNKNOWN, _CONVEX = -1, 0, 1
#: An open cell is cut into so many parts, so many times over: down to a width of about 10⁻⁶.
_PARTS, _REFINEMENTS = 12, 4
#: No more cells than this are cut at once, and none that is narrower.
_MOST_OPEN, _NARROWEST = 1000, 1e-7
#: The listener's opinion is bounded in so many parts, since bounds widen with the size of a box.
_OPINION_PARTS = 8
#: Where wells compete, a convex stretch keeps one point in so many: narrow cells have tight floors.
_CONVEX_STRIDE = 8
#: The samples beside an edge that moves, as shares of `scans.NEAR`. The first is the edge's own.
_OFFSETS = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1])
#: A plan runs the liar again and again, with a few weights.
_REMEMBERED_GRIDS = 32


def grid_for(model: GridModel, agents: AgentState, shifted: bool) -> Grid:
    """The grid for the agents' numbers. If the lies are `shifted` by a costate, that may have any size."""
    changing = {POSITION.t, *map(model.AGENT_NUMBERS.index, model.AGENT_COMPUTED)}
    return _grid(model, tuple(0.0 if k in changing else v for k, v in enumerate(agents.numbers)), shifted)


@lru_cache(_REMEMBERED_GRIDS)
def _grid(model: GridModel, numbers: tuple[float, ...], shifted: bool) -> Grid:
    with np.errstate(all="ignore"):
        places = np.unique([-1.0, 1.0, *(place for place in model.fixed_places(numbers) if abs(place) < 1)])
        coarse = np.unique(np.concatenate([places, *(_cuts(low, high) for low, high in pairwise(places))]))
        cuts, signs = _refined(coarse, partial(_curvature_signs, model, numbers, shifted))

        before, after = signs[:-1], signs[1:]
        is_kept = (before != after) | ((before == _UNKNOWN) & np.isin(cuts[1:-1], coarse))
        if (signs != _CONVEX).any():
            is_kept |= (before == _CONVEX) & np.isin(cuts[1:-1], coarse[1::_CONVEX_STRIDE])
        is_kept &= ~np.isin(cuts[1:-1], places)  # every search samples both sides of an edge
        points = cuts[1:-1][is_kept]

        parts = model.shared_parts(points, numbers)
    shared = np.empty((len(points), len(parts)))
    for k, part in enumerate(parts):
        shared[:, k] = part
    looks_closely = model.MOVING_EDGES and (signs == _UNKNOWN).any()
    return Grid(points, before[is_kept] == _CONVEX, shared, _OFFSETS if looks_closely else _OFFSETS[:1])


def _cuts(low: float, high: float) -> Array:
    """The points of a scan inside one piece."""
    count = scans.point_count(low, high)
    return scans.point(low, high, np.arange(1, count) / count)


def _refined(cuts: Array, signs_on: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
    """More cuts inside the open cells, and the sign of the second derivative on each cell between them."""
    lows, highs = cuts[:-1], cuts[1:]
    signs = signs_on(lows, highs)
    cells = dict(zip(lows, signs, strict=True))
    for _ in range(_REFINEMENTS):
        is_open = (signs == _UNKNOWN) & (highs - lows > _NARROWEST)
        if not 0 < is_open.sum() <= _MOST_OPEN:
            break
        ends = np.linspace(lows[is_open], highs[is_open], _PARTS + 1, axis=1)
        signs = signs_on(ends[:, :-1].ravel(), ends[:, 1:].ravel()).reshape(-1, _PARTS)
        helps = (signs != _UNKNOWN).any(axis=1)
        lows, highs, signs = ends[helps, :-1].ravel(), ends[helps, 1:].ravel(), signs[helps].ravel()
        cells.update(zip(lows, signs, strict=True))
    lows, signs = np.array(sorted(cells.items())).T
    return np.append(lows, cuts[-1]), signs


def _curvature_signs(
    model: GridModel, numbers: tuple[float, ...], shifted: bool, lows: Array, highs: Array
) -> Array:
    """For each cell, the sign that the second derivative has there for every agent."""
    opinions = np.linspace(-1, 1, _OPINION_PARTS + 1)[:, None]
    reach = np.inf if shifted else 0.0
    (curvature,) = model.curvature(
        y=Interval(lows + EDGE_OFFSET, highs - EDGE_OFFSET),  # as a search keeps clear of an edge
        x=Interval(opinions[:-1], opinions[1:]),
        others=Interval(-1.0, 1.0),
        states=Interval(-np.inf, np.inf),
        t=Interval(0.0, np.inf),
        shift=Interval(-reach, reach),
        numbers=numbers,
    )
    bounds, boxes = Interval.of(curvature), (_OPINION_PARTS, len(lows))
    is_convex = np.broadcast_to(bounds.low >= 0, boxes).all(axis=0)
    is_concave = np.broadcast_to(bounds.high <= 0, boxes).all(axis=0)
    return np.select([is_convex, is_concave], [_CONVEX, _CONCAVE], _UNKNOWN)
