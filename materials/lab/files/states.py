"""The degree of compaction and the water content of specimens, from columns, title rows or names."""

import re
from collections import Counter

import numpy as np

from materials.lab.files.titles import words_before
from materials.support.arrays import Array
from materials.support.tables import cells, headers
from materials.support.tables.layout import Column
from materials.support.tables.table import Table

STATE = ("compaction", "water_content")
State = tuple[float | None, float | None]  # in that order, as fractions

_WORDS = {
    "compaction": r"(?:degree of |relative )?compaction(?: degree)?|压实度|压实系数",
    "water_content": r"(?:water|moisture)[ _]content|moisture|含水[率量]",
}
_LETTERS = {"compaction": r"K|λc?", "water_content": r"[wωW]0?"}
_PLAUSIBLE = {"compaction": (0.5, 1.15), "water_content": (0.01, 1.0)}
# What follows a label, as in "w (%): 13.5" and "w_13.5%"
_VALUE = (
    r"\s*(?:[(（\[/]\s*(?P<unit_before>%|-)\s*[)）\]]?)?"
    r"\s*[:=：_]?"
    r"\s*(?P<number>\d+(?:[.,]\d+)?)(?![\d.,]*e-?\d)"  # but not a number with an exponent
    r"\s*(?P<unit_after>%?)"
)
_NUMBERED = r"W\d+|[Kw]\d"  # as a specimen or a borehole is


def _as_fraction(values: Array, name: str, per_cent: bool) -> Array:
    """A number with no unit is in per cent if it is too large to be a fraction."""
    _, highest = _PLAUSIBLE[name]
    if per_cent or np.nanmax(values) > highest:
        values = values / 100
    return values.round(9)


def _plausible(values: Array, name: str) -> bool:
    low, high = _PLAUSIBLE[name]
    return bool(low <= np.nanmin(values) and np.nanmax(values) <= high)


def _in_text(text: str, name: str) -> float | None:
    """As in "K = 0.90, w = 13.5 %", "K90_w13" or "压实度93%". An optimum or final water content is another figure."""
    letter = _LETTERS[name]
    words_then_letter = rf"(?i:{_WORDS[name]})(?:\s*\(?(?:{letter})\)?)?"
    letter_alone = rf"(?<![A-Za-z])(?:{letter})"
    for match in re.finditer(f"(?:{words_then_letter}|{letter_alone}){_VALUE}", headers.simplified(text)):
        if re.fullmatch(_NUMBERED, match[0].strip()):
            continue
        if re.search(headers.ANOTHER_STATE, words_before(match), re.I):
            continue
        number = float(match["number"].replace(",", "."))
        per_cent = "%" in (match["unit_before"], match["unit_after"])
        value = _as_fraction(np.array([number]), name, per_cent)
        if _plausible(value, name):
            return float(value[0])
    return None


def _check_whole(table: Table, column: Column) -> None:
    """A column that tells specimens apart must say so for each, or they would be run together."""
    entries = table.cells(column)
    counts = Counter(cell for cell in entries if cells.is_value(cell))
    repeated = [cell for cell, count in counts.items() if count > 2]
    if len(repeated) < 2:
        return
    for row, cell in enumerate(entries):
        repeats_above = row > 0 and cells.is_blank(cell)
        if not cells.is_value(cell) and not repeats_above:
            raise table.error(f"{column} tells the specimens apart, but has no number here.", row)


def state_column(table: Table, name: str) -> Array | None:
    """As fractions, with a blank repeating the one above. A column headed by a letter counts only if plausible."""
    column = table.find(name)
    if column is None:
        return None
    _check_whole(table, column)
    numbers = table.bare_numbers(column)
    if not np.isfinite(numbers).any():
        return None
    values = table.filled_down(_as_fraction(numbers, name, per_cent=table.unit(column) == "%"))
    if _plausible(values, name):
        return values
    if name == "compaction" and re.search(_WORDS[name], column.name, re.I):
        raise table.error(f"{column} has {np.nanmax(numbers):g}, which is no degree of compaction.")
    return None


def _stated_figure(table: Table, name: str, specimen: str, file: str) -> float | None:
    for text in (specimen, table.sheet.name):
        value = _in_text(text, name)
        if value is not None:
            return value
    in_titles = {_in_text(title, name) for title in table.titles} - {None}
    if len(in_titles) > 1:
        raise table.error(f"its title rows give more than one {name.replace('_', ' ')}.")
    if in_titles:
        return in_titles.pop()
    return _in_text(file, name)


def stated_state(table: Table, specimen: str, file: str) -> State:
    """Each figure from the first that has it: the specimen's name, the sheet's, its title rows, the file's name."""
    compaction = _stated_figure(table, "compaction", specimen, file)
    water_content = _stated_figure(table, "water_content", specimen, file)
    return compaction, water_content


def in_words(state: State) -> str:
    """Such as "K = 0.93, w = 15 %", without what is not known."""
    compaction, water_content = state
    phrases = []
    if compaction:
        phrases.append(f"K = {compaction:g}")
    if water_content:
        phrases.append(f"w = {100 * water_content:g} %")
    return ", ".join(phrases)
