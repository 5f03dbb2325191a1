"""What compiled loops can do beyond numba's Python.

None of it checks bounds, or can be called from the interpreter. Each is a numba intrinsic: it is called with the
types of its arguments, and returns its signature and an `emit` that writes its LLVM instructions.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

_DOUBLE_BYTES = 8
_SCRATCH_NUMBERS = 256


def _array_type(shape: Any) -> Any:
    """That of a contiguous array of doubles. `shape` is the type of a tuple, or of one length."""
    dimensions = len(shape) if isinstance(shape, types.BaseTuple) else 1
    return types.Array(types.float64, dimensions, "C")


def _data_pointer(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return context.make_array(array_type)(context, builder, array).data


def _array_at(context: Any, builder: Any, array_type: Any, pointer: Any, shape: Any) -> Any:
    """A contiguous array that starts at the pointer, and does not own its memory."""
    sizes = cgutils.unpack_tuple(builder, shape) if array_type.ndim > 1 else [shape]
    item_size = context.get_constant(types.intp, _DOUBLE_BYTES)
    strides = [item_size]
    for size in reversed(sizes[1:]):
        strides.insert(0, builder.mul(size, strides[0]))
    array = context.make_array(array_type)(context, builder)
    context.populate_array(array, data=pointer, shape=sizes, strides=strides, itemsize=item_size, meminfo=None)
    return array._getvalue()


@extending.intrinsic
def scratch(context: Any, shape: Any) -> Any:
    """An array of at most 256 numbers on the caller's stack, where the compiler knows that nothing else writes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (shape_value,) = values
        memory = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), _SCRATCH_NUMBERS))
        pointer = builder.bitcast(memory, ir.DoubleType().as_pointer())
        return _array_at(context, builder, signature.return_type, pointer, shape_value)

    return _array_type(shape)(shape), emit


@extending.intrinsic
def shaped(context: Any, vector: Any, shape: Any, start: Any) -> Any:
    """A vector from `start` on, seen as an array of this shape. Unlike a slice, it is not checked or clipped."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector_value, shape_value, start_value = values
        first = _data_pointer(context, builder, vector, vector_value)
        pointer = builder.gep(first, [start_value])
        return _array_at(context, builder, signature.return_type, pointer, shape_value)

    return _array_type(shape)(vector, shape, types.intp), emit


@extending.intrinsic
def add_multiple(context: Any, out: Any, factor: Any, x: Any, places: Any) -> Any:
    """out[:n] += factor x[:n], in vector instructions, which numba gives to no loop so short.

    `places` is a tuple of length n, which is how the compiler knows n. The factor is a number, or an array like x.
    """
    vector_type = ir.VectorType(ir.DoubleType(), len(places))
    factor_is_array = isinstance(factor, types.Array)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        out_value, factor_value, x_value, _ = values

        def vector_pointer(array_type: Any, array: Any) -> Any:
            pointer = _data_pointer(context, builder, array_type, array)
            return builder.bitcast(pointer, vector_type.as_pointer())

        if factor_is_array:
            factors = builder.load(vector_pointer(factor, factor_value), align=_DOUBLE_BYTES)
        else:
            factors = vector_type(None)
            for lane in range(len(places)):
                factors = builder.insert_element(factors, factor_value, ir.IntType(32)(lane))
        x_vector = builder.load(vector_pointer(x, x_value), align=_DOUBLE_BYTES)
        product = builder.fmul(factors, x_vector, flags=["contract"])
        out_pointer = vector_pointer(out, out_value)
        out_vector = builder.load(out_pointer, align=_DOUBLE_BYTES)
        total = builder.fadd(out_vector, product, flags=["contract"])
        builder.store(total, out_pointer, align=_DOUBLE_BYTES)
        return context.get_dummy_value()

    factor_type = factor if factor_is_array else types.float64
    return types.void(out, factor_type, x, places), emit


@extending.intrinsic
def call_update(
    context: Any,
    address: Any,
    constants: Any,
    count: Any,
    dt: Any,
    strain: Any,
    old: Any,
    new: Any,
    stress: Any,
    tangent: Any,
    hints: Any,
) -> Any:
    """Run the kernel's `update` at this address on the first `count` rows of contiguous arrays."""
    argument_types = (constants, types.int64, types.float64, strain, old, new, stress, tangent, hints)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address_value, *argument_values = values
        arguments = []
        for argument_type, value in zip(argument_types, argument_values, strict=True):
            if isinstance(argument_type, types.Array):
                value = _data_pointer(context, builder, argument_type, value)
            arguments.append(value)
        function_type = ir.FunctionType(ir.IntType(64), [argument.type for argument in arguments])
        update = builder.inttoptr(address_value, function_type.as_pointer())
        return builder.call(update, arguments)

    return types.int64(types.intp, *argument_types), emit
