"""What a material would read in a test."""

import math
from typing import ClassVar

import numpy as np

from materials.families.law import Parameter
from materials.lab.element import triaxial_control, vertical_strain
from materials.lab.record import LabTest, loading
from materials.material import Material, behaviour
from materials.specimen.driver import BY_STRESS, drive
from materials.support.arrays import Array

# Steps with no solution between two readings. A search meets many materials that cannot carry the load.
_PATIENCE = 100
_TRIAXIAL_TOLERANCE = 1e-4  # of a step


def as_measured(material: Material, strain: Array) -> Array:
    """A law's strain as a fraction of the specimen's first height, which is how a test gives it."""
    if behaviour(material).law.natural:
        return -np.expm1(-strain)
    return strain


def _load_history(test: LabTest) -> tuple[Array, Array, list[int]]:
    """The times at which the specimen stops, the load at each, and the rows of the stops that are readings."""
    history = loading(test)
    times = [0.0]
    loads = [test.initial_stress]
    reading_rows: list[int] = []
    for step in history.steps:
        # The load jumps between two stops at the same time, and is then held.
        times.extend([step.start, step.start])
        loads.extend([loads[-1], step.stress])
        reading_rows.extend(range(len(times), len(times) + step.count))
        times.extend(step.start + history.clock[step.rows])
        loads.extend([step.stress] * step.count)
    return np.maximum.accumulate(times), np.array(loads), reading_rows


class Forward:
    """A specimen that drains at once, run through the law's own update.

    A subclass may add `parameters` that the law does not have. Their values come to `strain` as `extra`.
    """

    parameters: ClassVar[dict[str, Parameter]] = {}
    tolerance = 1e-5  # of a step in an oedometer
    nudge = 1e-3  # the change of a parameter's logarithm that stands clear of the model's own noise
    bias = 0.0  # the relative error in `parameters` that the model's own approximations may cause

    def rough(self) -> "Forward":
        """A quicker model whose error changes little with the parameters."""
        return _Unchecked()

    def guess(self, test: LabTest, material: Material) -> dict[str, float]:
        """First values for `parameters`."""
        return {}

    def strain(self, test: LabTest, material: Material, extra: dict[str, float]) -> Array:
        """The strain at each reading. One at the instant of loading comes after the load."""
        times, loads, reading_rows = _load_history(test)
        cell = test.cell_pressure
        if cell is None:
            initial_stress = [test.initial_stress]
            targets = loads
            control = BY_STRESS
            tolerance = self.tolerance
        else:
            initial_stress = [cell, cell + test.initial_stress, cell, 0]
            targets, control = triaxial_control(loads, cell, test.drained)
            tolerance = _TRIAXIAL_TOLERANCE
        kernel = behaviour(material).kernel(len(initial_stress))
        initial_state = kernel.at_rest(np.array(initial_stress))
        _, strains = drive(kernel, initial_state, times, targets, control, tolerance, _PATIENCE)
        return as_measured(material, vertical_strain(strains[0])[reading_rows])


class _Unchecked(Forward):
    """One step from each reading to the next. Under a constant stress that is exact for most laws."""

    tolerance = math.inf
