"""Linear solves for a column, whose matrix is a narrow band.

LAPACK's banded solver spends several times longer on calls than on arithmetic at this width. No pivoting is
needed, because the displacement block is positive definite and the pressure block negative.

A row is stored as nine numbers: four left of the diagonal, the diagonal, and four right of it. The loops are
written out for that width.
"""

import math

import numpy as np

from fem.linear.matrix import TINY, Matrix, NoSolution
from materials.support.arrays import Array, Indices
from materials.support.instructions import shaped
from materials.support.jit import compiled

_WIDTH = 4  # the most that two unknowns of one element lie apart
_ROW = 2 * _WIDTH + 1
_LEAST_TOLERANCE = 1e-5  # a direct solution is not refined, so one with this residual is always taken


@compiled
def _factor(band: Array, count: int) -> None:
    """Turn the band into L D U, where L and U have unit diagonals. The diagonal is left holding 1/D."""
    for i in range(count):
        pivot_row = shaped(band, _WIDTH + 1, _ROW * i + _WIDTH)  # from the diagonal on
        inverse = 1 / pivot_row[0]
        right1 = pivot_row[1]
        right2 = pivot_row[2]
        right3 = pivot_row[3]
        right4 = pivot_row[4]
        pivot_row[0] = inverse
        pivot_row[1] = right1 * inverse
        pivot_row[2] = right2 * inverse
        pivot_row[3] = right3 * inverse
        pivot_row[4] = right4 * inverse
        for below in range(1, _WIDTH + 1):
            row = shaped(band, _WIDTH + 1, _ROW * (i + below) + _WIDTH - below)  # from the pivot's column on
            multiplier = row[0] * inverse
            row[0] = multiplier
            row[1] -= multiplier * right1
            row[2] -= multiplier * right2
            row[3] -= multiplier * right3
            row[4] -= multiplier * right4


@compiled
def _substitute(factors: Array, values: Array, scaling: Array, rhs: Array, x: Array) -> float:
    """Put the solution into x, between `_WIDTH` zeros at each end. Returns its scaled residual over that of zero."""
    count = len(rhs)

    # Forward through L, and then D. The last four values are carried along. The newest comes last in the
    # sum, so that the sum waits for it least.
    back4 = back3 = back2 = back1 = 0.0
    for i in range(count):
        row = shaped(factors, _ROW, _ROW * i)
        value = rhs[i] - row[0] * back4 - row[1] * back3 - row[2] * back2 - row[3] * back1
        x[i + _WIDTH] = value * row[4]
        back4 = back3
        back3 = back2
        back2 = back1
        back1 = value

    # Backward through U.
    back4 = back3 = back2 = back1 = 0.0
    for i in range(count - 1, -1, -1):
        row = shaped(factors, _ROW, _ROW * i)
        value = x[i + _WIDTH] - row[8] * back4 - row[7] * back3 - row[6] * back2 - row[5] * back1
        x[i + _WIDTH] = value
        back4 = back3
        back3 = back2
        back2 = back1
        back1 = value

    # Check the solution against the matrix itself.
    residual_squares = 0.0
    rhs_squares = TINY
    for i in range(count):
        row = shaped(values, _ROW, _ROW * i)
        neighbours = shaped(x, _ROW, i)
        residual = rhs[i]
        for k in range(_ROW):
            residual -= row[k] * neighbours[k]
        residual_squares += (residual * scaling[i]) ** 2
        rhs_squares += (rhs[i] * scaling[i]) ** 2
    return math.sqrt(residual_squares / rhs_squares)


class BandMatrix(Matrix):
    """Entry (i, j) is at `_ROW i + _WIDTH + j - i`. Spare rows of zeros at the end save the loops a test."""

    def __init__(self, rows: Indices) -> None:
        length = (rows.max() + 1 + _WIDTH) * _ROW
        i = rows[:, :, None]
        j = rows[:, None, :]
        wanted = (i >= 0) & (j >= 0)
        slots = np.where(wanted, _ROW * i + _WIDTH + j - i, length)
        super().__init__(rows, slots, length)

    def changed(self, symmetric: bool, dt: float) -> None:
        super().changed(symmetric, dt)
        self._factors = self.values.copy()
        _factor(self._factors, len(self.scaling))

    def solve(self, rhs: Array, tolerance: float) -> Array:
        x = np.zeros(len(rhs) + 2 * _WIDTH)
        residual = _substitute(self._factors, self.values, self.scaling, rhs, x)
        if not residual <= max(tolerance, _LEAST_TOLERANCE):  # which also refuses NaN
            raise NoSolution
        return x[_WIDTH:-_WIDTH]
