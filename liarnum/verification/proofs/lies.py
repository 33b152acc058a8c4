"""Conditions that every best lie meets.

The lie minimises a price on [-1, 1]. If the price jumps, its infimum may be only a limit from one side, and the
lie is then the germ on that side: "just above y". Either way nothing beats it, in particular

1. no neighbour: on each side the price's limit is higher, or it is equal and the price does not fall;
2. no rival: any other lie costs more, or as much and is no nearer to the truth.

Both hold for any rivals whatever. So their choice, which is made in floats, cannot make a proof wrong.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr, S, Symbol

from derive.algebra.calculus import depends, switches
from derive.algebra.pieces import edges
from derive.control.minimise import Case, Minimisation
from derive.control.thresholds import parabola
from derive.language.errors import ExpressionError
from derive.language.numeric import evaluate
from derive.language.switches import switches_to_sympy
from derive.language.symbols import x, x_d, y
from derive.language.text import to_text
from liarnum.verification.proofs.encoding import Encoder
from liarnum.verification.proofs.germs import Germ, beside
from liarnum.verification.proofs.script import Script
from liarnum.verification.proofs.terms import Formula, Number, all_of, any_of, chosen, negated, power

_SIDES = {-1: "below", 1: "above"}
#: Where no place with a formula beats a point of z3's, these thousandths are tried.
_GRID = np.arange(-1000, 1001) / 1000
#: Floats look this far to each side of a place, which clears the rounding of its formula.
_BESIDE = np.array([0, -1e-13, 1e-13])
#: Lies or prices that are closer than this share are taken for equal, when a rival is chosen.
_SAME = 1e-10


def in_words(expr: Expr) -> str:
    try:
        return to_text(switches_to_sympy(expr))
    except ExpressionError:
        return "(too long to show)"


def _may_jump(price: Expr) -> bool:
    """A pole counts too, as y/|y| jumps at one. So does a root, as its domain may end."""
    singular = (part for part in price.atoms(sympy.Pow) if not (part.exp.is_Integer and part.exp > 0))
    has_jump = any(not switch.continuous for switch in switches(price, y))
    return has_jump or any(depends(part, y) for part in singular)


class BestLie:
    """The variable for one lie. Making it adds the conditions to the script, with the truth as the one rival."""

    def __init__(self, script: Script, name: Symbol, price: Expr, symbols: Mapping[Symbol, Germ]) -> None:
        self.script = script
        self.name = name
        self.price = price
        self.symbols = symbols
        self.rivals: list[Expr] = []
        script.say(f"The lie {name} minimises this price, over y in [-1, 1]:", in_words(price))
        self.place = script.real(name.name)
        script.require(_is_inside(self.place, 0))
        self.prices = {side: self._price(self.place, side) for side in (0, *_SIDES)}
        #: For each side of `place` on which the lie may be, the formula that says it is. 0 is the place itself.
        self.sides = self._sides()
        for side, word in _SIDES.items():
            script.require(self._unbeaten_by_neighbour(side), f"No lie just {word} {name} is cheaper.")
        self.add_rival(x_d)

    def _price(self, place: Number, side: int) -> Germ:
        return Encoder(self.script, {**self.symbols, y: beside(place, side)}).germ(self.price)

    def _sides(self) -> dict[int, Formula]:
        if not _may_jump(self.price):
            return {0: True}
        self.script.say(
            f"The lie may be just beside {self.name}, if the price's limit there is lower than at it."
        )
        sides = {side: self.script.boolean(f"{self.name}.{word}") for side, word in _SIDES.items()}
        at = self.prices[0]
        for side, is_there in sides.items():
            limit = self.prices[side]
            no_lower = any_of(
                limit.rises, limit.barred, all_of(limit.finite, at.finite, at.value <= limit.value)
            )
            self.script.require(
                any_of(negated(is_there), all_of(_is_inside(self.place, side), negated(no_lower)))
            )
        return {0: negated(any_of(*sides.values())), **sides}

    def _unbeaten(self, is_allowed: Formula, other: Germ, wins_ties: Formula) -> Formula:
        """That the lie is not beaten by another, whose price is `other`."""
        cases = []
        for side, is_there in self.sides.items():
            own = self.prices[side]
            is_dearer = chosen(wins_ties, own.value >= other.value, own.value > other.value)
            cases.append(all_of(is_there, any_of(own.barred, own.rises, all_of(own.finite, is_dearer))))
        return negated(all_of(is_allowed, other.finite, any_of(*cases)))

    def _unbeaten_by_neighbour(self, side: int) -> Formula:
        limit = self.prices[side]
        return self._unbeaten(_is_inside(self.place, side), limit, all_of(limit.smooth, limit.slope < 0))

    def add_rival(self, rival: Expr) -> None:
        """Require that this lie does not beat ours. In `rival`, y stands for ours."""
        self.rivals.append(rival)
        place = Encoder(self.script, {**self.symbols, y: Germ(self.place)}).germ(rival).value
        truth = self.symbols[x_d].value
        is_nearer = power(place - truth, 2) < power(self.place - truth, 2)
        if rival == x_d:
            is_nearer = self.place != truth
        conditions = [
            self._unbeaten(_is_inside(place, side), self._price(place, side), side == 0 and is_nearer)
            for side in self.sides
        ]
        comment = f"The lie {self.named(rival)} is not cheaper, nor as cheap and nearer to the truth."
        self.script.require(all_of(*conditions), comment)

    def named(self, rival: Expr) -> str:
        return in_words(rival.xreplace({y: self.name}))

    @cached_property
    def _places(self) -> list[Expr]:
        """Where a better lie is likely: ends of pieces, vertices of parabolas, and mirror images of the lie."""
        problem = Minimisation(self.price)
        places = [S.NegativeOne, S.One, x, *(edge.expr for edge in edges(self.price, y) if edge.solved)]
        if problem.case is Case.LINEAR:
            parabolas = (parabola(piece.formula) for piece in problem.pieces or [])
            places += [x_d - slope / curvature for slope, curvature in parabolas if curvature != 0]
        return list(dict.fromkeys([*places, 2 * x_d - y, 2 * x - y, -y]))

    def better_lie(self, values: Mapping[Symbol, float]) -> Expr | None:
        """A new rival that beats the lie at these values, if floats show one. A formula rules out most."""
        told = values[self.name]
        at_lie = {**values, y: told}

        def prices(lies: np.ndarray) -> np.ndarray:
            found = evaluate(self.price, {**values, y: lies})
            return np.where(np.isfinite(found) & (abs(lies) <= 1), found, np.inf)

        to_beat = prices(told + _BESIDE).min()
        margin = _SAME * abs(to_beat) if np.isfinite(to_beat) else 0
        best, least = None, np.inf
        for rival in self._places:
            place = float(evaluate(rival, at_lie))
            price = prices(place + _BESIDE).min()
            is_nearer = abs(place - values[x_d]) < abs(told - values[x_d]) - _SAME
            beats = price <= to_beat + margin if is_nearer else price < to_beat - margin
            if beats and price < least and rival not in self.rivals:
                best, least = rival, price
        if best is not None:
            return best
        on_grid = prices(_GRID)
        if on_grid.min() < to_beat - margin:
            best = sympy.Rational(str(_GRID[on_grid.argmin()]))
        return None if best in self.rivals else best


def _is_inside(place: Number, side: int) -> Formula:
    """Whether this side of the place lies in [-1, 1]."""
    return all_of(place > -1 if side < 0 else place >= -1, place < 1 if side > 0 else place <= 1)
