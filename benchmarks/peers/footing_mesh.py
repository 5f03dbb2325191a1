"""The grid of strip_ogs_plastic.py: a half model 20 m wide and 10 m deep, loaded on 0 <= x <= 2 m.

It needs only the standard library.
"""

import itertools

HALF_WIDTH, WIDTH, DEPTH = 2.0, 20.0, 10.0
CELLS = {
    "quad8": [[(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]],  # offsets on the half-cell grid
    "tri6": [[(0, 0), (2, 0), (2, 2), (1, 0), (2, 1), (1, 1)], [(0, 0), (2, 2), (0, 2), (1, 1), (1, 2), (0, 1)]],
}


def footing_grid(n):
    """Node lines (corners and mid-sides): n + 2n cells across and 2n down, finest at the load's edge."""

    def graded(length, cells, power):
        return [length * (k / cells) ** power for k in range(cells + 1)]

    def halved(v):
        return [x for a, b in itertools.pairwise(v) for x in (a, (a + b) / 2)] + v[-1:]

    xs = [HALF_WIDTH - d for d in graded(HALF_WIDTH, n, 1.5)[::-1]] + [
        HALF_WIDTH + d for d in graded(WIDTH - HALF_WIDTH, 2 * n, 2.2)[1:]
    ]
    return halved(xs), halved([-d for d in graded(DEPTH, 2 * n, 2)[::-1]])
