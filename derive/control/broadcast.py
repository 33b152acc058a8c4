"""A broadcast: the stage cost as a function of one speaker's lie, which everyone hears.

Let that speaker say y in the place of what he says now, y_told. Then agent i ends the step at

    x_next_i - increment_i(y_told) + increment_i(y),

so the first two terms take the place of `x_free`. The price is the sum over all listeners of the price of
telling y to each. With one speaker its minimiser is the best broadcast.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from sympy import Expr

from derive.algebra.indexed import Total, everywhere, renamed
from derive.algebra.sums import Sums
from derive.control.instantaneous import InstantaneousControl, x_free, x_next
from derive.control.liar import y_i
from derive.control.minimise import Minimisation
from derive.control.problem import Problem
from derive.language.symbols import Internal, Opinion, y

y_a = y_i.at("a")
y_told = Opinion("y_told", real=True)
#: The names for what the speaker in question says now, and said a step ago.
OWN_LIES = {y_i: y_told, y_i.sibling("{}_prev"): Opinion("y_before", real=True)}


def _one_speaker(expr: Expr) -> Expr:
    """`expr` with one term of each sum over the speakers, whose lie is called that to agent i."""

    def is_over_speakers(part: Expr) -> bool:
        return isinstance(part, Total) and part.index == y_a.indices

    return expr.replace(is_over_speakers, lambda part: renamed(part.summand, {y_a.indices: "i"}))


@dataclass(frozen=True)
class BroadcastControl:
    problem: Problem
    #: The price of one speaker's lie depends on what the others say.
    coupled = True

    @cached_property
    def listener(self) -> InstantaneousControl:
        """The problem of one speaker who could tell each agent a lie of their own."""
        problem = self.problem
        return InstantaneousControl(
            replace(
                problem,
                rates={state: _one_speaker(rate) for state, rate in problem.rates.items()},
                control=problem.control._replace(entry=y_i),
                control_cost=_one_speaker(problem.control_cost),
                memory={kept.at("i"): source.at("i") for kept, source in problem.memory.items()},
            )
        )

    @staticmethod
    def over_lies(term: Expr) -> Expr:
        """`term`, a function of y, summed over the lies that agent i hears."""
        return Total(term.xreplace({y: y_a}), y_a.indices)

    @property
    def single_well(self) -> bool:
        return self.listener.single_well

    @cached_property
    def _without_speaker(self) -> dict[Expr, Expr]:
        return {x_free: x_next - self.listener.increment.xreplace({y: y_told})}

    @cached_property
    def _state_cost(self) -> Expr:
        """N times the state cost if the speaker says y, up to a constant."""
        listener = self.listener
        if not listener.couples_states:
            return Total(listener.state_cost_change.xreplace(self._without_speaker), "i")
        # In moments, no sum over agents stands inside another.
        sums = Sums(windows=False)
        in_moments = listener.in_moments(listener.state_share, sums)
        whole = Total(listener.state_share, "i") if in_moments is None else sums.restored(in_moments)
        for entry, value in listener.next_states.items():
            whole = everywhere(whole, entry, value.xreplace(self._without_speaker))
        return whole

    @cached_property
    def lie(self) -> Minimisation:
        """The best lie for one speaker, with sums written out."""
        return Minimisation(self._state_cost + Total(self.listener.control_cost.xreplace(OWN_LIES), "i"))

    def lowered_lie(self, sums: Sums) -> Minimisation:
        """With names for the sums. Those that need the lie run over k, as i is kept for the speaker."""
        price = sums.lowered(self.lie.price, moving=(y, *OWN_LIES.values()))
        return Minimisation(price.replace(Total, _over_k))


def _over_k(summand: Expr, index: Internal) -> Expr:
    return Total(renamed(summand, {"i": "k"}), "k") if index.name == "i" else Total(summand, index)


ExactControl = InstantaneousControl | BroadcastControl


def exact_control(problem: Problem) -> ExactControl:
    """The one-step problem of a liar, whichever way he speaks."""
    return BroadcastControl(problem) if problem.control.entry == y_a else InstantaneousControl(problem)
