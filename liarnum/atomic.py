"""Writing files so that a failure harms neither what was there nor what has been written."""

import errno
import itertools
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class NotReplaced(OSError):
    """The new file is whole, but could not take the old one's place. The message says where it is."""


def draft_beside(target: Path) -> Path:
    """A new hidden name in the same folder, from which a rename is atomic."""
    return target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")


def unused_beside(target: Path) -> Path:
    """For `r.nc`, the first of `r.kept-1.nc`, `r.kept-2.nc` and so on that does not exist."""
    names = (target.with_suffix(f".kept-{number}{target.suffix}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _lack_of_room(error: BaseException | None) -> OSError | None:
    """A full disk behind `error`. Some writers, as that of PDF, fail anew while they tidy up after one."""
    while error and not (isinstance(error, OSError) and error.errno in _NO_ROOM):
        error = error.__context__
    return error if isinstance(error, OSError) else None


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `target` once the block has succeeded.

    If the block fails, no draft is left, and an `OSError` names the target.
    """
    resolved = target.resolve()
    draft = draft_beside(resolved)
    try:
        yield draft
    except BaseException as error:
        with suppress(OSError):
            draft.unlink()
        cause = _lack_of_room(error) or error
        if isinstance(cause, OSError) and isinstance(error, Exception):
            raise OSError(cause.errno, cause.strerror or str(cause), str(target)) from error
        raise
    with suppress(OSError):  # there may be no old file to take the permissions from
        shutil.copymode(resolved, draft)
    try:
        os.replace(draft, resolved)
    except OSError as error:  # on Windows, while another program has the old file open
        with suppress(OSError):
            draft = draft.rename(unused_beside(resolved))
        if not draft.exists():
            raise
        raise NotReplaced(error.errno, f"{error.strerror}. It is kept as {draft}", str(target)) from error
