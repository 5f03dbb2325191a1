"""The surface's settlement through the time after construction, and the day from which it meets some limits."""

import itertools
from typing import NamedTuple

import numpy as np

from fem.model.describe import stage_actions
from fem.model.schema import Spec
from fem.results.measure.surface import Surface
from fem.saving import Resumable
from fem.solver.ground import Ground
from fem.solver.progress import Moment
from materials.support.arrays import Array

_BETWEEN_STEPS = 12  # readings of the curve. Steps are at most 0.4 of the time elapsed, so these are 3 % apart


class Course(NamedTuple):
    """From the end of construction, at [time, place on the surface]."""

    times: Array
    to_come: Array  # m of settlement until the model's end
    rate: Array  # m a day


def _spells(spec: Spec) -> list[tuple[int, bool]]:
    """For each stage: the first of the run of stages that it is in, and whether they only wait. Others stand alone."""
    found: list[tuple[int, bool]] = []
    for number, stage in enumerate(spec.stages):
        waits = stage_actions(stage) == "wait" and not any(
            drains.stage == stage.name for drains in spec.drains.values()
        )
        found.append(found[-1] if waits and found and found[-1][1] else (number, waits))
    return found


def _smoothed(times: Array, values: Array, waits: bool, start: float) -> tuple[Array, Array, Array]:
    """Times from `start` on, with the values and their rates. Soil that is left alone settles smoothly in log time."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    fine = np.interp(np.arange((len(times) - 1) * _BETWEEN_STEPS + 1) / _BETWEEN_STEPS, np.arange(len(times)), times)
    fine = np.append(max(start, times[0]), fine[fine > max(start, times[0])])
    if not waits or len(times) < 4:
        curve = PchipInterpolator(times, values)
        return fine, curve(fine), curve(fine, 1)
    origin = 2 * times[0] - times[1]
    curve, logs = CubicSpline(np.log(times - origin), values), np.log(fine - origin)
    rates = curve(logs, 1) / (fine - origin)[:, None]
    rates[fine < times[1]] = (values[1] - values[0]) / (times[1] - times[0])  # it may have none at a sudden start
    return fine, curve(logs), rates


class Timeline(Resumable):
    """Reads the last surface after every step, from the start of the spell in which construction ends."""

    kept = ("times", "stages", "settlements")

    def __init__(self, ground: Ground) -> None:
        site = ground.site
        self._ground, self._spells = ground, _spells(site.spec)
        last = site.schedule.present(len(site.schedule.phases) - 1)
        self.surface = Surface(site, last) if site.spec.follows_surface and last.any() else None
        self._first = self._spells[min(site.spec.reference_stage + 1, len(self._spells) - 1)][0]
        self.times, self.stages = [0.0], [self._first - 1]
        self.settlements = [np.zeros(len(self.surface.x) if self.surface else 0)]

    def observe(self, moment: Moment) -> None:
        schedule = self._ground.site.schedule
        stage = schedule.phases[moment.phase].stage_number
        if self.surface and moment.phase >= 0 and (stage >= self._first or moment.ends_stage):
            probes, keep = self.surface.probes, slice(None) if stage >= self._first else slice(0)
            settlement = probes.movement(self._ground)[:, 1] * schedule.finished(
                moment.phase, moment.load_factor, probes.elements
            )
            self.times, self.stages = [*self.times[keep], moment.time], [*self.stages[keep], stage]
            self.settlements = [*self.settlements[keep], settlement]

    def course(self) -> Course:
        """Of a finished analysis. Sudden stages move the ground, but have no rate."""
        spec, times, values = self._ground.site.spec, np.array(self.times), np.array(self.settlements)
        ended = max(k for k, stage in enumerate(self.stages) if stage <= spec.reference_stage)
        parts = [(times[ended : ended + 1], values[ended : ended + 1], 0 * values[:1])]
        for (_, waits), group in itertools.groupby(range(1, len(times)), lambda k: self._spells[self.stages[k]]):
            rows = np.array(list(group))
            rows = np.append(rows[0] - 1, rows)
            if rows[-1] > ended and len(apart := rows[np.append(True, np.diff(times[rows]) > 0)]) > 1:
                parts.append(_smoothed(times[apart], values[apart], waits, times[ended]))
            elif rows[-1] > ended:
                parts.append((times[rows[-1:]], values[rows[-1:]], 0 * values[:1]))
        found, settlement, rate = map(np.concatenate, zip(*parts, strict=True))
        return Course(found, values[-1] - settlement, rate)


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
    sizes = {"settlement": course.to_come, "rate": course.rate}
    found = {name: last_passed(course.times, np.abs(sizes[name]), limits[name]) for name in sizes if name in limits}
    if "gradient" in limits:  # a place must meet it over every stretch of the gauge length that has the place in it
        gradients = [surface.gradients(profile) for profile in course.to_come]
        days = last_passed(course.times, np.abs([values for _, values in gradients]), limits["gradient"])
        middles = gradients[0][0] + surface.gauge / 2
        found["gradient"] = np.array([days[np.abs(middles - x) <= 0.5001 * surface.gauge].max() for x in surface.x])
    return found
