"""A Mohr-Coulomb strength in series with any law. docs/theory.md has the equations. Importing this imports numba."""

from typing import Any

import numpy as np

from materials.kernel import Kernel
from materials.mohr_coulomb import Limits, return_kernel
from materials.support.arrays import Array
from materials.support.instructions import scratch
from materials.support.jit import compiled

STAND_IN: dict[str, Any] = {"law": "elastic", "E": 1e5, "nu": 0.3}  # for any soil, where only its strength matters
_VISCOSITY = 1e-4, 3e-3  # the lag of plastic flow, as a share of the loading: with associated flow, and more without
_MAX_ITERATIONS = 40


def limits_of(
    cohesion: Array, friction: Array, dilatancy: Array, tension: Array, viscosity: float | None = None
) -> Array:
    """[..., Limits], from angles in radians. Flow that is further from associated needs more viscosity to be stable."""
    N, flow = ((1 + np.sin(angle)) / (1 - np.sin(angle)) for angle in (friction, dilatancy))
    apex = cohesion / np.maximum(np.tan(friction), 1e-12)
    left = 0 * N + (viscosity or _VISCOSITY[0] + _VISCOSITY[1] * (np.sin(friction) - np.sin(dilatancy)) ** 2)
    return np.stack(Limits(N, 2 * cohesion * np.sqrt(N), flow, np.minimum(tension, apex), left), axis=-1)


def principal_range(stress: Array) -> tuple[Array, Array]:
    """The least and greatest principal stress of (xx, yy, zz, xy)."""
    centre = (stress[..., 0] + stress[..., 1]) / 2
    radius = np.sqrt(((stress[..., 0] - stress[..., 1]) / 2) ** 2 + stress[..., 3] ** 2)
    return np.minimum(centre - radius, stress[..., 2]), np.maximum(centre + radius, stress[..., 2])


def excess(stress: Array, limits: Array) -> Array:
    """By how much a stress is beyond the strength, in kPa. NaN where the limits are."""
    (low, high), bounds = principal_range(stress), Limits(*np.moveaxis(limits, -1, 0))
    return np.maximum((high - bounds.unconfined) / bounds.friction - low, -bounds.tension - low)


@compiled
def _linearise(stiffness: Array, compliance: Array, slope: Array, residual: Array, move: Array, tangent: Array) -> None:
    """With D the law's stiffness, C the compliance and P the return's slope, let A = D C (1 - P) + P.

    Newton's `move` of the trial stress is A^-1 residual, and the `tangent` of the whole is P A^-1 D.
    """
    both, system = scratch(4), scratch((4, 9))
    for point in range(len(move)):
        for i in range(4):
            for j in range(4):
                both[j] = 0.0
                for k in range(4):
                    both[j] += stiffness[point, i, k] * compliance[point, k, j]
            for j in range(4):
                system[i, j], system[i, 4 + j] = both[j] + slope[point, i, j], stiffness[point, i, j]
                for k in range(4):
                    system[i, j] -= both[k] * slope[point, k, j]
            system[i, 8] = residual[point, i]
        for i in range(4):  # Gauss-Jordan, with row swaps
            pivot = i
            for j in range(i, 4):
                pivot = j if abs(system[j, i]) > abs(system[pivot, i]) else pivot
            inverse = 1 / system[pivot, i]
            for k in range(9):
                system[pivot, k], system[i, k] = system[i, k], system[pivot, k] * inverse
            for j in range(4):
                ratio = system[j, i] if j != i else 0.0
                for k in range(9):
                    system[j, k] -= ratio * system[i, k]
        for i in range(4):
            move[point, i] = system[i, 8]
            for j in range(4):
                tangent[point, i, j] = 0.0
                for k in range(4):
                    tangent[point, i, j] += slope[point, i, k] * system[k, 4 + j]


def _elasticity(stiffness: Array) -> tuple[Array, Array]:
    """The compliance of the isotropic solid that is nearest to each stiffness, and its nu/(1 - nu)."""
    shear = np.abs(stiffness[:, 3, 3]) + 1e-9
    bulk = np.clip(stiffness[:, :3, :3].sum(axis=(1, 2)) / 9, 2 / 3 * shear, 500 * shear)
    compliance = np.diag([0.5, 0.5, 0.5, 1.0]) / shear[:, None, None]
    compliance[:, :3, :3] += (1 / (9 * bulk) - 1 / (6 * shear))[:, None, None]
    return compliance, (3 * bulk - 2 * shear) / (3 * bulk + 4 * shear)


def return_mapping(
    kernel: Kernel,
    limits: Array,
    pace: float,
    dt: float,
    strain: Array,
    old: Array,
    new: Array,
    stress: Array,
    tangent: Array,
) -> int:
    """Bring what a law gave back within the strength, in place. Returns a point that has no solution, or -1.

    The unknown is a trial stress, whose return gives the plastic strain. The law takes the rest of the strain, and
    must then give the returned stress. A point at which the law alone found nothing is tried too.
    `pace` is the length of the step, in the units of the viscosity in `limits`.
    """
    failed = tangent[:, 0, 0] == 0
    points = np.flatnonzero((excess(stress, limits) > 1e-9) | failed)
    if not len(points):
        return -1
    elastic = tangent[points] if kernel.linear else kernel.update(np.zeros((len(points), 4)), old[points], 0.0)[1]
    compliance, ratio = _elasticity(elastic)
    trial = stress[points] + failed[points, None] * np.einsum("pij,pj->pi", elastic, strain[points])
    given = np.column_stack([trial, ratio, limits[points]])
    given[:, -1] /= given[:, -1] + pace  # the viscosity, for this step
    hints, best, move = kernel.hints(len(points)), np.full(len(points), np.inf), np.zeros_like(trial)
    for count in range(_MAX_ITERATIONS):
        returned, slope = return_kernel().update(trial, given, 0.0)[:2]
        plastic = np.einsum("pij,pj->pi", compliance, trial - returned)
        found, stiffness, state, _ = kernel.update(strain[points] - plastic, old[points], dt, hints)
        residual, step, whole = found - returned, np.empty_like(trial), np.empty_like(slope)
        _linearise(stiffness, compliance, slope, residual, step, whole)
        size = np.where(stiffness[:, 0, 0] == 0, np.inf, np.sqrt(np.einsum("pi,pi->p", residual, residual)))
        done = size <= (1e-9 if count < 10 else 1e-6) * (np.sqrt(np.einsum("pi,pi->p", trial, trial)) + 1)
        new[points[done]], stress[points[done]], tangent[points[done]] = state[done], found[done], whole[done]
        if done.all():
            return -1
        better = (size < (100 if count < 6 else 1) * best)[:, None]  # free at first, and then damped
        trial = trial + np.where(better, step, -0.6 * move)
        move, best = np.where(better, step, 0.4 * move), np.where(better[:, 0], size, best)
        points, trial, given, compliance, hints, best, move = (
            part[~done] for part in (points, trial, given, compliance, hints, best, move)
        )
    return int(points[0])
