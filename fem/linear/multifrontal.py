"""A section's direct solver: dense elimination, front by front up a dissection.

Eliminating a front's pivots leaves an update matrix on its boundary, which is added into its parent's front.

It does not pivot, because the displacement block is positive definite and the pressure block negative. Its
caller checks each answer. Only upper triangles are held. An unsymmetric matrix has two sides: its own upper
triangle, and that of its transpose. The arithmetic is the same on any number of threads.
docs/performance.md compares it with libraries.
"""

from typing import Any, NamedTuple

import numpy as np

from fem.linear.dissection import Tree
from fem.linear.fronts import (
    COLUMNS,
    ROWS,
    backward,
    eliminate,
    forward,
    round_up,
    store_factors,
    store_update,
    tile_start,
    unsigned,
)
from materials.support.arrays import Array, Indices
from materials.support.instructions import shaped
from materials.support.jit import compiled, inner
from materials.support.threads import in_threads, thread_count

_WORK_PER_THREAD = 5e6  # multiplications; less does not repay the hand-over


class Storage(NamedTuple):
    """Arrays of numbers have a row for each side."""

    factors: Array
    factor_starts: Indices  # of each part, and then the total
    updates: Array  # each part's packed triangle, until its parent takes it up
    update_starts: Indices


@inner
def _assemble(
    tree: Tree, part: int, indptr: Indices, values: Array, updates: Array, update_starts: Indices, front: Array
) -> None:
    """One side of a front: the matrix's entries in its pivots' rows, and the update matrices of its halves."""
    for i in range(len(front)):
        for j in range(tile_start(i), unsigned(front.shape[1])):
            front[i, j] = 0.0

    for i in range(tree.pivot_starts[part + 1] - tree.pivot_starts[part]):
        row = tree.unknowns[tree.pivot_starts[part] + i]
        for slot in range(unsigned(indptr[row]), unsigned(indptr[row + 1])):
            if tree.columns[slot] >= 0:
                front[i, tree.columns[slot]] = values[slot]

    if tree.first_half[part] >= 0:
        for half in (tree.first_half[part], part - 1):
            pivot_count = tree.pivot_starts[half + 1] - tree.pivot_starts[half]
            places = tree.in_parent[tree.front_starts[half] + pivot_count : tree.front_starts[half + 1]]
            start = update_starts[half]
            for i in range(len(places)):
                target = front[places[i]]
                source = updates[start - i :]  # a packed row starts at its diagonal, which is column i
                for j in range(unsigned(i), unsigned(len(places))):
                    target[places[j]] += source[j]
                start += len(places) - i


@compiled
def _factor(tree: Tree, low: int, high: int, indptr: Indices, values: Array, storage: Storage, work: Array) -> None:
    """Factor the parts `low` to `high`. `values` has the matrix's entries for each side."""
    side_count = len(values)
    for part in range(low, high):
        size = tree.front_starts[part + 1] - tree.front_starts[part]
        pivot_count = tree.pivot_starts[part + 1] - tree.pivot_starts[part]
        padded = round_up(size, COLUMNS)
        sides = shaped(work, (side_count, padded, padded), 0)
        for side in range(side_count):
            _assemble(tree, part, indptr, values[side], storage.updates[side], storage.update_starts, sides[side])
        eliminate(sides, pivot_count, size)
        for side in range(side_count):
            factors = storage.factors[side, storage.factor_starts[part] :]
            store_factors(sides[side], pivot_count, round_up(size, ROWS), factors)
            update = storage.updates[side, storage.update_starts[part] :]
            store_update(sides[side], pivot_count, size, update)


@compiled
def _substitute(tree: Tree, storage: Storage, x: Array, work: Array) -> None:
    """Turn a right-hand side into the solution, both in order of rank.

    Each part is visited twice: rising up the tree for forward substitution, and coming down for backward.
    """
    part_count = len(tree.first_half)
    for visit in range(2 * part_count):
        rising = visit < part_count
        part = visit if rising else 2 * part_count - 1 - visit
        ranks = tree.fronts[tree.front_starts[part] : tree.front_starts[part + 1]]
        size = len(ranks)
        pivot_count = tree.pivot_starts[part + 1] - tree.pivot_starts[part]
        if pivot_count == 0:
            continue

        # Gather the front's share of x, padded to whole blocks.
        for i in range(size):
            work[i] = x[ranks[i]]
        for i in range(ROWS):
            work[size + i] = 0.0

        # The bands are read from the first when rising, and from the last when coming down. The lower
        # triangle's are on the last side, and the upper triangle's on the first.
        block_count = round_up(size, ROWS) // ROWS
        band_count = round_up(pivot_count, ROWS) // ROWS
        start = storage.factor_starts[part if rising else part + 1]
        for k in range(band_count):
            band = k if rising else band_count - 1 - k
            blocks_in_band = block_count - band
            shape = (blocks_in_band, ROWS, ROWS)
            from_diagonal = shaped(work, (blocks_in_band, ROWS), ROWS * band)
            if rising:
                forward(shaped(storage.factors[-1], shape, start), from_diagonal)
                start += blocks_in_band * ROWS**2
            else:
                start -= blocks_in_band * ROWS**2
                backward(shaped(storage.factors[0], shape, start), pivot_count - ROWS * band, from_diagonal)

        changed_count = size if rising else pivot_count
        for i in range(changed_count):
            x[ranks[i]] = work[i]


def _waves(first_half: list[int], work: Array) -> list[list[range]]:
    """Divide the tree into runs of consecutive parts. The runs of one wave can be factored side by side.

    The first wave is of whole branches, largest first. Each later one is a level of the parts that join them.
    """
    work_before = np.append(0, np.cumsum(work))

    def work_of(branch: range) -> float:
        return work_before[branch.stop] - work_before[branch.start]

    # About four branches for each thread, but the whole tree if there is only one thread.
    most_work = max(work_before[-1] / (4 * thread_count() - 3), _WORK_PER_THREAD)
    branches = []
    levels_of_joints = []  # from the root down
    level = [range(len(first_half))]
    while level:
        joints = []
        halves = []
        for branch in level:
            if work_of(branch) > most_work and len(branch) > 1:
                joint = branch[-1]
                second_start = first_half[joint] + 1
                joints.append(range(joint, joint + 1))
                halves += [range(branch.start, second_start), range(second_start, joint)]
            else:
                branches.append(branch)
        if joints:
            levels_of_joints.append(joints)
        level = halves
    branches.sort(key=work_of, reverse=True)
    return [branches, *reversed(levels_of_joints)]


def _place_updates(first_half: list[int], waves: list[list[range]], lengths: list[int]) -> tuple[Indices, int]:
    """Where each part's update matrix goes, and the room that all take.

    Each run has a stack of its own, on which a part's update replaces those of its halves.
    """
    starts = [0] * len(lengths)
    room = 0
    for wave in waves:
        for run in wave:
            top = room
            for part in run:
                if first_half[part] >= run.start:  # its halves are on this stack
                    top = starts[first_half[part]]
                starts[part] = top
                top += lengths[part]
                room = max(room, top)
    return np.array(starts), room


def _factor_starts(sizes: Indices, pivot_counts: Indices) -> Indices:
    """Each band of a front is `ROWS` columns narrower than the one before."""
    band_counts = round_up(pivot_counts, ROWS) // ROWS
    first_widths = round_up(sizes, ROWS)
    last_widths = first_widths - ROWS * (band_counts - 1)
    lengths = ROWS * band_counts * (first_widths + last_widths) // 2
    return np.append(0, np.cumsum(lengths))


def _transposed_slots(matrix: Any) -> Indices:
    """For each entry of a CSR matrix, the place of its twin across the diagonal."""
    slots = np.arange(matrix.nnz, dtype=np.int32)
    numbered = type(matrix)((slots, matrix.indices, matrix.indptr), matrix.shape)
    return numbered.T.tocsr().data


class Multifrontal:
    """Factors of matrices that share one pattern."""

    cost = 10  # of factoring, in solves
    reach = 1.7  # how far the time step may change before new factors are cheaper than old

    def __init__(self, matrix: Any, tree: Tree, symmetric: bool) -> None:
        self._matrix = matrix
        self._tree = tree
        self.symmetric = symmetric
        self._side_count = 1 if symmetric else 2
        if not symmetric:
            self._twins = _transposed_slots(matrix)

        self._sizes = np.diff(tree.front_starts)
        pivot_counts = np.diff(tree.pivot_starts)
        boundary_sizes = self._sizes - pivot_counts
        first_half = tree.first_half.tolist()
        multiplications = self._side_count * (self._sizes**3 - boundary_sizes**3) / 6
        self._waves = _waves(first_half, multiplications)

        factor_starts = _factor_starts(self._sizes, pivot_counts)
        update_lengths = boundary_sizes * (boundary_sizes + 1) // 2
        update_starts, room = _place_updates(first_half, self._waves, update_lengths.tolist())
        self._storage = Storage(
            factors=np.empty((self._side_count, factor_starts[-1])),
            factor_starts=factor_starts,
            updates=np.empty((self._side_count, room)),
            update_starts=update_starts,
        )

    def factor(self, scaling: Array) -> None:
        """Factor the matrix as it now is. Without pivoting, its scaling makes no difference."""
        data = self._matrix.data
        if self.symmetric:
            values = data[None]
        else:
            values = np.array([data, data.take(self._twins)])

        def factor_run(run: range) -> None:
            widest = self._sizes[run.start : run.stop].max() + COLUMNS
            work = np.empty(self._side_count * widest**2)
            _factor(self._tree, run.start, run.stop, self._matrix.indptr, values, self._storage, work)

        for wave in self._waves:
            in_threads(factor_run, wave)

    def solve(self, rhs: Array) -> Array:
        by_rank = rhs[self._tree.unknowns]
        work = np.empty(self._sizes.max() + ROWS)
        _substitute(self._tree, self._storage, by_rank, work)
        x = np.empty(len(rhs))
        x[self._tree.unknowns] = by_rank
        return x
