"""The names of the language, and what a user's parameter may be called."""

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from derive.declared.parts import Formula
from derive.declared.problems import LIAR

#: The population's expressions. Each problem declares its own beside them.
KERNEL = Formula("kernel", arguments=("x", "z"), default="parabolic")
DIFFUSION = Formula("diffusion", arguments=("x",), default="1 - x**2")
DENSITY = Formula("density", arguments=("x",), default="1")
START = Formula("start", arguments=("x",), default="0")  # of a typed state

RESERVED = frozenset(
    name for formula in (KERNEL, *LIAR.formulas) for name in (*formula.arguments, *formula.may_use)
)


class CommonScalars(NamedTuple):
    """The numbers that come first in each generated part that steps through time, by their positions."""

    t: int = 0
    x_d: int = 1  # the goal
    nu: int = 2  # the weight of the control cost
    dt: int = 3
    N: int = 4  # the agents and the liar, if there is one
    n: int = 5  # the agents


def name_fault(name: str, others: Iterable[str] = ()) -> str | None:
    """Why a parameter cannot have this name beside the `others`, or None if it can."""
    if name in RESERVED:
        return f"'{name}' is a name of the language; choose another."
    if not (name.isidentifier() and name[0].isalpha()):
        return f"{name[:40]!r} is no name: use a letter, then letters, digits or underscores."
    for other in others:
        # Python, in which a model is compiled, reads both as one name.
        if other != name and unicodedata.normalize("NFKC", other) == unicodedata.normalize("NFKC", name):
            return f"'{other}' and '{name}' are one name in two spellings ({other!a}, {name!a}); rename one."
    return None
