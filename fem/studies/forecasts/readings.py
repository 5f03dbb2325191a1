"""Settlement readings from the field."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fem.model.model import Model, spec_of
from fem.model.schema import Spec, Stage
from materials.errors import InputError, suggest
from materials.support.arrays import Array
from materials.support.tables import cells, headers, series, times
from materials.support.tables.layout import Column
from materials.support.tables.sheets import read_sheets
from materials.support.tables.table import Hints, Table, tables

_NOT_THE_PLATE = re.compile(
    r"ground|water|surface|design|crest|bench|datum|initial|original|bank|formation|platform|地面|水位|设计|初始|堤|路面",
    re.I,
)
_NOT_READ = re.compile(
    r"predict|forecast|calculated|computed|estimat|expect|theor|model|design|预测|预估|计算|理论|设计", re.I
)
_READ = re.compile(r"measured|observed|actual|surveyed|实测|^(cum\w*\.? |total )?s$", re.I)
_RESET = 0.5  # of the movement so far. Ground goes back by far less, unless it is unloaded
_TITLE_UNIT = re.compile(r"(?:units?|单位) ?[:=]? ?([cm]?m)\b|(?:settlements?|沉降)\w* ?(?:in |[(\[])([cm]?m)\b", re.I)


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
    levelled: tuple[str, ...] = field(default=(), kw_only=True)  # the points that count from their own first level


class _Plate(NamedTuple):
    name: str
    time: Array
    settlement: Array
    levelled: bool = False


def _time(table: Table, spec: Spec) -> Array:
    counted = table.find("time")
    clock = counted if counted and table.having("date") and times.holds_clocks(table, counted) else None
    use_date = table.having("date") and (
        clock or not counted or (spec.start_date and "time" not in table.hints.columns)
    )
    column = table.require("date" if use_date else "time")
    if not times.holds_dates(table, column, spec.duration):
        column.role = "time"
        return table.numbers(column, "d", "d")
    if spec.start_date is None:
        raise table.error(
            "it has calendar dates, so the model needs the date of its day 0 at the top: start_date = 2024-03-01."
        )
    start = times.serial(spec.start_date)
    days = times.serials(table, column, (start, start + spec.duration))
    if column.role == "date" and table.having("point") and np.isnan(days).mean() > 0.4:
        days = table.filled_down(days)  # a date that is written once for all the plates read on it
    if clock:
        hours = table.numbers(clock, "d", "d")
        days = np.where(hours < 1, np.floor(days) + hours, days)
    return (days - start).round(9)


def _folded(name: str) -> str:
    """So that "p-1" is P1, though "P1-1" is not P11."""
    return re.sub(r"(?<!\d)[ _-]|[ _-](?!\d)|\.$", "", name).lower()


def _without(point: str, name: str) -> str | None:
    """The rest of a column's name, if the point's name is a part of it."""
    spelled = "[ _-]?".join(map(re.escape, re.findall(r"\d+|\D", _folded(point))))
    rest, found = re.subn(rf"(?<![a-z\d.]){spelled}(?![a-z\d]|[-.]\d)", "", name, count=1, flags=re.I)
    return rest.strip(" _-") if found else None


def _settlement(table: Table, rivals: list[Column]) -> Column | None:
    """The column of settlement among these, or failing that the plate's level."""
    rivals = [column for column in rivals if column.role == "settlement" or not _NOT_READ.search(column.name)]
    lengths = [c for c in rivals if c.role is None and headers.known_unit(c.unit or "") in headers.LENGTHS]
    moved = [column for column in rivals if column.role in ("displacement", "settlement")]
    moved = moved or [column for column in lengths if _READ.search(column.name)]
    levels = [column for column in rivals if column.role == "y" and not _NOT_THE_PLATE.search(column.name)]
    # A total may have a header that says nothing, and a gauge's reading gives way to the settlement worked from it.
    unnamed = [column for column in rivals if column.role is None and len(table.rows) > 3]
    moved += [c for c in unnamed if any(table.relation(part, c, "settlement") == "increment" for part in moved)]
    moved = [column for column in moved if not re.search("reading$|读数", column.name, re.I) or column.kind] or moved
    if levels and all(
        column.kind in ("increment", "previous") or table.relation(column, levels[-1], "settlement") == "increment"
        for column in moved
    ):
        moved = []
    if levels and not moved:  # a column in mm that nothing explains may be the settlement, so it is a rival
        levels += [c for c in lengths if c.unit == "mm" and not any(table.relation(c, y, "settlement") for y in levels)]
    return table.one_of(moved or levels, "settlement")


def _settlement_columns(table: Table, points: list[str]) -> dict[str | None, Column]:
    """A column for each point that has one under its own name; otherwise the one column of settlement."""
    if "settlement" in table.hints.columns or table.having("settlement"):
        return {None: table.require("settlement")}
    filled = [c for c in table.columns if not all(map(cells.is_blank, table.cells(c)))]
    own: dict[str, list[Column]] = {}
    for column in filled:
        matches = [point for point in points if _without(point, column.name) is not None]
        if point := max(matches, key=len, default=None):
            rest = _without(point, column.name) or ""
            role = headers.role_of(rest, column.unit) if rest else "displacement"
            if role == "point" or headers.is_part(rest):
                role = "displacement"
            if role == "displacement" or (role == "y" and not table.having("displacement")):
                column.role = role
                own.setdefault(point, []).append(column)
    named = {point: chosen for point, rivals in own.items() if (chosen := _settlement(table, rivals))}
    if not named:
        return {None: _settlement(table, filled) or table.require("settlement")}
    used = [column for rivals in own.values() for column in rivals]
    if others := [str(c) for c in filled if c not in used and c.role not in ("time", "date") and c.header]:
        table.notes.append(f"not used, being no output point: {', '.join(others)}")
    return dict(named.items())


def _assume_order(table: Table) -> None:
    """With no header, two columns of values are time and settlement, and one of text names the point."""
    values = [column for column in table.columns if any(map(cells.is_value, table.cells(column)))]
    if not table.has_header and not table.hints.columns and len(values) == 2:
        values[0].role, values[1].role = "time", "settlement"
        for column in [column for column in table.columns if column not in values and any(table.cells(column))][:1]:
            column.role = "point"


def _plate_names(table: Table, spec: Spec, *, by_sheet: bool) -> list[str]:
    """Each row's output point. A file's only plate is the monitored point, whatever the surveyor calls it."""
    points = list(spec.output.points or ["top"])
    label = table.find("point")
    folded = {_folded(point): point for point in points}
    names = table.labels(label) if label else [table.sheet.name * by_sheet] * len(table.rows)
    names = [name if name in points else folded.get(_folded(name), name) for name in names]
    monitored = spec.monitoring.point or (points[0] if len(points) == 1 else None)
    if by_sheet or not monitored or len(set(names)) > 1 or names[0] in points:
        return names
    if names[0]:
        table.notes.append(f"the plate '{names[0]}' is taken as the point '{monitored}'")
    return [monitored] * len(names)


def _totals(table: Table, column: Column, rows: Array, values: Array, error: float) -> tuple[Array, Array]:
    """One plate's rows in order of time, less any false zeros, and its settlement in them."""
    values, level = values[rows], column.called == "y"
    if column.kind == "previous" and "settlement" not in table.hints.columns:
        raise table.error(f"{column} is the total of the reading before. Name the present one: --column settlement=N.")
    if column.kind == "increment" and not level:
        table.notes.append(f"{column} holds increments, which are added up")
        return rows, np.cumsum(values)
    least = max(3 * error, 0.05 * float(np.median(np.abs(values))))
    lost = series.dropouts(values, least) | (level & (values == 0) & (np.abs(values).max() > 2))
    for k in np.flatnonzero(lost[:-1] & ~lost[1:]):
        if len(before := values[:k][~lost[:k]]) and abs(values[k + 1]) < 0.5 * abs(before[-1]):
            cause = "the readings start again from zero here, as after a plate is reset. Give them as running totals."
            raise table.error(cause, rows[k])
    table.leave_out("as a false zero", rows[lost])
    rows, values = rows[~lost], values[~lost]
    if level:
        table.notes.append(f"{column} holds levels, so settlement counts from each plate's first")
    return rows, values[0] - values if level else values


def _check_for_jumps(table: Table, spec: Spec, rows: Array, time: Array, values: Array, *, level: bool) -> None:
    """The last check: ground does not leap back and stay there, as the readings do when a rod or a plate is changed."""
    steps, so_far, noise = np.diff(values), (values - values[:1])[:-1], 10 * max(spec.monitoring.error or 0, 0.002)
    beside = np.maximum(np.abs(np.append(0, steps[:-1])), np.abs(np.append(steps[1:], 0)))
    back = (steps < -0.1) if level else (steps * so_far < 0) & (np.abs(so_far) > noise)
    ends = np.cumsum([stage.duration for stage in spec.stages])
    unloading = [(end - it.duration, end) for it, end in zip(spec.stages, ends, strict=True) if _may_lift(it)]
    for k in np.flatnonzero(
        back & (np.abs(steps) > np.maximum(np.maximum(_RESET * np.abs(so_far), noise), 2 * beside))
    ):
        if not any(start <= time[k + 1] and time[k] <= end for start, end in unloading):
            cause = f"the plate goes back by {1000 * abs(steps[k]):.4g} mm here, and stays there."
            raise table.error(f"{cause} If its rod was extended or it was replaced, give running totals.", rows[k + 1])


def _may_lift(stage: Stage) -> bool:
    return bool(stage.remove or stage.water_table or stage.heads or any(load.pressure < 0 for load in stage.load))


def _plates(table: Table, spec: Spec, *, by_sheet: bool) -> Iterator[_Plate]:
    """Each plate in the table. One that is no output point has no readings."""
    points = list(spec.output.points or ["top"])
    _assume_order(table)
    time = _time(table, spec)
    table.order = np.argsort(time, kind="stable")
    said = [found[1] or found[2] for title in table.titles if (found := _TITLE_UNIT.search(title))]
    for point, column in _settlement_columns(table, points).items():
        column.role = "settlement"
        if column.unit is None and len(set(said)) == 1 and column.called != "y":
            column.unit = said[0]
        values = table.readings(column, "m", "m")
        names = np.array([point] * len(time) if point else _plate_names(table, spec, by_sheet=by_sheet))
        whole = table.complete(time, values)
        for name in dict.fromkeys(names[whole].tolist()):
            rows = whole[names[whole] == name]
            if name in points:
                rows = rows[np.argsort(time[rows], kind="stable")]
                rows, totals = _totals(table, column, rows, values, spec.monitoring.error or 0.0)
                _check_for_jumps(table, spec, rows, time[rows], totals, level=column.called == "y")
                yield _Plate(name, time[rows], totals, column.called == "y")
            elif name:
                table.leave_out(f"as the plate '{name}' is no output point", rows)
                yield _Plate(name, time[:0], values[:0])
            else:
                raise table.error("it names no point. In the model, give `point` under [monitoring].", rows[0])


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
    points = list(spec.output.points or ["top"])
    hints = Hints(columns or {}, units or {}, decimal, dates, points)
    hints.check(("time", "settlement", "point"))
    found = tables(read_sheets(path), hints, str(path))
    wanted = {_folded(point) for point in points}
    own = [table for table in found if _folded(table.sheet.name) in wanted]
    notes, plates = list[str](), list[_Plate]()
    for table in found:
        try:
            plates += _plates(table, spec, by_sheet=len(found) > 1)
        except InputError:
            for line, row in table.sheet.rows[:20]:
                if sum(map(cells.is_date, row)) > max(2, len(row) / 2):
                    cause = (
                        "its dates run across. They must run down a column: copy the table, and paste it transposed."
                    )
                    raise InputError(cause, place=table.sheet.place(line)) from None
            if table in own or not own or table.having("point"):
                raise
            table.notes.append(f"left out, being no output point: the sheet '{table.sheet.name}'")
        notes += table.notes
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
