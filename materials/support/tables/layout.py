"""Where a sheet's header and data are, and the columns that the header names."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from materials.support.tables import cells, headers
from materials.support.tables.rows import WORD, Row

LABELS = ("point", "specimen", "hole", "step")  # the roles whose cells may be text
_HEADER_WITHIN = 80  # rows from the top
_DATA_WITHIN = 4  # rows under the names
_CONVINCING_RUN = 3  # rows of data. Names over fewer may be a block of facts about the specimen
FACT = re.compile(r"[:=]\s*\d")  # as in "Height: 20 mm"


@dataclass(eq=False)
class Column:
    index: int
    header: str  # as it is written
    name: str  # the header without its unit
    unit: str | None
    role: str | None  # which an option or a reader may change
    label: str = ""  # for messages, if it is not simply one of the file's columns

    @property
    def called(self) -> str | None:
        """The role that its header gives it."""
        return headers.role_of(self.name, self.unit)

    @property
    def kind(self) -> str | None:
        return headers.kind_of(self.header)

    def __str__(self) -> str:
        if self.label:
            return self.label
        if self.header:
            return f"column {self.index + 1} '{self.header}'"
        return f"column {self.index + 1}"


def _columns(names: Sequence[cells.Cell], known: Sequence[str]) -> list[Column]:
    columns = []
    for index, cell in enumerate(names):
        header = str(cell)[:200]
        column = Column(index, header, name=header, unit=None, role=None)
        if header not in known:
            column.name, column.unit = headers.split_header(header)
        if not cells.is_value(header):
            column.role = column.called
        columns.append(column)
    return columns


def _is_data(row: Row) -> bool:
    """Whether it has two values or more, and they are at least half of what it has."""
    filled = [cell for cell in row.cells if not cells.is_blank(cell)]
    return sum(map(cells.is_value, filled)) >= max(2, len(filled) / 2)


def _is_damaged(row: Row, width: int) -> bool:
    """Whether it is a row of data with a cell gone wrong, rather than a title or a header."""
    if len(row.cells) != width or not row.holds_data():
        return False
    texts = [cell for cell in row.cells if not (cells.is_blank(cell) or cells.is_value(cell))]
    return not any(WORD.match(text) for text in texts)


def _is_unit(text: str) -> bool:
    return headers.known_unit(text) is not None or text.startswith(("(", "[")) or headers.is_division(text)


def _is_units(row: Row) -> bool:
    """Whether most of its cells are units."""
    texts = [str(cell) for cell in row.filled()]
    texts = [text for text in texts if text.lower() not in ("unit", "units", "单位")]
    units = [text for text in texts if _is_unit(text)]
    return 2 * len(units) > len(texts)


def _is_load(cell: cells.Cell) -> bool:
    return isinstance(cell, str) and cells.is_value(cell) and headers.load_in(cell) is not None


def _is_loads(row: Row) -> bool:
    """Whether its only values are the loads that head a column each."""
    values = [cell for cell in row.cells if cells.is_value(cell)]
    if len(values) == 1 and row.cells[0] != "":  # which announces the load of the rows below
        return False
    return bool(values) and all(map(_is_load, values))


def _holds_readings(row: Row) -> bool:
    """Loads that head the columns are none, and nor is a dial's unit under each."""
    values = [str(cell) for cell in row.cells if cells.is_value(cell)]
    are_units = len(values) > 1 and all(map(headers.is_division, values))
    return row.holds_data() and not _is_loads(row) and not are_units


def _is_facts(row: Row) -> bool:
    """Whether each of its values follows a label of its own, as in "Height | 20 mm | e0 | 0.8"."""
    filled = row.filled()
    places = [k for k, cell in enumerate(filled) if cells.is_value(cell) and not _is_load(cell)]
    return bool(places) and all(k > 0 and not cells.is_value(filled[k - 1]) for k in places)


def _with_colons(facts: Row) -> str:
    text = ""
    for cell in facts.filled():
        if cells.is_value(cell) and not text.endswith((":", "=")):
            text += ":"
        text += f" {cell}"
    return text.strip()


def _named_columns(row: Row, known: Sequence[str]) -> list[Column]:
    """The columns of numbers that a row would name, if it were the header."""
    if _is_facts(row):
        return []
    columns = [column for column in _columns(row.cells, known) if not FACT.search(column.name)]
    with_loads = [column for column in columns if headers.split_load(column.header)[1]]
    named = []
    for column in columns:
        heads_a_load = len(with_loads) > 1 and column in with_loads
        if heads_a_load or column.name in known or column.role not in (None, *LABELS):
            named.append(column)
    return named


def _run_of_data(rows: list[Row], named: list[Column]) -> int:
    """How many of these rows come before the next that has a word in a named column."""
    for count, row in enumerate(rows[1:], 1):
        under_names = [row.cell(column.index) for column in named]
        if any(WORD.match(str(cell)) and not cells.is_blank(cell) for cell in under_names):
            return count
    return len(rows)


def _score_as_header(row: Row, below: list[Row], known: Sequence[str]) -> tuple[bool, int]:
    """Whether a run of data lies under the row, and how many of the columns that it names have a value there."""
    named = _named_columns(row, known)
    for index, data in enumerate(below[:_DATA_WITHIN]):
        count = sum(cells.is_value(data.cell(column.index)) for column in named)
        # A lone name over a lone number is a table only if the caller expects that name.
        is_wide = len(row.filled()) > 1 and data.count_values() > 1
        if count and not _is_loads(data) and (is_wide or named[0].name in known):
            first_rows = below[index : index + _CONVINCING_RUN]
            return _run_of_data(first_rows, named) == len(first_rows), count
    return False, 0


def _header_by_names(rows: list[Row], known: Sequence[str]) -> int | None:
    """The index of the row that names the most columns of numbers, if any names one."""
    header = None
    best_score = (False, 0)
    for index, row in enumerate(rows[:_HEADER_WITHIN]):
        below = rows[index + 1 : index + _DATA_WITHIN + _CONVINCING_RUN]
        score = _score_as_header(row, below, known)
        if score > best_score:
            header = index
            best_score = score
    return header


def _start_of_numbers(rows: list[Row]) -> int:
    """The index of the first row of data, going by the numbers alone. It is past the end if there is none."""
    start = next((index for index, row in enumerate(rows) if _is_data(row)), len(rows))
    while 0 < start < len(rows) and _is_damaged(rows[start - 1], len(rows[start].cells)):
        start -= 1
    return start


def _header_by_place(rows: list[Row], start: int) -> int | None:
    """The index of a row of names that we do not know, which is one of the two above the data."""
    if start == len(rows):
        return None
    for index in (start - 1, start - 2):
        if index >= 0 and len(rows[index].filled()) > 1 and not _is_units(rows[index]):
            return index
    return None


def _is_upper_half(upper: Row, names: Row, data: Row) -> bool:
    """Whether the row above the names is their upper half, because they need it or it fills their gaps."""
    # Loads side by side, each over the names of its own columns.
    loaded = [index for index, cell in enumerate(upper.cells) if headers.load_in(str(cell))]
    if len(loaded) > 1 and len(loaded) >= len(upper.filled()) - 1:
        under_loads = {names.cell(index) for index in loaded}
        return len(under_loads) == 1  # since every load has the same columns

    used = [index for index, cell in enumerate(data.cells) if not cells.is_blank(cell)]
    upper_names = [str(upper.cell(index)) for index in used]
    lower_names = [str(names.cell(index)) for index in used]
    states_a_fact = any(re.search("[:=]", name) for name in upper_names)  # as "Height: 20 mm" does
    if upper.holds_data() or _is_units(upper) or states_a_fact or not any(upper_names):
        return False

    pairs = zip(upper_names, lower_names, strict=True)
    fills_gaps = any(above and below in ("", above) for above, below in pairs)
    if upper_names[0] and not any(upper_names[1:]):  # a title, unless the names go on beside it
        return fills_gaps
    only_parts = any(headers.is_part(headers.split_header(name)[0]) for name in lower_names)
    with_roles = [name for name in lower_names if headers.role_of_header(name)]
    repeated = len(set(with_roles)) < len(with_roles)
    return fills_gaps or only_parts or repeated


def _is_lower_half(names: Row, lower: Row) -> bool:
    """Whether a row under the names is more of them, rather than a remark: it divides them, or has their units."""
    for index, cell in enumerate(lower.cells):
        if cells.is_blank(cell):
            continue
        above = names.cell(index)
        upper_name, upper_unit = headers.split_header(str(above))
        lower_name, lower_unit = headers.split_header(str(cell))
        is_shared = not upper_name or names.cells.count(above) > 1 or _is_load(above)
        divides = is_shared or headers.is_part(lower_name)
        adds_unit = headers.known_unit(lower_unit) and not upper_unit
        if divides or adds_unit:
            return True
    return _is_loads(lower)


def _joined(upper_names: list[str], lower_names: list[str]) -> list[str]:
    """Two rows of names as one. An upper name spans the blanks to its right that have a lower name."""
    names = []
    spanning = ""
    for upper, lower in zip(upper_names, lower_names, strict=True):
        if lower and not upper:
            upper = spanning
        if lower in ("", upper):
            names.append(upper)
            spanning = ""
        else:
            names.append(f"{upper} {lower}".strip())
            spanning = upper
    return names


@dataclass
class Layout:
    """A sheet's rows, by what they are for."""

    titles: list[Row]
    header: list[Row]  # its rows of names, if any
    units: list[Row]
    body: list[Row]

    def title_texts(self) -> list[str]:
        """With a colon between each label and its value, which may be in the cell beside it or under it."""
        texts = [_with_colons(row) if _is_facts(row) else row.text() for row in self.titles]
        for index, (labels, values) in enumerate(itertools.pairwise(self.titles)):
            places = [k for k, cell in enumerate(values.cells) if cell != ""]
            is_under_labels = len(places) > 1 and all(labels.cell(k) for k in places)
            are_labels = not labels.holds_data() and not FACT.search(labels.text())
            are_values = values.holds_data() and not any(headers.role_of_header(str(cell)) for cell in values.cells)
            if is_under_labels and are_labels and are_values:
                texts[index] = ""
                texts[index + 1] = "; ".join(f"{labels.cell(k)}: {values.cell(k)}" for k in places)
        return texts

    def stray_lines(self) -> set[int]:
        """Those of the titles that are rows of numbers, with no labels to say what they are."""
        lines = set()
        for row, text in zip(self.titles, self.title_texts(), strict=True):
            if _is_data(row) and not FACT.search(text):
                lines.add(row.line)
        return lines

    def columns(self, width: int, known: Sequence[str]) -> list[Column]:
        names = [""] * width
        for number, row in enumerate(self.header):
            texts = [str(row.cell(index)) for index in range(width)]
            names = texts if number == 0 else _joined(names, texts)
        columns = _columns(names, known)
        for row in self.units:
            for column in columns:
                _take_unit(column, str(row.cell(column.index)))
        return columns


def _take_unit(column: Column, text: str) -> None:
    """Give a column the unit that stands under its header, unless it has one. A unit can change its role."""
    if not column.unit and text != column.header:  # a header that is merged down repeats itself there
        column.unit = text.strip("()[]") or None
    if column.unit and not cells.is_value(column.header):
        column.role = column.called


def _without_header(rows: list[Row], start: int) -> Layout:
    titles = rows[:start]
    units = [row for row in titles[-1:] if _is_units(row)]
    return Layout(titles, header=[], units=units, body=rows[start:])


def _with_header(rows: list[Row], header: int) -> Layout:
    start = header + 1
    while start < len(rows) and not _holds_readings(rows[start]):
        start += 1
    fullest = max(rows[start : start + 5], key=Row.count_values, default=Row(0, []))
    top = header
    if header > 0 and _is_upper_half(rows[header - 1], rows[header], fullest):
        top -= 1

    sorted_rows = Layout(titles=rows[:top], header=rows[top : header + 1], units=[], body=[])
    for row in rows[header + 1 : start]:
        if _is_units(row):
            sorted_rows.units.append(row)
        elif _is_lower_half(sorted_rows.header[-1], row):
            sorted_rows.header.append(row)
        else:
            sorted_rows.body.append(row)
    sorted_rows.body += rows[start:]
    return sorted_rows


def layout(rows: list[Row], known: Sequence[str]) -> Layout:
    """`known` are headers that the caller expects."""
    header = _header_by_names(rows, known)
    if header is None:
        start = _start_of_numbers(rows)
        header = _header_by_place(rows, start)
        if header is None:
            return _without_header(rows, start)
    return _with_header(rows, header)
