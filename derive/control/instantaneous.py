"""The instantaneous liar: the stage cost as a function of one lie, all else held fixed."""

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
from derive.language.symbols import Internal, N, n, x_d, y

#: Where agent i would end the step if the liar had no effect.
x_free = x_i.sibling("{}_free")
#: A trial value of the one moment through which the lies are coupled.
field = Internal("field", real=True)


def per_agent(whole: Expr) -> Expr:
    """The f_i in whole = (1/N) Σ f_i."""
    sums = [part for part in outermost(whole, Total) if part.index == "i"]
    return N * (whole.xreplace({sums[0]: sums[0].summand}) if sums else whole / n)


@dataclass(frozen=True)
class MeanField:
    """Lies coupled through one moment, Σ `term`: given its value `field`, each minimises `price`."""

    price: Expr
    term: Expr


@dataclass(frozen=True)
class InstantaneousControl:
    problem: Problem

    @cached_property
    def push(self) -> Expr:
        """What the lie y adds to the opinion."""
        step = self.problem.step[x_i]
        alone = step.xreplace(dict.fromkeys(outermost(step, Total), S.Zero))
        return alone.xreplace({y_i: y}) - alone.xreplace({y_i: x_i})

    @cached_property
    def free_step(self) -> Expr:
        """The value of `x_free`: hearing one's own opinion moves nobody."""
        return self.problem.step[x_i].xreplace({y_i: x_i})

    def gain_of(self, push: Expr) -> Expr:
        """What `push` adds to N times the distance. Subtracting the two distances would lose digits."""
        series = coefficients(per_agent(self.problem.distance), x_i, x_free) or ()
        return Add(*(c * push**k for k, c in enumerate(series) if k))

    @cached_property
    def gain(self) -> Expr:
        return self.gain_of(self.push)

    @cached_property
    def coupled(self) -> bool:
        return any(e.family == "y" and e != y_i for e in self.problem.effort.atoms(Entry))

    @cached_property
    def effort(self) -> Expr:
        """N times the effort, up to a constant, when agent i is told y and all others what they were."""
        own = per_agent(self.problem.effort)
        if not self.coupled:
            return own.xreplace({y_i: y})
        return _varied(Total(renamed(own, {"i": "k"}), "k"))

    @cached_property
    def lie(self) -> Minimisation:
        """The best lie to agent i, with sums written out."""
        if not self.coupled:
            return Minimisation(self.gain + self.effort)
        sums = Sums(windows=False)
        return Minimisation(sums.restored(self.lowered_lie(sums).price))

    @cached_property
    def single_well(self) -> bool:
        """Whether each agent's share of the stage cost is shown to be convex in each lie."""
        share = self.gain + per_agent(self.problem.effort).xreplace({y_i: y})
        return convex(share, y) and convex(share, y_i.at("j"))

    def lowered_lie(self, sums: Sums, push: Expr | None = None) -> Minimisation:
        """With names for the sums. `push` may stand for the push in a shorter form."""
        effort = sums.lowered(self.effort, moving=(y,))
        return Minimisation(
            self.gain_of(push or self.push) + (_without_constant(effort) if self.coupled else effort)
        )

    def mean_field(self, sums: Sums) -> MeanField | None:
        """The effort linearised in the moments of the lies, if one of them decides the slopes."""
        own = sums.lowered(per_agent(self.problem.effort))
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
        effort = Add(*(slope * s.value.summand for slope, s in zip(slopes, moments, strict=True)))
        names = {y_i: y, deciding[0].target: field}
        return MeanField(self.gain + effort.xreplace(names), deciding[0].value.summand.xreplace(names))


def _varied(expr: Expr) -> Expr:
    """`expr` with y for the lie to agent i: each sum gives back its i-th term and takes a new one."""

    def vary(whole: Total) -> Expr:
        lie, to_i = y_i.at(whole.index), {whole.index: "i"}
        summand = _varied(whole.summand)
        old, new = renamed(summand, to_i), renamed(substituted(summand, {lie: y}), to_i)
        return Total(summand, whole.index) + (new - old)

    return expr.xreplace({whole: vary(whole) for whole in outermost(expr, Total)})


def _without_constant(expr: Expr) -> Expr:
    """Everyone's effort is n times one agent's, and would drown what a single lie changes."""
    parts = [(term, coefficients(term, y, x_d)) for term in terms(expr, y)]
    series = coefficients(Add(*(term for term, found in parts if found)), y, x_d) or ()
    rest = Add(*(term for term, found in parts if not found))
    return rest + Add(*(tidy(c) * (y - x_d) ** k for k, c in enumerate(series) if k))
