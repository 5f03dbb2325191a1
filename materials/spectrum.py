"""The Kelvin units, of positive weight, whose sum follows a law's creep shape: see "Chain laws" in docs/theory.md."""

import numpy as np

from materials.errors import InputError
from materials.families.chain import RETARDATION_TIMES
from materials.support.arrays import Array
from materials.symbolic.machine import Compiled

_TIMES = np.geomspace(1e-5, 2e5, 104)  # a second to 550 years, in days
_BASIS = -np.expm1(-_TIMES[:, None] / RETARDATION_TIMES)  # [time, unit]: the creep of each unit
_ALLOWED_MISFIT = 0.01


def _shapes(code: Compiled, values: Array, times: Array) -> Array:
    """[Creep part, time], for a law with these `values` of its constants."""
    shapes = np.empty((len(times), code.facts.get("shapes", 0)))
    if shapes.size:
        code.apply("shapes", values, times, shapes)
    return shapes.T


def _fit(shape: Array, law: str) -> Array:
    """The weight of each unit for one shape at `_TIMES`, fitted for least relative error."""
    from scipy.optimize import nnls

    if not (np.isfinite(shape).all() and shape.min() >= 0):
        raise InputError(f"the creep shape of '{law}' is negative or not finite with these parameters.")
    if not shape.any():
        return np.zeros(len(RETARDATION_TIMES))

    after_one_day = np.interp(1.0, _TIMES, shape)
    scale = shape + 1e-2 * after_one_day + 1e-300  # what the error at each time is relative to
    matrix = _BASIS / scale[:, None]
    target = shape / scale
    column_norms = np.linalg.norm(matrix, axis=0)
    scaled_weights, _ = nnls(matrix / column_norms, target, maxiter=2000)
    unit_weights = scaled_weights / column_norms

    misfit = np.abs(matrix @ unit_weights - target).max()
    if not misfit <= _ALLOWED_MISFIT:
        raise InputError(
            f"Kelvin units miss the creep shape of '{law}' by {misfit:.0%} with these parameters. "
            "A shape must rise ever more slowly, and smoothly in log time."
        )
    return unit_weights


def weights(code: Compiled, values: Array, law: str) -> Array:
    """The weights of the units for each Creep part of a law, end to end."""
    return np.ravel([_fit(shape, law) for shape in _shapes(code, values, _TIMES)])


def unbounded(code: Compiled, values: Array) -> bool:
    """Whether any creep shape grows for ever."""
    late, later = _shapes(code, values, np.array([1e100, 1e250])).T
    return bool((later > 1.5 * late).any())
