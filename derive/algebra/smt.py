"""Whether conditions on real numbers can hold together, as z3 decides it.

Sums, products, whole powers and switches are translated exactly. Any other part, such as cosh(u), becomes an
unknown of its own, of which only its range and a few comparisons are kept. That admits more points than
there are, so "impossible" is a proof, and "possible" means "not ruled out". Claims need an exact
translation instead, poles and jumps included, which `liarnum.verification.proofs` has.
"""

import math
from fractions import Fraction
from functools import cache, reduce
from operator import add, eq, le, lt, mul
from typing import Any

import sympy
import z3
from sympy import Expr, S

from derive.algebra.indexed import SIZE, Total
from derive.algebra.ranges import value_range
from derive.language.limits import size
from derive.language.special import cbrt, expm1, log1p
from derive.language.switches import If, Switch

#: z3 gives up after so many of its own steps, which are the same on every machine.
_MOST_STEPS = 60_000
#: They take milliseconds. The clock only guards against one step that never ends.
_MOST_SECONDS = 20
#: A condition with more operations, or of a higher degree, is left out: one step of z3's may then take long.
_LONGEST = 600
_HIGHEST_DEGREE = 24
#: A float is read as a decimal of so many digits, which undoes the rounding in 0.3*0.15.
_DIGITS = 14
#: The bounds of a range are rounded floats, so they are widened by this share.
_SLACK = 1e-9

_RELATIONS = {sympy.Lt: lt, sympy.Le: le, sympy.Eq: eq}
_ODD = (sympy.sinh, sympy.tanh, sympy.asinh, sympy.atanh, sympy.asin, sympy.atan, sympy.erf, cbrt)
#: Functions that rise strictly, each with a point of its graph.
_RISING = {sympy.exp: (0, 1), sympy.log: (1, 0), **dict.fromkeys((*_ODD, expm1, log1p), (0, 0))}


@cache
def satisfiable(conditions: tuple[Expr, ...]) -> bool:
    """False if it is proved that the indicators `conditions` are never all 1 where they are defined."""
    translation = _Translation()
    solver = z3.Tactic("qfnra-nlsat", translation.context).solver()
    solver.set(rlimit=_MOST_STEPS, timeout=1000 * _MOST_SECONDS)
    for condition in conditions:
        if size(condition) <= _LONGEST and _degree(condition) <= _HIGHEST_DEGREE:
            solver.add(translation.truth(condition))
            solver.add(*(translation.term(divisor) != 0 for divisor in _divisors(condition)))
    solver.add(*translation.known)
    return bool(solver.check() != z3.unsat)


@cache
def _degree(expr: Expr) -> int:
    if expr.is_Pow and expr.exp.is_Integer:
        return _degree(expr.base) * abs(int(expr.exp))
    degrees = [_degree(arg) for arg in expr.args]
    return sum(degrees) if expr.is_Mul else max(degrees, default=int(expr.is_Symbol))


def _divisors(expr: Expr) -> list[Expr]:
    """What `expr` divides by, whichever branches it takes."""
    if isinstance(expr, Total):
        return []
    own = [expr.base] if expr.is_Pow and expr.exp.is_negative else []
    parts = expr.args[:2] if isinstance(expr, If) else expr.args
    return own + [divisor for part in parts for divisor in _divisors(part)]


class _Translation:
    """Expressions as z3's terms, and what is `known` of the unknowns in them."""

    def __init__(self) -> None:
        self.context = z3.Context()  # a fresh one, so that no answer depends on earlier questions
        self.terms: dict[Expr, Any] = {}
        self.known: list[Any] = []

    def truth(self, indicator: Expr) -> Any:
        if isinstance(indicator, If) and set(indicator.branches) == {0, 1}:
            holds = self._test(indicator)
            return holds if indicator.branches[0] == 1 else z3.Not(holds)
        return self.term(indicator) > 0

    def term(self, expr: Expr) -> Any:
        if expr not in self.terms:
            self.terms[expr] = self._translated(expr)
        return self.terms[expr]

    def _test(self, choice: If) -> Any:
        return _RELATIONS[choice.relation](*map(self.term, choice.args[:2]))

    def _number(self, value: object) -> Any:
        return z3.RealVal(str(Fraction(str(value))), self.context)

    def _translated(self, expr: Expr) -> Any:
        if expr.is_Rational:
            return self._number(expr)
        if expr.is_Float and math.isfinite(expr) and float(expr):
            return self._number(f"{float(expr):.{_DIGITS}g}")
        if expr.is_Add or expr.is_Mul:
            return reduce(add if expr.is_Add else mul, map(self.term, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            power = reduce(mul, [self.term(expr.base)] * abs(int(expr.exp)))
            return power if expr.exp > 0 else 1 / power
        if isinstance(expr, Switch):
            choice = expr.unfolded
            return z3.If(self._test(choice), *map(self.term, choice.branches))
        unknown = z3.FreshReal("part", self.context)
        self._bound(unknown, expr)
        self._compare(unknown, expr)
        return unknown

    def _bound(self, unknown: Any, expr: Expr) -> None:
        """The range of `expr`. That of a sum grows with the number of its terms."""
        is_sum = isinstance(expr, Total)
        low, high = value_range(expr.summand if is_sum else expr)
        count = self.term(SIZE[expr.index] if is_sum else S.One)
        for sign, bound in ((1, low), (-1, -high)):
            if bound > 0:
                self.known.append(sign * unknown > 0)
            if _SLACK < abs(bound) < 1 / _SLACK or bound == 0:
                widened = bound if bound.is_integer() else bound - _SLACK * abs(bound)
                self.known.append(sign * unknown >= count * self._number(widened))

    def _compare(self, unknown: Any, expr: Expr) -> None:
        """A rising function is above a value of its own just where its argument is above that place."""

        def rises(argument: Any, place: int, value: int) -> Any:
            return z3.And((argument > place) == (unknown > value), (argument < place) == (unknown < value))

        if expr.func in _RISING:
            self.known.append(rises(self.term(expr.args[0]), *_RISING[expr.func]))
        elif isinstance(expr, sympy.cosh):
            self.known.append((self.term(expr.args[0]) == 0) == (unknown == 1))
        elif expr.is_Pow:
            base, exponent = map(self.term, expr.args)
            is_real_power = z3.And(base >= 0, exponent > 0)
            self.known.append(z3.Implies(is_real_power, z3.And(rises(base, 0, 0), rises(base, 1, 1))))
            if expr.exp == S.Half:
                self.known.append(z3.Implies(base >= 0, unknown * unknown == base))
