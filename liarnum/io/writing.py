"""Finding out before a run whether its files can be written, and keeping them if that fails after all."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from liarnum.atomic import NotReplaced, draft_beside
from liarnum.errors import RunError, ScenarioError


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


def write_or_keep(target: Path, write: Callable[[Path], object]) -> None:
    """Call `write(target)`. If the system refuses, write elsewhere, and raise a `RunError` that says where."""
    try:
        write(target)
    except NotReplaced as error:
        raise RunError(f"{error.filename}: cannot replace it: {error.strerror}.") from None
    except (OSError, MemoryError) as error:
        cause = (error.strerror or error) if isinstance(error, OSError) else "memory ran out"
        kept = _write_elsewhere(target.name, write)
        outcome = f"It is kept as {kept}." if kept else "Nor could it be kept in another folder."
        raise RunError(f"{target}: cannot write: {cause}. {outcome}") from None


def _write_elsewhere(name: str, write: Callable[[Path], object]) -> Path | None:
    """Each attempt has a new folder, so it replaces nothing, and leaves nothing if it fails."""
    for place in _spare_places():
        try:
            folder = Path(tempfile.mkdtemp(prefix="liarnum-kept-", dir=place))
        except OSError:
            continue
        try:
            write(folder / name)
        except (OSError, MemoryError):
            shutil.rmtree(folder, ignore_errors=True)
        else:
            return folder / name
    return None


def _spare_places() -> Iterator[Path | str]:
    """The temporary folder comes last, since a batch system may empty it when the job ends."""
    for find in (Path.cwd, Path.home, tempfile.gettempdir):
        with suppress(OSError, RuntimeError):
            yield find()
