"""A program's operations as instructions."""

import functools
import operator
from collections.abc import Iterable
from typing import Any

from materials.errors import InputError
from materials.families.law import Expr
from materials.symbolic import elementary, functions
from materials.symbolic.lanes import INDEX, VECTOR, Lanes, constant
from materials.symbolic.program import Program


class Emitter:
    """The values of a program's names at the place that a builder has reached."""

    def __init__(self, program: Program, builder: Any, symbols: list[Expr], constants: Any) -> None:
        """`constants` points to the numbers for `symbols`, which the material's table follows."""
        self.program, self.builder = program, builder
        self.known = {symbol: constant(builder, constants, INDEX(k)) for k, symbol in enumerate(symbols)}
        self._table = Lanes(builder, builder.gep(constants, [INDEX(len(symbols))]))

    def give(self, symbols: Iterable[Expr], values: Iterable[Lanes]) -> None:
        self.known.update(zip(symbols, values, strict=True))

    def compute(self, names: Iterable[Expr], level: int | None = None) -> None:
        """Emit what these names need and is not yet known, up to a level."""
        for symbol in self.program.needed(names):
            if symbol not in self.known and (level is None or self.program.levels[symbol] <= level):
                self.known[symbol] = self._operate(self.program.operations[symbol])

    def values(self, names: list[Expr]) -> list[Lanes]:
        self.compute(names)
        return [self.value(name) for name in names]

    def value(self, atom: Expr) -> Lanes:
        if atom in self.known:
            return self.known[atom]
        if not (atom.is_real and atom.is_finite):
            raise InputError(f"the equations contain {atom}, which is not a finite real number.")
        return Lanes(self.builder, None).like(float(atom), VECTOR)

    def _operate(self, operation: Expr) -> Lanes:
        arguments, name = [self.value(arg) for arg in operation.args], type(operation).__name__
        if operation.is_Add or operation.is_Mul:
            return functools.reduce(operator.add if operation.is_Add else operator.mul, arguments)
        if operation.is_Pow:
            base, power = arguments[0], operation.exp
            if not (power.is_number and 2 * float(power) in range(-6, 7)):
                return elementary.power(*arguments)
            root = [base.intrinsic("sqrt")] if float(power) % 1 else []
            product = functools.reduce(operator.mul, [base] * int(abs(power)) + root, base.like(1))
            return product if power > 0 else 1 / product
        if isinstance(operation, functions.lookup | functions.lookup_slope):
            row = Lanes(self.builder, INDEX(int(operation.args[0])))
            return getattr(elementary, name)(self._table, row, arguments[1])
        if name in elementary.FUNCTIONS:
            return elementary.FUNCTIONS[name](*arguments)
        raise elementary.refusal(name)
