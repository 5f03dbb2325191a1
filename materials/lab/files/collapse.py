"""Collapse tests, by the single-line or the double-line method."""

import re
from typing import Any

import numpy as np

from materials.errors import InputError
from materials.lab.files.laboratory import stated
from materials.lab.files.states import STATE, state_column, stated_state
from materials.lab.record import CollapseTest, LabTest, loading
from materials.support.arrays import Array
from materials.support.tables import headers
from materials.support.tables.layout import Column
from materials.support.tables.table import Table

_DRY = re.compile(r"\b(dry|natural|unsoaked|before (soak|wett|inund|flood|satur)\w*)|浸水前|[不未]浸水|天然", re.I)
_WET = re.compile(r"\b(wet|soak|inundat|flood|saturated)|浸水|饱和", re.I)
_SCATTER = 0.002  # of strain: a collapse this far below zero is reading error


def wetness(text: str) -> bool | None:
    """Whether a header or a name is of soaked soil, or of dry soil; None if it does not say."""
    text = headers.simplified(text).replace("_", " ")
    return False if _DRY.search(text) else True if _WET.search(text) else None


def _pair(table: Table) -> tuple[Column, Column] | None:
    """The columns of one measure before and after soaking. One that is called only "Dry (mm)" is a displacement."""
    for column in table.columns:
        if (
            column.role is None
            and wetness(column.name) is not None
            and headers.known_unit(column.unit or "") in headers.LENGTHS
        ):
            column.role = "displacement"
    for role in ("strain", "void_ratio", "height", "displacement"):
        dry, wet = (
            [column for column in table.having(role) if wetness(column.name) is state] for state in (False, True)
        )
        dry = dry or [column for column in table.having(role) if wetness(column.name) is None]
        if len(dry) == len(wet) == 1:
            return dry[0], wet[0]
    return None


def _losses(table: Table, pair: tuple[Column, Column], height: float | None, e0: float | None) -> Array:
    """[(dry, soaked), row]: the height lost, over the first height."""
    role, height, e0 = pair[0].role, height or stated(table, "height"), e0 or stated(table, "e0")
    if role == "strain":
        return np.array([_fractions(table, column) for column in pair])
    if role == "void_ratio":
        if not e0:
            raise table.error("it gives void ratios, but not the one before any load. Give it: --e0.")
        return (e0 - np.array([table.numbers(column, "", "") for column in pair])) / (1 + e0)
    if not height:
        raise table.error(f'it gives {role}, but not the specimen\'s first height. Give it: --height "20 mm".')
    values = np.array([table.numbers(column, "m") for column in pair]) / height
    return 1 - values if role == "height" else values * np.sign(np.nansum(values))


def _fractions(table: Table, column: Column) -> Array:
    values = table.numbers(column, "", "")
    if table.unit(column) is None and np.nanmax(np.abs(values)) > 0.3:
        raise table.error(f"{column} has no unit, and is too large for a fraction. Give it: --unit {column.role}=%.")
    return values


def _curve(stress: Array, strain: Array, name: str, notes: list[str], **about: Any) -> CollapseTest:
    """Specimens that were soaked under the same load give their mean."""
    levels, places = np.unique(stress[stress > 0], return_inverse=True)
    means = np.bincount(places, strain[stress > 0]) / np.bincount(places)
    if not len(levels) or means.max() <= 0:
        raise InputError("the soaked soil is nowhere lower than the dry. Are the two swapped?")
    swelling = [
        f"'{name}' swells on soaking under {level:g} kPa. That is taken as no collapse."
        for level in levels[means < -_SCATTER]
    ]
    notes = [*notes, f"a collapse test at {', '.join(f'{level:g}' for level in levels)} kPa"]
    return CollapseTest(
        levels, np.maximum(means, 0), name=name, notes=tuple(dict.fromkeys(notes)), warnings=tuple(swelling), **about
    )


def collapse_tests(table: Table, stem: str, height: float | None, e0: float | None) -> list[CollapseTest]:
    """Those of a table that has a collapse coefficient, or a dry and a soaked reading in each row. Otherwise none."""
    if not (column := table.find("collapse")) and (table.having("time", "date") or not _pair(table)):
        return []
    stress = table.numbers(table.require("stress"), "kPa", "kPa")
    strain = _fractions(table, column) if column else np.diff(_losses(table, _pair(table), height, e0), axis=0)[0]  # type: ignore[arg-type]
    rows, columns, found = table.complete(stress, strain), [state_column(table, name) for name in STATE], []
    states = [
        tuple(
            given if values is None else float(values[row])
            for values, given in zip(columns, stated_state(table, "", stem), strict=True)
        )
        for row in rows
    ]
    if len(set(states)) > len(states) / 2:  # each specimen's own, as measured: they are one soil
        states = [stated_state(table, "", stem)] * len(rows)
    for state in dict.fromkeys(states):
        mine = rows[[each == state for each in states]]
        try:
            found.append(
                _curve(
                    stress[mine],
                    strain[mine],
                    table.sheet.name or stem,
                    table.notes,
                    **dict(zip(STATE, state, strict=True)),
                )
            )
        except InputError as error:
            raise table.error(error.cause) from None
    return found


def double_line(dry: LabTest, soaked: LabTest) -> CollapseTest:
    """From the ends of the steps of two specimens that were loaded side by side."""
    first, second = (
        {step.stress: test.strain[step.rows][-1] for step in loading(test).first_loading} for test in (dry, soaked)
    )
    stress = np.array(sorted(first.keys() & second.keys()))
    if not len(stress):
        raise InputError(f"'{dry.name}' and '{soaked.name}' have no load in common, so they give no collapse.")
    strain = np.array([second[level] - first[level] for level in stress])
    about = {"compaction": dry.compaction, "water_content": dry.water_content}
    return _curve(stress, strain, f"{soaked.name} less {dry.name}", [], **about)
