"""The figures of forecast.json."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fem.model.describe import stage_actions
from fem.model.schema import Spec
from fem.results.measure.probes import output_points
from fem.results.result import Result
from fem.studies.forecasts.observational import asaoka, hyperbolic
from fem.studies.forecasts.observations import Observations
from fem.studies.sampling.distributions import Prior
from fem.studies.sampling.ensemble import Ensemble, chance, influence, spread
from fem.studies.sampling.sample import Job
from fem.version import version
from materials.support.arrays import Array

FORMAT_VERSION = 1
_POOR_MATCH = 2.0  # reading errors, root mean square
_FAR_FROM_PRIOR = 3.5  # standard deviations


@dataclass
class Study:
    """`after` is the posterior, or without readings the same as `before`. `central` is the run at the mean values."""

    job: Job
    prior: Prior
    central: Result
    observations: Observations | None
    before: Ensemble
    after: Ensemble
    failures: list[tuple[Array, str]]
    rejected: int
    rounds: int = 0

    @property
    def names(self) -> list[str]:
        return list(output_points(self.job.site))

    def readings_on_model(self) -> Array:
        """The readings, moved to the model's zero by the posterior mean."""
        observations = self.observations
        assert observations
        mean = self.after.figures["settlement"].mean(axis=0, keepdims=True)
        fitted = mean[0, np.searchsorted(self.job.times, observations.time), observations.point]
        return fitted + observations.levelled(observations.values - observations.predicted(self.job.times, mean)[0])


def _last_change(spec: Spec, time: float) -> float:
    """When the last stage that does anything, and starts before this time, ends."""
    ends = np.cumsum([stage.duration for stage in spec.stages])
    return max(
        (
            end
            for stage, end in zip(spec.stages, ends, strict=True)
            if stage_actions(stage) != "wait" and end - stage.duration < time
        ),
        default=0,
    )


def _plates(study: Study) -> dict[str, dict[str, Any]]:
    observations = study.observations
    assert observations
    moved, found = study.readings_on_model(), {}
    mean = study.after.figures["settlement"].mean(axis=0)
    for k, rows in observations.plates.items():
        misfit = moved[rows] - mean[np.searchsorted(study.job.times, observations.time[rows]), k]
        late = rows[observations.time[rows] > _last_change(study.job.spec, observations.time[rows[-1]])]
        found[study.names[k]] = {
            "readings": len(rows),
            "own_zero": observations.own_zero[k],
            "rms_misfit_m": float(np.sqrt(np.mean(misfit**2))),
            "worst_reading_d": float(observations.time[rows[np.abs(misfit).argmax()]]),
            "asaoka_m": asaoka(observations.time[late], moved[late]) if len(late) else None,
            "hyperbolic_m": hyperbolic(observations.time[late], moved[late]) if len(late) else None,
        }
    return found


def _warnings(study: Study, plates: dict[str, dict[str, Any]]) -> list[str]:
    found = study.central.warnings + study.prior.warnings
    if study.rejected:
        found.append(study.prior.rejections(study.rejected))
    if study.failures:
        found.append(
            f"{len(study.failures)} samples failed and are not in the bands, which may therefore be too low. "
            f"The first: {study.failures[0][1]}"
        )
    if observations := study.observations:
        found += observations.warnings
        for name, plate in plates.items():
            if plate["rms_misfit_m"] > _POOR_MATCH * observations.error:
                found.append(
                    f"The model cannot follow the readings at '{name}': it misses them by "
                    f"{1000 * plate['rms_misfit_m']:.3g} mm, against a reading "
                    f"error of {1000 * observations.error:.3g} mm. The bands are too narrow. Check the "
                    f"reading at {plate['worst_reading_d']:g} d, the stages "
                    "and the plate's zero, or let more vary."
                )
        if (shift := np.abs(study.after.normal.mean(axis=0)).max()) > _FAR_FROM_PRIOR:
            found.append(
                f"The model can follow the readings only with parameters {shift:.1f} standard deviations from "
                "their prior. Check it."
            )
    return found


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
    figures = study.after.figures
    failed = len(study.after.failures)
    spec = study.job.spec
    final = figures["settlement"][:, -1]
    (surface, gradient) = figures["surface"].T
    plates = _plates(study) if study.observations else {}
    later = spec.duration > spec.construction_time
    target = surface if later else final[:, np.nan_to_num(final.mean(axis=0)).argmax()]
    weights = influence(study.after.values, np.nan_to_num(target))
    return {
        "format_version": FORMAT_VERSION,
        "creepfem_version": version(),
        **settings,
        "samples_in_bands": len(final),
        "rejected_draws": study.rejected,
        "failed_samples": [
            {"parameters": dict(zip(study.prior.names, values.tolist(), strict=True)), "cause": cause}
            for values, cause in study.failures
        ],
        "warnings": _warnings(study, plates),
        "end_time_d": spec.duration,
        "end_of_construction_d": spec.construction_time,
        "points": {
            name: {
                "settlement_m": spread(final[:, k]),
                "settlement_after_construction_m": spread(figures["after"][:, k]),
                "passes_limit": None if limit is None else chance(figures["after"][:, k], limit, failed),
            }
            for k, name in enumerate(study.names)
            if np.isfinite(final[:, k]).all()
        },
        "surface_after_construction": {
            "largest_settlement_m": spread(surface),
            "steepest_gradient": None if spec.is_column else spread(gradient),
            "passes_limit": None if limit is None else chance(surface, limit, failed),
            "passes_gradient_limit": None
            if gradient_limit is None or spec.is_column
            else chance(gradient, gradient_limit, failed),
        },
        "ready_day": _ready_days(figures["ready_day"], failed)
        if spec.criteria.limits and "ready_day" in figures
        else None,
        "safety": [
            {"stage": stage.name, "factor": spread(factors), "below_1": chance(-factors, -1.0, failed) | {"limit": 1.0}}
            for stage, factors in zip(
                [stage for stage in spec.stages if stage.safety], figures["safety"].T, strict=True
            )
        ],
        "parameters": {
            study.prior.names[k]: {
                "unit": study.prior.units[k],
                "rank_correlation": float(weights[k]),
                "prior": spread(study.before.values[:, k]),
                "posterior": spread(study.after.values[:, k]) if study.observations else None,
            }
            for k in np.argsort(-np.abs(weights), kind="stable")
        },
        "readings": {"understood": study.observations.notes, "rounds": study.rounds, "plates": plates}
        if study.observations
        else None,
    }
