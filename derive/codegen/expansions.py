"""Sums over pairs that may be had from an expansion, by `liarnum.numerics.expanded_sum`.

The call of an expansion leaves NaN for each agent whose sum it cannot vouch for. The loop over pairs follows,
for those agents alone.
"""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from hashlib import sha256

from sympy import Expr, Symbol, Tuple

from derive.algebra.indexed import SIZE, Entry
from derive.algebra.smooth import SmoothTerm, curved_parts, smooth_terms
from derive.algebra.sums import Statement
from derive.algebra.ties import with_ties
from derive.codegen.arrays import numpy_function
from derive.codegen.function import COUNT, Function, array, tuple_source
from derive.language.symbols import Internal, t
from derive.report.text import one_line


def _scalars(expr: Expr) -> list[Symbol]:
    return sorted((s for s in expr.free_symbols if not (isinstance(s, Entry) and s.indices)), key=str)


def _in_numpy(
    name: str, doc: str, entries: Sequence[Entry], numbers: list[Symbol], exprs: Iterable[Expr]
) -> str:
    """A function of whole arrays that settles ties as the loop over pairs does."""
    arguments = "".join(f"{entry}: Array, " for entry in entries)
    signature = f"{name}({arguments}numbers: tuple)"
    return numpy_function(signature, doc, numbers, map(with_ties, exprs), known=[*entries, *numbers])


class Expansions:
    """The expanded sums of one part of a module."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.count = 0
        self.sources: list[str] = []

    def call(self, function: Function, statements: Sequence[Statement]) -> bool:
        """Write the calls for sums that share a loop. False, and no call, unless each of them is smooth."""
        expansions = [smooth_terms(statement.value) for statement in statements]
        if not expansions or not all(expansions):
            return False
        for statement, terms in zip(statements, expansions, strict=True):
            self._call(function, statement, terms or [])
        return True

    def _call(self, function: Function, statement: Statement, terms: list[SmoothTerm]) -> None:
        self.count += 1
        name = f"{self.prefix}_sum{self.count}"
        whole = Tuple(*(part for term in terms for part in term))
        numbers = _scalars(whole)
        indices = statement.target.indices, statement.value.index
        own, others = (sorted((e for e in whole.atoms(Entry) if e.indices == i), key=str) for i in indices)

        functions, listed = [], ""
        for k, term in enumerate(terms, 1):
            factors, shape = f"{name}_factors{k}", f"{name}_shape{k}"
            in_shape = _scalars(term.shape)
            doc = "The own factor, the weight, the query and the key of a term, and the numbers of its shape."
            values = [term.own, term.weight, term.query, term.key, *in_shape]
            functions.append(_in_numpy(factors, doc, own + others, numbers, values))
            doc = f"{one_line(term.shape)}, and its parts that can make a peak."
            values = [term.shape, *curved_parts(term.shape)]
            functions.append(_in_numpy(shape, doc, [term.query, term.key], in_shape, values))
            varies = any(number == t or isinstance(number, Internal) for number in in_shape)
            listed += f"    ({factors}, {shape}, {varies}),\n"
        listed += f"    is_added={statement.is_added},\n"
        label = sha256("".join([*functions, listed]).encode()).hexdigest()[:24]
        self.sources += [*functions, f'{name} = expanded_sum(\n    "{label}",\n{listed})']

        groups = [[COUNT[SIZE[index]] for index in indices], *([*map(array, e)] for e in (own, others))]
        tuples = ", ".join(f"({tuple_source(group)})" for group in (*groups, function.values(*numbers)))
        function.line(f"{name}({array(statement.target)}, {tuples})")


def where_missing(
    function: Function, statements: Sequence[Statement], is_expanded: bool
) -> AbstractContextManager[None]:
    """The block for an agent for whom an expansion left one of these sums open."""
    if not is_expanded:
        return nullcontext()
    places = [function.element(statement.target) for statement in statements]
    # LLVM takes a plain test for NaN to hold almost never, and would optimise the loop less.
    return function.block(f"if not abs({' + '.join(places)}) < np.inf:")
