"""Settlement readings from the field.

reading_columns.py finds what a file's columns are, and reading_totals.py turns a plate's numbers into settlement.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fem.model.model import Model, spec_of
from fem.model.schema import Spec
from fem.studies.forecasts.reading_columns import (
    assume_order_without_header,
    folded,
    plate_names,
    point_names,
    reading_times,
    settlement_columns,
    unit_in_titles,
)
from fem.studies.forecasts.reading_totals import holds_levels, refuse_jumps, running_totals
from materials.errors import InputError, suggest
from materials.support.arrays import Array
from materials.support.tables import cells
from materials.support.tables.layout import Column
from materials.support.tables.sheets import Sheet, read_sheets
from materials.support.tables.table import Hints, Table, tables


@dataclass(frozen=True)
class Readings:
    """Settlement that was read in the field.

    Attributes:
        time: Of each reading, in days from the model's start.
        settlement: In m, of either sign.
        point: The output point of each. By default they are all of the model's `monitoring.point`.
        source: What messages call them. By default, "the readings".
        notes: How their file was understood. By default, none.
        levelled: The points that count from their own first level. By default, none.
    """

    time: Array
    settlement: Array
    point: Array | None = None
    source: str = field(default="the readings", kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    levelled: tuple[str, ...] = field(default=(), kw_only=True)


class _Plate(NamedTuple):
    name: str
    time: Array
    settlement: Array
    levelled: bool = False


def _plates_in_table(table: Table, spec: Spec, *, by_sheet: bool) -> Iterator[_Plate]:
    """Each plate in the table. One that is no output point has no readings."""
    assume_order_without_header(table)
    time = reading_times(table, spec)
    table.order = np.argsort(time, kind="stable")
    title_unit = unit_in_titles(table)
    for point, column in settlement_columns(table, point_names(spec)).items():
        column.role = "settlement"
        if column.unit is None and not holds_levels(column):
            column.unit = title_unit
        values = table.readings(column, "m", "m")
        if point:  # the header names the plate
            names = [point] * len(time)
        else:
            names = plate_names(table, spec, by_sheet=by_sheet)
        yield from _plates_in_column(table, spec, column, np.array(names), time, values)


def _plates_in_column(
    table: Table, spec: Spec, column: Column, names: Array, time: Array, values: Array
) -> Iterator[_Plate]:
    """`names`, `time` and `values` have an entry for each row of the table."""
    points = point_names(spec)
    levelled = holds_levels(column)
    complete = table.complete(time, values)
    for name in dict.fromkeys(names[complete].tolist()):
        rows = complete[names[complete] == name]
        if name in points:
            rows = rows[np.argsort(time[rows], kind="stable")]
            rows, settlement = running_totals(table, column, rows, values[rows], spec.monitoring.error or 0.0)
            refuse_jumps(table, spec, rows, time[rows], settlement, levelled=levelled)
            yield _Plate(name, time[rows], settlement, levelled)
        elif name:
            table.leave_out(f"as the plate '{name}' is no output point", rows)
            yield _Plate(name, np.empty(0), np.empty(0))
        else:
            raise table.error("it names no point. In the model, give `point` under [monitoring].", rows[0])


def _refuse_dates_across(sheet: Sheet) -> None:
    """For a sheet that has a row for each plate, and a column for each date."""
    for line, row in sheet.rows[:20]:
        date_count = sum(map(cells.is_date, row))
        if date_count > max(2, len(row) / 2):
            cause = "its dates run across. They must run down a column: copy the table, and paste it transposed."
            raise InputError(cause, place=sheet.place(line)) from None


def _plates_in_file(file_tables: list[Table], spec: Spec) -> tuple[list[_Plate], list[str]]:
    """The plates of every sheet, and the notes on how they were understood."""
    folded_points = {folded(point) for point in point_names(spec)}
    named_after_points = [table for table in file_tables if folded(table.sheet.name) in folded_points]
    plates: list[_Plate] = []
    notes: list[str] = []
    for table in file_tables:
        try:
            plates += list(_plates_in_table(table, spec, by_sheet=len(file_tables) > 1))  # all or none
        except InputError:
            _refuse_dates_across(table.sheet)
            # A workbook that has a sheet for each point may have others too, which need not be readings.
            is_spare = named_after_points and table not in named_after_points and not table.having("point")
            if not is_spare:
                raise
            table.notes.append(f"left out, being no output point: the sheet '{table.sheet.name}'")
        notes += table.notes
    return plates, notes


def read_readings(
    path: str | os.PathLike[str],
    model: Model,
    *,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    dates: str | None = None,
) -> Readings:
    """Read a monitoring file. Bare numbers are days and metres. docs/forecasting.md describes the forms.

    Args:
        path: Of the file.
        model: It gives the output points and the `start_date`.
        columns: A header or a number from 1 for each role, as in `{"time": 2}`. By default the headers decide.
        units: A unit for each role, as in `{"time": "min"}`. By default the file's.
        decimal: "." or ",", where numbers such as 1,200 leave that open.
        dates: "dmy", "mdy" or "ymd", where the dates leave their order open.
    """
    spec = spec_of(model)
    points = point_names(spec)
    hints = Hints(columns or {}, units or {}, decimal, dates, points)
    hints.check(("time", "settlement", "point"))
    plates, notes = _plates_in_file(tables(read_sheets(path), hints, str(path)), spec)
    if not plates:
        raise InputError("no row has both a time and a settlement.", place=str(path))
    if not any(plate.name in points for plate in plates):
        cause = f"the plate '{plates[0].name}' is no output point of the model. {suggest(plates[0].name, points)}"
        raise InputError(cause, place=str(path))
    return Readings(
        np.concatenate([plate.time for plate in plates]),
        np.concatenate([plate.settlement for plate in plates]),
        np.array([plate.name for plate in plates for _ in plate.time]),
        source=str(path),
        notes=tuple(dict.fromkeys(notes)),
        levelled=tuple(plate.name for plate in plates if plate.levelled),
    )
