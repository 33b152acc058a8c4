"""The minimiser of a function of the lie y that is a parabola on each of its pieces, in closed form.

The slope of a convex function rises. So the pieces are visited from the left, and the minimum lies in the
first piece, or at the first kink, after which the slope is positive. For |y| that gives soft thresholding.
The minimiser on the whole line is then clipped to [-1, 1].

Among equal minima the one nearest the truth wins. So a slope of 0 counts as positive to the right of x_d.
"""

from dataclasses import replace
from functools import reduce
from itertools import pairwise, product

from sympy import Add, Expr, Mul, S, count_ops

from derive.algebra.calculus import derivative, lowest_coefficients, switches, terms
from derive.algebra.convexity import nonnegative
from derive.algebra.facts import Facts, at_most, equal, less
from derive.algebra.pieces import Bound, Piece, scan_seeds
from derive.algebra.tidy import tidy
from derive.language.switches import If, IfAtMost, IfEqual, IfLess, Larger, Smaller
from derive.language.symbols import Prohibitive, kappa, nu, x_d, y

LEFT_END, RIGHT_END = -S.One, S.One
#: No more ways of writing a vertex than this are tried.
_MOST_STARTS = 3


def parabola(formula: Expr) -> tuple[Expr, Expr]:
    """The slope and the curvature of a quadratic in y, at the truth."""
    _, slope, half_curvature = lowest_coefficients(formula, y, 3, about=x_d)
    return slope, 2 * half_curvature


def vertex(formula: Expr) -> Expr:
    """Where a quadratic in y is stationary, as the shortest step from the truth or from a zero in it."""
    _, curvature = parabola(formula)
    starts = dict.fromkeys([x_d, *(seed.expr for seed in scan_seeds(formula, y)[:_MOST_STARTS])])
    return min((start - tidy(_slope(formula, start) / curvature) for start in starts), key=count_ops)


def without_cost(price: Expr) -> Expr:
    """The part of a price that the weight of the cost does not multiply."""
    return price.xreplace({nu: S.Zero, kappa: S.Zero})


def existing(pieces: list[Piece], facts: Facts) -> list[Piece]:
    """The pieces that may hold a stretch of the interval, each with only the ends that may bound it there."""

    def binding(bounds: tuple[Bound, ...], end: Expr) -> tuple[Bound, ...]:
        kept = list(bounds)
        for bound in bounds:
            rivals = [end, *(other.place for other in kept if other != bound)]
            if any(facts.imply(at_most(end * rival, end * bound.place)) for rival in rivals):
                kept.remove(bound)
        return tuple(kept)

    def has_room(piece: Piece) -> bool:
        return facts.allow(*(less(low, high) for low, high in _spans(piece)))

    return [
        replace(piece, lows=binding(piece.lows, LEFT_END), highs=binding(piece.highs, RIGHT_END))
        for piece in filter(has_room, pieces)
    ]


def _spans(piece: Piece) -> list[tuple[Expr, Expr]]:
    """Each lower end of the piece or of the interval, with each upper end."""
    lows = [LEFT_END, *(bound.place for bound in piece.lows)]
    return list(product(lows, [RIGHT_END, *(bound.place for bound in piece.highs)]))


def inside(piece: Piece) -> list[Expr]:
    """The conditions that y lies in the piece or at one of its ends."""
    return [*(at_most(low.place, y) for low in piece.lows), *(at_most(y, high.place) for high in piece.highs)]


def clipped(lie: Expr) -> Expr:
    """Each case of `lie`, clipped to the interval."""
    if isinstance(lie, If):
        return lie.between(*map(clipped, lie.branches))
    return Larger(LEFT_END, Smaller(RIGHT_END, lie))


def confined(lie: Expr, piece: Piece) -> Expr:
    """`lie`, clipped to the piece."""
    above = reduce(Larger, [bound.place for bound in piece.lows], lie)
    return reduce(Smaller, [bound.place for bound in piece.highs], above)


def is_forbidden(piece: Piece, facts: Facts) -> bool:
    """Whether the price is shown to be infinite all along the piece."""
    factor = derivative(piece.formula, Prohibitive())
    return bool(factor != 0) and not factor.has(y) and facts.imply(less(S.Zero, factor))


def hold_all_allowed(price: Expr, pieces: list[Piece], facts: Facts) -> bool:
    """Whether every lie of finite price is shown to lie in one of the `pieces`. A single lie may not."""
    if not price.has(Prohibitive):
        return True
    is_allowed = equal(derivative(price, Prohibitive()), S.Zero)
    in_no_piece = equal(Add(*(Mul(*inside(piece)) for piece in pieces)), S.Zero)
    return not facts.allow(is_allowed, in_no_piece)


def unclipped_minimiser(price: Expr, pieces: list[Piece], facts: Facts) -> Expr | None:
    """What is the lie once it is clipped. None unless `price` is one parabola, or is shown to be convex.

    It is infinite beyond the outer ends of the `pieces`, if they have any.
    """
    allowed = Piece(price, pieces[0].lows, pieces[-1].highs)
    if not all(facts.imply(at_most(low, high)) for low, high in _spans(allowed)):
        return None
    row = [replace(pieces[0], lows=()), *pieces[1:]]
    row[-1] = replace(row[-1], highs=())
    if is_convex_spline(price, row, facts.given(*inside(allowed))):
        lie = _first_rise(
            [piece.formula for piece in row], [piece.highs[0].place for piece in row[:-1]], facts
        )
        return facts.pruned(confined(lie, allowed))
    if pieces == row[:1] and _is_continuous(price, pieces, facts):
        return facts.pruned(_vertex_or_end(pieces[0].formula))
    return None


def joints_of(pieces: list[Piece], facts: Facts) -> list[Expr] | None:
    """Where each piece meets the next. None unless their order is known."""
    joints = [bound.place for piece in pieces for bound in piece.highs]
    lows = [[bound.place for bound in piece.lows] for piece in pieces]
    highs = [[bound.place for bound in piece.highs] for piece in pieces]
    singly = [[joint] for joint in joints]
    in_a_row = lows == [[], *singly] and highs == [*singly, []]
    return joints if in_a_row and all(facts.imply(at_most(a, b)) for a, b in pairwise(joints)) else None


def _is_continuous(price: Expr, pieces: list[Piece], facts: Facts) -> bool:
    """Whether the formula of each piece holds at its ends too."""
    if all(switch.continuous for switch in switches(price, y)):
        return True
    return all(facts.given(*inside(piece)).imply(equal(price - piece.formula, S.Zero)) for piece in pieces)


def is_convex_spline(price: Expr, pieces: list[Piece], facts: Facts) -> bool:
    """Whether the parabolas `pieces` are shown to open upwards, and to join with a slope that does not fall."""
    joints = joints_of(pieces, facts)
    if joints is None or not _is_continuous(price, pieces, facts):
        return False
    curvatures = [parabola(piece.formula)[1] for piece in pieces]
    kinks = [
        _slope(right.formula - left.formula, joint)
        for (left, right), joint in zip(pairwise(pieces), joints, strict=True)
    ]
    return all(nonnegative(bend) or facts.imply(at_most(S.Zero, bend)) for bend in (*curvatures, *kinks))


def _slope(formula: Expr, place: Expr) -> Expr:
    return tidy(derivative(formula, y).xreplace({y: place}))


def _first_rise(formulas: list[Expr], joints: list[Expr], facts: Facts) -> Expr:
    """The chain of cases, built from its last one backwards."""
    lie = _lowest(formulas[-1], is_first=not joints, is_last=True)
    for k, joint in reversed(list(enumerate(joints))):
        left, right = formulas[k : k + 2]
        has_kink = _slope(right - left, joint) != 0
        if has_kink:
            lie = _if_rising(right, joint, joint, lie, facts, right)
        within = _lowest(left, is_first=k == 0, is_last=False)
        lie = _if_rising(left, joint, within, lie, facts, *([left] if has_kink else [left, right]))
    return lie


def _lowest(formula: Expr, is_first: bool, is_last: bool) -> Expr:
    """The minimiser, given that it lies in this piece. A straight piece is then flat, or falls to an end."""
    _, curvature = parabola(formula)
    straight = x_d
    if is_last:
        straight = IfLess(*_sides(formula, x_d)[::-1], RIGHT_END, straight)
    if is_first:
        straight = IfLess(*_sides(formula, x_d), LEFT_END, straight)
    return straight if curvature == 0 else IfLess(0, tidy(curvature), vertex(formula), straight)


def _sides(formula: Expr, place: Expr) -> tuple[Expr, Expr]:
    """A threshold, and what a step to the left gains. The slope at `place` is the second less the first.

    For F + ν·ψ with F″ = a, the slope at p is positive where F′(s) > -ν·ψ′(p) - a·(p - s), for any s.
    The gain is taken at the truth if `place` moves with the truth, so that all thresholds bound one quantity.
    """
    state = without_cost(formula)
    cost = Add(*(term for term in terms(formula, y) if term.has(nu, kappa)))
    start = place if (place - x_d).has(x_d) else x_d
    return tidy(-_slope(cost, place) - parabola(state)[1] * (place - start)), _slope(state, start)


def _if_rising(formula: Expr, place: Expr, then: Expr, otherwise: Expr, facts: Facts, *beside: Expr) -> Expr:
    """`then` if `formula` rises at `place`, or is level there and the truth lies to the left.

    The truth has a say only if one of the formulas `beside` the place is flat.
    """
    threshold, gain = _sides(formula, place)
    strictly, weakly = (choice(threshold, gain, then, otherwise) for choice in (IfLess, IfAtMost))
    if isinstance(then, IfLess) and then.args[:2] == (threshold, gain):  # a row of cases, not a nest
        weakly = then.between(then.branches[0], IfAtMost(threshold, gain, then.branches[1], otherwise))
    level = facts.given(equal(threshold, gain))
    if place == x_d or all(level.imply(less(S.Zero, parabola(other)[1])) for other in beside):
        return weakly if then == place else strictly
    if level.imply(at_most(x_d, place)):
        return weakly
    if level.imply(at_most(place, x_d)):
        return strictly
    return IfLess(x_d, place, weakly, strictly)


def _vertex_or_end(formula: Expr) -> Expr:
    """The lowest point of one parabola: its vertex if it opens upwards, else the cheaper end."""
    _, curvature = parabola(formula)
    tilt = _slope(formula, S.Zero)  # a parabola is higher at 1 than at -1 if its slope at 0 is positive
    nearer_end = IfLess(x_d, 0, LEFT_END, RIGHT_END)
    level = IfEqual(tidy(curvature), 0, x_d, nearer_end)
    at_an_end = IfLess(0, tilt, LEFT_END, IfLess(tilt, 0, RIGHT_END, level))
    return IfLess(0, tidy(curvature), vertex(formula), at_an_end)
