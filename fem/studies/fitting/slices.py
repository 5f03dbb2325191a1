"""A specimen as a few slices, on fixed time steps. Importing this file imports numba.

It has no control of its error, so it only steers a fit, whose figures come from the column solver. Unlike that solver,
it answers smoothly to a change of the parameters, and in a few milliseconds.
"""

import math
from typing import Any

import numpy as np

from materials.support.instructions import call_update
from materials.support.jit import compiled, inner


@inner
def _correction(storage: Any, passage: Any, tangent: Any, residual: Any, move: Any) -> None:
    """Newton's change of strain, by elimination down and up the tridiagonal equations for the change of stress."""
    n, carried = len(move), 0.0
    for i in range(n):
        move[i] = storage[i] / tangent[i] + passage[i] + passage[i + 1] - carried * passage[i]
        carried = passage[i + 1] / move[i]
        if i + 1 < n:
            residual[i + 1] += carried * residual[i]
    stress = 0.0
    for i in range(n - 1, -1, -1):
        stress = (residual[i] + passage[i + 1] * stress) / move[i]
        move[i] = stress / tangent[i]


@compiled
def consolidate(
    update: Any, constants: Any, old: Any, hints: Any, sizes: Any, conductivity: float, permeability_decay: float,
    steps: Any, settlement: Any,
) -> bool:  # fmt: skip
    """Fill `settlement` at the end of each step, by BDF2 and damped Newton. Returns whether every step has a solution.

    A row of `steps` is its duration, its load, and its duration over the last one's (0 under a new load). The slices
    start in the states `old`, and water leaves before the first.
    """
    n = len(sizes)
    new, work = np.empty(old.shape), np.zeros((9, n + 1))
    strain, last, change, move, residual = work[0], work[1], work[2], work[3, :n], work[4]
    stress, tangent, storage, passage = work[5], work[6], work[7], work[8]
    for k in range(len(steps)):
        dt, load, ratio = steps[k, 0], steps[k, 1], steps[k, 2]
        behind = 0.0
        for i in range(n):
            last[i] = move[i] = change[i] = change[i] if ratio else 0.0
            resistance = sizes[i] / 2 / conductivity * math.exp(permeability_decay * (strain[i] + last[i]))
            passage[i], behind = dt / (behind + resistance), resistance
            storage[i] = sizes[i] * (1 + 2 * ratio) / (1 + ratio)
        best, length = math.inf, 1.0
        for _ in range(100):
            failed, norm, size = (
                call_update(update, constants, n, dt, change, old, new, stress, tangent, hints),
                0.0,
                0.0,
            )
            for i in range(n):
                outflow = passage[i] * ((stress[i - 1] if i else load) - stress[i])
                outflow += passage[i + 1] * (stress[i + 1] - stress[i])
                residual[i] = outflow - storage[i] * change[i] + sizes[i] * ratio**2 / (1 + ratio) * last[i]
                norm += abs(residual[i])
            if failed < 0 and norm < best:
                _correction(storage, passage, tangent, residual, move)
                best, length, shift = norm, 1.0, 1.0
            else:
                length, shift = 0.3 * length, -0.7 * length
            for i in range(n):
                change[i] += shift * move[i]
                size += abs(move[i]) / (abs(strain[i] + change[i]) + 1e-3)
            if best < math.inf and size < 1e-6:
                break
        else:
            return False
        old, new, settlement[k] = new, old, 0.0
        for i in range(n):
            strain[i] += change[i]
            settlement[k] += sizes[i] * strain[i]
    return True
