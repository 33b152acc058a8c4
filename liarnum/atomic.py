"""Writing files so that a failure never harms what was there."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def draft_beside(target: Path) -> Path:
    """A new hidden name in the same folder, from which a rename is atomic."""
    return target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `target` once the block has succeeded."""
    target = target.resolve()
    draft = draft_beside(target)
    try:
        yield draft
        with suppress(OSError):  # there may be no old file to take the permissions from
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        with suppress(OSError):  # after a success it is gone
            draft.unlink()
