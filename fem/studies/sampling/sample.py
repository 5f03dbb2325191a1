"""One analysis of a study. This is what a worker runs."""

import contextlib
import copy
import functools
import os
import pickle
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import cloudpickle

from fem.accuracy.refinement import loosened
from fem.mesh.coarsen import coarsened
from fem.mesh.mesh import Mesh
from fem.model.schema import Spec, ValleySurvey
from fem.model.soil import Soil
from fem.saving import Saved
from fem.solver.analysis import Analysis
from fem.solver.state.domain import Domain
from fem.studies.sampling.figures import (
    FieldFigures,
    FigureObserver,
    Figures,
    PointFigures,
    SafetyFigures,
    SurfaceFigures,
)
from materials.errors import AnalysisError, InputError
from materials.support.arrays import Array

Outcome = Figures | str  # or why there are none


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
        spec = job.spec.on_valley(self.valley, materials=materials, **self.tables)
        if self.mesh and job.full_mesh:
            with contextlib.suppress(ValueError):
                return Domain(spec, coarsened(spec, self.mesh))
        return Domain(spec, self.mesh or job.mesh)


@dataclass
class Job:
    """What every sample of a study shares. Steps land on the model's output times; other `times` are interpolated."""

    spec: Spec
    mesh: Mesh
    times: Array
    fields: bool
    start: Saved | None = None  # an analysis to go on from, if the samples vary nothing and need no earlier figure
    full_mesh: Mesh | None = None  # if the job is rough: the mesh that its own stands for

    def roughened(self) -> "Job | None":
        """The same on a coarser mesh, in longer steps. None for a column, and for a mesh that the model gives."""
        if not self.spec.has_graded_mesh:
            return None
        try:
            coarser = coarsened(self.spec, self.mesh)
        except ValueError:
            return None
        return replace(self, spec=loosened(self.spec), mesh=coarser, start=None, full_mesh=self.mesh)

    def pack(self) -> bytes:
        """For another process or machine. A user's laws travel by value, since it may not have their files."""
        laws = {soil.behaviour.law for soil in self.spec.materials.values() if not soil.behaviour.built_in}
        own = sorted(laws, key=lambda law: law.name)
        for law in own:
            module = sys.modules.get(law.__module__)
            if module:
                cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps((own, pickle.dumps(self)))

    @functools.cached_property
    def domain(self) -> Domain:
        return Domain(self.spec, self.mesh)

    @functools.cached_property
    def full_domain(self) -> Domain:
        return Domain(self.spec, self.full_mesh) if self.full_mesh else self.domain

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not isinstance(value, Domain)}


@functools.lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Job:
    laws, job = pickle.loads(packed)
    for law in laws:
        law.__init_subclass__()  # it was made empty and filled in afterwards
    return pickle.loads(job)


def _analyse(job: Job, sample: Sample) -> Figures:
    analysis = Analysis(sample.domain(job), copy.deepcopy(job.start))
    ground = analysis.ground
    observers: list[FigureObserver] = [
        SafetyFigures(ground),
        PointFigures(ground, job.times),
        SurfaceFigures(ground, job.times),
    ]
    if job.fields:
        observers.append(FieldFigures(ground, job.full_domain))
    analysis.finish(observers)
    figures: Figures = {}
    for observer in observers:
        figures |= observer.figures()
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
        safety = SafetyFigures(analysis.ground)
        for moment in analysis.run():
            safety.observe(moment)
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
