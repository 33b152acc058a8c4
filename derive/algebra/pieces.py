"""Where an expression in one variable changes its formula, and what it is in between.

A switch changes its branch where its guard changes sign. `split` gives the formula on each stretch, and
needs guards whose zeros have a known order. `edges` gives the places alone, for any guard.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy
from sympy import Expr, S, Symbol, sqrt

from derive.algebra.calculus import coefficients, depends, switches, taylor, terms
from derive.algebra.indexed import Total
from derive.language.special import Special
from derive.language.switches import If, IfEqual, IfLess, Magnitude, Sign, Switch

#: With more pieces than this, a search serves in place of a formula for each.
MOST_PIECES = 12
#: A guard with more switches than this is searched for its zeros, as each switch doubles its formulas.
_MOST_SWITCHES_IN_GUARD = 4


class Bound(NamedTuple):
    """An end of a piece."""

    place: Expr
    jump: bool  # the value may jump here, so a point of the piece must keep clear of it


@dataclass(frozen=True)
class Piece:
    """`formula` holds above all of `lows` and below all of `highs`. The piece may be empty."""

    formula: Expr
    lows: tuple[Bound, ...] = ()
    highs: tuple[Bound, ...] = ()
    points: tuple[Expr, ...] = ()  # places with a value of their own

    def narrowed(self, formula: Expr, low: Bound | None, high: Bound | None) -> Piece | None:
        """The part of this piece between further bounds, with its own formula. None if it is surely empty."""
        lows = _tightest(self.lows, low, 1)
        highs = _tightest(self.highs, high, -1)
        gaps = [b.place - a.place for a in lows for b in highs]
        if any(gap.is_Number and gap <= 0 for gap in gaps):
            return None
        return replace(self, formula=formula, lows=lows, highs=highs)


def _tightest(bounds: tuple[Bound, ...], new: Bound | None, sign: int) -> tuple[Bound, ...]:
    """`bounds` and `new`, less one that another implies. `sign` is 1 for lower bounds and -1 for upper."""
    if new is None:
        return bounds
    for old in bounds:
        if (gap := sign * (new.place - old.place)).is_Number:
            kept = new if gap > 0 or (gap == 0 and new.jump) else old
            return tuple(kept if bound == old else bound for bound in bounds)
    return (*bounds, new)


def line(expr: Expr, variable: Symbol) -> tuple[Expr, Expr] | None:
    """The root and the slope of a linear `expr`."""
    series = coefficients(expr, variable)
    if series is None or len(series) != 2:
        return None
    constant, slope = series
    return None if slope == 0 else (-constant / slope, slope)


def split(expr: Expr, variable: Symbol) -> list[Piece] | None:
    """The smooth pieces of `expr`. None if they are many, or if their ends take a search."""
    if any(switches(part, variable) for part in expr.atoms(Total)):
        return None
    done = []
    pending = [Piece(expr)]
    while pending:
        piece = pending.pop(0)
        if not (found := switches(piece.formula, variable)):
            done.append(piece)
            continue
        parts = next(filter(None, (_cut(piece, switch, variable) for switch in found)), None)
        if parts is None or len(done) + len(pending) + len(parts) > MOST_PIECES:
            return None
        pending[:0] = parts
    return done


def _cut(piece: Piece, switch: Switch, variable: Symbol) -> list[Piece] | None:
    """The parts of `piece` on which `switch` takes one branch, from the left. None if they take a search."""
    choice = switch.unfolded
    then, otherwise = (piece.formula.xreplace({switch: branch}) for branch in choice.branches)
    rows: list[tuple[Expr, Expr | None, Expr | None]]  # a formula, and its lower and upper end
    if found := line(choice.guard, variable):
        root, slope = found
        if isinstance(choice, IfEqual):
            return [replace(piece, formula=otherwise, points=(*piece.points, root))]
        if not (slope.is_positive or slope.is_negative):
            return None
        below, above = (then, otherwise) if slope.is_positive else (otherwise, then)
        rows = [(below, None, root), (above, root, None)]
        # A second choice at the same place, as in sign(y), gives that place a value of its own.
        if any(not s.continuous for branch in choice.branches for s in switches(branch, variable)):
            piece = replace(piece, points=(*piece.points, root))
    elif not isinstance(choice, IfEqual) and (window := _window(choice.guard, variable)):
        low, high, holds_inside = window
        inside, outside = (then, otherwise) if holds_inside else (otherwise, then)
        rows = [(outside, None, low), (inside, low, high), (outside, high, None)]
        if low == high:
            piece = replace(piece, points=(*piece.points, low))
    else:
        return None

    def bound(place: Expr | None) -> Bound | None:
        return None if place is None else Bound(place, not switch.continuous)

    return list(filter(None, (piece.narrowed(formula, bound(a), bound(b)) for formula, a, b in rows)))


class _Interval(NamedTuple):
    """The two zeros of a guard, and whether it is negative between them."""

    low: Expr
    high: Expr
    holds_inside: bool


def _window(guard: Expr, variable: Symbol) -> _Interval | None:
    """The zeros of a guard like |linear| - r or linear² - r². None for any other guard."""
    squares = [power for power in guard.atoms(sympy.Pow) if power.exp == 2 and depends(power, variable)]
    found = switches(guard, variable) or squares
    if len(found) != 1 or not isinstance(found[0], Magnitude | sympy.Pow):
        return None
    (distance,) = found
    name = sympy.Dummy(real=True)
    guard = guard.xreplace({distance: name})
    inner = line(distance.args[0], variable)
    outer = line(guard, name)
    if depends(guard, variable) or inner is None or outer is None:
        return None
    centre, inner_slope = inner
    threshold, outer_slope = outer
    if not (inner_slope.is_Number and outer_slope.is_Number):
        return None
    if distance.is_Pow and not threshold.is_nonnegative:
        return None
    radius = (_root(threshold) if distance.is_Pow else threshold) / abs(inner_slope)
    return _Interval(centre - radius, centre + radius, holds_inside=bool(outer_slope > 0))


def _root(square: Expr) -> Expr:
    return sqrt(square).replace(sympy.Abs, Magnitude)


class Edge(NamedTuple):
    """A place where a formula changes: `expr` itself, or if not `solved`, each zero of `expr`."""

    expr: Expr
    solved: bool = True
    over: str = ""  # the indices of the sums that it stands in: one such place for each of their terms


def edges(expr: Expr, variable: Symbol) -> list[Edge]:
    """Every place where `expr` may have a kink, a jump or a pole. A few too many do no harm."""
    return list(dict.fromkeys(_edges(expr, variable, kinks=True)))


def _edges(expr: Expr, variable: Symbol, kinks: bool) -> Iterator[Edge]:
    """The jumps and poles of `expr`, and its `kinks` if asked for."""
    if not depends(expr, variable):
        return
    if isinstance(expr, Total):
        yield from (e._replace(over=expr.index + e.over) for e in _edges(expr.summand, variable, kinks))
        return
    if isinstance(expr, Switch) and (kinks or not expr.continuous):
        yield from _zeros(expr.unfolded.guard, variable)
    if (base := singular_base(expr)) is not None:
        yield from _zeros(base, variable)
    # A kink inside a comparison does not show in the value, but a jump does.
    for position, arg in enumerate(expr.args):
        is_compared = isinstance(expr, Sign) or (isinstance(expr, If) and position < 2)
        yield from _edges(arg, variable, kinks and not is_compared)


def singular_base(expr: Expr) -> Expr | None:
    """What must not vanish for `expr` to be smooth."""
    if (expr.is_Pow and not (expr.exp.is_Integer and expr.exp > 0)) or isinstance(expr, sympy.log):
        return None if expr.args[0].is_positive else expr.args[0]
    if isinstance(expr, Special):
        return expr.singular_base
    return sympy.cos(expr.args[0]) if isinstance(expr, sympy.tan) else None


def _zeros(guard: Expr, variable: Symbol) -> list[Edge]:
    """The places where `guard` may vanish: formulas up to degree 2, else the guard, for a search."""
    found = switches(guard, variable)
    if len(taylor(guard, variable) or ()) == 1:  # constant between its own jumps
        return []
    if guard.is_Mul or (guard.is_Pow and not depends(guard.exp, variable)):
        return [edge for factor in guard.args for edge in _zeros(factor, variable)]
    if len(found) > _MOST_SWITCHES_IN_GUARD or any(depends(part, variable) for part in guard.atoms(Total)):
        return [Edge(guard, solved=False)]
    if found:
        branches = found[0].unfolded.branches
        return [edge for branch in branches for edge in _zeros(guard.xreplace({found[0]: branch}), variable)]
    if window := _window(guard, variable):
        return [Edge(window.low), Edge(window.high)]
    series = coefficients(guard, variable)
    if series is None or len(series) > 3:
        return [Edge(guard, solved=False)]
    return _quadratic_zeros(*series)


def _quadratic_zeros(c: Expr, b: Expr = S.Zero, a: Expr = S.Zero) -> list[Edge]:
    """The real zeros of c + b·v + a·v²."""
    if a == 0:
        return [Edge(-c / b)] if b != 0 else []
    discriminant = b**2 - 4 * a * c
    if discriminant.is_negative:
        return []
    # This form loses no digits, and still gives the one root when a is zero at run time.
    q = -(b + IfLess(b, 0, -1, 1) * _root(discriminant)) / 2
    return [Edge(q / a), Edge(c / q)] if q != 0 else [Edge(S.Zero)]


def is_continuous(expr: Expr, variable: Symbol) -> bool:
    """Whether `expr` is shown to have no jump where it is finite."""
    if not all(switch.continuous for switch in switches(expr, variable)):
        return False
    return not any(_may_jump_at_pole(term, variable) for term in terms(expr, variable))


def _may_jump_at_pole(term: Expr, variable: Symbol) -> bool:
    """A pole can make a jump if it changes sign, as in atan(1/u), or meets another factor, as in u/|u|."""
    _, varying = term.as_independent(variable, as_Add=False)
    for part in sympy.preorder_traversal(term):
        base = singular_base(part)
        if base is None or not depends(base, variable):
            continue
        is_pole = part.is_Pow and not part.exp.is_positive
        if not base.is_nonnegative or (is_pole and part != varying):
            return True
    return False


def scan_seeds(expr: Expr, variable: Symbol) -> list[Edge]:
    """The roots of the linear parts of `expr`, where a narrow well or peak is centred if there is one."""
    if isinstance(expr, Total) or not depends(expr, variable):
        return []
    if found := line(expr, variable):
        return [Edge(found[0])]
    return list(dict.fromkeys(edge for arg in expr.args for edge in scan_seeds(arg, variable)))
