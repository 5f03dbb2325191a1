"""The strain that no soil can pass."""

import numpy as np

from fem.linear.matrix import largest
from fem.solver.errors import ImpossibleStrain
from fem.solver.state.ground import Ground
from materials.support.arrays import Array, Indices


def _voids(ground: Ground) -> Array:
    """The share of each element's first volume that it can lose. All of it, if its void ratio is not known.

    In dry soil at small strain, the e0 of most laws only scales their indices, and benchmarks give it any value.
    """
    void_ratios = ground.void_ratios()
    is_true = ground.by_element(lambda soil: soil.permeable or soil.behaviour.law.tracks_void_ratio)
    known = np.isfinite(void_ratios) & (is_true | ground.domain.large_strain)
    return np.where(known, void_ratios / (1 + void_ratios), 1.0)


class StrainLimit:
    """A patch of these elements cannot strain by over 100 %, or lose more volume than its voids."""

    def __init__(self, ground: Ground, elements: Indices | slice) -> None:
        self._patches = ground.domain.patches
        self._elements = elements
        self._voids = _voids(ground)[elements]
        normal_components = min(ground.domain.components, 3)
        self._harmless = min(1.0, self._voids.min() / normal_components)  # in every component at once

    def check(self, strain: Array) -> None:
        """Raises ImpossibleStrain."""
        if largest(strain) <= self._harmless:
            return
        normal, volume = self._patches.strains(strain, self._elements)
        beyond = (normal > 1) | (volume > self._voids)
        if not beyond.any():
            return
        element = int((np.abs(strain).mean(axis=(1, 2)) * beyond).argmax())
        if max(normal[element], volume[element]) > 1:
            raise ImpossibleStrain(element, "the strain passes 100 %")
        raise ImpossibleStrain(element, "the void ratio falls below zero")
