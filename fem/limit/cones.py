"""The algebra of an interior-point method for one second-order cone and some half-lines at each point.

Arrays are [row, point]. The first three rows are the cone, whose first row bounds the length of the other two.
The formulas are those of Nesterov and Todd's (1997) scaling. Loops have the points innermost, so that they vectorise.
"""

import math

import numpy as np

from materials.support.arrays import Array
from materials.support.jit import compiled, inner

_BATCH = 256  # points that are orthogonalised together, so that their columns stay in the processor's cache


@inner
def _determinant(v: Array, point: int) -> float:
    """v0^2 - v1^2 - v2^2, which is positive inside the cone."""
    length = math.sqrt(v[1, point] ** 2 + v[2, point] ** 2)
    return (v[0, point] - length) * (v[0, point] + length)


def identity(rows: int) -> Array:
    """The column whose `product` with any v is v."""
    return np.append([1.0, 0, 0], np.ones(rows - 3))[:, None]


def product(a: Array, b: Array) -> Array:
    """The Jordan product. On a half-line it is the ordinary one."""
    ab = a * b
    ab[0] = ab[:3].sum(axis=0)
    ab[1:3] = a[0] * b[1:3] + b[0] * a[1:3]
    return ab


@compiled
def _divide(b: Array, a: Array, x: Array) -> None:
    for p in range(b.shape[1]):
        x[0, p] = (a[0, p] * b[0, p] - a[1, p] * b[1, p] - a[2, p] * b[2, p]) / _determinant(a, p)
        x[1, p] = (b[1, p] - x[0, p] * a[1, p]) / a[0, p]
        x[2, p] = (b[2, p] - x[0, p] * a[2, p]) / a[0, p]


def quotient(b: Array, a: Array) -> Array:
    """The x whose `product` with a is b."""
    x = np.empty_like(b)
    _divide(b, a, x)
    x[3:] = b[3:] / a[3:]
    return x


@compiled
def _leaving_rates(v: Array, change: Array, rates: Array) -> None:
    """At each point, the inverse of the step at which it leaves its cone or one of its half-lines."""
    for p in range(len(rates)):
        # The larger root of det(rate v + change) = 0, which is a quadratic in the rate.
        determinant = _determinant(v, p)
        half_linear = (v[0, p] * change[0, p] - v[1, p] * change[1, p] - v[2, p] * change[2, p]) / determinant
        discriminant = half_linear**2 - _determinant(change, p) / determinant
        rates[p] = math.sqrt(max(discriminant, 0.0)) - half_linear
    for row in range(3, len(v)):
        for p in range(len(rates)):
            rates[p] = max(rates[p], -change[row, p] / v[row, p])


def longest_step(v: Array, change: Array) -> float:
    """How many times the change can be added to v, which is inside the cones, before it leaves them."""
    rates = np.empty(v.shape[1])
    _leaving_rates(v, change, rates)
    return 1 / max(rates.max(), 1e-9)


@compiled
def _find_scaling(slack: Array, multipliers: Array, axis: Array, sizes: Array) -> None:
    """For the cone alone: the scaling point of unit determinant, which is the `axis`, and the stretch."""
    for p in range(slack.shape[1]):
        s = math.sqrt(_determinant(slack, p))
        z = math.sqrt(_determinant(multipliers, p))
        overlap = slack[0, p] * multipliers[0, p] + slack[1, p] * multipliers[1, p] + slack[2, p] * multipliers[2, p]
        length = math.sqrt(2 + 2 * overlap / (s * z))
        axis[0, p] = (slack[0, p] / s + multipliers[0, p] / z) / length
        axis[1, p] = (slack[1, p] / s - multipliers[1, p] / z) / length
        axis[2, p] = (slack[2, p] / s - multipliers[2, p] / z) / length
        sizes[0, p] = math.sqrt(s / z)


@compiled
def _scale(axis: Array, sizes: Array, v: Array, scaled: Array) -> None:
    """A hyperbolic rotation about the cone's axis, and a stretch of the cone and of each half-line."""
    for p in range(v.shape[1]):
        along = axis[1, p] * v[1, p] + axis[2, p] * v[2, p]
        turned = v[0, p] + along / (1 + axis[0, p])
        scaled[0, p] = sizes[0, p] * (axis[0, p] * v[0, p] + along)
        scaled[1, p] = sizes[0, p] * (v[1, p] + turned * axis[1, p])
        scaled[2, p] = sizes[0, p] * (v[2, p] + turned * axis[2, p])
    for row in range(3, len(v)):
        for p in range(v.shape[1]):
            scaled[row, p] = sizes[row - 2, p] * v[row, p]


class Scaling:
    """The symmetric W for which W multipliers = W^-1 slack. That is its `centre`."""

    def __init__(self, slack: Array, multipliers: Array) -> None:
        rows, points = slack.shape
        self._axis = np.empty((3, points))
        self._sizes = np.empty((rows - 2, points))  # of the cone, and then of each half-line
        _find_scaling(slack, multipliers, self._axis, self._sizes)
        self._sizes[1:] = np.sqrt(slack[3:] / multipliers[3:])
        self._inverse_axis = self._axis * [[1], [-1], [-1]]
        self._inverse_sizes = 1 / self._sizes
        self.centre = self.times(multipliers)

    def times(self, v: Array) -> Array:
        """W v"""
        scaled = np.empty(v.shape)
        _scale(self._axis, self._sizes, v, scaled)
        return scaled

    def solve(self, v: Array) -> Array:
        """W^-1 v"""
        scaled = np.empty(v.shape)
        _scale(self._inverse_axis, self._inverse_sizes, v, scaled)
        return scaled


@compiled
def _gram_schmidt(Q: Array, T: Array, overlap: Array) -> None:
    """Make Q's columns orthonormal at each point, and do the same operations to T. `overlap` is room to work in."""
    columns, rows, points = Q.shape
    for first in range(0, points, _BATCH):
        last = min(first + _BATCH, points)
        for column in range(columns):
            for earlier in range(column + 1):
                overlap[:] = 0.0
                for row in range(rows):
                    _add_product(overlap, 1.0, Q[earlier, row, first:last], Q[column, row, first:last])
                if earlier == column:
                    break
                for row in range(rows):
                    _add_product(Q[column, row, first:last], -1.0, overlap, Q[earlier, row, first:last])
                for row in range(earlier + 1):
                    _add_product(T[column, row, first:last], -1.0, overlap, T[earlier, row, first:last])
            for p in range(last - first):  # the last overlap was the column's with itself
                overlap[p] = 1 / math.sqrt(overlap[p])
            for row in range(rows):
                _multiply(Q[column, row, first:last], overlap)
            for row in range(column + 1):
                _multiply(T[column, row, first:last], overlap)


@inner
def _add_product(total: Array, sign: float, a: Array, b: Array) -> None:
    for p in range(len(b)):
        total[p] += sign * a[p] * b[p]


@inner
def _multiply(values: Array, factors: Array) -> None:
    for p in range(len(values)):
        values[p] *= factors[p]


def orthogonalise(columns: Array) -> Array:
    """Turn A at [column, row, point] into Q, with orthonormal columns. Returns the T for which Q = T A.

    It is modified Gram-Schmidt, which keeps twice the digits that forming A'A would.
    """
    count, _, points = columns.shape
    T = np.zeros((count, count, points))
    T[range(count), range(count)] = 1
    _gram_schmidt(columns, T, np.empty(_BATCH))
    return T
