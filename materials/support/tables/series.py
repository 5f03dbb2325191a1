"""What a series of readings shows about itself: which are no readings, and how it follows from another."""

import numpy as np

from materials.support.arrays import Array

NEAR_ZERO = 0.02  # of the reading before
_MOST_ROWS = 0.65  # the fraction of rows in which a relation must hold


def _usual_codes() -> list[float]:
    """The numbers that loggers and surveyors write for no reading."""
    either_sign: list[float] = [6999, 7777, 7999, 8888, 32767, 65535]
    for digits in range(2, 8):
        for decimals in range(5):
            nines = float("9" * digits + "." + "9" * decimals)
            if nines > 99:
                either_sign.append(nines)
    negative = [-code for code in either_sign]
    return [*either_sign, *negative, -1, -9.99, -9.999, -99, -777, -888, -32768]


_CODES = _usual_codes()


def codes(values: Array) -> Array:
    """Which are a logger's or a surveyor's code for no reading: a number such as -999, far out of line."""
    is_code = np.isin(values, _CODES)
    real_rows = np.flatnonzero(np.isfinite(values) & ~is_code)
    if len(real_rows) < 2:
        return is_code & (values <= -999)

    # Judge each suspect by the two real readings nearest to it.
    usual_change = np.median(np.abs(np.diff(values[real_rows])))
    for row in np.flatnonzero(is_code):
        value = values[row]
        after = int(np.clip(np.searchsorted(real_rows, row), 1, len(real_rows) - 1))
        neighbours = values[real_rows[after - 1 : after + 1]]
        scatter = max(np.ptp(neighbours), usual_change, 0.05 * np.abs(neighbours).min())
        has_other_sign = (value * neighbours < 0).all() and abs(value) > scatter
        is_far = np.abs(value - neighbours).min() > 3 * scatter
        if value == -1:  # which could well be a reading
            is_code[row] = has_other_sign and is_far
        else:
            is_code[row] = has_other_sign or is_far
    return is_code


def dropouts(values: Array, least: float) -> Array:
    """Which fall to zero from a reading above `least`, and stay there or come back to its side of zero."""
    lost = np.zeros(len(values), dtype=bool)
    rows_at_zero: list[int] = []
    last_reading = 0.0
    for row, value in enumerate(values.tolist()):
        if abs(last_reading) > least and abs(value) <= NEAR_ZERO * abs(last_reading):
            rows_at_zero.append(row)
        else:
            lost[rows_at_zero] = value * last_reading > 0
            rows_at_zero = []
            last_reading = value
    lost[rows_at_zero] = True
    return lost


def relation(part: Array, whole: Array) -> str | None:
    """How one column follows from another, in most rows.

    It is the other's "increment", its "previous" value, or "parallel": the same but for a zero that may be set again.
    """
    is_empty = (whole == 0) & (part == 0)
    is_empty[:1] = False  # at the start, zeros are readings
    usable = np.isfinite(whole) & ~is_empty
    part = part[usable]
    whole = whole[usable]
    if len(whole) < 2 or not np.ptp(whole):
        return None

    changes = np.abs(np.diff(whole))
    misfits = {
        "increment": np.abs(part[1:]) - changes,
        "previous": part[1:] - whole[:-1],
        "parallel": np.abs(np.diff(part)) - changes,
    }
    tolerance = min(0.1 * np.median(changes), 0.1 * np.ptp(np.nan_to_num(part))) + 1e-9 * changes.max()
    rows_that_fit = {name: np.mean(np.abs(misfit) <= tolerance) for name, misfit in misfits.items()}
    best = max(rows_that_fit, key=lambda name: rows_that_fit[name])
    return best if rows_that_fit[best] >= _MOST_ROWS else None
