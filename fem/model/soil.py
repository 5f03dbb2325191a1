"""A material's keys: a law, with what the ground adds to it."""

import copy
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, StrictBool, ValidationError, model_validator

from fem.model.fields import (
    Angle,
    Listed,
    Number,
    Permeability,
    Positive,
    Pressure,
    Table,
    UnitWeight,
    explain,
    in_unit,
)
from fem.model.file_paths import find_file
from fem.model.profiles import AXES, Profile, corners, middle, sampled, take_profiles
from fem.model.series import STATE, at_its_state, read_series
from materials.behaviour import Behaviour
from materials.errors import InputError, suggest
from materials.kernel import Kernel
from materials.material import OPTIONS, Material, behaviour, with_preset
from materials.plugins import find_law
from materials.support.arrays import Array

SOIL_UNITS = {
    "unit_weight": "kN/m3",
    "saturated_unit_weight": "kN/m3",
    "permeability": "m/d",
    "horizontal_permeability": "m/d",
    "cv": "m2/d",
    "ch": "m2/d",
    "Ck": "",
    "void_ratio": "",
    "cohesion": "kPa",
    "friction_angle": "degree",
    "dilatancy": "degree",
    "tension": "kPa",
    "su_ratio": "",
    "su_exponent": "",
    "su_least": "kPa",
    "initial_K0": "",
    "compaction": "",
    "water_content": "",
}
MOHR_COULOMB = ("cohesion", "friction_angle", "dilatancy", "tension")  # the keys of a strength that the analysis uses
SU_EXPONENT = 0.8  # of OCR, as is usual for clays
FREE = "free"  # the permeability of soil that drains at once
_DERIVED = ("law", "profiles", "beyond_series", "drains_freely")  # fields that are not keys as a user gives them


class Strength(Table):
    cohesion: Annotated[Pressure, Field(ge=0)]
    friction_angle: Annotated[Angle, Field(ge=0, le=70)]
    dilatancy: Annotated[Angle, Field(ge=0)] = 0.0
    tension: Annotated[Pressure, Field(ge=0)] = 0.0
    su_ratio: Annotated[Number, Field(gt=0, le=2)] | None = None
    su_exponent: Annotated[Number, Field(ge=0, le=1)] | None = None
    su_least: Annotated[Pressure, Field(ge=0)] | None = None

    def to_dict(self) -> dict[str, float]:
        return {key: value for key, value in self if value is not None}

    def mohr_coulomb(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in MOHR_COULOMB}

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.cohesion == self.friction_angle == 0:
            raise InputError("cohesion and friction_angle cannot both be 0.")
        if self.dilatancy > self.friction_angle:
            raise InputError(f"cannot be above the friction angle of {self.friction_angle:g} degrees.", ("dilatancy",))
        for key in ("su_exponent", "su_least"):
            if getattr(self, key) is not None and self.su_ratio is None:
                raise InputError("needs `su_ratio` beside it.", (key,))
        return self


class CollapseCurve(Table):
    """The vertical strain that soaking adds: linear between these, from zero at no stress, and held beyond the last."""

    stress: Annotated[list[Annotated[Pressure, Field(ge=0)]], Listed, Field(min_length=1, max_length=50)]
    strain: Annotated[list[Annotated[Number, Field(ge=0)]], Listed]

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.strain) != len(self.stress):
            raise InputError(f"has {len(self.strain)} values, but `stress` lists {len(self.stress)}.", ("strain",))
        if (np.diff(self.stress) <= 0).any() or (self.stress[0] == 0 and self.strain[0]) or self.stress[-1] < 5:
            raise InputError("must rise from each level to the next, in kPa, with no strain at 0.", ("stress",))
        if (most := max(self.strain)) > 0.3:
            raise InputError(
                f'must be fractions, and no soil collapses by {most:g}. Did you mean "{most:g} %"?', ("strain",)
            )
        return self

    def at(self, stress: Array) -> Array:
        return np.asarray(np.interp(stress, [0, *self.stress], [0, *self.strain]))


class Soil(Table):
    """A law with what the ground adds to it: weight, permeability and strength."""

    law: Material
    unit_weight: UnitWeight
    saturated_unit_weight: UnitWeight | None = None
    permeability: Annotated[float, in_unit("m/d"), Field(ge=0, lt=1e9)] | None = None
    cv: Annotated[float, in_unit("m2/d"), Field(gt=0, lt=1e9)] | None = None
    ch: Annotated[float, in_unit("m2/d"), Field(gt=0, lt=1e9)] | None = None
    drains_freely: bool = False  # whether that was said. Soil with no permeability does so too
    saturated: StrictBool | None = None
    wetted: str | None = None
    horizontal_permeability: Permeability | None = None
    Ck: Positive | None = None
    void_ratio: Positive | None = None
    cohesion: Annotated[Pressure, Field(ge=0)] | None = None
    friction_angle: Annotated[Angle, Field(ge=0, lt=90)] | None = None
    strength: Strength | None = None
    initial_K0: Annotated[Number, Field(ge=0, le=10)] | None = None
    collapse: CollapseCurve | None = None
    series: list[dict[str, Any]] | None = None
    compaction: Number | None = None
    water_content: Number | None = None
    beyond_series: float = 0.0  # the share by which its curve passes outside those of its tested neighbours
    profiles: dict[str, Profile] = Field(default_factory=dict)  # made from keys given by level, which hold their middle

    def to_dict(self) -> dict[str, Any]:
        """Its keys in m, kPa and days."""
        own = {
            key: getattr(self, key)
            for key, field in type(self).model_fields.items()
            if key not in _DERIVED and getattr(self, key) != field.default
        }
        if self.drains_freely:
            own["permeability"] = FREE
        if self.cohesion is not None:  # which stands for it
            own.pop("strength", None)
        elif self.strength:
            own["strength"] = self.strength.to_dict()
        if self.collapse:
            own["collapse"] = dict(self.collapse)
        table = copy.deepcopy(self.law.to_dict() | own)
        for key, profile in self.profiles.items():
            (table["strength"] if key in table.get("strength", ()) else table)[key] = profile.to_dict()
        return {key: value for key, value in table.items() if key in STATE or key not in (self.series or [{}])[0]}

    def changed(self, **fields: Any) -> "Soil":
        """A copy with other fields, which are not checked."""
        other = self.model_copy(update=fields)
        vars(other).pop("behaviour", None)
        return other

    def with_min_stress(self, min_stress: float) -> "Soil":
        """With this default in place of its law's own, if the law has one."""
        if "min_stress" not in self.behaviour.parameters or "min_stress" in self.law.to_dict():
            return self
        return self.changed(law=self.law.replace(min_stress=min_stress))

    def at(self, key: str, levels: Array, default: float = np.nan) -> Array:
        """One of its own keys, or its strength's, at these [..., (y, depth)]."""
        if key in self.profiles:
            return self.profiles[key].at(levels)
        if key == "saturated_unit_weight" and self.saturated_unit_weight is None:
            return self.at("unit_weight", levels)
        value = (
            getattr(self.strength, key, None)
            if self.strength and key in Strength.model_fields
            else getattr(self, key, None)
        )
        return np.full(levels.shape[:-1], default if value is None else value, dtype=float)

    def kernel(self, size: int, levels: Array) -> Kernel:
        """Its law's, for points at these levels. The law is resolved on a grid of them, and blended between."""
        varying = [key for key in self.profiles if key in self.behaviour.parameters]
        derived = self._attracts and self.profiles.keys() & {"cohesion", "friction_angle"}
        if not (varying or derived):
            return self.behaviour.kernel(size)
        grid, shares = sampled([self.profiles[key] for key in (*varying, *(derived or ()))], levels)
        values = {key: self.at(key, grid) for key in varying} | (
            {"attraction": self._attraction(grid)} if derived else {}
        )
        return self.behaviour.kernel_for_points(size, values, shares)

    @property
    def permeable(self) -> bool:
        """Whether it can consolidate."""
        return bool(self.permeability or self.cv)

    @property
    def tight(self) -> bool:
        return self.permeability == 0

    @property
    def _attracts(self) -> bool:
        """Whether its law has an `attraction` that is to be taken from the strength."""
        return bool(self.strength) and "attraction" in behaviour(self.law).parameters.keys() - self.law.to_dict().keys()

    def _attraction(self, levels: Array) -> Array:
        friction = np.tan(np.radians(self.at("friction_angle", levels)))
        return self.at("cohesion", levels) / np.where(friction > 0, friction, np.inf)

    @cached_property
    def behaviour(self) -> Behaviour:
        """Of its law, with the numbers that vary by level at their middle."""
        if not self._attracts:
            return behaviour(self.law)
        return behaviour(self.law.replace(attraction=float(self._attraction(middle(self.profiles.values())))))

    def __getstate__(self) -> dict[Any, Any]:
        state = super().__getstate__()
        return state | {"__dict__": {key: value for key, value in state["__dict__"].items() if key != "behaviour"}}

    @property
    def is_rock(self) -> bool:
        """Whether it is stiffer than any soil."""
        kernel = self.behaviour.kernel(1)
        return self.behaviour.recoverable and bool(kernel.modulus(kernel.at_rest(np.array([100.0])))[0] >= 5e5)

    @property
    def initial_void_ratio(self) -> float | None:
        return self.void_ratio or self.behaviour.void_ratio

    @property
    def reported_strength(self) -> tuple[float, float] | None:
        """The cohesion and friction angle that are shown. In a run from an earlier release, they may not act."""
        given = self.strength or self
        return None if given.cohesion is None else (given.cohesion, given.friction_angle or 0.0)

    @model_validator(mode="after")
    def _parts_go_together(self) -> Self:
        if self.drains_freely:
            for key in ("cv", "horizontal_permeability", "Ck", "saturated"):
                if getattr(self, key):
                    raise InputError(f'contradicts `permeability` = "{FREE}".', (key,))
        for key in ("permeability", "horizontal_permeability", "Ck") if self.cv else ():
            if getattr(self, key) is not None:
                hint = " For sideways flow, give `ch`." * (key == "horizontal_permeability")
                raise InputError(
                    f"sets the permeability and how it falls, so `{key}` cannot be given too.{hint}", ("cv",)
                )
        if self.collapse and self.tight:
            raise InputError("contradicts `permeability` = 0, which lets no water in.", ("collapse",))
        if self.strength and self.strength.su_ratio and not self.permeable:
            cause = "is the undrained strength of soil that consolidates, so it needs a `permeability` or `cv`."
            raise InputError(cause, ("strength", "su_ratio"))
        if self.ch and not self.cv:
            raise InputError("needs `cv` beside it. With `permeability`, give `horizontal_permeability`.", ("ch",))
        for key in ("horizontal_permeability", "Ck", "saturated"):
            if getattr(self, key) and not self.permeable:
                cause = (
                    "contradicts `permeability` = 0."
                    if self.tight
                    else "needs `permeability`, the vertical one, beside it."
                )
                raise InputError(cause, (key,))
        if self.saturated_unit_weight is not None and self.saturated_unit_weight < self.unit_weight:
            cause = (
                f"cannot be below `unit_weight` = {self.unit_weight:g} kN/m3. Give the total weight, not the buoyant."
            )
            raise InputError(cause, ("saturated_unit_weight",))
        if self.Ck and not self.initial_void_ratio:
            raise InputError(f"needs `void_ratio`, since the law '{self.law.law}' has no e0.", ("Ck",))
        return self

    @model_validator(mode="after")
    def _strength_from_its_keys(self) -> Self:
        """`cohesion` and `friction_angle` mean the same outside `strength` as within it."""
        for key in ("cohesion", "friction_angle"):
            if self.strength and getattr(self, key) is not None:
                raise InputError("is given within `strength` too. Give it only there.", (key,))
        if (self.cohesion is None) != (self.friction_angle is None) or self.cohesion == self.friction_angle == 0:
            raise InputError("give both cohesion and friction_angle, and not both 0.")
        if self.cohesion is not None and self.friction_angle is not None:
            vars(self)["strength"] = Strength.model_construct(
                cohesion=self.cohesion, friction_angle=self.friction_angle
            )
        return self

    @classmethod
    def shorthand(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if data.get("series") is not None:
            table, about = at_its_state(data, cls.model_validate)
            return cls._with_law(table) | about
        for key in (key for key in STATE if data.get(key) is not None):
            raise InputError("chooses among tested states, so it needs a `series` of them.", (key,))
        return cls._with_law(data)

    @classmethod
    def _with_law(cls, data: dict[str, Any]) -> dict[str, Any]:
        """The same table with the law's keys gathered into a Material, and its profiles taken out."""
        own = {key: value for key, value in data.items() if key in cls.model_fields and key not in _DERIVED}
        rest = with_preset({str(key): value for key, value in data.items() if key not in own})
        parameters = find_law(rest["law"]).parameters
        for key in rest:
            if key not in (*parameters, *OPTIONS):
                known = [*parameters, *OPTIONS, *(key for key in cls.model_fields if key not in _DERIVED)]
                raise InputError(f"unknown key for the law '{rest['law']}'. {suggest(key, known)}", (key,))
        of_law = take_profiles(rest, {key: parameter.unit for key, parameter in parameters.items()})
        if of_law and "stress" in rest:
            raise InputError("cannot vary by level in a material that has a table by `stress`.", (next(iter(of_law)),))
        strength = own.get("strength") if isinstance(own.get("strength"), dict) else {}
        profiles = of_law | take_profiles(own, SOIL_UNITS) | take_profiles(strength or {}, SOIL_UNITS)
        if not profiles:
            if isinstance(own.get("permeability"), str) and own["permeability"].strip().lower() == FREE:
                own |= {"permeability": None, "drains_freely": True}
            return own | {"law": Material(**rest)}

        def at(level: Array) -> dict[str, Any]:
            def filled(table: Any) -> dict[str, Any]:
                return table | {key: float(profiles[key].at(level)) for key in table.keys() & profiles.keys()}

            return filled(own) | filled(rest) | ({"strength": filled(strength)} if strength else {})

        for level in corners(profiles.values()):
            try:
                if cls.model_validate(at(level) | dict.fromkeys(STATE)).tight and "permeability" in profiles:
                    raise InputError("must be above 0 where it varies by level.", ("permeability",))
            except ValidationError as failure:
                error = explain(failure)
                axis = profiles[str(error.key[-1])].axis if profiles.keys() & set(error.key[-1:]) else None
                there = f"at {axis} = {level[AXES.index(axis)]:g}, " if axis else ""
                raise InputError(there + error.cause, error.key) from None
        return cls._with_law(at(middle(profiles.values()))) | {"profiles": profiles}


def with_series_files(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The tables of a model, with the states of each `series` that is a file written out."""
    soils = dict(tables["materials"]) if isinstance(tables.get("materials"), dict) else {}
    for name, soil in soils.items():
        if isinstance(soil, dict) and isinstance(soil.get("series"), str | Path):
            try:
                units = {key: it.unit for key, it in find_law(with_preset(soil)["law"]).parameters.items()} | SOIL_UNITS
                nested = {} if "cohesion" in soil else dict.fromkeys(Strength.model_fields, "strength")
                soils[name] = soil | {
                    "series": read_series(find_file(str(soil["series"]), folder, True), units, nested)
                }
            except InputError as error:
                raise error if error.place else error.under("materials", name, *["series"] * (not error.key)) from None
    return tables | {"materials": soils} if soils else tables
