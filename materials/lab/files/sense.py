"""The last check on a file: whether the test that was read is one that soil could give."""

import numpy as np

from materials.errors import InputError
from materials.lab.record import LabTest, loading
from materials.support.arrays import Array

# Of all the movement. Creep or swelling from an earlier step goes against a load by far less.
_AGAINST_THE_LOAD = 0.2
_MOST_SHOWN = 8  # steps, in a message


def _step_ends_in_words(loads: Array, strains: Array) -> str:
    ends = [f"{100 * strain:.3g} % under {load:g} kPa" for load, strain in zip(loads, strains, strict=True)]
    return f"Its steps end at {', '.join(ends[:_MOST_SHOWN])}."


def _check_compresses(loads: Array, strains: Array) -> None:
    """For a file whose columns are mistaken, or whose readings are rounded until they do not change."""
    first = int((loads > 0).argmax())
    peak = int(loads.argmax())
    if loads[peak] > 2 * loads[first] and strains[peak] <= strains[first]:
        raise InputError(
            f"it does not compress as the load rises. {_step_ends_in_words(loads, strains)} "
            "Check the columns, and their rounding."
        )


def _check_follows_load(loads: Array, strains: Array) -> None:
    """For a file with a wrong load, steps out of order, or a lost sign."""
    movements = np.diff(strains) / (np.ptp(np.append(strains, 0)) + 1e-300)
    for before, after, movement in zip(loads[:-1], loads[1:], movements, strict=True):
        heavily_loaded = after > 1.5 * before and after >= 0.5 * loads.max()
        mostly_unloaded = after < 0.2 * before
        if heavily_loaded and movement < -_AGAINST_THE_LOAD:
            moves = "swells"
        elif mostly_unloaded and movement > _AGAINST_THE_LOAD:
            moves = "compresses"
        else:
            continue
        raise InputError(
            f"it {moves} as the load goes from {before:g} to {after:g} kPa. "
            f"{_step_ends_in_words(loads, strains)} Check the loads, their order and the signs."
        )


def _check_voids(test: LabTest) -> None:
    """For a file that was read with a wrong unit, height or e0."""
    if test.e0 and test.cell_pressure is None and test.strain.max() >= test.e0 / (1 + test.e0):
        cause = f"a strain of {test.strain.max():.1%} leaves no voids in soil whose e0 is {test.e0:g}."
        raise InputError(f"{cause} Check the unit, --height and --e0.")


def check_sense(test: LabTest) -> None:
    """Raises an InputError, without a place, if no soil could give this test."""
    steps = loading(test).steps
    loads = np.array([step.stress for step in steps])
    strains = np.array([test.strain[step.rows][-1] for step in steps])
    _check_compresses(loads, strains)
    _check_follows_load(loads, strains)
    _check_voids(test)
