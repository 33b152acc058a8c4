"""The slope U of a state cost, which is all that the kinetic limit sees of it.

Move a small mass from the opinion x by δ. Per unit of that mass, ∫ g f changes by U(x)·δ, where

    U(x) = d/dx  δ(∫ g f)/δf (x).

Without means in g, that is g'(x). With them, it also counts what the move does to everyone else's g. For agents,
U(x_i) is n times the derivative of the mean of g by x_i, so the chain rule for sums gives it.
"""

from sympy import Expr

from derive.algebra.calculus import HIGHEST_DEGREE, partial
from derive.algebra.facts import Facts
from derive.algebra.indexed import Entry, Total, free_indices, outermost
from derive.declared.liars import STATE_COST
from derive.kinetic.boltzmann import moment
from derive.kinetic.means import agent, in_moments, over_listeners, per_head, with_totals
from derive.language.model import Model
from derive.language.switches import Switch
from derive.language.symbols import Internal, mean_j, x, x_j

U = Internal("U", real=True)  # stands for the slope at the listener's opinion


def with_named_slope(model: Model) -> Model:
    """With U·x in place of a typed state cost. To first order in a move, the two are the same."""
    return model.with_formulas(**{STATE_COST.name: U * x})


def jump_in(state_cost: Expr) -> Expr | None:
    """A part that may jump as an opinion changes. No slope shows what is gained by crossing there."""
    moving = (s for s in sorted(state_cost.atoms(Switch), key=str) if s.unfolded.guard.has(x, x_j))
    return next(filter(Facts().allow_jump, moving), None)


def slope_of(state_cost: Expr) -> Expr:
    """U for a state cost in x and `mean_j`. Its means are those of `derive.kinetic.means`."""
    own = agent("i")[x]
    slope = partial(over_listeners(with_totals(state_cost)), own)
    return in_moments(per_head(_for_listener(slope, own)))


def _for_listener(expr: Expr, own: Entry) -> Expr:
    """`expr` with x for the entry `own`, but not inside a sum that binds its index."""
    sums = [whole for whole in outermost(expr, Total) if free_indices(whole) & set(own.indices)]
    bound = {whole: whole for whole in outermost(expr, Total)}
    return expr.xreplace(
        {**bound, **{s: Total(_for_listener(s.summand, own), s.index) for s in sums}, own: x}
    )


def moments_written_out(slope: Expr) -> Expr:
    """With a `Total` for each of m, V and the higher moments."""
    orders = range(1, HIGHEST_DEGREE + 1)
    return slope.xreplace({moment(k): Total(agent("j")[x] ** k, "j") for k in orders})


def with_mean_j(slope: Expr) -> Expr | None:
    """In the user's language. None if an inner mean speaks of an outer one's peer, which that cannot say."""
    slope = moments_written_out(slope)
    if any(map(free_indices, slope.atoms(Total))):
        return None

    def rewritten(expr: Expr) -> Expr:
        parts = outermost(expr, (Entry, Total))
        return expr.xreplace(
            {p: mean_j(rewritten(p.summand)) if isinstance(p, Total) else x_j for p in parts}
        )

    return rewritten(slope)
