"""The global minimum of a function of the lie y on [-1, 1], by cases.

The interval is split where the function has a kink or a jump. The stationary points of the pieces,
their ends and the truth are then compared; among equals, the one nearest the truth wins.
"""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

from sympy import Expr, S

from derive.algebra.calculus import coefficients, derivative, lowest_coefficients, taylor, terms
from derive.algebra.convexity import convex, nonnegative
from derive.algebra.pieces import Bound, Edge, Piece, edges, scan_seeds, split
from derive.algebra.tidy import tidy
from derive.control.argmin import ArgMin
from derive.language.switches import IfLess, Larger, Smaller
from derive.language.symbols import x_d, y


class Case(Enum):
    """How the minimum is found. The condition is that the slope vanishes; the report prints these words."""

    LINEAR = "the condition is linear on each piece: a closed form, clipped to the piece"
    POLYNOMIAL = "the condition is polynomial on each piece: every real root is bracketed, then refined"
    CONVEX = "the cost is convex: safeguarded Newton steps lead to the minimum"
    CONVEX_PIECES = "the cost is convex on each piece: safeguarded Newton steps find the minimum of each"
    SCAN = "the condition has no known form: a scan brackets each sign change, and Newton steps refine it"


@dataclass(frozen=True)
class Minimisation:
    """The problem of minimising `price`, a function of the symbol y, on [-1, 1]."""

    price: Expr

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
        others = [term for term in terms(self.price, y) if not _is_parabola(term)]
        return list(dict.fromkeys(found + [seed for term in others for seed in scan_seeds(term, y)]))

    @cached_property
    def is_convex(self) -> bool:
        return convex(self.price, y)

    @cached_property
    def case(self) -> Case:
        """The fastest method that is known to apply."""
        if self.pieces and all(_is_parabola(piece.formula) for piece in self.pieces):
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

    @staticmethod
    def parabola(piece: Piece) -> tuple[Expr, Expr]:
        """The slope and the curvature of a quadratic piece, at the truth."""
        _, slope, half_curvature = lowest_coefficients(piece.formula, y, 3, about=x_d)
        return slope, 2 * half_curvature

    @cached_property
    def minimiser(self) -> Expr:
        """The lie: in closed form where there is one, else an `ArgMin`."""
        pieces = self.pieces or []
        # The pieces of a convex function are visited from the left until one holds the minimum.
        in_a_row = self.is_convex and all(len(p.lows) <= 1 and len(p.highs) <= 1 for p in pieces)
        is_one_parabola = len(pieces) == 1 and not pieces[0].points
        if self.case is not Case.LINEAR or not (in_a_row or is_one_parabola):
            return ArgMin(self.price, y)
        result = self._lowest(pieces[-1])
        for piece in reversed(pieces[:-1]):
            slope, curvature = self.parabola(piece)
            (end,) = piece.highs
            slope_at_end = tidy(slope + curvature * (end.place - x_d))
            result = IfLess(0, slope_at_end, self._lowest(piece), result)
        return result

    def _lowest(self, piece: Piece) -> Expr:
        """The lowest point of a quadratic piece: its vertex if it opens upwards, else the cheaper end."""
        slope, curvature = self.parabola(piece)
        # A parabola is higher at 1 than at -1 if its slope at 0 is positive.
        slope_at_zero = tidy(slope - curvature * x_d)
        left, right, truth = (_clipped(place, piece) for place in (-S.One, S.One, x_d))
        at_an_end = IfLess(0, slope_at_zero, left, IfLess(slope_at_zero, 0, right, truth))
        if curvature == 0:
            return at_an_end
        vertex = _clipped(x_d - tidy(slope / curvature), piece)
        return vertex if nonnegative(curvature) else IfLess(0, curvature, vertex, at_an_end)


def _is_parabola(expr: Expr) -> bool:
    return 0 < len(coefficients(expr, y) or ()) <= 3


def _clipped(value: Expr, piece: Piece) -> Expr:
    """`value`, clipped to the piece and to [-1, 1]. Clips that cannot act are left out: x_d lies inside."""
    if (value == 1 and not piece.highs) or (value == -1 and not piece.lows):
        return value
    for bound in piece.lows:
        value = bound.place if value == -1 else Larger(bound.place, value)
    for bound in piece.highs:
        value = bound.place if value == 1 else Smaller(bound.place, value)
    at_truth = (Bound(x_d, jump=False),)
    if value != x_d and piece.highs != at_truth:
        value = Smaller(1, value)
    if value != x_d and piece.lows != at_truth:
        value = Larger(-1, value)
    return value
