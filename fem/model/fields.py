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

Key = tuple[str | int, ...]  # the way to a value, such as ("stages", 0, "load")


def in_unit(unit: str) -> BeforeValidator:
    """Convert a value to this unit, which is also that of a bare number."""
    return BeforeValidator(lambda value: quantity(value, unit))


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _shown(value: Any) -> str:
    """A wrong value, cut short for a message."""
    return repr(value)[:80]


def _listed(value: Any) -> Any:
    return value if _is_sequence(value) else [value]


def _pair(value: Any) -> Any:
    if not _is_sequence(value) or len(value) != 2:
        raise InputError(f"expected two numbers in brackets, not {_shown(value)}.")
    return tuple(value)


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    first, second = pair
    if first >= second:
        raise InputError(f"the first number must be below the second, but they are {first:g} and {second:g}.")
    return pair


def _one_in(value: Any) -> Any:
    """A gradient as codes write it: "1/500", "1:500" or "1 in 500"."""
    if not isinstance(value, str):
        return value
    ratio = re.fullmatch(r"\s*(?P<rise>\d+)\s*(?:[/:]|in)\s*(?P<run>[1-9]\d*)\s*", value)
    if not ratio:
        return value
    return int(ratio["rise"]) / int(ratio["run"])


def _whole(value: Any) -> int:
    number = quantity(value, "")
    if number % 1:
        raise InputError(f"must be a whole number, not {number:g}.")
    return int(number)


def _switch_or_limit(value: Any) -> bool | float:
    if isinstance(value, bool):
        return value
    try:
        limit = quantity(value, "")
    except InputError:
        raise InputError(f"must be true, false, or a limit such as 1.2, not {_shown(value)}.") from None
    if limit <= 0:
        raise InputError(f"a limit must be above 0, not {limit:g}. For none, write true or false.")
    return limit


def _level_or_line(value: Any) -> Any:
    """A level is a line of one point, since a line is held level beyond its ends."""
    return value if _is_sequence(value) else [(0.0, value)]


def _left_to_right(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    steps = np.diff([x for x, _ in points])
    in_order = (steps > 0).all() or (steps < 0).all()
    if not points or not in_order:
        raise InputError("give a level, or points [[x, y], ...] in order of x.")
    return sorted(points)


def _beside_the_model(path: Path, info: ValidationInfo) -> Path:
    context = info.context or {}
    needed = info.field_name in ("file", "profile")  # the others are read only by a study
    return find_file(str(path), context.get("folder", Path()), needed)


Listed = BeforeValidator(_listed)
Pair = BeforeValidator(_pair)
Number = Annotated[float, in_unit("")]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=1)]
Length = Annotated[float, in_unit("m"), Field(gt=-1e9, lt=1e9)]
Size = Annotated[float, in_unit("m"), Field(gt=0, lt=1e9)]
Pressure = Annotated[float, in_unit("kPa"), Field(gt=-1e9, lt=1e9)]
Time = Annotated[float, in_unit("d"), Field(ge=0, lt=1e12)]
UnitWeight = Annotated[float, in_unit("kN/m3"), Field(ge=0, lt=1e6)]
Density = Annotated[float, in_unit("g/cm3"), Field(gt=0, lt=3)]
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


# pydantic's words, and ours.
_WORDING = {
    "Input should": "must",
    "valid dictionary": "table",
    "valid string": "name in quotes",
    "valid list": "list in brackets",
}


def _as_written(key: Key) -> Key:
    """Without the `parameters` that `Uncertainty.shorthand` puts in, and the user never wrote."""
    if len(key) > 2 and key[0] == "uncertainty" and key[2] == "parameters":
        return key[:2] + key[3:]
    return key


def explain(failure: ValidationError) -> InputError:
    """The first of pydantic's complaints, in our words."""
    complaint = failure.errors()[0]
    key = _as_written(tuple(complaint["loc"]))
    details = complaint.get("ctx", {})
    if isinstance(details.get("error"), InputError):  # from one of our own validators
        return details["error"].under(*key)
    if complaint["type"] == "missing":
        return InputError(f"the key '{key[-1]}' is missing.", key[:-1])
    if complaint["type"] == "too_short":
        return InputError(f"needs at least {details['min_length']}, but has {details['actual_length']}.", key)

    requirement = complaint["msg"]
    for theirs, ours in _WORDING.items():
        requirement = requirement.replace(theirs, ours)
    cause = f"{requirement}, not {_shown(complaint['input'])}."
    if key == ("stages",):
        cause += " Start each stage with [[stages]]."
    return InputError(cause, key)


class Table(BaseModel):
    """A table of the model. An unknown key is an error that suggests the nearest right one."""

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, cls):
            return data
        data = cls.shorthand(data)
        if not isinstance(data, dict):
            raise InputError(f"expected a table of keys and values, not {_shown(data)}.")
        for key in data:
            if key not in cls.model_fields:
                raise InputError(f"unknown key. {suggest(key, cls.model_fields)}", (str(key),))
        return data

    @classmethod
    def shorthand(cls, data: Any) -> Any:
        """The table that a shorter way of writing it stands for."""
        return data
