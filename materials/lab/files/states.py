"""What a file states of its specimens, in columns, title rows or names: their state, and any other properties."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from materials.lab.files.titles import NUMBER, mentions
from materials.lab.state import State
from materials.support.arrays import Array
from materials.support.tables import cells, headers
from materials.support.tables.layout import Column
from materials.support.tables.table import Table

_FRACTION_OR_PER_CENT = (1, 0.01)
_DENSITY_SCALES = (1, 1 / 9.81, 0.016018, 0.001)  # to g/cm3 from that, kN/m3, lb/ft3 and kg/m3
# The least and greatest that a figure can be, and its scales. It is on the first of them that makes it so.
_DENSITY = (0.3, 2.7, _DENSITY_SCALES)
_PLAUSIBLE: dict[str, tuple[float, float, tuple[float, ...]]] = {
    "compaction": (0.5, 1.15, _FRACTION_OR_PER_CENT),
    "dry_density": _DENSITY,
    "water_content": (0.01, 1.0, _FRACTION_OR_PER_CENT),
    "depth": (0, 500, (1,)),
    "max_dry_density": _DENSITY,
    "density": _DENSITY,  # with its water
}
_RANGE = re.compile(rf"({NUMBER})\s*m?\s*(?:[-~–—至]|to)\s*({NUMBER})\s*m?")
_DEPTH_IN_A_NAME = re.compile(rf"(?<![\d.])(\d+(?:\.\d+)?(?:~{NUMBER})?) ?[m米](?![a-zA-Z\d])")  # as in "TJ1 4.0m"
_STATED = re.compile(r"([^\W\d][^:=;\d]*?)\s*[:=]\s*([^\s;:=]+(?: %| [a-zA-Z/]{1,5}\d?(?= |$))?)")  # "Lime: 3 %"
_DESCRIBING = (None, "density", "void_ratio", "x", "y", *State._fields)  # roles of columns that a property may have
# Labels of what belongs to the paperwork, and not to the soil.
_PAPERWORK = re.compile(
    r"^(no|#|id|index|row)\b|\bno\b|number|date|\bby\b|operator|page|sheet|project|job|remark|note|unit$|"
    r"号|日期|者|人|工程|备注|单位",
    re.I,
)


def _scaled(values: Array, name: str, unit: str | None) -> Array | None:
    """In the figure's own unit. None if they are not plausible in any that it comes in."""
    low, high, scales = _PLAUSIBLE[name]
    if name == "depth" and headers.known_unit(unit) in headers.LENGTHS:
        scales = (headers.size_of(unit or "", "m"),)
    elif unit == "%" and scales == _FRACTION_OR_PER_CENT:
        scales = (0.01,)
    for scale in scales:
        if scale * np.nanmax(values) <= high:
            return (scale * values).round(9) if scale * np.nanmin(values) >= low else None
    return None


def _middle(*ends: str | None) -> float:
    """Of a range of numbers. One number is its own."""
    return float(np.mean([float(end.replace(",", ".")) for end in ends if end]))


def _in_text(text: str, name: str) -> float | None:
    """As in "K = 0.90, w = 13.5 %", "K90_w13" or "压实度93%". The first that is plausible counts."""
    for number, upper, unit in mentions(text, name):
        value = _middle(number, upper) if name == "depth" else _middle(number)
        values = _scaled(np.array([value]), name, unit)
        if values is not None:
            return float(values[0])
    return None


def _state_in_words(text: str) -> State:
    return State(*(_in_text(text, figure) for figure in State._fields))


def state_in(name: str) -> State:
    """What the name of a specimen, a sheet, a file or a column says. There, a length in metres is a depth."""
    return _state_in_words(_DEPTH_IN_A_NAME.sub(r" depth \1 ", name))


def stated_state(table: Table, specimen: str, file: str) -> State:
    """Each figure from the first that has it: the specimen's name, the sheet's, its title rows, the file's name."""
    named = state_in(specimen).over(state_in(table.sheet.name))
    in_titles = {}
    for name in State._fields:
        values = {_in_text(title, name) for title in table.titles} - {None}
        if len(values) > 1 and name not in named.known() and not table.having(name):
            raise table.error(f"its title rows give more than one {name.replace('_', ' ')}.")
        if len(values) == 1:
            in_titles[name] = values.pop()
    return named.over(State(**in_titles)).over(state_in(file))


def _check_whole(table: Table, column: Column) -> None:
    """A column that tells specimens apart must say so for each, or they would be run together."""
    entries = table.cells(column)
    by_line = {row.line: cell for row, cell in zip(table.rows, entries, strict=True)}  # as a summary's rows repeat
    counts = Counter(cell for cell in by_line.values() if cells.is_value(cell))
    repeated = [cell for cell, count in counts.items() if count > 2]
    if len(repeated) < 2:
        return
    for row, cell in enumerate(entries):
        repeats_above = row > 0 and cells.is_blank(cell)
        if not cells.is_value(cell) and not repeats_above:
            raise table.error(f"{column} tells the specimens apart, but has no number here.", row)


def _depths(table: Table, column: Column) -> Array:
    """As they stand, with a range such as 2.0-2.2 as its middle. A blank is refused where a new specimen begins."""
    names = specimen_names(table)
    depths = np.full(len(table.rows), np.nan)
    for row, cell in enumerate(table.cells(column)):
        extent = _RANGE.fullmatch(str(cell))
        if extent:
            depths[row] = _middle(*extent.groups())
        elif cells.is_value(cell):
            depths[row] = abs(table.number(column, row))
        elif not cells.is_blank(cell) or row == 0 or names[row] != names[row - 1]:
            raise table.error(f"{column} has no depth here.", row)
    return depths


def state_column(table: Table, name: str) -> Array | None:
    """In the figure's own unit, with a blank repeating the one above. It counts only if it is plausible."""
    column = table.find(name)
    if column is None:
        return None
    if name == "depth":
        return _scaled(table.filled_down(_depths(table, column)), name, column.unit)
    _check_whole(table, column)
    numbers = table.bare_numbers(column)
    if not np.isfinite(numbers).any():
        return None
    values = _scaled(table.filled_down(numbers), name, table.unit(column))
    if values is None and name == "compaction" and len(column.name) > 2:  # a lone K may be something else
        raise table.error(f"{column} has {np.nanmax(numbers):g}, which is no degree of compaction.")
    return values


def state_columns(table: Table) -> dict[str, Array]:
    """Those that the table has, by the name of their figure."""
    columns = {}
    for name in State._fields:
        values = state_column(table, name)
        if values is not None:
            columns[name] = values
    return columns


def _announced_states(table: Table) -> list[State]:
    """Each row's, from the last remark above it that gives one, such as "Dry density: 1.45".

    A figure counts only if the first rows have it too, and not in a row that has one for each column.
    """
    above_readings = [text for line, text in table.remarks if line < table.rows[0].line]
    at_start = _state_in_words(" ; ".join([*table.titles, *above_readings])).known()
    lines = [0]
    states = [State()]
    for line, text in table.remarks:
        figures = {name: _in_text(text, name) for name in at_start if len(mentions(text, name)) == 1}
        lines.append(line)
        states.append(State(**figures).over(states[-1]))
    latest = np.searchsorted(lines, [row.line for row in table.rows]) - 1
    return [states[index] for index in latest]


def row_states(table: Table, columns: dict[str, Array]) -> list[State]:
    """Each row's state by these of its `state_columns`, which are named in the notes; or else by the remarks."""
    states = _announced_states(table)
    for name, values in columns.items():
        table.notes.append(f"{name.replace('_', ' ')}: {table.require(name)}")
        for row in np.flatnonzero(np.isfinite(values)):
            states[row] = states[row]._replace(**{name: float(values[row])})
    return states


def e0_column(table: Table) -> list[float | None]:
    """The void ratio at the start, for each row, or None. A blank repeats the one above, but not another specimen's."""
    column = table.find("e0")
    if column is None:
        return [None] * len(table.rows)
    latest: dict[str, float] = {}
    values = []
    for name, value in zip(specimen_names(table), table.numbers(column, "", "").tolist(), strict=True):
        if value > 0:
            latest[name] = value
        values.append(latest.get(name))
    return values


def specimen_names(table: Table) -> list[str]:
    """Each row's, after that of its pit or borehole. They are empty if no column gives them."""
    columns = [table.labels(column) for column in table.having("hole") + table.having("specimen")]
    if not columns:
        return [""] * len(table.rows)
    return [" ".join(labels).strip() for labels in zip(*columns, strict=True)]


def property_columns(table: Table) -> dict[str, list[str]]:
    """By header, the columns that have not been read, and so may hold something that tells specimens apart."""
    columns = [column for column in table.unmentioned() if column.role in _DESCRIBING]
    named = [column for column in columns if column.header and not _PAPERWORK.search(column.name)]
    properties = {column.header: table.labels(column) for column in named}
    holes = table.having("hole")
    if holes:
        properties["borehole"] = table.labels(holes[0])
    return properties


def properties_of(table: Table, columns: dict[str, list[str]], rows: Sequence[int]) -> dict[str, str]:
    """Those of the specimen in these rows: what the titles state, and the `property_columns` that do not change."""
    properties = {}
    for title in table.titles:
        for label, value in _STATED.findall(title):
            if not headers.role_of_header(label) and not _PAPERWORK.search(label):
                properties[label] = value
    for header, labels in columns.items():
        values = {labels[row] for row in rows}
        if len(values) == 1:
            properties[header] = values.pop()
    return properties
