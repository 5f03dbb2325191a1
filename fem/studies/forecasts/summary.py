"""The figures of forecast.json."""

import functools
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
from fem.studies.sampling.sample import Job
from fem.version import version
from materials.support.arrays import Array

FORMAT_VERSION = 1


@dataclass
class Study:
    """`central` is the run at the mean values, and `before` has the prior's samples. `outlook` is what is forecast."""

    job: Job
    prior: Prior
    central: Result
    before: Ensemble
    rejected: int
    update: Update | None
    outlook: Outlook

    @property
    def names(self) -> list[str]:
        return list(output_points(self.job.domain))

    @property
    def after(self) -> Ensemble:
        """The posterior's samples, or without readings the prior's."""
        return self.update.samples if self.update else self.before

    @property
    def failures(self) -> list[tuple[Array, str]]:
        return (self.update.known if self.update else self.before).failures


def _warnings(study: Study, rejected: int, readings: dict[str, Any] | None) -> list[str]:
    found = study.central.warnings + study.prior.warnings
    if rejected:
        found.append(study.prior.rejections(rejected))
    if study.failures:
        found.append(
            f"{len(study.failures)} samples failed and are not in the bands, which may therefore be too low. "
            f"The first: {study.failures[0][1]}"
        )
    return found + (update_warnings(study.update, readings["plates"]) if study.update and readings else [])


def _ready_days(days: Array, failed: int) -> dict[str, Any]:
    """Its band. A bound is None where that share of the samples is not ready by the model's end, or failed."""
    days = np.append(days, np.full(failed, np.inf))
    bounds = {f"p{share:g}": float(np.quantile(days, share / 100, method="inverted_cdf")) for share in (2.5, 50, 97.5)}
    return {name: day if day < np.inf else None for name, day in bounds.items()} | {
        "never": float(np.isinf(days).mean())
    }


def summarise(
    study: Study, settings: dict[str, Any], limit: float | None, gradient_limit: float | None
) -> dict[str, Any]:
    (figures, repeats, _), own, spec = study.outlook, study.after.figures, study.job.spec
    failed, rejected = len(study.after.failures), study.rejected + (study.update.rejected if study.update else 0)
    final, (surface, gradient) = figures["settlement"][:, -1], figures["surface"].T
    band, odds = functools.partial(spread, repeats=repeats), functools.partial(chance, failed=failed, repeats=repeats)
    readings = readings_summary(study.update, study.outlook) if study.update else None
    most = own["settlement"][:, -1, np.nan_to_num(final.mean(axis=0)).argmax()]
    target = own["surface"][:, 0] if spec.duration > spec.construction_time else most
    weights = influence(study.after.values, np.nan_to_num(target))
    return {
        "format_version": FORMAT_VERSION,
        "creepfem_version": version(),
        **settings,
        "samples_in_bands": len(study.after.values),
        "rejected_draws": rejected,
        "failed_samples": [
            {"parameters": dict(zip(study.prior.names, values.tolist(), strict=True)), "cause": cause}
            for values, cause in study.failures
        ],
        "warnings": _warnings(study, rejected, readings),
        "end_time_d": spec.duration,
        "end_of_construction_d": spec.construction_time,
        "points": {
            name: {
                "settlement_m": band(final[:, k]),
                "settlement_after_construction_m": band(figures["after"][:, k]),
                "passes_limit": None if limit is None else odds(np.abs(figures["peak"][:, k]), limit),
            }
            for k, name in enumerate(study.names)
            if np.isfinite(final[:, k]).all()
        },
        "surface_after_construction": {
            "largest_settlement_m": band(surface),
            "steepest_gradient": None if spec.is_column else band(gradient),
            "passes_limit": None if limit is None else odds(np.abs(surface), limit),
            "passes_gradient_limit": None
            if gradient_limit is None or spec.is_column
            else odds(gradient, gradient_limit),
        },
        "ready_day": _ready_days(figures["ready_day"], failed * repeats)
        if spec.has_criteria and "ready_day" in figures
        else None,
        "safety": [
            {"stage": stage.name, "factor": band(factors), "below_1": odds(-factors, -1.0) | {"limit": 1.0}}
            for stage, factors in zip(
                [stage for stage in spec.stages if stage.safety], figures["safety"].T, strict=True
            )
        ],
        "parameters": {
            study.prior.names[k]: {
                "unit": study.prior.units[k],
                "rank_correlation": float(weights[k]),
                "prior": spread(study.before.values[:, k]),
                "posterior": spread(study.after.values[:, k]) if study.update else None,
            }
            for k in np.argsort(-np.abs(weights), kind="stable")
        },
        "readings": readings,
    }
