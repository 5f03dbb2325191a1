"""Where the points of one section's mesh lie in another."""

import numpy as np

from fem.mesh.mesh import Mesh
from materials.support.arrays import Array, Indices, Mask


class Locator:
    """Among some elements of a mesh."""

    def __init__(self, mesh: Mesh, among: Mask) -> None:
        import shapely

        self._mesh, self._elements, corners = mesh, np.flatnonzero(among), mesh.nodes[mesh.corners[among]]
        self._tree = shapely.STRtree(shapely.box(*corners.min(axis=1).T, *corners.max(axis=1).T))

    def find(self, points: Array, regions: Indices | None = None) -> tuple[Indices, Array]:
        """Each point's element, which is of its region if one is near; and its barycentric coordinates there."""
        import shapely

        mesh, places = self._mesh, shapely.points(points)
        which, found = self._tree.query(places)
        if len(lost := np.setdiff1d(np.arange(len(points)), which)):
            which, found = np.append(which, lost), np.append(found, self._tree.nearest(places[lost]))
        elements = self._elements[found]
        shares = mesh.area_coordinates(points[which, None], elements)
        outside = -shares.min(axis=1) + (0 if regions is None else mesh.region[elements] != regions[which])
        order = np.lexsort((outside, which))
        best = order[np.searchsorted(which[order], np.arange(len(points)))]
        inside = np.maximum(shares[best], 0)
        return elements[best], inside / inside.sum(axis=1, keepdims=True)
