"""Triangles for the polygons of a section: a grid if all its lines are level or upright, or else a mesher's."""

import importlib.util
import math

import numpy as np
import shapely
from shapely import Polygon

from fem.mesh import delaunay, grid, netgen_mesher, outlines
from fem.mesh.cuts import Cut, cuts, load_ends, permeable_regions, saturated_regions
from fem.mesh.mesh import UNKNOWNS_PER_TRIANGLE, Cells, right_normals, signed_areas
from fem.model.schema import Spec
from materials.errors import InputError
from materials.support.arrays import Array, Indices

_DEFAULT_TRIANGLES = 1000
_TRIANGLE_AREA = 0.433  # of an equilateral one, in sizes squared
_BESIDE_A_DRAIN = 1 / 3  # of the size
_LEAST_WAIT = 10.0  # seconds, for netgen
_SLOWEST = 300  # squares of the size a second. Netgen is some twenty times faster


def is_grid(spec: Spec) -> bool:
    """Whether a section is drawn with level and upright lines alone."""
    if spec.mesh.file:
        return False
    vertices = _vertices(outlines.polygons(spec))
    return _is_rectilinear(vertices, _inner_cuts(spec, vertices))


def _vertices(shapes: dict[str, Polygon]) -> dict[str, Array]:
    return {name: shapely.get_coordinates(shape) for name, shape in shapes.items()}


def _inner_cuts(spec: Spec, vertices: dict[str, Array]) -> list[Cut]:
    return [cut for cut in cuts(spec, vertices) if cut.regions]


def _is_rectilinear(vertices: dict[str, Array], inner_cuts: list[Cut]) -> bool:
    lines = list(vertices.values()) + [cut.line for cut in inner_cuts]
    for line in lines:
        steps = np.diff(line, axis=0)
        slopes = (steps != 0).all(axis=1)
        if slopes.any():
            return False
    return True


def _default_size(area: float, height: float) -> float:
    """The size that gives the usual number of triangles, or down to half that in a thin section."""
    usual = math.sqrt(area / (_TRIANGLE_AREA * _DEFAULT_TRIANGLES))
    return float(np.clip(height / 6, usual / 2, usual))


class Section:
    """A section that is drawn: its shapes, the lines inside them, and the size of its triangles."""

    def __init__(self, spec: Spec, roughness: float = 1.0, *, for_flow: bool = True) -> None:
        self.spec = spec
        self._for_flow = for_flow
        self.shapes = outlines.polygons(spec)
        self.vertices = _vertices(self.shapes)
        self._all_vertices = np.vstack(list(self.vertices.values()))
        width, height = np.ptp(self._all_vertices, axis=0)
        area = sum(shape.area for shape in self.shapes.values())

        self.size = roughness * (spec.mesh.size or _default_size(area, height))
        triangles = area / (_TRIANGLE_AREA * self.size**2) + (width + height) / self.size
        grid.check_unknowns(spec, UNKNOWNS_PER_TRIANGLE * triangles)

        # This absorbs coordinates that were rounded to about four figures.
        self.tolerance = min(2e-4 * min(width, height), 0.02 * self.size)
        outlines.check_overlaps(spec, self.shapes, self.tolerance)
        self.cuts = _inner_cuts(spec, self.vertices)

    def cells(self) -> Cells:
        if _is_rectilinear(self.vertices, self.cuts):
            return self.grid_cells(mirrored=self.grid_is_mirrored())
        return self._unstructured_cells()

    def _grid_lines(self, axis: int) -> Array:
        return grid.axis_lines(self.spec, self.vertices, self.cuts, axis, self.size, self.tolerance)

    def grid_is_mirrored(self) -> bool:
        """Whether the vertices and the ends of loads lie mostly right of the middle.

        The diagonals then run the other way, so that a model and its mirror image get mirrored meshes.
        """
        x = self._grid_lines(0)
        features = np.append(self._all_vertices[:, 0], load_ends(self.spec))
        features = np.unique(np.clip(features, x[0], x[-1]))
        middle = (x[0] + x[-1]) / 2
        return bool((features - middle).sum() > self.tolerance)

    def grid_cells(self, *, mirrored: bool) -> Cells:
        """For a section that `is_grid`."""
        x = self._grid_lines(0)
        y = self._grid_lines(1)
        grid.check_unknowns(self.spec, 2 * UNKNOWNS_PER_TRIANGLE * len(x) * len(y))
        centre_x, centre_y = np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2, indexing="ij")
        region = np.full(centre_x.shape, -1)
        for number, shape in enumerate(outlines.at_first(self.spec, self.shapes).values()):
            region[shapely.contains_xy(shape, centre_x, centre_y)] = number
        return grid.rectangles(x, y, region, mirrored=mirrored)

    def _unstructured_cells(self) -> Cells:
        regions, pieces = outlines.faces(self.spec, self.shapes, self.cuts)
        preferred = np.vstack([self._all_vertices, *self._points_at_load_ends()])
        points, piece_on_left = outlines.conforming_edges(pieces, preferred, self.tolerance)
        used = np.unique(list(piece_on_left))

        # The mesher sees the same numbers, in the same order, wherever the section lies and whichever way
        # it faces. Its unit of length is the size.
        middle = (points[used].min(axis=0) + points[used].max(axis=0)) / 2
        mirrored = (points[used, 0] - middle[0]).sum() < -self.tolerance
        scale = np.array([-self.size if mirrored else self.size, self.size])
        local = ((points - middle) / scale).round(9) + 0.0  # adding 0 turns -0.0 into 0.0
        order = used[np.lexsort(local[used].T)]
        edges, sides = _undirected_edges(piece_on_left, order)
        longest = self._longest_segments(points[order], edges, sides, regions)
        if mirrored:
            sides = sides[:, ::-1]

        area = sum(piece.area for piece in pieces)
        try:
            nodes, corners, piece_of = _filled(area / self.size**2, local[order], edges, sides, longest)
        except (ValueError, KeyError, RuntimeError):  # from an outline that no triangles can follow
            raise _cannot_be_meshed() from None
        nodes = _snapped(nodes * scale + middle, points[used], 2e-8 * self.size)  # undoes the rounding

        meshed_area = np.abs(signed_areas(nodes, corners)).sum()
        perimeter = sum(shape.length for shape in self.shapes.values())
        if abs(meshed_area - area) > self.tolerance * perimeter:
            raise _cannot_be_meshed()
        return Cells(nodes, corners, np.array(regions)[piece_of])

    def _points_at_load_ends(self) -> list[Array]:
        """Where the ends of strip loads meet the top of each region, unless a vertex is near."""
        points = []
        for x in set(load_ends(self.spec)):
            for name, shape in self.shapes.items():
                _, bottom, _, top = shape.bounds
                vertical = shapely.LineString([(x, bottom), (x, top)])
                crossings = shapely.get_coordinates(shape.intersection(vertical))
                if not len(crossings):
                    continue
                highest = crossings[crossings[:, 1].argmax()]
                if np.linalg.norm(self.vertices[name] - highest, axis=1).min() > 0.1 * self.size:
                    points.append(highest)
        return points

    def _longest_segments(self, points: Array, edges: Indices, sides: Indices, regions: list[int]) -> Array:
        """How long, in sizes, the triangles' edges may be along each edge of the outline.

        `sides` has the piece on each edge's left and right, and `regions` has each piece's region.
        """
        region_names = list(self.spec.regions)
        longest = []
        for ends, (left, right) in zip(points[edges], sides, strict=True):
            beside = [region_names[regions[piece]] for piece in (left, right) if piece >= 0]
            normal = right_normals(ends[1] - ends[0])
            outward_normal = normal if left >= 0 else -normal
            drains = self._for_flow and self._edge_drains(beside, ends.mean(axis=0), outward_normal)
            longest.append(_BESIDE_A_DRAIN if drains else 1)
        return np.array(longest)

    def _edge_drains(self, beside: list[str], middle: Array, normal: Array) -> bool:
        """Whether water leaves consolidating soil through an edge that has these one or two regions beside it.

        The `normal` is as long as the edge.
        """
        if set(beside).isdisjoint(permeable_regions(self.spec)):
            return False
        near = 1e-3 * float(np.linalg.norm(normal))

        on_a_table = False
        if set(beside).isdisjoint(saturated_regions(self.spec)):  # it consolidates only below the table
            above_tables = np.array([cut.side(middle) for cut in self.cuts if cut.drains])
            if above_tables.min(initial=np.inf) > near:
                return False
            on_a_table = bool(np.abs(above_tables).min() < near)
        if len(beside) == 2:
            return beside[0] != beside[1] or on_a_table

        if abs(normal[1]) < near:
            side = "right" if normal[0] > 0 else "left"
        else:
            side = "top" if normal[1] > 0 else "bottom"
        return side in self.spec.drained_sides


def _undirected_edges(piece_on_left: dict[tuple[int, int], int], order: Indices) -> tuple[Indices, Indices]:
    """Each edge once, with its points numbered as in `order`; and the piece on its left and right."""
    number = {point: k for k, point in enumerate(order.tolist())}
    on_left = {(number[a], number[b]): piece for (a, b), piece in piece_on_left.items()}
    edges = sorted({(min(edge), max(edge)) for edge in on_left})
    sides = [(on_left.get((a, b), -1), on_left.get((b, a), -1)) for a, b in edges]
    return np.array(edges), np.array(sides)


def _filled(
    area: float,
    points: Array,
    edges: Indices,
    sides: Indices,
    longest: Array,
) -> tuple[Array, Indices, Indices]:
    """As `delaunay.fill`, but by netgen unless that is missing, fails or does not end.

    `area` is in sizes squared.
    """
    if importlib.util.find_spec("netgen"):
        seconds = _LEAST_WAIT + (area + 10 * len(points)) / _SLOWEST
        by_netgen = netgen_mesher.fill_within(seconds, points, edges, sides, longest)
        if by_netgen:
            return by_netgen
    return delaunay.fill(points, edges, sides, longest)


def _snapped(nodes: Array, targets: Array, reach: float) -> Array:
    """The nodes, with each that is within reach of a target moved on to it."""
    tree = shapely.STRtree(shapely.points(nodes))
    target, node = tree.query(shapely.points(targets), "dwithin", reach)
    snapped = nodes.copy()
    snapped[node] = targets[target]
    return snapped


def _cannot_be_meshed() -> InputError:
    return InputError("the section could not be meshed. Look for slivers, or try another size.", ("mesh",))
