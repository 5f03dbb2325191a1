"""Tables of collapse: coefficients, or a natural and a soaked reading in each row."""

import re
from dataclasses import replace

import numpy as np

from materials.errors import InputError
from materials.lab.files import apparatus
from materials.lab.files.collapse_curves import Points, curves_among
from materials.lab.files.history import Options
from materials.lab.files.readings import MEASURES
from materials.lab.files.states import e0_column
from materials.lab.files.titles import stated, stated_height, stated_load
from materials.lab.record import CollapseTest
from materials.lab.soaking import SCATTER, check_not_swapped, wetness, without_soaked_end
from materials.support.arrays import Array, Indices
from materials.support.tables import headers
from materials.support.tables.layout import Column
from materials.support.tables.table import Table

_LARGEST_FRACTION = 0.3  # that a strain with no unit may reach
_ADDED_BY_SOAKING = re.compile(r"additional|extra\b|further|incremen|due to|附加|增量", re.I)
_BEFORE_ANY_LOAD = re.compile(r"initial|original|h_?0|初始|原始", re.I)


def _natural_and_soaked(table: Table, role: str) -> tuple[Column, Column] | None:
    """The columns of one role before and after soaking, if the table has such a pair."""
    columns = [column for column in table.having(role) if not _BEFORE_ANY_LOAD.search(column.name)]
    soaked = [column for column in columns if wetness(column.name) is True]
    natural = [column for column in columns if wetness(column.name) is False]
    if not natural:  # a file may mark only the soaked column
        natural = [column for column in columns if wetness(column.name) is None]
    if len(natural) == 1 and len(soaked) == 1:
        return natural[0], soaked[0]
    return None


def _measured_pair(table: Table) -> tuple[Column, Column] | None:
    if table.having("time"):
        return None
    # A column that is called only "Dry (mm)" or "Soaked (mm)" is a displacement.
    for column in table.columns:
        is_length = headers.known_unit(column.unit) in headers.LENGTHS
        if column.role is None and is_length and wetness(column.name) is not None:
            column.role = "displacement"
    apparatus.prefer_net_column(table)
    for role in ("strain", "void_ratio", "height", "displacement"):
        pair = _natural_and_soaked(table, role)
        if pair:
            return pair
    return None


def _fractions(table: Table, column: Column) -> Array:
    values = table.readings(column, "", "")
    if table.unit(column) is None and np.nanmax(np.abs(values), initial=0) > _LARGEST_FRACTION:
        cause = f"{column} has no unit, and is too large for a fraction."
        raise table.error(f"{cause} Give it: --unit {column.role}=%.")
    return values


def _first_heights(table: Table, options: Options) -> Array | float:
    columns = [column for column in table.having("height") if _BEFORE_ANY_LOAD.search(column.name)]
    if columns and not options.height:
        return table.filled_down(table.numbers(columns[0], "m"))
    height = options.height or stated_height(table)
    if not height:
        raise table.error('it does not give the specimen\'s first height. Give it: --height "20 mm".')
    return height


def _strains(table: Table, pair: tuple[Column, Column], options: Options) -> Array:
    """The height lost over the first height, at [natural or soaked, row]."""
    role = pair[0].role
    if role == "strain":
        return np.array([_fractions(table, column) for column in pair])
    if role == "void_ratio":
        e0 = np.array([options.e0 or own or stated(table, "e0") or np.nan for own in e0_column(table)])
        if np.isnan(e0).any():
            raise table.error("it gives void ratios, but not the one before any load. Give it: --e0.")
        void_ratios = np.array([table.readings(column, "", "") for column in pair])
        return np.asarray((e0 - void_ratios) / (1 + e0))

    height = _first_heights(table, options)
    lengths = np.array([table.readings(column, "m") for column in pair])
    # A file may give settlement either sign.
    settlement = height - lengths if role == "height" else lengths * np.sign(np.nansum(lengths))
    # One apparatus deforms alike under both specimens, so it counts only if each has its own.
    corrections = _natural_and_soaked(table, "apparatus")
    if corrections and not apparatus.is_net(pair[0].header):
        settlement = settlement - np.abs([table.numbers(column, "m") for column in corrections])
    return np.asarray(settlement / height)


def _stress(table: Table, load: float | None) -> Array:
    """Each row's, from a column; or else the one that the user or a title gives."""
    column = table.find("stress")
    if column:
        return table.numbers(column, "kPa", "kPa")
    load = load or stated_load(table)
    if not load:
        raise table.error(
            "it does not say under what stress its specimens were soaked. That is often 200 kPa, and more for deep "
            f'ones. Give it: --load "200 kPa", or --column stress=NUMBER. {table.listing()}'
        )
    table.notes.append(f"stress: {load:g} kPa")
    return np.full(len(table.rows), load)


def _final_soaking(stress: Array, natural: Array, soaked: Array) -> Indices:
    """The rows in which the natural specimen has been soaked too, as it is at the end of a double-line test.

    Such a row repeats the load above it, and its natural reading has closed most of the gap to the soaked one.
    """
    collapse = soaked - natural
    gap = collapse[:-1]
    closes_gap = (gap > SCATTER) & (np.diff(natural) > gap / 2) & ~(np.abs(collapse[1:]) > gap / 2)
    return np.flatnonzero(closes_gap & (np.diff(stress) == 0)) + 1


def _points(table: Table, options: Options, load: float | None) -> Points | None:
    """The table's stress and collapse in each row. None if it is no collapse test."""
    coefficient = table.find("collapse")
    if coefficient:
        stress = _stress(table, load)
        collapse = _fractions(table, coefficient)
        return Points(stress, collapse, table.complete(stress, collapse))
    pair = _measured_pair(table)
    if pair is None:
        if table.having("self_weight") and not table.having(*MEASURES):
            raise table.error(
                "it gives collapse only under self-weight, with no stress. Add a column of each specimen's stress, "
                "and name the coefficient: --column stress=NUMBER --column collapse=NUMBER."
            )
        return None
    stress = _stress(table, load)
    natural, soaked = _strains(table, pair, options)
    if pair[1].role in ("displacement", "strain") and _ADDED_BY_SOAKING.search(pair[1].name):
        table.notes.append(f"{pair[1]} is taken as the movement on soaking alone")
        soaked = natural + soaked
    final_soaking = _final_soaking(stress, natural, soaked)
    table.leave_out("as the natural specimen's own soaking", final_soaking.tolist())
    collapse = soaked - natural
    rows = np.setdiff1d(table.complete(stress, collapse), final_soaking)
    return Points(stress, collapse, rows)


def collapse_tests(table: Table, file: str, options: Options, load: float | None) -> list[CollapseTest]:
    """Those of a table that has a collapse coefficient, or a natural and a soaked reading in each row. Otherwise none.

    `file` is the file's name, without its ending. `load` is the user's, for a table with no stresses.
    """
    points = _points(table, options, load)
    if points is None:
        return []
    try:
        tests = curves_among(table, points, file)
        if not table.having("collapse"):
            check_not_swapped(points.collapse[points.rows])
            tests = [without_soaked_end(test) for test in tests]
    except InputError as error:
        if error.place:
            raise
        raise table.error(str(error)) from None
    table.name_unused_columns()
    return [replace(test, notes=tuple(dict.fromkeys([*table.notes, *test.notes]))) for test in tests]
