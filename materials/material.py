"""A law with values for its parameters."""

import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from materials.behaviour import Behaviour
from materials.errors import InputError, suggest
from materials.families.chain import ChainLaw
from materials.families.law import Law, Parameter
from materials.plugins import find_law
from materials.presets import PRESETS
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
_MAX_LEVELS = 50


def with_preset(given: dict[str, Any]) -> dict[str, Any]:
    """A material's keys, with those of its preset filled in beneath them."""
    name = given.get("preset")
    rest = {key: value for key, value in given.items() if key != "preset"}
    if name is None:
        if rest.get("law") is None:
            raise InputError('needs a law, such as law = "elastic", or a preset.')
        return rest
    if not isinstance(name, str) or name not in PRESETS:
        raise InputError(f"unknown preset {name!r}. {suggest(name, PRESETS)}", ("preset",))
    if rest.pop("law", None) not in (None, PRESETS[name]["law"]):
        raise InputError(f"the preset '{name}' is for the law '{PRESETS[name]['law']}'.", ("law",))
    return {key: value for key, value in PRESETS[name].items() if key != "K0" or "nu" not in rest} | rest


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
        self._rows = [self._resolve(k) for k in range(len(self._levels) or 1)]
        self._behaviour = Behaviour(self._rows, self._given)

    def _read(self, name: str, value: Any) -> Any:
        if name == "source":
            return str(value)
        if name == "between_levels":
            if not isinstance(value, str) or value not in ("smooth", "average"):
                raise InputError(f'must be "smooth" or "average", not {value!r}.', (name,))
            return value
        declared = _NUMERIC_OPTIONS.get(name) or self._law.parameters.get(name)
        if declared is None:
            choices = [*self._law.parameters, *OPTIONS]
            raise InputError(f"the law '{self.law}' has no such parameter. {suggest(name, choices)}", (name,))
        listed = isinstance(value, list | tuple) or np.ndim(value) > 0
        if listed != (name in ("stress", "tested_stress")) and name in (*_NUMERIC_OPTIONS, "K0", "nu"):
            raise InputError("must be a single number." if listed else "must be a list in brackets.", (name,))
        try:
            numbers = [quantity(item, declared.unit) for item in (value if listed else [value])]
            for number in numbers:
                declared.check(number)
        except InputError as error:
            raise error.under(name) from None
        return numbers if listed else numbers[0]

    def _check_table(self) -> None:
        tested, levels = self._given.get("tested_stress", [0, 0]), self._levels
        if len(tested) != 2 or tested[0] > tested[1]:
            raise InputError("must be [lowest, highest].", ("tested_stress",))
        if levels and not issubclass(self._law, ChainLaw):
            raise InputError(f"the law '{self.law}' takes no table by stress; the Merchant family does.", ("stress",))
        if (np.diff(levels) <= 0).any() or len(levels) > _MAX_LEVELS:
            raise InputError(f"must rise from each level to the next, with at most {_MAX_LEVELS} levels.", ("stress",))
        for name, value in self._given.items():
            if isinstance(value, list) and name in self._law.parameters and (len(value) != len(levels) or not value):
                raise InputError(f"has {len(value)} values, but `stress` lists {len(levels)} levels.", (name,))

    def _resolve(self, level: int) -> Law:
        values: dict[str, float | None] = {}
        for name, parameter in self._law.parameters.items():
            value = self._given.get(name, parameter.default)
            values[name] = value[level] if isinstance(value, list) else value
            if value is None and not parameter.optional:
                raise InputError(f"the law '{self.law}' needs {name}: {parameter.doc or 'a parameter'}.")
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
        return values if len(set(values)) > 1 and name not in ("K0", "nu") else values[0]

    def to_dict(self) -> dict[str, Any]:
        """The law and what was given, in m, kPa and days, ready to be a model's material."""
        return {"law": self.law} | {name: list(v) if isinstance(v, list) else v for name, v in self._given.items()}

    def replace(self, **parameters: Any) -> "Material":
        """A copy with these `parameters` changed. None takes one out."""
        return Material(**{name: value for name, value in (self.to_dict() | parameters).items() if value is not None})

    def sections(self) -> Sections:
        rows = [["parameter", "value", "unit", "meaning"]]
        for name, declared in (({"stress": _LEVELS} if self._levels else {}) | self._law.parameters).items():
            if (value := self._given.get(name, getattr(self._rows[0], name, None))) is not None:
                rows.append([name, ", ".join(f"{it:.4g}" for it in np.ravel(value)), declared.unit, declared.doc])
        return [(f"The law '{self.law}'" + f", from {self._given.get('source')}" * ("source" in self._given), rows)]

    def plot(self, ax: Any = None, *, stresses: Sequence[float] | None = None) -> Any:
        """Draw the strain of confined specimens against time, from a minute to 50 years. Returns the axes.

        Args:
            ax: The matplotlib axes to draw on. By default, those of a new figure.
            stresses: The load on each, in kPa. By default its table's levels, or three within its tested range, or 100,
                200 and 400.
        """
        low, high = self._given.get("tested_stress", [100, 400])
        usual = self._levels or np.unique(np.geomspace(low or high / 4, high, 3)).tolist()
        # Element tests come after the material in the order of imports, so they are fetched by name.
        draw = importlib.import_module("materials.specimen.material_plot").draw_material
        return draw(axes_for(ax), self, list(usual if stresses is None else stresses))

    def __repr__(self) -> str:
        return f"Material({', '.join(f'{name}={value!r}' for name, value in self.to_dict().items())})"

    def __getstate__(self) -> dict[str, Any]:
        return self.to_dict()

    def __setstate__(self, state: dict[str, Any]) -> None:
        Material.__init__(self, **state)


def behaviour(material: Material) -> Behaviour:
    """The project's own view of a material, kept apart from its public methods."""
    return material._behaviour
