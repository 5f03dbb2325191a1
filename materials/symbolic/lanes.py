"""Arithmetic on several points at once, written out as LLVM vector instructions.

numba calls the C library's exp and log for one number at a time, which takes most of a law's time. Here every
value holds `LANES` points and a branch is a choice between values, so each point's answer is independent of
its neighbours.

Nothing here computes a number. Each operation appends instructions through llvmlite's `builder`.
"""

import contextlib
import functools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from llvmlite import ir

LANES = 16

# LLVM's types
DOUBLE = ir.DoubleType()
INDEX = ir.IntType(64)
POINTER = DOUBLE.as_pointer()
VECTOR = ir.VectorType(DOUBLE, LANES)
BITS = ir.VectorType(INDEX, LANES)

_HUGE = 1e200  # a number of this size counts as infinite


class Lanes:
    """A number, a condition or a bit pattern for each point. Its operators emit instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = value

    def like(self, other: Any, kind: Any = None) -> "Lanes":
        """A plain number in every lane, of this value's LLVM type unless another `kind` is given."""
        if isinstance(other, Lanes):
            return other
        kind = kind or self.value.type
        if kind == VECTOR:
            other = float(other)
        return Lanes(self.builder, ir.Constant(kind, [other] * LANES))

    def _combine(self, instruction: Callable[[Any, Any], Any], other: Any) -> "Lanes":
        return Lanes(self.builder, instruction(self.value, self.like(other).value))

    def _compare(self, sign: str, other: Any) -> "Lanes":
        """False where either side is NaN."""
        return Lanes(self.builder, self.builder.fcmp_ordered(sign, self.value, self.like(other).value))

    # Numbers

    def __add__(self, other: Any) -> "Lanes":
        return self._combine(self.builder.fadd, other)

    def __sub__(self, other: Any) -> "Lanes":
        return self._combine(self.builder.fsub, other)

    def __mul__(self, other: Any) -> "Lanes":
        return self._combine(self.builder.fmul, other)

    def __truediv__(self, other: Any) -> "Lanes":
        return self._combine(self.builder.fdiv, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: Any) -> "Lanes":
        return self.like(other) - self

    def __rtruediv__(self, other: Any) -> "Lanes":
        return self.like(other) / self

    def __neg__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> "Lanes":
        return self._intrinsic("fabs")

    def sqrt(self) -> "Lanes":
        return self._intrinsic("sqrt")

    def multiply_add(self, factor: Any, addend: Any) -> "Lanes":
        """self * factor + addend, with one rounding if the processor can."""
        return self._intrinsic("fmuladd", factor, addend)

    def at_least(self, other: Any) -> "Lanes":
        return (self < other).choose(other, self)

    def at_most(self, other: Any) -> "Lanes":
        return (self > other).choose(other, self)

    # Conditions

    def __lt__(self, other: Any) -> "Lanes":
        return self._compare("<", other)

    def __gt__(self, other: Any) -> "Lanes":
        return self._compare(">", other)

    def __ge__(self, other: Any) -> "Lanes":
        return self._compare(">=", other)

    def equals(self, other: Any) -> "Lanes":
        return self._compare("==", other)

    def __and__(self, other: Any) -> "Lanes":
        return self._combine(self.builder.and_, other)

    def __or__(self, other: Any) -> "Lanes":
        return self._combine(self.builder.or_, other)

    def __invert__(self) -> "Lanes":
        return self._combine(self.builder.xor, 1)

    def choose(self, if_true: Any, if_false: Any) -> "Lanes":
        """The first number where this condition holds, and the second elsewhere."""
        first = self.like(if_true, VECTOR).value
        second = self.like(if_false, VECTOR).value
        return Lanes(self.builder, self.builder.select(self.value, first, second))

    def any(self) -> Any:
        """Whether this condition holds in any lane, as one bit."""
        packed = self.builder.bitcast(self.value, ir.IntType(LANES))
        return self.builder.icmp_unsigned("!=", packed, packed.type(0))

    # Bit patterns, which also take & and |

    def cast(self, kind: Any) -> "Lanes":
        """The same bits, as VECTOR or as BITS."""
        return Lanes(self.builder, self.builder.bitcast(self.value, kind))

    def __lshift__(self, places: int) -> "Lanes":
        return self._combine(self.builder.shl, places)

    def __rshift__(self, places: int) -> "Lanes":
        return self._combine(self.builder.lshr, places)

    def add_bits(self, integer: int) -> "Lanes":
        return self._combine(self.builder.add, integer)

    # Calls

    def from_c_library(self, name: str, *others: "Lanes") -> "Lanes":
        """A function of the C library, one lane after another."""
        builder = self.builder
        result = self.like(0).value
        for lane in range(LANES):
            numbers = [builder.extract_element(argument.value, INDEX(lane)) for argument in (self, *others)]
            result = builder.insert_element(result, _call(builder, name, DOUBLE, numbers), INDEX(lane))
        return Lanes(builder, result)

    def _intrinsic(self, name: str, *others: Any) -> "Lanes":
        """A function that LLVM has for whole vectors."""
        arguments = [self.like(argument).value for argument in (self, *others)]
        return Lanes(self.builder, _call(self.builder, f"llvm.{name}.v{LANES}f64", VECTOR, arguments))


def _call(builder: Any, name: str, kind: Any, arguments: list[Any]) -> Any:
    """Call an outside function whose arguments and result are of one type. Its first call declares it."""
    function = builder.module.globals.get(name)
    if function is None:
        function = ir.Function(builder.module, ir.FunctionType(kind, [kind] * len(arguments)), name)
    return builder.call(function, arguments)


def total(terms: Iterable[Lanes]) -> Lanes:
    """Like `sum`, without an instruction to add the first term to zero."""
    return functools.reduce(operator.add, terms)


def is_finite(values: Iterable[Lanes]) -> Lanes:
    """Where none of the values is infinite or NaN. One test of their sum serves for all."""
    return abs(total(values)) < _HUGE


def literal(builder: Any, number: float) -> Lanes:
    """A number that is known now, in every lane."""
    return Lanes(builder, ir.Constant(VECTOR, [number] * LANES))


def spread(builder: Any, number: Any) -> Lanes:
    """A number that is known only when the code runs, in every lane."""
    first = builder.insert_element(VECTOR(None), number, INDEX(0))
    all_from_lane_zero = ir.VectorType(ir.IntType(32), LANES)(None)
    return Lanes(builder, builder.shuffle_vector(first, first, all_from_lane_zero))


def spread_entry(builder: Any, array: Any, index: Any) -> Lanes:
    """An array's entry, in every lane."""
    return spread(builder, builder.load(builder.gep(array, [index])))


def _reserve(builder: Any, kind: Any, count: int | None = None) -> Any:
    """Room on the stack. It is taken on entering the function, so that a loop does not take more each time."""
    with builder.goto_entry_block():
        return builder.alloca(kind, count)


class Variable:
    """A value that loops and branches may change."""

    def __init__(self, initial: Lanes) -> None:
        self._builder = initial.builder
        self._slot = _reserve(initial.builder, initial.value.type)
        self.set(initial)

    def get(self) -> Lanes:
        return Lanes(self._builder, self._builder.load(self._slot))

    def set(self, value: Any, where: Lanes | None = None) -> None:
        """In every lane, or only `where` a condition holds."""
        if where is not None:
            value = where.choose(value, self.get())
        self._builder.store(value.value, self._slot)


@contextlib.contextmanager
def looping(builder: Any, stride: int = 1) -> Iterator[tuple[Any, Callable[[Any], None]]]:
    """A loop. Yields its counter, and a function that leaves the loop unless a bit is set."""
    before = builder.block
    start = builder.append_basic_block()
    after = builder.append_basic_block()
    builder.branch(start)
    builder.position_at_end(start)
    counter = builder.phi(INDEX)
    counter.add_incoming(INDEX(0), before)

    def go_on_if(bit: Any) -> None:
        rest_of_loop = builder.append_basic_block()
        builder.cbranch(bit, rest_of_loop, after)
        builder.position_at_end(rest_of_loop)

    yield counter, go_on_if
    counter.add_incoming(builder.add(counter, INDEX(stride)), builder.block)
    builder.branch(start)
    builder.position_at_end(after)


@contextlib.contextmanager
def counting(builder: Any, stop: Any, stride: int = 1) -> Iterator[Any]:
    """A loop over `range(0, stop, stride)`."""
    with looping(builder, stride) as (counter, go_on_if):
        go_on_if(builder.icmp_signed("<", counter, stop))
        yield counter


def start_function(module: Any, name: str, arguments: Sequence[Any], result: Any = INDEX) -> tuple[Any, list[Any]]:
    """A builder in the body of a new function, and the function's arguments."""
    function = ir.Function(module, ir.FunctionType(result, arguments), name)
    entry = function.append_basic_block()  # which is left to `_reserve`
    body = function.append_basic_block()
    ir.IRBuilder(entry).branch(body)
    return ir.IRBuilder(body), list(function.args)


class Block:
    """The next `LANES` rows of some arrays, from the row `first` of `count`.

    An array has a row for each point, but arithmetic needs a vector for each column. So reading and writing
    go through a transposed buffer. In the last block, the spare lanes repeat the last row.
    """

    def __init__(self, builder: Any, first: Any, count: Any) -> None:
        self._builder = builder
        self._first = first
        rows_left = builder.sub(count, first)
        is_last = builder.icmp_signed("<", rows_left, INDEX(LANES))
        self._filled = builder.select(is_last, rows_left, INDEX(LANES))

    def _transpose(self, array: Any, width: int, columns: Any, *, reading: bool) -> None:
        """Copy from the array's rows to the buffer of `columns` if `reading`, and otherwise back."""
        builder = self._builder
        buffer = builder.bitcast(columns, POINTER)
        lane_count = INDEX(LANES) if reading else self._filled
        with counting(builder, lane_count) as lane:
            is_filled = builder.icmp_signed("<", lane, self._filled)
            last_filled = builder.sub(self._filled, INDEX(1))
            point = builder.add(self._first, builder.select(is_filled, lane, last_filled))
            row = builder.gep(array, [builder.mul(point, INDEX(width))])
            for k in range(width):
                in_array = builder.gep(row, [INDEX(k)])
                in_buffer = builder.gep(buffer, [builder.add(lane, INDEX(k * LANES))])
                if reading:
                    builder.store(builder.load(in_array), in_buffer)
                else:
                    builder.store(builder.load(in_buffer), in_array)

    def read(self, array: Any, width: int) -> list[Lanes]:
        builder = self._builder
        columns = _reserve(builder, VECTOR, width)
        self._transpose(array, width, columns, reading=True)
        return [Lanes(builder, builder.load(builder.gep(columns, [INDEX(k)]))) for k in range(width)]

    def write(self, array: Any, values: Sequence[Lanes]) -> None:
        builder = self._builder
        columns = _reserve(builder, VECTOR, len(values))
        for k, column in enumerate(values):
            builder.store(column.value, builder.gep(columns, [INDEX(k)]))
        self._transpose(array, len(values), columns, reading=False)

    def note_last_row(self, condition: Lanes, noted: Variable) -> None:
        """Put into an integer variable the last row in which the condition holds, if there is one."""
        builder = self._builder
        with builder.if_then(condition.any(), likely=False), counting(builder, self._filled) as lane:
            holds = builder.extract_element(condition.value, lane)
            row = builder.add(self._first, lane)
            noted.set(Lanes(builder, builder.select(holds, row, noted.get().value)))
