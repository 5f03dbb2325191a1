"""Step sizes, in load factor, from the error of the step before."""

import bisect
import math
from typing import NamedTuple

from fem.solver.progress import Progress
from fem.solver.schedule import Phase

_WORTH_GROWING = 2.5
_MOST_FORESEEN = 1.3


class Stop(NamedTuple):
    load_factor: float
    time: float
    is_output: bool


def stops_ahead(phase: Phase, load_factor: float, times: list[float], extra: list[float]) -> list[Stop]:
    """Where steps must land: the sorted output times, `extra` load factors, and its end."""
    near = 1e-12 * phase.end
    last = bisect.bisect_left(times, phase.end - near)
    stops = [
        Stop((time - phase.start) / phase.duration, time, True)
        for time in times[bisect.bisect(times, phase.start + near) : last]
    ]
    stops += [
        Stop(at, phase.start + at * phase.duration, False)
        for at in extra
        if at > max([0, *(s.load_factor + 1e-3 for s in stops)])
    ]
    on_time = last < len(times) and times[last] <= phase.end + near
    return [
        *(stop for stop in stops if load_factor < stop.load_factor < 1),
        Stop(1.0, times[last] if on_time else phase.end, on_time and phase.duration > 0),
    ]


def towards(stop: float, progress: Progress) -> tuple[float, bool]:
    """The next of equal steps to a stop, and whether it is the last."""
    count = max(1, math.ceil((stop - progress.load_factor) / progress.step_size - 0.1))
    return (stop - progress.load_factor) / count, count == 1


def tolerance_factor(stop: float, reach: float, loading: bool) -> float:
    """By the next stop an early error has faded, or is small beside what a rising load has added."""
    return min(30.0, (stop / reach) ** (1 if loading else 0.5))


def _factor(error: float) -> float:
    return 0.9 * max(error, 1e-9) ** (-1 / 3)


def after_rejection(size: float, error: float, earlier: int) -> float:
    """After two `earlier` cuts in vain the error is not falling with the step's cube, as at the start of a load."""
    return size * (max(0.1, min(0.9 * _factor(error), 0.7 if earlier < 2 else 0.25)) if error < math.inf else 0.25)


def after_success(progress: Progress, size: float, error: float, struggled: bool, costly: bool) -> float:
    """The next step. Where new factors are `costly`, it keeps its size until it can grow a good deal."""
    factor = min(_factor(error), 1) if struggled else _factor(error)
    safe, progress.safe_step = progress.safe_step, size * factor
    if progress.load_factor > size and not struggled:  # a solution that has been getting smoother will go on doing so
        factor *= min(max(size * factor / (safe or math.inf), 1), _MOST_FORESEEN)
    if progress.load_factor <= size:
        progress.first_step = min(1.0, size * min(factor, 3))
    proposal = size * (1 if costly and 0.95 < factor < _WORTH_GROWING else min(factor, 5))
    if factor >= 1 and size < 0.5 * progress.step_size:  # cut short by a stop
        proposal = max(proposal, min(progress.step_size, size * factor))
    return min(proposal, max(2 * progress.load_factor, progress.step_size))  # two or more points a decade draw a curve
