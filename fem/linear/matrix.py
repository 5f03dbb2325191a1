"""What the two kinds of matrix share, and the sizes of vectors."""

import math

import numpy as np

from materials.support.arrays import Array, Indices

TINY = 1e-300  # added to what is divided by, in case that is zero
_LONGEST_FOR_BLAS = 5000  # it gives longer sums to threads, which then spin on the cores that the kernels need


class NoSolution(ArithmeticError):
    """The matrix is singular, or not finite."""


class Matrix:
    """A sum of small dense blocks, one for each element.

    Add entry (a, b) of each block into `values[slots[block, a, b]]`, and then call `changed`.
    """

    reuses_factors = False  # if so, steps of one size are cheaper

    def __init__(self, rows: Indices, slots: Indices, length: int) -> None:
        """`rows[block, a]` is a row of the matrix, and `slots[block, a, b]` a place among its `length` values.

        A row of -1 is not wanted. Its entries go to a spare slot after the others.
        """
        self.slots = slots.astype(np.uint32, copy=False)
        self.values = np.zeros(length + 1)
        wanted = rows >= 0
        block_diagonals = np.diagonal(self.slots, axis1=1, axis2=2)
        self._diagonal = np.empty(rows.max() + 1, dtype=np.intp)  # the slot of each row's diagonal entry
        self._diagonal[rows[wanted]] = block_diagonals[wanted]
        self.scaling = np.ones(len(self._diagonal))  # of rows and columns, to make the diagonal 1 or -1

    def changed(self, symmetric: bool, dt: float) -> None:
        """Take note of new values. Matrices of a like `dt` are taken to be alike."""
        self.scaling = 1 / np.sqrt(np.abs(self.values[self._diagonal]) + TINY)

    def solve(self, rhs: Array, tolerance: float) -> Array:
        """A solution whose scaled residual is at most `tolerance` times that of zero. Raises NoSolution."""
        raise NotImplementedError

    def forget(self) -> None:
        """Make the next solve as a new matrix would."""


def dot(a: Array, b: Array) -> float:
    if len(a) <= _LONGEST_FOR_BLAS:
        return float(a.dot(b))
    return float(np.einsum("i,i->", a, b))


def norm(vector: Array) -> float:
    return math.sqrt(dot(vector, vector))


def largest(values: Array) -> float:
    """The greatest magnitude, or NaN if there is one. On a column's short arrays, `max` takes three times as long."""
    sizes = np.abs(values)
    return sizes.item(sizes.argmax())
