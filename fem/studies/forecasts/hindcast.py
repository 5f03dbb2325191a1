"""The update's check of itself: the later readings, forecast from the earlier ones."""

from typing import Any

import numpy as np

from fem.model.describe import stage_actions
from fem.model.schema import Spec
from fem.studies.forecasts.observational import classical_curves
from fem.studies.forecasts.tempering import posterior
from fem.studies.forecasts.updating import ResponseSurface, Update
from materials.support.arrays import Array

_EARLIER, _FEWEST = 0.6, 3  # of the readings' times: the share that is used, and the least number
_PARTICLES = 1024


def last_change(spec: Spec, time: float) -> float:
    """When the last stage that does anything, and starts before this time, ends."""
    ends = np.cumsum([stage.duration for stage in spec.stages])
    stages = zip(spec.stages, ends, strict=True)
    return max((end for it, end in stages if stage_actions(it) != "wait" and end - it.duration < time), default=0)


def _forecast_readings(update: Update, earlier: Array) -> Array:
    """[draw, group]: what each would read, given only the `earlier` groups. It needs no further analysis."""
    groups, known, random = update.groups, update.known, np.random.default_rng([update.seed, 3])
    surface = ResponseSurface(known.normal, groups.of(known.figures["settlement"]))
    error = update.model_error(update.job, used := groups.among(earlier), update.before.figures["settlement"])
    particles = posterior(
        lambda normal: error.log_likelihood(surface(normal)[:, earlier]), update.prior.dimension, _PARTICLES, random
    )
    read = surface(particles)
    read += groups.of(error.draws(read[:, earlier], 1, random)[0])
    for point in np.unique(used.point[used.own_zero]):
        rows = groups.point == point
        read[:, rows] += (groups.values - read)[:, rows & earlier].mean(axis=1, keepdims=True)
    return read + update.observations.error / np.sqrt(groups.readings) * random.standard_normal(read.shape)


def hindcast(update: Update) -> dict[str, dict[str, Any]]:
    """For each plate that has enough readings, as forecast.json has it. Settlement is as the plate reads it."""
    groups, observations, found = update.groups, update.observations, dict[str, dict[str, Any]]()
    times = np.unique(groups.time)
    if (count := round(_EARLIER * len(times))) < _FEWEST:
        return found
    read = _forecast_readings(update, earlier := groups.time <= times[count - 1])
    for point in np.intersect1d(groups.point[earlier], groups.point[~earlier]):
        used, later = (np.flatnonzero((groups.point == point) & part) for part in (earlier, ~earlier))
        time, values = groups.time, groups.values
        low, middle, high = np.percentile(read[:, later], [2.5, 50, 97.5], 0)
        steady = used[time[used] > last_change(update.job.spec, time[later[-1]])]  # if the load is the same throughout
        curves = classical_curves(time[steady], values[steady])
        found[observations.names[point]] = {
            "from_d": float(time[used[-1]]),
            "time_d": time[later].tolist(),
            "read_m": values[later].tolist(),
            "p2.5_m": low.tolist(),
            "p50_m": middle.tolist(),
            "p97.5_m": high.tolist(),
            "asaoka_m": curves[0] and curves[0].at(time[later]).tolist(),
            "hyperbolic_m": curves[1] and curves[1].at(time[later]).tolist(),
            "held": int(((low <= values[later]) & (values[later] <= high)).sum()),
        }
    return found
