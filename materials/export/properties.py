"""The numbers that a host passes to an exported law: only those that its equations read, in kPa and days."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from materials.errors import InputError
from materials.export.statements import Statements, number
from materials.families.law import Expr, Parameter
from materials.support.arrays import Array
from materials.symbolic.elementary import PIECE_WIDTH
from materials.symbolic.spec import KernelSpec

_WORKED_OUT = Parameter("", "worked out from the parameters")
_WEIGHT = Parameter("", "of a Kelvin unit that stands in for the creep curve")
_LEVEL = Parameter("kPa", "of the table", above=0)


def plain(text: str) -> str:
    """One line of printable ASCII, fit for a comment or a quoted label."""
    one_line = " ".join(text.split())
    return re.sub(r"[^ -~]|['\\]", "?", one_line)


@dataclass(frozen=True)
class Property:
    name: str
    value: float
    declared: Parameter

    @property
    def unit(self) -> str:
        return plain(self.declared.unit) or "-"

    def condition(self, variable: str) -> str:
        """A Fortran test that it is a number within its bounds."""
        declared = self.declared
        bounds = {">": declared.above, ">=": declared.at_least, "<": declared.below, "<=": declared.at_most}
        tests = [f"{variable} {sign} {number(bound)}" for sign, bound in bounds.items() if bound is not None]
        if not tests:
            return f"abs({variable}) < big"
        return " .and. ".join(tests)


class Properties(list[Property]):
    """The host's array `props`."""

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


def _describe(spec: KernelSpec, count: int) -> list[tuple[str, Parameter]]:
    """The name and declaration of each in one set of a kernel's constants. A star marks what is worked out."""
    descriptions = []
    for name in spec.names:
        if name in spec.law.parameters:
            descriptions.append((name, spec.law.parameters[name]))
        else:
            descriptions.append((f"{name} *", _WORKED_OUT))
    for k in range(count - len(spec.names)):
        descriptions.append((f"weight {k + 1} *", _WEIGHT))
    return descriptions


class _Constant(NamedTuple):
    """In Fortran."""

    variable: str
    place: str  # in `props`


class Constants:
    """Where in the properties each constant of a law's kernel is, and each row of its table by stress."""

    def __init__(self, spec: KernelSpec, symbols: list[Expr], numbers: Array, routines: list[Statements]) -> None:
        """`numbers` has a value for each symbol, and then any table. Only what the routines use is taken."""
        self.properties = Properties()
        self.level_count = 0  # of the table
        self._constants: dict[Expr, _Constant] = {}
        self._levels = ""  # the Fortran for the logarithms of the table's stresses
        self._rows: dict[int, str] = {}  # and for its values

        descriptions = _describe(spec, len(symbols) // spec.averaged)
        for k, symbol in enumerate(symbols):
            if any(routine.uses(symbol) for routine in routines):
                level, index = divmod(k, len(descriptions))
                name, declared = descriptions[index]
                if spec.averaged > 1:
                    name += f" at level {level + 1}"
                self._add_constant(symbol, name, numbers[k], declared)

        rows = {row for routine in routines for row in routine.rows}
        if rows:
            self.level_count = int(numbers[len(symbols)])
            pieces = numbers[len(symbols) + 1 :].reshape(len(symbols), self.level_count, PIECE_WIDTH)
            # A piece starts with its level, and ends with its value there. The Fortran fits the cubics again.
            self._levels = self._add_row("stress", pieces[0, :, 0], _LEVEL)
            for row in sorted(rows):
                name, declared = descriptions[row]
                self._rows[row] = self._add_row(name, pieces[row, :, -1], declared)

    def _add_constant(self, symbol: Expr, name: str, value: float, declared: Parameter) -> None:
        place = self.properties.add(name, value, declared)
        label = re.sub("[^A-Za-z0-9]+", "_", name)[:24]
        variable = f"p{len(self.properties)}_{label}".rstrip("_")
        self._constants[symbol] = _Constant(variable, place)

    def _add_row(self, name: str, values: Array, declared: Parameter) -> str:
        """The Fortran for a row of the table, which takes one property if it is the same at every level."""
        if declared.logarithmic:
            values = np.exp(values)
        if np.ptp(values) > 0:
            first = len(self.properties) + 1
            for level, value in enumerate(values, 1):
                self.properties.add(f"{name} at level {level}", value, declared)
            place = f"props({first}:{len(self.properties)})"
        else:
            place = self.properties.add(name, values[0], declared)
        return f"log({place})" if declared.logarithmic else place

    def read(self, routine: Statements) -> tuple[list[str], list[str]]:
        """The declarations and statements that give a routine the constants that it uses."""
        declarations = []
        statements = []
        for symbol, constant in self._constants.items():
            if routine.uses(symbol):
                statements.append(routine.store(symbol, constant.variable, constant.place))
        if routine.rows:
            declarations.append("real(dp) :: levels(nlevels)")
            statements.append(f"levels = {self._levels}")
        for row in sorted(routine.rows):
            declarations.append(f"real(dp) :: row{row}(nlevels, 2)")
            statements.append(f"row{row}(:, 1) = {self._rows[row]}")
            statements.append(f"call fit_slopes(levels, row{row})")
        return declarations, statements
