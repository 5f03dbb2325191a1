"""Rain, leaks, water levels and blind drains, as conditions on the nodes of a network."""

import itertools
import math

import numpy as np

from fem.mesh import boundaries
from fem.mesh.boundaries import LEVEL, SIDES
from fem.mesh.mesh import coordinates
from fem.model.phases import Line, Phase
from fem.model.schema import Spec, Stage
from fem.model.seepage_schema import Seepage
from fem.seepage.flow.loops import CEILING, LEAST, MOST
from fem.seepage.flow.newton import Conditions
from fem.seepage.network import Wiring
from fem.seepage.soils import ABSENT
from materials.errors import InputError
from materials.support.arrays import Array, Indices

# What is counted of the water that crosses the boundary. The net outflow by each of `exits` follows these.
RAIN, RUNOFF, LEAKS, ENTERING, FIRST_EXIT = range(5)
_AT_THE_LEVEL = 1e-9  # m
_ON_THE_SOIL = 1e-3  # of the mesh's height: a leak that is typed on to a slope may miss it by a rounding


def seepage_of(spec: Spec) -> Seepage:
    assert spec.seepage
    return spec.seepage


def exits(spec: Spec) -> list[str]:
    """The names of the sides, of the mesh groups that have a level, and of the blind drains."""
    seepage = seepage_of(spec)
    sides = ("bottom", "top") if spec.is_column else SIDES
    return list(dict.fromkeys([*sides, *seepage.levels, *seepage.drains]))


def _level_at(line: Line, x: Array) -> Array:
    line_x, line_y = np.array(line).T
    return np.asarray(np.interp(x, line_x, line_y))


class Boundary:
    """Of one phase. For the ground at rest, that is a phase of waiting."""

    def __init__(self, wiring: Wiring, phase: Phase) -> None:
        soils = wiring.geometry.soils
        self._wiring = wiring
        self._soils = soils
        self._phase = phase
        self._seepage = seepage_of(soils.spec)
        self._exits = exits(soils.spec)
        self._earlier = soils.spec.stages[: max(phase.stage_number, 0)]
        self._facets, self._behind, self._normals = soils.mesh.exposed(soils.regions(wiring.phase) != ABSENT)
        self._is_porous = soils.porous(wiring.phase)[self._behind]

        self._faces = {name: self._nodes_of(name) for name in dict.fromkeys([*self._seepage.levels, "top"])}
        self._drain_nodes = {name: self._outlet_of(name) for name in self._seepage.drains}
        self._leaks = self._leak_supply(phase.stage)
        self._catchments = self._rain_catchments(phase.stage)
        self.moves = bool(phase.stage.levels or phase.stage.capacities)

        self._rain = np.zeros(len(wiring.nodes))
        self._owners = np.zeros(len(wiring.nodes), dtype=int)  # the exit that each node's outflow counts for

    def _nodes_of(self, side: str) -> Indices:
        """In the mesh: those of the exposed facets of a side."""
        mesh = self._soils.mesh
        on_side = boundaries.select(self._soils.sides, side, ("seepage", "levels"))[self._facets]
        return np.unique(mesh.facets[self._facets[on_side], : mesh.dimension])

    def _outlet_of(self, name: str) -> int:
        """The node through which a blind drain empties. ABSENT while it has no soil."""
        wiring = self._wiring
        drain = self._seepage.drains[name]
        nodes = np.unique(wiring.corners[np.isin(wiring.elements, self._soils.drains[name])])
        for face in self._faces.values():
            nodes = np.setdiff1d(nodes, wiring.numbers[face])
        if not len(nodes):
            return ABSENT
        distances = np.linalg.norm(self._soils.points[wiring.nodes[nodes]] - drain.at, axis=1)
        return int(nodes[distances.argmin()])

    @property
    def working_drains(self) -> list[str]:
        return [name for name, node in self._drain_nodes.items() if node != ABSENT]

    def _leak_supply(self, stage: Stage) -> Array:
        wiring = self._wiring
        mesh = self._soils.mesh
        supply = np.zeros(len(wiring.nodes))
        for leak in stage.leak:
            shares = mesh.area_coordinates(leak.at, wiring.elements)
            element = shares.min(axis=1).argmax()
            inside = np.maximum(shares[element], 0) / np.maximum(shares[element], 0).sum()
            nearest = inside @ mesh.nodes[mesh.corners[wiring.elements[element]]]
            if np.linalg.norm(nearest - leak.at) > _ON_THE_SOIL * mesh.height:
                cause = f"{coordinates(*leak.at)} is not in soil that water flows through, when this stage starts."
                raise InputError(cause, ("stages", self._phase.stage_number, "leak"))
            supply[wiring.corners[element]] += leak.rate * inside
        return supply

    def _plan_areas(self, left: float, right: float) -> Array:
        """Of each node: its share of the surface that rain falls on between these x."""
        wiring = self._wiring
        mesh = self._soils.mesh
        catches = self._is_porous & (self._normals[:, 1] > LEVEL)
        ends = mesh.facets[self._facets[catches], : mesh.dimension]
        if mesh.dimension == 1:
            return np.bincount(wiring.numbers[ends.ravel()], minlength=len(wiring.nodes)).astype(float)

        # Simpson's rule is exact for a shape function times the radius.
        x = mesh.nodes[ends, 0]
        wet = np.clip(x, left, right)
        places = np.column_stack([wet[:, 0], wet.mean(axis=1), wet[:, 1]])
        weights = np.ptp(wet, axis=1)[:, None] * np.array([1, 4, 1]) / 6
        if self._soils.spec.geometry == "axisymmetric":
            weights *= 2 * np.pi * places
        along = (places - x[:, :1]) / np.diff(x)
        areas = np.column_stack([(weights * (1 - along)).sum(axis=1), (weights * along).sum(axis=1)])
        return np.bincount(wiring.numbers[ends.ravel()], areas.ravel(), len(wiring.nodes))

    def _rain_catchments(self, stage: Stage) -> Array:
        """[rain, node]: the areas of the usual rain, and then of the stage's. Where they overlap, the last holds."""
        edges = np.unique([-np.inf, np.inf, *(x for rain in stage.rain for x in rain.x or ())])
        areas = np.zeros((1 + len(stage.rain), len(self._wiring.nodes)))
        for left, right in itertools.pairwise(edges):
            holder = 0
            for number, rain in enumerate(stage.rain, start=1):
                if not rain.x or (rain.x[0] <= left and right <= rain.x[1]):
                    holder = number
            areas[holder] += self._plan_areas(left, right)
        return areas

    def rain_changes(self) -> list[float]:
        """The load factors within the phase at which a daily rain changes."""
        phase = self._phase
        daily = [rain for rain in phase.stage.rain if rain.daily]
        began = phase.number * phase.duration
        changes = []
        for day in range(math.floor(began) + 1, math.ceil(began + phase.duration) if daily else 0):
            if any(rain.on_day(day) != rain.on_day(day - 1) for rain in daily):
                changes.append((day - began) / phase.duration)
        return changes

    def _water_levels(self, side: str, load_factor: float) -> Array:
        """Above each node of a side."""
        x = self._soils.points[self._faces[side], 0]
        line = self._seepage.levels[side]
        for stage in self._earlier:
            line = stage.levels.get(side, line)
        share = self._phase.of_stage(load_factor)
        return (1 - share) * _level_at(line, x) + share * _level_at(self._phase.stage.levels.get(side, line), x)

    def standing_heads(self, load_factor: float) -> Array:
        """At each node of the mesh: the depth of the water that stands against it, or NaN."""
        heads = np.full(len(self._soils.points), np.nan)
        for side in self._seepage.levels:
            nodes = self._faces[side]
            depths = self._water_levels(side, load_factor) - self._soils.points[nodes, 1]
            is_under = depths > -_AT_THE_LEVEL
            heads[nodes[is_under]] = np.fmax(heads[nodes[is_under]], np.maximum(depths[is_under], 0))
        return heads

    def capacity(self, name: str, load_factor: float) -> float:
        """Of a blind drain, in all."""
        drain = self._seepage.drains[name]
        if drain.capacity is None:
            return math.inf
        capacity = drain.capacity
        for stage in self._earlier:
            capacity = stage.capacities.get(name, capacity)
        capacity += self._phase.of_stage(load_factor) * (self._phase.stage.capacities.get(name, capacity) - capacity)
        if self._soils.spec.geometry == "axisymmetric":
            capacity *= 2 * math.pi * max(drain.at[0], drain.diameter / 2)
        return capacity

    def _outlets(self, load_factor: float) -> Array:
        wiring = self._wiring
        outlets = np.zeros((len(wiring.nodes), 3))
        outlets[:, CEILING] = np.inf
        for side, face in self._faces.items():
            nodes = wiring.numbers[face]
            outlets[nodes[nodes != ABSENT]] = (0, 0, np.inf)
            self._owners[nodes[nodes != ABSENT]] = self._exits.index(side)

        standing = self.standing_heads(load_factor)[wiring.nodes]
        is_under = np.isfinite(standing)
        outlets[is_under, CEILING] = standing[is_under]
        outlets[is_under, LEAST] = -np.inf
        for side in self._seepage.levels:
            face = self._faces[side]
            is_its_own = self._water_levels(side, load_factor) - self._soils.points[face, 1] > -_AT_THE_LEVEL
            nodes = wiring.numbers[face[is_its_own]]
            self._owners[nodes[nodes != ABSENT]] = self._exits.index(side)

        for name in self.working_drains:
            node = self._drain_nodes[name]
            outlets[node, CEILING] = self._seepage.drains[name].at[1] - wiring.levels[node]
            outlets[node, MOST] = self.capacity(name, load_factor)
            self._owners[node] = self._exits.index(name)
        return outlets

    def conditions(self, load_factor: float, raining_at: float) -> Conditions:
        """With the rain of another load factor, since it may change at this one."""
        stage = self._phase.stage
        day = self._phase.of_stage(raining_at) * stage.duration
        rates = [self._seepage.rain, *(rain.on_day(day) for rain in stage.rain)]
        self._rain = rates @ self._catchments
        return Conditions(self._rain + self._leaks, self._outlets(load_factor))

    def crossing(self, conditions: Conditions, outflow: Array) -> Array:
        """The flows that are counted, under the last conditions that were made. Rain on standing water runs off."""
        runoff = np.where(conditions.under_water, self._rain, np.minimum(outflow, self._rain))
        leaving = outflow - runoff
        flows = np.zeros(FIRST_EXIT + len(self._exits))
        flows[RAIN] = self._rain.sum()
        flows[RUNOFF] = runoff.sum()
        flows[LEAKS] = self._leaks.sum()
        soaking_in = flows[RAIN] - flows[RUNOFF]
        flows[ENTERING] = soaking_in + flows[LEAKS] - np.minimum(leaving, 0).sum()
        flows[FIRST_EXIT:] = np.bincount(self._owners, leaving, len(self._exits))
        flows[FIRST_EXIT + self._exits.index("top")] -= soaking_in
        return flows
