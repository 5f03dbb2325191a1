"""Terms of parameters alone that no kernel can compute, such as gamma(1 + alpha). Sympy gives each a number."""

from collections.abc import Iterable
from typing import Any

import sympy

from materials.errors import InputError
from materials.families.law import Expr
from materials.symbolic import elementary, functions


class Term:
    """Read from a law with numbers, it is the term's value, so that it serves as one of the law's constants."""

    def __init__(self, formula: Expr, names: dict[Expr, str]) -> None:
        self.formula = formula.xreplace({symbol: sympy.Symbol(name) for symbol, name in names.items()})
        self.parameters = [name for symbol, name in names.items() if symbol in formula.free_symbols]

    def within(self, law: Any) -> Expr:
        """The formula in this law's own symbols or numbers."""
        return self.formula.xreplace({sympy.Symbol(name): sympy.sympify(vars(law)[name]) for name in self.parameters})

    def __get__(self, law: Any, owner: type) -> Any:
        if law is None:
            return self
        try:
            value = self.within(law).evalf(17)
        except (ArithmeticError, AttributeError, TypeError, ValueError):  # a pole, or a parameter that was left out
            value = sympy.nan
        if not (value.is_Number and value.is_finite):
            given = ", ".join(f"{name} = {vars(law)[name]}" for name in self.parameters)
            raise InputError(f"in the law '{law.name}', {self.formula} is not a finite real number with {given}.")
        return float(value)


def find(expressions: Iterable[Expr], names: dict[Expr, str]) -> dict[str, Term]:
    """The terms in these expressions, by their text. `names` are those of the parameters' symbols."""
    terms, seen, waiting = {}, set(), [sympy.sympify(expr, strict=True) for expr in expressions]
    while waiting:
        if (expr := waiting.pop()).is_Atom or expr in seen:
            continue
        seen.add(expr)
        name = type(expr).__name__
        if (plain := functions.as_where(expr)) is not expr:
            waiting.append(plain)
        elif expr.is_Add or expr.is_Mul or expr.is_Pow or name in elementary.FUNCTIONS:
            waiting += expr.args
        elif expr.free_symbols <= names.keys():
            term = Term(expr, names)
            terms[str(term.formula)] = term
        else:
            raise elementary.refusal(name)
    return dict(sorted(terms.items()))
