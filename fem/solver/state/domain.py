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
from fem.model.phases import Actions, Phase
from fem.model.schema import Spec
from fem.model.soil import Soil
from fem.seepage.solution import Solution, solution_of
from fem.solver.layout.layout import Layout
from fem.solver.water.field import WaterField
from fem.solver.water.flooding import Flooding
from fem.solver.water.seeping import Reading, SeepageField, SeepageFlooding
from materials.support.arrays import Array, Indices, Mask

NO_CURVE = -1  # in place of a material, for soil that does not collapse


class Domain(Layout):
    """A layout with its materials, its water, and when each element is there.

    A material is given by its number, which is its place among the model's.
    """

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
        of_regions = np.array([names.index(spec.regions[region].material) for region in mesh.region_names])
        self.materials = of_regions[mesh.region]  # of each element, at the start
        self.wetted_materials = np.array([names.index(soil.wetted or name) for name, soil in spec.materials.items()])
        self._take_seepage()
        self.large_strain = self._has_soft_ground() if spec.large_strain is None else spec.large_strain
        self.patches = Patches(mesh)
        self.drained = np.zeros(len(mesh.facets), dtype=bool)
        for name in spec.water.drained:
            self.drained |= boundaries.select(self.named, name, ("water", "drained"))
        for name in spec.seepage.levels if spec.seepage else ():
            self.drained |= self.named[name]

        self.warnings = cautions(spec) + mesh.warnings
        if not spec.is_column:
            self.warnings += check_section(spec, plain, mesh, self.schedule, self.named, self.supports)
        check_phases(spec, plain, self.origins, self.schedule, self.supports)

    def varied(self, schedule: Schedule | None = None, **tables: Any) -> "Domain":
        """The same layout with other `materials`, `output` or `solver`. For another mesh, make a new Domain."""
        other = copy.copy(self)
        other.spec = self.spec.model_copy(update=tables)
        other.schedule = schedule or self.schedule
        if "materials" in tables:
            other._take_seepage(self._reading)
        return other

    def _take_seepage(self, earlier: Reading | None = None) -> None:
        """An `earlier` reading on this mesh serves again, if the seepage is the same."""
        self.seepage: Solution | None = None
        self._reading: Reading | None = None
        if self.spec.seepage:
            self.seepage = solution_of(self.spec)
            is_same = earlier and earlier.history is self.seepage.history
            self._reading = earlier if is_same else Reading(self.seepage.history, self)

    def water_on(self, layout: Layout, actions: Actions) -> WaterField:
        """The water of these actions, on this layout or on another of the same ground."""
        if not self._reading:
            return WaterField(layout, actions)
        reading = self._reading if layout is self else Reading(self._reading.history, layout)
        return SeepageField(reading, layout, actions)

    @property
    def water(self) -> WaterField:
        """At the start."""
        return self.water_on(self, self.schedule.initial)

    @property
    def flooding(self) -> Flooding:
        if self._reading:
            return SeepageFlooding(self._reading, self, self.schedule)
        return Flooding(self, self.schedule)

    def _has_soft_ground(self) -> bool:
        """Whether soil consolidates whose law compresses for good, as clay and peat do."""
        flooded = self.flooding.flooded()
        for region, elements in self.regions.items():
            for soil in self.spec.soils_of(region):
                consolidates = self.spec.is_saturated(region, soil) or (soil.permeable and flooded[elements].any())
                if consolidates and not soil.behaviour.recoverable:
                    return True
        return False

    def in_natural_strain(self, soil: Soil) -> bool:
        """Whether its law is given ln(first volume/volume), and not the share of the first volume that is lost."""
        law = soil.behaviour.law
        if self.large_strain:
            return not law.engineering
        return law.natural and self.spec.large_strain is None

    @cached_property
    def on_interface(self) -> Mask:
        """Whether a facet lies between two regions."""
        first, second = self.mesh.facet_elements.T
        return (second >= 0) & (self.mesh.region[first] != self.mesh.region[second])

    @cached_property
    def levels(self) -> Array:
        """(y, depth below the top of its region) at [element, point], with each element's centre as a last point."""
        positions = np.hstack([self.elements.positions, self.mesh.centres[:, None]])
        return levels_in_regions(self.spec, self.mesh, positions)

    def collapse_curves(self, dry: Indices, wet: Indices) -> Indices:
        """The material whose `collapse` acts on soil that is wetted from one to another, or NO_CURVE."""
        has_curve = np.array([soil.collapse is not None for soil in self.spec.materials.values()])
        return np.select([has_curve[dry], has_curve[wet]], [dry, wet], NO_CURVE)

    def place(self, x: float, y: float) -> str:
        """For a message."""
        return coordinates(y) if self.spec.is_column else coordinates(x, y)

    def when(self, phase: Phase, load_factor: float) -> str:
        """For a message."""
        return f"at {phase.time(load_factor):.6g} d, in the stage '{phase.stage.name}'"
