"""Elementary functions that do not stop a loop from vectorising.

Numba calls the C library for one number at a time. Where the system has glibc's vector versions, which
are good to four units in the last place, loops and lanes use them. Elsewhere these are the plain calls.
"""

import ctypes
import platform
from functools import reduce
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from liarnum.numerics import emitting, internals, lanes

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
    """The C function `name` of `arity` floats or lanes, for compiled code, with such vector versions as exist."""
    versions = []
    for letter, width, flag in _WIDTHS:
        symbol = f"_ZGV{letter}N{width}{'v' * arity}_{name}"
        if found := getattr(_LIBRARY, symbol, None):
            binding.add_symbol(symbol, ctypes.cast(found, ctypes.c_void_p).value)
            LINKED.append(symbol)
            versions.append((symbol, width, flag))

    def declare(module: Any, symbol: str, kind: Any) -> Any:
        return _pure(emitting.declared(module, symbol, ir.FunctionType(kind, [kind] * arity)))

    def generate(_context: Any, builder: Any, signature: Any, args: Any) -> Any:
        features = internals.processor_features()
        scalar = declare(builder.module, name, ir.DoubleType())
        vectors = {
            width: declare(builder.module, symbol, ir.VectorType(ir.DoubleType(), width))
            for symbol, width, flag in versions
            if flag in features
        }
        if signature.return_type == lanes.LANES:
            widest = vectors[max(vectors)] if vectors else scalar
            return _in_lanes(builder, scalar, widest, [lanes.in_all_lanes(builder, arg) for arg in args])
        call = builder.call(scalar, args)
        variants = []
        for width, vector in vectors.items():
            _keep(builder.module, vector)
            variants.append(f"_ZGV_LLVM_N{width}{'v' * arity}_{name}({vector.name})")
        if variants:
            internals.add_attribute(call.attributes, f'"vector-function-abi-variant"="{",".join(variants)}"')
        return call

    def typing(*given: Any) -> tuple[Any, Any]:
        kinds = [kind if kind == lanes.LANES else types.float64 for kind in given]
        return (lanes.LANES if lanes.LANES in kinds else types.float64)(*kinds), generate

    if arity == 1:
        return intrinsic(lambda _, x: typing(x))
    return intrinsic(lambda _, x, y: typing(x, y))


def _pure(function: Any) -> Any:
    """Tell LLVM that a call does nothing but give a value, so that it may be moved, merged or dropped."""
    function.attributes.add("nounwind")
    function.attributes.add("readnone")  # from LLVM 16 on, this is read as memory(none)
    internals.add_attribute(function.attributes, "willreturn")
    return function


def _in_lanes(builder: Any, scalar: Any, function: Any, operands: list[Any]) -> Any:
    """Emit a call of `function` on lanes, a register at a time.

    Operands that are the same for all agents, as at a fixed lie, take a single call of the `scalar` version.
    """
    kind = operands[0].type
    name = f"lanes.{function.name}"
    if name not in builder.module.globals:
        whole = ir.Function(builder.module, ir.FunctionType(kind, [kind] * len(operands)), name)
        whole.linkage = "linkonce_odr"
        whole.attributes.add("noinline")
        _define_by_registers(_pure(whole), scalar, function)
    return builder.call(builder.module.globals[name], operands)


def _define_by_registers(whole: Any, scalar: Any, function: Any) -> None:
    builder = ir.IRBuilder(whole.append_basic_block())
    register = function.return_value.type
    width = getattr(register, "count", 1)
    index = ir.IntType(32)

    def part(first: int) -> Any:
        """The values in the lanes from `first` on, as a vector."""
        picks = ir.Constant(ir.VectorType(index, width), list(range(first, first + width)))
        operands = [builder.bitcast(builder.shuffle_vector(a, a, picks), register) for a in whole.args]
        return builder.bitcast(builder.call(function, operands), ir.VectorType(ir.DoubleType(), width))

    firsts = [builder.extract_element(a, index(0)) for a in whole.args]
    words = ir.VectorType(ir.IntType(64), lanes.WIDTH)  # as floats, 0.0 and -0.0 would pass for the same
    differences = [
        builder.xor(builder.bitcast(a, words), builder.bitcast(lanes.in_all_lanes(builder, first), words))
        for a, first in zip(whole.args, firsts, strict=True)
    ]
    with builder.if_then(builder.not_(lanes.any_bit(builder, reduce(builder.or_, differences)))):
        builder.ret(lanes.in_all_lanes(builder, builder.call(scalar, firsts)))
    parts = [part(first) for first in range(0, lanes.WIDTH, width)]
    while len(parts) > 1:
        count = 2 * parts[0].type.count
        both = ir.Constant(ir.VectorType(index, count), list(range(count)))
        parts = [builder.shuffle_vector(a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    builder.ret(parts[0])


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
