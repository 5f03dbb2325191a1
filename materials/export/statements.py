"""A program's operations as Fortran statements."""

import textwrap
from collections import Counter
from collections.abc import Iterable

from materials.families.law import Expr
from materials.symbolic import elementary
from materials.symbolic.program import Program

_SUM, _PRODUCT, _ATOM = range(3)  # how tightly a text binds
_LONGEST_INLINE = 48


def number(value: float) -> str:
    return f"{float(value)!r}_dp"


def wrapped(lines: Iterable[str], indent: int) -> str:
    """Statements, continued where they are too long."""
    pieces = (
        [line] if "!" in line else textwrap.wrap(line, 112, subsequent_indent=" " * 6, break_on_hyphens=False)
        for line in lines
    )
    return textwrap.indent("\n".join(" &\n".join(piece) for piece in pieces), " " * indent)


class Statements:
    """Writes what `results` need, each once. A short term that is used once stands where it is used."""

    def __init__(self, program: Program, results: list[Expr]) -> None:
        self._program, needed = program, program.needed(results)
        self._uses = Counter([*results, *(arg for name in needed for arg in program.operations[name].args)])
        self._texts: dict[Expr, tuple[str, int]] = {}
        self._variables: list[str] = []
        operations = [program.operations[name] for name in needed]
        self.rows = {int(item.args[0]) for item in operations if type(item).__name__.startswith("lookup")}

    def uses(self, symbol: Expr) -> bool:
        return symbol in self._uses

    def give(self, symbols: Iterable[Expr], texts: Iterable[str]) -> None:
        self._texts.update((symbol, (text, _ATOM)) for symbol, text in zip(symbols, texts, strict=True))

    def keep(self, symbol: Expr, name: str, text: str) -> str:
        """The statement that puts a symbol's value into a variable of its own."""
        self._variables.append(name)
        self._texts[symbol] = name, _ATOM
        return f"{name} = {text}"

    def declarations(self) -> list[str]:
        return [f"real(dp) :: {line}".rstrip(",") for line in textwrap.wrap(", ".join(self._variables), 100)]

    def compute(self, names: list[Expr], level: int | None = None) -> list[str]:
        """The statements for what these names need and is not yet known, up to a level."""
        operations, levels = self._program.operations, self._program.levels
        batch = [s for s in self._program.needed(names) if s not in self._texts]
        batch = [s for s in batch if level is None or levels[s] <= level]
        inner, lines = {arg for symbol in batch for arg in operations[symbol].args}, []
        for symbol in batch:
            text, binding = self._operate(operations[symbol])
            if self._uses[symbol] == 1 and symbol in inner and len(text) <= _LONGEST_INLINE:
                self._texts[symbol] = text, binding
            else:
                lines.append(self.keep(symbol, f"t{len(self._variables) + 1}", text))
        return lines

    def assign(self, targets: Iterable[str], names: list[Expr]) -> list[str]:
        lines = self.compute(names)
        return lines + [f"{target} = {self._text(name)}" for target, name in zip(targets, names, strict=True)]

    def _text(self, atom: Expr, least: int = _SUM) -> str:
        text, binding = self._texts.get(atom) or (number(atom), _SUM if atom < 0 else _ATOM)
        return text if binding >= least else f"({text})"

    def _operate(self, operation: Expr) -> tuple[str, int]:
        args, name = operation.args, type(operation).__name__
        if operation.is_Add:
            terms = sorted((self._term(arg) for arg in args), key=lambda text: text.startswith("-"))
            return " + ".join(terms).replace("+ -", "- "), _SUM
        if operation.is_Mul:
            sign = "-" if args[0].is_Number and args[0] < 0 else ""
            sizes = [abs(arg) if arg.is_Number else arg for arg in args]
            factors = [self._text(arg, _PRODUCT) for arg in sizes if not (arg.is_Number and float(arg) == 1)]
            product = " * ".join(sorted(factors, key=lambda text: text.startswith("1 / "))).replace("* 1 / ", "/ ")
            return sign + product, _SUM if sign else _PRODUCT
        if operation.is_Pow:
            return self._power(*args)
        if name == "where":
            return f"merge({self._text(args[1])}, {self._text(args[2])}, {self._text(args[0])} > 0)", _ATOM
        if name.startswith("lookup"):
            return f"{name}(levels, row{args[0]}, {self._text(args[1])})", _ATOM
        if name not in elementary.FUNCTIONS:
            raise elementary.refusal(name)
        return f"{name}({self._text(args[0])})", _ATOM

    def _term(self, atom: Expr) -> str:
        """A sum within a sum keeps its brackets, and so the order in which it is rounded."""
        operation = self._program.operations.get(atom)
        return self._text(atom, _PRODUCT if operation is not None and operation.is_Add else _SUM)

    def _power(self, base: Expr, power: Expr) -> tuple[str, int]:
        if not (power.is_number and 2 * float(power) in range(-200, 201)):
            return f"{self._text(base, _ATOM)}**{self._text(power, _ATOM)}", _PRODUCT
        half = bool(float(power) % 1)
        text = f"sqrt({self._text(base)})" if half else self._text(base, _ATOM)
        count = int(abs(float(power)) * (1 + half))
        text += f"**{count}" * (count != 1)
        return (text if power > 0 else f"1 / {text}"), _PRODUCT
