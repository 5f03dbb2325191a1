"""From a law's numbers to the constants and table that its kernel reads."""

from typing import Any

import numpy as np

from materials import spectrum
from materials.errors import InputError
from materials.families.law import Law
from materials.families.shear_chain import ShearChainLaw
from materials.families.tensors import on_rest_line
from materials.kernel import Kernel
from materials.support.arrays import Array
from materials.symbolic import cache
from materials.symbolic.machine import Compiled
from materials.symbolic.spec import KernelSpec


def _constants(spec: KernelSpec, code: Compiled, law: Law) -> Array:
    """A law's numbers in the kernel's order, and then the weights of its fitted Kelvin units.

    An optional parameter that was left out is NaN, so that any equation which reads it fails.
    """
    values = np.array([getattr(law, name) for name in spec.names], dtype=float)
    return np.concatenate([values, spectrum.weights(code, values, law.name)])


def _table(spec: KernelSpec, levels: list[float], constants: Array) -> Array:
    """The table that a kernel looks its constants up in, from their values at [level, constant].

    It holds the number of levels. Then for each constant and level it holds ln(stress), and the four coefficients of
    the cubic that starts there. The cubics are monotone, so that no value strays beyond those of the levels beside it.
    """
    from scipy.interpolate import PchipInterpolator

    values = np.nan_to_num(constants, nan=1.0)
    for k, parameter in enumerate(spec.law.parameters.values()):
        if parameter.logarithmic:
            values[:, k] = np.log(values[:, k])
    table = np.zeros((values.shape[1], len(levels), 5))
    table[:, :, 0] = np.log(levels)
    table[:, :-1, 1:] = PchipInterpolator(np.log(levels), values).c.T
    table[:, -1, 4] = values[-1]  # from the last level on, the value is held
    return np.append(len(levels), table)


def _check_rising(kernel: Kernel, levels: list[float], law: Law) -> None:
    """Refuse a table whose tangent modulus is not positive all the way from its first level to its last."""
    stress = np.geomspace(levels[0], levels[-1], 40 * len(levels))
    if isinstance(law, ShearChainLaw):  # its table is by q
        stress = stress / (1 - law.K0)
    if kernel.size > 1:
        stress = np.outer(stress, on_rest_line(1.0, law.K0))
    states = kernel.at_rest(stress)
    falling = ~(kernel.modulus(states) > 0)
    if falling.any():
        level = kernel.read(states, "equivalent_stress")[falling.argmax()]
        raise InputError(
            f"near {level:.4g} kPa the table gives less instant strain under more stress. "
            "Its moduli are secant moduli, so they must grow more slowly than the stress.",
            ("stress",),
        )


def _creeps_without_end(code: Compiled, constants: Array) -> bool:
    return code.facts.get("dashpot", False) or spectrum.unbounded(code, constants)


def bind(rows: list[Law], levels: list[float], size: int, *, averaged: bool) -> Kernel:
    """The kernel of a law that has one row of numbers, or one for each stress level."""
    if averaged:
        spec = KernelSpec(type(rows[0]), size, averaged=len(rows))
    else:
        spec = KernelSpec(type(rows[0]), size, tabulated=len(rows) > 1)
    code = cache.load(spec)
    constants = np.array([_constants(spec, code, row) for row in rows])
    if spec.tabulated:
        kernel = Kernel(code, size, np.append(constants[0], _table(spec, levels, constants)))
        _check_rising(kernel, levels, rows[0])
    else:
        kernel = Kernel(code, size, constants.ravel())
    kernel.endless = _creeps_without_end(code, constants[0])
    return kernel


def bind_points(rows: list[Law], shares: Any, size: int) -> Kernel:
    """The kernel of a law whose numbers differ from point to point. The matrix `shares` blends the rows for each."""
    spec = KernelSpec(type(rows[0]), size, local=True)
    code = cache.load(spec)
    constants = np.array([_constants(spec, code, row) for row in rows])
    kernel = Kernel(code, size, constants[0])
    kernel.local = shares @ constants
    kernel.endless = _creeps_without_end(code, constants[0])
    return kernel
