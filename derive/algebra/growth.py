"""How fast an expression can grow as a variable tends to ±∞, by one walk through its tree.

The result is a k with |expr| ≤ C·|variable|^k far out, and is infinite where no bound is found. It serves for
what has no leading power, as log(1 + v²) and tanh(v) have none.
"""

import math

import sympy
from sympy import Expr, Symbol

from derive.algebra.calculus import depends
from derive.algebra.convexity import nonnegative
from derive.language.special import cbrt, erfc, expm1, log1p, sigmoid, softplus
from derive.language.switches import If, Larger, Magnitude, Sign, Smaller
from derive.language.symbols import Prohibitive, mean_j

_BOUNDED = (sympy.sin, sympy.cos, sympy.tanh, sympy.atan, sympy.erf, erfc, sigmoid, Sign)
#: A logarithm grows more slowly than any power, and yet v·log(v) outgrows v.
_LOGARITHM = 1e-6


def growth(expr: Expr, variable: Symbol) -> float:
    """A bound on the power of |variable| with which `expr` grows."""
    if not depends(expr, variable):
        return math.inf if expr.has(Prohibitive) else 0
    if expr == variable:
        return 1
    if isinstance(expr, _BOUNDED):
        return 0
    parts = [growth(part, variable) for part in (expr.branches if isinstance(expr, If) else expr.args)]
    if expr.is_Mul:
        return sum(parts)
    if isinstance(expr, Smaller) and nonnegative(expr):
        return min(parts)
    if expr.is_Add or expr.func == mean_j or isinstance(expr, If | Larger | Smaller | Magnitude | softplus):
        return max(parts)
    if isinstance(expr, cbrt):
        return parts[0] / 3
    if expr.is_Pow and expr.exp.is_Number:
        if expr.exp > 0:
            return parts[0] * float(expr.exp)
        return 0 if _stays_above_zero(expr.base, variable) else math.inf
    if isinstance(expr, sympy.exp | expm1) and nonnegative(-expr.args[0]):
        return 0
    if isinstance(expr, sympy.log | log1p | sympy.asinh):
        return _of_logarithm(expr.args[0], variable)
    return math.inf


def _stays_above_zero(expr: Expr, variable: Symbol) -> bool:
    constant, rest = expr.as_independent(variable, as_Add=True)
    return isinstance(expr, sympy.cosh) or (constant != 0 and nonnegative(constant) and nonnegative(rest))


def _of_logarithm(argument: Expr, variable: Symbol) -> float:
    """It undoes an exponential, and turns a product into a sum."""
    if growth(argument, variable) < math.inf:
        return _LOGARITHM
    if isinstance(argument, sympy.exp | sympy.cosh | sympy.sinh):
        return growth(argument.args[0], variable)
    if argument.is_Add or argument.is_Mul:
        return max(_of_logarithm(part, variable) for part in argument.args)
    return math.inf
