"""The global minimum of a function of the lie y on [-1, 1], by cases.

The interval is split where the function has a kink or a jump. The stationary points of the pieces,
their ends and the truth are then compared; among equals, the one nearest the truth wins.
"""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import sympy
from sympy import Expr, S
from sympy.printing.printer import Printer

from derive.algebra.calculus import coefficients, derivative, taylor
from derive.algebra.convexity import convex, nonnegative
from derive.algebra.pieces import Bound, Edge, Piece, edges, scan_seeds, split
from derive.algebra.tidy import tidy
from derive.language.switches import IfLess, Larger, Smaller
from derive.language.symbols import x_d, y


class Case(Enum):
    LINEAR = "the condition is linear on each piece: a closed form, clipped to the piece"
    POLYNOMIAL = "the condition is polynomial on each piece: all its real roots are found by iteration"
    CONVEX = "the cost is convex: safeguarded Newton steps lead from the truth to the minimum"
    CONVEX_PIECES = "the cost is convex on each piece: safeguarded Newton steps find the minimum of each"
    SCAN = "the condition has no known form: a scan brackets each sign change, and Newton steps refine it"


class ArgMin(Expr):
    """`ArgMin(f, y)`: the y in [-1, 1] where f is least, left unevaluated."""

    is_commutative = True

    @property
    def free_symbols(self) -> set[sympy.Basic]:
        return self.args[0].free_symbols - {self.args[1]}

    def _sympystr(self, printer: Printer) -> str:
        return f"argmin({printer._print(self.args[0])}, {printer._print(self.args[1])})"

    def _latex(self, printer: Printer) -> str:
        body, variable = map(printer._print, self.args)
        return rf"\mathop{{\mathrm{{arg\,min}}}}_{{{variable} \in [-1, 1]}} \left[{body}\right]"


@dataclass(frozen=True)
class Minimisation:
    price: Expr  # in the symbol y

    @cached_property
    def pieces(self) -> list[Piece] | None:
        return split(self.price, y)

    @cached_property
    def edges(self) -> list[Edge]:
        """Where a search splits the interval."""
        found = edges(self.price, y)
        return list(dict.fromkeys(found + scan_seeds(self.price, y))) if self.case is Case.SCAN else found

    @cached_property
    def is_convex(self) -> bool:
        return convex(self.price, y)

    @cached_property
    def case(self) -> Case:
        if self.pieces and all(0 < len(coefficients(p.formula, y) or ()) <= 3 for p in self.pieces):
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
        _, slope, half = (*(coefficients(piece.formula, y, x_d) or ()), S.Zero, S.Zero)[:3]
        return slope, 2 * half

    @cached_property
    def minimiser(self) -> Expr:
        """The lie: in closed form where there is one, else an `ArgMin`."""
        pieces = self.pieces or []
        # The pieces of a convex function are visited from the left until one holds the minimum.
        in_a_row = self.is_convex and all(len(p.lows) <= 1 and len(p.highs) <= 1 for p in pieces)
        if self.case is not Case.LINEAR or not (in_a_row or (len(pieces) == 1 and not pieces[0].points)):
            return ArgMin(self.price, y)
        result = self._lowest(pieces[-1])
        for piece in reversed(pieces[:-1]):
            (slope, curvature), end = self.parabola(piece), piece.highs[0].place
            result = IfLess(0, tidy(slope + curvature * (end - x_d)), self._lowest(piece), result)
        return result

    def _lowest(self, piece: Piece) -> Expr:
        def clipped(value: Expr) -> Expr:
            if value in (1, -1) and not (piece.highs if value == 1 else piece.lows):
                return value
            for bound in piece.lows:
                value = bound.place if value == -1 else Larger(bound.place, value)
            for bound in piece.highs:
                value = bound.place if value == 1 else Smaller(bound.place, value)
            if piece.highs != (Bound(x_d, False),) and value != x_d:
                value = Smaller(1, value)
            return value if value == x_d or piece.lows == (Bound(x_d, False),) else Larger(-1, value)

        slope, curvature = self.parabola(piece)
        middle = tidy(slope - curvature * x_d)
        at_an_end = IfLess(0, middle, clipped(-S.One), IfLess(middle, 0, clipped(S.One), clipped(x_d)))
        if curvature == 0:
            return at_an_end
        vertex = clipped(x_d - tidy(slope / curvature))
        return vertex if nonnegative(curvature) else IfLess(0, curvature, vertex, at_an_end)
