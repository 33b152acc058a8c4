"""The errors and the warning that users meet."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches

#: Only so many letters of a word are compared, so that a huge one takes no time.
_LONGEST_WORD = 100
#: The packages whose frames may lie between a user's call and a warning.
_NOT_THE_USERS = ("liarnum", "derive", "pydantic", "hypothesis", "contextlib", "functools")


class ScenarioError(ValueError):
    """Bad input. Its one argument is a message that gives the place, the cause and the way out.

    Example:
        >>> import liarnum
        >>> try:
        ...     liarnum.run("missing.toml")
        ... except liarnum.ScenarioError as error:
        ...     print(error)
        missing.toml: cannot read it: No such file or directory.
    """


class RunError(ScenarioError):
    """A scenario that reads well, but whose run cannot go on."""


class LiarnumWarning(UserWarning):
    """The result stands, with a reservation. Its one argument is a message that says which.

    Example:
        A survey of three answers, of which one is missing, gives two opinions.

        >>> import pathlib, warnings, liarnum
        >>> _ = pathlib.Path("survey.txt").write_text("0.5\\nNA\\n-0.5\\n")
        >>> population = {"kernel": "constant", "file": "survey.txt"}
        >>> with warnings.catch_warnings(record=True) as seen:
        ...     warnings.simplefilter("always", liarnum.LiarnumWarning)
        ...     scenario = liarnum.Scenario(population=population, solver={"dt": 1, "t_end": 1})
        >>> print(seen[0].message)
        survey.txt: 1 blank or NA answer left out; 2 remain.
    """


def warn(message: str) -> None:
    """The warning points at the user's line, however deep inside it arose."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USERS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LiarnumWarning, stacklevel=level)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to `word`, or else all of them."""
    options = {option.lower(): option for option in known}
    close = get_close_matches(word.lower()[:_LONGEST_WORD], options, n=1)
    if close:
        return f"Did you mean {options[close[0]]}?"
    return f"Choose from {', '.join(options.values())}."
