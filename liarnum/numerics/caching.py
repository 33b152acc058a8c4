"""Machine code on disk, in the place of numba's own cache.

Numba's does not notice an edit to a helper in another file, fails on a file that was cut short, and
needs a writable folder. Here the key covers all compiled sources, and each entry has a checksum.
"""

import pickle
import sys
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from liarnum import cache
from liarnum.numerics import libm

_PACKAGE = Path(__file__).parents[1]
_COMPILED_SOURCES = [
    *(_PACKAGE / name for name in ("clock.py", "models/protocol.py", "numerics", "optimise", "solvers")),
    _PACKAGE.parent / "derive/declared",  # the positions of the common scalars are compiled in
]


class MachineCode(NullCache):
    """The cache of one compiled function. An entry is a checksum, a newline and numba's pickled result."""

    def __init__(self, name: str) -> None:
        self.name = name

    def _entry(self, signature: Any, codegen: Any) -> str:
        sources = cache.source_digest(*_COMPILED_SOURCES)
        versions = numba.__version__, sys.version, codegen.magic_tuple(), libm.LINKED
        return f"compiled/{cache.digest(self.name, str(signature), sources, versions)}.bin"

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        content = cache.read(self._entry(signature, context.codegen()))
        checksum, _, payload = content.partition(b"\n")
        if checksum.decode("latin-1") != cache.digest(payload):
            return None
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: CompileResult) -> None:
        payload = dumps(result._reduce())
        checksum = cache.digest(payload).encode()
        cache.write(self._entry(signature, result.codegen), checksum + b"\n" + payload)
