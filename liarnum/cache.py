"""The user's cache. It only saves time: a run goes on if it cannot be read or written."""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from liarnum.atomic import replacing


def folder() -> Path:
    return Path(os.environ.get("LIARNUM_CACHE") or user_cache_path("liarnum")).expanduser()


def digest(*parts: object) -> str:
    data = b"\0".join(part if isinstance(part, bytes) else repr(part).encode() for part in parts)
    return hashlib.sha256(data).hexdigest()[:24]


@cache
def source_digest(*places: Path) -> str:
    """Changes with every edit to these files, or to a Python file in these folders."""
    files = [
        path for place in places for path in (sorted(place.rglob("*.py")) if place.is_dir() else [place])
    ]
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
