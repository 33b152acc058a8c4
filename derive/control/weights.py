"""The limits of a lie as the weight ν of its cost tends to 0 and to infinity.

The lie minimises F(y) + ν·ψ(y) on [-1, 1], where F is bounded. Comparing it with a minimiser of one term
shows that it comes within O(ν) of the least F, and within O(1/ν) of the least ψ. So it tends to the free lie
as ν → 0, and to the cheapest lie as ν → ∞. Where one term has several minimisers, the other chooses.
"""

from collections.abc import Iterator
from typing import NamedTuple

from sympy import Add, Expr, Mul, S

from derive.algebra.calculus import depends, derivative, switches
from derive.algebra.convexity import convex
from derive.algebra.facts import Facts, at_most, equal, less, negated
from derive.algebra.pieces import edges, scan_seeds
from derive.algebra.tidy import tidy
from derive.control.argmin import ArgMin
from derive.control.minimise import Minimisation, is_parabola
from derive.control.thresholds import clipped, confined, inside, parabola, without_cost
from derive.language.records import symbolic
from derive.language.switches import If, IfLess
from derive.language.symbols import Prohibitive, nu, x_d, y

#: No more places than this are tried as the minimiser of a cost: each takes a proof.
_MOST_GUESSES = 6


@symbolic
class LieLimits(NamedTuple):
    """What a lie tends to. An arg min with several minimisers stands for the one that the other term favours.

    >>> from derive import derivation
    >>> derivation("parabolic", "cosh(y - x_d)").binary_lie_limits.large_nu
    x_d
    """

    small_nu: Expr
    large_nu: Expr


def lie_limits(lie: Minimisation, cheapest: Expr | None = None, tracks: bool = True) -> LieLimits:
    """The limits of the minimiser of `lie`. `cheapest` is the minimiser of the cost, if it is known.

    If the liar `tracks` his goal, the state cost is a sum of squares.
    """
    state, cost, facts = without_cost(lie.price), derivative(lie.price, nu), lie.facts
    if not depends(cost, y):
        return LieLimits(lie.minimiser, lie.minimiser)
    is_bowl = is_parabola(state) and (tracks or _is_bounded_below(state, facts))
    if cheapest is None:
        cheapest = only_minimiser(cost, facts)
    if cheapest is None and is_bowl:
        cheapest = _within_flat_bottom(cost, Minimisation(state, facts))
    if cheapest is None:
        # A parabola favours the lie nearest to its own minimiser.
        favoured = Minimisation(state, facts).minimiser if is_bowl else x_d
        cheapest = ArgMin(facts.pruned(cost), y, favoured)
    allowed = state + _barrier(cost)
    if not is_bowl:
        return LieLimits(ArgMin(allowed, y, x_d if isinstance(cheapest, ArgMin) else cheapest), cheapest)
    curvature = tidy(parabola(state)[1])
    if not facts.allow(less(S.Zero, curvature)):
        return LieLimits(cheapest, cheapest)
    free = Minimisation(allowed, facts.given(less(S.Zero, curvature))).minimiser
    # A lie that moves nobody is the cheapest one, whatever the weight.
    always_heard = facts.imply(less(S.Zero, curvature))
    return LieLimits(free if always_heard else IfLess(0, curvature, free, cheapest), cheapest)


def _is_bounded_below(state: Expr, facts: Facts) -> bool:
    """Whether a parabola is shown to open upwards, or else to be level."""
    slope, curvature = map(tidy, parabola(state))
    is_level_if_straight = facts.given(equal(curvature, S.Zero)).imply(equal(slope, S.Zero))
    return facts.imply(at_most(S.Zero, curvature)) and is_level_if_straight


def only_minimiser(cost: Expr, facts: Facts) -> Expr | None:
    """The lie that costs less than all others, if one is shown to."""
    problem = Minimisation(cost, facts)
    if problem.unclipped is not None:
        curvatures = (parabola(piece.formula)[1] for piece in problem.existing_pieces)
        if all(facts.imply(less(S.Zero, curvature)) for curvature in curvatures):
            return problem.minimiser
    guesses = list(dict.fromkeys(_guesses(problem)))[:_MOST_GUESSES]
    return next((guess for guess in guesses if _beats_all_others(guess, cost, facts)), None)


def _guesses(problem: Minimisation) -> Iterator[Expr]:
    """The truth, the closed form, the kinks of the cost and the zeros of its linear parts."""
    yield x_d
    if problem.unclipped is not None:
        yield problem.minimiser
    for edge in (*edges(problem.price, y), *scan_seeds(problem.price, y)):
        if edge.solved and not edge.over:
            yield problem.facts.pruned(clipped(edge.expr))


def _beats_all_others(lie: Expr, cost: Expr, facts: Facts) -> bool:
    least = facts.pruned(cost.xreplace({y: lie}))
    if least.has(S.NaN, S.ComplexInfinity, Prohibitive):
        return False
    # z3 has no infinity, so a forbidden lie is taken to cost 1 more than this one.
    finite = cost.xreplace({Prohibitive(): least + 1})
    if not facts.allow(negated(equal(y, lie)), at_most(finite, least)):
        return True
    if switches(cost, y) or not convex(facts.signed(cost), y):
        return False
    slope = derivative(cost, y)
    at_lie = [part.xreplace({y: lie}) for part in (slope, derivative(slope, y))]
    return bool(tidy(at_lie[0]) == 0) and facts.imply(less(S.Zero, at_lie[1]))


def _within_flat_bottom(cost: Expr, free: Minimisation) -> Expr | None:
    """If the cost is least all along one piece around the truth: the free lie, clipped to that piece."""
    facts = free.facts
    for piece in Minimisation(cost, facts).existing_pieces:
        if depends(piece.formula, y) or piece.formula.has(Prohibitive):
            continue
        finite, within = cost.xreplace({Prohibitive(): piece.formula + 1}), inside(piece)
        holds_truth = all(facts.imply(side.xreplace({y: x_d})) for side in within)
        is_level = facts.given(*within).imply(equal(finite, piece.formula))
        is_least = not any(facts.allow(negated(side), at_most(finite, piece.formula)) for side in within)
        if holds_truth and is_level and is_least:
            return confined(free.minimiser, piece)
    return None


def _barrier(cost: Expr) -> Expr:
    """What is left of a cost whose weight vanishes: it still forbids the lies that it forbade."""
    if not cost.has(Prohibitive):
        return S.Zero
    if isinstance(cost, If):
        return cost.between(*map(_barrier, cost.branches))
    if cost.is_Mul:
        return Mul(*(_barrier(factor) if factor.has(Prohibitive) else factor for factor in cost.args))
    return Add(*map(_barrier, cost.args)) if cost.is_Add else cost
