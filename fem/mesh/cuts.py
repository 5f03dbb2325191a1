"""The lines inside the regions that element edges have to follow."""

from dataclasses import dataclass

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
        if np.ptp(self.line[:, 0]) == 0:
            return points[..., 0] - self.line[0, 0]
        return points[..., 1] - np.interp(points[..., 0], *self.line.T)


def lift_levels(spec: Spec, number: int, vertices: dict[str, Array]) -> Array:
    """The bottom of a stage's first lift, then the top of each, given the vertices of its regions."""
    stage, spans = spec.stages[number], []
    for name in stage.place or stage.remove:
        low, high = vertices[name][:, 1].min(), vertices[name][:, 1].max()
        built = [earlier.up_to for earlier in spec.stages[:number] if name in earlier.place]
        stopped = max((np.inf if level is None else level for level in built), default=-np.inf)
        spans.append((max(low, stopped), high) if stage.place else (low, min(high, stopped if built else high)))
    low, high = (
        min(span[0] for span in spans),
        min(max(span[1] for span in spans), np.inf if stage.up_to is None else stage.up_to),
    )
    if high - low < 1e-6:
        cause = (
            f"leaves nothing to {'build' if stage.place else 'remove'}: it would go from y = {low:.10g} to {high:.10g}."
        )
        raise InputError(
            cause, ("stages", number, "up_to" if stage.up_to is not None else "place" if stage.place else "remove")
        )
    return np.linspace(low, high, stage.lifts + 1)


def permeable_regions(spec: Spec) -> list[str]:
    """Those that may consolidate."""
    if not spec.water.table:
        return saturated_regions(spec)
    return [name for name in spec.regions if any(soil.permeable for soil in spec.soils_of(name))]


def saturated_regions(spec: Spec) -> list[str]:
    """Those that consolidate wherever the table is."""
    return [name for name in spec.regions if any(spec.is_saturated(name, soil) for soil in spec.soils_of(name))]


def softening_regions(spec: Spec) -> list[str]:
    return [name for name in spec.regions if any(soil.wetted or soil.collapse for soil in spec.soils_of(name))]


def water_sensitive_regions(spec: Spec) -> list[str]:
    """Those that soften, or weigh more, below the table."""
    heavier = [name for name in spec.regions if any(soil.saturated_unit_weight for soil in spec.soils_of(name))]
    return heavier + softening_regions(spec)


def may_overlap(spec: Spec, first: str, second: str) -> bool:
    return second in spec.replaced_by(first) or first in spec.replaced_by(second)


def in_order_of_placing(spec: Spec) -> list[str]:
    stage = {name: k for k, stage in reversed(list(enumerate(spec.stages))) for name in stage.place}
    return sorted(spec.regions, key=lambda name: stage.get(name, -1))


def _sharp_bends(profile: Profile, thinnest: float) -> list[float]:
    """The few knots between which it is nearly straight. Two that are closer than `thinnest` are one jump."""
    knots = np.array(profile.knots)
    values = np.array(profile.value)
    kept = {0, len(knots) - 1}
    for _ in range(_MOST_BENDS):
        straight = np.interp(knots, knots[sorted(kept)], values[sorted(kept)])
        misses = np.abs(straight - values) / (np.maximum(straight, values) + 1e-300)
        if misses.max() < _SHARP:
            break
        kept.add(int(misses.argmax()))

    # Beyond its ends it is constant, which is a bend too if it changes quickly beside them.
    bends = knots[sorted(kept)]
    apart = np.flatnonzero(np.diff(bends) > thinnest) + 1
    if len(bends) < 3 and np.ptp(bends) > _THICK * thinnest:
        return []
    return [float(group.mean()) for group in np.split(bends, apart)] if np.ptp(values) > _SHARP * values.max() else []


def _at_changes_of_strength(spec: Spec, left: float, right: float, height: float) -> list[Cut]:
    """Where a strength that is given by level has a weak or a strong layer, which a slide may follow."""
    found = []
    for region in spec.regions:
        profiles = [soil.profiles.get(key) for soil in spec.soils_of(region) if soil.strength for key in _STRENGTHS]
        bends = {(each.axis, at) for each in profiles if each for at in _sharp_bends(each, _THINNEST * height)}
        for axis, at in sorted(bends):
            if axis == "y":
                found.append(Cut(np.array([[left, at], [right, at]]), [region]))
            elif at > 0 and not spec.mesh.file:
                found.append(Cut(top_of_region(spec, region, left, right) - [0, at], [region]))
    return found


def cuts(spec: Spec, vertices: dict[str, Array]) -> list[Cut]:
    """Lift boundaries, the ends of drained zones, water tables and weak layers, given the vertices of each region."""
    everything = np.vstack(list(vertices.values()))
    margin = np.ptp(everything, axis=0).max()
    left = everything[:, 0].min() - margin
    right = everything[:, 0].max() + margin
    found = []
    low, high = everything[:, 1].min() - margin, everything[:, 1].max() + margin

    def sides(zone: Drains | Soak) -> list[Array]:
        lines = [[[left, y], [right, y]] for y in zone.y or ()] + [[[x, low], [x, high]] for x in zone.x or ()]
        return list(map(np.array, lines))

    for number, stage in enumerate(spec.stages):
        if regions := stage.place or stage.remove:
            levels = lift_levels(spec, number, vertices)[1 : None if stage.up_to is not None else -1]
            found += [Cut(np.array([[left, y], [right, y]]), regions) for y in levels]
        for soak in stage.soak:
            surface = drawn_surface(spec, number, left, right) if soak.depth else None
            lines = sides(soak) + ([] if surface is None else [surface - [0, soak.depth]])
            found += [
                Cut(line, [name for name in softening_regions(spec) if name in (soak.region or [name])])
                for line in lines
            ]
    found += [Cut(line, permeable_regions(spec)) for drains in spec.drains.values() for line in sides(drains)]
    for table in filter(None, [spec.water.table, *(stage.water_table for stage in spec.stages)]):
        x, y = np.array(table).T
        along = np.concatenate([[left], x[(x > left) & (x < right) & (len(x) > 1)], [right]])
        line = np.column_stack([along, np.interp(along, x, y)])
        found.append(Cut(line, permeable_regions(spec), drains=True))
        found += [Cut(line, sensitive)] if (sensitive := water_sensitive_regions(spec)) else []
    if any(stage.safety for stage in spec.stages):
        found += _at_changes_of_strength(spec, left, right, np.ptp(everything[:, 1]))
    for cut in found:  # ground that is replaced has the lines of what replaces it
        cut.regions = [name for name in spec.regions if {name, *spec.replaced_by(name)} & set(cut.regions)]
    return found
