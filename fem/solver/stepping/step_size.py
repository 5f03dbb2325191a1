"""Step sizes, in load factor, from the error of the step before."""

import bisect
import math
from typing import NamedTuple

from fem.model.phases import Phase
from fem.model.schema import Spec
from fem.solver.stepping.progress import Progress

# A phase's first step
_FIRST_IN_YIELD = 0.25  # where time plays no part but soil may yield, so that a failure is seen coming
_FIRST_UNDER_LOAD = 0.1  # where it does play one: a load that starts from nothing is smooth
_FIRST_AT_REST = 1e-3  # but creep and drainage start fast
_FIRST_AFTER_JOLT = 1e-4  # and most of all after a sudden load
_MOST_FIRST_GROWTH = 3  # from one lift's first step to the next's

# The next step, from the error
_SAFETY = 0.9  # of the step that would just meet the tolerance
_MOST_GROWTH = 5
_MOST_FORESEEN = 1.3  # more growth, for a solution that has been getting smoother
_WORTH_GROWING = 2.5  # where a step of another size needs new factors
_WORTH_SHRINKING = 0.95
_LEAST_CUT = 0.7  # after a step is rejected
_DEEP_CUT = 0.25  # if it had no solution, or two cuts were in vain
_DEEPEST_CUT = 0.1
_MOST_LENIENCY = 30.0  # in tolerances, early in a phase

# Other bounds
_STRETCH = 0.1  # a step grows by up to this much, to save another before a stop
_LEAST_GAP = 1e-3  # between an extra stop and the output time before it
_CLOSELY = 0.4  # of the time elapsed in a phase. A spline through such steps gives a rate to about 1 %
_OF_THE_DAY = 0.01  # but a step need not be shorter than this share of the time since the start


class Stop(NamedTuple):
    load_factor: float
    time: float
    is_output: bool


def stops_ahead(phase: Phase, load_factor: float, times: list[float], extra: list[float]) -> list[Stop]:
    """Where steps must land: the sorted output times, `extra` load factors after those, and the phase's end."""
    round_off = 1e-12 * phase.end
    first = bisect.bisect(times, phase.start + round_off)
    last = bisect.bisect_left(times, phase.end - round_off)
    stops = [Stop((time - phase.start) / phase.duration, time, True) for time in times[first:last]]

    earliest_extra = stops[-1].load_factor + _LEAST_GAP if stops else 0
    stops += [Stop(at, phase.start + at * phase.duration, False) for at in extra if at > earliest_extra]
    ahead = [stop for stop in stops if load_factor < stop.load_factor < 1]

    ends_at_an_output = last < len(times) and times[last] <= phase.end + round_off
    if ends_at_an_output:
        return [*ahead, Stop(1.0, times[last], phase.duration > 0)]
    return [*ahead, Stop(1.0, phase.end, False)]


def first(progress: Progress, phase: Phase, loading: bool, timed: bool, jolted: bool, can_fail: bool) -> float:
    """A phase's first try. It is `timed` if soil creeps or consolidates in it, and `jolted` if the last was sudden."""
    if not timed:
        return _FIRST_IN_YIELD if can_fail and loading else 1.0
    if phase.number > 0:
        return progress.first_step or _FIRST_UNDER_LOAD
    if jolted:
        return _FIRST_AFTER_JOLT
    return _FIRST_UNDER_LOAD if loading else _FIRST_AT_REST


def at_most(longest: float, progress: Progress) -> float:
    """The next step, cut so that it is no longer than this even when it is stretched."""
    return min(progress.step_size, longest / (1 + _STRETCH))


def is_followed(spec: Spec, phase: Phase) -> bool:
    """Whether a day or a rate is to be read between the steps of this phase."""
    if not (phase.duration and spec.follows_surface):
        return False
    return not any(stage.is_work for stage in spec.stages[phase.stage_number : spec.reference_stage + 1])


def to_follow(phase: Phase, progress: Progress) -> float:
    """The longest step of a phase that `is_followed`."""
    return max(_CLOSELY * progress.load_factor, _OF_THE_DAY * phase.start / phase.duration, _FIRST_AFTER_JOLT)


def passes_horizon(stop: float, progress: Progress, longest: float) -> bool:
    """Whether the next step may."""
    reach = min(progress.load_factor + (1 + _STRETCH) * at_most(longest, progress), stop)
    return not progress.horizon or reach > progress.horizon + 1e-12


def towards(stop: float, progress: Progress) -> tuple[float, bool]:
    """The next of equal steps to a stop, and whether it is the last."""
    left = stop - progress.load_factor
    count = max(1, math.ceil(left / progress.step_size - _STRETCH))
    return left / count, count == 1


def tolerance_factor(stop: float, reach: float, loading: bool) -> float:
    """By the next stop an early error has faded, or is small beside what a rising load has added."""
    power = 1 if loading else 0.5
    return min(_MOST_LENIENCY, (stop / reach) ** power)


def _allowed_growth(error: float) -> float:
    """A step's error goes with its cube."""
    return _SAFETY * max(error, 1e-9) ** (-1 / 3)


def after_rejection(size: float, error: float, earlier: int) -> float:
    """After two `earlier` cuts in vain the error is not falling with the step's cube, as at the start of a load."""
    if not error < math.inf:
        return size * _DEEP_CUT
    most = _LEAST_CUT if earlier < 2 else _DEEP_CUT
    return size * max(_DEEPEST_CUT, min(_SAFETY * _allowed_growth(error), most))


def after_success(progress: Progress, size: float, error: float, struggled: bool, costly: bool) -> float:
    """The next step. Where new factors are `costly`, it keeps its size until it can grow a good deal."""
    growth = _allowed_growth(error)
    if struggled:
        growth = min(growth, 1)
    last_safe_step = progress.safe_step
    progress.safe_step = size * growth

    if progress.load_factor <= size:  # it was the phase's first
        progress.first_step = min(1.0, size * min(growth, _MOST_FIRST_GROWTH))
    elif last_safe_step and not struggled:  # a solution that has been getting smoother will go on doing so
        growth *= min(max(progress.safe_step / last_safe_step, 1), _MOST_FORESEEN)

    if costly and _WORTH_SHRINKING < growth < _WORTH_GROWING:
        proposal = size
    else:
        proposal = size * min(growth, _MOST_GROWTH)
    was_cut_short_by_a_stop = growth >= 1 and size < 0.5 * progress.step_size
    if was_cut_short_by_a_stop:
        proposal = max(proposal, min(progress.step_size, size * growth))

    # Two or more points a decade draw a curve.
    return min(proposal, max(2 * progress.load_factor, progress.step_size))
