"""A gauge's sign and its zero, and the zeros among its readings that are false."""

import re
from dataclasses import dataclass

import numpy as np

from materials.lab.files.readings import Readings
from materials.lab.files.steps import SAME, Steps, reads_before_load
from materials.support.arrays import Array, Mask
from materials.support.tables import headers, series

_GAUGE = re.compile(r"dial|reading|gauge|lvdt|transducer|读数|分表", re.I)


@dataclass
class Counted:
    """A gauge's readings, counted from their zero and positive in compression, without those that are false."""

    keep: Mask  # which of the file's readings these are
    steps: Steps
    loads: Array  # one a step
    values: Array
    sign: float  # of compression in the file
    zero: float | None  # as it is read, if the file or the user gives one

    def with_gaps(self, values: Array) -> Array:
        """These values in the places of the file's readings, with NaN for those that are not kept."""
        padded = np.full(len(self.keep), np.nan)
        padded[self.keep] = values
        return padded

    def added_up(self) -> Array:
        """Each step's movement on top of those before."""
        step_ends = self.values[self.steps.last[:-1]]
        before_step = np.append(0, np.cumsum(step_ends))
        return self.values + self.steps.spread(before_step)


def names_a_gauge(header: str) -> bool:
    """Whether the header names an instrument, which may not have been set to zero."""
    return bool(_GAUGE.search(headers.simplified(header)))


def first_nonzero(values: Array) -> int:
    """Its index, or 0 if all are zero."""
    return int((values != 0).argmax())


def false_zeros(raw: Array, steps: Steps, zero: float | None) -> tuple[Mask, Mask]:
    """The zeros that are false however the readings are meant, and those that are false only if they run on."""
    # A reading may drop to zero within a step, and come back.
    least = 0.1 * SAME * np.abs(raw).max()
    dropouts = np.concatenate([series.dropouts(step, least) for step in np.split(raw, steps.first[1:])])

    # A file may open with zeros, and then jump to near the zero that is given for its dial.
    if zero and raw.any():
        start = first_nonzero(raw)
        if abs(raw[start] - zero) < 0.5 * abs(raw[start]):
            dropouts[:start] = True

    # A step may open with zeros, although the step before ended far from zero.
    opening = np.zeros(len(raw), dtype=bool)
    last_true_reading = 0.0
    for first, last in zip(steps.first, steps.last, strict=True):
        rows = slice(first, last + 1)
        if abs(last_true_reading) > least:
            near_zero = np.abs(raw[rows]) <= series.NEAR_ZERO * abs(last_true_reading)
            opening[rows] = np.logical_and.accumulate(near_zero)
        true_readings = raw[rows][~(dropouts[rows] | opening[rows])]
        if len(true_readings):
            last_true_reading = true_readings[-1]
    return dropouts, opening


def _sign_of_compression(raw: Array, steps: Steps, loads: Array, zero: float | None, restarting: bool) -> float:
    """The way that readings go under more load: within the steps, or if they hardly move there, between them."""
    direction = np.sign(np.diff(loads, prepend=0))
    ends = raw[steps.last]
    within_steps = direction @ (ends - raw[steps.first])
    if abs(within_steps) > 0.01 * np.ptp(raw):
        with_load = within_steps
    elif restarting:
        with_load = direction @ (ends - (zero or 0))
    else:
        with_load = direction[1:] @ np.diff(ends)
    return -1.0 if with_load < 0 else 1.0


def _starts_at_its_zero(readings: Readings, raw: Array, steps: Steps, sign: float) -> bool:
    """Whether a first reading under load was taken before the soil moved."""
    if steps.clock[0] != 0:
        return False
    if sign * raw[0] < 0:  # no compression could have put it on that side of zero
        return True
    before_load = reads_before_load(steps, raw)
    if before_load:  # as later steps show
        return True

    # A dial may be set to some figure far from zero: once, or afresh for each step.
    first_step_movement = abs(raw[steps.last[0]] - raw[0])
    set_far_off = names_a_gauge(readings.header) and abs(raw[0]) > 3 * first_step_movement
    set_for_each_step = (raw[steps.first] == raw[0]).all()
    return bool(set_far_off and (before_load is None or set_for_each_step))


def count(readings: Readings, steps: Steps, keep: Mask, zero: float | None, *, restarting: bool) -> Counted:
    """Find the sign of the readings to `keep`, and their zero unless it is given.

    `restarting` is whether to suppose that each step counts from that zero.
    """
    steps = steps.only(keep)
    raw = readings.values[keep]
    loads = readings.stress[keep][steps.first]
    sign = _sign_of_compression(raw, steps, loads, zero, restarting)
    if zero is None and (loads[0] == 0 or _starts_at_its_zero(readings, raw, steps, sign)):
        zero = float(raw[0])
    return Counted(keep, steps, loads, sign * (raw - (zero or 0)), sign, zero)


def has_an_offset(readings: Readings, counted: Counted, totals: Array) -> bool:
    """Whether the first movement is far more than the later ones make likely, as if the gauge was not zeroed.

    `totals` is the movement from the test's start at each reading that is kept.
    """
    gauge = names_a_gauge(readings.header)
    first_movement = abs(totals[first_nonzero(totals)])
    if not first_movement:
        return False
    # A start from zero is believed, unless that zero may have been written in above a gauge's own readings.
    starts_from_zero = totals[0] == 0
    if starts_from_zero and (not gauge or counted.zero):
        return False

    # The compression for each e-fold of stress, in the first two rises of load
    loaded = counted.loads > 0
    loads = counted.loads[loaded]
    ends = totals[counted.steps.last][loaded]
    with np.errstate(all="ignore"):
        slopes = np.abs(np.diff(ends) / np.diff(np.log(loads)))
    slopes = slopes[np.diff(loads) > 0][:2]

    if len(slopes) == 0:  # a single load, so there is only its own later movement to go by
        if not gauge and counted.steps.clock[0] != 0:
            return False
        later_movement = np.ptp(totals[totals != 0])
        likely = (3 if gauge else 5) * later_movement
    elif gauge and not starts_from_zero:
        likely = 2 * slopes[0]
    else:  # even a slurry has only come down its own compression line, from about 1 kPa
        likely = max(3, np.log(loads[0])) * slopes.max()
    return bool(first_movement > likely > 0)
