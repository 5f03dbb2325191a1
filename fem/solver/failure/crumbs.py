"""Slides that are too small to count, and the cohesion that binds them, so that the next one can be found."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fem.mesh.mesh import Mesh
from fem.mesh.surfaces import bare_facets, free_surface, straight_faces
from fem.model.phases import Actions
from fem.solver.failure.slide import Slide
from fem.solver.layout.layout import Layout
from materials.support.arrays import Array, Mask

# A crumb is shorter than each of these, and less than half as deep.
_LONGEST = 3.0  # m
_OF_THE_RELIEF = 0.3  # of the surface's rise, so that the slide of a low bank counts
_OF_A_LOAD = 0.5  # of the narrowest strip's width, so that the slide of a narrow footing counts
# But the fall of a whole step in the surface counts, if that is high enough.
_LOWEST_STEP = 1 / 3  # of the longest crumb
_WHOLE_STEP = 0.7  # of its face
_ROUGHNESS = 0.03  # of the longest crumb: a face that bends by less is straight

_OF_ITS_WEIGHT = 0.1  # the first cohesion that is tried, over unit weight times depth. It adds 0.2 to a slope's factor
_LEAST_GAIN = 0.1  # in ln(factor), which it must promise. More would hide the slides that are a little larger
MOST_BINDINGS = 30  # for one slide. Each on the same place doubles the cohesion, so that few are ever needed


class Binding(NamedTuple):
    """Cohesion, and as much tension, that the soil within a shapely shape is given."""

    zone: Any
    cohesion: float


def added_cohesion(bindings: Iterable[Binding], mesh: Mesh) -> Array:
    """Of each element."""
    import shapely

    added = np.zeros(len(mesh.elements))
    for zone, cohesion in bindings:
        inside = shapely.contains_xy(zone, *mesh.centres.T)
        added[inside] = np.maximum(added[inside], cohesion)
    return added


def cohesion_to_bind(slide: Slide, depth: float, least_gain: float = _LEAST_GAIN) -> float:
    """The first that is tried, for soil that is to hold together down to this depth."""
    heaviest = max(soil.unit_weight for soil in slide.layout.spec.materials.values())
    for_weight = _OF_ITS_WEIGHT * heaviest * depth
    for_gain = least_gain / (slide.by_cohesion.sum() + 1e-300)
    return float(max(for_weight, for_gain))


def binding_for(slide: Slide, reach: float, earlier: Iterable[Binding]) -> Binding:
    """For a slide and the soil within reach of it. If it has been bound before, it gets twice the cohesion."""
    has = float(slide.work @ added_cohesion(earlier, slide.layout.mesh))
    return Binding(slide.mass.buffer(reach), max(cohesion_to_bind(slide, reach), 2 * has))


def relief(layout: Layout, present: Mask) -> float:
    """How far the surface rises, from its lowest point to its highest."""
    mesh = layout.mesh
    facets = bare_facets(mesh, layout.supports, present)[0]
    return float(np.ptp(mesh.nodes[mesh.facets[facets], 1]))


def _steps(layout: Layout, present: Mask, size: float) -> Array:
    """The straight faces that are high enough to count by themselves, as shapely lines."""
    import shapely

    faces = straight_faces(free_surface(layout.mesh, layout.supports, present), _ROUGHNESS * size)
    return np.asarray(shapely.linestrings(faces))[np.ptp(faces[..., 1], axis=1) >= _LOWEST_STEP * size]


class Crumbs:
    """Those of some ground that have been found so far. They hold on any mesh of it."""

    def __init__(self, layout: Layout, present: Mask, actions: Actions) -> None:
        x = layout.mesh.nodes[layout.mesh.corners[present], 0]
        widths = [np.ptp(np.clip(load.x, x.min(), x.max())) for load, _ in actions.loads if load.x]
        scales = [_OF_A_LOAD * width for width in widths if width > 0]
        rise = relief(layout, present)
        if rise > min(scales, default=0):  # less is only the dent that a load has made
            scales.append(_OF_THE_RELIEF * rise)
        self.size = float(min([_LONGEST, *scales]))
        self.steps = _steps(layout, present, self.size)
        self.bindings: list[Binding] = []
        self.weakest = math.inf  # the least of their factors

    def _is_crumb(self, slide: Slide) -> bool:
        import shapely

        if not slide.exists or slide.length >= self.size or slide.depth >= self.size / 2:
            return False
        fallen = shapely.intersection(self.steps, slide.mass.buffer(2 * _ROUGHNESS * self.size))
        return not (shapely.length(fallen) > _WHOLE_STEP * shapely.length(self.steps)).any()

    def bind(self, slide: Slide) -> bool:
        """Whether the slide is a crumb, which is then bound."""
        if not self._is_crumb(slide):
            return False
        self.bindings.append(binding_for(slide, self.size / 4, self.bindings))
        self.weakest = min(self.weakest, slide.factor)
        return True
