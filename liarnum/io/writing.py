"""Finding out before a run whether its result can be written."""

import os
from pathlib import Path

from liarnum.atomic import draft_beside
from liarnum.errors import ScenarioError


def check_writable(target: Path) -> None:
    """Make the folder of `target`, and refuse now what would fail after a long run."""
    try:
        if target.exists() and not target.is_file():
            raise ScenarioError(f"{target}: cannot write: it is a folder or a device. Give a file name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise ScenarioError(f"{target}: cannot write: the file is read-only.")
        target.parent.mkdir(parents=True, exist_ok=True)
        probe = draft_beside(target.resolve())
        probe.touch()
        probe.unlink()
    except FileExistsError as error:
        raise ScenarioError(f"{target}: cannot write: {error.filename} is not a folder.") from None
    except OSError as error:
        raise ScenarioError(f"{target}: cannot write: {error.strerror}.") from None
