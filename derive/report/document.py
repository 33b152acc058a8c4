"""A report is a list of sections, each of sentences and formulas, in any of three formats."""

import re
import textwrap
from collections.abc import Callable, Iterable
from typing import NamedTuple

from sympy import Basic, Eq, Expr

from derive.report.folding import BETWEEN_CASES, Break, best_break
from derive.report.latex import displayed, inline
from derive.report.text import TextPrinter

_WIDTH = 100
#: The longest and the shortest line of a formula in text, without its indent.
_LONGEST_LINE = _WIDTH - 8
_SHORTEST_LINE = 25


class Sentence:
    """Our own words, with a `{}` for each formula in them. Users' text never gets here."""

    def __init__(self, words: str, *formulas: Basic) -> None:
        self.words = words
        self.formulas = formulas

    def filled(self, show: Callable[[Basic], str]) -> str:
        """The sentence, with its formulas as `show` prints them."""
        return self.words.format(*map(show, self.formulas))


class Section(NamedTuple):
    title: str
    content: list[Sentence | Basic]


def equation(left: Expr, right: Expr) -> Eq:
    """left = right, for display: SymPy does not try to decide it."""
    return Eq(left, right, evaluate=False)


def _text(section: Section) -> Iterable[str]:
    show = TextPrinter().doprint
    yield f"{section.title}\n{'─' * len(section.title)}"
    for item in section.content:
        if isinstance(item, Sentence):
            yield textwrap.fill(item.filled(show), _WIDTH, break_long_words=False, break_on_hyphens=False)
        else:
            yield _folded(show(item))


def _breaks(formula: str) -> list[Break]:
    """The spaces before a sign or after a semicolon."""
    depth = 0
    breaks = []
    for match in re.finditer(r"[(\[{]|[)\]}]| (?=[-+=] )|(?<=;) ", formula):
        if match[0] != " ":
            depth += 1 if match[0] in "([{" else -1
        elif formula[match.start() - 1] == ";":
            breaks.append(Break(match.start(), BETWEEN_CASES))
        else:
            breaks.append(Break(match.start(), depth))
    return breaks


def _folded(formula: str) -> str:
    """Indented, and broken before the outermost signs that keep lines short."""
    breaks = _breaks(formula)
    lines = []
    start = 0
    while len(formula) - start > _LONGEST_LINE:
        later = [place for place in breaks if place.position > start + _SHORTEST_LINE]
        fitting = [place for place in later if place.position <= start + _LONGEST_LINE]
        if fitting:
            end = best_break(fitting)
        elif later:
            end = later[0].position
        else:
            end = len(formula)
        lines.append(formula[start:end])
        start = end + 1
    return "    " + "\n        ".join(filter(None, [*lines, formula[start:]]))


def _markdown(section: Section) -> Iterable[str]:
    yield f"### {section.title}"
    for item in section.content:
        yield item.filled(inline) if isinstance(item, Sentence) else f"$$\n{displayed(item)}\n$$"


def _latex(section: Section) -> Iterable[str]:
    yield rf"\paragraph{{{section.title}.}}"
    for item in section.content:
        if isinstance(item, Sentence):
            yield item.filled(inline)
        else:
            yield f"\\begin{{equation*}}\n{displayed(item)}\n\\end{{equation*}}"


#: For each format, what prints a section's blocks, and what stands between them.
FORMATS = {"text": (_text, "\n"), "markdown": (_markdown, "\n\n"), "latex": (_latex, "\n")}


def render(sections: Iterable[Section], format: str) -> str:
    """The whole report in one of the `FORMATS`."""
    if format not in FORMATS:
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    blocks, gap = FORMATS[format]
    return "\n\n".join(gap.join(blocks(section)) for section in sections) + "\n"
