"""Loops compiled by numba and kept in the cache folder, and what they may call. Importing this file imports numba.

Compiled code counts no references, which would cost a column more than its arithmetic. So it makes no array but
`scratch`, and returns only numbers. numba cannot compile the := operator.
"""

import functools
import inspect
import logging
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import filelock
import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, event

from materials.symbolic import cache

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False, "no_cfunc_wrapper": True}
_LOCK = threading.RLock()
_METHODS: set[str] = set()


class _Announcer(event.Listener):
    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"].py_func.__module__.startswith(("fem.", "materials.")):
            _announce()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@functools.cache
def _announce() -> None:
    logging.getLogger("creepfem").info("Compiling the solver. This happens once.")


@functools.cache
def _cache_folder(package: Path) -> Path:
    """Named after every file that a function may draw on. numba would notice a change only in the function's own."""
    sources = [Path(__file__), *sorted(package.glob("*.py"))]
    return cache.folder() / "solver" / cache.digest(*(file.read_bytes() for file in sources))


def _dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    folder, name = _cache_folder(Path(inspect.getfile(function)).parent), function.__qualname__
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = previous
    load_or_compile = dispatcher.compile

    def with_care(signature: Any) -> Any:
        """One process at a time, or two that compile for different arguments could file their code under one name."""
        with filelock.FileLock(cache.folder() / "locks" / name):
            try:
                return load_or_compile(signature)
            except Exception:  # a damaged file can raise anything; a real fault will raise again
                for stale in folder.glob(f"*/*.{name}-*"):
                    stale.unlink(missing_ok=True)
                return load_or_compile(signature)

    dispatcher.compile = with_care
    return dispatcher


def _implemented_by(function: Callable[..., Any]) -> Callable[..., Any]:
    return functools.wraps(function)(lambda *_: function)


def compiled(function: Function, *, allocates: bool = False) -> Function:
    """A function that always runs as machine code. One that `allocates` may make arrays."""
    options = _OPTIONS | {"_nrt": allocates}
    ready: list[Any] = []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not ready:
            with _LOCK:
                ready[:] = ready or [_dispatcher(function, options)]
        return ready[0](*arguments)

    extending.overload(call, jit_options=options)(_implemented_by(function))
    return cast(Function, call)


def portable(function: Function) -> Function:
    """A function that runs as Python when Python calls it, and as machine code when compiled code does."""
    extending.overload(function, jit_options=_OPTIONS)(_implemented_by(function))
    return function


def portable_methods(kind: Any) -> Any:
    """Make the methods of a named tuple `portable`, or leave them `compiled`. No two such classes may share a name."""
    for name, method in vars(kind).items():
        if inspect.isfunction(method) and method.__module__ == kind.__module__ and not name.startswith("__"):
            assert name not in _METHODS
            _METHODS.add(name)
            implementation = _implemented_by(inspect.unwrap(method))
            extending.overload_method(types.BaseNamedTuple, name, jit_options=_OPTIONS)(implementation)
    return kind


def _array_type(shape: Any) -> Any:
    return types.Array(types.float64, len(shape) if isinstance(shape, types.BaseTuple) else 1, "C")


def _array_at(context: Any, builder: Any, kind: Any, data: Any, shape: Any) -> Any:
    sizes = cgutils.unpack_tuple(builder, shape) if kind.ndim > 1 else [shape]
    strides = [context.get_constant(types.intp, 8)]
    for size in sizes[:0:-1]:
        strides.insert(0, builder.mul(size, strides[0]))
    array = context.make_array(kind)(context, builder)
    context.populate_array(array, data=data, shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@extending.intrinsic
def scratch(context: Any, shape: Any) -> Any:
    """An array of at most 256 numbers on the caller's stack, where the compiler knows that nothing else writes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), 256))
        first = builder.bitcast(data, ir.DoubleType().as_pointer())
        return _array_at(context, builder, signature.return_type, first, values[0])

    return _array_type(shape)(shape), emit


@extending.intrinsic
def shaped(context: Any, vector: Any, shape: Any, start: Any) -> Any:
    """A vector from `start` on, seen as an array of this shape. Unlike a slice, it is not checked or clipped."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = builder.gep(context.make_array(vector)(context, builder, values[0]).data, [values[2]])
        return _array_at(context, builder, signature.return_type, data, values[1])

    return _array_type(shape)(vector, shape, types.intp), emit


@extending.intrinsic
def add_multiple(context: Any, out: Any, factor: Any, x: Any, places: Any) -> Any:
    """out[:n] += factor x[:n] for a tuple of n places, in vector instructions, which numba gives no loop so short.

    The factor is a number, or an array like x.
    """
    vector = ir.VectorType(ir.DoubleType(), len(places))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def start(k: int) -> Any:
            array = context.make_array(signature.args[k])(context, builder, values[k])
            return builder.bitcast(array.data, vector.as_pointer())

        if isinstance(factor, types.Array):
            factors = builder.load(start(1), align=8)
        else:
            factors = vector(None)
            for k in range(len(places)):
                factors = builder.insert_element(factors, values[1], ir.IntType(32)(k))
        product = builder.fmul(factors, builder.load(start(2), align=8), flags=["contract"])
        builder.store(builder.fadd(builder.load(start(0), align=8), product, flags=["contract"]), start(0), align=8)
        return context.get_dummy_value()

    return types.void(out, factor if isinstance(factor, types.Array) else types.float64, x, places), emit


@extending.intrinsic
def call_update(
    context: Any, address: Any, constants: Any, count: Any, dt: Any, strain: Any, old: Any, new: Any, stress: Any,
    tangent: Any, hints: Any,
) -> Any:  # fmt: skip
    """Run the kernel's `update` at this address on the first `count` rows of contiguous arrays."""
    kinds = types.intp, constants, types.int64, types.float64, strain, old, new, stress, tangent, hints

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(kinds[1:], values[1:], strict=True)
        ]
        function = ir.FunctionType(ir.IntType(64), [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

    return types.int64(*kinds), emit
