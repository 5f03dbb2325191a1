"""A material's keys: a law, with what the ground adds to it."""

from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, StrictBool, ValidationError, model_validator

from fem.model.fields import Angle, Number, Permeability, Positive, Pressure, Table, UnitWeight, explain, in_unit
from fem.model.profiles import Profile, take_profiles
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
    "initial_K0": "",
}


class Strength(Table):
    cohesion: Annotated[Pressure, Field(ge=0)]
    friction_angle: Annotated[Angle, Field(ge=0, le=70)]
    dilatancy: Annotated[Angle, Field(ge=0)] = 0.0
    tension: Annotated[Pressure, Field(ge=0)] = 0.0

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.cohesion == self.friction_angle == 0:
            raise InputError("cohesion and friction_angle cannot both be 0.")
        if self.dilatancy > self.friction_angle:
            raise InputError(f"cannot be above the friction angle of {self.friction_angle:g} degrees.", ("dilatancy",))
        return self


class Soil(Table):
    """A law with what the ground adds to it: weight, permeability and strength."""

    law: Material
    unit_weight: UnitWeight
    saturated_unit_weight: UnitWeight | None = None
    permeability: Annotated[float, in_unit("m/d"), Field(ge=0, lt=1e9)] | None = None
    cv: Annotated[float, in_unit("m2/d"), Field(gt=0, lt=1e9)] | None = None
    ch: Annotated[float, in_unit("m2/d"), Field(gt=0, lt=1e9)] | None = None
    saturated: StrictBool = False
    wetted: str | None = None
    horizontal_permeability: Permeability | None = None
    Ck: Positive | None = None
    void_ratio: Positive | None = None
    cohesion: Annotated[Pressure, Field(ge=0)] | None = None
    friction_angle: Annotated[Angle, Field(ge=0, lt=90)] | None = None
    strength: Strength | None = None
    initial_K0: Annotated[Number, Field(ge=0, le=10)] | None = None
    profiles: dict[str, Profile] = Field(default_factory=dict)  # made from keys given by level, which hold their middle

    def to_dict(self) -> dict[str, Any]:
        """Its keys in m, kPa and days."""
        own = {
            key: getattr(self, key)
            for key, field in type(self).model_fields.items()
            if key not in ("law", "profiles") and getattr(self, key) != field.default
        }
        table = self.law.to_dict() | own | ({"strength": dict(self.strength)} if self.strength else {})
        for key, profile in self.profiles.items():
            (table["strength"] if key in table.get("strength", ()) else table)[key] = profile._asdict()
        return table

    def at(self, key: str, y: Array, default: float = np.nan) -> Array:
        """One of its own keys, or its strength's, at these levels."""
        if key in self.profiles:
            return self.profiles[key].at(y)
        if key == "saturated_unit_weight" and self.saturated_unit_weight is None:
            return self.at("unit_weight", y)
        value = (
            getattr(self.strength, key, None)
            if self.strength and key in Strength.model_fields
            else getattr(self, key, None)
        )
        return np.full(np.shape(y), default if value is None else value, dtype=float)

    def kernel(self, size: int, levels: Array) -> Kernel:
        """Its law's, for points at these levels. The law is resolved at up to 200, and blended between those."""
        varying = [key for key in self.profiles if key in self.behaviour.parameters]
        derived = self._attracts and self.profiles.keys() & {"cohesion", "friction_angle"}
        if not (varying or derived):
            return self.behaviour.kernel(size)
        from scipy.sparse import csr_array

        knots = np.concatenate([self.profiles[key].y for key in (*varying, *(derived or ()))])
        y = np.unique(np.append(np.linspace(levels.min(), levels.max(), min(len(levels) // 3, 200) + 2), knots))
        places, points = np.interp(levels, y, np.arange(len(y))), np.arange(len(levels))
        below = np.minimum(places.astype(int), len(y) - 2)
        shares = csr_array(
            (np.append(1 + below - places, places - below), (np.tile(points, 2), np.append(below, below + 1))),
            (len(points), len(y)),
        )
        values = {key: self.at(key, y) for key in varying} | ({"attraction": self._attraction(y)} if derived else {})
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

    def _attraction(self, y: Array) -> Array:
        friction = np.tan(np.radians(self.at("friction_angle", y)))
        return self.at("cohesion", y) / np.where(friction > 0, friction, np.inf)

    @cached_property
    def behaviour(self) -> Behaviour:
        """Of its law, with the numbers that vary by level at their middle."""
        if not self._attracts:
            return behaviour(self.law)
        middle = np.mean([level for profile in self.profiles.values() for level in profile.y] or [0])
        return behaviour(self.law.replace(attraction=float(self._attraction(np.array(middle)))))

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
        """The cohesion and friction angle against which mobilised strength is shown, whether or not they act."""
        given = self.strength or self
        return None if given.cohesion is None else (given.cohesion, given.friction_angle or 0.0)

    @model_validator(mode="after")
    def _parts_go_together(self) -> Self:
        for key in ("permeability", "horizontal_permeability", "Ck") if self.cv else ():
            if getattr(self, key) is not None:
                hint = " For sideways flow, give `ch`." * (key == "horizontal_permeability")
                raise InputError(
                    f"sets the permeability and how it falls, so `{key}` cannot be given too.{hint}", ("cv",)
                )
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
        for key in ("cohesion", "friction_angle") if self.strength else ():
            if getattr(self, key) is not None:
                raise InputError("only reports, and `strength` acts. Give one of them, not both.", (key,))
        if (self.cohesion is None) != (self.friction_angle is None) or self.cohesion == self.friction_angle == 0:
            raise InputError("give both cohesion and friction_angle, and not both 0.")
        return self

    @classmethod
    def shorthand(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        own = {key: value for key, value in data.items() if key in cls.model_fields and key not in ("law", "profiles")}
        rest = with_preset({str(key): value for key, value in data.items() if key not in own})
        parameters = find_law(rest["law"]).parameters
        for key in rest:
            if key not in (*parameters, *OPTIONS):
                known = [*parameters, *OPTIONS, *(key for key in cls.model_fields if key != "profiles")]
                raise InputError(f"unknown key for the law '{rest['law']}'. {suggest(key, known)}", (key,))
        of_law = take_profiles(rest, {key: parameter.unit for key, parameter in parameters.items()})
        if of_law and "stress" in rest:
            raise InputError("cannot vary by level in a material that has a table by `stress`.", (next(iter(of_law)),))
        strength = own.get("strength") if isinstance(own.get("strength"), dict) else {}
        profiles = of_law | take_profiles(own, SOIL_UNITS) | take_profiles(strength or {}, SOIL_UNITS)
        if not profiles:
            return own | {"law": Material(**rest)}

        def at(level: float) -> dict[str, Any]:
            def filled(table: Any) -> dict[str, Any]:
                return table | {key: float(profiles[key].at(level)) for key in table.keys() & profiles.keys()}

            return filled(own) | filled(rest) | ({"strength": filled(strength)} if strength else {})

        levels = sorted({level for profile in profiles.values() for level in profile.y})
        for level in levels:
            try:
                if cls.model_validate(at(level)).tight and "permeability" in profiles:
                    raise InputError("must be above 0 where it varies by level.", ("permeability",))
            except ValidationError as failure:
                error = explain(failure)
                there = f"at y = {level:g}, " if profiles.keys() & set(error.key[-1:]) else ""
                raise InputError(there + error.cause, error.key) from None
        return cls.shorthand(at((levels[0] + levels[-1]) / 2)) | {"profiles": profiles}
