"""Formulas within the margins: broken into lines, and with long parts named and defined below."""

import re
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, Symbol

from derive.algebra.variables import free_symbols
from derive.language.symbols import x, y, z
from derive.report.latex import LINE, FormulaPrinter
from derive.report.lettering import Lettering
from derive.report.measure import RELATIONS, SIGNS, TIMES, Atom, atoms, width

#: A wider formula within a sentence may leave TeX no good place to end a line.
_WIDEST_INLINE = 0.4 * LINE
_INDENT = width(r"\quad \times")
#: What it costs to break a line there, beside 1 for each open bracket.
_BETWEEN_TERMS, _BETWEEN_FACTORS, _BESIDE_BRACKET, _ANYWHERE = 0.1, 2.0, 10, 100
#: A display cannot be broken across pages, so a longer one is continued in another.
_MOST_ROWS = 10
#: The first of these that the report does not use names the long parts.
_LETTERS = "TUWQKZ"
_PLACEHOLDER = re.compile(r"<(\d+)>(?=\})")


class Typeset(NamedTuple):
    """A formula in LaTeX, and the definitions of the names that it is the first to use."""

    source: str
    definitions: list[str]

    @property
    def fits_inline(self) -> bool:
        return width(self.source) <= _WIDEST_INLINE and r"\begin" not in self.source


class Typesetter:
    """Prints the formulas of one report, in which each long part has one name."""

    def __init__(self, lettering: Lettering) -> None:
        self._lettering = lettering
        self._letter = next(filter(lettering.is_free, _LETTERS), r"\mathcal{T}")
        #: The printer asks for names that it may not use. So it gets placeholders, which are numbered later.
        self._placeholders: dict[tuple[Basic, tuple[Symbol, ...]], int] = {}
        self._numbers: dict[int, int] = {}

    def __call__(self, formula: Basic) -> Typeset:
        variables = {x, y, z, *_bound(formula)}

        def name(part: Basic) -> str:
            arguments = tuple(
                sorted((s for s in free_symbols(part) if s in variables or s.is_integer), key=str)
            )
            placeholder = self._placeholders.setdefault((part, arguments), len(self._placeholders))
            listed = f"({', '.join(map(printer.doprint, arguments))})" if arguments else ""
            return f"{self._letter}_{{<{placeholder}>}}{listed}"

        printer = FormulaPrinter(self._lettering, name)
        sources = [printer.whole(formula)]
        for source in sources:  # it grows, as definitions may use further names
            for placeholder in map(int, _PLACEHOLDER.findall(source)):
                if placeholder not in self._numbers:
                    self._numbers[placeholder] = len(self._numbers) + 1
                    part, _ = list(self._placeholders)[placeholder]
                    sources.append(
                        printer.whole(part, name(part) + (" = " if isinstance(part, Expr) else r" \iff "))
                    )
        first, *rest = (_PLACEHOLDER.sub(lambda found: str(self._numbers[int(found[1])]), s) for s in sources)
        return Typeset(first, rest)


def _bound(formula: Basic) -> Iterator[Basic]:
    """The variables of its sums, integrals, derivatives and limits."""
    for part in sympy.preorder_traversal(formula):
        yield from getattr(part, "bound_symbols", ())
        if isinstance(part, sympy.Derivative):
            yield from part.variables
        if isinstance(part, sympy.Limit):
            yield part.args[1]
        if isinstance(part, sympy.Eq) and isinstance(part.lhs, sympy.core.function.AppliedUndef):
            yield from part.lhs.args


def one_row(source: str) -> str:
    return source.replace(TIMES, " ").strip()


def _penalties(row: list[Atom]) -> dict[int, float]:
    """The atoms with which a line may begin, and how badly that reads, in units of one more line."""
    penalties: dict[int, float] = {}
    depth = 0
    last = Atom("=", 0)
    for position, atom in enumerate(row):
        if atom.source.isspace():
            continue
        follows_value = not (last.opens or last.source in (*RELATIONS, *SIGNS))
        if atom.source in RELATIONS or atom.source.startswith(r"\text{"):
            penalties[position] = depth
        elif last.source == "," or (atom.source in SIGNS and follows_value):
            penalties[position] = depth + _BETWEEN_TERMS
        elif atom.source in (TIMES, r"\cdot"):
            penalties[position] = depth + _BETWEEN_FACTORS
        elif last.opens or (atom.partner is not None and not atom.opens):
            penalties[position] = depth + _BESIDE_BRACKET
        else:
            penalties[position] = depth + _ANYWHERE
        if atom.partner is not None:
            depth += 1 if atom.opens else -1
        elif atom.source[0] in "()":  # around plain arguments, which stay together
            depth += _ANYWHERE if atom.source[0] == "(" else -_ANYWHERE
        last = atom
    return penalties


def _cuts(row: list[Atom]) -> list[int]:
    """Where lines begin, so that they are few, even and broken at good places: Knuth and Plass's method."""
    offsets = [0.0, *accumulate(atom.width for atom in row)]
    best: dict[int, tuple[float, list[int]]] = {0: (0, [])}  # for each break, the cheapest lines up to it
    for end, penalty in (_penalties(row) | {len(row): 0}).items():
        offers: list[tuple[float, list[int]]] = []
        for start in reversed(best):
            filled = (offsets[end] - offsets[start] + (_INDENT if start else 0)) / LINE
            if filled > 1 and offers:
                break
            cost, cuts = best[start]
            offers.append((cost + 1 + penalty + (1 - filled) ** 2, [*cuts, start]))
        best.setdefault(end, min(offers))
    return best[len(row)][1]


def _rows(source: str) -> Iterator[str]:
    row = atoms(source)
    cuts = _cuts(row)
    for start, end in zip(cuts, [*cuts[1:], len(row)], strict=True):
        texts = []
        for atom in row[start:end]:
            text = atom.source
            if atom.partner is not None and not start <= atom.partner < end:
                # Brackets of a fixed size may open on one line and close on another.
                size = r"\\bigg" if atom.is_tall else r"\\big"
                text = re.sub(r"^\\(l)eft|^\\(r)ight", size + r"\1\2", text)
            texts.append(text)
        yield (r"\times " if texts[0] == TIMES else "") + one_row("".join(texts))


def displays(source: str) -> Iterator[str]:
    """A formula on lines of its own, in as many displays as it needs. One is nearly always enough."""
    first, *rest = _rows(source)
    if not rest:
        yield first
        return
    rows = [f"& {first}", *(rf"&\quad {row}" for row in rest)]
    for start in range(0, len(rows), _MOST_ROWS):
        yield "\\begin{aligned}\n" + " \\\\\n".join(rows[start : start + _MOST_ROWS]) + "\n\\end{aligned}"
