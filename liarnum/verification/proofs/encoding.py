"""Expressions of the language as germs, and its conditions as truths, in exact arithmetic."""

from collections.abc import Mapping
from fractions import Fraction
from functools import reduce

from sympy import Expr, Symbol

from derive.language.switches import If, IfAtMost, IfEqual, Switch, joined_conditions
from derive.language.symbols import Prohibitive
from liarnum.verification.proofs import germs
from liarnum.verification.proofs.germs import Germ, Truth
from liarnum.verification.proofs.script import NoProof, Script
from liarnum.verification.proofs.terms import ONE, ZERO, all_of, any_of, chosen

#: A root is a further variable, which solves an equation of this degree at most.
_HIGHEST_ROOT = 4
#: The parser bounds typed exponents, but not those that a parameter gives.
_HIGHEST_POWER = 100


class Encoder:
    """Translates expressions, given a germ for each symbol. Raises NoProof for what is not algebraic."""

    def __init__(self, script: Script, symbols: Mapping[Symbol, Germ]) -> None:
        self.script = script
        self.known: dict[Expr, Germ] = dict(symbols)

    def germ(self, expr: Expr) -> Germ:
        if expr not in self.known:
            self.known[expr] = self._translated(expr)
        return self.known[expr]

    def _translated(self, expr: Expr) -> Germ:
        if expr.is_Rational:
            return Germ(Fraction(expr.p, expr.q))
        if expr.is_Float:
            raise NoProof("a number in it has too many digits to be kept exact")
        if isinstance(expr, Prohibitive):
            return Germ(ZERO, finite=False, barred=True)
        if expr.is_Add or expr.is_Mul:
            return reduce(germs.added if expr.is_Add else germs.multiplied, map(self.germ, expr.args))
        if expr.is_Pow:
            return self._power(*expr.args)
        if isinstance(expr, Switch) and expr.continuous:
            return germs.kink(*map(self.germ, expr.unfolded.args))
        if isinstance(expr, Switch):
            return germs.either(self._test(expr.unfolded), *map(self.germ, expr.unfolded.branches))
        raise NoProof(f"z3 has no arithmetic for {type(expr).__name__ if expr.args else expr}")

    def _power(self, base: Expr, exponent: Expr) -> Germ:
        known = self.germ(exponent)
        ratio = known.value
        if not (isinstance(ratio, Fraction) and known.finite is True):
            raise NoProof("z3 has no arithmetic for an exponent that varies")
        p, q = abs(ratio.numerator), ratio.denominator
        if q > _HIGHEST_ROOT or p > _HIGHEST_POWER:
            raise NoProof(f"the exponent {ratio} is beyond z3")
        if p == 0:
            return Germ(ONE)
        inner = self.germ(base)
        is_nonnegative = bool(base.is_nonnegative)
        if q > 1:
            whole = germs.fractional_power(inner, self.script.root(inner.value, q), p, q, is_nonnegative)
            return whole if ratio > 0 else germs.reciprocal(whole, is_nonnegative=True)
        if ratio > 0:
            return germs.raised(inner, p)
        return germs.raised(germs.reciprocal(inner, is_nonnegative), p)

    def condition(self, expr: Expr, room: Fraction = ZERO) -> Truth:
        """Of an expression whose value is 1 or 0. With `room`, sides closer than that decide nothing."""
        if not isinstance(expr, If):
            return Truth(bool(expr))
        test = self._test(expr, room)
        then, otherwise = (self.condition(branch, room) for branch in expr.branches)
        return Truth(
            chosen(test.holds, then.holds, otherwise.holds),
            all_of(test.decided, chosen(test.holds, then.decided, otherwise.decided)),
        )

    def _test(self, choice: If, room: Fraction = ZERO) -> Truth:
        """Whether `choice` takes its first branch."""
        left, right = choice.args[:2]
        if joined := joined_conditions(choice):
            parts = [self.condition(part, room) for part in joined]
            return _any(parts) if right.is_Add else _any([part.opposite for part in parts]).opposite
        a, b = self.germ(left), self.germ(right)
        if isinstance(choice, IfEqual):
            test = germs.equal(a, b)
        else:
            test = germs.compared(a, b, or_equal=isinstance(choice, IfAtMost))
        if not room:
            return test
        apart = any_of(a.value > b.value + room, b.value > a.value + room)
        return Truth(test.holds, all_of(test.decided, apart))


def _any(parts: list[Truth]) -> Truth:
    """One part that surely holds decides it, whatever the others are."""
    decided = any_of(all_of(*(part.decided for part in parts)), *(part.surely for part in parts))
    return Truth(any_of(*(part.holds for part in parts)), decided)
