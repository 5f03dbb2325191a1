"""The lines inside the regions that element edges have to follow."""

from dataclasses import dataclass

import numpy as np

from fem.model.schema import Spec
from materials.support.arrays import Array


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


def lift_levels(heights: Array, lifts: int) -> Array:
    """The bottom of the first lift, then the top of each, for soil that spans these heights."""
    return np.linspace(heights.min(), heights.max(), lifts + 1)


def permeable_regions(spec: Spec) -> list[str]:
    return [name for name in spec.regions if spec.water and any(soil.permeable for soil in spec.soils_of(name))]


def water_sensitive_regions(spec: Spec) -> list[str]:
    """Those whose material or weight is another below the table."""
    return [
        name for name in spec.regions if any(soil.wetted or soil.saturated_unit_weight for soil in spec.soils_of(name))
    ]


def may_overlap(spec: Spec, first: str, second: str) -> bool:
    return second in spec.replaced_by(first) or first in spec.replaced_by(second)


def in_order_of_placing(spec: Spec) -> list[str]:
    stage = {name: k for k, stage in enumerate(spec.stages) for name in stage.place}
    return sorted(spec.regions, key=lambda name: stage.get(name, -1))


def cuts(spec: Spec, vertices: dict[str, Array]) -> list[Cut]:
    """Lift boundaries, the ends of drained zones and water tables, given the vertices of each region."""
    everything = np.vstack(list(vertices.values()))
    margin = np.ptp(everything, axis=0).max()
    left = everything[:, 0].min() - margin
    right = everything[:, 0].max() + margin
    found = []
    for stage in spec.stages:
        for regions in filter(None, (stage.place, stage.remove)):
            levels = lift_levels(np.vstack([vertices[name] for name in regions])[:, 1], stage.lifts)
            found += [Cut(np.array([[left, y], [right, y]]), regions) for y in levels[1:-1]]
    for drains in spec.drains.values():
        low = everything[:, 1].min() - margin
        high = everything[:, 1].max() + margin
        lines = [[[left, y], [right, y]] for y in drains.y] + [[[x, low], [x, high]] for x in drains.x or ()]
        found += [Cut(np.array(line), permeable_regions(spec)) for line in lines]
    for table in [spec.water.table, *filter(None, (stage.water_table for stage in spec.stages))] if spec.water else []:
        x, y = np.array(table).T
        along = np.concatenate([[left], x[(x > left) & (x < right) & (len(x) > 1)], [right]])
        line = np.column_stack([along, np.interp(along, x, y)])
        found.append(Cut(line, permeable_regions(spec), drains=True))
        found += [Cut(line, sensitive)] if (sensitive := water_sensitive_regions(spec)) else []
    for cut in found:  # ground that is replaced has the lines of what replaces it
        cut.regions = [name for name in spec.regions if {name, *spec.replaced_by(name)} & set(cut.regions)]
    return found
