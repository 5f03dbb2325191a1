"""A Mohr-Coulomb strength in series with any law, as under "Strength" in docs/theory.md. This imports numba.

The law is first run alone at every point. Points that may slip are then gathered into batches, and iterate.
slip_newton.py has the equations of one iteration.
"""

import math
from typing import NamedTuple

import numpy as np

from materials.in_series.mohr_coulomb import return_kernel
from materials.in_series.slip_newton import (
    SYSTEM_SHAPE,
    Batch,
    allowed_residual,
    consistent_tangent,
    copy_row,
    find_slip,
    first_trial,
    linearise,
    move_trial,
    residual_norm,
    set_up_return,
)
from materials.kernel import Kernel
from materials.support.arrays import Array
from materials.support.instructions import call_update, scratch
from materials.support.jit import compiled, copy_into, inner

_MAX_ITERATIONS = 40
_BATCH_SIZE = 256  # points that iterate together, so that the kernels have full vectors


class PointUpdate(NamedTuple):
    """What an update writes, with a row for each point. It also starts from the `hints` and the `slip`."""

    new: Array  # the law's state
    stress: Array
    tangent: Array
    hints: Array
    slip: Array  # the plastic strain

    @classmethod
    def empty(cls, kernel: Kernel, count: int) -> "PointUpdate":
        return cls(
            new=np.empty((count, kernel.width)),
            stress=np.empty((count, 4)),
            tangent=np.empty((count, 4, 4)),
            hints=kernel.hints(count),
            slip=np.zeros((count, 4)),
        )


class _Kernels(NamedTuple):
    """The kernels of the law and of the return, as compiled code calls them."""

    law_address: int
    law_constants: Array
    return_address: int
    return_constants: Array


@inner
def _run_law(kernels: _Kernels, batch: Batch, size: int, dt: float) -> None:
    """From `strain` to `stress`, `tangent` and `new`, in the first `size` rows."""
    call_update(
        kernels.law_address, kernels.law_constants, size, dt,
        batch.strain, batch.old, batch.new, batch.stress, batch.tangent, batch.hints,
    )  # fmt: skip


@inner
def _run_return(kernels: _Kernels, batch: Batch, size: int) -> None:
    """From `trial` to `returned` and `return_slope`, in the first `size` rows."""
    call_update(
        kernels.return_address, kernels.return_constants, size, 0.0,
        batch.trial, batch.return_state, batch.return_new, batch.returned, batch.return_slope, batch.hints,
    )  # fmt: skip


@inner
def _run_law_everywhere(
    kernels: _Kernels, batch: Batch, dt: float, strain: Array, old: Array, found: PointUpdate
) -> None:
    """Give the law each point's strain, less the slip that the point had last time."""
    for first in range(0, len(strain), _BATCH_SIZE):
        size = min(_BATCH_SIZE, len(strain) - first)
        for k in range(size):
            for i in range(4):
                batch.strain[k, i] = strain[first + k, i] - found.slip[first + k, i]
        call_update(
            kernels.law_address, kernels.law_constants, size, dt,
            batch.strain, old[first], found.new[first], found.stress[first], found.tangent[first], found.hints[first],
        )  # fmt: skip


@inner
def _is_beyond_strength(stress: Array, limits: Array) -> bool:
    """The test of `strength.excess`, for one point. `limits` is a row of `Limits`."""
    friction = limits[0]
    unconfined = limits[1]
    tension = limits[3]
    centre = (stress[0] + stress[1]) / 2
    radius = math.hypot((stress[0] - stress[1]) / 2, stress[3])
    least = min(centre - radius, stress[2])
    greatest = max(centre + radius, stress[2])
    return (greatest - unconfined) / friction - least > 1e-9 or -tension - least > 1e-9


@inner
def _start_batch(
    kernels: _Kernels,
    batch: Batch,
    size: int,
    limits: Array,
    pace: float,
    strain: Array,
    old: Array,
    found: PointUpdate,
) -> None:
    """Fill the first `size` rows, of which only the `point` is known so far."""
    # A step of no strain and no time gives each point's elastic tangent.
    for k in range(size):
        batch.strain[k] = 0.0
        batch.hints[k] = math.nan
        copy_into(old[batch.searches[k].point], batch.old[k])
    _run_law(kernels, batch, size, 0.0)

    for k in range(size):
        point = batch.searches[k].point
        set_up_return(batch, k, limits[point], pace)
        copy_into(found.hints[point], batch.hints[k])
        if found.tangent[point, 0, 0] == 0:  # the law found nothing and kept its old stress, so all the strain is slip
            first_trial(batch, k, found.stress[point], strain[point])
        else:
            first_trial(batch, k, found.stress[point], found.slip[point])


@inner
def _solve_batch(kernels: _Kernels, batch: Batch, size: int, dt: float, strain: Array, found: PointUpdate) -> int:
    """Iterate on the first `size` rows, and write their solutions. Returns a point that has none, or -1."""
    system = scratch(SYSTEM_SHAPE)
    for iteration in range(_MAX_ITERATIONS):
        # Steps 1 and 2: the return gives the slip, and the law takes the rest of the strain.
        _run_return(kernels, batch, size)
        for k in range(size):
            point = batch.searches[k].point
            find_slip(batch, k, found.slip[point])
            for i in range(4):
                batch.strain[k, i] = strain[point, i] - found.slip[point, i]
        _run_law(kernels, batch, size, dt)

        # Step 3. Points that are solved leave the batch, and the others close up at its front.
        unsolved = 0
        for k in range(size):
            residual = residual_norm(batch, k)
            linearise(batch, k, system)
            if residual <= allowed_residual(batch, k, iteration):
                point = batch.searches[k].point
                copy_into(batch.new[k], found.new[point])
                copy_into(batch.stress[k], found.stress[point])
                copy_into(batch.hints[k], found.hints[point])
                consistent_tangent(batch, k, system, found.tangent[point])
            else:
                move_trial(batch, k, iteration, residual, system)
                copy_row(batch, k, unsolved)
                unsolved += 1
        size = unsolved
        if size == 0:
            return -1

    # A second attempt will start these points from their old stress, with all of their strain as slip.
    for k in range(size):
        point = batch.searches[k].point
        copy_into(strain[point], found.slip[point])
    return batch.searches[0].point


@compiled
def _attempt(
    kernels: _Kernels,
    batch: Batch,
    limits: Array,
    pace: float,
    dt: float,
    strain: Array,
    old: Array,
    found: PointUpdate,
) -> int:
    """Fill `found`. Returns a point that has no solution, or -1."""
    _run_law_everywhere(kernels, batch, dt, strain, old, found)

    size = 0
    failed = -1
    for point in range(len(strain)):
        slipped = found.slip[point, 0] != 0 or found.slip[point, 1] != 0 or found.slip[point, 3] != 0
        law_failed = found.tangent[point, 0, 0] == 0
        if slipped or law_failed or _is_beyond_strength(found.stress[point], limits[point]):
            batch.searches[size].point = point
            size += 1
        is_last = point == len(strain) - 1
        if size == _BATCH_SIZE or (is_last and size > 0):
            _start_batch(kernels, batch, size, limits, pace, strain, old, found)
            failed = max(failed, _solve_batch(kernels, batch, size, dt, strain, found))
            size = 0
    return failed


def return_mapping(
    kernel: Kernel, limits: Array, pace: float, dt: float, strain: Array, old: Array, found: PointUpdate
) -> int:
    """A law's update within its strength, which it writes into `found`. Returns a point that has no solution, or -1.

    A point at which the law alone has no solution is tried too, since it may have one once it slips.
    `pace` is the length of the step, in the units of the viscosity in `limits`.
    """
    strength = return_kernel()
    kernels = _Kernels(kernel.code.address, kernel.constants, strength.code.address, strength.constants)
    batch = Batch.empty(kernel, _BATCH_SIZE)
    failed = _attempt(kernels, batch, limits, pace, dt, strain, old, found)
    if failed >= 0:  # it has left those points a new start
        failed = _attempt(kernels, batch, limits, pace, dt, strain, old, found)
    if failed >= 0:
        found.slip[:] = 0
    return failed
