"""Keeping Python's garbage collector out of the way.

Importing, deriving and compiling make half a million objects that stay, and the collector would go over
them some 800 times. A solver's steps leave no cycles for it.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

#: More than a first run makes, yet a bound on the garbage that anything else in the process can pile up.
OBJECTS_BETWEEN_COLLECTIONS = 1_000_000


@contextmanager
def rare_collections() -> Iterator[None]:
    """Raise the collector's threshold for a while. Of threads that overlap, the one that raised it lowers it."""
    usual, _, _ = gc.get_threshold()
    if not 0 < usual < OBJECTS_BETWEEN_COLLECTIONS:  # at 0 it never collects
        yield
        return
    try:
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        yield
    finally:
        gc.set_threshold(usual)
