"""A file as rows of cells: delimited text, text in columns, or the sheets of a workbook."""

import codecs
import csv
import os
import re
import statistics
from dataclasses import dataclass, field
from pathlib import Path

from materials.errors import InputError
from materials.support.tables.cells import Cell, clean, is_value
from materials.support.tables.workbooks import MAX_COLUMNS, is_workbook, pages
from materials.support.text import decode, read_data_file

_MAX_ROWS = 250_000  # which take some seconds to read
_OTHER_FORMATS = {
    "a PDF document": rb"%PDF",
    "a picture": rb"\x89PNG|\xff\xd8\xff",
    "an HTML page": rb"\s*<(?:!doctype html|html|table)",
    "an XML file": rb"\s*<(?:\?xml|[\w:]+ xmlns)",
    "a GEF file": rb"#GEFID",
    "a JSON file": rb'\s*(?:\[\s*)?\{\s*"',
}

Row = tuple[int, list[Cell]]  # its line or row number, and its cells


@dataclass
class Sheet:
    file: str
    name: str  # empty for a text file
    rows: list[Row]  # blank rows are left out
    notes: list[str] = field(default_factory=list)  # of anything else that is

    def place(self, line: int | None = None) -> str:
        where = f"{self.file}, sheet '{self.name}'" if self.name else self.file
        return where if line is None else f"{where}, {'row' if self.name else 'line'} {line}"


def listed(lines: list[int], word: str = "line") -> str:
    more = f" and {len(lines) - 8} more" * (len(lines) > 8)
    return f"{word}{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:8]))}{more}"


def _spaced(line: str, width: int) -> list[str]:
    """Cells that spaces part. A unit stays with its name, and a time of day with its date."""
    wide = re.split(r"\s{2,}|\t", line.strip())
    narrow = re.split(r"\s+(?![\s(\[（]|\d{1,2}:\d\d)", line.strip())
    if all(cell[:1] in "([" for cell in line.split()):  # a row of units
        return line.split()
    return wide if len(wide) == width != len(narrow) else narrow


def _unaligned(rows: list[Row]) -> list[Row]:
    """Without the extra tabs that line up columns on a screen, if every row of data then has as many cells."""
    filled = [(line, [cell for cell in cells if cell.strip()]) for line, cells in rows]
    counts = {len(cells) for _, cells in filled if sum(map(is_value, cells[:3])) > 1}
    whole = [cells for (_, cells), (_, kept) in zip(rows, filled, strict=True) if {len(kept)} == counts]
    if len({len(cells) for cells in whole}) < 2 or not all(cells[0].strip() for cells in whole):
        return rows
    return [kept if {len(kept[1])} == counts else row for row, kept in zip(rows, filled, strict=True)]


def _split(lines: list[str], delimiter: str) -> list[Row]:
    if delimiter == " ":
        width = statistics.mode(len(_spaced(line, 0)) for line in lines[:500] if line.strip())
        return [(k, _spaced(line, width)) for k, line in enumerate(lines, 1)]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, cells) for cells in reader]
    if delimiter == "\t":  # lines that were typed above a logger's output may be spaced instead
        width = statistics.mode([len(cells) for _, cells in rows if cells] or [0])
        for _, cells in rows:
            if len(cells) == 1 and len(spaced := _spaced(cells[0], width)) == width:
                cells[:] = spaced
        return _unaligned(rows)
    return rows


def _tidy(rows: list[Row]) -> list[Row]:
    cleaned = [(line, [clean(cell) for cell in cells[:MAX_COLUMNS]]) for line, cells in rows]
    return [(line, cells) for line, cells in cleaned if any(cell != "" for cell in cells)]


def _score(lines: list[str], delimiter: str) -> float:
    """The share of rows that the delimiter parts into two or more cells, weighed by how many of those are values."""
    try:
        rows = _tidy(_split(lines, delimiter))
    except csv.Error:
        return 0
    good = [cells for _, cells in rows if len(cells) > 1 and any(map(is_value, cells))]
    if delimiter == " ":  # cells such as `1,` are the remains of another delimiter
        good = [cells for cells in good if not any(cell.endswith((",", ";")) for cell in cells)]
    if delimiter == ",":  # and so are cells such as `5 12`
        good = [
            cells
            for cells in good
            if not any(re.fullmatch(r"[-\d.]+(\s+[-\d.]+)+", cell) and not is_value(cell) for cell in cells)
        ]
    return len(good) / max(len(rows), 1)


def _uncommented(line: str) -> str:
    """A header may stand behind a #, but a row of numbers there has been struck out."""
    if not re.match(r"#(?!N/A|DIV|REF|VALUE|NUM|NAME\?|NULL!|SPILL!|#{2,}[,;\t])", line):
        return line
    return "" if re.match(r"#\s*[-+\d]", line) else line.lstrip("# ")


def _check_rows(count: int, file: str) -> None:
    limit = int(asked) if (asked := os.environ.get("CREEPFEM_MAX_ROWS", "")).isdecimal() else _MAX_ROWS
    if count > limit:
        cause = f"it has {count:,} rows, which is over the limit of {limit:,}. Keep fewer readings late in each step"
        raise InputError(f"{cause}, or raise the limit by setting CREEPFEM_MAX_ROWS.", place=file)


def _text_sheet(text: str, file: str) -> Sheet:
    lines = text.split("\n")
    if not text.strip():
        raise InputError("the file is empty.", place=file)
    _check_rows(len(lines), file)
    if declared := re.fullmatch(r'"?sep=(.)"?[,;]*', lines[0]):
        delimiter, lines[0] = declared[1], ""
    else:
        sample = [line for line in lines if line.strip()][:300]
        scores = {mark: _score(sample, mark) for mark in "\t;|, "}
        delimiter = next(mark for mark, score in scores.items() if score >= 0.8 * max(scores.values()))
    kept = [_uncommented(line) for line in lines]
    struck = [k + 1 for k, line in enumerate(lines) if line.strip("# ") and not kept[k]]
    try:
        return Sheet(
            file, "", _tidy(_split(kept, delimiter)), [f"left out behind a #: {listed(struck)}"] * bool(struck)
        )
    except (csv.Error, ValueError, TypeError) as error:
        raise InputError(f"cannot read it as a table: {error}. Is a quotation mark left open?", place=file) from None


def read_sheets(path: str | os.PathLike[str]) -> list[Sheet]:
    return sheets_in(read_data_file(Path(path)), str(path))


def sheets_in(data: bytes, file: str) -> list[Sheet]:
    if is_workbook(data):
        every = list(pages(data, file))
        _check_rows(sum(len(page.grid) for page in every), file)
        found = [(page, rows) for page in every if (rows := _tidy(list(enumerate(page.grid, 1))))]
        notes = [f"left out, being hidden: the sheet '{page.name}'" for page, _ in found if not page.visible]
        return [Sheet(file, page.name, rows, notes) for page, rows in found if page.visible]
    for name, start in _OTHER_FORMATS.items():
        if re.match(start, data[:500].removeprefix(codecs.BOM_UTF8), re.I):
            cause = f"this is {name}, which is not read. Export its readings as a table: CSV, .xlsx or .xls."
            raise InputError(cause, place=file)
    return [_text_sheet(decode(data, file), file)]
