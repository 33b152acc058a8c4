"""One generated function, built from expressions.

The builder names common subexpressions, opens a loop for each sum that is left, reads the entries that
an expression needs, and binds the numbers and arrays that the function turned out to use.
"""

from __future__ import annotations

import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

from sympy import Add, Expr, Mul, Pow, S, Symbol
from sympy.simplify.cse_main import tree_cse

from derive.algebra.indexed import HEARD, SIZE, Entry, Total, free_indices, outermost, renamed, unused_index
from derive.algebra.ties import with_ties
from derive.codegen.printer import Reciprocal, ScalarPrinter, identifier
from derive.language.symbols import Internal

#: The name of each group's size as an integer. As a float it is one of the numbers.
COUNT = {size: f"count_{size}" for size in SIZE.values()}
#: The binding of N_i, in a function that has a `network`.
HEARD_BINDING = {f"{HEARD}_all": "network.heard"}
_WIDTH = 110
_DOCSTRING_WIDTH = 100
#: A factor between this and its reciprocal cannot carry a sum out of the range of floats.
_MODERATE = 1e30
_WHOLE_WORDS: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}


@dataclass
class Scope:
    """What the functions of one part of a module can reach."""

    numbers: list[Symbol]
    unpack: str  # the source of a tuple of the numbers
    bindings: dict[str, str] = field(default_factory=dict)  # name: source, for arrays and counts
    lanes: bool = False  # whether each array has a last axis of independent copies


def array(entry: Entry) -> str:
    """The name of the array that holds `entry`."""
    return f"{entry.family}_all"


def tuple_source(items: Sequence[object]) -> str:
    """The source of a tuple, without its brackets."""
    if len(items) == 1:
        return f"{items[0]},"
    return ", ".join(map(str, items))


def _wrapped(line: str) -> str:
    """A long assignment or return, broken over several lines in brackets."""
    parts = re.fullmatch(r"( +)(return |(?:\w+ = )+|\w+\[.*?\] = )(.*)", line)
    if len(line) <= _WIDTH or not parts:
        return line
    indent, target, value = parts.groups()
    inner = indent + "    "
    # Lines end only after a comma or before a sign, so the other spaces are hidden from textwrap.
    terms = re.sub(r"(?<!,) (?![-+] )", "\0", value)
    body = textwrap.fill(terms, _WIDTH, initial_indent=inner, subsequent_indent=inner, **_WHOLE_WORDS)
    return f"{indent}{target}(\n{body}\n{indent})".replace("\0", " ")


def _with_shared_divisions(exprs: Sequence[Expr]) -> list[Expr]:
    """Several negative powers of one base, as powers of its reciprocal: a division takes long."""
    powers = {p for expr in exprs for p in expr.atoms(Pow) if p.exp.is_Integer and p.exp < 0 and p.base.args}
    bases = Counter(power.base for power in powers)
    shared = {power: Reciprocal(power.base) ** -power.exp for power in powers if bases[power.base] > 1}
    return [expr.xreplace(shared) for expr in exprs]


class _Quotient(NamedTuple):
    """number·numerator/denominator"""

    number: Expr
    numerator: Expr
    denominator: Expr


def _as_fraction(summand: Expr, index: str) -> _Quotient | None:
    """`summand` as a quotient whose denominator changes with `index`, if it is one.

    The number is drawn out of the denominator, which spares each term a product. An extreme one stays in,
    as it could leave the range of floats.
    """
    number = top = bottom = S.One
    for factor in Mul.make_args(summand):
        base, power = factor.as_base_exp()
        if not (power.is_Number and power < 0 and index in free_indices(base)):
            top *= factor
            continue
        terms = Add.make_args(base)
        scale = next(abs(term.as_coeff_Mul()[0]) for term in terms if index in free_indices(term))
        if not 1 / _MODERATE < number * scale ** min(power, -1) < _MODERATE:
            scale = S.One
        number *= scale**power
        bottom *= Add(*(term / scale for term in terms)) ** -power
    return None if bottom == 1 else _Quotient(number, top, bottom)


class Function:
    """Collects the lines of one function, for `source` to print. With no decorator it is not compiled."""

    def __init__(self, signature: str, doc: str, scope: Scope, decorator: str = "@formula") -> None:
        self.signature = signature
        self.doc = doc
        self.scope = scope
        self.decorator = decorator
        self.printer = ScalarPrinter(scope.numbers)
        self.lines: list[str] = []
        self.depth = 1
        self.known: set[Symbol] = set()  # the entries that have a local name
        self.open = ""  # the indices of the open loops
        self._temporaries = (Internal(f"c{k}", real=True) for k in count())

    def line(self, text: str) -> None:
        self.lines.append("    " * self.depth + text)

    @contextmanager
    def block(self, header: str, index: str = "") -> Iterator[None]:
        """Indent under `header`, which may loop over `index`. Entries read inside are forgotten after it."""
        self.line(header)
        known_outside = set(self.known)
        open_outside = self.open
        self.depth += 1
        self.open += index
        yield
        self.depth -= 1
        self.known = known_outside
        self.open = open_outside

    @contextmanager
    def loops(self, indices: str) -> Iterator[None]:
        """Loops over `indices`, the first outermost."""
        if not indices:
            yield
            return
        index = indices[0]
        with self.block(f"for {index} in range({COUNT[SIZE[index]]}):", index), self.loops(indices[1:]):
            yield

    @contextmanager
    def terms_of(self, whole: Total, span: str = "") -> Iterator[None]:
        """The loop over the terms of a sum: over a network's edges if it has a `link`, else over `span`."""
        index, link = whole.index, whole.link
        if link is None:
            with self.block(f"for {index} in range({span or COUNT[SIZE[index]]}):", index):
                yield
            return
        side = "network.rows" if link.indices.endswith(index) else "network.columns"
        agent = link.indices.replace(index, "")
        # `starts[1:][i]` is `starts[i + 1]`, with the index left unsigned.
        with self.block(f"for link in range({side}.starts[{agent}], {side}.starts[1:][{agent}]):", index):
            self.line(f"{index} = {side}.others[link]")
            self.line(f"{link} = {side}.weights[link]")
            self.known.add(link)
            yield

    @contextmanager
    def lanes(self) -> Iterator[None]:
        """The loop over the independent copies, if the scope has any."""
        with self.block("for lane in range(lanes):") if self.scope.lanes else nullcontext():
            yield

    def element(self, entry: Entry) -> str:
        """Where `entry` is stored. A matrix lies row by row in a flat array."""
        if entry.family == "delta":  # Kronecker's
            return f"1.0 * ({' == '.join(entry.indices)})"
        if entry.family == HEARD:  # the same in all lanes
            return f"{array(entry)}[{entry.indices}]"
        position = "0"
        for index in entry.indices:
            position = index if position == "0" else f"{position} * {COUNT[SIZE[index]]} + {index}"
        if self.scope.lanes:
            position += ", lane"
        return f"{array(entry)}[{position}]"

    def values(self, *exprs: Expr) -> list[str]:
        """The source of each expression, after any lines that it needs."""
        exprs = self._with_sums_computed(exprs)
        if self.decorator:  # a compiled formula; the checks in NumPy compare plainly
            exprs = tuple(map(with_ties, exprs))
        self._read_entries(exprs)
        common, reduced = tree_cse(_with_shared_divisions(self.printer.rearranged(exprs)), self._temporaries)
        for name, value in common:
            if self.printer.is_steady(value):
                self.printer.steady.add(name)
            self.line(f"{name} = {self.printer.doprint(value)}")
        return [self.printer.doprint(expr) for expr in reduced]

    def _with_sums_computed(self, exprs: tuple[Expr, ...]) -> tuple[Expr, ...]:
        """Write the loops for the sums in `exprs`, and put the names of their results in."""
        sums = list(dict.fromkeys(part for expr in exprs for part in outermost(expr, Total)))
        names = {part: next(self._temporaries) for part in sums}
        for loop in dict.fromkeys((part.index, part.link) for part in sums):
            self.accumulate({names[part].name: part for part in sums if (part.index, part.link) == loop})
        return tuple(expr.xreplace(names) for expr in exprs)

    def _read_entries(self, exprs: Sequence[Expr]) -> None:
        """Give a local name to each entry that has none yet."""
        entries = {entry for expr in exprs for entry in expr.atoms(Entry)}
        for entry in sorted(entries - self.known, key=str):
            self.line(f"{entry} = {self.element(entry)}")
            self.known.add(entry)

    def accumulate(self, sums: Mapping[str, Total]) -> None:
        """One loop that computes several sums over the same group, or over the same edges."""
        index = unused_index(next(iter(sums.values())).index, self.open)
        summands = [renamed(whole.summand, {whole.index: index}) for whole in sums.values()]
        first, span = Total(summands[0], index), ""
        # A sum within another loop is over pairs, where the divisions take most of the time.
        is_lone_pair_sum = self.open and len(sums) == 1 and not summands[0].has(Total) and not first.link
        if is_lone_pair_sum and (fraction := _as_fraction(summands[0], index)):
            self._add_fractions(next(iter(sums)), fraction, index)
            span = f"done, {COUNT[SIZE[index]]}"
        else:
            self.line(" = ".join([*sums, "0.0"]))
        with self.terms_of(first, span):
            for name, summand in zip(sums, self.values(*summands), strict=True):
                self.line(f"{name} = add({name}, {summand})")

    def _add_fractions(self, name: str, fraction: _Quotient, index: str) -> None:
        """Sum the first `done` fractions in groups that share a division."""
        size = COUNT[SIZE[index]]
        self.line("quotients = fractions.NONE")
        with self.block(f"for group in range({size} // fractions.GROUP):"):
            self.line("fraction = (0.0, 1.0)")
            with self.block("for place in range(fractions.GROUP):", index):
                self.line(f"{index} = fractions.member(group, place, {size})")
                top, bottom = self.values(fraction.numerator, fraction.denominator)
                self.line(f"fraction = fractions.merged(fraction, place, {top}, {bottom})")
            self.line("quotients = fractions.divided(quotients, fraction)")
        number = self.printer.doprint(fraction.number)
        self.line(f"{name}, done = fractions.trusted({number}, quotients, {size})")

    def store(self, values: Mapping[Entry, Expr]) -> None:
        """Write each value into the array of its entry."""
        for entry, value in zip(values, self.values(*values.values()), strict=True):
            self.line(f"{self.element(entry)} = {value}")

    def returns(self, *exprs: Expr) -> Function:
        self.line(f"return {', '.join(self.values(*exprs))}")
        return self

    def _preamble(self) -> list[str]:
        """The lines that bind the numbers and the arrays which the body uses."""
        used = set(re.findall(r"\w+", " ".join(self.lines)))
        head: list[str] = []
        # A binding may use earlier ones, so they are visited from the last.
        for name, value in reversed(self.scope.bindings.items()):
            if name in used:
                head.insert(0, f"{name} = {value}")
                used |= set(re.findall(r"(?<![.\w])\w+", value))
        numbers = [identifier(number) for number in self.scope.numbers]
        if used & set(numbers):
            targets = [number if number in used else "_" for number in numbers]
            head.insert(0, f"{tuple_source(targets)} = {self.scope.unpack}")
        return head

    def source(self) -> str:
        """The whole definition."""
        doc = "\n    ".join(textwrap.wrap(self.doc, _DOCSTRING_WIDTH, **_WHOLE_WORDS))
        lines = [self.decorator] if self.decorator else []
        lines += [f"def {self.signature}:", f'    """{doc}"""']
        lines += ["    " + line for line in self._preamble()]
        lines += map(_wrapped, self.lines)
        return "\n".join(lines)
