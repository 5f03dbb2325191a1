"""A plan for works that are under way: readings update the samples once, and every value is tried on those."""

import functools
from collections.abc import Callable

import numpy as np

from fem.mesh.mesh import Mesh
from fem.model import paths
from fem.model.model import Model, fingerprint, spec_of
from fem.model.schema import Spec
from fem.solver.state.domain import Domain
from fem.studies.forecasts.jobs import forecast_job
from fem.studies.forecasts.observations import Observations
from fem.studies.forecasts.readings import Readings
from fem.studies.forecasts.updating import Update, check_count
from fem.studies.sampling.distributions import Prior
from fem.studies.sampling.ensemble import analyse
from fem.studies.sampling.options import StudyOptions
from fem.studies.sampling.sample import Job, Sample
from fem.studies.sampling.sampler import Sampler
from fem.studies.sampling.workers import Workers
from materials.errors import InputError

_SAME_PAST = 0.5  # reading errors, by which the two ends of a range may differ at any reading
_OF_THE_ANALYSIS = 3  # tolerances, likewise, since other time steps alone change that much


def stage_so_far(model: Model, path: str, readings: Readings) -> float:
    """If the path is a stage's duration, the days from its start to the last reading: it is taken to be going on."""
    tables = model.to_dict()
    holder, key = paths.find(tables, path)
    for number, table in enumerate(tables["stages"]):
        if table is holder and key == "duration":
            start = sum(stage.duration for stage in spec_of(model).stages[:number])
            last_reading = float(np.nanmax(np.asarray(readings.time, dtype=float), initial=0))
            return max(last_reading - start, 0.0)
    return 0.0


def _check_same_past(jobs: list[Job], observations: Observations, pool: Workers) -> None:
    """The jobs at the two ends of the range must agree up to the last reading. If one fails, nothing can be said."""
    predicted = []
    for job in jobs:
        (outcome,) = pool.run(job, fingerprint(job.spec), [Sample()], "The range's ends")
        if not isinstance(outcome, str):
            predicted.append(observations.each(job.times).of(outcome["settlement"]))
    if len(predicted) < 2:
        return
    largest = np.abs(predicted).max()
    allowed = _SAME_PAST * observations.error + _OF_THE_ANALYSIS * jobs[0].spec.solver.tolerance * largest
    changed = np.abs(predicted[0] - predicted[1]) > allowed
    if changed.any():
        cause = (
            f"this changes the settlement on day {observations.time[changed][0]:g}, which has been read already. With "
            "readings, vary only what is still to come, such as the length of a wait."
        )
        raise InputError(cause, ("plan", "vary"))


def update_for(
    ends: list[Model], mesh_for: Callable[[Spec], Mesh], readings: Readings, pool: Workers, options: StudyOptions
) -> Update:
    """`ends` are the model at each end of the range, the longer first. The update is made on that one."""
    specs = [spec_of(end) for end in ends]
    prior = Prior(ends[0])
    check_count(options.samples, prior)
    observations = Observations(readings, Domain(specs[0], mesh_for(specs[0])))
    jobs = [forecast_job(spec, mesh_for(spec), observations) for spec in specs]
    _check_same_past(jobs, observations, pool)

    job = jobs[0]
    analyse_samples = functools.partial(analyse, Sampler(pool, job, fingerprint(job.spec)), prior)
    normal, _ = options.draw(prior)
    before = analyse_samples(normal, "Samples")
    return Update(job, observations, prior, before, analyse_samples, options.seed)
