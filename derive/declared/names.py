"""The names of the language, and what a user's parameter may be called."""

import unicodedata
from collections.abc import Collection, Iterable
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


def state_name_fault(name: str, states: Collection[str], parameters: Collection[str]) -> str | None:
    """Why one of the typed `states` cannot have this name, or None if it can."""
    if fault := name_fault(name, [*states, *parameters]):
        return fault
    if name in parameters:
        return f"a parameter has the name '{name}' too; rename one."
    if (
        "mean_j" in (name, f"{name}_j")
        or f"{name}_j" in RESERVED
        or name in (f"{other}_j" for other in states)
    ):
        return f"in a sum, '{name}' or '{name}_j' means something else; choose another name."
    return None
