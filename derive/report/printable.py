"""Text for an output that lacks Greek letters and mathematical signs, as a pipe does on Windows."""

import re
import sys
import unicodedata

_SIGNS = {
    "·": "*", "×": "*", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "→": "->", "∞": "oo",
    "√": "sqrt", "∂": "d", "∫": "integral", "∈": "in", "±": "+-", "∝": "~", "′": "'", "″": "''", "…": "...",
    "⟨": "<", "⟩": ">", "§": "section ", "Σ": "sum", "∑": "sum", "─": "-", "∧": "and", "∨": "or", "°": "^o",
}  # fmt: skip
_POWER = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+")


def printable(text: str) -> str:
    """`text`, with what standard output cannot encode spelt out: ν as nu, and x³ ≤ 1 as x^3 <= 1."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if _fits(text, encoding):
        return text
    text = _POWER.sub(lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text)
    return "".join(letter if _fits(letter, encoding) else _spelt(letter) for letter in text)


def _fits(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _spelt(letter: str) -> str:
    """In ASCII: by a usual sign, a Greek letter's name, the plain form of a letter, or else Unicode's name."""
    if letter in _SIGNS:
        return _SIGNS[letter]
    name = unicodedata.name(letter, f"U+{ord(letter):04X}").lower()
    if greek := re.fullmatch(r"greek (small|capital) letter (\w+)", name):
        word = greek[2].replace("lamda", "lambda")
        return word.capitalize() if greek[1] == "capital" else word
    if name.startswith("combining "):
        return "_" + name.split()[1]
    plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    if "subscript" in name and plain:
        return "_" + plain
    return plain if len(plain) == 1 else f"<{name}>"
