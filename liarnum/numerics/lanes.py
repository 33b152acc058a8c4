"""A float for each of several agents, in vector registers.

Compiled code computes with lanes as it does with floats, and comparing them gives a mask. So one function
serves a single agent and a group of them, if it is written without a branch on a value:

    select(mask, a, b)     for `a if mask else b`
    &, |, ^, ~             for `and`, `or`, `!=` and `not`
    any_of(mask)           to go on with a loop, or into a branch, while some agent needs it
    spread(value, like)    for a float that is to have the type of `like`, as at the start of a loop

`array[group(order, first, end)]` reads or writes the entries of a group of agents.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from liarnum.numerics.emitting import WORD, call, packed, start_of, unpacked

#: The agents in a group. They fill several registers, whose instructions overlap in time.
WIDTH = 16

# For annotations. The second type of each exists in compiled code alone.
Floats = Any  # a float, or lanes
Bools = Any  # a bool, or a mask
Indices = Any  # an index, or a group

_INDEX = ir.IntType(32)
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
#: A mask has all bits of a lane set, or none. LLVM would pack single bits, and unpack them for each use.
_BOOLS = ir.VectorType(WORD, WIDTH)


class _Lanes(types.Type):
    in_llvm = _FLOATS


class _Mask(types.Type):
    in_llvm = _BOOLS


class _Group(types.Type):
    in_llvm = ir.ArrayType(WORD, WIDTH)


@register_model(_Lanes)
@register_model(_Mask)
@register_model(_Group)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.in_llvm)


LANES, MASK, GROUP = _Lanes("Lanes"), _Mask("Mask"), _Group("Group")


def in_all_lanes(builder: Any, value: Any) -> Any:
    """Emit the instructions that copy a scalar into each lane. A vector stays as it is."""
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def any_bit(builder: Any, words: Any) -> Any:
    """Emit the test whether any bit of a mask, or of another vector of words, is set."""
    return builder.icmp_unsigned(
        "!=", call(builder, f"llvm.vector.reduce.or.v{WIDTH}i64", WORD, words), WORD(0)
    )


def _as_mask(builder: Any, bits: Any) -> Any:
    """The fence keeps LLVM from turning the mask back into single bits."""
    floats = builder.bitcast(builder.sext(bits, _BOOLS), _FLOATS)
    return builder.bitcast(call(builder, f"llvm.arithmetic.fence.v{WIDTH}f64", _FLOATS, floats), _BOOLS)


def _blended(builder: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.icmp_signed("<", mask, ir.Constant(_BOOLS, None)), then, otherwise)


def _unary(operation: Any, kind: Any, emit: Callable[..., Any]) -> None:
    """Let `operation` on lanes or on a mask stand for what `emit(builder, operand)` emits."""
    type_callable(operation)(lambda _: lambda a: kind if a == kind else None)
    lower_builtin(operation, kind)(lambda _context, builder, _signature, args: emit(builder, *args))


def _binary(operation: Any, kind: Any, result: Any, emit: Callable[..., Any]) -> None:
    """Likewise for two operands, one of which may be a scalar."""
    scalar = types.float64 if kind == LANES else types.boolean
    pairs = [(kind, kind), (kind, scalar), (scalar, kind)]

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        words = [builder.sext(a, WORD) if a.type == ir.IntType(1) else a for a in args]
        return emit(builder, *(in_all_lanes(builder, operand) for operand in words))

    type_callable(operation)(lambda _: lambda a, b: result if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(operation, *pair)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    """Products and sums may fuse, as they do in scalar code."""
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: _as_mask(builder, builder.fcmp_ordered(relation, a, b))


def _extremum(relation: str) -> Callable[..., Any]:
    """As Python's `max` and `min`, it gives the first operand if either is NaN."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, b, a), b, a)


def _llvm_function(name: str) -> Callable[..., Any]:
    return lambda builder, a: call(builder, f"llvm.{name}.v{WIDTH}f64", _FLOATS, a)


def _sign(builder: Any, a: Any) -> Any:
    minus, zero, plus = (ir.Constant(_FLOATS, value) for value in (-1.0, 0.0, 1.0))
    unless_negative = builder.select(builder.fcmp_ordered(">", a, zero), plus, a)
    return builder.select(builder.fcmp_ordered("<", a, zero), minus, unless_negative)


_binary(operator.add, LANES, LANES, _arithmetic("fadd"))
_binary(operator.sub, LANES, LANES, _arithmetic("fsub"))
_binary(operator.mul, LANES, LANES, _arithmetic("fmul"))
_binary(operator.truediv, LANES, LANES, _arithmetic("fdiv"))
_binary(max, LANES, LANES, _extremum(">"))
_binary(min, LANES, LANES, _extremum("<"))
_binary(operator.lt, LANES, MASK, _comparison("<"))
_binary(operator.le, LANES, MASK, _comparison("<="))
_binary(operator.eq, LANES, MASK, _comparison("=="))
_binary(operator.ge, LANES, MASK, _comparison(">="))
_binary(operator.gt, LANES, MASK, _comparison(">"))
_binary(operator.and_, MASK, MASK, ir.IRBuilder.and_)
_binary(operator.or_, MASK, MASK, ir.IRBuilder.or_)
_binary(operator.xor, MASK, MASK, ir.IRBuilder.xor)
_unary(operator.invert, MASK, ir.IRBuilder.not_)
_unary(operator.neg, LANES, ir.IRBuilder.fneg)
_unary(abs, LANES, _llvm_function("fabs"))
_unary(np.sqrt, LANES, _llvm_function("sqrt"))
_unary(np.sign, LANES, _sign)


@type_callable(operator.pow)
def _type_of_power(_: Any) -> Callable[..., Any]:
    return lambda base, exponent: LANES if base == LANES and isinstance(exponent, types.Integer) else None


@lower_builtin(operator.pow, LANES, types.Integer)
def _power(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    """LLVM turns a constant exponent into products."""
    base, exponent = args
    return call(builder, f"llvm.powi.v{WIDTH}f64.i32", _FLOATS, base, builder.trunc(exponent, _INDEX))


@intrinsic
def select(_: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """A choice without a branch, between floats or like tuples of them. What is not chosen may be NaN."""
    if isinstance(then, types.BaseTuple):
        kind = then
    elif condition == MASK or LANES in (then, otherwise):
        kind = LANES
    else:
        kind = types.float64

    def chosen(builder: Any, test: Any, a: Any, b: Any) -> Any:
        if isinstance(a.type, ir.Aggregate):
            for k in range(len(a.type.elements)):
                part = chosen(builder, test, builder.extract_value(a, k), builder.extract_value(b, k))
                a = builder.insert_value(a, part, k)
            return a
        if kind == LANES:
            a, b = in_all_lanes(builder, a), in_all_lanes(builder, b)
        return _blended(builder, test, a, b) if condition == MASK else builder.select(test, a, b)

    options = [
        t if t == LANES or isinstance(t, types.BaseTuple) else types.float64 for t in (then, otherwise)
    ]
    signature = kind(MASK if condition == MASK else types.boolean, *options)
    return signature, lambda _context, builder, _signature, args: chosen(builder, *args)


@intrinsic
def any_of(_: Any, mask: Any) -> Any:
    """Whether it holds for some agent."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return any_bit(builder, args[0]) if mask == MASK else args[0]

    return types.boolean(mask), generate


@intrinsic
def spread(_: Any, value: Any, like: Any) -> Any:
    """`value`, or each element of that tuple, in lanes if `like` is."""
    kind = LANES if like == LANES else types.float64
    is_tuple = isinstance(value, types.BaseTuple)

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        parts = unpacked(builder, args[0]) if is_tuple else args[:1]
        if kind == LANES:
            parts = [in_all_lanes(builder, part) for part in parts]
        return packed(builder, parts) if is_tuple else parts[0]

    return (types.UniTuple(kind, len(value)) if is_tuple else kind)(value, like), generate


@intrinsic
def group(_: Any, order: Any, first: Any, end: Any) -> Any:
    """The agents `order[first:first + WIDTH]`. From `end` on, lanes repeat the last agent before it.

    If `order` is None, agents come in their own order.
    """

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        last = builder.sub(args[2], WORD(1))
        places = [
            call(builder, "llvm.smin.i64", WORD, builder.add(args[1], WORD(k)), last) for k in range(WIDTH)
        ]
        if order != types.none:
            addresses = _addresses(context, builder, order, args[0], places)
            places = [builder.load(address) for address in addresses]
        return packed(builder, places)

    return GROUP(order, types.int64, types.int64), generate


def _addresses(context: Any, builder: Any, kind: Any, array: Any, places: Any) -> list[Any]:
    data = start_of(context, builder, kind, array)
    return [builder.gep(data, [place]) for place in places]


def _is_row(array: Any) -> bool:
    return array in (types.float64[::1], types.float64[::1].copy(readonly=True))


@type_callable(operator.getitem)
def _type_of_entries(_: Any) -> Callable[..., Any]:
    return lambda array, index: LANES if index == GROUP and _is_row(array) else None


@type_callable(operator.setitem)
def _type_of_assignment(_: Any) -> Callable[..., Any]:
    return lambda array, index, value: (
        types.void if (index, value) == (GROUP, LANES) and _is_row(array) else None
    )


@lower_builtin(operator.getitem, types.Array, GROUP)
def _read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    places = unpacked(builder, args[1])
    entries = ir.Constant(_FLOATS, ir.Undefined)
    for lane, address in enumerate(_addresses(context, builder, signature.args[0], args[0], places)):
        entries = builder.insert_element(entries, builder.load(address), _INDEX(lane))
    return entries


@lower_builtin(operator.setitem, types.Array, GROUP, LANES)
def _write(context: Any, builder: Any, signature: Any, args: Any) -> None:
    places = unpacked(builder, args[1])
    for lane, address in enumerate(_addresses(context, builder, signature.args[0], args[0], places)):
        builder.store(builder.extract_element(args[2], _INDEX(lane)), address)
