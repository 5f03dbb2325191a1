"""Terms of parameters alone that no kernel can compute, such as gamma(1 + alpha). Sympy gives each a number."""

from collections.abc import Iterable
from typing import Any

import sympy

from materials.errors import InputError
from materials.families.law import Expr
from materials.symbolic import elementary, functions

_DIGITS = 17  # all that a float holds


class Term:
    """One such term. It is put on the law's class, where it acts as a property.

    So a law with numbers has the term's value as an attribute, as it has its other constants.
    """

    def __init__(self, formula: Expr, names: dict[Expr, str]) -> None:
        """`names` gives the parameter that each symbol in the formula stands for."""
        self.formula = formula.xreplace({symbol: sympy.Symbol(name) for symbol, name in names.items()})
        self.parameters = [name for symbol, name in names.items() if symbol in formula.free_symbols]

    def within(self, law: Any) -> Expr:
        """The formula in this law's own symbols or numbers."""
        values = {sympy.Symbol(name): sympy.sympify(vars(law)[name]) for name in self.parameters}
        return self.formula.xreplace(values)

    def __get__(self, law: Any, owner: type) -> Any:
        if law is None:
            return self
        try:
            value = self.within(law).evalf(_DIGITS)
        except (ArithmeticError, AttributeError, TypeError, ValueError):  # a pole, or a parameter that was left out
            value = sympy.nan
        if not (value.is_Number and value.is_finite):
            values = ", ".join(f"{name} = {vars(law)[name]}" for name in self.parameters)
            raise InputError(f"in the law '{law.name}', {self.formula} is not a finite real number with {values}.")
        return float(value)


def find(expressions: Iterable[Expr], names: dict[Expr, str]) -> dict[str, Term]:
    """The terms in these expressions, by their text. `names` are those of the parameters' symbols."""
    terms = {}
    seen = set()
    waiting = [sympy.sympify(expr, strict=True) for expr in expressions]
    while waiting:
        expr = waiting.pop()
        if expr.is_Atom or expr in seen:
            continue
        seen.add(expr)
        function_name = type(expr).__name__
        rewritten = functions.as_where(expr)
        if rewritten is not expr:
            waiting.append(rewritten)
        elif expr.is_Add or expr.is_Mul or expr.is_Pow or function_name in elementary.FUNCTIONS:
            waiting += expr.args  # a kernel can do this operation, so look inside it
        elif expr.free_symbols <= names.keys():
            term = Term(expr, names)
            terms[str(term.formula)] = term
        else:
            raise elementary.refusal(function_name)
    return dict(sorted(terms.items()))
