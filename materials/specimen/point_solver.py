"""The compiled loops behind `driver.drive`. Importing this file imports numba."""

import math
from typing import NamedTuple

import numpy as np

from materials.support.arrays import Array
from materials.support.instructions import call_update, scratch
from materials.support.jit import compiled, copy_into, inner
from materials.support.small_matrices import gauss_jordan

_MAX_ITERATIONS = 60
_MAX_STEPS = 20_000  # between two times
_MOST_STRAIN = 1e3
_UNSOLVED_ERROR = 1e3  # that a step with no solution counts as having

# The moments of a step. It is taken whole, from _START to _WHOLE, and again in halves, through _MIDDLE to _END.
_START, _WHOLE, _MIDDLE, _END = range(4)


class Apparatus(NamedTuple):
    """What all the specimens of a test share. The last three are as in `drive`."""

    address: int  # of the law's kernel
    constants: Array
    control: Array
    tolerance: float
    patience: int


class _Step(NamedTuple):
    """Room for one specimen's step."""

    states: Array  # [moment, column]
    strains: Array  # [moment, component]
    hints: Array


@inner
def _norm(vector: Array) -> float:
    norm = 0.0
    for i in range(len(vector)):
        norm += abs(vector[i])
    return norm


@inner
def _relative_difference(a: Array, b: Array, floor: float) -> float:
    difference = 0.0
    for i in range(len(a)):
        difference += abs(a[i] - b[i])
    return difference / (floor + _norm(a))


@inner
def _linearise(
    control: Array, target: Array, increment: Array, stress: Array, tangent: Array, system: Array
) -> tuple[float, float]:
    """Fill `system` with Newton's Jacobian, and the residual as a last column.

    Returns the norm of the residual, and the scale that it is to be compared with.
    """
    n = len(target)
    residual = 0.0
    scale = 1e-9
    for i in range(n):
        system[i, n] = target[i]
        for j in range(n):
            system[i, n] -= control[0, i, j] * stress[j] + control[1, i, j] * increment[j]
            system[i, j] = control[1, i, j]
            for k in range(n):
                system[i, j] += control[0, i, k] * tangent[k, j]
        residual += abs(system[i, n])
        scale += abs(target[i]) + abs(stress[i])
    return residual, scale


@inner
def _meet_target(
    apparatus: Apparatus, target: Array, increment: Array, dt: float, old: Array, new: Array, hints: Array
) -> bool:
    """Improve the `increment` of strain by damped Newton, until control[0] @ stress + control[1] @ increment = target.

    Returns whether that succeeds. The specimen's state is then in `new`.
    """
    address, constants, control, _, _ = apparatus
    n = len(target)
    stress = scratch(n)
    tangent = scratch((n, n))
    system = scratch((n, n + 1))
    move = scratch(n)  # Newton's last correction
    length = 1.0  # the share of that which is still applied
    least_residual = math.inf
    for _ in range(_MAX_ITERATIONS):
        law_solved = call_update(address, constants, 1, dt, increment, old, new, stress, tangent, hints) < 0
        residual, scale = _linearise(control, target, increment, stress, tangent, system)
        if law_solved and residual < 1e-9 * scale:
            return True

        if law_solved and residual < least_residual:
            least_residual = residual
            gauss_jordan(system)
            for i in range(n):
                move[i] = system[i, n]
            # A law ignores a strain below its own precision, which in very stiff soil leaves a little stress over.
            if residual < 1e-6 * scale and _norm(move) < 1e-10:
                return True
            shift = 1.0
            length = 1.0
        elif least_residual == math.inf:  # the first guess has no solution, so there is no move to shorten
            return False
        else:
            shift = -0.7 * length
            length = 0.3 * length
        for i in range(n):
            increment[i] += shift * move[i]
    return False


@inner
def _take_step(
    apparatus: Apparatus, step: _Step, end: int, targets: Array, done: float, share: float, duration: float
) -> bool:
    """Fill each moment of a step up to `end`. Returns whether they all have a solution.

    The step is this `share` of an interval, of which `done` has passed. `targets` has a row for each end of that.
    """
    states, strains, hints = step
    control = apparatus.control
    n = strains.shape[1]
    target = scratch(n)
    increment = scratch(n)
    for moment in range(_WHOLE, end + 1):
        origin = _MIDDLE if moment == _END else _START
        reached = done + share / 2 if moment == _MIDDLE else done + share
        dt = share * duration if moment == _WHOLE else share / 2 * duration
        for i in range(n):
            target[i] = targets[0, i] + reached * (targets[1, i] - targets[0, i])
            for j in range(n):
                target[i] -= control[1, i, j] * strains[origin, j]

            # The halves take their first guess from the whole step.
            if moment == _WHOLE:
                increment[i] = 0.0
            elif moment == _MIDDLE:
                increment[i] = (strains[_WHOLE, i] - strains[_START, i]) / 2
            else:
                increment[i] = strains[_WHOLE, i] - strains[_MIDDLE, i]

        if not _meet_target(apparatus, target, increment, dt, states[origin], states[moment], hints):
            return False
        for i in range(n):
            strains[moment, i] = strains[origin, i] + increment[i]
    return True


@inner
def _step_error(step: _Step, end: int, tolerance: float) -> float:
    """The error at the moment `end`, over the tolerance. At second order it is a third of the difference."""
    in_strain = _relative_difference(step.strains[end], step.strains[_WHOLE], 1e-5)
    in_stress = _relative_difference(step.states[end, :4], step.states[_WHOLE, :4], 1e-3)
    return max(in_strain, in_stress) / (3 * tolerance)


@inner
def _follow_one(apparatus: Apparatus, step: _Step, times: Array, targets: Array, states: Array, strains: Array) -> int:
    """`follow` for one specimen.

    A step is taken whole and in two halves. Their difference gives its error, and the halves are kept. With an
    infinite tolerance it is only taken whole.
    """
    end = _END if apparatus.tolerance < math.inf else _WHOLE
    vertical = min(1, strains.shape[1] - 1)
    copy_into(states[0], step.states[_START])
    copy_into(strains[0], step.strains[_START])
    for row in range(1, len(times)):
        duration = times[row] - times[row - 1]
        done = 0.0  # the share of this interval that has passed
        share = 1.0  # and that of the next step
        tries = 0
        unsolved = 0
        while done < 1:
            share = min(share, 1 - done)
            tries += 1
            is_stuck = tries > _MAX_STEPS or unsolved > apparatus.patience or share < max(1e-14 * done, 1e-60)
            if is_stuck or abs(step.strains[_START, vertical]) > _MOST_STRAIN:
                return row

            if _take_step(apparatus, step, end, targets[row - 1 : row + 1], done, share, duration):
                error = _step_error(step, end, apparatus.tolerance)
            else:
                error = _UNSOLVED_ERROR
                unsolved += 1
            if error <= 1:
                done = 1.0 if share >= 1 - done else done + share
                copy_into(step.states[end], step.states[_START])
                copy_into(step.strains[end], step.strains[_START])
            share *= min(4.0, max(0.1, 0.8 * (error + 1e-30) ** (-1 / 3)))  # the error goes as the cube of the step

        copy_into(step.states[_START], states[row])
        copy_into(step.strains[_START], strains[row])
    return 0


@compiled
def follow(apparatus: Apparatus, times: Array, targets: Array, states: Array, strains: Array, hints: Array) -> int:
    """Fill [specimen, time] of `states` and `strains` from the first time on. Returns a time not reached, or 0.

    `hints` is the kernel's for one point.
    """
    step = _Step(np.empty((4, states.shape[2])), np.empty((4, strains.shape[2])), hints)
    for k in range(len(states)):
        unreached = _follow_one(apparatus, step, times, targets[k], states[k], strains[k])
        if unreached:
            return unreached
    return 0
