"""A row of cells, and which of the rows under a header are data."""

import re
from typing import NamedTuple

from materials.support.tables import headers
from materials.support.tables.cells import Cell, clean, is_error, is_value

MAX_COLUMNS = 500
WORD = re.compile(r"[^\W\d]{2}")  # two letters running
_TOTAL = re.compile(
    r"(totals?|sum|mean|average|avg|sd|std|st\.? ?dev|cov|min|max|合计|总计|平均值?|均值|标准差)[.:]?", re.I
)


class Row(NamedTuple):
    line: int  # in a text file, or the row's number in a sheet
    cells: list[Cell]

    def cell(self, index: int) -> Cell:
        """Empty beyond the end of the row."""
        return self.cells[index] if index < len(self.cells) else ""

    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    def text(self) -> str:
        return " ".join(map(str, self.filled()))

    def label(self) -> str:
        """Its first cell that is words, if it has one."""
        return next((str(cell) for cell in self.filled() if not is_value(cell)), "")

    def width(self) -> int:
        """The number of cells up to the last that is filled."""
        return max(index + 1 for index, cell in enumerate(self.cells) if cell != "")

    def count_values(self) -> int:
        return sum(map(is_value, self.cells))

    def holds_data(self) -> bool:
        return any(is_value(cell) or is_error(cell) for cell in self.cells)


def tidy(rows: list[Row]) -> list[Row]:
    """With every cell cleaned, and without the rows that are then empty."""
    tidied = []
    for row in rows:
        cells = [clean(cell) for cell in row.cells[:MAX_COLUMNS]]
        if any(cell != "" for cell in cells):
            tidied.append(Row(row.line, cells))
    return tidied


def _announces_a_load(row: Row) -> bool:
    """Whether it only says which load comes next, as "50 kPa" and "Load (kPa), 50" do."""
    first, *rest = row.filled()
    if not isinstance(first, str) or not WORD.search(first):
        return False
    if is_value(first):
        return not rest and bool(headers.load_in(first))
    return len(rest) < 5 and headers.role_of_header(first.rstrip(":=")) in ("stress", "step")


def without_remarks(body: list[Row]) -> list[Row]:
    """The rows that hold data, down to the last that has a number."""
    last_line = max((row.line for row in body if any(map(is_value, row.cells))), default=0)
    # Only where the data start with a number can a row that starts with a word be an announcement.
    sample = body[:200]
    starts_with_numbers = 2 * sum(is_value(row.filled()[0]) for row in sample) > len(sample)
    kept = []
    for row in body:
        if row.line > last_line or not row.holds_data():
            continue
        if starts_with_numbers and _announces_a_load(row):
            continue
        kept.append(row)
    return kept


def totals_and_footers(rows: list[Row], time_column: int | None) -> list[Row]:
    """Totals; and rows at the foot that have a word where the data have their time, or start with a number.

    Such a row of the apparatus's own deformation may stand anywhere.
    """
    lines = {row.line for row in rows if _TOTAL.fullmatch(str(row.filled()[0]))}
    first_column = min((row.cells.index(row.filled()[0]) for row in rows), default=0)
    for index in {first_column, time_column or first_column}:
        if not any(is_value(row.cell(index)) for row in rows[:2]):
            continue
        labelled = [row for row in rows if WORD.match(str(row.cell(index))) and not is_value(row.cell(index))]
        lines.update(row.line for row in labelled if headers.role_of_header(row.label()) == "apparatus")
        for row, last in zip(reversed(labelled), reversed(rows), strict=False):
            if row is not last:
                break
            lines.add(row.line)
    return [row for row in rows if row.line in lines]
