"""A mechanism of failure on one mesh, and the shape of the soil that it moves."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fem.limit.programme import HIGHEST
from fem.mesh.support import bodies
from fem.mesh.surfaces import bare_facets, distances, free_surface, straight_faces
from fem.solver.layout.layout import Layout
from materials.support.arrays import Array, Mask

_MOVES = 0.3  # of the speed in the band that slips, from which soil is part of a slide
_SKIN_DEPTH = 0.05  # a skin has at most this share of the ground's height
_ROUGHNESS = 0.2  # of that depth: a face that bends by less is straight
_SKIN_COHESION = 0.1  # the most that cohesion gives of a skin's factor


@dataclass
class Slide:
    layout: Layout
    present: Mask
    factor: float
    velocity: Array  # as the layout's unknowns, and at most 1
    work: Array  # each element's share
    near_work: Array  # the same, in all the mechanisms that come near
    by_cohesion: Array  # how much ln(factor) would grow with each kPa more of an element's cohesion
    cohesive: float  # the share of the factor that cohesion gives
    lent: float  # what added cohesion gave to ln(factor), which has been taken off

    @property
    def exists(self) -> bool:
        """Ground whose factor is beyond the highest has no mechanism to speak of."""
        return self.factor < HIGHEST

    @cached_property
    def _speeds(self) -> Array:
        """Of each node, against the median speed of the soil that does the work."""
        speeds = np.linalg.norm(self.velocity[self.layout.node_dofs], axis=1)
        of_elements = speeds[self.layout.mesh.elements].mean(axis=1)
        usual = np.quantile(of_elements, 0.5, weights=np.maximum(self.work, 0), method="inverted_cdf")
        return np.asarray(speeds / (usual + 1e-300))

    @cached_property
    def moving(self) -> Mask:
        """The elements of the body of soil that slides. If several slide at once, it is the one that does most work."""
        mesh = self.layout.mesh
        moving = self.present & (self._speeds[mesh.elements].mean(axis=1) >= _MOVES)
        labels = bodies(mesh, moving)
        return np.asarray(moving & (labels == np.bincount(labels, self.work * moving).argmax()))

    @cached_property
    def mass(self) -> Any:
        """That body, as a shapely shape."""
        import shapely

        mesh = self.layout.mesh
        return shapely.coverage_union_all(shapely.polygons(mesh.nodes[mesh.corners[self.moving]]))

    @cached_property
    def _surface(self) -> Any:
        return free_surface(self.layout.mesh, self.layout.supports, self.present)

    @cached_property
    def depth(self) -> float:
        """The greatest distance of sliding soil from the surface."""
        mesh = self.layout.mesh
        nodes = np.unique(mesh.elements[self.moving])
        return float(distances(self._surface, mesh.nodes[nodes[self._speeds[nodes] >= _MOVES]]).max(initial=0))

    @cached_property
    def face(self) -> tuple[Array, Array]:
        """The facets of the surface that slide, as [facet, end, (x, y)]; and their outward normals."""
        mesh = self.layout.mesh
        facets, behind, normals = bare_facets(mesh, self.layout.supports, self.present)
        sliding = self.moving[behind] & (self._speeds[mesh.facets[facets, 2]] >= _MOVES)
        return mesh.nodes[mesh.facets[facets[sliding], :2]], normals[sliding]

    @cached_property
    def length(self) -> float:
        """Across the surface that slides."""
        points = self.face[0].reshape(-1, 2)
        return float(np.hypot(*np.ptp(points, axis=0))) if len(points) else 0.0

    @cached_property
    def _skin_depth(self) -> float:
        mesh = self.layout.mesh
        return float(_SKIN_DEPTH * np.ptp(mesh.nodes[mesh.corners[self.present], 1]))

    @property
    def is_skin(self) -> bool:
        """Whether it is only the surface of soil with no cohesion."""
        return self.depth < self._skin_depth and self.cohesive < _SKIN_COHESION

    @cached_property
    def extent(self) -> Any:
        """Its `mass`. But a skin has the same factor on any part of its face, so it extends over all of that."""
        import shapely

        if not self.is_skin:
            return self.mass
        faces = shapely.linestrings(straight_faces(self._surface, _ROUGHNESS * self._skin_depth))
        own = faces[shapely.distance(faces, self.mass.centroid).argmin()]
        return own.buffer(self._skin_depth, cap_style="flat")

    @property
    def fastest(self) -> int:
        """The element that moves most."""
        return int((self._speeds[self.layout.mesh.elements].mean(axis=1) * self.moving).argmax())

    def figures(self) -> dict[str, Any]:
        place = self.layout.mesh.centres[self.fastest].round(3).tolist()
        return {"place_m": place, "depth_m": self.depth, "skin": self.is_skin}
