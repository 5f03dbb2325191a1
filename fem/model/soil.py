"""A material's keys: a law, with what the ground adds to it."""

import copy
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from fem.model.collapse import CollapseCurve
from fem.model.fields import Angle, Density, Number, Permeability, Positive, Pressure, Table, UnitWeight, in_unit
from fem.model.profiles import Profile, middle, sampled
from fem.model.retention import Retention
from fem.model.series import STATE, STATE_KEYS, at_its_state
from fem.model.soil_keys import FREE, soil_fields
from materials.behaviour import Behaviour
from materials.errors import InputError
from materials.kernel import Kernel
from materials.material import Material, behaviour
from materials.support.arrays import Array

# The keys of a strength that the analysis uses.
MOHR_COULOMB = ("cohesion", "friction_angle", "dilatancy", "tension")
SU_EXPONENT = 0.8  # of OCR, as is usual for clays

# Fields of a Soil that are not keys as a user gives them.
_DERIVED = ("law", "profiles", "beyond_series", "drains_freely")
_ROCK_MODULUS = 5e5  # kPa, which is stiffer than any soil
_ROCK_TEST_STRESS = 100.0  # kPa, at which that modulus is taken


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
            cause = f"cannot be above the friction angle of {self.friction_angle:g} degrees."
            raise InputError(cause, ("dilatancy",))
        for key in ("su_exponent", "su_least"):
            if getattr(self, key) is not None and self.su_ratio is None:
                raise InputError("needs `su_ratio` beside it.", (key,))
        return self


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
    retention: Retention | None = None
    saturation: Annotated[Number, Field(gt=0, le=1)] | None = None
    series: list[dict[str, Any]] | None = None
    compaction: Number | None = None
    dry_density: Density | None = None
    max_dry_density: Density | None = None
    water_content: Number | None = None
    # The fraction by which its curve passes outside those of its tested neighbours.
    beyond_series: float = 0.0
    # The keys that are given by level. Their own fields hold their values in the middle.
    profiles: dict[str, Profile] = Field(default_factory=dict)

    @classmethod
    def shorthand(cls, data: Any) -> Any:
        """A user writes the law's keys, profiles and a series among the soil's own."""
        if not isinstance(data, dict):
            return data
        key_names = [key for key in cls.model_fields if key not in _DERIVED]
        if data.get("series") is not None:
            table, series_fields = at_its_state(data, cls.model_validate)
            return soil_fields(table, key_names, cls.model_validate) | series_fields
        for key in STATE_KEYS:
            if data.get(key) is not None:
                raise InputError("chooses among tested states, so it needs a `series` of them.", (key,))
        return soil_fields(data, key_names, cls.model_validate)

    def to_dict(self) -> dict[str, Any]:
        """Its keys as a user could give them, in m, kPa and days."""
        table = copy.deepcopy(self.law.to_dict() | self._keys_beside_law())
        for key, profile in self.profiles.items():
            if key in table.get("strength", ()):
                table["strength"][key] = profile.to_dict()
            else:
                table[key] = profile.to_dict()
        if self.series:  # what that gives is not said again
            for key in self.series[0]:
                if key not in STATE:
                    table.pop(key, None)
        return table

    def _keys_beside_law(self) -> dict[str, Any]:
        """Those that are not at their defaults."""
        keys = {}
        for key, field in type(self).model_fields.items():
            if key not in _DERIVED and getattr(self, key) != field.default:
                keys[key] = getattr(self, key)
        if self.drains_freely:
            keys["permeability"] = FREE
        if self.cohesion is not None:  # the strength was made from `cohesion` and `friction_angle`
            keys.pop("strength", None)
        elif self.strength:
            keys["strength"] = self.strength.to_dict()
        if self.collapse:
            keys["collapse"] = self.collapse.to_dict()
        if self.retention:
            keys["retention"] = self.retention.to_dict()
        return keys

    def changed(self, **fields: Any) -> "Soil":
        """A copy with other fields, which are not checked."""
        other = self.model_copy(update=fields)
        vars(other).pop("behaviour", None)  # which was cached for the old fields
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
        if self.strength and key in Strength.model_fields:
            value = getattr(self.strength, key, None)
        else:
            value = getattr(self, key, None)
        if value is None:
            value = default
        return np.full(levels.shape[:-1], value, dtype=float)

    def kernel(self, size: int, levels: Array) -> Kernel:
        """Its law's kernel, for points at these levels.

        A law that varies by level is resolved on a grid of levels, and interpolated between them.
        """
        law_keys = [key for key in self.profiles if key in self.behaviour.parameters]
        attraction_keys = []
        if self._attraction_from_strength:
            attraction_keys = [key for key in ("cohesion", "friction_angle") if key in self.profiles]
        if not law_keys and not attraction_keys:
            return self.behaviour.kernel(size)

        profiles = [self.profiles[key] for key in law_keys + attraction_keys]
        grid, interpolation = sampled(profiles, levels)
        values = {key: self.at(key, grid) for key in law_keys}
        if attraction_keys:
            values["attraction"] = self._attraction(grid)
        return self.behaviour.kernel_for_points(size, values, interpolation)

    @property
    def varies_with_depth(self) -> bool:
        axes = [profile.axis for profile in self.profiles.values()]
        if self.collapse and self.collapse.axis:
            axes.append(self.collapse.axis)
        return "depth" in axes

    @property
    def permeable(self) -> bool:
        """Whether it can consolidate."""
        return bool(self.permeability or self.cv)

    @property
    def tight(self) -> bool:
        return self.permeability == 0

    @property
    def _attraction_from_strength(self) -> bool:
        """Whether its law has an `attraction` that is not given, and is to be taken from the strength."""
        if not self.strength:
            return False
        return "attraction" in behaviour(self.law).parameters and "attraction" not in self.law.to_dict()

    def _attraction(self, levels: Array) -> Array:
        """c cot(phi), or zero where there is no friction."""
        tan_phi = np.tan(np.radians(self.at("friction_angle", levels)))
        return self.at("cohesion", levels) / np.where(tan_phi > 0, tan_phi, np.inf)

    @cached_property
    def behaviour(self) -> Behaviour:
        """Of its law, with the numbers that vary by level at their middle."""
        if not self._attraction_from_strength:
            return behaviour(self.law)
        attraction = self._attraction(middle(self.profiles.values()))
        return behaviour(self.law.replace(attraction=float(attraction)))

    def __getstate__(self) -> dict[Any, Any]:
        """Without the cached `behaviour`."""
        state = super().__getstate__()
        fields = {key: value for key, value in state["__dict__"].items() if key != "behaviour"}
        return state | {"__dict__": fields}

    @property
    def is_rock(self) -> bool:
        """Whether it is stiffer than any soil."""
        if not self.behaviour.recoverable:
            return False
        kernel = self.behaviour.kernel(1)
        at_rest = kernel.at_rest(np.array([_ROCK_TEST_STRESS]))
        return bool(kernel.modulus(at_rest)[0] >= _ROCK_MODULUS)

    @property
    def initial_void_ratio(self) -> float | None:
        return self.void_ratio or self.behaviour.void_ratio

    @property
    def reported_strength(self) -> tuple[float, float] | None:
        """The cohesion and friction angle that are shown. In a run from an earlier release, they may not act."""
        holder = self.strength or self
        if holder.cohesion is None:
            return None
        return holder.cohesion, holder.friction_angle or 0.0

    @model_validator(mode="after")
    def _drains_in_one_way(self) -> Self:
        """Flow is free, or is set by `cv`, or by `permeability`. No key may contradict that."""
        if self.drains_freely:
            for key in ("cv", "horizontal_permeability", "Ck", "saturated"):
                if getattr(self, key):
                    raise InputError(f'contradicts `permeability` = "{FREE}".', (key,))
        if self.cv:
            for key in ("permeability", "horizontal_permeability", "Ck"):
                if getattr(self, key) is None:
                    continue
                cause = f"sets the permeability and how it falls, so `{key}` cannot be given too."
                if key == "horizontal_permeability":
                    cause += " For sideways flow, give `ch`."
                raise InputError(cause, ("cv",))
        if self.collapse and self.tight:
            raise InputError("contradicts `permeability` = 0, which lets no water in.", ("collapse",))
        return self

    @model_validator(mode="after")
    def _has_the_flow_that_its_keys_need(self) -> Self:
        if self.strength and self.strength.su_ratio and not self.permeable:
            cause = "is the undrained strength of soil that consolidates, so it needs a `permeability` or `cv`."
            raise InputError(cause, ("strength", "su_ratio"))
        if self.ch and not self.cv:
            cause = "needs `cv` beside it. With `permeability`, give `horizontal_permeability`."
            raise InputError(cause, ("ch",))
        for key in ("horizontal_permeability", "Ck", "saturated"):
            if getattr(self, key) and not self.permeable:
                if self.tight:
                    raise InputError("contradicts `permeability` = 0.", (key,))
                raise InputError("needs `permeability`, the vertical one, beside it.", (key,))
        return self

    @model_validator(mode="after")
    def _has_its_weight_and_voids(self) -> Self:
        if self.saturated_unit_weight is not None and self.saturated_unit_weight < self.unit_weight:
            cause = (
                f"cannot be below `unit_weight` = {self.unit_weight:g} kN/m3. Give the total weight, not the buoyant."
            )
            raise InputError(cause, ("saturated_unit_weight",))
        if self.Ck and not self.initial_void_ratio:
            raise InputError(f"needs `void_ratio`, since the law '{self.law.law}' has no e0.", ("Ck",))
        return self

    @model_validator(mode="after")
    def _starts_on_its_retention_curve(self) -> Self:
        if self.saturation is None:
            return self
        if not self.retention:
            raise InputError("is for seepage, so it needs `retention` beside it.", ("saturation",))
        least = self.retention.least_saturation
        if self.saturation <= least:
            cause = f"must be above {least:.3g}, which its `retention` curve gives for oven-dry soil."
            raise InputError(cause, ("saturation",))
        return self

    @model_validator(mode="after")
    def _strength_from_its_keys(self) -> Self:
        """`cohesion` and `friction_angle` mean the same outside `strength` as within it."""
        for key in ("cohesion", "friction_angle"):
            if self.strength and getattr(self, key) is not None:
                raise InputError("is given within `strength` too. Give it only there.", (key,))
        only_one = (self.cohesion is None) != (self.friction_angle is None)
        if only_one or self.cohesion == self.friction_angle == 0:
            raise InputError("give both cohesion and friction_angle, and not both 0.")
        if self.cohesion is not None and self.friction_angle is not None:
            strength = Strength.model_construct(cohesion=self.cohesion, friction_angle=self.friction_angle)
            vars(self)["strength"] = strength  # the table is frozen against plain assignment
        return self
