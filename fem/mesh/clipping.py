"""How much of an element lies on one side of a line, and how far a set of elements reaches up and down."""

import functools

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.mesh.mesh import Mesh
from materials.support.arrays import Array, Indices, Mask

_DIVISIONS = 6  # of an edge. The pieces then fall to the points of each integration rule as their weights do
_PAIRS_AT_ONCE = 2**20  # of a point and a facet, to bound memory


def positive_fraction(values: Array) -> Array:
    """The fraction of each line or triangle in which a linear function is positive.

    The function's `values` are at [corner, element].
    """
    low = values.min(axis=0)
    high = values.max(axis=0)
    fraction = ((low >= 0) & (high > 0)).astype(float)
    crossed = np.flatnonzero((low < 0) & (high > 0))
    low = low[crossed]
    high = high[crossed]
    if len(values) == 2:
        fraction[crossed] = high / (high - low)
        return fraction

    # The zero line cuts off a small triangle, at the one corner that is alone on its side.
    middle = np.sort(values[:, crossed], axis=0)[1]
    high_is_alone = middle <= 0
    alone = np.where(high_is_alone, high, low)
    cut_off = alone**2 / (np.abs(alone - middle) * (high - low))
    fraction[crossed] = np.where(high_is_alone, cut_off, 1 - cut_off)
    return fraction


@functools.cache
def _equal_pieces(corners: int) -> Array:
    """[piece, its corner, barycentric coordinate] of equal pieces of a line or triangle."""
    n = _DIVISIONS
    if corners == 2:
        return np.array([[[n - i, i], [n - i - 1, i + 1]] for i in range(n)]) / n
    upright = []
    inverted = []
    for i in range(n):
        for j in range(n - i):
            k = n - i - j
            upright.append([(k, i, j), (k - 1, i + 1, j), (k - 1, i, j + 1)])
            if k > 1:
                inverted.append([(k - 2, i + 1, j + 1), (k - 1, i, j + 1), (k - 1, i + 1, j)])
    return np.array(upright + inverted) / n


def _weights_of_pieces(pieces: Array, points: Array) -> Array:
    """[piece, point]: weights that average over the pieces nearest to each point. A tie is shared."""
    distance = np.linalg.norm(pieces.mean(axis=1)[:, None] - points, axis=2)
    is_nearest = distance < distance.min(axis=1, keepdims=True) + 1e-9
    belonging = is_nearest / is_nearest.sum(axis=1, keepdims=True)
    return belonging / belonging.sum(axis=0)


def pieces_near(points: Array) -> tuple[Array, Array]:
    """The centres of equal pieces of an element, and at [piece, point] the weights that average those near each.

    Both the points and the centres are barycentric.
    """
    pieces = _equal_pieces(points.shape[1])
    return pieces.mean(axis=1), _weights_of_pieces(pieces, points)


def positive_near(points: Array, values: Array) -> Array:
    """[element, point]: the `positive_fraction` of the part of each element that is nearest to each point.

    `points` are barycentric, and `values` are at [element, corner]. The fractions change smoothly as the
    values do.
    """
    any_positive = values.max(axis=1) > 0
    fractions = np.repeat(any_positive[:, None], len(points), axis=1).astype(float)
    crossed = np.flatnonzero((values.min(axis=1) < 0) & any_positive)
    if len(crossed):
        corners = values.shape[1]
        pieces = _equal_pieces(corners)
        piece_values = np.einsum("pkc,ec->kep", pieces, values[crossed])  # [corner, element, piece]
        piece_fractions = positive_fraction(piece_values.reshape(corners, -1)).reshape(len(crossed), -1)
        fractions[crossed] = np.minimum(piece_fractions @ _weights_of_pieces(pieces, points), 1)
    return fractions


def way_out(mesh: Mesh, inside: Mask, points: Array, direction: int) -> tuple[Indices, Array]:
    """The facet by which a vertical line from each point leaves these elements, and how far away that is.

    `direction` is 1 for up and -1 for down.
    """
    facets, _, normals = mesh.exposed(inside)
    facets = facets[direction * normals[:, 1] > LEVEL]
    start_x, start_y = mesh.nodes[mesh.facets[facets, 0]].T
    end_x, end_y = mesh.nodes[mesh.facets[facets, mesh.dimension - 1]].T
    run = np.where(start_x == end_x, 1, end_x - start_x)  # a column's facet is one point
    slack = 1e-9 * mesh.extent
    left = np.minimum(start_x, end_x) - slack
    right = np.maximum(start_x, end_x) + slack

    exits = np.zeros(len(points), dtype=int)
    distances = np.zeros(len(points))
    batch_count = 1 + len(points) * len(facets) // _PAIRS_AT_ONCE
    for batch in np.array_split(np.arange(len(points)), batch_count):
        x = points[batch, 0, None]
        y = points[batch, 1, None]
        facet_level = start_y + (x - start_x) * (end_y - start_y) / run  # [point, facet]
        gaps = direction * (facet_level - y)
        missed = (x < left) | (x > right) | (gaps < -slack)
        gaps[missed] = np.inf
        exits[batch] = facets[gaps.argmin(axis=1)]
        distances[batch] = gaps.min(axis=1)
    return exits, distances
