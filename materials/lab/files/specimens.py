"""Which sheets and rows of a file make each test."""

import re
from collections.abc import Sequence

import numpy as np

from materials.errors import InputError
from materials.lab.files import apparatus
from materials.lab.files.laboratory import readings_in
from materials.lab.files.readings import MEASURES, Readings, joined
from materials.lab.files.states import stated_state
from materials.lab.files.wide import loads_in_headers
from materials.lab.record import is_one_load, step_starts
from materials.lab.state import State
from materials.support.tables import headers
from materials.support.tables.table import Table

_SUMMARY = re.compile(r"summary|overview|results?$|汇总|总表|成果", re.I)


def _loads(table: Table) -> list[float]:
    """Those of its column of stress, if it has one."""
    columns = table.having("stress", "deviator")
    if not columns:
        return []
    try:
        stress = table.numbers(columns[0], "kPa", "kPa")
    except InputError:  # a summary may have ranges, as in "50-100". Any other sheet is refused when it is read
        return []
    return stress[np.isfinite(stress)].tolist()


def _step_count(table: Table) -> int:
    loads = _loads(table)
    return len(step_starts(np.array(loads))) if loads else 1


def _summaries(tables: list[Table]) -> list[Table]:
    """The sheets of a workbook that only sum up others, which follow their steps in time."""
    if len(tables) == 1:
        return []
    step_counts = {table: _step_count(table) for table in tables}
    timed = []
    for table in tables:
        if table.having("time", "date") and len(table.rows) > 2 * step_counts[table]:
            timed.append(table)
    if not timed:
        return []
    single_steps = [table for table in timed if step_counts[table] == 1]

    summaries = []
    for table in tables:
        if table in timed:
            continue
        called_summary = _SUMMARY.search(headers.simplified(table.sheet.name))
        # Where each step has a sheet, one that is plainly no step is a summary, whatever it is called.
        is_no_step = step_counts[table] > 1 or not table.having("time", "date")
        if called_summary or (len(single_steps) > 1 and table.has_header and is_no_step):
            summaries.append(table)
    return summaries


def may_be_a_test(table: Table) -> bool:
    """Whether a sheet measures something under loads or in time, as a sheet of limits or of gradings does not."""
    if not table.has_header or len(table.rows) < 3:
        return False
    is_a_step = headers.load_in(table.sheet.name) and table.having("time", "date")
    has_history = table.having("stress", "deviator", "time", "date")
    return bool(is_a_step or (has_history and (table.having(*MEASURES) or loads_in_headers(table))))


def note_left_out(table: Table, why: str, notes: list[str]) -> None:
    """Name a whole sheet in another's notes."""
    notes.extend(note for note in table.notes if note.startswith("left out, "))
    notes.append(f"left out {why}: the sheet '{table.sheet.name}'")


def _sheets_of_readings(tables: list[Table], summaries: list[Table]) -> list[Table]:
    """Without the summaries and what is no test. The first that is kept takes the notes on those that are not."""
    candidates = [table for table in tables if table not in summaries]
    substantial = [table for table in candidates if len(table.rows) > 2 and table.has_header]
    kept = [table for table in candidates if may_be_a_test(table)] or substantial or candidates
    for table in tables:
        if table in summaries:
            note_left_out(table, "as a summary of the others", kept[0].notes)
        elif table not in kept:
            note_left_out(table, "as no test", kept[0].notes)
    return kept


def _summary_loads(summaries: list[Table], sheet_count: int) -> list[float]:
    """A load for each sheet of readings, if one summary lists them. Otherwise none."""
    with_loads = []
    for table in summaries:
        columns = table.having("stress")
        if columns and table.unit(columns[0]):
            with_loads.append(table)
    if len(with_loads) != 1:
        return []
    loads = [load for load in _loads(with_loads[0]) if load]
    if len(loads) < sheet_count:
        return []
    if len(loads) == sheet_count:
        return loads

    # Unloading is often read only at each step's end, so it is in the summary but has no sheets.
    on_sheets = loads[:sheet_count]
    from_peak = loads[sheet_count - 1 :]
    if on_sheets == sorted(on_sheets) and from_peak == sorted(from_peak, reverse=True):
        return on_sheets
    return []


def _check_load_count(loads: Sequence[float | None], tables: list[Table]) -> None:
    if loads and len(loads) != len(tables):
        cause = f"give one load for each of the file's {len(tables)} sheets of readings"
        names = ", ".join(f"'{table.sheet.name}'" for table in tables if table.sheet.name)
        if names:
            cause += f": {names}"
        raise InputError(f"{cause}.", place="--load")


def _are_steps_of_one_test(sheets: list[Readings]) -> bool:
    """Whether each of several sheets holds one load, which is not that of the sheet before."""
    if len(sheets) < 2 or not all(is_one_load(sheet.stress) for sheet in sheets):
        return False
    loads = np.array([np.median(sheet.stress) for sheet in sheets])
    return len(step_starts(loads)) == len(sheets)


def _named(specimens: list[Readings], sheet_count: int, file: str) -> dict[str, Readings]:
    """Sheets that each hold one load, at one state, are the steps of one test. Otherwise each specimen is a test."""
    by_state: dict[State, list[Readings]] = {}
    for specimen in specimens:
        by_state.setdefault(specimen.state, []).append(specimen)
    one_on_each_sheet = len(specimens) == sheet_count

    tests = {}
    for state, group in by_state.items():
        if one_on_each_sheet and _are_steps_of_one_test(group):
            name = state.in_words() if len(by_state) > 1 else file
            tests[name] = joined(group)
            continue
        for specimen in group:
            sheet = specimen.first_table.sheet.name if sheet_count > 1 else ""
            name = " ".join(word for word in (sheet, specimen.name) if word)
            tests[name or file] = specimen
    return tests


def one_for_each_load(tests: dict[str, Readings]) -> dict[str, Readings]:
    """For a file in which each load was put on a fresh specimen."""
    separate = {}
    for name, readings in tests.items():
        all_rows = np.arange(len(readings.stress))
        for rows in np.split(all_rows, step_starts(readings.stress)[1:]):
            load = readings.stress[rows[0]]
            separate[f"{name} at {load:g} kPa"] = readings.only(rows)
    return separate


def specimens_in(tables: list[Table], loads: Sequence[float | None], file: str) -> dict[str, Readings]:
    """The readings of each test in a file, by name.

    `loads` are the user's, one for each sheet of readings, if any. `file` is the file's name, without its ending.
    """
    calibrations = [table for table in tables if apparatus.is_calibration(table)]
    if len(calibrations) > 1:
        raise calibrations[1].error("this is a second table of the apparatus's deformation. Keep the one that applies.")
    tables = [table for table in tables if table not in calibrations] or tables
    summaries = _summaries(tables)
    sheets = _sheets_of_readings(tables, summaries)
    summary_loads = _summary_loads(summaries, len(sheets))
    _check_load_count(loads, sheets)

    specimens = []
    for k, table in enumerate(sheets):
        load = loads[k] if loads else None
        summary_load = summary_loads[k] if summary_loads else None
        specimens += readings_in(table, load, summary_load)

    # What no column says of a specimen's state may be in a name or a title.
    for specimen in specimens:
        specimen.state = specimen.state.over(stated_state(specimen.first_table, specimen.name, file))
        if calibrations and specimen.apparatus is None:
            specimen.apparatus = apparatus.from_calibration(calibrations[0], specimen)
    return _named(specimens, len(sheets), file)
