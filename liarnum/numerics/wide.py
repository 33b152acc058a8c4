"""Arrays of numbers that have the digits of floats, but next to no limit on their size.

A number is mantissa·2**exponent, with the exponent in a float of its own. Sums and products round just
as floats do. NumPy's functions take these arrays, so a generated formula can be run on them to learn
what it would give if nothing overflowed. They are slow, and serve for checks alone.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from liarnum.numerics.arrays import Array

#: A shift by more binary places than this takes any mantissa out of the range of floats.
_LONGEST_SHIFT = 2200
#: Within 2**±this, a number is an ordinary float, with room to spare.
_ORDINARY = 900
_LOG_2 = np.log(2.0)


class Wide(NDArrayOperatorsMixin):
    """`Wide(values)`, or `Wide(mantissa, exponent)` with a whole exponent."""

    def __init__(self, mantissa: Any, exponent: Any = 0.0) -> None:
        self.mantissa, shift = np.frexp(np.asarray(mantissa, float))
        self.exponent = np.where(self.mantissa == 0.0, 0.0, shift + np.asarray(exponent, float))

    @classmethod
    def of(cls, value: Any) -> Wide:
        return value if isinstance(value, Wide) else cls(value)

    def floats(self, unit: Array | float = 0.0) -> Array:
        """The nearest floats, in units of 2**unit."""
        shift = np.clip(self.exponent - unit, -_LONGEST_SHIFT, _LONGEST_SHIFT)
        return np.ldexp(self.mantissa, shift.astype(np.int32))

    def __array_ufunc__(self, function: np.ufunc, _method: str, *inputs: Any) -> Any:
        operands = [Wide.of(value) for value in inputs]
        if function.__name__ in _COMPARISONS:
            left, right, _ = _aligned(*operands)
            return function(left, right)
        if function.__name__ in _RULES:
            return _RULES[function.__name__](*operands)
        return Wide(function(*(operand.floats() for operand in operands)))

    def __array_function__(self, function: Any, _types: Any, args: Any, _keywords: Any) -> Any:
        return _where(*args) if function is np.where else NotImplemented


def _where(condition: Any, then: Any, otherwise: Any) -> Wide:
    a, b = Wide.of(then), Wide.of(otherwise)
    return Wide(np.where(condition, a.mantissa, b.mantissa), np.where(condition, a.exponent, b.exponent))


def _aligned(a: Wide, b: Wide) -> tuple[Array, Array, Array]:
    """Both numbers in the unit of the larger, and the exponent of that unit."""
    unit = np.maximum(a.exponent, b.exponent)
    # The exponent of a zero says nothing of its size.
    unit = np.where(b.mantissa == 0.0, a.exponent, unit)
    unit = np.where(a.mantissa == 0.0, b.exponent, unit)
    return a.floats(unit), b.floats(unit), unit


def _add(a: Wide, b: Wide) -> Wide:
    left, right, unit = _aligned(a, b)
    return Wide(left + right, unit)


def _two_to_the(power: Array) -> Wide:
    """2**power, whose whole part goes into the exponent."""
    whole = np.where(np.isfinite(power), np.floor(power), 0.0)
    return Wide(np.exp2(power - whole), whole)


def _exp(a: Wide) -> Wide:
    return _two_to_the(a.floats() / _LOG_2)


def _log(a: Wide) -> Wide:
    is_ordinary = abs(a.exponent) < _ORDINARY
    by_parts = np.log(a.mantissa) + a.exponent * _LOG_2
    return Wide(np.where(is_ordinary, np.log(a.floats()), by_parts))


def _power(base: Wide, exponent: Wide) -> Wide:
    """As in floats where they can hold it, and else ±exp(exponent·log|base|)."""
    power = exponent.floats()
    plain = Wide(np.power(base.floats(), power))
    size = _exp(_log(abs(base)) * exponent)
    is_ordinary = np.maximum(abs(base.exponent), abs(size.exponent)) < _ORDINARY
    return _where(is_ordinary, plain, np.power(np.sign(base.mantissa), power) * size)


def _with_tails(function: np.ufunc, tail: Callable[[Wide], Wide]) -> Callable[[Wide], Wide]:
    """A function with f(a) ≈ a near zero, whose argument or value may be too large for floats."""

    def rule(a: Wide) -> Wide:
        plain = function(a.floats())
        away_from_zero = _where(np.isinf(plain), tail(a), plain)
        return _where(a.exponent < -_ORDINARY, a, away_from_zero)

    return rule


def _erfc(a: Wide) -> Wide:
    """erfc(a) = erfcx(a)·exp(-a²), of which only the second factor underflows."""
    from scipy import special

    value = a.floats()
    return _where(value > 0.0, special.erfcx(value) * _exp(-a * a), special.erfc(value))


_COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal")
_RULES: dict[str, Callable[..., Wide]] = {
    "add": _add,
    "subtract": lambda a, b: _add(a, -b),
    "negative": lambda a: Wide(-a.mantissa, a.exponent),
    "absolute": lambda a: Wide(abs(a.mantissa), a.exponent),
    "sign": lambda a: Wide(np.sign(a.mantissa)),
    "multiply": lambda a, b: Wide(a.mantissa * b.mantissa, a.exponent + b.exponent),
    "divide": lambda a, b: Wide(a.mantissa / b.mantissa, a.exponent - b.exponent),
    "maximum": lambda a, b: _where(a < b, b, a),
    "minimum": lambda a, b: _where(a < b, a, b),
    "power": _power,
    "sqrt": lambda a: a**0.5,
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "exp": _exp,
    "log": _log,
    "erfc": _erfc,
    "cosh": lambda a: (_exp(a) + _exp(-a)) / 2,
    "sinh": _with_tails(np.sinh, lambda a: np.sign(a) * _exp(abs(a)) / 2),
    "expm1": _with_tails(np.expm1, _exp),
    "log1p": _with_tails(np.log1p, lambda a: _log(1 + a)),
    "arcsinh": _with_tails(np.arcsinh, lambda a: np.sign(a) * _log(2 * abs(a))),
    "arccosh": _with_tails(np.arccosh, lambda a: _log(2 * a)),
}
