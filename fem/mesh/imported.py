"""From a mesh file's cells and groups to triangles in the model's regions."""

import numpy as np

from fem.mesh.formats import read_mesh_file
from fem.mesh.formats.contents import MeshFile
from fem.mesh.groups import cell_regions, edge_groups, with_boundaries
from fem.mesh.mesh import (
    Cells,
    anticlockwise,
    coordinates,
    edge_keys,
    edges_of,
    renumbered,
    right_normals,
    signed_areas,
)
from fem.model.extent import in_doubt
from fem.model.schema import Spec
from materials.errors import InputError
from materials.support.arrays import Array, Indices, Mask
from materials.support.units import quantity

_KNOWN_KINDS = ("tri", "quad", "line", "vertex")  # how their names begin
_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])  # of a quadrilateral, by each diagonal


def imported(spec: Spec) -> Cells:
    """The triangles of the model's mesh file, in metres."""
    assert spec.mesh.file
    source = read_mesh_file(spec.mesh.file, spec.mesh.group_field)
    _check_blocks(spec, source)
    plane_nodes = np.unique(np.concatenate([block.nodes.ravel() for block in source.plane_blocks]))
    points = _in_plane(spec, source.points, plane_nodes)
    merged = _merged(points, plane_nodes, source.precision)

    cell_corners, cell_groups = _unique_cells(source, merged)
    region = cell_regions(spec, source, cell_groups, points[cell_corners].mean(axis=1))
    triangles, cell_of_triangle = _triangles(points, cell_corners)
    edges = edges_of(anticlockwise(points, triangles))
    _check_triangles(spec, points, triangles, edges)

    used, corners = renumbered(triangles)
    groups = {name: np.searchsorted(used, pairs) for name, pairs in edge_groups(source, merged, edges).items()}
    warnings = _curve_warnings(source, points) + source.notes + _analysis_warnings(spec, source)
    cells = Cells(points[used], corners, region[cell_of_triangle], groups, warnings)
    return with_boundaries(spec, source, cells)


def _error(spec: Spec, cause: str) -> InputError:
    return InputError(f"{spec.mesh.file}: {cause}", ("mesh", "file"))


def _check_blocks(spec: Spec, source: MeshFile) -> None:
    """Refuse a file with cells of other kinds, with no plane cells, or without the nodes that they name."""
    other_kinds = {block.kind for block in source.blocks if not block.kind.startswith(_KNOWN_KINDS)}
    has_plane_cells = any(block.nodes.size for block in source.plane_blocks)
    if other_kinds or not has_plane_cells:
        kinds = ", ".join(sorted(other_kinds)) or "no plane"
        raise _error(spec, f"it has {kinds} cells. A section needs triangles or quadrilaterals.")
    for block in source.blocks:
        exists = (block.nodes >= 0) & (block.nodes < len(source.points))
        if not exists.all():
            raise _error(spec, "a cell names a node that the file does not have.")


def _in_plane(spec: Spec, points: Array, used: Indices) -> Array:
    """The points in metres, in the plane that the `used` ones lie in: x-y, or x-z with z up."""
    try:
        metres_per_unit = quantity(f"1 {spec.mesh.unit}", "m")
    except InputError as error:
        raise error.under("mesh", "unit") from None
    if not (np.abs(points[used]) * metres_per_unit < 1e9).all():
        raise _error(spec, "some coordinates are not finite, or are over a million kilometres.")

    spans = np.append(np.ptp(points[used], axis=0), 0)  # the 0 stands for z, if the file has none
    if min(spans[1], spans[2]) > 1e-6 * spans.max():
        raise _error(spec, "the mesh is not flat. It must lie in the x-y or the x-z plane.")
    if "unit" not in spec.mesh.model_fields_set:
        sizes = in_doubt("m", np.array([spans[0], spans[1:].max()]))
        if sizes:
            cause = f"it names no unit, and its size leaves that in doubt: {sizes}. Give its `unit` under [mesh]."
            raise _error(spec, cause)
    up = 2 if spans[2] > spans[1] else 1
    return metres_per_unit * points[:, [0, up]].astype(float)


def _merged(points: Array, used: Indices, precision: float) -> Indices:
    """For each point, the first used one at the same place.

    Parts that were meshed separately list their shared nodes twice.
    """
    from scipy.spatial import KDTree

    reach = precision * np.ptp(points[used], axis=0).max()
    pairs = used[KDTree(points[used]).query_pairs(reach, output_type="ndarray")]
    first = np.arange(len(points))
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    return first


def _unique_cells(source: MeshFile, merged: Indices) -> tuple[Indices, dict[str, Mask]]:
    """Four corners for each cell (a triangle repeats its last), and the cells of each group.

    A cell that the file lists several times counts once.
    """
    blocks = source.plane_blocks
    listed = np.vstack([merged[block.nodes[:, [0, 1, 2, block.corner_count - 1]]] for block in blocks])

    # Cells are the same if they have the same corners, in whatever order and whichever one is repeated.
    keys = np.sort(listed, axis=1)
    is_repeat = keys[:, 1:] == keys[:, :-1]
    keys[:, 1:][is_repeat] = -1
    keys = np.sort(keys, axis=1)
    _, first, cell_of_listed = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    cell_of_listed = cell_of_listed.ravel()

    groups: dict[str, Mask] = {}
    start = 0
    for block in blocks:
        for name, rows in block.groups.items():
            members = groups.setdefault(name, np.zeros(len(first), dtype=bool))
            members[cell_of_listed[start + rows]] = True
        start += len(block.nodes)
    return listed[first], groups


def _triangles(points: Array, corners: Indices) -> tuple[Indices, Indices]:
    """Triangles, and the cell that each came from.

    A quadrilateral takes the diagonal that leaves the smaller half larger.
    """
    halves = corners[:, _HALVES]  # [cell, diagonal, half, corner]
    areas = signed_areas(points, halves.reshape(-1, 3)).reshape(-1, 2, 2)
    orientation = np.sign(areas.sum(axis=2, keepdims=True))
    smaller_area = (areas * orientation).min(axis=2)
    second_is_better = smaller_area[:, 1] > 1.000001 * smaller_area[:, 0]
    triangles = halves[np.arange(len(corners)), second_is_better.astype(int)].reshape(-1, 3)

    # One half of a cell that was a triangle already has a corner twice.
    has_three_corners = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    return triangles[has_three_corners], np.flatnonzero(has_three_corners) // 2


def _check_triangles(spec: Spec, points: Array, triangles: Indices, edges: Indices) -> None:
    """Refuse triangles that are flat or overlap, or parts that are not joined. `edges` run anticlockwise."""
    extents = np.ptp(points[triangles], axis=1).max(axis=1)
    flat = np.flatnonzero(np.abs(signed_areas(points, triangles)) <= 1e-9 * extents**2)

    # Two neighbours run along their shared edge in opposite directions, unless they lie on one side of it.
    directed_keys = edges[:, 0].astype(np.int64) * len(points) + edges[:, 1]
    _, first, counts = np.unique(directed_keys, return_index=True, return_counts=True)
    overlapping = first[counts > 1] // 3

    for fault, faulty in (("has no area", flat), ("overlaps its neighbour", overlapping)):
        if len(faulty):
            x, y = points[triangles[faulty[0]]].mean(axis=0)
            raise _error(spec, f"the cell near {coordinates(x, y)} {fault}.")

    buried = _buried_places(points, edges)
    if len(buried):
        x, y = buried[0]
        raise _error(
            spec,
            f"near {coordinates(x, y)} two parts of the mesh overlap, or meet without sharing their nodes. "
            "They cannot be tied: mesh them as one, or with matching nodes.",
        )


def _buried_places(points: Array, edges: Indices) -> Array:
    """Places just beyond an outer edge that are inside the mesh all the same. Edges run anticlockwise."""
    _, first, counts = np.unique(edge_keys(edges, len(points)), return_index=True, return_counts=True)
    outer_edges = edges[first[counts == 1]]
    starts = points[outer_edges[:, 0]]
    ends = points[outer_edges[:, 1]]
    probes = (starts + ends) / 2 + 1e-4 * right_normals(ends - starts)
    probes = probes[np.argsort(probes[:, 0])]

    # A probe's winding number counts the outer edges above it: 1 if they run left, and -1 if right.
    winding = np.zeros(len(probes))
    probe_ranges = np.sort(np.searchsorted(probes[:, 0], [starts[:, 0], ends[:, 0]]), axis=0).T
    for (x, y), (run, rise), (low, high) in zip(starts, ends - starts, probe_ranges, strict=True):
        if low < high:
            edge_level = y + (probes[low:high, 0] - x) * rise / run
            is_above = edge_level > probes[low:high, 1]
            winding[low:high] -= np.sign(run) * is_above
    return probes[winding > 0]


def _curve_warnings(source: MeshFile, points: Array) -> list[str]:
    """A warning if the mid-side nodes of the file's cells bulge by enough to matter."""
    bulging_area = 0.0
    straight_area = 0.0
    for block in source.blocks:
        if not block.is_quadratic:
            continue
        count = block.corner_count
        areas = signed_areas(points, block.nodes[:, [0, 1, 2]])
        if count == 4:
            areas += signed_areas(points, block.nodes[:, [0, 2, 3]])
        straight_area += np.abs(areas).sum()

        # A parabola's segment has 4/3 of the area of the triangle between its ends and its middle.
        bulges = signed_areas(points, block.quadratic_edges().reshape(-1, 3)).reshape(-1, count)
        bulging_area += 4 / 3 * np.sum(bulges.sum(axis=1) * np.sign(areas))
    if abs(bulging_area) <= 1e-3 * straight_area:
        return []
    change = -bulging_area / straight_area
    return [f"The mesh's curved edges are taken as straight, which changes its area by {change:+.1%}."]


def _analysis_warnings(spec: Spec, source: MeshFile) -> list[str]:
    """Where the file describes another analysis than the model does."""
    warnings = []
    if source.geometry not in ("", spec.geometry):
        warnings.append(
            f"The mesh file's elements are {source.geometry}, but the model is analysed as {spec.geometry}. "
            "Check `geometry`."
        )
    if source.staging and not any(stage.place or stage.remove for stage in spec.stages):
        warnings.append(
            f"The mesh file's {source.staging} is not applied, so every cell is there from the start. "
            "Give a stage `place` or `remove`."
        )
    return warnings
