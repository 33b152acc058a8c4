"""Comparisons in floats that come out as they would in exact arithmetic.

In floats 0.8 - 0.6 > 0.2. So two sides count as equal when moving an opinion by `TIE_WIDTH`, or the
time by that share of itself, would make them so. For the guard g = left - right, to first order,

    slack = TIE_WIDTH · |∂g/∂v|,

and then `≤` holds where g ≤ slack, `<` where g < -slack, and `=` where |g| ≤ slack. The width is that of
an opinion, however the comparison is written: |d| ≤ R, d² ≤ R² and |d|/R ≤ 1 have the same ties.

This is the last step before numbers are put in. Edges, pieces and reports rest on the comparison as typed.
"""

from functools import cache, reduce

import sympy
from sympy import Add, AtomicExpr, Expr, Mul, Rational, S, Symbol

from derive.algebra.calculus import derivative, taylor
from derive.algebra.indexed import Entry
from derive.algebra.separation import d
from derive.language.switches import If, IfAtMost, IfEqual, IfLess, Larger, Magnitude, Sign, Smaller
from derive.language.symbols import OPINIONS, Internal, t, x_d, y, z


class _TieWidth(AtomicExpr):
    """A number that generated code takes by its name from `liarnum.numerics`."""

    is_commutative = is_positive = True
    is_number = False

    def __float__(self) -> float:
        return 2.0**-47

    def _sympystr(self, _: object) -> str:
        return "TIE_WIDTH"

    _numba = _sympystr


#: Some tens of roundings, and a quarter of the distance that a lie keeps from a jump.
TIE_WIDTH = _TieWidth()
#: More than this is no rounding error. A slack gets so large only beside a pole of its guard.
_LARGEST_ROUNDING = Rational(1, 10**6)


def with_ties(expr: Expr) -> Expr:
    """`expr`, with each comparison taking a tie to within rounding for a tie. Its sums must have names."""
    return _tied(expr, takes_ties=False) if expr.has(If, Sign) else expr


@cache
def _tied(expr: Expr, takes_ties: bool) -> Expr:
    """If `expr` lies in a branch that `takes_ties`, it is met a hair past the edge of that branch."""
    if not expr.args:
        return expr
    args = [_tied(arg, takes_ties) for arg in expr.args]
    slack = _slack(expr.unfolded.guard) if isinstance(expr, If | Sign) else S.Zero
    if slack == 0 or _is_copied_lie(expr):
        first = _within_domain(expr, args[0]) if takes_ties else args[0]
        return expr if (first, *args[1:]) == expr.args else expr.func(first, *args[1:])
    if isinstance(expr, Sign):
        return IfAtMost(Magnitude(args[0]), slack, 0, Sign(args[0]))
    left, right, then, otherwise = args
    if isinstance(expr, IfEqual):
        return IfAtMost(Magnitude(left - right), slack, then, otherwise)
    if isinstance(expr, IfAtMost):
        return IfAtMost(left, right + slack, _tied(expr.branches[0], takes_ties=True), otherwise)
    return IfLess(left, right - slack, then, _tied(expr.branches[1], takes_ties=True))


def _slack(guard: Expr) -> Expr:
    """How far from zero rounding may have carried `guard`."""
    if guard == t:  # the start is exact
        return S.Zero
    # An edge offset or the width of a rounded kink has set the side already.
    if any(symbol.is_nonnegative for symbol in guard.atoms(Internal)):
        return S.Zero
    variables = sorted(filter(_is_rounded, guard.free_symbols), key=str)
    # Measured along the lie alone, the ties cannot reach a lie that keeps its distance from the edge.
    variables = [variable for variable in variables if _may_be_lie(variable)] or variables
    sizes = [_steepness(guard, variable) * _scale(variable) for variable in variables]
    slack = TIE_WIDTH * reduce(Larger, dict.fromkeys(sizes)) if sizes else S.Zero
    if all(taylor(guard, variable) for variable in variables):
        return slack
    return IfLess(slack, _LARGEST_ROUNDING, slack, 0)


def _is_copied_lie(expr: Expr) -> bool:
    """Whether `expr` asks if a lie is some one value, as y = x_d does. Such a lie is a copy, and exact."""
    if not isinstance(expr, IfEqual):
        return False
    terms = [term.as_coeff_Mul()[1] for term in Add.make_args(expr.guard)]
    return len(terms) <= 2 and all(term.is_Atom for term in terms) and any(map(_is_lie, terms))


def _is_rounded(symbol: Symbol) -> bool:
    """Whether `symbol` is an opinion, a time or a sum."""
    return symbol in (*OPINIONS, x_d, t) or isinstance(symbol, Internal)


def _is_lie(variable: Symbol) -> bool:
    return variable == y or (isinstance(variable, Entry) and variable.family == "y")


def _may_be_lie(variable: Symbol) -> bool:
    """Whether `variable` may be a lie, or the difference in a window sum."""
    return variable in (z, d) or _is_lie(variable)


def _scale(variable: Symbol) -> Expr:
    """The size that the rounding of `variable` is in proportion to. That of a sum grows with the sum."""
    if variable == t:
        return t
    if getattr(variable, "lies_in_interval", False) or variable in (*OPINIONS, x_d, d):
        return S.One
    return 1 + Magnitude(variable)


def _steepness(guard: Expr, variable: Symbol) -> Expr:
    """|∂guard/∂variable|. That of |d| is 1 at d = 0 too."""
    factors = Mul.make_args(derivative(guard, variable))
    return Mul(*(abs(f) if f.is_Number else Magnitude(f) for f in factors if not isinstance(f, Sign)))


def _within_domain(function: Expr, argument: Expr) -> Expr:
    """`argument`, brought back if rounding has carried it out of the domain, as in √(R² - d²) at a tie."""
    if function.is_Pow and not function.exp.is_Integer and not argument.is_nonnegative:
        return IfLess(-_LARGEST_ROUNDING, argument, Magnitude(argument), argument)
    if isinstance(function, sympy.asin | sympy.acos):
        clipped = Larger(-1, Smaller(1, argument))
        return IfLess(Magnitude(argument), 1 + _LARGEST_ROUNDING, clipped, argument)
    return argument
