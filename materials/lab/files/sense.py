"""The last check on a file: whether the test that was read is one that soil could give."""

import numpy as np

from materials.errors import InputError
from materials.lab.record import LabTest, loading

_AGAINST_THE_LOAD = 0.2  # of all the movement. Creep or swelling from an earlier step goes against a load by far less


def sensible(test: LabTest) -> LabTest:
    """Raises InputError, without a place."""
    steps = loading(test).steps
    loads, ends = np.array([(step.stress, test.strain[step.rows][-1]) for step in steps]).T
    listed = ", ".join(f"{100 * end:.3g} % under {load:g} kPa" for load, end in zip(loads[:8], ends, strict=False))
    shown = f"Its steps end at {listed}."
    first, peak = int((loads > 0).argmax()), int(loads.argmax())
    if loads[peak] > 2 * loads[first] and ends[peak] <= ends[first]:
        raise InputError(f"it does not compress as the load rises. {shown} Check the columns, and their rounding.")
    moved = np.diff(ends) / (np.ptp(np.append(ends, 0)) + 1e-300)
    swells = (loads[1:] > 1.5 * loads[:-1]) & (loads[1:] >= 0.5 * loads[peak]) & (moved < -_AGAINST_THE_LOAD)
    for k in np.flatnonzero(swells | ((loads[1:] < 0.2 * loads[:-1]) & (moved > _AGAINST_THE_LOAD)))[:1]:
        cause = (
            f"it {'swells' if swells[k] else 'compresses'} as the load goes from {loads[k]:g} to {loads[k + 1]:g} kPa."
        )
        raise InputError(f"{cause} {shown} Check the loads, their order and the signs.")
    if test.e0 and test.cell_pressure is None and test.strain.max() >= test.e0 / (1 + test.e0):
        cause = f"a strain of {test.strain.max():.1%} leaves no voids in soil whose e0 is {test.e0:g}."
        raise InputError(f"{cause} Check the unit, --height and --e0.")
    return test
