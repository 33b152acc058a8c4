"""A numba pipeline for functions that only other compiled functions call.

Numba optimises each function and makes machine code of it, then does both again inside each caller. For
a row of small nested functions that is half of the compile time. These get the cheap passes alone, and the
rest once, at the top.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Unoptimised(JITCodeLibrary):
    """A library that stops at LLVM's intermediate code, which its callers link in."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Without machine code there is no address to put the function's environment at."""
        if self._finalized:
            return SimpleNamespace(set_env=lambda *_: None)
        return self._codegen


class LinkOnly(Compiler):
    """Numba's usual pipeline, into such a library."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
