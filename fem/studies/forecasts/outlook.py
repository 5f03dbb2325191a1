"""The figures of updated samples, each with many draws of the model's error.

Curves are at [draw, time, point]. A sample's draws follow one another.
"""

import itertools
from typing import NamedTuple

import numpy as np

from fem.results.measure.timeline import greatest, mean_rates
from fem.studies.forecasts.jobs import just_after_construction
from fem.studies.forecasts.observations import Groups
from fem.studies.forecasts.updating import Update
from fem.studies.sampling.figures import FOLLOWED, Figures, ready_days_of
from fem.studies.sampling.sample import Job
from materials.support.arrays import Array

_DRAWS = 4096  # in all
_MOST_NUMBERS = 4e6  # unless their curves would then hold more than this
_OF_THE_TOTAL = 0.05  # of settlement since placement: where less is to come, the error takes the shape of that instead
_NEAR_THE_PEAK = 0.98  # of a point's greatest movement. Ground that ends so near it has its peak at the end
_ROUND_OFF = 1e-6  # of a curve's largest value


class Outlook(NamedTuple):
    figures: Figures  # as an ensemble's, with a row for each draw
    repeats: int = 1  # draws of each sample
    size: float = 0.0  # the median of the error's


def _end_of_construction(job: Job) -> int:
    """Its place among the job's times."""
    return int(np.searchsorted(job.times, just_after_construction(job.spec)))


def _keep_from_lifting(job: Job, groups: Groups, modelled: Array, errors: Array) -> None:
    """After the last reading, through each spell of settling, the error may stop the ground but not lift it."""
    now = int(np.searchsorted(job.times, groups.time.max()))
    for point, curve in enumerate(modelled.mean(axis=0).T):
        settles = np.append(np.diff(curve) >= -_ROUND_OFF * np.nanmax(np.abs(curve), initial=0), False)
        turns = np.flatnonzero(np.diff(settles)) + 1
        breaks = sorted({now, _end_of_construction(job), *turns, len(curve) - 1})
        for first, last in itertools.pairwise(time for time in breaks if time >= now):
            if not (settles[first] and curve[last] > 0):
                continue
            spell = modelled[:, first : last + 1, point]
            error = errors[:, first : last + 1, point]
            settled = np.maximum(spell - spell[:, :1], 0)
            lifted = np.maximum(error[:, :1] - error - settled, 0)
            error += lifted
            errors[:, last + 1 :, point] += lifted[:, -1:]


def _peaks(drawn: Figures, errors: Array, ended: int) -> Array:
    """At [draw, point]: the greatest movement since construction ended.

    It comes at the end, or where the analysis turns back. The error's own wandering makes no peak.
    """
    moved = np.abs(np.nan_to_num(drawn["settlement"][:, ended:] - drawn["settlement"][:, ended, None]))
    since_construction = errors[:, ended:] - errors[:, ended, None]
    error_at_end = since_construction[:, -1]
    error_at_turn = np.take_along_axis(since_construction, moved.argmax(axis=1)[:, None], axis=1)[:, 0]
    at_end_or_turn = np.array([drawn["after"] + error_at_end, drawn["peak"] + error_at_turn])
    turns_back = np.abs(drawn["after"]) < _NEAR_THE_PEAK * np.abs(drawn["peak"])
    return np.where(turns_back, greatest(at_end_or_turn), drawn["peak"] + error_at_end)


def _at_the_points(job: Job, drawn: Figures, errors: Array) -> Figures:
    ended = _end_of_construction(job)
    return {
        "settlement": drawn["settlement"] + errors,
        "reference": drawn["reference"] + errors[:, ended],
        "after": drawn["after"] + errors[:, -1] - errors[:, ended],
        "peak": _peaks(drawn, errors, ended),
    }


class _Lead(NamedTuple):
    """The output point that moves most. The surface and the fields err in proportion to it."""

    errors: Array  # at [draw, time]
    total: float  # its mean settlement since placement
    after: float  # and after construction
    peak: Array  # its greatest movement in each draw, without the error
    erring_peak: Array  # and with it

    @property
    def least(self) -> float:
        return _OF_THE_TOTAL * abs(self.total)


def _ratios(drawn: Figures, lead: _Lead) -> tuple[float, float]:
    """How much the surface's greatest movement and its gradient change, for a metre at the lead point."""
    movement, gradient = drawn["surface"].T
    scale = np.abs(lead.peak).mean() + lead.least + 1e-12
    same_way = np.copysign(1, (movement * lead.peak).mean() + 0.0)
    return same_way * (np.abs(movement).mean() + lead.least) / scale, gradient.mean() / scale


def _on_the_surface(drawn: Figures, lead: _Lead) -> Array:
    """The figure "surface"."""
    movement, gradient = drawn["surface"].T
    for_movement, for_gradient = _ratios(drawn, lead)
    movement = movement + for_movement * (lead.erring_peak - lead.peak)
    gradient = gradient + for_gradient * (np.abs(lead.erring_peak) - np.abs(lead.peak))
    return np.column_stack([movement, np.abs(gradient)])


def _against_criteria(job: Job, drawn: Figures, lead: _Lead) -> Figures:
    """The ready day, and the greatest rate."""
    later = slice(_end_of_construction(job), None)
    times = job.times[later]
    errors = lead.errors[:, later]
    to_come = errors[:, -1:] - errors
    rates = mean_rates(times, errors.T).T
    for_movement, for_gradient = _ratios(drawn, lead)
    for_gradient = np.copysign(for_gradient, lead.peak.mean())
    course = drawn["course"][..., later]
    sizes = np.abs(course + np.stack([for_movement * to_come, for_gradient * to_come, for_movement * rates], axis=1))

    rate = FOLLOWED.index("rate")
    faster = sizes[:, rate].max(axis=1) - np.abs(course[:, rate]).max(axis=1)
    return {"ready_day": ready_days_of(job.spec, times, sizes, drawn["safe_day"]), "rate": drawn["rate"] + faster}


def _in_the_fields(job: Job, fields: Array, lead: _Lead) -> Array:
    """With one draw for each sample, to bound memory."""
    errors = lead.errors[:: len(lead.errors) // len(fields)]
    amounts = np.column_stack([errors[:, -1], errors[:, -1] - errors[:, _end_of_construction(job)]])

    since_placement, after_construction = fields.mean(axis=0)
    whole_shape = since_placement / (lead.total or np.inf)
    later = after_construction + _OF_THE_TOTAL * np.sign(lead.after * lead.total) * since_placement
    later_shape = later / np.copysign(abs(lead.after) + lead.least + 1e-12, lead.after)
    return np.asarray(fields + amounts[..., None] * np.array([whole_shape, later_shape]))


def outlook(update: Update, job: Job, own: Figures) -> Outlook:
    """Of the update's samples, which have these figures in this job. A plan's values all get the same draws."""
    if not update.factor:
        return Outlook(own)
    modelled = own["settlement"]
    groups = update.observations.groups(job.times)
    repeats = max(2, int(min(_DRAWS, _MOST_NUMBERS / modelled[0].size) / len(modelled)))
    drawn = {name: values.repeat(repeats, axis=0) for name, values in own.items() if name != "fields"}
    random = np.random.default_rng([update.seed, 2])
    errors, sizes = update.model_error(job, groups, modelled).draws(groups.of(modelled), repeats, random)
    _keep_from_lifting(job, groups, drawn["settlement"], errors)
    erring = _at_the_points(job, drawn, errors)

    totals = modelled[:, -1].mean(axis=0)
    movements = np.abs(own["peak"]).mean(axis=0) + _OF_THE_TOTAL * np.abs(totals)
    point = int(np.nan_to_num(movements).argmax())
    if np.isfinite(totals[point]):
        after = own["after"][:, point].mean()
        lead = _Lead(errors[..., point], totals[point], after, drawn["peak"][:, point], erring["peak"][:, point])
        erring["surface"] = _on_the_surface(drawn, lead)
        if "course" in own:
            erring |= _against_criteria(job, drawn, lead)
        if "fields" in own:
            erring["fields"] = _in_the_fields(job, own["fields"], lead)
    return Outlook(own | drawn | erring, repeats, float(np.median(sizes)))
