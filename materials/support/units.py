"""Values with units, converted to metres, kilopascals and days."""

import contextlib
import functools
import json
import logging
import math
import numbers
import re
import unicodedata
from pathlib import Path
from typing import Any, cast

from materials.errors import InputError
from materials.support import cache

_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_NAME_AND_POWER = re.compile(r"([^\W\d]+|%|°|1)(?:(?:\^|\*\*)?(-?\d))?")
_OPERATOR = re.compile(r"\s*(/|(?<!\*)\*(?!\*)|[·⋅.])\s*|\s+")  # a space multiplies too
_SQUARED = r"(?:\^|\*\*)?2"
_DENSITY = re.compile(r"(kg|g|t|tonnes?|Mg|lbs?) ?/ ?(m|cm|dm|ft)(\^|\*\*)?[3³]|g ?/ ?(cc|m[lL])")
_MILLIPASCAL_TIME = re.compile(r"mPa\W*(s|sec|min|h|hr|d|day|month|year)\b")
_MAX_UNIT_LENGTH = 60
_POUNDS_PER_SQUARE_FOOT = {"psf": 1, "ksf": 1000, "tsf": 2000}

# pint's name for a unit, by its spelling in lower case.
# pint is case-sensitive, and reads some common misspellings as other units.
_SPELLINGS = {"kpa": "kPa", "mpa": "MPa", "gpa": "GPa", "kn": "kN", "°": "degree", "1": "dimensionless"}
_SPELLINGS |= {name: name for name in ("s", "min", "h", "d", "day", "month", "year")}
_SPELLINGS |= {name: name for name in ("mm", "cm", "m", "kg", "kgf", "psf", "ksf", "tsf", "pcf")}

# A mass on an area stands for its weight. A plain "ton" is the short one only on a square foot.
_WEIGHTS = {
    ("kg", "cm"): "kgf",
    ("kg", "m"): "kgf",
    ("t", "m"): "tf",
    ("lb", "ft"): "lbf",
    ("lb", "in"): "lbf",
    ("ton", "ft"): "force_ton",
    ("tons", "ft"): "force_ton",
}


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for name, pounds in _POUNDS_PER_SQUARE_FOOT.items():
        registry.define(f"{name} = {pounds} * force_pound / foot ** 2")
    registry.define("pcf = force_pound / foot ** 3")
    return registry


def _parse_unit(text: str) -> Any:
    """Multiply and divide named units from left to right. The text never reaches an expression evaluator."""
    pieces = _OPERATOR.split(text.strip())
    terms = pieces[::2]
    operators = ["*", *pieces[1::2]]
    unit = _registry().Unit("")
    for operator, term in zip(operators, terms, strict=True):
        match = _NAME_AND_POWER.fullmatch(term or "1")  # "/day" is 1/day
        if not match or len(text) > _MAX_UNIT_LENGTH:
            raise InputError(f"cannot read the unit '{text[:_MAX_UNIT_LENGTH]}'. Write it like 'MPa*h' or 'kN/m3'.")
        name, power = match.groups()
        try:
            named_unit = _registry().Unit(_SPELLINGS.get(name.lower(), name)) ** int(power or 1)
        except Exception:  # pint raises many unrelated types for a name that it does not know
            raise InputError(f"unknown unit '{name}'.") from None
        if operator == "/":
            unit = unit / named_unit
        else:
            unit = unit * named_unit
    return unit


def _as_weight(text: str) -> str:
    """kg/cm2 as kgf/cm2, and the same for a compressibility in cm2/kg."""
    for (mass, length), force in _WEIGHTS.items():
        text = re.sub(rf"\b{mass} ?/ ?{length}{_SQUARED}\b", f"{force}/{length}2", text, flags=re.I)
        text = re.sub(rf"\b{length}{_SQUARED} ?/ ?{mass}\b", f"{length}2/{force}", text, flags=re.I)
    return text


def _is_weighed(unit: str, target: str) -> bool:
    """Whether a density is given where a unit weight is wanted."""
    return target == "kN/m3" and bool(_DENSITY.fullmatch(unit))


@functools.cache
def _say_weighed(value: str, weight: float) -> None:
    logging.getLogger("creepfem").info("The density %s is taken as a unit weight of %.4g kN/m3.", value, weight)


def _convert(unit: str, target: str) -> float:
    if _MILLIPASCAL_TIME.match(unit):
        raise InputError(
            f"'{unit}' is in millipascals, as for water, and is almost surely a slip for 'M{unit[1:]}'. "
            "Write that, or give the viscosity in Pa*s."
        )
    plain = unicodedata.normalize("NFKC", unit).replace("−", "-")
    source = _parse_unit(_as_weight(plain))
    wanted = _parse_unit(target)
    if _is_weighed(unit, target):
        source *= _registry().standard_gravity
    # To pint an angle is a plain number, so the dimensions do not tell those two apart.
    is_angle = "deg" in unit or unit in ("°", "rad")
    wants_angle = target == "degree"
    if source.dimensionality != wanted.dimensionality or is_angle != wants_angle:
        raise InputError(f"'{unit}' is the wrong kind of unit: this needs {target or 'a plain number'}.")
    return float(_registry().Quantity(1.0, source).to(wanted).magnitude)


@functools.cache
def factor(unit: str, target: str) -> float:
    """How many of `target` make one `unit`.

    Answers are kept on disk, because starting pint adds a sixth to the time of a column.
    """
    if unit == target:
        return 1.0
    this_code = cache.files_digest(Path(__file__))
    file = cache.folder() / "units" / cache.digest(this_code, unit, target)
    with contextlib.suppress(OSError, ValueError):
        stored = json.loads(file.read_text(encoding="utf-8"))
        return float.fromhex(stored[0])
    size = _convert(unit, target)
    cache.publish(file, json.dumps([size.hex()]).encode())
    return size


def _from_text(text: str, target: str) -> float:
    match = _NUMBER_AND_UNIT.fullmatch(text)
    if not match or match[2].startswith(","):
        example = f'"12.5 {target}"' if target else "0.5"
        raise InputError(f"cannot read '{text[:80]}' as a number. Write it like {example}.")
    digits, unit = match.groups()
    number = float(digits)
    if unit:
        number *= factor(unit, target)
    number = float(f"{number:.15g}")  # so that "240 h" is exactly 10 days
    if _is_weighed(unit, target):
        _say_weighed(text, number)
    return number


def quantity(value: object, unit: str) -> float:
    """A finite number in `unit`, from a bare number (already in it) or a string such as "12 MPa"."""
    if isinstance(value, str):
        number = _from_text(value, unit)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        fits_a_float = -1e300 < cast(float, value) < 1e300
        number = float(value) if fits_a_float else math.inf
    else:
        expected = f"a number in {unit}" if unit else "a number"
        raise InputError(f"expected {expected}, not {repr(value)[:80]}.")
    if not math.isfinite(number):
        raise InputError(f"{str(value)[:80]} is not a finite number.")
    return number


def option(value: float | str, unit: str, name: str) -> float:
    """The `quantity` that an option gives. An error names the option."""
    try:
        return quantity(value, unit)
    except InputError as error:
        raise InputError(error.cause, place=name) from None
