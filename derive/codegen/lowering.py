"""One step of the instantaneous liar, brought into the form that code is printed from.

Each sum over agents gets a name, and a way to compute it (`derive.algebra.sums`). Then the step takes one of
two forms. A *staged* step finds all lies, then all new states, and then the stage cost. Where the opinions alone
move, and each agent's cost is their own, the step is *fused* into one pass:

- the stage cost is split into terms that can be added up while the agents move;
- so are the moments that the next step needs, which saves that step a pass over the agents.
"""

from typing import NamedTuple

from sympy import Add, Expr, Mul, Tuple

from derive.algebra.convexity import nonnegative
from derive.algebra.indexed import Entry, factored
from derive.algebra.sums import Statement, Sums
from derive.control.broadcast import BroadcastControl, ExactControl
from derive.control.instantaneous import InstantaneousControl, MeanField, per_agent, x_next
from derive.control.liar import x_i, y_i
from derive.control.minimise import Minimisation
from derive.language.stable import split_product
from derive.language.symbols import N, t, y

#: The factor of a lie's increment that no lie changes. It has a name, so that it is computed once.
gain = x_i.sibling("gain")
#: What each array will hold in the next step.
_NEXT = {x_i: x_next, x_i.sibling("{}_prev"): x_i, y_i.sibling("{}_prev"): y_i}


class Stages(NamedTuple):
    """A staged step, once the lies are known."""

    push: Expr  # what they add to the opinion of agent i
    next_states: dict[Entry, Expr]
    stage_cost: Expr  # times N


class LoweredStep(NamedTuple):
    """The step, with names for its sums."""

    sums: Sums
    statements: list[Statement]  # the sums that are needed, in the order in which to compute them
    free_step: Expr
    gain: Expr
    increment: Expr  # in terms of the symbol `gain`
    lie: Minimisation
    mean_field: MeanField | None
    stage_costs: Tuple  # in a fused step: agent i's state cost and control cost, times N
    stages: Stages | None


class StepTotals(NamedTuple):
    """What is added up over the agents as they move."""

    terms: list[Expr]  # what agent i adds to each total
    stage_cost: list[tuple[Expr, Expr]]  # N times it is the sum of weight · total of the term
    moments: dict[Statement, Expr]  # those of the next step, each with its term


def lowered_step(control: ExactControl, has_rivals: bool = False) -> LoweredStep:
    is_broadcast = isinstance(control, BroadcastControl)
    listener = control.listener
    sums = Sums()
    free_step = sums.lowered(listener.free_step)

    fixed = [factor for factor in Mul.make_args(listener.increment) if not factor.has(y)]
    gain_value, varying = split_product(listener.increment, fixed)
    increment = gain * varying

    mean_field = None
    if isinstance(control, BroadcastControl):
        lie = control.lowered_lie(sums)
    else:
        lie = Minimisation(control.lowered_lie(sums, increment).price + control.costate_term(increment))
        if control.coupled and (found := control.mean_field(sums)):
            mean_field = MeanField(found.price + control.costate_term(control.increment), found.term)

    stages, stage_costs = None, Tuple()
    if has_rivals or is_broadcast or listener.couples_states or len(listener.next_states) > 1:
        stages = _stages(control, sums, free_step)
    else:
        stage_costs = Tuple(sums.lowered(listener.state_share, moving=(x_next,)), _own_cost(listener, sums))

    used = [free_step, lie.price, stage_costs]
    if mean_field:
        used += [mean_field.price, mean_field.term]
    if stages:
        used += [*stages.next_states.values(), stages.stage_cost]
    statements = sums.needed_by(used)
    return LoweredStep(
        sums, statements, free_step, gain_value, increment, lie, mean_field, stage_costs, stages
    )


def _own_cost(listener: InstantaneousControl, sums: Sums) -> Expr:
    """Agent i's term of N times the control cost."""
    if listener.coupled:
        return sums.lowered(per_agent(listener.problem.control_cost))
    return sums.lowered(listener.control_cost, moving=(y,))


def _stages(control: ExactControl, sums: Sums, free_step: Expr) -> Stages:
    listener = control.listener
    push = control.over_lies(listener.increment)
    told = {y: control.over_lies(y)}
    next_states = {entry: value.xreplace(told) for entry, value in listener.lowered_next_states(sums).items()}
    next_states[x_next] = free_step + push
    problem = control.problem
    costs = (problem.after_step(problem.state_cost), problem.control_cost)
    return Stages(push, next_states, Add(*(sums.lowered(N * cost) for cost in costs)))


def step_totals(step: LoweredStep) -> StepTotals:
    if step.stages:
        return StepTotals([], [], {})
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
