"""The arithmetic of germs: what a function does at y + h, for all small enough h > 0.

A piecewise algebraic function has one formula there. If it stays bounded it has a limit, and mostly a slope:

    f(y + h) = value + slope·h + o(h).

The left of y is reached by a germ of slope -1, and the point y itself by one of slope 0. Each flag of a germ is
a formula that is true only where what it says is certain. Where none is true, as for 0/0, nothing is known.
"""

import math
from typing import NamedTuple

from liarnum.verification.proofs.terms import (
    ONE,
    ZERO,
    Formula,
    Number,
    all_of,
    any_of,
    chosen,
    minus,
    negated,
    over,
    plus,
    power,
    times,
)


class Germ(NamedTuple):
    value: Number
    slope: Number = ZERO
    finite: Formula = True  # `value` is the limit
    smooth: Formula = True  # if it is finite, `slope` is its derivative
    rises: Formula = False  # it tends to +∞
    falls: Formula = False  # it tends to -∞
    barred: Formula = False  # it is infinite or NaN throughout, as a forbidden lie's cost is
    degree: float = 0  # a bound on its degree in h; infinite unless it is a polynomial


class Truth(NamedTuple):
    """Of a condition. `holds` means something only where it is `decided`."""

    holds: Formula
    decided: Formula = True

    @property
    def surely(self) -> Formula:
        return all_of(self.decided, self.holds)

    @property
    def opposite(self) -> "Truth":
        return Truth(negated(self.holds), self.decided)


def beside(place: Number, side: int) -> Germ:
    """place + side·h."""
    return Germ(place, slope=side * ONE, degree=abs(side))


def added(a: Germ, b: Germ) -> Germ:
    return Germ(
        plus(a.value, b.value),
        plus(a.slope, b.slope),
        finite=all_of(a.finite, b.finite),
        smooth=all_of(a.smooth, b.smooth),
        rises=any_of(all_of(a.rises, any_of(b.finite, b.rises)), all_of(a.finite, b.rises)),
        falls=any_of(all_of(a.falls, any_of(b.finite, b.falls)), all_of(a.finite, b.falls)),
        barred=any_of(a.barred, b.barred),
        degree=max(a.degree, b.degree),
    )


def _diverges(a: Germ, b: Germ, sign: int) -> Formula:
    """Whether a·b tends to sign·∞ because a is unbounded."""
    if a.rises is False and a.falls is False:
        return False
    positive = any_of(b.rises, all_of(b.finite, b.value > 0))
    negative = any_of(b.falls, all_of(b.finite, b.value < 0))
    same, other = (a.rises, a.falls) if sign > 0 else (a.falls, a.rises)
    return any_of(all_of(same, positive), all_of(other, negative))


def multiplied(a: Germ, b: Germ) -> Germ:
    return Germ(
        times(a.value, b.value),
        plus(times(a.slope, b.value), times(a.value, b.slope)),
        finite=all_of(a.finite, b.finite),
        smooth=all_of(a.smooth, b.smooth),
        rises=any_of(_diverges(a, b, 1), _diverges(b, a, 1)),
        falls=any_of(_diverges(a, b, -1), _diverges(b, a, -1)),
        barred=any_of(a.barred, b.barred),
        degree=a.degree + b.degree,
    )


def raised(a: Germ, exponent: int) -> Germ:
    """For a whole exponent of at least 1."""
    is_even = exponent % 2 == 0
    return a._replace(
        value=power(a.value, exponent),
        slope=times(times(exponent * ONE, power(a.value, exponent - 1)), a.slope),
        rises=any_of(a.rises, all_of(is_even, a.falls)),
        falls=all_of(not is_even, a.falls),
        degree=a.degree * exponent,
    )


def reciprocal(a: Germ, is_nonnegative: bool) -> Germ:
    """1/a. At a pole, the slope of a tells the sign, unless a is known to be nonnegative."""
    value = over(ONE, a.value)
    finite = all_of(a.finite, a.value != 0)
    at_pole = all_of(a.finite, a.value == 0)
    if a.degree == 0:
        return Germ(value, finite=finite, barred=at_pole)
    return Germ(
        value,
        minus(ZERO, times(a.slope, power(value, 2))),
        finite=finite,
        smooth=a.smooth,
        rises=all_of(at_pole, any_of(is_nonnegative, all_of(a.smooth, a.slope > 0))),
        falls=all_of(at_pole, a.smooth, a.slope < 0),
        degree=math.inf,
    )


def fractional_power(a: Germ, root: Number, p: int, q: int, is_nonnegative: bool) -> Germ:
    """a^(p/q) for p > 0, where `root` is the q-th root of a's limit. If p < q it has no slope at zero."""
    finite = a.finite if is_nonnegative else compared(Germ(ZERO), a, or_equal=True).surely
    if a.degree == 0:
        return Germ(power(root, p), finite=finite)
    rate = power(root, p - q) if p > q else over(ONE, power(root, q - p))
    return Germ(
        power(root, p),
        times(times(ONE * p / q, rate), a.slope),
        finite=finite,
        smooth=all_of(a.smooth, p > q or a.value > 0),
        degree=math.inf,
    )


def _is_ordered(a: Germ, b: Germ) -> Formula:
    """Whether limits and slopes settle how a compares with b. Straight germs that agree in both are equal."""
    if max(a.degree, b.degree) <= 1:
        return all_of(a.finite, b.finite)
    slopes_differ = all_of(a.smooth, b.smooth, a.slope != b.slope)
    return all_of(a.finite, b.finite, any_of(a.value != b.value, slopes_differ))


def compared(a: Germ, b: Germ, or_equal: bool) -> Truth:
    """a < b, or a ≤ b: by their limits, and if those are equal by their slopes."""
    by_slope = a.slope <= b.slope if or_equal else a.slope < b.slope
    return Truth(chosen(by_slope, a.value <= b.value, a.value < b.value), _is_ordered(a, b))


def equal(a: Germ, b: Germ) -> Truth:
    return Truth(all_of(a.value == b.value, a.slope == b.slope), _is_ordered(a, b))


def either(test: Truth, then: Germ, otherwise: Germ) -> Germ:
    """`then` where the test holds, else `otherwise`."""

    def flag(name: str) -> Formula:
        return all_of(test.decided, chosen(test.holds, getattr(then, name), getattr(otherwise, name)))

    return Germ(
        chosen(test.holds, then.value, otherwise.value),
        chosen(test.holds, then.slope, otherwise.slope),
        smooth=chosen(test.holds, then.smooth, otherwise.smooth),
        degree=max(then.degree, otherwise.degree),
        **{name: flag(name) for name in ("finite", "rises", "falls", "barred")},
    )


def kink(left: Germ, right: Germ, then: Germ, otherwise: Germ) -> Germ:
    """`then` where left < right, else `otherwise`, for branches that differ by a multiple of left - right.

    They meet without a jump, so the limit needs no slopes. Where the slopes tie, both branches have the same.
    """
    return Germ(
        chosen(left.value < right.value, then.value, otherwise.value),
        chosen(compared(left, right, or_equal=False).holds, then.slope, otherwise.slope),
        finite=all_of(then.finite, otherwise.finite),
        smooth=all_of(then.smooth, otherwise.smooth),
        degree=max(then.degree, otherwise.degree),
    )
