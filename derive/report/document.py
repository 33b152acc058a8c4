"""A report is a list of sections, each of sentences and formulas, in any of three formats."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from sympy import Basic, Eq, Expr, Function, IndexedBase, Symbol, Tuple, preorder_traversal, sympify
from sympy.core.function import AppliedUndef

from derive.kinetic.matched import Matched
from derive.language.symbols import StateSymbol
from derive.report.folding import WIDTH, folded
from derive.report.lettering import Lettering, prose, state_arrays
from derive.report.text import OWN_NAMES, TextPrinter, differentiated
from derive.report.typesetting import Typesetter, displays, one_row


class Sentence:
    """Our own words, with a `{}` for each formula in them. Users' text never gets here."""

    def __init__(self, words: str, *formulas: Basic) -> None:
        self.words = words
        self.formulas = formulas

    @classmethod
    def joined(cls, parts: list["Sentence"]) -> "Sentence":
        return cls("".join(part.words for part in parts), *(f for part in parts for f in part.formulas))

    def filled(self, show: Callable[[Basic], str]) -> str:
        """The sentence, with its formulas as `show` prints them."""
        return self.words.format(*map(show, self.formulas))

    def parts(self) -> list[tuple[Basic | None, str]]:
        """Each stretch of words, after the formula that precedes it."""
        first, *rest = self.words.format(*(f"\0{k}\0" for k in range(len(self.formulas)))).split("\0")
        formulas = [sympify(self.formulas[int(k)]) for k in rest[::2]]
        return [(None, first), *zip(formulas, rest[1::2], strict=True)]


class Section(NamedTuple):
    title: str
    content: list[Sentence | Basic]


def equation(left: Expr, right: Expr) -> Eq:
    """left = right, for display: SymPy does not try to decide it."""
    return Eq(left, right, evaluate=False)


def _text(sections: list[Section], states: Mapping[str, str]) -> Iterator[str]:
    lettering = _lettering(sections, states)
    show = TextPrinter(lettering.shadows, lettering).doprint
    for section in sections:
        blocks = [section.title, "─" * len(section.title)]
        for item in section.content:
            if isinstance(item, Sentence):
                blocks += textwrap.wrap(
                    item.filled(show), WIDTH, break_long_words=False, break_on_hyphens=False
                )
            else:
                blocks.append(folded(show(item)))
        yield "\n".join(blocks)


def _blocks(
    item: Sentence | Basic, typeset: Typesetter, words: Callable[[str], str], display: str
) -> list[str]:
    """An item as paragraphs and displays, and then the definitions of the names in it.

    A formula that is too wide for its sentence is displayed, with the punctuation that follows it.
    """
    blocks = [""]
    definitions = []
    parts = item.parts() if isinstance(item, Sentence) else [(item, "")]
    for formula, text in parts:
        if formula is not None:
            formula = typeset(formula)
            definitions += formula.definitions
            if isinstance(item, Sentence) and formula.fits_inline:
                blocks[-1] += f"${one_row(formula.source)}$"
            else:
                stop = text[:1] if text[:1] in ",.;:" else ""
                text = text.removeprefix(stop)
                blocks += [*(display % part for part in displays(formula.source + stop)), ""]
        blocks[-1] += words(text)
    if definitions:
        ends_sentence = isinstance(item, Sentence) and item.words.endswith(".")
        blocks.append("Here" if ends_sentence else "where")
        blocks += [display % part for definition in definitions for part in displays(definition)]
    return [block.strip() for block in blocks if block.strip()]


def _markdown(sections: list[Section], states: Mapping[str, str]) -> Iterator[str]:
    typeset = Typesetter(_lettering(sections, states, unicode=True))
    for section in sections:
        yield f"### {section.title}"
        for item in section.content:
            yield from _blocks(item, typeset, str, "$$\n%s\n$$")


def _latex(sections: list[Section], states: Mapping[str, str]) -> Iterator[str]:
    typeset = Typesetter(_lettering(sections, states))
    for section in sections:
        # Formulas hyphenate badly, so the spaces of a paragraph may stretch further than usual.
        blocks = [rf"\paragraph{{{prose(section.title)}.}}", r"\begin{sloppypar}"]
        for item in section.content:
            blocks += _blocks(item, typeset, prose, "\\begin{equation*}\n%s\n\\end{equation*}")
        yield "\n".join([*blocks, r"\end{sloppypar}"])


def _lettering(sections: list[Section], states: Mapping[str, str], unicode: bool = False) -> Lettering:
    items = [item for section in sections for item in section.content]
    formulas = Tuple(*(part for item in items for part in getattr(item, "formulas", [item])))
    functions = {differentiated(call)[0] for call in formulas.atoms(AppliedUndef)}
    of_states = state_arrays(states)
    arrays = {base.name for base in formulas.atoms(IndexedBase)} - of_states.keys()
    symbols = set()
    parts = preorder_traversal(formulas)
    for part in parts:
        if isinstance(part, StateSymbol) or (isinstance(part, IndexedBase) and part.name in of_states):
            parts.skip()  # to SymPy, the label of an array is a symbol too
        elif isinstance(part, Symbol):
            symbols.add(part)
    return Lettering(symbols, {*OWN_NAMES, *functions, *arrays}, unicode, states)


def _with_pieces(content: Iterable[Sentence | Basic]) -> Iterator[Sentence | Basic]:
    """`content`, with the pieces of each `Matched` function after its formula."""
    for item in content:
        yield item
        for matched in () if isinstance(item, Sentence) else item.atoms(Matched):
            pieces = Function("G")(matched.variable)
            yield Sentence(
                "The sum matches the pieces of {}. It runs over the places {} between 0 and {} where the formula "
                "changes, and takes away the jump there, on the way from 0. The pieces are",
                pieces,
                Symbol("r"),
                matched.point,
            )
            yield equation(pieces, matched.body)


#: For each format, what prints the paragraphs of a report.
FORMATS = {"text": _text, "markdown": _markdown, "latex": _latex}


def render(sections: Iterable[Section], format: str, states: Mapping[str, str] | None = None) -> str:
    """The whole report in one of the `FORMATS`. `states` has the user's name for the array of each typed state."""
    if format not in FORMATS:
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    complete = [Section(section.title, list(_with_pieces(section.content))) for section in sections]
    return "\n\n".join(FORMATS[format](complete, states or {})) + "\n"
