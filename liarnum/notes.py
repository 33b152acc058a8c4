"""Doubts about a file or a model. They are gathered, since a reading may yet be given up, and a result keeps them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from liarnum.errors import warn

_gathered: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(*messages: str) -> None:
    """Add to the notes that are being gathered, or else warn at once."""
    gathered = _gathered.get()
    for message in messages:
        if gathered is None:
            warn(message)
        elif message not in gathered:
            gathered.append(message)


def note_once(key: str, doubt: str) -> None:
    """The note "key: doubt", unless one on that key has been gathered."""
    if not any(other.startswith(f"{key}:") for other in _gathered.get() or ()):
        note(f"{key}: {doubt}")


@contextmanager
def gathering() -> Iterator[list[str]]:
    """The notes of this block. Nobody hears of them unless the caller passes them on."""
    messages: list[str] = []
    token = _gathered.set(messages)
    try:
        yield messages
    finally:
        _gathered.reset(token)
