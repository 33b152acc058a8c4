"""The hunt for a counterexample that lies in a sliver, which samples miss.

A claim's margin is the room that it has at an example: b - a for a ≤ b. It fails where that is negative.
So the margin is minimised, by Nelder and Mead's simplex method (Computer J. 7, 1965), from several samples.

Many claims are tight for a dull reason, as at x = x_d, and the least margins of all lie there. So the starts
keep apart and pass over exact ties, and every other one is taken at random. Descents also follow a
claim's other guides in turn: numbers that are negative only where it fails, such as the margin of one part.
"""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from liarnum.numerics import Array

#: A pair of floats, or a `range` of whole numbers.
Span = tuple[float, float] | range
Ranges = Mapping[str, Span]
Example = dict[str, Any]

#: A range of positive numbers is walked in the logarithm if its ends are this far apart.
_WIDE_RATIO = 30
#: In the unit cube: the edge of the first simplex, the least distance between starts, and when to stop.
_FIRST_STEP, _APART, _LAST_STEP = 0.1, 0.15, 1e-7
#: One descent may try so many examples for each number that varies.
_TRIALS_PER_NUMBER = 45
#: The heights of an example that misses the claim's conditions, and of one with no margin. asinh stays below 1000.
_OUTSIDE, _UNKNOWN = 1000.0, 2000.0


class Outcome(NamedTuple):
    """What a claim makes of one example. A number that is not known is NaN."""

    holds: bool | None  # None where the example says nothing
    guides: Sequence[float] = ()  # the margin comes first
    shortfall: float = math.nan  # how far the example is from meeting the claim's conditions

    def guide(self, k: int) -> float:
        return self.guides[k] if k < len(self.guides) else math.nan

    @property
    def margin(self) -> float:
        return self.guide(0)


def _height(outcome: Outcome, guide: int) -> float:
    """What a descent minimises. Outside the claim's conditions, it slopes towards them."""
    if math.isfinite(outcome.shortfall):
        return _OUTSIDE + math.asinh(outcome.shortfall)
    return math.asinh(outcome.guide(guide)) if math.isfinite(outcome.guide(guide)) else _UNKNOWN


class _Cube:
    """The ranges as the unit cube. A range of one number takes no axis."""

    def __init__(self, ranges: Ranges) -> None:
        self.ranges = ranges
        self.names = [name for name, span in ranges.items() if span[0] < span[-1]]
        self.ends = np.array([(ranges[name][0], ranges[name][-1]) for name in self.names], float).T

    def _warped(self, values: Array) -> Array:
        return np.log(values, out=values.copy(), where=self._is_wide)

    @property
    def _is_wide(self) -> Array:
        low, high = self.ends
        return (low > 0) & (high >= _WIDE_RATIO * low)

    def point(self, example: Example) -> Array:
        low, high = self._warped(self.ends)
        values = np.array([example[name] for name in self.names], float)
        return np.clip((self._warped(values) - low) / (high - low), 0, 1)

    def example(self, point: Array) -> Example:
        low, high = self._warped(self.ends)
        values = low + point * (high - low)
        np.exp(values, out=values, where=self._is_wide)
        values = np.select([point <= 0, point >= 1], list(self.ends), np.clip(values, *self.ends))
        varied = dict(zip(self.names, values.tolist(), strict=True))
        return {
            name: (round if isinstance(span, range) else float)(varied.get(name, span[0]))
            for name, span in self.ranges.items()
        }


def _starts(samples: Sequence[tuple[Example, Outcome]]) -> Iterator[tuple[Example, int]]:
    """The samples in the order of their turns, each with the guide that it is to follow."""
    count = max(len(outcome.guides) for _, outcome in samples) or 1
    queues = []
    for guide in range(count):
        useful = [sample for sample in samples if 0 < _height(sample[1], guide) < _UNKNOWN]
        best = sorted(useful, key=lambda sample: _height(sample[1], guide))
        at_random = random.Random(guide).sample(useful, len(useful))
        queues.append([(example, guide) for example, _ in best])
        queues.append([(example, guide) for example, _ in at_random])
    turns = zip_longest(*queues[::2], *queues[1::2])
    return filter(None, chain.from_iterable(turns))


class _RefutedError(Exception):
    """Ends a descent at the first counterexample, which is its argument."""


def hunt(
    ranges: Ranges,
    outcome_at: Callable[[Example], Outcome],
    samples: Sequence[tuple[Example, Outcome]],
    trials: int,
) -> Example | None:
    """A counterexample, if descents from the `samples` meet one within so many `trials`."""
    cube = _Cube(ranges)
    if not cube.names:
        return None

    def height(point: Array, guide: int) -> float:
        example = cube.example(point)
        outcome = outcome_at(example)
        if outcome.holds is False:
            raise _RefutedError(example)
        return _height(outcome, guide)

    visited: dict[int, list[Array]] = defaultdict(list)
    for example, guide in _starts(samples):
        start = cube.point(example)
        if any(np.linalg.norm(start - point) < _APART for point in visited[guide]):
            continue
        inwards = np.where(start < 0.5, _FIRST_STEP, -_FIRST_STEP)
        options = {
            "initial_simplex": np.vstack([start, start + np.diag(inwards)]),
            "maxfev": min(trials, _TRIALS_PER_NUMBER * len(start)),
            "xatol": _LAST_STEP,
            "fatol": np.inf,  # margins have no common scale
        }
        try:
            descent = minimize(
                height, start, (guide,), "Nelder-Mead", bounds=[(0, 1)] * len(start), options=options
            )
        except _RefutedError as refuted:
            return refuted.args[0]
        visited[guide] += [start, descent.x]
        trials -= descent.nfev
        if trials <= len(start):
            break
    return None
