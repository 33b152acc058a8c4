"""The user's cache. It only saves time: a run goes on if it cannot be read or written."""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from liarnum.atomic import replacing

#: The hexadecimal digits that are kept of a digest: too many to collide, and few enough for a file's name.
_DIGEST_LENGTH = 24


def folder() -> Path:
    """LIARNUM_CACHE, or else the system's usual place."""
    return Path(os.environ.get("LIARNUM_CACHE") or user_cache_path("liarnum")).expanduser()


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


def read(name: str) -> bytes:
    """The entry's content; empty if there is none."""
    try:
        return (folder() / name).read_bytes()
    except OSError:
        return b""


def write(name: str, content: bytes) -> None:
    """Entries appear whole, so processes that share the cache need no lock."""
    target = folder() / name
    with suppress(OSError):
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as draft:
            draft.write_bytes(content)
