"""Dividing cells: to make them smaller, or so that edges follow a line."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fem.mesh.cuts import cuts
from fem.mesh.mesh import Cells, Mesh, edge_keys, edges_of, quadratic
from fem.model.schema import Spec
from materials.support.arrays import Array, Indices, Mask

_NEAR_A_CORNER = 1e-3  # of an edge: a line that passes this close leaves it whole
_GRADING_ROUNDS = 12  # at most
_TOO_LARGE = 1.55  # times the wanted size: grading halves an element that is larger

# The new triangles, by which of the edges 01, 12 and 20 are divided. Corners are 0 to 2, and the points on
# those edges are 3 to 5.
_PATTERNS = {
    (0, 0, 0): [[0, 1, 2]],
    (1, 0, 0): [[0, 3, 2], [3, 1, 2]],
    (1, 1, 0): [[0, 3, 2], [3, 1, 4], [3, 4, 2]],
    (1, 1, 1): [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
}
# Every way of turning and flipping a triangle to fit a pattern: the order of its corners, and of its edges.
_ORIENTATIONS = (
    ([0, 1, 2], [0, 1, 2]),
    ([1, 2, 0], [1, 2, 0]),
    ([2, 0, 1], [2, 0, 1]),
    ([1, 0, 2], [0, 2, 1]),
    ([2, 1, 0], [1, 0, 2]),
    ([0, 2, 1], [2, 1, 0]),
)


class _Edges(NamedTuple):
    """The edges of some cells, each once, in the order of their `edge_keys`. A column's cell is one edge."""

    ends: Indices  # [edge, end]
    of_cell: Indices  # [cell, side]
    lengths: Array


def _edges(cells: Cells) -> _Edges:
    sides = cells.corners if cells.dimension == 1 else edges_of(cells.corners)
    keys = edge_keys(sides, len(cells.points))
    _, first, edge_of_side = np.unique(keys, return_index=True, return_inverse=True)
    ends = sides[first]
    lengths = np.linalg.norm(cells.points[ends[:, 0]] - cells.points[ends[:, 1]], axis=1)
    return _Edges(ends, edge_of_side.reshape(len(cells.corners), -1), lengths)


def _divided_lines(lines: Indices, new_points: Indices) -> Indices:
    """The lines whose new point is -1, then the first halves of the others, then their second halves."""
    divided = new_points >= 0
    first_halves = np.column_stack([lines[divided, 0], new_points[divided]])
    second_halves = np.column_stack([new_points[divided], lines[divided, 1]])
    return np.vstack([lines[~divided], first_halves, second_halves])


def _divided_triangles(cells: Cells, edges: _Edges, new_point: Indices) -> tuple[Indices, Indices]:
    """The new triangles and their regions, given the new point on each edge, or -1."""
    triangles = []
    regions = []
    waiting = np.ones(len(cells.corners), dtype=bool)
    for corner_order, edge_order in _ORIENTATIONS:
        sides = edges.of_cell[:, edge_order]
        nodes = np.hstack([cells.corners[:, corner_order], new_point[sides]])
        is_divided = new_point[sides] >= 0
        for pattern, children in _PATTERNS.items():
            fits = waiting & (is_divided == pattern).all(axis=1)
            if pattern == (1, 1, 0):  # join the longer edge's point to the far corner
                fits &= edges.lengths[sides[:, 0]] >= edges.lengths[sides[:, 1]]
            triangles.append(nodes[fits][:, children].reshape(-1, 3))
            regions.append(np.repeat(cells.region[fits], len(children)))
            waiting &= ~fits
    return np.vstack(triangles), np.concatenate(regions)


def _divided(cells: Cells, edges: _Edges, marked: Mask, fractions: Array) -> Cells:
    """Put a point on each marked edge, this fraction of the way along, and divide the cells on both sides."""
    count = len(cells.points)
    start = cells.points[edges.ends[marked, 0]]
    end = cells.points[edges.ends[marked, 1]]
    points = np.vstack([cells.points, start + fractions[:, None] * (end - start)])
    new_point = np.full(len(marked), -1)
    new_point[marked] = np.arange(count, len(points))

    if cells.dimension == 1:
        middles = new_point[edges.of_cell[:, 0]]
        divided = middles >= 0
        region = np.concatenate([cells.region[~divided], cells.region[divided], cells.region[divided]])
        return replace(cells, points=points, corners=_divided_lines(cells.corners, middles), region=region)

    corners, region = _divided_triangles(cells, edges, new_point)
    keys = edge_keys(edges.ends, count)
    groups = {}
    for name, pairs in cells.groups.items():
        pair_keys = edge_keys(pairs, count)
        is_edge = np.isin(pair_keys, keys)
        edge = np.searchsorted(keys, pair_keys[is_edge])
        groups[name] = _divided_lines(pairs[is_edge], new_point[edge])
    return replace(cells, points=points, corners=corners, region=region, groups=groups)


def bisected(cells: Cells, chosen: Mask, *, every_edge: bool) -> Cells:
    """Halve the longest edge of each chosen cell, or its every edge."""
    edges = _edges(cells)
    longest_side = edges.lengths[edges.of_cell].argmax(axis=1)
    longest = edges.of_cell[np.arange(len(cells.corners)), longest_side]
    marked = np.zeros(len(edges.ends), dtype=bool)
    if every_edge:
        marked[edges.of_cell[chosen]] = True
    else:
        marked[longest[chosen]] = True

    # Any cell that is cut is cut on its longest edge too, which may reach a further cell.
    while True:
        is_cut = marked[edges.of_cell].any(axis=1)
        if marked[longest[is_cut]].all():
            break
        marked[longest[is_cut]] = True
    return _divided(cells, edges, marked, np.full(marked.sum(), 0.5))


def _at_a_face(cells: Cells, region: Indices) -> Mask:
    """Whether each triangle touches the boundary or another region."""
    edges = _edges(cells)
    edge = edges.of_cell.ravel()  # of each side of each triangle
    own_region = region.repeat(3)
    on_boundary = np.bincount(edge)[edge] == 1
    other_region = np.bincount(edge, own_region)[edge] - own_region
    on_a_face = on_boundary | (other_region != own_region)
    corner_is_on_a_face = np.isin(cells.corners, edges.ends[edge[on_a_face]])
    return np.asarray(corner_is_on_a_face.any(axis=1))


def halved(mesh: Mesh, counts: Indices) -> Mesh:
    """The mesh with each element's size halved this many times.

    In a section, halvings after the first apply only beside a face, where the error gathers in a thin skin.
    """
    # Each cell carries the element that it came from, in place of its region.
    cells = replace(mesh.cells(), region=np.arange(len(counts)))
    for done in range(counts.max()):
        parent = cells.region
        chosen = counts[parent] > done
        if done > 0 and mesh.dimension == 2:
            chosen &= _at_a_face(cells, mesh.region[parent])
        cells = bisected(cells, chosen, every_edge=True)
    return quadratic(replace(cells, region=mesh.region[cells.region]), mesh.region_names)


def graded_like(mesh: Mesh, pattern: Mesh, times: float = 1.0) -> Mesh:
    """The mesh, refined until its elements are about `times` as large as the pattern's at the same place."""
    from scipy.spatial import KDTree

    pattern_tree = KDTree(pattern.centres)
    for _ in range(_GRADING_ROUNDS):
        # An element wants the mean size of the pattern's elements that are nearer to it than to any other.
        # If there are none, it wants the size of the nearest.
        _, nearest_in_pattern = pattern_tree.query(mesh.centres)
        _, nearest_in_mesh = KDTree(mesh.centres).query(pattern.centres)
        counts = np.bincount(nearest_in_mesh, minlength=len(mesh.elements))
        totals = np.bincount(nearest_in_mesh, pattern.sizes, minlength=len(mesh.elements))
        wanted = np.where(counts > 0, totals / np.maximum(counts, 1), pattern.sizes[nearest_in_pattern])

        coarse = mesh.sizes > (_TOO_LARGE * times) ** mesh.dimension * wanted
        if not coarse.any():
            break
        mesh = halved(mesh, coarse.astype(int))
    return mesh


def _cut(cells: Cells, side: Array, among: Mask, near_a_corner: float) -> Cells:
    """Divide some cells along the line on which `side`, which is given at the points, changes its sign."""
    edges = _edges(cells)
    at_start, at_end = side[edges.ends.T]
    is_crossed = at_start * at_end < 0
    fractions = at_start / np.where(is_crossed, at_start - at_end, np.inf)  # 0 if it is not crossed
    marked = np.zeros(len(edges.ends), dtype=bool)
    marked[edges.of_cell[among]] = True
    marked &= np.abs(fractions - 0.5) < 0.5 - near_a_corner
    return _divided(cells, edges, marked, fractions[marked])


def cut_along_lines(spec: Spec, cells: Cells) -> Cells:
    """Divide the triangles of an imported mesh that a lift boundary, a water table or another cut crosses."""
    names = list(spec.regions)
    vertices = {}
    for number, name in enumerate(names):
        vertices[name] = cells.points[cells.corners[cells.region == number]].reshape(-1, 2)
    for cut in cuts(spec, vertices):
        among = np.isin(cells.region, [names.index(name) for name in cut.regions])
        cells = _cut(cells, cut.side(cells.points), among, _NEAR_A_CORNER)
    return cells


def cut_along(mesh: Mesh, side: Array, near_a_corner: float, among: Mask | None = None) -> Mesh:
    """A section's mesh with edges along the line on which `side`, given at the corners, changes its sign.

    An edge that the line crosses within this fraction of its length from a corner is left whole. So is one
    that is not `among` the given elements.
    """
    if among is None:
        among = np.ones(len(mesh.elements), dtype=bool)
    return quadratic(_cut(mesh.cells(), side, among, near_a_corner), mesh.region_names)
