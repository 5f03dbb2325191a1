"""A material's `retention`: how much water it holds under suction, and how readily that flows."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fem.model.fields import Number, Table, in_unit
from materials.errors import InputError
from materials.support.arrays import Array

OVEN_DRY = 1e5  # m of suction
# Beyond this many times 1/alpha, Gardner's curve goes on as a power of the suction, or it would round to zero.
_GARDNER_TAIL = 30.0
_TINY = 1e-300


class Retention(Table):
    """The curves of (S2) in docs/theory.md. Suction is in metres of water, and is not negative."""

    curve: Literal["van-genuchten", "gardner"] = "van-genuchten"
    alpha: Annotated[float, in_unit("1/m"), Field(ge=1e-3, le=1e3)]
    n: Annotated[Number, Field(ge=1.02, le=10)] | None = None
    porosity: Annotated[Number, Field(gt=0, lt=1)]
    residual: Annotated[Number, Field(ge=0)]

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True)

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if self.curve == "gardner" and self.n is not None:
            raise InputError("is no part of Gardner's curve. Leave it out.", ("n",))
        if self.curve != "gardner" and self.n is None:
            raise InputError("the key 'n' is missing.")
        if self.residual >= self.porosity:
            cause = f"must be below the porosity of {self.porosity:g}. It is a volume of water over that of the soil."
            raise InputError(cause, ("residual",))
        return self

    def effective_saturation(self, suction: Array) -> Array:
        scaled = self.alpha * suction
        if self.n is None:
            tail = (_GARDNER_TAIL / np.maximum(scaled, _GARDNER_TAIL)) ** _GARDNER_TAIL
            return np.asarray(np.exp(-np.minimum(scaled, _GARDNER_TAIL)) * tail)
        return np.asarray((1 + scaled**self.n) ** (1 / self.n - 1))

    def relative_permeability(self, suction: Array) -> Array:
        effective = self.effective_saturation(suction)
        if self.n is None:
            return effective
        m = 1 - 1 / self.n
        power = (self.alpha * suction) ** self.n + _TINY
        connected = -np.expm1(-m * np.log1p(1 / power))  # 1 - (1 - Se^(1/m))^m, which keeps its digits in dry soil
        return np.asarray(np.sqrt(effective) * connected**2)

    def water_content(self, suction: Array) -> Array:
        """By volume."""
        return self.residual + (self.porosity - self.residual) * self.effective_saturation(suction)

    @property
    def least_saturation(self) -> float:
        """That of oven-dry soil."""
        return float(self.water_content(np.array(OVEN_DRY))) / self.porosity
