"""Laboratory files as tests."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from materials.errors import InputError, suggest
from materials.lab.files.ags import read_ags
from materials.lab.files.ags_groups import is_ags
from materials.lab.files.collapse import collapse_tests
from materials.lab.files.history import Options
from materials.lab.files.movement import MOVEMENTS
from materials.lab.files.readings import MEASURES, Readings
from materials.lab.files.retention import RETENTION_ROLES, mentions_suction, retention_tests
from materials.lab.files.sideways import upright
from materials.lab.files.soaked_readings import tests_of, with_plain_loads
from materials.lab.files.specimens import may_be_a_test, note_left_out, one_for_each_load, specimens_in
from materials.lab.files.wide import stacked
from materials.lab.record import CollapseTest, LabTest
from materials.lab.retention import RetentionTest
from materials.lab.state import State
from materials.support.tables.sheets import Sheet, sheets_in
from materials.support.tables.table import Hints, Table, tables
from materials.support.tables.workbooks import is_workbook
from materials.support.text import decode, read_data_file
from materials.support.units import option

ROLES: tuple[str, ...] = ("time", "stress", "deviator", "cell_pressure", "specimen", "collapse", "apparatus", "e0")
ROLES += (*State._fields, *MEASURES, *RETENTION_ROLES)
_ONE_SOIL = 0.1  # the most by which the void ratios of specimens with one e0 differ under a first load
Value = float | str | None


def _positive(value: Value, unit: str, name: str) -> float | None:
    """The option of this name in this unit, if it is given."""
    if value is None:
        return None
    number = option(value, unit, name)
    if number <= 0:
        raise InputError(f"must be above 0, not {number:g}.", place=name)
    return number


def _loads(load: Value | Sequence[Value]) -> list[float | None]:
    """The user's load for each sheet, in kPa."""
    if isinstance(load, str | int | float):
        load = [load]
    return [_positive(value, "kPa", "--load") for value in load or []]


def _chosen(names: list[str], specimen: str | None, file: str) -> list[str]:
    """The names that --specimen picks: its own, or else those that start with it, as a borehole's specimens do."""
    if specimen is None:
        return names
    if specimen in names:
        return [specimen]
    chosen = [name for name in names if name.startswith((f"{specimen} ", f"{specimen}-"))]
    if not chosen:
        raise InputError(f"there is no specimen '{specimen}'. {suggest(specimen, names)}", place=file)
    return chosen


def _ags_tests(text: str, file: str, options: Options, specimen: str | None, ignored: list[str]) -> list[LabTest]:
    """The specimens of an AGS file, with the options that can apply to them, and a warning of the `ignored` ones."""
    tests = read_ags(text, file, options.step_time, options.e0)
    names = set(_chosen([test.name for test in tests], specimen, file))
    notes = []
    if options.initial_stress:
        notes.append(f"initial stress {options.initial_stress:g} kPa")
    warnings = []
    if ignored:
        warnings.append(f"Ignored, because an AGS file states its own oedometer readings: {', '.join(ignored)}.")
    return [
        replace(
            test,
            height=options.height or test.height,
            initial_stress=options.initial_stress or 0.0,
            notes=(*test.notes, *notes),
            warnings=(*test.warnings, *warnings),
        )
        for test in tests
        if test.name in names
    ]


def _check_one_e0(specimens: list[Readings], e0: float | None) -> None:
    """The user's e0 cannot serve specimens whose void ratios lie far apart from the start."""
    starts = {}
    for readings in specimens:
        if readings.measure == "void_ratio" and readings.stress[0] == specimens[0].stress[0]:
            starts[float(readings.values[0])] = readings
    if e0 and starts and max(starts) - min(starts) > _ONE_SOIL:
        raise starts[min(starts)].error(
            f"its specimens start at void ratios from {min(starts):g} to {max(starts):g}, so one --e0 cannot serve "
            "them. Leave it out, give each its own in a column headed e0, or choose one: --specimen NAME."
        )


def _plain_tables(sheets: list[Sheet], hints: Hints, file: str) -> list[Table]:
    """With a column for each quantity, wherever the sheet allows that."""
    plain = []
    for as_written in tables([upright(sheet) for sheet in sheets], hints, file):
        plain += [with_plain_loads(table) for table in stacked(as_written)]
    return plain


def _retention_tests(
    sheets: list[Sheet], file: str, hints: Hints, e0: float | None, specimen: str | None
) -> list[RetentionTest]:
    """Those of a file that holds nothing else, or of the sheet that the user chose."""
    chosen_sheets = [sheet for sheet in sheets if sheet.name == specimen]
    as_tables = tables([upright(sheet) for sheet in chosen_sheets or sheets], hints, file)
    by_table = [retention_tests(table, Path(file).stem, e0) for table in as_tables]
    if not all(by_table):
        return []
    tests = [test for in_table in by_table for test in in_table]
    chosen = _chosen([test.name for test in tests], None if chosen_sheets else specimen, file)
    return [test for test in tests if test.name in chosen]


def _tests_in_sheets(
    sheets: list[Sheet], file: str, hints: Hints, options: Options, specimen: str | None, loads: list[float | None]
) -> list[LabTest | CollapseTest]:
    """The tests of a workbook or a text file, with those of collapse last."""
    named_sheets = [sheet for sheet in sheets if sheet.name == specimen]
    if named_sheets:  # the user chose a whole sheet
        sheets = named_sheets
        specimen = None
    stem = Path(file).stem

    collapse: list[CollapseTest] = []
    other_tables = []
    for table in _plain_tables(sheets, hints, file):
        in_table = collapse_tests(table, stem, options, loads[0] if loads else None)
        if in_table:
            collapse += in_table
        else:
            other_tables.append(table)

    specimens: dict[str, Readings] = {}
    if not collapse or any(map(may_be_a_test, other_tables)):
        specimens = specimens_in(other_tables, loads, stem)
    else:
        notes = list(collapse[0].notes)
        for table in other_tables:
            note_left_out(table, "as no test", notes)
        collapse[0] = replace(collapse[0], notes=tuple(notes))
    if options.movement == "separate":
        specimens = one_for_each_load(specimens)

    chosen = _chosen([*specimens, *(test.name for test in collapse)], specimen, file)
    specimens = {name: readings for name, readings in specimens.items() if name in chosen}
    _check_one_e0(list(specimens.values()), options.e0)
    tests = []
    for name, readings in specimens.items():
        tests += tests_of(readings, options, name)
    return tests + [test for test in collapse if test.name in chosen]


def read_tests(
    path: str | os.PathLike[str],
    *,
    height: Value = None,
    e0: Value = None,
    load: Value | Sequence[Value] = None,
    initial_stress: Value = None,
    cell_pressure: Value = None,
    drained: bool | None = None,
    zero: Value = None,
    movement: str | None = None,
    step_time: Value = None,
    specimen: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    dates: str | None = None,
) -> list[Any]:
    """A LabTest for each specimen in a laboratory file; or a CollapseTest or a RetentionTest for each such curve.

    A value may be a string with a unit. What is left out is taken from the file. docs/fitting.md describes the
    forms.

    Args:
        path: Of the file.
        height: Of the specimen before any load, in m.
        e0: Its void ratio then.
        load: In kPa, for a file with no column of stress; or a list with one for each sheet.
        initial_stress: From which strain counts, in kPa. By default, 0.
        cell_pressure: Of a triaxial test, in kPa.
        drained: Whether a triaxial test is.
        zero: The dial's reading before any load, in m.
        movement: What readings count from: "runs-on", "restarts", "increments" or "separate".
        step_time: The length of steps that have no times, in days. By default, 1.
        specimen: The name of the one specimen or sheet to read. By default, all.
        columns: A header or a number from 1 for each role, as in `{"time": 2}`. By default the headers decide.
        units: A unit for each role, as in `{"time": "min"}`. By default the file's.
        decimal: "." or ",", where numbers such as 1,200 leave that open.
        dates: "dmy", "mdy" or "ymd", where the dates leave their order open.
    """
    hints = Hints(columns or {}, units or {}, decimal, dates)
    file = str(path)
    hints.check(ROLES)
    if movement not in (None, *MOVEMENTS):
        raise InputError(f"must be one of {', '.join(MOVEMENTS)}.", place="--movement")
    options = Options(
        height=_positive(height, "m", "--height"),
        e0=_positive(e0, "", "--e0"),
        cell_pressure=_positive(cell_pressure, "kPa", "--cell-pressure"),
        initial_stress=_positive(initial_stress or None, "kPa", "--initial-stress"),
        zero=None if zero is None else option(zero, "m", "--zero"),
        step_time=_positive(step_time, "d", "--step-time") or 1.0,
        drained=drained,
        movement=movement,
    )
    data = read_data_file(Path(path))
    text = "" if is_workbook(data) else decode(data, file)
    if not is_ags(text):
        sheets = sheets_in(data, file)
        retention = mentions_suction(sheets, hints) and _retention_tests(sheets, file, hints, options.e0, specimen)
        return retention or _tests_in_sheets(sheets, file, hints, options, specimen, _loads(load))

    for_tables_only = {
        "--load": load,
        "--cell-pressure": cell_pressure,
        "--zero": zero,
        "--movement": movement,
        "--column": columns,
        "--unit": units,
        "--decimal": decimal,
    }
    ignored = [name for name, value in for_tables_only.items() if value]
    return _ags_tests(text, file, options, specimen, ignored)
