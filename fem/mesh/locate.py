"""Where the points of one section's mesh lie in another."""

import numpy as np

from fem.mesh.mesh import Mesh
from materials.support.arrays import Array, Indices, Mask


class Locator:
    """Finds points among some elements of a mesh."""

    def __init__(self, mesh: Mesh, among: Mask) -> None:
        import shapely

        self._mesh = mesh
        self._elements = np.flatnonzero(among)
        corners = mesh.nodes[mesh.corners[among]]
        left, bottom = corners.min(axis=1).T
        right, top = corners.max(axis=1).T
        self._boxes = shapely.STRtree(shapely.box(left, bottom, right, top))

    def _candidates(self, points: Array) -> tuple[Indices, Indices]:
        """Pairs of a point and an element whose box holds it. A point that is in no box gets the nearest."""
        import shapely

        places = shapely.points(points)
        point, box = self._boxes.query(places)
        strays = np.setdiff1d(np.arange(len(points)), point)
        if len(strays):
            point = np.append(point, strays)
            box = np.append(box, self._boxes.nearest(places[strays]))
        return point, self._elements[box]

    def find(self, points: Array, regions: Indices | None = None) -> tuple[Indices, Array]:
        """Each point's element, and its barycentric coordinates there.

        If `regions` gives each point a region, an element of that region is preferred, if one is near.
        """
        point, element = self._candidates(points)
        barycentric = self._mesh.area_coordinates(points[point, None], element)
        misfit = -barycentric.min(axis=1)  # how far outside the element the point is
        if regions is not None:
            misfit += self._mesh.region[element] != regions[point]

        # Sorted by point and then by misfit, each point's best candidate is its first.
        order = np.lexsort((misfit, point))
        best = order[np.searchsorted(point[order], np.arange(len(points)))]
        inside = np.maximum(barycentric[best], 0)
        return element[best], inside / inside.sum(axis=1, keepdims=True)
