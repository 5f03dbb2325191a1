"""Straight-line code from sympy expressions, differentiated one operation at a time.

Differentiating whole expressions repeats every shared term. Here each distinct term gets a name, sympy
differentiates that single operation, and the chain rule links the names. So exp(a b) + a b becomes

    t0 = a b
    t1 = exp(t0)
    t2 = t0 + t1
"""

from collections.abc import Iterable

import sympy

from materials.errors import InputError
from materials.families.law import Expr
from materials.symbolic.functions import as_where, where


class Program:
    """Named operations, in the order that they must run.

    Each input has a level, which is higher the more often it changes. An operation has the highest level of
    its arguments, so that it can be computed outside the loops in which it stays the same.
    """

    def __init__(self, levels: dict[Expr, int], stand_ins: dict[Expr, Expr] | None = None) -> None:
        """`levels` has the inputs. `stand_ins` has an input to put for each term that is not to be computed."""
        self._stand_ins = stand_ins or {}
        self.levels = dict(levels)
        self.operations: dict[Expr, Expr] = {}  # by name
        self._names: dict[Expr, Expr] = {}  # by expression
        self._slopes: dict[tuple[Expr, Expr], Expr] = {}  # by name and variable

    def name(self, expr: Expr) -> Expr:
        """The symbol, or number, that holds this expression's value. Adds the operations that it needs."""
        expr = sympy.sympify(expr, strict=True)
        if expr.is_Symbol and expr not in self.levels:
            raise InputError(f"the equations use '{expr}', which is not a parameter of the law.")
        if expr.is_Atom:
            return expr
        if expr not in self._names:
            if expr in self._stand_ins:
                rewritten = self._stand_ins[expr]
            else:
                rewritten = as_where(expr)
            if rewritten is expr:
                self._names[expr] = self._define(expr)
            else:
                self._names[expr] = self.name(rewritten)
        return self._names[expr]

    def _define(self, expr: Expr) -> Expr:
        """Name the arguments, and then the one operation on them."""
        arguments = [self.name(argument) for argument in expr.args]
        operation = expr.func(*arguments)
        is_one_operation = not operation.is_Atom and all(argument.is_Atom for argument in operation.args)
        if not is_one_operation:  # sympy has rearranged it
            return self.name(operation)
        if operation not in self._names:
            symbol = sympy.Symbol(f"t{len(self.operations)}")
            self.operations[symbol] = operation
            self.levels[symbol] = max((self.levels[argument] for argument in operation.free_symbols), default=0)
            self._names[operation] = symbol
        return self._names[operation]

    def slope(self, expr: Expr, variable: Expr) -> Expr:
        """The name of d(expr)/d(variable), where the variable is an input."""
        symbol = self.name(expr)
        if symbol == variable:
            return sympy.S.One
        if symbol not in self.operations or self.levels[symbol] < self.levels[variable]:
            return sympy.S.Zero
        if (symbol, variable) not in self._slopes:
            derivative = self._chain_rule(self.operations[symbol], variable)
            self._slopes[symbol, variable] = self.name(derivative)
        return self._slopes[symbol, variable]

    def _chain_rule(self, operation: Expr, variable: Expr) -> Expr:
        if isinstance(operation, where):
            test, a, b = operation.args
            slope_of_a = self.slope(a, variable)
            slope_of_b = self.slope(b, variable)
            if slope_of_a == slope_of_b:
                return slope_of_a
            return where(test, slope_of_a, slope_of_b)

        slopes = {argument: self.slope(argument, variable) for argument in operation.args if argument.is_Symbol}
        derivative = sympy.S.Zero
        for argument, slope in slopes.items():
            if slope != 0:
                derivative += self.name(operation.diff(argument)) * slope
        return derivative

    def needed(self, results: Iterable[Expr]) -> list[Expr]:
        """The names of the operations that these names depend on, in order."""
        wanted = set(results)
        for symbol in reversed(self.operations):
            if symbol in wanted:
                wanted.update(self.operations[symbol].args)
        return [symbol for symbol in self.operations if symbol in wanted]
