"""A summand over pairs of agents as a short sum of products: a degenerate kernel.

    summand(i, j) = Σ_k own_k(i) · other_k(j) · between_k(d)

Here j is the index of the sum, and d a difference between an entry of j and one of i. Sums and products
are multiplied out, and exponentials and waves are parted by their addition theorems.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import sympy
from sympy import Add, Expr, Mul, S

from derive.algebra.calculus import depends
from derive.algebra.indexed import Entry, factored, free_indices
from derive.algebra.tidy import distributed, multiplied_out
from derive.language.limits import size
from derive.language.stable import is_steep, reach
from derive.language.switches import If, Magnitude
from derive.language.symbols import Internal

#: Each term costs a moment, and a pass over the agents.
MOST_TERMS = 40
#: The operations in all the terms of a summand. Beyond that, moments take long to derive and cancel badly.
MOST_OPERATIONS = 2500
#: A coefficient with more operations than this is multiplied out, as its nesting doubles with each factor.
_NESTED = 60
#: That takes about a second for a summand with so many monomials, and is not tried for a longer one.
_MOST_MONOMIALS = 500
#: The exponential of anything larger is no float.
_LARGEST_EXPONENT = 700
_ADDITIVE = (sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh)
d = Internal("d", real=True)  # the difference in a window sum


class Term(NamedTuple):
    """own(i) · other(j) · between(d)"""

    own: Expr = S.One
    other: Expr = S.One
    between: Expr = S.One


def separated(summand: Expr, index: str, is_own: Callable[[Expr], bool]) -> list[Term] | None:
    """`summand` as a short sum of terms, or None. `is_own` tells the parts that must stay out of the sum."""
    return _Separation(index, is_own, is_short=_monomials(summand) <= _MOST_MONOMIALS).terms(summand)


def _monomials(expr: Expr) -> int:
    """A bound on the terms of `expr`, or of its longest branch, once sums and powers are multiplied out."""
    if expr.is_Add:
        return sum(map(_monomials, expr.args))
    if expr.is_Mul:
        return math.prod(map(_monomials, expr.args))
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return math.comb(_monomials(expr.base) + int(expr.exp) - 1, int(expr.exp))
    return max(map(_monomials, expr.branches)) if isinstance(expr, If) else 1


class _Separation:
    """The separation of one summand, part by part. None stands for a part that does not separate."""

    def __init__(self, index: str, is_own: Callable[[Expr], bool], is_short: bool) -> None:
        self.index = index
        self.is_own = is_own
        self.is_short = is_short
        self._known: dict[Expr, list[Term] | None] = {}

    def sides(self, part: Expr) -> list[str]:
        """The fields of `Term` on whose variables `part` depends."""
        uses = {
            "own": self.is_own(part),
            "other": self.index in free_indices(part),
            "between": depends(part, d),
        }
        return [side for side, is_used in uses.items() if is_used]

    def is_mixed(self, part: Expr) -> bool:
        return len(self.sides(part)) > 1

    def only_side(self, part: Expr) -> str:
        """The field that a part which is not mixed goes into. A constant counts as own."""
        return next(iter(self.sides(part)), "own")

    def terms(self, part: Expr) -> list[Term] | None:
        if part not in self._known:
            self._known[part] = self._terms(part)
        return self._known[part]

    def _terms(self, part: Expr) -> list[Term] | None:
        if not self.is_mixed(part):
            return self._collected([Term(**{self.only_side(part): part})])
        if part.is_Mul:
            steep = list(filter(is_steep, part.args))
            # In cosh(k*(z - x))/cosh(2*k), the moments would overflow before they are divided.
            if len(steep) > 1 and any(map(self.is_mixed, steep)):
                return None
            return reduce(self._product, map(self.terms, part.args))
        if part.is_Pow and part.exp.is_Integer and part.exp > 0:
            return reduce(self._product, [self.terms(part.base)] * int(part.exp))
        if part.is_Add:
            if any(self.terms(arg) is None for arg in part.args):
                return None
            return self._collected([term for arg in part.args for term in self.terms(arg) or ()])
        if isinstance(part, If) and not self.is_mixed(part.guard):
            return self._chosen(part)
        if isinstance(part, _ADDITIVE) and (apart := self._by_addition(part)) is not None:
            return self.terms(apart)
        return None

    def _product(self, left: list[Term] | None, right: list[Term] | None) -> list[Term] | None:
        if left is None or right is None:
            return None
        return self._collected([Term(*map(Mul, a, b)) for a in left for b in right])

    def _collected(self, terms: list[Term]) -> list[Term] | None:
        """With the terms that differ in `own` alone added up. None if they are still too many or too long."""
        owns = defaultdict(list)
        for term in terms:
            constant, other = factored(term.other, self.index)
            owns[other, term.between].append(constant * term.own)
        if len(owns) > MOST_TERMS:
            return None
        merged = [Term(self._compact(Add(*own)), other, between) for (other, between), own in owns.items()]
        return merged if sum(size(term.own) for term in merged) <= MOST_OPERATIONS else None

    def _compact(self, coefficient: Expr) -> Expr:
        if not self.is_short or size(coefficient) <= _NESTED:
            return coefficient
        return min(coefficient, multiplied_out(coefficient), key=size)

    def _chosen(self, choice: If) -> list[Term] | None:
        """The terms of both branches, each of them zero where its branch is not taken."""
        # The choice goes around the factor on its own side, which may be infinite where it is not taken.
        side = self.only_side(choice.guard)
        then, otherwise = map(self.terms, choice.branches)
        if then is None or otherwise is None:
            return None
        return self._collected(
            [term._replace(**{side: choice.between(getattr(term, side), 0)}) for term in then]
            + [term._replace(**{side: choice.between(0, getattr(term, side))}) for term in otherwise]
        )

    def _by_addition(self, call: Expr) -> Expr | None:
        """A function of (own + other), by its addition theorem."""
        parts = Add.make_args(distributed(call.args[0]))
        if any(self.is_mixed(part) or "between" in self.sides(part) for part in parts):
            return None
        other = Add(*(part for part in parts if "other" in self.sides(part)))
        own = Add(*parts) - other
        if not is_steep(call):
            a, b = sympy.symbols("a b", cls=sympy.Dummy)
            return call.func(a + b).expand(trig=True).xreplace({a: own, b: other})
        if _LARGEST_EXPONENT < reach(other) < math.inf:
            return None
        if isinstance(call, sympy.exp):
            # An offset, as in exp(k*(z - x - 2)), keeps the whole small. Both factors get a share of it.
            has_offset = any(not self.sides(part) for part in parts)
            shift = _largest_value(other) if has_offset else S.Zero
            return sympy.exp(own + shift) * sympy.exp(other - shift)
        # cosh(a)*cosh(b) + sinh(a)*sinh(b) would lose all its digits for a large b near -a.
        sign = 1 if isinstance(call, sympy.cosh) else -1
        return (sympy.exp(own) * sympy.exp(other) + sign * sympy.exp(-own) * sympy.exp(-other)) / 2


def _largest_value(expr: Expr) -> Expr:
    """Of a multiple of one opinion. Zero for anything else."""
    opinions = [entry for entry in expr.atoms(Entry) if entry.lies_in_interval]
    slope = expr / opinions[0] if len(opinions) == 1 else S.Zero
    return S.Zero if slope.has(Entry) or slope == 0 else Magnitude(slope)
