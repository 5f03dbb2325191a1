"""A model laid out on its mesh: everything that does not change while it is analysed."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from fem.mesh import boundaries
from fem.mesh.load_edges import edge_widths
from fem.mesh.mesh import Mesh, coordinates
from fem.mesh.patches import Patches
from fem.mesh.refill import with_refills
from fem.mesh.schedule import Schedule, make_schedule
from fem.mesh.stage_checks import check_phases, check_section
from fem.mesh.surfaces import levels_in_regions
from fem.model.cautions import cautions
from fem.model.checks import within_limit
from fem.model.phases import Phase
from fem.model.schema import Spec
from fem.solver.elements import make_elements
from materials.support.arrays import Array, Indices, Mask


class Site:
    """Displacements come first in a vector of unknowns, node by node, then the corners' excess pore pressures."""

    def __init__(self, spec: Spec, plain: Mesh) -> None:
        """`mesh` is the `plain` one with soil that replaces other soil added, and `origins` leads back from that."""
        mesh, self.origins = with_refills(spec, plain)
        self.spec, self.plain, self.mesh, names = spec, plain, mesh, list(spec.materials)
        self.materials = np.array([names.index(spec.regions[name].material) for name in mesh.region_names])[mesh.region]
        self.wetted_materials = np.array([names.index(soil.wetted or name) for name, soil in spec.materials.items()])
        self.components = 1 if spec.is_column else 4
        self.vertical = 0 if spec.is_column else 1  # the vertical component of stress and strain
        self.first_pressure = mesh.dimension * len(mesh.nodes)  # which is also the number of displacements
        self.size = mesh.unknowns
        within_limit(spec, "unknowns", self.size, ("mesh",), "Use a coarser mesh. ")
        self.elements = make_elements(mesh, spec.geometry, plastic=spec.can_fail)
        self.patches = Patches(mesh)
        self.schedule = make_schedule(spec, mesh)
        self.edge_widths = edge_widths(spec, mesh, self.schedule)
        self.named = boundaries.named_facets(mesh)
        self.supports = boundaries.supports(spec, mesh, self.named)
        self.drained = np.zeros(len(mesh.facets), dtype=bool)
        for name in spec.water.drained if spec.water else ():
            self.drained |= boundaries.select(self.named, name, ("water", "drained"))
        self.node_dofs = np.arange(self.first_pressure).reshape(-1, mesh.dimension)
        for name in (name for name, kind in spec.boundaries.items() if kind == "plate"):
            nodes = mesh.facets[self.named[name] & (self.supports == "plate")]
            self.node_dofs[nodes, -1] = self.node_dofs[nodes.min(), -1]
        self.dofs = np.hstack(
            [self.node_dofs[mesh.elements].reshape(len(mesh.elements), -1), self.first_pressure + mesh.corners]
        )
        ends = np.searchsorted(mesh.region, np.arange(len(mesh.region_names) + 1)).tolist()
        self.regions = {name: slice(ends[k], ends[k + 1]) for k, name in enumerate(mesh.region_names)}
        self.warnings = cautions(spec) + mesh.warnings
        if mesh.dimension == 2:
            self.warnings += check_section(spec, plain, mesh, self.schedule, self.named, self.supports)
        check_phases(spec, plain, self.origins, self.schedule, self.supports)

    def varied(self, schedule: Schedule | None = None, **tables: Any) -> "Site":
        """The same layout with other `materials`, `output` or `solver`. For another mesh, make a new Site."""
        other = copy.copy(self)
        other.spec, other.schedule = self.spec.model_copy(update=tables), schedule or self.schedule
        return other

    @property
    def water_weight(self) -> float:
        return self.spec.water.unit_weight if self.spec.water else 0.0

    @cached_property
    def on_interface(self) -> Mask:
        """Whether a facet lies between two regions."""
        first, second = self.mesh.facet_elements.T
        return (second >= 0) & (self.mesh.region[first] != self.mesh.region[second])

    @cached_property
    def levels(self) -> Array:
        """(y, depth below the top of its region) at [element, point], with each element's centre as a last point."""
        return levels_in_regions(self.spec, self.mesh, np.hstack([self.elements.positions, self.mesh.centres[:, None]]))

    def collapse_curves(self, old: Indices, new: Indices) -> Indices:
        """The material whose `collapse` acts on soil that is wetted from one to another, or -1."""
        has = np.array([soil.collapse is not None for soil in self.spec.materials.values()])
        return np.where(has[old], old, np.where(has[new], new, -1))

    def place(self, x: float, y: float) -> str:
        """For a message."""
        return coordinates(y) if self.spec.is_column else coordinates(x, y)

    def when(self, phase: Phase, load_factor: float) -> str:
        """For a message."""
        return f"at {phase.time(load_factor):.6g} d, in the stage '{phase.stage.name}'"

    def fixed_dofs(self, present: Mask) -> Indices:
        fixed = boundaries.fixed_directions(self.spec, self.mesh, self.supports, present)
        return self.node_dofs[fixed[:, -self.mesh.dimension :]]
