"""The groundwater that seepage has found, read on the mesh of an analysis."""

from functools import cached_property
from typing import Any

import numpy as np

from fem.mesh.clipping import pieces_near
from fem.mesh.schedule import Schedule
from fem.model.phases import Actions, Instant, Phase
from fem.seepage.history import UNDER_WATER, History, Points, inside
from fem.solver.layout.layout import Layout
from fem.solver.water.field import WaterField
from fem.solver.water.flooding import Flooding
from fem.solver.water.profiles import Profiles
from materials.support.arrays import Array

_STEPS = 32  # of an analysis, through all that the water does
_SHORTEST = 1e-6  # of a phase
_STILL = 1e-4  # m of head: less change than this is none
_DRY = -1.0  # m of head, for soil that no water flows through


class Reading:
    """Where a layout's points lie in the mesh of a history. Each kind is looked for once, when it is first needed."""

    def __init__(self, history: History, layout: Layout) -> None:
        self.history = history
        self._mesh = layout.mesh
        self._elements = layout.elements

    def find(self, positions: Array) -> Points:
        """Of [element, place, (x, y)]."""
        return self.history.find(inside(self._mesh.centres, positions).reshape(-1, 2))

    @cached_property
    def points(self) -> Points:
        return self.find(self._elements.positions)

    @cached_property
    def corners(self) -> Points:
        return self.find(self._mesh.nodes[self._mesh.corners])

    @cached_property
    def centres(self) -> Points:
        return self.history.find(self._mesh.centres)

    @cached_property
    def _averaging(self) -> Any:
        centres, weights = pieces_near(self._elements.linear)
        return self.history.averaging(centres @ self._mesh.nodes[self._mesh.corners], weights)

    def means(self, at_spots: Array) -> Array:
        """At [element, point]: over the soil round each, since a front may be far thinner than an element."""
        return np.asarray(self._averaging @ at_spots).reshape(self._elements.weights.shape)

    @cached_property
    def started_under(self) -> Array:
        return self.means(self.history.started_under)

    @cached_property
    def profiles(self) -> Profiles:
        return Profiles(self.history, self._mesh, self._elements)

    def heads(self, points: Points, instant: Instant) -> Array:
        """At [element, place]."""
        heads = points.of_nodes(self.history.at(instant, "heads"))
        porous = self.history.soils.porous(instant.phase)[points.elements]
        return np.where(porous, heads, _DRY).reshape(len(self._mesh.elements), -1)


class SeepageField(WaterField):
    """The pressure is that of the flow, and soil may be partly wet. Suction counts for nothing."""

    def __init__(self, reading: Reading, layout: Layout, actions: Actions) -> None:
        super().__init__(layout, actions)
        self._reading = reading
        self._history = reading.history
        self._instant = actions.seepage
        self.exists = True

    def advance(self, phase: Phase, load_factor: float) -> "SeepageField":
        return SeepageField(self._reading, self._layout, phase.water(load_factor))

    def table(self, x: Array) -> Array:
        levels = [self._history.tables([self._instant], place)[0] for place in np.ravel(x)]
        return np.nan_to_num(levels, nan=-np.inf, neginf=-np.inf).reshape(np.shape(x))

    def depths(self, positions: Array) -> Array:
        """The pressure head."""
        reading = self._reading
        is_usual = positions is self._layout.elements.positions
        return reading.heads(reading.points if is_usual else reading.find(positions), self._instant)

    def corner_depths(self) -> Array:
        return self._reading.heads(self._reading.corners, self._instant)

    def sinking_depths(self) -> tuple[Array, Array]:
        depths = self.corner_depths()
        upwards = np.vecdot(depths, self._layout.elements.gradients[..., 1])
        return depths, np.clip(-upwards, 0, 1)

    def hydrostatic(self, positions: Array) -> Array:
        """On a bare face, the water that stands there has the pressure of that in the soil."""
        heads = self._history.find(positions.reshape(-1, 2)).of_nodes(self._history.at(self._instant, "heads"))
        return self.unit_weight * np.maximum(heads, 0).reshape(positions.shape[:-1])

    def saturation(self) -> Array:
        taken_up = self._reading.means(self._history.at(self._instant, "taken_up"))
        return np.asarray(np.maximum(self.submerged(), taken_up))

    def wetted(self) -> Array:
        """An element that is partly under water at the start is taken as dry, or else as wet, all through.

        So that the two kinds make up for each other, its part under water is wetted along with the rest.
        """
        wetted = self._reading.means(self._history.at(self._instant, "wetted"))
        under = self._reading.started_under
        of_the_rest = wetted.mean(axis=1) / np.maximum(1 - under.mean(axis=1), UNDER_WATER)
        return np.asarray(np.minimum(wetted + under * of_the_rest[:, None], 1))

    def front_misfit(self) -> Array:
        """(W2) of docs/theory.md, at [element, point, component], for soil that is to gain a strain of 1."""
        elements = self._layout.elements
        at_corners = self.wetted() @ elements.to_corners.T
        squares = np.einsum("ec,eck->ek", at_corners, elements.gradients) ** 2
        levelness = squares[:, 1] / (squares.sum(axis=1) + 1e-30)
        return np.asarray(levelness[:, None, None] * self._reading.profiles.misfit(self._instant))

    def uncracking_pressure(self, positions: Array) -> Array:
        """None, since the pressure is that of real flow."""
        return np.zeros(positions.shape[:-1])


class SeepageFlooding(Flooding):
    """An element's level is that to which the pressure at its centre would raise water."""

    def __init__(self, reading: Reading, layout: Layout, schedule: Schedule) -> None:
        super().__init__(layout, schedule)
        self._reading = reading

    def water_at(self, phase: int, load_factor: float) -> SeepageField:
        return SeepageField(self._reading, self._layout, self._schedule.actions(phase, load_factor))

    def _instant(self, phase: int, load_factor: float) -> Instant:
        return self._schedule.actions(phase, load_factor).seepage

    def _levels(self, phase: int, load_factor: float) -> Array:
        return self._y + self._reading.heads(self._reading.centres, self._instant(phase, load_factor))[:, 0]

    def highest_levels(self, phase: int | None = None, load_factor: float = 1.0) -> Array:
        if phase is None:
            phase = len(self._schedule.phases) - 1
        highest = self._reading.history.at(self._instant(phase, load_factor), "highest")
        return self._y + self._reading.centres.of_spots(highest) - UNDER_WATER

    def greatest_change(self, phase: Phase) -> float:
        reading = self._reading
        before, after = (reading.heads(reading.centres, end.seepage).clip(0) for end in (phase.before, phase.after))
        change = float(np.abs(after - before).max())
        return self._layout.water_weight * change if change > _STILL else 0.0

    def longest_step(self, phase: Phase, load_factor: float) -> float:
        if not (phase.duration and phase.moves_water):
            return np.inf
        reach = self._reading.history.after_activity(phase.water(load_factor).seepage, 1 / _STEPS)
        return max(reach - load_factor, _SHORTEST)
