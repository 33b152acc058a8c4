"""Instantaneous control: the stage cost as a function of one lie, all else held fixed.

If agent i hears the lie y, the step ends at x_free + increment(y). Up to a constant, N times the stage
cost is then

    price(y) = state_cost_change(y) + control_cost(y),

a function of one variable whose global minimum can be found. This is the fast path beside the general
optimisers, and `why_inexact` says where it does not apply.
"""

from dataclasses import dataclass
from functools import cached_property

from sympy import Add, Expr, S

from derive.algebra.calculus import coefficients, depends, derivative, terms
from derive.algebra.convexity import convex
from derive.algebra.indexed import Entry, Total, outermost, renamed, substituted
from derive.algebra.sums import Sums
from derive.algebra.tidy import tidy
from derive.control.liar import x_i, y_i
from derive.control.minimise import Minimisation
from derive.control.problem import Problem
from derive.language.errors import ExpressionError
from derive.language.switches import Switch
from derive.language.symbols import Internal, N, n, x_d, y

#: Where agent i would end the step if the liar had no effect.
x_free = x_i.sibling("{}_free")
#: A trial value of the one moment through which the lies are coupled.
field = Internal("field", real=True)


def per_agent(whole: Expr) -> Expr:
    """The f_i in whole = (1/N) Σ f_i."""
    sums = [part for part in outermost(whole, Total) if part.index == "i"]
    return N * (whole.xreplace({sums[0]: sums[0].summand}) if sums else whole / n)


def why_inexact(problem: Problem) -> str | None:
    """What keeps a problem from splitting into one minimisation for each lie. None if nothing does."""
    if list(problem.rates) != [x_i] or problem.control != (y_i, x_d, -1, 1):
        return "its state and control are not the opinions and a lie in [-1, 1] to each agent"
    rate = problem.rates[x_i]
    heard_by_others = any(entry.family == y_i.family and entry != y_i for entry in rate.atoms(Entry))
    if heard_by_others or any(part.has(y_i) for part in outermost(rate, Total)):
        return "a lie does not act on its listener alone, and apart from the others' pull"
    sums = outermost(problem.state_cost, Total)
    name = Internal("sum", real=True)
    by_sum = coefficients(problem.state_cost.xreplace(dict.fromkeys(sums, name)), name)
    if len(sums) != 1 or sums[0].index != "i" or sums[0].summand.has(Total) or len(by_sum or ()) != 2:
        return "its state cost is not one sum of a term for each agent"
    if coefficients(sums[0].summand, x_i) is None or sums[0].has(Switch):
        return "its state cost is not a polynomial in the opinions"
    return None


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

    @cached_property
    def increment(self) -> Expr:
        """What the lie y adds to the opinion."""
        step = self.problem.step[x_i]
        alone = step.xreplace(dict.fromkeys(outermost(step, Total), S.Zero))
        unmoved = alone.xreplace({y_i: x_i})
        # A kernel like 1/√|z - x| is infinite for one's own opinion, which still moves nobody.
        return alone.xreplace({y_i: y}) - (x_i if unmoved.has(S.NaN) else unmoved)

    @cached_property
    def free_step(self) -> Expr:
        """The value of `x_free`: hearing one's own opinion moves nobody."""
        return self.problem.step[x_i].xreplace({y_i: x_i})

    def _state_cost_change(self, increment: Expr) -> Expr:
        """What `increment` adds to N times the state cost, by Taylor's series: a difference would lose digits."""
        series = coefficients(per_agent(self.problem.state_cost), x_i, x_free)
        assert series is not None
        return Add(*(c * increment**k for k, c in enumerate(series[1:], start=1)))

    @cached_property
    def state_cost_change(self) -> Expr:
        return self._state_cost_change(self.increment)

    @cached_property
    def coupled(self) -> bool:
        """Whether the cost of one lie depends on the others."""
        return any(e.family == "y" and e != y_i for e in self.problem.control_cost.atoms(Entry))

    @cached_property
    def control_cost(self) -> Expr:
        """N times the control cost, up to a constant, when agent i is told y and all others what they were."""
        own = per_agent(self.problem.control_cost)
        if not self.coupled:
            return own.xreplace({y_i: y})
        return _varied(Total(renamed(own, {"i": "k"}), "k"))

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
        share = self.state_cost_change + per_agent(self.problem.control_cost).xreplace({y_i: y})
        return convex(share, y) and convex(share, y_i.at("j"))

    def lowered_lie(self, sums: Sums, increment: Expr | None = None) -> Minimisation:
        """With names for the sums. `increment` may stand for the increment in a shorter form."""
        control_cost = sums.lowered(self.control_cost, moving=(y,))
        if self.coupled:
            control_cost = _without_constant(control_cost)
        return Minimisation(self._state_cost_change(increment or self.increment) + control_cost)

    def mean_field(self, sums: Sums) -> MeanField | None:
        """The control cost linearised in the moments of the lies, if one of them decides the slopes."""
        own = sums.lowered(per_agent(self.problem.control_cost))
        inner = [s for s in sums.needed_by([own]) if sums.uses(s.target, "y")]
        if any(s.method != "moment" for s in inner):
            return None
        whole = sums.lowered(Total(own, "i"), moving=tuple(s.target for s in inner))
        moments = [s for s in sums.needed_by([whole]) if sums.uses(s.target, "y")]
        targets = [s.target for s in moments]
        slopes = [derivative(whole, target) for target in targets]
        deciding = [s for s in moments if any(depends(slope, s.target) for slope in slopes)]
        if whole.has(Total) or len(deciding) != 1 or any(s.value.has(*targets) for s in moments):
            return None
        control_cost = Add(*(slope * s.value.summand for slope, s in zip(slopes, moments, strict=True)))
        names = {y_i: y, deciding[0].target: field}
        price = self.state_cost_change + control_cost.xreplace(names)
        return MeanField(price, deciding[0].value.summand.xreplace(names))


def _varied(expr: Expr) -> Expr:
    """`expr` with y for the lie to agent i: each sum gives back its i-th term and takes a new one."""

    def vary(whole: Total) -> Expr:
        lie, to_i = y_i.at(whole.index), {whole.index: "i"}
        summand = _varied(whole.summand)
        old, new = renamed(summand, to_i), renamed(substituted(summand, {lie: y}), to_i)
        return Total(summand, whole.index) + (new - old)

    return expr.xreplace({whole: vary(whole) for whole in outermost(expr, Total)})


def _without_constant(expr: Expr) -> Expr:
    """The whole control cost is n times one agent's, and would drown what a single lie changes."""
    parts = [(term, coefficients(term, y, x_d)) for term in terms(expr, y)]
    series = coefficients(Add(*(term for term, found in parts if found)), y, x_d) or ()
    rest = Add(*(term for term, found in parts if not found))
    return rest + Add(*(tidy(c) * (y - x_d) ** k for k, c in enumerate(series) if k))
