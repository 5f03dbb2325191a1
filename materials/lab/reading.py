"""Laboratory files as tests."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from materials.errors import InputError, suggest
from materials.lab.files import steps as stepping
from materials.lab.files.ags import is_ags, read_ags
from materials.lab.files.collapse import collapse_tests
from materials.lab.files.laboratory import MEASURES, Readings, stated
from materials.lab.files.movement import MOVEMENTS, movement
from materials.lab.files.sense import sensible
from materials.lab.files.specimens import specimens
from materials.lab.files.states import STATE, in_words
from materials.lab.record import CollapseTest, LabTest, step_starts
from materials.support.arrays import Array
from materials.support.tables.sheets import sheets_in
from materials.support.tables.table import Hints, Table, tables
from materials.support.tables.workbooks import is_workbook
from materials.support.text import decode, read_data_file
from materials.support.units import option

ROLES = ("time", "stress", "deviator", "cell_pressure", "specimen", "collapse", *STATE, *MEASURES)
Value = float | str | None


@dataclass(frozen=True)
class _Given:
    height: float | None
    e0: float | None
    cell_pressure: float | None
    initial_stress: float | None
    zero: float | None
    step_time: float
    drained: bool | None
    movement: str | None


def _option(value: Value, unit: str, name: str, *, signed: bool = False) -> float | None:
    number = None if value is None else option(value, unit, name)
    if number is not None and not signed and number <= 0:
        raise InputError(f"must be above 0, not {number:g}.", place=name)
    return number


def _origin(found: Readings, steps: stepping.Steps, given: float | None, option: str) -> float:
    """The void ratio or height before any load."""
    at_start = steps.clock[0] == 0 and stepping.reads_before_load(steps, found.values) is not False
    if given is None and (found.stress[0] == 0 or at_start):
        given = float(found.values[0])
    if given is None or found.values.min() <= 0:
        raise found.error(
            f"the {found.measure.replace('_', ' ')} must be positive, and known before any load. Give it: {option}."
        )
    return given


def _strain(
    found: Readings, steps: stepping.Steps, given: _Given, notes: list[str]
) -> tuple[Array, float | None, float | None]:
    """Strain, and the specimen's initial height and void ratio."""
    table = found.origins[0][0]
    height = given.height or stated(table, "height")
    e0 = given.e0 or stated(table, "e0")
    if found.measure == "void_ratio":
        e0 = _origin(found, steps, e0, "--e0")
        return (e0 - found.values) / (1 + e0), height, e0
    if found.measure == "height":
        height = _origin(found, steps, height, "--height")
        return 1 - found.values / height, height, e0
    zero = stated(table, "zero") if given.zero is None and found.measure == "displacement" else given.zero
    strain = movement(found, steps, zero, given.movement, notes)
    if found.measure == "displacement":
        if height is None and (column := table.find("height")):
            height = float(table.numbers(column, "m")[found.origins[0][1]] + np.nan_to_num(strain[0]))
        if height is None or not height > 0:
            raise table.error('it gives displacement, but not the specimen\'s height. Give it: --height "20 mm".')
        strain = strain / height
    if e0 is None and found.void_ratio is not None and np.isfinite(found.void_ratio).any():
        e0 = float(np.nanmedian((found.void_ratio + strain) / (1 - strain)))
    return strain, height, e0


def _cell_pressure(found: Readings, given: _Given) -> float | None:
    table = found.origins[0][0]
    column = table.find("cell_pressure")
    cell = given.cell_pressure or (
        float(np.nanmedian(table.numbers(column, "kPa"))) if column else stated(table, "cell_pressure")
    )
    if cell is None and found.triaxial:
        raise table.error('it has a deviator stress, but no cell pressure. Give it: --cell-pressure "100 kPa".')
    if cell is not None and given.drained is None:
        raise table.error("it is a triaxial test. Say which kind: --drainage drained or --drainage undrained.")
    return cell


def _test(found: Readings, given: _Given, name: str) -> LabTest:
    if (count := len(found.stress)) < 3:
        which = f"the specimen '{name}'" if found.name else "it"
        remedy = " Remove it, or choose another: --specimen NAME." * bool(found.name)
        raise found.error(f"{which} has {count} reading{'s' * (count > 1)}, and a test needs at least 3.{remedy}")
    first = step_starts(found.stress)
    if found.time is not None:
        steps = stepping.timed_steps(first, found.time, found.error)
    elif len(first) < 0.7 * len(found.stress):
        raise found.error(
            f"loads repeat, but no column is the time. {found.origins[0][0].listing()} Name it: --column time=NUMBER."
        )
    else:
        durations = given.step_time * (found.stress[first] > 0)
        steps = stepping.Steps(
            first,
            np.zeros(len(found.stress)),
            np.cumsum(durations) - durations,
            f"no times, so each step is taken to last {given.step_time:g} d",
        )
        steps.clock = steps.spread(durations)
    notes = list[str]()
    strain, height, e0 = _strain(found, steps, given, notes)
    real = np.isfinite(strain)
    steps, stress, strain = steps.only(real), found.stress[real], strain[real]
    first = steps.first
    notes.insert(
        0,
        f"{len(stress)} readings in {len(first)} step{'s' * (len(first) > 1)}: "
        f"{', '.join(f'{s:g}' for s in stress[first][:30])} kPa; {steps.note}",
    )
    cell = _cell_pressure(found, given)
    if height and height > 0.5:
        raise InputError(
            f'a specimen {height:g} m high is unlikely. A bare number is in m: write "{height:g} mm".', place="--height"
        )
    seated = steps.last[0] == 0 and steps.clock[0] == 0 and strain[0] == 0 and len(first) > 1
    initial = given.initial_stress or (float(stress[0]) if seated and cell is None else 0.0)
    about = {
        "height": height and f"{1000 * height:g} mm",
        "e0": e0 and f"{e0:.4g}",
        "initial stress": initial and f"{initial:g} kPa",
        "cell pressure": cell and f"{cell:g} kPa",
    }
    notes += [", ".join(f"{key} {text}" for key, text in about.items() if text), in_words(found.state)]
    read = [note for table in dict.fromkeys(table for table, _ in found.origins) for note in table.notes]
    try:
        test = LabTest(
            np.maximum.accumulate(steps.spread(steps.load_times) + steps.clock),
            stress,
            strain,
            height=height,
            e0=e0,
            initial_stress=initial,
            load_times=steps.load_times,
            cell_pressure=cell,
            drained=given.drained is not False,
            name=name,
            compaction=found.state[0],
            water_content=found.state[1],
            notes=tuple(filter(None, dict.fromkeys(read + notes))),
            warnings=tuple(found.warnings),
        )
        return sensible(test)
    except InputError as error:
        raise found.origins[0][0].error(f"in the specimen '{name}', " * bool(found.name) + str(error)) from None


def _ags_test(test: LabTest, given: _Given, unused: Mapping[str, object]) -> LabTest:
    """A specimen with the options that can apply to it, and a warning of any of those that cannot."""
    ignored = ", ".join(name for name, value in unused.items() if value)
    return replace(
        test,
        height=given.height or test.height,
        initial_stress=given.initial_stress or 0.0,
        notes=test.notes + ((f"initial stress {given.initial_stress:g} kPa",) if given.initial_stress else ()),
        warnings=test.warnings
        + (f"Ignored, because an AGS file states its own oedometer readings: {ignored}.",) * bool(ignored),
    )


def _chosen(names: list[str], specimen: str | None, file: str) -> list[str]:
    if specimen is None or specimen in names:
        return names if specimen is None else [specimen]
    if not (chosen := [name for name in names if name.startswith(f"{specimen} ")]):
        raise InputError(f"there is no specimen '{specimen}'. {suggest(specimen, names)}", place=file)
    return chosen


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
    """A LabTest for each specimen in a laboratory file, and a CollapseTest for each table of collapse.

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
    given = _Given(
        _option(height, "m", "--height"),
        _option(e0, "", "--e0"),
        _option(cell_pressure, "kPa", "--cell-pressure"),
        _option(initial_stress or None, "kPa", "--initial-stress"),
        _option(zero, "m", "--zero", signed=True),
        _option(step_time, "d", "--step-time") or 1.0,
        drained,
        movement,
    )
    data = read_data_file(Path(path))
    if not is_workbook(data) and is_ags(text := decode(data, file)):
        unused = {
            "--load": load,
            "--cell-pressure": cell_pressure,
            "--zero": zero,
            "--movement": movement,
            "--column": columns,
            "--unit": units,
            "--decimal": decimal,
        }
        tests = read_ags(text, file, given.step_time, given.e0)
        names = set(_chosen([test.name for test in tests], specimen, file))
        return [_ags_test(test, given, unused) for test in tests if test.name in names]
    sheets = sheets_in(data, file)
    named = [sheet for sheet in sheets if sheet.name == specimen]
    loads = [
        _option(value, "kPa", "--load") for value in ([load] if isinstance(load, str | int | float) else load or ())
    ]
    found, stem = tables(named or sheets, hints, file), Path(path).stem
    collapse: dict[Table, list[CollapseTest]] = {
        table: collapse_tests(table, stem, given.height, given.e0) for table in found
    }
    others = [table for table in found if not collapse[table]]
    parts = specimens(others, loads, stem, separate=movement == "separate") if others else {}
    chosen = _chosen(list(parts), None if named or not parts else specimen, file)
    return [
        *(_test(parts[name], given, name) for name in chosen),
        *(test for each in collapse.values() for test in each),
    ]
