"""The water through a whole analysis, on the mesh that seepage has."""

import bisect
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fem.mesh.cuts import softening_regions
from fem.model.phases import Instant
from fem.seepage.network import Geometry
from materials.support.arrays import Array, Indices

UNDER_WATER = 1e-6  # m of head. Soil with less is at most just saturated, as it is beneath a puddle
_SATURATED = -1e-9  # m of head
_LEAST_ACTIVITY = 1e-3  # of the ground wetted, or of its height in head: less is not followed closely


class Frame(NamedTuple):
    """The water at one moment. Where there is no soil that it flows through, all is zero, but for standing water."""

    heads: Array  # at each node
    highest: Array  # at each spot, as are the next three: the greatest head so far
    saturation: Array
    wetted: Array  # the share wetted, which is 0 in ground that started under water
    taken_up: Array  # of the water that would saturate the soil as it started
    flows: Array  # across the boundary, as `boundary` counts them
    volumes: Array  # of those so far
    stored: Array  # one number: the water that the soil has gained so far


class Points(NamedTuple):
    """Places in the mesh."""

    elements: Indices
    shares: Array  # their barycentric coordinates
    nodes: Indices  # [point, corner]
    spots: Indices

    def of_nodes(self, values: Array) -> Array:
        return np.asarray(np.vecdot(values[self.nodes], self.shares))

    def of_spots(self, values: Array) -> Array:
        return np.asarray(np.vecdot(values[self.spots], self.shares))


class History:
    """Frames in order, between which the water changes linearly. Each phase has one at its start and at its end."""

    def __init__(
        self, geometry: Geometry, instants: list[Instant], frames: list[Frame], started_under: Array, steps: int
    ) -> None:
        """`started_under` is the share of the soil round each spot that was under water at the start."""
        self.started_under = started_under
        self.geometry = geometry
        self.soils = geometry.soils
        self.mesh = geometry.soils.mesh
        self.instants = instants
        self.frames = frames
        self.steps = steps

    @cached_property
    def times(self) -> Array:
        phases = self.soils.schedule.phases
        return np.array([0.0 if phase < 0 else phases[phase].time(share) for phase, share in self.instants])

    def _round(self, instant: Instant) -> tuple[int, float]:
        """The frame at or after an instant, and how far that is from it towards the one before."""
        after = min(bisect.bisect_left(self.instants, instant), len(self.frames) - 1)
        if self.instants[after] <= instant:
            return after, 0.0
        start = self.instants[after - 1].load_factor
        end = self.instants[after].load_factor
        return after, (end - instant.load_factor) / (end - start)

    def at(self, instant: Instant, name: str) -> Array:
        """One field of a `Frame`."""
        after, back = self._round(instant)
        values = np.asarray(getattr(self.frames[after], name), dtype=float)
        if not back:
            return values
        return np.asarray(values + back * (getattr(self.frames[after - 1], name) - values))

    def find(self, places: Array) -> Points:
        """`places` is at [point, (x, y)]."""
        elements, shares = self.soils.buckets.find(places)
        return Points(elements, shares, self.mesh.corners[elements], self.soils.spots[elements])

    def averaging(self, places: Array, weights: Array) -> Any:
        """The sparse matrix that takes values at spots to weighted means, at [group, mean], of some of them.

        `places` is at [group, place, (x, y)], and `weights` at [place, mean].
        """
        from scipy import sparse

        groups = len(places)
        points = self.find(places.reshape(-1, 2))
        starts = np.arange(0, points.spots.size + 1, points.spots.shape[1])
        shape = (len(points.spots), len(self.frames[0].saturation))
        to_places = sparse.csr_array((points.shares.ravel(), points.spots.ravel(), starts), shape)
        return sparse.kron(sparse.eye_array(groups), sparse.csr_array(weights.T), format="csr") @ to_places

    @cached_property
    def activity(self) -> Array:
        """At each frame: how much of all that the water does to the ground it has done, from 0 to at most 1.

        Wetting of soil that changes by it counts as much as the change of pressure does.
        """
        soils = self.soils
        volumes = self.geometry.corner_volumes / self.geometry.volumes.sum()
        softens = self.mesh.of_regions(softening_regions(soils.spec))
        of_spots = np.bincount(soils.spots.ravel(), (volumes * softens[:, None]).ravel())
        of_nodes = np.bincount(self.mesh.corners.ravel(), volumes.ravel()) / self.mesh.height
        changes = np.zeros((len(self.frames), 2))
        for number in range(1, len(self.frames)):
            before, after = self.frames[number - 1 : number + 1]
            if self.instants[number].load_factor:
                changes[number, 0] = of_spots @ np.abs(after.wetted - before.wetted)
                changes[number, 1] = of_nodes @ np.abs(after.heads.clip(0) - before.heads.clip(0))
        so_far = np.cumsum(changes, axis=0)
        shares = (so_far / np.maximum(so_far[-1], _LEAST_ACTIVITY)).sum(axis=1)
        return np.asarray(shares / max(shares[-1], 1))

    def activity_at(self, instant: Instant) -> float:
        after, back = self._round(instant)
        return float((1 - back) * self.activity[after] + back * self.activity[after - 1])

    def after_activity(self, instant: Instant, share: float) -> float:
        """The load factor by which this share more of the `activity` is done. Infinite if not within the phase."""
        first = bisect.bisect_left(self.instants, Instant(instant.phase, 0.0))
        end = bisect.bisect_left(self.instants, Instant(instant.phase + 1, 0.0))
        load_factors = [later.load_factor for later in self.instants[first:end]]
        return float(np.interp(self.activity_at(instant) + share, self.activity[first:end], load_factors, right=np.inf))

    def velocities(self, instant: Instant) -> Array:
        """Darcy's, at [element, (x, y)]."""
        soils = self.soils
        heads = self.at(instant, "heads")[self.mesh.corners]
        gradients = np.einsum("ec,eck->ek", heads, self.geometry.gradients) + np.array([0, 1])
        suctions = np.maximum(-heads.mean(axis=1), 0)
        curves = soils.curve_numbers(instant.phase)
        relative = np.zeros(len(heads))
        for number, curve in enumerate(soils.curves):
            relative[curves == number] = curve.relative_permeability(suctions[curves == number])
        return np.asarray(0.0 - relative[:, None] * soils.permeabilities(instant.phase) * gradients)

    def tables(self, instants: list[Instant], x: float) -> Array:
        """The top of the lowest saturated zone at this x, at each instant. NaN where there is none."""
        low, high = self.mesh.crossed_by(x)
        crossed = np.flatnonzero(high > low)
        crossed = crossed[np.argsort(low[crossed])]
        ends = np.column_stack([low[crossed], high[crossed]])
        shares = [self.mesh.area_coordinates(np.column_stack([0 * y + x, y])[:, None], crossed) for y in ends.T]
        levels = []
        for instant in instants:
            porous = self.soils.porous(instant.phase)[crossed]
            at_corners = self.at(instant, "heads")[self.mesh.corners[crossed]]
            heads = np.column_stack([np.vecdot(at_corners, of_end) for of_end in shares])
            levels.append(_table(ends[porous], heads[porous], at_corners[porous]))
        return np.array(levels)


def _table(levels: Array, heads: Array, at_corners: Array) -> float:
    """From the levels and heads at [element, (bottom, top)] up a vertical line.

    The head bends sharply at the table, so it is not interpolated across that. It is carried on from beneath.
    """
    saturated = np.flatnonzero((heads.max(axis=1) > UNDER_WATER) | (heads[:, 0] >= _SATURATED))
    if not len(saturated):
        return np.nan
    first = saturated[0]
    is_cut_off = np.append(levels[1:, 0] > levels[:-1, 1] + UNDER_WATER, True)
    last = first + int(((heads[:, 1] < _SATURATED) | is_cut_off)[first:].argmax())
    if heads[last, 1] >= _SATURATED:
        return float(levels[last, 1])

    # The table lies in the elements about `last` that have both wet corners and dry ones.
    is_wet = at_corners.min(axis=1) >= _SATURATED
    is_dry = at_corners.max(axis=1) < _SATURATED
    top = last + int(np.append(is_dry[1:] | is_cut_off[:-1], True)[last:].argmax())
    wholly_wet = first + np.flatnonzero(is_wet[first:last])
    start = (levels[last, 0], heads[last, 0])
    fall = 1.0  # of the head, for each metre up
    if len(wholly_wet):
        base = wholly_wet[-1]
        start = (levels[base, 1], heads[base, 1])
        below = wholly_wet[max(len(wholly_wet) - 2, 0)]
        fall = (heads[below, 0] - heads[base, 1]) / (levels[base, 1] - levels[below, 0])
    if fall <= 0:
        start = (levels[last, 0], heads[last, 0])
        fall = (heads[last, 0] - heads[last, 1]) / (levels[last, 1] - levels[last, 0])
    level, head = start
    return float(min(level + max(head, 0) / fall, levels[top, 1]))


def inside(centres: Array, positions: Array) -> Array:
    """Places at [element, place, (x, y)] of any mesh, each moved a hair towards the centre of its own element."""
    return np.asarray(positions + 1e-7 * (centres[:, None] - positions))
