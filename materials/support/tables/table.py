"""The columns of a sheet, with what each one means."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from materials.errors import InputError, suggest
from materials.support.arrays import Array
from materials.support.tables import cells, dates, headers, series
from materials.support.tables.layout import Column, cell_at, holds_data, layout
from materials.support.tables.sheets import Row, Sheet, listed
from materials.support.tables.ways import Way, choose, first_reason, preview

_TOTALS = re.compile(
    r"(totals?|sum|mean|average|avg|sd|std|st\.? ?dev|cov|min|max|合计|总计|平均值?|均值|标准差)[.:]?", re.I
)
_COMMON_UNITS = {"time": "d", "stress": "kPa", "strain": ""}  # in which rival columns are compared; otherwise m


@dataclass(frozen=True)
class Hints:
    """What the user says about a file. Columns go by role, and are a header or a number from 1."""

    columns: Mapping[str, str | int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    dates: str | None = None
    names: Sequence[str] = ()  # headers that the caller knows, such as those of points or parameters

    def check(self, roles: Sequence[str]) -> None:
        for option, given in (("--column", self.columns), ("--unit", self.units)):
            for role in set(given) - set(roles):
                raise InputError(f"there is no role '{role}'. {suggest(role, roles)}", place=option)
        if self.decimal not in (None, ".", ",") or self.dates not in (None, *dates.ORDERS):
            raise InputError("--decimal takes . or , and --dates takes dmy, mdy or ymd.", place="options")


def _text(row: Row) -> str:
    return " ".join(str(cell) for cell in row[1] if cell != "")


def _announces(row: Row) -> bool:
    """Whether it only says which load comes next, as "50 kPa" and "Load (kPa), 50" do."""
    first, *rest = (cell for cell in row[1] if cell != "")
    if not isinstance(first, str) or not re.search(r"[^\W\d]{2}", first):
        return False
    if cells.is_value(first):
        return not rest and bool(headers.load_in(first))
    return len(rest) < 5 and headers.role_of(*headers.split_header(first.rstrip(":="))) in ("stress", "step")


class Table:
    """`rows` are the data. `titles` is the text above them, and `remarks` that among them, by line.

    `notes` collects what the reader decided."""

    def __init__(self, sheet: Sheet, hints: Hints) -> None:
        self.sheet, self.hints = sheet, hints
        self.notes = list(sheet.notes)
        self._numbers: dict[int, list[tuple[float, str | None]]] = {}  # each column as it was parsed
        self._coded = set[int]()  # rows already noted as having no reading
        parts = layout(sheet.rows, hints.names)
        self.has_header = bool(parts.header)
        self.titles = list(map(_text, parts.titles))
        self.rows = self._data(parts.body)
        used = {line for line, _ in self.rows}
        self.remarks = [(row[0], _text(row)) for row in [*parts.header[1:], *parts.body] if row[0] not in used]
        self.order = np.arange(len(self.rows))  # of the rows in time, which a reader may correct
        width = max((max(k + 1 for k, cell in enumerate(row[1]) if cell != "") for row in self.rows), default=0)
        self.columns = parts.columns(width, hints.names)
        self.mark = hints.decimal or cells.decimal_mark(cell for row in self.rows for cell in row[1])
        if parts.header:
            self._check_widths(max(parts.header, key=lambda row: len(row[1])))
        for column in self.columns if self.having("date") and not self.having("time") else ():
            if column.role is None and any(map(cells.is_clock, self.cells(column))):
                column.role = "time"  # whatever a clock beside a date is called
        for role, wanted in hints.columns.items() if self.rows else ():
            chosen = self._named(role, wanted)
            for column in self.columns:
                column.role = role if column is chosen else None if column.role == role else column.role

    def _data(self, body: list[Row]) -> list[Row]:
        """Without remarks, totals, and rows at the foot that have words where the data have a number."""
        last = max((line for line, row in body if any(map(cells.is_value, row))), default=0)
        numbered = 2 * sum(cells.is_value(row[0]) for _, row in body[:200]) > len(body[:200])
        rows = [row for row in body if holds_data(row) and row[0] <= last and not (numbered and _announces(row))]
        self._note("having no numbers", sorted({line for line, _ in body} - {line for line, _ in rows}))
        dropped = {line for line, row in rows if _TOTALS.fullmatch(str(next(cell for cell in row if cell != "")))}
        for line, row in rows[:0:-1]:
            if not re.match(r"[^\W\d]{2}", str(row[0])) or cells.is_value(row[0]) or not cells.is_value(rows[0][1][0]):
                break
            dropped.add(line)
        self._note("as a total or a footer", sorted(dropped))
        return [row for row in rows if row[0] not in dropped]

    def _note(self, why: str, lines: list[int]) -> None:
        if lines:
            where = f"{listed(lines, 'row')} of the sheet '{self.sheet.name}'" if self.sheet.name else listed(lines)
            self.notes.append(f"left out {why}: {where}")

    def leave_out(self, why: str, rows: Iterable[int]) -> None:
        """Name in the notes the rows that a reader does not use."""
        self._note(why, sorted({self.rows[row][0] for row in rows}))

    def _check_widths(self, header: Row) -> None:
        """Unquoted decimal commas in a comma-separated file would shift every later column."""
        for line, row in self.rows if not self.sheet.name else ():
            if any(map(cells.is_value, row[len(header[1]) :])):
                cause = (
                    f"has more values than the header's {len(header[1])} names. Is a comma both the decimal mark "
                    "and the separator?"
                )
                raise InputError(cause, place=self.sheet.place(line))

    def error(self, cause: str, row: int | None = None) -> InputError:
        return InputError(cause, place=self.sheet.place(None if row is None else self.rows[row][0]))

    def _named(self, role: str, wanted: str | int) -> Column:
        text = str(cells.clean(str(wanted))).lower()
        found = [c for c in self.columns if text in (c.header.lower(), c.name.lower())] or [
            c for c in self.columns if text == str(c.index + 1)
        ]
        if len(found) != 1:
            raise self.error(f"--column {role}={wanted} matches {len(found)} columns. {self.listing()}")
        return found[0]

    def listing(self) -> str:
        return (
            "It has "
            + (
                ", ".join(map(str, self.columns[:20]))
                if self.has_header
                else f"{len(self.columns)} columns and no header"
            )
            + "."
        )

    def having(self, *roles: str) -> list[Column]:
        return [c for c in self.columns if c.role in roles and not all(map(cells.is_blank, self.cells(c)))]

    def find(self, role: str) -> Column | None:
        return self.one_of(self.having(role), role)

    def one_of(self, rivals: list[Column], role: str) -> Column | None:
        """The column that has the role, among those that could. A total is taken before its parts."""
        if len(rivals) < 2:
            return rivals[0] if rivals else None
        ways = [
            Way(
                str(column),
                column,
                preview(self.cells(column)),
                f"--column {role}={column.index + 1}",
                next(filter(None, (self._against(column, other, role) for other in rivals if other is not column)), ""),
            )
            for column in rivals
        ]
        question = f"{' and '.join(map(str, rivals))} could {'both' if len(rivals) == 2 else 'all'} be the {role}."
        chosen = choose(question, ways, self.notes, self.error)
        if len(units := {column.unit for column in rivals} - {None}) == 1 and role != "time":
            chosen.unit = units.pop()
        return chosen

    def _against(self, column: Column, other: Column, role: str) -> str:
        """Why the other column has the better claim, if it has."""
        follows = self.relation(column, other, role)
        clocks = [any(cells.is_clock(cell) or cells.is_date(cell) for cell in self.cells(c)) for c in (column, other)]
        partial = ("increment", "previous")
        return first_reason(
            (column.kind == "previous" or follows == "previous", "it is the total of the reading before"),
            (column.kind == "increment" and other.kind not in partial, "its header makes it an increment"),
            (follows == "increment", f"it is the increment of column {other.index + 1}"),
            (
                follows and other.kind == "total" != column.kind and role != "stress",
                f"column {other.index + 1} is its total",
            ),
            (role == "time" and clocks == [True, False] and other.unit, f"column {other.index + 1} counts the time"),
        )

    def relation(self, column: Column, other: Column, role: str) -> str | None:
        """How a column's numbers follow from another's, as `series.relation` finds."""
        order = np.concatenate(self._series())
        part, whole = (self.bare_numbers(c)[order] for c in (column, other))
        try:
            if column.unit and other.unit:
                target = _COMMON_UNITS.get(role, "m")
                part *= headers.size_of(column.unit, target) / headers.size_of(other.unit, target)
        except InputError:
            return None
        return series.relation(part, whole)

    def _series(self) -> list[Array]:
        """The rows of each plate or specimen, in order."""
        labels = [self.labels(column) for column in self.having("point", "specimen")]
        if not labels:
            return [self.order]
        groups = defaultdict(list)
        for row in self.order.tolist():
            groups[tuple(names[row] for names in labels)].append(row)
        return [np.array(rows) for rows in groups.values()]

    def _codes(self, column: Column) -> Array:
        values, coded = np.array([value for value, _ in self._parsed(column)]), np.zeros(len(self.rows), dtype=bool)
        for rows in self._series():
            coded[rows] = series.codes(values[rows])
        return coded & ~((column.role in ("stress", "deviator")) & (values > 0) & (values < 9999))  # loads do leap

    def bare_numbers(self, column: Column) -> Array:
        """Its numbers as they stand, to compare with another's. They are all NaN if it has anything else."""
        try:
            return np.where(self._codes(column), np.nan, [value for value, _ in self._parsed(column)])
        except InputError:
            return np.full(len(self.rows), np.nan)

    def require(self, role: str) -> Column:
        if (column := self.find(role)) is None:
            raise self.error(f"no column is the {role}. {self.listing()} Name it: --column {role}=NUMBER.")
        return column

    def cells(self, column: Column) -> list[cells.Cell]:
        return [cell_at(row, column.index) for row in self.rows]

    def labels(self, column: Column) -> list[str]:
        """Text, with a blank taken to repeat the one above, as under a merged cell."""
        found = [""]
        for cell in self.cells(column):
            found.append(found[-1] if cell == "" else f"{cell:g}" if isinstance(cell, float) else str(cell))
        return found[1:]

    def _parsed(self, column: Column) -> list[tuple[float, str | None]]:
        if column.index in self._numbers:
            return self._numbers[column.index]
        parsed = []
        for row, cell in enumerate(self.cells(column)):
            try:
                parsed.append((np.nan, None) if cells.is_blank(cell) else cells.number(cell, self.mark))
            except InputError as error:
                raise self.error(f"in {column}, {error.cause}", row) from None
        return self._numbers.setdefault(column.index, parsed)

    def unit(self, column: Column) -> str | None:
        """The unit that the user, the header or the cells give."""
        given = self.hints.units.get(column.role or "", column.unit)
        return given if given is not None else next((unit for _, unit in self._parsed(column) if unit), None)

    def numbers(self, column: Column, target: str, bare: str | None = None) -> Array:
        """The column in `target`, with NaN for blanks.

        `bare` is its unit if nothing says; without one, that is an error.
        """
        parsed, role = self._parsed(column), column.role or "displacement"
        stated = self.hints.units.get(role, column.unit)
        if role not in self.hints.units and headers.has_a_factor(column.name):
            example = {"d": "0.1 min", "m": "0.01 mm", "kPa": "100 kPa"}.get(target, "0.001")
            cause = f"{column} has a factor, which could multiply or divide. Say what a value of 1 stands for"
            raise self.error(f'{cause}, as in --unit {role}="{example}".')
        unit = bare if stated is None else stated
        if unit is None and any(own is None and value == value and value != 0 for value, own in parsed):
            example = {"d": "min", "m": "mm", "kPa": "kPa"}.get(target, "%")
            raise self.error(f"{column} has no unit. Put it in the header, or give it: --unit {role}={example}.")
        try:
            sizes = {own: headers.size_of(own or unit or target, target) for own in {own for _, own in parsed}}
        except InputError as error:
            raise self.error(f"in {column}, {error.cause} To correct it: --unit {role}=UNIT.") from None
        shown = ", ".join(sorted({own or unit or "no unit" for value, own in parsed if value == value}))
        taken = " (the file gives none)" * (stated is None and bool(bare) and None in sizes)
        self.notes.append(f"{role.replace('_', ' ')}: {column}, in {shown}{taken}".removesuffix(", in no unit"))
        return np.array([value * sizes[own] for value, own in parsed])

    def readings(self, column: Column, target: str, bare: str | None = None) -> Array:
        """The same for a measured column, where a code such as -999 is a blank too."""
        coded = self._codes(column)
        self.leave_out(f"for a code that means no reading in {column}", np.flatnonzero(coded))
        self._coded.update(np.flatnonzero(coded).tolist())
        return np.where(coded, np.nan, self.numbers(column, target, bare))

    @staticmethod
    def filled_down(values: Array) -> Array:
        """Each blank as the value above it."""
        return values[np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))]

    def complete(self, *columns: Array) -> Array:
        """The rows that have all these values. The others are named in the notes."""
        whole = np.isfinite(columns).all(axis=0)
        self.leave_out("for a blank", set(np.flatnonzero(~whole).tolist()) - self._coded)
        return np.flatnonzero(whole)


def tables(sheets: list[Sheet], hints: Hints, file: str) -> list[Table]:
    """The sheets that hold data."""
    found = [table for sheet in sheets if (table := Table(sheet, hints)).rows]
    if not found:
        raise InputError("found no table of numbers in it.", place=file)
    read = [table.sheet.name for table in found]
    found[0].notes += [f"left out, having no table: the sheet '{s.name}'" for s in sheets if s.name not in read]
    return found
