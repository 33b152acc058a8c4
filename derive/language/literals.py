"""Numbers that SymPy has folded out of the range of floats.

SymPy turns exp(1000·a - 800.0) into 3.7e-348·exp(1000·a), and (a/0.0001)**100 into 1e400·a**100. Its own
floats have no limit on their exponent, so nothing is lost until they are printed. Here such a factor
goes back to where it came from.
"""

import sys

import sympy
from sympy import Basic, Expr, Mul, Rational

#: A factor beyond this, or below its reciprocal, is extreme: its fourth power may not be a float.
EXTREME = 1e60
#: A float holds this many decimal digits, so a logarithm rounded to them is the number that was typed.
_DIGITS = 15


def is_extreme(number: Basic) -> bool:
    """Whether `number` is a number beyond `EXTREME`, or below its reciprocal but not zero."""
    if not (number.is_Float or number.is_Rational) or number.is_zero:
        return False
    return not 1 / EXTREME < abs(float(number)) < EXTREME


def fits_a_float(number: Expr) -> bool:
    """Whether `number` keeps all its digits as a float."""
    return bool(number.is_zero) or sys.float_info.min <= abs(float(number)) <= sys.float_info.max


def decimal(number: Expr) -> str:
    """The digits of a SymPy float, also where Python would print 0.0 or inf."""
    return repr(float(number)) if fits_a_float(number) else str(sympy.Float(number, _DIGITS + 2))


def refolded(expr: Expr) -> Expr:
    """`expr` with each extreme factor of an exponential back in its exponent."""
    if not any(map(is_extreme, expr.atoms(sympy.Float))):
        return expr
    return expr.replace(lambda part: part.is_Mul, _refolded_product)


def _refolded_product(product: Expr) -> Expr:
    number, rest = product.as_coeff_Mul()
    factors = list(Mul.make_args(rest))
    growth = next((factor for factor in factors if isinstance(factor, sympy.exp)), None)
    if growth is None or not (number.is_Float and is_extreme(number)):
        return product
    factors.remove(growth)
    # SymPy leaves a fraction in an exponent alone.
    shift = Rational(f"{float(sympy.log(abs(number))):.{_DIGITS}g}")
    return Mul(sympy.sign(number), sympy.exp(growth.args[0] + shift), *factors)
