"""A program's operations as Fortran statements."""

import textwrap
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from materials.families.law import Expr
from materials.symbolic import elementary, functions
from materials.symbolic.program import Program

# The precedence of a text: how tightly its outermost operator binds.
_SUM = 0
_PRODUCT = 1
_ATOM = 2

_LONGEST_INLINE = 48  # characters. A longer term gets a variable, even if it is used only once
_LINE_WIDTH = 112  # which leaves room for an indent and an ampersand within Fortran's 132 columns
_HIGHEST_INTEGER_POWER = 100  # whole and half powers up to this are written with an integer exponent


class _Text(NamedTuple):
    """A Fortran expression."""

    code: str
    precedence: int


def number(value: float) -> str:
    return f"{float(value)!r}_dp"


def wrapped(lines: Iterable[str], indent: int) -> str:
    """Statements, continued where they are too long. A line with a comment cannot be."""
    statements = []
    for line in lines:
        if "!" in line:
            statements.append(line)
        else:
            pieces = textwrap.wrap(line, _LINE_WIDTH, subsequent_indent=" " * 6, break_on_hyphens=False)
            statements.append(" &\n".join(pieces))
    return textwrap.indent("\n".join(statements), " " * indent)


def _is_lookup(operation: Expr) -> bool:
    return isinstance(operation, functions.lookup | functions.lookup_slope)


class Statements:
    """Writes what `results` need, each once. A short term that is used once stands where it is used."""

    def __init__(self, program: Program, results: list[Expr]) -> None:
        self._program = program
        self._texts: dict[Expr, _Text] = {}  # of the names that are known so far
        self._variables: list[str] = []
        self._use_counts = Counter(results)
        self.rows: set[int] = set()  # that are looked up in the table by stress
        for name in program.needed(results):
            operation = program.operations[name]
            self._use_counts.update(operation.args)
            if _is_lookup(operation):
                self.rows.add(int(operation.args[0]))

    def uses(self, symbol: Expr) -> bool:
        return symbol in self._use_counts

    def bind(self, symbols: Iterable[Expr], variables: Iterable[str]) -> None:
        """Say what some of the program's inputs are called in Fortran."""
        for symbol, variable in zip(symbols, variables, strict=True):
            self._texts[symbol] = _Text(variable, _ATOM)

    def store(self, symbol: Expr, variable: str, code: str) -> str:
        """The statement that puts a symbol's value into a variable of its own."""
        self._variables.append(variable)
        self._texts[symbol] = _Text(variable, _ATOM)
        return f"{variable} = {code}"

    def declarations(self) -> list[str]:
        """Of the variables that have been stored so far."""
        lines = textwrap.wrap(", ".join(self._variables), 100)
        return [f"real(dp) :: {line.rstrip(',')}" for line in lines]

    def compute(self, names: list[Expr], level: int | None = None) -> list[str]:
        """The statements for what these names need and is not yet known, up to a level."""
        operations = self._program.operations
        due = [symbol for symbol in self._program.needed(names) if symbol not in self._texts]
        if level is not None:
            due = [symbol for symbol in due if self._program.levels[symbol] <= level]
        arguments = {argument for symbol in due for argument in operations[symbol].args}

        lines = []
        for symbol in due:
            text = self._operate(operations[symbol])
            used_only_here = self._use_counts[symbol] == 1 and symbol in arguments
            if used_only_here and len(text.code) <= _LONGEST_INLINE:
                self._texts[symbol] = text
            else:
                lines.append(self.store(symbol, f"t{len(self._variables) + 1}", text.code))
        return lines

    def assign(self, targets: Iterable[str], names: list[Expr]) -> list[str]:
        """The statements that compute these names, and put them into the targets."""
        lines = self.compute(names)
        for target, name in zip(targets, names, strict=True):
            lines.append(f"{target} = {self._code(name)}")
        return lines

    def _code(self, atom: Expr, precedence: int = _SUM) -> str:
        """A name or a number, in brackets if it binds less tightly than this."""
        text = self._texts.get(atom)
        if text is None:
            text = _Text(number(atom), _SUM if atom < 0 else _ATOM)
        if text.precedence < precedence:
            return f"({text.code})"
        return text.code

    def _operate(self, operation: Expr) -> _Text:
        if operation.is_Add:
            return self._sum(operation.args)
        if operation.is_Mul:
            return self._product(operation.args)
        if operation.is_Pow:
            return self._power(*operation.args)
        return _Text(self._call(operation), _ATOM)

    def _sum(self, terms: tuple[Expr, ...]) -> _Text:
        codes = []
        for term in terms:
            # A sum within a sum keeps its brackets, and so the order in which it is rounded.
            operation = self._program.operations.get(term)
            is_sum = operation is not None and operation.is_Add
            codes.append(self._code(term, _PRODUCT if is_sum else _SUM))
        codes.sort(key=lambda code: code.startswith("-"))  # negative terms go last, to be subtracted
        return _Text(" + ".join(codes).replace("+ -", "- "), _SUM)

    def _product(self, factors: tuple[Expr, ...]) -> _Text:
        codes = []
        for factor in factors:
            if not factor.is_Number:
                codes.append(self._code(factor, _PRODUCT))
            elif float(abs(factor)) != 1:
                codes.append(self._code(abs(factor), _PRODUCT))
        codes.sort(key=lambda code: code.startswith("1 / "))  # reciprocals go last, to be divided by
        product = " * ".join(codes).replace("* 1 / ", "/ ")
        if factors[0].is_Number and factors[0] < 0:  # sympy puts any number first
            return _Text(f"-{product}", _SUM)
        return _Text(product, _PRODUCT)

    def _power(self, base: Expr, exponent: Expr) -> _Text:
        if not functions.is_whole_or_half(exponent, _HIGHEST_INTEGER_POWER):
            return _Text(f"{self._code(base, _ATOM)}**{self._code(exponent, _ATOM)}", _PRODUCT)
        size = abs(float(exponent))
        if size % 1:
            code = f"sqrt({self._code(base)})"
            count = int(2 * size)
        else:
            code = self._code(base, _ATOM)
            count = int(size)
        if count != 1:
            code += f"**{count}"
        if exponent > 0:
            return _Text(code, _PRODUCT)
        return _Text(f"1 / {code}", _PRODUCT)

    def _call(self, operation: Expr) -> str:
        name = type(operation).__name__
        if name == "where":
            test, a, b = map(self._code, operation.args)
            return f"merge({a}, {b}, {test} > 0)"
        if _is_lookup(operation):
            row, x = operation.args
            return f"{name}(levels, row{row}, {self._code(x)})"
        if name not in elementary.FUNCTIONS:
            raise elementary.refusal(name)
        return f"{name}({self._code(operation.args[0])})"
