"""Linear equations in a few unknowns, for compiled loops. Importing this file imports numba."""

from materials.support.arrays import Array
from materials.support.jit import inner


@inner
def gauss_jordan(system: Array) -> None:
    """Solve A X = B in place, by Gauss-Jordan elimination with partial pivoting.

    `system` is [A, B], side by side. X takes the place of B, and what is left in the place of A has no meaning.
    If A is singular, X is not finite.
    """
    rows, columns = system.shape
    for i in range(rows):
        pivot = i
        for j in range(i + 1, rows):
            if abs(system[j, i]) > abs(system[pivot, i]):
                pivot = j

        # The pivot's row changes places with row i, and is scaled to have 1 on the diagonal.
        inverse = 1 / system[pivot, i]
        system[pivot, i] = system[i, i]
        for k in range(i + 1, columns):
            scaled = system[pivot, k] * inverse
            system[pivot, k] = system[i, k]
            system[i, k] = scaled
            for j in range(rows):
                if j != i:
                    system[j, k] -= system[j, i] * scaled
