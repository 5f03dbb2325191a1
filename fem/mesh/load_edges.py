"""The edges of strip loads on soil with little cohesion.

Just inside a sharp edge nothing but cohesion carries the load, so sand slips there under any load, on a fine enough
mesh. That is no collapse. So the edge is spread over the width in which the soil's weight lets the load build up.
"""

import math

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.mesh.mesh import Mesh
from fem.mesh.schedule import Schedule
from fem.model.schema import Spec
from fem.model.soil import Soil
from materials.support.arrays import Array

_MARGIN = 1.5  # on the strength, so that the edge does not decide a factor of safety below that either


def _needed_width(soil: Soil, level: Array, buoyancy: float, step: float, beside: float) -> float:
    """By the bearing capacity factors of Prandtl, and Brinch Hansen's for weight. Infinite if weight cannot help."""
    keys = "cohesion", "friction_angle", "saturated_unit_weight" if buoyancy else "unit_weight"
    cohesion, angle, weight = (float(soil.at(key, level)) for key in keys)
    friction = math.tan(math.radians(angle)) / _MARGIN + 1e-9
    Nq = math.exp(math.pi * friction) * (friction + math.hypot(friction, 1)) ** 2
    left = step - (Nq - 1) * (cohesion / _MARGIN / friction + beside)
    return max(left, 0) / (1.5 * (Nq - 1) * friction * max(weight - buoyancy, 0) + 1e-300)


def edge_widths(spec: Spec, mesh: Mesh, schedule: Schedule) -> dict[float, float]:
    """By the x of each edge that needs spreading. It is kept to half the width of its narrowest load."""
    widths: dict[float, float] = {}
    for number, phase in enumerate(schedule.phases if spec.can_fail else ()):
        loads = [(load.x or (-np.inf, np.inf), factor * load.pressure) for load, factor in phase.after.loads]
        facets, behind, normals = mesh.exposed(schedule.present(number))
        spans = np.sort(mesh.nodes[mesh.facets[facets, :2], 0], axis=1)
        for x in {x for ends, _ in loads for x in ends if spans.min(initial=np.inf) < x < spans.max(initial=-np.inf)}:
            sides = [sum(pressure for (a, b), pressure in loads if a < x + hair < b) for hair in (-1e-9, 1e-9)]
            most = min(min(b, spans.max()) - max(a, spans.min()) for (a, b), _ in loads if x in (a, b)) / 2
            for k in np.flatnonzero((normals[:, 1] > LEVEL) & (spans[:, 0] <= x) & (x <= spans[:, 1])):
                level = np.array([mesh.nodes[mesh.facets[facets[k], 2], 1], 0])
                under = mesh.centres[behind[k], 1] < phase.after.table_at(np.array(x))
                buoyancy = spec.water.unit_weight if under else 0
                for soil in (
                    soil for soil in spec.soils_of(mesh.region_names[mesh.region[behind[k]]]) if soil.strength
                ):
                    if (
                        0
                        < (width := _needed_width(soil, level, buoyancy, abs(sides[1] - sides[0]), min(sides)))
                        < 10 * most
                    ):
                        widths[x] = max(widths.get(x, 0), min(width, most))
    return widths
