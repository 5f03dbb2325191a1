"""Where a sheet's header and data are, and the columns that the header names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from materials.support.tables import cells, headers
from materials.support.tables.sheets import Row

_LABELS = ("point", "specimen", "step")  # the roles whose cells may be text
_HEADER_WITHIN = 80  # rows


@dataclass
class Column:
    index: int
    header: str
    name: str
    unit: str | None
    role: str | None  # which an option or a reader may change

    @property
    def called(self) -> str | None:
        """The role that its header gives it."""
        return headers.role_of(self.name, self.unit)

    @property
    def kind(self) -> str | None:
        return headers.kind_of(self.header)

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f" '{self.header}'" if self.header else "")


def cell_at(row: Row, index: int) -> cells.Cell:
    return row[1][index] if index < len(row[1]) else ""


def _columns(row: Row, width: int, known: Sequence[str]) -> list[Column]:
    found = []
    for index in range(width):
        header = str(cell_at(row, index))[:200]
        name, unit = (header, None) if header in known else headers.split_header(header)
        found.append(Column(index, header, name, unit, None if cells.is_value(header) else headers.role_of(name, unit)))
    return found


def _is_data(row: Row) -> bool:
    filled = [cell for cell in row[1] if not cells.is_blank(cell)]
    return sum(map(cells.is_value, filled)) >= max(2, len(filled) / 2)


def _is_damaged(row: Row, width: int) -> bool:
    """Whether it is a row of data with a cell gone wrong, rather than a title or a header."""
    words = [cell for cell in row[1] if not (cells.is_blank(cell) or cells.is_value(cell))]
    return len(row[1]) == width and holds_data(row) and not any(re.match(r"[^\W\d]{2}", word) for word in words)


def holds_data(row: Row) -> bool:
    return any(cells.is_value(cell) or cells.is_error(cell) for cell in row[1])


def _find_header(rows: list[Row], known: Sequence[str]) -> tuple[int | None, int]:
    """The row of names, if there is one, and the first row of data."""
    best: tuple[int, int | None, int] = 0, None, 0
    for k, row in enumerate(rows[:_HEADER_WITHIN]):
        named = [
            column
            for column in _columns(row, len(row[1]), known)
            if column.name in known or column.role not in (None, *_LABELS)
        ]
        for first in range(k + 1, min(k + 5, len(rows))):
            count = sum(cells.is_value(cell_at(rows[first], column.index)) for column in named)
            wide = sum(cell != "" for cell in row[1]) > 1 and sum(map(cells.is_value, rows[first][1])) > 1
            if count and (wide or named[0].name in known):
                best = (count, k, first) if count > best[0] else best
                break
    if best[0]:
        return best[1:]
    first = next((k for k, row in enumerate(rows) if _is_data(row)), len(rows))
    while 0 < first < len(rows) and _is_damaged(rows[first - 1], len(rows[first][1])):
        first -= 1
    above = [
        k for k in range(max(first - 2, 0), first) if first < len(rows) and sum(cell != "" for cell in rows[k][1]) > 1
    ]
    names = [k for k in above if not _is_units(rows[k])]
    return (names[-1] if names else None), first


def _is_units(row: Row) -> bool:
    filled = [str(cell) for cell in row[1] if cell != "" and str(cell).lower() not in ("unit", "units", "单位")]
    return 2 * sum(headers.known_unit(cell) is not None or cell[0] in "([" for cell in filled) > len(filled)


def _is_loads(row: Row) -> bool:
    """Whether it has only the loads that head a column each."""
    return row[1][0] == "" and all(re.fullmatch(r"[\d.,]+ ?[kM]Pa|", str(cell), re.I) for cell in row[1])


def _belong_together(upper: Row, lower: Row, data: Row) -> bool:
    """Whether the row above the names is their upper half, because they need it or it fills their gaps."""
    used = [k for k, cell in enumerate(data[1]) if cells.is_value(cell)]
    if len(loads := [cell for cell in upper[1] if cell != ""]) > 1 and all(headers.load_in(str(it)) for it in loads):
        return sum(headers.role_of(*headers.split_header(str(name))) == "time" for name in lower[1]) == len(loads)
    over, under = ([str(cell_at(row, k)) for k in used] for row in (upper, lower))
    if holds_data(upper) or _is_units(upper) or any(re.search("[:=]", name) for name in over) or not any(over):
        return False
    parts = [name for name in under if headers.is_part(headers.split_header(name)[0])]
    roles = [name for name in under if headers.role_of(*headers.split_header(name))]
    gaps = any(name and below in ("", name) for name, below in zip(over, under, strict=True))
    if sum(map(bool, over)) == 1 and over[0]:  # a title, unless the names go on beside it
        return gaps
    return gaps or bool(parts) or len(set(roles)) < len(roles)


def _goes_on(names: Row, lower: Row) -> bool:
    """Whether a row under the names is more of them, rather than a remark: it divides them, or has their units."""
    for k, cell in enumerate(lower[1]):
        (over, its_unit), (under, unit) = (headers.split_header(str(text)) for text in (cell_at(names, k), cell))
        divides = not over or names[1].count(cell_at(names, k)) > 1 or headers.is_part(under)
        if not cells.is_blank(cell) and (divides or (headers.known_unit(unit or "") and not its_unit)):
            return True
    return _is_loads(lower)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Two rows of names as one. An upper name spans the blanks to its right that have a lower name."""
    names, spanning = [], ""
    for over, under in zip(upper, lower, strict=True):
        over = over or spanning * bool(under)
        spanning = over * bool(under and under != over)
        names.append(over if under == over else f"{over} {under}".strip())
    return names


@dataclass
class Layout:
    titles: list[Row]
    header: list[Row]  # its rows of names, if any
    units: list[Row]
    body: list[Row]

    def columns(self, width: int, known: Sequence[str]) -> list[Column]:
        names = [""] * width
        for k, row in enumerate(self.header):
            texts = [str(cell_at(row, index)) for index in range(width)]
            names = _joined(names, texts) if k else texts
        found = _columns((0, names), width, known)
        for row in self.units:
            for column in found:
                text = str(cell_at(row, column.index))
                column.unit = column.unit or (text != column.header and text.strip("()[]")) or None
                column.role = column.called if column.unit and not cells.is_value(column.header) else column.role
        return found


def layout(rows: list[Row], known: Sequence[str]) -> Layout:
    """`known` are headers that the caller expects."""
    header, first = _find_header(rows, known)
    if header is None:
        return Layout(rows[:first], [], list(filter(_is_units, rows[:first][-1:])), rows[first:])
    first = next((k for k in range(header + 1, len(rows)) if holds_data(rows[k]) and not _is_loads(rows[k])), len(rows))
    data = max(rows[first : first + 5], key=lambda row: sum(map(cells.is_value, row[1])), default=(0, []))
    top = header - (header > 0 and _belong_together(rows[header - 1], rows[header], data))
    found = Layout(rows[:top], rows[top : header + 1], [], [])
    for row in rows[header + 1 : first]:
        named = _goes_on(found.header[-1], row)
        (found.units if _is_units(row) else found.header if named else found.body).append(row)
    found.body += rows[first:]
    return found
