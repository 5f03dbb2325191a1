"""What one cell holds: nothing, a number or a date, however it is spelled."""

import datetime
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

from materials.errors import InputError
from materials.support.tables.dates import written

Cell = Any  # text, or from a spreadsheet a number, a date or a duration

UNCALCULATED = "=?"  # stands for a formula whose result the workbook does not hold
NOT_CALCULATED = "a formula has no stored value. The workbook needs recalculating: open it and save it again."

_BLANKS = {"", "-", "--", "—", "–", "/", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nd"}
_BLANKS |= {"---", "nr", "n/r", "n.r.", "no reading", "not read", "no data", "missing", "未测", "缺测", "未測", "缺測"}
_LONGEST = 60  # letters. No value has so many, so longer text is not looked into
_GROUPED = r"\d{1,3}(?:[ '’]\d{3})+"  # as in 1 200 and 1'200
_MANTISSA = rf"(?:{_GROUPED})(?:[.,]\d*)?|\d[\d.,]*|[.,]\d+"
_EXPONENT = r"[eEdD][-+]?\d+"
_UNIT = r"%|[^\W\d]{1,4}(?:/(?:c?m|ft)[23])?"
_NUMBER = re.compile(rf"(?P<digits>[-+]?(?:{_MANTISSA})(?:{_EXPONENT})?)\s*(?P<unit>{_UNIT})?")
_COULD_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(
    r"(?P<half_before>上午|下午)? ?"
    r"(?P<hours>\d+):(?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half_after>[ap])\.?m\.?)?",
    re.I,
)
# A time in several units, as in 2min15s, 1小时30分 and 2'15". Each group is named for its unit.
_AMOUNT = r"\d+(?:\.\d+)?"
_DURATION = re.compile(
    rf"(?:(?P<days>{_AMOUNT}) ?(?:d|days?|天) ?)?"
    rf"(?:(?P<hours>{_AMOUNT}) ?(?:h|hrs?|hours?|小?[时時]) ?)?"
    rf"(?:(?P<minutes>{_AMOUNT}) ?(?:m|mins?|minutes?|分[钟鐘]?|['′’]) ?)?"
    rf"(?:(?P<seconds>{_AMOUNT}) ?(?:s|secs?|seconds?|秒|[\"”]|['′’]{{2}}))?",
    re.I,
)
_SPREADSHEET_ERROR = re.compile(r"#(?:REF!|DIV/0!|VALUE!|NUM!|NAME\?|NULL!|SPILL!|#+)")


def clean(cell: Cell) -> Cell:
    """Text in plain characters, with nothing round it. Numbers and dates stay as they are."""
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return str(cell)
    if not isinstance(cell, str):
        return cell
    text = unicodedata.normalize("NFKC", cell).replace("−", "-")
    text = text.replace("\u200b", "").replace("\ufeff", "").strip()
    if text.startswith("–") and text[1:2].isdecimal():  # a dash for a minus sign
        return "-" + text[1:]
    return text.removeprefix("'")  # with which a spreadsheet marks text


def is_blank(cell: Cell) -> bool:
    if isinstance(cell, str):
        return cell.lower() in _BLANKS
    return cell != cell  # only NaN is unequal to itself


def is_date(cell: Cell) -> bool:
    if isinstance(cell, str):
        return written(cell) is not None
    return isinstance(cell, datetime.date)


def is_clock(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(_CLOCK.fullmatch(cell))
    return isinstance(cell, datetime.time | datetime.timedelta)


def is_error(cell: Cell) -> bool:
    """Whether it is a spreadsheet's mark of a value gone wrong, such as #REF!."""
    return isinstance(cell, str) and bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_value(cell: Cell) -> bool:
    """Whether it is a number, a duration or a date."""
    if not isinstance(cell, str):
        return not is_blank(cell)
    if len(cell) >= _LONGEST:
        return False
    if cell == UNCALCULATED or _NUMBER.fullmatch(cell) or _CLOCK.fullmatch(cell):
        return True
    return is_date(cell) or _duration(cell) is not None


def _duration(text: str) -> float | None:
    """In seconds."""
    match = _DURATION.fullmatch(text)
    if not match or not text:
        return None
    seconds = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
    return sum(size * float(match[unit] or 0) for unit, size in seconds.items())


def _mark_shown(cell: str) -> str | None:
    """The decimal mark that one cell shows. 1,200 shows neither; 1,2 and 0,125 and 1.200,5 show a comma."""
    if len(cell) >= _LONGEST:
        return None
    match = _NUMBER.fullmatch(cell)
    if not match or is_date(cell):
        return None
    digits = match["digits"].lstrip("+-")
    marks = re.findall(r"[.,]", digits)
    if len(set(marks)) == 2:
        return marks[-1]
    if len(marks) == 1 and not _COULD_BE_THOUSANDS.fullmatch(digits):
        return marks[0]
    return None


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark that most of these cells show, if any shows one."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    if not any("," in text for text in texts):  # so the first that shows a mark settles it
        return next(filter(None, map(_mark_shown, texts)), None)
    votes = Counter(map(_mark_shown, texts))
    if votes[","] > votes["."]:
        return ","
    return "." if votes["."] else None


def _clock_seconds(clock: re.Match[str]) -> float:
    hours = int(clock["hours"])
    half_of_day = (clock["half_before"] or clock["half_after"] or "").lower()
    if half_of_day:
        hours %= 12
    if half_of_day in ("p", "下午"):
        hours += 12
    seconds = (clock["seconds"] or "0").replace(",", ".")
    return 3600 * hours + 60 * int(clock["minutes"]) + float(seconds)


def _value_of(digits: str, mark: str | None, text: str) -> float:
    """The number that the digits spell, with this decimal mark. `text` is the whole cell, for messages."""
    digits = re.sub(r"[ '’]", "", digits).lower()
    digits = digits.replace("d", "e")  # Fortran's exponent
    if mark is None and "," in digits:
        raise InputError(
            f"'{text}' could have a decimal comma or a thousands comma. Say which: --decimal , or --decimal ."
        )
    thousands = "." if mark == "," else ","
    if thousands in digits:
        in_groups_of_three = rf"[-+]?[1-9]\d{{0,2}}(\{thousands}\d{{3}})+(\{mark}\d*)?"
        if not re.fullmatch(in_groups_of_three, digits):
            raise InputError(f"'{text}' does not use the decimal mark '{mark}' that the rest of the file does.")
    try:
        value = float(digits.replace(thousands, "").replace(",", "."))
    except ValueError:
        value = math.nan
    if math.isnan(value) or abs(value) >= 1e30:
        raise InputError(f"'{text}' is not a usable number.")
    return value


def number(cell: Cell, mark: str | None) -> tuple[float, str | None]:
    """A cell's value, and the unit that it carries itself, if any. `mark` is the file's decimal mark."""
    if isinstance(cell, datetime.time):
        cell = datetime.timedelta(
            hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond
        )
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds(), "s"
    if isinstance(cell, int | float) and math.isfinite(cell):
        return float(cell), None
    text = str(cell)[:_LONGEST]
    if text == UNCALCULATED:
        raise InputError(NOT_CALCULATED)
    clock = _CLOCK.fullmatch(text)
    if clock:
        return _clock_seconds(clock), "s"
    match = _NUMBER.fullmatch(text)
    if match:
        return _value_of(match["digits"], mark, text), match["unit"]
    duration = _duration(text)
    if duration is None:
        raise InputError(f"'{text}' is not a number.")
    return duration, "s"
