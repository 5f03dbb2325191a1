"""From the numbers that a file has for one plate to its running total of settlement."""

import numpy as np

from fem.model.schema import Spec, Stage
from materials.support.arrays import Array, Mask
from materials.support.tables import series
from materials.support.tables.layout import Column
from materials.support.tables.table import Table

_RESET = 0.5  # of the movement so far. Ground goes back by far less, unless it is unloaded
_LEVEL_RISE = 0.1  # m. A level that rises by more between two readings has gone back
_FAR_ABOVE_DATUM = 2  # m. Among levels that reach this, one of exactly 0 is no reading
_LEAST_ERROR = 0.002  # m, of a reading, in judging a jump


def holds_levels(column: Column) -> bool:
    """Whether its header makes it the plate's level, which falls as the ground settles."""
    return column.called == "y"


def running_totals(table: Table, column: Column, rows: Array, values: Array, error: float) -> tuple[Array, Array]:
    """One plate's rows less any false zeros, and its settlement in them.

    `rows` are in order of time, and `values` are the column's in those rows. `error` is that of a reading.
    """
    levelled = holds_levels(column)
    if column.kind == "previous" and "settlement" not in table.hints.columns:
        raise table.error(f"{column} is the total of the reading before. Name the present one: --column settlement=N.")
    if column.kind == "increment" and not levelled:
        table.notes.append(f"{column} holds increments, which are added up")
        return rows, np.cumsum(values)

    false_zero = _false_zeros(values, error, levelled=levelled)
    _refuse_restart(table, rows, values, false_zero)
    table.leave_out("as a false zero", rows[false_zero])
    rows = rows[~false_zero]
    values = values[~false_zero]
    if levelled:
        table.notes.append(f"{column} holds levels, so settlement counts from each plate's first")
        return rows, values[0] - values
    return rows, values


def _false_zeros(values: Array, error: float, *, levelled: bool) -> Mask:
    """For a file that has 0 where the plate was not read."""
    clear_of_zero = max(3 * error, 0.05 * float(np.median(np.abs(values))))
    false_zero = series.dropouts(values, clear_of_zero)
    if levelled and np.abs(values).max() > _FAR_ABOVE_DATUM:
        return false_zero | (values == 0)
    return false_zero


def _refuse_restart(table: Table, rows: Array, values: Array, false_zero: Mask) -> None:
    """After a missed reading the record goes on from where it was. After a plate is reset, it starts again."""
    last_zeros = np.flatnonzero(false_zero[:-1] & ~false_zero[1:])
    for k in last_zeros:
        earlier = values[:k][~false_zero[:k]]
        if len(earlier) and abs(values[k + 1]) < 0.5 * abs(earlier[-1]):
            cause = "the readings start again from zero here, as after a plate is reset. Give them as running totals."
            raise table.error(cause, rows[k])


def refuse_jumps(table: Table, spec: Spec, rows: Array, time: Array, settlement: Array, *, levelled: bool) -> None:
    """Ground does not leap back and stay there, as the readings do when a rod is extended or a plate is replaced."""
    noise = 10 * max(spec.monitoring.error or 0, _LEAST_ERROR)
    steps = np.diff(settlement)
    so_far = (settlement - settlement[:1])[:-1]  # before each step
    if levelled:
        goes_back = steps < -_LEVEL_RISE
    else:  # settlement may have either sign, so back is against the movement so far
        goes_back = (steps * so_far < 0) & (np.abs(so_far) > noise)

    # One wild reading makes two large steps in a row. A jump that stays is much larger than the steps beside it.
    step_before = np.append(0, steps[:-1])
    step_after = np.append(steps[1:], 0)
    beside = np.maximum(np.abs(step_before), np.abs(step_after))
    stays = np.abs(steps) > 2 * beside
    is_large = np.abs(steps) > np.maximum(_RESET * np.abs(so_far), noise)

    for k in np.flatnonzero(goes_back & is_large & stays):
        if not _may_heave_between(spec, time[k], time[k + 1]):
            cause = f"the plate goes back by {1000 * abs(steps[k]):.4g} mm here, and stays there."
            raise table.error(f"{cause} If its rod was extended or it was replaced, give running totals.", rows[k + 1])


def _may_heave_between(spec: Spec, earlier: float, later: float) -> bool:
    ends = np.cumsum([stage.duration for stage in spec.stages])
    for stage, end in zip(spec.stages, ends, strict=True):
        start = end - stage.duration
        if _may_unload(stage) and start <= later and earlier <= end:
            return True
    return False


def _may_unload(stage: Stage) -> bool:
    takes_load_off = any(load.pressure < 0 for load in stage.load)
    moves_water = stage.water_table or stage.heads or stage.rain or stage.leak or stage.levels or stage.capacities
    return bool(stage.remove or moves_water or takes_load_off)
