"""From the regions' polygons to faces that share their edges exactly."""

import itertools
import re
from collections import Counter

import numpy as np
import shapely
from shapely import Polygon

from fem.mesh.cuts import Cut, may_overlap
from fem.mesh.mesh import coordinates
from fem.model.schema import Spec
from materials.errors import InputError
from materials.support.arrays import Array, Indices

_SPIKE = 1e-9  # of an outline's length


def _polygon(corners: list[tuple[float, float]], name: str) -> Polygon:
    if shapely.MultiPoint(corners).convex_hull.area == 0:
        raise InputError("has no area: its corners lie on one line.", ("regions", name))
    shape = shapely.remove_repeated_points(Polygon(corners), 0)
    if not shape.is_valid:
        cause = "its outline crosses itself"
        place = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(shape))  # as in "Self-intersection[2 1]"
        if place:
            cause += f" at {coordinates(float(place[1]), float(place[2]))}"
        raise InputError(f"{cause}. List the corners in order round it.", ("regions", name))
    return shape


def polygons(spec: Spec) -> dict[str, Polygon]:
    """Each region's shape, which may have several parts."""
    shapes = {}
    for name, region in spec.regions.items():
        shapes[name] = shapely.union_all([_polygon(corners, name) for corners in region.outlines()])
    return shapes


def check_overlaps(spec: Spec, shapes: dict[str, Polygon], tolerance: float) -> None:
    """Refuse a region that is too thin to mesh, or two that overlap by more than the tolerance."""
    for name, shape in shapes.items():
        if shape.buffer(-tolerance).is_empty:
            cause = f"is too thin to mesh: under {2 * tolerance:.2g} m everywhere."
            raise InputError(cause, ("regions", name))
    for first, second in itertools.combinations(shapes, 2):
        overlap = shapes[first].intersection(shapes[second])
        if overlap.area == 0 or may_overlap(spec, first, second):
            continue
        if not overlap.buffer(-tolerance / 2).is_empty:
            x, y = overlap.representative_point().coords[0]
            cause = f"overlaps the region '{first}' by {overlap.area:.3g} m2, around {coordinates(x, y)}."
            raise InputError(cause, ("regions", second))


def at_first(spec: Spec, shapes: dict[str, Polygon]) -> dict[str, Polygon]:
    """The shapes, each without the ground that it replaces. That may leave nothing of one."""
    remaining = dict(shapes)
    for name, shape in shapes.items():
        for later in spec.replaced_by(name):
            if remaining[later].intersection(shape).area:
                remaining[later] = remaining[later].difference(shape)
    return remaining


def _well_inside(piece: Polygon) -> shapely.Point:
    """A point of it that is not in a spike of no width, such as rounding leaves where two outlines touch."""
    core = piece.buffer(-_SPIKE * piece.length)
    if core.is_empty:
        return piece.representative_point()
    return core.representative_point()


def faces(spec: Spec, shapes: dict[str, Polygon], cuts: list[Cut]) -> tuple[list[int], list[Polygon]]:
    """The region of each piece, and the pieces, that the cuts and later regions divide the regions into."""
    regions = []
    pieces = []
    for number, (name, shape) in enumerate(at_first(spec, shapes).items()):
        lines = [shape.boundary]
        for later in spec.replaced_by(name):
            if shapes[later].intersection(shape).area:
                lines.append(shapes[later].boundary)
        lines += [shapely.LineString(cut.line) for cut in cuts if name in cut.regions]
        segments = shapely.get_parts(shapely.union_all(lines))  # the union divides lines where they cross
        for piece in shapely.polygonize(segments).geoms:
            if shape.contains(_well_inside(piece)):
                regions.append(number)
                pieces.append(piece)
    return regions, pieces


class _Vertices:
    """Points, of which those within the tolerance of each other count as the first of them."""

    def __init__(self, points: Array, tolerance: float) -> None:
        self._points = points
        self._tolerance = tolerance
        places = shapely.points(points)
        point, neighbour = shapely.STRtree(places).query(places, "dwithin", tolerance)
        merged = np.arange(len(points))
        np.minimum.at(merged, point, neighbour)
        while (merged != merged[merged]).any():  # follow a chain of close points to its first
            merged = merged[merged]
        self.merged = merged
        self._distinct = np.unique(merged)
        self._tree = shapely.STRtree(places[self._distinct])

    def along(self, a: int, b: int) -> list[int]:
        """The vertices on the line from a to b, in order, with its ends."""
        line = shapely.LineString(self._points[[a, b]])
        near = self._distinct[self._tree.query(line, "dwithin", self._tolerance)]
        direction = self._points[b] - self._points[a]
        fractions = (self._points[near] - self._points[a]) @ direction / (direction @ direction)
        between = []
        for fraction, vertex in sorted(zip(fractions, near.tolist(), strict=True)):
            if 0 < fraction < 1 and vertex not in (a, b):
                between.append(vertex)
        return [a, *between, b]


def conforming_edges(
    pieces: list[Polygon],
    preferred: Array,
    tolerance: float,
) -> tuple[Array, dict[tuple[int, int], int]]:
    """Points, and the piece on the left of each directed edge between them.

    Vertices within the tolerance become one, which is a `preferred` point if there is one. An edge is divided
    at every vertex that lies on it. So neighbours need not list the same vertices.
    """
    rings = []
    piece_of_ring = []
    for number, piece in enumerate(pieces):
        for ring in shapely.get_rings(shapely.geometry.polygon.orient(piece)):
            rings.append(np.array(ring.coords))
            piece_of_ring.append(number)
    points = np.vstack([preferred, *rings])
    vertices = _Vertices(points, tolerance)

    # Count how often each piece runs along each edge, less how often it runs back. So a spike, or a sliver
    # that closes up, cancels itself.
    passes: list[Counter[tuple[int, int]]] = [Counter() for _ in pieces]
    start = len(preferred)
    for number, ring in zip(piece_of_ring, rings, strict=True):
        for a, b in itertools.pairwise(vertices.merged[start : start + len(ring)].tolist()):
            if a == b:
                continue
            for tail, head in itertools.pairwise(vertices.along(a, b)):
                passes[number][tail, head] += 1
                passes[number][head, tail] -= 1
        start += len(ring)

    edges = []
    piece_on_left = {}
    for number, counts in enumerate(passes):
        for edge in counts.elements():  # which leaves out those whose count is not positive
            edges.append(edge)
            piece_on_left[edge] = number
    _check_edges(points, np.array(edges))
    return points, piece_on_left


def _check_edges(points: Array, edges: Indices) -> None:
    """No two may cross, or have soil on the same side."""
    lines = shapely.linestrings(points[edges])
    one, other = shapely.STRtree(lines).query(lines, "crosses")
    crossings = shapely.intersection(lines[one[:1]], lines[other[:1]])
    _, first, counts = np.unique(edges, axis=0, return_index=True, return_counts=True)
    repeats = shapely.centroid(lines[first[counts > 1]])
    faults = shapely.get_coordinates([*crossings, *repeats])
    if len(faults):
        x, y = faults[0]
        raise InputError(
            f"outlines cross, or leave a sliver too thin to mesh, at {coordinates(x, y)}. "
            "Give the regions that meet there the same corners.",
            ("regions",),
        )
