"""The columns of a sheet, with what each one means."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from materials.errors import InputError, suggest
from materials.support.arrays import Array
from materials.support.tables import cells, dates, headers, series
from materials.support.tables.layout import LABELS, Column, Layout, layout
from materials.support.tables.rows import Row, totals_and_footers, without_remarks
from materials.support.tables.sheets import Sheet, listed
from materials.support.tables.ways import Way, choose, preview

Parsed = list[tuple[float, str | None]]  # each cell's number, and the unit that it carries itself

_COMMON_UNITS = {"time": "d", "stress": "kPa", "strain": ""}  # in which rival columns are compared; otherwise m

# For messages, by the unit that is wanted.
_EXAMPLE_FACTORS = {"d": "0.1 min", "m": "0.01 mm", "kPa": "100 kPa"}
_EXAMPLE_UNITS = {"d": "min", "m": "mm", "kPa": "kPa"}


@dataclass(frozen=True)
class Hints:
    """What the user says about a file. Columns go by role, and are a header or a number from 1."""

    columns: Mapping[str, str | int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    dates: str | None = None
    names: Sequence[str] = ()  # headers that the caller knows, such as those of points or parameters

    def check(self, roles: Sequence[str]) -> None:
        for option, by_role in (("--column", self.columns), ("--unit", self.units)):
            for role in by_role:
                if role not in roles:
                    raise InputError(f"there is no role '{role}'. {suggest(role, roles)}", place=option)
        if self.decimal not in (None, ".", ",") or self.dates not in (None, *dates.ORDERS):
            raise InputError("--decimal takes . or , and --dates takes dmy, mdy or ymd.", place="options")


class Table:
    """A sheet's data, in columns that have roles.

    Attributes:
        rows: The data. An argument called `row` is an index into these.
        titles: The text above them.
        footers: The rows of totals and the like, which are no data.
        remarks: The text among them, each with its line.
        notes: What the reader decided, for the user to check.
        order: The rows in order of time, which a reader may correct.
        mark: The decimal mark, if it is known.
    """

    def __init__(self, sheet: Sheet, hints: Hints) -> None:
        self.sheet = sheet
        self.hints = hints
        self.notes = list(sheet.notes)
        self._parsed_columns: dict[int, Parsed] = {}
        self._coded_rows: set[int] = set()  # already noted as having no reading

        regions = layout(sheet.rows, hints.names)
        self.has_header = bool(regions.header)
        self.titles = regions.title_texts()
        self.footers: list[Row] = []
        self.rows = self._data_rows(regions)
        self._note("above the header", regions.stray_lines())
        data_lines = {row.line for row in self.rows}
        under_names = regions.header[1:] + regions.body
        self.remarks = [(row.line, row.text()) for row in under_names if row.line not in data_lines]
        self.order = np.arange(len(self.rows))

        width = max((row.width() for row in self.rows), default=0)
        self.columns = regions.columns(width, hints.names)
        if sheet.turned:
            for column in self.columns:
                column.label = f"the row '{column.header}'"
        self.mark = hints.decimal or cells.decimal_mark(cell for row in self.rows for cell in row.cells)
        is_text_file = not sheet.name
        if regions.header and is_text_file:
            self._check_widths(max(len(row.cells) for row in regions.header))
        self._find_clock_beside_date()
        if self.rows:
            for role, wanted in hints.columns.items():
                self._assign(role, self._named(role, wanted))

    def _data_rows(self, regions: Layout) -> list[Row]:
        body = regions.body
        rows = without_remarks(body)
        self._note("having no numbers", {row.line for row in body} - {row.line for row in rows})
        width = max((row.width() for row in rows), default=0)
        time_columns = [column.index for column in regions.columns(width, self.hints.names) if column.role == "time"]
        self.footers = totals_and_footers(rows, min(time_columns, default=None))
        for row in self.footers:
            self._note(f"as a total or a footer, '{row.label()}'", {row.line})
        dropped = {row.line for row in self.footers}
        return [row for row in rows if row.line not in dropped]

    def _check_widths(self, name_count: int) -> None:
        """Unquoted decimal commas in a comma-separated file would shift every later column."""
        for row in self.rows:
            if any(map(cells.is_value, row.cells[name_count:])):
                raise InputError(
                    f"has more values than the header's {name_count} names. "
                    "Is a comma both the decimal mark and the separator?",
                    place=self.sheet.place(row.line),
                )

    def _find_clock_beside_date(self) -> None:
        """It is the time, whatever it is called."""
        if not self.having("date") or self.having("time"):
            return
        for column in self.columns:
            if column.role is None and any(map(cells.is_clock, self.cells(column))):
                column.role = "time"

    def _named(self, role: str, wanted: str | int) -> Column:
        """The column that the user means by a header or, failing that, by a number."""
        text = str(cells.clean(str(wanted))).lower()
        matches = [column for column in self.columns if text in (column.header.lower(), column.name.lower())]
        if not matches:
            matches = [column for column in self.columns if text == str(column.index + 1)]
        if len(matches) != 1:
            raise self.error(f"--column {role}={wanted} matches {len(matches)} columns. {self.listing()}")
        return matches[0]

    def _assign(self, role: str, chosen: Column) -> None:
        for column in self.columns:
            if column.role == role:
                column.role = None
        chosen.role = role

    def with_rows(self, rows: list[Row], more_columns: Sequence[Column] = ()) -> "Table":
        """The same table with other rows, which may have more columns."""
        other = copy.copy(self)
        other.rows = rows
        other.columns = [*self.columns, *more_columns]
        other.order = np.arange(len(rows))
        other._parsed_columns = {}
        other._coded_rows = set()
        return other

    # Notes and errors

    def _note(self, why: str, lines: set[int]) -> None:
        if not lines:
            return
        where = listed(sorted(lines), self.sheet.line_word)
        if self.sheet.name:
            where += f" of the sheet '{self.sheet.name}'"
        self.notes.append(f"left out {why}: {where}")

    def leave_out(self, why: str, rows: Iterable[int]) -> None:
        """Name in the notes the rows that a reader does not use."""
        self._note(why, {self.rows[row].line for row in rows})

    def unmentioned(self) -> list[Column]:
        """The columns that hold something, but that no note has named so far, as the notes name all that are read."""
        notes = " ".join(self.notes)
        columns = [column for column in self.columns if column.role not in LABELS and str(column) not in notes]
        return list(filter(self.is_filled, columns))

    def name_unused_columns(self) -> None:
        """Name in the notes the columns of numbers that a reader has not used."""
        unused = [str(column) for column in self.unmentioned() if self.has_values(column)]
        if unused:
            self.notes.append(f"left out, not being needed: {', '.join(unused)}")

    def error(self, cause: str, row: int | None = None) -> InputError:
        line = None if row is None else self.rows[row].line
        return InputError(cause, place=self.sheet.place(line))

    def listing(self) -> str:
        """A sentence that names the columns."""
        if not self.has_header:
            return f"It has {len(self.columns)} columns and no header."
        return f"It has {', '.join(map(str, self.columns[:20]))}."

    # Finding a column

    def having(self, *roles: str) -> list[Column]:
        """The columns that have one of these roles, and are not blank."""
        return [column for column in self.columns if column.role in roles and self.is_filled(column)]

    def find(self, role: str) -> Column | None:
        return self.one_of(self.having(role), role)

    def require(self, role: str) -> Column:
        column = self.find(role)
        if column is None:
            raise self.error(f"no column is the {role}. {self.listing()} Name it: --column {role}=NUMBER.")
        return column

    def one_of(self, rivals: list[Column], role: str) -> Column | None:
        """The column that has the role, among those that could. A total is taken before its parts."""
        if len(rivals) < 2:
            return rivals[0] if rivals else None
        ways = []
        for column in rivals:
            against = ""
            for other in rivals:
                if other is not column and not against:
                    against = self._better_claim(other, column, role)
            option = f"--column {role}={column.index + 1}"
            ways.append(Way(str(column), column, preview(self.cells(column)), option, against))
        names = " and ".join(map(str, rivals))
        both_or_all = "both" if len(rivals) == 2 else "all"
        chosen = choose(f"{names} could {both_or_all} be the {role}.", ways, self.notes, self.error)

        # A unit that only some of the rivals state holds for the chosen one too.
        units = {column.unit for column in rivals} - {None}
        if len(units) == 1 and role != "time":
            chosen.unit = units.pop()
        return chosen

    def _better_claim(self, other: Column, column: Column, role: str) -> str:
        """Why the other column has a better claim to the role than this one, if it has."""
        follows = self.relation(column, other, role)
        if column.kind == "previous" or follows == "previous":
            return "it is the total of the reading before"
        if column.kind == "increment" and other.kind not in ("increment", "previous"):
            return "its header makes it an increment"
        if follows == "increment":
            return f"it is the increment of column {other.index + 1}"
        if follows and other.kind == "total" and column.kind != "total" and role != "stress":
            return f"column {other.index + 1} is its total"
        other_is_a_count = other.unit and not self._has_clock_or_date(other)
        if role == "time" and other_is_a_count and self._has_clock_or_date(column):
            return f"column {other.index + 1} counts the time"
        return ""

    def _has_clock_or_date(self, column: Column) -> bool:
        return any(cells.is_clock(cell) or cells.is_date(cell) for cell in self.cells(column))

    def relation(self, column: Column, other: Column, role: str) -> str | None:
        """How a column's numbers follow from another's, as `series.relation` finds."""
        order = np.concatenate(self._series())
        part = self.bare_numbers(column)[order]
        whole = self.bare_numbers(other)[order]
        if column.unit and other.unit:
            common_unit = _COMMON_UNITS.get(role, "m")
            try:
                part *= headers.size_of(column.unit, common_unit) / headers.size_of(other.unit, common_unit)
            except InputError:
                return None
        return series.relation(part, whole)

    def _series(self) -> list[Array]:
        """The rows of each plate or specimen, in order."""
        label_columns = [self.labels(column) for column in self.having("point", "specimen")]
        if not label_columns:
            return [self.order]
        rows_by_label = defaultdict(list)
        for row in self.order.tolist():
            label = tuple(labels[row] for labels in label_columns)
            rows_by_label[label].append(row)
        return [np.array(rows) for rows in rows_by_label.values()]

    # Reading a column

    def cells(self, column: Column) -> list[cells.Cell]:
        return [row.cell(column.index) for row in self.rows]

    def is_filled(self, column: Column) -> bool:
        """Whether any of its cells is not blank."""
        return not all(cells.is_blank(row.cell(column.index)) for row in self.rows)

    def has_values(self, column: Column) -> bool:
        return any(cells.is_value(row.cell(column.index)) for row in self.rows)

    def labels(self, column: Column) -> list[str]:
        """Text, with a blank taken to repeat the one above, as under a merged cell."""
        labels = []
        label = ""
        for cell in self.cells(column):
            if isinstance(cell, float):
                label = f"{cell:g}"
            elif cell != "":
                label = str(cell)
            labels.append(label)
        return labels

    def _parsed(self, column: Column) -> Parsed:
        if column.index in self._parsed_columns:
            return self._parsed_columns[column.index]
        parsed = [self._parse(column, row) for row in range(len(self.rows))]
        self._parsed_columns[column.index] = parsed
        return parsed

    def _parse(self, column: Column, row: int) -> tuple[float, str | None]:
        cell = self.rows[row].cell(column.index)
        if cells.is_blank(cell):
            return np.nan, None
        try:
            return cells.number(cell, self.mark)
        except InputError as error:
            raise self.error(f"in {column}, {error.cause}", row) from None

    def number(self, column: Column, row: int) -> float:
        """One cell's, as it stands."""
        value, _ = self._parse(column, row)
        return value

    def _values(self, column: Column) -> Array:
        return np.array([value for value, _ in self._parsed(column)])

    def _codes(self, column: Column) -> Array:
        """Which of its cells hold a code for no reading."""
        values = self._values(column)
        is_code = np.zeros(len(self.rows), dtype=bool)
        for rows in self._series():
            is_code[rows] = series.codes(values[rows])
        if column.role in ("stress", "deviator"):  # loads do leap, so 999 may be one
            is_code[(values > 0) & (values < 9999)] = False
        return is_code

    def bare_numbers(self, column: Column) -> Array:
        """Its numbers as they stand, to compare with another's. They are all NaN if it has anything else."""
        try:
            return np.where(self._codes(column), np.nan, self._values(column))
        except InputError:
            return np.full(len(self.rows), np.nan)

    def unit(self, column: Column) -> str | None:
        """The unit that the user, the header or the cells give."""
        stated = self.hints.units.get(column.role or "", column.unit)
        if stated is not None:
            return stated
        return next((unit for _, unit in self._parsed(column) if unit), None)

    def numbers(self, column: Column, target: str, bare: str | None = None) -> Array:
        """The column in the unit `target`, with NaN for blanks.

        `bare` is its unit if nothing says; without one, that is an error.
        """
        parsed = self._parsed(column)
        role = column.role or "displacement"
        stated = self.hints.units.get(role, column.unit)
        unit = bare if stated is None else stated
        self._check_unit(column, role, unit, target)

        # A cell's own unit comes before the column's.
        sizes = {}
        for cell_unit in dict.fromkeys(cell_unit for _, cell_unit in parsed):
            try:
                sizes[cell_unit] = headers.size_of(cell_unit or unit or target, target)
            except InputError as error:
                raise self.error(f"in {column}, {error.cause} To correct it: --unit {role}=UNIT.") from None

        units_used = {cell_unit or unit or "no unit" for value, cell_unit in parsed if not math.isnan(value)}
        note = f"{role.replace('_', ' ')}: {column}, in {', '.join(sorted(units_used))}"
        if stated is None and bare and None in sizes:
            note += " (the file gives none)"
        self.notes.append(note.removesuffix(", in no unit"))
        return np.array([value * sizes[cell_unit] for value, cell_unit in parsed])

    def _check_unit(self, column: Column, role: str, unit: str | None, target: str) -> None:
        """Refuse a column whose numbers have no certain size."""
        if role not in self.hints.units and headers.has_a_factor(column.name):
            example = _EXAMPLE_FACTORS.get(target, "0.001")
            raise self.error(
                f"{column} has a factor, which could multiply or divide. "
                f'Say what a value of 1 stands for, as in --unit {role}="{example}".'
            )
        if unit is not None:
            return
        for value, cell_unit in self._parsed(column):
            if cell_unit is None and value != 0 and not math.isnan(value):
                example = _EXAMPLE_UNITS.get(target, "%")
                raise self.error(f"{column} has no unit. Put it in the header, or give it: --unit {role}={example}.")

    def readings(self, column: Column, target: str, bare: str | None = None) -> Array:
        """As `numbers`, for a measured column, where a code such as -999 is a blank too."""
        is_code = self._codes(column)
        coded_rows = np.flatnonzero(is_code).tolist()
        self.leave_out(f"for a code that means no reading in {column}", coded_rows)
        self._coded_rows.update(coded_rows)
        return np.where(is_code, np.nan, self.numbers(column, target, bare))

    @staticmethod
    def filled_down(values: Array) -> Array:
        """Each blank as the value above it."""
        own_row_or_zero = np.where(np.isfinite(values), np.arange(len(values)), 0)
        last_filled_row = np.maximum.accumulate(own_row_or_zero)
        return values[last_filled_row]

    def complete(self, *columns: Array) -> Array:
        """The rows that have all these values. The others are named in the notes."""
        is_complete = np.isfinite(columns).all(axis=0)
        incomplete_rows = set(np.flatnonzero(~is_complete).tolist())
        self.leave_out("for a blank", incomplete_rows - self._coded_rows)
        return np.flatnonzero(is_complete)


def tables(sheets: list[Sheet], hints: Hints, file: str) -> list[Table]:
    """The sheets that hold data. The notes of the first name those that do not."""
    every_table = [Table(sheet, hints) for sheet in sheets]
    with_data = [table for table in every_table if table.rows]
    if not with_data:
        raise InputError("found no table of numbers in it.", place=file)
    for table in every_table:
        if not table.rows:
            with_data[0].notes.append(f"left out, having no table: the sheet '{table.sheet.name}'")
    return with_data
