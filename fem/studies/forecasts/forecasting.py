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
from fem.results.wording import in_words
from fem.runner import run
from fem.solver.state.domain import Domain
from fem.studies.forecasts.files import answers, tables, write
from fem.studies.forecasts.jobs import forecast_job
from fem.studies.forecasts.observations import Observations
from fem.studies.forecasts.outlook import Outlook, outlook
from fem.studies.forecasts.plots import draw_band, shown_points
from fem.studies.forecasts.readings import Readings
from fem.studies.forecasts.summary import Study, summarise
from fem.studies.forecasts.updating import Update, check_count
from fem.studies.sampling.distributions import Prior
from fem.studies.sampling.ensemble import BAND_COLUMNS, analyse, band_rows, check_sampling
from fem.studies.sampling.workers import Store, Workers
from materials.errors import InputError, suggest
from materials.support.arrays import Array
from materials.support.shown import Sections, Shown, axes_for, data_frame, sentences
from materials.support.units import quantity


@dataclass(frozen=True, repr=False)
class Forecast(Shown):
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

    def sections(self) -> Sections:
        return [*tables(self.summary), *sentences(in_words(answers(self.summary)), self.warnings)]

    def to_pandas(self) -> Any:
        """`bands` as a DataFrame."""
        return data_frame(self.bands)

    def plot(self, ax: Any = None, *, point: str | None = None) -> Any:
        """Draw the band of settlement against time, with any readings. Returns the axes.

        Args:
            ax: The matplotlib axes to draw on. By default, those of a new figure.
            point: The name of an output point. By default one that was read, or else the one with most to come.
        """
        if point is not None and point not in (names := self._study.names):
            raise InputError(f"there is no output point '{point}'. {suggest(point, names)}", place="point")
        k = shown_points(self._study)[0] if point is None else self._study.names.index(point)
        draw_band(ax := axes_for(ax), self._study, self.summary, k)
        ax.legend(fontsize=8)
        return ax

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the files of `creepfem forecast` into a folder.

        Args:
            out: The folder, which is made if need be.
            report: Whether to write report.html too. By default, True.
        """
        with OutputFolder(out, "forecast").drafting() as folder:
            self._write(folder, report)

    def _write(self, folder: Path, report: bool) -> None:
        bands = {"bands": self.bands, "bands_after_construction": self.bands_after_construction}
        bands |= {"prior_bands": self.prior_bands} if self._study.update else {}
        write(self._study, self.summary, bands, folder, report)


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
    """Settlement with probability bands. docs/forecasting.md has the methods.

    Args:
        model: One with an [uncertainty] table.
        out: A folder for the files, in which an interrupted study goes on from its finished samples. By default,
            none.
        samples: How many sets of parameters to analyse. By default, 256.
        seed: Of the random numbers. One seed gives one result, on any workers. By default, 0.
        sampling: "sobol" (the default), "lhs" or "random".
        readings: From the field, to update the samples. By default, none.
        workers: The number of local processes. By default, one for each core.
        scheduler: The address of a dask scheduler, to run on instead.
        report: Whether to write report.html into `out`. By default, True.
        progress: Called with the share done and a few words.
        limit: On settlement after construction, in m or as "100 mm". The chance of exceeding it is given. By default,
            none.
        gradient_limit: The same for the steepest gradient, as a ratio such as 0.002.
    """
    spec = spec_of(model)
    limits = [None if value is None else quantity(value, unit) for value, unit in ((limit, "m"), (gradient_limit, ""))]
    with locating(model):
        check_sampling(spec, samples, seed, sampling)
        prior, domain = Prior(model), Domain(spec, build_mesh(spec))
        observations = None if readings is None else Observations(readings, domain)
        if observations:
            check_count(samples, prior)
        normal, rejected = prior.draw(samples, seed, sampling)
    asked = np.unique(
        np.minimum(spec.output.times or np.cumsum([stage.duration for stage in spec.stages]), spec.duration)
    )
    with contextlib.nullcontext() if out is None else OutputFolder(out, "forecast") as folder:
        with Workers(workers, scheduler, Store(folder.draft if folder else None), progress) as pool:
            central = run(model)  # which chooses the mesh for all the samples
            job = forecast_job(spec, findings_of(central).domain.plain, observations, asked)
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
