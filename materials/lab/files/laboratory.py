"""The readings in one table of a laboratory file: its times, loads and measurements, for each specimen."""

from collections import Counter
from dataclasses import replace

import numpy as np

from materials.lab.files import apparatus
from materials.lab.files.gauge import names_a_gauge
from materials.lab.files.loggers import mend_logger_faults
from materials.lab.files.readings import MEASURES, Readings, joined
from materials.lab.files.states import (
    e0_column,
    properties_of,
    property_columns,
    row_states,
    specimen_names,
    state_columns,
)
from materials.lab.files.titles import announced_stress, stated
from materials.lab.files.wide import loads_by_specimen, loads_in_headers, measure_of, unit_of
from materials.lab.state import State
from materials.support.arrays import Array, Indices
from materials.support.tables import cells, headers, times
from materials.support.tables.layout import Column
from materials.support.tables.table import Table

_PLAUSIBLE_KPA = (20, 20_000)  # for the highest load of a test whose stress has no unit
_DOUBTFUL_FRACTION = 0.1  # a strain with no unit that passes this may be in per cent
_MANY_BLANKS = 0.4  # of a column of stress: so many are left blank on purpose


def _time(table: Table) -> Array | None:
    """In days, from a column of numbers, of clocks or of dates. None if the table has none."""
    column = table.find("time")
    if column is None:
        column = table.find("date")
        if column is None:
            return None
    elif times.holds_clocks(table, column) and not times.holds_dates(table, column):
        return times.clock_days(table, column, table.find("date"))
    if not times.holds_dates(table, column):
        return table.numbers(column, "d")
    days = times.serials(table, column)
    first_day = days[np.isfinite(days)][0]
    return (days - first_day).round(9)


def _strain_without_unit(table: Table, column: Column, warnings: list[str]) -> Array:
    """It is in per cent if it is too large for a fraction."""
    values = table.readings(column, "", "")
    largest = np.nanmax(np.abs(values))
    if largest >= 1:
        table.notes[-1] = f"strain: {column}, in % (the file gives no unit, but it passes 1)"
        return values / 100
    if largest > _DOUBTFUL_FRACTION:
        warnings.append(
            f"The strain has no unit, so it is read as a fraction: up to {largest:.0%}. "
            "If it is in per cent, give --unit strain=%."
        )
    return values


def _measured(table: Table, column: Column, warnings: list[str]) -> Array:
    """A column of one of the MEASURES, with NaN where it has no reading."""
    if column.role == "strain" and table.unit(column) is None:
        return _strain_without_unit(table, column, warnings)
    unit_if_bare = "" if column.role == "void_ratio" else None
    values = table.readings(column, MEASURES[column.role or ""], unit_if_bare)
    if column.role in ("void_ratio", "height"):
        return np.where(values == 0, np.nan, values)  # neither can be zero
    return values


def _stress_in_column(table: Table, column: Column) -> Array:
    """In kPa, and positive in compression."""
    stress = table.readings(column, "kPa", "kPa")
    blank = np.isnan(stress)
    if blank.all():
        raise table.error(f"{column} has no readings.")
    least, most = _PLAUSIBLE_KPA
    if table.unit(column) is None and not least <= np.nanmax(np.abs(stress)) <= most:
        cause = f"{column} has no unit, and is not the size of a load in kPa."
        raise table.error(f"{cause} Give it: --unit {column.role}=MPa.")
    if np.nanmax(stress) <= 0:  # a file in which compression is negative
        stress = -stress

    # Some files write a load only on its step's first row. In any other, a stray blank may belong to either step.
    each_load_once = blank.sum() > 1 and (np.diff(stress[~blank]) != 0).all() and table.having("time")
    if each_load_once or blank.mean() >= _MANY_BLANKS:
        table.notes.append("a blank load repeats the one above")
        return table.filled_down(stress)
    return stress


def _only_load(table: Table, load: float | None, summary_load: float | None) -> float:
    """The load on a table that holds one step, from the first source that gives it."""
    sheet = table.sheet.name
    load = load or stated(table, "stress") or headers.load_in(sheet)
    if not load:
        load = next(iter(loads_in_headers(table).values()), None)
    if load:
        where = f" in the sheet {sheet!r}" if sheet else ""
        table.notes.append(f"stress: {load:g} kPa{where}")
        return load
    if summary_load:
        table.notes.append(f"stress: {summary_load:g} kPa in the sheet {sheet!r}, by the summary's order")
        return summary_load
    raise table.error(
        f"no column is the stress. {table.listing()} Name it with --column stress=NUMBER, "
        'or give the load: --load "100 kPa".'
    )


def _stress(table: Table, column: Column | None, load: float | None, summary_load: float | None) -> Array:
    """Each row's stress: from its `column`, from rows that announce it, or else one load for them all."""
    if column:
        if load:
            raise table.error(f"{column} is the stress already. Leave out --load.")
        return _stress_in_column(table, column)
    announced = announced_stress(table)
    if announced is not None:
        if load:
            raise table.error("rows among its readings give the loads already. Leave out --load.")
        return announced
    return np.full(len(table.rows), _only_load(table, load, summary_load))


def _side_by_side(table: Table, loads: dict[int, float], clocks: dict[int, Array], name: str) -> Readings:
    """The readings of a table with a column for each of these `loads`. `clocks` has the times, by column."""
    columns = [table.columns[index] for index in loads]
    measure = measure_of(table, headers.split_load(columns[0].header)[0])
    steps = []
    read_columns = []
    for column in columns:
        time = clocks[column.index]
        column.unit = unit_of(table, f"{column.header} ({column.unit})", measure)
        if measure in MEASURES:
            column.role = measure
        elif column.unit:
            column.role = "strain" if column.unit == "%" else "displacement"
        else:
            raise table.error(
                "it has a column for each load, but does not say what they hold. "
                "Give it: --unit displacement=mm or --unit strain=%."
            )
        warnings: list[str] = []
        values = _measured(table, column, warnings)
        rows = table.complete(time, values)
        if len(rows) == 0:
            continue
        step = Readings(
            measure=column.role,
            values=values[rows],
            stress=np.full(len(rows), loads[column.index]),
            time=time[rows],
            origins=[(table, int(row)) for row in rows],
            warnings=warnings,
            header=column.header,
        )
        steps.append(step)
        read_columns.append(column)
    if not steps:
        raise table.error("no row has both a time and a reading.")

    if steps[0].measure in ("displacement", "height"):
        deformation = apparatus.under_loads(table, read_columns, np.array([step.values[-1] for step in steps]))
        if deformation is not None:
            for step, under_load in zip(steps, deformation, strict=True):
                step.apparatus = np.full(len(step.values), under_load)
    return replace(joined(steps), name=name, side_by_side=True, properties=properties_of(table, {}, []))


def _measure(table: Table) -> str:
    """Which of the MEASURES to read: one that the user names, or else the first that the table has."""
    named = [measure for measure in MEASURES if measure in table.hints.columns]
    present = [measure for measure in named or MEASURES if table.having(measure)]
    if not present:
        raise table.error(
            f"no column is a displacement, strain or void ratio. {table.listing()} "
            "Name the columns, as in --column time=1 --column displacement=2."
        )
    # A strain with no unit leaves a doubt that a void ratio beside it does not.
    if "strain" in present and "void_ratio" in present and table.unit(table.require("strain")) is None:
        return "void_ratio"
    return present[0]


def _displacement_beside(table: Table, stress: Array) -> Array | None:
    """The specimen's own, in m, in a table of void ratios. A dial's readings will not do, as they may have any zero."""
    columns = [column for column in table.having("displacement") if not names_a_gauge(column.header)]
    if len(columns) != 1 or headers.known_unit(columns[0].unit or "") not in headers.LENGTHS:
        return None
    (column,) = columns
    displacement = table.bare_numbers(column) * headers.size_of(column.unit or "", "m")
    deformation = apparatus.by_row(table, column, stress)
    if deformation is not None:
        displacement -= np.sign(displacement) * deformation
    return displacement


def _every_row(table: Table, time: Array | None, load: float | None, summary_load: float | None) -> Readings:
    """All the rows of a table whose steps follow one another down the page, blanks included."""
    apparatus.prefer_net_column(table)
    measure = _measure(table)
    column = table.require(measure)
    warnings: list[str] = []
    values = _measured(table, column, warnings)
    stress_column = table.find("deviator") or table.find("stress")
    stress = _stress(table, stress_column, load, summary_load)

    void_ratio = None
    witness = None
    void_columns = table.having("void_ratio")
    height_columns = table.having("height")
    if len(void_columns) == 1 and void_columns[0] is not column:
        void_ratio = _measured(table, void_columns[0], warnings)
        witness = void_ratio
    elif height_columns:
        witness = table.bare_numbers(height_columns[0])
    return Readings(
        measure=measure,
        values=values,
        displacement=_displacement_beside(table, stress) if measure == "void_ratio" else None,
        apparatus=apparatus.by_row(table, column, stress),
        stress=stress,
        time=time,
        origins=[(table, row) for row in range(len(values))],
        void_ratio=void_ratio,
        triaxial=stress_column is not None and stress_column.role == "deviator",
        warnings=warnings,
        header=column.header,
        witness=witness,
    )


def _follows_the_test(names: list[str], figures: list[float], loads: list[float]) -> bool:
    """Whether a figure of the state changes as the test goes on, rather than with the specimen.

    Each argument has an entry for each row.
    """
    rows_in_group = Counter(zip(names, figures, strict=True))
    if min(rows_in_group.values()) < 3:  # it changes from reading to reading
        return True
    # Or it changes from step to step, so that each of its values goes with a load of its own.
    group_count = len(rows_in_group)
    changes_within_specimen = group_count > len(set(names))
    one_load_in_each = len(set(zip(names, figures, loads, strict=True))) == group_count
    return changes_within_specimen and one_load_in_each and len(set(loads)) == group_count


def _states(table: Table, rows: Indices, names: list[str], stress: Array) -> list[State]:
    """Of each of the table's rows, by the columns that describe its specimen. `rows` are those that are complete."""
    columns = {}
    for name, column in state_columns(table).items():
        figures = column[rows].tolist()
        specimens = [names[row] for row in rows]
        if not np.isnan(figures).any() and not _follows_the_test(specimens, figures, stress[rows].tolist()):
            columns[name] = column
    return row_states(table, columns)


def _starts_afresh(whole: Readings, groups: list[list[int]]) -> bool:
    """Whether each of several groups of rows begins as the first does, and so is a specimen of its own."""
    first, *others = groups
    if not others or min(map(len, groups)) < 3:
        return False
    start, end = whole.values[[first[0], first[-1]]]
    for group in others:
        reading = whole.values[group[0]]
        goes_on = abs(reading - end) < 0.25 * abs(end - start) and whole.time is not None
        goes_through_the_same_loads = np.array_equal(whole.stress[group[:3]], whole.stress[first[:3]])
        if goes_on or not goes_through_the_same_loads:
            return False
    return True


def _by_property(whole: Readings, rows: list[int], columns: dict[str, list[str]]) -> dict[str, list[int]]:
    """The rows of one name and state, divided by any other column that tells specimens apart. Keys describe them."""
    for header, labels in columns.items():
        groups: dict[str, list[int]] = {}
        for row in rows:
            groups.setdefault(f"{header} = {labels[row]}", []).append(row)
        # Numbers that come round under every load may be a time, by a name that is not known.
        in_blocks = [row for group in groups.values() for row in group] == rows
        is_words = not cells.is_value(labels[rows[0]])
        if (in_blocks or is_words) and _starts_afresh(whole, list(groups.values())):
            divided = {}
            for words, group in groups.items():
                for more_words, part in _by_property(whole, group, columns).items():
                    divided[f"{words} {more_words}".strip()] = part
            return divided
    return {"": rows}


def _by_specimen(table: Table, whole: Readings) -> list[Readings]:
    """The complete rows, divided by their specimen's name, state and other properties."""
    needed = [whole.values, whole.stress]
    if whole.time is not None:
        needed.append(whole.time)
    rows = table.complete(*needed)
    if len(rows) == 0:
        raise table.error("no row has all of its readings.")

    names = specimen_names(table)
    states = _states(table, rows, names, whole.stress)
    e0 = e0_column(table)
    properties = property_columns(table)
    groups: dict[tuple[str, State], list[int]] = {}
    for row in rows.tolist():
        groups.setdefault((names[row], states[row]), []).append(row)

    states_with_name = Counter(name for name, _ in groups)
    specimens = []
    for (name, state), group in groups.items():
        state_words = state.in_words() if states_with_name[name] > 1 else ""
        for words, part in _by_property(whole, group, properties).items():
            specimen_rows = np.array(part)
            if whole.time is not None:
                specimen_rows = mend_logger_faults(table, specimen_rows, whole.stress, whole.time)
            specimen = whole.only(specimen_rows, " ".join(filter(None, [name, state_words, words])))
            specimen.state = state
            specimen.e0 = e0[part[0]]
            specimen.properties = properties_of(table, properties, part)
            specimens.append(specimen)
    return specimens


def readings_in(table: Table, load: float | None, summary_load: float | None) -> list[Readings]:
    """One table's readings, for each specimen in it.

    A table with no stresses of its own is under the user's `load`. Failing that it is under the load that it
    states, and failing that under the one that a summary sheet lists for it.
    """
    loads = loads_in_headers(table)
    time_columns = table.having("time")
    under_no_load = [column for column in time_columns if not headers.load_in(column.header)]
    if len(loads) > 1 and len(time_columns) == len(loads):  # a pair of columns for each load
        clocks = {index: table.numbers(column, "d") for index, column in zip(loads, time_columns, strict=True)}
    else:
        if len(loads) > 1 and under_no_load:  # which is the time gone by. Under each load there may be a time of day
            for column in table.having("time", "date"):
                if column not in under_no_load and headers.load_in(column.header):
                    column.role = None
        time = _time(table)
        if len(loads) < 2 or time is None:
            return _by_specimen(table, _every_row(table, time, load, summary_load))
        clocks = dict.fromkeys(loads, time)
    return [_side_by_side(table, own_loads, clocks, name) for name, own_loads in loads_by_specimen(table).items()]
