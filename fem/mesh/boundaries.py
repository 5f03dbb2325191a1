"""Named parts of the boundary, and how each is held."""

from dataclasses import replace

import numpy as np

from fem.mesh.mesh import Mesh, quadratic
from fem.model.checks import require_name
from fem.model.schema import Spec
from materials.errors import InputError
from materials.support.arrays import Array, Indices, Mask

SIDES = ("bottom", "left", "right", "top")
LEVEL = 1e-6  # a normal that leans less than this is level, so its facet is upright
ALMOST_UPRIGHT = 0.05  # a side that leans less than this, which is 3 degrees, was meant to be upright
# The least lean of what adjoins such a side. A curved wall only passes through the upright.
_AT_A_CORNER = 0.3


def is_upright(mesh: Mesh) -> Mask:
    """Of each facet."""
    return np.abs(mesh.normals[:, 1]) <= LEVEL


def upright_faces(mesh: Mesh, upright: Mask) -> list[Indices]:
    """These upright facets, gathered into unbroken faces, each from the bottom up."""
    facets = np.flatnonzero(upright)
    if not len(facets):
        return []
    x, y = mesh.nodes[mesh.facets[facets, 2]].T
    rounded_x = np.round(x / (100 * LEVEL * mesh.extent))
    facets = facets[np.lexsort((y, rounded_x))]
    ends = mesh.facets[facets, :2]
    joins_the_next = (ends[1:, :, None] == ends[:-1, None, :]).any(axis=(1, 2))
    return np.split(facets, np.flatnonzero(~joins_the_next) + 1)


def _outermost_side(mesh: Mesh, direction: int) -> Indices | None:
    """The corners of the unbroken, almost upright face that reaches furthest right (1) or left (-1).

    None if that face is part of a curve.
    """
    lean = np.abs(mesh.normals[:, 1])
    faces_that_way = direction * mesh.normals[:, 0] > 0
    steep = mesh.on_boundary & faces_that_way & (lean < ALMOST_UPRIGHT)
    ends = mesh.facets[:, :2]

    # Spread along steep facets from the outermost corner, until no more are reached.
    outermost = (direction * mesh.nodes[: mesh.corner_count, 0]).argmax()
    corners = np.array([outermost])
    while True:
        adjoining = mesh.on_boundary & np.isin(ends, corners).any(axis=1)
        reached = np.union1d(corners, ends[adjoining & steep])
        if len(reached) == len(corners):
            break
        corners = reached
    ends_at_corners = (lean[adjoining & ~steep] > _AT_A_CORNER).all()
    return corners if ends_at_corners else None


def with_upright_sides(mesh: Mesh) -> Mesh:
    """Move a side that leans by a slip of the pen out to the upright, so that it gets its roller."""
    cells = mesh.cells()
    points = cells.points.copy()
    for direction in (-1, 1):
        corners = _outermost_side(mesh, direction)
        if corners is None:
            continue
        x, y = points[corners].T
        if np.ptp(x) > LEVEL * np.ptp(y):
            points[corners, 0] = x.max() if direction > 0 else x.min()
    if np.array_equal(points, cells.points):
        return mesh
    return quadratic(replace(cells, points=points), mesh.region_names)


def _sides(mesh: Mesh) -> dict[str, Mask]:
    """The facets of each side.

    "top" is every facet that the other sides leave, even inside the mesh. Of those, only the ones that are
    exposed at the time count.
    """
    x = mesh.nodes[mesh.facets[:, 0], 0]
    upright = mesh.on_boundary & is_upright(mesh)
    left = upright & (x <= mesh.nodes[:, 0].min() + LEVEL * mesh.extent)
    right = upright & (x >= mesh.nodes[:, 0].max() - LEVEL * mesh.extent)
    bottom = mesh.on_boundary & (mesh.normals[:, 1] < -LEVEL)

    # An upright face with the bottom at its upper end is the riser of a bench in rock.
    for face in upright_faces(mesh, upright & ~left & ~right):
        corners = np.unique(mesh.facets[face, :2])
        highest = corners[mesh.nodes[corners, 1].argmax()]
        if highest in mesh.facets[bottom]:
            bottom[face] = True
    return {"bottom": bottom, "left": left, "right": right, "top": ~(bottom | left | right)}


def named_facets(mesh: Mesh) -> dict[str, Mask]:
    """The facets of each side and mesh group."""
    named = _sides(mesh)
    for name, facets in mesh.groups.items():
        named[name] = np.isin(np.arange(len(mesh.facets)), facets)
    return named


def select(named: dict[str, Mask], name: str, key: tuple[str, ...]) -> Mask:
    """The facets of the boundary that the model names at this key."""
    require_name(name, named, "boundary", key)
    if not named[name].any():
        raise InputError(
            f"this model has no '{name}' boundary. Only an upright outermost edge is a side; "
            "a sloping one that faces down is part of 'bottom'.",
            key,
        )
    return named[name]


def supports(spec: Spec, mesh: Mesh, named: dict[str, Mask]) -> Indices:
    """How each facet is held: "fixed", "roller", "plate" or "free"."""
    sides = _sides(mesh)
    kinds = np.full(len(mesh.facets), "free", dtype="U6")
    kinds[sides["bottom"]] = "fixed"
    kinds[sides["left"] | sides["right"]] = "roller"
    for name, kind in spec.boundaries.items():
        key = ("boundaries", name)
        facets = select(named, name, key) & mesh.on_boundary
        not_level, not_upright = (np.abs(mesh.normals[facets]) > LEVEL).T
        if kind == "roller" and (not_level & not_upright).any():
            raise InputError("a roller must be level or upright, and this boundary slopes.", key)
        if kind == "plate" and not_level.any():
            raise InputError("a plate must be level, and this boundary is not.", key)
        kinds[facets] = kind
    return kinds


def holds_along(axis: int, kinds: Indices, normals: Array) -> Mask:
    """Whether each facet's support stops it from moving in x (axis 0) or y (axis 1)."""
    faces_that_way = np.abs(normals[:, axis]) > 0.5
    return (kinds == "fixed") | ((kinds == "roller") & faces_that_way)


def fixed_directions(spec: Spec, mesh: Mesh, kinds: Indices, present: Mask) -> Mask:
    """[node, (x, y)]: whether a support of these elements, or the axis of symmetry, holds it."""
    fixed = np.zeros((len(mesh.nodes), 2), dtype=bool)
    has_soil = mesh.holders(present)[:, 0] >= 0
    for axis in (0, 1):
        holding = has_soil & holds_along(axis, kinds, mesh.normals)
        fixed[mesh.facets[holding], axis] = True
    if spec.geometry == "axisymmetric":
        on_axis = mesh.nodes[:, 0] <= LEVEL * mesh.extent
        fixed[on_axis, 0] = True
    return fixed
