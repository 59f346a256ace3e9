"""Calls between separately compiled pieces of code.

Numba re-optimises a callee inside every function that calls it, and PyTensor and nutpie wrap an Op several
times over. Calling by address instead compiles the solver once for all models, and each model once for all
graphs. Addresses differ between processes, so cached code looks them up by name.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def publish(name: str, address: int) -> None:
    """Let `address_of(name)` find `address`. Must come before any code that uses the name is loaded."""
    binding.add_symbol(name, address)


@intrinsic(prefer_literal=True)
def address_of(typing_context: Any, name: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        symbol = builder.module.globals.get(name.literal_value)
        if symbol is None:
            symbol = ir.GlobalVariable(builder.module, ir.IntType(8), name.literal_value)
        return builder.ptrtoint(symbol, ir.IntType(64))

    return types.int64(name), generate


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call a C function that returns a double. A contiguous array is passed as a pointer to its data."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True)
        ]
        function = ir.FunctionType(ir.DoubleType(), [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)

    return types.float64(types.int64, arguments), generate
