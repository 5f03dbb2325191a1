"""The two classical ways to extrapolate readings under a constant load."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from materials.support.arrays import Array

_ASAOKA_POINTS = 11  # at most


class Curve(NamedTuple):
    final: float
    at: Callable[[Array], Array]  # the settlement at later times


def asaoka_curve(time: Array, settlement: Array) -> Curve | None:
    """Asaoka (1978): at equal intervals, s[i] = intercept + slope s[i - 1]. It ends where s[i] = s[i - 1]."""
    if len(np.unique(time)) < 3:
        return None
    even_times, interval = np.linspace(time[0], time[-1], min(len(time), _ASAOKA_POINTS), retstep=True)
    even = np.interp(even_times, time, settlement)
    if np.ptp(even[:-1]) == 0:
        return None
    slope, intercept = np.polyfit(even[:-1], even[1:], 1)
    if not 0 < slope < 1:
        return None
    final = float(intercept / (1 - slope))

    def at(later: Array) -> Array:
        return final - (final - even[-1]) * slope ** ((later - time[-1]) / interval)

    return Curve(final, at)


def hyperbola(time: Array, settlement: Array) -> Curve | None:
    """s = s0 + t/(a + b t), from the first reading on. It is fitted as the line t/(s - s0) = a + b t."""
    elapsed = time - time[0]
    gained = settlement - settlement[0]
    usable = (elapsed > 0) & (gained > 0)
    elapsed = elapsed[usable]
    gained = gained[usable]
    if len(np.unique(elapsed)) < 2:
        return None
    weights = gained**2 / elapsed  # early ratios are mostly noise, so count less
    b, a = np.polyfit(elapsed, elapsed / gained, 1, w=weights)
    if b <= 0:
        return None

    def at(later: Array) -> Array:
        return settlement[0] + 1 / (a / (later - time[0]) + b)

    return Curve(float(settlement[0] + 1 / b), at)


def classical_curves(time: Array, settlement: Array) -> tuple[Curve | None, Curve | None]:
    """Asaoka's and the hyperbola, where the readings give them."""
    if not len(time):
        return None, None
    return asaoka_curve(time, settlement), hyperbola(time, settlement)
