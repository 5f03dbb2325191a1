"""From columns of readings to one history: where steps start, and whether time restarts at them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from materials.errors import InputError
from materials.support.arrays import Array, Indices, Mask

Fail = Callable[[str, int], InputError]  # an error at a reading
SAME = 0.02  # of the largest reading: two that differ by less are alike
_LONG_PAUSE = 30  # times the interval between the first two readings of the next step


def _last_readings(first: Indices, count: int) -> Indices:
    return np.append(first[1:], count) - 1


@dataclass
class Steps:
    """How a specimen's readings fall into load steps."""

    first: Indices  # the first reading of each step
    clock: Array  # each reading's time since its load went on
    load_times: Array  # when each load went on, from the test's start
    note: str  # how the file's times were understood

    @property
    def last(self) -> Indices:
        """The last reading of each step."""
        return _last_readings(self.first, len(self.clock))

    @property
    def timed(self) -> bool:
        """Whether any step has more than one reading."""
        return len(self.clock) > len(self.first)

    def only(self, keep: Mask) -> "Steps":
        """With fewer readings. The loads still go on when they did."""
        step_of_reading = self.spread(np.arange(len(self.first)))
        kept_steps, first = np.unique(step_of_reading[keep], return_index=True)
        return Steps(first, self.clock[keep], self.load_times[kept_steps], self.note)

    def spread(self, values: Array) -> Array:
        """One value a step, repeated for each of its readings."""
        return np.repeat(values, self.last - self.first + 1)


def untimed_steps(first: Indices, stress: Array, step_time: float, *, starts_at_rest: bool) -> Steps:
    """For a file with no times, whose readings are the ends of steps.

    A step with no load takes no time. Nor does the first, if the test `starts_at_rest` under it.
    """
    durations = np.where(stress[first] > 0, step_time, 0.0)
    if starts_at_rest:
        durations[0] = 0.0
    clock = np.repeat(durations, np.diff(first, append=len(stress)))
    load_times = np.cumsum(durations) - durations
    return Steps(first, clock, load_times, f"no times, so each step is taken to last {step_time:g} d")


def _time_restarts(first: Indices, last: Indices, time: Array, fail: Fail) -> bool:
    """Whether time counts from each step's load, rather than from the test's start."""
    read_once = first == last
    if read_once.all() and (np.diff(time) <= 0).any():
        return True  # one reading a step, each with its own duration

    # At each change of load
    time_before = time[last[:-1]]
    time_after = time[first[1:]]
    goes_back = time_after < time_before
    if not goes_back.any():
        return False

    # A restart does not show after a step of no length, nor in a step that is read only at its end.
    after_empty_step = time_before <= time[0]
    only_end_read = read_once[1:] & (time_after == time_before)
    may_restart = goes_back | after_empty_step | only_end_read
    if not may_restart.all():
        raise fail("time restarts at some load steps but not at this one.", first[1:][may_restart.argmin()])
    return True


def _load_times(first: Indices, last: Indices, time: Array) -> Array:
    """When each load goes on, in a file whose time runs on.

    That is at the reading before it, unless a long pause is followed by quick readings. Then it is as long before
    the step's first reading as the first load was before the test's first reading.
    """
    time_before = time[last[:-1]]
    time_after = time[first[1:]]
    second_readings = np.minimum(first[1:] + 1, last[1:])
    pause = time_after - time_before
    next_interval = time[second_readings] - time_after
    paused = (pause > _LONG_PAUSE * next_interval) & (next_interval > 0) & (pause > 2 * time[0])
    return np.append(0, np.where(paused, time_after - time[0], time_before))


def timed_steps(first: Indices, time: Array, fail: Fail) -> Steps:
    """For a file with times, which may restart at each step or run on."""
    backwards = np.setdiff1d(np.flatnonzero(np.diff(time, prepend=0) < 0), first[1:])
    if len(backwards):
        raise fail(
            "time goes backwards here under the same load. Sort the rows, or name a repeat test in a specimen column.",
            backwards[0],
        )
    last = _last_readings(first, len(time))
    if _time_restarts(first, last, time, fail):
        load_times = np.append(0, np.cumsum(time[last[:-1]]))
        return Steps(first, time, load_times, "time restarts at each step")
    load_times = _load_times(first, last, time)
    clock = time - np.repeat(load_times, last - first + 1)
    return Steps(first, clock, load_times, "time runs on")


def reads_before_load(steps: Steps, values: Array) -> bool | None:
    """Whether a reading at time 0 of a step shows the specimen before its load. None if no later step has one.

    It does if such readings repeat the last of the step before.
    """
    at_time_zero = steps.clock[steps.first[1:]] == 0
    if not at_time_zero.any():
        return None
    jumps = np.abs(values[steps.first[1:]] - values[steps.last[:-1]])
    return bool(np.median(jumps[at_time_zero]) <= 0.25 * SAME * np.ptp(values))
