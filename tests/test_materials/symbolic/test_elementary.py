"""The kernels' own exp, log and their relatives, against mpmath at 60 digits."""

import mpmath
import numpy as np
import pytest
import sympy
from helpers import LOESS
from llvmlite import ir

from materials import Material
from materials.material import behaviour
from materials.symbolic import functions, generate, machine

X, Y = sympy.symbols("x y")
RANDOM = np.random.default_rng(0)
ANY_SIZE = np.concatenate([sign * 10 ** RANDOM.uniform(-12, 2.8, 300) for sign in (1, -1)] + [RANDOM.normal(size=300)])
POSITIVE = np.concatenate([10 ** RANDOM.uniform(-320, 308, 300), np.exp(ANY_SIZE)])


def evaluate(formula, x, y=0.0):
    module = ir.Module()
    generate._add_formulas(module, "at_rest", {}, [Y], [X], [formula])
    code, found = machine.Compiled(machine.machine_code(str(module)), {}, 0, {}), np.empty(len(x))
    code.apply("at_rest", np.array([y]), np.array(x, dtype=float), found)
    return found


@pytest.mark.parametrize(
    ("formula", "exact", "x", "roundings"),
    [
        (sympy.exp(X), mpmath.exp, ANY_SIZE, 2),
        (sympy.log(X), mpmath.log, POSITIVE, 2),
        (functions.expm1(X), mpmath.expm1, ANY_SIZE, 4),
        (functions.softplus(X), lambda x: mpmath.log1p(mpmath.exp(x)), ANY_SIZE, 4),
        (functions.log_exprel(X), lambda x: mpmath.log(mpmath.expm1(x) / x), ANY_SIZE, 10),
        (functions.log_exprel_slope(X), lambda x: -1 / mpmath.expm1(-x) - 1 / x, ANY_SIZE, 10),
        (X**0.37, lambda x: x ** mpmath.mpf(0.37), np.abs(ANY_SIZE), 20),
        (sympy.erf(X), mpmath.erf, ANY_SIZE, 2),
    ],
    ids=lambda value: str(value) if isinstance(value, sympy.Expr) else "",
)
def test_each_function_is_within_a_few_roundings(formula, exact, x, roundings):
    with mpmath.workdps(60):
        expected = np.array([float(exact(mpmath.mpf(value))) for value in x])
    assert evaluate(formula, x) == pytest.approx(expected, rel=roundings * 2.0**-52, abs=0)


def test_the_ends_of_the_range_are_those_of_the_c_library():
    x = np.array([0, -0.0, -1, -3, 1, 5e-324, 709.7, 709.9, 1e300, -1e300, -800, np.inf, -np.inf, np.nan])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(evaluate(sympy.exp(X), x), np.exp(x), 1e-15)
        np.testing.assert_allclose(evaluate(sympy.log(X), x), np.log(x), 1e-15)
        for y in (0.0, 5.0, -0.3):
            np.testing.assert_allclose(evaluate(X**Y, x, y), x**y, 1e-13)


def test_a_points_answer_does_not_depend_on_its_neighbours():
    """Strains over five decades, so that neighbours finish at different iterations, and one that has no answer."""
    kernel, random = behaviour(Material(**LOESS)).kernel(4), np.random.default_rng(2)
    state = kernel.at_rest(np.outer(random.uniform(1, 300, 53), [0.5, 1, 0.5, 0]))
    strain = random.normal(size=(53, 4)) * 10 ** random.uniform(-6, -1, (53, 1))
    strain[20] = np.nan
    *together, solved = kernel.update(strain, state, 3.0)
    assert not solved and (together[2][20] == state[20]).all()
    for k in range(53):
        alone = kernel.update(strain[k], state[k : k + 1], 3.0)
        assert all((a[k] == b[0]).all() for a, b in zip(together, alone, strict=False))


def test_arrays_that_do_not_fit_never_reach_machine_code():
    kernel = behaviour(Material(**LOESS)).kernel(4)
    with pytest.raises(ValueError, match="do not fit"):
        kernel.update(np.zeros((2, 4)), np.zeros((2, 3)), 1.0)
