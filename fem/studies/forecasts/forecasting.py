"""Settlement with probability bands, before and after readings from the field."""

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
from fem.model.schema import Spec
from fem.results.files.folder import OutputFolder
from fem.results.result import findings_of
from fem.results.wording import in_words
from fem.runner import run
from fem.solver.state.domain import Domain
from fem.studies.forecasts.files import write
from fem.studies.forecasts.jobs import forecast_job
from fem.studies.forecasts.observations import Observations
from fem.studies.forecasts.outlook import Outlook, outlook
from fem.studies.forecasts.plots import draw_band, shown_points
from fem.studies.forecasts.readings import Readings
from fem.studies.forecasts.summary import Study, summarise
from fem.studies.forecasts.updating import Update, check_count
from fem.studies.forecasts.wording import answers, tables
from fem.studies.sampling.distributions import Prior
from fem.studies.sampling.ensemble import analyse, band_columns
from fem.studies.sampling.options import StudyOptions, draft_folder
from fem.studies.sampling.sampler import Sampler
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
        headlines = in_words(answers(self.summary))
        return [*tables(self.summary), *sentences(headlines, self.warnings)]

    def to_pandas(self) -> Any:
        """`bands` as a DataFrame."""
        return data_frame(self.bands)

    def plot(self, ax: Any = None, *, point: str | None = None) -> Any:
        """Draw the band of settlement against time, with any readings. Returns the axes.

        Args:
            ax: The matplotlib axes to draw on. By default, those of a new figure.
            point: The name of an output point. By default one that was read, or else the one with most to come.
        """
        names = self._study.names
        if point is None:
            index = shown_points(self._study)[0]
        elif point in names:
            index = names.index(point)
        else:
            raise InputError(f"there is no output point '{point}'. {suggest(point, names)}", place="point")
        ax = axes_for(ax)
        draw_band(ax, self._study, self.summary, index)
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
        if self._study.update:
            bands["prior_bands"] = self.prior_bands
        write(self._study, self.summary, bands, folder, report)


def _asked_times(spec: Spec) -> Array:
    """Those of bands.csv: the output times, or by default the end of each stage."""
    times = spec.output.times or np.cumsum([stage.duration for stage in spec.stages])
    return np.unique(np.minimum(times, spec.duration))


def _log_new_warnings(study: Study, summary: dict[str, Any]) -> None:
    """The central run's come first, and it has logged them itself."""
    for warning in summary["warnings"][len(study.central.warnings) :]:
        logging.getLogger("creepfem").warning("%s", warning)


def _result(study: Study, asked: Array, summary: dict[str, Any]) -> Forecast:
    rows = np.searchsorted(study.job.times, asked)
    settlement = study.outlook.figures["settlement"][:, rows]
    prior_settlement = study.before.figures["settlement"][:, rows]
    later = asked > study.job.spec.construction_time
    after_construction = settlement[:, later] - study.outlook.figures["reference"][:, None]
    return Forecast(
        bands=band_columns(asked, study.names, settlement),
        prior_bands=band_columns(asked, study.names, prior_settlement),
        bands_after_construction=band_columns(asked[later], study.names, after_construction),
        parameters=dict(zip(study.prior.names, study.after.values.T, strict=True)),
        summary=summary,
        _study=study,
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
    options = StudyOptions(samples, seed, sampling, workers, scheduler, progress)
    most_settlement = None if limit is None else quantity(limit, "m")
    most_gradient = None if gradient_limit is None else quantity(gradient_limit, "")
    with locating(model):
        options.check(spec)
        prior = Prior(model)
        domain = Domain(spec, build_mesh(spec))
        observations = None
        if readings is not None:
            observations = Observations(readings, domain)
            check_count(samples, prior)
        normal, rejected = options.draw(prior)
    asked = _asked_times(spec)

    with draft_folder(out, "forecast") as draft:
        with options.pool(draft) as pool:
            central = run(model)  # which chooses the mesh for all the samples
            job = forecast_job(spec, findings_of(central).domain.plain, observations, asked)
            sampler = Sampler(pool, job, fingerprint(spec))
            analyse_samples = functools.partial(analyse, sampler, prior)
            before = analyse_samples(normal, "Samples")
            update = None
            if observations:
                update = Update(job, observations, prior, before, analyse_samples, seed)
        ahead = outlook(update, job, update.samples.figures) if update else Outlook(before.figures)
        study = Study(job, prior, central, before, rejected, update, ahead, sampler.error)
        summary = summarise(study, options, most_settlement, most_gradient)
        _log_new_warnings(study, summary)
        result = _result(study, asked, summary)
        if draft:
            result._write(draft, report)
    return result
