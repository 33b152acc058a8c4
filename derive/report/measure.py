"""How wide LaTeX sets a formula, from the metrics of Computer Modern at 10 pt. Errors are on the wide side."""

import re
from dataclasses import dataclass

#: Stands between two factors, where a line may end. It is Unicode's invisible times.
TIMES = "\u2062"
RELATIONS = ("=", "<", ">", r"\leq", r"\geq", r"\neq", r"\in", r"\to", r"\iff", r"\approx", r"\sim")
SIGNS = ("+", "-")

_TOKEN = re.compile(
    r"\\\\\[\w+\]|\\(?:begin|end)\{\w+\}|\\(?:left|right)(?:\\[a-zA-Z]+|\\.|[^a-zA-Z])|\\[a-zA-Z]+|\\.|.",
    re.S,
)
_DELIMITER = re.compile(r"\\(left|right)(?!arrow)")
_GLYPHS = {
    **dict.fromkeys("0123456789/bceoqrs", 5.0),
    **dict.fromkeys("adgpvyz", 5.3),
    **dict.fromkeys("hkux", 5.8),
    **dict.fromkeys("ilt()'", 3.9),
    **dict.fromkeys("|[].", 2.8),
    **dict.fromkeys("ABCDEFGHIJKLOPQRSTUVXYZmw", 9.1),
    **dict.fromkeys("MNW", 10.9),
    **dict.fromkeys((*SIGNS, r"\cdot", r"\times", r"\pm"), 12.3),
    **dict.fromkeys(RELATIONS, 13.4),
    **dict.fromkeys((" ", "\n", r"\limits", r"\displaystyle"), 0.0),
    **{",": 4.5, r"\,": 1.7, TIMES: 1.0, r"\quad": 10.0, r"\infty": 10.0, r"\int": 13.4, r"\iff": 30.0},
    **{r"\sum": 17.8, r"\prod": 16.2, r"\iint": 20.0, r"\iiint": 27.0},
}
_LETTER = 6.4  # any other, Greek ones too
_CAPITAL_GREEK = 8.4
_OPERATOR_LETTER = 5.6  # of \exp and the like
_OPERATORS = re.compile(r"\\(exp|log|ln|max|min|lim|(arc)?(sin|cos|tan|cot|sec|csc)h?)$")
#: Commands that add this much to the width of their one argument.
_WRAPPERS = {r"\sqrt": 11.0, r"\operatorname": 3.4, r"\mathop": 3.4}
_WRAPPERS |= {
    rf"\{name}": 0.0 for name in ("text", "textit", "mathit", "mathrm", "mathtt", "tilde", "substack")
}
_SPACE_IN_TEXT = 3.4
#: What has its scripts above and below.
_STACKED = (r"\sum", r"\prod", r"\lim", r"\mathop")
#: What makes the brackets around it grow.
_TALL = re.compile(r"\\(frac|sum|prod|i+nt|begin|mathop|lim|sqrt)")
_BRACKET, _TALL_BRACKET = 5.3, 8.8
_SCRIPT = 0.82  # the size of a subscript
_AROUND_FRACTION = 4.0
_BETWEEN_COLUMNS = 10.0
_AROUND_TABLE = 14.0


@dataclass
class Atom:
    """What no line break can split: a letter, a fraction or a bracket, with its scripts."""

    source: str
    width: float
    partner: int | None = None  # for a bracket, the position of the other one
    is_tall: bool = False  # for a bracket, whether it encloses something tall

    @property
    def opens(self) -> bool:
        return self.partner is not None and self.source.startswith(r"\left")


class _Reader:
    """Reads atoms off the tokens of a formula, by recursive descent."""

    def __init__(self, source: str) -> None:
        self.tokens = _TOKEN.findall(source)
        self.cursor = 0

    @property
    def ahead(self) -> str:
        return self.tokens[self.cursor] if self.cursor < len(self.tokens) else ""

    def take(self) -> str:
        self.cursor += 1
        return self.tokens[self.cursor - 1]

    def row(self) -> list[Atom]:
        """The atoms up to the end of a group or of a table's cell."""
        found: list[Atom] = []
        opened = []
        while self.ahead not in ("", "}", "&") and not self.ahead.startswith((r"\\", r"\end")):
            found.append(atom := self.atom())
            if not (side := _DELIMITER.match(atom.source)):
                continue
            if side[1] == "left":
                opened.append(len(found) - 1)
                continue
            start = opened.pop()
            is_tall = any(_TALL.search(inner.source) for inner in found[start:])
            for bracket, partner in ((found[start], len(found) - 1), (atom, start)):
                bracket.partner, bracket.is_tall = partner, is_tall
                bracket.width += _TALL_BRACKET - _BRACKET if is_tall else 0
        return found

    def atom(self) -> Atom:
        start = self.cursor
        is_stacked = self.ahead in _STACKED
        base = self.nucleus()
        scripts = 0.0
        while self.ahead in ("^", "_", r"\limits"):
            if self.take() != r"\limits":
                scripts = max(scripts, _SCRIPT * self.nucleus() + 0.5)
        return Atom(
            "".join(self.tokens[start : self.cursor]), max(base, scripts) if is_stacked else base + scripts
        )

    def nucleus(self) -> float:
        start = self.cursor
        token = self.take()
        if token == "{":
            return self.table()
        if token.startswith(r"\begin"):
            return self.table() + _AROUND_TABLE
        if token == r"\frac":
            return max(self.nucleus(), self.nucleus()) + _AROUND_FRACTION
        if token in _WRAPPERS:
            while token == r"\sqrt" and self.ahead != "{":  # the degree of a root
                self.take()
            inner = self.nucleus() + _WRAPPERS[token]
            return inner + _SPACE_IN_TEXT * self.tokens[start : self.cursor].count(" ") * (token == r"\text")
        if _DELIMITER.match(token):
            return _BRACKET
        if _OPERATORS.match(token):
            return _OPERATOR_LETTER * len(token)
        return _GLYPHS.get(token, _CAPITAL_GREEK if token[1:2].isupper() else _LETTER)

    def table(self) -> float:
        """The width of rows of cells, up to and with what closes them. A group is a table of one cell."""
        columns: dict[int, float] = {}
        column = 0
        while True:
            columns[column] = max(columns.get(column, 0), sum(atom.width for atom in self.row()))
            if not (end := self.take()).startswith(("&", r"\\")):
                return sum(columns.values()) + _BETWEEN_COLUMNS * (len(columns) - 1)
            column = column + 1 if end == "&" else 0


def atoms(source: str) -> list[Atom]:
    """The atoms of a formula, from the left."""
    return _Reader(source).row()


def width(source: str) -> float:
    """In points."""
    return sum(atom.width for atom in atoms(source))
