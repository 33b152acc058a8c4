"""How functions are compiled.

Arithmetic is IEEE but for fused multiply-adds, so NaN compares as it should and the edge of a window
is where the formula puts it. Nothing counts references, so nothing may allocate. There is no `prange`:
compiled code drops the GIL and solvers start ordinary threads, which survive a fork and report errors.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any

from llvmlite.binding import set_option
from numba import njit

from liarnum.numerics.caching import MachineCode
from liarnum.numerics.linking import LinkOnly

Compiled = Any  # numba's dispatchers carry no signature that a type checker could use

# Generated loops read many arrays, and LLVM gives up on vectorising after eight tests for overlap.
set_option("liarnum", "--runtime-memory-check-threshold=64")

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "fastmath": {"contract"}}


def inner(function: Callable[..., Any], *over: Any, inline: bool = True) -> Compiled:
    """A function for compiled callers alone. A closure names the functions or modules that it is `over`."""
    options = {"forceinline": inline, "no_cpython_wrapper": True, "pipeline_class": LinkOnly, **_OPTIONS}
    return njit(_named(function, over), **options)


class formula:
    """A generated function. Compiled callers inline it; a call from Python compiles it on its own."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.py_func = function

    @cached_property
    def _inlined(self) -> Compiled:
        return inner(self.py_func)

    @cached_property
    def _alone(self) -> Compiled:
        return njit(self.py_func, **_OPTIONS)

    @property
    def _numba_type_(self) -> Any:
        """What numba takes this object for, when it meets it in compiled code."""
        return self._inlined._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self._alone(*arguments)


def entry(function: Callable[..., Any], *over: Any) -> Compiled:
    """A function that Python calls. Its machine code is kept in the user's cache."""
    dispatcher = njit(_named(function, over), nogil=True, **_OPTIONS)
    dispatcher._cache = MachineCode(f"{function.__module__}.{function.__qualname__}")
    return dispatcher


def _named(function: Callable[..., Any], over: tuple[Any, ...]) -> Callable[..., Any]:
    """`function`, with the names of all that it is a closure `over` added to its own.

    Machine code is linked by name, and closures from different processes can meet in one.
    """
    for owner in over:
        if hasattr(owner, "__qualname__"):  # a function
            name = f"{owner.__module__}_{owner.__qualname__}"
        else:  # a module, or a plain value
            name = getattr(owner, "__name__", owner)
        function.__qualname__ += f"_{name}"
    return function
