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
    observations, mean = update.observations, outlook.figures["settlement"].mean(axis=0)
    each = observations.each(update.job.times)
    misfit, fitted = each.levelled(each.values - each.of(mean)), np.empty(len(each.time))
    for k, rows in observations.plates.items():
        fitted[rows] = np.interp(each.time[rows], update.job.times, np.nan_to_num(mean[:, k]))
    return fitted + misfit, misfit


def _shares(final: Array, repeats: int) -> dict[str, float] | None:
    """Of the variance. The model's error has what would be left if the soil were known."""
    if not final.var() > 0:
        return None
    left = min(1.0, float(final.reshape(-1, repeats).var(axis=1, ddof=1).mean() / final.var())) if repeats > 1 else 0.0
    return {"soil": 1 - left, "model_error": left}


def _plates(update: Update, outlook: Outlook) -> dict[str, dict[str, Any]]:
    moved, misfit = readings_on_model(update, outlook)
    observations, checks, found = update.observations, hindcast(update), {}
    for k, rows in observations.plates.items():
        late = rows[observations.time[rows] > last_change(update.job.spec, observations.time[rows[-1]])]
        curves = classical_curves(observations.time[late], moved[late])
        found[observations.names[k]] = {
            "readings": len(rows),
            "own_zero": observations.own_zero[k],
            "rms_misfit_m": float(np.sqrt(np.mean(misfit[rows] ** 2))),
            "worst_reading_d": float(observations.time[rows[np.abs(misfit[rows]).argmax()]]),
            "asaoka_m": curves[0] and curves[0].final,
            "hyperbolic_m": curves[1] and curves[1].final,
            "share_of_band": _shares(outlook.figures["settlement"][:, -1, k], outlook.repeats),
            "hindcast": checks.get(observations.names[k]),
        }
    return found


def readings_summary(update: Update, outlook: Outlook) -> dict[str, Any]:
    """The `readings` of forecast.json and plan.json."""
    return {
        "understood": update.observations.notes,
        "rounds": update.rounds,
        "model_error": update.factor,
        "model_error_found": outlook.size,
        "plates": _plates(update, outlook),
    }


def _beyond_the_prior(update: Update) -> list[str]:
    """A plate's last reading is far from all that the samples give, or the parameters are far from their prior."""
    groups, prior, error = update.groups, update.prior, update.observations.error
    predicted = groups.levelled(groups.of(update.before.figures["settlement"]))[:, groups.latest]
    read, scale = groups.levelled(groups.values)[groups.latest], 0.05 * np.abs(predicted).mean(axis=0) + error
    nearest = read - np.clip(read - np.median(predicted, axis=0), -2 * error, 2 * error)
    predicted, nearest = np.arcsinh(predicted / scale), np.arcsinh(nearest / scale)
    away = (nearest - predicted.mean(axis=0)) / (predicted.std(axis=0, ddof=1) + 1e-12)
    shifts, k = prior.deviations(update.samples.normal).mean(axis=0), int(np.abs(away).argmax())
    if abs(away[k]) > _FAR_FROM_PRIOR:
        name, way = (
            update.observations.names[groups.point[groups.latest][k]],
            "more" if away[k] * read[k] > 0 else "less",
        )
        cause = f"'{name}' has moved {way} than the prior allows"
        culprit = int(np.abs(influence(update.before.values, predicted[:, k])).argmax())
    elif abs(shifts[culprit := int(np.abs(shifts).argmax())]) > _FAR_FROM_PRIOR:
        way = f"{abs(shifts[culprit]):.1f} standard deviations {'above' if shifts[culprit] > 0 else 'below'}"
        cause = f"The model can follow the readings only with {prior.names[culprit]} {way} its prior"
    else:
        return []
    return [f"{cause}, so the forecast is in doubt. Check the stages, or widen {prior.key(culprit)}."]


def update_warnings(update: Update, plates: dict[str, dict[str, Any]]) -> list[str]:
    error, found = update.observations.error, update.observations.warnings + [update.trouble] * bool(update.trouble)
    for name, plate in plates.items():
        if plate["rms_misfit_m"] > _POOR_MATCH * error:
            remedy = "raise error" if update.factor else "leave out model_error = 0, which makes the bands too narrow,"
            found.append(
                f"The model cannot follow the readings at '{name}': it misses them by "
                f"{1000 * plate['rms_misfit_m']:.3g} mm, against a reading error of {1000 * error:.3g} mm. Check the "
                f"reading at {plate['worst_reading_d']:g} d, the stages and the plate's zero, or {remedy} under "
                "[monitoring]."
            )
        elif check := plate["hindcast"]:
            read, low, middle, high = (check[key][-1] for key in ("read_m", "p2.5_m", "p50_m", "p97.5_m"))
            if abs(read - middle) > _FAR_FROM_HINDCAST * (high - middle if read > middle else middle - low):
                way = "low" if read > middle else "high"
                found.append(
                    f"From the readings up to {check['from_d']:g} d, the forecast of the last one at '{name}' is "
                    f"{1000 * abs(read - middle):.3g} mm too {way}, far outside its band. This one may be too {way} "
                    "as well. Check the stages, or raise model_error under [monitoring]."
                )
    return found + _beyond_the_prior(update)
