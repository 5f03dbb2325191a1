"""The cells of .xlsx and .xls workbooks, as a spreadsheet would show them."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from dataclasses import dataclass
from typing import Any

from materials.errors import InputError
from materials.support.tables.cells import UNCALCULATED, Cell
from materials.support.tables.rows import MAX_COLUMNS, Row
from materials.support.text import size_limit

_XLSX_START = b"PK\x03\x04"
_XLS_START = b"\xd0\xcf\x11\xe0"
_MAX_SHEET_ROWS = 2**20  # Excel's own limit
_EAST_ASIAN_DATES = {*range(27, 37), *range(50, 59)}  # built-in formats, which a workbook gives only by number
_LONGEST_DURATION = 3000  # days. A date so soon after the calendar's start is a clock that has passed 24 h
_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.')  # in a number format

# In a sheet's XML: the range of a merged cell; and the attributes and the stored result of a cell with a formula.
_MERGE = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?c ([^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^<]*<[^>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?")


@dataclass
class Page:
    """A sheet as it is stored, with its empty rows."""

    name: str
    visible: bool
    grid: list[list[Cell]]

    def filled_rows(self) -> list[Row]:
        """Without those that have only a style, which may reach to the foot of the sheet."""
        rows = []
        for number, cells in enumerate(self.grid, 1):
            if cells.count(None) + cells.count("") < len(cells):
                rows.append(Row(number, cells))
        return rows

    def merge(self, top: int, bottom: int, column: int) -> None:
        """Repeat a merged cell down its rows. One that is merged across stays in its first column."""
        if top >= len(self.grid) or column >= len(self.grid[top]):
            return
        for row in self.grid[top + 1 : bottom]:
            while len(row) <= column:
                row.append(None)
            row[column] = self.grid[top][column]


def _as_shown(value: Cell, number_format: str, is_dated: bool, epoch: datetime.datetime) -> Cell:
    """A number as the date or duration that its format makes it. A percentage is one whatever its header says."""
    from openpyxl.utils.datetime import from_excel, to_excel

    if isinstance(value, datetime.datetime):
        days = to_excel(value, epoch)
        if days > _LONGEST_DURATION:
            return value
        return from_excel(days, epoch, timedelta=True)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if is_dated:
        return from_excel(value, epoch, timedelta=value <= _LONGEST_DURATION)
    if "%" in _LITERAL_TEXT.sub("", number_format):
        return f"{100 * value:.15e}%"
    return value


def _uncalculated(xml: bytes) -> list[str]:
    """The names, such as B7, of the cells whose formulas have no stored result."""
    formulas = []
    for attributes, result in _FORMULA.findall(xml):
        gives_text = b't="str"' in attributes
        if not gives_text:
            formulas.append((attributes, result))

    # Some programs store a zero for every one.
    all_zero = len(formulas) > 2 and all(result in (b"", b"0") for _, result in formulas)
    names = []
    for attributes, result in formulas:
        if all_zero or not result:
            name = re.search(rb'\br="(\w+)"', attributes)
            if name:
                names.append(name[1].decode())
    return names


def _check_archive(archive: zipfile.ZipFile, file: str) -> None:
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > 1e6 * size_limit():
        cause = f"it unpacks to over the limit of {size_limit():g} MB. To raise it, set CREEPFEM_MAX_FILE_MB."
        raise InputError(cause, place=file)
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError("this is a zipped file, but no Excel workbook. Save its table as .xlsx or CSV.", place=file)


def _xlsx_cell(cell: Any, epoch: datetime.datetime) -> Cell:
    if cell.value is None:
        return None
    is_dated = cell.style_array.numFmtId in _EAST_ASIAN_DATES
    return _as_shown(cell.value, cell.number_format or "", is_dated, epoch)


def _xlsx_page(sheet: Any, xml: bytes, epoch: datetime.datetime) -> Page:
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    sheet.reset_dimensions()
    grid = []
    for row in itertools.islice(sheet.iter_rows(), _MAX_SHEET_ROWS):
        grid.append([_xlsx_cell(cell, epoch) for cell in row[:MAX_COLUMNS]])
    page = Page(sheet.title, sheet.sheet_state == "visible", grid)

    # openpyxl's streaming reader gives neither formulas nor merges, so they are taken from the XML.
    for name in _uncalculated(xml):
        row_number, column_number = coordinate_to_tuple(name)
        if column_number <= MAX_COLUMNS:
            grid[row_number - 1][column_number - 1] = UNCALCULATED
    for merged in _MERGE.findall(xml):
        left, top, _, bottom = range_boundaries(merged.decode())
        page.merge(top - 1, bottom, left - 1)
    return page


def _xlsx_pages(data: bytes, file: str) -> list[Page]:
    from openpyxl.reader.excel import ExcelReader

    archive = zipfile.ZipFile(io.BytesIO(data))
    _check_archive(archive, file)
    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
    reader.read()
    xml_files = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    book = reader.wb
    return [_xlsx_page(sheet, archive.read(xml_files[sheet.title]), book.epoch) for sheet in book.worksheets]


def _xls_cell(cell: Any, book: Any) -> Cell:
    import xlrd
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    number_format = style.format_str if style else None
    epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
    return _as_shown(cell.value, number_format or "", cell.ctype == xlrd.XL_CELL_DATE, epoch)


def _xls_page(sheet: Any) -> Page:
    grid = []
    for row in sheet.get_rows():
        grid.append([_xls_cell(cell, sheet.book) for cell in row])
    page = Page(sheet.name, not sheet.visibility, grid)
    for top, bottom, left, _ in sheet.merged_cells:
        page.merge(top, bottom, left)
    return page


def _xls_pages(data: bytes) -> list[Page]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    return [_xls_page(sheet) for sheet in book.sheets()]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_XLSX_START, _XLS_START))


def pages(data: bytes, file: str) -> list[Page]:
    is_xls = data.startswith(_XLS_START)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _xls_pages(data) if is_xls else _xlsx_pages(data, file)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise anything
        suffix = ".xls" if is_xls else ".xlsx"
        cause = f"cannot read it as an {suffix} workbook ({type(error).__name__})."
        raise InputError(f"{cause} Save it again, with no password.", place=file) from None
