"""The global minimum of a price on [-1, 1], for numbers: first in floats, then to any precision.

The candidates are the ends, the truth, both sides of each landmark, and each place where the slope changes
its sign on the grid that `survey` gives. Of equal prices the one nearest to the truth wins, as in the
solvers. A price that is infinite or undefined never does.
"""

from collections.abc import Callable, Sequence
from typing import Any

import mpmath
import numpy as np

from derive.algebra.landmarks import Sampled, changes, sampled, survey

#: Prices are equal if they differ by less than this share of their size: eight roundings of a float.
EQUAL_PRICES = 2.0**-49
#: The price of the truth counts towards that size, as a minimum near 0 is a difference; but only up to this.
LARGEST_SCALE = 1.0
#: The first step of a descent from a candidate, which floats have placed about this well.
_FIRST_STEP = 2.0**-46
#: The whole line is searched as far as this place is stretched, about 5e11. A minimum there is infinite.
_LAST_PLACE = 1 - 2.0**-40
#: A descent takes at most so many steps for each bit of its result.
_STEPS_PER_BIT = 8


def candidates(
    parts: Sequence[Sampled], indicators: Sequence[Sampled], truth: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The places that may be the minimum, along the first axis from the truth on, and their prices.

    `parts` are the price and its slope.
    """
    price, slope = parts
    with np.errstate(all="ignore"):
        shape = np.broadcast_shapes(np.shape(truth), np.shape(price(np.zeros(()))))
    grid, landmarks = survey(indicators, shape)
    stationary = changes(lambda places: np.sign(slope(places)), grid)
    places = np.concatenate([np.broadcast_to(np.clip(truth, -1, 1), (1, *shape)), landmarks, stationary])
    prices = sampled(price, places)
    return places, np.where(np.isfinite(prices), prices, np.inf)


def global_minimiser(parts: Sequence[Sampled], indicators: Sequence[Sampled], truth: Any) -> np.ndarray:
    """The cheapest of the `candidates`. NaN where none has a finite price."""
    places, prices = candidates(parts, indicators, truth)
    least = prices.min(axis=0)
    is_tied = prices <= least + EQUAL_PRICES * (np.abs(least) + np.minimum(np.abs(prices[0]), LARGEST_SCALE))
    nearest = np.where(is_tied, np.abs(places - truth), np.inf).argmin(axis=0)
    return np.where(np.isfinite(least), np.take_along_axis(places, nearest[None], axis=0)[0], np.nan)[()]


def stretched(place: Any) -> Any:
    """An odd, rising map of (-1, 1) onto the whole line."""
    return place / (1 - place**2)


def minimiser_on_line(parts: Sequence[Sampled], indicators: Sequence[Sampled], truth: Any) -> np.ndarray:
    """The `global_minimiser` over all real numbers. Ties go to the one nearest to where `truth` is stretched."""

    def on_interval(function: Sampled) -> Sampled:
        return lambda places: function(stretched(np.clip(places, -_LAST_PLACE, _LAST_PLACE)))

    best = global_minimiser(list(map(on_interval, parts)), list(map(on_interval, indicators)), truth)
    with np.errstate(divide="ignore"):
        return np.where(np.abs(best) < _LAST_PLACE, stretched(best), np.sign(best) * np.inf)[()]


def descended(price: Callable[[Any], Any], start: Any, truth: Any, bits: int) -> Any:
    """The local minimum beside `start`, to this many bits, in mpmath's working precision.

    A compass search: step to a better neighbour and double the step, or else shorten it. It needs no
    slope, so it ends at kinks and jumps too. On a flat piece, better means nearer to the truth.
    """
    place, value, step = start, price(start), mpmath.mpf(_FIRST_STEP)
    rounding = mpmath.eps / EQUAL_PRICES
    for _ in range(_STEPS_PER_BIT * bits):
        if step < mpmath.ldexp(max(abs(place), mpmath.ldexp(1, -bits)), -bits):
            break
        for trial in (max(place - step, -1), min(place + step, 1)):
            offer = price(trial)
            margin = rounding * abs(offer)
            is_nearer = abs(trial - truth) < abs(place - truth)
            if offer < mpmath.inf and (offer - margin <= value if is_nearer else offer + margin < value):
                place, value, step = trial, offer, 2 * step
                break
        else:
            step /= 4
    return mpmath.mpf(place)
