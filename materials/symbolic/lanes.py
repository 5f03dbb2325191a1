"""Arithmetic on several points at once, written out as LLVM vector instructions.

numba calls the C library's exp and log for one number at a time, which takes most of a law's time. Here every value
holds `LANES` points and a branch is a choice between values, so each point's answer is independent of its neighbours.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from llvmlite import ir

LANES = 16
DOUBLE, INDEX, POINTER = ir.DoubleType(), ir.IntType(64), ir.DoubleType().as_pointer()
VECTOR, BITS = ir.VectorType(DOUBLE, LANES), ir.VectorType(INDEX, LANES)


def _arithmetic(instruction: str, *, reflected: bool = False) -> Callable[["Lanes", Any], "Lanes"]:
    def operate(self: "Lanes", other: Any) -> "Lanes":
        pair = self.value, self.like(other).value
        return Lanes(self.builder, getattr(self.builder, instruction)(*pair[:: -1 if reflected else 1]))

    return operate


def _comparison(sign: str) -> Callable[["Lanes", Any], "Lanes"]:
    return lambda self, other: Lanes(self.builder, self.builder.fcmp_ordered(sign, self.value, self.like(other).value))


class Lanes:
    """A number, a condition or a bit pattern for each point. Its operators emit instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    __add__ = __radd__ = _arithmetic("fadd")
    __mul__ = __rmul__ = _arithmetic("fmul")
    __sub__, __rsub__ = _arithmetic("fsub"), _arithmetic("fsub", reflected=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", reflected=True)
    __and__, __or__ = _arithmetic("and_"), _arithmetic("or_")
    __lshift__, __rshift__, add_bits = _arithmetic("shl"), _arithmetic("lshr"), _arithmetic("add")
    __lt__, __gt__, __ge__, equals = map(_comparison, ("<", ">", ">=", "=="))

    def __neg__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.fneg(self.value))

    def __invert__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.xor(self.value, self.like(1).value))

    def __abs__(self) -> "Lanes":
        return self.intrinsic("fabs")

    def like(self, other: Any, kind: Any = None) -> "Lanes":
        """A plain number in every lane."""
        if isinstance(other, Lanes):
            return other
        kind = kind or self.value.type
        return Lanes(self.builder, ir.Constant(kind, [float(other) if kind == VECTOR else other] * LANES))

    def cast(self, kind: Any) -> "Lanes":
        """The same bits, as VECTOR or as BITS."""
        return Lanes(self.builder, self.builder.bitcast(self.value, kind))

    def choose(self, a: Any, b: Any) -> "Lanes":
        """a where this condition holds, and b elsewhere."""
        return Lanes(self.builder, self.builder.select(self.value, *(self.like(x, VECTOR).value for x in (a, b))))

    def any(self) -> Any:
        """Whether this condition holds in any lane, as one bit."""
        packed = self.builder.bitcast(self.value, ir.IntType(LANES))
        return self.builder.icmp_unsigned("!=", packed, packed.type(0))

    def at_least(self, other: Any) -> "Lanes":
        return (self < other).choose(other, self)

    def at_most(self, other: Any) -> "Lanes":
        return (self > other).choose(other, self)

    def intrinsic(self, name: str, *others: Any) -> "Lanes":
        return self._call(f"llvm.{name}.v{LANES}f64", VECTOR, [self.value, *(self.like(x).value for x in others)])

    def from_c_library(self, name: str, *others: "Lanes") -> "Lanes":
        """A function of the C library, one lane after another."""
        result = self.like(0).value
        for lane in map(INDEX, range(LANES)):
            numbers = [self.builder.extract_element(x.value, lane) for x in (self, *others)]
            result = self.builder.insert_element(result, self._call(name, DOUBLE, numbers).value, lane)
        return Lanes(self.builder, result)

    def _call(self, name: str, kind: Any, arguments: list[Any]) -> "Lanes":
        module = self.builder.module
        function = module.globals.get(name) or ir.Function(module, ir.FunctionType(kind, [kind] * len(arguments)), name)
        return Lanes(self.builder, self.builder.call(function, arguments))


class Variable:
    """A value that loops and branches may change."""

    def __init__(self, first: Lanes) -> None:
        self._builder = first.builder
        self._slot = _reserve(first.builder, first.value.type)
        self.set(first)

    def get(self) -> Lanes:
        return Lanes(self._builder, self._builder.load(self._slot))

    def set(self, value: Any, where: Lanes | None = None) -> None:
        self._builder.store((value if where is None else where.choose(value, self.get())).value, self._slot)


def _reserve(builder: Any, kind: Any, count: int | None = None) -> Any:
    with builder.goto_entry_block():
        return builder.alloca(kind, count)


@contextlib.contextmanager
def looping(builder: Any, stride: int = 1) -> Iterator[tuple[Any, Callable[[Any], None]]]:
    """A loop. Yields its counter, and a function that leaves the loop unless a bit is set."""
    before, start, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(start)
    builder.position_at_end(start)
    counter = builder.phi(INDEX)
    counter.add_incoming(INDEX(0), before)

    def go_on_if(bit: Any) -> None:
        builder.cbranch(bit, rest := builder.append_basic_block(), after)
        builder.position_at_end(rest)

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
    entry, body = function.append_basic_block(), function.append_basic_block()
    ir.IRBuilder(entry).branch(body)
    return ir.IRBuilder(body), list(function.args)


def spread(builder: Any, number: Any) -> Lanes:
    """One number, known only when the code runs, in every lane."""
    first = builder.insert_element(VECTOR(None), number, INDEX(0))
    return Lanes(builder, builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None)))


def constant(builder: Any, array: Any, index: Any) -> Lanes:
    """An array's entry in every lane."""
    return spread(builder, builder.load(builder.gep(array, [index])))


class Block:
    """The next `LANES` rows of some arrays. In the last block, the spare lanes repeat the last row."""

    def __init__(self, builder: Any, first: Any, count: Any) -> None:
        self._builder, self._first = builder, first
        left = builder.sub(count, first)
        self._filled = builder.select(builder.icmp_signed("<", left, INDEX(LANES)), left, INDEX(LANES))

    def _transpose(self, array: Any, width: int, columns: Any, *, reading: bool) -> None:
        builder = self._builder
        flat = builder.bitcast(columns, POINTER)
        with counting(builder, INDEX(LANES) if reading else self._filled) as lane:
            real = builder.select(
                builder.icmp_signed("<", lane, self._filled), lane, builder.sub(self._filled, INDEX(1))
            )
            row = builder.gep(array, [builder.mul(builder.add(self._first, real), INDEX(width))])
            for k in range(width):
                pair = builder.gep(row, [INDEX(k)]), builder.gep(flat, [builder.add(lane, INDEX(k * LANES))])
                builder.store(builder.load(pair[not reading]), pair[reading])

    def read(self, array: Any, width: int) -> list[Lanes]:
        builder, columns = self._builder, _reserve(self._builder, VECTOR, width)
        self._transpose(array, width, columns, reading=True)
        return [Lanes(builder, builder.load(builder.gep(columns, [INDEX(k)]))) for k in range(width)]

    def write(self, array: Any, values: Sequence[Lanes]) -> None:
        builder, columns = self._builder, _reserve(self._builder, VECTOR, len(values))
        for k, lanes in enumerate(values):
            builder.store(lanes.value, builder.gep(columns, [INDEX(k)]))
        self._transpose(array, len(values), columns, reading=False)

    def note_rows(self, condition: Lanes, slot: Variable) -> None:
        """Put into an integer variable the last row in which the condition holds, if there is one."""
        builder = self._builder
        with builder.if_then(condition.any(), likely=False), counting(builder, self._filled) as lane:
            holds = builder.extract_element(condition.value, lane)
            slot.set(Lanes(builder, builder.select(holds, builder.add(self._first, lane), slot.get().value)))
