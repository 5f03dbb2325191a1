"""How poorly each element follows the strain, and how much that matters at a place.

These are steps 1 and 2 of "Mesh error: Refining" in docs/theory.md.
"""

from typing import Any

import numpy as np

from fem.solver.state.domain import Domain
from materials.support.arrays import Array

_WEIGHT_WITHIN = 0.05  # on the variation within an element, which is all that one with no like neighbour shows
_BLUR = 0.04  # of the height. Errors that reach a point from close by mostly cancel


class Roughness:
    """Compares each element with its like neighbours: those of its region that come and go with it."""

    def __init__(self, domain: Domain) -> None:
        mesh = domain.mesh
        self._domain = domain
        self._mesh = mesh
        first, second = mesh.facet_elements.T
        alike = second >= 0
        for trait in (mesh.region, domain.schedule.born, domain.schedule.gone):
            alike &= trait[first] == trait[second]

        # Each pair of like neighbours is listed both ways round.
        self._element = np.append(first[alike], second[alike])
        self._neighbour = np.append(second[alike], first[alike])

        # [pair, point]: weights that carry values at the element's points on to the neighbour's centre.
        neighbour_centres = mesh.area_coordinates(mesh.centres[self._neighbour, None], self._element)
        self._extrapolation = neighbour_centres @ domain.elements.to_corners

        # A miss counts less beside a larger neighbour, whose centre is far away.
        lengths = mesh.sizes ** (1 / mesh.dimension)
        self._trust = np.minimum(lengths[self._element] / lengths[self._neighbour], 1) ** 2

    def of(self, strain: Array) -> Array:
        """By how much each element's strain, carried on in a straight line, misses its neighbours' own.

        `strain` is at [element, point, component].
        """
        count = len(strain)
        extrapolated = np.einsum("pq,pqc->pc", self._extrapolation, strain[self._element])
        misses = np.abs(extrapolated - strain.mean(axis=1)[self._neighbour]).sum(axis=1)
        total_miss = np.bincount(self._element, misses * self._trust, minlength=count)
        neighbour_count = np.bincount(self._element, minlength=count)
        mean_miss = total_miss / np.maximum(neighbour_count, 1)
        variation_within = np.ptp(strain, axis=1).sum(axis=1)
        return mean_miss + _WEIGHT_WITHIN * variation_within

    def of_slide(self, safety: dict[str, Any]) -> Array:
        """Each element's roughness in a mechanism, against all the slip in it."""
        domain = self._domain
        B = domain.elements.strain
        displacements = safety["mechanism"][domain.dofs[:, : B.shape[-1]]]
        strain = np.einsum("eqia,ea->eqi", B, displacements)
        strain[~domain.schedule.present(safety["phase"])] = 0
        total_slip = self._mesh.sizes @ np.abs(strain).sum(axis=2).mean(axis=1)
        return self.of(strain) * self._mesh.sizes / (total_slip + 1e-300)

    def reach(self, places: Array, gauge: float | None = None) -> Array:
        """About how far a unit strain of each element moves the nearest of these places, or tilts a gauge there.

        In a column that is its thickness. In a section it fades with distance, as the stress under a line load
        does.
        """
        mesh = self._mesh
        if mesh.dimension == 1:
            return mesh.sizes
        from scipy.spatial import KDTree

        from_centre, _ = KDTree(places).query(mesh.centres)
        distance = from_centre + 0.5 * np.sqrt(mesh.sizes)
        if gauge:
            return mesh.sizes / distance / np.maximum(distance, gauge)
        return mesh.sizes / (distance + _BLUR * mesh.height)
