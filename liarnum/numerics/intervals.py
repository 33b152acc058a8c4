"""Interval arithmetic on arrays: bounds on a formula over many boxes at once.

Each operation gives an interval that holds all its real values on the intervals of its operands (R. E. Moore,
Interval Analysis, 1966). NumPy's functions take intervals, so a generated formula runs on them unchanged.

- The ends are rounded to the nearest float, not outwards. So the bounds hold up to ordinary rounding.
- An infinite end means "no bound", and is not a value. So 0·∞ = 0.
- Points where a function is not real are left out. If none remains, the result is the whole line.
- A name that occurs twice varies as two names would. That widens the bounds in proportion to the box.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

#: What overflows is at least the first of these, and what underflows is at most the second.
_HUGE = float(np.finfo(float).max)
_TINY = float(np.finfo(float).tiny)
#: The period of the tangent, less a margin for the rounding of a width.
_NEARLY_PI = np.pi - 1e-9


class Interval(NDArrayOperatorsMixin):
    """The numbers from `low` to `high`, which are floats or arrays that broadcast. NaN is no bound.

    >>> from liarnum.numerics.intervals import Interval
    >>> d = Interval(-1.0, 2.0)
    >>> bounds = 1.0 / (1.0 + d**2)
    >>> float(bounds.low), float(bounds.high)
    (0.2, 1.0)
    """

    def __init__(self, low: Any, high: Any) -> None:
        self.low = np.minimum(np.fmax(low, -np.inf), _HUGE)
        self.high = np.maximum(np.fmin(high, np.inf), -_HUGE)

    @classmethod
    def of(cls, value: Any) -> Interval:
        """`value` as an interval. A formula in which no interval occurs gives plain numbers."""
        return value if isinstance(value, Interval) else cls(value, value)

    def __repr__(self) -> str:
        return f"Interval({self.low}, {self.high})"

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any) -> Any:
        if method != "__call__" or function.__name__ not in _RULES:
            return NotImplemented
        with np.errstate(all="ignore"):
            return _RULES[function.__name__](function, *map(Interval.of, inputs))

    def __array_function__(self, function: Any, _types: Any, args: Any, _keywords: Any) -> Any:
        return _where(*args) if function is np.where else NotImplemented


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether a comparison holds all over each box, and whether it may hold somewhere in it."""

    surely: Any
    possibly: Any

    def __bool__(self) -> bool:
        raise TypeError("A comparison of intervals may be undecided. Read `surely` or `possibly`.")

    def __array_function__(self, function: Any, _types: Any, args: Any, _keywords: Any) -> Any:
        return _where(*args) if function is np.where else NotImplemented


_WHOLE_LINE = Interval(-np.inf, np.inf)


def _where(condition: Any, then: Any, otherwise: Any) -> Interval:
    """The branch that is taken, or the hull of both where the condition is undecided."""
    a, b = Interval.of(then), Interval.of(otherwise)
    if not isinstance(condition, Verdict):
        return Interval(np.where(condition, a.low, b.low), np.where(condition, a.high, b.high))
    hull = Interval(np.minimum(a.low, b.low), np.maximum(a.high, b.high))
    return _where(condition.surely, a, _where(condition.possibly, hull, b))


def _unknown_where(condition: Any, a: Interval) -> Interval:
    return _where(condition, _WHOLE_LINE, a) if np.any(condition) else a


def _number(a: Interval) -> float | None:
    """The one number that `a` holds in all boxes, if it is so."""
    return float(a.low) if a.low.ndim == a.high.ndim == 0 and a.low == a.high else None


def _hull(*values: Any) -> tuple[Any, Any]:
    """The least and the greatest of those values that are not NaN."""
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _multiply(a: Interval, b: Interval) -> Interval:
    """A product is extreme at the corners of its box."""
    for factor, other in ((_number(a), b), (_number(b), a)):
        if factor:
            ends = factor * other.low, factor * other.high
            return Interval(*(ends if factor > 0.0 else reversed(ends)))
    low, high = _hull(a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)
    # A corner at 0·∞ is NaN. Another corner then stands for it, unless this is zero times the whole line.
    product = Interval(low, high)
    return _where(np.isnan(low), 0.0, product) if np.isnan(low).any() else product


def _reciprocal(a: Interval) -> Interval:
    """An end at zero leaves one side without a bound, and a zero inside leaves both."""
    low = np.where(a.high == 0.0, -np.inf, 1.0 / a.high)
    high = np.where(a.low == 0.0, np.inf, 1.0 / a.low)
    return _unknown_where((a.low < 0.0) & (a.high > 0.0), Interval(low, high))


def _magnitude(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0.0), np.maximum(-a.low, a.high))


def _positive_part(a: Interval) -> Interval:
    return Interval(np.maximum(a.low, 0.0), np.maximum(a.high, 0.0))


def _power_of_size(size: Interval, exponent: Interval) -> Interval:
    """For a base that is not negative, a power is monotone in the base and in the exponent."""
    number = _number(exponent)
    exponents = (exponent.low, exponent.high) if number is None else (number,)
    bases = abs(size.low), abs(size.high)  # -0.0 has odd powers of the wrong sign
    low, high = _hull(*(base**power for base in bases for power in exponents))
    return Interval(low, np.maximum(high, _TINY * (size.high > 0.0)))


def _odd_power(base: Interval, exponent: float) -> Interval:
    """A positive odd power rises. NumPy is slow over powers of negative numbers, so the sign is set apart."""
    low = np.maximum(abs(base.low) ** exponent, _TINY * (base.low < 0.0))
    high = np.maximum(abs(base.high) ** exponent, _TINY * (base.high > 0.0))
    return Interval(np.copysign(low, base.low), np.copysign(high, base.high))


def _power(base: Interval, exponent: Interval) -> Interval:
    """A negative base counts only with whole exponents, as its other powers are not real."""
    number = _number(exponent)
    if number is not None and number.is_integer():
        if number % 2 == 0:
            return _power_of_size(_magnitude(base), exponent)
        odd = _odd_power(base, abs(number))
        return odd if number > 0 else _reciprocal(odd)
    above = _power_of_size(_positive_part(base), exponent)
    first_whole, last_whole = np.ceil(exponent.low), np.floor(exponent.high)
    counts_below = (base.low < 0.0) & (first_whole <= last_whole)
    if not counts_below.any():
        return _unknown_where(base.high < 0.0, above)
    size = _power_of_size(_positive_part(-base), Interval(first_whole, last_whole))
    sign = _where(first_whole == last_whole, 1.0 - 2.0 * (first_whole % 2), Interval(-1.0, 1.0))
    either_side = _where(base < 0.0, sign * size, above)
    return _where(counts_below, either_side, _unknown_where(base.high < 0.0, above))


def _rising(function: np.ufunc, *operands: Interval) -> Interval:
    """A function that rises with each of its operands."""
    return Interval(function(*(a.low for a in operands)), function(*(a.high for a in operands)))


def _falling(function: np.ufunc, a: Interval) -> Interval:
    return Interval(function(a.high), function(a.low))


Rule = Callable[[np.ufunc, Interval], Interval]


def _on(start: float, end: float, rule: Rule) -> Rule:
    """`rule` for a function that is real from `start` to `end`."""

    def clipped(function: np.ufunc, a: Interval) -> Interval:
        inside = Interval(np.maximum(a.low, start), np.minimum(a.high, end))
        return _unknown_where(inside.low > inside.high, rule(function, inside))

    return clipped


def _positive(rule: Rule) -> Rule:
    """`rule` for a function that may underflow, but is never zero."""

    def above_zero(function: np.ufunc, a: Interval) -> Interval:
        value = rule(function, a)
        return Interval(value.low, np.maximum(value.high, _TINY))

    return above_zero


def _wave(crest: float) -> Rule:
    """The sine or the cosine is extreme at an end, or at a crest or a trough between the ends."""

    def rule(function: np.ufunc, a: Interval) -> Interval:
        first, last = (a.low - crest) / (2.0 * np.pi), (a.high - crest) / (2.0 * np.pi)
        has_crest = np.ceil(first) <= last
        has_trough = np.ceil(first - 0.5) <= last - 0.5
        low, high = _hull(function(a.low), function(a.high))
        return Interval(np.where(has_trough, -1.0, low), np.where(has_crest, 1.0, high))

    return rule


def _tangent(function: np.ufunc, a: Interval) -> Interval:
    """Over less than a period, the tangent ends lower than it starts just if it passes a pole."""
    ends = _rising(function, a)
    return _unknown_where((a.high - a.low > _NEARLY_PI) | (ends.low > ends.high), ends)


def _below(relation: np.ufunc, a: Interval, b: Interval) -> Verdict:
    return Verdict(surely=relation(a.high, b.low), possibly=relation(a.low, b.high))


def _above(relation: np.ufunc, a: Interval, b: Interval) -> Verdict:
    return Verdict(surely=relation(a.low, b.high), possibly=relation(a.high, b.low))


def _equal(_: np.ufunc, a: Interval, b: Interval) -> Verdict:
    at_most, at_least = a <= b, a >= b
    return Verdict(at_most.surely & at_least.surely, at_most.possibly & at_least.possibly)


#: By the name of a function of NumPy or of `scipy.special`. A rule takes that function, and its operands.
_RULES: dict[str, Callable[..., Interval | Verdict]] = {
    **dict.fromkeys(("add", "maximum", "minimum", "sign"), _rising),
    **dict.fromkeys(("cbrt", "expm1", "sinh", "tanh", "arctan", "arcsinh", "erf"), _rising),
    **dict.fromkeys(("sqrt", "log"), _on(0.0, np.inf, _rising)),
    **dict.fromkeys(("arcsin", "arctanh"), _on(-1.0, 1.0, _rising)),
    **dict.fromkeys(("less", "less_equal"), _below),
    **dict.fromkeys(("greater", "greater_equal"), _above),
    "equal": _equal,
    "negative": _falling,
    "subtract": lambda _, a, b: Interval(a.low - b.high, a.high - b.low),
    "multiply": lambda _, a, b: _multiply(a, b),
    "divide": lambda _, a, b: _multiply(a, _reciprocal(b)),
    "power": lambda _, a, b: _power(a, b),
    "absolute": lambda _, a: _magnitude(a),
    "exp": _positive(_rising),
    "erfc": _positive(_falling),
    "log1p": _on(-1.0, np.inf, _rising),
    "arccos": _on(-1.0, 1.0, _falling),
    "arccosh": _on(1.0, np.inf, _rising),
    "cosh": lambda cosh, a: _rising(cosh, _magnitude(a)),
    "sin": _wave(crest=np.pi / 2),
    "cos": _wave(crest=0.0),
    "tan": _tangent,
}
