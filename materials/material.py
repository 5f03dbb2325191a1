"""A law with values for its parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from materials.behaviour import Behaviour
from materials.errors import InputError, suggest
from materials.families.chain import ChainLaw
from materials.families.law import Law, Parameter
from materials.plugins import find_law
from materials.presets import PRESETS
from materials.specimen.material_plot import draw_material
from materials.support.shown import Sections, Shown, axes_for
from materials.support.units import quantity

OPTIONS = ("law", "preset", "stress", "between_levels", "tested_stress", "tested_time", "tested_e0", "source")
_LEVELS = Parameter("kPa", above=0)
_NUMERIC_OPTIONS = {
    "stress": _LEVELS,
    "tested_stress": Parameter("kPa", at_least=0),
    "tested_time": Parameter("d", above=0),
    "tested_e0": Parameter("", above=0),
}
_ALWAYS_LISTS = ("stress", "tested_stress")
_NEVER_LISTS = ("tested_time", "tested_e0", "K0", "nu")  # any other parameter may have a value for each level
_MAX_LEVELS = 50


def with_preset(given: dict[str, Any]) -> dict[str, Any]:
    """A material's keys, with those of its preset filled in beneath them."""
    name = given.get("preset")
    keys = {key: value for key, value in given.items() if key != "preset"}
    if name is None:
        if keys.get("law") is None:
            raise InputError('needs a law, such as law = "elastic", or a preset.')
        return keys
    if not isinstance(name, str) or name not in PRESETS:
        raise InputError(f"unknown preset {name!r}. {suggest(name, PRESETS)}", ("preset",))

    preset = dict(PRESETS[name])
    law = keys.pop("law", None)
    if law not in (None, preset["law"]):
        raise InputError(f"the preset '{name}' is for the law '{preset['law']}'.", ("law",))
    if "nu" in keys:  # it takes the place of the preset's K0
        preset.pop("K0", None)
    return preset | keys


def _read_number(value: Any, parameter: Parameter) -> float:
    """In the parameter's unit, and within its bounds."""
    number = quantity(value, parameter.unit)
    parameter.check(number)
    return number


def _read_list(values: Any, parameter: Parameter) -> list[float]:
    numbers = [quantity(value, parameter.unit) for value in values]
    for number in numbers:
        parameter.check(number)
    return numbers


class Material(Shown):
    """A soil law and its parameters, as in a model file: `Material("merchant", E0="40 MPa", E1=6e4, eta1=1.2e7)`.

    Args:
        law: Its name. With a `preset` it may be left out.
        **parameters: By name. Bare numbers are in m, kPa and days. `creepfem laws` lists them.
    """

    def __init__(self, law: str | None = None, **parameters: Any) -> None:
        given = with_preset({"law": law, **parameters})
        self._law = find_law(given.pop("law"))
        self._given: dict[str, Any] = {name: self._read(name, value) for name, value in given.items()}
        self._levels: list[float] = self._given.get("stress", [])
        self._check_table()
        row_count = max(len(self._levels), 1)
        self._rows = [self._law_at_level(level) for level in range(row_count)]
        self._behaviour = Behaviour(self._rows, self._given)

    def _read(self, name: str, value: Any) -> Any:
        """One option or parameter, checked, and in m, kPa and days."""
        if name == "source":
            return str(value)
        if name == "between_levels":
            if not isinstance(value, str) or value not in ("smooth", "average"):
                raise InputError(f'must be "smooth" or "average", not {value!r}.', (name,))
            return value

        parameter = _NUMERIC_OPTIONS.get(name) or self._law.parameters.get(name)
        if parameter is None:
            choices = [*self._law.parameters, *OPTIONS]
            raise InputError(f"the law '{self.law}' has no such parameter. {suggest(name, choices)}", (name,))
        is_list = isinstance(value, list | tuple) or np.ndim(value) > 0
        if is_list and name in _NEVER_LISTS:
            raise InputError("must be a single number.", (name,))
        if not is_list and name in _ALWAYS_LISTS:
            raise InputError("must be a list in brackets.", (name,))
        try:
            if is_list:
                return _read_list(value, parameter)
            return _read_number(value, parameter)
        except InputError as error:
            raise error.under(name) from None

    def _check_table(self) -> None:
        """Refuse lists that are out of order, or do not agree in length."""
        tested = self._given.get("tested_stress", [0, 0])
        if len(tested) != 2 or tested[0] > tested[1]:
            raise InputError("must be [lowest, highest].", ("tested_stress",))

        levels = self._levels
        if levels and not issubclass(self._law, ChainLaw):
            raise InputError(f"the law '{self.law}' takes no table by stress; the Merchant family does.", ("stress",))
        if (np.diff(levels) <= 0).any() or len(levels) > _MAX_LEVELS:
            raise InputError(f"must rise from each level to the next, with at most {_MAX_LEVELS} levels.", ("stress",))
        for name, value in self._given.items():
            is_by_level = name in self._law.parameters and isinstance(value, list)
            if is_by_level and (not value or len(value) != len(levels)):
                raise InputError(f"has {len(value)} values, but `stress` lists {len(levels)} levels.", (name,))

    def _law_at_level(self, level: int) -> Law:
        """The law with the numbers of one row of the table, and with those that follow from them."""
        values: dict[str, float | None] = {}
        for name, parameter in self._law.parameters.items():
            value = self._given.get(name, parameter.default)
            if value is None and not parameter.optional:
                raise InputError(f"the law '{self.law}' needs {name}: {parameter.doc or 'a parameter'}.")
            values[name] = value[level] if isinstance(value, list) else value
        law = self._law(values)
        law.prepare()
        return law

    @property
    def law(self) -> str:
        """The law's name."""
        return self._law.name

    def __getitem__(self, name: str) -> Any:
        """A parameter in m, kPa and days, given or following from others. A list if it varies by stress level."""
        if name not in self._law.parameters or getattr(self._rows[0], name) is None:
            raise KeyError(name)
        values = [getattr(row, name) for row in self._rows]
        if name in ("K0", "nu") or len(set(values)) == 1:
            return values[0]
        return values

    def to_dict(self) -> dict[str, Any]:
        """The law and what was given, in m, kPa and days, ready to be a model's material."""
        table: dict[str, Any] = {"law": self.law}
        for name, value in self._given.items():
            table[name] = list(value) if isinstance(value, list) else value  # a copy, which the caller may change
        return table

    def replace(self, **parameters: Any) -> "Material":
        """A copy with these `parameters` changed. None takes one out."""
        changed = self.to_dict() | parameters
        kept = {name: value for name, value in changed.items() if value is not None}
        return Material(**kept)

    def sections(self) -> Sections:
        title = f"The law '{self.law}'"
        if "source" in self._given:
            title += f", from {self._given['source']}"
        parameters = self._law.parameters
        if self._levels:
            parameters = {"stress": _LEVELS} | parameters

        rows = [["parameter", "value", "unit", "meaning"]]
        for name, parameter in parameters.items():
            derived = getattr(self._rows[0], name, None)
            value = self._given.get(name, derived)
            if value is not None:
                numbers = ", ".join(f"{number:.4g}" for number in np.ravel(value))
                rows.append([name, numbers, parameter.unit, parameter.doc])
        return [(title, rows)]

    def plot(self, ax: Any = None, *, stresses: Sequence[float] | None = None) -> Any:
        """Draw the strain of confined specimens against time, from a minute to 50 years. Returns the axes.

        Args:
            ax: The matplotlib axes to draw on. By default, those of a new figure.
            stresses: The load on each, in kPa. By default its table's levels, or three within its tested range, or 100,
                200 and 400.
        """
        if stresses is None:
            stresses = self._usual_stresses()
        return draw_material(axes_for(ax), self._behaviour, list(stresses))

    def _usual_stresses(self) -> list[float]:
        if self._levels:
            return self._levels
        low, high = self._given.get("tested_stress", [100, 400])
        if low == 0:
            low = high / 4
        return np.unique(np.geomspace(low, high, 3)).tolist()

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.to_dict().items())
        return f"Material({arguments})"

    def __getstate__(self) -> dict[str, Any]:
        return self.to_dict()

    def __setstate__(self, state: dict[str, Any]) -> None:
        Material.__init__(self, **state)


def behaviour(material: Material) -> Behaviour:
    """The project's own view of a material, kept apart from its public methods."""
    return material._behaviour
