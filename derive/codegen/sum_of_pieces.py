"""A price whose sums over agents are piecewise polynomial in the lie, for `liarnum.numerics.sum_search`.

Between two neighbouring edges each sum is one polynomial. With names for its coefficients, the price there is
an ordinary one with no sum in it, and is minimised as any other. It is forbidden outside its piece.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from sympy import Add, Expr, S

from derive.algebra.calculus import depends
from derive.algebra.indexed import Total
from derive.algebra.pieces import Edge
from derive.codegen.argmin import Argmin
from derive.codegen.function import Function
from derive.control.minimise import Minimisation
from derive.control.speaker import LISTENER, piecewise_sums
from derive.language.switches import IfAtMost
from derive.language.symbols import Internal, Prohibitive, y

_low, _high, _origin = (Internal(name, real=True) for name in ("low", "high", "origin"))


@dataclass(frozen=True)
class SumOfPieces:
    """Prints the functions of `whole`, with `{name}_lie(s, rows)` in the place of its search."""

    whole: Argmin
    series: dict[Total, tuple[Expr, ...]]  # the Taylor coefficients of each sum's term for one agent
    edges: list[Edge]  # of those terms

    #: The search needs so many rows of `AgentState.sums`.
    ROWS = 3

    @classmethod
    def of(cls, whole: Argmin) -> SumOfPieces | None:
        """None unless the sums have such terms, and some edges differ from agent to agent."""
        found = piecewise_sums(whole.problem.price)
        return cls(whole, *found) if found else None

    @property
    def _length(self) -> int:
        """The coefficients of each sum, as shorter series are filled up with zeros."""
        return max(map(len, self.series.values()))

    def _for_agent(self, signature: str, doc: str) -> Function:
        function = self.whole.function(signature.format(f"{LISTENER}: int, s: tuple"), doc)
        function.open += LISTENER
        return function

    def _term(self) -> str:
        term = self._for_agent("term(y: float, {}) -> tuple", "The Taylor coefficients of one agent's terms.")
        padded = [c for own in self.series.values() for c in (*own, *[S.Zero] * (self._length - len(own)))]
        term.line(f"return ({', '.join(term.values(*padded))},)")
        return term.source()

    def _term_edge(self) -> str:
        edge = self._for_agent("term_edge(after: float, {}) -> float", "The next edge of one agent's terms.")
        edge.line("edge = np.inf")
        for place in edge.values(*(found.expr for found in self.edges)):
            edge.line(f"edge = nearer(edge, {place}, after)")
        edge.line("return edge")
        return edge.source()

    def _on_piece(self) -> Iterator[str]:
        """The price and its minimiser between `low` and `high`, where the sums have the coefficients `c`."""
        polynomials = {}
        places: dict[Expr, int] = {}
        for row, (part, own) in enumerate(self.series.items()):
            names = [Internal(f"term{row}_{power}", real=True) for power in range(len(own))]
            polynomials[part] = Add(*(c * (y - _origin) ** power for power, c in enumerate(names)))
            places |= {c: row * self._length + power for power, c in enumerate(names)}
        price = self.whole.problem.price.xreplace(polynomials)
        confined = IfAtMost(_low, y, IfAtMost(y, _high, price, Prohibitive()), Prohibitive())
        local = Argmin("piece", Minimisation(confined), self.whole.steady)
        yield from local.sources()

        doc = "The arguments of the price on one piece."
        signature = "on_piece(low: float, high: float, origin: float, c: Array, s: tuple) -> tuple"
        situation = self.whole.function(signature, doc)
        for name, place in places.items():
            if depends(price, name):
                situation.line(f"{name} = c[{place}]")
        situation.line(f"return {local.situation(situation)}")
        yield situation.source()

    def sources(self) -> Iterator[str]:
        name = self.whole.name
        yield self.whole.price_source()
        yield self._term()
        yield self._term_edge()
        yield from self._on_piece()
        functions = ", ".join(f"{name}_{part}" for part in ("price", "term", "term_edge", "on_piece"))
        yield f"{name}_lie = sum_search({functions}, piece_lie, piece_price, {self._length})"
