"""A specimen as a few slices, on fixed time steps. Importing this file imports numba.

It has no control of its error, so it only steers a fit, whose figures come from the column solver. Unlike that solver,
it answers smoothly to a change of the parameters, and in a few milliseconds.
"""

import math
from typing import Any

import numpy as np

from materials.support.instructions import call_update
from materials.support.jit import compiled, inner

_MOST_ITERATIONS = 100
_TOLERANCE = 1e-6  # of Newton's corrections, each over its slice's strain, and summed
_SMALL_STRAIN = 1e-3  # is added to that strain, which may be zero


@inner
def _fill_passage(
    passage: Any, thickness: Any, conductivity: float, permeability_decay: float, strain: Any, predicted: Any, dt: float
) -> None:
    """The water that passes the face before each slice in a time dt, for each kPa of difference across it.

    The permeability is that after the `predicted` change of strain. The face after the last slice stays closed.
    """
    resistance_before = 0.0  # of half a slice; the drain has none
    for i in range(len(thickness)):
        resistance = thickness[i] / 2 / conductivity * math.exp(permeability_decay * (strain[i] + predicted[i]))
        passage[i] = dt / (resistance_before + resistance)
        resistance_before = resistance


@inner
def _newton_correction(storage: Any, passage: Any, tangent: Any, residual: Any, correction: Any) -> None:
    """Fill `correction` with Newton's change of strain. `residual` is overwritten.

    The equations for the change of stress are tridiagonal, and are solved by elimination down and then up.
    """
    n = len(correction)
    pivot = correction  # its room is borrowed on the way down
    multiplier = 0.0
    for i in range(n):
        pivot[i] = storage[i] / tangent[i] + passage[i] + passage[i + 1] - multiplier * passage[i]
        multiplier = passage[i + 1] / pivot[i]
        if i + 1 < n:
            residual[i + 1] += multiplier * residual[i]
    stress_change = 0.0
    for i in range(n - 1, -1, -1):
        stress_change = (residual[i] + passage[i + 1] * stress_change) / pivot[i]
        correction[i] = stress_change / tangent[i]


@inner
def _water_balance(
    residual: Any, load: float, stress: Any, passage: Any, storage: Any, change: Any, carried: Any
) -> float:
    """Fill `residual` with the water that leaves each slice, less its loss of volume. Returns their summed size.

    The pore pressure is the load less the effective `stress`, so water flows towards a higher stress.
    """
    norm = 0.0
    stress_before = load  # at the drain
    for i in range(len(residual)):
        outflow = passage[i] * (stress_before - stress[i])
        outflow += passage[i + 1] * (stress[i + 1] - stress[i])
        residual[i] = outflow - storage[i] * change[i] + carried[i]
        norm += abs(residual[i])
        stress_before = stress[i]
    return norm


@compiled
def consolidate(
    update: Any,
    constants: Any,
    old: Any,
    hints: Any,
    thickness: Any,
    conductivity: float,
    permeability_decay: float,
    steps: Any,
    settlement: Any,
) -> bool:
    """Fill `settlement` at the end of each step, by BDF2 and damped Newton. Returns whether every step has a solution.

    Args:
        update: The address of the law's kernel, which takes the `constants` and `hints`.
        old: The state in which each slice starts.
        thickness: Of each slice. Water leaves before the first.
        conductivity: The permeability at the start, over the unit weight of water.
        permeability_decay: The fall of ln(permeability) for each unit of strain.
        steps: A row for each: its duration, its load, and its duration over the last one's (0 under a new load).
    """
    n = len(thickness)
    new = np.empty(old.shape)
    strain = np.zeros(n)
    change = np.zeros(n)  # of strain in this step
    correction = np.zeros(n)
    residual = np.zeros(n)
    tangent = np.zeros(n)
    storage = np.zeros(n)  # BDF2's loss of volume is storage * change - carried
    carried = np.zeros(n)
    passage = np.zeros(n + 1)
    stress = np.zeros(n + 1)  # one more, beyond the closed face

    for k in range(len(steps)):
        dt = steps[k, 0]
        load = steps[k, 1]
        growth = steps[k, 2]

        # The first guess is the last step's change. Under a new load it is none, and the step is backward Euler's.
        for i in range(n):
            if growth == 0:
                change[i] = 0.0
            correction[i] = change[i]
            storage[i] = thickness[i] * (1 + 2 * growth) / (1 + growth)
            carried[i] = thickness[i] * growth**2 / (1 + growth) * change[i]
        _fill_passage(passage, thickness, conductivity, permeability_decay, strain, change, dt)

        least_norm = math.inf
        applied = 1.0  # the fraction of the correction that is in the change
        for _ in range(_MOST_ITERATIONS):
            failed_slice = call_update(update, constants, n, dt, change, old, new, stress, tangent, hints)
            norm = _water_balance(residual, load, stress, passage, storage, change, carried)
            if failed_slice < 0 and norm < least_norm:
                _newton_correction(storage, passage, tangent, residual, correction)
                least_norm = norm
                shift = 1.0
                applied = 1.0
            else:  # take back most of the last correction
                shift = -0.7 * applied
                applied = 0.3 * applied
            relative_correction = 0.0
            for i in range(n):
                change[i] += shift * correction[i]
                relative_correction += abs(correction[i]) / (abs(strain[i] + change[i]) + _SMALL_STRAIN)
            if least_norm < math.inf and relative_correction < _TOLERANCE:
                break
        else:
            return False

        # Accept the step. The states that it started from become the room for the next one's.
        spare = old
        old = new
        new = spare
        settlement[k] = 0.0
        for i in range(n):
            strain[i] += change[i]
            settlement[k] += thickness[i] * strain[i]
    return True
