"""z3's terms, with known numbers and truth values worked out, so that a script holds only what is open."""

from fractions import Fraction
from typing import Any, TypeAlias

import z3

#: A `Fraction`, or a real term of z3.
Number: TypeAlias = Any
#: A `bool`, or a formula of z3.
Formula: TypeAlias = Any

ZERO = Fraction(0)
ONE = Fraction(1)


def is_constant(number: Number, value: int) -> bool:
    return isinstance(number, Fraction) and number == value


def plus(a: Number, b: Number) -> Number:
    if is_constant(a, 0):
        return b
    return a if is_constant(b, 0) else a + b


def minus(a: Number, b: Number) -> Number:
    if is_constant(b, 0):
        return a
    return -b if is_constant(a, 0) else a - b


def times(a: Number, b: Number) -> Number:
    if is_constant(a, 0) or is_constant(b, 0):
        return ZERO
    if is_constant(a, 1):
        return b
    return a if is_constant(b, 1) else a * b


def over(a: Number, b: Number) -> Number:
    """a/b, and some number or other where b is zero."""
    return ZERO if is_constant(a, 0) or is_constant(b, 0) else a / b


def power(a: Number, exponent: int) -> Number:
    """As a product, since SMT-LIB has no powers."""
    if isinstance(a, Fraction):
        return a**exponent
    if exponent == 0:
        return ONE
    return a if exponent == 1 else z3.Product(*[a] * exponent)


def negated(formula: Formula) -> Formula:
    return not formula if isinstance(formula, bool) else z3.Not(formula)


def _joined(formulas: tuple[Formula, ...], join: Any, decisive: bool) -> Formula:
    if any(formula is decisive for formula in formulas):
        return decisive
    distinct = list({f.get_id(): f for f in formulas if not isinstance(f, bool)}.values())
    if not distinct:
        return not decisive
    return distinct[0] if len(distinct) == 1 else join(distinct)


def all_of(*formulas: Formula) -> Formula:
    return _joined(formulas, z3.And, decisive=False)


def any_of(*formulas: Formula) -> Formula:
    return _joined(formulas, z3.Or, decisive=True)


def chosen(test: Formula, then: Any, otherwise: Any) -> Any:
    """One of two numbers, or of two formulas."""
    if isinstance(test, bool):
        return then if test else otherwise
    if isinstance(then, bool | Fraction) and type(then) is type(otherwise) and then == otherwise:
        return then
    if isinstance(then, bool) or isinstance(otherwise, bool):
        return any_of(all_of(test, then), all_of(z3.Not(test), otherwise))
    then, otherwise = (z3.RealVal(v, test.ctx) if isinstance(v, Fraction) else v for v in (then, otherwise))
    return z3.If(test, then, otherwise)
