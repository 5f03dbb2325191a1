"""One analysis of a study, and the few figures that are kept from it. This is what a worker runs."""

import contextlib
import copy
import functools
import os
import pickle
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import numpy as np

from fem.mesh.locate import Locator
from fem.mesh.mesh import Mesh
from fem.model.schema import Spec, ValleySurvey
from fem.model.soil import Soil
from fem.results.measure.criteria import days_by_place
from fem.results.measure.fields import frame_nodes
from fem.results.measure.probes import Gauges, Probes, named_probes
from fem.results.measure.surface import Surface
from fem.results.measure.timeline import Course, Timeline, gradients_to_come, greatest, still_to_come
from fem.results.pictures.curve_plots import smooth
from fem.saving import Saved
from fem.solver.analysis import Analysis
from fem.solver.state.domain import Domain
from fem.stability.factors import with_safety
from materials.errors import AnalysisError, InputError
from materials.support.arrays import Array

FOLLOWED = ("settlement", "gradient", "rate")  # the criteria, in the order of the figure "course"
Outcome = dict[str, Array] | str  # figures, or why there are none


@dataclass
class Sample:
    """How it differs from the job's model."""

    soils: dict[str, dict[str, Any]] = field(default_factory=dict)  # the tables of the materials that vary
    tables: dict[str, Any] = field(default_factory=dict)  # other parts of the checked model, by name
    valley: ValleySurvey = field(default_factory=ValleySurvey, repr=False)
    mesh: Mesh | None = field(default=None, repr=False)  # if the job's does not fit it

    def domain(self, job: "Job") -> Domain:
        materials = job.spec.materials | {name: Soil.model_validate(table) for name, table in self.soils.items()}
        if not self.tables:
            return job.domain.varied(materials=materials)
        return Domain(job.spec.on_valley(self.valley, materials=materials, **self.tables), self.mesh or job.mesh)


@dataclass
class Job:
    """What every sample of a study shares. Steps land on the model's output times; other `times` are interpolated."""

    spec: Spec
    mesh: Mesh
    times: Array
    fields: bool
    start: Saved | None = None  # an analysis to go on from, if the samples vary nothing and need no earlier figure

    def pack(self) -> bytes:
        """For another process or machine. A user's laws travel by value, since it may not have their files."""
        laws = {soil.behaviour.law for soil in self.spec.materials.values() if not soil.behaviour.built_in}
        own = sorted(laws, key=lambda law: law.name)
        for law in own:
            if module := sys.modules.get(law.__module__):
                cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps((own, pickle.dumps(self)))

    @functools.cached_property
    def domain(self) -> Domain:
        return Domain(self.spec, self.mesh)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "domain"}


@functools.lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Job:
    laws, job = pickle.loads(packed)
    for law in laws:
        law.__init_subclass__()  # it was made empty and filled in afterwards
    return pickle.loads(job)


def _between_steps(steps: Array, values: Array, times: Array, ended: float) -> Array:
    """A point's settlement at these times, from that at each step. NaN while its soil is not there.

    It is straight between steps during the works, and smooth after. Where a sudden stage gives two values at one time,
    it is the first, as in history.csv.
    """
    steps, values = steps[np.isfinite(values)], values[np.isfinite(values)]
    if not len(steps):
        return np.full(len(times), np.nan)
    found = np.interp(times, steps, values, left=np.nan, right=np.nan)
    since, later = smooth(steps - ended, values)
    if len(since) > 1:
        inside = (times - ended > since[0]) & np.isfinite(found)
        found[inside] = np.interp(np.log(times[inside] - ended), np.log(since), later)
    first = np.minimum(np.searchsorted(steps, times * (1 - 1e-12)), len(steps) - 1)
    return np.where(np.isclose(steps[first], times, rtol=1e-12, atol=0), values[first], found)


def _worst_along(surface: Surface, course: Course, times: Array) -> Array:
    """[FOLLOWED, time]: the greatest of each on the surface, with its sign."""
    gradients = np.abs(gradients_to_come(course, surface)) if surface.gauge else np.zeros((len(course.times), 1))
    followed = still_to_come(course.settlement), gradients, course.rate
    return np.array([np.interp(times, course.times, greatest(values, axis=1)) for values in followed])


def _fields(job: Job, domain: Domain, moved: list[Array]) -> Array:
    """Settlement at the nodes of the job's last frame. A sample with a mesh of its own is read at those places."""
    last = len(domain.schedule.phases) - 1
    own, present = job.domain.mesh, job.domain.schedule.present(last)
    if np.array_equal(domain.mesh.nodes, own.nodes):
        values = [-part[present, :, -1] for part in moved]
    else:
        inside = own.nodes[own.elements[present]] * (1 - 1e-6) + 1e-6 * own.centres[present, None]
        probes = Probes(domain, *Locator(domain.mesh, domain.schedule.present(last)).find(inside.reshape(-1, 2)))
        values = [probes.interpolate(part)[:, 1] for part in moved]
    return np.array(list(map(frame_nodes(job.domain, present)[2], values)), dtype=np.float32)


def _analyse(job: Job, sample: Sample) -> dict[str, Array]:
    domain = sample.domain(job)
    analysis = Analysis(domain, copy.deepcopy(job.start))
    probes = named_probes(domain)
    schedule = domain.schedule
    stage = domain.spec.reference_stage
    ground = analysis.ground
    reference = np.zeros_like(analysis.ground.datum)
    ended, gauges, timeline = 0.0, Gauges(probes, ground), Timeline(ground)
    trace = [[0.0, *np.where(schedule.present(-1)[probes.elements], 0.0, np.nan)]]
    steps_of_the_works = 0
    for moment in with_safety(analysis, listing=False):
        trace.append([moment.time, *gauges.read(moment)[0].tolist()])
        timeline.observe(moment)
        if moment.ends_stage and schedule.phases[moment.phase].stage_number == stage:
            reference = ground.moved() * schedule.finished(moment.phase, moment.load_factor)[:, None, None]
            ended = moment.time
            steps_of_the_works = len(trace) - 1
    for found in (found for found in ground.safety if np.isnan(found["factor"])):
        raise AnalysisError(f"the factor of safety of the stage '{found['stage']}' could not be found.")
    after = ground.moved() - reference
    present = schedule.present(len(schedule.phases) - 1)
    peak = timeline.peak()
    steps, *points = np.array(trace).T
    at_the_end_of_the_works = probes.interpolate(reference)[:, 1]
    later = np.nan_to_num(np.array(trace)[steps_of_the_works:, 1:] - at_the_end_of_the_works)
    figures = {
        "settlement": np.column_stack([_between_steps(steps, values, job.times, ended) for values in points]),
        "safety": np.array([found["factor"] for found in ground.safety]),
        "reference": at_the_end_of_the_works,
        "after": np.where(present[probes.elements], probes.interpolate(after)[:, 1], np.nan),
        "peak": np.where(present[probes.elements], greatest(later), np.nan),
        "surface": np.array([peak.movement, peak.gradient]),
    }
    if timeline.surface and domain.spec.follows_surface:
        course = timeline.course()
        figures["rate"] = np.array(np.abs(course.rate).max())
        days = days_by_place(timeline, course, domain.spec, ground.safety)
        figures["ready_day"] = np.array(max(each.max() for each in days.values()))
        figures["safe_day"] = np.array(np.max(days.get("safety", 0)))
        figures["course"] = _worst_along(timeline.surface, course, job.times)
    if job.fields:
        figures["fields"] = _fields(job, domain, [ground.moved(), after])
    return figures


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Samples run side by side instead, and so give the same bits with any number of workers."""
    before = os.environ.get("CREEPFEM_THREADS", "")
    os.environ["CREEPFEM_THREADS"] = "1"
    try:
        yield
    finally:
        os.environ["CREEPFEM_THREADS"] = before


def first_stages(domain: Domain, count: int) -> Saved | None:
    """The analysis after this many stages, as a job's `start`. None if it fails before then."""
    with _one_thread(), contextlib.suppress(AnalysisError):
        analysis = Analysis(domain)
        for moment in with_safety(analysis, listing=False):
            if moment.ends_stage and domain.schedule.phases[moment.phase].stage_number == count - 1:
                return analysis.save()
    return None


def run_batch(job: Job | bytes, batch: list[Sample]) -> list[Outcome]:
    outcomes: list[Outcome] = []
    with _one_thread():
        for sample in batch:
            try:
                outcomes.append(_analyse(_unpack(job) if isinstance(job, bytes) else job, sample))
            except (AnalysisError, InputError) as error:
                outcomes.append(str(error))
    return outcomes
