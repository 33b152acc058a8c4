"""Four floats in one vector register, for compiled code.

`+`, `-` and `*` act on each of the four, a float may stand on the left of `*`, and `q[k]` picks one. Loops
of four are too short for the compiler to vectorise by itself.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from liarnum.numerics import internals
from liarnum.numerics.arrays import Array
from liarnum.numerics.compiling import inner
from liarnum.numerics.emitting import start_of

Vector = Any  # it exists in compiled code alone

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)
_FLOAT = types.float64
_INLINED = internals.option("forceinline", True)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_FOUR = _VectorType()


def _gathered(builder: Any, floats: list[Any]) -> Any:
    """Emit the instructions that put four floats into a vector."""
    gathered = ir.Constant(_VECTOR, None)
    for k, value in enumerate(floats):
        gathered = builder.insert_element(gathered, value, _INDEX(k))
    return gathered


def _address(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.bitcast(start_of(context, builder, kind, array), _VECTOR.as_pointer())


@intrinsic
def vector(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The vector (a, b, c, d)."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _gathered(builder, args)

    return _FOUR(_FLOAT, _FLOAT, _FLOAT, _FLOAT), generate


@intrinsic
def load(_: Any, array: Any) -> Any:
    """The first four floats of a contiguous array."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0]), align=8)

    return (_FOUR(array), generate) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, values: Any) -> Any:
    """Into the first four floats of a contiguous array."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(args[1], _address(context, builder, array, args[0]), align=8)

    return (types.void(array, _FOUR), generate) if array.layout == "C" else None


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Let a Python operator stand for an LLVM instruction, with a vector or a float on its left."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            first = args[0] if left == _FOUR else _gathered(builder, [args[0]] * 4)
            return getattr(builder, instruction)(first, args[1], flags=["contract"])

        return _FOUR(_FOUR if left == _FOUR else _FLOAT, _FOUR), generate

    @overload(operation, strict=False, jit_options=_INLINED)
    def typed(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if right == _FOUR else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@intrinsic
def _pick(_: Any, values: Any, index: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return _FLOAT(_FOUR, types.intp), generate


@overload(operator.getitem, strict=False, jit_options=_INLINED)
def _getitem(values: Any, index: Any) -> Any:
    return (lambda values, index: _pick(values, index)) if values == _FOUR else None


@inner
def dot(a: Vector, b: Vector) -> float:
    products = a * b
    return (products[0] + products[2]) + (products[1] + products[3])


@inner
def times_matrix(row: Vector | Array, matrix: Array) -> Vector:
    """`row @ matrix`, for a contiguous matrix of four by four.

    A row that lies in memory is best passed as an array, since loads spread a float faster than shuffles.
    """
    return (
        row[0] * load(matrix[0])
        + row[1] * load(matrix[1])
        + row[2] * load(matrix[2])
        + row[3] * load(matrix[3])
    )
