"""The lie y(·) as the minimiser of a functional, in which means may couple the lies.

    F[y] = ∫ price(x, y(x); means) f(x) dx

Tell the lie y to a small mass at x, and leave all others as they are. Per unit of that mass, F changes by the
price there, and by what the change of each mean does to everyone's price. The chain rule gives the latter,
from the outermost mean inwards. At a minimum no such *needle variation* lowers F, so y(x) minimises this
marginal price. Its slope in y is the first variation δF/δy(x), divided by f(x).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from sympy import Add, Dummy, Expr, S, Symbol

from derive.algebra.calculus import coefficients, depends, derivative, product, switches, terms
from derive.algebra.facts import Facts
from derive.algebra.indexed import Entry, Total, free_indices, outermost, substituted, total
from derive.algebra.tidy import multiplied_out, tidy
from derive.control.minimise import Minimisation
from derive.kinetic.means import agent, has_lies, in_moments, over_listeners, per_head
from derive.language.switches import Switch
from derive.language.symbols import kappa, x, y

_shift = Dummy("shift", real=True)


@dataclass(frozen=True)
class Functional:
    """The mean over listeners of `state` + κ·`cost`. The cost holds a `Total` for each of its means."""

    state: Expr
    cost: Expr
    facts: Facts

    @property
    def price(self) -> Expr:
        return self.state + kappa * self.cost

    @property
    def couples_lies(self) -> bool:
        return has_lies(self.cost)

    @cached_property
    def marginal_price(self) -> Expr | None:
        """What the lie y to the opinion x adds to F. None if the cost may jump with a mean of the lies."""
        for switch in self.cost.atoms(Switch):
            if any(map(has_lies, outermost(switch.unfolded.guard, Total))) and self.facts.allow_jump(switch):
                return None
        through_means = _through_means(self.cost.xreplace(agent("i")), S.One, frozenset("i"))
        marginal = in_moments(self.cost + Add(*through_means))
        return self.state + kappa * _shortened(marginal)

    @cached_property
    def lie(self) -> Minimisation | None:
        """The problem that y(x) solves, given the means."""
        return None if self.marginal_price is None else Minimisation(self.marginal_price, self.facts)

    @cached_property
    def first_variation(self) -> Expr | None:
        """δF/δy(x) over f(x). None if a mean holds a jump in the lie, whose slope is no function."""
        if (price := self.marginal_price) is None:
            return None
        if any(self.facts.allow_jump(switch) for mean in price.atoms(Total) for switch in switches(mean, y)):
            return None
        slope = per_head(derivative(derivative(price, kappa), y))
        return derivative(self.state, y) + kappa * tidy(slope)

    @cached_property
    def slope_along_shift(self) -> Expr | None:
        """dF/ds if all lies rise by s. None unless they are coupled, and the cost is shown not to change."""
        if not (self.couples_lies and ignores_shift(self.cost, y)):
            return None
        return over_listeners(derivative(self.state, y))


def _shifted(expr: Expr, own: Symbol) -> Expr:
    """With everyone's x, or everyone's y, raised by the same amount."""
    everyone = [own, *(entry for entry in expr.atoms(Entry) if entry.family == own.name)]
    return expr.xreplace({symbol: symbol + _shift for symbol in everyone})


def ignores_shift(cost: Expr, own: Symbol) -> bool:
    """Whether `cost` is shown to stay the same if everyone's x, or everyone's y, rises by the same amount."""
    return not _cancelled(in_moments(_shifted(cost, own), (x, y, _shift))).has(_shift)


def rate_along_shift(expr: Expr, own: Symbol) -> Expr:
    """How fast `expr` changes as everyone's x, or everyone's y, rises by the same amount."""
    if ignores_shift(expr, own):
        return S.Zero
    return per_head(derivative(_shifted(expr, own), _shift)).xreplace({_shift: S.Zero})


def _through_means(body: Expr, weight: Expr, bound: frozenset[str]) -> Iterator[Expr]:
    """What the pair (x, y) adds, through each mean in `body`, to the mean of weight·body over `bound`."""
    for mean in filter(has_lies, outermost(body, Total)):
        outer = free_indices(mean)
        sensitivity = total(product(weight, derivative(body, mean, into_sums=False)), sorted(bound - outer))
        added = substituted(mean.summand, {entry: own for own, entry in agent(mean.index).items()})
        yield total(product(sensitivity, added), sorted(outer))
        yield from _through_means(mean.summand, sensitivity, outer | {mean.index})


def _shortened(cost: Expr) -> Expr:
    """`cost` up to a constant. A parabola of known curvature is written as a square."""
    series = coefficients(cost, y) or ()
    if len(series) != 3 or not (factor := tidy(per_head(series[2]))).is_nonzero:
        return Add(*terms(cost, y))
    return factor * (y - tidy(-per_head(series[1]) / (2 * factor))) ** 2


def _cancelled(expr: Expr) -> Expr:
    """`expr` multiplied out from its leaves upwards, wherever it holds the shift."""
    if not (expr.args and depends(expr, _shift)):
        return expr
    return multiplied_out(expr.func(*map(_cancelled, expr.args)))
