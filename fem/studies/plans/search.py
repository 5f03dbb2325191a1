"""The search along a plan's range for the first value that meets its limits."""

import math

import numpy as np

from fem.studies.plans.trials import Trials

_SCAN = 9  # values, evenly along the range
_MAX_REFINEMENTS = 30
_CLOSE = 1e-4  # the fraction of its limit within which a value is close enough
_CLOSE_FOR_SAFETY = 2e-3  # the same, in a plan that has a least factor of safety


def least_value(trials: Trials) -> float | None:
    """Scan the range for the first value that meets the limits, then close in on it. None if no value does."""
    scan = [trials.rounded(value) for value in np.linspace(trials.first, trials.last, _SCAN)]
    trials.judge(scan[0])  # which chooses the mesh, and shows any fault in the plan
    trials.judge_ahead(scan[1:])
    meets = [trials.meets_limits(value) for value in scan]
    if not any(meets):
        return None
    first = meets.index(True)
    if first == 0:
        return scan[0]
    if not all(meets[first:]):
        trials.warnings["again"] = "Further along the range, the limit is passed again. See the trade-off curve."
    return _close_in(trials, bad=scan[first - 1], good=scan[first])


def _is_close_enough(trials: Trials, bad: float, good: float) -> bool:
    least_gap = max(1e-3 * abs(good), 1e-6 * abs(trials.last - trials.first))
    if trials.is_whole:
        least_gap = max(least_gap, 1)
    spare = -trials.excess(good)
    tolerance = _CLOSE_FOR_SAFETY if trials.plan.safety else _CLOSE
    return abs(good - bad) <= least_gap or spare <= tolerance


def _close_in(trials: Trials, bad: float, good: float) -> float:
    """By false position, between a value that misses the limits and one that meets them. Every third step bisects."""
    for step in range(_MAX_REFINEMENTS):
        if _is_close_enough(trials, bad, good):
            break
        over = trials.excess(bad)
        under = -trials.excess(good)
        if trials.is_whole or over == math.inf or step % 3 == 2:
            fraction = 0.5
        else:
            fraction = np.clip(over / (over + under), 0.02, 0.98)
        value = trials.rounded(bad + fraction * (good - bad))
        if trials.meets_limits(value):
            good = value
        else:
            bad = value
    return good
