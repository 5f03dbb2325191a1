"""The apparatus's own deformation under each load, which a dial measures together with the specimen's."""

import re

import numpy as np

from materials.lab.files.readings import Readings
from materials.lab.files.steps import Steps, reads_before_load
from materials.lab.files.titles import stated
from materials.lab.record import is_one_load
from materials.support.arrays import Array
from materials.support.tables import headers
from materials.support.tables.layout import Column
from materials.support.tables.rows import Row
from materials.support.tables.table import Table


def is_net(label: str) -> bool:
    """Whether it says that the apparatus's deformation has been taken off already."""
    return bool(re.search(headers.NET, headers.simplified(label), re.I))


def _note_use(table: Table, note: str) -> None:
    """In place of the note that its row is left out."""
    used = [f"'{row.label()}'" for row in table.footers if headers.role_of_header(row.label()) == "apparatus"]
    table.notes[:] = [earlier for earlier in table.notes if not any(label in earlier for label in used)]
    table.notes.append(note)


def _in_row(table: Table, row: Row, columns: list[Column]) -> Array:
    """A labelled row's numbers under these columns, in m. Their unit is the label's, or else the columns'."""
    _, unit = headers.split_header(row.label())
    alone = table.with_rows([row])
    alone.notes = []
    lengths = []
    for column in columns:
        with_unit = Column(column.index, column.header, "", unit or table.unit(column), "apparatus")
        lengths.append(alone.numbers(with_unit, "m")[0])
    return np.array(lengths)


def under_loads(table: Table, columns: list[Column], last_readings: Array) -> Array | None:
    """From a row across a table that has a column of displacement for each load, if it has such a row."""
    labelled = [row for row in table.sheet.rows if row.count_values() > 1]
    rows = [row for row in labelled if headers.role_of_header(row.label()) == "apparatus"]
    if not rows:
        return None
    if len(rows) > 1:
        raise table.error(f"'{rows[0].label()}' and '{rows[1].label()}' are both corrections. Add them up in one row.")
    (row,) = rows
    deformation = np.abs(_in_row(table, row, columns))
    if np.isnan(deformation).any():
        blank = columns[int(np.isnan(deformation).argmax())]
        raise table.with_rows(rows).error(f"'{row.label()}' has no number in {blank}.", 0)

    # The sheet's own result shows if the readings are the specimen's already.
    results = [_in_row(table, footer, columns) for footer in table.footers if is_net(footer.label())]
    agrees = any(np.abs(result - last_readings).sum() < deformation.sum() / 2 for result in results)
    if agrees or is_net(columns[0].header):
        table.notes.append(f"'{row.label()}' is not taken off, as the readings are the specimen's own already")
        return None
    _note_use(table, f"apparatus: '{row.label()}', in {table.sheet.line_word} {row.line}")
    return deformation


def prefer_net_column(table: Table) -> None:
    """Of a dial's readings and the specimen's own deformation beside them, the second is the displacement."""
    columns = table.having("displacement")
    if table.having("apparatus") and any(is_net(column.header) for column in columns):
        for column in columns:
            if not is_net(column.header):
                column.role = "gross"


def by_row(table: Table, measured: Column, stress: Array) -> Array | None:
    """In m, if the `measured` column still includes it. It is in a column, or under a single load in words."""
    if measured.role not in ("displacement", "height") or is_net(measured.header):
        return None
    column = table.find("apparatus")
    if column:
        deformation = table.filled_down(table.numbers(column, "m", table.unit(measured)))
        return np.abs(np.nan_to_num(deformation))
    in_words = stated(table, "apparatus")
    if in_words is None:
        return None
    if not is_one_load(stress[np.isfinite(stress)]):
        raise table.error("it gives one deformation of the apparatus, but several loads. Give a column of them.")
    _note_use(table, "apparatus: as it is stated beside the table")
    return np.full(len(stress), in_words)


def is_calibration(table: Table) -> bool:
    """Whether a sheet has only the apparatus's deformation against the load."""
    measured = table.having("displacement", "height", "strain", "void_ratio", "collapse")
    return bool(table.having("apparatus") and table.having("stress")) and not measured


def from_calibration(calibration: Table, readings: Readings) -> Array | None:
    """In m for each reading, from a sheet of its own. None if the readings do not include it."""
    if readings.measure not in ("displacement", "height") or is_net(readings.header):
        return None
    loads = calibration.numbers(calibration.require("stress"), "kPa", "kPa")
    deformation = np.abs(calibration.numbers(calibration.require("apparatus"), "m"))
    rows = calibration.complete(loads, deformation)
    loads, first_rows = np.unique(loads[rows], return_index=True)
    if readings.stress.max() > loads.max(initial=0):
        raise calibration.error(f"the apparatus's deformation is not given up to {readings.stress.max():g} kPa.")
    readings.first_table.notes.append(f"apparatus: the sheet '{calibration.sheet.name}'")
    return np.asarray(np.interp(readings.stress, [0, *loads], [0, *deformation[rows][first_rows]]))


def at_readings(readings: Readings, steps: Steps, movement: Array, notes: list[str]) -> Array:
    """What to take off each `movement`, which counts from the test's start."""
    if readings.apparatus is None:
        return np.zeros(len(movement))
    by_step = readings.apparatus[steps.last]
    load_rises = np.diff(readings.stress[steps.last]) > 0
    if (load_rises & (np.diff(by_step) < -0.1 * by_step.max())).any():
        raise readings.error("the apparatus's deformation falls as the load rises. Give its total under each load.")

    # A reading that was taken before its load has the deformation of the load before.
    deformation = steps.spread(by_step)
    if reads_before_load(steps, readings.values):
        deformation = np.where(steps.clock == 0, steps.spread(np.append(0, by_step[:-1])), deformation)
    if movement[0] == 0:
        if steps.last[0] == 0:  # a seating load, from which all movement counts
            deformation = deformation - deformation[0]
        deformation[0] = 0
    notes.append(f"the apparatus's own deformation is taken off: up to {1000 * deformation.max():g} mm")
    return deformation
