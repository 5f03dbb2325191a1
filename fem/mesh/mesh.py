"""Quadratic elements and the facets between them, for a column or a section alike."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from materials.support.arrays import Array, Indices, Mask

TRIANGLE_EDGES = np.array([[0, 1], [1, 2], [2, 0]])


@dataclass
class Cells:
    """What a mesher makes: corner points (x, y), two or three corners a cell, and each cell's region."""

    points: Array
    corners: Indices
    region: Indices
    groups: dict[str, Indices] = field(default_factory=dict)  # named edges, as pairs of corners
    warnings: list[str] = field(default_factory=list)


@dataclass
class Mesh:
    """Corner nodes come first, then mid-side ones. Elements run anticlockwise (or upwards) and are sorted by region.

    A facet is an element's edge, or its end in a column. Its normal points out of `facet_elements[:, 0]`; the
    element on the other side is -1 at the boundary.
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
    first_there: Indices | None = None  # the element that `facet_elements` names in the place of each, if they differ

    @property
    def dimension(self) -> int:
        return 1 if self.elements.shape[1] == 3 else 2

    @property
    def corners(self) -> Indices:
        return self.elements[:, : self.dimension + 1]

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
        corners = self.nodes[self.corners]
        return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)

    @property
    def unknowns(self) -> int:
        """At most: every displacement and pressure."""
        return self.dimension * len(self.nodes) + self.corner_count

    @cached_property
    def extent(self) -> float:
        return float(np.ptp(self.nodes, axis=0).max())

    @cached_property
    def height(self) -> float:
        return float(np.ptp(self.nodes[:, 1]))

    def cells(self) -> Cells:
        groups = {name: self.facets[facets, :2] for name, facets in self.groups.items()}
        return Cells(self.nodes[: self.corner_count], self.corners, self.region, groups, self.warnings)

    def of_regions(self, names: list[str]) -> Mask:
        return np.isin(self.region, [self.region_names.index(name) for name in names])

    def exposed(self, present: Mask) -> tuple[Indices, Indices, Array]:
        """The facets on the outside of these elements, the element behind each, and its outward normal."""
        holders = self.holders(present)
        facets = np.flatnonzero((holders[:, 0] < 0) != (holders[:, 1] < 0))
        second = holders[facets, 0] < 0
        return facets, holders[facets].max(axis=1), self.normals[facets] * (1 - 2 * second[:, None])

    def holders(self, present: Mask) -> Indices:
        """As `facet_elements`, with whichever of these elements is in each place, or -1."""
        holder, chosen = np.full(len(present) + 1, -1), np.flatnonzero(present)
        holder[chosen if self.first_there is None else self.first_there[chosen]] = chosen
        return holder[self.facet_elements]

    def rearranged(self, origins: Indices, region: Indices) -> "Mesh":
        """A mesh of these elements, in these regions. One may come twice, as soil that replaces other soil does."""
        first = np.unique(origins, return_index=True)[1]
        beside = np.append(first, -1)[self.facet_elements]
        return replace(
            self, elements=self.elements[origins], region=region, facet_elements=beside, first_there=first[origins]
        )

    def crossed_by(self, x: float, towards: float | None = None) -> tuple[Array, Array]:
        """The bottom and top of the vertical line at x in each element, or NaN."""
        corners = self.nodes[self.corners]
        crossings = corners[..., 1]
        if self.dimension == 2:  # a hair off any edge that runs along the line, by default towards the middle
            towards = (corners[..., 0].min() + corners[..., 0].max()) / 2 if towards is None else towards
            x += 1e-7 * self.extent * (1 if x < towards else -1)
            (xa, ya), (xb, yb) = corners.transpose(2, 0, 1), np.roll(corners, 1, axis=1).transpose(2, 0, 1)
            crossings = ya + (x - xa) * (yb - ya) / np.where((xa < x) != (xb < x), xb - xa, np.nan)
        return np.fmin.reduce(crossings, axis=1), np.fmax.reduce(crossings, axis=1)

    def area_coordinates(self, point: Array | tuple[float, float], elements: Indices | slice = slice(None)) -> Array:
        """The barycentric coordinates in each element of one point, or of its own. All are at least 0 inside it."""
        offsets = self.nodes[self.corners[elements]] - point
        if self.dimension == 1:
            shares = offsets[:, ::-1, 1] * [1, -1]
        else:
            a, b = np.roll(offsets, -1, axis=1), np.roll(offsets, -2, axis=1)
            shares = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
        return shares / shares.sum(axis=1, keepdims=True)


def coordinates(*values: float, digits: int = 6) -> str:
    """For a message: to these significant digits, but far from the origin still to a tenth of a metre."""
    texts = [f"{value:.{max(digits, len(f'{abs(value):.0f}') + 1)}g}" for value in values]
    return f"({', '.join(texts)})" if len(texts) > 1 else f"y = {texts[0]}"


def signed_areas(points: Array, triangles: Indices) -> Array:
    a, b = (points[triangles[:, k]] - points[triangles[:, 0]] for k in (1, 2))
    return (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2


def edge_keys(pairs: Indices, count: int) -> Indices:
    """One number for each pair of points, whichever way round it is given."""
    return np.minimum(pairs[..., 0], pairs[..., 1]).astype(np.int64) * count + np.maximum(pairs[..., 0], pairs[..., 1])


def quadratic(cells: Cells, region_names: list[str]) -> Mesh:
    """Add mid-side nodes and find the facets."""
    order = np.argsort(cells.region, kind="stable")
    points = cells.points
    corners = cells.corners[order]
    count = len(cells.points)
    if corners.shape[1] == 2:
        ends, keys = corners.reshape(-1, 1), corners.ravel()
    else:
        clockwise = signed_areas(points, corners) < 0
        corners[clockwise] = corners[clockwise, ::-1]
        ends = corners[:, TRIANGLE_EDGES].reshape(-1, 2)
        keys = edge_keys(ends, count)
    unique, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    owner = np.arange(len(keys)) // corners.shape[1]
    neighbours = np.column_stack([owner[first], np.full(len(first), -1)])
    second = first[inverse] != np.arange(len(keys))
    neighbours[inverse[second], 1] = owner[second]
    if corners.shape[1] == 2:
        middles = points[corners].mean(axis=1)
        halves = np.arange(len(corners))[:, None]
        facets = ends[first]
        normals = np.column_stack([np.zeros(len(first)), 2.0 * (first % 2) - 1])
    else:
        middles = points[ends[first]].mean(axis=1)
        halves = inverse.reshape(-1, 3)
        facets = np.column_stack([ends[first], count + np.arange(len(first))])
        along = points[facets[:, 1]] - points[facets[:, 0]]
        normals = along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True)
    groups = {name: np.flatnonzero(np.isin(unique, edge_keys(pairs, count))) for name, pairs in cells.groups.items()}
    nodes = np.vstack([points, middles])
    elements = np.hstack([corners, count + halves])
    return Mesh(
        nodes, count, elements, cells.region[order], region_names, facets, neighbours, normals, groups, cells.warnings
    )


def within_rings(corners: Indices, marked: Mask, rings: int) -> Mask:
    """The `marked` corners, and all within so many rings of them. Only the elements with these `corners` count."""
    near = marked.copy()
    for _ in range(rings):
        near[corners[near[corners].any(axis=1)]] = True
    return near
