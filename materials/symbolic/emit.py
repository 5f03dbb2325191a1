"""A program's operations as instructions."""

import functools
import operator
from collections.abc import Iterable
from typing import Any

from materials.errors import InputError
from materials.families.law import Expr
from materials.symbolic import elementary, functions
from materials.symbolic.lanes import INDEX, Lanes, literal, spread_entry, total
from materials.symbolic.program import Program

_HIGHEST_MULTIPLIED = 3  # whole and half powers up to this are products, and the rest go through exp and log


def _multiplied_power(base: Lanes, exponent: float) -> Lanes:
    """For a whole or half exponent."""
    product = base.like(1)
    for _ in range(int(abs(exponent))):
        product = product * base
    if exponent % 1:
        product = product * base.sqrt()
    return product if exponent > 0 else 1 / product


class Emitter:
    """The values of a program's names at the place that a builder has reached."""

    def __init__(self, program: Program, builder: Any, symbols: list[Expr], constants: Any) -> None:
        """`constants` points to a number for each of the `symbols`. The material's table by stress comes next."""
        self._program = program
        self._builder = builder
        self._known = {symbol: spread_entry(builder, constants, INDEX(k)) for k, symbol in enumerate(symbols)}
        self._table = Lanes(builder, builder.gep(constants, [INDEX(len(symbols))]))

    def bind(self, symbols: Iterable[Expr], values: Iterable[Lanes]) -> None:
        """Give values to some of the program's inputs."""
        self._known.update(zip(symbols, values, strict=True))

    def compute(self, names: Iterable[Expr], level: int | None = None) -> None:
        """Emit what these names need and is not yet known, up to a level."""
        for symbol in self._program.needed(names):
            is_due = level is None or self._program.levels[symbol] <= level
            if is_due and symbol not in self._known:
                self._known[symbol] = self._operate(self._program.operations[symbol])

    def values(self, names: list[Expr]) -> list[Lanes]:
        self.compute(names)
        return [self._value(name) for name in names]

    def _value(self, atom: Expr) -> Lanes:
        if atom in self._known:
            return self._known[atom]
        if not (atom.is_real and atom.is_finite):
            raise InputError(f"the equations contain {atom}, which is not a finite real number.")
        return literal(self._builder, float(atom))

    def _operate(self, operation: Expr) -> Lanes:
        arguments = [self._value(argument) for argument in operation.args]
        if operation.is_Add:
            return total(arguments)
        if operation.is_Mul:
            return functools.reduce(operator.mul, arguments)
        if operation.is_Pow:
            if functions.is_whole_or_half(operation.exp, _HIGHEST_MULTIPLIED):
                return _multiplied_power(arguments[0], float(operation.exp))
            return elementary.power(*arguments)
        if isinstance(operation, functions.lookup | functions.lookup_slope):
            row = Lanes(self._builder, INDEX(int(operation.args[0])))
            if isinstance(operation, functions.lookup):
                return elementary.lookup(self._table, row, arguments[1])
            return elementary.lookup_slope(self._table, row, arguments[1])
        name = type(operation).__name__
        if name not in elementary.FUNCTIONS:
            raise elementary.refusal(name)
        return elementary.FUNCTIONS[name](*arguments)
