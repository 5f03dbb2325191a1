"""Collapse: strain that soaking adds for good, in series with any law. docs/theory.md has the equations.

Of an increment of strain, collapse takes an amount along the direction of the stress. That direction comes from a
radial return, so only the amount is unknown. Importing this imports numba.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from materials.support.arrays import Array, Indices, Mask
from materials.support.instructions import scratch
from materials.support.jit import compiled, inner

_MAX_ITERATIONS = 30
_TOLERANCE = 1e-6  # in strain. The stress is corrected for what is left, and the next increment makes that up


class Soaked(NamedTuple):
    """Points that can collapse. Each one's curve is `share` of its row of `strains`, at the stresses `knots`.

    Those rows never fall: see `reachable`.
    """

    points: Indices  # their rows in arrays of stress and strain
    knots: Array
    strains: Array
    K0: Array
    modulus: Array  # elastic, as in an oedometer
    share: Array
    so_far: Array  # the collapse that has come, as an oedometer's strain


@inner
def _level(stress: Array, size: int, K0: float, gradient: Array) -> float:
    """The energy norm of a stress, which is the vertical stress on the K0 line. Mean tension does not count."""
    mean = stress[0] if size == 1 else (stress[0] + stress[1] + stress[2]) / 3
    square = 1e-18
    for i in range(size):
        pressed = max(mean, 0.0) / (1 if size == 1 else 1 + 2 * K0)
        gradient[i] = pressed + (stress[i] - mean) / (1 - K0) if i < 3 else 2 * stress[i] / (1 - K0)
        square += gradient[i] * stress[i]
    for i in range(size):
        gradient[i] /= math.sqrt(square)
    return math.sqrt(square)


@inner
def _unit_stress(strain: Array, size: int, K0: float, i: int) -> float:
    """A component of the stress in a solid whose oedometer modulus is 1."""
    if size == 1:
        return strain[0]
    return (1 - K0) * strain[i] + K0 * (strain[0] + strain[1] + strain[2]) if i < 3 else (1 - K0) / 2 * strain[i]


@inner
def _amount(
    knots: Array, curve: Array, share: float, so_far: float, level: float, modulus: float, amount: float
) -> tuple[float, float]:
    """The amount and the curve's slope there, if each unit beyond this `amount` takes `modulus` off the `level`."""
    above, found, slope = math.inf, 0.0, 0.0
    for j in range(len(knots) - 1, -1, -1):  # down to the last knot that is below the solution
        here = share * curve[j] - so_far
        short = here - amount + (knots[j] - level) / modulus
        if above < math.inf:
            slope = (found - here) / (knots[j + 1] - knots[j])
            here += (found - here) * max(short / (short - above), 0.0) if short < 0 else 0.0
        above, found = short, here
        if short < 0:
            break
    return (found, max(slope, 0.0)) if found > 0 else (0.0, 0.0)


@compiled
def levels(stress: Array, K0: Array, found: Array) -> None:
    gradient = scratch(4)
    for k in range(len(found)):
        found[k] = _level(stress[k], stress.shape[1], K0[k], gradient)


@compiled
def reachable(knots: Array, curves: Array, rows: Indices, soaked_under: Array, strains: Array) -> None:
    """Fill each point's row of `strains`, from its row of the `curves` and the greatest stress that it was wet under.

    A curve may peak and fall. More load takes a point over the peak, which it does not give back. Less load adds
    nothing. So what it can reach never falls with stress, and the soil cannot soften.
    """
    for k, level in enumerate(soaked_under):
        curve = curves[rows[k]]
        above = min(np.searchsorted(knots, level, side="right"), len(knots) - 1)
        along = min((level - knots[above - 1]) / (knots[above] - knots[above - 1]), 1.0)
        own = curve[above - 1] + along * (curve[above] - curve[above - 1])
        highest = own
        for j in range(above, len(knots)):
            highest = max(highest, curve[j])
            strains[k, j] = highest
        lowest = own
        for j in range(above - 1, -1, -1):
            lowest = min(lowest, curve[j])
            strains[k, j] = lowest


@compiled
def _guess(
    soaked: Soaked, soaking: Mask, before: Array, strain: Array, amount: Array, direction: Array, trial: Array
) -> None:
    """By an elastic trial stress. Only points that are `soaking` are guessed to collapse."""
    points, knots, strains, K0, elastic, share, so_far = soaked
    size, stress = strain.shape[1], scratch(4)
    for k, point in enumerate(points):
        for i in range(size):
            stress[i] = before[point, i] + elastic[k] * _unit_stress(strain[point], size, K0[k], i)
        trial[k], amount[k] = _level(stress, size, K0[k], direction[k]), 0.0
        if soaking[k]:
            amount[k] = _amount(knots, strains[k], share[k], so_far[k], trial[k], elastic[k], 0.0)[0]


@inner
def _soften(tangent: Array, size: int, K0: float, direction: Array, pull: Array, turning: float, growth: float) -> None:
    """From the law's tangent to that of the whole, as the direction turns and the amount grows with the strain."""
    along = 0.0
    for i in range(size):
        along += pull[i] * direction[i]
    for i in range(size):
        pushed = 0.0
        for j in range(size):
            pushed += tangent[i, j] * direction[j]
        for j in range(size):
            turned = turning * _unit_stress(direction, size, K0, j)
            grown = growth * ((1 - turning) * pull[j] + along * turned)
            tangent[i, j] = (1 - turning) * tangent[i, j] + pushed * (turned - grown)


@compiled
def _improve(
    soaked: Soaked, stress: Array, tangent: Array, amount: Array, direction: Array, trial: Array, bracket: Array,
    unsolved: Mask,
) -> None:  # fmt: skip
    """One step of Newton's method, kept within a bracket. A point that is solved gets the tangent of the whole."""
    points, knots, strains, K0, elastic, share, so_far = soaked
    size, normal, pull = stress.shape[1], scratch(4), scratch(4)
    for k, point in enumerate(points):
        if not unsolved[k]:
            continue
        level, modulus = _level(stress[point], size, K0[k], normal), 0.0
        for j in range(size):
            pull[j] = 0.0  # the slope of that level against the law's strain
            for i in range(size):
                pull[j] += normal[i] * tangent[point, i, j]
            modulus += pull[j] * direction[k, j]
        modulus = max(modulus, 1e-6 * elastic[k])
        better, slope = _amount(knots, strains[k], share[k], so_far[k], level, modulus, amount[k])
        bracket[k, 0 if better > amount[k] else 1] = amount[k]
        if abs(better - amount[k]) > _TOLERANCE and bracket[k, 1] - bracket[k, 0] > 0.01 * _TOLERANCE:
            amount[k] = better if bracket[k, 0] < better < bracket[k, 1] else (bracket[k, 0] + bracket[k, 1]) / 2
            continue
        unsolved[k], left = False, min(max(better - amount[k], -_TOLERANCE), _TOLERANCE)
        if better > 0 or amount[k] > 0:
            for i in range(size):
                for j in range(size):
                    stress[point, i] -= left * tangent[point, i, j] * direction[k, j]
            turning = amount[k] * elastic[k] / trial[k]
            _soften(tangent[point], size, K0[k], direction[k], pull, turning, slope / (1 + slope * modulus))


def in_series(
    soaked: Soaked,
    soaking: Mask,
    before: Array,
    strain: Array,
    laws: Callable[[Indices | None, Array], tuple[Array, Array]],
) -> tuple[Array, Array, Array, Array, int]:
    """Divide an increment of strain at [point, component], from the stress `before`, between collapse and the laws.

    `laws(points, strain)` gives the stress and tangent of some points, or first of all of them. Returns those of the
    whole, the soaked points' amounts and directions, and a point that has no solution or -1.
    """
    count, points, taken = len(soaked.points), soaked.points, strain.copy()
    amount, direction, trial = np.empty(count), np.empty((count, strain.shape[1])), np.empty(count)
    _guess(soaked, soaking, before, strain, amount, direction, trial)
    taken[points] -= amount[:, None] * direction
    stress, tangent = laws(None, taken)
    bracket, unsolved = np.tile([-_TOLERANCE, np.inf], (count, 1)), np.ones(count, dtype=bool)
    for _ in range(_MAX_ITERATIONS):
        _improve(soaked, stress, tangent, amount, direction, trial, bracket, unsolved)
        if not len(again := points[unsolved]):
            return stress, tangent, amount, direction, -1
        stress[again], tangent[again] = laws(again, strain[again] - amount[unsolved, None] * direction[unsolved])
    return stress, tangent, amount, direction, int(again[0])
