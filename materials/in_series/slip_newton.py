"""One iteration of Newton's method at a point that slips. Importing this imports numba.

These are the three steps under "Strength" in docs/theory.md. The unknown is a trial stress t, and

    returned = the return of t to the strength                 (step 1)
    slip = C (t - returned)
    residual = law(strain - slip) - returned                   (steps 2 and 3)

C is the compliance of a reference solid, which is isotropic and elastic. The return is made in that solid too.
Every function here works on row k of a `Batch`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from materials.in_series.mohr_coulomb import LIMITS_COLUMN, RATIO_COLUMN, RETURN_WIDTH, VISCOSITY_COLUMN
from materials.kernel import Kernel
from materials.support.arrays import Array
from materials.support.instructions import scratch
from materials.support.jit import copy_into, inner
from materials.support.small_matrices import gauss_jordan

_TOLERANCE = 1e-9  # of the residual, as a share of the stress
_LATE_TOLERANCE = 1e-6  # the same, from the iteration below on
_LATE_ITERATION = 10
_FREE_ITERATIONS = 6  # in which the residual may grow, by the factor below. After them it must fall
_FREE_GROWTH = 100
_MOST_OPENING = 0.005  # of plastic volume strain in one iteration, since a law's pressure may be exponential in that

# Newton's linear equations have four columns for their matrix, four for the law's tangent, and one for the residual.
SYSTEM_SHAPE = (4, 9)
_TANGENT_COLUMN = 4
_MOVE_COLUMN = 8

_SEARCH = np.dtype(
    [
        ("point", np.int64),  # its row in the caller's arrays
        ("shear_modulus", float),  # of the reference solid
        ("bulk_modulus", float),
        ("last_residual", float),  # the norm at the last trial stress that was accepted
        ("move", float, 4),  # from that trial stress to the present one
    ],
    align=True,
)


class Batch(NamedTuple):
    """Points that iterate together, with a row each."""

    # What a point keeps from one iteration to the next
    searches: Array  # records of `_SEARCH`
    trial: Array
    return_state: Array  # the state of `return_kernel`, which holds the strength
    old: Array  # the law's state at the start of the step
    hints: Array
    # What the return gives
    returned: Array
    return_slope: Array  # d(returned)/d(trial)
    return_new: Array  # which nothing reads
    # What the law is given, and what it gives
    strain: Array
    stress: Array
    tangent: Array  # zero where the law has no solution
    new: Array

    @classmethod
    def empty(cls, kernel: Kernel, count: int) -> "Batch":
        return cls(
            searches=np.empty(count, _SEARCH),
            trial=np.empty((count, 4)),
            return_state=np.zeros((count, RETURN_WIDTH)),
            old=np.empty((count, kernel.width)),
            hints=np.empty((count, kernel.hint_width)),
            returned=np.empty((count, 4)),
            return_slope=np.empty((count, 4, 4)),
            return_new=np.empty((count, RETURN_WIDTH)),
            strain=np.empty((count, 4)),
            stress=np.empty((count, 4)),
            tangent=np.empty((count, 4, 4)),
            new=np.empty((count, kernel.width)),
        )


@inner
def copy_row(batch: Batch, k: int, target: int) -> None:
    """Put what a point keeps into another row."""
    batch.searches[target] = batch.searches[k]
    for rows in (batch.trial, batch.return_state, batch.old, batch.hints):
        copy_into(rows[k], rows[target])


@inner
def _isotropic_product(vector: Array, i: int, deviatoric: float, volumetric: float, shear: float) -> float:
    """Component i of the product of an isotropic stiffness or compliance with a vector."""
    if i == 3:
        return shear * vector[3]
    mean = (vector[0] + vector[1] + vector[2]) / 3
    return deviatoric * (vector[i] - mean) + volumetric * mean


@inner
def _reference_stress(strain: Array, i: int, search: Any) -> float:
    """Component i of the stress that this strain causes in the reference solid."""
    shear = search.shear_modulus
    return _isotropic_product(strain, i, 2 * shear, 3 * search.bulk_modulus, shear)


@inner
def _reference_strain(stress: Array, i: int, search: Any) -> float:
    """Component i of C stress."""
    shear = search.shear_modulus
    return _isotropic_product(stress, i, 0.5 / shear, 1 / (3 * search.bulk_modulus), 1 / shear)


@inner
def set_up_return(batch: Batch, k: int, limits: Array, pace: float) -> None:
    """Choose the reference solid that is nearest to the law's elastic `tangent`, and give it the strength."""
    shear = abs(batch.tangent[k, 3, 3]) + 1e-9
    bulk = 0.0
    for i in range(3):
        bulk += (batch.tangent[k, i, 0] + batch.tangent[k, i, 1] + batch.tangent[k, i, 2]) / 9
    bulk = min(max(bulk, 2 / 3 * shear), 500 * shear)  # Poisson's ratio is from 0 to 0.499
    search = batch.searches[k]
    search.shear_modulus = shear
    search.bulk_modulus = bulk

    state = batch.return_state[k]
    state[RATIO_COLUMN] = (3 * bulk - 2 * shear) / (3 * bulk + 4 * shear)
    copy_into(limits, state[LIMITS_COLUMN:])
    lag = state[VISCOSITY_COLUMN]
    state[VISCOSITY_COLUMN] = lag / (lag + pace)  # Duvaut-Lions: the share of the excess that this step leaves


@inner
def first_trial(batch: Batch, k: int, stress: Array, slip: Array) -> None:
    """Start from the trial stress whose return would give this stress and this slip."""
    search = batch.searches[k]
    search.last_residual = math.inf
    for i in range(4):
        batch.trial[k, i] = stress[i] + _reference_stress(slip, i, search)
        search.move[i] = 0.0


@inner
def find_slip(batch: Batch, k: int, slip: Array) -> None:
    """Fill `slip` with the plastic strain of the return."""
    excess = scratch(4)
    for i in range(4):
        excess[i] = batch.trial[k, i] - batch.returned[k, i]
    for i in range(4):
        slip[i] = _reference_strain(excess, i, batch.searches[k])


@inner
def residual_norm(batch: Batch, k: int) -> float:
    """How far the law's stress is from the returned stress. It is infinite where the law has no solution."""
    if batch.tangent[k, 0, 0] == 0:
        return math.inf
    square = 0.0
    for i in range(4):
        square += (batch.stress[k, i] - batch.returned[k, i]) ** 2
    return math.sqrt(square)


@inner
def allowed_residual(batch: Batch, k: int, iteration: int) -> float:
    """The norm of the residual at which the point counts as solved."""
    square = 0.0
    for i in range(4):
        square = square + batch.returned[k, i] ** 2 + 1e-4 * batch.trial[k, i] ** 2
    tolerance = _TOLERANCE if iteration < _LATE_ITERATION else _LATE_TOLERANCE
    return tolerance * (math.sqrt(square) + 1)


@inner
def linearise(batch: Batch, k: int, system: Array) -> None:
    """Set up Newton's linear equations in `system`, and solve them.

    With D the law's tangent and P the return's slope, the residual falls with the trial stress at the rate
    A = D C (1 - P) + P. The columns of `system` start as [A, D, residual]. The last two become A^-1 D, and
    Newton's move A^-1 residual.
    """
    D = batch.tangent[k]
    P = batch.return_slope[k]
    DC = scratch(4)  # its row i
    for i in range(4):
        for j in range(4):
            DC[j] = _reference_strain(D[i], j, batch.searches[k])
        for j in range(4):
            system[i, j] = DC[j] + P[i, j]
            for m in range(4):
                system[i, j] -= DC[m] * P[m, j]
            system[i, _TANGENT_COLUMN + j] = D[i, j]
        system[i, _MOVE_COLUMN] = batch.stress[k, i] - batch.returned[k, i]
    gauss_jordan(system)


@inner
def consistent_tangent(batch: Batch, k: int, system: Array, tangent: Array) -> None:
    """Fill `tangent` with that of the law and its strength together, P A^-1 D, after `linearise`."""
    for i in range(4):
        for j in range(4):
            entry = 0.0
            for m in range(4):
                entry += batch.return_slope[k, i, m] * system[m, _TANGENT_COLUMN + j]
            tangent[i, j] = entry


@inner
def _opening(batch: Batch, k: int, system: Array) -> float:
    """The plastic volume strain that Newton's whole move would add: the trace of C (1 - P) move."""
    bulk = batch.searches[k].bulk_modulus
    opening = 0.0
    for i in range(3):
        opening += system[i, _MOVE_COLUMN] / (3 * bulk)
        for j in range(4):
            opening -= batch.return_slope[k, i, j] * system[j, _MOVE_COLUMN] / (3 * bulk)
    return opening


@inner
def move_trial(batch: Batch, k: int, iteration: int, residual: float, system: Array) -> None:
    """Make Newton's move, after `linearise`. If the last move did harm, take most of that back instead."""
    search = batch.searches[k]
    growth = _FREE_GROWTH if iteration < _FREE_ITERATIONS else 1
    if not residual < growth * search.last_residual:
        for i in range(4):
            batch.trial[k, i] -= 0.6 * search.move[i]
            search.move[i] *= 0.4
        return

    most_opening = _MOST_OPENING
    if residual < 0.1 * search.last_residual:  # it is converging fast, so it may go further
        most_opening *= 2 ** min(iteration, 4)
    length = min(1.0, most_opening / (abs(_opening(batch, k, system)) + 1e-30))
    for i in range(4):
        search.move[i] = length * system[i, _MOVE_COLUMN]
        batch.trial[k, i] += search.move[i]
    search.last_residual = residual
