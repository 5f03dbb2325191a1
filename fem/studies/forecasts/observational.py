"""The two classical ways to carry on readings under a constant load."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from materials.support.arrays import Array


class Curve(NamedTuple):
    final: float
    at: Callable[[Array], Array]  # of later times


def asaoka_curve(time: Array, settlement: Array) -> Curve | None:
    """Asaoka (1978): it ends where settlement at equal intervals, against its previous value, meets the diagonal."""
    if len(np.unique(time)) < 3:
        return None
    times, interval = np.linspace(time[0], time[-1], min(len(time), 11), retstep=True)
    if np.ptp((even := np.interp(times, time, settlement))[:-1]) == 0:
        return None
    slope, intercept = np.polyfit(even[:-1], even[1:], 1)
    if not 0 < slope < 1:
        return None
    final = float(intercept / (1 - slope))
    return Curve(final, lambda later: final - (final - even[-1]) * slope ** ((later - time[-1]) / interval))


def hyperbola(time: Array, settlement: Array) -> Curve | None:
    """s = s0 + t/(a + b t), from the first reading on. Early ratios are mostly noise, so count less."""
    since, more = time - time[0], settlement - settlement[0]
    rows = (since > 0) & (more > 0)
    if len(np.unique(since[rows])) < 2:
        return None
    b, a = np.polyfit(since[rows], since[rows] / more[rows], 1, w=more[rows] ** 2 / since[rows])
    if b <= 0:
        return None
    return Curve(float(settlement[0] + 1 / b), lambda later: settlement[0] + 1 / (a / (later - time[0]) + b))


def classical_curves(time: Array, settlement: Array) -> tuple[Curve | None, Curve | None]:
    """Asaoka's and the hyperbola, where the readings give them."""
    return (asaoka_curve(time, settlement), hyperbola(time, settlement)) if len(time) else (None, None)
