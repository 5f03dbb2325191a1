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
from fem.model.soil import Soil
from fem.solver.layout.layout import Layout
from materials.support.arrays import Array, Indices, Mask


class Domain(Layout):
    """With the materials, and when each element is there."""

    def __init__(self, spec: Spec, plain: Mesh) -> None:
        """`mesh` is the `plain` one with soil that replaces other soil added, and `origins` leads back from that."""
        self.plain = plain
        mesh, self.origins = with_refills(spec, plain)
        within_limit(spec, "unknowns", mesh.unknowns, ("mesh",), "Use a coarser mesh. ")
        self.schedule = make_schedule(spec, mesh)
        self.named = boundaries.named_facets(mesh)
        supports = boundaries.supports(spec, mesh, self.named)
        plates = [self.named[name] & (supports == "plate") for name, kind in spec.boundaries.items() if kind == "plate"]
        super().__init__(spec, mesh, supports, plates, edge_widths(spec, mesh, self.schedule))

        names = list(spec.materials)
        self.materials = np.array([names.index(spec.regions[name].material) for name in mesh.region_names])[mesh.region]
        self.wetted_materials = np.array([names.index(soil.wetted or name) for name, soil in spec.materials.items()])
        self.large_strain = self._has_soft_ground() if spec.large_strain is None else spec.large_strain
        self.patches = Patches(mesh)
        self.drained = np.zeros(len(mesh.facets), dtype=bool)
        for name in spec.water.drained:
            self.drained |= boundaries.select(self.named, name, ("water", "drained"))
        self.warnings = cautions(spec) + mesh.warnings
        if mesh.dimension == 2:
            self.warnings += check_section(spec, plain, mesh, self.schedule, self.named, self.supports)
        check_phases(spec, plain, self.origins, self.schedule, self.supports)

    def _has_soft_ground(self) -> bool:
        """Whether soil consolidates whose law compresses for good, as clay and peat do."""
        x, y = self.mesh.centres.T
        flooded = y < self.schedule.highest_table(x, len(self.schedule.phases) - 1, 1)
        for region, part in self.regions.items():
            for soil in self.spec.soils_of(region):
                consolidates = self.spec.is_saturated(region, soil) or (soil.permeable and flooded[part].any())
                if consolidates and not soil.behaviour.recoverable:
                    return True
        return False

    def in_natural_strain(self, soil: Soil) -> bool:
        """Whether its law is given ln(first volume/volume), and not the share of the first volume that is lost."""
        law = soil.behaviour.law
        if self.large_strain:
            return not law.engineering
        return law.natural and self.spec.large_strain is None

    def varied(self, schedule: Schedule | None = None, **tables: Any) -> "Domain":
        """The same layout with other `materials`, `output` or `solver`. For another mesh, make a new Domain."""
        other = copy.copy(self)
        other.spec, other.schedule = self.spec.model_copy(update=tables), schedule or self.schedule
        return other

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
