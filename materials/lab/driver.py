"""Material points under a history of stress or strain, in compiled steps whose size follows their error."""

import functools
from typing import Any

import numpy as np

from materials.errors import AnalysisError
from materials.kernel import Array, Kernel
from materials.symbolic.cache import compiled

BY_STRESS = np.array([[[1.0]], [[0.0]]])  # the control of a confined specimen by its vertical stress


@functools.cache
def _follow() -> Any:
    """Compiled once for all laws: a kernel comes in as a function pointer."""
    from numba import types

    from materials.lab.point_solver import follow

    vector, cube = (types.Array(types.float64, rank, "C") for rank in (1, 3))
    return compiled(follow, types.int64(types.intp, vector, vector, cube, cube, types.float64, cube, cube))


def drive(
    kernel: Kernel, starts: Array, times: Array, targets: Array, control: Array, tolerance: float = 1e-5
) -> tuple[Array, Array]:
    """States and strains at [specimen, time], with control[0] @ stress + control[1] @ strain following `targets`.

    The first time is that of the states `starts`. Targets vary linearly between times, and jump where one repeats.
    """
    states, strains = (np.zeros((len(starts), len(times), width)) for width in (kernel.width, kernel.size))
    states[:, 0] = starts
    times, targets, control = (np.array(array, dtype=float, order="C") for array in (times, targets, control))
    if stuck := _follow()(
        kernel.code.address,
        kernel.constants,
        times,
        targets.reshape(strains.shape),
        control,
        tolerance,
        states,
        strains,
    ):
        raise AnalysisError(f"the specimen fails between {times[stuck - 1]:.6g} and {times[stuck]:.6g} d.")
    return states, strains
