"""A mesh with its unknowns and its supports: what forces are found on."""

from collections.abc import Iterable

import numpy as np

from fem.mesh import boundaries
from fem.mesh.mesh import Mesh
from fem.model.schema import Spec
from fem.solver.layout.elements import make_elements
from materials.support.arrays import Indices, Mask


class Layout:
    """Displacements come first in a vector of unknowns, node by node, then the corners' excess pore pressures."""

    def __init__(
        self, spec: Spec, mesh: Mesh, supports: Indices, plates: Iterable[Mask], edge_widths: dict[float, float]
    ) -> None:
        """`supports` says how each facet is held, and `plates` has the facets of each rigid plate."""
        self.spec = spec
        self.mesh = mesh
        self.supports = supports
        self.plates = list(plates)
        self.edge_widths = edge_widths  # over which the edges of loads are spread, by their x
        self.components = 1 if spec.is_column else 4
        self.vertical = 0 if spec.is_column else 1  # the vertical component of stress and strain
        self.first_pressure = mesh.dimension * len(mesh.nodes)  # which is also the number of displacements
        self.size = mesh.unknowns
        self.elements = make_elements(mesh, spec.geometry, plastic=spec.can_fail)

        self.node_dofs = np.arange(self.first_pressure).reshape(-1, mesh.dimension)
        for plate in self.plates:
            nodes = mesh.facets[plate]
            self.node_dofs[nodes, -1] = self.node_dofs[nodes.min(), -1]
        displacements = self.node_dofs[mesh.elements].reshape(len(mesh.elements), -1)
        self.dofs = np.hstack([displacements, self.first_pressure + mesh.corners])

        ends = np.searchsorted(mesh.region, np.arange(len(mesh.region_names) + 1)).tolist()
        self.regions = {name: slice(ends[k], ends[k + 1]) for k, name in enumerate(mesh.region_names)}

    @property
    def water_weight(self) -> float:
        return self.spec.water.unit_weight

    def fixed_dofs(self, present: Mask) -> Indices:
        fixed = boundaries.fixed_directions(self.spec, self.mesh, self.supports, present)
        return self.node_dofs[fixed[:, -self.mesh.dimension :]]
