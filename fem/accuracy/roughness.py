"""How poorly each element follows the strain, and how much that matters at a place."""

from typing import Any

import numpy as np

from fem.solver.state.domain import Domain
from materials.support.arrays import Array

_OWN_SHARE = 0.05  # of the variation within an element, which is all that one with no like neighbour shows
_BLUR = 0.04  # of the height. Errors that reach a point from close by mostly cancel


class Roughness:
    def __init__(self, domain: Domain) -> None:
        mesh, schedule, (first, second) = domain.mesh, domain.schedule, domain.mesh.facet_elements.T
        alike = second >= 0
        for kind in (mesh.region, schedule.born, schedule.gone):
            alike &= kind[first] == kind[second]
        self._domain, self._mesh = domain, mesh
        self._own, self._other = np.append(first[alike], second[alike]), np.append(second[alike], first[alike])
        self._beyond = mesh.area_coordinates(mesh.centres[self._other, None], self._own) @ domain.elements.to_corners
        lengths = mesh.sizes ** (1 / mesh.dimension)
        self._trust = np.minimum(lengths[self._own] / lengths[self._other], 1) ** 2  # beside a large one, it is far

    def of(self, strain: Array) -> Array:
        """By how much each element's strain, carried on in a straight line, misses its neighbours' own."""
        mean = strain.mean(axis=1)
        missed = np.abs(np.einsum("pq,pqc->pc", self._beyond, strain[self._own]) - mean[self._other]).sum(axis=1)
        count = len(mean)
        across = np.bincount(self._own, missed * self._trust, count) / np.maximum(
            np.bincount(self._own, minlength=count), 1
        )
        return across + _OWN_SHARE * np.ptp(strain, axis=1).sum(axis=1)

    def of_slide(self, safety: dict[str, Any]) -> Array:
        """Each element's roughness in a mechanism, against all the slip in it."""
        domain, B = self._domain, self._domain.elements.strain
        strain = np.einsum("eqia,ea->eqi", B, safety["mechanism"][domain.dofs[:, : B.shape[-1]]])
        strain *= domain.schedule.present(safety["phase"])[:, None, None]
        return (
            self.of(strain) * domain.mesh.sizes / (domain.mesh.sizes @ np.abs(strain).sum(axis=2).mean(axis=1) + 1e-300)
        )

    def reach(self, places: Array, gauge: float | None = None) -> Array:
        """About how far a unit strain of each element moves the nearest of these places, or tilts a gauge there.

        In a column that is its thickness. In a section it fades with distance as the stress under a line load does.
        """
        mesh = self._mesh
        if mesh.dimension == 1:
            return mesh.sizes
        from scipy.spatial import KDTree

        distance = KDTree(places).query(mesh.centres)[0] + 0.5 * np.sqrt(mesh.sizes)
        if gauge:
            return mesh.sizes / distance / np.maximum(distance, gauge)
        return mesh.sizes / (distance + _BLUR * mesh.height)
