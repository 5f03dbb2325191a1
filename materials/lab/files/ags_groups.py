"""The syntax of AGS3 and AGS4 files, as far as their CONG and CONS groups."""

import csv
import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from materials.errors import InputError
from materials.support.tables import cells, headers

_GROUPS = ("CONG", "CONS")  # a row for each oedometer specimen, and a row for each of its increments
_SAMPLE_KEYS = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID")
_SPECIMEN_KEYS = (*_SAMPLE_KEYS, "SPEC_REF", "SPEC_DPTH")
_AGS3_GROUP = r'^ *"?\*\*\??([A-Z0-9]{3,4})"?[, ]*$'
_AGS4_GROUP = r'^"?GROUP"?, ?"?[A-Z]{4}'
_AGS4_LINE = re.compile(r' *"?(GROUP|HEADING|UNIT|TYPE|DATA)"? *,')
_ROWS_FOR_MARK = 1000  # from which a group's decimal mark is judged

Key = tuple[str, ...]


class _Line(NamedTuple):
    number: int
    kind: str  # as AGS4 names it: GROUP, HEADING, UNIT, TYPE or DATA
    values: list[str]


class Row(NamedTuple):
    """A row of data, the line of the file that it is on, and the units that stand above it."""

    line: int
    by_heading: dict[str, str]
    units: dict[str, str]

    def text(self, heading: str) -> str:
        return self.by_heading.get(heading, "")

    @property
    def sample(self) -> Key:
        return tuple(self.text(heading) for heading in _SAMPLE_KEYS)

    @property
    def specimen(self) -> Key:
        return tuple(self.text(heading) for heading in _SPECIMEN_KEYS)


class Group:
    """One table of an AGS file. Files that have been joined give it in several parts, each with its own units."""

    def __init__(self, name: str, file: str) -> None:
        self.name = name
        self.file = file
        self.headings: list[str] = []
        self.units: dict[str, str] = {}
        self.rows: list[Row] = []

    def add(self, line: _Line) -> None:
        """Take in one of its lines."""
        if line.kind == "HEADING":
            self.headings = line.values
        elif line.kind == "UNIT":
            self.units = self.units | self._by_heading(line)  # a new one, as earlier rows keep the old
        elif line.kind == "DATA":
            self.rows.append(Row(line.number, self._by_heading(line), self.units))

    def _by_heading(self, line: _Line) -> dict[str, str]:
        """Any line may end in extra blanks, and a line of units may stop short."""
        too_many = any(line.values[len(self.headings) :])
        too_few = line.kind == "DATA" and len(line.values) < len(self.headings)
        if too_many or too_few:
            cause = f"has {len(line.values)} values for the {len(self.headings)} headings of {self.name}."
            raise InputError(cause, place=f"{self.file}, line {line.number}")
        return dict(zip(self.headings, line.values, strict=False))

    @functools.cached_property
    def mark(self) -> str:
        """The decimal mark, for a number such as 1,600, which shows none itself. The format asks for a point."""
        texts: list[str] = []
        for row in self.rows[:_ROWS_FOR_MARK]:
            texts.extend(row.by_heading.values())
        return cells.decimal_mark(texts) or "."

    @functools.cached_property
    def by_specimen(self) -> dict[Key, Row]:
        """The first row of each specimen."""
        return {row.specimen: row for row in reversed(self.rows)}

    def number(self, row: Row | None, heading: str, unit: str = "") -> float | None:
        """A value in this unit. None if it is blank, or there is no such row."""
        if row is None:
            return None
        text = row.text(heading).strip().removeprefix("#")  # which marks a value as assumed
        if cells.is_blank(text):
            return None
        try:
            value, _ = cells.number(text, cells.decimal_mark([text]) or self.mark)
            if not unit:
                return value
            usual_unit = "mm" if unit == "m" else unit  # the AGS dictionary's own
            return value * headers.size_of(row.units.get(heading) or usual_unit, unit)
        except InputError as error:
            raise InputError(f"in {heading}, {error.cause}", place=f"{self.file}, line {row.line}") from None


def is_ags(text: str) -> bool:
    return bool(re.search(f"{_AGS4_GROUP}|{_AGS3_GROUP}", text, re.M))


def _fields(content: str, place: str) -> list[str]:
    """The values on a line. There is always at least one."""
    try:
        values = next(csv.reader([content], skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"cannot read this line: {error}.", place=place) from None
    return [cells.clean(value) for value in values] or [""]


def _whole_lines(text: str) -> list[tuple[int, str]]:
    """Each with its number. A line that breaks inside quotation marks, as a description may, is joined again."""
    lines: list[tuple[int, str]] = []
    is_open = False
    for number, content in enumerate(text.split("\n"), 1):
        if is_open and not _AGS4_LINE.match(content):
            first_number, start = lines.pop()
            lines.append((first_number, f"{start} {content}"))
        else:
            lines.append((number, content))
        _, whole = lines[-1]
        is_open = whole.count('"') % 2 == 1
    return lines


def _ags4_lines(text: str, file: str) -> Iterator[_Line]:
    """The lines of the groups that are wanted. Other groups are not parsed."""
    wanted = False
    for number, content in _whole_lines(text):
        if not wanted and "GROUP" not in content[:10]:
            continue
        kind, *values = _fields(content, f"{file}, line {number}")
        if kind == "GROUP":
            wanted = bool(values) and values[0] in _GROUPS
        if wanted:
            yield _Line(number, kind, values)


def _add_ags3_line(lines: list[_Line], number: int, values: list[str], goes_on: bool, continues: bool) -> None:
    """Add a line from within a group, or join it to the one above.

    Long lines of headings and of units are broken after a comma. `goes_on` is whether this line ends in one, and
    `continues` is whether the line above did. Long data go on in a <CONT> line.
    """
    above = lines[-1]
    more_units = above.kind == "UNIT" and continues and len(above.values) < len(lines[-2].values)
    if values[0].startswith("*") and above.kind in ("GROUP", "HEADING"):
        headings = [value.lstrip("*?").replace("HOLE_ID", "LOCA_ID") for value in values if value]
        if above.kind == "HEADING":
            headings = above.values + headings
        lines.append(_Line(number, "HEADING", headings))
    elif values[0] == "<UNITS>" or more_units:
        units = values[:-1] if goes_on else values
        if above.kind == "UNIT":
            units = lines.pop().values + units
        lines.append(_Line(number, "UNIT", units))
    elif values[0] == "<CONT>":
        for k in range(1, min(len(values), len(above.values))):
            above.values[k] += values[k]
    else:
        lines.append(_Line(number, "DATA", values))


def _ags3_lines(text: str, file: str) -> list[_Line]:
    """The lines of the groups that are wanted, as AGS4 would have them."""
    lines: list[_Line] = []
    wanted = False
    continues = False
    for number, content in enumerate(text.split("\n"), 1):
        group = re.match(_AGS3_GROUP, content)
        if group:
            wanted = group[1] in _GROUPS
            if wanted:
                lines.append(_Line(number, "GROUP", [group[1]]))
        elif wanted and content.strip(", "):
            values = _fields(content.strip(), f"{file}, line {number}")
            goes_on = content.rstrip().endswith(",")
            _add_ags3_line(lines, number, values, goes_on, continues)
            continues = goes_on
    return lines


def oedometer_groups(text: str, file: str) -> tuple[Group, Group]:
    """The groups CONG and CONS. One that the file lacks has no rows."""
    is_ags3 = re.search(_AGS3_GROUP, text, re.M)
    lines = _ags3_lines(text, file) if is_ags3 else _ags4_lines(text, file)
    groups = {name: Group(name, file) for name in _GROUPS}
    name = ""
    for line in lines:
        if line.kind == "GROUP":
            name = line.values[0]
        else:
            groups[name].add(line)
    return groups["CONG"], groups["CONS"]
