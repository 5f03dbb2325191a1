"""Collapse: strain that soaking adds for good, in series with any law. Importing this imports numba.

These are the equations under "Collapse" in docs/theory.md:

    c = the greatest of s d(L) so far,    d(strain) = d(strain of the law) + dc dL/d(stress)

Here L is called the level, dc the amount, and dL/d(stress) the direction. The direction is that of an elastic trial
stress (a radial return), so only the amount is unknown.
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
    share: Array  # s, the share wetted
    so_far: Array  # c, the collapse that has come, as an oedometer's strain


class _Search(NamedTuple):
    """How far Newton's method has come, with a row for each soaked point."""

    amount: Array
    direction: Array
    trial_level: Array  # the level of the elastic trial stress
    lower: Array  # bounds on the amount
    upper: Array
    unsolved: Mask


# The next two are the unit solid of families/elasticity.py at one point. A compiled loop cannot call its numpy form.


@inner
def _unit_stress(strain: Array, size: int, K0: float, i: int) -> float:
    """Component i of the stress in a solid whose oedometer modulus is 1."""
    if size == 1:
        return strain[0]
    if i == 3:
        return (1 - K0) / 2 * strain[3]
    return (1 - K0) * strain[i] + K0 * (strain[0] + strain[1] + strain[2])


@inner
def _level(stress: Array, size: int, K0: float, gradient: Array) -> float:
    """L, the energy norm of a stress, in which mean tension does not count. Fills `gradient` with dL/d(stress)."""
    # The gradient is the strain of the unit solid, over L.
    if size == 1:
        gradient[0] = max(stress[0], 0.0)
    else:
        mean = (stress[0] + stress[1] + stress[2]) / 3
        compression = max(mean, 0.0) / (1 + 2 * K0)
        for i in range(3):
            gradient[i] = compression + (stress[i] - mean) / (1 - K0)
        gradient[3] = 2 * stress[3] / (1 - K0)

    square = 1e-18
    for i in range(size):
        square += gradient[i] * stress[i]
    level = math.sqrt(square)
    for i in range(size):
        gradient[i] /= level
    return level


@compiled
def levels(stress: Array, K0: Array, found: Array) -> None:
    """Fill `found` with the level of each [point, component] of `stress`."""
    gradient = scratch(4)
    for k in range(len(found)):
        found[k] = _level(stress[k], stress.shape[1], K0[k], gradient)


@compiled
def reachable(knots: Array, curves: Array, soaked_under: Array, strains: Array) -> None:
    """Fill each point's row of `strains`, from its row of the `curves` and the greatest stress that it was wet under.

    A curve may peak and fall. More load takes a point over the peak, which it does not give back. Less load adds
    nothing. So what it can reach never falls with stress, and the soil cannot soften.
    """
    for k, level in enumerate(soaked_under):
        curve = curves[k]
        above = min(np.searchsorted(knots, level, side="right"), len(knots) - 1)
        below = above - 1
        fraction = min((level - knots[below]) / (knots[above] - knots[below]), 1.0)
        at_level = curve[below] + fraction * (curve[above] - curve[below])

        highest = at_level
        for j in range(above, len(knots)):
            highest = max(highest, curve[j])
            strains[k, j] = highest
        lowest = at_level
        for j in range(below, -1, -1):
            lowest = min(lowest, curve[j])
            strains[k, j] = lowest


@inner
def _meet_curve(
    knots: Array, curve: Array, share: float, so_far: float, level: float, modulus: float, amount: float
) -> tuple[float, float]:
    """The amount that a point's curve asks for, and the curve's slope there.

    The point has this `level` at this `amount`. More collapse relieves it along a straight line, of slope `modulus`.
    The answer is where that line meets the curve s d(L) - c, which is level beyond its ends.
    """
    last = len(knots) - 1
    answer = 0.0
    slope = 0.0
    gap_above = math.inf
    for j in range(last, -1, -1):  # down to the first knot that is below the meeting
        on_curve = share * curve[j] - so_far
        gap = on_curve - amount + (knots[j] - level) / modulus  # by which the curve is above the line
        if j < last:
            rise = answer - on_curve  # from this knot to the one above
            slope = rise / (knots[j + 1] - knots[j])
            if gap < 0:
                on_curve += rise * max(gap / (gap - gap_above), 0.0)
        answer = on_curve
        if gap < 0:
            break
        gap_above = gap

    if answer > 0:
        return answer, max(slope, 0.0)
    return 0.0, 0.0  # collapse never returns


@compiled
def _guess(soaked: Soaked, soaking: Mask, before: Array, strain: Array, search: _Search) -> None:
    """Set each direction and first amount, by an elastic trial stress. Only points that are `soaking` get an amount."""
    points, knots, curves, K0, elastic_modulus, share, so_far = soaked
    amounts, directions, trial_levels, _, _, _ = search
    size = strain.shape[1]
    trial = scratch(4)
    for k, point in enumerate(points):
        for i in range(size):
            trial[i] = before[point, i] + elastic_modulus[k] * _unit_stress(strain[point], size, K0[k], i)
        level = _level(trial, size, K0[k], directions[k])
        trial_levels[k] = level
        if soaking[k]:
            amounts[k], _ = _meet_curve(knots, curves[k], share[k], so_far[k], level, elastic_modulus[k], 0.0)


@inner
def _add_collapse_to_tangent(
    tangent: Array, K0: float, direction: Array, level_slope: Array, turning: float, growth: float
) -> None:
    """Turn the law's tangent into that of the law and collapse together.

    More strain turns the direction, so that collapse takes the share `turning` of any strain across it.
    It also raises the level, and the amount grows by `growth` for each unit of that rise.
    """
    size = len(direction)
    modulus = 0.0
    for i in range(size):
        modulus += level_slope[i] * direction[i]
    for i in range(size):
        relief = 0.0  # the fall of this stress for a unit amount
        for j in range(size):
            relief += tangent[i, j] * direction[j]
        for j in range(size):
            not_across = turning * _unit_stress(direction, size, K0, j)
            amount_slope = growth * ((1 - turning) * level_slope[j] + modulus * not_across)
            tangent[i, j] = (1 - turning) * tangent[i, j] + relief * (not_across - amount_slope)


@compiled
def _iterate(soaked: Soaked, stress: Array, tangent: Array, search: _Search) -> None:
    """One step of Newton's method, from the laws' stress and tangent. A point that is solved gets its final ones."""
    points, knots, curves, K0, elastic_modulus, share, so_far = soaked
    amounts, directions, trial_levels, lower, upper, unsolved = search
    size = stress.shape[1]
    gradient = scratch(4)
    level_slope = scratch(4)  # dL/d(strain of the law)
    for k, point in enumerate(points):
        if not unsolved[k]:
            continue

        # The level of the law's stress, and the rate at which more collapse would lower it.
        amount = amounts[k]
        level = _level(stress[point], size, K0[k], gradient)
        modulus = 0.0
        for j in range(size):
            level_slope[j] = 0.0
            for i in range(size):
                level_slope[j] += gradient[i] * tangent[point, i, j]
            modulus += level_slope[j] * directions[k, j]
        modulus = max(modulus, 1e-6 * elastic_modulus[k])
        target, curve_slope = _meet_curve(knots, curves[k], share[k], so_far[k], level, modulus, amount)

        # Go to Newton's target, or bisect if that is out of bounds.
        if target > amount:
            lower[k] = amount
        else:
            upper[k] = amount
        if abs(target - amount) > _TOLERANCE and upper[k] - lower[k] > 0.01 * _TOLERANCE:
            amounts[k] = target if lower[k] < target < upper[k] else (lower[k] + upper[k]) / 2
            continue

        # It is solved. If it collapses, correct the stress for the amount that is left over.
        unsolved[k] = False
        if target > 0 or amount > 0:
            remainder = min(max(target - amount, -_TOLERANCE), _TOLERANCE)
            for i in range(size):
                for j in range(size):
                    stress[point, i] -= remainder * tangent[point, i, j] * directions[k, j]
            turning = amount * elastic_modulus[k] / trial_levels[k]
            growth = curve_slope / (1 + curve_slope * modulus)
            _add_collapse_to_tangent(tangent[point], K0[k], directions[k], level_slope, turning, growth)


def in_series(
    soaked: Soaked,
    soaking: Mask,
    before: Array,
    strain: Array,
    laws: Callable[[Indices | None, Array], tuple[Array, Array]],
) -> tuple[Array, Array, Array, Array, int]:
    """Divide an increment of strain at [point, component], from the stress `before`, between collapse and the laws.

    `laws(points, strain)` gives the stress and tangent of some points. It is first called with None, for all of them.
    Returns the stress and tangent of every point, the amount and direction of each soaked point, and a point that
    has no solution or -1.
    """
    count = len(soaked.points)
    search = _Search(
        amount=np.zeros(count),
        direction=np.empty((count, strain.shape[1])),
        trial_level=np.empty(count),
        lower=np.full(count, -_TOLERANCE),
        upper=np.full(count, np.inf),
        unsolved=np.ones(count, dtype=bool),
    )
    _guess(soaked, soaking, before, strain, search)
    law_strain = strain.copy()
    law_strain[soaked.points] -= search.amount[:, None] * search.direction
    stress, tangent = laws(None, law_strain)

    for _ in range(_MAX_ITERATIONS):
        _iterate(soaked, stress, tangent, search)
        points = soaked.points[search.unsolved]
        if len(points) == 0:
            return stress, tangent, search.amount, search.direction, -1
        collapse = search.amount[search.unsolved, None] * search.direction[search.unsolved]
        stress[points], tangent[points] = laws(points, strain[points] - collapse)
    return stress, tangent, search.amount, search.direction, int(points[0])
