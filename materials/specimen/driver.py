"""Material points under a history of stress or strain, in compiled steps whose size follows their error."""

import numpy as np

from materials.errors import AnalysisError
from materials.kernel import Kernel
from materials.support.arrays import Array
from materials.support.threads import in_threads

BY_STRESS = np.array([[[1.0]], [[0.0]]])  # the control of a confined specimen by its vertical stress
_SPECIMENS_A_JOB = 16  # a few milliseconds, which repays the hand-over to a thread


def drive(
    kernel: Kernel,
    starts: Array,
    times: Array,
    targets: Array,
    control: Array,
    tolerance: float = 1e-5,
    patience: int = 20_000,
) -> tuple[Array, Array]:
    """States and strains at [specimen, time], with control[0] @ stress + control[1] @ strain following `targets`.

    The first time is that of the states `starts`. Targets vary linearly between times, and jump where one repeats.
    A specimen fails once more than `patience` steps between two times have had no solution.
    """
    from materials.specimen.point_solver import follow

    states, strains = (np.zeros((len(starts), len(times), width)) for width in (kernel.width, kernel.size))
    states[:, 0] = starts
    times, targets, control = (np.array(array, dtype=float, order="C") for array in (times, targets, control))
    given = kernel.code.address, kernel.constants, times, control, float(tolerance), patience
    targets = targets.reshape(strains.shape)
    jobs = [slice(first, first + _SPECIMENS_A_JOB) for first in range(0, len(starts), _SPECIMENS_A_JOB)]
    if stuck := max(in_threads(lambda job: follow(*given, targets[job], states[job], strains[job]), jobs), default=0):
        raise AnalysisError(f"the specimen fails between {times[stuck - 1]:.6g} and {times[stuck]:.6g} d.")
    return states, strains
