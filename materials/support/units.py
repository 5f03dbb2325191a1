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

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_FACTOR = re.compile(r"([^\W\d]+|%|°|1)(?:(?:\^|\*\*)?(-?\d))?")
_MAX_UNIT_LENGTH = 60
# pint is case-sensitive, and reads some common misspellings as other units.
_SPELLINGS = {"kpa": "kPa", "mpa": "MPa", "gpa": "GPa", "kn": "kN", "°": "degree", "1": "dimensionless"}
_SPELLINGS |= {name: name for name in ("s", "min", "h", "d", "day", "month", "year", "mm", "cm", "m", "kg", "kgf")}
_PER_SQUARE_FOOT = {"psf": 1, "ksf": 1000, "tsf": 2000}  # pounds
_SPELLINGS |= {name: name for name in (*_PER_SQUARE_FOOT, "pcf")}
# A mass on an area stands for its weight. A plain "ton" is the short one only on a square foot.
_WEIGHTS = {("kg", "cm"): "kgf", ("kg", "m"): "kgf", ("t", "m"): "tf", ("lb", "ft"): "lbf", ("lb", "in"): "lbf"}
_WEIGHTS |= {(ton, "ft"): "force_ton" for ton in ("ton", "tons")}
_SQUARED = r"(?:\^|\*\*)?2"


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for name, pounds in _PER_SQUARE_FOOT.items():
        registry.define(f"{name} = {pounds} * force_pound / foot ** 2")
    registry.define("pcf = force_pound / foot ** 3")
    return registry


def _parse_unit(text: str) -> Any:
    """Multiply and divide named units from left to right. The text never reaches an expression evaluator."""
    pieces = re.split(r"\s*(/|(?<!\*)\*(?!\*)|[·⋅.])\s*|\s+", text.strip())
    unit = _registry().Unit("")
    for operator, piece in zip(["*", *pieces[1::2]], pieces[::2], strict=True):
        if not piece and len(pieces) != 1 and piece is pieces[0] and pieces[1] == "/":
            continue
        match = _FACTOR.fullmatch(piece or "1")
        if not match or len(text) > _MAX_UNIT_LENGTH:
            raise InputError(f"cannot read the unit '{text[:_MAX_UNIT_LENGTH]}'. Write it like 'MPa*h' or 'kN/m3'.")
        name = _SPELLINGS.get(match[1].lower(), match[1])
        try:
            part = _registry().Unit(name) ** int(match[2] or 1)
        except Exception:  # pint raises many unrelated types for a name that it does not know
            raise InputError(f"unknown unit '{match[1]}'.") from None
        unit = unit / part if operator == "/" else unit * part
    return unit


@functools.cache
def factor(unit: str, target: str) -> float:
    """How many of `target` make one `unit`. Answers are kept on disk: starting pint adds a sixth to a column."""
    if unit == target:
        return 1.0
    note = cache.folder() / "units" / cache.digest(cache.files_digest(Path(__file__)), unit, target)
    with contextlib.suppress(OSError, ValueError):
        return float.fromhex(json.loads(note.read_text(encoding="utf-8"))[0])
    found = _convert(unit, target)
    cache.publish(note, json.dumps([found.hex()]).encode())
    return found


def _as_weight(text: str) -> str:
    """kg/cm2 as kgf/cm2, and the same for a compressibility in cm2/kg."""
    for (mass, length), force in _WEIGHTS.items():
        text = re.sub(rf"\b{mass} ?/ ?{length}{_SQUARED}\b", f"{force}/{length}2", text, flags=re.I)
        text = re.sub(rf"\b{length}{_SQUARED} ?/ ?{mass}\b", f"{length}2/{force}", text, flags=re.I)
    return text


def _is_density(unit: str) -> bool:
    return bool(re.fullmatch(r"(kg|g|t|tonnes?|Mg|lbs?) ?/ ?(m|cm|dm|ft)(\^|\*\*)?[3³]|g ?/ ?(cc|m[lL])", unit))


@functools.cache
def _say_weighed(value: str, weight: float) -> None:
    logging.getLogger("creepfem").info("The density %s is taken as a unit weight of %.4g kN/m3.", value, weight)


def _convert(unit: str, target: str) -> float:
    if re.match(r"mPa\W*(s|sec|min|h|hr|d|day|month|year)\b", unit):
        raise InputError(
            f"'{unit}' is in millipascals, as for water, and is almost surely a slip for 'M{unit[1:]}'. "
            "Write that, or give the viscosity in Pa*s."
        )
    source = _parse_unit(_as_weight(unicodedata.normalize("NFKC", unit).replace("−", "-")))
    wanted = _parse_unit(target)
    if target == "kN/m3" and _is_density(unit):
        source *= _registry().standard_gravity
    if source.dimensionality != wanted.dimensionality or (target == "degree") != (
        "deg" in unit or unit in ("°", "rad")
    ):
        raise InputError(f"'{unit}' is the wrong kind of unit: this needs {target or 'a plain number'}.")
    return float(_registry().Quantity(1.0, source).to(wanted).magnitude)


def quantity(value: object, unit: str) -> float:
    """A finite number in `unit`, from a bare number (already in it) or a string such as "12 MPa"."""
    if isinstance(value, str):
        match = _NUMBER.fullmatch(value)
        if not match or match[2].startswith(","):
            example = f'"12.5 {unit}"' if unit else "0.5"
            raise InputError(f"cannot read '{value[:80]}' as a number. Write it like {example}.")
        number = float(match[1]) * (factor(match[2], unit) if match[2] else 1.0)
        number = float(f"{number:.15g}")  # so that "240 h" is exactly 10 days
        if unit == "kN/m3" and _is_density(match[2]):
            _say_weighed(value, number)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value) if -1e300 < cast(float, value) < 1e300 else math.inf
    else:
        raise InputError(f"expected a number{f' in {unit}' if unit else ''}, not {repr(value)[:80]}.")
    if not math.isfinite(number):
        raise InputError(f"{str(value)[:80]} is not a finite number.")
    return number


def option(value: float | str, unit: str, name: str) -> float:
    """The `quantity` that an option gives. An error names the option."""
    try:
        return quantity(value, unit)
    except InputError as error:
        raise InputError(error.cause, place=name) from None
