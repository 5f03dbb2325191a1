"""The meshes that seepage is solved on: thin rows beneath rain, and small triangles at drains and leaks.

Their triangles are Delaunay's, for which no link carries water uphill.
"""

import contextlib
import itertools

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.mesh.build import ROUGH, build_mesh
from fem.mesh.coarsen import coarsened
from fem.mesh.delaunay import Outline, triangulate
from fem.mesh.mesh import Cells, Mesh, edge_keys, edges_of, quadratic, renumbered
from fem.mesh.split import bisected, cut_along, halved
from fem.model.schema import Spec
from fem.model.seepage_schema import Rain
from fem.seepage.soils import ABSENT, Soils
from materials.support.arrays import Array, Indices, Mask

_COLUMN_CELLS = 100
_MOST_IMPORTED = 1500  # elements of a first mesh. A mesh file with more is thinned
_AT_A_DRAIN = 1.0  # of its diameter: the longest edge there
_AT_A_LEAK = 0.2  # of the usual edge
_WIDENING = 0.7  # of the distance from either, by which an edge may be longer
_NEAR_A_CORNER = 0.03  # of an edge: a drain's side that passes this close leaves it whole
_MOST_BISECTIONS = 40

# The rows beneath rain
_USUAL_DEFICIT = 0.2  # of its volume: the water that soil takes up as a front passes
_FIRST_ROW = 0.25  # of the depth that the rain wets
_UNDER_PONDING = 0.1  # of the usual edge: the thickest first row where rain may run off
_THINNEST_ROW = 0.02  # likewise
_THICKENING = 1.6  # from each row to the next
_DEEPEST_ROW = 0.7  # of the usual edge
_STRAIGHT = 0.995  # the cosine of half a bend of the surface. A sharper one gets no points beneath it
_CROWDED = 0.45  # of a row's thickness: the nearest that its points may be to others

_BLUNT = -0.3  # the cotangent of an angle that faces an outline. Beyond it, that edge is halved
_MOST_MENDINGS = 5


def _usual_edge(mesh: Mesh) -> float:
    return float(np.sqrt(2 * (mesh.sizes**2).sum() / mesh.sizes.sum()))


def _drawn_mesh(spec: Spec) -> Mesh:
    mesh = build_mesh(spec, ROUGH, for_flow=False)
    with contextlib.suppress(ValueError):
        while spec.mesh.file and len(mesh.elements) > _MOST_IMPORTED:
            coarser = coarsened(spec, mesh)
            if len(coarser.elements) > 0.8 * len(mesh.elements):
                break
            mesh = coarser
    return mesh


def _graded(spec: Spec, mesh: Mesh) -> Mesh:
    """Finer towards each blind drain and leak."""
    assert spec.seepage
    sizes = {leak.at: _AT_A_LEAK * _usual_edge(mesh) for stage in spec.stages for leak in stage.leak}
    sizes |= {drain.at: _AT_A_DRAIN * drain.diameter for drain in spec.seepage.drains.values()}
    for _ in range(_MOST_BISECTIONS if sizes else 0):
        coarse = np.zeros(len(mesh.elements), dtype=bool)
        for place, size in sizes.items():
            distances = np.linalg.norm(mesh.centres - place, axis=1)
            coarse |= mesh.longest_edges > size + _WIDENING * distances
        if not coarse.any():
            break
        mesh = quadratic(bisected(mesh.cells(), coarse, every_edge=False), mesh.region_names)
    return mesh


def _cut_round_drains(spec: Spec, mesh: Mesh) -> Mesh:
    """Each is a square, whose edges no finer mesh will move."""
    assert spec.seepage
    for drain in spec.seepage.drains.values():
        for axis, sign in itertools.product((0, 1), (-1, 1)):
            offsets = mesh.nodes[: mesh.corner_count] - drain.at
            corners = offsets[mesh.corners]
            is_near = ((corners.min(axis=1) < drain.half_width) & (corners.max(axis=1) > -drain.half_width)).all(axis=1)
            mesh = cut_along(mesh, sign * offsets[:, axis] - drain.half_width, _NEAR_A_CORNER, np.asarray(is_near))
    return mesh


def _first_row(spec: Spec, rain: Rain, start: float, duration: float, usual: float) -> float:
    """Its thickness, for a rain that begins at this time."""
    waits = [time - start for time in spec.output.times if start < time < start + duration]
    days = min([1.0 if rain.daily else duration, *waits])
    thickness = _FIRST_ROW * rain.heaviest * days / _USUAL_DEFICIT
    permeabilities = [spec.soil_of(name).permeability for name in spec.regions]
    if any(permeability and permeability < rain.heaviest for permeability in permeabilities):
        thickness = min(thickness, _UNDER_PONDING * usual)
    return max(thickness, _THINNEST_ROW * usual)


def _wetted_surfaces(soils: Soils, usual: float) -> dict[int, tuple[float, Array]]:
    """By facet that a stage's own rain falls on: the thickness of the first row, and its outward normal."""
    mesh = soils.mesh
    surfaces: dict[int, tuple[float, Array]] = {}
    for number, phase in enumerate(soils.schedule.phases):
        if not phase.ends_stage:
            continue
        facets, behind, normals = mesh.exposed(soils.regions(number) != ABSENT)
        is_open = (normals[:, 1] > LEVEL) & soils.porous(number)[behind]
        x = mesh.nodes[mesh.facets[facets, :2], 0]
        for rain in phase.stage.rain:
            if not rain.heaviest:
                continue
            left, right = rain.x or (-np.inf, np.inf)
            is_wet = is_open & (x.max(axis=1) > left - usual) & (x.min(axis=1) < right + usual)
            thickness = _first_row(soils.spec, rain, phase.end - phase.stage.duration, phase.stage.duration, usual)
            for facet, normal in zip(facets[is_wet].tolist(), normals[is_wet], strict=True):
                if facet not in surfaces or thickness < surfaces[facet][0]:
                    surfaces[facet] = (thickness, normal)
    return surfaces


def _row_points(soils: Soils, stretch: Array) -> tuple[Array, Array]:
    """Straight beneath the nodes of the surfaces that rain wets, once those are stretched; and each one's spacing."""
    mesh = soils.mesh
    usual = _usual_edge(mesh)
    beside: dict[int, list[tuple[float, Array]]] = {}
    for facet, (thickness, normal) in _wetted_surfaces(soils, usual).items():
        turned = normal / stretch
        for node in mesh.facets[facet, :2].tolist():
            beside.setdefault(node, []).append((thickness, turned / np.linalg.norm(turned)))

    points = []
    spacings = []
    for node, faces in beside.items():
        normal = np.mean([normal for _, normal in faces], axis=0)
        if np.linalg.norm(normal) < _STRAIGHT:
            continue
        thickness = min(thickness for thickness, _ in faces)
        depth = thickness
        while depth < _DEEPEST_ROW * usual:
            points.append(mesh.nodes[node] * stretch - depth * normal)
            spacings.append(thickness)
            thickness *= _THICKENING
            depth += thickness
    return np.reshape(points, (-1, 2)), np.array(spacings)


def _outline(soils: Soils, stretch: Array) -> Outline:
    """The edges that any triangles must follow. After their two `sides` comes a 1 for each group that they are in."""
    mesh = soils.mesh
    beside = np.append(soils.pieces, ABSENT)[mesh.facet_elements]
    in_group = np.zeros((len(mesh.facets), len(mesh.groups)), dtype=int)
    for number, facets in enumerate(mesh.groups.values()):
        in_group[facets, number] = 1
    lines = (beside[:, 0] != beside[:, 1]) | in_group.any(axis=1)
    return Outline(soils.points * stretch, mesh.facets[lines, :2], np.hstack([beside, in_group])[lines])


def _with_points(outline: Outline, points: Array, spacings: Array) -> Outline:
    """With those of these points that crowd no other, and no edge. One that lies on an edge divides it."""
    import shapely
    from scipy.spatial import KDTree

    is_clear = KDTree(outline.points).query(points)[0] > _CROWDED * spacings
    for first, second in sorted(KDTree(points).query_pairs(_CROWDED * spacings.max())):
        is_near = np.linalg.norm(points[first] - points[second]) < _CROWDED * min(spacings[[first, second]])
        if is_near and is_clear[first]:
            is_clear[second] = False
    lines = shapely.STRtree(shapely.linestrings(outline.points[outline.edges]))
    (_, nearest), distances = lines.query_nearest(shapely.points(points), return_distance=True, all_matches=False)
    is_on_a_line = is_clear & (distances < LEVEL * spacings)
    kept = is_on_a_line | (is_clear & (distances > _CROWDED * spacings))
    numbers = len(outline.points) + np.cumsum(kept) - 1

    edges = []
    origins = []
    for edge, (start, end) in enumerate(outline.edges.tolist()):
        on_it = np.flatnonzero(is_on_a_line & (nearest == edge))
        in_order = on_it[np.argsort(np.linalg.norm(points[on_it] - outline.points[start], axis=1))]
        for part in itertools.pairwise([start, *numbers[in_order], end]):
            edges.append(part)
            origins.append(edge)
    return Outline(np.vstack([outline.points, points[kept]]), np.array(edges), outline.sides[origins])


def _facing_blunt_angles(outline: Outline, triangles: Indices) -> Indices:
    """The edges of the outline that do."""
    ends = edges_of(triangles)
    apexes = np.roll(triangles, -2, axis=1).ravel()
    first, second = np.moveaxis(outline.points[ends] - outline.points[apexes, None], 1, 0)
    twice_areas = first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
    is_blunt = (first * second).sum(axis=1) < _BLUNT * twice_areas
    count = len(outline.points)
    return np.flatnonzero(np.isin(edge_keys(outline.edges, count), edge_keys(ends[is_blunt], count)))


def _stretch(soils: Soils) -> Array:
    """The factors on x and y that make most of the ground conduct alike in both directions."""
    last = len(soils.schedule.phases) - 1
    porous = soils.porous(last)
    if not porous.any():
        return np.ones(2)
    horizontal, vertical = soils.permeabilities(last)[porous].T
    mean = np.average(np.log(vertical / horizontal), weights=soils.mesh.sizes[porous])
    return np.array([np.exp(mean / 2), 1.0])


def _delaunay(soils: Soils, *, with_rows: bool) -> Mesh:
    """The same pieces and nodes, in Delaunay's triangles. If those cannot be made, the mesh as it is."""
    mesh = soils.mesh
    stretch = _stretch(soils)
    outline = _outline(soils, stretch)
    if with_rows:
        points, spacings = _row_points(soils, stretch)
        if len(points):
            outline = _with_points(outline, points, spacings)
    try:
        triangles, pieces = triangulate(outline)
        for _ in range(_MOST_MENDINGS):
            blunt = _facing_blunt_angles(outline, triangles)
            if not len(blunt):
                break
            outline = outline.halved(blunt)
            triangles, pieces = triangulate(outline)
    except ValueError:
        return mesh

    used, corners = renumbered(triangles)
    region_of_piece = np.empty(soils.pieces.max() + 1, dtype=int)
    region_of_piece[soils.pieces] = mesh.region
    in_groups = outline.sides[:, 2:].T == 1
    groups = {
        name: np.searchsorted(used, outline.edges[inside]) for name, inside in zip(mesh.groups, in_groups, strict=True)
    }
    cells = Cells(outline.points[used] / stretch, corners, region_of_piece[pieces], groups)
    return quadratic(cells, mesh.region_names)


def _column(spec: Spec) -> Mesh:
    """With thinner cells beneath each surface that rain wets."""
    spans = [region.y for region in spec.regions.values() if region.y]
    size = float(np.ptp(spans)) / _COLUMN_CELLS
    mesh = build_mesh(spec.model_copy(update={"mesh": spec.mesh.model_copy(update={"size": size})}))
    surfaces = _wetted_surfaces(Soils(spec, mesh), size)
    rows = [(mesh.nodes[mesh.facets[facet, 0], 1], thickness) for facet, (thickness, _) in surfaces.items()]
    for level, thickness in rows:
        for _ in range(_MOST_BISECTIONS):
            depths = level - mesh.nodes[mesh.corners[:, 1], 1]
            coarse = (depths >= 0) & (mesh.sizes > thickness + (_THICKENING - 1) / 2 * depths)
            if not coarse.any():
                break
            mesh = halved(mesh, coarse.astype(int))
    return mesh


def first_soils(spec: Spec) -> Soils:
    """On the coarsest mesh. Raises InputError for soil that lacks what seepage needs."""
    mesh = _column(spec) if spec.is_column else _cut_round_drains(spec, _graded(spec, _drawn_mesh(spec)))
    soils = Soils(spec, mesh)
    soils.refuse_lacking()
    if spec.is_column:
        return soils
    return Soils(spec, _delaunay(soils, with_rows=True))


def finer_soils(soils: Soils, chosen: Mask) -> Soils:
    """With the chosen elements halved."""
    finer = Soils(soils.spec, halved(soils.mesh, chosen.astype(int)))
    if soils.spec.is_column:
        return finer
    return Soils(soils.spec, _delaunay(finer, with_rows=False))
