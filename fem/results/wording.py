"""Numbers as the terminal and the reports show them."""

import math
from collections.abc import Sequence

YEAR = 365.25


def figure(value: float | None, digits: int = 4) -> str:
    """To these significant digits, with no exponent unless it is very large or small."""
    if value is None or value != value:
        return "-"
    text = f"{value:.{digits}g}"
    return f"{float(text):,.12g}" if 1e-4 <= abs(value) < 1e9 else text


def millimetres(metres: float | None, digits: int = 4) -> str:
    return "-" if metres is None else figure(1000 * metres * (abs(metres) > 1e-8) + 0.0, digits)


def per_cent(share: float | None) -> str:
    return "-" if share is None else figure(100 * share, 3)


def digits_for(value: float, error: float | None, most: int = 4) -> int:
    """The significant digits that a figure with this error supports: the last is the first in doubt."""
    if not (value and error):
        return most
    return min(
        most, max(2, 1 + math.floor(math.log10(abs(value))) - math.floor(math.log10(float(f"{abs(error):.1g}"))))
    )


def plus_minus(error: float | None) -> str:
    return "" if error is None else f" +- {figure(max(error, 0.001), 1)}"


def gradient(value: float, error: float | None = None) -> str:
    if value <= 1e-7:
        return "0"
    digits = digits_for(value, error, 3)
    return f"{figure(100 * value, digits)}{plus_minus(error and 100 * error)} % (1 in {figure(1 / value, digits)})"


def rate(metres_a_day: float) -> str:
    return f"{figure(1000 * YEAR * metres_a_day, 3)} mm a year"


def criterion(name: str, value: float) -> str:
    """A figure of settlement, gradient, rate or safety, with its unit."""
    return {"settlement": f"{millimetres(value, 3)} mm", "gradient": gradient(value), "rate": rate(value)}.get(
        name, f"{value:.2f}"
    )


def duration(days: float) -> str:
    """In days, or from two years on in years."""
    return (
        f"{figure(round(days) if days >= 100 else days, 3)} d" if days < 2 * YEAR else f"{figure(days / YEAR, 3)} years"
    )


def time_unit(days: float) -> tuple[str, float]:
    """For an axis this long: its name, and its length in days."""
    return ("d", 1.0) if days < 2 * YEAR else ("years", YEAR)


def in_words(answers: Sequence[tuple[str, str, str]]) -> list[str]:
    """The figures that head a report, as sentences."""
    return [f"{what}: {value}, {detail}." for what, value, detail in answers]
