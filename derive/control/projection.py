"""The lie as the projection of an implicit equation, where the cost is a parabola in it.

With the one-step costate, the control's condition reads gain - ν·weight·(y_i - centre) = 0. Its left side
points into the interval at an end that is not optimal. So if the weight is positive, the lie solves

    y_i = clip(centre + gain/(ν·weight)),

in which the gain depends on the opinion after the step, and the centre may depend on all the lies. In a
broadcast the same holds for each speaker's lie, with the gain and the weight summed over the listeners.
"""

from typing import NamedTuple

from sympy import Add, Expr, S

from derive.algebra.calculus import coefficients, derivative, switches
from derive.algebra.facts import Facts, less
from derive.algebra.indexed import Entry, Total, factors_in_front, outermost, total
from derive.algebra.tidy import distributed, opaque, tidy
from derive.control.broadcast import y_a
from derive.control.problem import Problem
from derive.control.thresholds import clipped
from derive.language.symbols import nu


class Projection(NamedTuple):
    centre: Expr
    shift: Expr  # gain/(ν·weight)


def projection(problem: Problem, facts: Facts) -> Projection | None:
    """None unless the cost is a parabola in the lie that is shown to open upwards."""
    condition = problem.control_condition.xreplace(problem.one_step_costate)
    own = problem.control.entry
    resistance = _lie_out_of_sums(-derivative(condition, nu), own)
    series = coefficients(resistance, own) or ()
    # A jump leaves no trace in the condition.
    lies = [entry for entry in problem.control_cost.atoms(Entry) if entry.family == own.family]
    if len(series) != 2 or any(switches(problem.control_cost, lie) for lie in lies):
        return None
    offset, weight = series
    if not facts.imply(less(S.Zero, weight)):
        return None
    rational, back = opaque(-offset)
    centre = Add(*(tidy(term / weight) for term in Add.make_args(distributed(rational)))).xreplace(back)
    gain = condition.xreplace({nu: S.Zero})
    if own == y_a:
        gain = factors_in_front(gain)
    return Projection(centre, tidy(gain / (nu * weight)))


def centre_of_cost(problem: Problem, facts: Facts) -> Expr | None:
    """What the lie tends to as ν → ∞, in terms of all lies if they are coupled. None without a projection."""
    implicit = projection(problem, facts)
    return facts.pruned(clipped(implicit.centre)) if implicit else None


def _lie_out_of_sums(expr: Expr, lie: Entry) -> Expr:
    """Σ_j (y_i - y_j) as n·y_i - Σ_j y_j."""

    def apart(whole: Total) -> Expr:
        series = coefficients(whole.summand, lie) if whole.index != lie.indices else None
        return Add(*(total(c, whole.index) * lie**k for k, c in enumerate(series))) if series else whole

    return expr.xreplace({whole: apart(whole) for whole in outermost(expr, Total)})
