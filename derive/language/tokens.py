"""Cutting text into numbers, names and operators, whichever way they were typed, and reading those in turn."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, NoReturn

from derive.language import limits
from derive.language.errors import ExpressionError, quoted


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


class TokenReader:
    """A place among the tokens of an expression in this `role`, and the errors that point at it."""

    def __init__(self, text: str, role: str, declared: frozenset[str]) -> None:
        if len(text) > limits.LENGTH:
            raise ExpressionError(f"{len(text)} characters are more than the limit of {limits.LENGTH}.", role)
        self.text, self.role = text, role
        self.tokens = [*tokens(text, declared), Token("end", "", len(text))]
        self.cursor = self.depth = 0

    @property
    def ahead(self) -> Token:
        return self.tokens[self.cursor]

    def fail(self, cause: str, advice: str = "", at: Token | None = None) -> NoReturn:
        position = (at or self.ahead).position
        place = f"in {quoted(self.text, position)} (column {position + 1})"
        raise ExpressionError(f"{cause} {place}. {advice}".rstrip(), self.role)

    def take(self, *operators: str) -> str | None:
        if self.ahead.kind != "operator" or self.ahead.text not in operators:
            return None
        self.cursor += 1
        return self.tokens[self.cursor - 1].text

    def expect(self, operator: str, advice: str = "") -> None:
        if not self.take(operator):
            self.unexpected(advice or f"Expected '{operator}'.")

    def unexpected(self, advice: str) -> NoReturn:
        token, before = self.ahead, self.tokens[self.cursor - 1]
        after_value = self.cursor > 0 and (before.kind != "operator" or before.text == ")")
        if token.kind == "end":
            self.fail("unexpected end", advice)
        if token.text == "if":
            advice = "Write Piecewise((value, condition), (other, True))."
        elif after_value and (token.kind in ("name", "number") or token.text == "("):
            self.fail("missing operator", f"Did you mean {before.text}*{token.text}?")
        advice = {"|": "Write |a| as Abs(a).", "=": "Equality is ==.", ",": "Decimals take a point."}.get(
            token.text, advice
        )
        self.fail(f"unexpected {token.text!r}", advice)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > limits.NESTING:
            self.fail(f"nesting deeper than {limits.NESTING}")
        yield
        self.depth -= 1
