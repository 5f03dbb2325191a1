"""The surface's settlement through the time after construction, and the day from which it meets some limits."""

import itertools
from typing import NamedTuple

import numpy as np

from fem.model.describe import stage_actions
from fem.model.schema import Spec
from fem.results.measure.surface import Surface
from fem.saving import Resumable
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from materials.support.arrays import Array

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
    return still_to_come(np.array([surface.gradients(profile)[1] for profile in course.settlement]))


def _spells(spec: Spec) -> list[tuple[int, bool]]:
    """For each stage: the first of the run of stages that it is in, and whether they only wait. Others stand alone."""
    found: list[tuple[int, bool]] = []
    for number, stage in enumerate(spec.stages):
        waits = stage_actions(stage) == "wait" and not any(
            drains.stage == stage.name for drains in spec.drains.values()
        )
        found.append(found[-1] if waits and found and found[-1][1] else (number, waits))
    return found


def _smoothed(times: Array, values: Array, waits: bool, start: float) -> tuple[Array, Array]:
    """Times from `start` on, with their values. Soil that is left alone settles smoothly in log time."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    fine = np.interp(np.arange((len(times) - 1) * _BETWEEN_STEPS + 1) / _BETWEEN_STEPS, np.arange(len(times)), times)
    fine = np.append(max(start, times[0]), fine[fine > max(start, times[0])])
    if not waits or len(times) < 4:
        return fine, PchipInterpolator(times, values)(fine)
    origin = 2 * times[0] - times[1]
    return fine, CubicSpline(np.log(times - origin), values)(np.log(fine - origin))


def mean_rates(times: Array, values: Array) -> Array:
    """Of [time, place], over the RATE_DAYS round each time, or the nearest such days. A jump in no time has no rate."""
    days = min(RATE_DAYS, np.ptp(times))
    if not days:
        return np.zeros(values.shape)
    changes = np.diff(values, axis=0, prepend=values[:1])
    changes[1:][np.diff(times) == 0] = 0
    gradual = np.cumsum(changes, axis=0)
    starts = np.clip(times - days / 2, times[0], times[-1] - days)
    rates = [np.interp(starts + days, times, curve) - np.interp(starts, times, curve) for curve in gradual.T]
    return np.transpose(rates) / days


class Timeline(Resumable):
    """Reads the last surface after every step, from the start of the spell in which construction ends."""

    kept = ("times", "stages", "settlements", "is_whole")

    def __init__(self, ground: Ground) -> None:
        domain = ground.domain
        self._ground, self._spells = ground, _spells(domain.spec)
        last = domain.schedule.present(len(domain.schedule.phases) - 1)
        self.surface = Surface(domain, last) if last.any() else None
        self.is_whole = True  # unless the run began in a release that did not follow the surface
        self._first = self._spells[min(domain.spec.reference_stage + 1, len(self._spells) - 1)][0]
        self.times, self.stages = [0.0], [self._first - 1]
        self.settlements = [np.zeros(len(self.surface.x) if self.surface else 0)]

    def observe(self, moment: Moment) -> None:
        schedule = self._ground.domain.schedule
        stage = schedule.phases[moment.phase].stage_number
        if self.surface and self.is_whole and moment.phase >= 0 and (stage >= self._first or moment.ends_stage):
            probes, keep = self.surface.probes, slice(None) if stage >= self._first else slice(0)
            settlement = probes.movement(self._ground)[:, 1] * schedule.finished(
                moment.phase, moment.load_factor, probes.elements
            )
            self.times, self.stages = [*self.times[keep], moment.time], [*self.stages[keep], stage]
            self.settlements = [*self.settlements[keep], settlement]

    @property
    def _end_of_construction(self) -> int:
        """Its place among the readings."""
        return max(k for k, stage in enumerate(self.stages) if stage <= self._ground.domain.spec.reference_stage)

    def peak(self) -> Peak:
        """Of a finished analysis."""
        assert self.surface
        ended = self._end_of_construction
        moved = np.array(self.settlements[ended:]) - self.settlements[ended]
        latest_first = np.abs(moved[::-1])
        steps_back, place = np.unravel_index(latest_first.argmax(), moved.shape)
        movement = float(moved[-1 - steps_back, place])
        gradient = max(self.surface.steepest(profile)[0] for profile in moved)
        return Peak(movement, float(self.surface.x[place]), self.times[-1 - int(steps_back)], gradient)

    def course(self) -> Course:
        """Of a finished analysis."""
        times = np.array(self.times)
        values = np.array(self.settlements)
        ended = self._end_of_construction
        parts = [(times[ended : ended + 1], values[ended : ended + 1])]
        for (_, waits), group in itertools.groupby(range(1, len(times)), lambda k: self._spells[self.stages[k]]):
            rows = np.array(list(group))
            rows = np.append(rows[0] - 1, rows)
            if rows[-1] <= ended:
                continue
            apart = rows[np.append(True, np.diff(times[rows]) > 0)]
            if len(apart) > 1:
                parts.append(_smoothed(times[apart], values[apart], waits, times[ended]))
            else:
                parts.append((times[rows[-1:]], values[rows[-1:]]))
        fine, settlement = map(np.concatenate, zip(*parts, strict=True))
        return Course(fine, settlement, mean_rates(fine, settlement))


def last_passed(times: Array, sizes: Array, limit: float) -> Array:
    """For each column of [time, place], when it last falls to the limit. Infinite if it ends above."""
    over = sizes > limit
    last, places = len(times) - 1 - over[::-1].argmax(axis=0), np.arange(sizes.shape[1])
    after = np.minimum(last + 1, len(times) - 1)
    share = (sizes[last, places] - limit) / (sizes[last, places] - sizes[after, places] + 1e-300)
    day = times[last] + np.clip(share, 0, 1) * (times[after] - times[last])
    return np.where(over[-1], np.inf, np.where(over.any(axis=0), day, times[0]))


def ready_days(course: Course, surface: Surface, limits: dict[str, float]) -> dict[str, Array]:
    """For each limit on settlement, gradient or rate: the day from which each place meets it."""
    sizes = {"settlement": still_to_come(course.settlement), "rate": course.rate}
    found = {name: last_passed(course.times, np.abs(sizes[name]), limits[name]) for name in sizes if name in limits}
    if "gradient" in limits:  # a place must meet it over every stretch of the gauge length that has the place in it
        days = last_passed(course.times, np.abs(gradients_to_come(course, surface)), limits["gradient"])
        middles = surface.gradients(course.settlement[0])[0] + surface.gauge / 2
        found["gradient"] = np.array([days[np.abs(middles - x) <= 0.5001 * surface.gauge].max() for x in surface.x])
    return found
