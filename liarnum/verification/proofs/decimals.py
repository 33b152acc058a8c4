"""Numbers as the decimals that were typed. In floats 0.1·3 is above 0.3, and a proof would take that at its word."""

from collections.abc import Iterable
from fractions import Fraction

from derive.language.literals import EXTREME
from derive.language.tokens import Token, tokens


def as_meant(number: float) -> Fraction:
    """The shortest decimal that rounds to this float."""
    return Fraction(repr(float(number)))


def with_fractions(text: str, parameters: Iterable[str]) -> str:
    """An expression's text with each decimal as a fraction, which SymPy's arithmetic keeps exact."""
    return " ".join(map(_spelled, tokens(text, frozenset(parameters))))


def _spelled(token: Token) -> str:
    if token.kind != "number" or token.text.isdigit() or float(token.text) > EXTREME:
        return token.text
    if float(token.text) < 1 / EXTREME:
        return token.text if token.text.strip("0.") else "0"
    return f"({as_meant(float(token.text))})"
