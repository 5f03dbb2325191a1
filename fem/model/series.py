"""A material's `series`: the states that were tested, among which the state on site chooses."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from pydantic import ValidationError

from fem.model.collapse import at_common_stresses
from fem.model.fields import explain
from fem.model.profiles import Profile, read_profile
from materials.errors import InputError
from materials.series import between, blended, neighbours
from materials.support.arrays import Array
from materials.support.units import quantity

STATE = ("compaction", "dry_density", "water_content")
STATE_KEYS = (*STATE, "max_dry_density")  # all that have no meaning without a series
Keys = dict[str, Any]  # a material's table, or a part of that

_BOUNDS = {"compaction": (0.3, 1.3), "water_content": (0.0, 1.0)}
_DENSITIES = (0.05, 3.0)  # g/cm3, from peat to solid rock
_IN_PLACE_OF = {"compaction": "dry_density", "dry_density": "compaction"}  # they are one figure, on two scales
_NOT_NUMBERS = ("law", "preset", "wetted", "saturated", "series", "source", "between_levels")
_FLOWS = ("permeability", "horizontal_permeability", "cv", "ch")  # which are blended in logarithms
_DIVISIONS = 6  # between two tested states, at which a state that varies by level is resolved
_MOST_STATES = 200
_ROUNDING = 1e-9  # states that differ by less are the same


class _InMaterial(InputError):
    """A fault that a state showed, in a key that is the material's own."""


def _fraction(value: Any, name: str) -> float:
    """A compaction or a water content, as `name` says."""
    low, high = _BOUNDS[name]
    number = quantity(value, "")
    if low <= number <= high:
        return number
    cause = f"must be a fraction from {low:g} to {high:g}, not {number:g}."
    if low <= number / 100 <= high:
        cause += f' Did you mean {number / 100:g}, or "{number:g} %"?'
    raise InputError(cause)


def _density(value: Any) -> float:
    low, high = _DENSITIES
    number = quantity(value, "g/cm3")
    if not low <= number <= high:
        raise InputError(f'must be from {low:g} to {high:g} g/cm3, not {number:g}. Or give its unit: "1550 kg/m3".')
    return number


def _figure(value: Any, name: str) -> float:
    """One of STATE_KEYS, as `name` says."""
    return _fraction(value, name) if name in _BOUNDS else _density(value)


def _in_words(names: list[str], state: Iterable[float]) -> str:
    return " and ".join(f"{name} = {value:g}" for name, value in zip(names, state, strict=True))


def _collapse_saturation(curves: list[Keys]) -> Keys:
    """That key of collapse curves which all have the same, or none."""
    saturations = {curve.get("saturation") for curve in curves}
    if len(saturations) > 1:
        raise InputError("must have the same `saturation` in the `collapse` of every state.", ("series",))
    return {} if None in saturations else {"saturation": saturations.pop()}


def _blended_collapse(curves: list[Keys], weights: Array) -> Keys:
    """The weighted mean of collapse curves, at every stress that any of them gives."""
    common = at_common_stresses(curves)
    return common | {"strain": (weights @ common["strain"]).tolist()} | _collapse_saturation(curves)


def _blended_value(key: str, values: list[Any], weights: Array) -> Any:
    """A key that is not the law's, between the tested states that have these values."""
    if key == "collapse":
        return _blended_collapse(values, weights)
    if key == "retention":
        cause = "cannot blend curves of `retention`. Give the material one, beside its `series`."
        raise InputError(cause, ("series",))
    if key != "strength":
        return blended(values, weights, logarithmic=key in _FLOWS)
    strength = {}
    for name in values[0]:
        numbers = [tested[name] for tested in values]
        strength[name] = blended(numbers, weights, logarithmic=False)
    return strength


def _by_level(key: str, values: list[Any], knots: list[float], axis: str) -> Any:
    """A key's values at some knots, as a model would give them: one value, or else a profile."""
    if key.startswith("tested_") or all(value == values[0] for value in values):
        return values[len(values) // 2]
    if key == "strength":
        strength = {}
        for name in values[0]:
            numbers = [at_knot[name] for at_knot in values]
            strength[name] = _by_level(name, numbers, knots, axis)
        return strength
    if key == "collapse":
        return {axis: list(knots)} | at_common_stresses(values) | _collapse_saturation(values)
    if isinstance(values[0], list | dict):
        cause = f"gives `{key}` as a table by stress, so its state cannot vary by level too. Use zones."
        raise InputError(cause, ("series",))
    return Profile(list(knots), values, axis).to_dict()


def _crossings(profile: Profile, tested_values: Array) -> list[float]:
    """The levels, between its knots, at which a profile passes any of these values."""
    levels = []
    points = zip(profile.knots, profile.value, strict=True)
    for (y0, value0), (y1, value1) in itertools.pairwise(points):
        for tested in tested_values:
            if min(value0, value1) < tested < max(value0, value1):
                levels.append(y0 + (y1 - y0) * (tested - value0) / (value1 - value0))
    return levels


class Series:
    """The tested states of a material.

    Attributes:
        names: Those of STATE that tell the states apart.
        keys: The other keys that any state gives.
        rows: Each state, with all of `names` and `keys`, in m, kPa and days.
    """

    def __init__(self, rows: Any, base: Keys, validate: Callable[[Keys], Any]) -> None:
        """`validate` makes a Soil of the material's other keys, `base`, with those of one state."""
        is_list = isinstance(rows, list | tuple) and len(rows) > 0
        if not is_list or not all(isinstance(row, dict) for row in rows):
            raise InputError("must be a file, or a list such as [{ compaction = 0.9, Eoed = 20000 }, ...].")
        if len(rows) > _MOST_STATES:
            raise InputError(f"has {len(rows)} states, which is over the limit of {_MOST_STATES}.")
        every_key = dict.fromkeys(key for row in rows for key in row)
        self.names = [name for name in STATE if name in every_key]
        self.keys = [key for key in every_key if key not in STATE]
        self.rows: list[Keys] = []
        self._soils: list[Any] = []

        for index, row in enumerate(rows):
            try:
                self._add(row, base, validate)
            except ValidationError as failure:
                error = explain(failure)
                # A key of the material itself is not the state's fault.
                if error.key and error.key[0] in base and error.key[0] not in row:
                    raise _InMaterial(error.cause, error.key) from None
                raise error.under(index) from None
            except InputError as error:
                raise error.under(index) from None
        self._states = np.array([self._state_of(row) for row in self.rows])  # [state, name]

    def _state_of(self, row: Keys) -> list[float]:
        return [row[name] for name in self.names]

    def _add(self, row: Keys, base: Keys, validate: Callable[[Keys], Any]) -> None:
        for key in row:
            if key in _NOT_NUMBERS:
                raise InputError("is not a number, so give it in the material, for all its states.", (key,))
        state = self._read_state(row)
        self._check_is_new(state)

        table = base | {key: value for key, value in row.items() if key not in STATE}
        if isinstance(row.get("strength"), dict) and isinstance(base.get("strength"), dict):
            table["strength"] = base["strength"] | row["strength"]
        soil = validate(table)
        self.rows.append(state | self._tested_values(soil))
        self._soils.append(soil)

    def _read_state(self, row: Keys) -> dict[str, float]:
        if not self.names:
            raise InputError("needs `compaction`, `dry_density` or `water_content`.")
        if _IN_PLACE_OF.keys() <= set(self.names):
            raise InputError("give every state's `compaction`, or every state's `dry_density`, and not both.")
        state = {}
        for name in self.names:
            if name not in row:
                raise InputError(f"needs `{name}`, as the other states have.")
            try:
                state[name] = _figure(row[name], name)
            except InputError as error:
                raise error.under(name) from None
        return state

    def _check_is_new(self, state: dict[str, float]) -> None:
        for number, earlier in enumerate(self.rows, 1):
            if all(abs(earlier[name] - value) < _ROUNDING for name, value in state.items()):
                raise InputError(
                    f"has {_in_words(self.names, state.values())}, as state {number} does. "
                    "Give each state once, with the mean of its repeats."
                )

    def _tested_values(self, soil: Any) -> Keys:
        """The value of each of `keys` in one state's Soil, which must have them all."""
        table = soil.to_dict()
        values = {}
        for key in self.keys:
            if key not in table and getattr(soil, key, None) is None:
                raise InputError(f"needs `{key}`, as the other states have.")
            varies = key in soil.profiles
            if key == "strength":
                varies = any(name in soil.profiles for name in table["strength"])
            if key == "collapse":
                varies = soil.collapse.axis is not None
            if varies:
                cause = "cannot vary by level in a `series`. Let the state on site vary."
                raise InputError(cause, (key,))
            values[key] = table.get(key, getattr(soil, key, None))

        if "strength" in self.keys and self.rows:
            unmatched = table["strength"].keys() ^ self.rows[0]["strength"].keys()
            if unmatched:
                cause = f"`{min(unmatched)}` must be given for every state, or for none."
                raise InputError(cause, ("strength",))
        return values

    def _outside(self, state: Array) -> InputError:
        """The error for a state that the tested ones do not surround."""
        lowest = self._states.min(axis=0)
        highest = self._states.max(axis=0)
        ranges = zip(self.names, lowest, highest, strict=True)
        tested = " and ".join(f"{name} {low:g} to {high:g}" for name, low, high in ranges)
        out_of_range = (state < lowest - _ROUNDING) | (state > highest + _ROUNDING)
        if not out_of_range.any():
            tested += ", but not in that corner"
        cause = (
            f"{_in_words(self.names, state)} is outside the `series`, which was tested at {tested}. "
            "Nothing is extrapolated."
        )
        return InputError(cause, (self.names[int(out_of_range.argmax())],))

    def at(self, state: Array) -> tuple[Keys, float]:
        """Its `keys` at a state, and the fraction by which its curve there passes outside its neighbours'."""
        all_weights = neighbours(self._states, state)
        if all_weights is None:
            raise self._outside(state)
        nearest = np.flatnonzero(all_weights)
        weights = all_weights[all_weights > 0]
        try:
            law, beyond = between([self._soils[k].law for k in nearest], weights)
        except InputError as error:
            raise InputError(f"at {_in_words(self.names, state)}: {error}", ("series",)) from None

        law_keys = law.to_dict()
        table = {}
        for key in self.keys:
            if key in law_keys:
                table[key] = law_keys[key]
            else:
                table[key] = _blended_value(key, [self.rows[k][key] for k in nearest], weights)
        return table, beyond

    def _knots_along(self, profiles: list[Profile]) -> Array:
        """Where the state bends or passes a tested one, with even divisions between."""
        bends = set()
        for profile, tested_values in zip(profiles, self._states.T, strict=True):
            bends.update(profile.knots)
            bends.update(_crossings(profile, tested_values))
        ends = np.unique(np.round(sorted(bends), 9))
        positions = np.arange((len(ends) - 1) * _DIVISIONS + 1) / _DIVISIONS  # as fractional indices
        return np.interp(positions, np.arange(len(ends)), ends)

    def along(self, profiles: list[Profile]) -> tuple[Keys, float]:
        """As `at`, for a state that varies by level. It has a profile for each of `names`, all on one axis."""
        knots = self._knots_along(profiles)
        states = np.column_stack([np.interp(knots, profile.knots, profile.value) for profile in profiles])
        at_knots = [self.at(state) for state in states]

        table = {}
        for key in self.keys:
            values = [keys[key] for keys, _ in at_knots]
            table[key] = _by_level(key, values, knots.tolist(), profiles[0].axis)
        return table, max(beyond for _, beyond in at_knots)


def _on_site(table: Keys) -> dict[str, Profile]:
    """Each figure of the state that the material gives, as a profile. That has one knot if it does not vary."""
    profiles = {}
    for name in STATE:
        if name not in table:
            continue
        try:
            if isinstance(table[name], dict):
                profile = read_profile(table[name], "g/cm3" if name == "dry_density" else "")
            else:
                profile = Profile([0.0], [table[name]])
            profiles[name] = profile._replace(value=[_figure(value, name) for value in profile.value])
        except InputError as error:
            raise error.under(name) from None
    if _IN_PLACE_OF.keys() <= profiles.keys():
        raise InputError("and `compaction` say the same thing. Give one of them.", ("dry_density",))
    return profiles


def _converted(profile: Profile, given: str, table: Keys) -> Profile:
    """A compaction as a dry density, or the reverse. `given` is which it is."""
    if "max_dry_density" not in table:
        raise InputError(f"needs `max_dry_density` beside it, as the `series` goes by {_IN_PLACE_OF[given]}.", (given,))
    try:
        maximum = _density(table["max_dry_density"])
    except InputError as error:
        raise error.under("max_dry_density") from None
    factor = maximum if given == "compaction" else 1 / maximum
    return profile._replace(value=[factor * value for value in profile.value])


def _chosen(on_site: dict[str, Profile], name: str, series: Series, table: Keys) -> Profile:
    """The value on site of a figure by which the series goes."""
    if name in on_site:
        return on_site[name]
    if _IN_PLACE_OF.get(name) in on_site:
        return _converted(on_site[_IN_PLACE_OF[name]], _IN_PLACE_OF[name], table)
    tested = sorted({row[name] for row in series.rows})
    if len(tested) > 1:
        raise InputError(f"needs `{name}`, to choose within its `series`: {tested[0]:g} to {tested[-1]:g} was tested.")
    return Profile([0.0], tested)


def _varies(profile: Profile) -> bool:
    return len(profile.knots) > 1


def _keys_at(series: Series, profiles: list[Profile]) -> tuple[Keys, float]:
    """`Series.at` or `Series.along`, as the state needs."""
    varying = [profile for profile in profiles if _varies(profile)]
    if not varying:
        return series.at(np.array([profile.value[0] for profile in profiles]))
    if varying[0].axis != varying[-1].axis:
        raise InputError(f"and `{series.names[0]}` must both vary by level, or both by depth.", ("water_content",))

    # A number that does not vary takes the knots of the one that does.
    knots = varying[0].knots
    on_one_axis = []
    for profile in profiles:
        if _varies(profile):
            on_one_axis.append(profile)
        else:
            on_one_axis.append(Profile(knots, [profile.value[0]] * len(knots), varying[0].axis))
    return series.along(on_one_axis)


def at_its_state(table: Keys, validate: Callable[[Keys], Any]) -> tuple[Keys, Keys]:
    """A material's table with the keys that its series gives; and a Soil's fields about the series itself."""
    base = {key: value for key, value in table.items() if key not in (*STATE_KEYS, "series")}
    try:
        series = Series(table["series"], base, validate)
    except _InMaterial:
        raise
    except InputError as error:
        raise error.under("series") from None
    on_site = _on_site(table)
    for name in on_site:
        if name not in series.names and _IN_PLACE_OF.get(name) not in series.names:
            raise InputError("has no effect, because no state in the `series` gives it.", (name,))

    profiles = [_chosen(on_site, name, series, table) for name in series.names]
    blended_keys, beyond = _keys_at(series, profiles)
    state = {key: table[key] for key in STATE_KEYS if key in table}
    for name, profile in zip(series.names, profiles, strict=True):
        given = name
        if _IN_PLACE_OF.get(name) in on_site:
            given = _IN_PLACE_OF[name]
        as_given = on_site.get(given, profile)
        state[given] = as_given.to_dict() if _varies(as_given) else as_given.value[0]
    return base | blended_keys | state, {"series": series.rows, "beyond_series": beyond}
