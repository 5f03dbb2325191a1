"""A table of suction and water content."""

import re

import numpy as np

from materials.errors import InputError
from materials.lab.files.states import row_states, state_columns
from materials.lab.files.titles import stated
from materials.lab.retention import RetentionTest
from materials.support.arrays import Array
from materials.support.tables import headers
from materials.support.tables.cells import is_value
from materials.support.tables.layout import Column
from materials.support.tables.sheets import Sheet
from materials.support.tables.table import Hints, Table

# By role: what its header may say. The first that matches settles it.
_HEADERS = {
    "suction": r"suction|matri[cx]|pressure head|\btension|^(ψ|psi|pf|h|ua ?- ?uw)$|吸力|基质势",
    "saturation": r"saturation|^s ?r$|饱和度",
    "volumetric": r"volum\w* (water|moisture)|content.*volum|^(vol\.? water content|vwc|θ ?[wv]?|theta)$|体积含水",
    "gravimetric": r"gravimetric|by (mass|weight)|^(gwc|[wω])$|content,? w$|[质重]量含水",
    "water": r"(water|moisture) content|^moisture$|含水[率量]",
}
RETENTION_ROLES = ("suction", "volumetric", "gravimetric", "saturation")
_OF_OTHER_TESTS = ("displacement", "strain", "stress", "deviator", "collapse")
_BY_VOLUME = re.compile(r"(c?m)\^?[3³] ?/ ?\1\^?[3³]|v/v")
_BY_MASS = re.compile(r"(k?g) ?/ ?\1")
_OF_WATER = re.compile(r"\s*(of )?(h2o|water)$", re.I)  # as in "cm H2O"
_TOP_ROWS = 60
_WATER_WEIGHT = 9.81  # kN/m3


def mentions_suction(sheets: list[Sheet], hints: Hints) -> bool:
    """Whether some cell near the top could head a column of it. Other files are spared a second reading."""
    texts = [cell for sheet in sheets for row in sheet.rows[:_TOP_ROWS] for cell in row.cells if isinstance(cell, str)]
    names = (headers.split_header(text)[0].replace("_", " ") for text in texts)
    return "suction" in hints.columns or any(re.search(_HEADERS["suction"], name, re.I) for name in names)


def _columns(table: Table) -> dict[str, Column]:
    """The first of each role, unless the user names another."""
    found = {column.role: column for column in table.having(*RETENTION_ROLES) if column.role}
    for column in table.columns:
        name = headers.simplified(column.name).replace("_", " ")
        role = next((role for role, pattern in _HEADERS.items() if re.search(pattern, name, re.I)), None)
        if role and column not in found.values() and any(map(is_value, table.cells(column))):
            found.setdefault(role, column)
    return found


def _as_written(table: Table, column: Column) -> Array:
    """Its numbers, with NaN for a blank or a code. Raises InputError for a cell that is neither."""
    for row in range(len(table.rows)):
        table.number(column, row)
    return table.bare_numbers(column)


def _suctions(table: Table, column: Column) -> Array:
    """In kPa. A potential or a pressure head is negative."""
    column.role = "suction"
    if "pf" in (column.name.lower(), (table.unit(column) or "").lower()):
        table.notes.append(f"suction: {column}, as the logarithm of cm of water")
        return np.asarray(10 ** _as_written(table, column) / 100 * _WATER_WEIGHT)
    column.unit = column.unit and _OF_WATER.sub("", column.unit)
    if headers.known_unit(table.unit(column) or "") in headers.LENGTHS:
        values = table.numbers(column, "m") * _WATER_WEIGHT
    else:
        values = table.numbers(column, "kPa")
    return -values if np.nanmax(values) <= 0 else values


def _fractions(table: Table, column: Column, role: str) -> Array:
    column.role = role
    if _BY_VOLUME.fullmatch(column.unit or "") or _BY_MASS.fullmatch(column.unit or ""):
        column.unit = ""
    is_percentage = np.nanmax(_as_written(table, column)) > 1.5
    return table.readings(column, "", "%" if is_percentage else "-")


def _plain_water_role(table: Table, column: Column, has_density: bool) -> tuple[str, list[str]]:
    """Of a column that says only "water content"; and a warning, if the file leaves it in some doubt."""
    unit = table.unit(column) or ""
    if _BY_VOLUME.fullmatch(unit):
        return "volumetric", []
    if _BY_MASS.fullmatch(unit) or has_density:
        return "gravimetric", []
    number = column.index + 1
    if np.nanmax(_as_written(table, column)) > 1.5:
        raise table.error(
            f"{column} could be by mass or by volume. If it is by mass, give the dry density in a column or above the "
            f"table. If it is by volume, say so in its header, or with --column volumetric={number}."
        )
    return "volumetric", [f"In {table.sheet.place(None)}, {column} is taken as by volume. If it is by mass, say so."]


def _water_contents(
    table: Table, columns: dict[str, Column], densities: Array, e0: float | None
) -> tuple[Array, list[str]]:
    """By volume; and warnings."""
    role: str = next(role for role in ("volumetric", "gravimetric", "water", "saturation") if role in columns)
    column = columns[role]
    warnings: list[str] = []
    if role == "water":
        role, warnings = _plain_water_role(table, column, bool(np.isfinite(densities).all()))
    values = _fractions(table, column, role)
    if role == "gravimetric":
        if np.isnan(densities).any():
            raise table.error(f"{column} is by mass, so it needs the dry density, in a column or above the table.")
        return values * densities, warnings
    if role == "saturation":
        e0 = e0 or stated(table, "e0")
        if not e0:
            raise table.error(f"{column} needs the void ratio, to give a water content. Give it: --e0 NUMBER.")
        return values * e0 / (1 + e0), warnings
    return values, warnings


def retention_tests(table: Table, stem: str, e0: float | None) -> list[RetentionTest]:
    """One for each specimen. None if the table is of another kind of test."""
    columns = _columns(table)
    others = [column for column in table.having(*_OF_OTHER_TESTS) if column not in columns.values()]
    if "suction" not in columns or len(columns) < 2 or others:
        return []
    suctions = _suctions(table, columns["suction"])
    for role, column in columns.items():  # so that it is not taken for the specimen's own water content
        column.role = role
    states = row_states(table, state_columns(table))
    in_titles = stated(table, "dry_density") or np.nan
    densities = np.array([state.dry_density or in_titles for state in states])
    water_contents, warnings = _water_contents(table, columns, densities, e0)

    specimens = table.find("specimen")
    names = np.array(table.labels(specimens) if specimens else [table.sheet.name or stem] * len(table.rows))
    rows = table.complete(suctions, water_contents)
    tests = []
    for name in dict.fromkeys(names[rows].tolist()):
        own = rows[names[rows] == name]
        try:
            test = RetentionTest(
                suctions[own],
                water_contents[own],
                name=name,
                dry_density=None if np.isnan(densities[own[0]]) else float(densities[own[0]]),
                notes=tuple(table.notes),
                warnings=tuple(warnings),
            )
        except InputError as error:
            raise table.error(error.cause) from None
        tests.append(test)
    return tests
