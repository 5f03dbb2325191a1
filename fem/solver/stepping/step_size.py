"""Step sizes, in load factor, from the error of the step before."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from fem.mesh.mesh import Mesh
from fem.model.phases import Phase
from fem.model.schema import Spec
from fem.solver.stepping.progress import Progress

_WORTH_GROWING = 2.5
_MOST_FORESEEN = 1.3
_STRETCH = 0.1  # a step grows by up to this much, to save another before a stop
_FIRST_IN_YIELD = 0.25  # the first step where time plays no part but soil may yield, so that collapse is seen coming
_FIRST_UNDER_LOAD = 0.1  # where it does play one: a load that starts from nothing is smooth
_FIRST_AT_REST, _FIRST_AFTER_JOLT = 1e-3, 1e-4  # but creep and drainage start fast, most of all after a sudden load
_TABLE_STEPS, _MOST_TABLE_STEPS = 24, 100  # while a table crosses the soil, and in all if it comes from far beyond
_CLOSELY = 0.4  # of the time elapsed in a phase. A spline through such steps gives a rate to about 1 %
_OF_THE_DAY = 0.01  # but it need not be shorter than this share of the time since the start
_OF_AN_ELEMENT = 0.1  # but a step need not move it less than this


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


def first(progress: Progress, phase: Phase, loading: bool, timed: bool, jolted: bool, can_fail: bool) -> float:
    """A phase's first try. It is `timed` if soil creeps or consolidates in it, and `jolted` if the last was sudden."""
    if not timed:
        return _FIRST_IN_YIELD if can_fail and loading else 1.0
    if phase.number:
        return progress.first_step or _FIRST_UNDER_LOAD
    return _FIRST_AFTER_JOLT if jolted else _FIRST_UNDER_LOAD if loading else _FIRST_AT_REST


def longest(phase: Phase, mesh: Mesh) -> float:
    """How far ahead of a moving table soil may be wetted, and so the longest step. Infinite if it stays, or jumps."""
    if not phase.duration or phase.before.tables == phase.after.tables:
        return math.inf
    x, y = mesh.nodes[mesh.corners].T
    levels = np.array([phase.before.table_at(x), phase.after.table_at(x)])
    whole, inside = (np.ptp(part, axis=0).max() for part in (levels, levels.clip(y.min(), y.max())))
    each = max(_OF_AN_ELEMENT * np.median(np.ptp(y, axis=0)), phase.count * inside / _TABLE_STEPS)
    return max(float(each / whole), phase.count / _MOST_TABLE_STEPS) if inside else math.inf


def at_most(longest: float, progress: Progress) -> float:
    return min(progress.step_size, longest / (1 + _STRETCH))


def to_follow(spec: Spec, phase: Phase, progress: Progress) -> float:
    """The longest step that still lets a day or a rate be read between steps, where those are wanted."""
    if not (spec.follows_surface and phase.duration):
        return math.inf
    if any(stage.is_work for stage in spec.stages[phase.stage_number : spec.reference_stage + 1]):
        return math.inf
    return max(_CLOSELY * progress.load_factor, _OF_THE_DAY * phase.start / phase.duration, _FIRST_AFTER_JOLT)


def passes_horizon(stop: float, progress: Progress, longest: float) -> bool:
    """Whether the next step may."""
    reach = min(progress.load_factor + (1 + _STRETCH) * at_most(longest, progress), stop)
    return not progress.horizon or reach > progress.horizon + 1e-12


def towards(stop: float, progress: Progress) -> tuple[float, bool]:
    """The next of equal steps to a stop, and whether it is the last."""
    count = max(1, math.ceil((stop - progress.load_factor) / progress.step_size - _STRETCH))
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
