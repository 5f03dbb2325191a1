"""Faults that an automatic logger leaves in the loads and times of a file."""

import numpy as np

from materials.lab.record import is_one_load, step_starts
from materials.support.arrays import Array, Indices, Mask
from materials.support.tables.table import Table

_LONGEST_DROPOUT = 2  # readings


def _load_dropouts(load: Array, clock: Array) -> Mask:
    """The readings at which the load drops to zero for a moment, after which the same step goes on."""
    first = step_starts(load)
    dropouts = np.zeros(len(load), dtype=bool)
    for step_start, gap_start, gap_end in zip(first, first[1:], first[2:], strict=False):
        brief_zero = gap_end - gap_start <= _LONGEST_DROPOUT and not load[gap_start:gap_end].any()
        under_way = gap_start - step_start > 1
        resumes = is_one_load(load[[step_start, gap_end]]) and clock[gap_start - 1] < clock[gap_end]
        if brief_zero and under_way and resumes:
            dropouts[gap_start:gap_end] = True
    return dropouts


def mend_logger_faults(table: Table, rows: Indices, stress: Array, time: Array) -> Indices:
    """One specimen's `rows`, without those where the load drops out.

    Loads and times that the logger's stages upset are put right in `stress` and `time`, the table's whole columns.
    """
    dropouts = _load_dropouts(stress[rows], time[rows])
    table.leave_out("for a load that drops to zero", rows[dropouts])
    rows = rows[~dropouts]

    # The other faults show as a clock that goes back under one load.
    load = stress[rows]
    clock = time[rows]
    first = step_starts(load)
    clock_resets = np.setdiff1d(np.flatnonzero(np.diff(clock) < 0) + 1, first)

    # A logger may start a step's clock, and take a reading, before the new load is on.
    too_early = []
    for k in clock_resets:
        if clock[k] == 0 and k + 1 in first and clock[k + 1] < clock[k - 1]:
            too_early.append(k)
            stress[rows[k]] = load[k + 1]
            table.notes.append("a reading at time 0 that still shows the old load belongs to the new one")
    first = np.where(np.isin(first - 1, too_early), first - 1, first)

    # It may hold one load through several numbered stages, and start a clock for each.
    stage_columns = [np.array(table.labels(column))[rows] for column in table.having("step")]
    for k in clock_resets:
        new_stage = any(stages[k] != stages[k - 1] for stages in stage_columns)
        if new_stage and k not in too_early:
            step_end = min(first[first > k], default=len(rows))
            time[rows[k:step_end]] += clock[k - 1]
            table.notes.append("stages under one load, each with its own clock, are joined")
    return rows
