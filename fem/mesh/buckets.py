"""Where very many points lie in a column or a section, by a grid of buckets. `Locator` makes a shape of each point."""

import numpy as np

from fem.mesh.mesh import Mesh
from materials.support.arrays import Array, Indices
from materials.support.jit import compiled

_BUCKETS_AN_ELEMENT = 2
_NEARLY_INSIDE = -0.5  # the least barycentric coordinate. A point that is further out is looked for in every element


@compiled
def _search(
    planes: Array, starts: Indices, members: Indices, buckets: Indices, points: Array, found: Indices, shares: Array
) -> None:
    """The element that each point is deepest inside. The last bucket holds them all."""
    for point in range(len(points)):
        x = points[point, 0]
        y = points[point, 1]
        best = -np.inf
        bucket = buckets[point]
        for _ in range(2):
            for member in range(starts[bucket], starts[bucket + 1]):
                element = members[member]
                first = planes[element, 0, 0] * x + planes[element, 0, 1] * y + planes[element, 0, 2]
                second = planes[element, 1, 0] * x + planes[element, 1, 1] * y + planes[element, 1, 2]
                inside = min(first, second, 1 - first - second)
                if inside > best:
                    best = inside
                    found[point] = element
                    shares[point, 0] = first
                    shares[point, 1] = second
                    shares[point, 2] = 1 - first - second
                    if inside > 0:
                        break
            if best > _NEARLY_INSIDE:
                break
            bucket = len(starts) - 2


class Buckets:
    """Finds points in a mesh in which no two elements overlap."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        if mesh.dimension == 1:
            self._upwards = np.argsort(mesh.centres[:, 1])
            return
        self._origin = mesh.nodes.min(axis=0)
        corners = mesh.nodes[mesh.corners] - self._origin
        with_ones = np.concatenate([corners, np.ones((len(corners), 3, 1))], axis=2)
        self._planes = np.ascontiguousarray(np.linalg.inv(with_ones).transpose(0, 2, 1))  # [element, corner, term]

        spans = np.ptp(mesh.nodes, axis=0)
        self._size = np.sqrt(spans.prod() / (_BUCKETS_AN_ELEMENT * len(corners)))
        self._shape = (spans // self._size).astype(int) + 1

        # Each element goes into every bucket that its box touches.
        low = self._cells(corners.min(axis=1))
        widths = self._cells(corners.max(axis=1)) - low + 1
        counts = widths.prod(axis=1)
        elements = np.repeat(np.arange(len(corners)), counts)
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        offsets = np.column_stack(np.divmod(within, widths[elements, 1]))
        buckets = self._numbers(low[elements] + offsets)
        order = np.argsort(buckets, kind="stable")
        starts = np.searchsorted(buckets[order], np.arange(self._shape.prod() + 1))
        self._members = np.append(elements[order], np.arange(len(corners)))
        self._starts = np.append(starts, len(self._members))

    def _cells(self, points: Array) -> Indices:
        return np.asarray(np.clip((points / self._size).astype(int), 0, self._shape - 1))

    def _numbers(self, cells: Indices) -> Indices:
        return np.asarray(cells[:, 0] * self._shape[1] + cells[:, 1])

    def find(self, points: Array) -> tuple[Indices, Array]:
        """Each point's element, and its barycentric coordinates there. A point outside is moved on to the mesh."""
        mesh = self._mesh
        if mesh.dimension == 1:
            tops = mesh.nodes[mesh.corners[self._upwards, 1], 1]
            elements = self._upwards[np.searchsorted(tops[:-1], points[:, 1])]
            shares = mesh.area_coordinates(points[:, None], elements)
        else:
            local = np.ascontiguousarray(points - self._origin)
            elements = np.zeros(len(points), dtype=int)
            shares = np.ones((len(points), 3))
            buckets = self._numbers(self._cells(local))
            _search(self._planes, self._starts, self._members, buckets, local, elements, shares)
        inside = np.maximum(shares, 0)
        return elements, inside / inside.sum(axis=1, keepdims=True)
