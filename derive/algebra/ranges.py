"""Bounds on an expression that hold in every scenario, by interval arithmetic on its tree.

Opinions, lies and the goal lie in [-1, 1], and a parameter is any real number. Only real values count.
The bounds are floats, and serve to settle signs. So what is not zero is never rounded to zero.
Bounds at the numbers of one run, on many boxes at once, are the job of `liarnum.numerics.intervals`.
"""

import math
import sys
from collections.abc import Callable
from functools import cache, reduce
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from derive.algebra.indexed import Total
from derive.language.special import cbrt, erfc, expm1, log1p, sigmoid, softplus
from derive.language.stable import reach
from derive.language.switches import If, Larger, Magnitude, Sign, Smaller
from derive.language.symbols import N, n

#: These stand for all that is too small, or too large, for a float.
_TINY, _HUGE = sys.float_info.min, sys.float_info.max


class Range(NamedTuple):
    low: float = -math.inf
    high: float = math.inf

    @property
    def excludes_zero(self) -> bool:
        return self.low > 0 or self.high < 0

    def has_sign(self, sign: int) -> bool:
        """Whether `sign` times each value is at least zero."""
        return self.low >= 0 if sign > 0 else self.high <= 0


_POSITIVE = Range(_TINY, math.inf)
#: There is at least one truth-teller. A liar may weigh nothing.
_COUNTS = {n: Range(1.0), N: Range(1.0)}


def _hull(*values: float) -> Range:
    return Range(min(*values, _HUGE), max(*values, -_HUGE))


def _sum(a: Range, b: Range) -> Range:
    return _hull(a.low + b.low, a.high + b.high)


def _times(a: float, b: float) -> float:
    """An infinite bound is not a value, so 0·∞ = 0."""
    return math.copysign(max(abs(a * b), _TINY), a * b) if a and b else 0.0


def _product(a: Range, b: Range) -> Range:
    return _hull(*(_times(first, second) for first in a for second in b))


def _magnitude(a: Range) -> Range:
    return Range(max(a.low, -a.high, 0.0), max(-a.low, a.high))


def _raised(size: float, exponent: float) -> float:
    try:
        return max(size**exponent, _TINY if size else 0.0)
    except (OverflowError, ZeroDivisionError):
        return math.inf


def _power(base: Range, exponent: Range) -> Range:
    """The hull of the powers of the base's positive part and of its negative part."""

    def of_size(low: float, high: float) -> Range:
        return _hull(*(_raised(max(0.0, size), power) for size in (low, high) for power in exponent))

    is_number = exponent.low == exponent.high
    if base.low >= 0 or (is_number and not exponent.low.is_integer()):
        return of_size(*base)
    if not is_number:
        return Range()
    below = [-size if exponent.low % 2 else size for size in of_size(-base.high, -base.low)]
    return _hull(*below, *(of_size(*base) if base.high > 0 else ()))


def _wave(function: Callable[[float], float], crest: float) -> Callable[[Range], Range]:
    """The sine or the cosine is extreme at an end, or a multiple of π from its `crest`."""

    def value(a: float) -> float:
        """cos(π/2) is zero, though the float nearest to π/2 has a positive cosine."""
        return function(a) if abs(function(a)) > 4 * math.ulp(a) else 0.0

    def rule(a: Range) -> Range:
        if not a.high - a.low < 2 * math.pi:
            return Range(-1.0, 1.0)
        multiples = range(math.ceil((a.low - crest) / math.pi), math.floor((a.high - crest) / math.pi) + 1)
        return _hull(*map(value, a), *((-1.0) ** (k % 2) for k in multiples))

    return rule


def _monotone(function: Callable[[float], float], domain: Range | None = None) -> Callable[[Range], Range]:
    """The rule for a monotone function. Where it overflows or has a pole, it has the sign of its argument."""
    start, end = domain or Range()

    def value(a: float) -> float:
        try:
            return function(min(max(a, start), end))
        except (OverflowError, ValueError):
            return math.inf if a > 0 else -math.inf

    return lambda a: _hull(*map(value, a))


def _positive(function: Callable[[float], float]) -> Callable[[Range], Range]:
    return _monotone(lambda a: max(function(a), _TINY))


#: The range of each operation, from those of its operands.
_RULES: dict[type, Any] = {
    sympy.Add: lambda *terms: reduce(_sum, terms),
    sympy.Mul: lambda *factors: reduce(_product, factors),
    sympy.Pow: _power,
    Total: lambda summand, _: _product(_POSITIVE, summand),
    Larger: lambda a, b: Range(*map(max, a, b)),
    Smaller: lambda a, b: Range(*map(min, a, b)),
    Magnitude: _magnitude,
    Sign: _monotone(lambda a: float((a > 0) - (a < 0))),
    sympy.cos: _wave(math.cos, crest=0.0),
    sympy.sin: _wave(math.sin, crest=math.pi / 2),
    sympy.tan: lambda a: _monotone(math.tan)(a) if _magnitude(a).high < math.pi / 2 else Range(),
    sympy.cosh: lambda a: _monotone(math.cosh)(_magnitude(a)),
    sympy.exp: _positive(math.exp),
    erfc: _positive(math.erfc),
    sigmoid: _positive(lambda a: math.exp(min(a, 0.0)) / (1 + math.exp(-abs(a)))),
    softplus: _positive(lambda a: max(a, 0.0) + math.log1p(math.exp(-abs(a)))),
    sympy.log: _monotone(math.log),
    log1p: _monotone(math.log1p),
    sympy.acosh: _monotone(math.acosh, Range(1.0)),
    sympy.asin: _monotone(math.asin, Range(-1.0, 1.0)),
    sympy.acos: _monotone(math.acos, Range(-1.0, 1.0)),
    sympy.atanh: _monotone(math.atanh, Range(-1.0, 1.0)),
    sympy.atan: _monotone(math.atan),
    sympy.sinh: _monotone(math.sinh),
    sympy.tanh: _monotone(math.tanh),
    sympy.asinh: _monotone(math.asinh),
    sympy.erf: _monotone(math.erf),
    expm1: _monotone(math.expm1),
    cbrt: _monotone(math.cbrt),
}


def _of_symbol(symbol: Symbol) -> Range:
    if symbol.is_positive:
        return _COUNTS.get(symbol, _POSITIVE)
    return Range(0.0 if symbol.is_nonnegative else -reach(symbol), reach(symbol))


@cache
def value_range(expr: Expr, at_zero: Symbol | None = None) -> Range:
    """Bounds on the real values of `expr`. The symbol `at_zero`, if any, is held at zero."""
    if expr == at_zero or expr == 0:
        return Range(0.0, 0.0)
    if expr.is_Symbol:
        return _of_symbol(expr)
    if expr.is_Atom and expr.is_number and expr.is_real:
        return _hull(float(expr) or _TINY * int(sympy.sign(expr)))
    if isinstance(expr, If):
        return _hull(*(end for branch in expr.branches for end in value_range(branch, at_zero)))
    if expr.func not in _RULES:
        return Range()
    return _RULES[expr.func](*(value_range(arg, at_zero) for arg in expr.args))
