"""The surface's settlement through the time after construction, and the day from which it meets some limits."""

import itertools
from typing import NamedTuple

import numpy as np

from fem.model.describe import stage_actions
from fem.model.schema import Spec
from fem.results.measure.surface import Surface, last_surface
from fem.saving import Resumable
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from materials.support.arrays import Array, Indices

_BETWEEN_STEPS = 12  # readings of the curve. Steps are at most 0.4 of the time elapsed, so these are 3 % apart
RATE_DAYS = 30.0  # over which a rate is taken. Just after loading, the rate at one instant has no bound


class Course(NamedTuple):
    """From the end of construction, at [time, place on the surface]."""

    times: Array
    settlement: Array
    rate: Array  # m a day


class Peak(NamedTuple):
    """The greatest movement of the surface since construction ended, up or down, and the steepest gradient of any."""

    movement: float
    x: float
    time: float
    gradient: float


class _Spell(NamedTuple):
    """Stages through which settlement is one smooth curve: several in a row that only wait, or any other alone."""

    first_stage: int
    waits: bool


def greatest(values: Array, axis: int = 0) -> Array:
    """Those that are furthest from zero, with their signs."""
    highest = values.max(axis=axis)
    lowest = values.min(axis=axis)
    return np.where(highest >= -lowest, highest, lowest)


def still_to_come(values: Array) -> Array:
    """For each time of [time, place], the greatest change from then to any later time, with its sign."""
    highest = np.maximum.accumulate(values[::-1])[::-1]
    lowest = np.minimum.accumulate(values[::-1])[::-1]
    return greatest(np.array([highest - values, lowest - values]))


def gradients_to_come(course: Course, surface: Surface) -> Array:
    """At [time, stretch of the gauge length]."""
    gradients = [surface.gradients(profile)[1] for profile in course.settlement]
    return still_to_come(np.array(gradients))


def _spells(spec: Spec) -> list[_Spell]:
    """The spell that each stage is in."""
    spells: list[_Spell] = []
    for number, stage in enumerate(spec.stages):
        installs_drains = any(drains.stage == stage.name for drains in spec.drains.values())
        waits = stage_actions(stage) == "wait" and not installs_drains
        if waits and spells and spells[-1].waits:
            spells.append(spells[-1])
        else:
            spells.append(_Spell(number, waits))
    return spells


def first_stage_followed(spec: Spec) -> int:
    """The number of the first in which a `Timeline` reads every step. It also reads the end of the one before."""
    after_construction = min(spec.reference_stage + 1, len(spec.stages) - 1)
    return _spells(spec)[after_construction].first_stage


def _smoothed(times: Array, values: Array, waits: bool, start: float) -> tuple[Array, Array]:
    """Closer times from `start` on, with their values. Soil that is left alone settles smoothly in log time."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    steps = len(times) - 1
    in_steps = np.arange(steps * _BETWEEN_STEPS + 1) / _BETWEEN_STEPS
    fine_times = np.interp(in_steps, np.arange(len(times)), times)
    start = max(start, times[0])
    fine_times = np.append(start, fine_times[fine_times > start])
    if not waits or len(times) < 4:
        return fine_times, PchipInterpolator(times, values)(fine_times)
    origin = 2 * times[0] - times[1]  # of log time: one step before the first
    spline = CubicSpline(np.log(times - origin), values)
    return fine_times, spline(np.log(fine_times - origin))


def mean_rates(times: Array, values: Array) -> Array:
    """The mean rates of values at [time, place], over RATE_DAYS.

    Those days are centred on each time, except near the first and the last. A jump in no time has no rate.
    """
    days = min(RATE_DAYS, np.ptp(times))
    if not days:
        return np.zeros(values.shape)
    changes = np.diff(values, axis=0, prepend=values[:1])
    changes[1:][np.diff(times) == 0] = 0
    without_jumps = np.cumsum(changes, axis=0)

    starts = np.clip(times - days / 2, times[0], times[-1] - days)
    gains = []
    for curve in without_jumps.T:
        gains.append(np.interp(starts + days, times, curve) - np.interp(starts, times, curve))
    return np.transpose(gains) / days


class Timeline(Resumable):
    """Reads the last surface after every step, from the start of the spell that follows construction.

    If construction ends within a spell, it reads from the start of that one.
    """

    kept = ("times", "stages", "settlements", "is_whole")

    def __init__(self, ground: Ground) -> None:
        spec = ground.domain.spec
        self._ground = ground
        self._spells = _spells(spec)
        self._first_stage = first_stage_followed(spec)
        self.surface = last_surface(ground.domain)
        self.is_whole = True  # unless the run resumed from a checkpoint that lacks the readings so far

        # Of each reading: its time, its stage, and the settlement along the surface.
        self.times = [0.0]
        self.stages = [self._first_stage - 1]
        self.settlements = [np.zeros(len(self.surface.x) if self.surface else 0)]

    def observe(self, moment: Moment) -> None:
        if not self.surface or not self.is_whole or moment.phase < 0:
            return
        stage = self._ground.domain.schedule.phases[moment.phase].stage_number
        settlement_is_followed = stage >= self._first_stage
        if not (settlement_is_followed or moment.ends_stage):
            return
        settlement = self.surface.probes.settlement(self._ground, moment)
        if settlement_is_followed:  # into new lists, since a saved state shares the old ones
            self.times = [*self.times, moment.time]
            self.stages = [*self.stages, stage]
            self.settlements = [*self.settlements, settlement]
        else:  # of the earlier stages, only the end of the last is needed
            self.times = [moment.time]
            self.stages = [stage]
            self.settlements = [settlement]

    @property
    def _end_of_construction(self) -> int:
        """Its place among the readings."""
        reference_stage = self._ground.domain.spec.reference_stage
        return max(k for k, stage in enumerate(self.stages) if stage <= reference_stage)

    def peak(self) -> Peak:
        """Of a finished analysis. Of equal movements, it takes the latest."""
        assert self.surface
        ended = self._end_of_construction
        moved = np.array(self.settlements[ended:]) - self.settlements[ended]
        latest_first = np.abs(moved[::-1])
        steps_back, place = np.unravel_index(latest_first.argmax(), moved.shape)
        reading = -1 - int(steps_back)
        return Peak(
            movement=float(moved[reading, place]),
            x=float(self.surface.x[place]),
            time=self.times[reading],
            gradient=max(self.surface.steepest(profile)[0] for profile in moved),
        )

    def _readings_by_spell(self) -> list[tuple[_Spell, Indices]]:
        """The numbers of the readings in each spell, led by the last one before it."""
        groups = []
        numbers = range(1, len(self.times))
        for spell, group in itertools.groupby(numbers, key=lambda k: self._spells[self.stages[k]]):
            readings = list(group)
            groups.append((spell, np.array([readings[0] - 1, *readings])))
        return groups

    def course(self) -> Course:
        """Of a finished analysis, smoothed between its steps."""
        times = np.array(self.times)
        settlements = np.array(self.settlements)
        ended = self._end_of_construction
        time_pieces = [times[[ended]]]
        settlement_pieces = [settlements[[ended]]]
        for spell, readings in self._readings_by_spell():
            if readings[-1] <= ended:
                continue
            apart = readings[np.append(True, np.diff(times[readings]) > 0)]
            if len(apart) > 1:
                piece_times, piece = _smoothed(times[apart], settlements[apart], spell.waits, times[ended])
            else:  # the spell takes no time, so only its end counts
                piece_times = times[readings[-1:]]
                piece = settlements[readings[-1:]]
            time_pieces.append(piece_times)
            settlement_pieces.append(piece)
        fine_times = np.concatenate(time_pieces)
        settlement = np.concatenate(settlement_pieces)
        return Course(fine_times, settlement, mean_rates(fine_times, settlement))


def last_passed(times: Array, sizes: Array, limit: float) -> Array:
    """For each column of [time, place], when it last falls to the limit. Infinite if it ends above."""
    over = sizes > limit
    last_over = len(times) - 1 - over[::-1].argmax(axis=0)
    following = np.minimum(last_over + 1, len(times) - 1)

    # Interpolate between the last time over the limit and the next.
    places = np.arange(sizes.shape[1])
    above = sizes[last_over, places]
    below = sizes[following, places]
    fraction = np.clip((above - limit) / (above - below + 1e-300), 0, 1)
    days = times[last_over] + fraction * (times[following] - times[last_over])

    days = np.where(over.any(axis=0), days, times[0])
    return np.where(over[-1], np.inf, days)


def ready_days(course: Course, surface: Surface, limits: dict[str, float]) -> dict[str, Array]:
    """For each limit on settlement, gradient or rate: the day from which each place meets it."""
    days = {}
    if "settlement" in limits:
        to_come = np.abs(still_to_come(course.settlement))
        days["settlement"] = last_passed(course.times, to_come, limits["settlement"])
    if "rate" in limits:
        days["rate"] = last_passed(course.times, np.abs(course.rate), limits["rate"])
    if "gradient" in limits:  # a place must meet it over every stretch of the gauge length that has the place in it
        to_come = np.abs(gradients_to_come(course, surface))
        by_stretch = last_passed(course.times, to_come, limits["gradient"])
        starts, _ = surface.gradients(course.settlement[0])
        days["gradient"] = np.array([by_stretch[surface.stretches_over(x, starts)].max() for x in surface.x])
    return days
