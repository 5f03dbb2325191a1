"""The keys under [valley]."""

from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from fem.model.fields import FilePath, Line, Listed, Positive, Ring, Size, Span, Table
from materials.errors import InputError


class Stratum(Table):
    name: str
    material: str
    depth: Line | None = None
    level: Line | None = None
    thickness: Line | None = None

    @model_validator(mode="after")
    def _has_a_base(self) -> Self:
        bases = [line for line in (self.depth, self.level, self.thickness) if line is not None]
        if len(bases) != 1:
            cause = "give one of the `depth` of its base below the ground, its `level`, or its `thickness`."
            raise InputError(cause)
        for key in ("depth", "thickness"):
            line = getattr(self, key)
            if line is None:
                continue
            values = [value for _, value in line]
            if min(values) < 0 or max(values) == 0:
                raise InputError("must be greater than 0 somewhere, and nowhere negative.", (key,))
        return self


class Zone(Table):
    """The soil within all the limits that are given."""

    name: str
    material: str
    x: Span | None = None
    y: Span | None = None
    depth: Size | None = None
    polygon: Ring | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not (self.x or self.y or self.depth or self.polygon):
            raise InputError("needs at least one limit: x, y, depth or polygon.")
        return self


class Fill(Table):
    material: str
    level: Line
    name: str = "fill"
    crest: Span | None = None
    slope: Positive | None = None
    cut: StrictBool = False
    zones: Annotated[list[Zone], Listed] = Field(default_factory=list)

    @model_validator(mode="after")
    def _slopes_start_at_a_crest(self) -> Self:
        if (self.crest is None) != (self.slope is None):
            raise InputError("give `crest` = [left, right] and `slope` (horizontal per vertical) together.")
        return self


class Valley(Table):
    profile: FilePath | None = None
    columns: Annotated[list[str | int], Field(min_length=2, max_length=2)] | None = None
    decimal: str | None = None
    layer: str | None = None
    unit: str | None = None
    points: Line | None = None
    strata: list[Stratum] = Field(default_factory=list)
    fill: Fill | None = None
    zones: Annotated[list[Zone], Listed] = Field(default_factory=list)
