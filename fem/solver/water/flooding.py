"""Where the groundwater goes in the course of an analysis."""

import numpy as np

from fem.mesh.schedule import NEVER, Schedule
from fem.model.phases import Phase
from fem.solver.layout.layout import Layout
from fem.solver.water.field import WaterField
from materials.support.arrays import Array, Mask

_TABLE_STEPS = 24  # while a table crosses the soil
_MOST_TABLE_STEPS = 100  # and in all, if it comes from far beyond
_OF_AN_ELEMENT = 0.1  # but a step need not move it less than this


class Flooding:
    """Levels are those of the table above each element's centre. Phase -1 is the time before the first."""

    def __init__(self, layout: Layout, schedule: Schedule) -> None:
        self._layout = layout
        self._schedule = schedule
        self._x, self._y = layout.mesh.centres.T

    def water_at(self, phase: int, load_factor: float) -> WaterField:
        return WaterField(self._layout, self._schedule.actions(phase, load_factor))

    def _ends_of(self, phase: Phase) -> tuple[WaterField, WaterField]:
        return WaterField(self._layout, phase.before), WaterField(self._layout, phase.after)

    def _levels(self, phase: int, load_factor: float) -> Array:
        return self.water_at(phase, load_factor).table(self._x)

    def first_levels(self) -> Array:
        """When each element has just been placed. Infinite for one that never is."""
        born = self._schedule.born
        levels = np.full(len(born), np.inf)
        for phase in np.unique(born[born < NEVER]):
            placed = born == phase
            levels[placed] = self._levels(phase, 1)[placed]
        return levels

    def highest_levels(self, phase: int | None = None, load_factor: float = 1.0) -> Array:
        """From when each element was placed until this far through a phase. By default, until the end."""
        phases = self._schedule.phases
        if phase is None:
            phase = len(phases) - 1
        highest = self._levels(phase, load_factor)
        for number, earlier in enumerate(phases[: phase + 1]):
            if earlier.moves_water:
                at_its_start = WaterField(self._layout, earlier.before).table(self._x)
                was_there = self._schedule.born <= number
                highest = np.where(was_there, np.maximum(highest, at_its_start), highest)
        return highest

    def flooded(self, phase: int | None = None, load_factor: float = 1.0) -> Mask:
        """Whether each element's centre has been under water by then."""
        return np.asarray(self._y < self.highest_levels(phase, load_factor))

    def greatest_change(self, phase: Phase) -> float:
        """Of pressure in this phase, by the table or by the head of an aquifer."""
        before, after = self._ends_of(phase)
        changes = [abs(head - before.heads[region]) for region, head in after.heads.items()]
        changes.append(np.abs(after.table(self._x) - before.table(self._x)).max())
        return float(after.unit_weight * max(changes))

    def _travel(self, phase: Phase) -> tuple[float, float]:
        """How far the table moves in this phase: in all, and within the height of the ground."""
        if not phase.moves_table:
            return 0.0, 0.0
        mesh = self._layout.mesh
        x, y = mesh.nodes[mesh.corners].T
        levels = np.array([water.table(x) for water in self._ends_of(phase)])
        in_the_ground = levels.clip(y.min(), y.max())
        return np.ptp(levels, axis=0).max(), np.ptp(in_the_ground, axis=0).max()

    def longest_step(self, phase: Phase, load_factor: float) -> float:
        """From this load factor: how far ahead of the water soil may be wetted. Infinite if that stays, or jumps."""
        whole_way, in_the_ground = self._travel(phase)
        if not (phase.duration and in_the_ground):
            return np.inf
        mesh = self._layout.mesh
        element_height = np.median(np.ptp(mesh.nodes[mesh.corners, 1], axis=1))
        in_one_step = max(_OF_AN_ELEMENT * element_height, phase.count * in_the_ground / _TABLE_STEPS)
        return max(float(in_one_step / whole_way), phase.count / _MOST_TABLE_STEPS)
