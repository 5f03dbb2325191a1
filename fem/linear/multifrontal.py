"""A section's direct solver: dense elimination, front by front up a dissection.

It does not pivot, because the displacement block is positive definite and the pressure block negative; its caller
checks each answer. Only upper triangles are held. An unsymmetric matrix has two sides: its own upper triangle, and that
of its transpose. The arithmetic is the same on any number of threads. docs/performance.md compares it with libraries.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from fem.linear.dissection import Tree
from fem.linear.fronts import COLUMNS, ROWS, backward, eliminate, forward, keep_factors, keep_leftovers, u
from materials.support.arrays import Array, Indices
from materials.support.instructions import shaped
from materials.support.jit import compiled, inner
from materials.support.threads import in_threads, thread_count

_WORK_PER_THREAD = 5e6  # multiplications; less does not repay the hand-over


class Storage(NamedTuple):
    """Arrays of numbers have a row for each side."""

    factors: Array
    factors_at: Indices  # by part
    leftovers: Array  # the triangle that is left on each edge, until the parent takes it up
    leftovers_at: Indices


@inner
def _assemble(tree: Tree, part: int, indptr: Indices, values: Array, left: Array, at: Indices, front: Array) -> None:
    """One side of a front: the matrix's entries in its pivots' rows, and what its halves have left."""
    for i in range(len(front)):
        for j in range(u(i - i % COLUMNS), u(front.shape[1])):
            front[i, j] = 0.0
    for i in range(tree.pivots[part + 1] - tree.pivots[part]):
        row = tree.unknowns[tree.pivots[part] + i]
        for slot in range(u(indptr[row]), u(indptr[row + 1])):
            if tree.columns[slot] >= 0:
                front[i, tree.columns[slot]] = values[slot]
    if tree.first_half[part] >= 0:
        for half in (tree.first_half[part], part - 1):
            places = tree.in_parent[
                tree.starts[half] + tree.pivots[half + 1] - tree.pivots[half] : tree.starts[half + 1]
            ]
            start = at[half]
            for i in range(len(places)):
                target, source = front[places[i]], left[start - i :]
                for j in range(u(i), u(len(places))):
                    target[places[j]] += source[j]
                start += len(places) - i


@compiled
def _factor(tree: Tree, low: int, high: int, indptr: Indices, values: Array, storage: Storage, work: Array) -> None:
    """Factor the parts `low` to `high`."""
    sides = len(values)
    for part in range(low, high):
        size, pivots = tree.starts[part + 1] - tree.starts[part], tree.pivots[part + 1] - tree.pivots[part]
        padded = size + -size % COLUMNS
        fronts = shaped(work, (sides, padded, padded), 0)
        for side in range(sides):
            _assemble(tree, part, indptr, values[side], storage.leftovers[side], storage.leftovers_at, fronts[side])
        eliminate(fronts, pivots, size)
        for side in range(sides):
            keep_factors(fronts[side], pivots, size + -size % ROWS, storage.factors[side, storage.factors_at[part] :])
            keep_leftovers(fronts[side], pivots, size, storage.leftovers[side, storage.leftovers_at[part] :])


@compiled
def _substitute(tree: Tree, storage: Storage, x: Array, work: Array) -> None:
    """Turn a right-hand side into the solution, both by rank: up the tree, and down again."""
    parts = len(tree.first_half)
    for turn in range(2 * parts):
        rising = turn < parts
        part = turn if rising else 2 * parts - 1 - turn
        front = tree.fronts[tree.starts[part] : tree.starts[part + 1]]
        size, pivots = len(front), tree.pivots[part + 1] - tree.pivots[part]
        if not pivots:
            continue
        for i in range(size):
            work[i] = x[front[i]]
        for i in range(ROWS):
            work[size + i] = 0.0
        blocks, bands, start = -(-size // ROWS), -(-pivots // ROWS), storage.factors_at[part + 1 - rising]
        for k in range(bands):
            band = k if rising else bands - 1 - k
            shape, rest = (blocks - band, ROWS, ROWS), shaped(work, (blocks - band, ROWS), ROWS * band)
            if rising:
                forward(shaped(storage.factors[-1], shape, start), rest)
                start += shape[0] * ROWS**2
            else:
                start -= shape[0] * ROWS**2
                backward(shaped(storage.factors[0], shape, start), pivots - ROWS * band, rest)
        for i in range(size if rising else pivots):
            x[front[i]] = work[i]


def _waves(first_half: list[int], work: Array) -> list[list[range]]:
    """Runs of parts that can be factored side by side: whole branches, largest first, then each level of joints."""
    before = np.append(0, np.cumsum(work))
    enough = max(before[-1] / (4 * thread_count() - 3), _WORK_PER_THREAD)
    branches, joints, runs = [], [], [range(len(first_half))]
    while runs:
        divided = [run for run in runs if before[run.stop] - before[run.start] > enough and len(run) > 1]
        branches += [run for run in runs if run not in divided]
        joints.append([run[-1:] for run in divided])
        cuts = [(run.start, first_half[run[-1]] + 1, run[-1]) for run in divided]
        runs = [range(*pair) for cut in cuts for pair in itertools.pairwise(cut)]
    return [sorted(branches, key=lambda run: before[run.start] - before[run.stop]), *filter(None, joints[::-1])]


def _stack(first_half: list[int], runs: list[range], needs: list[int]) -> tuple[Indices, int]:
    """Where each part's leftovers go, and the room that all take. Within a run they replace those of the halves."""
    at, room = [0] * len(needs), 0
    for run in runs:
        top = room
        for part in run:
            at[part] = at[first_half[part]] if first_half[part] >= run.start else top
            top = at[part] + needs[part]
            room = max(room, top)
    return np.array(at), room


class Multifrontal:
    """Factors of matrices that share one pattern."""

    cost = 10  # of factoring, in solves
    reach = 1.7  # how far the time step may change before new factors are cheaper than old

    def __init__(self, matrix: Any, tree: Tree, symmetric: bool) -> None:
        self._matrix, self._tree, self.symmetric = matrix, tree, symmetric
        if not symmetric:  # the place of each entry's twin across the diagonal
            numbered = type(matrix)(
                (np.arange(matrix.nnz, dtype=np.int32), matrix.indices, matrix.indptr), matrix.shape
            )
            self._mirror = numbered.T.tocsr().data
        self._sides, self._sizes = 1 if self.symmetric else 2, np.diff(tree.starts)
        edges, first_half = self._sizes - np.diff(tree.pivots), tree.first_half.tolist()
        self._waves = _waves(first_half, self._sides * (self._sizes**3 - edges**3) / 6)
        leftovers = edges * (edges + 1) // 2
        bands, widths = -(-np.diff(tree.pivots) // ROWS), self._sizes + -self._sizes % ROWS
        factors_at = np.append(0, np.cumsum(ROWS * bands * (2 * widths - ROWS * (bands - 1)) // 2))
        at, room = _stack(first_half, list(itertools.chain(*self._waves)), leftovers.tolist())
        self._storage = Storage(np.empty((self._sides, factors_at[-1])), factors_at, np.empty((self._sides, room)), at)

    def factor(self, scaling: Array) -> None:
        """Factor the matrix as it now is. Without pivoting, its scaling makes no difference."""
        data = self._matrix.data
        values = data[None] if self.symmetric else np.array([data, data.take(self._mirror)])

        def factor_run(run: range) -> None:
            work = np.empty(self._sides * (self._sizes[run.start : run.stop].max() + COLUMNS) ** 2)
            _factor(self._tree, run.start, run.stop, self._matrix.indptr, values, self._storage, work)

        for wave in self._waves:
            in_threads(factor_run, wave)

    def solve(self, rhs: Array) -> Array:
        by_rank, x = rhs[self._tree.unknowns], np.empty(len(rhs))
        _substitute(self._tree, self._storage, by_rank, np.empty(self._sizes.max() + ROWS))
        x[self._tree.unknowns] = by_rank
        return x
