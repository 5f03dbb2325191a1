"""The lines inside the regions that element edges have to follow, and the regions that each concerns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem.mesh.surfaces import drawn_surface, top_of_region
from fem.model.profiles import Profile
from fem.model.schema import Drains, Soak, Spec
from materials.errors import InputError
from materials.support.arrays import Array

_STRENGTHS = ("cohesion", "friction_angle", "su_ratio", "su_least")
_SHARP = 0.15  # of a strength: by how much a straight line must miss it. Less moves a factor of safety little
_MOST_BENDS = 8  # of one profile, beside its ends, so that a noisy sounding does not fill the mesh with lines
_THINNEST = 0.005  # of the section's height, for a layer between two bends
_THICK = 40  # times that. A steady change over more than this needs no line


@dataclass
class Cut:
    """A polyline, and the regions that it divides. The mesh is finer beside one that drains."""

    line: Array
    regions: list[str]
    drains: bool = False

    def side(self, points: Array) -> Array:
        """How far each point is above the line, or to the right of an upright one."""
        x, y = self.line.T
        if np.ptp(x) == 0:
            return points[..., 0] - x[0]
        return points[..., 1] - np.interp(points[..., 0], x, y)


class _Frame(NamedTuple):
    """A box that is well outside the model. Cuts run from one side of it to the other."""

    left: float
    right: float
    bottom: float
    top: float

    def level_line(self, y: float) -> Array:
        return np.array([[self.left, y], [self.right, y]])

    def upright_line(self, x: float) -> Array:
        return np.array([[x, self.bottom], [x, self.top]])

    def lines_round(self, zone: Drains | Soak) -> list[Array]:
        level = [self.level_line(y) for y in zone.y or ()]
        upright = [self.upright_line(x) for x in zone.x or ()]
        return level + upright


def permeable_regions(spec: Spec) -> list[str]:
    """Those that may consolidate."""
    if not spec.has_groundwater:
        return saturated_regions(spec)
    return [name for name in spec.regions if any(soil.permeable for soil in spec.soils_of(name))]


def saturated_regions(spec: Spec) -> list[str]:
    """Those that consolidate wherever the table is."""
    regions = []
    for name in spec.regions:
        if any(spec.is_saturated(name, soil) for soil in spec.soils_of(name)):
            regions.append(name)
    return regions


def softening_regions(spec: Spec) -> list[str]:
    """Those that soften or collapse when they are wetted."""
    regions = []
    for name in spec.regions:
        if any(soil.wetted or soil.collapse for soil in spec.soils_of(name)):
            regions.append(name)
    return regions


def _water_sensitive_regions(spec: Spec) -> list[str]:
    """Those that soften, or weigh more, below the table."""
    heavier = []
    for name in spec.regions:
        if any(soil.saturated_unit_weight for soil in spec.soils_of(name)):
            heavier.append(name)
    return heavier + softening_regions(spec)


def may_overlap(spec: Spec, first: str, second: str) -> bool:
    """Two regions may, if one is placed after the other is removed."""
    return second in spec.replaced_by(first) or first in spec.replaced_by(second)


def in_order_of_placing(spec: Spec) -> list[str]:
    """The regions, beginning with those that are there from the start."""
    first_stage: dict[str, int] = {}
    for number, stage in enumerate(spec.stages):
        for name in stage.place:
            first_stage.setdefault(name, number)
    return sorted(spec.regions, key=lambda name: first_stage.get(name, -1))


def load_ends(spec: Spec) -> list[float]:
    """The x of both ends of every strip load."""
    ends: list[float] = []
    for load in spec.loads():
        if load.x:
            ends.extend(load.x)
    return ends


def _level_built_to(spec: Spec, number: int, name: str) -> float | None:
    """How high the stages before this one built a region: infinite if to its top, and None if not at all."""
    levels = []
    for stage in spec.stages[:number]:
        if name in stage.place:
            levels.append(np.inf if stage.up_to is None else stage.up_to)
    return max(levels, default=None)


def lift_levels(spec: Spec, number: int, vertices: dict[str, Array]) -> Array:
    """The bottom of a stage's first lift, then the top of each, given the vertices of its regions."""
    stage = spec.stages[number]
    low = np.inf
    high = -np.inf
    for name in stage.place or stage.remove:
        bottom = vertices[name][:, 1].min()
        top = vertices[name][:, 1].max()
        built_to = _level_built_to(spec, number, name)
        if built_to is not None:
            if stage.place:  # building goes on from there
                bottom = max(bottom, built_to)
            else:  # digging starts there
                top = min(top, built_to)
        low = min(low, bottom)
        high = max(high, top)
    if stage.up_to is not None:
        high = min(high, stage.up_to)

    if high - low < 1e-6:
        verb = "build" if stage.place else "remove"
        key = "place" if stage.place else "remove"
        if stage.up_to is not None:
            key = "up_to"
        cause = f"leaves nothing to {verb}: it would go from y = {low:.10g} to {high:.10g}."
        raise InputError(cause, ("stages", number, key))
    return np.linspace(low, high, stage.lifts + 1)


def _between_lifts(spec: Spec, number: int, vertices: dict[str, Array], frame: _Frame) -> list[Cut]:
    stage = spec.stages[number]
    regions = stage.place or stage.remove
    if not regions:
        return []
    tops = lift_levels(spec, number, vertices)[1:]
    if stage.up_to is None:  # the last lift ends at the regions' own top
        tops = tops[:-1]
    return [Cut(frame.level_line(y), regions) for y in tops]


def _round_soak(spec: Spec, number: int, soak: Soak, frame: _Frame) -> list[Cut]:
    lines = frame.lines_round(soak)
    if soak.depth:
        surface = drawn_surface(spec, number, frame.left, frame.right)
        if surface is not None:
            lines.append(surface - [0, soak.depth])
    regions = softening_regions(spec)
    if soak.region:
        regions = [name for name in regions if name in soak.region]
    return [Cut(line, regions) for line in lines]


def _along_water_tables(spec: Spec, frame: _Frame) -> list[Cut]:
    tables = [spec.water.table] + [stage.water_table for stage in spec.stages]
    table_cuts = []
    for table in tables:
        if not table:
            continue
        x, y = np.array(table).T
        is_bend = (x > frame.left) & (x < frame.right) & (len(x) > 1)  # a table of one point is level
        along = np.concatenate([[frame.left], x[is_bend], [frame.right]])
        line = np.column_stack([along, np.interp(along, x, y)])
        table_cuts.append(Cut(line, permeable_regions(spec), drains=True))
        sensitive = _water_sensitive_regions(spec)
        if sensitive:
            table_cuts.append(Cut(line, sensitive))
    return table_cuts


def _true_knots(profile: Profile) -> tuple[Array, Array]:
    """The knots at which a profile bends at all, and its values there. It is constant beyond its ends."""
    knots = np.array(profile.knots, dtype=float)
    values = np.array(profile.value, dtype=float)
    slopes = np.concatenate([[0], np.diff(values) / np.diff(knots), [0]])
    bends = ~np.isclose(slopes[:-1], slopes[1:], rtol=1e-6, atol=1e-9)
    return knots[bends], values[bends]


def _sharp_bends(profile: Profile, thinnest: float) -> list[float]:
    """The few knots between which a profile is nearly straight. Two closer than `thinnest` are one jump."""
    knots, values = _true_knots(profile)
    if not len(knots) or np.ptp(values) <= _SHARP * values.max():
        return []

    # Start with its ends, and add the knot that straight lines miss most, until they miss none by much.
    kept = sorted({0, len(knots) - 1})
    for _ in range(_MOST_BENDS):
        straight = np.interp(knots, knots[kept], values[kept])
        misses = np.abs(straight - values) / (np.maximum(straight, values) + 1e-300)
        if misses.max() < _SHARP:
            break
        kept = sorted({*kept, int(misses.argmax())})
    bends = knots[kept]

    # Beyond its ends it is constant, which is a bend too if it changes quickly beside them.
    if len(bends) < 3 and np.ptp(bends) > _THICK * thinnest:
        return []
    gaps = np.flatnonzero(np.diff(bends) > thinnest)
    return [float(cluster.mean()) for cluster in np.split(bends, gaps + 1)]


def _bends_of_strength(spec: Spec, region: str, thinnest: float) -> list[tuple[str, float]]:
    """The axis ("y" or "depth") and the position of each sharp bend in a region's profiles of strength."""
    bends: set[tuple[str, float]] = set()
    for soil in spec.soils_of(region):
        for key in _STRENGTHS:
            profile = soil.profiles.get(key)
            if soil.strength and profile:
                bends.update((profile.axis, position) for position in _sharp_bends(profile, thinnest))
    return sorted(bends)


def _at_changes_of_strength(spec: Spec, frame: _Frame, height: float) -> list[Cut]:
    """Where a strength that is given by level has a weak or a strong layer, which a slide may follow."""
    layer_cuts = []
    for region in spec.regions:
        for axis, position in _bends_of_strength(spec, region, _THINNEST * height):
            if axis == "y":
                layer_cuts.append(Cut(frame.level_line(position), [region]))
            elif position > 0 and not spec.mesh.file:
                top = top_of_region(spec, region, frame.left, frame.right)
                layer_cuts.append(Cut(top - [0, position], [region]))
    return layer_cuts


def cuts(spec: Spec, vertices: dict[str, Array]) -> list[Cut]:
    """The lines of lifts, soaks, drains, water tables and weak layers, given the vertices of each region."""
    x, y = np.vstack(list(vertices.values())).T
    margin = max(np.ptp(x), np.ptp(y))
    frame = _Frame(x.min() - margin, x.max() + margin, y.min() - margin, y.max() + margin)

    all_cuts = []
    for number, stage in enumerate(spec.stages):
        all_cuts += _between_lifts(spec, number, vertices, frame)
        for soak in stage.soak:
            all_cuts += _round_soak(spec, number, soak, frame)
    for drains in spec.drains.values():
        all_cuts += [Cut(line, permeable_regions(spec)) for line in frame.lines_round(drains)]
    all_cuts += _along_water_tables(spec, frame)
    if any(stage.safety for stage in spec.stages):
        all_cuts += _at_changes_of_strength(spec, frame, np.ptp(y))

    for cut in all_cuts:  # ground that is replaced has the lines of what replaces it
        divided = set(cut.regions)
        cut.regions = [name for name in spec.regions if divided & {name, *spec.replaced_by(name)}]
    return all_cuts
