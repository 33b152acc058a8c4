"""Times, as the decimals that the user means.

In floats 3 · 0.3 is 0.8999999999999999. So a length of time is first read as the ratio p/q of whole
numbers that it was rounded from: 0.3 as 3/10, and 0.3333333333333333 as 1/3. The time of step k is
then (k p)/q. The product is exact below 2⁵³ and the division rounds once, which gives the float that
the user gets by typing that time.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:  # a scenario counts its steps here, and must not wait for numba
    from liarnum.numerics import Array

#: A float holds nearly 16 digits, so one that is a decimal of 12 is hardly so by chance.
_DIGITS = 12
#: Likewise for a ratio with a denominator up to this.
_LARGEST_DENOMINATOR = 10**6
#: The units in the last place that a computed length, such as 3 * 0.1, may be off by.
_ROUNDINGS = 2
#: Floats hold every whole number up to this.
_LARGEST_WHOLE = 2**53


class Tick(NamedTuple):
    """The length of a step, as a ratio. Both parts are whole numbers, unless it is no simple ratio."""

    numerator: float
    denominator: float


def _meant(length: float) -> Fraction:
    """The short decimal or the simple ratio that rounds to `length`. Failing both, `length` itself."""
    decimal = Fraction(f"{length:.{_DIGITS}g}")
    if float(decimal) == length:
        return decimal
    ratio = Fraction(length).limit_denominator(_LARGEST_DENOMINATOR)
    for candidate in (ratio, decimal):
        if abs(float(candidate) - length) <= _ROUNDINGS * math.ulp(length):
            return candidate
    return Fraction(length)


@lru_cache(maxsize=256)
def tick_of(length: float, parts: int = 1) -> Tick:
    """The step that cuts `length` into equal parts."""
    step = _meant(float(length)) / int(parts)
    if max(step.numerator, step.denominator) > _LARGEST_WHOLE:
        return Tick(float(step), 1.0)
    return Tick(float(step.numerator), float(step.denominator))


def time_at(step: float, tick: Tick) -> float:
    """The time after so many steps. Compiled loops take it in through `inner`."""
    return step * tick.numerator / tick.denominator


def step_times(steps: Array, dt: float) -> Array:
    """The time after each number of `steps`: step 3 of dt = 0.3 is at 0.9 exactly."""
    tick = tick_of(dt)
    return np.asarray(steps) * tick.numerator / tick.denominator


def even_times(t_end: float, count: int) -> Array:
    """`count` evenly spaced times from 0 to `t_end`, both included. A single one is 0."""
    if count < 2:
        return np.zeros(count)
    tick = tick_of(t_end, count - 1)
    times = np.arange(count) * tick.numerator / tick.denominator
    times[-1] = t_end
    return times


@lru_cache(maxsize=256)
def step_count(t_end: float, dt: float) -> int:
    """The whole number nearest to t_end/dt. From halfway it is the even one, as with `round`."""
    return round(_meant(float(t_end)) / _meant(float(dt)))
