"""Calls of compiled functions by their address, so that the caller is compiled once for all of them."""

from typing import Any

from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.extending import intrinsic

from liarnum.numerics.compiling import Compiled


def address_of(function: Compiled, *arguments: Any) -> int:
    """Where the machine code of an `entry` lies, for arguments like these. It has to return a float."""
    kinds = tuple(map(typeof, arguments))
    function.compile(kinds)
    compiled = function.overloads[kinds]
    assert compiled.signature.return_type == types.float64
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Call the function at `address_of`, with a tuple of arguments of the same types. It must not raise."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kinds = tuple(arguments)
        kind = context.call_conv.get_function_type(types.float64, kinds)
        function = builder.inttoptr(args[0], ir.PointerType(kind))
        values = cgutils.unpack_tuple(builder, args[1])
        _, result = context.call_conv.call_function(builder, function, types.float64, kinds, values)
        return result

    return types.float64(address, arguments), generate
