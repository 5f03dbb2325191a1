"""From a law's numbers to the constants and table that its kernel reads."""

from typing import Any

import numpy as np

from materials import spectrum
from materials.errors import InputError
from materials.families.law import Law
from materials.families.tensors import on_rest_line
from materials.kernel import Kernel
from materials.support.arrays import Array
from materials.symbolic import cache
from materials.symbolic.machine import Compiled
from materials.symbolic.spec import KernelSpec


def _constants(spec: KernelSpec, code: Compiled, law: Law) -> Array:
    """An optional parameter that was left out is NaN, so that any equation which reads it fails."""
    values = np.array([getattr(law, name) for name in spec.names], dtype=float)
    return np.concatenate([values, spectrum.weights(code, values, law.name)])


def _table(spec: KernelSpec, levels: list[float], rows: Array) -> Array:
    """Monotone cubics against ln(stress), so that no value strays beyond those of the levels beside it."""
    from scipy.interpolate import PchipInterpolator

    values = np.nan_to_num(rows, nan=1.0)
    for k, parameter in enumerate(spec.law.parameters.values()):
        if parameter.logarithmic:
            values[:, k] = np.log(values[:, k])
    table = np.zeros((values.shape[1], len(levels), 5))
    table[:, :, 0] = np.log(levels)
    table[:, :-1, 1:] = PchipInterpolator(np.log(levels), values).c.T
    table[:, -1, 4] = values[-1]
    return np.append(len(levels), table)


def _check_rising(kernel: Kernel, levels: list[float], law: Law) -> None:
    stress = np.geomspace(levels[0], levels[-1], 40 * len(levels))
    if "initial_pressure" in kernel.columns:  # a table by q
        stress = stress / (1 - law.K0)
    state = kernel.at_rest(stress if kernel.size == 1 else np.outer(stress, on_rest_line(1.0, law.K0)))
    falling = ~(kernel.modulus(state) > 0)
    if falling.any():
        level = kernel.read(state, "equivalent_stress")[falling.argmax()]
        cause = f"near {level:.4g} kPa the table gives less instant strain under more stress. Its moduli are secant"
        raise InputError(f"{cause} moduli, so they must grow more slowly than the stress.", ("stress",))


def bind(rows: list[Law], levels: list[float], size: int, *, averaged: bool) -> Kernel:
    """The kernel of a law that has one row of numbers, or one for each stress level."""
    several = len(rows) > 1
    spec = KernelSpec(type(rows[0]), size, tabulated=several and not averaged, averaged=len(rows) if averaged else 1)
    code = cache.load(spec)
    constants = np.array([_constants(spec, code, row) for row in rows])
    numbers = np.append(constants[0], _table(spec, levels, constants)) if spec.tabulated else constants.ravel()
    kernel = Kernel(code, size, numbers)
    kernel.endless = code.facts.get("dashpot", False) or spectrum.unbounded(code, constants[0])
    if spec.tabulated:
        _check_rising(kernel, levels, rows[0])
    return kernel


def bind_points(rows: list[Law], shares: Any, size: int) -> Kernel:
    """The kernel of a law whose numbers differ from point to point. `shares` @ the rows' constants are the points'."""
    spec = KernelSpec(type(rows[0]), size, local=True)
    code = cache.load(spec)
    constants = np.array([_constants(spec, code, row) for row in rows])
    kernel = Kernel(code, size, constants[0])
    kernel.local = shares @ constants
    kernel.endless = code.facts.get("dashpot", False) or spectrum.unbounded(code, constants[0])
    return kernel
