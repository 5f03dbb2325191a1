"""Columns of dates and clocks, as days."""

import datetime
import functools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from materials.support.arrays import Array
from materials.support.tables import cells, dates
from materials.support.tables.layout import Column
from materials.support.tables.table import Table
from materials.support.tables.ways import Way, choose, first_reason, preview

_SERIAL_ZERO = datetime.datetime(1899, 12, 30)
_FIRST_SERIAL = 20_000  # a spreadsheet's number for a day in 1954
_LAST_SERIAL = 80_000  # and for one in 2119
_YEAR = 366  # days, by which dates may lie outside the model's time
_HALF_AN_HOUR = 1 / 48  # days
_MINUTES_A_DAY = 1440
_SECONDS_A_DAY = 86400


def serial(moment: datetime.date) -> float:
    """A date as a spreadsheet numbers it."""
    if not isinstance(moment, datetime.datetime):
        moment = datetime.datetime(moment.year, moment.month, moment.day)
    return (moment.replace(tzinfo=None) - _SERIAL_ZERO) / datetime.timedelta(days=1)


def _from_serial(days: float) -> datetime.datetime:
    return _SERIAL_ZERO + datetime.timedelta(days=days)


def _as_date(cell: cells.Cell, mark: str | None, *, called_date: bool) -> cells.Cell:
    """A number as the date that it stands for. Only a column that is called a date has the shorter forms."""
    text = str(cell).removesuffix(".0")
    if called_date or len(text) >= 8:
        spaced = dates.spaced_out(text)
        if spaced:
            return spaced
    if called_date and re.fullmatch(r"\d{5}([.,]\d+)?", text):
        days, _ = cells.number(cell, mark or ",")
        if _FIRST_SERIAL < days < _LAST_SERIAL:
            return _from_serial(days)
    return cell


def _date_cells(table: Table, column: Column, longest: float) -> list[cells.Cell] | None:
    """The cells of a column of dates, or None if it holds something else.

    `longest` is the greatest count of days that the column could hold. A greater number may then be a date.
    """
    as_written = table.cells(column)
    if any(map(cells.is_date, as_written)):
        return [_as_date(cell, table.mark, called_date=True) for cell in as_written]
    has_unit_of_time = column.unit and not re.search("yy", column.unit, re.I)  # rather than "yyyymmdd"
    if has_unit_of_time or table.hints.units.get("time"):
        return None
    called_date = column.called == "date" or longest < _FIRST_SERIAL
    converted = [_as_date(cell, table.mark, called_date=called_date) for cell in as_written]
    if all(cells.is_date(cell) or cells.is_blank(cell) for cell in converted):
        return converted
    return None


def holds_dates(table: Table, column: Column, longest: float = np.inf) -> bool:
    return _date_cells(table, column, longest) is not None


def _whole_date(table: Table, column: Column, cell: cells.Cell, row: int) -> dates.Written:
    """The date in a cell. It is an error if no order of its numbers makes one."""
    date = dates.written(str(cell))
    if cell == cells.UNCALCULATED:
        cause = cells.NOT_CALCULATED
    elif date is None:
        cause = f"'{str(cell)[:60]}' is not a date."
    elif not date.orders:
        cause = f"'{cell}' lacks a day or a year. Write it in full: 2024-03-15."
    elif not any(date.day(order) for order in dates.ORDERS):
        cause = f"'{cell}' is not a date."
    else:
        return date
    raise table.error(f"in {column}, {cause}", row)


def _first_to_last(days: Array) -> str:
    known = days[np.isfinite(days)]
    if not len(known):
        return "no dates"
    return f"{_from_serial(known[0]):%d %b %Y} to {_from_serial(known[-1]):%d %b %Y}"


def _in_order(table: Table, column: Column, date_cells: list[cells.Cell], order: str) -> Way[Array]:
    """The dates, if their numbers are in this order."""
    meaning = dates.ORDERS[order]
    days = np.full(len(date_cells), np.nan)
    against = ""
    for row, cell in enumerate(date_cells):
        if isinstance(cell, datetime.date):
            days[row] = serial(cell)
            continue
        if cells.is_blank(cell):
            continue
        date = _whole_date(table, column, cell, row)
        day = date.day(order)
        if day:
            days[row] = serial(day)
            if date.clock:
                seconds, _ = cells.number(date.clock, None)
                days[row] += seconds / _SECONDS_A_DAY
        elif table.hints.dates == order:
            raise table.error(f"in {column}, '{cell}' is not a date with the {meaning}.", row)
        elif not against:
            against = f"'{cell}' is then no date"
    return Way(meaning, days, _first_to_last(days), f"--dates {order}", against)


def _open_dates(date_cells: list[cells.Cell]) -> dict[int, dates.Written]:
    """By row, the dates whose form allows more than one order."""
    open_dates = {}
    for row, cell in enumerate(date_cells):
        date = dates.written(cell) if isinstance(cell, str) else None
        if date and len(date.orders) > 1:
            open_dates[row] = date
    return open_dates


def _orders_to_try(column: Column, date_cells: list[cells.Cell], open_dates: dict[int, dates.Written]) -> list[str]:
    orders = list(dates.ORDERS)
    if not open_dates:
        return orders[:1]  # all give the same
    for date in open_dates.values():
        orders = [order for order in orders if order in date.orders]
    if all(re.match(r"\d+ ?\.", date_cells[row]) for row in open_dates):  # nobody writes month.day.year
        orders = [order for order in orders if order != "mdy"]
    # The header may give the order: the "dd/mm/yyyy" of "Date (dd/mm/yyyy)" shortens to "dmy".
    stated = re.sub(r"(.)\1*\W*", r"\1", (column.unit or "").lower())[:3]
    return [stated] if stated in orders else orders


def _is_year_first(way: Way[Array]) -> bool:
    return way.meaning == dates.ORDERS["ymd"]


def _is_monotonic(days: Array) -> bool:
    steps = np.diff(days[np.isfinite(days)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def _spread(days: Array) -> float:
    return float(np.nanmax(days) - np.nanmin(days))


def _against_place_of_year(way: Way[Array], ways: Sequence[Way[Array]], span: tuple[float, float]) -> str:
    """What speaks against one place for a year of two digits, if another possible way has it at the other end."""
    rivals = [other for other in ways if not other.against and _is_year_first(other) != _is_year_first(way)]
    if not rivals:
        return ""
    start, end = span
    if np.nanmin(way.value) < start - _YEAR or np.nanmax(way.value) > end + _YEAR:
        return "that is outside the model's time"
    is_far_longer = any(_spread(way.value) > 20 * _spread(rival.value) for rival in rivals)
    if is_far_longer and (_is_year_first(way) or not _is_monotonic(way.value)):
        return "the readings would leap from year to year"
    return ""


def serials(table: Table, column: Column, span: tuple[float, float] = (-np.inf, np.inf)) -> Array:
    """A column of dates, as a spreadsheet numbers them. `span` is the time that they should lie in."""
    start, end = span
    date_cells = _date_cells(table, column, end - start) or table.cells(column)
    table.notes.append(f"time: {column}, dates")
    if table.hints.dates:
        return _in_order(table, column, date_cells, table.hints.dates).value

    open_dates = _open_dates(date_cells)
    orders = _orders_to_try(column, date_cells, open_dates)
    readings = [_in_order(table, column, date_cells, order) for order in orders]
    ways = [replace(way, against=way.against or _against_place_of_year(way, readings, span)) for way in readings]

    row = min(open_dates, default=0)
    possible = [way for way in ways if not way.against] or ways
    meanings = " or ".join(way.meaning for way in possible)
    question = f"in {column}, '{date_cells[row]}' could be {meanings}."
    return choose(question, ways, table.notes, functools.partial(table.error, row=row))


def holds_clocks(table: Table, column: Column) -> bool:
    return any(map(cells.is_clock, table.cells(column)))


def _first_gap(clock: Array) -> float:
    """The time between the first two readings. It is infinite unless the clock goes forward there."""
    if len(clock) > 1 and clock[1] > clock[0]:
        return clock[1] - clock[0]
    return np.inf


def _runs_as_time_of_day(clock: Array, days: Array | None) -> bool:
    """Whether the readings of a clock suggest the time of day. `days` are the dates beside them, if any."""
    if clock.max() >= 1:
        return False
    if days is None:
        return clock[0] > 10 * _first_gap(clock)
    if clock[0] > _HALF_AN_HOUR:
        return True
    # A clock that starts near midnight is the time of day only if it comes round as the date changes.
    date_changes = np.diff(days) > 0
    comes_round = np.diff(clock) <= 0
    return bool(date_changes.any() and (date_changes == comes_round).all())


def _against_clocks(clock: Array, days: Array | None, texts: list[str], unit: str) -> dict[str, str]:
    """What rules out each way to read a clock. `texts` are its cells, and `unit` what the header or the user says."""
    has_am_or_pm = any(re.search(r"[ap]\.?m|午", text, re.I) for text in texts)
    is_time_of_day = has_am_or_pm or _runs_as_time_of_day(clock, days)
    starts_near_zero = not is_time_of_day and (days is not None or clock[0] <= 3 * _first_gap(clock))
    in_minutes = _has_two_parts(texts) and re.match("m|分", unit)
    in_hours = re.match("h|小?时", unit)
    why_time_of_day = "it starts long after zero" if days is None else "it goes with the date"
    return {
        "clock": first_reason((clock.max() >= 1, "it passes 24 h"), (starts_near_zero, "it starts near zero")),
        "h:mm": first_reason((is_time_of_day, why_time_of_day), (in_minutes, "its unit is minutes")),
        "mm:ss": first_reason((is_time_of_day, why_time_of_day), (in_hours, "its unit is hours")),
    }


def _has_two_parts(texts: list[str]) -> bool:
    """As 12:30 has, which could be minutes and seconds."""
    return all(re.fullmatch(r"\d+:\d\d", text) for text in texts)


def _clock_way(unit: str, meaning: str, days: Array) -> Way[Array]:
    return Way(meaning, days, preview(_MINUTES_A_DAY * days, "min"), f"--unit time={unit}")


def clock_days(table: Table, column: Column, date: Column | None) -> Array:
    """A column of clocks as days from the start. They are time since loading, or the time of day."""
    clock = table.numbers(column, "d", "d")
    table.notes[-1] = f"time: {column}"
    known = np.flatnonzero(np.isfinite(clock))
    days = np.zeros(len(clock))
    if date:
        days = np.floor(table.filled_down(serials(table, date)))
    since_first = days - days[known[0]] + clock - clock[known[0]]
    ways = {
        "clock": _clock_way("clock", "the time of day", since_first),
        "h:mm": _clock_way("h:mm", "hours and minutes gone by", clock),
        "mm:ss": _clock_way("mm:ss", "minutes and seconds gone by", clock / 60),
    }
    asked = table.hints.units.get("time", "")
    if asked in ways:
        table.notes.append(f"taken as {ways[asked].meaning}")
        return ways[asked].value

    texts = [str(cell) for cell in table.cells(column) if cells.is_clock(cell)]
    if not _has_two_parts(texts):
        del ways["mm:ss"]
    unit = (asked or column.unit or "").lower()
    against = _against_clocks(clock[known], days[known] if date else None, texts, unit)
    judged = [replace(way, against=against[name]) for name, way in ways.items()]
    return choose(f"the clock in {column} can be read in more than one way.", judged, table.notes, table.error)
