"""The search along a plan's range for the first value that meets its limits."""

import math

import numpy as np

from fem.studies.plans.trials import Trials

_SCAN = 9  # values, evenly along the range
_MAX_REFINEMENTS = 40
_BISECT_EVERY = 4  # steps, since interpolation is slow to find a jump
_OFF_THE_ENDS = 0.002  # of the gap between two values, which the next keeps from both

# The fraction of its limit within which a value is close enough
_CLOSE = 1e-4
_CLOSE_ON_A_CHOSEN_MESH = 2e-3  # a tenth of the usual tolerance. A factor of safety always has such a mesh


def least_value(trials: Trials) -> float | None:
    """Scan the range for the first value that meets the limits, then close in on it. None if no value does.

    The scan may be rough. The answer never is.
    """
    trials.scan([trials.rounded(value) for value in np.linspace(trials.first, trials.last, _SCAN)])
    for step in range(1, _MAX_REFINEMENTS):
        value = _next_value(trials, bisect=step % _BISECT_EVERY == 0)
        if value is None:
            break
        trials.judge(value)

    values = _in_order(trials)
    good = [value for value in values if trials.is_judged(value) and trials.meets_limits(value)]
    if not good:
        return None
    spare = _tolerance(trials)
    if any(trials.excess(value) > spare for value in values[values.index(good[0]) :]):
        trials.warnings["again"] = "Further along the range, the limit is passed again. See the trade-off curve."
    return good[0]


def _in_order(trials: Trials) -> list[float]:
    """The values so far, from the end of the range that is preferred."""
    return sorted(trials.tried, reverse=trials.first > trials.last)


def _tolerance(trials: Trials) -> float:
    return _CLOSE_ON_A_CHOSEN_MESH if trials.plan.safety or trials.has_chosen_mesh else _CLOSE


def _next_value(trials: Trials, bisect: bool) -> float | None:
    """The one to analyse in full. None if the search is over."""
    values = _in_order(trials)
    meeting = [k for k, value in enumerate(values) if trials.meets_limits(value)]
    if not meeting:
        return _unless_judged(trials, min(values, key=trials.excess))
    good = values[meeting[0]]
    if meeting[0] == 0 or -trials.excess(good) <= _tolerance(trials):
        return _unless_judged(trials, good)

    bad = values[meeting[0] - 1]
    if _are_neighbours(trials, bad, good):
        return _unless_judged(trials, good, bad)
    fraction = 0.5
    if not (bisect or trials.excess(bad) == math.inf):
        fraction = _crossing(trials, bad, good)
    off_the_ends = 1 / abs(good - bad) if trials.is_whole else _OFF_THE_ENDS
    return trials.rounded(bad + np.clip(fraction, off_the_ends, 1 - off_the_ends) * (good - bad))


def _unless_judged(trials: Trials, *values: float) -> float | None:
    """The first that has yet to be analysed in full."""
    return next((value for value in values if not trials.is_judged(value)), None)


def _are_neighbours(trials: Trials, bad: float, good: float) -> bool:
    least_gap = max(1e-3 * abs(good), 1e-6 * abs(trials.last - trials.first))
    if trials.is_whole:
        least_gap = max(least_gap, 1)
    return abs(good - bad) <= least_gap


def _crossing(trials: Trials, bad: float, good: float) -> float:
    """The fraction of the way from bad to good at which a smooth curve has half the tolerance to spare."""
    from scipy.interpolate import PchipInterpolator
    from scipy.optimize import brentq

    values = [value for value in _in_order(trials) if trials.excess(value) < math.inf]
    fractions = (np.array(values) - bad) / (good - bad)
    curve = PchipInterpolator(fractions, [trials.excess(value) + _tolerance(trials) / 2 for value in values])
    return float(brentq(curve, 0, 1))
