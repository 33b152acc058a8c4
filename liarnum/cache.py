"""The user's cache. It only saves time: a run goes on if it cannot be read or written.

Its entries are executed, so one is believed only if it ends in the checksum of its name and content, and
nobody else can write to it or to its folders. Reading an entry renews its date, and the oldest go first.
"""

import hashlib
import os
import re
import shutil
import stat
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from liarnum.errors import warn

#: The limit on modules and machine code together, which is room for some thousand models.
MOST_BYTES = 500 * 10**6
#: The points of an unfinished sweep are results, and never make way for code. They go after so many idle days.
SWEEP_DAYS = 30
#: The hexadecimal digits that are kept of a digest: too many to collide, and few enough for a file's name.
_DIGEST_LENGTH = 24
_DIGEST = f"[0-9a-f]{{{_DIGEST_LENGTH}}}"
#: Only a file of such a name is ever deleted, since the folder may hold the user's own files too.
_OUR_NAME = re.compile(rf"(([a-z_]+_)?{_DIGEST}\.(py|bin)|[0-9]+\.npz)(\.\w+\.draft)?")
#: Trimming lists all entries, so a process does it at its first write, and then once for this share of the limit.
_SHARE_BETWEEN_TRIMS = 0.02
_OWNER_ONLY = 0o700

#: The bytes that this process has written to each cache since it trimmed it.
_written: dict[Path, int] = {}


def folder() -> Path:
    """LIARNUM_CACHE, or else the system's usual place. If others can write there, a folder of our own inside."""
    place = Path(os.environ.get("LIARNUM_CACHE") or user_cache_path("liarnum")).expanduser()
    with suppress(OSError):
        place.mkdir(_OWNER_ONLY, parents=True, exist_ok=True)
        if not _is_private(place.stat()):
            place /= f"user-{os.geteuid()}"
            place.mkdir(_OWNER_ONLY, exist_ok=True)
    return place


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user, or the administrator, can write to it."""
    if not hasattr(os, "geteuid"):  # Windows has no such modes, and keeps a user's folders private itself
        return True
    return status.st_uid in (os.geteuid(), 0) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def digest(*parts: object) -> str:
    """A name for these parts. Each is bytes, or has a `repr` that is the same in every process."""
    data = b"\0".join(part if isinstance(part, bytes) else repr(part).encode() for part in parts)
    return hashlib.sha256(data).hexdigest()[:_DIGEST_LENGTH]


@cache
def source_digest(*places: Path) -> str:
    """Changes with every edit to these files, or to a Python file in these folders."""
    files = []
    for place in places:
        if place.is_dir():
            files += sorted(place.rglob("*.py"))
        else:
            files.append(place)
    return digest(*(path.read_bytes() for path in files))


def _checksum(name: str, content: bytes) -> bytes:
    """An entry's last line. It is a comment, so that a traceback can show the lines of a cached module."""
    return f"\n# {digest(name, content)}\n".encode()


def read(name: str) -> bytes:
    """The entry's content; empty if there is none that can be believed."""
    root = folder()
    try:
        if not all(_is_private((root / parent).stat()) for parent in Path(name).parents):
            return b""
        with (root / name).open("rb") as file:
            stored = file.read() if _is_private(os.fstat(file.fileno())) else b""
    except OSError:
        return b""
    content = stored[: -len(_checksum(name, b""))]
    if not stored.endswith(_checksum(name, content)):
        return b""
    with suppress(OSError):
        os.utime(root / name)
    return content


def write(name: str, content: bytes) -> bool:
    """Whether the entry could be written. It appears whole, so processes that share the cache need no lock."""
    root = folder()
    try:
        if not _is_private(root.stat()):
            _warn_of_sharing(root)
            return False
        _trim_when_due(root, len(content))
        for parent in reversed(Path(name).parents[:-1]):
            (root / parent).mkdir(_OWNER_ONLY, exist_ok=True)
            if not _is_private((root / parent).stat()):
                if not all(map(_is_ours, (root / parent).iterdir())):
                    return False
                (root / parent).chmod(_OWNER_ONLY)
        _replace(root / name, content + _checksum(name, content))
    except OSError:
        return False
    return True


@cache
def _warn_of_sharing(root: Path) -> None:
    warn(f"{root}: others can write there, so nothing is cached. Set LIARNUM_CACHE to a folder of your own.")


def _replace(target: Path, content: bytes) -> None:
    """The new file is the owner's alone, whatever the umask or the old file's permissions."""
    handle, draft = tempfile.mkstemp(".draft", f"{target.name}.", target.parent)
    try:
        with open(handle, "wb") as file:
            file.write(content)
        os.replace(draft, target)
    finally:
        Path(draft).unlink(missing_ok=True)


def _trim_when_due(root: Path, size: int) -> None:
    """Make room for `size` bytes, and for what may follow before the next trim."""
    allowance = int(_SHARE_BETWEEN_TRIMS * MOST_BYTES)
    _written[root] = _written.get(root, allowance) + size
    if _written[root] < allowance:
        return
    _written[root] = 0
    total = size + allowance
    for status, path in _newest_first(root / "models", root / "compiled"):
        total += status.st_size
        if total > MOST_BYTES:
            with suppress(OSError):
                path.unlink()
    for sweep in (root / "sweeps").glob("*"):
        with suppress(OSError):
            if _is_ours(sweep) and time.time() - sweep.stat().st_mtime > SWEEP_DAYS * 24 * 3600:
                shutil.rmtree(sweep)


def _is_ours(path: Path) -> bool:
    """Whether it is an entry, or the folder of a sweep that holds nothing but entries."""
    if path.is_dir():
        return bool(re.fullmatch(_DIGEST, path.name)) and all(map(_is_ours, path.iterdir()))
    return bool(_OUR_NAME.fullmatch(path.name))


def _newest_first(*folders: Path) -> list[tuple[os.stat_result, Path]]:
    found = []
    for place in folders:
        for path in place.glob("*"):
            with suppress(OSError):  # another process may be trimming too
                if _OUR_NAME.fullmatch(path.name):
                    found.append((path.stat(), path))
    return sorted(found, key=lambda entry: entry[0].st_mtime, reverse=True)
