"""How functions are compiled.

Arithmetic is IEEE but for fused multiply-adds, so NaN compares as it should and the edge of a window
is where the formula puts it. Nothing counts references, so nothing may allocate. There is no `prange`:
compiled code drops the GIL and solvers start ordinary threads, which survive a fork and report errors.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any

from numba import config, njit, typeof
from numba.extending import typeof_impl

from liarnum.numerics import internals
from liarnum.numerics.caching import MachineCode

Compiled = Any  # numba's dispatchers carry no signature that a type checker could use

OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, **internals.option("_nrt", False)}
_NOT_FOR_C = internals.option("no_cfunc_wrapper", True)
_NOT_FOR_PYTHON = internals.option("no_cpython_wrapper", True)


def require_compiler() -> None:
    """Lanes and intrinsics are LLVM's instructions, so Python cannot run them in numba's place."""
    if config.DISABLE_JIT:
        raise OSError("NUMBA_DISABLE_JIT is set, but the solvers exist only as compiled code. Unset it")


def _for_python(function: Callable[..., Any], **options: Any) -> Compiled:
    """Without a compiler it is the call that fails, so that all which makes no such call still works."""
    if config.DISABLE_JIT:
        return update_wrapper(lambda *_: require_compiler(), function)
    return njit(function, **options, **OPTIONS)


def inner(function: Callable[..., Any], *over: Any, inline: bool = True) -> Compiled:
    """A function for compiled callers alone. A closure names the functions or modules that it is `over`."""
    options = internals.option("forceinline", inline) | internals.link_only() | _NOT_FOR_PYTHON | _NOT_FOR_C
    return njit(_named(function, over), **options, **OPTIONS)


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
        return _for_python(self.py_func, **_NOT_FOR_C)

    def __call__(self, *arguments: Any) -> Any:
        return self._alone(*arguments)


@typeof_impl.register(formula)
def _type_of_formula(function: formula, _: Any) -> Any:
    """What numba takes a formula for, when it meets one in compiled code."""
    return typeof(function._inlined)


def entry(function: Callable[..., Any], *over: Any) -> Compiled:
    """A function that Python calls. Its machine code is kept in the user's cache."""
    return _cached(_named(function, over), **_NOT_FOR_C)


def addressed(function: Callable[..., Any], *over: Any) -> Compiled:
    """An `entry` that compiled code may also call by its address, through `pointers`."""
    return _cached(_named(function, over))


def _cached(function: Callable[..., Any], **options: Any) -> Compiled:
    compiled = _for_python(function, nogil=True, **options)
    code = MachineCode(f"{function.__module__}.{function.__qualname__}")
    internals.keep_machine_code(compiled, code.read, code.write)
    return compiled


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
