"""A Mohr-Coulomb strength in series with any law. docs/theory.md has the equations. Importing this imports numba."""

import math
from typing import NamedTuple

import numpy as np

from materials.in_series.mohr_coulomb import return_kernel
from materials.kernel import Kernel
from materials.support.arrays import Array
from materials.support.instructions import call_update, scratch, shaped
from materials.support.jit import compiled, copy_into, inner

_MAX_ITERATIONS = 40
_MOST_OPENING = 0.005  # of plastic volume strain in one iteration, since a law's pressure may be exponential in that
_BATCH = 256  # points that iterate together, so that the kernels have full vectors


class Found(NamedTuple):
    """What an update writes, with a row for each point. The last two are also where it starts from."""

    new: Array
    stress: Array
    tangent: Array
    hints: Array
    slip: Array  # the plastic strain

    @classmethod
    def empty(cls, kernel: Kernel, count: int) -> "Found":
        made = (np.empty((count, *shape)) for shape in ((kernel.width,), (4,), (4, 4)))
        return cls(next(made), next(made), next(made), kernel.hints(count), np.zeros((count, 4)))


class _Call(NamedTuple):
    """A kernel, as compiled code calls it."""

    address: int
    constants: Array


class _Batch(NamedTuple):
    """Points that are being solved, with a row each. The first four arrays are all that a point brings along."""

    own: Array  # the columns below
    given: Array  # the state of `return_kernel`
    old: Array
    hints: Array
    strain: Array  # for one kernel or the other, and then what it gives
    stress: Array
    tangent: Array
    returned: Array
    slope: Array
    new: Array  # which is wide enough for either


_POINT, _SHEAR, _BULK, _BEST, _TRIAL, _MOVE, _OWN = 0, 1, 2, 3, 4, 8, 12  # moduli, the least residual, and two stresses
_RATIO, _VISCOUS, _GIVEN = 4, 9, 10  # columns of `given`


@inner
def _is_beyond(stress: Array, limits: Array) -> bool:
    centre, radius = (stress[0] + stress[1]) / 2, math.hypot((stress[0] - stress[1]) / 2, stress[3])
    low, high = min(centre - radius, stress[2]), max(centre + radius, stress[2])
    return (high - limits[1]) / limits[0] - low > 1e-9 or -limits[3] - low > 1e-9


@inner
def _isotropic(vector: Array, i: int, deviatoric: float, volumetric: float, shear: float) -> float:
    """A component of the product of an isotropic stiffness or compliance with a vector."""
    mean = (vector[0] + vector[1] + vector[2]) / 3
    return shear * vector[3] if i == 3 else deviatoric * (vector[i] - mean) + volumetric * mean


@inner
def _strain_of(stress: Array, i: int, own: Array) -> float:
    return _isotropic(stress, i, 0.5 / own[_SHEAR], 1 / (3 * own[_BULK]), 1 / own[_SHEAR])


@inner
def _run(kernel: _Call, batch: _Batch, size: int, dt: float, old: Array, stress: Array, tangent: Array) -> None:
    call_update(kernel.address, kernel.constants, size, dt, batch.strain, old, batch.new, stress, tangent, batch.hints)


@inner
def _begin(batch: _Batch, k: int, limits: Array, pace: float, stress: Array, slip: Array) -> None:
    """Take the isotropic solid that is nearest to its elastic `tangent`, and start from this stress and slip."""
    own, given, bulk = batch.own[k], batch.given[k], 0.0
    for i in range(3):
        bulk += (batch.tangent[k, i, 0] + batch.tangent[k, i, 1] + batch.tangent[k, i, 2]) / 9
    own[_SHEAR] = shear = abs(batch.tangent[k, 3, 3]) + 1e-9
    own[_BULK] = bulk = min(max(bulk, 2 / 3 * shear), 500 * shear)
    own[_BEST], given[_RATIO] = math.inf, (3 * bulk - 2 * shear) / (3 * bulk + 4 * shear)
    copy_into(limits, given[_RATIO + 1 :])
    given[_VISCOUS] /= given[_VISCOUS] + pace
    for i in range(4):
        own[_TRIAL + i], own[_MOVE + i], given[i] = (
            stress[i] + _isotropic(slip, i, 2 * shear, 3 * bulk, shear),
            0.0,
            0.0,
        )


@inner
def _linearise(batch: _Batch, k: int, system: Array) -> None:
    """With D the law's stiffness, C the compliance and P the return's slope, let A = D C (1 - P) + P.

    `system` becomes [1, A^-1 D, A^-1 residual]. The last is Newton's move, and the tangent of the whole is P A^-1 D.
    """
    both, stiffness, slope = scratch(4), batch.tangent[k], batch.slope[k]
    for i in range(4):
        for j in range(4):
            both[j] = _strain_of(stiffness[i], j, batch.own[k])
        for j in range(4):
            system[i, j], system[i, 4 + j] = both[j] + slope[i, j], stiffness[i, j]
            for m in range(4):
                system[i, j] -= both[m] * slope[m, j]
        system[i, 8] = batch.stress[k, i] - batch.returned[k, i]
    for i in range(4):  # Gauss-Jordan, with row swaps
        pivot = i
        for j in range(i, 4):
            pivot = j if abs(system[j, i]) > abs(system[pivot, i]) else pivot
        inverse = 1 / system[pivot, i]
        for m in range(9):
            system[pivot, m], system[i, m] = system[i, m], system[pivot, m] * inverse
        for j in range(4):
            ratio = system[j, i] if j != i else 0.0
            for m in range(9):
                system[j, m] -= ratio * system[i, m]


@inner
def _improve(batch: _Batch, k: int, count: int, system: Array) -> bool:
    """Whether the point is solved. If not, Newton's method moves its trial stress: freely at first, and then damped."""
    own, residual, size = batch.own[k], 0.0, 0.0
    for i in range(4):
        residual, size = (
            residual + (batch.stress[k, i] - batch.returned[k, i]) ** 2,
            size + batch.returned[k, i] ** 2 + 1e-4 * own[_TRIAL + i] ** 2,
        )
    residual = math.inf if batch.tangent[k, 0, 0] == 0 else math.sqrt(residual)
    _linearise(batch, k, system)
    if residual <= (1e-9 if count < 10 else 1e-6) * (math.sqrt(size) + 1):
        return True
    better, opening = residual < (100 if count < 6 else 1) * own[_BEST], 0.0
    for i in range(3):
        opening += system[i, 8] / (3 * own[_BULK])
        for j in range(4):
            opening -= batch.slope[k, i, j] * system[j, 8] / (3 * own[_BULK])
    length = min(
        1.0, _MOST_OPENING * (2 ** min(count, 4) if residual < 0.1 * own[_BEST] else 1) / (abs(opening) + 1e-30)
    )
    for i in range(4):
        own[_TRIAL + i] += length * system[i, 8] if better else -0.6 * own[_MOVE + i]
        own[_MOVE + i] = length * system[i, 8] if better else 0.4 * own[_MOVE + i]
    own[_BEST] = residual if better else own[_BEST]
    return False


@inner
def _solve(law: _Call, back: _Call, batch: _Batch, size: int, dt: float, strain: Array, found: Found) -> int:
    """The first `size` points of a batch. Those that are not yet solved keep to its front."""
    system, excess = scratch((4, 9)), scratch(4)
    for count in range(_MAX_ITERATIONS):
        for k in range(size):
            copy_into(batch.own[k, _TRIAL:_MOVE], batch.strain[k])
        _run(back, batch, size, 0.0, batch.given, batch.returned, batch.slope)
        for k in range(size):
            point = int(batch.own[k, _POINT])
            for i in range(4):
                excess[i] = batch.strain[k, i] - batch.returned[k, i]
            for i in range(4):
                found.slip[point, i] = _strain_of(excess, i, batch.own[k])
                batch.strain[k, i] = strain[point, i] - found.slip[point, i]
        _run(law, batch, size, dt, batch.old, batch.stress, batch.tangent)
        left, width = 0, batch.old.shape[1]
        for k in range(size):
            if not _improve(batch, k, count, system):
                for rows in (batch.own, batch.given, batch.old, batch.hints):
                    copy_into(rows[k], rows[left])
                left += 1
                continue
            point = int(batch.own[k, _POINT])
            copy_into(shaped(batch.new, width, k * width), found.new[point])
            copy_into(batch.stress[k], found.stress[point])
            copy_into(batch.hints[k], found.hints[point])
            for i in range(4):
                for j in range(4):
                    found.tangent[point, i, j] = 0.0
                    for m in range(4):
                        found.tangent[point, i, j] += batch.slope[k, i, m] * system[m, 4 + j]
        if not (size := left):
            return -1
    for k in range(size):
        copy_into(strain[int(batch.own[k, _POINT])], found.slip[int(batch.own[k, _POINT])])
    return int(batch.own[0, _POINT])


@compiled
def _update(
    law: _Call, back: _Call, batch: _Batch, limits: Array, pace: float, dt: float, strain: Array, old: Array,
    found: Found,
) -> int:  # fmt: skip
    size, failed, slip = 0, -1, found.slip
    for first in range(0, len(strain), _BATCH):
        count = min(_BATCH, len(strain) - first)
        for k in range(count):
            for i in range(4):
                batch.strain[k, i] = strain[first + k, i] - slip[first + k, i]
        call_update(
            law.address, law.constants, count, dt, batch.strain, old[first], found.new[first], found.stress[first],
            found.tangent[first], found.hints[first],
        )  # fmt: skip
    for point in range(len(strain)):
        slipped = slip[point, 0] != 0 or slip[point, 1] != 0 or slip[point, 3] != 0
        if slipped or found.tangent[point, 0, 0] == 0 or _is_beyond(found.stress[point], limits[point]):
            batch.own[size, _POINT], batch.strain[size], batch.hints[size] = point, 0.0, math.nan
            copy_into(old[point], batch.old[size])
            size += 1
        if size == _BATCH or (size and point == len(strain) - 1):
            _run(law, batch, size, 0.0, batch.old, batch.stress, batch.tangent)
            for k in range(size):
                at = int(batch.own[k, _POINT])
                taken = strain[at] if found.tangent[at, 0, 0] == 0 else slip[at]  # which left its stress as it was
                _begin(batch, k, limits[at], pace, found.stress[at], taken)
                copy_into(found.hints[at], batch.hints[k])
            size, failed = 0, max(failed, _solve(law, back, batch, size, dt, strain, found))
    return failed


def return_mapping(
    kernel: Kernel, limits: Array, pace: float, dt: float, strain: Array, old: Array, found: Found
) -> int:
    """A law's update within its strength. Returns a point that has no solution, or -1.

    The unknown is a trial stress, whose return gives the plastic strain. The law takes the rest of the strain, and
    must then give the returned stress. A point at which the law alone finds nothing is tried too.
    `pace` is the length of the step, in the units of the viscosity in `limits`.
    """
    rows = (_OWN,), (_GIVEN,), (kernel.width,), (kernel.hint_width,), (4,), (4,), (4, 4), (4,), (4, 4)
    batch = _Batch(*(np.empty((_BATCH, *row)) for row in (*rows, (max(kernel.width, _GIVEN),))))
    law, back = (_Call(each.code.address, each.constants) for each in (kernel, return_kernel()))
    for _ in range(2):  # a point that fails starts again from its old stress, with all of its strain as slip
        if (failed := _update(law, back, batch, limits, pace, dt, strain, old, found)) < 0:
            return -1
    found.slip[:] = 0
    return failed
