"""The top of a region, or of the ground at one time, and how deep a place lies below it."""

from typing import Any

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.mesh.mesh import Mesh
from fem.model.schema import Soak, Spec
from materials.support.arrays import Array, Indices, Mask

_STRAIGHT = 1e-5  # of the ground's height: a surface that bends by less is taken as straight
_FAR = 1e9  # m, which stands for infinity in a shapely box


def _highest(edges: Array, x: Array, slack: float) -> Array:
    """The level of the highest [edge, end, (x, y)] at each x, or -inf where there is none.

    An edge counts up to `slack` beyond its ends.
    """
    order = np.argsort(x, axis=None)
    sorted_x = x.ravel()[order]
    highest = np.full(x.size, -np.inf)
    for ends in edges:
        (left_x, left_y), (right_x, right_y) = sorted(ends.tolist())
        start = np.searchsorted(sorted_x, left_x - slack)
        stop = np.searchsorted(sorted_x, right_x + slack, side="right")
        levels = np.interp(sorted_x[start:stop], [left_x, right_x], [left_y, right_y])
        covered = order[start:stop]
        highest[covered] = np.maximum(highest[covered], levels)
    return highest.reshape(x.shape)


def _top_edges(mesh: Mesh, inside: Mask) -> Array:
    """[edge, end, (x, y)] of the facets of these elements that face up. In a column both ends are one point."""
    facets, _, normals = mesh.exposed(inside)
    top_facets = mesh.facets[facets[normals[:, 1] > LEVEL]]
    return mesh.nodes[top_facets[:, [0, mesh.dimension - 1]]]


def _segments(line: Array) -> Array:
    """[segment, end, (x, y)] of a polyline."""
    return np.stack([line[:-1], line[1:]], axis=1)


def _edges_of_shape(shape: object) -> Array:
    """[edge, end, (x, y)] of those edges of a shapely shape that are not upright."""
    import shapely

    of_rings = [np.empty((0, 2, 2))]
    for ring in shapely.get_rings(shapely.get_parts(shape)):
        of_rings.append(_segments(np.array(ring.coords)))
    edges = np.vstack(of_rings)
    return edges[edges[:, 0, 0] != edges[:, 1, 0]]


def _whole_shape(spec: Spec, name: str) -> Any:
    """The shapely shape from whose top a region's depths are measured, if a valley gives one. Otherwise None."""
    return (spec.valley.wholes or {}).get(name)


def levels_in_regions(spec: Spec, mesh: Mesh, places: Array) -> Array:
    """(y, depth below the top of its region) of each [element, place].

    The depth is left at 0 in a region where nothing needs it.
    """
    x = places[..., 0]
    y = places[..., 1]
    depth = np.zeros_like(y)
    for number, name in enumerate(mesh.region_names):
        if not any(soil.varies_with_depth for soil in spec.soils_of(name)):
            continue
        inside = mesh.region == number
        whole = _whole_shape(spec, name)
        edges = _top_edges(mesh, inside) if whole is None else _edges_of_shape(whole)
        top = _highest(edges, x[inside], 1e-4 * mesh.height)
        depth[inside] = np.maximum(top - y[inside], 0)
    return np.stack([y, depth], axis=-1)


def within_soak(mesh: Mesh, soak: Soak, present: Mask) -> list[Array]:
    """For each of a soak's limits, how far each [element, corner] lies inside it.

    The first limit is its regions, with 1 in the elements that are `present` there, and -1 elsewhere.
    """
    x = mesh.nodes[mesh.corners, 0]
    y = mesh.nodes[mesh.corners, 1]
    in_regions = np.full(x.shape, -1.0)
    in_regions[present & mesh.of_regions(soak.region or mesh.region_names)] = 1.0
    limits = [in_regions]
    for span, position in ((soak.x, x), (soak.y, y)):
        if span:
            limits.append(position - span[0])
            limits.append(span[1] - position)
    if soak.depth:
        # Look a hair towards the centre, so that a corner under a step in the surface takes its own side.
        inner_x = x + 1e-6 * (mesh.centres[:, :1] - x)
        surface = np.maximum(_highest(_top_edges(mesh, present), inner_x, 0), y)
        limits.append(y + soak.depth - surface)
    return limits


def _built_levels(spec: Spec, stage_number: int) -> dict[str, float]:
    """The regions that are there when a stage ends, and the level that each is built to. Infinite if whole."""
    levels = {}
    for name in spec.regions:
        if not any(name in stage.place for stage in spec.stages):
            levels[name] = np.inf
    for stage in spec.stages[: stage_number + 1]:
        for name in stage.place:
            levels[name] = np.inf if stage.up_to is None else stage.up_to
        for name in stage.remove:
            levels.pop(name, None)
    return levels


def _polygons(spec: Spec, name: str) -> list[Any]:
    """A drawn region's outlines, as shapely shapes."""
    import shapely

    return [shapely.make_valid(shapely.Polygon(corners)) for corners in spec.regions[name].outlines()]


def drawn_surface(spec: Spec, stage: int, left: float, right: float) -> Array | None:
    """The surface when a stage ends, as a line from left to right.

    None for a mesh file, or if there is no soil.
    """
    built_levels = _built_levels(spec, stage)
    if spec.mesh.file or not built_levels:
        return None
    if spec.is_column:
        top = -np.inf
        for name, level in built_levels.items():
            span = spec.regions[name].y
            assert span
            top = max(top, min(span[1], level))
        return np.array([[left, top], [right, top]])
    import shapely

    built = []
    for name, level in built_levels.items():
        below_level = shapely.box(left, -_FAR, right, min(level, _FAR))
        built += [polygon.intersection(below_level) for polygon in _polygons(spec, name)]
    ground = shapely.union_all([piece for piece in shapely.get_parts(built) if piece.area])
    return _top_line(ground, left, right)


def top_of_region(spec: Spec, name: str, left: float, right: float) -> Array:
    """The top of a drawn region, as a line from left to right. It is what a `depth` is measured from."""
    import shapely

    shape = _whole_shape(spec, name)
    if shape is None:
        shape = shapely.union_all(_polygons(spec, name))
    line = _top_line(shape, left, right)
    assert line is not None
    return line


def _top_line(shape: Any, left: float, right: float) -> Array | None:
    """The top of a shapely shape, carried on level to `left` and `right`. None if the shape is empty."""
    import shapely

    edges = _edges_of_shape(shape)
    x = np.unique(edges[..., 0])
    if not len(x):
        return None

    # Take the level just before and just after each vertex, since the top may step there.
    hair = 1e-9 * (right - left)
    either_side = np.add.outer(x, [-hair, hair]).ravel()
    points = np.column_stack([np.repeat(x, 2), _highest(edges, either_side, 0)])
    points = points[np.isfinite(points[:, 1])]
    line = shapely.LineString([[left, points[0, 1]], *points, [right, points[-1, 1]]])
    return np.array(line.simplify(1e3 * hair).coords).round(6)


def bare_facets(mesh: Mesh, supports: Indices, present: Mask) -> tuple[Indices, Indices, Array]:
    """As `Mesh.exposed`, but only the facets that no support holds, if there are any."""
    facets, behind, normals = mesh.exposed(present)
    bare = np.isin(supports[facets], ("free", "plate"))
    if not bare.any():
        return facets, behind, normals
    return facets[bare], behind[bare], normals[bare]


def free_surface(mesh: Mesh, supports: Indices, present: Mask) -> Any:
    """The bare facets of a section, as shapely lines. The depth of a slide is its distance from them."""
    import shapely

    facets, _, _ = bare_facets(mesh, supports, present)
    lines = shapely.multilinestrings(mesh.nodes[mesh.facets[facets, :2]])
    return shapely.line_merge(lines).simplify(_STRAIGHT * mesh.height)


def straight_faces(surface: Any, roughness: float) -> Array:
    """At [face, end, (x, y)]: the stretches of a `free_surface` that bend by less than this."""
    import shapely

    lines = shapely.get_parts(surface.simplify(roughness))
    return np.vstack([_segments(shapely.get_coordinates(line)) for line in lines])


def distances(shape: Any, points: Array) -> Array:
    """The distance of each of [..., (x, y)] from a shapely shape."""
    import shapely

    return np.asarray(shapely.distance(shape, shapely.points(points)))
