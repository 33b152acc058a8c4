"""Means over the population, once its agents are many.

A mean is a `Total` in a population of size n = 1, so the algebra of sums serves for it. The listener at hand
has the symbols x and y, and everyone else has entries such as x_j and y_j.
"""

from collections.abc import Iterator, Mapping

from sympy import Add, Dummy, Expr, S, Symbol

from derive.algebra.binding import Quadrature
from derive.algebra.calculus import coefficients, depends
from derive.algebra.indexed import Entry, Total, free_indices, outermost, renamed, total
from derive.algebra.separation import separated
from derive.kinetic.boltzmann import f, lie_to, moment
from derive.language.symbols import Internal, mean_j, n, x, x_j, y, y_j, z

m_y = Internal("m_y", real=True)  # the mean lie


def agent(index: str) -> dict[Symbol, Entry]:
    """The entries that take the place of the listener's x and y."""
    return {x: Entry.of("x", index), y: Entry.of("y", index)}


def per_head(expr: Expr) -> Expr:
    """`expr` for n = 1. The sum of a constant brings n in."""
    return expr.xreplace({n: S.One})


def with_totals(cost: Expr) -> Expr:
    """A limit cost with a `Total` for each `mean_j`."""
    peers = dict(zip((x_j, y_j), agent("j").values(), strict=True))
    return per_head(cost.xreplace(peers).replace(mean_j, lambda summand: total(summand, "j")))


def over_listeners(expr: Expr) -> Expr:
    """The mean of `expr` over the listener's x and y."""
    return per_head(total(expr.xreplace(agent("i")), "i"))


def has_lies(expr: Expr) -> bool:
    """Whether `expr` depends on the lies to others."""
    return expr.has(m_y) or any(entry.family == y.name for entry in expr.atoms(Entry))


def in_moments(expr: Expr, own: tuple[Symbol, ...] = (x, y)) -> Expr:
    """`expr` with the symbols `own` taken out of its means, as far as they factor.

    The means of the powers of x are then `m`, `V` and so on, and that of y is `m_y`.
    """

    def rewritten(mean: Total) -> Expr:
        summand = in_moments(mean.summand, own)
        # An inner mean may use the index again. One that is a plain number is hidden, and another is left.
        inner = outermost(summand, Total)
        if any(map(free_indices, inner)):
            return total(summand, mean.index)
        names = {part: Dummy(real=True) for part in inner}
        parts = Add.make_args(summand.xreplace(names))
        whole = Add(*(_mean_of(part, mean.index, (*own, *names.values())) for part in parts))
        return whole.xreplace({name: part for part, name in names.items()})

    return per_head(expr.xreplace({mean: rewritten(mean) for mean in outermost(expr, Total)}))


def _mean_of(summand: Expr, index: str, own: tuple[Symbol, ...]) -> Expr:
    if (monomials := _monomials(summand, index)) is not None:
        return Add(*(factor * _moment(*powers) for powers, factor in monomials.items()))

    def is_own(part: Expr) -> bool:
        return any(depends(part, symbol) for symbol in own) or bool(free_indices(part) - {index})

    if (terms := separated(summand, index, is_own)) is None:
        return total(summand, index)
    return Add(*(term.own * Total(renamed(term.other, {index: "j"}), "j") for term in terms))


def _monomials(summand: Expr, index: str) -> dict[tuple[int, int], Expr] | None:
    """The factor of each x^a·y^b of this agent, by (a, b). None unless `summand` is a polynomial in those."""
    opinion, lie = agent(index).values()
    rows = [coefficients(row, lie) for row in coefficients(summand, opinion) or ()]
    if not rows or None in rows:
        return None
    return {(a, b): factor for a, row in enumerate(rows) for b, factor in enumerate(row or ())}


def _moment(a: int, b: int) -> Expr:
    """The mean of x^a·y^b."""
    if b == 0:
        return moment(a)
    return m_y if (a, b) == (0, 1) else Total((x**a * y**b).xreplace(agent("j")), "j")


def as_integrals(expr: Expr, carries_lie: bool = False) -> Expr:
    """`expr` with an integral against the density for each mean.

    The lie to the opinion z is y(z). If each listener `carries_lie`, it is a second variable of the density.
    """

    def convert(part: Expr, meanings: Mapping[Expr, Expr], depth: int) -> Expr:
        means = {mean: integral(mean, meanings, depth) for mean in outermost(part, Total)}
        return part.xreplace({**meanings, **means})

    def integral(mean: Total, meanings: Mapping[Expr, Expr], depth: int) -> Expr:
        opinion, lie = agent(mean.index).values()
        place, told = _variables(depth)
        heard = told if carries_lie else lie_to(place)
        integrand = convert(mean.summand, {**meanings, opinion: place, lie: heard}, depth + 1)
        if carries_lie and integrand.has(told):
            return Quadrature(Quadrature(integrand * f(place, told), (told, -1, 1)), (place, -1, 1))
        return Quadrature(integrand * f(place), (place, -1, 1))

    return per_head(convert(expr, {}, 0))


def _variables(depth: int) -> Iterator[Symbol]:
    """The opinion and the lie that an integral inside so many others runs over."""
    yield Internal(f"z_{depth}", real=True) if depth else z
    yield Internal(f"w_{depth}" if depth else "w", real=True)
