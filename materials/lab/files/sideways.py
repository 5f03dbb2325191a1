"""Loads that run across a sheet, put in the form in which a table is read."""

import itertools
from dataclasses import replace

from materials.lab.soaking import wetness
from materials.support.tables import cells, headers
from materials.support.tables.rows import Row
from materials.support.tables.sheets import Sheet

_WITHIN = 40  # rows from the top, in which such loads are looked for
_LEAST_KPA = 10  # of a second load. Smaller numbers under such a label are readings


def _label_and_numbers(row: Row) -> tuple[str, list[int]]:
    """For a row that is some words and then several numbers: the words, and where the numbers are."""
    places = [index for index, cell in enumerate(row.cells) if not cells.is_blank(cell)]
    numbers = [index for index in places if cells.is_value(row.cells[index])]
    if numbers and numbers[0] == places[0] and headers.load_in(str(row.cells[places[0]])):
        numbers.pop(0)  # "50 kPa" may label a row
    if len(numbers) < 2 or numbers != places[-len(numbers) :]:
        return "", []
    return " ".join(str(row.cells[index]) for index in places[: -len(numbers)]), numbers


def _names_a_quantity(label: str) -> bool:
    return bool(headers.role_of_header(label) or headers.load_in(label)) or wetness(label) is not None


def _turned(sheet: Sheet, first: int) -> Sheet:
    """With the rows from `first` on as columns. Any words among them join the titles."""
    titles = sheet.rows[:first]
    block = []
    for row in sheet.rows[first:]:
        if len(row.filled()) > 2 or _label_and_numbers(row)[0]:
            block.append(row)
        else:
            titles.append(row)
    columns = []
    for index in range(max(row.width() for row in block)):
        column = Row(index + 1, [row.cell(index) for row in block])
        if column.filled():
            columns.append(column)
    return replace(sheet, rows=[*titles, *columns], turned=True)


def _start_of_rows_as_columns(rows: list[Row]) -> int | None:
    """For a table with a row of loads, times or depths, and a row under it for each thing that was measured."""
    for index, (row, below) in enumerate(itertools.pairwise(rows[:_WITHIN])):
        label, numbers = _label_and_numbers(row)
        label_below, _ = _label_and_numbers(below)
        runs_across = headers.role_of_header(label) in ("stress", "time", "depth")
        if runs_across and _names_a_quantity(label_below) and not _has_rows_of_readings(rows[index:]):
            first = index
            while first and len(rows[first - 1].filled()) > len(numbers) and _heads_a_row(rows[first - 1]):
                first -= 1
            return first
    return None


def _heads_a_row(row: Row) -> bool:
    """Whether it has one label, as a row of specimens' names has, and is no row of facts."""
    label, *others = map(str, row.filled())
    return bool(headers.role_of_header(label)) and not any(map(headers.role_of_header, others))


def _has_rows_of_readings(rows: list[Row]) -> bool:
    """Whether any starts with a number, as those of an upright table do."""
    starts = [row.filled()[0] for row in rows[:_WITHIN] if row.count_values() > 1]
    return any(cells.is_value(cell) and not headers.load_in(str(cell)) for cell in starts)


def _unit_of_loads(label: str) -> str | None:
    """If the label says that numbers beside it or under it are loads."""
    for unit in headers.units_in(label):
        if headers.load_in(f"1 {unit}"):
            return unit
    if "collapse" in headers.roles_in(headers.split_header(label)[0]):  # which is always reported against kPa
        return "kPa"
    return None


def _spanning_label(above: list[Row], numbers: list[int]) -> str:
    """The words that stand over the first of these columns and span the rest, in the rows above."""
    words = []
    for row in above:
        if not any(row.cell(index) for index in numbers[1:]) and not cells.is_value(row.cell(numbers[0])):
            words.append(str(row.cell(numbers[0])))
    return " ".join(words)


def _runs_of_bare_numbers(row: Row, above: list[Row]) -> list[list[int]]:
    """The places of numbers that stand side by side with no unit. A new run starts under each label above."""
    runs: list[list[int]] = []
    for index, cell in enumerate(row.cells):
        if not str(cell).replace(".", "", 1).isdecimal():
            continue
        is_under_a_label = bool(above) and above[-1].cell(index) != ""
        if runs and runs[-1][-1] == index - 1 and not is_under_a_label:
            runs[-1].append(index)
        else:
            runs.append([index])
    return runs


def _unit_of_run(row: Row, run: list[int], above: list[Row]) -> str | None:
    """If these numbers are loads, by a label beside them, or by one above that spans them in order."""
    if len(run) < 2 or run[0] == 0:
        return None
    beside = str(row.cell(run[0] - 1))
    if "stress" in headers.roles_in(beside):
        return _unit_of_loads(beside)
    loads = [float(row.cells[place]) for place in run]
    if loads == sorted(loads, reverse=True):
        loads.reverse()
    unit = _unit_of_loads(_spanning_label(above, run))
    if loads[0] >= loads[1] or (unit == "kPa" and loads[1] < _LEAST_KPA):
        return None
    return unit


def _with_units_on_loads(rows: list[Row]) -> list[Row]:
    """Loads that head a column each as bare numbers, written as "50 kPa". Their row has no other numbers."""
    for index, row in enumerate(rows[:_WITHIN]):
        above = rows[max(index - 2, 0) : index]
        loads = {}
        for run in _runs_of_bare_numbers(row, above):
            unit = _unit_of_run(row, run, above)
            if unit:
                loads.update({place: f"{row.cells[place]} {unit}" for place in run})
        if loads and len(loads) == row.count_values():
            spelled = [loads.get(place, cell) for place, cell in enumerate(row.cells)]
            return [*rows[:index], Row(row.line, spelled), *rows[index + 1 :]]
        if _has_rows_of_readings([row]):
            break
    return rows


def upright(sheet: Sheet) -> Sheet:
    """The sheet with a column for each quantity, or with a column for each load that is headed like "50 kPa"."""
    first = _start_of_rows_as_columns(sheet.rows)
    if first is not None:
        return _turned(sheet, first)
    return replace(sheet, rows=_with_units_on_loads(sheet.rows))
