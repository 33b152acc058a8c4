"""Names in LaTeX, as they were typed.

The name of a Greek letter is that letter, and what follows a single underscore, or digits after a single
letter, is a subscript. Nothing else in a name has a meaning, as `bar` in `xbar` has for SymPy.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import NamedTuple

from sympy import Symbol
from sympy.printing.latex import tex_greek_dictionary
from sympy.printing.pretty.pretty_symbology import greek_unicode

from derive.algebra.indexed import LINKS
from derive.language.symbols import is_parameter

#: Each Greek letter, by its name.
_LETTERS: dict[str, str] = {name: letter for name, letter in greek_unicode.items() if name.lower() != "lamda"}
_COMMANDS = {letter: tex_greek_dictionary.get(name, rf"\{name}") for name, letter in _LETTERS.items()}
_COMMANDS |= {
    "ς": r"\varsigma",
    "ϑ": r"\vartheta",
    "ϕ": r"\phi",
    "ϖ": r"\varpi",
    "ϱ": r"\varrho",
    "ℓ": r"\ell",
}
_COMMANDS |= {"∞": r"\infty", "_": r"\_", "ħ": r"\hbar"}
#: Letters and accents that LaTeX's default font has in text.
_IN_TEXT = {
    "ß": "ss",
    "æ": "ae",
    "Æ": "AE",
    "œ": "oe",
    "Œ": "OE",
    "ø": "o",
    "Ø": "O",
    "ł": "l",
    "Ł": "L",
    "ı": "i",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_IN_PROSE = {sign: rf"\{sign}" for sign in "#$%&_{}"} | {sign: f"${sign}$" for sign in "<>|"}
_IN_PROSE |= {
    "^": r"\^{}",
    "~": r"\~{}",
    "\\": r"$\backslash$",
    "§": r"\S{}",
    "–": "--",
    "—": "---",
    "’": "'",
}
_IN_PROSE |= {"≤": r"$\leq$", "≥": r"$\geq$", "→": r"$\to$", "±": r"$\pm$"}


def _in_text(letter: str) -> str | None:
    """A Latin letter in ASCII, or None if the default font lacks it."""
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if not (base.isascii() or base in _IN_TEXT) or not set(marks) <= _ACCENTS.keys():
        return None
    text = base if base.isascii() else rf"{{\{_IN_TEXT[base]}}}"
    for mark in marks:
        text = rf"\{_ACCENTS[mark]}{{{text}}}"
    return text


def _run(letters: str, unicode: bool) -> str:
    """Letters that have no command in mathematics. One that pdfLaTeX cannot set is shown by its number."""
    if letters.isascii():
        return letters if len(letters) == 1 or letters.isdigit() else rf"\mathit{{{letters}}}"
    if not unicode:
        letters = "".join(_in_text(letter) or f"[U+{ord(letter):04X}]" for letter in letters)
    return rf"\textit{{{letters}}}"


def verbatim(name: str, unicode: bool = False) -> str:
    """`name`, letter by letter. With `unicode`, as for a browser, letters need not be spelled in ASCII."""
    name = unicodedata.normalize("NFC", name)
    letters = "".join(
        letter if letter in _COMMANDS else unicodedata.normalize("NFKC", letter) for letter in name
    )
    parts = []
    for has_command, group in groupby(letters, _COMMANDS.__contains__):
        run = "".join(group)
        parts += [_COMMANDS[letter] for letter in run] if has_command else [_run(run, unicode)]
    return parts[0] if len(parts) == 1 else f"{{{' '.join(parts)}}}"


def prose(words: str) -> str:
    """Words in LaTeX's ASCII."""

    def spelled(found: re.Match[str]) -> str:
        letter = found[0]
        return _IN_PROSE.get(letter) or _in_text(letter) or f"${verbatim(letter)}$"

    return re.sub(r"[^ -~]|[#$%&_{}<>|^~\\]", spelled, words)


def greek_letter(name: str) -> str:
    """The Greek letter of this name, or else the name."""
    return _LETTERS.get(name, name)


def stem_and_subscript(name: str) -> tuple[str, str]:
    """Both with Greek letters in place of their names."""
    parts = re.fullmatch(r"([^_]+)_([^_]+)", name) or re.fullmatch(r"([^\W\d_]+)([0-9]+)", name)
    stem, subscript = (parts[1], parts[2]) if parts else (name, "")
    stem = _LETTERS.get(stem, stem)
    if "_" not in name and len(stem) > 1 and subscript:
        return name, ""
    return stem, "∞" if subscript == "oo" else _LETTERS.get(subscript, subscript)


def _looks(name: str) -> tuple[str, ...]:
    return tuple(unicodedata.normalize("NFKC", part) for part in stem_and_subscript(name))


class StateName(NamedTuple):
    """How to print an array that belongs to a typed state."""

    name: str  # the user's
    role: str  # "" for the state itself, "next" for its value after the step, or "costate"
    shadows: bool  # whether it looks like a symbol of the report, and so gets a tilde
    has_twin: bool  # whether it looks like another state or a parameter, and so is spelled out


#: The array for each role of a state.
_ROLES = {"": "{}", "next": "{}_next", "costate": "p_{}"}


def state_arrays(states: Mapping[str, str]) -> dict[str, tuple[str, str]]:
    """For each array that belongs to one of the typed `states`, the user's name for that state, and the role."""
    return {
        form.format(state): (name, role) for state, name in states.items() for role, form in _ROLES.items()
    }


class Lettering:
    """Tells apart the symbols of one report.

    `own` are the names of its functions and other arrays, and `states` has the user's name for each typed state.
    """

    def __init__(
        self,
        symbols: Iterable[Symbol] = (),
        own: Iterable[str] = (),
        unicode: bool = False,
        states: Mapping[str, str] | None = None,
    ) -> None:
        states = states or {}
        symbols, own = set(symbols), set(own)
        self._has_network = LINKS in own
        self.unicode = unicode
        self._parameters = Counter(_looks(symbol.name) for symbol in symbols if is_parameter(symbol))
        self._own = set(map(_looks, {*own, *(symbol.name for symbol in symbols if not is_parameter(symbol))}))
        self._states = Counter(map(_looks, states.values()))
        self.states = {array: self._state_name(*meaning) for array, meaning in state_arrays(states).items()}

    def _state_name(self, name: str, role: str) -> StateName:
        looks = _looks(name)
        shadows = looks in self._own or name.startswith(_ROLES["costate"].format(""))
        return StateName(name, role, shadows, has_twin=self._states[looks] + self._parameters[looks] > 1)

    def shadows(self, symbol: Symbol) -> bool:
        """Whether it is a parameter that looks like a symbol of the report. It then gets a tilde."""
        return is_parameter(symbol) and _looks(symbol.name) in self._own

    def is_free(self, letter: str) -> bool:
        """Whether no name begins with this letter alone."""
        return all(stem != letter for stem, _ in (*self._own, *self._parameters, *self._states))

    def name(self, name: str) -> str:
        stem, subscript = (verbatim(part, self.unicode) for part in stem_and_subscript(name))
        return stem if subscript == "{}" else f"{stem}_{{{subscript}}}"

    def unambiguous(self, symbol: Symbol) -> Symbol:
        """The symbol itself, but beside a network's weights a_ij the index a of a speaker is s."""
        is_speaker = symbol.is_integer and symbol.name == LINKS
        return Symbol("s", integer=True) if is_speaker and self._has_network else symbol

    def state(self, state: StateName) -> str:
        text = verbatim(state.name, self.unicode) if state.has_twin else self.name(state.name)
        return rf"\tilde{{{text}}}" if state.shadows else text

    def symbol(self, symbol: Symbol) -> str:
        """Parameters that would look alike, as `beta` and `β` do, are spelled out."""
        symbol = self.unambiguous(symbol)
        has_twin = is_parameter(symbol) and self._parameters[_looks(symbol.name)] > 1
        text = verbatim(symbol.name, self.unicode) if has_twin else self.name(symbol.name)
        return rf"\tilde{{{text}}}" if self.shadows(symbol) else text
