"""How numba's code calls a kernel. Importing this file imports numba."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def call_update(
    context: Any, address: Any, constants: Any, count: Any, dt: Any, strain: Any, old: Any, new: Any, stress: Any,
    tangent: Any, hints: Any,
) -> Any:  # fmt: skip
    """Run the `update` at this address on the first `count` rows of contiguous arrays."""
    kinds = types.intp, constants, types.int64, types.float64, strain, old, new, stress, tangent, hints

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(kinds[1:], values[1:], strict=True)
        ]
        function = ir.FunctionType(ir.IntType(64), [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

    return types.int64(*kinds), emit
