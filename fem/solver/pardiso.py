"""Intel MKL's PARDISO, where the `mkl` package is installed."""

import ctypes
import functools
import os
import weakref
from importlib import metadata
from typing import Any

import numpy as np

from materials.kernel import Array, thread_count

_ANALYSE, _FACTOR, _SOLVE, _RELEASE = 11, 22, 33, -1
_SMALL, _LARGE = 15_000, 150_000  # the unknowns from which threads, and nested dissection, repay their cost


@functools.cache
def library() -> Any:
    """The MKL runtime, or None."""
    try:
        files = metadata.files("mkl") or []
        path = next(file.locate() for file in files if "mkl_rt" in file.name and file.suffix != ".lib")
        os.environ.setdefault("KMP_BLOCKTIME", "1")  # idle solver threads would spin on the kernels' cores
        return ctypes.CDLL(str(path))
    except (metadata.PackageNotFoundError, StopIteration, OSError):
        return None


def _call(handle: Array, kind: int, phase: int, arrays: tuple[Array, ...], options: Array, rhs: Array, x: Array) -> int:
    def ref(number: int) -> Any:
        return ctypes.byref(ctypes.c_int(number))

    count, error = len(arrays[1]) - 1, ctypes.c_int(0)
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in (handle, *arrays, options, rhs, x)]
    library().MKL_Set_Num_Threads_Local(1 if count < _SMALL else thread_count())
    library().pardiso(
        pointers[0], ref(1), ref(1), ref(kind), ref(phase), ref(count), *pointers[1:4],
        None, ref(1), pointers[4], ref(0), *pointers[5:], ctypes.byref(error),
    )  # fmt: skip
    return error.value


class Pardiso:
    """Factors of matrices that share one pattern, which is ordered once. Raises ArithmeticError on failure."""

    cost = 6  # of factoring, in solves
    reach = 1.35  # how far the time step may change before new factors are cheaper than old

    def __init__(self, matrix: Any, symmetric: bool) -> None:
        self.symmetric, self._kind = symmetric, -2 if symmetric else 1
        indptr, indices, count = matrix.indptr, matrix.indices, matrix.shape[0]
        if symmetric:  # it wants the upper triangle
            upper = indices >= np.repeat(np.arange(count, dtype=np.int32), np.diff(indptr))
            indptr = np.append(0, np.cumsum(np.add.reduceat(upper, indptr[:-1], dtype=int)))
            indices = indices[upper]
        self._arrays = (
            np.empty(len(indices)),
            indptr.astype(np.int32),
            indices.astype(np.int32),
        )
        self._handle = np.zeros(64, dtype=np.int64)
        self._options = np.zeros(64, dtype=np.int32)
        # Our own options: minimum degree or nested dissection, perturb pivots below 1e-13, and indices from 0.
        self._options[[0, 1, 9, 34]] = 1, 0 if count < _LARGE else 2, 13, 1
        self._analysed = False
        none = np.zeros(1)
        weakref.finalize(
            self, _call, self._handle, self._kind, _RELEASE, self._arrays, self._options, none, none
        ).atexit = False

    def _run(self, phase: int, rhs: Array) -> Array:
        x = np.empty_like(rhs)
        if code := _call(self._handle, self._kind, phase, self._arrays, self._options, rhs, x):
            raise MemoryError if code == -2 else ArithmeticError(f"PARDISO error {code}")
        return x

    def factor(self, values: Array) -> None:
        """Of a symmetric matrix, give the upper triangle alone."""
        self._arrays[0][:] = values
        if not self._analysed:
            self._run(_ANALYSE, np.zeros(1))
            self._analysed = True
        self._run(_FACTOR, np.zeros(1))

    def solve(self, rhs: Array) -> Array:
        return self._run(_SOLVE, rhs)
