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
from typing import Any

from sympy import Add, Expr, Mul, Pow, S, Symbol
from sympy.simplify.cse_main import tree_cse

from derive.algebra.indexed import SIZE, Entry, Total, free_indices, outermost, renamed, unused_index
from derive.algebra.ties import with_ties
from derive.codegen.printer import Reciprocal, ScalarPrinter, identifier
from derive.language.symbols import Internal

#: The name of each group's size as an integer. As a float it is one of the numbers.
COUNT = {size: f"count_{size}" for size in SIZE.values()}
_WIDTH = 110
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
    return ", ".join(map(str, items)) + "," * (len(items) == 1)


def _wrapped(line: str) -> str:
    parts = re.fullmatch(r"( +)(return |(?:\w+ = )+|\w+\[.*?\] = )(.*)", line)
    if len(line) <= _WIDTH or not parts:
        return line
    indent, target, value = parts.groups()
    inner = indent + "    "
    # Break before a sign, where a term starts.
    terms = re.sub(r"(?<!,) (?![-+] )", "\0", value)
    body = textwrap.fill(terms, _WIDTH, initial_indent=inner, subsequent_indent=inner, **_WHOLE_WORDS)
    return f"{indent}{target}(\n{body}\n{indent})".replace("\0", " ")


def _with_shared_divisions(exprs: Sequence[Expr]) -> list[Expr]:
    """Several negative powers of one base, as powers of its reciprocal: a division takes long."""
    powers = {p for expr in exprs for p in expr.atoms(Pow) if p.exp.is_Integer and p.exp < 0 and p.base.args}
    bases = Counter(power.base for power in powers)
    shared = {power: Reciprocal(power.base) ** -power.exp for power in powers if bases[power.base] > 1}
    return [expr.xreplace(shared) for expr in exprs]


def _as_fraction(summand: Expr, index: str) -> tuple[Expr, Expr, Expr] | None:
    """A number, a numerator and a denominator that changes with `index`.

    The number is drawn out of the denominator, which spares each term a product. An extreme one stays in,
    as it could leave the range of floats.
    """
    number, top, bottom = S.One, S.One, S.One
    for factor in Mul.make_args(summand):
        base, power = factor.as_base_exp()
        if not (power.is_Number and power < 0 and index in free_indices(base)):
            top *= factor
            continue
        terms = Add.make_args(base)
        scale = next(abs(term.as_coeff_Mul()[0]) for term in terms if index in free_indices(term))
        if not 1e-30 < number * scale ** min(power, -1) < 1e30:
            scale = S.One
        number, bottom = number * scale**power, bottom * Add(*(term / scale for term in terms)) ** -power
    return None if bottom == 1 else (number, top, bottom)


class Function:
    def __init__(self, signature: str, doc: str, scope: Scope, decorator: str = "@formula") -> None:
        self.signature, self.doc, self.scope, self.decorator = signature, doc, scope, decorator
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
        self.line(header)
        outer = set(self.known), self.open
        self.depth, self.open = self.depth + 1, self.open + index
        yield
        self.depth, (self.known, self.open) = self.depth - 1, outer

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
    def lanes(self) -> Iterator[None]:
        with self.block("for lane in range(lanes):") if self.scope.lanes else nullcontext():
            yield

    def element(self, entry: Entry) -> str:
        """Where `entry` is stored. A matrix lies row by row in a flat array."""
        if entry.family == "delta":  # Kronecker's
            return f"1.0 * ({' == '.join(entry.indices)})"
        position = "0"
        for index in entry.indices:
            position = index if position == "0" else f"{position} * {COUNT[SIZE[index]]} + {index}"
        return f"{array(entry)}[{position}{', lane' * self.scope.lanes}]"

    def values(self, *exprs: Expr) -> list[str]:
        """The source of each expression, after any lines that it needs."""
        sums = list(dict.fromkeys(part for expr in exprs for part in outermost(expr, Total)))
        names = {part: next(self._temporaries) for part in sums}
        for index in dict.fromkeys(part.index for part in sums):
            self.accumulate({names[part].name: part for part in sums if part.index == index})
        exprs = tuple(expr.xreplace(names) for expr in exprs)
        if self.decorator:  # a compiled formula; the checks in NumPy compare plainly
            exprs = tuple(map(with_ties, exprs))
        for entry in sorted({e for expr in exprs for e in expr.atoms(Entry)} - self.known, key=str):
            self.line(f"{entry} = {self.element(entry)}")
            self.known.add(entry)
        common, reduced = tree_cse(_with_shared_divisions(self.printer.rearranged(exprs)), self._temporaries)
        for name, value in common:
            if self.printer.is_steady(value):
                self.printer.steady.add(name)
            self.line(f"{name} = {self.printer.doprint(value)}")
        return [self.printer.doprint(expr) for expr in reduced]

    def accumulate(self, sums: Mapping[str, Total]) -> None:
        """One loop that computes several sums over the same group."""
        index = unused_index(next(iter(sums.values())).index, self.open)
        summands = [renamed(whole.summand, {whole.index: index}) for whole in sums.values()]
        span = COUNT[SIZE[index]]
        alone = self.open and len(sums) == 1 and not summands[0].has(Total)
        if alone and (fraction := _as_fraction(summands[0], index)):
            self._add_fractions(next(iter(sums)), fraction, index)
            span = f"done, {span}"
        else:
            self.line(" = ".join([*sums, "0.0"]))
        with self.block(f"for {index} in range({span}):", index):
            for name, summand in zip(sums, self.values(*summands), strict=True):
                self.line(f"{name} = add({name}, {summand})")

    def _add_fractions(self, name: str, fraction: tuple[Expr, Expr, Expr], index: str) -> None:
        """Sum the first `done` fractions in groups that share a division."""
        (number, *parts), size = fraction, COUNT[SIZE[index]]
        self.line("quotients = fractions.NONE")
        with self.block(f"for group in range({size} // fractions.GROUP):"):
            self.line("fraction = (0.0, 1.0)")
            with self.block("for place in range(fractions.GROUP):", index):
                self.line(f"{index} = fractions.member(group, place, {size})")
                self.line(f"fraction = fractions.merged(fraction, place, {', '.join(self.values(*parts))})")
            self.line("quotients = fractions.divided(quotients, fraction)")
        self.line(f"{name}, done = fractions.trusted({self.printer.doprint(number)}, quotients, {size})")

    def store(self, values: Mapping[Entry, Expr]) -> None:
        for entry, value in zip(values, self.values(*values.values()), strict=True):
            self.line(f"{self.element(entry)} = {value}")

    def returns(self, *exprs: Expr) -> Function:
        self.line(f"return {', '.join(self.values(*exprs))}")
        return self

    def source(self) -> str:
        used = set(re.findall(r"\w+", " ".join(self.lines)))
        head: list[str] = []
        for name, value in reversed(self.scope.bindings.items()):
            if name in used:
                head.insert(0, f"{name} = {value}")
                used |= set(re.findall(r"(?<![.\w])\w+", value))
        numbers = [identifier(number) for number in self.scope.numbers]
        if used & set(numbers):
            head.insert(
                0, f"{tuple_source([n if n in used else '_' for n in numbers])} = {self.scope.unpack}"
            )
        doc = "\n    ".join(textwrap.wrap(self.doc, 100, **_WHOLE_WORDS))
        top = [self.decorator, f"def {self.signature}:", f'    """{doc}"""', *("    " + h for h in head)]
        return "\n".join(filter(None, [*top, *map(_wrapped, self.lines)]))
