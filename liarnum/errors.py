"""The errors and the warning that users meet."""

import warnings


class ScenarioError(ValueError):
    """Bad input. The message gives the place, the cause and the way out."""


class RunError(ScenarioError):
    """A scenario that reads well, but whose run cannot go on."""


class LiarnumWarning(UserWarning):
    """The result stands, with a reservation."""


def warn(message: str) -> None:
    warnings.warn(message, LiarnumWarning, stacklevel=2)
