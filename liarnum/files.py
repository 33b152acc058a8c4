"""Writing files so that a failure never harms what was there."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from liarnum.errors import ScenarioError


def _beside(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `target` once the block has succeeded."""
    target = target.resolve()
    draft = _beside(target)
    try:
        yield draft
        with suppress(OSError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()


def check_writable(target: Path) -> None:
    """Make the folder of `target`, and refuse now what would fail after a long run."""
    try:
        if target.exists() and not target.is_file():
            raise ScenarioError(f"{target}: cannot write: it is a folder or a device. Give a file name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise ScenarioError(f"{target}: cannot write: the file is read-only.")
        target.parent.mkdir(parents=True, exist_ok=True)
        probe = _beside(target.resolve())
        probe.touch()
        probe.unlink()
    except OSError as error:
        cause = f"{error.filename} is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise ScenarioError(f"{target}: cannot write: {cause}.") from None
