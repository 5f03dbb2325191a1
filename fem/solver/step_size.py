"""Step sizes, as shares of a phase, from the error of the step before."""

import bisect
import math
from typing import NamedTuple

from fem.solver.progress import Progress
from fem.solver.schedule import Phase

_WORTH_GROWING = 2.5
_MOST_FORESEEN = 1.3


class Stop(NamedTuple):
    share: float  # of the phase
    time: float
    is_output: bool


def stops_ahead(phase: Phase, done: float, times: list[float], extra: list[float]) -> list[Stop]:
    """Where steps must land: the sorted output times, `extra` shares of the phase, and its end."""
    near = 1e-12 * phase.end
    last = bisect.bisect_left(times, phase.end - near)
    stops = [
        Stop((time - phase.start) / phase.duration, time, True)
        for time in times[bisect.bisect(times, phase.start + near) : last]
    ]
    stops += [
        Stop(share, phase.start + share * phase.duration, False)
        for share in extra
        if share > max([0, *(s.share + 1e-3 for s in stops)])
    ]
    on_time = last < len(times) and times[last] <= phase.end + near
    return [
        *(stop for stop in stops if done < stop.share < 1),
        Stop(1.0, times[last] if on_time else phase.end, on_time and phase.duration > 0),
    ]


def towards(stop: float, progress: Progress) -> tuple[float, bool]:
    """The next of equal steps to a stop, and whether it is the last."""
    count = max(1, math.ceil((stop - progress.done) / progress.share - 0.1))
    return (stop - progress.done) / count, count == 1


def tolerance_factor(stop: float, reach: float, loading: bool) -> float:
    """By the next stop an early error has faded, or is small beside what a rising load has added."""
    return min(30.0, (stop / reach) ** (1 if loading else 0.5))


def _factor(error: float) -> float:
    return 0.9 * max(error, 1e-9) ** (-1 / 3)


def after_rejection(share: float, error: float, earlier: int) -> float:
    """After two `earlier` cuts in vain the error is not falling with the step's cube, as at the start of a load."""
    return share * (max(0.1, min(0.9 * _factor(error), 0.7 if earlier < 2 else 0.25)) if error < math.inf else 0.25)


def after_success(progress: Progress, share: float, error: float, struggled: bool, costly: bool) -> float:
    """The next step. Where new factors are `costly`, it keeps its size until it can grow a good deal."""
    factor = min(_factor(error), 1) if struggled else _factor(error)
    safe, progress.safe_share = progress.safe_share, share * factor
    if progress.done > share and not struggled:  # a solution that has been getting smoother will go on doing so
        factor *= min(max(share * factor / (safe or math.inf), 1), _MOST_FORESEEN)
    if progress.done <= share:
        progress.first_share = min(1.0, share * min(factor, 3))
    proposal = share * (1 if costly and 0.95 < factor < _WORTH_GROWING else min(factor, 5))
    if factor >= 1 and share < 0.5 * progress.share:  # cut short by a stop
        proposal = max(proposal, min(progress.share, share * factor))
    return min(proposal, max(2 * progress.done, progress.share))  # two or more points a decade draw a curve
