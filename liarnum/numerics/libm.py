"""Elementary functions that do not stop a loop from vectorising.

Numba calls the C library for one number at a time. Where the system has glibc's vector versions, which
are good to four units in the last place, LLVM is told of them. Elsewhere these are the plain calls.
"""

import ctypes
import platform
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

#: The letter of each instruction set in the vector ABI, its lanes, and the processor's flag.
_WIDTHS = (("b", 2, "+sse2"), ("d", 4, "+avx2"), ("e", 8, "+avx512f"))


def _library() -> ctypes.CDLL | None:
    if platform.machine() != "x86_64":
        return None
    try:
        return ctypes.CDLL("libmvec.so.1")
    except OSError:
        return None


_LIBRARY = _library()
#: The vector functions that machine code may call.
LINKED: list[str] = []


def _function(name: str, arity: int = 1) -> Any:
    """The C function `name` of `arity` floats, for compiled code, with such vector versions as exist."""
    versions = []
    for letter, lanes, flag in _WIDTHS:
        symbol = f"_ZGV{letter}N{lanes}{'v' * arity}_{name}"
        if found := getattr(_LIBRARY, symbol, None):
            binding.add_symbol(symbol, ctypes.cast(found, ctypes.c_void_p).value)
            LINKED.append(symbol)
            versions.append((symbol, lanes, flag))

    def declare(module: Any, symbol: str, kind: Any) -> Any:
        function = cgutils.get_or_insert_function(module, ir.FunctionType(kind, [kind] * arity), symbol)
        # The methods of `set` get past llvmlite's list of attributes, which lacks some of LLVM's.
        set.update(function.attributes, {"nounwind", "willreturn", "memory(none)"})
        return function

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        scalar = declare(builder.module, name, ir.DoubleType())
        call = builder.call(scalar, args)
        _triple, _processor, features = context.codegen().magic_tuple()
        variants = []
        for symbol, lanes, flag in versions:
            if flag in features.split(","):
                vector = declare(builder.module, symbol, ir.VectorType(ir.DoubleType(), lanes))
                _keep(builder.module, vector)
                variants.append(f"_ZGV_LLVM_N{lanes}{'v' * arity}_{name}({symbol})")
        if variants:
            set.add(call.attributes, f'"vector-function-abi-variant"="{",".join(variants)}"')
        return call

    typing = types.float64(*[types.float64] * arity), generate
    if arity == 1:
        return intrinsic(lambda _, x: typing)
    return intrinsic(lambda _, x, y: typing)


def _keep(module: Any, function: Any) -> None:
    """Point at a declaration, which would else be dropped before the vectoriser looks for it."""
    name = f"keep.{function.name}"
    if name not in module.globals:
        pointer = ir.GlobalVariable(module, function.type, name)
        pointer.linkage = "weak_odr"
        pointer.initializer = function


pow = _function("pow", 2)
exp, log, expm1, log1p = map(_function, ("exp", "log", "expm1", "log1p"))
erf, erfc, cbrt = map(_function, ("erf", "erfc", "cbrt"))
sin, cos, tan, asin, acos, atan = map(_function, ("sin", "cos", "tan", "asin", "acos", "atan"))
sinh, cosh, tanh, asinh, acosh, atanh = map(_function, ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"))
