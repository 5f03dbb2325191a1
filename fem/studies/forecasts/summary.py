"""The figures of forecast.json."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fem.results.measure.probes import output_points
from fem.results.result import Result
from fem.studies.forecasts.outlook import Outlook
from fem.studies.forecasts.plates import readings_summary, update_warnings
from fem.studies.forecasts.updating import Update
from fem.studies.sampling.distributions import Prior
from fem.studies.sampling.ensemble import Ensemble, chance, influence, spread
from fem.studies.sampling.options import StudyOptions
from fem.studies.sampling.sample import Job
from fem.version import version
from materials.support.arrays import Array

FORMAT_VERSION = 1


@dataclass
class Study:
    """All that a forecast has worked out."""

    job: Job
    prior: Prior
    central: Result  # the run at the mean values
    before: Ensemble  # the prior's samples
    rejected: int  # draws from the prior that were unphysical
    update: Update | None
    outlook: Outlook  # what is forecast
    rough_error: tuple[float, float] | None  # as a `Sampler` has it

    @property
    def names(self) -> list[str]:
        """Of the output points."""
        return list(output_points(self.job.domain))

    @property
    def after(self) -> Ensemble:
        """The posterior's samples, or without readings the prior's."""
        return self.update.samples if self.update else self.before

    @property
    def failures(self) -> list[tuple[Array, str]]:
        """Among all the samples that were analysed."""
        return self.update.analysed.failures if self.update else self.before.failures


def _band(study: Study, draws: Array) -> dict[str, float]:
    return spread(draws, study.outlook.repeats)


def _chance(study: Study, draws: Array, limit: float) -> dict[str, float]:
    return chance(draws, limit, len(study.after.failures), study.outlook.repeats)


def _warnings(study: Study, rejected: int, readings: dict[str, Any] | None) -> list[str]:
    warnings = study.central.warnings + study.prior.warnings
    if rejected:
        warnings.append(study.prior.rejections(rejected))
    if study.failures:
        _, first_cause = study.failures[0]
        warnings.append(
            f"{len(study.failures)} samples failed and are not in the bands, which may therefore be too low. "
            f"The first: {first_cause}"
        )
    if study.update and readings:
        warnings += update_warnings(study.update, readings["plates"])
    return warnings


def _failed_samples(study: Study) -> list[dict[str, Any]]:
    entries = []
    for values, cause in study.failures:
        parameters = dict(zip(study.prior.names, values.tolist(), strict=True))
        entries.append({"parameters": parameters, "cause": cause})
    return entries


def _rough_analyses(study: Study) -> dict[str, float] | None:
    if not study.rough_error:
        return None
    settlement, gradient = study.rough_error
    return {"settlement_error": settlement, "gradient_error": gradient}


def _points(study: Study, limit: float | None) -> dict[str, Any]:
    """The bands of each output point that is still there at the end."""
    figures = study.outlook.figures
    points = {}
    for k, name in enumerate(study.names):
        final = figures["settlement"][:, -1, k]
        if not np.isfinite(final).all():
            continue
        passes_limit = None
        if limit is not None:
            passes_limit = _chance(study, np.abs(figures["peak"][:, k]), limit)
        points[name] = {
            "settlement_m": _band(study, final),
            "settlement_after_construction_m": _band(study, figures["after"][:, k]),
            "passes_limit": passes_limit,
        }
    return points


def _surface(study: Study, limit: float | None, gradient_limit: float | None) -> dict[str, Any]:
    movement, gradient = study.outlook.figures["surface"].T
    surface: dict[str, Any] = {
        "largest_settlement_m": _band(study, movement),
        "steepest_gradient": None,
        "passes_limit": None,
        "passes_gradient_limit": None,
    }
    if limit is not None:
        surface["passes_limit"] = _chance(study, np.abs(movement), limit)
    if not study.job.spec.is_column:
        surface["steepest_gradient"] = _band(study, gradient)
        if gradient_limit is not None:
            surface["passes_gradient_limit"] = _chance(study, gradient, gradient_limit)
    return surface


def _ready_day(study: Study) -> dict[str, float | None] | None:
    """Its band. A bound is None where that share of the samples is not ready by the model's end, or failed."""
    figures = study.outlook.figures
    if not study.job.spec.has_criteria or "ready_day" not in figures:
        return None
    failed_draws = len(study.after.failures) * study.outlook.repeats
    days = np.append(figures["ready_day"], np.full(failed_draws, np.inf))
    band: dict[str, float | None] = {}
    for percentile in (2.5, 50, 97.5):
        day = float(np.quantile(days, percentile / 100, method="inverted_cdf"))
        band[f"p{percentile:g}"] = day if day < np.inf else None
    band["never"] = float(np.isinf(days).mean())
    return band


def _safety(study: Study) -> list[dict[str, Any]]:
    stages = [stage for stage in study.job.spec.stages if stage.safety]
    entries = []
    for stage, factors in zip(stages, study.outlook.figures["safety"].T, strict=True):
        below_1 = _chance(study, -factors, -1.0)  # negated, since a chance is of being above a limit
        below_1["limit"] = 1.0
        entries.append({"stage": stage.name, "factor": _band(study, factors), "below_1": below_1})
    return entries


def _parameters(study: Study) -> dict[str, Any]:
    """In order of their influence on the largest settlement after construction, or without that on the largest."""
    spec = study.job.spec
    if spec.duration > spec.construction_time:
        settlement = study.after.figures["surface"][:, 0]
    else:
        mean_final = study.outlook.figures["settlement"][:, -1].mean(axis=0)
        settlement = study.after.figures["settlement"][:, -1, np.nan_to_num(mean_final).argmax()]
    correlations = influence(study.after.values, np.nan_to_num(settlement))
    parameters = {}
    for k in np.argsort(-np.abs(correlations), kind="stable"):
        parameters[study.prior.names[k]] = {
            "unit": study.prior.units[k],
            "rank_correlation": float(correlations[k]),
            "prior": spread(study.before.values[:, k]),
            "posterior": spread(study.after.values[:, k]) if study.update else None,
        }
    return parameters


def summarise(study: Study, options: StudyOptions, limit: float | None, gradient_limit: float | None) -> dict[str, Any]:
    rejected = study.rejected
    readings = None
    if study.update:
        rejected += study.update.rejected
        readings = readings_summary(study.update, study.outlook)
    return {
        "format_version": FORMAT_VERSION,
        "creepfem_version": version(),
        "samples": options.samples,
        "seed": options.seed,
        "sampling": options.sampling,
        "samples_in_bands": len(study.after.values),
        "rough_analyses": _rough_analyses(study),
        "rejected_draws": rejected,
        "failed_samples": _failed_samples(study),
        "warnings": _warnings(study, rejected, readings),
        "end_time_d": study.job.spec.duration,
        "end_of_construction_d": study.job.spec.construction_time,
        "points": _points(study, limit),
        "surface_after_construction": _surface(study, limit, gradient_limit),
        "ready_day": _ready_day(study),
        "safety": _safety(study),
        "parameters": _parameters(study),
        "readings": readings,
    }
