"""Fill that is added as the ground settles, to hold its design level.

It thickens the element under each upward face of the fill. So it weighs, floats and is dug out with that element.
"""

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.solver.ground import Ground
from materials.support.arrays import Array, Mask


class TopUp:
    """Through one phase, over which any shortfall from before is made up evenly."""

    def __init__(self, ground: Ground, present: Mask, start: Array) -> None:
        """`start` has the displacements when the phase began."""
        site, mesh = ground.site, ground.site.mesh
        facets, behind, normals = mesh.exposed(present)
        fill = (normals[:, 1] > LEVEL) & (site.schedule.born[behind] >= 0)
        self._ground, self._elements, self._corners = ground, behind[fill], mesh.facets[facets[fill], : mesh.dimension]
        x = mesh.nodes[self._corners, 0]
        self._areas = np.ones(len(x)) if site.spec.is_column else np.ptp(x, axis=1)  # in plan
        if site.spec.geometry == "axisymmetric":
            self._areas *= 2 * np.pi * x.mean(axis=1)
        self._heights, weights = site.node_dofs[self._corners, -1], site.elements.weights[self._elements]
        self._volumes, self._dofs = weights.sum(axis=1), site.node_dofs[mesh.elements[self._elements], -1].ravel()
        unit_weights = ground.values("unit_weight")[self._elements]
        self._weights = weights @ site.elements.shapes * (unit_weights * self._areas / self._volumes)[:, None]
        self._short = ground.sunk[self._corners] - start[self._heights]

    def _thickness(self, x: Array, load_factor: float) -> Array:
        return np.maximum(self._ground.sunk[self._corners] - x[self._heights] - (1 - load_factor) * self._short, 0)

    def weight(self, x: Array, load_factor: float) -> Array:
        """Downward forces, at the displacements x."""
        return np.bincount(
            self._dofs, (self._thickness(x, load_factor).mean(axis=1)[:, None] * self._weights).ravel(), len(x)
        )

    def finish(self, stage: str) -> None:
        """Make what was added a part of the ground."""
        ground, thickness = self._ground, self._thickness(self._ground.x, 1.0)
        added = thickness.mean(axis=1) * self._areas
        np.add.at(ground.thickened, self._elements, added / self._volumes)
        ground.sunk[self._corners] -= thickness
        ground.topped_up[stage] = ground.topped_up.get(stage, 0.0) + float(added.sum())
