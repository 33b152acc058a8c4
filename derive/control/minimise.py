"""The global minimum of a function of the lie y on [-1, 1], by cases.

The interval is split where the function has a kink or a jump. The stationary points of the pieces,
their ends and the truth are then compared; among equals, the one nearest the truth wins.
"""

from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

from sympy import Expr, S

from derive.algebra.calculus import coefficients, derivative, taylor, terms
from derive.algebra.convexity import convex
from derive.algebra.facts import Facts
from derive.algebra.pieces import Edge, Piece, edges, scan_seeds, split
from derive.control import thresholds
from derive.control.argmin import ArgMin
from derive.language.symbols import Prohibitive, y


class Case(Enum):
    """How the minimum is found. The condition is that the slope vanishes; the report prints these words."""

    LINEAR = "the condition is linear on each piece: a closed form, clipped to the piece"
    POLYNOMIAL = "the condition is polynomial on each piece: every real root is bracketed, then refined"
    CONVEX = "the cost is convex: safeguarded Newton steps lead to the minimum"
    CONVEX_PIECES = "the cost is convex on each piece: safeguarded Newton steps find the minimum of each"
    SCAN = "the condition has no known form: a scan brackets each sign change, and Newton steps refine it"


@dataclass(frozen=True)
class Minimisation:
    """The problem of minimising `price`, a function of the symbol y, on [-1, 1].

    The `facts` serve the closed form alone. The method of a search holds for any values of the parameters.
    """

    price: Expr
    facts: Facts = field(default_factory=Facts)

    @cached_property
    def pieces(self) -> list[Piece] | None:
        """The smooth pieces of the price, if they are few and their ends have formulas."""
        return split(self.price, y)

    @cached_property
    def edges(self) -> list[Edge]:
        """Where a search splits the interval."""
        found = edges(self.price, y)
        if self.case is not Case.SCAN:
            return found
        # A parabola makes no narrow well.
        others = [term for term in terms(self.price, y) if not is_parabola(term)]
        return list(dict.fromkeys(found + [seed for term in others for seed in scan_seeds(term, y)]))

    @cached_property
    def is_convex(self) -> bool:
        return convex(self.price, y)

    @cached_property
    def case(self) -> Case:
        """The fastest method that is known to apply."""
        if self.pieces and all(is_parabola(piece.formula) for piece in self.pieces):
            return Case.LINEAR
        if self.is_convex:
            return Case.CONVEX
        if taylor(self.price, y):
            return Case.POLYNOMIAL
        if self.pieces and all(convex(piece.formula, y) for piece in self.pieces):
            return Case.CONVEX_PIECES
        return Case.SCAN

    @property
    def guaranteed(self) -> bool:
        """Whether the minimum is certain to be global. If not, it rests on a scan."""
        return self.case is Case.CONVEX or (self.case is not Case.SCAN and all(e.solved for e in self.edges))

    @property
    def series(self) -> tuple[Expr, ...]:
        """The Taylor coefficients at y that a search needs: all of a polynomial's, else three."""
        if self.case is Case.POLYNOMIAL:
            return (*(taylor(self.price, y) or ()), S.Zero)
        slope = derivative(self.price, y)
        return self.price, slope, derivative(slope, y) / 2

    @cached_property
    def existing_pieces(self) -> list[Piece]:
        """Those of the `pieces` that the facts leave room for, and that are not forbidden."""
        pieces = thresholds.existing(self.pieces or [], self.facts)
        return [piece for piece in pieces if not thresholds.is_forbidden(piece, self.facts)]

    @cached_property
    def is_spline(self) -> bool:
        """Whether the price is a finite parabola on each of the `existing_pieces`, and infinite elsewhere."""
        formulas = [piece.formula for piece in self.existing_pieces]
        are_parabolas = bool(formulas) and all(is_parabola(f) and not f.has(Prohibitive) for f in formulas)
        return are_parabolas and thresholds.hold_all_allowed(self.price, self.existing_pieces, self.facts)

    @cached_property
    def is_convex_by_facts(self) -> bool:
        if convex(self.facts.signed(self.price), y):
            return True
        return self.is_spline and thresholds.is_convex_spline(self.price, self.existing_pieces, self.facts)

    @cached_property
    def unclipped(self) -> Expr | None:
        """The closed form that is the lie once it is clipped to the interval, if there is one."""
        if not self.is_spline:
            return None
        return thresholds.unclipped_minimiser(self.price, self.existing_pieces, self.facts)

    @cached_property
    def minimiser(self) -> Expr:
        """The lie: in closed form where there is one, else an `ArgMin`."""
        if self.unclipped is None:
            return ArgMin(self.facts.pruned(self.price), y)
        return self.facts.pruned(thresholds.clipped(self.unclipped))


def is_parabola(expr: Expr) -> bool:
    """Whether `expr` is a polynomial in y of degree 2 or less."""
    return 0 < len(coefficients(expr, y) or ()) <= 3
