"""Taylor-Hood elements: quadratic displacement with linear pressure, on straight-sided lines and triangles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem.mesh.mesh import TRIANGLE_EDGES, Mesh
from materials.support.arrays import Array


def _orbit(a: float) -> list[list[float]]:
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
    return TRIANGLE_EDGES[: 1 if corners == 2 else 3].T


def quadratic_shapes(linear: Array) -> Array:
    """The quadratic shape functions at points given by their barycentric coordinates."""
    a, b = _edges(linear.shape[-1])
    return np.concatenate([linear * (2 * linear - 1), 4 * linear[..., a] * linear[..., b]], axis=-1)


@dataclass
class Elements:
    """The geometry of every element at its integration points. Axes: element, point, then as noted."""

    linear: Array  # [point, corner]: the pressure's shape functions
    shapes: Array  # [point, node]: the displacement's
    weights: Array  # the volume that a point stands for: a metre run, a square metre of column, or the whole ring
    positions: Array  # (x, y)
    strain: Array  # [component, nodal displacement], compression positive
    gradients: Array  # [element, corner, (x, y)] of the pressure's shape functions

    @cached_property
    def to_corners(self) -> Array:
        """[corner, point]: extrapolates values at the points along their best plane."""
        return np.linalg.pinv(self.linear)


def make_elements(mesh: Mesh, geometry: str, *, plastic: bool) -> Elements:
    """For `plastic` soil the hoop strain is made linear like the others, or flow at constant volume would lock."""
    linear, rule_weights = map(np.array, _RULES[geometry])
    corners = mesh.nodes[mesh.corners]
    if mesh.dimension == 1:
        volumes = corners[:, 1, 1] - corners[:, 0, 1]
        gradients = np.array([[0, -1], [0, 1]]) / volumes[:, None, None]
    else:
        opposite = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
        volumes = (opposite[:, 0, 0] * opposite[:, 1, 1] - opposite[:, 0, 1] * opposite[:, 1, 0]) / 2
        gradients = opposite[..., ::-1] * [-1, 1] / (2 * volumes[:, None, None])
    positions = linear @ corners
    weights = np.outer(volumes, rule_weights)
    shapes = quadratic_shapes(linear)

    unit, (a, b) = np.eye(linear.shape[1]), _edges(linear.shape[1])
    sides = 4 * (linear[:, a, None] * unit[b] + linear[:, b, None] * unit[a])
    by_corner = np.concatenate([(4 * linear - 1)[..., None] * unit, sides], axis=1)  # [point, node, corner]
    dx, dy = (-(gradients[..., k] @ by_corner.reshape(-1, len(unit)).T).reshape(-1, *shapes.shape) for k in (0, 1))
    if mesh.dimension == 1:
        strain = np.ascontiguousarray(dy[:, :, None, :])
    else:
        strain = np.zeros((*weights.shape, 4, 12))
        strain[:, :, 0, 0::2] = strain[:, :, 3, 1::2] = dx
        strain[:, :, 1, 1::2] = strain[:, :, 3, 0::2] = dy
        if geometry == "axisymmetric":
            strain[:, :, 2, 0::2] = -shapes / positions[..., :1]
            weights *= 2 * np.pi * positions[..., 0]
            if plastic:
                weighted = linear.T * weights[:, None]
                strain[:, :, 2] = linear @ np.linalg.solve(weighted @ linear, weighted @ strain[:, :, 2])
    return Elements(linear, shapes, weights, positions, strain, np.ascontiguousarray(gradients))
