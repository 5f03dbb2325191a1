"""The edges of strip loads on soil with little cohesion.

Just inside a sharp edge nothing but cohesion carries the load, so sand slips there under any load, on a fine
enough mesh. That is no failure of the ground. So the edge is spread over the width in which the soil's weight
lets the load build up.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.mesh.mesh import Mesh
from fem.mesh.schedule import Schedule
from fem.model.phases import Actions
from fem.model.schema import Spec
from fem.model.soil import Soil
from materials.support.arrays import Array, Mask

_MARGIN = 1.5  # on the strength, so that the edge does not decide a factor of safety below that either
_TOO_WIDE = 10  # times the widest spread. An edge that would need more is left sharp
_HAIR = 1e-9  # m


class _Strip(NamedTuple):
    left: float
    right: float
    pressure: float


class _Edge(NamedTuple):
    """A step in the pressure on the surface."""

    x: float
    step: float
    surcharge: float  # the pressure on its lower side
    widest_spread: float  # half the width of its narrowest load


def _needed_width(soil: Soil, level: Array, buoyancy: float, edge: _Edge) -> float:
    """The width of a footing that bears the step in pressure. Vast if the soil's weight cannot help.

    The bearing capacity factors are Prandtl's, and Brinch Hansen's for weight.
    """
    cohesion = float(soil.at("cohesion", level))
    friction_angle = float(soil.at("friction_angle", level))
    unit_weight = float(soil.at("saturated_unit_weight" if buoyancy else "unit_weight", level))
    effective_weight = max(unit_weight - buoyancy, 0)

    tan_phi = math.tan(math.radians(friction_angle)) / _MARGIN + 1e-9
    Nq = math.exp(math.pi * tan_phi) * (tan_phi + math.hypot(tan_phi, 1)) ** 2
    N_gamma = 1.5 * (Nq - 1) * tan_phi
    borne_without_weight = (Nq - 1) * (cohesion / _MARGIN / tan_phi + edge.surcharge)
    return max(edge.step - borne_without_weight, 0) / (N_gamma * effective_weight + 1e-300)


def _edges(actions: Actions, left: float, right: float) -> Iterator[_Edge]:
    """The ends of loads that lie on ground which reaches from `left` to `right`."""
    strips = []
    ends: set[float] = set()
    for load, factor in actions.loads:
        start, end = load.x or (-np.inf, np.inf)
        strips.append(_Strip(start, end, factor * load.pressure))
        ends.update(x for x in (start, end) if left < x < right)
    for x in ends:
        before = sum(strip.pressure for strip in strips if strip.left < x - _HAIR < strip.right)
        after = sum(strip.pressure for strip in strips if strip.left < x + _HAIR < strip.right)
        ending_here = [strip for strip in strips if x in (strip.left, strip.right)]
        narrowest = min(min(strip.right, right) - max(strip.left, left) for strip in ending_here)
        yield _Edge(x, abs(after - before), min(before, after), narrowest / 2)


def _spreads(spec: Spec, mesh: Mesh, actions: Actions, present: Mask) -> Iterator[tuple[float, float]]:
    """The x of an edge and the width to spread it over, for each soil under an edge that needs that."""
    facets, behind, normals = mesh.exposed(present)
    left, right = np.sort(mesh.nodes[mesh.facets[facets, :2], 0], axis=1).T
    faces_up = normals[:, 1] > LEVEL
    for edge in _edges(actions, left.min(initial=np.inf), right.max(initial=-np.inf)):
        under_edge = faces_up & (left <= edge.x) & (edge.x <= right)
        for facet, element in zip(facets[under_edge], behind[under_edge], strict=True):
            level = np.array([mesh.nodes[mesh.facets[facet, 2], 1], 0])  # y, and a depth of 0
            is_submerged = mesh.centres[element, 1] < actions.table_at(np.array(edge.x))
            buoyancy = spec.water.unit_weight if is_submerged else 0
            for soil in spec.soils_of(mesh.region_name_of(element)):
                if not soil.strength:
                    continue
                width = _needed_width(soil, level, buoyancy, edge)
                if 0 < width < _TOO_WIDE * edge.widest_spread:
                    yield edge.x, min(width, edge.widest_spread)


def edge_widths(spec: Spec, mesh: Mesh, schedule: Schedule) -> dict[float, float]:
    """By the x of each edge that needs spreading, the greatest width that any phase needs."""
    if not spec.can_fail:
        return {}
    widths: dict[float, float] = {}
    for number, phase in enumerate(schedule.phases):
        for x, width in _spreads(spec, mesh, phase.after, schedule.present(number)):
            widths[x] = max(widths.get(x, 0), width)
    return widths
