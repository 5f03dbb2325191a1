"""Straight-line code from sympy expressions, differentiated one operation at a time.

Differentiating whole expressions repeats every shared term. Here each distinct term gets a name, sympy
differentiates that single operation, and the chain rule links the names.
"""

from collections.abc import Iterable

import sympy

from materials.errors import InputError
from materials.families.law import Expr
from materials.symbolic import functions
from materials.symbolic.functions import where


class Program:
    """Named operations in the order they must run. Inputs have a level: a term is computed at its inputs' highest."""

    def __init__(self, levels: dict[Expr, int], stand_ins: dict[Expr, Expr] | None = None) -> None:
        """`stand_ins` are put for terms that are not to be computed."""
        self._stand_ins = stand_ins or {}
        self.levels = dict(levels)
        self.operations: dict[Expr, Expr] = {}
        self._names: dict[Expr, Expr] = {}
        self._slopes: dict[tuple[Expr, Expr], Expr] = {}

    def name(self, expr: Expr) -> Expr:
        """The symbol, or number, that holds this expression's value."""
        expr = sympy.sympify(expr, strict=True)
        if expr.is_Symbol and expr not in self.levels:
            raise InputError(f"the equations use '{expr}', which is not a parameter of the law.")
        if expr.is_Atom:
            return expr
        if expr not in self._names:
            plain = self._stand_ins[expr] if expr in self._stand_ins else functions.as_where(expr)
            self._names[expr] = self._define(expr) if plain is expr else self.name(plain)
        return self._names[expr]

    def _define(self, expr: Expr) -> Expr:
        operation = expr.func(*map(self.name, expr.args))
        if operation.is_Atom or not all(arg.is_Atom for arg in operation.args):
            return self.name(operation)
        if operation not in self._names:
            symbol = sympy.Symbol(f"t{len(self.operations)}")
            self.operations[symbol] = operation
            self.levels[symbol] = max((self.levels[arg] for arg in operation.free_symbols), default=0)
            self._names[operation] = symbol
        return self._names[operation]

    def slope(self, expr: Expr, variable: Expr) -> Expr:
        """The name of d(expr)/d(variable)."""
        symbol = self.name(expr)
        if symbol not in self.operations or self.levels[symbol] < self.levels[variable]:
            return sympy.S.One if symbol == variable else sympy.S.Zero
        if (symbol, variable) not in self._slopes:
            operation = self.operations[symbol]
            if isinstance(operation, where):
                test, a, b = operation.args
                a, b = self.slope(a, variable), self.slope(b, variable)
                total = a if a == b else where(test, a, b)
            else:
                inner = {arg: self.slope(arg, variable) for arg in operation.args if arg.is_Symbol}
                total = sum(self.name(operation.diff(arg)) * slope for arg, slope in inner.items() if slope != 0)
            self._slopes[symbol, variable] = self.name(total)
        return self._slopes[symbol, variable]

    def needed(self, results: Iterable[Expr]) -> list[Expr]:
        """The operations that these names depend on, in order."""
        wanted = set(results)
        for symbol in reversed(self.operations):
            if symbol in wanted:
                wanted.update(self.operations[symbol].args)
        return [symbol for symbol in self.operations if symbol in wanted]
