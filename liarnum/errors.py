"""The errors and the warning that users meet."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class ScenarioError(ValueError):
    """Bad input. The message gives the place, the cause and the way out."""


class RunError(ScenarioError):
    """A scenario that reads well, but whose run cannot go on."""


class LiarnumWarning(UserWarning):
    """The result stands, with a reservation."""


def warn(message: str) -> None:
    warnings.warn(message, LiarnumWarning, stacklevel=2)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to `word`, or else all of them."""
    options = {option.lower(): option for option in known}
    close = get_close_matches(word.lower()[:100], options, 1)
    return f"Did you mean {options[close[0]]}?" if close else f"Choose from {', '.join(options.values())}."
