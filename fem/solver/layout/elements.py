"""Taylor-Hood elements: quadratic displacement with linear pressure, on straight-sided lines and triangles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem.mesh.mesh import TRIANGLE_EDGES, Mesh
from materials.support.arrays import Array

XX, YY, ZZ, XY = range(4)  # the components of stress and strain in a section


def _orbit(a: float) -> list[list[float]]:
    """Three points of a triangle that its turns carry into one another."""
    return [[1 - 2 * a, a, a], [a, 1 - 2 * a, a], [a, a, 1 - 2 * a]]


# Barycentric points and weights. Axisymmetry needs degree 3 or more; its rule is Dunavant's (1985) of degree 4.
_GAUSS = (1 - 3**-0.5) / 2
_RULES = {
    "column": ([[1 - _GAUSS, _GAUSS], [_GAUSS, 1 - _GAUSS]], [1 / 2] * 2),
    "plane-strain": (_orbit(1 / 6), [1 / 3] * 3),
    "axisymmetric": (
        _orbit(0.445948490915965) + _orbit(0.091576213509771),
        [0.223381589678011] * 3 + [0.109951743655322] * 3,
    ),
}


def _edges(corners: int) -> Array:
    """The first and the second corner of each edge that has a middle node."""
    edges = TRIANGLE_EDGES[:1] if corners == 2 else TRIANGLE_EDGES
    return edges.T


def quadratic_shapes(linear: Array) -> Array:
    """The quadratic shape functions at points given by their barycentric coordinates."""
    first, second = _edges(linear.shape[-1])
    of_corners = linear * (2 * linear - 1)
    of_edges = 4 * linear[..., first] * linear[..., second]
    return np.concatenate([of_corners, of_edges], axis=-1)


def _shape_slopes(linear: Array) -> Array:
    """At [point, node, corner]: the slope of each quadratic shape function against each barycentric coordinate."""
    unit = np.eye(linear.shape[1])
    first, second = _edges(linear.shape[1])
    of_corners = (4 * linear - 1)[..., None] * unit
    of_edges = 4 * (linear[:, first, None] * unit[second] + linear[:, second, None] * unit[first])
    return np.concatenate([of_corners, of_edges], axis=1)


@dataclass
class Elements:
    """The geometry of every element at its integration points. Axes: element, point, then as noted."""

    linear: Array  # [point, corner]: the pressure's shape functions
    shapes: Array  # [point, node]: the displacement's
    weights: Array  # the volume that a point stands for: a metre run, a square metre of column, or the whole ring
    positions: Array  # (x, y)
    strain: Array  # the matrix B, as [component, nodal displacement]. Compression is positive
    gradients: Array  # [element, corner, (x, y)] of the pressure's shape functions

    @cached_property
    def to_corners(self) -> Array:
        """[corner, point]: extrapolates values at the points along their best plane."""
        return np.linalg.pinv(self.linear)


def _sizes_and_gradients(corners: Array) -> tuple[Array, Array]:
    """Each element's length or area, and the gradients of its barycentric coordinates."""
    if corners.shape[1] == 2:
        lengths = corners[:, 1, 1] - corners[:, 0, 1]
        return lengths, np.array([[0, -1], [0, 1]]) / lengths[:, None, None]
    opposite_edges = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
    first = opposite_edges[:, 0]
    second = opposite_edges[:, 1]
    areas = (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
    inward_normals = opposite_edges[..., ::-1] * [-1, 1]
    return areas, inward_normals / (2 * areas[:, None, None])


def _strain_matrices(linear: Array, gradients: Array) -> Array:
    """B, without a hoop strain. Displacements go node by node, x before y."""
    slopes = _shape_slopes(linear)
    points, nodes, corners = slopes.shape
    by_corner = slopes.reshape(-1, corners).T
    along_y = -(gradients[..., 1] @ by_corner).reshape(-1, points, nodes)
    if corners == 2:
        return np.ascontiguousarray(along_y[:, :, None, :])
    along_x = -(gradients[..., 0] @ by_corner).reshape(-1, points, nodes)
    strain = np.zeros((len(gradients), points, 4, 2 * nodes))
    strain[:, :, XX, 0::2] = along_x
    strain[:, :, YY, 1::2] = along_y
    strain[:, :, XY, 0::2] = along_y
    strain[:, :, XY, 1::2] = along_x
    return strain


def _made_linear(values: Array, linear: Array, weights: Array) -> Array:
    """Values at [element, point, ...], projected onto the linear functions of each element."""
    weighted = linear.T * weights[:, None]
    return np.asarray(linear @ np.linalg.solve(weighted @ linear, weighted @ values))


def make_elements(mesh: Mesh, geometry: str, *, plastic: bool) -> Elements:
    """For `plastic` soil the hoop strain is made linear like the others, or flow at constant volume would lock."""
    linear, rule_weights = map(np.array, _RULES[geometry])
    corners = mesh.nodes[mesh.corners]
    sizes, gradients = _sizes_and_gradients(corners)
    positions = linear @ corners
    weights = np.outer(sizes, rule_weights)
    shapes = quadratic_shapes(linear)
    strain = _strain_matrices(linear, gradients)

    if geometry == "axisymmetric":
        radii = positions[..., 0]
        weights *= 2 * np.pi * radii
        strain[:, :, ZZ, 0::2] = -shapes / radii[..., None]
        if plastic:
            strain[:, :, ZZ] = _made_linear(strain[:, :, ZZ], linear, weights)
    return Elements(linear, shapes, weights, positions, strain, np.ascontiguousarray(gradients))
