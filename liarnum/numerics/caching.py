"""Machine code on disk, in the place of numba's own cache.

Numba's does not notice an edit to a helper in another file, fails on a file that was cut short, and
needs a writable folder. Here the key covers all compiled sources, and each entry has a checksum.
"""

import sys
from pathlib import Path

import llvmlite
import numba

from liarnum import cache
from liarnum.numerics import libm

_PACKAGE = Path(__file__).parents[1]
_COMPILED_SOURCES = [
    *(_PACKAGE / name for name in ("clock.py", "models/protocol.py", "numerics", "optimise", "solvers")),
    _PACKAGE.parent / "derive/declared",  # the positions of the common scalars are compiled in
]


class MachineCode:
    """The cache of one compiled function."""

    def __init__(self, name: str) -> None:
        self.name = name

    def _entry(self, key: object) -> str:
        sources = cache.source_digest(*_COMPILED_SOURCES)
        versions = numba.__version__, llvmlite.__version__, sys.version, libm.LINKED
        return f"compiled/{cache.digest(self.name, key, sources, versions)}.bin"

    def read(self, key: object) -> bytes:
        """The code; empty if there is none, or if it is damaged."""
        return cache.read(self._entry(key))

    def write(self, key: object, code: bytes) -> None:
        cache.write(self._entry(key), code)
