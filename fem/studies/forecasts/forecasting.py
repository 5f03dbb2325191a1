"""Settlement with probability bands, before and after readings from the field."""

import contextlib
import functools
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
from fem.studies.forecasts.files import write
from fem.studies.forecasts.jobs import forecast_job
from fem.studies.forecasts.observations import Observations
from fem.studies.forecasts.outlook import Outlook, outlook
from fem.studies.forecasts.readings import Readings
from fem.studies.forecasts.summary import Study, summarise
from fem.studies.forecasts.updating import Update, check_count
from fem.studies.sampling.distributions import Prior
from fem.studies.sampling.ensemble import BAND_COLUMNS, analyse, band_rows, check_sampling
from fem.studies.sampling.workers import Store, Workers
from materials.support.arrays import Array
from materials.support.units import quantity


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
        tables |= {"prior_bands": self.prior_bands} if self._study.update else {}
        write(self._study, self.summary, tables, folder, report)


def _columns(rows: list[tuple[Any, ...]]) -> dict[str, Array]:
    return {name: np.array([row[k] for row in rows]) for k, name in enumerate(BAND_COLUMNS)}


def _result(study: Study, asked: Array, summary: dict[str, Any]) -> Forecast:
    for warning in summary["warnings"][len(study.central.warnings) :]:
        logging.getLogger("creepfem").warning("%s", warning)
    rows = np.searchsorted(study.job.times, asked)
    later = asked > study.job.spec.construction_time
    settlement = study.outlook.figures["settlement"][:, rows]
    reference = study.outlook.figures["reference"]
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
        if observations:
            check_count(samples, prior)
        normal, rejected = prior.draw(samples, seed, sampling)
    asked = np.unique(
        np.minimum(spec.output.times or np.cumsum([stage.duration for stage in spec.stages]), spec.duration)
    )
    with contextlib.nullcontext() if out is None else OutputFolder(out, "forecast") as folder:
        with Workers(workers, scheduler, Store(folder.draft if folder else None), progress) as pool:
            central = run(model)  # which chooses the mesh for all the samples
            job = forecast_job(spec, findings_of(central).site.plain, observations, asked)
            analysed = functools.partial(analyse, pool, job, fingerprint(spec), prior)
            before = analysed(normal, "Samples")
            update = Update(job, observations, prior, before, analysed, seed) if observations else None
        ahead = outlook(update, job, update.samples.figures) if update else Outlook(before.figures)
        study = Study(job, prior, central, before, rejected, update, ahead)
        result = _result(
            study, asked, summarise(study, {"samples": samples, "seed": seed, "sampling": sampling}, *limits)
        )
        if folder:
            result._write(folder.draft, report)
            folder.publish()
    return result
