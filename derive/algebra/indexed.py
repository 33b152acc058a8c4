"""Quantities that belong to agents, and sums over agents.

An `Entry` is an element of an array, such as x_i, and a `Total` is a sum such as Σ_j x_j. An index is one
letter, which also tells the group that it runs over. To SymPy an entry is an ordinary symbol, so the
algebra needs no Kronecker deltas. `to_sympy` gives SymPy's own `Indexed` and `Sum`, for display.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache

from sympy import Basic, Expr, Indexed, IndexedBase, Mul, S, Sum, Symbol, Tuple, factor_terms, sympify

from derive.language.stable import split_product
from derive.language.switches import switches_to_sympy
from derive.language.symbols import Internal, M, n

#: The letters that index each group, by the size of the group.
LETTERS = {n: "ijkhrsvgfdwqzyxut", M: "aeo"}
SIZE = {letter: size for size, letters in LETTERS.items() for letter in letters}
#: The families of a network's weights a_ij, which are mostly zero, and of N_i, all that an agent listens to.
LINKS, HEARD = "a", "N"


class Entry(Internal):
    """One element of an array: `Entry.of("x", "i")` is x_i. With no index it is a single number.

    Two entries are equal if their families and their indices are. The name is for printing.
    """

    family: str  # the name of the array, which may hold underscores
    indices: str  # one letter for each axis

    def __new__(cls, family: str, indices: str) -> Entry:
        name = f"{family}_{indices}" if indices else family
        # SymPy's cache knows a symbol by its name alone, so it would hand two entries the same object.
        entry = Symbol.__xnew__(cls, name, real=True)
        entry.family = family
        entry.indices = indices
        return entry

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, bool]]:
        return (self.family, self.indices), {}

    def _hashable_content(self) -> tuple[object, ...]:
        return (*super()._hashable_content(), self.family, self.indices)

    @staticmethod
    @cache
    def of(family: str, indices: str) -> Entry:
        """The entry, as one shared object: SymPy compares those fastest."""
        return Entry(family, indices)

    @property
    def lies_in_interval(self) -> bool:
        """Whether it is taken to lie in [-1, 1]. Declarations keep these names for such arrays."""
        return self.family in ("x", "y", "x_prev", "y_prev", "at", "source")

    def at(self, indices: str) -> Entry:
        """Another element of the same array."""
        return Entry.of(self.family, indices)

    def sibling(self, pattern: str) -> Entry:
        """The same element of a related array: `x_i.sibling("{}_next")`."""
        return Entry.of(pattern.format(self.family), self.indices)


class Total(Expr):
    """`Total(summand, "j")` is Σ_j summand. The index is bound: an inner sum may use it again."""

    is_commutative = True
    is_real = True

    def __new__(cls, summand: Expr, index: str | Symbol) -> Expr:
        letter = str(index)
        if letter not in free_indices(summand):
            return SIZE[letter] * summand
        return Expr.__new__(cls, summand, Internal(letter))

    @property
    def summand(self) -> Expr:
        return self.args[0]

    @property
    def index(self) -> str:
        return self.args[1].name

    @property
    def link(self) -> Entry | None:
        """The weight of a network, as a_ij or a_ji, without which a term is zero. Then the sum is over edges."""
        links = (entry for entry in outermost(self.summand, (Entry, Total)) if isinstance(entry, Entry))
        links = (entry for entry in links if entry.family == LINKS and self.index in entry.indices)
        return next((link for link in links if self.summand.xreplace({link: S.Zero}) == 0), None)


def total(summand: Expr, indices: Iterable[str]) -> Expr:
    """The sum over each of `indices`, the first outermost, with constant factors in front."""
    for index in reversed(list(indices)):
        constant, rest = factored(summand, index)
        summand = constant * Total(rest, index)
    return summand


def factored(expr: Expr, index: str) -> tuple[Expr, Expr]:
    """The factors of `expr` without `index`, and those with it or that may cancel an overflow in those."""
    return split_product(
        expr, [factor for factor in Mul.make_args(expr) if index not in free_indices(factor)]
    )


@cache
def free_indices(expr: Basic) -> frozenset[str]:
    """The indices in `expr` that no sum binds."""
    if isinstance(expr, Entry):
        return frozenset(expr.indices)
    if isinstance(expr, Total):
        return free_indices(expr.summand) - {expr.index}
    return frozenset().union(*map(free_indices, expr.args))


def outermost(expr: Basic, kind: type | tuple[type, ...]) -> list[Expr]:
    """The parts of `expr` of that kind that no other such part holds, in a fixed order."""
    if isinstance(expr, kind):
        return [expr]
    return list(dict.fromkeys(part for arg in expr.args for part in outermost(arg, kind)))


def unused_index(like: str, taken: Iterable[str]) -> str:
    """The first letter that runs over the same group as `like`, and is not `taken`."""
    return next(letter for letter in LETTERS[SIZE[like]] if letter not in taken)


def substituted(expr: Expr, values: Mapping[Entry, Expr]) -> Expr:
    """`expr` with new values for entries whose indices are free. No sum captures an index."""
    return _rewritten(expr, {}, values)


def renamed(expr: Expr, names: Mapping[str, str]) -> Expr:
    """`expr` with other letters for its free indices."""
    return _rewritten(expr, names, {})


def factors_in_front(expr: Expr) -> Expr:
    """`expr` with the factors that all terms of a sum share in front of that sum."""
    return expr.replace(Total, lambda summand, index: total(factor_terms(summand), index.name))


def everywhere(expr: Expr, entry: Entry, value: Expr) -> Expr:
    """`expr` with `value` for `entry`, and likewise for the other agents' elements of that array."""
    alike = (other for other in expr.atoms(Entry) if other.family == entry.family)
    return expr.xreplace({other: renamed(value, {entry.indices: other.indices}) for other in alike})


def _rewritten(expr: Expr, names: Mapping[str, str], values: Mapping[Entry, Expr]) -> Expr:
    """`expr` with new `names` for free indices and new `values` for entries.

    A sum whose index would capture one of those takes another letter.
    """

    def rewrite(part: Expr) -> Expr:
        if isinstance(part, Entry):
            return values.get(part, part.at("".join(names.get(index, index) for index in part.indices)))
        visible = {entry: value for entry, value in values.items() if part.index not in entry.indices}
        taken = {names.get(index, index) for index in free_indices(part)}
        taken = taken.union(*map(free_indices, visible.values()))
        bound = unused_index(part.index, taken) if part.index in taken else part.index
        return Total(_rewritten(part.summand, {**names, part.index: bound}, visible), bound)

    return expr.xreplace({part: rewrite(part) for part in outermost(expr, (Entry, Total))})


class AgentSum(Sum):
    """A `Sum` that leaves a Piecewise in place. SymPy's lifts it out, even past the index that it tests."""

    def __new__(cls, summand: Expr, *limits: tuple[Expr, Expr, Expr]) -> Expr:
        return Expr.__new__(cls, sympify(summand), *(Tuple(*limit) for limit in limits))

    is_commutative = True


def to_sympy(expr: Expr, taken: frozenset[str] = frozenset()) -> Expr:
    """`expr` in SymPy's own `Indexed`, `Sum`, `Abs` and `Piecewise`, with no index used twice."""
    taken |= free_indices(expr)

    def convert(part: Expr) -> Expr:
        if isinstance(part, Total):
            index = unused_index(part.index, taken) if part.index in taken else part.index
            summand = to_sympy(renamed(part.summand, {part.index: index}), taken)
            return AgentSum(summand, (Symbol(index, integer=True), 1, SIZE[index]))
        indices = [Symbol(index, integer=True) for index in part.indices]
        return Indexed(IndexedBase(part.family, real=True), *indices) if indices else part

    return switches_to_sympy(expr.xreplace({part: convert(part) for part in outermost(expr, (Entry, Total))}))
