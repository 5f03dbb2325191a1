"""The keys of [seepage], and those that it adds to a stage."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from fem.model.fields import Line, Point, Size, Span, Table, in_unit
from materials.errors import InputError

_SQUARE_AS_CIRCLE = 1.1803  # the diameter of the circle that has a square's flow net far away, over its side

RainRate = Annotated[float, in_unit("m/d"), Field(ge=0, lt=1e6)]
Discharge = Annotated[float, in_unit("m3/d"), Field(ge=0, lt=1e9)]


class Rain(Table):
    """One `rate`, or a `daily` one for each day from the start of its stage."""

    rate: RainRate | None = None
    daily: Annotated[list[RainRate], Field(min_length=1)] | None = None
    x: Span | None = None

    @classmethod
    def shorthand(cls, data: Any) -> Any:
        return data if isinstance(data, dict) else {"rate": data}

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        if (self.rate is None) == (self.daily is None):
            raise InputError("give either `rate`, or `daily` with a list or a file.")
        return self

    def on_day(self, day: float) -> float:
        """The rate at this time after its stage began."""
        if self.daily:
            return self.daily[min(int(day), len(self.daily) - 1)]
        return self.rate or 0.0

    @property
    def heaviest(self) -> float:
        return max(self.daily or [self.rate or 0.0])


class Leak(Table):
    at: Point
    rate: Discharge


class BlindDrain(Table):
    at: Point
    diameter: Size
    capacity: Discharge | None = None

    @property
    def half_width(self) -> float:
        """Of the square that draws as much water as this circle does."""
        return self.diameter / 2 / _SQUARE_AS_CIRCLE


class Seepage(Table):
    rain: RainRate = 0.0
    levels: dict[str, Line] = Field(default_factory=dict)
    drains: dict[str, BlindDrain] = Field(default_factory=dict)
