"""Lines of text as rows of cells, and the delimiter that parts them."""

import csv
import re
import statistics

from materials.support.tables.cells import is_value
from materials.support.tables.rows import Row, tidy

_DELIMITERS = ("\t", ";", "|", ",", " ")  # in order of preference
_NEARLY_BEST = 0.8  # of the best score, with which a delimiter that is preferred still wins
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_ANY_GAP = re.compile(r"\s+(?![\s(\[（]|\d{1,2}:\d\d)")  # but not before a bracket or a time of day
_PUNCTUATED = re.compile(r"[,;]$|[^\W\d][,;]\d")
_SPACED_NUMBERS = re.compile(r"[-\d.]+(\s+[-\d.]+)+")


def _split_at_spaces(line: str, width: int) -> list[str]:
    """A unit stays with its name, and a time of day with its date.

    Single spaces are kept within cells if that is what gives the row the table's `width`.
    """
    words = line.split()
    is_units = all(word.startswith(("(", "[")) for word in words)
    if is_units:
        return words
    at_wide_gaps = _WIDE_GAP.split(line.strip())
    at_any_gap = _ANY_GAP.split(line.strip())
    if len(at_wide_gaps) == width and len(at_any_gap) != width:
        return at_wide_gaps
    return at_any_gap


def _spaced_rows(lines: list[str]) -> list[Row]:
    width = statistics.mode(len(_split_at_spaces(line, 0)) for line in lines[:500] if line.strip())
    return [Row(number, _split_at_spaces(line, width)) for number, line in enumerate(lines, 1)]


def _split_typed_lines(rows: list[Row]) -> None:
    """Lines that were typed above a logger's output may have spaces where it has tabs. Split them, in place."""
    widths = [len(row.cells) for row in rows if row.cells]
    if not widths:
        return
    width = statistics.mode(widths)
    for row in rows:
        if len(row.cells) == 1:
            spaced = _split_at_spaces(row.cells[0], width)
            if len(spaced) == width:
                row.cells[:] = spaced


def _without_aligning_tabs(rows: list[Row]) -> list[Row]:
    """Drop the extra tabs that line up columns on a screen, if every row of data then has as many cells."""
    packed_rows = []
    data_widths = set()
    for row in rows:
        cells = [cell for cell in row.cells if cell.strip()]
        packed_rows.append(Row(row.line, cells))
        if sum(map(is_value, cells[:3])) > 1:
            data_widths.add(len(cells))
    if len(data_widths) != 1:
        return rows
    width = data_widths.pop()

    # If the full rows all have as many tabs, or one starts with a tab, the empty cells are real.
    pairs = list(zip(rows, packed_rows, strict=True))
    full_rows = [row for row, packed in pairs if len(packed.cells) == width]
    tabs_vary = len({len(row.cells) for row in full_rows}) > 1
    if not tabs_vary or not all(row.cells[0].strip() for row in full_rows):
        return rows
    return [packed if len(packed.cells) == width else row for row, packed in pairs]


def split(lines: list[str], delimiter: str) -> list[Row]:
    """The rows that are not empty."""
    if delimiter == " ":
        return tidy(_spaced_rows(lines))
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = [Row(reader.line_num, cells) for cells in reader]
    if delimiter == "\t":
        _split_typed_lines(rows)
        rows = _without_aligning_tabs(rows)
    return tidy(rows)


def _shows_another_delimiter(cell: str, delimiter: str) -> bool:
    """As `1,` and `min,50` do among cells that were parted at spaces, and `5 12` among those parted at commas."""
    if delimiter == " ":
        return bool(_PUNCTUATED.search(cell))
    if delimiter == ",":
        return bool(_SPACED_NUMBERS.fullmatch(cell)) and not is_value(cell)
    return False


def _score(lines: list[str], delimiter: str) -> float:
    """The fraction of rows that the delimiter parts cleanly into two or more cells, with a value among them."""
    try:
        rows = split(lines, delimiter)
    except csv.Error:
        return 0
    good_rows = 0
    for row in rows:
        is_parted = len(row.cells) > 1 and any(map(is_value, row.cells))
        if is_parted and not any(_shows_another_delimiter(cell, delimiter) for cell in row.cells):
            good_rows += 1
    return good_rows / max(len(rows), 1)


def find_delimiter(lines: list[str]) -> str:
    sample = [line for line in lines if line.strip()][:300]
    scores = {delimiter: _score(sample, delimiter) for delimiter in _DELIMITERS}
    good_enough = _NEARLY_BEST * max(scores.values())
    return next(delimiter for delimiter in _DELIMITERS if scores[delimiter] >= good_enough)
