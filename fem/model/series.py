"""A material's `series`: the states that were tested, among which `compaction` and `water_content` choose."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from fem.model.fields import explain
from fem.model.profiles import Profile, read_profile
from materials.errors import InputError
from materials.series import between, blended, neighbours
from materials.support.arrays import Array
from materials.support.units import quantity

STATE = ("compaction", "water_content")
Keys = dict[str, Any]
_BOUNDS = {"compaction": (0.3, 1.3), "water_content": (0.0, 1.0)}
_NOT_NUMBERS = ("law", "preset", "wetted", "saturated", "series", "source", "between_levels")
_FLOWS = ("permeability", "horizontal_permeability", "cv", "ch")  # which are blended in logarithms
_DIVISIONS = 6  # between two tested states, at which a state that varies by level is resolved
_MOST_STATES = 200


def _fraction(value: Any, name: str) -> float:
    low, high = _BOUNDS[name]
    if not low <= (number := quantity(value, "")) <= high:
        hint = f' Did you mean {number / 100:g}, or "{number:g} %"?' * (low <= number / 100 <= high)
        raise InputError(f"must be a fraction from {low:g} to {high:g}, not {number:g}.{hint}")
    return number


def _in_words(names: list[str], state: Any) -> str:
    return " and ".join(f"{name} = {value:g}" for name, value in zip(names, state, strict=True))


class Series:
    """`rows` are its states in m, kPa and days, each with every key that any of them gives."""

    def __init__(self, given: Any, base: Keys, validate: Callable[[Keys], Any]) -> None:
        """`validate` makes a Soil of the material's other keys, `base`, with those of one state."""
        if not isinstance(given, list | tuple) or not given or not all(isinstance(row, dict) for row in given):
            raise InputError("must be a file, or a list such as [{ compaction = 0.9, Eoed = 20000 }, ...].")
        if len(given) > _MOST_STATES:
            raise InputError(f"has {len(given)} states, which is over the limit of {_MOST_STATES}.")
        self.names = [name for name in STATE if any(name in row for row in given)]
        self.keys = list(dict.fromkeys(key for row in given for key in row if key not in STATE))
        self._soils, self.rows = list[Any](), list[Keys]()
        for number, row in enumerate(given):
            try:
                self._add(row, base, validate)
            except ValidationError as failure:
                error = explain(failure)  # a key of the material itself is not the state's fault
                own = error.key[:1] and error.key[0] in base and error.key[0] not in row
                raise _InMaterial(error.cause, error.key) if own else error.under(number) from None
            except InputError as error:
                raise error.under(number) from None
        self._states = np.array([[row[name] for name in self.names] for row in self.rows])

    def _add(self, row: Keys, base: Keys, validate: Callable[[Keys], Any]) -> None:
        for key in (key for key in row if key in _NOT_NUMBERS):
            raise InputError("is not a number, so give it in the material, for all its states.", (key,))
        state = {}
        for name in self.names or STATE[:1]:
            if name not in row:
                raise InputError(
                    f"needs `{name}`{', as the other states have' if self.names else ' or `water_content`'}."
                )
            try:
                state[name] = _fraction(row[name], name)
            except InputError as error:
                raise error.under(name) from None
        for number, other in enumerate(self.rows, 1):
            if all(abs(other[name] - value) < 1e-9 for name, value in state.items()):
                cause = f"has {_in_words(self.names, state.values())}, as state {number} does."
                raise InputError(f"{cause} Give each state once, with the mean of its repeats.")
        table = base | {key: value for key, value in row.items() if key not in STATE}
        if isinstance(row.get("strength"), dict) and isinstance(base.get("strength"), dict):
            table["strength"] = base["strength"] | row["strength"]
        whole = (soil := validate(table)).to_dict()
        for key in self.keys:
            if key not in whole and getattr(soil, key, None) is None:
                raise InputError(f"needs `{key}`, as the other states have.")
            if key in soil.profiles or (key == "strength" and soil.profiles.keys() & whole[key].keys()):
                raise InputError("cannot vary by level in a `series`. Let compaction or water_content vary.", (key,))
        if "strength" in self.keys and self.rows:
            for key in sorted(whole["strength"].keys() ^ self.rows[0]["strength"].keys()):
                raise InputError(f"`{key}` must be given for every state, or for none.", ("strength",))
        self._soils.append(soil)
        self.rows.append(state | {key: whole.get(key, getattr(soil, key, None)) for key in self.keys})

    def _outside(self, state: Array) -> InputError:
        low, high = self._states.min(axis=0), self._states.max(axis=0)
        ranges = " and ".join(f"{name} {a:g} to {b:g}" for name, a, b in zip(self.names, low, high, strict=True))
        beyond = (state < low - 1e-9) | (state > high + 1e-9)
        corner = "" if beyond.any() else ", but not in that corner"
        cause = f"{_in_words(self.names, state)} is outside the `series`, which was tested at {ranges}{corner}."
        return InputError(f"{cause} Nothing is extrapolated.", (self.names[int(beyond.argmax())],))

    def at(self, state: Array) -> tuple[Keys, float]:
        """Its keys at a state, and the share by which its curve there passes outside its neighbours'."""
        if (weights := neighbours(self._states, state)) is None:
            raise self._outside(state)
        near, weights = np.flatnonzero(weights), weights[weights > 0]
        try:
            law, beyond = between([self._soils[k].law for k in near], weights)
        except InputError as error:
            raise InputError(f"at {_in_words(self.names, state)}: {error}", ("series",)) from None
        found = law.to_dict()
        for key in (key for key in self.keys if key not in found):
            values = [self.rows[k][key] for k in near]
            if key == "collapse":
                stress = sorted({level for table in values for level in table["stress"]})
                strains = [np.interp(stress, [0, *table["stress"]], [0, *table["strain"]]) for table in values]
                found[key] = {"stress": stress, "strain": (weights @ strains).tolist()}
            elif key == "strength":
                found[key] = {
                    part: blended([each[part] for each in values], weights, logarithmic=False) for part in values[0]
                }
            else:
                found[key] = blended(values, weights, logarithmic=key in _FLOWS)
        return {key: found[key] for key in self.keys}, beyond

    def along(self, profiles: list[Profile]) -> tuple[Keys, float]:
        """The same as profiles, for a state that has one for each of its `names`, all on one axis."""
        knots = {knot for profile in profiles for knot in profile.knots}
        for profile, tested in zip(profiles, self._states.T, strict=True):  # and where it passes a tested state
            for (y0, v0), (y1, v1) in itertools.pairwise(zip(profile.knots, profile.value, strict=True)):
                knots |= {y0 + (y1 - y0) * (v - v0) / (v1 - v0) for v in tested if min(v0, v1) < v < max(v0, v1)}
        ends = np.unique(np.round(sorted(knots), 9))
        places = np.interp(np.arange((len(ends) - 1) * _DIVISIONS + 1) / _DIVISIONS, np.arange(len(ends)), ends)
        states = np.column_stack([np.interp(places, profile.knots, profile.value) for profile in profiles])
        tables, beyond = zip(*map(self.at, states), strict=True)

        def gathered(key: str, values: list[Any]) -> Any:
            if key.startswith("tested_") or all(value == values[0] for value in values):
                return values[len(values) // 2]
            if key == "strength":
                return {part: gathered(part, [each[part] for each in values]) for part in values[0]}
            if isinstance(values[0], list | dict):
                cause = f"gives `{key}` as a table by stress, so its state cannot vary by level too. Use zones."
                raise InputError(cause, ("series",))
            return Profile(places.tolist(), values, profiles[0].axis).to_dict()

        return {key: gathered(key, [table[key] for table in tables]) for key in self.keys}, max(beyond)


class _InMaterial(InputError):
    """A fault that a state showed, in a key that is the material's own."""


def _chosen(table: Keys, name: str, series: Series) -> Profile:
    """A state's number as a profile, which has one knot if it is the same everywhere."""
    tested = sorted({row[name] for row in series.rows})
    if name not in table and len(tested) > 1:
        raise InputError(f"needs `{name}`, to choose within its `series`: {tested[0]:g} to {tested[-1]:g} was tested.")
    try:
        given = table.get(name, tested[0])
        profile = read_profile(given, "") if isinstance(given, dict) else Profile([0.0], [given])
        return profile._replace(value=[_fraction(value, name) for value in profile.value])
    except InputError as error:
        raise error.under(name) from None


def at_its_state(table: Keys, validate: Callable[[Keys], Any]) -> tuple[Keys, Keys]:
    """A material's keys with those that its series gives; and its keys about the series itself."""
    base = {key: value for key, value in table.items() if key not in (*STATE, "series")}
    try:
        series = Series(table["series"], base, validate)
    except InputError as error:
        raise error if isinstance(error, _InMaterial) else error.under("series") from None
    for name in (name for name in STATE if name in table and name not in series.names):
        raise InputError("has no effect, because no state in the `series` gives it.", (name,))
    profiles = [_chosen(table, name, series) for name in series.names]
    if not (varying := [profile for profile in profiles if len(profile.knots) > 1]):
        found, beyond = series.at(np.array([profile.value[0] for profile in profiles]))
    elif varying[0].axis != varying[-1].axis:
        raise InputError("and `compaction` must both vary by level, or both by depth.", ("water_content",))
    else:
        along = [
            each if each in varying else varying[0]._replace(value=each.value * len(varying[0].knots))
            for each in profiles
        ]
        found, beyond = series.along(along)
    state = {
        name: each.to_dict() if each in varying else each.value[0]
        for name, each in zip(series.names, profiles, strict=True)
    }
    return base | found | state, {"series": series.rows, "beyond_series": beyond}


def read_series(path: Path, units: dict[str, str], nested: dict[str, str]) -> list[Keys]:
    """A row for each state, and a column for each key of these `units`. `nested` keys go in a table so named."""
    from materials.lab.files.states import state_column
    from materials.support.tables.cells import is_value
    from materials.support.tables.sheets import read_sheets
    from materials.support.tables.table import Hints, tables

    spelled = {name.lower(): name for name in units} | {name: name for name in units}
    table = tables(read_sheets(path), Hints(names=[*spelled, *(name.upper() for name in units)]), str(path))[0]
    columns = {name: values for name in STATE if (values := state_column(table, name)) is not None}
    for column in (column for column in table.columns if column.role not in columns):
        if name := spelled.get(column.name, spelled.get(column.name.lower())):
            column.role = name
            columns[name] = table.numbers(column, units[name], units[name])
        elif column.role != "specimen" and all(map(is_value, table.cells(column))):
            raise table.error(f"{column} is no number of this material. It has {', '.join(units)}.")
    rows: list[Keys] = [{} for _ in table.rows]
    for name, values in columns.items():
        for row, value in zip(rows, values.tolist(), strict=True):
            if value == value:
                (row.setdefault(nested[name], {}) if name in nested else row)[name] = value
    return rows
