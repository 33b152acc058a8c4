"""Proofs of convexity from the shape of an expression. False means "not shown", not "not convex".

The rules are those for sums, maxima and compositions of convex functions, in S. Boyd and L. Vandenberghe,
Convex Optimization (2004), sections 3.2 and 3.5. Where none applies, the second derivative is tried.
Each rule serves for concavity too: an expression "bends" `UP` if it is convex, and `DOWN` if it is concave.

A proof holds for lies in (-1, 1), for all opinions in [-1, 1] and for all parameters. It takes one thing
from the check of a formula's domain: what stands under a root or a logarithm is not negative. That is used
of concave arguments alone. Such a one vanishes only at the ends or everywhere, so no pole lies inside.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import sympy
from sympy import Expr, Mul, Symbol

from derive.algebra.calculus import coefficients, depends, derivative, switches, taylor
from derive.algebra.indexed import Total
from derive.algebra.pieces import line, singular_base, split
from derive.algebra.ranges import Range, value_range
from derive.algebra.tidy import tidy
from derive.language.special import cbrt, erfc, expm1, log1p, sigmoid, softplus
from derive.language.switches import If, Larger, Magnitude, Smaller
from derive.language.symbols import N, Prohibitive, n

#: The sign of a second derivative, or of a first.
UP, DOWN = 1, -1
#: Numbers that differ by this share of their size are equal but for rounding.
_ROUNDING = 2.0**-48
#: Functions that rise, and are convex below zero and concave above it.
_S_SHAPED = (sympy.tanh, sympy.atan, sympy.asinh, sympy.erf, sigmoid)


def nonnegative(expr: Expr) -> bool:
    """Whether `expr` ≥ 0 wherever it is real."""
    if expr.is_Atom:
        return bool(expr.is_nonnegative)
    if expr.is_Add and expr.free_symbols <= {n, N}:
        # There is at least one truth-teller, and there are at least two agents.
        more = sympy.Dummy(nonnegative=True)
        return bool(expr.xreplace({n: 1 + more, N: 2 + more}).is_nonnegative)
    if expr.is_Add or expr.is_Mul or isinstance(expr, Smaller):
        return all(map(nonnegative, expr.args))
    if expr.is_Pow:
        fractional = expr.exp.is_Number and not expr.exp.is_Integer
        return fractional or bool(expr.exp.is_Integer and expr.exp.is_even) or nonnegative(expr.base)
    if isinstance(expr, Larger):
        return any(map(nonnegative, expr.args))
    if isinstance(expr, If):
        return all(map(nonnegative, expr.branches))
    if isinstance(expr, Total):
        return nonnegative(expr.summand)
    if isinstance(expr, sympy.erf | log1p | expm1 | cbrt):  # each has the sign of its argument
        return nonnegative(expr.args[0])
    return isinstance(expr, Magnitude | sympy.exp | sympy.cosh | erfc | sigmoid | softplus)


def convex(expr: Expr, variable: Symbol) -> bool:
    """Whether `expr` is convex in `variable`, kinks and all. An opinion ranges over (-1, 1)."""
    return _bends(expr, variable, UP)


@cache
def _bends(expr: Expr, variable: Symbol, way: int) -> bool:
    if _affine(expr, variable) or _by_composition(expr, variable, way):
        return True
    if not _smooth(expr, variable):
        return False
    slope = derivative(expr, variable)
    return not slope.has(Prohibitive) and _has_sign(derivative(slope, variable), way)


def _has_sign(expr: Expr, sign: int) -> bool:
    """Whether sign·expr ≥ 0. A multiple of `oo` has none: it leaps from 0 to infinity."""
    if expr.has(Prohibitive):
        return False
    return value_range(expr).has_sign(sign) or (sign == UP and nonnegative(expr))


@cache
def _affine(expr: Expr, variable: Symbol) -> bool:
    series = coefficients(expr, variable) or ()
    return len(series) == 1 or (len(series) == 2 and not series[1].has(Prohibitive))


def _factors(expr: Expr, variable: Symbol) -> tuple[Expr, list[Expr]]:
    """The constant factor of `expr`, and the factors that vary."""
    varying = [factor for factor in Mul.make_args(expr) if depends(factor, variable)]
    return Mul(*(factor for factor in Mul.make_args(expr) if factor not in varying)), varying


def _weighted(weight: Expr, way: int, bends: Callable[[int], bool]) -> bool:
    """Whether `weight` times something that `bends` bends this `way`. A negative weight turns it over."""
    return any(_has_sign(weight, sign) and bends(sign * way) for sign in (UP, DOWN))


def _by_composition(expr: Expr, variable: Symbol, way: int) -> bool:
    """The rule for the outermost operation of `expr`."""
    if expr.is_Add or isinstance(expr, Larger if way == UP else Smaller):
        return all(_bends(arg, variable, way) for arg in expr.args)
    if isinstance(expr, Total):
        return _bends(expr.summand, variable, way)
    if isinstance(expr, If):
        if depends(expr.guard, variable):
            return _spline_bends(expr, variable, way)
        return all(_bends(branch, variable, way) for branch in expr.branches)
    if expr.is_Mul:
        weight, varying = _factors(expr, variable)
        if len(varying) == 1:
            return _weighted(weight, way, lambda way: _bends(varying[0], variable, way))
        multiple = _multiple_of_entropy(varying, variable)
        return multiple is not None and _has_sign(weight * multiple, way)
    if expr.is_Pow:
        return _power_bends(expr.base, expr.exp, variable, way)
    if (argument := _under_logarithm(expr)) is not None:
        return (way == DOWN and _bends(argument, variable, DOWN)) or _log_bends(argument, variable, way)
    if len(expr.args) == 1:
        return _shape(expr.func, value_range(expr.args[0])).bends(expr.args[0], variable, way)
    return False


class _Shape(NamedTuple):
    """The signs of a function's second and first derivatives, over the range of its argument. 0 is unknown."""

    curvature: int = 0
    slope: int = 0

    def bends(self, argument: Expr, variable: Symbol, way: int) -> bool:
        """In f(g)″ = f″·g′² + f′·g″, both terms must have the sign `way`."""
        if self.curvature != way:
            return False
        return _bends(argument, variable, self.slope * way) if self.slope else _affine(argument, variable)


def _side(values: Range) -> int:
    """The sign that all the values share, or 0."""
    return next(filter(values.has_sign, (UP, DOWN)), 0)


def _shape(function: type, argument: Range) -> _Shape:
    if function in (sympy.exp, expm1, softplus):
        return _Shape(UP, UP)
    if function in (Magnitude, sympy.cosh):
        return _Shape(UP, _side(argument))
    if function is sympy.sinh:
        return _Shape(_side(argument), UP)
    return _Shape(-_side(argument), UP) if function in _S_SHAPED else _Shape()


def _power_bends(base: Expr, exponent: Expr, variable: Symbol, way: int) -> bool:
    bases, powers = value_range(base), value_range(exponent)
    if depends(exponent, variable):  # b**g = exp(g·log b)
        shape = _Shape(UP, _side(Range(bases.low - 1, bases.high - 1)))
        return bases.low > 0 and not depends(base, variable) and shape.bends(exponent, variable, way)
    is_whole = exponent.is_Number and powers.low.is_integer()
    is_even = is_whole and powers.low % 2 == 0
    if is_even and powers.low > 0:
        return _Shape(UP, UP if nonnegative(base) else _side(bases)).bends(base, variable, way)
    if is_whole and bases.low < 0 and bases.high <= 0:
        return _power_bends(-base, exponent, variable, way if is_even else -way)
    is_root = exponent.is_Number and not is_whole
    if not (_has_sign(base, UP) or (is_root and _bends(base, variable, DOWN))):
        return False
    if powers.low >= 1 and _Shape(UP, UP).bends(base, variable, way):
        return True
    if powers.high <= 0 and _Shape(UP, DOWN).bends(base, variable, way):
        return True
    # The slope of a root is 0/0 where its base vanishes, which must not be all along a stretch.
    if powers.low > 0 and powers.high <= 1 and seldom_zero(base, variable):
        if way == DOWN:
            return _bends(base, variable, DOWN)
        if _is_norm(base, powers.low, variable):
            return True
    return way == UP and _weighted(exponent, UP, lambda way: _log_bends(base, variable, way))


def _is_norm(base: Expr, root: float, variable: Symbol) -> bool:
    """Whether base**root, with 0 < root ≤ 1, is convex by Minkowski's inequality.

    (Σ b_k)**root is the (1/root)-norm of the b_k**root. So it is convex if each of those is.
    """
    if not depends(base, variable):
        return _has_sign(base, UP)
    if base.is_Add:
        return all(_is_norm(term, root, variable) for term in base.args)
    if isinstance(base, Total):
        return _is_norm(base.summand, root, variable)
    weight, varying = _factors(base, variable)
    if base.is_Mul:
        return len(varying) == 1 and _has_sign(weight, UP) and _is_norm(varying[0], root, variable)
    if base.is_Pow and base.exp.is_Number and float(base.exp) * root >= 1 - _ROUNDING:
        size = _Shape(UP, _side(value_range(base.base)))
        return _has_sign(base, UP) and size.bends(base.base, variable, UP)
    return _log_bends(base, variable, UP)


def _under_logarithm(expr: Expr) -> Expr | None:
    if isinstance(expr, log1p):
        return 1 + expr.args[0]
    return expr.args[0] if isinstance(expr, sympy.log) else None


@cache
def _log_bends(expr: Expr, variable: Symbol, way: int) -> bool:
    """Whether `expr` is not negative, and its logarithm bends this `way`."""
    if not depends(expr, variable):
        return _has_sign(expr, UP)
    # Sums of log-convex functions are log-convex, by Hölder's inequality.
    if (expr.is_Mul or (expr.is_Add and way == UP)) and all(_log_bends(a, variable, way) for a in expr.args):
        return True
    if isinstance(expr, Total) and way == UP:
        return _log_bends(expr.summand, variable, UP)
    if expr.is_Pow and not depends(expr.exp, variable):
        if _weighted(expr.exp, way, lambda way: _log_bends(expr.base, variable, way)):
            return True
    elif isinstance(expr, sympy.exp):
        return _bends(expr.args[0], variable, way)
    elif isinstance(expr, sympy.cosh):  # log cosh has the shape of cosh
        return _by_composition(expr, variable, way)
    elif isinstance(expr, sigmoid):
        return _Shape(DOWN, UP).bends(expr.args[0], variable, way)
    return way == DOWN and _has_sign(expr, UP) and _bends(expr, variable, DOWN)


def _multiple_of_entropy(factors: list[Expr], variable: Symbol) -> Expr | None:
    """The c for which the product of `factors` is c·u·log(u), with an affine u. That has the curvature of c."""
    if len(factors) != 2:
        return None
    for factor, logarithm in (factors, factors[::-1]):
        argument, outer = _under_logarithm(logarithm), line(factor, variable)
        if argument is None or outer is None:
            continue
        for sign in (UP, DOWN):  # log(1/u) = -log(u)
            inner = line(argument**sign, variable)
            if inner and _excess(inner[0], outer[0]) == 0:
                return sign * outer[1] / inner[1]
    return None


def _excess(a: Expr, b: Expr) -> Expr:
    """a - b, which is 0 if they are numbers that differ by rounding alone."""
    if a.is_Number and b.is_Number and a.is_finite and abs(a - b) <= _ROUNDING * abs(a):
        return sympy.S.Zero
    return tidy(a - b)


def _spline_bends(expr: Expr, variable: Symbol, way: int) -> bool:
    """Polynomial pieces in a row are convex if each is, and if they join with a slope that does not fall.

    The slope that the formula itself gives at a joint must lie between those of the two sides.
    """
    pieces = split(expr, variable) if taylor(expr, variable) and not expr.has(Prohibitive) else None
    if not pieces or any(piece.points for piece in pieces):
        return False
    joints = [bound.place for piece in pieces for bound in piece.highs]
    starts = [bound.place for piece in pieces for bound in piece.lows]
    is_row = all(len(left.highs) == len(right.lows) == 1 for left, right in pairwise(pieces))
    if not (is_row and len(joints) == len(pieces) - 1 and joints == starts):
        return False
    if not all(_has_sign(right - left, UP) for left, right in pairwise(joints)):
        return False
    for joint, (left, right) in zip(joints, pairwise(pieces), strict=True):
        at_joint = {variable: joint}
        if _excess(right.formula.xreplace(at_joint), left.formula.xreplace(at_joint)) != 0:
            return False
        slopes = [
            derivative(part, variable).xreplace(at_joint) for part in (left.formula, expr, right.formula)
        ]
        if not all(_has_sign(_excess(after, before), way) for before, after in pairwise(slopes)):
            return False
    return all(_bends(piece.formula, variable, way) for piece in pieces)


def seldom_zero(expr: Expr, variable: Symbol) -> bool:
    """Whether `expr` vanishes at isolated points at most, whatever the other symbols are."""
    if _never_zero(expr, variable):
        return True
    if any(value_range(c).excludes_zero for c in coefficients(expr, variable) or ()):
        return True
    if expr.is_Mul:
        return all(seldom_zero(factor, variable) for factor in expr.args)
    if expr.is_Add and all(_has_sign(term, UP) for term in expr.args):
        return any(seldom_zero(term, variable) for term in expr.args)
    return (expr.is_Pow or isinstance(expr, Magnitude | Total)) and seldom_zero(expr.args[0], variable)


def _never_zero(expr: Expr, variable: Symbol) -> bool:
    """Whether `expr` has no zero inside the interval. A concave function ≥ 0 has none if it has none at 0."""
    values = value_range(expr)
    if values.excludes_zero:
        return True
    side = _side(values)
    return bool(side) and value_range(expr, at_zero=variable).excludes_zero and _bends(expr, variable, -side)


@cache
def _smooth(expr: Expr, variable: Symbol) -> bool:
    """Whether `expr` has no kink, jump or pole inside the interval."""
    if not depends(expr, variable):
        return True
    if switches(expr, variable) or not all(_smooth(arg, variable) for arg in expr.args):
        return False
    if isinstance(expr, sympy.asin | sympy.acos | sympy.atanh | sympy.acosh):
        return all(_never_zero(expr.args[0] - end, variable) for end in (-1, 1))
    base = singular_base(expr)
    return base is None or _never_zero(base, variable)
