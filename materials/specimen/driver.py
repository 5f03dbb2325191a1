"""Material points under a history of stress or strain, in compiled steps whose size follows their error."""

import numpy as np

from materials.errors import AnalysisError
from materials.kernel import Kernel
from materials.support.arrays import Array
from materials.support.threads import in_threads

BY_STRESS = np.array([[[1.0]], [[0.0]]])  # the control of a confined specimen by its vertical stress
_SPECIMENS_A_JOB = 16  # a few milliseconds, which repays the hand-over to a thread


def _for_compiled_code(values: Array) -> Array:
    """A copy of the one type that the loops are compiled for."""
    return np.array(values, dtype=float, order="C")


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
    from materials.specimen.point_solver import Apparatus, follow  # late, since it imports numba

    states = np.zeros((len(starts), len(times), kernel.width))
    states[:, 0] = starts
    strains = np.zeros((len(starts), len(times), kernel.size))
    times = _for_compiled_code(times)
    targets = _for_compiled_code(targets).reshape(strains.shape)
    apparatus = Apparatus(
        address=kernel.code.address,
        constants=kernel.constants,
        control=_for_compiled_code(control),
        tolerance=float(tolerance),
        patience=patience,
    )

    def follow_job(job: slice) -> int:
        return follow(apparatus, times, targets[job], states[job], strains[job], kernel.hints(1))

    jobs = [slice(first, first + _SPECIMENS_A_JOB) for first in range(0, len(starts), _SPECIMENS_A_JOB)]
    unreached = max(in_threads(follow_job, jobs), default=0)
    if unreached:
        raise AnalysisError(f"the specimen fails between {times[unreached - 1]:.6g} and {times[unreached]:.6g} d.")
    return states, strains
