"""A stage's `rain` that is a file, with a row for each day."""

import datetime
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from fem.model.file_paths import find_file, names_a_file
from materials.errors import InputError
from materials.support.arrays import Array
from materials.support.units import quantity

if TYPE_CHECKING:
    from materials.support.tables.layout import Column
    from materials.support.tables.sheets import Sheet
    from materials.support.tables.table import Table

_RAIN = re.compile(r"rain|precip|prcp|^(rr|p|ppt)$|降[雨水]|雨量", re.I)
_RUNNING_TOTAL = re.compile(r"cumul|\b(ac)?cum\b|to date|累[计积]", re.I)
_TRACE = re.compile(r"t|tr|trace|微量?", re.I)  # rain that was too little to measure
_CALENDAR = (r"year|yr|年份?", r"month|mo|月份?", r"day|日期?")
_HEAVIEST = 2.0  # m in a day, which is more than has ever been measured
_TOP_ROWS = 60  # among which the header is
_WHOLE_DAY = 0.05  # of a day, by which readings may be early or late


def _headers_of_rain(sheets: list["Sheet"]) -> list[str]:
    """The names in each row that has one for rain among others. The reader of tables knows no such words."""
    from materials.support.tables.headers import split_header

    names = []
    for row in (row for sheet in sheets for row in sheet.rows[:_TOP_ROWS]):
        texts = [split_header(str(cell))[0] for cell in row.filled()]
        if len(texts) > 1 and not row.count_values() and any(map(_RAIN.search, texts)):
            names += texts
    return names


def _rain_column(table: "Table") -> "Column":
    from materials.support.tables.cells import is_blank

    filled = [column for column in table.columns if not all(map(is_blank, table.cells(column)))]
    named = [column for column in filled if _RAIN.search(column.name)]
    daily = [column for column in named if not _RUNNING_TOTAL.search(column.header)]
    if len(daily) > 1:  # such as a flag of quality beside the rain
        daily = [column for column in daily if table.unit(column)] or daily
    if len(daily) == 1:
        return daily[0]
    if daily:
        raise table.error(f"{' and '.join(map(str, daily))} could each be the rain. Keep one.")
    cause = f"{named[0]} is a running total." if named else "no column is the rain."
    raise table.error(f"{cause} {table.listing()} Head each day's rain 'Rain (mm)'.")


def _depths(table: "Table") -> Array:
    """Each row's rain in m, or NaN."""
    from materials.support.tables.headers import split_header

    column = _rain_column(table)
    for row in table.rows:
        if _TRACE.fullmatch(str(row.cell(column.index))):
            row.cells[column.index] = 0.0
    per_day = re.fullmatch(r"(.*?)[ _]*(/|_|per )[ _]*(d|day|24 ?h|天|日)\W*", column.header)
    if per_day:  # "Rain (mm/d)" and "rain_mm_d" are depths too
        opened = per_day[1]
        _, column.unit = split_header(opened + ")" * (opened.count("(") > opened.count(")")))
    if not table.unit(column):
        raise table.error(f"{column} has no unit. Put it in the header, as in 'Rain (mm)'.")
    column.role = "rain"
    return table.numbers(column, "m")


def _calendar_days(table: "Table") -> Array | None:
    """As a spreadsheet numbers them, if the year, the month and the day each have a column."""
    from materials.support.tables.times import serial

    columns = []
    for pattern in _CALENDAR:
        columns += [column for column in table.columns if re.fullmatch(pattern, column.name, re.I)][:1]
    if len(columns) < len(_CALENDAR):
        return None
    days = []
    for row in range(len(table.rows)):
        try:
            year, month, day = (int(table.number(column, row)) for column in columns)
            days.append(serial(datetime.date(year, month, day)))
        except (ValueError, OverflowError):
            raise table.error("its year, month and day make no date.", row) from None
    return np.array(days)


def _days(table: "Table") -> tuple[Array, bool]:
    """Each row's day, and whether those are dates."""
    from materials.support.tables.times import holds_dates, serials

    calendar = _calendar_days(table)
    if calendar is not None:
        return calendar, True
    for column in [*table.having("date"), *table.having("time"), table.columns[0]]:
        if not _RAIN.search(column.name) and holds_dates(table, column):
            return np.floor(serials(table, column)), True
    counts = table.having("time", "date")
    if counts:
        return table.numbers(counts[0], "d", "d"), False
    raise table.error(f"no column is the day or the date. {table.listing()}")


def _check_daily(table: "Table", rows: Array, days: Array, depths: Array) -> None:
    """Of the rows that the stage uses, in order of time."""
    for row, gap, depth in zip(rows.tolist(), np.diff(days, prepend=days[0] - 1), depths, strict=True):
        if abs(gap - 1) > _WHOLE_DAY:
            cause = f"is {gap:.3g} d after the row before it. Give one row for each day, with 0 where it was dry."
            raise table.error(cause, row)
        if math.isnan(depth):
            raise table.error("has no rain. Give 0 if the day was dry.", row)
        if not 0 <= depth <= _HEAVIEST:
            raise table.error(f"has {1000 * depth:g} mm of rain, which cannot be. Is that a code for no reading?", row)


def _read(path: Path, first_date: datetime.datetime | None, duration: float) -> list[float]:
    """In m a day, for a stage that begins on this date, if the model has dates."""
    from materials.support.tables.sheets import read_sheets
    from materials.support.tables.table import Hints, tables
    from materials.support.tables.times import serial

    sheets = read_sheets(path)
    table, *others = tables(sheets, Hints(names=_headers_of_rain(sheets)), str(path))
    if others:
        raise table.error("has several sheets of numbers. Keep the rain in a file of its own.")
    depths = _depths(table)
    days, are_dates = _days(table)
    if np.isnan(days).any():
        raise table.error("has no day.", int(np.isnan(days).argmax()))
    rows = np.argsort(days, kind="stable")
    if are_dates and first_date:
        rows = rows[days[rows] >= math.floor(serial(first_date))]
        if not len(rows) or days[rows[0]] > serial(first_date):
            raise table.error(f"has no row for {first_date:%d %b %Y}, on which the stage begins, by `start_date`.")
    rows = rows[: max(math.ceil(duration - 1e-6), 1)]
    _check_daily(table, rows, days[rows], depths[rows])
    return [float(depth) for depth in depths[rows]]


def _written_out(rain: Any, folder: Path, first_date: datetime.datetime | None, duration: float) -> Any:
    if isinstance(rain, list | tuple):
        return [_written_out(each, folder, first_date, duration) for each in rain]
    if names_a_file(rain):
        rain = {"daily": rain}
    if not (isinstance(rain, dict) and names_a_file(rain.get("daily"))):
        return rain
    return rain | {"daily": _read(find_file(str(rain["daily"]), folder, needed=True), first_date, duration)}


def with_rain_files(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The tables of a model, with each file of rain written out. What else is wrong is left for its checks."""
    stages = tables.get("stages")
    if not isinstance(stages, list | tuple) or not all(isinstance(stage, dict) for stage in stages):
        return tables
    if not any("rain" in stage for stage in stages):
        return tables
    try:
        date = TypeAdapter(datetime.datetime | None).validate_python(tables.get("start_date"))
    except ValidationError:
        return tables | {"stages": [{key: stage[key] for key in stage if key != "rain"} for stage in stages]}

    written = []
    for number, stage in enumerate(stages):
        try:
            duration = quantity(stage.get("duration", 0), "d")
        except InputError as error:
            raise error.under("stages", number, "duration") from None
        try:
            rain = {"rain": _written_out(stage["rain"], folder, date, duration)} if "rain" in stage else {}
        except InputError as error:
            raise error.under("stages", number, "rain") from None
        written.append(stage | rain)
        if date:
            date += datetime.timedelta(days=min(duration, (datetime.date.max - date.date()).days - 1))
    return tables | {"stages": written}
