"""The Kelvin units, all of positive weight, whose sum follows a law's creep shape."""

import numpy as np

from materials.errors import InputError
from materials.families.chain import RETARDATION_TIMES
from materials.support.arrays import Array
from materials.symbolic.machine import Compiled

_TIMES = np.geomspace(1e-5, 2e5, 104)  # a second to 550 years, in days
_BASIS = -np.expm1(-_TIMES[:, None] / RETARDATION_TIMES)
_ALLOWED_MISFIT = 0.01


def _shapes(code: Compiled, values: Array, times: Array) -> Array:
    shapes = np.empty((len(times), code.facts.get("shapes", 0)))
    if shapes.size:
        code.apply("shapes", values, times, shapes)
    return shapes.T


def weights(code: Compiled, values: Array, law: str) -> Array:
    """The weights for each Creep part of a law in turn, fitted for least relative error."""
    fitted = [np.empty(0)]
    for shape in _shapes(code, values, _TIMES):
        from scipy.optimize import nnls

        if not (np.isfinite(shape).all() and shape.min() >= 0):
            raise InputError(f"the creep shape of '{law}' is negative or not finite with these parameters.")
        scale = shape + 1e-2 * np.interp(1.0, _TIMES, shape) + 1e-300
        matrix = _BASIS / scale[:, None]
        sizes = np.linalg.norm(matrix, axis=0)
        found = nnls(matrix / sizes, shape / scale, maxiter=2000)[0] / sizes if shape.any() else 0 * sizes
        misfit = np.abs(matrix @ found - shape / scale).max()
        if not misfit <= _ALLOWED_MISFIT:
            raise InputError(
                f"Kelvin units miss the creep shape of '{law}' by {misfit:.0%} with these parameters. "
                "A shape must rise ever more slowly, and smoothly in log time."
            )
        fitted.append(found)
    return np.concatenate(fitted)


def unbounded(code: Compiled, values: Array) -> bool:
    """Whether any creep shape grows for ever."""
    late, last = _shapes(code, values, np.array([1e100, 1e250])).T
    return bool((last > 1.5 * late).any())
