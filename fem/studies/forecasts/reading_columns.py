"""Which columns of a monitoring file hold the time, the settlement and the name of the plate."""

import re

import numpy as np

from fem.model.schema import Spec
from materials.support.arrays import Array
from materials.support.tables import cells, headers, times
from materials.support.tables.layout import Column
from materials.support.tables.table import Table

# The header of a level that is of something else, such as "Ground level" beside "Plate level".
_NOT_THE_PLATE = re.compile(
    r"ground|water|surface|design|crest|bench|datum|initial|original|bank|formation|platform"
    r"|地面|水位|设计|初始|堤|路面",
    re.I,
)
# The headers in a file that sets a prediction beside the readings, such as "Predicted (mm)" and "Measured (mm)".
_PREDICTED = re.compile(
    r"predict|forecast|calculated|computed|estimat|expect|theor|model|design|预测|预估|计算|理论|设计", re.I
)
_MEASURED = re.compile(r"measured|observed|actual|surveyed|实测|^(cum\w*\.? |total )?s$", re.I)
# The header of what a gauge shows, before the settlement is worked out from it.
_GAUGE_READING = re.compile("reading$|读数", re.I)
# A unit that is given above the table, as in "Units: mm" or "Settlement (cm)".
_TITLE_UNIT = re.compile(
    r"(?:units?|单位) ?[:=]? ?([cm]?m)\b"
    r"|(?:settlements?|沉降)\w* ?(?:in |[(\[])([cm]?m)\b",
    re.I,
)
_MANY_BLANK_DATES = 0.4  # of the rows. With more, a date is written once for all the plates that were read on it


def point_names(spec: Spec) -> list[str]:
    """The output points that a file may have readings of."""
    return list(spec.output.points or ["top"])


def folded(name: str) -> str:
    """A name without its case and separators, so that "p-1" is P1. One between digits stays: "P1-1" is not P11."""
    return re.sub(r"(?<!\d)[ _-]|[ _-](?!\d)|\.$", "", name).lower()


def assume_order_without_header(table: Table) -> None:
    """With no header, two columns of values are time and settlement, and the first of text names the point."""
    if table.has_header or table.hints.columns:
        return
    numeric = [column for column in table.columns if any(map(cells.is_value, table.cells(column)))]
    if len(numeric) != 2:
        return
    numeric[0].role = "time"
    numeric[1].role = "settlement"
    for column in table.columns:
        if column not in numeric and any(table.cells(column)):
            column.role = "point"
            return


def reading_times(table: Table, spec: Spec) -> Array:
    """Each row's time, in days from the model's start. The file may count days, or have dates, or both."""
    elapsed = table.find("time")
    has_dates = bool(table.having("date"))

    # Beside a column of dates, one that is called "Time" may be the time of day.
    clock = None
    if elapsed and has_dates and times.holds_clocks(table, elapsed):
        clock = elapsed

    # Where the file has both, the dates count if the model has a start date, unless the user named the other column.
    prefers_dates = spec.start_date and "time" not in table.hints.columns
    if has_dates and (clock or not elapsed or prefers_dates):
        column = table.require("date")
    else:
        column = table.require("time")

    # The cells decide whether these are dates, whatever the header says.
    if times.holds_dates(table, column, spec.duration):
        return _days_from_dates(table, spec, column, clock)
    column.role = "time"
    return table.numbers(column, "d", "d")


def _days_from_dates(table: Table, spec: Spec, column: Column, clock: Column | None) -> Array:
    if spec.start_date is None:
        raise table.error(
            "it has calendar dates, so the model needs the date of its day 0 at the top: start_date = 2024-03-01."
        )
    start = times.serial(spec.start_date)
    days = times.serials(table, column, (start, start + spec.duration))
    if column.role == "date" and table.having("point") and np.isnan(days).mean() > _MANY_BLANK_DATES:
        days = table.filled_down(days)
    if clock:
        time_of_day = table.numbers(clock, "d", "d")
        days = np.where(time_of_day < 1, np.floor(days) + time_of_day, days)
    return (days - start).round(9)


def unit_in_titles(table: Table) -> str | None:
    """The unit of settlement that the lines above the table give, if they agree on one."""
    units = set()
    for title in table.titles:
        match = _TITLE_UNIT.search(title)
        if match:
            units.add(match[1] or match[2])
    return units.pop() if len(units) == 1 else None


def settlement_columns(table: Table, points: list[str]) -> dict[str | None, Column]:
    """A column for each point that has one under its own name. Otherwise the one column of settlement, under None."""
    if "settlement" in table.hints.columns or table.having("settlement"):
        return {None: table.require("settlement")}
    filled = [column for column in table.columns if not all(map(cells.is_blank, table.cells(column)))]

    candidates_by_point = _columns_named_after_points(table, filled, points)
    chosen: dict[str | None, Column] = {}
    for point, candidates in candidates_by_point.items():
        column = _choose_settlement(table, candidates)
        if column:
            chosen[point] = column
    if not chosen:
        return {None: _choose_settlement(table, filled) or table.require("settlement")}

    used = [column for candidates in candidates_by_point.values() for column in candidates]
    unused = [column for column in filled if column not in used and column.role not in ("time", "date")]
    headed = [str(column) for column in unused if column.header]
    if headed:
        table.notes.append(f"not used, being no output point: {', '.join(headed)}")
    return chosen


def _columns_named_after_points(table: Table, columns: list[Column], points: list[str]) -> dict[str, list[Column]]:
    """For a file that has its plates side by side, under headers such as "P1", "P2 cumulative" or "P3 level"."""
    by_point: dict[str, list[Column]] = {}
    for column in columns:
        named = [point for point in points if _header_without(point, column.name) is not None]
        point = max(named, key=len, default=None)
        if not point:
            continue
        role = _role_beside_point(_header_without(point, column.name) or "", column.unit)
        is_plate_level = role == "y" and not table.having("displacement")
        if role == "displacement" or is_plate_level:
            column.role = role
            by_point.setdefault(point, []).append(column)
    return by_point


def _header_without(point: str, header: str) -> str | None:
    """The rest of a header that has the point's name in it, however that is spaced. None if it has not."""
    pieces = re.findall(r"\d+|\D", folded(point))
    spelling = "[ _-]?".join(map(re.escape, pieces))
    whole_name = rf"(?<![a-z\d.]){spelling}(?![a-z\d]|[-.]\d)"  # so that P1 is not found in SP1, P12 or P1-2
    rest, count = re.subn(whole_name, "", header, count=1, flags=re.I)
    return rest.strip(" _-") if count else None


def _role_beside_point(rest: str, unit: str | None) -> str | None:
    """What a column holds, by the rest of its header. "P1", "Plate P1" and "P1 cumulative" are all movements."""
    if not rest:
        return "displacement"
    role = headers.role_of(rest, unit)
    if role == "point" or headers.is_part(rest):
        return "displacement"
    return role


def _choose_settlement(table: Table, columns: list[Column]) -> Column | None:
    """The column of settlement among these, or failing that the plate's level."""
    columns = [column for column in columns if column.role == "settlement" or not _PREDICTED.search(column.name)]
    bare_lengths = [column for column in columns if _is_bare_length(column)]
    movements = _movements(table, columns, bare_lengths)
    levels = [column for column in columns if column.role == "y" and not _NOT_THE_PLATE.search(column.name)]

    # A levelling sheet may have the plate's level, and beside it only the change since the last visit.
    if not levels or any(not _gives_way_to_level(table, column, levels[-1]) for column in movements):
        return table.one_of(movements, "settlement")

    # A column in mm that no level explains may be the settlement, so it is a rival.
    unexplained = []
    for column in bare_lengths:
        if column.unit == "mm" and not any(table.relation(column, level, "settlement") for level in levels):
            unexplained.append(column)
    return table.one_of(levels + unexplained, "settlement")


def _is_bare_length(column: Column) -> bool:
    """Whether its unit is a length, but its header does not say of what."""
    return column.role is None and headers.known_unit(column.unit or "") in headers.LENGTHS


def _gives_way_to_level(table: Table, movement: Column, level: Column) -> bool:
    """Whether a column of movement is only an increment, or the total of the reading before."""
    return movement.kind in ("increment", "previous") or table.relation(movement, level, "settlement") == "increment"


def _movements(table: Table, columns: list[Column], bare_lengths: list[Column]) -> list[Column]:
    """Those columns that may say how far the plate has moved."""
    movements = [column for column in columns if column.role in ("displacement", "settlement")]
    if not movements:  # the header may say only "Measured (mm)", or "S (mm)"
        movements = [column for column in bare_lengths if _MEASURED.search(column.name)]

    # A total may have a header that says nothing. With enough rows, it is known by its increments.
    totals = []
    if len(table.rows) > 3:
        for column in columns:
            if column.role is None and _is_total_of_any(table, column, movements):
                totals.append(column)
    movements += totals

    # A gauge's reading gives way to the settlement that was worked out from it.
    worked_out = [column for column in movements if column.kind or not _GAUGE_READING.search(column.name)]
    return worked_out or movements


def _is_total_of_any(table: Table, column: Column, movements: list[Column]) -> bool:
    return any(table.relation(movement, column, "settlement") == "increment" for movement in movements)


def plate_names(table: Table, spec: Spec, *, by_sheet: bool) -> list[str]:
    """Each row's plate, spelt as the output point if it is one. It is "" where nothing names it.

    `by_sheet` is for a workbook with several tables, whose sheets may be named after their plates.
    """
    points = point_names(spec)
    column = table.find("point")
    if column:
        labels = table.labels(column)
    elif by_sheet:
        labels = [table.sheet.name] * len(table.rows)
    else:
        labels = [""] * len(table.rows)
    spellings = {folded(point): point for point in points}
    names = [label if label in points else spellings.get(folded(label), label) for label in labels]

    # A file's only plate is the monitored point, whatever the surveyor calls it.
    monitored = spec.monitoring.point
    if not monitored and len(points) == 1:
        monitored = points[0]
    if by_sheet or not monitored or len(set(names)) > 1 or names[0] in points:
        return names
    if names[0]:
        table.notes.append(f"the plate '{names[0]}' is taken as the point '{monitored}'")
    return [monitored] * len(names)
