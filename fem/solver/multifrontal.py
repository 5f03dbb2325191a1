"""A section's direct solver: dense elimination, front by front up a dissection (Duff and Reid 1983).

It does not pivot, because the displacement block is positive definite and the pressure block negative; its caller
checks each answer. Only upper triangles are held. An unsymmetric matrix has two sides: its own upper triangle, and that
of its transpose. The arithmetic is the same on any number of threads. docs/performance.md compares it with libraries.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from fem.mesh.mesh import Indices
from fem.solver.dissection import Tree
from materials.kernel import Array, in_threads, thread_count
from materials.symbolic.jit import add_multiple, compiled, portable, scratch, shaped

_PANEL = 16  # pivots that are applied to the rest of a front together
_ROWS, _COLUMNS = 4, 8  # the tile of a front that stays in registers meanwhile
_BAND, _TILE_ROW = tuple(range(_ROWS)), tuple(range(_COLUMNS))
_WORK_PER_THREAD = 2e7  # multiplications; less does not repay the hand-over
u = np.uintp  # an unsigned index spares a test for counting from the end, which would bar vector instructions


class Storage(NamedTuple):
    """Arrays of numbers have a row for each side.

    Factors lie in the order that they are read, which lets the processor fetch them ahead: four pivots' rows make a
    band, of square blocks from the diagonal on. The diagonal holds reciprocals, and a last band is filled with zeros.
    """

    factors: Array
    factors_at: Indices  # by part
    leftovers: Array  # the triangle that is left on each edge, until the parent takes it up
    leftovers_at: Indices


@portable
def _assemble(tree: Tree, part: int, indptr: Indices, values: Array, left: Array, at: Indices, front: Array) -> None:
    """One side of a front: the matrix's entries in its pivots' rows, and what its halves have left."""
    for i in range(len(front)):
        for j in range(u(i - i % _COLUMNS), u(front.shape[1])):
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


@portable
def _subtract(front: Array, other: Array, inverse: Array, first: int, last: int, low: int, high: int) -> None:
    """Take the pivots `first` to `last` out of the rows `low` to `high`, which are whole tiles."""
    ratios, tile = scratch((_PANEL, _ROWS)), scratch((_ROWS, _COLUMNS))
    for top in range(low, high, _ROWS):
        for k in range(u(last - first)):
            for i in range(_ROWS):
                ratios[k, i] = -other[u(first) + k, u(top + i)] * inverse[k]
        for left in range(u(top - top % _COLUMNS), u(front.shape[1]), u(_COLUMNS)):
            for i in range(_ROWS):
                for j in range(_COLUMNS):
                    tile[i, j] = 0.0
            for k in range(u(last - first)):
                for i in range(_ROWS):
                    add_multiple(tile[i], ratios[k, i], shaped(front[u(first) + k], 1, left), _TILE_ROW)
            for i in range(_ROWS):
                add_multiple(shaped(front[u(top + i)], 1, left), 1.0, tile[i], _TILE_ROW)


@portable
def _eliminate(fronts: Array, pivots: int, size: int) -> None:
    """Turn the first rows into factors, and the rest into what they leave."""
    sides, inverse = len(fronts), scratch(_PANEL)
    for first in range(0, pivots, _PANEL):
        last = min(first + _PANEL, pivots)
        for top in range(first, last, _ROWS):
            for side in range(sides if top > first else 0):
                _subtract(fronts[side], fronts[sides - 1 - side], inverse, first, top, top, top + _ROWS)
            for k in range(top, min(top + _ROWS, last)):
                inverse[k - first] = 1 / fronts[0, k, k]
                for side in range(sides):
                    for i in range(k + 1, top + _ROWS):
                        ratio = -fronts[sides - 1 - side, k, i] * inverse[k - first]
                        for left in range(u(i - i % _COLUMNS), u(fronts.shape[2]), u(_COLUMNS)):
                            add_multiple(
                                shaped(fronts[side, i], 1, left), ratio, shaped(fronts[side, k], 1, left), _TILE_ROW
                            )
        for side in range(sides):
            _subtract(fronts[side], fronts[sides - 1 - side], inverse, first, last, last + -last % _ROWS, size)


@portable
def _keep_factors(front: Array, pivots: int, width: int, factors: Array) -> None:
    start = 0
    for top in range(0, pivots, _ROWS):
        band = shaped(factors, ((width - top) // _ROWS, _ROWS, _ROWS), start)
        for block in range(len(band)):
            for i in range(_ROWS):
                for j in range(_ROWS):
                    band[block, i, j] = front[u(top + i), u(top + _ROWS * block + j)] if top + i < pivots else 0.0
        for i in range(min(_ROWS, pivots - top)):
            band[0, i, i] = 1 / band[0, i, i]
        start += band.size


@portable
def _keep_leftovers(front: Array, pivots: int, size: int, leftovers: Array) -> None:
    start = 0
    for i in range(pivots, size):
        target, source = leftovers[start:], front[i, i:]
        for j in range(size - i):
            target[j] = source[j]
        start += size - i


@compiled
def _factor(tree: Tree, low: int, high: int, indptr: Indices, values: Array, storage: Storage, work: Array) -> None:
    """Factor the parts `low` to `high`."""
    sides = len(values)
    for part in range(low, high):
        size, pivots = tree.starts[part + 1] - tree.starts[part], tree.pivots[part + 1] - tree.pivots[part]
        padded = size + -size % _COLUMNS
        fronts = shaped(work, (sides, padded, padded), 0)
        for side in range(sides):
            _assemble(tree, part, indptr, values[side], storage.leftovers[side], storage.leftovers_at, fronts[side])
        _eliminate(fronts, pivots, size)
        for side in range(sides):
            _keep_factors(fronts[side], pivots, size + -size % _ROWS, storage.factors[side, storage.factors_at[part] :])
            _keep_leftovers(fronts[side], pivots, size, storage.leftovers[side, storage.leftovers_at[part] :])


@portable
def _forward(band: Array, x: Array) -> None:
    ratios, total = scratch(_ROWS), scratch(_ROWS)
    for i in range(_ROWS):
        ratios[i] = x[0, i]
        for k in range(i):
            ratios[i] -= ratios[k] * band[0, k, i]
        x[0, i], ratios[i] = ratios[i], ratios[i] * band[0, i, i]
    for block in range(u(1), u(len(band))):
        for j in range(_ROWS):
            total[j] = 0.0
        for i in range(_ROWS):
            add_multiple(total, ratios[i], band[block, i], _BAND)
        add_multiple(x[block], -1.0, total, _BAND)


@portable
def _backward(band: Array, pivots: int, x: Array) -> None:
    sums = scratch((_ROWS, _ROWS))
    for i in range(_ROWS):
        for j in range(_ROWS):
            sums[i, j] = 0.0
    for block in range(len(band) - 1, 0, -1):
        for i in range(_ROWS):
            add_multiple(sums[i], x[u(block)], band[u(block), i], _BAND)
    for i in range(_ROWS - 1, -1, -1):
        total = (sums[i, 0] + sums[i, 1]) + (sums[i, 2] + sums[i, 3])
        for j in range(_ROWS - 1, i, -1):
            total += band[0, i, j] * x[0, j]
        if i < pivots:
            x[0, i] = (x[0, i] - total) * band[0, i, i]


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
        for i in range(_ROWS):
            work[size + i] = 0.0
        blocks, bands, start = -(-size // _ROWS), -(-pivots // _ROWS), storage.factors_at[part + 1 - rising]
        for k in range(bands):
            band = k if rising else bands - 1 - k
            shape, rest = (blocks - band, _ROWS, _ROWS), shaped(work, (blocks - band, _ROWS), _ROWS * band)
            if rising:
                _forward(shaped(storage.factors[-1], shape, start), rest)
                start += shape[0] * _ROWS**2
            else:
                start -= shape[0] * _ROWS**2
                _backward(shaped(storage.factors[0], shape, start), pivots - _ROWS * band, rest)
        for i in range(size if rising else pivots):
            x[front[i]] = work[i]


def _waves(first_half: list[int], work: Array) -> list[list[range]]:
    """Runs of parts. Those of one wave can be factored side by side, once the waves before it are done."""
    enough = max(work.sum() / (3 * thread_count() - 2), _WORK_PER_THREAD)
    waves, runs = [], [range(len(first_half))]
    while runs:
        whole = [run for run in runs if work[run.start : run.stop].sum() <= enough or len(run) == 1]
        divided = [run for run in runs if run not in whole]
        waves.append(whole + [run[-1:] for run in divided])
        cuts = [(run.start, first_half[run[-1]] + 1, run[-1]) for run in divided]
        runs = [range(*pair) for cut in cuts for pair in itertools.pairwise(cut)]
    return waves[::-1]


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
        bands, widths = -(-np.diff(tree.pivots) // _ROWS), self._sizes + -self._sizes % _ROWS
        factors_at = np.append(0, np.cumsum(_ROWS * bands * (2 * widths - _ROWS * (bands - 1)) // 2))
        at, room = _stack(first_half, list(itertools.chain(*self._waves)), leftovers.tolist())
        self._storage = Storage(np.empty((self._sides, factors_at[-1])), factors_at, np.empty((self._sides, room)), at)

    def factor(self, scaling: Array) -> None:
        """Factor the matrix as it now is. Without pivoting, its scaling makes no difference."""
        data = self._matrix.data
        values = data[None] if self.symmetric else np.array([data, data.take(self._mirror)])

        def factor_run(run: range) -> None:
            work = np.empty(self._sides * (self._sizes[run.start : run.stop].max() + _COLUMNS) ** 2)
            _factor(self._tree, run.start, run.stop, self._matrix.indptr, values, self._storage, work)

        for wave in self._waves:
            in_threads(factor_run, wave)

    def solve(self, rhs: Array) -> Array:
        by_rank, x = rhs[self._tree.unknowns], np.empty(len(rhs))
        _substitute(self._tree, self._storage, by_rank, np.empty(self._sizes.max() + _ROWS))
        x[self._tree.unknowns] = by_rank
        return x
