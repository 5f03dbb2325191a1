"""Numbers as the terminal and the reports show them."""

import math
from collections.abc import Sequence

YEAR = 365.25  # days
_NO_MOVEMENT = 1e-8  # m, which is shown as 0
_NO_GRADIENT = 1e-7

Answer = tuple[str, str, str]  # a figure that heads a report: what it is, its value, and some detail


def figure(value: float | None, digits: int = 4) -> str:
    """To these significant digits, with no exponent unless it is very large or small."""
    if value is None or math.isnan(value):
        return "-"
    rounded = f"{value:.{digits}g}"
    if 1e-4 <= abs(value) < 1e9:
        return f"{float(rounded):,.12g}"
    return rounded


def millimetres(metres: float | None, digits: int = 4) -> str:
    if metres is None:
        return "-"
    if abs(metres) <= _NO_MOVEMENT:
        return "0"
    return figure(1000 * metres, digits)


def per_cent(share: float | None) -> str:
    return "-" if share is None else figure(100 * share, 3)


def digits_for(value: float, error: float | None, most: int = 4) -> int:
    """The significant digits that a figure with this error supports: the last is the first in doubt."""
    if not (value and error):
        return most
    rounded_error = float(f"{abs(error):.1g}")
    first_place = math.floor(math.log10(abs(value)))
    doubtful_place = math.floor(math.log10(rounded_error))
    digits = 1 + first_place - doubtful_place
    return min(most, max(2, digits))


def plus_minus(error: float | None, scale: float = 1) -> str:
    """What follows a figure that has this error. `scale` brings the error to the figure's unit."""
    if error is None:
        return ""
    return f" +- {figure(max(scale * error, 0.001), 1)}"


def gradient(value: float, error: float | None = None) -> str:
    if value <= _NO_GRADIENT:
        return "0"
    digits = digits_for(value, error, 3)
    return f"{figure(100 * value, digits)}{plus_minus(error, 100)} % (1 in {figure(1 / value, digits)})"


def rate(metres_a_day: float) -> str:
    return f"{figure(1000 * YEAR * metres_a_day, 3)} mm a year"


def criterion(name: str, value: float) -> str:
    """A figure of settlement, gradient, rate or safety, with its unit."""
    if name == "settlement":
        return f"{millimetres(value, 3)} mm"
    if name == "gradient":
        return gradient(value)
    if name == "rate":
        return rate(value)
    return f"{value:.2f}"


def time_unit(days: float) -> tuple[str, float]:
    """The unit for a time this long: its name, and its length in days."""
    if days < 2 * YEAR:
        return "d", 1.0
    return "years", YEAR


def duration(days: float) -> str:
    """In days, or from two years on in years."""
    unit, unit_days = time_unit(days)
    if unit == "d" and days >= 100:
        days = round(days)
    return f"{figure(days / unit_days, 3)} {unit}"


def in_words(answers: Sequence[Answer]) -> list[str]:
    """The figures that head a report, as sentences."""
    return [f"{what}: {value}, {detail}." for what, value, detail in answers]
