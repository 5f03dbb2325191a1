"""A number of the model that a study varies, named by its path."""

from typing import Any

from fem.model import paths
from fem.model.schema import Spec
from fem.model.soil import SOIL_UNITS
from materials.errors import InputError
from materials.support.units import quantity

_UNITS = SOIL_UNITS | {"duration": "d", "discharge": "m3/d"}
_UNITS |= dict.fromkeys(("load", "pressure", "vacuum", "stress"), "kPa")
_UNITS |= dict.fromkeys(("lifts", "slope", "smear_ratio", "strain", "safety"), "")
_THE_SITE = ("materials", "regions", "valley", "water", "drains", "initial", "stages")


def given_at(tables: dict[str, Any], path: str) -> Any:
    """As it was typed, or None if it was left out."""
    holder, key = paths.find(tables, path)
    if isinstance(given := holder.get(key) if isinstance(holder, dict) else holder[key], list | dict):
        raise InputError("names a table or a list. Name one number in it, such as stages.Fill.load.pressure.")
    return given


def unit_at(spec: Spec, path: str) -> str:
    """That of a bare number there."""
    key = next((part for part in reversed(path.split(".")) if part != "value" and not part.isdecimal()), "")
    for name, soil in spec.materials.items():
        if path.startswith(f"materials.{name}.") and key in soil.behaviour.law.parameters:
            return soil.behaviour.law.parameters[key].unit
    return _UNITS.get(key, "m")


def uncertain_number(tables: dict[str, Any], spec: Spec, path: str) -> tuple[float, str]:
    """The value and unit of an entry of [uncertainty.values]."""
    try:
        if path.partition(".")[0] not in _THE_SITE or path.endswith(".lifts"):
            raise InputError(f"must be a path to a number under {', '.join(_THE_SITE)}, and not a count of lifts.")
        if (given := given_at(tables, path)) is None:
            raise InputError("the model gives no such number. Write its mean value there.")
        if path.endswith(".duration") and paths.find(tables, path)[0] is tables["stages"][-1]:
            raise InputError("the last stage's duration cannot vary, since every sample ends on the same day.")
        return quantity(given, unit := unit_at(spec, path)), unit
    except InputError as error:
        raise error.under("uncertainty", "values", path) from None
