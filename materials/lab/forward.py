"""What a material would read in a test."""

import math
from typing import ClassVar

import numpy as np

from materials.families.law import Parameter
from materials.lab.element import triaxial_control
from materials.lab.record import LabTest, loading
from materials.material import Material, behaviour
from materials.specimen.driver import BY_STRESS, drive
from materials.support.arrays import Array

_PATIENCE = 100  # steps with no solution between two readings. A search meets many materials that cannot carry the load


def as_measured(material: Material, strain: Array) -> Array:
    """A law's strain as a share of the specimen's first height, which is how a test gives it."""
    return -np.expm1(-strain) if behaviour(material).law.natural else strain


class Forward:
    """A specimen that drains at once, run through the law's own update. A subclass may add `parameters` of its own."""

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
        times, loads, rows = [0.0], [test.initial_stress], list[int]()
        for step in loading(test).steps:
            count = step.rows.stop - step.rows.start
            rows += range(len(times) + 2, len(times) + 2 + count)
            times += [step.start, step.start, *(step.start + loading(test).clock[step.rows])]
            loads += [loads[-1]] + [step.stress] * (count + 1)
        stops = np.maximum.accumulate(times)
        if (cell := test.cell_pressure) is None:
            start, targets, control, tolerance = loads[:1], np.array(loads), BY_STRESS, self.tolerance
        else:
            start, tolerance = [cell, cell + test.initial_stress, cell, 0], 1e-4
            targets, control = triaxial_control(np.array(loads), cell, test.drained)
        kernel = behaviour(material).kernel(len(start))
        strains = drive(kernel, kernel.at_rest(np.array(start)), stops, targets, control, tolerance, _PATIENCE)[1]
        return as_measured(material, strains[0, rows, len(start) // 3])


class _Unchecked(Forward):
    """One step from each reading to the next. Under a constant stress that is exact for most laws."""

    tolerance = math.inf
