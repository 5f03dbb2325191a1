"""Sympy functions for forms that would overflow or lose their digits if written out. elementary.py has them."""

import functools
from typing import Any

import sympy

from materials.errors import InputError
from materials.families.law import Expr


class where(sympy.Function):
    """where(test, a, b) is a if test > 0, else b. The branch not taken may be infinite."""

    @classmethod
    def eval(cls, test: Expr, a: Expr, b: Expr) -> Expr:
        return (a if test > 0 else b) if test.is_Number else None


class softplus(sympy.Function):
    """ln(1 + exp(x))."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.exp(self.args[0] - self)


class log_exprel(sympy.Function):
    """ln((exp(x) - 1)/x), which is 0 at x = 0."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return log_exprel_slope(self.args[0])


class log_exprel_slope(sympy.Function):
    """The derivative of log_exprel."""


class expm1(sympy.Function):
    """exp(x) - 1."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return self + 1


class lookup(sympy.Function):
    """lookup(row, x): a row of the material's table by stress, at x = ln(stress)."""

    def fdiff(self, argindex: int = 2) -> Expr:
        return lookup_slope(*self.args)


class lookup_slope(sympy.Function):
    """The derivative of lookup."""


def larger(a: Expr, b: Expr) -> Any:
    """Like sympy.Max, without its slow attempts to order the arguments."""
    return where(a - b, a, b)


def smaller(a: Expr, b: Expr) -> Any:
    return where(a - b, b, a)


def clamp(value: Expr, low: Expr, high: Expr) -> Any:
    return smaller(larger(value, low), high)


def mean_over_last(rise: Expr) -> Any:
    """ln(mean rate/last rate) in a step over which ln(rate) rises this much.

    It is exact for a rate that grows exponentially, or that decays as 1/t.
    """
    spread = log_exprel(-larger(rise, -rise))
    return where(rise, spread, -spread)


def logarithm(value: Expr) -> Any:
    """ln(value), with powers and exponentials taken apart so that none is ever formed. Zero or less gives -690."""
    value = sympy.sympify(value)
    if isinstance(value, sympy.Piecewise):
        return sympy.Piecewise(*((logarithm(branch), test) for branch, test in value.args))
    total, plain = sympy.S.Zero, sympy.S.One
    for part in sympy.Mul.make_args(value):
        if isinstance(part, sympy.exp):
            total += part.args[0]
        elif part.is_Pow and not part.exp.is_Integer:
            total += part.exp * logarithm(part.base)
        else:
            plain *= part
    if plain.is_number:
        return total + sympy.log(max(float(plain), 1e-300))
    return total + sympy.log(larger(plain, 1e-300))


def _margin(test: Any) -> Expr:
    """An expression that is positive where the condition holds."""
    if isinstance(test, sympy.And | sympy.Or):
        return functools.reduce(smaller if isinstance(test, sympy.And) else larger, map(_margin, test.args))
    if isinstance(test, sympy.StrictGreaterThan | sympy.StrictLessThan):
        return test.gts - test.lts
    if isinstance(test, sympy.GreaterThan | sympy.LessThan):
        return where(test.lts - test.gts, -1, 1)
    raise InputError(f"cannot compile the condition {test}. Use <, <=, > or >=.")


def as_where(expr: Expr) -> Expr:
    """Sympy's piecewise functions, in terms of `where`."""
    if isinstance(expr, sympy.Piecewise):
        *branches, (result, last) = expr.args
        if last != sympy.true:
            raise InputError(f"{expr} has no value for some inputs. End the Piecewise with (value, True).")
        for value, test in reversed(branches):
            result = where(_margin(test), value, result)
        return result
    if isinstance(expr, sympy.Max | sympy.Min):
        return functools.reduce(larger if isinstance(expr, sympy.Max) else smaller, expr.args)
    if isinstance(expr, sympy.Abs):
        return larger(expr.args[0], -expr.args[0])
    if isinstance(expr, sympy.sign):
        return where(expr.args[0], 1, where(-expr.args[0], -1, 0))
    return expr


def evaluate(formula: Expr, values: dict[Expr, Expr]) -> Any:
    """Put large expressions into a user's formula. Its Max and Piecewise go first, or sympy would try to order them."""
    return sympy.bottom_up(sympy.sympify(formula), as_where).xreplace(values)


def sinh(x: Expr) -> Expr:
    """Through exp, which runs several times faster than the library's sinh."""
    return (sympy.exp(x) - sympy.exp(-x)) / 2


def asinh(x: Expr) -> Expr:
    size = sympy.log(larger(x, -x) + sympy.sqrt(x**2 + 1))
    return where(x, size, -size)
