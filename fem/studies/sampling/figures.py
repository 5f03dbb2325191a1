"""The few figures that a study keeps from each analysis. Each kind comes from an observer of its own."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from fem.mesh.locate import Locator
from fem.model.schema import Spec
from fem.results.measure.criteria import days_by_place
from fem.results.measure.fields import frame_nodes
from fem.results.measure.probes import Gauges, Probes, named_probes
from fem.results.measure.surface import Surface
from fem.results.measure.timeline import Course, Timeline, gradients_to_come, greatest, last_passed, still_to_come
from fem.results.pictures.curve_plots import smooth
from fem.solver.analysis import Observer
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from fem.stability.factors import SafetyChecks
from materials.errors import AnalysisError
from materials.support.arrays import Array

FOLLOWED = ("settlement", "gradient", "rate")  # the criteria, in the order of the figure "course"
_SAME_TIME = 1e-12  # of itself, by round-off
_INWARD = 1e-6  # of the way to an element's centre, so that a node is found in that element

Figures = dict[str, Array]


class FigureObserver(Observer, Protocol):
    def figures(self) -> Figures:
        """Once the analysis has finished. Raises AnalysisError if they are not all there."""


def stacked(outcomes: Sequence[Figures | str]) -> Figures:
    """The figures of those that finished, each with the sample as its first axis."""
    finished = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    if not finished:
        return {}
    figures = {}
    for name in finished[0]:
        figures[name] = np.array([outcome[name] for outcome in finished])
    return figures


def ready_days_of(spec: Spec, times: Array, sizes: Array, safe_days: Array) -> Array:
    """Of each sample, from the sizes of its "course" at [sample, FOLLOWED, time]."""
    later = times >= spec.construction_time
    days = [safe_days, np.full(len(sizes), spec.construction_time)]
    for row, name in enumerate(FOLLOWED):
        limit = spec.criteria.limits.get(name)
        if limit:
            days.append(last_passed(times[later], sizes[:, row, later].T, limit))
    return np.asarray(np.max(days, axis=0))


def _ends_construction(domain: Domain, moment: Moment) -> bool:
    return moment.ends_stage and domain.schedule.phases[moment.phase].stage_number == domain.spec.reference_stage


def _moved(ground: Ground, moment: Moment) -> Array:
    """At [element, node, direction]. Soil that is not finished has not moved."""
    finished = ground.domain.schedule.finished(moment.phase, moment.load_factor)
    return ground.moved() * finished[:, None, None]


def _last_present(domain: Domain) -> Array:
    return domain.schedule.present(len(domain.schedule.phases) - 1)


class SafetyFigures(SafetyChecks):
    """Each stage's factor, and the least that the analysis met. Slides that cannot govern are not looked for."""

    def __init__(self, ground: Ground) -> None:
        super().__init__(ground, listing=False)

    def figures(self) -> Figures:
        checks = self._ground.safety
        for check in checks:
            if np.isnan(check["factor"]):
                raise AnalysisError(f"the factor of safety of the stage '{check['stage']}' could not be found.")
        return {
            "safety": np.array([check["factor"] for check in checks]),
            "nearest_failure": np.array(self._ground.nearest_failure.get("factor", math.inf)),
        }


def _between_steps(steps: Array, values: Array, times: Array, ended: float) -> Array:
    """A point's settlement at these times, from that at each step. NaN while its soil is not there.

    It is straight between steps during the works, and smooth after they have `ended`. Where a sudden stage gives two
    values at one time, it is the first, as in history.csv.
    """
    is_there = np.isfinite(values)
    if not is_there.any():
        return np.full(len(times), np.nan)
    steps = steps[is_there]
    values = values[is_there]
    settlement = np.interp(times, steps, values, left=np.nan, right=np.nan)

    since, smoothed = smooth(steps - ended, values)
    if len(since) > 1:
        later = (times - ended > since[0]) & np.isfinite(settlement)
        settlement[later] = np.interp(np.log(times[later] - ended), np.log(since), smoothed)

    first_step = np.minimum(np.searchsorted(steps, times * (1 - _SAME_TIME)), len(steps) - 1)
    is_on_a_step = np.isclose(steps[first_step], times, rtol=_SAME_TIME, atol=0)
    return np.where(is_on_a_step, values[first_step], settlement)


class PointFigures:
    """The output points' settlement: at these times, when construction ends, after that, and at its peak."""

    def __init__(self, ground: Ground, times: Array) -> None:
        self._ground = ground
        self._times = times
        self._probes = named_probes(ground.domain)
        self._gauges = Gauges(self._probes, ground)
        is_existing = ground.domain.schedule.present(-1)[self._probes.elements]
        self._steps = [0.0]
        self._settlements = [np.where(is_existing, 0.0, np.nan)]
        self._last_of_construction = 0  # among the steps
        self._reference = np.zeros_like(ground.datum)  # the movement then

    def observe(self, moment: Moment) -> None:
        self._steps.append(moment.time)
        self._settlements.append(self._gauges.read(moment)[0])
        if _ends_construction(self._ground.domain, moment):
            self._last_of_construction = len(self._steps) - 1
            self._reference = _moved(self._ground, moment)

    def figures(self) -> Figures:
        steps = np.array(self._steps)
        settlements = np.array(self._settlements)
        ended = steps[self._last_of_construction]
        curves = [_between_steps(steps, values, self._times, ended) for values in settlements.T]

        reference = self._probes.interpolate(self._reference)[:, 1]
        after = self._probes.interpolate(self._ground.moved() - self._reference)[:, 1]
        peak = greatest(np.nan_to_num(settlements[self._last_of_construction :] - reference))
        is_left = _last_present(self._ground.domain)[self._probes.elements]
        return {
            "settlement": np.column_stack(curves),
            "reference": reference,
            "after": np.where(is_left, after, np.nan),
            "peak": np.where(is_left, peak, np.nan),
        }


def _worst_along(surface: Surface, course: Course, times: Array) -> Array:
    """[FOLLOWED, time]: the greatest of each on the surface, with its sign."""
    gradients = np.zeros((len(course.times), 1))
    if surface.gauge:
        gradients = np.abs(gradients_to_come(course, surface))
    followed = still_to_come(course.settlement), gradients, course.rate
    return np.array([np.interp(times, course.times, greatest(values, axis=1)) for values in followed])


class SurfaceFigures:
    """The surface's greatest movement and gradient. With criteria, also their course through these times."""

    def __init__(self, ground: Ground, times: Array) -> None:
        self._ground = ground
        self._times = times
        self._timeline = Timeline(ground)

    def observe(self, moment: Moment) -> None:
        self._timeline.observe(moment)

    def figures(self) -> Figures:
        spec = self._ground.domain.spec
        timeline = self._timeline
        peak = timeline.peak()
        figures = {"surface": np.array([peak.movement, peak.gradient])}
        if timeline.surface and spec.follows_surface:
            course = timeline.course()
            days = days_by_place(timeline, course, spec, self._ground.safety)
            figures["rate"] = np.array(np.abs(course.rate).max())
            figures["ready_day"] = np.array(max(by_place.max() for by_place in days.values()))
            figures["safe_day"] = np.array(np.max(days.get("safety", 0)))
            figures["course"] = _worst_along(timeline.surface, course, self._times)
        return figures


class FieldFigures:
    """Settlement at the nodes of the last frame of the `shared` domain: in all, and after construction."""

    def __init__(self, ground: Ground, shared: Domain) -> None:
        self._ground = ground
        self._shared = shared
        self._reference = np.zeros_like(ground.datum)

    def observe(self, moment: Moment) -> None:
        if _ends_construction(self._ground.domain, moment):
            self._reference = _moved(self._ground, moment)

    def figures(self) -> Figures:
        domain = self._ground.domain
        mesh = self._shared.mesh
        present = _last_present(self._shared)
        movements = self._ground.moved(), self._ground.moved() - self._reference
        if np.array_equal(domain.mesh.nodes, mesh.nodes):
            settlements = [-moved[present, :, -1] for moved in movements]
        else:  # a sample with a mesh of its own is read at the shared one's nodes
            places = mesh.nodes[mesh.elements[present]] * (1 - _INWARD) + _INWARD * mesh.centres[present, None]
            locator = Locator(domain.mesh, _last_present(domain))
            probes = Probes(domain, *locator.find(places.reshape(-1, 2)))
            settlements = [probes.interpolate(moved)[:, 1] for moved in movements]
        at_nodes = frame_nodes(self._shared, present)[2]
        return {"fields": np.array([at_nodes(values) for values in settlements], dtype=np.float32)}
