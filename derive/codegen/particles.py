"""The parts of a module from which `boltzmann` takes lies that change in time.

Particles are agents who hear the liar alone, and whose cost is the limit of the user's. So these are the parts
`agents` and `plan` of that problem, once the limit is written in the agents' terms again:

    mean_j(g) = sum_j(g)/n,    v = (y - y_prev)/dt.

What vanishes in the limit is gone, and no opinion of the step before is left, so noise cannot enter as a rate.
A state cost with means would couple all lies, by a term that vanishes in the limit. So for a move δ from x it gives
way to U(x)·δ + C(x)·δ²/2, whose means are those before the move. The square vanishes in the limit too. It damps
a sliding lie, and being convex, it adds no well.

U(x) changes at one rate as x rises alone, and at another as all opinions rise alike. C is the lesser of their absolute
values. A stiffer square would hold back a move that the state cost barely minds. Dispersal does not mind a common shift
at all, and has C = 0. Lies that follow the means of opinions may thus overshoot, which the solver watches for.

`liarnum.solvers.kinetic.best_lies.ParticlesModel` says what they add to the agents' part.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from sympy import Add, Expr, S

from derive.algebra.calculus import derivative
from derive.algebra.indexed import Entry, Total, outermost, total
from derive.algebra.pieces import is_continuous
from derive.algebra.smooth import smooth_terms
from derive.codegen.agents import AgentsPart
from derive.codegen.arrays import numpy_function
from derive.codegen.part import blame, constants, mean_jump
from derive.codegen.plan import PlanPart
from derive.control.instantaneous import field
from derive.control.kinks import rounded
from derive.control.liar import liar_problem, x_i
from derive.control.problem import Problem
from derive.declared.liars import among_particles
from derive.kinetic.continuum import LimitCost, Obstacle, limit_cost, v
from derive.kinetic.means import per_head
from derive.kinetic.state_cost import moments_written_out
from derive.kinetic.variation import rate_along_shift
from derive.language.model import Model
from derive.language.switches import Magnitude, Smaller
from derive.language.symbols import N, dt, mean_j, n, sum_j, t, x, x_j, y, y_j, y_prev, z

_y_prev_j = Entry.of("y_prev", "j")
_x_before = x_i.sibling("{}_prev")
_IDLE = "does not depend on the lie's rate, so it has no effect in the limit"


def _with_sums(expr: Expr) -> Expr:
    return expr.replace(mean_j, lambda summand: sum_j(summand) / n)


def _cost_of_a_step(limit: LimitCost) -> Expr:
    """The limit, as a cost for agents."""
    cost = _with_sums(limit.cost)
    return Add(*map(_by_the_rate, Add.make_args(cost))) if limit.remembers else cost


def _by_the_rate(term: Expr) -> Expr:
    """A term of a cost that remembers. Only the rate is chosen, so y and y_j stand for the last lies."""
    return term.xreplace({y: y_prev, y_j: _y_prev_j, v: (y - y_prev) / dt}) if term.has(v) else Add()


def _for_particles(model: Model, limit: LimitCost) -> Model:
    particles = replace(model, declared=among_particles(model.declared))
    state_cost = None if limit.state_cost is None else _with_sums(limit.state_cost)
    return particles.with_formulas(cost=_cost_of_a_step(limit), state_cost=state_cost)


def _before_the_move(expr: Expr) -> Expr:
    """A function of x and of means, in the opinions that particle i and its peers have before the step."""
    parts = outermost(expr, (Entry, Total))
    sums = {p: total(_before_the_move(p.summand), p.index) / n for p in parts if isinstance(p, Total)}
    peers = {p: _x_before.at(p.indices) for p in parts if isinstance(p, Entry)}
    return expr.xreplace({x: _x_before, **peers, **sums})


def _problem(particles: Model, limit: LimitCost, cost: Expr) -> Problem:
    problem = liar_problem(particles, cost)
    if limit.state_cost is None or not limit.state_cost.has(mean_j):
        return problem
    slope = moments_written_out(limit.slope)
    move = x_i - _x_before
    alone, together = per_head(derivative(slope, x)), rate_along_shift(slope, x)
    curvatures = [Magnitude(_before_the_move(rate)) for rate in (alone, together)]
    damping = S.Zero if S.Zero in curvatures else Smaller(*curvatures)  # 0 needs no sums
    share = _before_the_move(slope) * move + damping * move**2 / 2
    return replace(problem, state_cost=Total(share, "i") / N, memory={**problem.memory, _x_before: x_i})


def _takes_all_pairs(part: AgentsPart) -> bool:
    """Whether some sum has no quicker way than the loop over pairs."""
    pairs = [statement for statement in part.step.statements if statement.method == "pairs"]
    return part.step.lie.price.has(Total) or not all(smooth_terms(statement.value) for statement in pairs)


def _cost_of_rate(limit: LimitCost, part: AgentsPart) -> str:
    """`cost_of_rate`. How it grows may hang on a parameter, so the solver has to look."""
    arguments = "".join(f"{name}: Array, " for name in ("v", "x", "y", "x_j", "y_j", "t"))
    doc = "The limit of the cost if all peers are alike, without the terms that ignore the rate."
    cost = Add(*(term for term in Add.make_args(limit.cost) if term.has(v)))
    numbers = [number for number in part.numbers if number != t]
    signature = f"cost_of_rate({arguments}numbers: tuple)"
    return numpy_function(signature, doc, numbers, [cost.replace(mean_j, lambda summand: summand)])


def particles_part(model: Model) -> Iterator[str]:
    """The blocks of source. Of a cost without a limit, they only tell why."""
    limit = limit_cost(model)
    if isinstance(limit, Obstacle):
        yield constants(NO_LIMIT=blame(limit.term, limit.reason))
        return
    yield mean_jump(limit)
    particles = _for_particles(model, limit)
    part = AgentsPart(particles, problem=_problem(particles, limit, particles.cost))
    if part.step.mean_field and not is_continuous(part.step.mean_field.price, field):
        # At a kink in the moment all lies jump together, and the field has no root. The joint descent finds them.
        part.step = part.step._replace(mean_field=None)
    follows_opinions = any(expr.has(x_j) for expr in (limit.cost, limit.state_cost or S.Zero))
    yield constants(NO_LIMIT=None, ALL_PAIRS=_takes_all_pairs(part), FOLLOWS_OPINIONS=follows_opinions)
    yield from part.sources()
    if limit.remembers:
        yield constants(PULL_JUMPS=not is_continuous(model.liar_kernel.xreplace({z: y}) * (y - x), y))
        idle = Add(*(term for term in Add.make_args(limit.cost) if term.has(y, y_j) and not term.has(v)))
        yield constants(IDLE_TERM=blame(idle, _IDLE) if idle != 0 else None)
        yield _cost_of_rate(limit, part)


def particles_plan_part(model: Model) -> Iterator[str]:
    """What the joint descent needs, for lies that are coupled through more than one moment."""
    limit = limit_cost(model)
    assert isinstance(limit, LimitCost)
    particles = _for_particles(model, limit)
    return PlanPart(_problem(particles, limit, rounded(particles.cost))).sources()


PARTICLE_PARTS: dict[str, Callable[[Model], Iterable[str]]] = {
    "particles": particles_part,
    "particles_plan": particles_plan_part,
}
