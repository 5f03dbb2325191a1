"""A material's `series` that is a file, with a row for each tested state."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem.model.file_paths import find_file
from fem.model.series import STATE, Keys
from fem.model.soil import Strength
from fem.model.soil_keys import SOIL_UNITS
from materials.errors import InputError
from materials.material import with_preset
from materials.plugins import find_law
from materials.support.arrays import Array

if TYPE_CHECKING:
    from materials.support.tables.table import Table


def _read_columns(path: Path, units: dict[str, str]) -> tuple["Table", dict[str, Array]]:
    """The file's first table, and its numbers by key. A column is for the state, or for a key of `units`."""
    from materials.lab.files.states import state_column
    from materials.support.tables.cells import is_blank, is_value
    from materials.support.tables.sheets import read_sheets
    from materials.support.tables.table import Hints, tables

    # A header may be in another letter case, but the exact spelling comes first.
    key_by_header = {key.lower(): key for key in units} | {key: key for key in units}
    headers = list(key_by_header) + [key.upper() for key in units]
    table = tables(read_sheets(path), Hints(names=headers), str(path))[0]

    columns = {}
    for name in STATE:
        values = state_column(table, name)
        if values is not None:
            columns[name] = values
    for column in table.columns:
        entries = table.cells(column)
        filled = [cell for cell in entries if not is_blank(cell)]
        key = key_by_header.get(column.name) or key_by_header.get(column.name.lower())
        if not filled or not (key or column.role in columns):
            if filled and column.role != "specimen" and all(map(is_value, filled)):
                raise table.error(f"{column} is no number of this material. It has {', '.join(units)}.")
            continue
        if len(filled) < len(entries):
            row = [is_blank(cell) for cell in entries].index(True)
            raise table.error(f"{column} is blank. Every state needs a number there.", row)
        if key and column.role not in columns:
            column.role = key
            columns[key] = table.numbers(column, units[key], units[key])
    if "compaction" in columns:  # the dry density beside it is the same figure
        columns.pop("dry_density", None)
    return table, columns


def _read_series(material: Keys, folder: Path) -> list[Keys]:
    """The states in a material's file, as if they were written in the model."""
    law = find_law(with_preset(material)["law"])
    units = {key: parameter.unit for key, parameter in law.parameters.items()} | SOIL_UNITS
    path = find_file(str(material["series"]), folder, needed=True)
    table, columns = _read_columns(path, units)

    states: list[Keys] = [{} for _ in table.rows]
    for key, values in columns.items():
        # A strength's keys go in a table of their own, unless the material gives them outside one.
        in_strength = key in Strength.model_fields and "cohesion" not in material
        for state, value in zip(states, values.tolist(), strict=True):
            if in_strength:
                state.setdefault("strength", {})[key] = value
            else:
                state[key] = value
    return states


def with_series_files(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The tables of a model, with the states of each `series` that is a file written out."""
    if not isinstance(tables.get("materials"), dict):
        return tables
    materials = dict(tables["materials"])
    for name, material in materials.items():
        if not isinstance(material, dict) or not isinstance(material.get("series"), str | Path):
            continue
        try:
            materials[name] = material | {"series": _read_series(material, folder)}
        except InputError as error:
            if error.key:
                raise error.under("materials", name) from None
            raise error.under("materials", name, "series") from None
    return tables | {"materials": materials}
