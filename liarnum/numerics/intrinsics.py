"""Single LLVM instructions that numba has no word for."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FLOAT = types.float64


def _instruction(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    """What numba asks of an intrinsic, from `emit(builder, *arguments)`."""
    return signature, lambda _context, builder, _signature, args: emit(builder, *args)


@intrinsic
def add(_: Any, total: Any, term: Any) -> Any:
    """A step of a sum that may be reordered, so that its loop vectorises while all else stays strict.

    Tuples are added element by element.
    """

    def emit(builder: Any, x: Any, y: Any) -> Any:
        if isinstance(x.type, ir.ArrayType):
            pairs = zip(cgutils.unpack_tuple(builder, x), cgutils.unpack_tuple(builder, y), strict=True)
            return cgutils.pack_array(builder, [emit(builder, *pair) for pair in pairs])
        return builder.fadd(x, y, flags=["reassoc", "nsz", "contract"])

    kind = total if isinstance(total, types.UniTuple) else _FLOAT
    return _instruction(kind(kind, kind), emit)


def _extremum(relation: str) -> Any:
    """A step of a maximum or minimum that vectorises. The caller looks out for NaN."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        flags = ["nnan", "nsz"]
        return builder.select(builder.fcmp_ordered(relation, x, y, flags=flags), x, y, flags=flags)

    def extremum(_: Any, so_far: Any, value: Any) -> Any:
        return _instruction(_FLOAT(_FLOAT, _FLOAT), emit)

    return intrinsic(extremum)


largest = _extremum(">")
smallest = _extremum("<")


@intrinsic
def if_none(_: Any, value: Any, then: Any, otherwise: Any) -> Any:
    """A choice by the type of `value`. Of two functions, only the one chosen is compiled."""
    chosen = 1 if value == types.none else 2
    kinds = (value, then, otherwise)
    return kinds[chosen](*kinds), lambda _context, _builder, _signature, args: args[chosen]


@intrinsic
def is_set(_: Any, flags: Any) -> Any:
    """Whether `flags[0]` is not zero, read anew each time: another thread sets it."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        (array,) = args
        start = context.make_array(flags)(context, builder, array).data
        flag = builder.load_atomic(start, ordering="monotonic", align=8)
        return builder.icmp_signed("!=", flag, flag.type(0))

    return types.boolean(flags), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        values, position = args
        start = context.make_array(array)(context, builder, values).data
        place = builder.gep(start, [position])
        hints = [cgutils.int32_t(hint) for hint in (0, 3, 1)]  # to be read, in every level, as data
        kind = ir.FunctionType(ir.VoidType(), [place.type, *(hint.type for hint in hints)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, *hints])

    return types.void(array, index), generate


@intrinsic
def scratch(_: Any, like: Any) -> Any:
    """A pointer to floats on the stack, as many as the tuple `like` holds."""

    def generate(_context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        return cgutils.alloca_once(builder, ir.DoubleType(), size=like.count)

    return types.CPointer(_FLOAT)(like), generate
