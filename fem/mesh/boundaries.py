"""Named parts of the boundary, and how each is held."""

from dataclasses import replace

import numpy as np

from fem.mesh.mesh import Mesh, quadratic
from fem.model.checks import require_name
from fem.model.schema import Spec
from materials.errors import InputError
from materials.support.arrays import Indices, Mask

SIDES = ("bottom", "left", "right", "top")
LEVEL = 1e-6  # a normal that leans less than this is level, so its facet is upright
ALMOST_UPRIGHT = 0.05  # a side that leans less than this, which is 3 degrees, was meant to be upright
_AT_A_CORNER = 0.3  # the least lean of what adjoins such a side. A curved wall only passes through the upright


def upright_faces(mesh: Mesh, upright: Mask) -> list[Indices]:
    """These upright facets, gathered into unbroken faces, each from the bottom up."""
    facets = np.flatnonzero(upright)
    if not len(facets):
        return []
    x, y = mesh.nodes[mesh.facets[facets, 2]].T
    facets = facets[np.lexsort((y, np.round(x / (100 * LEVEL * mesh.extent))))]
    joined = (mesh.facets[facets[1:], :2, None] == mesh.facets[facets[:-1], None, :2]).any(axis=(1, 2))
    return np.split(facets, np.flatnonzero(~joined) + 1)


def _side_at(mesh: Mesh, direction: int) -> Indices:
    """The corners of the unbroken, almost upright face that reaches furthest right (1) or left (-1)."""
    outside = mesh.facet_elements[:, 1] < 0
    lean = np.abs(mesh.normals[:, 1])
    steep = outside & (lean < ALMOST_UPRIGHT) & (direction * mesh.normals[:, 0] > 0)
    ends = mesh.facets[:, :2]
    corners = np.array([(direction * mesh.nodes[: mesh.corner_count, 0]).argmax()])
    while True:
        adjoining = outside & np.isin(ends, corners).any(axis=1)
        reached = np.union1d(corners, ends[adjoining & steep])
        if len(reached) == len(corners):
            break
        corners = reached
    return corners if (lean[adjoining & ~steep] > _AT_A_CORNER).all() else corners[:0]


def with_upright_sides(mesh: Mesh) -> Mesh:
    """The mesh, with a side that leans by a slip of the pen moved out to the upright, so that it gets its roller."""
    cells = mesh.cells()
    points = cells.points.copy()
    for direction in (-1, 1):
        corners = _side_at(mesh, direction)
        if len(corners) and np.ptp(points[corners, 0]) > LEVEL * np.ptp(points[corners, 1]):
            points[corners, 0] = direction * (direction * points[corners, 0]).max()
    if np.array_equal(points, cells.points):
        return mesh
    return quadratic(replace(cells, points=points), mesh.region_names)


def _sides(mesh: Mesh) -> dict[str, Mask]:
    """The side "top" is every facet that the other sides leave. Only those that are exposed at the time count."""
    outside = mesh.facet_elements[:, 1] < 0
    x = mesh.nodes[mesh.facets[:, 0], 0]
    upright = outside & (np.abs(mesh.normals[:, 1]) <= LEVEL)
    sides = {
        "bottom": outside & (mesh.normals[:, 1] < -LEVEL),
        "left": upright & (x <= mesh.nodes[:, 0].min() + LEVEL * mesh.extent),
        "right": upright & (x >= mesh.nodes[:, 0].max() - LEVEL * mesh.extent),
    }
    for face in upright_faces(mesh, upright & ~sides["left"] & ~sides["right"]):  # the riser of a bench in rock
        nodes = np.unique(mesh.facets[face, :2])
        sides["bottom"][face] = nodes[mesh.nodes[nodes, 1].argmax()] in mesh.facets[sides["bottom"]]
    return sides | {"top": ~(sides["bottom"] | sides["left"] | sides["right"])}


def named_facets(mesh: Mesh) -> dict[str, Mask]:
    """The facets of each side and mesh group."""
    return _sides(mesh) | {name: np.isin(np.arange(len(mesh.facets)), facets) for name, facets in mesh.groups.items()}


def select(named: dict[str, Mask], name: str, key: tuple[str, ...]) -> Mask:
    require_name(name, named, "boundary", key)
    if not named[name].any():
        cause = (
            f"this model has no '{name}' boundary. Only an upright outermost edge is a side; a sloping one that faces "
        )
        raise InputError(cause + "down is part of 'bottom'.", key)
    return named[name]


def supports(spec: Spec, mesh: Mesh, named: dict[str, Mask]) -> Indices:
    """How each facet is held: "fixed", "roller", "plate" or "free"."""
    kinds = np.full(len(mesh.facets), "free", dtype="U6")
    sides, outside = _sides(mesh), mesh.facet_elements[:, 1] < 0
    kinds[sides["bottom"]], kinds[sides["left"] | sides["right"]] = "fixed", "roller"
    for name, kind in spec.boundaries.items():
        facets = select(named, name, ("boundaries", name)) & outside
        lean = np.abs(mesh.normals[facets])
        if kind == "roller" and (lean.min(axis=1) > LEVEL).any():
            raise InputError("a roller must be level or upright, and this boundary slopes.", ("boundaries", name))
        if kind == "plate" and (lean[:, 0] > LEVEL).any():
            raise InputError("a plate must be level, and this boundary is not.", ("boundaries", name))
        kinds[facets] = kind
    return kinds


def fixed_directions(spec: Spec, mesh: Mesh, kinds: Indices, present: Mask) -> Mask:
    """[node, (x, y)]: whether a support of these elements, or the axis of symmetry, holds it."""
    fixed = np.zeros((len(mesh.nodes), 2), dtype=bool)
    bearing = mesh.holders(present)[:, 0] >= 0
    for axis in (0, 1):
        square = np.abs(mesh.normals[:, axis]) > 0.5
        fixed[mesh.facets[bearing & ((kinds == "fixed") | ((kinds == "roller") & square))], axis] = True
    if spec.geometry == "axisymmetric":
        fixed[mesh.nodes[:, 0] <= LEVEL * mesh.extent, 0] = True
    return fixed
