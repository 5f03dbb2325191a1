"""The groundwater at one moment. Whatever needs its level or its pressure asks a `WaterField`."""

import numpy as np

from fem.mesh.clipping import positive_near
from fem.model.phases import Actions, Phase
from fem.solver.layout.layout import Layout
from materials.support.arrays import Array, Indices


class WaterField:
    """Still water beneath a table that the model gives, and in each aquifer beneath its own head.

    The excess pore pressure of consolidation comes on top of this. Positions have (x, y) as their last axis.
    """

    def __init__(self, layout: Layout, actions: Actions) -> None:
        self._layout = layout
        self._actions = actions
        self.unit_weight = layout.spec.water.unit_weight
        self.exists = bool(actions.tables)
        self.heads = actions.heads  # the piezometric level of each aquifer, by region

    def advance(self, phase: Phase, load_factor: float) -> "WaterField":
        """The water this far through a phase."""
        return WaterField(self._layout, phase.water(load_factor))

    def table(self, x: Array) -> Array:
        """Its level at each x. With no groundwater, that is minus infinity."""
        return self._actions.table_at(x)

    def depths(self, positions: Array) -> Array:
        """How far each [element, place] is under water. In an aquifer, that is below its own head."""
        depths = self.table(positions[..., 0]) - positions[..., 1]
        for region, head in self.heads.items():
            elements = self._layout.regions[region]
            depths[elements] = head - positions[elements, :, 1]
        return depths

    def corner_depths(self) -> Array:
        mesh = self._layout.mesh
        return self.depths(mesh.nodes[mesh.corners])

    def pressure(self, positions: Array | None = None) -> Array:
        """The pore pressure at [element, place]. The places are the integration points, unless they are given."""
        if positions is None:
            positions = self._layout.elements.positions
        return self.unit_weight * np.maximum(self.depths(positions), 0)

    def hydrostatic(self, positions: Array) -> Array:
        """The pressure beneath the table at any positions, as of water that stands on the ground."""
        return self.unit_weight * np.maximum(self.table(positions[..., 0]) - positions[..., 1], 0)

    def sinking_depths(self) -> tuple[Array, Array]:
        """How far each [element, corner] is below the table; and how much more, for each metre that it sinks."""
        mesh = self._layout.mesh
        x, y = mesh.nodes[: mesh.corner_count].T
        return (self.table(x) - y)[mesh.corners], np.ones(len(mesh.elements))

    def submerged(self) -> Array:
        """At [element, point]: the fraction of the soil round it that is under water."""
        return positive_near(self._layout.elements.linear, self.corner_depths())

    def saturation(self) -> Array:
        """At [element, point]: how far its weight has gone from the moist to the saturated."""
        return self.submerged()

    def wetted(self) -> Array:
        """At [element, point]: the share wetted that this water gives."""
        return self.submerged()

    def aquifer_excess(self, region: str, corners: Indices) -> Array:
        """By how much an aquifer's pressure exceeds that beneath the table, at these corners of the mesh."""
        positions = self._layout.mesh.nodes[corners]
        in_aquifer = self.unit_weight * np.maximum(self.heads[region] - positions[:, 1], 0)
        return in_aquifer - self.hydrostatic(positions)

    def uncracking_pressure(self, positions: Array) -> Array:
        """At [element, place]: the part of the pressure that cannot open a crack.

        Pressure is taken by vertical depth, which beneath a steep table is more than any seepage gives. A crack
        drains to where the table is lowest nearby.
        """
        if len(self._actions.table_bends()) < 2:
            return np.zeros(positions.shape[:-1])
        lowest = self._lowest_nearby(positions[..., 0])
        in_a_crack = self.unit_weight * np.maximum(lowest - positions[..., 1], 0)
        pressure = self.hydrostatic(positions) - in_a_crack
        for aquifer in self.heads:  # whose own head is level
            pressure[self._layout.regions[aquifer]] = 0
        return pressure

    def _lowest_nearby(self, x: Array) -> Array:
        """The table's lowest level, as far to each side as it rises in all."""
        bends = self._actions.table_bends()
        levels = self.table(bends)
        reach = np.ptp(levels)
        lowest = np.minimum(self.table(x - reach), self.table(x + reach))
        for bend, level in zip(bends, levels, strict=True):
            is_near = np.abs(x - bend) < reach
            lowest[is_near & (level < lowest)] = level
        return np.asarray(lowest)
