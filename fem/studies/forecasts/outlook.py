"""The figures of updated samples, each with many draws of the model's error."""

import itertools
from typing import NamedTuple

import numpy as np

from fem.results.measure.timeline import last_passed, mean_rates
from fem.studies.forecasts.jobs import just_after_construction
from fem.studies.forecasts.observations import Groups
from fem.studies.forecasts.updating import Update
from fem.studies.sampling.figures import FOLLOWED, Figures
from fem.studies.sampling.sample import Job
from materials.support.arrays import Array

_DRAWS, _MOST_NUMBERS = 4096, 4e6  # in all, unless their curves would then hold more numbers than this
_OF_THE_TOTAL = 0.05  # of settlement since placement: where less is to come, the error takes the shape of that instead
_NEAR_THE_PEAK = 0.98  # of a point's greatest movement. Ground that stays so near it has its peak at the end


class Outlook(NamedTuple):
    figures: Figures  # as an ensemble's, with a row for each draw. A sample's rows are together
    repeats: int = 1  # draws of each sample
    size: float = 0.0  # the median of the error's


def _onward(job: Job, groups: Groups, modelled: Array, errors: Array) -> None:
    """After the last reading, through each spell of settling, the error may stop the ground but not lift it."""
    now, ended = np.searchsorted(job.times, [groups.time.max(), just_after_construction(job.spec)]).tolist()
    for point, curve in enumerate(modelled.mean(axis=0).T):
        settles = np.append(np.diff(curve) >= -1e-6 * np.nanmax(np.abs(curve), initial=0), False)
        turns = np.flatnonzero(np.diff(settles)) + 1
        for first, last in itertools.pairwise(k for k in sorted({now, ended, *turns, len(curve) - 1}) if k >= now):
            if settles[first] and curve[last] > 0:
                own, error = modelled[:, first : last + 1, point], errors[:, first : last + 1, point]
                lacking = np.maximum(error[:, :1] - error - np.maximum(own - own[:, :1], 0), 0)
                error += lacking
                errors[:, last + 1 :, point] += lacking[:, -1:]


def _peak_errors(modelled: Array, errors: Array, ended: int) -> Array:
    """At [draw, point]: the error that arises from the end of construction until each point has moved most."""
    curves = np.nan_to_num(modelled[:, ended:].mean(axis=0))
    moved = np.abs(curves - curves[0])
    near_the_peak = moved >= _NEAR_THE_PEAK * moved.max(axis=0)
    times = len(errors[0]) - 1 - near_the_peak[::-1].argmax(axis=0)
    return errors[:, times, np.arange(len(times))] - errors[:, ended]


def _on_the_surface(job: Job, own: Figures, drawn: Figures, errors: Array, lead: int) -> Figures:
    """The surface and the fields err in proportion to the `lead` point, whose `errors` are at [draw, time]."""
    ended = int(np.searchsorted(job.times, just_after_construction(job.spec)))
    total = own["settlement"][:, -1, lead].mean()
    after = own["after"][:, lead].mean()
    peak = own["peak"][:, lead].mean()
    least = _OF_THE_TOTAL * abs(total)
    scale = np.copysign(abs(peak) + least + 1e-12, peak)
    movement, gradient = own["surface"].mean(axis=0)
    largest = (movement + np.copysign(least, movement)) / scale
    steepest = gradient / scale
    to_come = errors[:, -1:] - errors
    at_the_peak = _peak_errors(own["settlement"][..., [lead]], errors[..., None], ended)[:, 0]
    found = {"surface": drawn["surface"] + np.outer(at_the_peak, [largest, steepest])}
    found["surface"][:, 1] = np.abs(found["surface"][:, 1])
    if "course" in own:
        later = slice(ended, None)
        rates = np.zeros(errors.shape)
        rates[:, later] = mean_rates(job.times[later], errors[:, later].T).T
        shifts = np.stack([largest * to_come, steepest * to_come, largest * rates], axis=1)
        sizes = np.abs(drawn["course"] + shifts)[..., later]
        days = [drawn["safe_day"], np.full(len(errors), job.spec.construction_time)]
        for k, name in enumerate(FOLLOWED):
            if limit := job.spec.criteria.limits.get(name):
                days.append(last_passed(job.times[later], sizes[:, k].T, limit))
        found["ready_day"] = np.max(days, axis=0)
        found["rate"] = drawn["rate"] + sizes[:, 2].max(axis=1) - np.abs(drawn["course"][:, 2, later]).max(axis=1)
    if "fields" in own:  # with one draw each, to bound memory
        (whole, part), first = own["fields"].mean(axis=0), errors[:: len(errors) // len(own["fields"])]
        later_shape = (part + _OF_THE_TOTAL * np.sign(after * total) * whole) / np.copysign(
            abs(after) + least + 1e-12, after
        )
        shapes = np.array([whole / (total or np.inf), later_shape])
        amounts = np.column_stack([first[:, -1], first[:, -1] - first[:, ended]])
        found["fields"] = own["fields"] + amounts[..., None] * shapes
    return found


def outlook(update: Update, job: Job, own: Figures) -> Outlook:
    """Of the update's samples, which have these figures in this job. A plan's values all get the same draws."""
    if not update.factor:
        return Outlook(own)
    modelled, groups = own["settlement"], update.observations.groups(job.times)
    error = update.model_error(job, groups, modelled)
    repeats = max(2, int(min(_DRAWS, _MOST_NUMBERS / modelled[0].size) / len(modelled)))
    drawn = {name: values.repeat(repeats, axis=0) for name, values in own.items() if name != "fields"}
    errors, sizes = error.draws(groups.of(modelled), repeats, np.random.default_rng([update.seed, 2]))
    _onward(job, groups, drawn["settlement"], errors)
    ended = int(np.searchsorted(job.times, just_after_construction(job.spec)))
    at_the_end = errors[:, ended]
    found = {"settlement": drawn["settlement"] + errors, "reference": drawn["reference"] + at_the_end}
    found["after"] = drawn["after"] + errors[:, -1] - at_the_end
    found["peak"] = drawn["peak"] + _peak_errors(modelled, errors, ended)
    later, total = (np.abs(np.nan_to_num(values.mean(axis=0))) for values in (own["peak"], modelled[:, -1]))
    if np.isfinite(modelled[:, -1, lead := int((later + _OF_THE_TOTAL * total).argmax())]).all():
        found |= _on_the_surface(job, own, drawn, errors[..., lead], lead)
    return Outlook(own | drawn | found, repeats, float(np.median(sizes)))
