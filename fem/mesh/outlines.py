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
        place = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(shape))
        near = f" at {coordinates(float(place[1]), float(place[2]))}" if place else ""
        raise InputError(f"its outline crosses itself{near}. List the corners in order round it.", ("regions", name))
    return shape


def polygons(spec: Spec) -> dict[str, Polygon]:
    """Each region's shape, which may have several parts."""
    return {
        name: shapely.union_all([_polygon(corners, name) for corners in region.outlines()])
        for name, region in spec.regions.items()
    }


def check_overlaps(spec: Spec, shapes: dict[str, Polygon], tolerance: float) -> None:
    for name, shape in shapes.items():
        if shape.buffer(-tolerance).is_empty:
            raise InputError(f"is too thin to mesh: under {2 * tolerance:.2g} m everywhere.", ("regions", name))
    for (first, a), (second, b) in itertools.combinations(shapes.items(), 2):
        shared = a.intersection(b)
        if shared.area > 0 and not may_overlap(spec, first, second) and not shared.buffer(-tolerance / 2).is_empty:
            x, y = shared.representative_point().coords[0]
            cause = f"overlaps the region '{first}' by {shared.area:.3g} m2, around {coordinates(x, y)}."
            raise InputError(cause, ("regions", second))


def at_first(spec: Spec, shapes: dict[str, Polygon]) -> dict[str, Polygon]:
    """The shapes, each without the ground that it replaces. That may leave nothing of one."""
    left = dict(shapes)
    for name in shapes:
        for later in spec.replaced_by(name):
            left[later] = left[later] - shapes[name] if left[later].intersection(shapes[name]).area else left[later]
    return left


def _well_inside(piece: Polygon) -> shapely.Point:
    """A point of it that is not in a spike of no width, such as rounding leaves where two outlines touch."""
    core = piece.buffer(-_SPIKE * piece.length)
    return (piece if core.is_empty else core).representative_point()


def faces(spec: Spec, shapes: dict[str, Polygon], cuts: list[Cut]) -> list[tuple[int, Polygon]]:
    """The pieces that the cuts divide the regions into, each with its region's number."""
    pieces = []
    for number, (name, shape) in enumerate(at_first(spec, shapes).items()):
        later = [shapes[other].boundary for other in spec.replaced_by(name) if shapes[other].intersection(shape).area]
        lines = shapely.union_all(
            [shape.boundary, *later, *(shapely.LineString(cut.line) for cut in cuts if name in cut.regions)]
        )
        found = shapely.polygonize(shapely.get_parts(lines)).geoms
        pieces += [(number, piece) for piece in found if shape.contains(_well_inside(piece))]
    return pieces


def conforming_edges(pieces: list[Polygon], first: Array, tolerance: float) -> tuple[Array, dict[tuple[int, int], int]]:
    """Points, and the piece on the left of each directed edge between them.

    Vertices within the tolerance become one, with those in `first` preferred, and an edge is divided at every
    vertex that lies on it. So neighbours need not list the same vertices.
    """
    rings = [
        (number, np.array(ring.coords))
        for number, piece in enumerate(pieces)
        for ring in shapely.get_rings(shapely.geometry.polygon.orient(piece))
    ]
    points = np.vstack([first, *(ring for _, ring in rings)])
    marks = shapely.points(points)
    merged = np.arange(len(points))
    np.minimum.at(merged, *shapely.STRtree(marks).query(marks, "dwithin", tolerance))
    while (merged != merged[merged]).any():
        merged = merged[merged]
    kept = np.unique(merged)
    tree, start = shapely.STRtree(marks[kept]), len(first)
    turns = [Counter[tuple[int, int]]() for _ in pieces]  # a spike or a sliver that closes up cancels itself
    for number, ring in rings:
        for a, b in itertools.pairwise(merged[start : start + len(ring)].tolist()):
            if a == b:
                continue
            along = points[b] - points[a]
            near = kept[tree.query(shapely.LineString(points[[a, b]]), "dwithin", tolerance)]
            share = (points[near] - points[a]) @ along / (along @ along)
            between = [k for s, k in sorted(zip(share, near.tolist(), strict=True)) if 0 < s < 1 and k not in (a, b)]
            for edge in itertools.pairwise([a, *between, b]):
                turns[number].update({edge: 1, edge[::-1]: -1})
        start += len(ring)
    edges = [(edge, number) for number, counts in enumerate(turns) for edge in (+counts).elements()]
    _check_edges(points, np.array([edge for edge, _ in edges]))
    return points, dict(edges)


def _check_edges(points: Array, edges: Indices) -> None:
    """No two may cross, or have soil on the same side."""
    lines = shapely.linestrings(points[edges])
    _, first, counts = np.unique(edges, axis=0, return_index=True, return_counts=True)
    crossing = lines[shapely.STRtree(lines).query(lines, "crosses")[:, :1]]
    for place in shapely.get_coordinates(
        [*shapely.intersection(*crossing), *shapely.centroid(lines[first[counts > 1]])]
    ):
        cause = f"outlines cross, or leave a sliver too thin to mesh, at {coordinates(*place)}."
        raise InputError(f"{cause} Give the regions that meet there the same corners.", ("regions",))
