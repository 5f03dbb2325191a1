"""From a mesh file's cells and groups to triangles in the model's regions."""

from collections import defaultdict

import numpy as np

from fem.mesh.formats import read_mesh_file
from fem.mesh.formats.contents import MeshFile
from fem.mesh.groups import cell_regions, edge_groups, with_boundaries
from fem.mesh.mesh import TRIANGLE_EDGES, Cells, coordinates, edge_keys, signed_areas
from fem.model.extent import in_doubt
from fem.model.schema import Spec
from materials.errors import InputError
from materials.support.arrays import Array, Indices, Mask
from materials.support.units import quantity


def _error(spec: Spec, cause: str) -> InputError:
    return InputError(f"{spec.mesh.file}: {cause}", ("mesh", "file"))


def _plane(spec: Spec, points: Array, used: Indices) -> Array:
    """The points in metres, in the plane that the cells lie in: x-y, or x-z with z up."""
    try:
        scale = quantity(f"1 {spec.mesh.unit}", "m")
    except InputError as error:
        raise error.under("mesh", "unit") from None
    if not (np.abs(points[used]) * scale < 1e9).all():
        raise _error(spec, "some coordinates are not finite, or are over a million kilometres.")
    spans = np.append(np.ptp(points[used], axis=0), 0)
    if min(spans[1], spans[2]) > 1e-6 * spans.max():
        raise _error(spec, "the mesh is not flat. It must lie in the x-y or the x-z plane.")
    if "unit" not in spec.mesh.model_fields_set and (sizes := in_doubt("m", np.array([spans[0], spans[1:].max()]))):
        raise _error(
            spec, f"it names no unit, and its size leaves that in doubt: {sizes}. Give its `unit` under [mesh]."
        )
    return scale * points[:, [0, 2 if spans[2] > spans[1] else 1]].astype(float)


def _merged(points: Array, used: Indices, precision: float) -> Indices:
    """For each point, the first used one at the same place. Separately meshed parts list their shared nodes twice."""
    from scipy.spatial import KDTree

    first = np.arange(len(points))
    reach = precision * np.ptp(points[used], axis=0).max()
    pairs = used[KDTree(points[used]).query_pairs(reach, output_type="ndarray")]
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    return first


def _unique_cells(source: MeshFile, same: Indices) -> tuple[Indices, dict[str, Mask]]:
    """Four corners for each cell (a triangle repeats its last), and the cells of each group. Repeats count once."""
    faces = [block for block in source.blocks if block.corner_count]
    listed = np.vstack([same[block.nodes[:, [0, 1, 2, block.corner_count - 1]]] for block in faces])
    keys = np.sort(listed, axis=1)
    keys[:, 1:][keys[:, 1:] == keys[:, :-1]] = -1
    _, first, which = np.unique(np.sort(keys, axis=1), axis=0, return_index=True, return_inverse=True)
    groups: dict[str, Mask] = defaultdict(lambda: np.zeros(len(first), dtype=bool))
    for block, start in zip(faces, np.cumsum([0] + [len(block.nodes) for block in faces]), strict=False):
        for name, rows in block.groups.items():
            groups[name][which.ravel()[start + rows]] = True
    return listed[first], dict(groups)


def _triangles(points: Array, corners: Indices) -> tuple[Indices, Indices]:
    """Triangles, and the cell that each came from.

    A quadrilateral takes the diagonal that leaves the smaller half larger.
    """
    options = corners[:, [[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]]]
    areas = signed_areas(points, options.reshape(-1, 3)).reshape(-1, 2, 2)
    smaller = (areas * np.sign(areas.sum(axis=2, keepdims=True))).min(axis=2)
    triangles = options[np.arange(len(corners)), (smaller[:, 1] > 1.000001 * smaller[:, 0]).astype(int)].reshape(-1, 3)
    real = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    return triangles[real], np.flatnonzero(real) // 2


def _buried(points: Array, edges: Indices) -> Array:
    """Places just beyond an outer edge that are inside the mesh all the same. Edges run anticlockwise."""
    _, first, counts = np.unique(edge_keys(edges, len(points)), return_index=True, return_counts=True)
    start, end = points[edges[first[counts == 1]].T]
    probes = (start + end) / 2 + 1e-4 * (end - start)[:, ::-1] * [1, -1]
    probes = probes[np.argsort(probes[:, 0])]
    winding = np.zeros(len(probes))
    spans = np.sort(np.searchsorted(probes[:, 0], [start[:, 0], end[:, 0]]), axis=0).T
    for (x, y), (run, rise), (low, high) in zip(start, end - start, spans, strict=True):
        if low < high:  # count the edges over each probe, by their direction
            winding[low:high] -= np.sign(run) * (y + (probes[low:high, 0] - x) * rise / run > probes[low:high, 1])
    return probes[winding > 0]


def _curve_warnings(source: MeshFile, points: Array) -> list[str]:
    curved = total = 0.0
    for block in source.blocks:
        count = block.corner_count
        if block.kind in ("triangle6", "quad8", "quad9"):
            ends = block.nodes[:, :count]
            bulges = block.quadratic_edges()
            straight = sum(signed_areas(points, ends[:, [0, k, k + 1]]) for k in range(1, count - 1))
            curved += (
                4
                / 3
                * np.sum(signed_areas(points, bulges.reshape(-1, 3)).reshape(-1, count).sum(axis=1) * np.sign(straight))
            )
            total += np.abs(straight).sum()
    if abs(curved) <= 1e-3 * total:
        return []
    return [f"The mesh's curved edges are taken as straight, which changes its area by {-curved / total:+.1%}."]


def imported(spec: Spec) -> Cells:
    assert spec.mesh.file
    source = read_mesh_file(spec.mesh.file, spec.mesh.group_field)
    faces = [block.nodes.ravel() for block in source.blocks if block.corner_count]
    others = sorted(
        {block.kind for block in source.blocks if not block.kind.startswith(("tri", "quad", "line", "vertex"))}
    )
    if others or not sum(map(len, faces)):
        raise _error(
            spec, f"it has {', '.join(others) or 'no plane'} cells. A section needs triangles or quadrilaterals."
        )
    if any(
        block.nodes.size and not 0 <= block.nodes.min() <= block.nodes.max() < len(source.points)
        for block in source.blocks
    ):
        raise _error(spec, "a cell names a node that the file does not have.")
    used = np.unique(np.concatenate(faces))
    points = _plane(spec, source.points, used)
    same = _merged(points, used, source.precision)
    corners, groups = _unique_cells(source, same)
    region = cell_regions(spec, source, groups, points[corners].mean(axis=1))
    triangles, origin = _triangles(points, corners)
    areas = signed_areas(points, triangles)
    edges = np.where(areas[:, None] < 0, triangles[:, ::-1], triangles)[:, TRIANGLE_EDGES].reshape(-1, 2)
    _, first, counts = np.unique(
        edges[:, 0].astype(np.int64) * len(points) + edges[:, 1], return_index=True, return_counts=True
    )
    flat = np.flatnonzero(np.abs(areas) <= 1e-9 * np.ptp(points[triangles], axis=1).max(axis=1) ** 2)
    for cause, bad in (("has no area", flat), ("overlaps its neighbour", first[counts > 1] // 3)):
        for x, y in points[triangles[bad[:1]]].mean(axis=1):
            raise _error(spec, f"the cell near {coordinates(x, y)} {cause}.")
    for x, y in _buried(points, edges)[:1]:
        cause = f"near {coordinates(x, y)} two parts of the mesh overlap, or meet without sharing their nodes."
        raise _error(spec, f"{cause} They cannot be tied: mesh them as one, or with matching nodes.")

    kept, numbers = np.unique(triangles, return_inverse=True)
    named = {name: np.searchsorted(kept, pairs) for name, pairs in edge_groups(source, same, edges).items()}
    warnings = _curve_warnings(source, points) + source.notes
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
    return with_boundaries(spec, source, Cells(points[kept], numbers.reshape(-1, 3), region[origin], named, warnings))
