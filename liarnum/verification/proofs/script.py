"""A script in SMT-LIB. z3 reads the very text that a user can save."""

import textwrap
from fractions import Fraction

import z3

from liarnum.verification.proofs.terms import Formula, Number, all_of, any_of, power

_COMMENT_WIDTH = 108


class NoProof(Exception):
    """Its one argument says why."""


def _comment(text: str) -> list[str]:
    """Every line starts with a semicolon and holds only what prints, so that no text can become a command."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return [f"; {line}" for line in textwrap.wrap(printable, _COMMENT_WIDTH)]


class Script:
    """Variables and assertions, each under a comment."""

    def __init__(self) -> None:
        # A context of its own, as z3's choices depend on what a context has seen.
        self.context = z3.Context()
        self.lines: list[str] = []
        self._roots: dict[tuple[int, int], Number] = {}
        self._radicands: list[Number] = []  # kept alive, or z3 would give their ids to other terms

    def say(self, *paragraphs: str) -> None:
        self.lines += ["", *(line for paragraph in paragraphs for line in _comment(paragraph))]

    def real(self, name: str) -> Number:
        """A new variable. Its name must not come from a user unchecked."""
        self.lines.append(f"(declare-const {name} Real)")
        return z3.Real(name, self.context)

    def boolean(self, name: str) -> Formula:
        self.lines.append(f"(declare-const {name} Bool)")
        return z3.Bool(name, self.context)

    def root(self, radicand: Number, degree: int) -> Number:
        """A variable for the root. It is free where the radicand is negative, and so rules nothing out."""
        if isinstance(radicand, Fraction):
            radicand = z3.RealVal(radicand, self.context)
        key = (radicand.get_id(), degree)
        if key not in self._roots:
            self.say(f"A root of degree {degree}.")
            root = self._roots[key] = self.real(f"root.{len(self._roots) + 1}")
            self._radicands.append(radicand)
            self.require(any_of(radicand < 0, all_of(root >= 0, power(root, degree) == radicand)))
        return self._roots[key]

    def require(self, formula: Formula, comment: str = "") -> None:
        if formula is not True:
            self.lines += _assertion(formula, comment)

    def text(self, goal: Formula, comment: str) -> str:
        """The script that asks whether `goal` can hold beside all that is required."""
        lines = ["(set-logic QF_NRA)", *self.lines, *_assertion(goal, comment), "", "(check-sat)", ""]
        return "\n".join(lines)


def _assertion(formula: Formula, comment: str) -> list[str]:
    body = str(formula).lower() if isinstance(formula, bool) else formula.sexpr()
    heading = ["", *_comment(comment)] if comment else []
    return [*heading, f"(assert {body})"]
