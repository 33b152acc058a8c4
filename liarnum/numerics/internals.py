"""All that we use of numba and llvmlite beyond their manuals. A new release may change any of it.

So each use is tried first, and has a plain fallback that gives the same results:

    what                                    if it does not apply
    options that leave out unused code      counting of references, and wrappers that nobody calls
    inner functions stop at LLVM's code     they get machine code too, and compiling takes longer
    machine code is saved and restored      each process compiles anew
    the address of a compiled function      `cfunc` compiles it once more
    the features of the target processor    elementary functions take one number at a time
    attributes that llvmlite does not list  loops with elementary functions do not vectorise
    whether numba's threads have started    asking for their number starts them

`FAILED` tells which did not apply, and why. Elsewhere, ruff bans imports of numba's internals.
"""

import pickle
from collections.abc import Callable
from functools import cache, wraps
from pkgutil import resolve_name
from types import SimpleNamespace
from typing import Any

from llvmlite import binding, ir
from numba import njit

#: The error of each function below that has had to fall back, by the function's name.
FAILED: dict[str, str] = {}


def _or_else(fallback: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Let a function return `fallback` in the place of any error."""

    def guard(function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def guarded(*arguments: Any) -> Any:
            try:
                return function(*arguments)
            except Exception as error:
                FAILED[function.__name__] = repr(error)
                return fallback

        return guarded

    return guard


@_or_else({})
def option(name: str, value: Any) -> dict[str, Any]:
    """An option for `njit`, or none if numba does not know it."""
    resolve_name(f"numba.core.cpu:CPUTargetOptions.{name}")
    return {name: value}


@cache
@_or_else({})
def link_only() -> dict[str, Any]:
    """The option for `njit` by which a function stops at LLVM's intermediate code, which its callers link in.

    Numba optimises each function and makes machine code of it, then does both again inside each caller.
    Doing it once, at the top, saves a fifth to a third of the time to compile a model.
    """
    usual: Any = resolve_name("numba.core.compiler:Compiler")

    class LinkOnly(usual):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = _unoptimised_library()(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    class WhereItWorks(LinkOnly):
        """The trial waits until something is compiled, so that a run from the cache is spared it."""

        def compile_extra(self, function: Any) -> Any:
            return (LinkOnly if _links(LinkOnly) else usual).compile_extra(self, function)

    return {"pipeline_class": WhereItWorks}


@cache
def _unoptimised_library() -> type:
    usual: Any = resolve_name("numba.core.codegen:JITCodeLibrary")

    class Unoptimised(usual):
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

    return Unoptimised


@cache
@_or_else(False)
def _links(pipeline: type) -> bool:
    """Whether a function from this pipeline can be called by a usual one."""
    lean = option("no_cfunc_wrapper", True) | option("_nrt", False)
    halve = njit(lambda x: x / 2, pipeline_class=pipeline, **lean, **option("no_cpython_wrapper", True))
    return njit(lambda x: halve(x), **lean)(3.0) == 1.5


@_or_else(None)
def keep_machine_code(
    function: Any, read: Callable[[Any], bytes], write: Callable[[Any, bytes], None]
) -> None:
    """Let a jitted function `read(key)` before it compiles, and `write(key, code)` after.

    The key tells the types of the arguments and the processor. Code that is empty, or that cannot be
    restored, is compiled anew.
    """
    no_cache: Any = resolve_name("numba.core.caching:NullCache")

    class Kept(no_cache):
        @_or_else(None)
        def load_overload(self, signature: Any, context: Any) -> Any:
            code = read((str(signature), context.codegen().magic_tuple()))
            if not code:
                return None
            resolve_name("numba.core.runtime:rtsys").initialize(context)
            return resolve_name("numba.core.compiler:CompileResult")._rebuild(context, *pickle.loads(code))

        @_or_else(None)
        def save_overload(self, signature: Any, result: Any) -> None:
            code = resolve_name("numba.core.serialize:dumps")(result._reduce())
            write((str(signature), result.codegen.magic_tuple()), code)

    if not isinstance(function._cache, no_cache):
        raise TypeError("a dispatcher keeps its cache elsewhere")
    function._cache = Kept()


@_or_else(0)
def c_address(function: Any, kinds: tuple[Any, ...]) -> int:
    """Where C would call a function that has been compiled for these types; 0 if that is unknown."""
    return resolve_name("numba.core.types:CompileResultWAP")(function.overloads[kinds]).__wrapper_address__()


@_or_else(())
def processor_features() -> list[str]:
    """Such as "+avx2". They are fewer than the machine's if the user has numba compile for another."""
    context = resolve_name("numba.core.registry:cpu_target").target_context
    _triple, _processor, features = context.codegen().magic_tuple()
    return features.split(",")


def add_attribute(attributes: Any, text: str) -> None:
    """Give a function or a call an attribute that only helps the optimiser, if LLVM can read it."""
    if _is_attribute(text):
        set.add(attributes, text)  # the method of `set` gets past llvmlite's list


@cache
@_or_else(False)
def _is_attribute(text: str) -> bool:
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), []), "trial")
    builder = ir.IRBuilder(function.append_basic_block())
    for attributes in (function.attributes, builder.call(function, []).attributes):
        set.add(attributes, text)
    builder.ret_void()
    binding.parse_assembly(str(module))
    return True


@_or_else(True)
def threads_have_started() -> bool:
    """Whether numba has started threads of its own, as `numba.set_num_threads` makes it do."""
    return resolve_name("numba.np.ufunc.parallel:_is_initialized")
