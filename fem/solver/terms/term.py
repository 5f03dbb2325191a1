"""What the equations are a sum of."""

from dataclasses import dataclass, field

import numpy as np

from fem.linear.matrix import Matrix
from fem.solver.soil.constitutive import Increment, States
from materials.support.arrays import Array

_UNSET = np.empty(0)


@dataclass
class Trial:
    """The unknowns at one time, and what the terms make of them. Vectors hold every degree of freedom of the mesh."""

    x: Array
    start_x: Array  # at the start of the step
    increment: Increment  # from the trial that it follows
    internal_force: Array  # less the follower loads; and in the rows of pressure, the water squeezed out in this step
    flow: Array  # the rate at which water leaves
    states: States = field(default_factory=dict)  # of the soil
    tangent: Array = field(default_factory=lambda: _UNSET)  # of its stress against its strain


class Term:
    """One part of `internal_force - flow_time flow`, which is (T1) and (T2) of docs/theory.md."""

    def residual(self, trial: Trial, previous: Trial) -> None:
        """Add its part to the trial's `internal_force` and `flow`. It changes nothing else. Raises NoEquilibrium."""
        raise NotImplementedError

    def tangent(self, trial: Trial, flow_time: float, matrix: Matrix) -> bool:
        """Add the derivative of its part against the unknowns to the matrix. Returns whether that is symmetric."""
        return True

    def keeps_tangent(self, trial: Trial) -> bool:
        """Whether `tangent` would add what it did last, for the same flow time."""
        return True

    def accept(self, trial: Trial) -> None:
        """Take a trial as the start of the next step."""
