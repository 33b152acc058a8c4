"""Sums of fractions. A division takes as long as nine products, so a few fractions share one:

    a/b + c/d = (a·d + c·b)/(b·d).

Generated code adds up each group with `merged`, and the groups with `divided`. A product of denominators
can leave the range of floats where no single one does. `trusted` tells, and the plain loop that follows
it then takes all the fractions one by one.
"""

import numpy as np

from liarnum.numerics.compiling import inner
from liarnum.numerics.intrinsics import add

#: How many fractions are brought to a common denominator.
GROUP = 4

#: A numerator and a denominator.
Fraction = tuple[float, float]
#: The sum so far, and a flag that stays set while all common denominators lie within about 2^±512.
Quotients = tuple[float, int]

#: The exponent of a float within 2^±512 starts with the bits 01 or 10. Just then, adding 1 to the second
#: of them leaves the first set. This test in integers leaves the floating-point multipliers free.
_FIRST_EXPONENT_BIT = 1 << 62
_SECOND_EXPONENT_BIT = 1 << 61
#: The empty sum.
NONE = (0.0, _FIRST_EXPONENT_BIT)


@inner
def member(group: int, place: int, count: int) -> np.uint64:
    """The index of a fraction in a group. Neighbouring groups have neighbouring members, so they vectorise."""
    return np.uint64(group + place * (count // GROUP))


@inner
def merged(fraction: Fraction, place: int, top: float, bottom: float) -> Fraction:
    """`fraction` + top/bottom. The first `place` of a group starts afresh."""
    if place == 0:
        return top, bottom
    numerator, denominator = fraction
    return numerator * bottom + top * denominator, denominator * bottom


@inner
def divided(so_far: Quotients, fraction: Fraction) -> Quotients:
    """The sum after one more group."""
    total, in_range = so_far
    top, bottom = fraction
    bits = int(np.float64(bottom).view(np.int64))
    return add(total, top / bottom), in_range & (bits + _SECOND_EXPONENT_BIT)


@inner
def trusted(factor: float, so_far: Quotients, count: int) -> tuple[float, int]:
    """`factor` times the sum, and how many of the `count` fractions it holds.

    It holds none if a product may have left the range of floats.
    """
    total, in_range = so_far
    total *= factor
    if in_range and abs(total) < np.inf:
        return total, count - count % GROUP
    return 0.0, 0
