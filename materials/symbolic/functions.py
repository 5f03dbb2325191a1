"""Sympy functions for forms that would overflow or lose their digits if written out.

Laws reach these as `special`. elementary.py has the instructions that compute them.
"""

import functools
from typing import Any

import sympy

from materials.errors import InputError
from materials.families.law import Expr

_LEAST_LOGGED = 1e-300  # stands for zero or less in a logarithm, which is then -690


class where(sympy.Function):
    """where(test, a, b) is a if test > 0, else b. The branch not taken may be infinite."""

    @classmethod
    def eval(cls, test: Expr, a: Expr, b: Expr) -> Expr:
        if not test.is_Number:
            return None  # which tells sympy to leave the call as it is
        return a if test > 0 else b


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
    size = larger(rise, -rise)
    if_rising = log_exprel(-size)
    return where(rise, if_rising, -if_rising)


def logarithm(value: Expr) -> Any:
    """ln(value), with powers and exponentials taken apart so that none is ever formed. Zero or less gives -690."""
    value = sympy.sympify(value)
    if isinstance(value, sympy.Piecewise):
        branches = [(logarithm(branch), test) for branch, test in value.args]
        return sympy.Piecewise(*branches)

    exponents = sympy.S.Zero
    other_factors = sympy.S.One
    for factor in sympy.Mul.make_args(value):
        if isinstance(factor, sympy.exp):
            exponents += factor.args[0]
        elif factor.is_Pow and not factor.exp.is_Integer:
            exponents += factor.exp * logarithm(factor.base)
        else:
            other_factors *= factor
    if other_factors.is_number:
        return exponents + sympy.log(max(float(other_factors), _LEAST_LOGGED))
    return exponents + sympy.log(larger(other_factors, _LEAST_LOGGED))


def _margin(test: Any) -> Expr:
    """An expression that is positive where the condition holds."""
    if isinstance(test, sympy.And):
        return functools.reduce(smaller, map(_margin, test.args))
    if isinstance(test, sympy.Or):
        return functools.reduce(larger, map(_margin, test.args))
    if isinstance(test, sympy.StrictGreaterThan | sympy.StrictLessThan):
        return test.gts - test.lts  # the greater side, less the lesser
    if isinstance(test, sympy.GreaterThan | sympy.LessThan):
        return where(test.lts - test.gts, -1, 1)
    raise InputError(f"cannot compile the condition {test}. Use <, <=, > or >=.")


def as_where(expr: Expr) -> Expr:
    """Sympy's piecewise functions, in terms of `where`. Any other expression comes back as the same object."""
    if isinstance(expr, sympy.Piecewise):
        result, last_test = expr.args[-1]
        if last_test != sympy.true:
            raise InputError(f"{expr} has no value for some inputs. End the Piecewise with (value, True).")
        for value, test in reversed(expr.args[:-1]):
            result = where(_margin(test), value, result)
        return result
    if isinstance(expr, sympy.Max):
        return functools.reduce(larger, expr.args)
    if isinstance(expr, sympy.Min):
        return functools.reduce(smaller, expr.args)
    if isinstance(expr, sympy.Abs):
        return larger(expr.args[0], -expr.args[0])
    if isinstance(expr, sympy.sign):
        return where(expr.args[0], 1, where(-expr.args[0], -1, 0))
    return expr


def is_whole_or_half(exponent: Expr, limit: int) -> bool:
    """Whether an exponent is a multiple of 1/2, and no larger in size than the limit."""
    return exponent.is_number and 2 * float(exponent) in range(-2 * limit, 2 * limit + 1)


def evaluate(formula: Expr, values: dict[Expr, Expr]) -> Any:
    """Put large expressions for the symbols in a user's formula."""
    # Its Max and Piecewise are rewritten first, or sympy would try to order those expressions.
    rewritten = sympy.bottom_up(sympy.sympify(formula), as_where)
    return rewritten.xreplace(values)


def sinh(x: Expr) -> Expr:
    """Through exp, which runs several times faster than the library's sinh."""
    return (sympy.exp(x) - sympy.exp(-x)) / 2


def asinh(x: Expr) -> Expr:
    size = sympy.log(larger(x, -x) + sympy.sqrt(x**2 + 1))
    return where(x, size, -size)
