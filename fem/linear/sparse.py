"""Linear solves for a section: direct factors, reused through GMRES while the matrix stays near them."""

import contextlib
import math
import os
from typing import Any

import numpy as np

from fem.linear.dissection import dissect
from fem.linear.matrix import Matrix, NoSolution, dot, norm
from fem.linear.multifrontal import Multifrontal
from materials.support.arrays import Array, Indices
from materials.support.jit import compiled

_MAX_ITERATIONS = 12  # of GMRES


class SuperLU:
    """SciPy's solver. Without pivoting it is four times faster on these matrices."""

    cost = 25  # of factoring, in solves
    reach = 3.0  # how far the time step may change before new factors are cheaper than old
    symmetric = False

    def __init__(self, matrix: Any, pivoting: bool) -> None:
        self._matrix = matrix
        self.pivoting = pivoting
        self._factors: Any = None

    def factor(self, scaling: Array) -> None:
        """Factor the matrix as it now is. Its rows and columns are scaled, so that pivots can be compared."""
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        matrix = self._matrix
        self._scaling = scaling.copy()
        self._factors = None
        column_scales = scaling.take(matrix.indices)
        row_scales = np.repeat(scaling, np.diff(matrix.indptr))
        values = matrix.data * column_scales * row_scales

        # SuperLU takes columns. The rows serve as those of the transpose, which `solve` allows for.
        transposed = csc_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
        try:
            if self.pivoting:
                self._factors = splu(transposed)
            else:
                self._factors = splu(
                    transposed, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
                )
        except RuntimeError as error:
            raise NoSolution(error) from None

    def solve(self, rhs: Array) -> Array:
        return self._scaling * self._factors.solve(self._scaling * rhs, trans="T")


def _pattern(rows: Indices) -> tuple[Indices, Indices]:
    """The `indptr` and `indices` of a CSR matrix that couples every two rows that share a block."""
    from scipy import sparse

    wanted = rows >= 0
    starts = np.append(0, np.cumsum(wanted.sum(axis=1))).astype(np.int32)
    ones = np.ones(starts[-1], dtype=bool)
    incidence = sparse.csr_array((ones, rows[wanted], starts), shape=(len(rows), int(rows.max()) + 1))
    graph = (incidence.T @ incidence).T.tocsr()
    graph.sort_indices()
    return graph.indptr.astype(np.int32), graph.indices.astype(np.int32)


@compiled
def _find_slots(rows: Indices, indptr: Indices, indices: Indices, slots: Indices) -> None:
    """Where each entry of each block lies in a CSR matrix. A row of -1 goes to a spare slot at the end."""
    for block in range(len(rows)):
        for a in range(rows.shape[1]):
            for b in range(rows.shape[1]):
                row = rows[block, a]
                column = rows[block, b]
                slot = len(indices)
                if row >= 0 and column >= 0:
                    # Search the row for the column, by halving.
                    slot = indptr[row]
                    last = indptr[row + 1] - 1
                    while slot < last:
                        middle = (slot + last) // 2
                        if indices[middle] < column:
                            slot = middle + 1
                        else:
                            last = middle
                slots[block, a, b] = slot


class SparseMatrix(Matrix):
    """Every answer's residual is checked. If fresh factors fail, SuperLU takes over, with pivoting."""

    reuses_factors = True

    def __init__(self, rows: Indices, centres: Array, nodes: Indices) -> None:
        """The blocks' centres and nodes decide the order of elimination."""
        from scipy import sparse

        indptr, indices = _pattern(rows)
        block_count, block_size = rows.shape
        slots = np.empty((block_count, block_size, block_size), dtype=np.uint32)
        _find_slots(rows, indptr, indices, slots)
        super().__init__(rows, slots, len(indices))

        count = len(indptr) - 1
        self.csr = sparse.csr_array((self.values[:-1], indices, indptr), shape=(count, count))
        self.csr.data = self.values[:-1]  # the constructor may have copied it
        self.tree = dissect(centres, nodes, rows, indptr, indices)

        self._direct: Multifrontal | SuperLU | None = None
        self._factored = False  # whether there are factors worth trying
        self._fresh = False  # whether they are those of the matrix as it is
        self._forgotten = False
        self._dt = 0.0
        self._factored_dt = 0.0
        self._extra_solves = 0  # that these factors have cost so far by being stale

    def _solver_suits(self, symmetric: bool) -> bool:
        """Whether the direct solver in hand can be kept for a matrix of this kind."""
        if self._direct is None:
            return False
        if isinstance(self._direct, Multifrontal) and self._direct.symmetric == symmetric:
            return True
        # One for unsymmetric matrices serves any, but a new matrix would not have chosen it.
        return not self._direct.symmetric and not self._forgotten

    def changed(self, symmetric: bool, dt: float) -> None:
        super().changed(symmetric, dt)
        self._fresh = False
        self._dt = dt
        if not self._solver_suits(symmetric):
            if os.environ.get("CREEPFEM_SOLVER", "").lower() == "superlu":
                self._direct = SuperLU(self.csr, pivoting=False)
            else:
                self._direct = Multifrontal(self.csr, self.tree, symmetric)
            self._factored = False
        assert self._direct
        if max(dt, self._factored_dt) > self._direct.reach * min(dt, self._factored_dt):
            self._factored = False
        self._forgotten = False

    def forget(self) -> None:
        self._factored = False
        self._forgotten = True

    def solve(self, rhs: Array, tolerance: float) -> Array:
        assert self._direct
        if not rhs.any():
            return np.zeros(len(rhs))

        # Stale factors are tried until they have cost as much as new ones would.
        if self._factored and not self._fresh and self._extra_solves < self._direct.cost:
            with contextlib.suppress(NoSolution):
                return self._iterate(rhs, tolerance, budget=self._direct.cost / 2)

        try:
            return self._solve_with_fresh_factors(rhs, tolerance)
        except NoSolution:
            has_pivoted = isinstance(self._direct, SuperLU) and self._direct.pivoting
            if has_pivoted or not np.isfinite(self.csr.data).all():
                raise
        self._direct = SuperLU(self.csr, pivoting=True)
        return self._solve_with_fresh_factors(rhs, tolerance)

    def _solve_with_fresh_factors(self, rhs: Array, tolerance: float) -> Array:
        assert self._direct
        try:
            if not self._fresh:
                self._direct.factor(self.scaling)
                self._factored = True
                self._fresh = True
                self._factored_dt = self._dt
                self._extra_solves = 0
            return self._iterate(rhs, tolerance, budget=_MAX_ITERATIONS)
        except NoSolution:
            self._factored = False
            self._fresh = False
            raise

    def _iterate(self, rhs: Array, tolerance: float, budget: float) -> Array:
        """GMRES in its conjugate-residual form, with the factors as its preconditioner.

        It gives up as soon as its pace shows that it would need more iterations than the budget. SciPy's gmres
        cannot stop that way, and applies the preconditioner once more than it needs.
        """
        assert self._direct
        x = np.zeros(len(rhs))
        residual = rhs * self.scaling
        first_norm = norm(residual)
        earlier: list[tuple[Array, Array]] = []  # directions, and their orthonormal images under the scaled matrix
        for count in range(1, _MAX_ITERATIONS + 1):
            direction = self._direct.solve(residual / self.scaling)
            image = self.scaling * (self.csr @ direction)
            for earlier_direction, earlier_image in earlier:
                overlap = dot(image, earlier_image)
                direction = direction - overlap * earlier_direction
                image = image - overlap * earlier_image
            length = norm(image)
            if not 0 < length < math.inf:
                break
            direction = direction / length
            image = image / length
            earlier.append((direction, image))

            step = dot(residual, image)
            x += step * direction
            residual -= step * image
            relative_residual = norm(residual) / first_norm
            if relative_residual <= tolerance:
                self._extra_solves += count - 1
                return x
            expected_at_budget = relative_residual ** (budget / count)
            if expected_at_budget > tolerance:
                break
        raise NoSolution
