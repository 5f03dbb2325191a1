"""The readings in one table of a laboratory file: its times, loads and measurements, for each specimen."""

from dataclasses import replace

import numpy as np

from materials.lab.files import apparatus
from materials.lab.files.division import by_specimen
from materials.lab.files.gauge import names_a_gauge
from materials.lab.files.readings import MEASURES, Readings, joined
from materials.lab.files.states import properties_of
from materials.lab.files.titles import announced_stress, stated_load
from materials.lab.files.wide import gathered, loads_by_specimen, loads_in_headers
from materials.support.arrays import Array
from materials.support.tables import headers, times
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
    load = load or stated_load(table)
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


def _side_by_side(table: Table, loads: dict[Column, float], clocks: dict[Column, Array], name: str) -> Readings:
    """The readings of a table with a column for each of these `loads`. `clocks` has the times, by column."""
    steps = []
    read_columns = []
    for column in loads:
        time = clocks[column]
        held = gathered(table, headers.split_load(column.header)[0], [column])
        if held.role not in MEASURES:
            raise table.error(
                "it has a column for each load, but does not say what they hold. "
                "Give it: --unit displacement=mm or --unit strain=%."
            )
        column.role = held.role
        column.unit = held.unit
        warnings: list[str] = []
        values = _measured(table, column, warnings)
        rows = table.complete(time, values)
        if len(rows) == 0:
            continue
        step = Readings(
            measure=column.role,
            values=values[rows],
            stress=np.full(len(rows), loads[column]),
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
    if len(columns) != 1 or headers.known_unit(columns[0].unit) not in headers.LENGTHS:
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


def readings_in(table: Table, load: float | None, summary_load: float | None) -> list[Readings]:
    """One table's readings, for each specimen in it.

    A table with no stresses of its own is under the user's `load`. Failing that it is under the load that it
    states, and failing that under the one that a summary sheet lists for it.
    """
    loads = loads_in_headers(table)
    time_columns = table.having("time")
    under_no_load = [column for column in time_columns if not headers.load_in(column.header)]
    if len(loads) > 1 and len(time_columns) == len(loads):  # a pair of columns for each load
        clocks = {column: table.numbers(own, "d") for column, own in zip(loads, time_columns, strict=True)}
    else:
        if len(loads) > 1 and under_no_load:  # which is the time gone by. Under each load there may be a time of day
            for column in table.having("time", "date"):
                if column not in under_no_load and headers.load_in(column.header):
                    column.role = None
        time = _time(table)
        if len(loads) < 2 or time is None:
            return by_specimen(table, _every_row(table, time, load, summary_load))
        clocks = dict.fromkeys(loads, time)
    return [_side_by_side(table, own_loads, clocks, name) for name, own_loads in loads_by_specimen(table).items()]
