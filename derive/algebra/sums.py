"""How each sum over agents is computed, read off its summand.

- A summand made of terms f(i)·g(j) needs only the moments Σ g(j): O(n).
- One that is piecewise polynomial in a difference takes a sort and running sums: O(n log n).
- One with a network's weight as a factor runs over the edges: O(edges).
- Any other is a sum over pairs: O(n²), unless it is smooth enough to be expanded (`derive.algebra.smooth`).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import sympy
from sympy import Add, Expr, S, Symbol

from derive.algebra.calculus import depends, derivative, taylor
from derive.algebra.convexity import nonnegative
from derive.algebra.indexed import LETTERS, SIZE, Entry, Total, factored, free_indices, outermost, renamed
from derive.algebra.pieces import edges
from derive.algebra.separation import d, separated
from derive.algebra.tidy import distributed
from derive.language.switches import Larger, Switch
from derive.language.symbols import Internal, n


class Window(Expr):
    """`Window(shape, query, key, weight)` is Σ_j weight_j · shape(d) at d = key_j - query_i."""


@dataclass(frozen=True)
class Statement:
    """`target` is a number, or an array with one index. `level` orders statements that need each other."""

    target: Symbol
    value: Expr
    level: int
    is_added: bool = False  # see `Sums.with_added`

    @property
    def method(self) -> str:
        """How it is computed: as a "window" sum, a "moment", a sum over "pairs", or "weights" without a sum."""
        if isinstance(self.value, Window):
            return "window"
        if not isinstance(self.target, Entry):
            return "moment"
        return "pairs" if isinstance(self.value, Total) else "weights"

    @property
    def link(self) -> Entry | None:
        """The network's weight, if the pairs are its edges."""
        return self.value.link if isinstance(self.value, Total) else None


class Sums:
    """Replaces the sums in expressions by names, and keeps the statements that compute them.

    Without `windows`, a sum that would take a sort takes the loop over pairs.
    """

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

    def with_added(self, statements: Iterable[Statement], updates: Iterable[Expr]) -> list[Statement]:
        """`statements`, with a mark on the sums over pairs that are only added to these `updates` of states.

        Those need no relative accuracy. One does that is in a function, a product of sums or another sum.
        """
        inputs = self.needed_by(s.value for s in self.statements)
        updates = list(updates)

        def is_added(statement: Statement) -> bool:
            if statement.method != "pairs" or statement in inputs or statement.level > 1:
                return False
            uses = [(u, e) for u in updates for e in u.atoms(Entry) if e.family == statement.target.family]
            return bool(uses) and not self.needed_by(derivative(update, entry) for update, entry in uses)

        return [replace(s, is_added=is_added(s)) for s in statements]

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
            target = statement.target
            value = statement.value
            for name in expr.atoms(Internal):
                if name == target and statement.method == "moment":
                    values[name] = Total(renamed(self.restored(value.summand), {value.index: "j"}), "j")
                elif _names(name) == _names(target):
                    values[name] = renamed(self.restored(value), {target.indices: name.indices})
        return expr.xreplace(values)

    def _lowered(self, whole: Total, moving: tuple[Symbol, ...]) -> Expr:
        """One sum, by the fastest of the three methods that applies."""
        index = whole.index
        front, summand = factored(self.lowered(whole.summand, moving), index)

        def is_own(part: Expr) -> bool:
            return bool(free_indices(part) - {index}) or any(depends(part, symbol) for symbol in moving)

        is_over_edges = whole.link is not None
        if not is_over_edges and (terms := separated(summand, index, is_own)):
            return front * Add(*(term.own * self._moment(term.other, index) for term in terms))
        free = free_indices(summand) - {index}
        if len(free) != 1 or summand.has(*moving):
            return front * Total(summand, index)
        (own,) = free
        if self.windows and not is_over_edges and SIZE[own] == SIZE[index] == n:
            windowed = self._windowed(summand, own, index, is_own)
            if windowed is not None:
                return front * windowed
        i = _first(own)
        j = next(letter for letter in LETTERS[SIZE[index]] if letter != i)
        return front * self._named(Total(renamed(summand, {own: i, index: j}), j), i).at(own)

    def _moment(self, summand: Expr, index: str) -> Expr:
        """The name of Σ summand, which has no other index."""
        if summand == 1:
            return SIZE[index]
        return self._named(Total(renamed(summand, {index: _first(index)}), _first(index)), "")

    def _windowed(self, summand: Expr, own: str, index: str, is_own: Callable[[Expr], bool]) -> Expr | None:
        """The sum over `index` in window sums, if it is piecewise polynomial in a difference."""
        pair = _compared_pair(summand, own, index)
        if pair is None:
            return None
        query, key = pair

        def in_difference(part: Expr) -> Expr:
            """`part` in terms of d = key - query, wherever it depends on that alone."""
            if part.atoms(Entry) == {query, key}:
                shifted = part.xreplace({key: query + d})
                if shifted.has(query):
                    shifted = distributed(shifted)
                if not shifted.has(query):
                    return shifted
            return part.func(*map(in_difference, part.args)) if part.has(key) and part.args else part

        terms = separated(in_difference(summand), index, is_own)
        shapes = [term.between for term in terms or ()]
        if not terms or not all(taylor(s, d) and all(e.solved for e in edges(s, d)) for s in shapes):
            return None
        i = _first(own)
        j = _first(index)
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
        """The target of the statement for `value`: an array S1, S2, … if it has an index, else M1, M2, …"""
        if value not in self._statements:
            count = 1 + sum(isinstance(s.target, Entry) == bool(index) for s in self.statements)
            target = Entry.of(f"S{count}", index) if index else Internal(f"M{count}", real=True)
            level = 1 + max((s.level for s in self.needed_by([value])), default=0)
            self._statements[value] = Statement(target, value, level)
        return self._statements[value].target


def _compared_pair(summand: Expr, own: str, index: str) -> tuple[Entry, Entry] | None:
    """The entries at `own` and at `index`, from the first switch that compares just two such."""
    for switch in sorted(summand.atoms(Switch), key=str):
        entries = switch.unfolded.guard.atoms(Entry)
        by_indices = {entry.indices: entry for entry in entries}
        if len(entries) == 2 and by_indices.keys() == {own, index}:
            return by_indices[own], by_indices[index]
    return None


def _first(index: str) -> str:
    """The first letter of the group. Equal sums that are written in it get one name."""
    return LETTERS[SIZE[index]][0]


def _names(expr: Expr) -> set[str]:
    """The arrays and the internal numbers that `expr` uses."""
    return {s.family if isinstance(s, Entry) else s.name for s in expr.atoms(Internal)}
