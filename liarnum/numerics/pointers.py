"""Calls of compiled functions by their address, so that the caller is compiled once for all of them.

They follow C's convention, as numba's `cfunc` does.
"""

from functools import cache
from typing import Any

from llvmlite import ir
from numba import cfunc, typeof, types
from numba.extending import intrinsic

from liarnum.numerics import emitting, internals
from liarnum.numerics.compiling import OPTIONS, Compiled, require_compiler


def address_of(function: Compiled, *arguments: Any) -> int:
    """Where an `addressed` function lies, for arguments like these. It has to return a float."""
    require_compiler()
    kinds = tuple(map(typeof, arguments))
    function.compile(kinds)
    assert all(signature.return_type == types.float64 for signature in function.nopython_signatures)
    return internals.c_address(function, kinds) or _callback(function, kinds).address


@cache  # which also keeps the machine code alive
def _callback(function: Compiled, kinds: tuple[Any, ...]) -> Any:
    return cfunc(types.float64(*kinds), **OPTIONS)(function.py_func)


@intrinsic
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Call the function at `address_of`, with a tuple of arguments of the same types. It must not raise."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        values = emitting.unpacked(builder, args[1])
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return types.float64(address, arguments), generate
