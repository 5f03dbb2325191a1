"""How much of an element lies on one side of a line, and how far a set of elements reaches up and down."""

import functools

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.mesh.mesh import Mesh
from materials.support.arrays import Array, Indices, Mask

_DIVISIONS = 6  # of an edge. The pieces then fall to the points of each integration rule as their weights do


def positive_fraction(values: Array) -> Array:
    """The fraction of each line or triangle in which a linear function, given at [corner, element], is positive."""
    low, high = values.min(axis=0), values.max(axis=0)
    fraction = ((low >= 0) & (high > 0)).astype(float)
    crossed = np.flatnonzero((low < 0) & (high > 0))
    low, high = low[crossed], high[crossed]
    if len(values) == 2:
        fraction[crossed] = high / (high - low)
    else:  # the part that is cut off at the one corner on its own side
        middle = np.sort(values[:, crossed], axis=0)[1]
        alone = np.where(middle <= 0, high, low)
        part = alone**2 / (np.abs(alone - middle) * (high - low))
        fraction[crossed] = np.where(middle <= 0, part, 1 - part)
    return fraction


@functools.cache
def _pieces(corners: int) -> Array:
    """[piece, its corner, barycentric coordinate] of equal pieces of a line or triangle."""
    n = _DIVISIONS
    if corners == 2:
        return np.array([[[n - i, i], [n - i - 1, i + 1]] for i in range(n)]) / n
    upright = [[(i, j), (i + 1, j), (i, j + 1)] for i in range(n) for j in range(n - i)]
    inverted = [[(i + 1, j + 1), (i, j + 1), (i + 1, j)] for i in range(n) for j in range(n - i - 1)]
    return np.array([[(n - i - j, i, j) for i, j in piece] for piece in upright + inverted]) / n


def positive_near(points: Array, values: Array) -> Array:
    """[element, point]: the same fraction, of the part of each element that is nearest to each barycentric point.

    `values` are at [element, corner]. The fractions change smoothly as the values do.
    """
    fractions = np.repeat(values.max(axis=1, keepdims=True) > 0, len(points), axis=1).astype(float)
    if len(crossed := np.flatnonzero((values.min(axis=1) < 0) & (values.max(axis=1) > 0))):
        pieces = _pieces(values.shape[1])
        distance = np.linalg.norm(pieces.mean(axis=1)[:, None] - points, axis=2)
        nearest = distance < distance.min(axis=1, keepdims=True) + 1e-9
        owned = nearest / nearest.sum(axis=1, keepdims=True)
        found = positive_fraction(np.einsum("pkc,ec->kep", pieces, values[crossed]).reshape(values.shape[1], -1))
        fractions[crossed] = np.minimum(found.reshape(len(crossed), -1) @ (owned / owned.sum(axis=0)), 1)
    return fractions


def way_out(mesh: Mesh, inside: Mask, points: Array, direction: int) -> tuple[Indices, Array]:
    """The facet by which a vertical line from each point leaves these elements, and how far away that is.

    `direction` is 1 for up and -1 for down.
    """
    facets, _, normals = mesh.exposed(inside)
    facets = facets[direction * normals[:, 1] > LEVEL]
    (xa, ya), (xb, yb) = (mesh.nodes[mesh.facets[facets, k]].T for k in (0, mesh.dimension - 1))
    slack, found, distance = 1e-9 * mesh.extent, np.zeros(len(points), dtype=int), np.zeros(len(points))
    for part in np.array_split(np.arange(len(points)), 1 + len(points) * len(facets) // 2**20):  # to bound memory
        x, y = points[part].T[..., None]
        gaps = direction * (ya + (x - xa) * (yb - ya) / np.where(xa == xb, 1, xb - xa) - y)
        gaps[(x < np.minimum(xa, xb) - slack) | (x > np.maximum(xa, xb) + slack) | (gaps < -slack)] = np.inf
        found[part], distance[part] = facets[gaps.argmin(axis=1)], gaps.min(axis=1)
    return found, distance
