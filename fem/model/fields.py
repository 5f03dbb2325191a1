"""The kinds of value that a model holds, and the base of its tables."""

import re
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from fem.model.file_paths import find_file
from materials.errors import InputError, suggest
from materials.support.units import quantity


def in_unit(unit: str) -> BeforeValidator:
    return BeforeValidator(lambda value: quantity(value, unit))


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple | np.ndarray) else [value]


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise InputError(f"expected two numbers in brackets, not {repr(value)[:80]}.")
    return tuple(value)


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise InputError(f"the first number must be below the second, but they are {pair[0]:g} and {pair[1]:g}.")
    return pair


def _one_in(value: Any) -> Any:
    """A gradient as codes write it: "1/500" or "1:500"."""
    found = re.fullmatch(r"\s*(\d+)\s*(?:[/:]|in)\s*([1-9]\d*)\s*", value) if isinstance(value, str) else None
    return int(found[1]) / int(found[2]) if found else value


def _whole(value: Any) -> int:
    if (number := quantity(value, "")) % 1:
        raise InputError(f"must be a whole number, not {number:g}.")
    return int(number)


def _switch_or_limit(value: Any) -> bool | float:
    if isinstance(value, bool):
        return value
    try:
        limit = quantity(value, "")
    except InputError:
        raise InputError(f"must be true, false, or a limit such as 1.2, not {repr(value)[:80]}.") from None
    if limit <= 0:
        raise InputError(f"a limit must be above 0, not {limit:g}. For none, write true or false.")
    return limit


def _level_or_line(value: Any) -> Any:
    return value if isinstance(value, list | tuple | np.ndarray) else [(0.0, value)]


def _left_to_right(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    steps = np.diff([x for x, _ in points])
    if not points or not ((steps > 0).all() or (steps < 0).all()):
        raise InputError("give a level, or points [[x, y], ...] in order of x.")
    return sorted(points)


def _beside_the_model(path: Path, info: ValidationInfo) -> Path:
    needed = info.field_name in ("file", "profile")  # the others are read only by a study
    return find_file(str(path), (info.context or {}).get("folder", Path()), needed)


Listed = BeforeValidator(_listed)
Pair = BeforeValidator(_pair)
Number = Annotated[float, in_unit("")]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=1)]
Length = Annotated[float, in_unit("m"), Field(gt=-1e9, lt=1e9)]
Size = Annotated[float, in_unit("m"), Field(gt=0, lt=1e9)]
Pressure = Annotated[float, in_unit("kPa"), Field(gt=-1e9, lt=1e9)]
Time = Annotated[float, in_unit("d"), Field(ge=0, lt=1e12)]
UnitWeight = Annotated[float, in_unit("kN/m3"), Field(ge=0, lt=1e6)]
Permeability = Annotated[float, in_unit("m/d"), Field(gt=0, lt=1e9)]
Point = Annotated[tuple[Length, Length], Pair]
Span = Annotated[tuple[Length, Length], Pair, AfterValidator(_rising)]
Ring = Annotated[list[Point], Field(min_length=3)]
Positive = Annotated[Number, Field(gt=0)]
Gradient = Annotated[Number, BeforeValidator(_one_in), Field(gt=0, lt=1)]
Rate = Annotated[float, in_unit("m/d"), Field(gt=0, lt=1e9)]
Angle = Annotated[float, in_unit("degree")]
FilePath = Annotated[Path, AfterValidator(_beside_the_model)]
Line = Annotated[list[Point], BeforeValidator(_level_or_line), AfterValidator(_left_to_right)]
Names = Annotated[list[str], Listed]
SwitchOrLimit = Annotated[bool | float, BeforeValidator(_switch_or_limit)]


def explain(failure: ValidationError) -> InputError:
    """The first of pydantic's complaints, in our words."""
    first = failure.errors()[0]
    key, inner = tuple(first["loc"]), first.get("ctx", {}).get("error")
    key = (*key[:2], *key[3:]) if key[:1] + key[2:3] == ("uncertainty", "parameters") else key
    if isinstance(inner, InputError):
        return inner.under(*key)
    if first["type"] == "missing":
        return InputError(f"the key '{key[-1]}' is missing.", key[:-1])
    if first["type"] == "too_short":
        return InputError(f"needs at least {first['ctx']['min_length']}, but has {first['ctx']['actual_length']}.", key)
    cause = first["msg"].replace("Input should", "must").replace("valid dictionary", "table")
    cause = cause.replace("valid string", "name in quotes").replace("valid list", "list in brackets")
    hint = " Start each stage with [[stages]]." if key == ("stages",) else ""
    return InputError(f"{cause}, not {repr(first['input'])[:80]}.{hint}", key)


class Table(BaseModel):
    """A table of the model. An unknown key is an error that suggests the nearest right one."""

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _gather(cls, data: Any) -> Any:
        if isinstance(data, cls):
            return data
        data = cls.shorthand(data)
        if not isinstance(data, dict):
            raise InputError(f"expected a table of keys and values, not {repr(data)[:80]}.")
        for key in data:
            if key not in cls.model_fields:
                raise InputError(f"unknown key. {suggest(key, cls.model_fields)}", (str(key),))
        return data

    @classmethod
    def shorthand(cls, data: Any) -> Any:
        """The table that a shorter way of writing it stands for."""
        return data
