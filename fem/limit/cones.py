"""The algebra of an interior-point method for one second-order cone and some half-lines at each point.

Arrays are [row, point]. The first three rows are the cone, whose first row bounds the length of the other two.
The formulas are those of Nesterov and Todd's (1997) scaling.
"""

import numpy as np

from materials.support.arrays import Array


def _determinant(v: Array) -> Array:
    length = np.hypot(v[1], v[2])
    return (v[0] - length) * (v[0] + length)


def identity(rows: int) -> Array:
    return np.append([1.0, 0, 0], np.ones(rows - 3))[:, None]


def product(a: Array, b: Array) -> Array:
    """Jordan's."""
    found = a * b
    found[0] = found[:3].sum(axis=0)
    found[1:3] = a[0] * b[1:3] + b[0] * a[1:3]
    return found


def quotient(b: Array, a: Array) -> Array:
    """The x whose `product` with a is b."""
    found = np.empty_like(b)
    found[0] = (a[0] * b[0] - a[1] * b[1] - a[2] * b[2]) / _determinant(a)
    found[1:3], found[3:] = (b[1:3] - found[0] * a[1:3]) / a[0], b[3:] / a[3:]
    return found


def longest_step(v: Array, change: Array) -> float:
    """How many times the change can be added to v, which is inside the cones, before it leaves them."""
    size = _determinant(v)
    middle = (v[0] * change[0] - v[1] * change[1] - v[2] * change[2]) / size
    leaving = np.sqrt(np.maximum(middle**2 - _determinant(change) / size, 0)) - middle
    return 1 / max(leaving.max(), (-change[3:] / v[3:]).max(), 1e-9)


class Scaling:
    """The symmetric W for which W multipliers = W^-1 slack. That is its `centre`."""

    def __init__(self, slack: Array, multipliers: Array) -> None:
        sizes = np.sqrt(_determinant(slack)), np.sqrt(_determinant(multipliers))
        s, z = slack[:3] / sizes[0], multipliers[:3] / sizes[1]
        self._axis = (s + z * [[1], [-1], [-1]]) / np.sqrt(2 + 2 * (s * z).sum(axis=0))
        self._size, self._lines = np.sqrt(sizes[0] / sizes[1]), np.sqrt(slack[3:] / multipliers[3:])
        self.centre = self.times(multipliers)

    def times(self, v: Array, power: int = 1) -> Array:
        """W v, or with a `power` of -1, W^-1 v. It takes [..., row, point]."""
        w0, w1, w2 = self._axis[0], power * self._axis[1], power * self._axis[2]
        found, along = np.empty(np.broadcast_shapes(v.shape, w0.shape)), w1 * v[..., 1, :] + w2 * v[..., 2, :]
        turned, size = v[..., 0, :] + along / (1 + w0), self._size**power
        found[..., 0, :] = size * (w0 * v[..., 0, :] + along)
        found[..., 1, :], found[..., 2, :] = size * (v[..., 1, :] + turned * w1), size * (v[..., 2, :] + turned * w2)
        found[..., 3:, :] = v[..., 3:, :] * self._lines**power
        return found


def orthogonalised(columns: Array) -> tuple[Array, Array]:
    """For A at [column, row, point]: Q with orthonormal columns, and T at [column, column, point], with Q = T A.

    It is modified Gram-Schmidt, which keeps twice the digits that forming A'A would.
    """
    Q, count = columns.copy(), len(columns)
    T = np.eye(count)[..., None] * np.ones(columns.shape[-1])
    for k in range(count):
        inverse = 1 / np.sqrt(np.einsum("rp,rp->p", Q[k], Q[k]))
        Q[k] *= inverse
        T[k] *= inverse
        for later in range(k + 1, count):
            overlap = np.einsum("rp,rp->p", Q[k], Q[later])
            Q[later] -= overlap * Q[k]
            T[later, : k + 1] -= overlap * T[k, : k + 1]
    return Q, T
