"""Dividing cells: to refine a zone, or so that edges follow a line."""

from dataclasses import replace

import numpy as np

from fem.mesh.cuts import cuts
from fem.mesh.mesh import TRIANGLE_EDGES, Cells, Mesh, edge_keys, quadratic, signed_areas
from fem.model.checks import within_limit
from fem.model.schema import Refinement, Spec
from materials.errors import InputError
from materials.support.arrays import Array, Indices, Mask

_NEAR_A_CORNER = 1e-3  # of an edge: a line that passes this close leaves it whole
# The new triangles, by which edges are divided. Corners are 0 to 2, and the points on edges 01, 12 and 20 are 3 to 5.
_PATTERNS = {
    (0, 0, 0): [[0, 1, 2]],
    (1, 0, 0): [[0, 3, 2], [3, 1, 2]],
    (1, 1, 0): [[0, 3, 2], [3, 1, 4], [3, 4, 2]],
    (1, 1, 1): [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
}


def _edges(cells: Cells) -> tuple[Indices, Indices]:
    """Each edge's ends, and each cell's edges."""
    ends = cells.corners[:, TRIANGLE_EDGES[: 1 if cells.corners.shape[1] == 2 else 3]]
    _, first, of_cell = np.unique(edge_keys(ends, len(cells.points)), return_index=True, return_inverse=True)
    return ends.reshape(-1, 2)[first], of_cell.reshape(len(ends), -1)


def _divide(cells: Cells, ends: Indices, of_cell: Indices, marked: Mask, shares: Array) -> Cells:
    """Put a point on each marked edge, this share of the way along, and divide the cells on both sides."""
    count, (a, b) = len(cells.points), cells.points[ends[marked].T]
    points = np.vstack([cells.points, a + shares[:, None] * (b - a)])
    new = np.where(marked, count + np.cumsum(marked) - 1, -1)

    def parted(pairs: Indices, middle: Indices) -> Indices:
        cut = middle >= 0
        return np.vstack(
            [pairs[~cut], np.column_stack([pairs[cut, 0], middle[cut]]), np.column_stack([middle[cut], pairs[cut, 1]])]
        )

    if cells.corners.shape[1] == 2:
        cut = marked[of_cell[:, 0]]
        region = np.concatenate([cells.region[~cut], cells.region[cut], cells.region[cut]])
        return replace(cells, points=points, corners=parted(cells.corners, new[of_cell[:, 0]]), region=region)
    triangles, regions, waiting = [], [], np.ones(len(of_cell), dtype=bool)
    lengths = np.linalg.norm(np.subtract(*cells.points[ends.T]), axis=1)
    for order in (
        [0, 1, 2, 0, 1, 2],
        [1, 2, 0, 1, 2, 0],
        [2, 0, 1, 2, 0, 1],
        [1, 0, 2, 0, 2, 1],
        [2, 1, 0, 1, 0, 2],
        [0, 2, 1, 2, 1, 0],
    ):
        edges = of_cell[:, order[3:]]  # every way of turning and flipping a triangle
        nodes = np.hstack([cells.corners[:, order[:3]], new[edges]])
        for pattern, parts in _PATTERNS.items():
            fits = waiting & (marked[edges] == pattern).all(axis=1)
            if pattern == (1, 1, 0):  # join the longer edge's point to the far corner
                fits &= lengths[edges[:, 0]] >= lengths[edges[:, 1]]
            triangles.append(nodes[fits][:, parts].reshape(-1, 3))
            regions.append(np.repeat(cells.region[fits], len(parts)))
            waiting &= ~fits
    keys = edge_keys(ends, count)
    groups = {}
    for name, pairs in cells.groups.items():
        known = pairs[np.isin(edge_keys(pairs, count), keys)]
        groups[name] = parted(known, new[np.searchsorted(keys, edge_keys(known, count))])
    return replace(cells, points=points, corners=np.vstack(triangles), region=np.concatenate(regions), groups=groups)


def _touching(spec: Spec, cells: Cells, zone: Refinement) -> Mask:
    inside = cells.region == list(spec.regions).index(zone.region) if zone.region else np.ones(len(cells.region), bool)
    for axis, span in enumerate((zone.x, zone.y)):
        if span and not (spec.is_column and axis == 0):
            along = cells.points[cells.corners, axis]
            inside &= (along.max(axis=1) > span[0]) & (along.min(axis=1) < span[1])
    return inside


def refined(spec: Spec, cells: Cells) -> Cells:
    """Halve edges until each zone's cells are about its size. Longest edges go first, which keeps triangles sound."""
    zones = spec.mesh.refine + [Refinement(size=spec.mesh.size or 1)] * bool(spec.mesh.file and spec.mesh.size)
    for k, zone in enumerate(zones):
        key = ("mesh", "refine", k) if k < len(spec.mesh.refine) else ("mesh", "size")
        if not _touching(spec, cells, zone).any():
            raise InputError("this zone holds no soil.", key)
        while True:
            corners = cells.points[cells.corners]
            longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
            coarse = _touching(spec, cells, zone) & (longest > (1.001 if spec.is_column else 1.5) * zone.size)
            if not coarse.any():
                break
            _check_size(spec, cells, zone, coarse, key)
            cells = _bisect(cells, coarse, whole=False)
    return cells


def _bisect(cells: Cells, chosen: Mask, *, whole: bool) -> Cells:
    """Halve these cells' longest edges, or all their edges. Any cell that is cut is cut on its longest edge too."""
    ends, of_cell = _edges(cells)
    lengths = np.linalg.norm(np.subtract(*cells.points[ends.T]), axis=1)
    longest = of_cell[np.arange(len(of_cell)), lengths[of_cell].argmax(axis=1)]
    marked = np.zeros(len(ends), dtype=bool)
    marked[of_cell[chosen] if whole else longest[chosen]] = True
    while not marked[wanted := longest[marked[of_cell].any(axis=1)]].all():
        marked[wanted] = True
    return _divide(cells, ends, of_cell, marked, np.full(marked.sum(), 0.5))


def _at_a_face(cells: Cells, region: Indices) -> Mask:
    """Whether a cell touches the boundary or another region."""
    ends, of_cell = _edges(cells)
    own = region.repeat(3)
    cells_at, total = np.bincount(of_cell.ravel()), np.bincount(of_cell.ravel(), own)
    face = of_cell.ravel()[(cells_at[of_cell.ravel()] == 1) | (total[of_cell.ravel()] != 2 * own)]
    return np.isin(cells.corners, ends[face]).sum(axis=1) > 0


def halved(mesh: Mesh, counts: Indices) -> Mesh:
    """The mesh with each element's size halved this many times.

    In a section, halvings after the first apply only beside a face, where the error gathers in a thin skin.
    """
    cells = replace(mesh.cells(), region=np.arange(len(counts)))  # each one's parent is carried in place of its region
    for done in range(counts.max()):
        chosen = counts[cells.region] > done
        if done and mesh.dimension == 2:
            chosen &= _at_a_face(cells, mesh.region[cells.region])
        cells = _bisect(cells, chosen, whole=True)
    return quadratic(replace(cells, region=mesh.region[cells.region]), mesh.region_names)


def graded_like(mesh: Mesh, pattern: Mesh, times: float = 1.0) -> Mesh:
    """The mesh, refined until its elements are about as large as the pattern's at the same place, `times` a factor."""
    from scipy.spatial import KDTree

    tree = KDTree(pattern.centres)
    for _ in range(12):
        wanted, nearest = pattern.sizes[tree.query(mesh.centres)[1]], KDTree(mesh.centres).query(pattern.centres)[1]
        inside = np.bincount(nearest, minlength=len(wanted))
        wanted = np.where(inside > 0, np.bincount(nearest, pattern.sizes, len(wanted)) / np.maximum(inside, 1), wanted)
        if not (coarse := mesh.sizes > (1.55 * times) ** mesh.dimension * wanted).any():
            break
        mesh = halved(mesh, coarse.astype(int))
    return mesh


def _check_size(spec: Spec, cells: Cells, zone: Refinement, coarse: Mask, key: tuple[str | int, ...]) -> None:
    """Refuse a refinement that the cells wholly inside its zone already show to be too large."""
    corners = cells.points[cells.corners[coarse]]
    sizes = (
        np.ptp(corners[..., 1], axis=1) / zone.size
        if spec.is_column
        else np.abs(signed_areas(cells.points, cells.corners[coarse])) / (0.5 * zone.size**2)
    )
    for axis, span in enumerate((zone.x, zone.y)):
        if span and not (spec.is_column and axis == 0):
            sizes *= (corners[..., axis].min(axis=1) >= span[0]) & (corners[..., axis].max(axis=1) <= span[1])
    within_limit(
        spec, "unknowns", (3 if spec.is_column else 4.5) * (sizes.sum() + len(coarse)), key, "Use a larger size. "
    )


def cut_along_lines(spec: Spec, cells: Cells) -> Cells:
    """Divide the triangles of an imported mesh that a lift boundary, a water table or the edge of drains crosses."""
    names = list(spec.regions)
    for cut in cuts(
        spec, {name: cells.points[cells.corners[cells.region == k]].reshape(-1, 2) for k, name in enumerate(names)}
    ):
        among = np.isin(cells.region, [names.index(name) for name in cut.regions])
        cells = _cut(cells, cut.side(cells.points), among, _NEAR_A_CORNER)
    return cells


def _cut(cells: Cells, side: Array, among: Mask, near_a_corner: float) -> Cells:
    """Divide some cells along the line on which `side`, which is given at the points, changes its sign."""
    ends, of_cell = _edges(cells)
    a, b = side[ends.T]
    shares = a / np.where(a * b < 0, a - b, np.inf)
    marked = np.zeros(len(ends), dtype=bool)
    marked[of_cell[among]] = True
    marked &= np.abs(shares - 0.5) < 0.5 - near_a_corner
    return _divide(cells, ends, of_cell, marked, shares[marked])


def cut_along(mesh: Mesh, side: Array, near_a_corner: float) -> Mesh:
    """A section's mesh with edges along the line on which `side`, given at the corners, changes its sign.

    An edge that the line crosses within this share of its length from a corner is left whole.
    """
    everywhere = np.ones(len(mesh.elements), dtype=bool)
    return quadratic(_cut(mesh.cells(), side, everywhere, near_a_corner), mesh.region_names)
