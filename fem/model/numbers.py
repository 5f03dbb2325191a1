"""A number of the model that a study varies, named by its path."""

from typing import Any

from fem.model import paths
from fem.model.schema import Spec
from fem.model.soil_keys import RETENTION_UNITS, SOIL_UNITS
from materials.errors import InputError
from materials.support.units import quantity

# Of a bare number, by its key. Any other key is a length.
_UNITS = (
    SOIL_UNITS
    | RETENTION_UNITS
    | {
        "duration": "d",
        "discharge": "m3/d",
        "load": "kPa",
        "pressure": "kPa",
        "vacuum": "kPa",
        "stress": "kPa",
        "lifts": "",
        "slope": "",
        "smear_ratio": "",
        "strain": "",
        "safety": "",
        "rain": "m/d",
        "daily": "m/d",
        "capacity": "m3/d",
    }
)
_UNITS_WITHIN = {"rain": "m/d", "leak": "m3/d", "capacities": "m3/d", "levels": "m"}  # by the key of a stage
_UNCERTAIN_TABLES = ("materials", "regions", "valley", "water", "seepage", "drains", "initial", "stages")


def given_at(tables: dict[str, Any], path: str) -> Any:
    """The value at a path as it was typed, or None if it was left out."""
    holder, key = paths.find(tables, path)
    if isinstance(holder, dict):
        value = holder.get(key)
    else:
        value = holder[key]
    if isinstance(value, list | dict):
        raise InputError("names a table or a list. Name one number in it, such as stages.Fill.load.pressure.")
    return value


def unit_at(spec: Spec, path: str) -> str:
    """The unit of a bare number at a path."""
    # The last key decides, but not the `value` of a profile or the number of a list's item.
    keys = [word for word in path.split(".") if word != "value" and not word.isdecimal()]
    key = keys[-1] if keys else ""
    for name, soil in spec.materials.items():
        if path.startswith(f"materials.{name}.") and key in soil.behaviour.law.parameters:
            return soil.behaviour.law.parameters[key].unit
    holder = keys[-2] if len(keys) > 1 else ""
    if path.startswith("stages.") and holder in _UNITS_WITHIN and key not in ("x", "at"):
        return _UNITS_WITHIN[holder]
    return _UNITS.get(key, "m")


def _is_last_duration(tables: dict[str, Any], path: str) -> bool:
    if not path.endswith(".duration"):
        return False
    holder, _ = paths.find(tables, path)
    return holder is tables["stages"][-1]


def uncertain_number(tables: dict[str, Any], spec: Spec, path: str) -> tuple[float, str]:
    """The value and unit of an entry of [uncertainty.values]."""
    try:
        if path.partition(".")[0] not in _UNCERTAIN_TABLES or path.endswith(".lifts"):
            choices = ", ".join(_UNCERTAIN_TABLES)
            raise InputError(f"must be a path to a number under {choices}, and not a count of lifts.")
        typed = given_at(tables, path)
        if typed is None:
            raise InputError("the model gives no such number. Write its mean value there.")
        if _is_last_duration(tables, path):
            raise InputError("the last stage's duration cannot vary, since every sample ends on the same day.")
        unit = unit_at(spec, path)
        return quantity(typed, unit), unit
    except InputError as error:
        raise error.under("uncertainty", "values", path) from None
