"""A copy of a section's mesh that is about twice as coarse, and keeps its grading, lines and groups.

Its "lines" are the edges that the copy must follow: the boundary, the edges between pieces, and the groups.
"""

import numpy as np

from fem.mesh.build import ROUGH, build_mesh
from fem.mesh.cuts import cuts, load_ends
from fem.mesh.delaunay import Outline, triangulate
from fem.mesh.mesh import Cells, Mesh, quadratic, renumbered
from fem.mesh.refill import refills
from fem.mesh.split import graded_like
from fem.model.schema import Spec
from materials.support.arrays import Indices, Mask


def coarsened(spec: Spec, mesh: Mesh) -> Mesh:
    """Raises ValueError if its lines cannot be followed."""
    from fem.mesh.section import is_grid

    if is_grid(spec):  # Delaunay's triangles would lose its thin rows beside drained faces
        return _coarser_grid(spec, mesh)
    return _thinned_mesh(spec, mesh)


def _coarser_grid(spec: Spec, mesh: Mesh) -> Mesh:
    without_zones = spec.model_copy(update={"mesh": spec.mesh.model_copy(update={"refine": []})})
    roughness = 2 * ROUGH if spec.mesh.automatic else 2
    return graded_like(build_mesh(without_zones, roughness), mesh, times=2)


def _thinned_mesh(spec: Spec, mesh: Mesh) -> Mesh:
    """Drop most of the corners, and triangulate the rest."""
    pieces = _pieces(spec, mesh)
    pieces_beside = np.append(pieces, -1)[mesh.facet_elements]
    in_group = np.zeros((len(mesh.facets), len(mesh.groups)), dtype=bool)
    for k, facets in enumerate(mesh.groups.values()):
        in_group[facets, k] = True
    lines = np.flatnonzero((pieces_beside[:, 0] != pieces_beside[:, 1]) | in_group.any(axis=1))
    edges = mesh.facets[lines, :2]

    # Edges are of one kind if they part the same pieces, and are in the same groups.
    traits = np.hstack([np.sort(pieces_beside[lines]), in_group[lines]])
    _, kinds = np.unique(traits, axis=0, return_inverse=True)
    kept = _corners_to_keep(mesh, edges, _bends(spec, mesh, edges, kinds.ravel()))
    edges, remaining = _joined(edges, kept)
    lines = lines[remaining]

    points = mesh.nodes[: mesh.corner_count][kept]
    new_number = np.cumsum(kept) - 1
    edges = new_number[edges]
    triangles, piece_of_triangle = triangulate(Outline(points, edges, pieces_beside[lines]))

    used, corners = renumbered(triangles)
    region_of_piece = np.empty(pieces.max() + 1, dtype=int)
    region_of_piece[pieces] = mesh.region
    groups = {name: np.searchsorted(used, edges[in_group[lines, k]]) for k, name in enumerate(mesh.groups)}
    cells = Cells(points[used], corners, region_of_piece[piece_of_triangle], groups)
    return quadratic(cells, mesh.region_names)


def _pieces(spec: Spec, mesh: Mesh) -> Indices:
    """Each element's piece: the elements of a region that no refill or `Cut` parts."""
    refilled = refills(spec, mesh)
    vertices = {}
    for number, name in enumerate(spec.regions):
        inside = mesh.region == number
        if name in refilled:
            inside |= refilled[name]
        vertices[name] = mesh.nodes[mesh.corners[inside]].reshape(-1, 2)

    divisions = list(refilled.values())
    for cut in cuts(spec, vertices):
        divisions.append(mesh.of_regions(cut.regions) & (cut.side(mesh.centres) > 0))
    pieces = mesh.region
    for on_one_side in divisions:  # split each piece in two, and number those that are not empty
        _, pieces = np.unique(2 * pieces + on_one_side, return_inverse=True)
    return pieces


def _bends(spec: Spec, mesh: Mesh, edges: Indices, kinds: Indices) -> Mask:
    """The corners at which these edges end, meet, turn or change their kind, or at which a load ends."""
    count = mesh.corner_count
    points = mesh.nodes[:count]
    edges_meeting = np.bincount(edges.ravel(), minlength=count)

    # The unit vectors along the edges that leave a corner cancel, if the line runs straight through it.
    along = points[edges[:, 1]] - points[edges[:, 0]]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    resultant = np.zeros((count, 2))
    np.add.at(resultant, edges, np.stack([along, -along], axis=1))
    turns = np.abs(resultant).max(axis=1) > 1e-6

    lowest_kind = np.full(count, kinds.max())
    highest_kind = np.full(count, 0)
    np.minimum.at(lowest_kind, edges, kinds[:, None])
    np.maximum.at(highest_kind, edges, kinds[:, None])
    changes_kind = lowest_kind != highest_kind

    under_load_end = (np.abs(points[:, :1] - np.array(load_ends(spec))) < 1e-9 * mesh.extent).any(axis=1)
    not_upright = mesh.facets[mesh.normals[:, 1] != 0, :2]
    ends_a_load = under_load_end & np.isin(np.arange(count), not_upright)
    return (edges_meeting > 0) & ((edges_meeting != 2) | turns | changes_kind | ends_a_load)


def _neighbours(edges: Indices, count: int) -> list[list[int]]:
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for a, b in edges.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    return neighbours


def _corners_to_keep(mesh: Mesh, edges: Indices, bends: Mask) -> Mask:
    """The bends, every second corner along the edges, and elsewhere those that are next to none kept."""
    order = np.lexsort(mesh.nodes[: mesh.corner_count].round(6).T).tolist()
    along_lines = _neighbours(edges, mesh.corner_count)
    all_round = _neighbours(mesh.facets[:, :2], mesh.corner_count)
    kept = [bool(neighbours) for neighbours in along_lines]
    for corner in order:
        if along_lines[corner] and not bends[corner]:
            kept[corner] = not all(kept[other] for other in along_lines[corner])
    for corner in order:
        if not along_lines[corner]:
            kept[corner] = not any(kept[other] for other in all_round[corner])
    return np.array(kept)


def _joined(edges: Indices, kept: Mask) -> tuple[Indices, Mask]:
    """The edges between the corners that are kept, and which of the old edges they come from.

    No two neighbours on a line are dropped. So a dropped corner has two edges, and the first is stretched to
    the far end of the second.
    """
    edge, end = np.nonzero(~kept[edges])
    by_corner = np.argsort(edges[edge, end], kind="stable")
    first = by_corner[0::2]
    second = by_corner[1::2]
    stretched = edges.copy()
    stretched[edge[first], end[first]] = edges[edge[second], 1 - end[second]]
    remaining = np.ones(len(edges), dtype=bool)
    remaining[edge[second]] = False
    return stretched[remaining], remaining
