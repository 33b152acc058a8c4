"""A report is a list of sections, each of sentences and formulas, in any of three formats."""

import re
import textwrap
from collections.abc import Callable, Iterable
from typing import NamedTuple

from sympy import Basic, Eq, Expr

from derive.report.latex import displayed, inline
from derive.report.text import TextPrinter

_WIDTH = 100


class Sentence:
    """Our own words, with a `{}` for each formula in them. Users' text never gets here."""

    def __init__(self, words: str, *formulas: Basic) -> None:
        self.words, self.formulas = words, formulas

    def filled(self, show: Callable[[Basic], str]) -> str:
        return self.words.format(*map(show, self.formulas))


class Section(NamedTuple):
    title: str
    content: list[Sentence | Basic]


def equation(left: Expr, right: Expr) -> Eq:
    return Eq(left, right, evaluate=False)


def _text(section: Section) -> Iterable[str]:
    show = TextPrinter().doprint
    yield f"{section.title}\n{'─' * len(section.title)}"
    for item in section.content:
        if isinstance(item, Sentence):
            yield textwrap.fill(item.filled(show), _WIDTH, break_long_words=False, break_on_hyphens=False)
        else:
            yield _folded(show(item))


def _folded(formula: str) -> str:
    """Indented, and broken before the outermost signs that keep lines short."""
    depth, breaks = 0, []
    for match in re.finditer(r"[(\[{]|[)\]}]| (?=[-+=] )|(?<=;) ", formula):
        if match[0] == " ":
            breaks.append((-1 if formula[match.start() - 1] == ";" else depth, match.start()))
        else:
            depth += 1 if match[0] in "([{" else -1
    lines, start = [], 0
    while len(formula) - start > _WIDTH - 8:
        near = [(level, -at) for level, at in breaks if start + 25 < at <= start + _WIDTH - 8]
        end = -min(near)[1] if near else next((at for _, at in breaks if at > start + 25), len(formula))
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


FORMATS = {"text": (_text, "\n"), "markdown": (_markdown, "\n\n"), "latex": (_latex, "\n")}


def render(sections: Iterable[Section], format: str) -> str:
    if format not in FORMATS:
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    blocks, gap = FORMATS[format]
    return "\n\n".join(gap.join(blocks(section)) for section in sections) + "\n"
