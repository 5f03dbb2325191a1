"""Soil that lies against stronger soil. A slide along it is thin, so a rough mesh overstates its factor the most."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from fem.mesh.mesh import Mesh
from fem.mesh.support import bodies
from fem.mesh.surfaces import distances
from fem.solver.failure.slide import Slide
from fem.stability.state import State
from fem.stability.sunk import layout_of

_CONTRAST = 1.15  # times an element's strength, which a neighbour's must exceed
_USED = 0.25  # the share of a slide's work from which it follows a layer, and does not merely cross it


def unused_weak_layers(state: State, mesh: Mesh, surface: Any, slides: Sequence[Slide]) -> Any:
    """Those that none of these slides follows, as one shapely shape."""
    _, strength, weights = state.sampled(layout_of(state.domain, mesh))
    cohesion, friction, _ = strength.mean(axis=2)

    # Each element is compared with those that touch it, under its own overburden.
    buoyancy = state.domain.water_weight / 2 if state.domain.spec.has_groundwater else 0
    stress = np.maximum(weights - buoyancy, 0) * distances(surface, mesh.centres)
    triangles = shapely.polygons(mesh.nodes[mesh.corners])
    own, other = shapely.STRtree(triangles).query(triangles, "intersects")
    stronger = cohesion[other] + stress[own] * friction[other] > _CONTRAST * (cohesion + stress * friction)[own]
    weak = np.isin(np.arange(len(triangles)), own[stronger])

    labels = bodies(mesh, weak)
    unused = []
    for label in np.unique(labels[weak]):
        layer = shapely.coverage_union_all(triangles[labels == label])
        if all(slide.work @ shapely.contains_xy(layer, *slide.layout.mesh.centres.T) < _USED for slide in slides):
            unused.append(layer)
    return shapely.union_all(unused)
