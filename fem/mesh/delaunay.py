"""Triangles that follow given edges, on SciPy's Delaunay triangulation.

It makes a coarser copy of any mesh, and meshes a section where netgen cannot be installed.
"""

import cmath
import itertools
from typing import Any, NamedTuple

import numpy as np

from fem.mesh.mesh import anticlockwise, edge_keys, edge_lengths, edges_of, renumbered
from materials.support.arrays import Array, Indices

_SLENDER = 1.25  # a triangle's circumradius over its shortest edge; this one has an angle of 24 degrees
_REFINING_ROUNDS = 8
# These lengths are in units of the size of a triangle.
_ROW_SPACING = 0.866  # of a lattice of equilateral triangles
_CLEARANCE = 0.55  # between the lattice and the outline
_SMALL_RADIUS = 0.3  # a sliver is left once its circumradius is this small
_LARGE_RADIUS = 0.8  # a triangle with a larger one is divided, whatever its shape
_SHORT_EDGE = 0.3  # an edge of the outline that is no longer is not halved


class Outline(NamedTuple):
    """Points, and the edges between them that triangles must follow."""

    points: Array
    edges: Indices
    sides: Indices  # the number of the piece on each edge's left and on its right, or -1 outside

    def halved(self, chosen: Indices) -> "Outline":
        """With a new point in the middle of each chosen edge."""
        middles = self.points[self.edges[chosen]].mean(axis=1)
        middle_numbers = len(self.points) + np.arange(len(chosen))
        second_halves = np.column_stack([middle_numbers, self.edges[chosen, 1]])
        shortened = self.edges.copy()
        shortened[chosen, 1] = middle_numbers
        return Outline(
            np.vstack([self.points, middles]),
            np.vstack([shortened, second_halves]),
            np.vstack([self.sides, self.sides[chosen]]),
        )


class _Triangles:
    """Anticlockwise triangles that can be made to have an edge, by Anglada's (1997) method."""

    def __init__(self, points: Array, triangles: Indices) -> None:
        self._z: list[complex] = (points @ [1, 1j]).tolist()
        # [a][b] is the third corner of the triangle on the left of the edge from a to b.
        self._apex: list[dict[int, int]] = [{} for _ in points]
        for a, b, c in triangles.tolist():
            self._add(a, b, c)

    def _add(self, a: int, b: int, c: int) -> None:
        self._apex[a][b] = c
        self._apex[b][c] = a
        self._apex[c][a] = b

    def _remove(self, a: int, b: int, c: int) -> None:
        del self._apex[a][b]
        del self._apex[b][c]
        del self._apex[c][a]

    def _angle(self, at: int, first: int, second: int) -> float:
        """Anticlockwise from the first point to the second, as seen from `at`."""
        return cmath.phase((self._z[second] - self._z[at]) / (self._z[first] - self._z[at]))

    def _first_crossed_edge(self, a: int, b: int) -> tuple[int, int]:
        """The right and left end of the edge by which the line to b leaves the triangles round a."""
        crossed = []
        for right, left in self._apex[a].items():
            if self._angle(a, right, b) > 0 and self._angle(a, b, left) > 0:
                crossed.append((right, left))
        if len(crossed) != 1:
            raise ValueError("an edge runs through a point")
        return crossed[0]

    def join(self, a: int, b: int) -> None:
        """Take out the triangles that the line from a to b crosses, and fill the hole on each side of it."""
        if b in self._apex[a]:
            return
        right, left = self._first_crossed_edge(a, b)
        self._remove(a, right, left)
        lefts = [left]
        rights = [right]
        while True:
            beyond = self._apex[lefts[-1]][rights[-1]]
            self._remove(lefts[-1], rights[-1], beyond)
            if beyond == b:
                break
            if self._angle(a, b, beyond) > 0:
                lefts.append(beyond)
            else:
                rights.append(beyond)
        self._fill(a, b, lefts)
        self._fill(b, a, rights[::-1])

    def _fill(self, a: int, b: int, chain: list[int]) -> None:
        """Fill the hole between the edge from a to b and a chain of points on its left."""
        if not chain:
            return
        # Delaunay's triangle has the point from which the edge looks widest.
        angles = [self._angle(point, a, b) for point in chain]
        k = angles.index(max(angles))
        self._add(a, b, chain[k])
        self._fill(a, chain[k], chain[:k])
        self._fill(chain[k], b, chain[k + 1 :])

    def corners(self) -> Indices:
        triangles = []
        for a, apexes in enumerate(self._apex):
            for b, c in apexes.items():
                if a < min(b, c):  # each is listed once, from its lowest corner
                    triangles.append((a, b, c))
        return np.array(triangles)


def triangulate(outline: Outline) -> tuple[Indices, Indices]:
    """The triangles inside an outline, and their pieces. Raises ValueError if an edge runs through a point."""
    from scipy.spatial import Delaunay

    # Without a frame round them, points in a row on the hull could make flat triangles.
    low = outline.points.min(axis=0)
    extent = np.ptp(outline.points, axis=0).max()
    frame = np.array([[-1, -1], [2, -1], [2, 2], [-1, 2]])
    points = np.vstack([(outline.points - low) / extent, frame])
    count = len(points)
    triangles = anticlockwise(points, Delaunay(points).simplices.astype(np.int64))

    is_followed = np.isin(edge_keys(outline.edges, count), edge_keys(edges_of(triangles), count))
    if not is_followed.all():
        mended = _Triangles(points, triangles)
        for a, b in outline.edges[~is_followed].tolist():
            mended.join(a, b)
        triangles = mended.corners()
    pieces = _pieces(outline, triangles, count)
    inside = pieces >= 0
    return triangles[inside], pieces[inside]


def _pieces(outline: Outline, triangles: Indices, count: int) -> Indices:
    """Each triangle's piece, or -1 outside the outline. There are `count` points."""
    from scipy.sparse import coo_array, csgraph

    edges = edges_of(triangles)
    triangle_of_edge = np.arange(len(edges)) // 3
    keys = edge_keys(edges, count)
    outline_keys = edge_keys(outline.edges, count)
    on_outline = np.isin(keys, outline_keys)

    # Find the clusters of triangles that no edge of the outline parts. The graph's nodes are the triangles,
    # and after them the other edges. Each triangle is linked to its own.
    _, inner_edge = np.unique(keys[~on_outline], return_inverse=True)
    links = (triangle_of_edge[~on_outline], len(triangles) + inner_edge)
    most_nodes = len(triangles) + len(edges)
    graph = coo_array((np.ones(len(inner_edge)), links), shape=(most_nodes, most_nodes))
    _, labels = csgraph.connected_components(graph, directed=False)
    cluster = labels[: len(triangles)]

    # A triangle lies on the left of its own edges. So it is on the right of an outline's edge that runs the
    # other way.
    order = np.argsort(outline_keys)
    outline_edge = order[np.searchsorted(outline_keys[order], keys[on_outline])]
    on_right = edges[on_outline, 0] != outline.edges[outline_edge, 0]
    piece_of_cluster = np.full(cluster.max() + 1, -1)
    piece_of_cluster[cluster[triangle_of_edge[on_outline]]] = outline.sides[outline_edge, on_right.astype(int)]
    return piece_of_cluster[cluster]


def _circumcircles(corners: Array) -> tuple[Array, Array]:
    """The centre and radius for each of [triangle, corner, (x, y)]."""
    arms = corners[:, 1:] - corners[:, :1]
    offsets = np.linalg.solve(2 * arms, (arms**2).sum(axis=2, keepdims=True))[..., 0]
    return corners[:, 0] + offsets, np.linalg.norm(offsets, axis=1)


def _spread_out(centres: Array, radii: Array) -> Array:
    """The centres of circles, largest first, without those that are well within a circle before them."""
    from scipy.spatial import KDTree

    largest_first = np.argsort(-radii, kind="stable")
    centres = centres[largest_first]
    radii = radii[largest_first]
    kept = np.ones(len(centres), dtype=bool)
    for k, within in enumerate(KDTree(centres).query_ball_point(centres, 0.9 * radii)):
        if kept[k]:
            kept[[other for other in within if other > k]] = False
    return centres[kept]


def _divided(points: Array, edges: Indices, sides: Indices, longest: Array) -> Outline:
    """The outline, with each edge in equal segments that are no longer than its `longest`."""
    all_points = [points]
    segments: list[tuple[int, int]] = []
    segment_sides = []
    count = len(points)
    for k, (a, b) in enumerate(edges.tolist()):
        divisions = int(np.linalg.norm(points[b] - points[a]) / longest[k] + 0.99)
        between = np.linspace(points[a], points[b], divisions + 1)[1:-1]
        all_points.append(between)
        numbers = range(count, count + len(between))
        count += len(between)
        for segment in itertools.pairwise([a, *numbers, b]):
            segments.append(segment)
            segment_sides.append(sides[k])
    return Outline(np.vstack(all_points), np.array(segments), np.array(segment_sides))


def _lattice(area: Any, lines: Any) -> Array:
    """The corners of equilateral triangles of unit size, inside a shapely area and clear of shapely lines."""
    import shapely

    left, bottom, right, top = area.bounds
    x, y = np.meshgrid(np.arange(left, right, 1), np.arange(bottom, top, _ROW_SPACING))
    x[::2] += 0.5
    points = np.column_stack([x.ravel(), y.ravel()])
    points = points[shapely.contains_xy(area, x.ravel(), y.ravel())]
    shapely.prepare(lines)
    return points[~shapely.dwithin(lines, shapely.points(points), _CLEARANCE)]


def _centres_of_poor_triangles(points: Array, triangles: Indices) -> Array:
    """The circumcentres of triangles that are too slender or too large, but no two that are close."""
    centres, radii = _circumcircles(points[triangles])
    shortest = edge_lengths(points, triangles).min(axis=1)
    slender = (radii > _SLENDER * shortest) & (radii > _SMALL_RADIUS)
    poor = slender | (radii > _LARGE_RADIUS)
    if not poor.any():
        return np.empty((0, 2))
    return _spread_out(centres[poor], radii[poor])


def _with_centres(outline: Outline, centres: Array, area: Any) -> Outline:
    """Add those centres that are inside a shapely area. One that encroaches on an edge halves it instead.

    A point encroaches if it lies in the circle that has the edge as its diameter.
    """
    import shapely
    from scipy.spatial import KDTree

    ends = outline.points[outline.edges]
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    encroaching = KDTree(centres).query_ball_point(ends.mean(axis=1), lengths / 2)
    is_encroached = np.array([len(near) > 0 for near in encroaching])
    outline = outline.halved(np.flatnonzero(is_encroached & (lengths > _SHORT_EDGE)))

    centres = np.delete(centres, list(itertools.chain.from_iterable(encroaching)), axis=0)
    centres = centres[shapely.contains_xy(area, centres[:, 0], centres[:, 1])]
    return outline._replace(points=np.vstack([outline.points, centres]))


def fill(points: Array, edges: Indices, sides: Indices, longest: Array) -> tuple[Array, Indices, Indices]:
    """Points, triangles of about unit size and their pieces, by Ruppert's (1995) refinement from a lattice.

    The arguments are those of an `Outline`. Each edge is divided into parts no longer than its `longest`.
    """
    import shapely

    outline = _divided(points, edges, sides, longest)
    outer_edges = edges[sides.min(axis=1) < 0]
    area = shapely.build_area(shapely.multilinestrings(points[outer_edges]))
    lattice = _lattice(area, shapely.multilinestrings(points[edges]))
    outline = outline._replace(points=np.vstack([outline.points, lattice]))
    triangles, pieces = triangulate(outline)
    for _ in range(_REFINING_ROUNDS):
        centres = _centres_of_poor_triangles(outline.points, triangles)
        if not len(centres):
            break
        outline = _with_centres(outline, centres, area)
        triangles, pieces = triangulate(outline)
    used, corners = renumbered(triangles)
    return outline.points[used], corners, pieces
