"""How each sum over agents is computed, read off its summand.

- A summand made of terms f(i)·g(j) needs only the moments Σ g(j): O(n).
- One that is piecewise polynomial in a difference takes a sort and running sums: O(n log n).
- Any other takes the loop over pairs: O(n²).
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple

import sympy
from sympy import Add, Expr, Mul, S, Symbol

from derive.algebra.calculus import depends, taylor
from derive.algebra.convexity import nonnegative
from derive.algebra.indexed import LETTERS, SIZE, Entry, Total, factored, free_indices, outermost, renamed
from derive.algebra.pieces import edges
from derive.algebra.tidy import distributed, multiplied_out
from derive.language.limits import size
from derive.language.stable import is_steep, reach
from derive.language.switches import If, Larger, Magnitude, Switch
from derive.language.symbols import Internal, n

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


class Window(Expr):
    """`Window(shape, query, key, weight)` is Σ_j weight_j · shape(d) at d = key_j - query_i."""


@dataclass(frozen=True)
class Statement:
    """`target` is a number, or an array with one index. `level` orders statements that need each other."""

    target: Symbol
    value: Expr
    level: int

    @property
    def method(self) -> str:
        if isinstance(self.value, Window):
            return "window"
        if not isinstance(self.target, Entry):
            return "moment"
        return "pairs" if isinstance(self.value, Total) else "weights"


class Sums:
    """Replaces the sums in expressions by names, and keeps the statements that compute them."""

    def __init__(self, windows: bool = True) -> None:
        self.windows = windows
        self._statements: dict[Expr, Statement] = {}

    @property
    def statements(self) -> list[Statement]:
        return list(self._statements.values())

    def needed_by(self, exprs: Iterable[Expr]) -> list[Statement]:
        """The statements that `exprs` use, directly or through each other, in order."""
        names = set().union(*map(_names, exprs))
        needed = []
        for statement in reversed(self.statements):
            if names & _names(statement.target):
                needed.append(statement)
                names |= _names(statement.value)
        return needed[::-1]

    def uses(self, expr: Expr, family: str) -> bool:
        """Whether `expr` depends on an array, directly or through a sum."""
        return any(family in _names(part) for part in (expr, *(s.value for s in self.needed_by([expr]))))

    def lowered(self, expr: Expr, moving: tuple[Symbol, ...] = ()) -> Expr:
        """`expr` with names for its sums. A sum stays if it cannot be had before `moving` is known."""
        # Moments can round a sum of squares to just below zero.
        roots = [p for p in expr.atoms(sympy.Pow) if not p.exp.is_Integer and p.base.has(Total)]
        expr = expr.xreplace({p: Larger(0, p.base) ** p.exp for p in roots if nonnegative(p.base)})
        return expr.xreplace({part: self._lowered(part, moving) for part in outermost(expr, Total)})

    def restored(self, expr: Expr) -> Expr:
        """`expr` with its moments and pair sums written out again, for display."""
        values = {}
        for statement in self.statements:
            target, value = statement.target, statement.value
            for name in expr.atoms(Internal):
                if name == target and statement.method == "moment":
                    values[name] = Total(renamed(self.restored(value.summand), {value.index: "j"}), "j")
                elif _names(name) == _names(target):
                    values[name] = renamed(self.restored(value), {target.indices: name.indices})
        return expr.xreplace(values)

    def _lowered(self, whole: Total, moving: tuple[Symbol, ...]) -> Expr:
        index = whole.index
        front, summand = factored(self.lowered(whole.summand, moving), index)

        def is_own(part: Expr) -> bool:
            return bool(free_indices(part) - {index}) or any(depends(part, symbol) for symbol in moving)

        if terms := _separated(summand, index, is_own):
            return front * Add(*(term.own * self._moment(term.other, index) for term in terms))
        free = free_indices(summand) - {index}
        if len(free) != 1 or summand.has(*moving):
            return front * Total(summand, index)
        (own,) = free
        if (
            self.windows
            and SIZE[own] == SIZE[index] == n
            and (found := self._windowed(summand, own, index, is_own)) is not None
        ):
            return front * found
        i = _first(own)
        j = next(letter for letter in LETTERS[SIZE[index]] if letter != i)
        return front * self._named(Total(renamed(summand, {own: i, index: j}), j), i).at(own)

    def _moment(self, summand: Expr, index: str) -> Expr:
        if summand == 1:
            return SIZE[index]
        return self._named(Total(renamed(summand, {index: _first(index)}), _first(index)), "")

    def _windowed(self, summand: Expr, own: str, index: str, is_own: Callable[[Expr], bool]) -> Expr | None:
        guards = (switch.unfolded.guard for switch in sorted(summand.atoms(Switch), key=str))
        pairs = (sorted(guard.atoms(Entry), key=lambda entry: entry.indices != own) for guard in guards)
        pair = next((p for p in pairs if [entry.indices for entry in p] == [own, index]), None)
        if pair is None:
            return None
        query, key = pair

        def in_difference(part: Expr) -> Expr:
            if part.atoms(Entry) == {query, key}:
                shifted = part.xreplace({key: query + d})
                if not (shifted := distributed(shifted) if shifted.has(query) else shifted).has(query):
                    return shifted
            return part.func(*map(in_difference, part.args)) if part.has(key) and part.args else part

        terms = _separated(in_difference(summand), index, is_own)
        shapes = [term.between for term in terms or ()]
        if not terms or not all(taylor(s, d) and all(e.solved for e in edges(s, d)) for s in shapes):
            return None
        i, j = _first(own), _first(index)
        result = S.Zero
        for term in terms:
            weight = renamed(term.other, {index: j})
            if weight != 1 and not isinstance(weight, Entry):
                weight = self._named(weight, j)
            if term.between == 1:
                result += term.own * self._moment(term.other, index)
            else:
                window = Window(term.between, query.at(i), key.at(j), weight)
                result += term.own * self._named(window, i).at(own)
        return result

    def _named(self, value: Expr, index: str) -> Symbol:
        if value not in self._statements:
            count = 1 + sum(isinstance(s.target, Entry) == bool(index) for s in self.statements)
            target = Entry.of(f"S{count}", index) if index else Internal(f"M{count}", real=True)
            level = 1 + max((s.level for s in self.needed_by([value])), default=0)
            self._statements[value] = Statement(target, value, level)
        return self._statements[value].target


def _first(index: str) -> str:
    return LETTERS[SIZE[index]][0]


def _names(expr: Expr) -> set[str]:
    return {s.family if isinstance(s, Entry) else s.name for s in expr.atoms(Internal)}


def _monomials(expr: Expr) -> int:
    """A bound on the terms of `expr`, or of its longest branch, once sums and powers are multiplied out."""
    if expr.is_Add:
        return sum(map(_monomials, expr.args))
    if expr.is_Mul:
        return math.prod(map(_monomials, expr.args))
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return math.comb(_monomials(expr.base) + int(expr.exp) - 1, int(expr.exp))
    return max(map(_monomials, expr.branches)) if isinstance(expr, If) else 1


def _separated(summand: Expr, index: str, is_own: Callable[[Expr], bool]) -> list[Term] | None:
    """`summand` as a short sum of terms, or None."""
    is_short = _monomials(summand) <= _MOST_MONOMIALS

    def compact(coefficient: Expr) -> Expr:
        if not is_short or size(coefficient) <= _NESTED:
            return coefficient
        return min(coefficient, multiplied_out(coefficient), key=size)

    def product(left: list[Term] | None, right: list[Term] | None) -> list[Term] | None:
        if left is None or right is None:
            return None
        return collected([Term(*map(Mul, a, b)) for a in left for b in right])

    def collected(terms: list[Term]) -> list[Term] | None:
        owns = defaultdict(list)
        for term in terms:
            constant, other = factored(term.other, index)
            owns[other, term.between].append(constant * term.own)
        if len(owns) > MOST_TERMS:
            return None
        merged = [Term(compact(Add(*own)), *rest) for rest, own in owns.items()]
        return merged if sum(size(term.own) for term in merged) <= MOST_OPERATIONS else None

    def sides(part: Expr) -> tuple[bool, bool, bool]:
        return is_own(part), index in free_indices(part), depends(part, d)

    @cache
    def separate(part: Expr) -> list[Term] | None:
        if sum(sides(part)) <= 1:
            _, other, between = sides(part)
            return collected([Term(other=part) if other else Term(between=part) if between else Term(part)])
        if part.is_Mul:
            steep = list(filter(is_steep, part.args))
            # In cosh(k*(z - x))/cosh(2*k), the moments would overflow before they are divided.
            if len(steep) > 1 and any(sum(sides(factor)) > 1 for factor in steep):
                return None
            return reduce(product, map(separate, part.args))
        if part.is_Pow and part.exp.is_Integer and part.exp > 0:
            return reduce(product, [separate(part.base)] * int(part.exp))
        if part.is_Add:
            if any(separate(arg) is None for arg in part.args):
                return None
            return collected([term for arg in part.args for term in separate(arg) or ()])
        if isinstance(part, If) and sum(sides(part.guard)) <= 1:
            return chosen(part)
        if isinstance(part, _ADDITIVE) and (apart := _by_addition(part, sides)) is not None:
            return separate(apart)
        return None

    def chosen(choice: If) -> list[Term] | None:
        # The choice goes around the factor on its own side, which may be infinite where it is not taken.
        side = Term._fields[sides(choice.guard).index(True) if any(sides(choice.guard)) else 0]
        then, otherwise = map(separate, choice.branches)
        if then is None or otherwise is None:
            return None
        return collected(
            [term._replace(**{side: choice.between(getattr(term, side), 0)}) for term in then]
            + [term._replace(**{side: choice.between(0, getattr(term, side))}) for term in otherwise]
        )

    return separate(summand)


def _by_addition(wave: Expr, sides: Callable[[Expr], tuple[bool, bool, bool]]) -> Expr | None:
    """A function of (own + other), by its addition theorem."""
    parts = Add.make_args(distributed(wave.args[0]))
    if any(sum(sides(part)) > 1 or sides(part)[2] for part in parts):
        return None
    other = Add(*(part for part in parts if sides(part)[1]))
    own = Add(*parts) - other
    if not is_steep(wave):
        a, b = sympy.symbols("a b", cls=sympy.Dummy)
        return wave.func(a + b).expand(trig=True).xreplace({a: own, b: other})
    if _LARGEST_EXPONENT < reach(other) < math.inf:
        return None
    if isinstance(wave, sympy.exp):
        # An offset, as in exp(k*(z - x - 2)), keeps the whole small. Both factors get a share of it.
        has_offset = any(not any(sides(part)) for part in parts)
        shift = _largest_value(other) if has_offset else S.Zero
        return sympy.exp(own + shift) * sympy.exp(other - shift)
    # cosh(a)*cosh(b) + sinh(a)*sinh(b) would lose all its digits for a large b near -a.
    sign = 1 if isinstance(wave, sympy.cosh) else -1
    return (sympy.exp(own) * sympy.exp(other) + sign * sympy.exp(-own) * sympy.exp(-other)) / 2


def _largest_value(expr: Expr) -> Expr:
    """Of a multiple of one opinion. Zero for anything else."""
    opinions = [entry for entry in expr.atoms(Entry) if entry.is_opinion]
    slope = expr / opinions[0] if len(opinions) == 1 else S.Zero
    return S.Zero if slope.has(Entry) or slope == 0 else Magnitude(slope)
