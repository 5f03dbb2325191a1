"""Triangles for the polygons of a section."""

import importlib.util
import math

import numpy as np
import shapely
from shapely import Polygon

from fem.mesh import delaunay, grid, netgen_mesher, outlines
from fem.mesh.cuts import Cut, cuts, permeable_regions, saturated_regions
from fem.mesh.mesh import Cells, signed_areas
from fem.model.checks import within_limit
from fem.model.schema import Spec
from materials.errors import InputError
from materials.support.arrays import Array, Indices

_DEFAULT_TRIANGLES = 1000
_BESIDE_A_DRAIN = 1 / 3  # of the size
_UNKNOWNS_PER_TRIANGLE = 4.5
_LEAST_WAIT, _SLOWEST = 10.0, 300  # seconds, and squares of the size a second. Netgen is some twenty times faster


def is_grid(spec: Spec) -> bool:
    """Whether it is drawn with level and upright lines alone."""
    if spec.mesh.file:
        return False
    vertices = {name: shapely.get_coordinates(shape) for name, shape in outlines.polygons(spec).items()}
    lines = [*vertices.values(), *(cut.line for cut in cuts(spec, vertices) if cut.regions)]
    return all((np.diff(line, axis=0) == 0).any(axis=1).all() for line in lines)


def section(spec: Spec, roughness: float, either_way: bool) -> Cells:
    shapes = outlines.polygons(spec)
    vertices = {name: shapely.get_coordinates(shape) for name, shape in shapes.items()}
    area = sum(shape.area for shape in shapes.values())
    extent = np.ptp(np.vstack(list(vertices.values())), axis=0)
    usual = math.sqrt(area / (0.433 * _DEFAULT_TRIANGLES))
    size = roughness * (spec.mesh.size or float(np.clip(extent[1] / 6, usual / 2, usual)))  # finer in a thin section
    triangles = area / (0.433 * size**2) + extent.sum() / size
    within_limit(spec, "unknowns", _UNKNOWNS_PER_TRIANGLE * triangles, ("mesh", "size"), "Use a larger size. ")
    tolerance = min(2e-4 * extent.min(), 0.02 * size)  # absorbs coordinates rounded to about four figures
    outlines.check_overlaps(spec, shapes, tolerance)
    inner = [cut for cut in cuts(spec, vertices) if cut.regions]
    if is_grid(spec):
        x, y = (grid.axis_lines(spec, vertices, inner, axis, size, tolerance) for axis in (0, 1))
        within_limit(spec, "unknowns", 9 * len(x) * len(y), ("mesh", "size"), "Use a larger size. ")
        centres = np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2, indexing="ij")
        region = np.full(centres[0].shape, -1)
        for number, shape in enumerate(outlines.at_first(spec, shapes).values()):
            region[shapely.contains_xy(shape, *centres)] = number
        marks = [*np.vstack(list(vertices.values()))[:, 0], *(at for load in spec.loads() for at in load.x or ())]
        leaning = (np.unique(np.clip(marks, x[0], x[-1])) - (x[0] + x[-1]) / 2).sum()
        return grid.rectangles(x, y, region, mirrored=either_way and leaning > tolerance)
    return _unstructured(spec, shapes, inner, size, tolerance)


def _load_edges(spec: Spec, shapes: dict[str, Polygon], size: float) -> Array:
    """Where the ends of strip loads meet the top of each region, unless a vertex is near."""
    found = [np.empty((0, 2))]
    for x in {x for load in spec.loads() for x in load.x or ()}:
        for shape in shapes.values():
            hits = shapely.get_coordinates(shape.intersection(shapely.LineString([(x, y) for y in shape.bounds[1::2]])))
            if len(hits):
                top = hits[hits[:, 1].argmax()]
                if np.linalg.norm(shapely.get_coordinates(shape) - top, axis=1).min() > 0.1 * size:
                    found.append(top[None])
    return np.vstack(found)


def _drains(spec: Spec, beside: list[int], normal: Array, ends: Array, inner: list[Cut]) -> bool:
    """Whether water leaves consolidating soil through an edge with these regions beside it."""
    names = [list(spec.regions)[region] for region in beside]
    if not set(names) & set(permeable_regions(spec)):
        return False
    middle, near = ends.mean(axis=0), 1e-3 * np.linalg.norm(normal)
    above = [float(cut.side(middle)) for cut in inner if cut.drains]
    saturated = bool(set(names) & set(saturated_regions(spec)))
    if not saturated and min(above) > near:
        return False
    if len(names) == 2:
        return names[0] != names[1] or (not saturated and min(map(abs, above)) < near)
    side = ("right" if normal[0] > 0 else "left") if abs(normal[1]) < near else "top" if normal[1] > 0 else "bottom"
    return side in spec.water.drained


def _filled(area: float, *outline: Array) -> tuple[Array, Indices, Indices]:
    """By netgen; or by our own mesher, where that is missing, fails or does not end. `area` is in sizes squared."""
    seconds = _LEAST_WAIT + (area + 10 * len(outline[0])) / _SLOWEST
    found = netgen_mesher.fill_within(seconds, *outline) if importlib.util.find_spec("netgen") else None
    return found or delaunay.fill(*outline)


def _unstructured(spec: Spec, shapes: dict[str, Polygon], inner: list[Cut], size: float, tolerance: float) -> Cells:
    regions, pieces = zip(*outlines.faces(spec, shapes, inner), strict=True)
    given = np.vstack([*map(shapely.get_coordinates, shapes.values()), _load_edges(spec, shapes, size)])
    points, left = outlines.conforming_edges(list(pieces), given, tolerance)

    # The mesher sees the same numbers wherever the section lies, and whichever way it faces.
    used = np.unique(list(left))
    middle = (points[used].min(axis=0) + points[used].max(axis=0)) / 2
    facing = -1 if (points[used, 0] - middle[0]).sum() < -tolerance else 1
    scale = np.array([facing * size, size])
    local = ((points - middle) / scale).round(9) + 0.0
    order = used[np.lexsort(local[used].T)].tolist()
    number = {point: k for k, point in enumerate(order)}
    edges, sides, longest = sorted({tuple(sorted((number[a], number[b]))) for a, b in left}), [], []
    for a, b in ((order[first], order[second]) for first, second in edges):
        sides.append([left.get(edge, -1) for edge in ((a, b), (b, a))[::facing]])
        normal = (points[b] - points[a])[::-1] * [1, -1] * (1 if (a, b) in left else -1)
        fine = _drains(spec, [regions[piece] for piece in sides[-1] if piece >= 0], normal, points[[a, b]], inner)
        longest.append(_BESIDE_A_DRAIN if fine else 1)
    failure = InputError("the section could not be meshed. Look for slivers, or try another size.", ("mesh",))
    area = sum(piece.area for piece in pieces)
    try:
        made, corners, piece_of = _filled(area / size**2, local[order], *map(np.array, (edges, sides, longest)))
    except (ValueError, KeyError, RuntimeError):  # from an outline that no triangles can follow
        raise failure from None
    made = made * scale + middle
    given, near = shapely.STRtree(shapely.points(made)).query(shapely.points(points[used]), "dwithin", 2e-8 * size)
    made[near] = points[used][given]  # undo the rounding
    cells = Cells(made, corners, np.array(regions)[piece_of])
    missing = abs(np.abs(signed_areas(cells.points, cells.corners)).sum() - area)
    if missing > tolerance * sum(shape.length for shape in shapes.values()):
        raise failure
    return cells
