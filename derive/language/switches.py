"""Kinks and jumps, as expressions that do no reasoning of their own.

SymPy's `Abs`, `Max` and `Piecewise` simplify as they are built, which can take exponential time, and
their derivatives bring in `DiracDelta`, `re` and `im`. The derivation works on the classes below, all
of which unfold to one form, `If`. `switches_to_sympy` turns them back for display.
"""

from __future__ import annotations

from functools import cache
from typing import Any, ClassVar

import sympy
from sympy import Add, Basic, Expr, Float, Mul, S, sympify
from sympy.functions.elementary.piecewise import ExprCondPair

from derive.language.symbols import UNDEFINED


class Switch(Expr):
    """An expression whose formula changes where a comparison changes its outcome."""

    is_commutative = True
    is_real = True
    continuous: ClassVar[bool] = True

    def __new__(cls, *args: Expr | float) -> Expr:
        operands = tuple(map(sympify, args))
        known = cls.decided(*operands)
        return Expr.__new__(cls, *operands) if known is None else known

    @classmethod
    def decided(cls, *args: Expr) -> Expr | None:
        """The value, where it takes no comparison at run time."""
        raise NotImplementedError

    @property
    def unfolded(self) -> If:
        """The same value, as a choice between two branches."""
        raise NotImplementedError


class If(Switch):
    """`If(left, right, then, otherwise)`: `then` where `left` stands in `relation` to `right`."""

    continuous = False
    relation: ClassVar[Any]

    @classmethod
    def decided(cls, *args: Expr) -> Expr | None:
        left, right, then, otherwise = args
        if then == otherwise:
            return then
        if type(then) is cls and then.args[:2] == (left, right):
            return cls(left, right, then.args[2], otherwise)
        gap = left - right
        if gap.is_Number and gap.is_finite:
            return then if cls.relation(gap, 0) else otherwise
        return None

    @property
    def unfolded(self) -> If:
        return self

    @property
    def guard(self) -> Expr:
        """The formula changes where this changes sign."""
        return self.args[0] - self.args[1]

    @property
    def branches(self) -> tuple[Expr, Expr]:
        return self.args[2], self.args[3]

    def between(self, then: Expr, otherwise: Expr) -> Expr:
        """The same choice between other values."""
        return self.func(*self.args[:2], then, otherwise)


class IfLess(If):
    relation = sympy.Lt


class IfAtMost(If):
    relation = sympy.Le


class IfEqual(If):
    relation = sympy.Eq


def _by_name(term: Expr) -> tuple[str, object]:
    """A key that orders terms by the last of their symbols' names, whatever their coefficients are."""
    _, rest = term.as_coeff_Mul()
    return max(map(str, rest.free_symbols), default=""), rest.sort_key()


class Magnitude(Switch):
    """|a|"""

    is_nonnegative = True

    @classmethod
    def decided(cls, *args: Expr) -> Expr | None:
        (value,) = args
        if value.is_Mul:
            return Mul(*map(cls, value.args))
        if (value.is_Atom or isinstance(value, Magnitude)) and value.is_nonnegative:
            return value
        # The term that is last by name stays positive: |y - x_d|, |z - x|.
        last = max(Add.make_args(value), key=_by_name)
        return cls(-value) if last.as_coeff_Mul()[0] < 0 else None

    @property
    def unfolded(self) -> If:
        return Expr.__new__(IfLess, self.args[0], S.Zero, -self.args[0], self.args[0])


class Sign(Switch):
    """-1, 0 or 1."""

    continuous = False

    @classmethod
    def decided(cls, *args: Expr) -> Expr | None:
        return sympy.sign(args[0]) if args[0].is_Number else None

    @property
    def unfolded(self) -> If:
        return IfLess(self.args[0], 0, -1, IfLess(0, self.args[0], 1, 0))


class Larger(Switch):
    """max(a, b)"""

    @classmethod
    def decided(cls, *args: Expr) -> Expr | None:
        return IfLess.decided(*args, *reversed(args))

    @property
    def unfolded(self) -> If:
        return IfLess(*self.args, *reversed(self.args))


class Smaller(Switch):
    """min(a, b)"""

    @classmethod
    def decided(cls, *args: Expr) -> Expr | None:
        return IfLess.decided(*args, *args)

    @property
    def unfolded(self) -> If:
        return IfLess(*self.args, *self.args)


class Piecewise(sympy.Piecewise):
    """SymPy's, less its reasoning: it only picks a branch once the conditions are decided."""

    def __new__(cls, *rows: tuple[Expr, Basic], **_: object) -> Expr:
        kept = [Basic.__new__(ExprCondPair, S(value), S(test)) for value, test in rows if S(test) != S.false]
        if not kept or kept[0].cond == S.true:
            return kept[0].expr if kept else S.NaN
        return Basic.__new__(cls, *kept)

    def _eval_power(self, exponent: Expr) -> None:
        return None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        """SymPy's printer fails on a power of cases."""
        cases = printer._print_Piecewise(self)
        return rf"\left({cases}\right)^{{{exp}}}" if exp else cases

    def _eval_evalf(self, prec: int) -> Expr:
        """A lie may lie just at the edge of a condition. Then its `exact_point` says on which side."""

        def decided(test: Basic) -> Basic:
            parts = sympy.preorder_traversal(test)
            exact = {
                part: part.exact_point() for part in parts if hasattr(part, "exact_point") and part.is_number
            }
            if not exact or test.free_symbols:
                return test
            return test.xreplace(exact | {number: sympy.Rational(number) for number in test.atoms(Float)})

        return self.func(*((value._evalf(prec), decided(test)) for value, test in self.args))


def is_condition(expr: Expr) -> bool:
    """Whether `expr` is an indicator: its value is 1 or 0."""
    if isinstance(expr, If):
        return all(map(is_condition, expr.branches))
    return expr in (0, 1)


def joined_conditions(choice: If) -> tuple[Expr, ...]:
    """The parts of an "and" or an "or", which the parser writes as a positive product or sum of indicators."""
    left, right = choice.args[:2]
    joins = isinstance(choice, IfLess) and left == 0 and (right.is_Add or right.is_Mul)
    return right.args if joins and all(map(is_condition, right.args)) else ()


_COUNTERPARTS = {Magnitude: sympy.Abs, Sign: sympy.sign, Larger: sympy.Max, Smaller: sympy.Min}


@cache
def switches_to_sympy(expr: Basic) -> Basic:
    """`expr` in SymPy's own functions."""
    if isinstance(expr, If):
        rows = []
        while isinstance(expr, If):
            then, otherwise = expr.branches
            rows.append((switches_to_sympy(then), _condition(expr)))
            expr = otherwise
        if expr != UNDEFINED:
            rows.append((switches_to_sympy(expr), S.true))
        return Piecewise(*rows)
    if isinstance(expr, Switch):
        return _COUNTERPARTS[type(expr)](*map(switches_to_sympy, expr.args), evaluate=False)
    args = tuple(map(switches_to_sympy, expr.args))
    return expr if args == expr.args else expr.func(*args)


def _condition(choice: If) -> Basic:
    """Where `choice` takes its first branch, as a relation of SymPy's."""
    left, right = choice.args[:2]
    parts = joined_conditions(choice)
    if parts and all(isinstance(part, If) and set(part.branches) == {0, 1} for part in parts):
        conditions = [_condition(part) if part.branches == (1, 0) else ~_condition(part) for part in parts]
        return (sympy.And if right.is_Mul else sympy.Or)(*conditions)
    return choice.relation(switches_to_sympy(left), switches_to_sympy(right), evaluate=False)
