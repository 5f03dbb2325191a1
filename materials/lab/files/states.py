"""The degree of compaction and the water content of specimens, from columns, title rows or names."""

import re
from collections import Counter

import numpy as np

from materials.errors import InputError
from materials.support.arrays import Array
from materials.support.tables import cells, headers
from materials.support.tables.layout import Column
from materials.support.tables.table import Table

STATE = ("compaction", "water_content")
State = tuple[float | None, float | None]
_WORDS = {
    "compaction": r"(?:degree of |relative )?compaction(?: degree)?|压实度|压实系数",
    "water_content": r"(?:water|moisture)[ _]content|moisture|含水[率量]",
}
_LETTERS = {"compaction": r"K|λc?", "water_content": r"[wωW]0?"}
_PLAUSIBLE = {"compaction": (0.5, 1.15), "water_content": (0.01, 1.0)}
_VALUE = r"\s*(?:[(（\[/]\s*(%|-)\s*[)）\]]?)?\s*[:=：_]?\s*(\d+(?:[.,]\d+)?)(?![\d.,]*e-?\d)\s*(%?)"


def _as_fraction(values: Array, name: str, per_cent: bool) -> Array:
    """A number with no unit is in per cent if it is too large to be a fraction."""
    return (values / (100 if per_cent or np.nanmax(values) > _PLAUSIBLE[name][1] else 1)).round(9)


def _plausible(values: Array, name: str) -> bool:
    low, high = _PLAUSIBLE[name]
    return bool(low <= np.nanmin(values) and np.nanmax(values) <= high)


def in_text(text: str, name: str) -> float | None:
    """As in "K = 0.90, w = 13.5 %", "K90_w13" or "压实度93%". An optimum or final water content is another figure."""
    label = rf"(?:(?i:{_WORDS[name]})(?:\s*\(?(?:{_LETTERS[name]})\)?)?|(?<![A-Za-z])(?:{_LETTERS[name]}))"
    text = headers.simplified(text)
    for found in re.finditer(label + _VALUE, text):
        before = re.split(r"\d|[,;，；]", text[: found.start()])[-1]
        value = _as_fraction(np.array([float(found[2].replace(",", "."))]), name, "%" in (found[1], found[3]))
        bare = re.fullmatch(r"(W\d+|[Kw]\d)", found[0].strip())  # which numbers a specimen or a borehole
        if not bare and not re.search(headers.ANOTHER_STATE, before, re.I) and _plausible(value, name):
            return float(value[0])
    return None


def _check_whole(table: Table, column: Column) -> None:
    """A column that tells specimens apart must say so for each, or they would be run together."""
    given = table.cells(column)
    counts = Counter(cell for cell in given if cells.is_value(cell))
    if sum(count > 2 for count in counts.values()) > 1:
        for row, cell in enumerate(given):
            if not cells.is_value(cell) and not (row and cells.is_blank(cell)):
                raise table.error(f"{column} tells the specimens apart, but has no number here.", row)


def state_column(table: Table, name: str) -> Array | None:
    """As fractions, with a blank repeating the one above. A column headed by a letter counts only if plausible."""
    if not (column := table.find(name)):
        return None
    _check_whole(table, column)
    if not np.isfinite(table.bare_numbers(column)).any():
        return None
    values = table.filled_down(_as_fraction(table.bare_numbers(column), name, table.unit(column) == "%"))
    if _plausible(values, name):
        return values
    if name == "compaction" and re.search(_WORDS[name], column.name, re.I):
        raise table.error(f"{column} has {np.nanmax(table.bare_numbers(column)):g}, which is no degree of compaction.")
    return None


def stated_state(table: Table, name_of_specimen: str, name_of_file: str) -> State:
    """Each figure from the first that has it: the specimen's name, the sheet's, its title rows, or the file's name."""
    found = []
    for name in STATE:
        titles = {value for title in table.titles if (value := in_text(title, name)) is not None}
        named = next(
            (value for text in (name_of_specimen, table.sheet.name) if (value := in_text(text, name)) is not None), None
        )
        if named is None and len(titles) > 1:
            raise InputError(
                f"its title rows give more than one {name.replace('_', ' ')}.", place=table.sheet.place(None)
            )
        found.append(named if named is not None else next(iter(titles), in_text(name_of_file, name)))
    return found[0], found[1]


def in_words(state: State) -> str:
    compaction, water = state
    return ", ".join(filter(None, (compaction and f"K = {compaction:g}", water and f"w = {100 * water:g} %")))  # type: ignore[arg-type]
