"""Dates as they are written. Nothing that one lacks is ever taken from today's."""

import datetime
import functools
import re
from dataclasses import dataclass

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_CENTURY_TURNS = 69  # a year of two digits is from 1969 to 2068

_BEFORE_CLOCK = r"(?:T|,? ?(?:at )?)"
_CLOCK = r"(?:[上下]午 ?)?(?<!\d)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?"
_TIME_ZONE = r"(?: ?(?:(?-i:Z|[A-Z]{2,3}T|UTC))?(?:[-+]\d\d:?(?:\d\d)?)?(?= |$))?"
_TIME = re.compile(rf"{_BEFORE_CLOCK}(?P<clock>{_CLOCK}){_TIME_ZONE}", re.I)
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+"
_ORDINAL = r"(?<=\d)(?:st|nd|rd|th)\b(?: of)?"
_NEEDLESS_WORDS = re.compile(f"{_WEEKDAY}|{_ORDINAL}", re.I)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.年]) ?(\d{1,2}) ?(?:\2|月) ?(\d{1,4})[日.]?")
_INCOMPLETE = re.compile(r"\d{4}[-/年]\d{1,2}月?|\d{1,2}[-/](?:\d\d|\d{4})|\d{1,2}月\d{1,2}日")

# Dates without separators.
_PACKED_YEAR_FIRST = re.compile(r"((?:19|20)\d\d)(0\d|1[012])([0-3]\d)(?:(\d\d)(\d\d)(\d\d)?)?")
_PACKED_YEAR_LAST = re.compile(r"(\d\d?)(\d\d)((?:19|20)\d\d)")
_PACKED_SHORT_YEAR = re.compile(r"(\d\d)(\d\d)(\d\d)")


@dataclass(frozen=True)
class Written:
    """A date's three numbers as they stand, the orders that its form allows, and its time of day if it has one."""

    numbers: tuple[int, ...]
    orders: tuple[str, ...]  # none, if it lacks a day or a year
    clock: str = ""

    def day(self, order: str) -> datetime.datetime | None:
        """The day that it is in this order, if there is one. A form that allows one order only is always in that."""
        if len(self.orders) == 1:
            order = self.orders[0]
        if order not in self.orders:
            return None
        year = self.numbers[order.index("y")]
        month = self.numbers[order.index("m")]
        day = self.numbers[order.index("d")]
        if year < _CENTURY_TURNS:
            year += 2000
        elif year < 100:
            year += 1900
        try:
            return datetime.datetime(year, month, day)
        except (ValueError, OverflowError):
            return None


_INCOMPLETE_DATE = Written(numbers=(), orders=())


def _month_number(word: str) -> int | None:
    """Of a month's name, or of its first three letters or more."""
    if len(word) >= 3:
        for number, name in enumerate(_MONTH_NAMES, 1):
            if name.startswith(word):
                return number
    return None


def _with_named_month(text: str, clock: str) -> Written | None:
    """Such as 15 March 2024, Mar 15 24 or 2024-Mar-15."""
    tokens = re.findall(r"\d+|[^\W\d]+", text.lower())
    words = [token for token in tokens if not token.isdecimal()]
    numbers = [token for token in tokens if token.isdecimal()]
    if len(words) != 1 or len(numbers) not in (1, 2):
        return None
    month = _month_number(words[0])
    if month is None:
        return None
    if len(numbers) == 1:
        return _INCOMPLETE_DATE

    first, last = numbers
    starts_with_month = tokens[0] == words[0]
    orders: tuple[str, ...]
    if len(first) > 2:
        orders = ("ymd",)
    elif len(last) > 2 or starts_with_month:
        orders = ("dmy",)  # the month is put in the middle below
    else:
        orders = ("dmy", "ymd")
    return Written((int(first), month, int(last)), orders, clock)


def _all_in_numbers(match: re.Match[str], clock: str) -> Written:
    """Such as 2024-03-15, 15/03/24 or 2024年3月15日."""
    first, separator, middle, last = match.groups()
    orders: tuple[str, ...]
    if len(first) > 2 or separator == "年":
        orders = ("ymd",)
    elif len(last) > 2:
        orders = ("dmy", "mdy")
    else:
        orders = ("dmy", "mdy", "ymd")
    return Written((int(first), int(middle), int(last)), orders, clock)


@functools.lru_cache(maxsize=4096)
def _parse(text: str) -> Written | None:
    time = _TIME.search(text)
    clock = time["clock"] if time else ""
    text = _TIME.sub(" ", text, count=1)
    text = _NEEDLESS_WORDS.sub("", text).strip()
    numeric = _NUMERIC.fullmatch(text)
    if numeric:
        return _all_in_numbers(numeric, clock)
    if _INCOMPLETE.fullmatch(text):
        return _INCOMPLETE_DATE
    return _with_named_month(text, clock)


def written(text: str) -> Written | None:
    """The date that the text is, if it is one."""
    is_plain_number = text.replace(".", "", 1).isdecimal()
    if is_plain_number or len(text) >= 60:
        return None
    return _parse(text)


def spaced_out(digits: str) -> str | None:
    """A date that is written without separators, such as 20240315 or 240315, with them."""
    match = _PACKED_YEAR_FIRST.fullmatch(digits)
    if match:
        year, month, day, hour, minute, second = match.groups()
        date = f"{year}-{month}-{day}"
        return f"{date} {hour}:{minute}:{second or '00'}" if hour else date
    match = _PACKED_YEAR_LAST.fullmatch(digits) or _PACKED_SHORT_YEAR.fullmatch(digits)
    return "/".join(match.groups()) if match else None
