"""How functions are compiled.

Arithmetic is strict IEEE, so NaN compares as it should and the edge of a window is where the formula
puts it. Nothing counts references, so nothing may allocate. There is no `prange`: compiled code drops
the GIL and solvers start ordinary threads, which survive a fork and report their exceptions.
"""

from collections.abc import Callable
from typing import Any

from numba import njit

from liarnum.numerics.caching import MachineCode

Compiled = Any  # numba's dispatchers carry no signature that a type checker could use

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def formula(function: Callable[..., Any]) -> Compiled:
    """A function that is inlined where it is used. Python can call it too."""
    return njit(function, forceinline=True, **_OPTIONS)


def inner(function: Callable[..., Any], *over: Any, inline: bool = True) -> Compiled:
    """A function for compiled callers alone. A closure names the functions or modules that it is `over`."""
    return njit(_named(function, over), forceinline=inline, no_cpython_wrapper=True, **_OPTIONS)


def entry(function: Callable[..., Any], *over: Any) -> Compiled:
    """A function that Python calls. Its machine code is kept in the user's cache."""
    dispatcher = njit(_named(function, over), nogil=True, **_OPTIONS)
    dispatcher._cache = MachineCode(f"{function.__module__}.{function.__qualname__}")
    return dispatcher


def _named(function: Callable[..., Any], over: tuple[Any, ...]) -> Callable[..., Any]:
    # Machine code is linked by name, and closures from different processes can meet in one.
    for owner in over:
        name = getattr(owner, "__qualname__", None)
        function.__qualname__ += (
            f"_{owner.__module__}_{name}" if name else f"_{getattr(owner, '__name__', owner)}"
        )
    return function
