"""What tbfit writes in LLVM, through Numba's low-level extension API: calls by address, and one vectorised sum.

Numba re-optimises a callee inside every function that calls it. Calling by address instead compiles the solver, the
interpreter and the sampler once for all models. Addresses differ between processes, so cached code is handed them, or
looks them up by name.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tbfit.ode.layout import LANES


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


@intrinsic
def pointer(typing_context: Any, address: Any, kind: Any) -> Any:
    """An address as a pointer to numbers of this kind."""
    result = types.CPointer(kind.instance_type)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(result))

    return result(types.int64, kind), generate


@intrinsic
def combine(typing_context: Any, y: Any, z: Any, extent: Any, d: Any, weights: Any, slopes: Any) -> Any:
    """y = z + d * sum(weights * slopes). `extent` is a number of values, then where the sensitivities start and end.

    The arrays are so short that the checks and remainders of an ordinary vectorised loop would cost more than the sums.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        (count, first, last), factors, arrays = (cgutils.unpack_tuple(builder, values[i]) for i in (2, 4, 5))
        out, *terms = (context.make_array(y)(context, builder, each).data for each in (*values[:2], *arrays))
        in_fours = builder.and_(count, count.type(-4))
        for lanes, start, stop in ((4, count.type(0), in_fours), (1, in_fours, count), (LANES, first, last)):
            vector = ir.VectorType(ir.DoubleType(), lanes)
            kind = ir.FunctionType(vector, [vector] * 3)
            multiply_add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{lanes}f64")
            with cgutils.for_range_slice(builder, start, stop, count.type(lanes)) as (i, _):
                places = [builder.bitcast(builder.gep(each, [i]), vector.as_pointer()) for each in (out, *terms)]
                total = builder.load(places[1], align=8)
                for factor, place in zip(factors, places[2:], strict=True):
                    spread, scaled = vector(None), builder.fmul(values[3], factor)
                    for lane in range(lanes):
                        spread = builder.insert_element(spread, scaled, count.type(lane))
                    total = builder.call(multiply_add, [spread, builder.load(place, align=8), total])
                builder.store(total, places[0], align=8)

    return types.void(y, z, extent, d, weights, slopes), generate
