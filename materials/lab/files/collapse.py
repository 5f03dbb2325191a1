"""Collapse tests, by the single-line or the double-line method."""

import re

import numpy as np

from materials.errors import InputError
from materials.lab.files.states import State, state_column, stated_state
from materials.lab.files.titles import stated
from materials.lab.record import CollapseTest, LabTest, loading
from materials.support.arrays import Array, Indices
from materials.support.tables import headers
from materials.support.tables.layout import Column
from materials.support.tables.table import Table

_DRY = re.compile(r"\b(dry|natural|unsoaked|before (soak|wett|inund|flood|satur)\w*)|浸水前|[不未]浸水|天然", re.I)
_WET = re.compile(r"\b(wet|soak|inundat|flood|saturated)|浸水|饱和", re.I)
_SCATTER = 0.002  # of strain: a collapse this far below zero is reading error
_LARGEST_FRACTION = 0.3  # that a strain with no unit may reach


def wetness(text: str) -> bool | None:
    """Whether a header or a name is of soaked soil, or of dry soil; None if it does not say."""
    text = headers.simplified(text).replace("_", " ")
    if _DRY.search(text):
        return False
    if _WET.search(text):
        return True
    return None


def _dry_and_soaked(table: Table) -> tuple[Column, Column] | None:
    """The columns of one measure before and after soaking, if the table has such a pair."""
    # A column that is called only "Dry (mm)" or "Soaked (mm)" is a displacement.
    for column in table.columns:
        if column.role is None and wetness(column.name) is not None:
            unit = headers.known_unit(column.unit or "")
            if unit in headers.LENGTHS:
                column.role = "displacement"

    for role in ("strain", "void_ratio", "height", "displacement"):
        columns = table.having(role)
        soaked = [column for column in columns if wetness(column.name) is True]
        dry = [column for column in columns if wetness(column.name) is False]
        if not dry:  # a file may mark only the soaked column
            dry = [column for column in columns if wetness(column.name) is None]
        if len(dry) == 1 and len(soaked) == 1:
            return dry[0], soaked[0]
    return None


def _fractions(table: Table, column: Column) -> Array:
    values = table.numbers(column, "", "")
    if table.unit(column) is None and np.nanmax(np.abs(values)) > _LARGEST_FRACTION:
        cause = f"{column} has no unit, and is too large for a fraction."
        raise table.error(f"{cause} Give it: --unit {column.role}=%.")
    return values


def _strains(table: Table, pair: tuple[Column, Column], height: float | None, e0: float | None) -> Array:
    """The height lost over the first height, at [dry or soaked, row]."""
    role = pair[0].role
    height = height or stated(table, "height")
    e0 = e0 or stated(table, "e0")
    if role == "strain":
        return np.array([_fractions(table, column) for column in pair])
    if role == "void_ratio":
        if not e0:
            raise table.error("it gives void ratios, but not the one before any load. Give it: --e0.")
        void_ratios = np.array([table.numbers(column, "", "") for column in pair])
        return (e0 - void_ratios) / (1 + e0)
    if not height:
        raise table.error(f'it gives {role}, but not the specimen\'s first height. Give it: --height "20 mm".')
    over_height = np.array([table.numbers(column, "m") for column in pair]) / height
    if role == "height":
        return 1 - over_height
    return over_height * np.sign(np.nansum(over_height))  # a file may give settlement either sign


def _curve(stress: Array, strain: Array, name: str, notes: list[str], state: State) -> CollapseTest:
    """Specimens that were soaked under the same load give their mean."""
    loaded = stress > 0
    levels, level_of_row = np.unique(stress[loaded], return_inverse=True)
    means = np.bincount(level_of_row, strain[loaded]) / np.bincount(level_of_row)
    if len(levels) == 0 or means.max() <= 0:
        raise InputError("the soaked soil is nowhere lower than the dry. Are the two swapped?")
    warnings = [
        f"'{name}' swells on soaking under {level:g} kPa. That is taken as no collapse."
        for level in levels[means < -_SCATTER]
    ]
    loads = ", ".join(f"{level:g}" for level in levels)
    notes = [*notes, f"a collapse test at {loads} kPa"]
    compaction, water_content = state
    return CollapseTest(
        stress=levels,
        strain=np.maximum(means, 0),
        name=name,
        compaction=compaction,
        water_content=water_content,
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(warnings),
    )


def _rows_by_state(table: Table, rows: Indices, file: str) -> dict[State, list[int]]:
    """A row's state is in its columns, or else is the one that is stated for the whole table."""
    compactions = state_column(table, "compaction")
    water_contents = state_column(table, "water_content")
    if len(rows) == 0:
        return {}
    table_state = stated_state(table, "", file)
    groups: dict[State, list[int]] = {}
    for row in rows:
        compaction, water_content = table_state
        if compactions is not None:
            compaction = float(compactions[row])
        if water_contents is not None:
            water_content = float(water_contents[row])
        groups.setdefault((compaction, water_content), []).append(row)
    if len(groups) > len(rows) / 2:  # each specimen's own, as measured: they are one soil
        return {table_state: rows.tolist()}
    return groups


def collapse_tests(table: Table, file: str, height: float | None, e0: float | None) -> list[CollapseTest]:
    """Those of a table that has a collapse coefficient, or a dry and a soaked reading in each row. Otherwise none.

    `file` is the file's name, without its ending.
    """
    coefficient = table.find("collapse")
    if coefficient:
        stress = table.numbers(table.require("stress"), "kPa", "kPa")
        collapse = _fractions(table, coefficient)
    else:
        pair = None if table.having("time", "date") else _dry_and_soaked(table)
        if pair is None:
            return []
        stress = table.numbers(table.require("stress"), "kPa", "kPa")
        dry, soaked = _strains(table, pair, height, e0)
        collapse = soaked - dry

    complete = table.complete(stress, collapse)
    name = table.sheet.name or file
    tests = []
    for state, rows in _rows_by_state(table, complete, file).items():
        try:
            tests.append(_curve(stress[rows], collapse[rows], name, table.notes, state))
        except InputError as error:
            raise table.error(error.cause) from None
    return tests


def _strain_by_load(test: LabTest) -> dict[float, float]:
    """At the end of each step of first loading."""
    return {step.stress: test.strain[step.rows][-1] for step in loading(test).first_loading}


def double_line(dry: LabTest, soaked: LabTest) -> CollapseTest:
    """From the ends of the steps of two specimens that were loaded side by side."""
    dry_strain = _strain_by_load(dry)
    soaked_strain = _strain_by_load(soaked)
    loads = sorted(dry_strain.keys() & soaked_strain.keys())
    if not loads:
        raise InputError(f"'{dry.name}' and '{soaked.name}' have no load in common, so they give no collapse.")
    collapse = np.array([soaked_strain[load] - dry_strain[load] for load in loads])
    state = (dry.compaction, dry.water_content)
    return _curve(np.array(loads), collapse, f"{soaked.name} less {dry.name}", [], state)
