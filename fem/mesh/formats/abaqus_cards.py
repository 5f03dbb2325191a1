"""The syntax of an Abaqus input file: keyword lines, each with its options and rows of data."""

import math
import re
from dataclasses import dataclass, field

from materials.errors import InputError

_FLAGS = ("GENERATE", "GEN", "INTERNAL", "UNSORTED")  # options that have no value
_COMMA_OUTSIDE_QUOTES = re.compile(r',(?=(?:[^"]*"[^"]*")*[^"]*$)')
# A mantissa, and an exponent that has a D, a Q or no letter before it.
_FORTRAN_REAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dDqQ]([+-]?\d+)|([+-]\d+))")


def _words(line: str) -> list[str]:
    words = _COMMA_OUTSIDE_QUOTES.split(line) if '"' in line else line.split(",")
    return [word.replace('"', "").strip() for word in words]


def _squeezed(word: str) -> str:
    """In capitals and without spaces, as Abaqus compares keywords and options."""
    return "".join(word.split()).upper()


def _real(word: str) -> float:
    """A number as Fortran reads it: a blank is 0, and 1.D1 is 10. NaN if it is no number."""
    try:
        return float(word or 0)
    except ValueError:
        match = _FORTRAN_REAL.fullmatch(word)
        if not match:
            return math.nan
        return float(f"{match[1]}e{match[2] or match[3]}")


@dataclass
class Row:
    """A line of data."""

    line: int
    words: list[str]  # without the blanks at its end
    goes_on: bool = False  # it ends in a comma

    def error(self, cause: str) -> InputError:
        return InputError(cause, place=f"line {self.line}")

    def reals(self, count: int, start: int = 0) -> list[float]:
        """So many numbers, from the word `start` on. Those that are left out are 0."""
        values = [0.0] * count
        for k, word in enumerate(self.words[start : start + count]):
            values[k] = _real(word)
            if not math.isfinite(values[k]):
                raise self.error(f"'{word[:40]}' is not a number.")
        return values

    def integer(self, k: int, default: int | None = None) -> int:
        """Word k, as a whole number. It may be blank only if it has a default."""
        word = self.words[k] if k < len(self.words) else ""
        if not word:
            if default is None:
                raise self.error(f"entry {k + 1} is missing.")
            return default
        try:
            return int(word)
        except ValueError:
            raise self.error(f"'{word[:40]}' is not a whole number.") from None


@dataclass
class Card:
    """A keyword line, and the data below it."""

    line: int
    title: str  # the keyword as it was written
    options: dict[str, str]
    rows: list[Row] = field(default_factory=list)

    @property
    def keyword(self) -> str:
        return _squeezed(self.title)

    @property
    def filled_rows(self) -> list[Row]:
        """Those that hold more than commas."""
        return [row for row in self.rows if row.words]

    def error(self, cause: str) -> InputError:
        return InputError(f"*{self.title} {cause}", place=f"line {self.line}")

    def unsupported(self, option: str = "") -> InputError:
        cause = "is not supported. Export the mesh as one file that lists every node and element."
        if option:
            cause = f"with {option} {cause}"
        return self.error(cause)

    def allow(self, *known: str) -> None:
        """Spell out the options that are cut short, and refuse any that is not known."""
        for option in list(self.options):
            in_full = [name for name in known if name.startswith(option)]
            if len(in_full) != 1:
                raise self.unsupported(option)
            self.options[in_full[0]] = self.options.pop(option)

    def required(self, option: str) -> str:
        if not self.options.get(option):
            raise self.error(f"needs {option}=.")
        return self.options[option]


def _options(words: list[str]) -> dict[str, str]:
    options = {}
    for word in words:
        if word:
            name, _, value = word.partition("=")
            options[_squeezed(name)] = value.strip()
    return options


def cards(text: str) -> list[Card]:
    """Comments, and data before the first keyword, are left out."""
    deck: list[Card] = []
    options_go_on = False  # the line before held options, and ended in a comma
    for number, raw_line in enumerate(text.split("\n"), start=1):
        line = raw_line.strip()
        if not line or line.startswith("**"):
            continue
        words = _words(line)
        goes_on = line.endswith(",")
        if line.startswith("*"):
            title = words[0][1:].strip()
            deck.append(Card(number, title, _options(words[1:])))
            options_go_on = goes_on
        elif options_go_on and ("=" in line or words[0].upper() in _FLAGS):
            deck[-1].options.update(_options(words))
            options_go_on = goes_on
        elif deck:
            while words and not words[-1]:
                words.pop()
            deck[-1].rows.append(Row(number, words, goes_on))
            options_go_on = False
    return deck
