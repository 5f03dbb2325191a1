"""A file as rows of cells: delimited text, text in columns, or the sheets of a workbook."""

import codecs
import csv
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from materials.errors import InputError
from materials.support.tables import delimited
from materials.support.tables.rows import Row, tidy
from materials.support.tables.workbooks import is_workbook, pages
from materials.support.text import decode, read_data_file

_MAX_ROWS = 250_000  # which take some seconds to read
_MOST_LISTED = 8  # lines in one note
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;]*')  # a first line that Excel understands
_COMMENT = re.compile(r"#(?!N/A|DIV|REF|VALUE|NUM|NAME\?|NULL!|SPILL!|#{2,}[,;\t])")  # not a spreadsheet's error
_STRUCK_OUT = re.compile(r"#\s*[-+\d]")

# How each starts.
_OTHER_FORMATS = {
    "a PDF document": rb"%PDF",
    "a picture": rb"\x89PNG|\xff\xd8\xff",
    "an HTML page": rb"\s*<(?:!doctype html|html|table)",
    "an XML file": rb"\s*<(?:\?xml|[\w:]+ xmlns)",
    "a GEF file": rb"#GEFID",
    "a JSON file": rb'\s*(?:\[\s*)?\{\s*"',
}


@dataclass
class Sheet:
    file: str
    name: str  # empty for a text file
    rows: list[Row]  # blank rows are left out
    notes: list[str] = field(default_factory=list)  # on anything else that is left out
    turned: bool = False  # whether each of its rows is one of the file's columns

    @property
    def line_word(self) -> str:
        """What the file calls the place of a row."""
        if self.turned:
            return "column"
        return "row" if self.name else "line"

    def place(self, line: int | None = None) -> str:
        where = f"{self.file}, sheet '{self.name}'" if self.name else self.file
        if line is None:
            return where
        return f"{where}, {self.line_word} {line}"


def listed(lines: list[int], word: str = "line") -> str:
    """Line numbers for a message, as in "lines 3, 7"."""
    if len(lines) > 1:
        word += "s"
    numbers = ", ".join(map(str, lines[:_MOST_LISTED]))
    if len(lines) > _MOST_LISTED:
        numbers += f" and {len(lines) - _MOST_LISTED} more"
    return f"{word} {numbers}"


def _uncommented(line: str) -> str:
    """A header may stand behind a #, but a row of numbers there has been struck out."""
    if not _COMMENT.match(line):
        return line
    if _STRUCK_OUT.match(line):
        return ""
    return line.lstrip("# ")


def _check_row_count(count: int, file: str) -> None:
    setting = os.environ.get("CREEPFEM_MAX_ROWS", "")
    limit = int(setting) if setting.isdecimal() else _MAX_ROWS
    if count > limit:
        raise InputError(
            f"it has {count:,} rows, which is over the limit of {limit:,}. "
            "Keep fewer readings late in each step, or raise the limit by setting CREEPFEM_MAX_ROWS.",
            place=file,
        )


def _text_sheet(text: str, file: str) -> Sheet:
    if not text.strip():
        raise InputError("the file is empty.", place=file)
    lines = text.split("\n")
    _check_row_count(sum(1 for line in lines if line.strip(",;\t ")), file)
    declared = _DECLARED_DELIMITER.fullmatch(lines[0])
    if declared:
        delimiter = declared[1]
        lines[0] = ""
    else:
        delimiter = delimited.find_delimiter(lines)

    uncommented = [_uncommented(line) for line in lines]
    try:
        rows = delimited.split(uncommented, delimiter)
    except (csv.Error, ValueError, TypeError) as error:
        raise InputError(f"cannot read it as a table: {error}. Is a quotation mark left open?", place=file) from None

    sheet = Sheet(file, "", rows)
    struck_out = [index + 1 for index, line in enumerate(lines) if line.strip("# ") and not uncommented[index]]
    if struck_out:
        sheet.notes.append(f"left out behind a #: {listed(struck_out)}")
    return sheet


def _workbook_sheets(data: bytes, file: str) -> list[Sheet]:
    """Those that are neither hidden nor empty."""
    all_pages = pages(data, file)
    _check_row_count(sum(len(page.filled_rows()) for page in all_pages), file)
    sheets = []
    notes: list[str] = []  # one list for all, so that whichever sheet is used has them
    for page in all_pages:
        rows = tidy(page.filled_rows())
        if not rows:
            continue
        if page.visible:
            sheets.append(Sheet(file, page.name, rows, notes))
        else:
            notes.append(f"left out, being hidden: the sheet '{page.name}'")
    return sheets


def _refuse_other_formats(data: bytes, file: str) -> None:
    start = data[:500].removeprefix(codecs.BOM_UTF8)
    for name, pattern in _OTHER_FORMATS.items():
        if re.match(pattern, start, re.I):
            cause = f"this is {name}, which is not read. Export its readings as a table: CSV, .xlsx or .xls."
            raise InputError(cause, place=file)


def sheets_in(data: bytes, file: str) -> list[Sheet]:
    if is_workbook(data):
        return _workbook_sheets(data, file)
    _refuse_other_formats(data, file)
    return [_text_sheet(decode(data, file), file)]


def read_sheets(path: str | os.PathLike[str]) -> list[Sheet]:
    return sheets_in(read_data_file(Path(path)), str(path))
