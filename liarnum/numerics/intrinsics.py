"""A few LLVM instructions each, which numba has no public word for."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from liarnum.numerics import emitting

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
            pairs = zip(emitting.unpacked(builder, x), emitting.unpacked(builder, y), strict=True)
            return emitting.packed(builder, [emit(builder, *pair) for pair in pairs])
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
        start = emitting.start_of(context, builder, flags, array)
        flag = builder.load_atomic(start, ordering="monotonic", align=8)
        return builder.icmp_signed("!=", flag, flag.type(0))

    return types.boolean(flags), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        values, position = args
        start = emitting.start_of(context, builder, array, values)
        place = builder.bitcast(builder.gep(start, [position]), ir.IntType(8).as_pointer())
        hints = [ir.IntType(32)(hint) for hint in (0, 3, 1)]  # to be read, in every level, as data
        emitting.call(builder, "llvm.prefetch.p0", ir.VoidType(), place, *hints)

    return types.void(array, index), generate


@intrinsic
def scratch(_: Any, like: Any) -> Any:
    """A pointer to floats on the stack, as many as the tuple `like` holds."""

    def generate(_context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        return emitting.on_stack(builder, ir.DoubleType(), like.count)

    return types.CPointer(_FLOAT)(like), generate


@intrinsic(prefer_literal=True)
def to_fixed_tuple(_: Any, array: Any, length: Any) -> Any:
    """`tuple(array[:length])` for a constant `length`, which the array must have. A tuple stays in registers."""
    if not isinstance(length, types.IntegerLiteral):
        return None
    indices = [emitting.WORD(k) for k in range(length.literal_value)]

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        addresses = [emitting.address_in(context, builder, array, args[0], index) for index in indices]
        return emitting.packed(builder, [builder.load(address) for address in addresses], ir.DoubleType())

    return (types.UniTuple(_FLOAT, len(indices))(array, length), generate) if array.dtype == _FLOAT else None


@intrinsic
def tuple_setitem(_: Any, values: Any, index: Any, value: Any) -> Any:
    """A copy of a tuple of floats, with `value` at `index`."""

    def emit(builder: Any, old: Any, place: Any, new: Any) -> Any:
        elements = [
            builder.select(builder.icmp_signed("==", place, place.type(k)), new, element)
            for k, element in enumerate(emitting.unpacked(builder, old))
        ]
        return emitting.packed(builder, elements)

    return _instruction(values(values, types.intp, _FLOAT), emit)
