"""The strain that no soil can pass."""

import numpy as np

from fem.linear.matrix import largest
from fem.mesh.patches import Patches
from fem.solver.errors import ImpossibleStrain
from materials.support.arrays import Array, Indices


class StrainLimit:
    """A patch cannot strain by over 100 %, or lose more volume than its `voids`."""

    def __init__(self, patches: Patches, elements: Indices | slice, voids: Array, components: int) -> None:
        self._patches, self._elements, self._voids = patches, elements, voids
        self._harmless = min(1.0, voids.min() / min(components, 3))

    def check(self, strain: Array) -> None:
        if largest(strain) <= self._harmless:
            return
        normal, volume = self._patches.strains(strain, self._elements)
        if (beyond := (normal > 1) | (volume > self._voids)).any():
            element = int((np.abs(strain).mean(axis=(1, 2)) * beyond).argmax())
            whole = max(normal[element], volume[element]) > 1
            raise ImpossibleStrain(element, "the strain passes 100 %" if whole else "the void ratio falls below zero")
