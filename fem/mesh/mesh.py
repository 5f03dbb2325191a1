"""Quadratic elements and the facets between them, for a column or a section alike."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from materials.support.arrays import Array, Indices, Mask

TRIANGLE_EDGES = np.array([[0, 1], [1, 2], [2, 0]])
# About how many unknowns a large mesh has for each element, to check a limit before the mesh is made.
UNKNOWNS_PER_LINE = 3
UNKNOWNS_PER_TRIANGLE = 4.5


@dataclass
class Cells:
    """What a mesher makes: corner points (x, y), two or three corners a cell, and each cell's region."""

    points: Array
    corners: Indices
    region: Indices
    groups: dict[str, Indices] = field(default_factory=dict)  # named edges, as pairs of corners
    warnings: list[str] = field(default_factory=list)

    @property
    def dimension(self) -> int:
        return self.corners.shape[1] - 1


@dataclass
class Mesh:
    """Corner nodes come first, then mid-side ones. Elements are sorted by region.

    An element's corners run anticlockwise, or in a column upwards.

    A facet is an element's edge (start, end and middle node), or in a column its end (one node). Its normal
    points out of `facet_elements[:, 0]`. The element on the other side is -1 at the boundary.

    Where soil replaces other soil, two elements lie in one place, and `facet_elements` names only the first
    of them. `first_there` then gives, for each element, the first one in its place.
    """

    nodes: Array
    corner_count: int
    elements: Indices
    region: Indices
    region_names: list[str]
    facets: Indices
    facet_elements: Indices
    normals: Array
    groups: dict[str, Indices]  # named facets
    warnings: list[str]
    first_there: Indices | None = None

    @property
    def dimension(self) -> int:
        return 1 if self.elements.shape[1] == 3 else 2

    @property
    def corners(self) -> Indices:
        return self.elements[:, : self.dimension + 1]

    @property
    def on_boundary(self) -> Mask:
        """Whether each facet is on the outside of the whole mesh."""
        return self.facet_elements[:, 1] < 0

    @cached_property
    def centres(self) -> Array:
        return self.nodes[self.corners].mean(axis=1)

    @cached_property
    def sizes(self) -> Array:
        """Each element's area, or in a column its thickness."""
        if self.dimension == 1:
            return np.ptp(self.nodes[self.corners, 1], axis=1)
        return signed_areas(self.nodes, self.corners)

    @cached_property
    def longest_edges(self) -> Array:
        return edge_lengths(self.nodes, self.corners).max(axis=1)

    @property
    def unknowns(self) -> int:
        """The most that it can have: every displacement and pressure."""
        return self.dimension * len(self.nodes) + self.corner_count

    @cached_property
    def extent(self) -> float:
        """The greater of its width and its height."""
        return float(np.ptp(self.nodes, axis=0).max())

    @cached_property
    def height(self) -> float:
        return float(np.ptp(self.nodes[:, 1]))

    def cells(self) -> Cells:
        """The mesh without its mid-side nodes. `quadratic` is the way back."""
        groups = {name: self.facets[facets, :2] for name, facets in self.groups.items()}
        return Cells(self.nodes[: self.corner_count], self.corners, self.region, groups, self.warnings)

    def of_regions(self, names: list[str]) -> Mask:
        """Whether each element is in one of these regions."""
        return np.isin(self.region, [self.region_names.index(name) for name in names])

    def region_name_of(self, element: int | np.integer) -> str:
        return self.region_names[self.region[element]]

    def exposed(self, present: Mask) -> tuple[Indices, Indices, Array]:
        """The facets on the outside of these elements, the element behind each, and its outward normal."""
        holders = self.holders(present)
        first_absent = holders[:, 0] < 0
        second_absent = holders[:, 1] < 0
        facets = np.flatnonzero(first_absent != second_absent)
        behind = holders[facets].max(axis=1)
        outwards = np.where(first_absent[facets], -1, 1)
        return facets, behind, self.normals[facets] * outwards[:, None]

    def holders(self, present: Mask) -> Indices:
        """[facet, side]: the element that is `present` on each side of each facet, or -1."""
        elements = np.flatnonzero(present)
        places = elements if self.first_there is None else self.first_there[elements]
        holder = np.full(len(present) + 1, -1)  # the last entry answers for -1, which is outside the mesh
        holder[places] = elements
        return holder[self.facet_elements]

    def rearranged(self, origins: Indices, region: Indices) -> "Mesh":
        """A mesh of the elements `origins`, in these regions.

        An element may come twice, as soil that replaces other soil does.
        """
        _, first_copy = np.unique(origins, return_index=True)
        return replace(
            self,
            elements=self.elements[origins],
            region=region,
            facet_elements=np.append(first_copy, -1)[self.facet_elements],
            first_there=first_copy[origins],
        )

    def crossed_by(self, x: float, towards: float | None = None) -> tuple[Array, Array]:
        """The bottom and top of the vertical line at x in each element, or NaN.

        The line is moved a hair off any edge that runs along it: to the side of the x `towards`, or else
        of the middle of the section.
        """
        corner_x = self.nodes[self.corners, 0]
        corner_y = self.nodes[self.corners, 1]
        if self.dimension == 1:
            return corner_y.min(axis=1), corner_y.max(axis=1)
        if towards is None:
            towards = (corner_x.min() + corner_x.max()) / 2
        hair = 1e-7 * self.extent
        x += hair if x < towards else -hair

        next_x = np.roll(corner_x, 1, axis=1)
        next_y = np.roll(corner_y, 1, axis=1)
        is_crossed = (corner_x < x) != (next_x < x)
        run = np.where(is_crossed, next_x - corner_x, np.nan)
        crossings = corner_y + (x - corner_x) * (next_y - corner_y) / run
        return np.fmin.reduce(crossings, axis=1), np.fmax.reduce(crossings, axis=1)

    def area_coordinates(
        self,
        point: Array | tuple[float, float],
        elements: Indices | slice = slice(None),
    ) -> Array:
        """[element, corner]: the barycentric coordinates of a point. All are at least 0 if it is inside.

        `point` is one (x, y) for all the elements, or one for each, at [element, 1, (x, y)].
        """
        offsets = self.nodes[self.corners[elements]] - point
        if self.dimension == 1:  # the length from the point to the other end
            opposite = offsets[:, ::-1, 1] * [1, -1]
        else:  # twice the area between the point and the other two corners
            opposite = _cross(np.roll(offsets, -1, axis=1), np.roll(offsets, -2, axis=1))
        return opposite / opposite.sum(axis=1, keepdims=True)


def coordinates(*values: float, digits: int = 6) -> str:
    """For a message: to these significant digits, but far from the origin still to a tenth of a metre."""
    texts = []
    for value in values:
        whole_digits = len(f"{abs(value):.0f}")
        precision = max(digits, whole_digits + 1)
        texts.append(f"{value:.{precision}g}")
    if len(texts) == 1:
        return f"y = {texts[0]}"
    return f"({', '.join(texts)})"


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def signed_areas(points: Array, triangles: Indices) -> Array:
    """Positive where the corners run anticlockwise."""
    origin = points[triangles[:, 0]]
    return _cross(points[triangles[:, 1]] - origin, points[triangles[:, 2]] - origin) / 2


def anticlockwise(points: Array, triangles: Indices) -> Indices:
    """The triangles, with those that run clockwise turned round."""
    clockwise = signed_areas(points, triangles) < 0
    return np.where(clockwise[:, None], triangles[:, ::-1], triangles)


def edge_lengths(points: Array, corners: Indices) -> Array:
    """[cell, corner]: the distance to each corner from the one before."""
    positions = points[corners]
    return np.linalg.norm(positions - np.roll(positions, 1, axis=1), axis=2)


def edges_of(triangles: Indices) -> Indices:
    """[edge, end]: the three edges of each triangle in turn. So edge k belongs to triangle k // 3."""
    return triangles[:, TRIANGLE_EDGES].reshape(-1, 2)


def edge_keys(pairs: Indices, count: int) -> Indices:
    """One number for each pair among `count` points, whichever way round it is given."""
    lower = np.minimum(pairs[..., 0], pairs[..., 1])
    higher = np.maximum(pairs[..., 0], pairs[..., 1])
    return lower.astype(np.int64) * count + higher


def right_normals(along: Array) -> Array:
    """Vectors turned a quarter clockwise. So they point out of an element whose edges run anticlockwise."""
    return along[..., ::-1] * [1, -1]


def renumbered(triangles: Indices) -> tuple[Indices, Indices]:
    """The points that the triangles use, and the triangles with their corners numbered among those alone."""
    used, corners = np.unique(triangles, return_inverse=True)
    return used, corners.reshape(-1, 3)


def _paired_sides(keys: Indices) -> tuple[Indices, Indices, Indices]:
    """Make one facet of the sides that have the same key. `keys` are at [element, side].

    Returns each facet's first side, counted through all the elements; the facet at each [element, side];
    and the two elements beside each facet.
    """
    _, first_side, facet_of_side = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    sides = np.arange(keys.size)
    element_of_side = sides // keys.shape[1]
    facet_elements = np.full((len(first_side), 2), -1)
    facet_elements[:, 0] = element_of_side[first_side]
    is_second = first_side[facet_of_side] != sides
    facet_elements[facet_of_side[is_second], 1] = element_of_side[is_second]
    return first_side, facet_of_side.reshape(keys.shape), facet_elements


def quadratic(cells: Cells, region_names: list[str]) -> Mesh:
    """Add mid-side nodes and find the facets."""
    by_region = np.argsort(cells.region, kind="stable")
    corners = cells.corners[by_region]
    points = cells.points
    count = len(points)
    groups = {}
    if cells.dimension == 1:  # each element has a middle node, and each corner is a facet
        first_side, _, facet_elements = _paired_sides(corners)
        middles = points[corners].mean(axis=1)
        middle_nodes = count + np.arange(len(corners))[:, None]
        facets = corners.reshape(-1, 1)[first_side]
        is_upper_end = first_side % 2 == 1
        normals = np.column_stack([np.zeros(len(facets)), np.where(is_upper_end, 1.0, -1.0)])
    else:  # each edge is a facet, and has a middle node
        corners = anticlockwise(points, corners)
        keys = edge_keys(corners[:, TRIANGLE_EDGES], count)
        first_side, element_facets, facet_elements = _paired_sides(keys)
        ends = edges_of(corners)[first_side]
        middles = points[ends].mean(axis=1)
        middle_nodes = count + element_facets
        facets = np.column_stack([ends, count + np.arange(len(ends))])
        along = points[ends[:, 1]] - points[ends[:, 0]]
        normals = right_normals(along) / np.linalg.norm(along, axis=1, keepdims=True)
        facet_keys = edge_keys(ends, count)
        for name, pairs in cells.groups.items():
            groups[name] = np.flatnonzero(np.isin(facet_keys, edge_keys(pairs, count)))
    return Mesh(
        nodes=np.vstack([points, middles]),
        corner_count=count,
        elements=np.hstack([corners, middle_nodes]),
        region=cells.region[by_region],
        region_names=region_names,
        facets=facets,
        facet_elements=facet_elements,
        normals=normals,
        groups=groups,
        warnings=cells.warnings,
    )


def within_rings(corners: Indices, marked: Mask, rings: int) -> Mask:
    """The `marked` corners, and all within so many rings of elements round them.

    Only the elements with these `corners` count.
    """
    reached = marked.copy()
    for _ in range(rings):
        touching = reached[corners].any(axis=1)
        reached[corners[touching]] = True
    return reached
