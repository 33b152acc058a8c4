"""What is known of the symbols, and expressions less the branches that this rules out.

Opinions, lies and the goal lie in [-1, 1], and weights and steps are positive. `Facts` adds conditions to
that, each as its indicator: an expression that is 1 where it holds, and else 0.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sympy import Dummy, Expr, S
from sympy.core.function import AppliedUndef

from derive.algebra.indexed import Total, free_indices, outermost
from derive.language.switches import If, IfAtMost, IfEqual, IfLess, Sign, Switch
from derive.language.symbols import is_parameter


def less(a: Expr, b: Expr) -> Expr:
    return IfLess(a, b, 1, 0)


def at_most(a: Expr, b: Expr) -> Expr:
    return IfAtMost(a, b, 1, 0)


def equal(a: Expr, b: Expr) -> Expr:
    return IfEqual(a, b, 1, 0)


def negated(condition: Expr) -> Expr:
    return condition.between(*reversed(condition.branches)) if isinstance(condition, If) else 1 - condition


@dataclass(frozen=True)
class Facts:
    """`conditions` that hold, and the `meanings` of names that stand for longer expressions."""

    conditions: tuple[Expr, ...] = ()
    meanings: tuple[tuple[Expr, Expr], ...] = ()

    def given(self, *conditions: Expr) -> Facts:
        return replace(self, conditions=(*self.conditions, *conditions))

    def naming(self, meanings: Mapping[Expr, Expr]) -> Facts:
        """With further names, whose meanings may use the earlier ones."""
        return replace(self, meanings=(*meanings.items(), *self.meanings))

    def allow(self, *conditions: Expr) -> bool:
        """Whether `conditions` may all hold. False is a proof, and True is not."""
        from derive.algebra.smt import satisfiable  # z3 is slow to import, and a run never needs it

        everything = [self._written_out(condition) for condition in (*self.conditions, *conditions)]
        return S.Zero not in everything and satisfiable(tuple(c for c in everything if c != 1))

    def imply(self, condition: Expr) -> bool:
        """Whether `condition` is proved."""
        return not self.allow(negated(condition))

    def allow_jump(self, switch: Switch) -> bool:
        """Whether it may be discontinuous. False if its branches are shown to agree where they meet."""
        if switch.continuous:
            return False
        choice = switch.unfolded
        names = {part: Dummy(real=True) for part in outermost(choice, (Total, AppliedUndef))}
        meets, agrees = equal(choice.guard, S.Zero), equal(*choice.branches)
        return not self.given(meets.xreplace(names)).imply(agrees.xreplace(names))

    def _written_out(self, expr: Expr) -> Expr:
        for name, meaning in self.meanings:
            expr = expr.xreplace({name: meaning})
        return expr

    def signed(self, expr: Expr) -> Expr:
        """`expr` with symbols that carry the known signs, for the rules that read those off the symbols."""
        expr = self._written_out(expr)
        signs = {}
        for symbol in filter(is_parameter, expr.free_symbols):
            for sign in (1, -1):
                if self.conditions and self.imply(less(S.Zero, sign * symbol)):
                    signs[symbol] = sign * Dummy(positive=True)
        return expr.xreplace(signs)

    def pruned(self, expr: Expr) -> Expr:
        """`expr` less the branches that are never taken, given the choices that lead to them."""
        if not expr.has(Switch) or isinstance(expr, AppliedUndef):
            return expr
        if isinstance(expr, Total):
            outside = tuple(c for c in self.conditions if expr.index not in free_indices(c))
            return Total(replace(self, conditions=outside).pruned(expr.summand), expr.index)
        if isinstance(expr, If):
            return self._pruned_choice(expr)
        expr = expr.func(*map(self.pruned, expr.args))
        if isinstance(expr, Sign):
            known = self._pruned_choice(expr.unfolded)
            return expr if isinstance(known, If) else known
        if isinstance(expr, Switch) and expr.continuous:  # at a tie, either branch will do
            choice = expr.unfolded
            left, right = choice.args[:2]
            for branch, test in zip(
                choice.branches, (at_most(left, right), at_most(right, left)), strict=True
            ):
                if self.imply(test):
                    return branch
        return expr

    def _pruned_choice(self, choice: If) -> Expr:
        test = choice.between(S.One, S.Zero)
        then, otherwise = choice.branches
        if not self.allow(test):
            return self.pruned(otherwise)
        if self.imply(test):
            return self.pruned(then)
        return choice.between(self.given(test).pruned(then), self.given(negated(test)).pruned(otherwise))
