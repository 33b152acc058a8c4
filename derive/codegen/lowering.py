"""One step of the instantaneous liar, brought into the form that code is printed from.

1. Each sum over agents gets a name, and a way to compute it (`derive.algebra.sums`).
2. The stage cost is split into terms that can be added up while the agents move.
3. So are the moments that the next step needs, which saves that step a pass over the agents.
"""

from typing import NamedTuple

from sympy import Add, Expr, Mul, Tuple

from derive.algebra.convexity import nonnegative
from derive.algebra.indexed import factored
from derive.algebra.sums import Statement, Sums
from derive.control.instantaneous import InstantaneousControl, MeanField, per_agent
from derive.control.liar import x_i, y_i
from derive.control.minimise import Minimisation
from derive.language.stable import split_product
from derive.language.symbols import t, y

#: The factor of a lie's increment that no lie changes. It has a name, so that it is computed once.
gain = x_i.sibling("gain")
x_next = x_i.sibling("{}_next")
#: What each array will hold in the next step.
_NEXT = {x_i: x_next, x_i.sibling("{}_prev"): x_i, y_i.sibling("{}_prev"): y_i}


class LoweredStep(NamedTuple):
    """The step, with names for its sums."""

    sums: Sums
    statements: list[Statement]  # the sums that are needed, in the order in which to compute them
    free_step: Expr
    gain: Expr
    increment: Expr  # in terms of the symbol `gain`
    lie: Minimisation
    mean_field: MeanField | None
    stage_costs: Tuple  # agent i's state cost and control cost, times N


class StepTotals(NamedTuple):
    """What is added up over the agents as they move."""

    terms: list[Expr]  # what agent i adds to each total
    stage_cost: list[tuple[Expr, Expr]]  # N times it is the sum of weight · total of the term
    moments: dict[Statement, Expr]  # those of the next step, each with its term


def lowered_step(instantaneous: InstantaneousControl) -> LoweredStep:
    problem, sums = instantaneous.problem, Sums()
    free_step = sums.lowered(instantaneous.free_step)

    fixed = [factor for factor in Mul.make_args(instantaneous.increment) if not factor.has(y)]
    gain_value, varying = split_product(instantaneous.increment, fixed)
    increment = gain * varying
    lie = instantaneous.lowered_lie(sums, increment)

    if instantaneous.coupled:
        mean_field = instantaneous.mean_field(sums)
        control_cost = sums.lowered(per_agent(problem.control_cost))
    else:
        mean_field = None
        control_cost = sums.lowered(instantaneous.control_cost, moving=(y,))
    stage_costs = Tuple(per_agent(problem.state_cost).xreplace({x_i: x_next}), control_cost)

    used = [free_step, lie.price, stage_costs]
    if mean_field:
        used += [mean_field.price, mean_field.term]
    return LoweredStep(
        sums, sums.needed_by(used), free_step, gain_value, increment, lie, mean_field, stage_costs
    )


def step_totals(step: LoweredStep) -> StepTotals:
    stage_cost = [part for cost in step.stage_costs for part in _weighted(cost.xreplace({y: y_i}))]
    moments = {s: s.value.summand.xreplace(_NEXT) for s in step.statements if _is_plain_moment(s)}
    terms = [*(term for _, term in stage_cost), *moments.values()]
    return StepTotals(list(dict.fromkeys(terms)), stage_cost, moments)


def _is_plain_moment(statement: Statement) -> bool:
    """Whether it needs no other sum, no lie and no time, so that it is known one step ahead."""
    return statement.method == "moment" and statement.level == 1 and not statement.value.has(t, y_i)


def _weighted(cost: Expr) -> list[tuple[Expr, Expr]]:
    """`cost` as weights that all agents have in common, times terms. No two parts can cancel."""
    weight, term = factored(cost, "i")
    parts = [factored(part, "i") for part in Add.make_args(term)]
    if not term.is_Add or not all(w.as_coeff_Mul()[0] > 0 and nonnegative(v) for w, v in parts):
        return [(weight, term)]
    return [(weight * w, v) for part in term.args for w, v in _weighted(part)]
