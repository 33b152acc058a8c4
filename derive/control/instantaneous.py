"""Instantaneous control: the stage cost as a function of one lie, all else held fixed.

If agent i hears the lie y, the step ends at x_free + increment(y). Up to a constant, N times the stage
cost is then

    price(y) = state_cost_change(y) + control_cost(y),

a function of one variable whose global minimum can be found. If a cost has sums over the other agents' lies
or new states, the lies are *coupled*, and the price holds for given lies to all others. This is the fast path
beside the general optimisers, and `why_inexact` says where it does not apply.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from sympy import Add, Expr, S, Symbol

from derive.algebra.calculus import coefficients, depends, derivative, terms
from derive.algebra.convexity import convex
from derive.algebra.indexed import Entry, Total, outermost, renamed, substituted
from derive.algebra.sums import Sums
from derive.algebra.tidy import tidy
from derive.control.liar import x_i, y_i
from derive.control.minimise import Minimisation
from derive.control.problem import Problem
from derive.language.errors import ExpressionError
from derive.language.symbols import Internal, N, n, x_d, y

#: Where agent i would end the step if the liar had no effect.
x_free = x_i.sibling("{}_free")
x_next = x_i.sibling("{}_next")
#: What a costate adds to the slope of the price by the increment.
shift = Internal("shift", real=True)
#: A trial value of the one moment through which the lies are coupled.
field = Internal("field", real=True)


def per_agent(whole: Expr) -> Expr:
    """The f_i in whole = (1/N) Σ f_i."""
    sums = [part for part in outermost(whole, Total) if part.index == "i"]
    return N * (whole.xreplace({sums[0]: sums[0].summand}) if sums else whole / n)


def why_inexact(problem: Problem) -> str | None:
    """What keeps a problem from splitting into one minimisation for each lie. None if nothing does."""
    if any(state.indices != "i" for state in problem.states) or problem.control != (y_i, x_d, -1, 1):
        return "its states and its control are not numbers of each agent and a lie in [-1, 1] to each"
    heard_by_others = any(map(_has_other_lies, problem.rates.values()))
    if heard_by_others or any(part.has(y_i) for part in outermost(problem.rates[x_i], Total)):
        return "a lie does not act on its listener alone, and apart from the others' pull"
    sums = [part for part in outermost(problem.state_cost, Total) if part.index == "i"]
    name = Internal("sum", real=True)
    by_sum = coefficients(problem.state_cost.xreplace(dict.fromkeys(sums, name)), name) or ()
    # With no such sum, all agents have the same term.
    if sums and not (len(sums) == 1 and len(by_sum) == 2 and by_sum[0] == 0):
        return "its state cost is not one sum of a term for each agent"
    return None


def _has_other_lies(expr: Expr) -> bool:
    return any(entry.family == y_i.family and entry != y_i for entry in expr.atoms(Entry))


def _trial(entry: Entry) -> Symbol:
    """The value of a new state of agent i, or of the lie to that agent, while it is being varied."""
    return y if entry == y_i else Internal(f"{entry.family}_trial", real=True)


@dataclass(frozen=True)
class MeanField:
    """Lies coupled through one moment, Σ `term`: given its value `field`, each minimises `price`."""

    price: Expr
    term: Expr


@dataclass(frozen=True)
class InstantaneousControl:
    problem: Problem

    def __post_init__(self) -> None:
        if cause := why_inexact(self.problem):
            raise ExpressionError(f"this problem has no exact one-step lies, as {cause}.")

    @property
    def listener(self) -> "InstantaneousControl":
        """The problem of one lie to one agent. Only for a broadcast is that another one."""
        return self

    @cached_property
    def increment(self) -> Expr:
        """What the lie y adds to the opinion."""
        step = self.problem.step[x_i]
        alone = step.xreplace(dict.fromkeys(outermost(step, Total), S.Zero))
        return alone.xreplace({y_i: y}) - _unmoved(alone)

    @cached_property
    def free_step(self) -> Expr:
        """The value of `x_free`."""
        return _unmoved(self.problem.step[x_i])

    @cached_property
    def next_states(self) -> dict[Entry, Expr]:
        """Each state of agent i after the step, if the lie is y."""
        steps = {state.sibling("{}_next"): self.problem.step[state] for state in self.problem.rates}
        return {entry: step.xreplace({y_i: y}) for entry, step in steps.items()} | {
            x_next: x_free + self.increment
        }

    @staticmethod
    def over_lies(term: Expr) -> Expr:
        """`term`, a function of y, summed over the lies that agent i hears. Here that is one."""
        return term.xreplace({y: y_i})

    def lowered_next_states(self, sums: Sums) -> dict[Entry, Expr]:
        return {entry: sums.lowered(value, moving=(y,)) for entry, value in self.next_states.items()}

    def follows_the_lies(self, sums: Sums, expr: Expr) -> bool:
        """Whether `expr` depends on the lies of this step or on the new states, directly or through a sum."""
        return any(sums.uses(expr, entry.family) for entry in (y_i, *self.next_states))

    @cached_property
    def state_share(self) -> Expr:
        """Agent i's term of N times the state cost, in the states after the step."""
        return per_agent(self.problem.after_step(self.problem.state_cost))

    @cached_property
    def couples_states(self) -> bool:
        """Whether that term depends on the new states of other agents."""
        families = {entry.family for entry in self.next_states}
        return any(e.family in families and e.indices != "i" for e in self.state_share.atoms(Entry))

    @cached_property
    def coupled(self) -> bool:
        """Whether the price of one lie depends on the others."""
        return self.couples_states or _has_other_lies(self.problem.control_cost)

    def _as_varied(self, share: Expr, entries: list[Entry], is_coupled: bool) -> Expr:
        """Σ share, up to a constant, with trial values for these `entries` of agent i."""
        trials = {entry: _trial(entry) for entry in entries}
        return (
            _varied(Total(renamed(share, {"i": "k"}), "k"), trials) if is_coupled else share.xreplace(trials)
        )

    @cached_property
    def _varied_state_cost(self) -> Expr:
        return self._as_varied(self.state_share, list(self.next_states), self.couples_states)

    def _change(self, varied: Expr, increment: Expr, next_states: Mapping[Entry, Expr]) -> Expr:
        """What the lie y adds to `varied`, which is in trial states.

        A polynomial in the opinion is taken as Taylor's series in the increment, as a difference would lose digits.
        """
        opinion = _trial(x_next)
        series = coefficients(varied, opinion, x_free) or (varied.xreplace({opinion: x_free + increment}),)
        further = {_trial(entry): value for entry, value in next_states.items()}
        first, *higher = (coefficient.xreplace(further) for coefficient in series)
        return Add(*terms(first, y), *(c * increment**k for k, c in enumerate(higher, start=1)))

    @cached_property
    def state_cost_change(self) -> Expr:
        """What the lie y to agent i adds to N times the state cost."""
        return self._change(self._varied_state_cost, self.increment, self.next_states)

    def _lowered_change(self, sums: Sums, increment: Expr) -> Expr:
        varied = sums.lowered(self._varied_state_cost, moving=tuple(map(_trial, self.next_states)))
        return self._change(varied, increment, self.lowered_next_states(sums))

    @cached_property
    def shifts_the_opinion(self) -> bool:
        """Whether adding `shift` to `x_free` adds shift·increment to the price, as under a quadratic state cost."""
        rest = derivative(self.state_share, x_next) - x_next
        return not self.couples_states and not rest.has(*self.next_states)

    def costate_term(self, increment: Expr) -> Expr:
        """What the price needs to answer to a costate, unless a shift of `x_free` does that."""
        return S.Zero if self.shifts_the_opinion else shift * increment

    @cached_property
    def control_cost(self) -> Expr:
        """N times the control cost, up to a constant, when agent i is told y and all others what they were."""
        whole = self.problem.control_cost
        return self._as_varied(per_agent(whole), [y_i], _has_other_lies(whole))

    @cached_property
    def lie(self) -> Minimisation:
        """The best lie to agent i, with sums written out."""
        if not self.coupled:
            return Minimisation(self.state_cost_change + self.control_cost)
        sums = Sums(windows=False)
        return Minimisation(sums.restored(self.lowered_lie(sums).price))

    @cached_property
    def single_well(self) -> bool:
        """Whether each agent's share of the stage cost is shown to be convex in each lie."""
        if self.couples_states:
            return False
        share = self.state_cost_change + per_agent(self.problem.control_cost).xreplace({y_i: y})
        return convex(share, y) and convex(share, y_i.at("j"))

    def lowered_lie(self, sums: Sums, increment: Expr | None = None) -> Minimisation:
        """With names for the sums. `increment` may stand for the increment in a shorter form."""
        control_cost = sums.lowered(self.control_cost, moving=(y,))
        if _has_other_lies(self.problem.control_cost):
            control_cost = _without_constant(control_cost)
        return Minimisation(self._lowered_change(sums, increment or self.increment) + control_cost)

    def in_moments(self, share: Expr, sums: Sums) -> Expr | None:
        """Σ share, as a function of moments that do not need each other. None if it is not one."""
        own = sums.lowered(share)
        inner = [s for s in sums.needed_by([own]) if self.follows_the_lies(sums, s.target)]
        if any(s.method != "moment" for s in inner):
            return None
        whole = sums.lowered(Total(own, "i"), moving=tuple(s.target for s in inner))
        moments = [s for s in sums.needed_by([whole]) if self.follows_the_lies(sums, s.target)]
        is_nested = any(s.value.has(other.target) for s in moments for other in moments)
        return None if whole.has(Total) or is_nested else whole

    def mean_field(self, sums: Sums) -> MeanField | None:
        """The coupled costs linearised in their moments, if one of those decides the slopes."""
        share = per_agent(self.problem.control_cost) + (self.state_share if self.couples_states else 0)
        if (whole := self.in_moments(share, sums)) is None:
            return None
        moments = [s for s in sums.needed_by([whole]) if self.follows_the_lies(sums, s.target)]
        slopes = [derivative(whole, s.target) for s in moments]
        deciding = [s for s in moments if any(depends(slope, s.target) for slope in slopes)]
        if len(deciding) != 1:
            return None
        (moment,) = deciding
        linearised = Add(*(slope * s.value.summand for slope, s in zip(slopes, moments, strict=True)))
        linearised = linearised.xreplace({y_i: y, moment.target: field})
        next_states = self.lowered_next_states(sums)
        if self.couples_states:
            trials = {entry: _trial(entry) for entry in next_states}
            price = self._change(linearised.xreplace(trials), self.increment, next_states)
        else:
            price = self._lowered_change(sums, self.increment) + linearised
        return MeanField(price, moment.value.summand.xreplace({y_i: y, **next_states}))


def _unmoved(step: Expr) -> Expr:
    """`step` for an agent who is told their own opinion, which moves nobody."""
    unmoved = step.xreplace({y_i: x_i})
    # A kernel like 1/√|z - x| is infinite there, and makes 0·∞ of the pull.
    return _without_lie(step) if unmoved.has(S.NaN) else unmoved


def _without_lie(step: Expr) -> Expr:
    """`step` with the lie's pull struck out."""
    if not step.has(y_i):
        return step
    is_scaled_sum = step.is_Mul and sum(factor.has(y_i) for factor in step.args) == 1
    if step.is_Add or is_scaled_sum:
        return step.func(*map(_without_lie, step.args))
    return S.Zero


def _varied(expr: Expr, trials: Mapping[Entry, Symbol]) -> Expr:
    """`expr` with trial values for entries of agent i: each sum gives back its i-th term and takes a new one."""

    def vary(whole: Total) -> Expr:
        values = {entry.at(whole.index): trial for entry, trial in trials.items()}
        summand, to_i = _varied(whole.summand, trials), {whole.index: "i"}
        old, new = renamed(summand, to_i), renamed(substituted(summand, values), to_i)
        return Total(summand, whole.index) + (new - old)

    return expr.xreplace({whole: vary(whole) for whole in outermost(expr, Total)})


def _without_constant(expr: Expr) -> Expr:
    """The whole control cost is n times one agent's, and would drown what a single lie changes."""
    parts = [(term, coefficients(term, y, x_d)) for term in terms(expr, y)]
    series = coefficients(Add(*(term for term, found in parts if found)), y, x_d) or ()
    rest = Add(*(term for term, found in parts if not found))
    return rest + Add(*(tidy(c) * (y - x_d) ** k for k, c in enumerate(series) if k))
