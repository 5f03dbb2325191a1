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
from fem.studies.sampling.sample import Sample
from fem.studies.sampling.workers import Workers
from materials.errors import InputError

_SAME_PAST = 0.5  # reading errors, by which the two ends of a range may differ at any reading
_OF_THE_ANALYSIS = 3  # tolerances, likewise, since other time steps alone change that much


def stage_so_far(model: Model, path: str, readings: Readings) -> float:
    """If the path is a stage's duration, the days from its start to the last reading: it is taken to be going on."""
    holder, key = paths.find(tables := model.to_dict(), path)
    for number in (k for k, stage in enumerate(tables["stages"]) if stage is holder and key == "duration"):
        last = np.nanmax(np.asarray(readings.time, dtype=float), initial=0)
        return max(float(last) - sum(stage.duration for stage in spec_of(model).stages[:number]), 0.0)
    return 0.0


def update_for(
    ends: list[Model],
    mesh_for: Callable[[Spec], Mesh],
    readings: Readings,
    pool: Workers,
    sampling: tuple[int, int, str],
) -> Update:
    """`ends` are the model at each end of the range, the longer first. They must agree up to the last reading."""
    specs, prior = [spec_of(end) for end in ends], Prior(ends[0])
    check_count(sampling[0], prior)
    observations = Observations(readings, Domain(specs[0], mesh_for(specs[0])))
    jobs = [forecast_job(spec, mesh_for(spec), observations) for spec in specs]
    outcomes = [pool.run(job, fingerprint(job.spec), [Sample()], "The range's ends")[0] for job in jobs]
    read = [
        observations.each(job.times).of(outcome["settlement"])
        for job, outcome in zip(jobs, outcomes, strict=True)
        if not isinstance(outcome, str)
    ]
    allowed = _SAME_PAST * observations.error + _OF_THE_ANALYSIS * specs[0].solver.tolerance * np.abs(read).max(
        initial=0
    )
    if len(read) == 2 and (changed := np.abs(read[0] - read[1]) > allowed).any():
        cause = (
            f"this changes the settlement on day {observations.time[changed][0]:g}, which has been read already. With "
            "readings, vary only what is still to come, such as the length of a wait."
        )
        raise InputError(cause, ("plan", "vary"))
    analysed = functools.partial(analyse, pool, jobs[0], fingerprint(jobs[0].spec), prior)
    before = analysed(prior.draw(*sampling)[0], "Samples")
    return Update(jobs[0], observations, prior, before, analysed, sampling[1])
