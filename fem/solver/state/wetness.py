"""How far wetting has gone. docs/theory.md, under Wetting and Collapse, explains these quantities."""

import numpy as np

from fem.model.soil import MOHR_COULOMB
from fem.saving import Resumable
from fem.solver.state.domain import NO_CURVE
from materials.support.arrays import Array, Indices

BY_STAGE, BY_WATER = range(2)  # the causes: a `change`; the table or a `soak`. Each has its own share wetted
AS_IN_OEDOMETER, VERTICAL = range(2)  # the two measures of collapse
BLENDED = ("unit_weight", "saturated_unit_weight", *MOHR_COULOMB)  # the keys that follow the share wetted


class Front(Resumable):
    """Of a rising table in a section: see `FrontStrain`."""

    kept = ("depths", "amount", "strain", "stress")

    def __init__(self, elements: int, points: int, components: int) -> None:
        self.depths = np.full((elements, 3), -np.inf)  # the most that each [element, corner] has been under water
        self.amount = np.zeros(elements)  # the vertical strain that it was to gain when the table reached it
        self.strain = np.zeros((elements, points, components))  # what keeps that compatible
        self.stress = np.zeros((elements, points, 4))  # before the table began to rise. Works set it to zero


class Wetness(Resumable):
    """How far each point is on its way to the material that it now has."""

    kept = ("share", "gap", "softening", "offsets", "strain", "flooded", "curve", "collapsed", "soaked_under", "front")

    def __init__(self, elements: int, points: int, components: int) -> None:
        # At [cause, element, point]
        self.share = np.ones((2, elements, points))  # the share wetted, which is 1 where no change is under way
        self.gap = np.zeros((2, elements, points, components))  # the strain that is still to be gained
        self.softening = np.ones((2, elements, points))  # a chain law's wet compliance over its dry
        self.strain = np.zeros((2, elements, points))  # all the vertical strain that has been gained
        self.offsets: dict[str, Array] = {}  # by how much the BLENDED keys were higher at a share of 0

        self.flooded = np.zeros(elements, dtype=bool)  # whether water has reached each element
        self.curve = np.full((2, elements), NO_CURVE)  # the material whose `collapse` each cause has set going
        self.collapsed = np.zeros((2, elements, points))  # its strain so far, in each measure
        self.soaked_under = np.zeros((elements, points))  # the greatest stress at which that curve was read while wet
        self.front = Front(elements, points, components)

    @property
    def vertical_strain(self) -> Array:
        """At [element, point]: all that wetting has added."""
        return self.strain.sum(axis=0) + self.collapsed[VERTICAL]

    @property
    def acting_curve(self) -> Indices:
        """Of each element, by either cause."""
        return np.asarray(self.curve.max(axis=0))
