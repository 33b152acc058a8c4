"""Cutting text into numbers, names and operators, whichever way they were typed."""

import re
from collections.abc import Iterator
from typing import NamedTuple


class Token(NamedTuple):
    kind: str  # number, name, operator, stray or end
    text: str
    position: int


_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_FROM_RAISED = str.maketrans(_RAISED, "0123456789-")
_SPELLINGS = {
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys("×·⋅∗", "*"),
    **{"^": "**", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", "and": "&", "or": "|", "not": "~"},
}
_PATTERN = re.compile(
    rf"""(?P<space>[\s\u200b\ufeff]+)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
      | (?P<raised>[{_RAISED}]+)
      | (?P<operator>\*\*|[<>=!]=|[-+*/^(),<>&|~−–—‐‑×·⋅∗÷≤≥≠])
      | (?:(?:np|numpy|math|sp|sym|sympy|scipy\.special|special)\.)?(?P<name>[^\W\d{_RAISED}][^\W{_RAISED}]*)
      | (?P<stray>.)""",
    re.VERBOSE | re.DOTALL,
)


def tokens(text: str, declared: frozenset[str]) -> Iterator[Token]:
    """The tokens of `text`. A `declared` name stays a name, even if it is `and`."""
    for match in _PATTERN.finditer(text):
        kind = str(match.lastgroup)
        word, position = match[kind], match.start()
        if kind == "raised":
            yield Token("operator", "**", position)
            yield from (t._replace(position=position) for t in tokens(word.translate(_FROM_RAISED), declared))
        elif word in _SPELLINGS and word not in declared:
            yield Token("operator", _SPELLINGS[word], position)
        elif kind != "space":
            yield Token(kind, word.replace("−", "-"), position)
