"""The top of a region, or of the ground at one time, and how deep a place lies below it."""

from typing import Any

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.mesh.mesh import Mesh
from fem.model.schema import Soak, Spec
from materials.support.arrays import Array, Indices, Mask

_STRAIGHT = 1e-5  # of the ground's height: a surface that bends by less is taken as straight


def _highest(edges: Array, x: Array, slack: float) -> Array:
    """The level of the highest [edge, end, (x, y)] at each x, or -inf where there is none."""
    order, found = np.argsort(x, axis=None), np.full(x.size, -np.inf)
    along = x.ravel()[order]
    for ends in edges:
        (xa, ya), (xb, yb) = sorted(ends.tolist())
        part = slice(np.searchsorted(along, xa - slack), np.searchsorted(along, xb + slack, "right"))
        found[order[part]] = np.maximum(found[order[part]], np.interp(along[part], [xa, xb], [ya, yb]))
    return found.reshape(x.shape)


def _top_edges(mesh: Mesh, inside: Mask) -> Array:
    facets, _, normals = mesh.exposed(inside)
    return mesh.nodes[mesh.facets[facets[normals[:, 1] > LEVEL]][:, [0, mesh.dimension - 1]]]


def _edges_of(shape: object) -> Array:
    """Those of a shapely shape that are not upright."""
    import shapely

    rings = [np.array(ring.coords) for ring in shapely.get_rings(shapely.get_parts(shape))]
    edges = np.vstack([np.empty((0, 2, 2)), *(np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings)])
    return edges[edges[:, 0, 0] != edges[:, 1, 0]]


def levels_in_regions(spec: Spec, mesh: Mesh, places: Array) -> Array:
    """(y, depth below the top of its region) of each [element, place]. Depth is found only where something needs it."""
    levels = np.stack([places[..., 1], 0 * places[..., 1]], axis=-1)
    for number, name in enumerate(mesh.region_names):
        if any(profile.axis == "depth" for soil in spec.soils_of(name) for profile in soil.profiles.values()):
            inside, whole = mesh.region == number, (spec.valley.wholes or {}).get(name)
            edges = _top_edges(mesh, inside) if whole is None else _edges_of(whole)
            top = _highest(edges, places[inside, :, 0], 1e-4 * mesh.height)
            levels[inside, :, 1] = np.maximum(top - places[inside, :, 1], 0)
    return levels


def within_soak(mesh: Mesh, soak: Soak, present: Mask) -> list[Array]:
    """For each of its limits, how far each [element, corner] lies inside it."""
    (x, y), inside = (
        mesh.nodes[mesh.corners].transpose(2, 0, 1),
        present & mesh.of_regions(soak.region or mesh.region_names),
    )
    found = [np.where(inside[:, None], 1.0, -1 + 0 * x)]
    for span, at in ((soak.x, x), (soak.y, y)):
        found += [at - span[0], span[1] - at] if span else []
    if soak.depth:  # a hair towards the centre, so that a corner under a step in the surface takes its own side
        near = x + 1e-6 * (mesh.centres[:, :1] - x)
        found.append(y + soak.depth - np.maximum(_highest(_top_edges(mesh, present), near, 0), y))
    return found


def drawn_surface(spec: Spec, stage: int, left: float, right: float) -> Array | None:
    """The surface when a stage ends, as a line from left to right. None for a mesh file, or if there is no soil."""
    built = {name: np.inf for name in spec.regions if not any(name in each.place for each in spec.stages)}
    for each in spec.stages[: stage + 1]:
        built |= dict.fromkeys(each.place, np.inf if each.up_to is None else each.up_to)
        built = {name: level for name, level in built.items() if name not in each.remove}
    if spec.mesh.file or not built:
        return None
    if spec.is_column:
        top = max(min((spec.regions[name].y or (0, 0))[1], level) for name, level in built.items())
        return np.array([[left, top], [right, top]])
    import shapely

    below = [(name, shapely.box(left, -1e9, right, min(level, 1e9))) for name, level in built.items()]
    parts = [
        shapely.make_valid(shapely.Polygon(ring)) & box for name, box in below for ring in spec.regions[name].outlines()
    ]
    return _top_line(shapely.union_all([part for part in shapely.get_parts(parts) if part.area]), left, right)


def top_of_region(spec: Spec, name: str, left: float, right: float) -> Array:
    """Of one that is drawn, as a line from left to right. It is what a `depth` is measured from."""
    import shapely

    shape = (spec.valley.wholes or {}).get(name)
    if shape is None:
        shape = shapely.union_all([shapely.make_valid(shapely.Polygon(ring)) for ring in spec.regions[name].outlines()])
    line = _top_line(shape, left, right)
    assert line is not None
    return line


def _top_line(shape: Any, left: float, right: float) -> Array | None:
    """Of a shapely shape, and level beyond its ends. None if it is empty."""
    import shapely

    edges = _edges_of(shape)
    if not len(x := np.unique(edges[..., 0])):
        return None
    hair = 1e-9 * (right - left)
    sides = np.column_stack([np.repeat(x, 2), _highest(edges, np.add.outer(x, [-hair, hair]).ravel(), 0)])
    sides = sides[np.isfinite(sides[:, 1])]
    line = shapely.LineString([[left, sides[0, 1]], *sides, [right, sides[-1, 1]]]).simplify(1e3 * hair)
    return np.array(line.coords).round(6)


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

    facets = bare_facets(mesh, supports, present)[0]
    lines = shapely.multilinestrings(mesh.nodes[mesh.facets[facets, :2]])
    return shapely.line_merge(lines).simplify(_STRAIGHT * mesh.height)


def straight_faces(surface: Any, roughness: float) -> Array:
    """At [face, end, (x, y)]: the stretches of a `free_surface` that bend by less than this."""
    import shapely

    lines = [shapely.get_coordinates(line) for line in shapely.get_parts(surface.simplify(roughness))]
    return np.vstack([np.stack([line[:-1], line[1:]], axis=1) for line in lines])


def distances(shape: Any, points: Array) -> Array:
    """Of [..., (x, y)] from a shapely shape."""
    import shapely

    return np.asarray(shapely.distance(shape, shapely.points(points)))
