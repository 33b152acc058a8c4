"""What becomes of a cost as the agents grow many and the steps short.

- As n → ∞, a sum over agents is n times a mean, and `mean_j(g)` is the integral of g against the density.
- As dt → 0, the lie is the last one plus dt·v, where v is its rate. Both are then called y.

A cost has a limit if it stays finite. One that looks back must also grow faster than |v|, or the lie would jump,
and must not jump itself as the lie passes some value. A state cost must not jump as an opinion does.
"""

from dataclasses import dataclass
from functools import cache

from sympy import Add, Dummy, Expr, S, Symbol

from derive.algebra.calculus import switches
from derive.algebra.convexity import nonnegative
from derive.algebra.facts import Facts
from derive.algebra.growth import growth
from derive.algebra.leading import NoLeadingTermError, leading
from derive.algebra.tidy import tidy
from derive.declared.liars import STATE_COST
from derive.declared.problems import COST
from derive.kinetic.interaction import unsupported
from derive.kinetic.limit import UNSCALED
from derive.kinetic.state_cost import jump_in, slope_of
from derive.language.model import Model, with_kernel
from derive.language.switches import If, Larger, Sign, Smaller
from derive.language.symbols import (
    MEMORY,
    PEERS,
    Internal,
    N,
    Prohibitive,
    dt,
    mean_j,
    sum_j,
    t,
    x,
    x_j,
    x_j_prev,
    y,
    y_j,
    y_prev,
)

v = Internal("v", real=True)  # the rate of the lie
_per_agent = Internal("per_agent", positive=True)  # 1/n
_peer_rate = Internal("peer_rate", real=True)  # that of the opinion x_j
_speed = Internal("speed", positive=True)  # |v|
_slowness = Internal("slowness", positive=True)  # 1/|v|


@dataclass(frozen=True)
class Obstacle:
    """Why a cost has no limit, or no fields.

    It holds the `term` that is to blame, words that go on from "this term", and the cost that it is in.
    """

    term: Expr
    reason: str
    role: str = COST.name


@dataclass(frozen=True)
class LimitCost:
    """ψ in the limit, in x, y, t, the rate v, and means over x_j and y_j. P is written out."""

    cost: Expr
    remembers: bool
    #: The limit of a typed state cost, and its `slope_of`.
    state_cost: Expr | None = None
    slope: Expr | None = None

    def has(self, name: Expr) -> bool:
        """Whether either of the two costs uses it."""
        return self.cost.has(name) or (self.state_cost is not None and self.state_cost.has(name))

    @property
    def is_coupled(self) -> bool:
        """Whether the lie depends on the density, or on the lies to others."""
        return self.has(mean_j)

    @property
    def is_steady(self) -> bool:
        """Whether the lie is one function of the opinion for all time."""
        return not (self.remembers or self.is_coupled or self.has(t))

    @property
    def jump_in_a_mean(self) -> Expr | None:
        """A part that jumps as a mean of the lies changes. The best lie may sit there, where no slope shows it.

        A jump that each listener meets at another place evens out. If the cost remembers, the means are given.
        """
        for switch in () if self.remembers else sorted(self.cost.atoms(If, Sign), key=str):
            guard = switch.unfolded.guard
            of_lies = [mean for mean in guard.atoms(mean_j) if mean.has(y_j)]
            if of_lies and not guard.has(x, y) and not has_peer(guard):
                return switch
        return None


class _NoLimitError(Exception):
    """Its argument is the reason."""


def _as_h_falls(expr: Expr, h: Symbol, words: str) -> Expr:
    try:
        coefficient, order = leading(expr, h)
    except NoLeadingTermError:
        raise _NoLimitError(f"is not shown to stay finite as {words}") from None
    if order == 0:
        return coefficient
    if order.is_extended_positive:
        return S.Zero
    # A choice in the coefficient may pick a part that stays finite.
    is_certain = order.is_negative and not coefficient.has(If, Larger, Smaller)
    raise _NoLimitError(f"{'grows without bound' if is_certain else 'may not stay finite'} as {words}")


def _mean(summand: Expr) -> Expr:
    """What is the same for all peers is its own mean."""
    return mean_j(summand) if has_peer(summand) else summand


def has_peer(expr: Expr) -> bool:
    """Whether `expr` speaks of the peer j, other than inside a mean of its own."""
    if expr.func == mean_j:
        return False
    return expr in (*PEERS, _peer_rate) or any(map(has_peer, expr.args))


def _limit_of(term: Expr) -> Expr:
    many = term.replace(sum_j, lambda summand: _mean(summand) / _per_agent).xreplace({N: 1 + 1 / _per_agent})
    many = _as_h_falls(many, _per_agent, "the agents grow many")
    if many.has(*MEMORY):
        many = many.xreplace({y: y + dt * v, y_prev: y, x_j_prev: x_j - dt * _peer_rate})
    limit = _as_h_falls(many, dt, "dt falls to 0").replace(mean_j, _mean)
    if limit.has(_peer_rate):
        raise _NoLimitError("depends on how fast opinions change, which noise makes infinite")
    return limit


def _grows_too_slowly(cost: Expr, sign: int) -> bool:
    """Whether it is shown to grow no faster than |v|, as v tends to this infinity."""
    if growth(cost.xreplace({v: sign * _speed}), _speed) <= 1:
        return True
    try:
        coefficient, order = leading(cost.xreplace({v: sign / _slowness}), _slowness)
    except NoLeadingTermError:  # as for an exponential
        return False
    is_at_most_linear = bool((order + 1).is_extended_nonnegative)
    return (is_at_most_linear or nonnegative(-coefficient)) and not coefficient.has(Prohibitive)


def _terms(cost: Expr) -> tuple[Expr, ...]:
    """With a common number multiplied through."""
    number, rest = cost.as_coeff_Mul()
    return tuple(number * term for term in Add.make_args(rest))


def _limit_or_blame(model: Model, typed: Expr, role: str) -> Expr | Obstacle:
    def limit_of(part: Expr) -> Expr:
        return _limit_of(with_kernel(part, model.kernel))

    try:
        return limit_of(typed)
    except _NoLimitError as whole:
        for term in _terms(typed):
            try:
                limit_of(term)
            except _NoLimitError as error:
                return Obstacle(term, error.args[0], role)
        return Obstacle(typed, whole.args[0], role)


@cache
def limit_cost(model: Model) -> LimitCost | Obstacle:
    """The limit of the model's costs, or the term that stands in its way."""
    cost = _limit_or_blame(model, model.cost, COST.name)
    if isinstance(cost, Obstacle):
        return cost
    if model.remembers and (obstacle := _obstacle_to_rate(model, cost)):
        return obstacle
    if model.state_cost is None:
        return LimitCost(cost, model.remembers)
    state_cost = _limit_or_blame(model, model.state_cost, STATE_COST.name)
    if isinstance(state_cost, Obstacle):
        return state_cost
    if (jump := jump_in(state_cost)) is not None:
        reason = "may jump as an opinion passes some value, and ever smaller moves feel only its slope"
        return Obstacle(jump, reason, STATE_COST.name)
    slope = slope_of(state_cost)
    if tidy(slope) == 0:
        reason = "no longer changes with an opinion once the agents are many, so no lie gains anything"
        return Obstacle(model.state_cost, reason, STATE_COST.name)
    return LimitCost(cost, model.remembers, state_cost, slope)


def bar_to_steady_lie(model: Model) -> tuple[str, str] | None:
    """The role of a cost, and what it uses, that keeps the limit lie from being that of one meeting."""
    if found := unsupported(model, *UNSCALED):
        return found
    jumps = model.state_cost is not None and jump_in(model.state_cost) is not None
    return (STATE_COST.name, "a jump") if jumps else None


def _obstacle_to_rate(model: Model, limit: Expr) -> Obstacle | None:
    """What keeps the lie from having a rate, if the cost remembers and tends to `limit`."""
    if any(_grows_too_slowly(limit, sign) for sign in (1, -1)):
        looking_back = Add(*(term for term in _terms(model.cost) if term.has(*MEMORY)))
        reason = "does not grow faster than the lie's rate |y - y_prev|/dt, so the lie would jump"
        if not limit.has(v):
            reason = f"no longer depends on the last lie once dt falls to 0, and {reason}"
        return Obstacle(looking_back, reason)
    for term in _terms(model.cost):
        # A jump inside a sum is smoothed by the density, and one in y - y_prev is a jump in the rate.
        own = with_kernel(term, model.kernel).replace(sum_j, lambda _: Dummy(real=True))
        if any(not s.unfolded.guard.has(y_prev) and Facts().allow_jump(s) for s in switches(own, y)):
            return Obstacle(
                term, "may jump as the lie passes some value, and stop it there whatever its rate"
            )
    return None
