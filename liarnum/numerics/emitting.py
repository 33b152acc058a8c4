"""Short runs of LLVM instructions that several intrinsics need. Each is emitted through llvmlite's `builder`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba.core.cgutils import create_struct_proxy  # noqa: TID251, as numba's guide to extensions uses it

WORD = ir.IntType(64)


def declared(module: Any, name: str, kind: Any) -> Any:
    """The function of this name, which is declared unless the module has it."""
    return module.globals[name] if name in module.globals else ir.Function(module, kind, name)


def call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    """Call a function of LLVM or of C by its name. `result` is the type that it returns."""
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(declared(builder.module, name, kind), operands)


def unpacked(builder: Any, values: Any) -> list[Any]:
    """The elements of a tuple."""
    return [builder.extract_value(values, k) for k in range(len(values.type.elements))]


def packed(builder: Any, values: Sequence[Any], kind: Any = None) -> Any:
    """A tuple of values of one type. An empty one needs to be told that `kind`."""
    whole = ir.Constant(ir.ArrayType(values[0].type if values else kind, len(values)), ir.Undefined)
    for k, value in enumerate(values):
        whole = builder.insert_value(whole, value, k)
    return whole


def on_stack(builder: Any, kind: Any, count: int = 1) -> Any:
    """Room for values of this type. It is taken at the function's start, so that a loop takes it only once."""
    with builder.goto_entry_block():
        return builder.alloca(kind, size=count)


def stored(builder: Any, value: Any) -> Any:
    """The address of a copy of `value` on the stack."""
    address = on_stack(builder, value.type)
    builder.store(value, address)
    return address


def start_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """The address of the first entry of an array, whose type in numba is `kind`."""
    return create_struct_proxy(kind)(context, builder, value=array).data


def address_in(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """The address of `array[index]`, in one dimension. The index is not checked."""
    fields = create_struct_proxy(kind)(context, builder, value=array)
    if kind.layout == "C":
        return builder.gep(fields.data, [index])
    offset = builder.mul(index, builder.extract_value(fields.strides, 0))
    first_byte = builder.bitcast(fields.data, ir.IntType(8).as_pointer())
    return builder.bitcast(builder.gep(first_byte, [offset]), fields.data.type)


@contextmanager
def each_index(builder: Any, count: Any) -> Iterator[Any]:
    """What is emitted inside becomes the body of `for index in range(count)`."""
    before = builder.block
    test, body, after = (builder.append_basic_block(name) for name in ("test", "body", "after"))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.phi(count.type)
    index.add_incoming(count.type(0), before)
    builder.cbranch(builder.icmp_signed("<", index, count), body, after)
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, count.type(1), flags=["nsw"]), builder.block)
    builder.branch(test)
    builder.position_at_end(after)
