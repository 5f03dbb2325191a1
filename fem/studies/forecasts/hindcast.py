"""The update's check of itself: the later readings, forecast from the earlier ones."""

from typing import Any

import numpy as np

from fem.model.describe import stage_actions
from fem.model.schema import Spec
from fem.studies.forecasts.observational import classical_curves
from fem.studies.forecasts.tempering import posterior
from fem.studies.forecasts.updating import ResponseSurface, Update
from materials.support.arrays import Array, Indices, Mask

_EARLIER = 0.6  # the fraction of the readings' times that is used
_FEWEST_TIMES = 3  # that must be left to use
_PARTICLES = 1024


def last_change(spec: Spec, time: float) -> float:
    """When the last stage that does anything, and starts before this time, ends."""
    ends = np.cumsum([stage.duration for stage in spec.stages])
    latest = 0.0
    for stage, end in zip(spec.stages, ends, strict=True):
        if stage_actions(stage) != "wait" and end - stage.duration < time:
            latest = end
    return latest


def _forecast_readings(update: Update, earlier: Mask) -> Array:
    """[draw, group]: what each would read, given only the `earlier` groups. It needs no further analysis."""
    groups = update.groups
    used = groups.among(earlier)
    random = np.random.default_rng([update.seed, 3])
    surface = ResponseSurface(update.analysed.normal, groups.of(update.analysed.figures["settlement"]))
    model_error = update.model_error(update.job, used, update.before.figures["settlement"])

    def log_likelihood(normal: Array) -> Array:
        return model_error.log_likelihood(surface(normal)[:, earlier])

    particles = posterior(log_likelihood, update.prior.dimension, _PARTICLES, random)
    predicted = surface(particles)
    errors, _ = model_error.draws(predicted[:, earlier], 1, random)
    predicted += groups.of(errors)

    # A plate's own zero is found from its earlier readings.
    for point in np.unique(used.point[used.own_zero]):
        on_plate = groups.point == point
        misfit = (groups.values - predicted)[:, on_plate & earlier]
        predicted[:, on_plate] += misfit.mean(axis=1, keepdims=True)

    survey_error = update.observations.error / np.sqrt(groups.readings)
    return predicted + survey_error * random.standard_normal(predicted.shape)


def _check_plate(update: Update, predicted: Array, used: Indices, held_back: Indices) -> dict[str, Any]:
    """One plate's groups that were held back, beside what was forecast from those that were used."""
    time = update.groups.time
    values = update.groups.values
    later = time[held_back]
    low, median, high = np.percentile(predicted[:, held_back], [2.5, 50, 97.5], axis=0)
    in_band = (low <= values[held_back]) & (values[held_back] <= high)

    # The classical methods need the load to be the same throughout.
    steady = used[time[used] > last_change(update.job.spec, later[-1])]
    asaoka, hyperbolic = classical_curves(time[steady], values[steady])
    return {
        "from_d": float(time[used[-1]]),
        "time_d": later.tolist(),
        "read_m": values[held_back].tolist(),
        "p2.5_m": low.tolist(),
        "p50_m": median.tolist(),
        "p97.5_m": high.tolist(),
        "asaoka_m": asaoka.at(later).tolist() if asaoka else None,
        "hyperbolic_m": hyperbolic.at(later).tolist() if hyperbolic else None,
        "held": int(in_band.sum()),
    }


def hindcast(update: Update) -> dict[str, dict[str, Any]]:
    """For each plate that has enough readings, as forecast.json has it. Settlement is as the plate reads it."""
    groups = update.groups
    times = np.unique(groups.time)
    count = round(_EARLIER * len(times))
    if count < _FEWEST_TIMES:
        return {}
    earlier = groups.time <= times[count - 1]
    predicted = _forecast_readings(update, earlier)
    checks = {}
    for point in np.intersect1d(groups.point[earlier], groups.point[~earlier]):
        on_plate = groups.point == point
        used = np.flatnonzero(on_plate & earlier)
        held_back = np.flatnonzero(on_plate & ~earlier)
        checks[update.observations.names[point]] = _check_plate(update, predicted, used, held_back)
    return checks
