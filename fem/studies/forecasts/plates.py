"""How an update went at each plate, and the warnings that follow."""

from typing import Any

import numpy as np

from fem.studies.forecasts.hindcast import hindcast, last_change
from fem.studies.forecasts.observational import classical_curves
from fem.studies.forecasts.outlook import Outlook
from fem.studies.forecasts.updating import Update
from fem.studies.sampling.ensemble import influence
from materials.support.arrays import Array

_POOR_MATCH = 2.0  # reading errors, root mean square
_FAR_FROM_PRIOR = 3.5  # standard deviations
_FAR_FROM_HINDCAST = 1.75  # half widths of its band, which one sound update in a thousand would pass


def readings_on_model(update: Update, outlook: Outlook) -> tuple[Array, Array]:
    """The readings, moved to the model's zero by the posterior mean; and by how much they are above that mean."""
    mean = outlook.figures["settlement"].mean(axis=0)
    readings = update.observations.each(update.job.times)
    misfit = readings.levelled(readings.values - readings.of(mean))
    fitted = np.empty(len(readings.time))
    for point, rows in update.observations.plates.items():
        fitted[rows] = np.interp(readings.time[rows], update.job.times, np.nan_to_num(mean[:, point]))
    return fitted + misfit, misfit


def _shares_of_variance(final: Array, repeats: int) -> dict[str, float] | None:
    """The model's error has what would be left if the soil were known: the variance among one sample's draws."""
    if not final.var() > 0:
        return None
    of_model_error = 0.0
    if repeats > 1:
        within_samples = final.reshape(-1, repeats).var(axis=1, ddof=1).mean()
        of_model_error = min(1.0, float(within_samples / final.var()))
    return {"soil": 1 - of_model_error, "model_error": of_model_error}


def _plate_summaries(update: Update, outlook: Outlook) -> dict[str, dict[str, Any]]:
    observations = update.observations
    settlement, misfit = readings_on_model(update, outlook)
    hindcasts = hindcast(update)
    plates = {}
    for point, rows in observations.plates.items():
        name = observations.names[point]
        time = observations.time[rows]
        steady = time > last_change(update.job.spec, time[-1])
        asaoka, hyperbolic = classical_curves(time[steady], settlement[rows[steady]])
        plates[name] = {
            "readings": len(rows),
            "own_zero": observations.own_zero[point],
            "rms_misfit_m": float(np.sqrt(np.mean(misfit[rows] ** 2))),
            "worst_reading_d": float(time[np.abs(misfit[rows]).argmax()]),
            "asaoka_m": asaoka.final if asaoka else None,
            "hyperbolic_m": hyperbolic.final if hyperbolic else None,
            "share_of_band": _shares_of_variance(outlook.figures["settlement"][:, -1, point], outlook.repeats),
            "hindcast": hindcasts.get(name),
        }
    return plates


def readings_summary(update: Update, outlook: Outlook) -> dict[str, Any]:
    """The `readings` of forecast.json and plan.json."""
    return {
        "understood": update.observations.notes,
        "rounds": update.rounds,
        "model_error": update.factor,
        "model_error_found": outlook.size,
        "plates": _plate_summaries(update, outlook),
    }


def _in_doubt(update: Update, cause: str, parameter: int) -> str:
    return f"{cause}, so the forecast is in doubt. Check the stages, or widen {update.prior.key(parameter)}."


def _reading_beyond_prior(update: Update) -> str | None:
    """A warning, if a plate's last reading is far from all that the prior's samples give."""
    groups = update.groups
    error = update.observations.error
    predicted = groups.levelled(groups.of(update.before.figures["settlement"]))[:, groups.latest]  # [sample, plate]
    last_readings = groups.levelled(groups.values)[groups.latest]

    # A reading may be out by two errors, in the prior's favour.
    nearest = last_readings - np.clip(last_readings - np.median(predicted, axis=0), -2 * error, 2 * error)

    # They are compared in asinh, as on the response surface.
    scale = 0.05 * np.abs(predicted).mean(axis=0) + error
    predicted = np.arcsinh(predicted / scale)
    nearest = np.arcsinh(nearest / scale)
    deviations = (nearest - predicted.mean(axis=0)) / (predicted.std(axis=0, ddof=1) + 1e-12)

    plate = int(np.abs(deviations).argmax())
    if not abs(deviations[plate]) > _FAR_FROM_PRIOR:
        return None
    name = update.observations.names[groups.point[groups.latest][plate]]
    way = "more" if deviations[plate] * last_readings[plate] > 0 else "less"
    parameter = int(np.abs(influence(update.before.values, predicted[:, plate])).argmax())
    return _in_doubt(update, f"'{name}' has moved {way} than the prior allows", parameter)


def _parameter_beyond_prior(update: Update) -> str | None:
    """A warning, if the readings have moved a parameter far from its prior."""
    shifts = update.prior.deviations(update.samples.normal).mean(axis=0)
    parameter = int(np.abs(shifts).argmax())
    shift = shifts[parameter]
    if not abs(shift) > _FAR_FROM_PRIOR:
        return None
    way = "above" if shift > 0 else "below"
    cause = (
        f"The model can follow the readings only with {update.prior.names[parameter]} "
        f"{abs(shift):.1f} standard deviations {way} its prior"
    )
    return _in_doubt(update, cause, parameter)


def _poor_match(update: Update, name: str, plate: dict[str, Any]) -> str | None:
    """A warning, if the updated model misses a plate's readings."""
    error = update.observations.error
    if not plate["rms_misfit_m"] > _POOR_MATCH * error:
        return None
    if update.factor:
        remedy = "raise error"
    else:
        remedy = "leave out model_error = 0, which makes the bands too narrow,"
    return (
        f"The model cannot follow the readings at '{name}': it misses them by "
        f"{1000 * plate['rms_misfit_m']:.3g} mm, against a reading error of {1000 * error:.3g} mm. Check the "
        f"reading at {plate['worst_reading_d']:g} d, the stages and the plate's zero, or {remedy} under "
        "[monitoring]."
    )


def _poor_hindcast(name: str, check: dict[str, Any] | None) -> str | None:
    """A warning, if a plate's last reading is far outside the band that the earlier ones gave."""
    if not check:
        return None
    reading = check["read_m"][-1]
    median = check["p50_m"][-1]
    if reading > median:
        way = "low"
        half_width = check["p97.5_m"][-1] - median
    else:
        way = "high"
        half_width = median - check["p2.5_m"][-1]
    miss = abs(reading - median)
    if not miss > _FAR_FROM_HINDCAST * half_width:
        return None
    return (
        f"From the readings up to {check['from_d']:g} d, the forecast of the last one at '{name}' is "
        f"{1000 * miss:.3g} mm too {way}, far outside its band. This one may be too {way} "
        "as well. Check the stages, or raise model_error under [monitoring]."
    )


def update_warnings(update: Update, plates: dict[str, dict[str, Any]]) -> list[str]:
    """`plates` are those of `readings_summary`. Each has one warning at most, and so has the prior."""
    warnings: list[str | None] = [*update.observations.warnings, update.trouble]
    for name, plate in plates.items():
        warnings.append(_poor_match(update, name, plate) or _poor_hindcast(name, plate["hindcast"]))
    warnings.append(_reading_beyond_prior(update) or _parameter_beyond_prior(update))
    return [warning for warning in warnings if warning]
