"""Dense arithmetic on one front of the multifrontal solver.

A front is a square matrix with its pivots first, of which only the upper triangle counts. It is padded with
zeros to whole tiles. An unsymmetric front has a second side, which is the upper triangle of its transpose.

Its factors are kept in the order that they are read, which lets the processor fetch them ahead. The rows of
four pivots make a band, which is stored as square blocks from the diagonal on. The diagonal holds
reciprocals, and a last band that has fewer pivots is filled with zeros.
"""

from typing import Any

import numpy as np

from materials.support.arrays import Array
from materials.support.instructions import add_multiple, scratch, shaped
from materials.support.jit import inner

_PANEL = 16  # pivots that are applied to the rest of a front together
ROWS = 4  # of the tile of a front that stays in registers meanwhile
COLUMNS = 8

# `add_multiple` takes the length of its vectors from that of a tuple.
_BLOCK_ROW = tuple(range(ROWS))
_TILE_ROW = tuple(range(COLUMNS))

# An unsigned index spares a test for counting from the end, which would bar vector instructions.
unsigned = np.uintp


@inner
def round_up(count: Any, multiple: int) -> Any:
    """For a whole number, or an array of them."""
    return count + (-count) % multiple


@inner
def tile_start(column: int) -> Any:
    """The first column of the tile that holds this one."""
    return unsigned(column - column % COLUMNS)


@inner
def _apply_pivots(front: Array, transpose: Array, inverses: Array, first: int, last: int, low: int, high: int) -> None:
    """Take the pivots `first` to `last` out of the rows `low` to `high`, which are whole tiles.

    `transpose` is the front's other side, or itself if it is symmetric. `inverses` starts at the pivot `first`.
    """
    multipliers = scratch((_PANEL, ROWS))
    tile = scratch((ROWS, COLUMNS))
    for top in range(low, high, ROWS):
        for k in range(unsigned(last - first)):
            for i in range(ROWS):
                multipliers[k, i] = -transpose[unsigned(first) + k, unsigned(top + i)] * inverses[k]
        for left in range(tile_start(top), unsigned(front.shape[1]), unsigned(COLUMNS)):
            # Sum what all the pivots do to one tile, and only then touch the front.
            for i in range(ROWS):
                for j in range(COLUMNS):
                    tile[i, j] = 0.0
            for k in range(unsigned(last - first)):
                for i in range(ROWS):
                    pivot_row = shaped(front[unsigned(first) + k], 1, left)
                    add_multiple(tile[i], multipliers[k, i], pivot_row, _TILE_ROW)
            for i in range(ROWS):
                row = shaped(front[unsigned(top + i)], 1, left)
                add_multiple(row, 1.0, tile[i], _TILE_ROW)


@inner
def eliminate(sides: Array, pivot_count: int, size: int) -> None:
    """Turn the pivots' rows of a front into factors, and the other rows into its update matrix."""
    side_count = len(sides)
    inverses = scratch(_PANEL)  # of the pivots of one panel
    for first in range(0, pivot_count, _PANEL):
        last = min(first + _PANEL, pivot_count)

        # Factor the panel's own rows, a band at a time.
        for top in range(first, last, ROWS):
            if top > first:
                for side in range(side_count):
                    _apply_pivots(sides[side], sides[side_count - 1 - side], inverses, first, top, top, top + ROWS)
            for k in range(top, min(top + ROWS, last)):
                inverses[k - first] = 1 / sides[0, k, k]
                for side in range(side_count):
                    for i in range(k + 1, top + ROWS):
                        multiplier = -sides[side_count - 1 - side, k, i] * inverses[k - first]
                        for left in range(tile_start(i), unsigned(sides.shape[2]), unsigned(COLUMNS)):
                            row = shaped(sides[side, i], 1, left)
                            pivot_row = shaped(sides[side, k], 1, left)
                            add_multiple(row, multiplier, pivot_row, _TILE_ROW)

        # Then apply the whole panel to the rows below its bands.
        below = round_up(last, ROWS)
        for side in range(side_count):
            _apply_pivots(sides[side], sides[side_count - 1 - side], inverses, first, last, below, size)


@inner
def store_factors(front: Array, pivot_count: int, width: int, factors: Array) -> None:
    """Copy the pivots' rows into bands. `width` is the front's size, rounded up to whole blocks."""
    start = 0
    for top in range(0, pivot_count, ROWS):
        band = shaped(factors, ((width - top) // ROWS, ROWS, ROWS), start)
        for block in range(len(band)):
            for i in range(ROWS):
                for j in range(ROWS):
                    entry = 0.0
                    if top + i < pivot_count:
                        entry = front[unsigned(top + i), unsigned(top + ROWS * block + j)]
                    band[block, i, j] = entry
        for i in range(min(ROWS, pivot_count - top)):
            band[0, i, i] = 1 / band[0, i, i]
        start += band.size


@inner
def store_update(front: Array, pivot_count: int, size: int, update: Array) -> None:
    """Pack the triangle below the pivots' rows, row after row."""
    start = 0
    for i in range(pivot_count, size):
        target = update[start:]
        source = front[i, i:]
        for j in range(size - i):
            target[j] = source[j]
        start += size - i


@inner
def forward(band: Array, x: Array) -> None:
    """Take a band's pivots out of the right-hand side x, which is in blocks like the band."""
    multipliers = scratch(ROWS)
    total = scratch(ROWS)

    # The block on the diagonal
    for i in range(ROWS):
        multipliers[i] = x[0, i]
        for k in range(i):
            multipliers[i] -= multipliers[k] * band[0, k, i]
        multiplier = multipliers[i] * band[0, i, i]
        x[0, i] = multipliers[i]
        multipliers[i] = multiplier

    for block in range(unsigned(1), unsigned(len(band))):
        for j in range(ROWS):
            total[j] = 0.0
        for i in range(ROWS):
            add_multiple(total, multipliers[i], band[block, i], _BLOCK_ROW)
        add_multiple(x[block], -1.0, total, _BLOCK_ROW)


@inner
def backward(band: Array, pivot_count: int, x: Array) -> None:
    """Solve for a band's pivots, in the first block of x, from the solution in the other blocks."""
    # Each row's product with x is gathered as four sums, one for each column of a block.
    sums = scratch((ROWS, ROWS))
    for i in range(ROWS):
        for j in range(ROWS):
            sums[i, j] = 0.0
    for block in range(len(band) - 1, 0, -1):
        for i in range(ROWS):
            add_multiple(sums[i], x[unsigned(block)], band[unsigned(block), i], _BLOCK_ROW)

    # The block on the diagonal
    for i in range(ROWS - 1, -1, -1):
        total = (sums[i, 0] + sums[i, 1]) + (sums[i, 2] + sums[i, 3])
        for j in range(ROWS - 1, i, -1):
            total += band[0, i, j] * x[0, j]
        if i < pivot_count:
            x[0, i] = (x[0, i] - total) * band[0, i, i]
