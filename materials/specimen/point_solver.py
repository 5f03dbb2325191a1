"""The compiled loops behind `driver.drive`. Importing this file imports numba."""

import math
from typing import Any

import numpy as np

from materials.support.instructions import call_update
from materials.support.jit import compiled, copy_into, inner


@inner
def _eliminate(system: Any, x: Any) -> None:
    """Solve a few linear equations, whose right-hand side is the last column, by Gauss-Jordan with row swaps."""
    n = len(x)
    for i in range(n):
        pivot = i
        for j in range(i, n):
            pivot = j if abs(system[j, i]) > abs(system[pivot, i]) else pivot
        for k in range(n + 1):
            system[i, k], system[pivot, k] = system[pivot, k], system[i, k]
        for j in range(n):
            ratio = system[j, i] / system[i, i] if j != i else 0.0
            for k in range(n + 1):
                system[j, k] -= ratio * system[i, k]
    for i in range(n):
        x[i] = system[i, n] / system[i, i]


@inner
def _size(a: Any) -> float:
    size = 0.0
    for i in range(len(a)):
        size += abs(a[i])
    return size


@inner
def _reach(update: Any, constants: Any, control: Any, target: Any, dt: float, old: Any, new: Any, work: Any) -> bool:
    """Find by damped Newton the strain increment, guessed in `work`, at which the control meets its target.

    A law ignores a change of strain below its own precision, which in a very stiff soil leaves a little stress over.
    """
    change, stress, tangent, hint, system, move = work
    n, best, length = len(target), math.inf, 1.0
    for _ in range(60):
        failed = call_update(update, constants, 1, dt, change, old, new, stress, tangent, hint)
        norm, size = 0.0, 1e-9
        for i in range(n):
            system[i, n] = target[i]
            size += abs(target[i]) + abs(stress[0, i])
            for j in range(n):
                system[i, n] -= control[0, i, j] * stress[0, j] + control[1, i, j] * change[0, j]
                system[i, j] = control[1, i, j]
                for k in range(n):
                    system[i, j] += control[0, i, k] * tangent[0, k, j]
            norm += abs(system[i, n])
        if failed < 0 and norm < 1e-9 * size:
            return True
        if failed < 0 and norm < best:
            _eliminate(system, move)
            best, length, shift = norm, 1.0, 1.0
            if norm < 1e-6 * size and _size(move) < 1e-10:
                return True
        elif best == math.inf:
            return False
        else:
            length, shift = 0.3 * length, -0.7 * length
        for i in range(n):
            change[0, i] += shift * move[i]
    return False


@inner
def _gap(a: Any, b: Any, floor: float) -> float:
    gap = 0.0
    for i in range(len(a)):
        gap += abs(a[i] - b[i])
    return gap / (floor + _size(a))


@compiled
def follow(
    update: Any,
    constants: Any,
    times: Any,
    control: Any,
    tolerance: float,
    patience: int,
    targets: Any,
    states: Any,
    strains: Any,
) -> int:
    """Fill [specimen, time] of `states` and `strains` from the first time on. Returns a time not reached, or 0.

    A step is taken whole and in two halves. Their difference is its error, and the halves are kept. With an infinite
    tolerance it is only taken whole.
    """
    n, parts = strains.shape[2], 3 if tolerance < math.inf else 1
    state, total = (
        np.empty((4, 1, states.shape[2])),
        np.empty((4, n)),
    )  # at the start, the end, the middle, the end again
    change, target = np.empty((1, n)), np.empty(n)
    work = change, np.empty((1, n)), np.empty((1, n, n)), np.full((1, 8), np.nan), np.empty((n, n + 1)), np.empty(n)
    for specimen in range(len(states)):
        copy_into(states[specimen, 0], state[0, 0])
        copy_into(strains[specimen, 0], total[0])
        for row in range(1, len(times)):
            first, last = targets[specimen, row - 1], targets[specimen, row]
            done, share, tries, unsolved = 0.0, 1.0, 0, 0
            while done < 1:
                share, tries, error = min(share, 1 - done), tries + 1, 1e3
                stuck = tries > 20_000 or unsolved > patience or share < max(1e-14 * done, 1e-60)
                if stuck or abs(total[0, n // 3]) > 1e3:
                    return row
                for part in range(1, parts + 1):
                    origin = 2 if part == 3 else 0
                    for i in range(n):
                        target[i] = first[i] + (done + (share / 2 if part == 2 else share)) * (last[i] - first[i])
                        for j in range(n):
                            target[i] -= control[1, i, j] * total[origin, j]
                        change[0, i] = 0.0 if part == 1 else (total[1, i] - total[origin, i]) / (4 - part)
                    dt = (share if part == 1 else share / 2) * (times[row] - times[row - 1])
                    if not _reach(update, constants, control, target, dt, state[origin], state[part], work):
                        unsolved += 1
                        break
                    for i in range(n):
                        total[part, i] = total[origin, i] + change[0, i]
                else:
                    gap = max(_gap(total[parts], total[1], 1e-5), _gap(state[parts, 0, :4], state[1, 0, :4], 1e-3))
                    error = gap / (3 * tolerance)
                if error <= 1:
                    done = 1.0 if share >= 1 - done else done + share
                    copy_into(state[parts, 0], state[0, 0])
                    copy_into(total[parts], total[0])
                share *= min(4.0, max(0.1, 0.8 * (error + 1e-30) ** (-1 / 3)))
            copy_into(state[0, 0], states[specimen, row])
            copy_into(total[0], strains[specimen, row])
    return 0
