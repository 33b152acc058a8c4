"""The liar's problem for many agents and short steps, with any cost that has a limit.

A lie changes the state cost of its listener by an amount that vanishes with dt and with 1/N. Its leading
term fixes the scaling: the weight ν must be κ times the same powers, or one of the two costs would have no
say. If the cost remembers, the lie can only change by dt·v, which takes one more power of dt.

What remains is a functional of the lie y(·), or for a cost that remembers a price of the rate v.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from sympy import Dummy, Expr, S

from derive.algebra.calculus import derivative
from derive.algebra.facts import Facts, at_most
from derive.algebra.leading import leading
from derive.control.instantaneous import InstantaneousControl, x_free, x_next
from derive.control.liar import liar_problem, x_i
from derive.kinetic import closure
from derive.kinetic.boltzmann import V, m
from derive.kinetic.continuum import LimitCost, Obstacle, limit_cost, v
from derive.kinetic.interaction import BinaryInteraction
from derive.kinetic.limit import Limit
from derive.kinetic.means import in_moments, per_head, with_totals
from derive.kinetic.rate import best_rate
from derive.kinetic.state_cost import U, with_named_slope
from derive.kinetic.variation import Functional, ignores_shift
from derive.language.model import Model
from derive.language.symbols import N, dt, kappa, t, x, y, z


class Gain(NamedTuple):
    """What a lie adds to the state cost of its listener: `scale`·`shape`, to leading order."""

    scale: Expr  # powers of dt and N, so that ν = κ·scale
    shape: Expr


def _gain(model: Model, remembers: bool) -> Gain:
    """Its shape holds U, if the state cost is typed."""
    change = InstantaneousControl(liar_problem(with_named_slope(model), S.Zero)).state_cost_change
    change = change.xreplace({x_i: x, x_free: x})  # the peers move the listener by O(dt)
    if remembers:
        change = derivative(change, y) * dt * v
    per_agent = Dummy(positive=True)
    in_dt = leading(change, dt)
    in_agents = leading(in_dt.coefficient.xreplace({N: 1 / per_agent}), per_agent)
    return Gain(dt**in_dt.order / N**in_agents.order, in_agents.coefficient)


@dataclass(frozen=True)
class MeanFieldLimit:
    """The limit of a `model` whose cost tends to `limit`. Means are those of `derive.kinetic.means`."""

    model: Model
    limit: LimitCost
    facts: Facts

    @classmethod
    def of(cls, model: Model, facts: Facts | None = None) -> "MeanFieldLimit | Obstacle":
        limit = limit_cost(model)
        return limit if isinstance(limit, Obstacle) else cls(model, limit, facts or Facts(model.assumptions))

    @cached_property
    def scale(self) -> Expr:
        """ν/κ. It is the same for all kernels, so it is read off one under which a lie surely acts."""
        heeded = replace(self.model, kernel=S.One).with_formulas(liar_kernel=S.One)
        return _gain(heeded, self.limit.remembers).scale

    @cached_property
    def slope(self) -> Expr:
        """U, also of the state cost that the declaration itself gives."""
        if self.limit.slope is not None:
            return self.limit.slope
        share = InstantaneousControl(liar_problem(self.model, S.Zero)).state_share
        return derivative(share, x_next).xreplace({x_next: x})

    @cached_property
    def functional(self) -> Functional:
        """What the lie minimises. If the cost remembers, its `price` is that of the rate v."""
        state = _gain(self.model, self.limit.remembers).shape.xreplace({U: self.slope})
        return Functional(state, with_totals(self.limit.cost), self.facts.given(at_most(m**2, V)))

    @cached_property
    def shift_is_free(self) -> bool:
        """Whether a common shift of all lies costs nothing, and moves all alike, which the state cost ignores."""
        if self.limit.state_cost is None or self.limit.remembers or self.functional.slope_along_shift is None:
            return False
        moves_all_alike = not self.model.liar_kernel.has(x, z)
        return moves_all_alike and ignores_shift(with_totals(self.limit.state_cost), x)

    @cached_property
    def fokker_planck(self) -> Limit:
        """Its drift and diffusion hold for any lie. Its own `lie` holds if the cost is steady."""
        if not self.limit.is_steady:
            return Limit(BinaryInteraction(with_named_slope(self.model).with_formulas(cost=S.Zero)))
        steady = self.model.with_formulas(cost=self.limit.cost, state_cost=self.limit.state_cost)
        return Limit(BinaryInteraction(steady))

    @cached_property
    def lie(self) -> Expr | None:
        """y(x), given the means. None if the cost remembers, or has no marginal price."""
        problem = None if self.limit.remembers else self.functional.lie
        return None if problem is None else problem.minimiser

    @cached_property
    def rate(self) -> Expr | None:
        """dy/dt for the listener with the pair (x, y), if the cost remembers."""
        if not self.limit.remembers:
            return None
        state, cost = self.functional.state, in_moments(self.functional.cost, (x, y, v))
        return best_rate(state + kappa * cost, self.facts)

    @cached_property
    def start(self) -> "MeanFieldLimit | Obstacle":
        """The limit for the first step's cost."""
        first = self.model.with_formulas(cost=self.model.first_cost)
        at_start = {role: expr.xreplace({t: S.Zero}) for role, expr in first.formulas}
        return self.of(first.with_formulas(**at_start), self.facts)

    @cached_property
    def mean_rates(self) -> dict[Expr, Expr] | None:
        """dm/dt, and dm_y/dt if the cost remembers. None unless they close."""
        drift = self.fokker_planck.drift(y)
        if self.rate is not None:
            return closure.with_rate(drift, self.rate)
        problem = self.functional.lie
        if problem is None or problem.unclipped is None:
            return None
        return closure.with_lie(drift, per_head(problem.unclipped))

    @cached_property
    def oscillator(self) -> closure.Oscillator | None:
        return closure.oscillator(self.mean_rates) if self.mean_rates else None
