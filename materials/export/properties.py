"""The numbers that a host passes to an exported law: only those that its equations read, in kPa and days."""

import re
from dataclasses import dataclass

import numpy as np

from materials.errors import InputError
from materials.export.statements import Statements, number
from materials.families.law import Expr, Parameter
from materials.support.arrays import Array
from materials.symbolic.spec import KernelSpec

_WORKED_OUT = Parameter("", "worked out from the parameters")
_WEIGHT = Parameter("", "of a Kelvin unit that stands in for the creep curve")


def plain(text: str) -> str:
    """One line of printable ASCII, fit for a comment or a quoted label."""
    return re.sub(r"[^ -~]|['\\]", "?", " ".join(text.split()))


@dataclass(frozen=True)
class Property:
    name: str
    value: float
    declared: Parameter

    def condition(self, variable: str) -> str:
        """A Fortran test that it is a number within its bounds."""
        item = self.declared
        bounds = {">": item.above, ">=": item.at_least, "<": item.below, "<=": item.at_most}
        tests = [f"{variable} {sign} {number(bound)}" for sign, bound in bounds.items() if bound is not None]
        return " .and. ".join(tests) or f"abs({variable}) < big"


class Properties(list[Property]):
    def add(self, name: str, value: float, declared: Parameter) -> str:
        """Returns its place in Fortran. It keeps 13 digits, since Abaqus reads 20 characters of a number."""
        if not np.isfinite(value):
            raise InputError(f"the law's equations read {name}, which has no value.")
        try:
            declared.check(float(value))
        except InputError:  # the law's `resolve` set it, so its bounds do not apply
            declared = Parameter(declared.unit, declared.doc)
        self.append(Property(plain(name), float(f"{value:.13g}"), declared))
        return f"props({len(self)})"


def _described(spec: KernelSpec, count: int) -> list[tuple[str, Parameter]]:
    """One set of a kernel's constants. A star marks what follows from the parameters."""
    declared = spec.law.parameters
    named = [(name, declared[name]) if name in declared else (f"{name} *", _WORKED_OUT) for name in spec.names]
    return named + [(f"weight {k + 1} *", _WEIGHT) for k in range(count - len(named))]


class Constants:
    """Where in the properties each constant of a law's kernel is, and each row of its table by stress."""

    def __init__(self, spec: KernelSpec, symbols: list[Expr], numbers: Array, users: list[Statements]) -> None:
        self.properties = Properties()
        self._places: dict[Expr, tuple[str, str]] = {}  # a variable, and its value
        self._rows: dict[int, str] = {}
        self._levels, self.level_count = "", 0
        described = _described(spec, len(symbols) // spec.averaged)
        for k, symbol in enumerate(symbols):
            if any(user.uses(symbol) for user in users):
                name, declared = described[k % len(described)]
                name += f" at level {k // len(described) + 1}" * (spec.averaged > 1)
                place = self.properties.add(name, numbers[k], declared)
                self._places[symbol] = f"p{len(self.properties)}_{re.sub('[^A-Za-z0-9]+', '_', name)[:24]}", place
        if rows := sorted({row for user in users for row in user.rows}):
            self.level_count = int(numbers[len(symbols)])
            table = numbers[len(symbols) + 1 :].reshape(len(symbols), self.level_count, 5)
            self._levels = self._column("stress", table[0, :, 0], Parameter("kPa", "of the table", above=0))
            self._rows = {row: self._column(described[row][0], table[row, :, 4], described[row][1]) for row in rows}

    def _column(self, name: str, values: Array, declared: Parameter) -> str:
        """A row of the table, which takes one property if it is the same at every level."""
        first, values = len(self.properties) + 1, np.exp(values) if declared.logarithmic else values
        varies = np.ptp(values) > 0
        for k, value in enumerate(values if varies else values[:1]):
            self.properties.add(name + f" at level {k + 1}" * bool(varies), value, declared)
        place = f"props({first}:{len(self.properties)})" if varies else f"props({first})"
        return f"log({place})" if declared.logarithmic else place

    def read(self, user: Statements) -> tuple[list[str], list[str]]:
        """The declarations and statements that give a routine the constants that it uses."""
        lines = [user.keep(s, name.rstrip("_"), place) for s, (name, place) in self._places.items() if user.uses(s)]
        if not user.rows:
            return [], lines
        lines.append(f"levels = {self._levels}")
        for row in sorted(user.rows):
            lines += [f"row{row}(:, 1) = {self._rows[row]}", f"call fit_slopes(levels, row{row})"]
        return ["real(dp) :: levels(nlevels)", *(f"real(dp) :: row{k}(nlevels, 2)" for k in sorted(user.rows))], lines
