"""Settlement with probability bands, before and after readings from the field."""

import contextlib
import logging
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fem.mesh.build import build_mesh
from fem.model.model import Model, fingerprint, locating, spec_of
from fem.results.files.folder import OutputFolder
from fem.results.result import findings_of
from fem.runner import run
from fem.solver.site import Site
from fem.studies.forecasts import smoother
from fem.studies.forecasts.files import write
from fem.studies.forecasts.observations import Observations
from fem.studies.forecasts.readings import Readings
from fem.studies.forecasts.summary import Study, summarise
from fem.studies.sampling.distributions import Prior
from fem.studies.sampling.ensemble import BAND_COLUMNS, Ensemble, analyse, band_rows, check_sampling
from fem.studies.sampling.sample import Job
from fem.studies.sampling.workers import Store, Workers
from materials.errors import InputError
from materials.support.arrays import Array
from materials.support.units import quantity

_MAX_READING_STOPS = 60  # more readings are interpolated between these


@dataclass(frozen=True)
class Forecast:
    """`bands` has the columns of bands.csv, `parameters` each sample's values, and `summary` is forecast.json.

    With readings these are the posterior's, and `prior_bands` are those before.
    """

    bands: dict[str, Array]
    prior_bands: dict[str, Array]
    bands_after_construction: dict[str, Array]
    parameters: dict[str, Array]
    summary: dict[str, Any]
    _study: Study = field(repr=False)

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the files of `creepfem forecast` into a folder."""
        with OutputFolder(out, "forecast").drafting() as folder:
            self._write(folder, report)

    def _write(self, folder: Path, report: bool) -> None:
        tables = {"bands": self.bands, "bands_after_construction": self.bands_after_construction}
        tables |= {"prior_bands": self.prior_bands} if self._study.observations else {}
        write(self._study, self.summary, tables, folder, report)


def _job(site: Site, observations: Observations | None, asked: Array) -> Job:
    """Times for the bands, the readings, and curves that are even during the works and in log time after."""
    spec = site.spec
    ended = site.spec.construction_time
    read = observations.times if observations else np.empty(0)
    stops = read[np.unique(np.linspace(0, len(read) - 1, min(len(read), _MAX_READING_STOPS)).round().astype(int))]
    drawn = np.concatenate(
        [np.linspace(0, ended, 25), ended + (spec.duration - ended) * np.geomspace(1e-4, 1, 49)]
    ).clip(0, spec.duration)
    output = spec.output.model_copy(update={"times": np.union1d(asked, stops).tolist()})
    return Job(
        spec.model_copy(update={"output": output}),
        site.plain,
        np.union1d(np.union1d(asked, read), drawn),
        not spec.is_column,
    )


def _update(study: Study, run_members: Callable[[Array, str], Ensemble], seed: int) -> None:
    """Carry the prior ensemble to the posterior, analysing it again after each share of the readings' weight."""
    observations = study.observations
    ensemble = study.before
    random = np.random.default_rng([seed, 1])
    remaining = 1.0
    assert observations
    observations.orient(observations.predicted(study.job.times, ensemble.figures["settlement"]))
    observed = observations.levelled(observations.values) / observations.error
    while remaining > 0:
        predicted = (
            observations.levelled(observations.predicted(study.job.times, ensemble.figures["settlement"]))
            / observations.error
        )
        share = smoother.share_of_data(predicted, remaining, smoother.MAX_ROUNDS - study.rounds)
        normal = smoother.assimilate(ensemble.normal, predicted, observed, share, random)
        physical = np.array([study.prior.is_physical(values) for values in study.prior.values(normal)])
        if physical.sum() < max(2, len(physical) / 2):
            cause = (
                "the readings pull most samples to unphysical values, so the model cannot follow them. Check it, "
                "or use lognormal distributions."
            )
            raise InputError(cause, place=observations.source)
        remaining = remaining - share
        study.rounds = study.rounds + 1
        study.rejected = study.rejected + int((~physical).sum())
        ensemble = run_members(normal[physical], f"Updating, round {study.rounds}")
        study.failures += ensemble.failures
    study.after = ensemble


def _columns(rows: list[tuple[Any, ...]]) -> dict[str, Array]:
    return {name: np.array([row[k] for row in rows]) for k, name in enumerate(BAND_COLUMNS)}


def _result(study: Study, asked: Array, summary: dict[str, Any]) -> Forecast:
    for warning in summary["warnings"][len(study.central.warnings) :]:
        logging.getLogger("creepfem").warning("%s", warning)
    rows = np.searchsorted(study.job.times, asked)
    later = asked > study.job.spec.construction_time
    settlement = study.after.figures["settlement"][:, rows]
    reference = study.after.figures["reference"]
    return Forecast(
        _columns(band_rows(asked, study.names, settlement)),
        _columns(band_rows(asked, study.names, study.before.figures["settlement"][:, rows])),
        _columns(band_rows(asked[later], study.names, settlement[:, later] - reference[:, None])),
        dict(zip(study.prior.names, study.after.values.T, strict=True)),
        summary,
        study,
    )


def forecast(
    model: Model,
    out: str | os.PathLike[str] | None = None,
    *,
    samples: int = 256,
    seed: int = 0,
    sampling: str = "sobol",
    readings: Readings | None = None,
    limit: float | str | None = None,
    gradient_limit: float | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: Callable[[float, str], None] | None = None,
) -> Forecast:
    """Sample the model's [uncertainty], and update it by `readings`. A seed gives one result on any workers.

    The limits are on settlement and gradient after construction. With `out`, the files are written there, and an
    interrupted study goes on from the samples that it finished. docs/forecasting.md has the methods.
    """
    spec = spec_of(model)
    limits = [None if value is None else quantity(value, unit) for value, unit in ((limit, "m"), (gradient_limit, ""))]
    with locating(model):
        check_sampling(spec, samples, seed, sampling)
        prior, site = Prior(model), Site(spec, build_mesh(spec))
        observations = None if readings is None else Observations(readings, site)
        if observations and samples < 5 * (prior.dimension + 1):
            raise InputError(
                f"updating these parameters needs at least {5 * (prior.dimension + 1)} samples.", place="--samples"
            )
        normal, rejected = prior.draw(samples, seed, sampling)
    asked = np.unique(
        np.minimum(spec.output.times or np.cumsum([stage.duration for stage in spec.stages]), spec.duration)
    )
    with contextlib.nullcontext() if out is None else OutputFolder(out, "forecast") as folder:
        with Workers(workers, scheduler, Store(folder.draft if folder else None), progress) as pool:
            central = run(model)  # which chooses the mesh for all the samples
            job, digest = _job(findings_of(central).site, observations, asked), fingerprint(spec)
            before = analyse(pool, job, digest, prior, normal, "Samples")
            study = Study(job, prior, central, observations, before, before, list(before.failures), rejected)
            if observations:
                _update(study, lambda members, what: analyse(pool, job, digest, prior, members, what), seed)
        result = _result(
            study, asked, summarise(study, {"samples": samples, "seed": seed, "sampling": sampling}, *limits)
        )
        if folder:
            result._write(folder.draft, report)
            folder.publish()
    return result
