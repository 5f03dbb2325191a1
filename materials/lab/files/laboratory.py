"""The readings of a laboratory file, sheet by sheet, before they are joined into a history."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from materials.errors import InputError
from materials.lab.files.states import STATE, State, in_words, state_column
from materials.lab.record import step_starts
from materials.support.arrays import Array
from materials.support.tables import cells, headers, times
from materials.support.tables.layout import Column
from materials.support.tables.sheets import listed as listed_lines
from materials.support.tables.table import Table

MEASURES = {"strain": "", "void_ratio": "", "displacement": "m", "height": "m"}
_VALUE = r"\s*(?:[(\[/]\s*([^\s)\]:=]+)\s*[)\]]?)?\s*[:=]?\s*(\d+(?:[.,]\d+)?)\s*([^\W\d]+(?:/(?:c?m|ft)2)?)?"
_TITLES = {
    "height": (r"(?:height|高度)(?: h0?)?", "m"),
    "e0": (r"(?:(?:initial void ratio|初始孔隙比)(?: ?\(?e_?0\)?)?|\be_?0)", ""),
    "cell_pressure": (r"(?:cell pressure|confining pressure|围压)", "kPa"),
    "stress": (r"(?:load|stress|pressure|压力|荷载)", "kPa"),
    "zero": (r"(?:(?:initial|zero) (?:dial |gauge )*reading|dial zero|初始?读数)", "m"),
}
# Words before a title's figure which show that it is another one.
_OTHER = r"final|\bend\b|after|\bring\b|diam|[x×] *$|最终|终|环刀|直径|试验后"
_OTHER_STRESS = (
    r"cell|confin|back|pore|initial|seating|precon|overburden|situ|swell|yield|先期|前期|自重|初始|预|反|孔隙|膨胀"
)
_PLAUSIBLE_KPA = (20, 20_000)  # for the highest load of a test whose stress has no unit


@dataclass
class Readings:
    """One specimen's columns in m, kPa and days, with the table and row that each reading came from."""

    measure: str
    values: Array
    stress: Array
    time: Array | None
    origins: list[tuple[Table, int]]
    void_ratio: Array | None = None
    triaxial: bool = False
    name: str = ""
    warnings: list[str] = field(default_factory=list)
    side_by_side: bool = False  # whether each load has a column of its own
    header: str = ""  # of the measured column
    witness: Array | None = None  # a void ratio or height beside it, which its totals must follow
    state: State = (None, None)  # its compaction and water content, where columns give them

    def error(self, cause: str, reading: int = 0) -> InputError:
        table, row = self.origins[reading]
        return table.error(cause, row)

    def only(self, rows: Array, name: str = "") -> "Readings":
        time, void, witness = (
            None if part is None else part[rows] for part in (self.time, self.void_ratio, self.witness)
        )
        origins = [self.origins[k] for k in rows]
        return replace(
            self,
            values=self.values[rows],
            stress=self.stress[rows],
            time=time,
            origins=origins,
            void_ratio=void,
            witness=witness,
            name=name,
        )

    def leave_out(self, why: str, readings: Array) -> None:
        for table in dict.fromkeys(self.origins[k][0] for k in readings):
            table.leave_out(why, [self.origins[k][1] for k in readings if self.origins[k][0] is table])


def joined(parts: list[Readings]) -> Readings:
    first = parts[0]
    for part in parts:
        if (part.measure, part.time is None) != (first.measure, first.time is None):
            raise part.error("this sheet's columns differ from the first sheet's. Choose one: --specimen SHEET.")
    values, stress = (np.concatenate([getattr(part, name) for part in parts]) for name in ("values", "stress"))
    time = None if first.time is None else np.concatenate([part.time for part in parts if part.time is not None])
    origins = [origin for part in parts for origin in part.origins]
    return replace(
        first, values=values, stress=stress, time=time, origins=origins, void_ratio=None, witness=None, name=""
    )


def _figures(table: Table, what: str, text: str) -> Iterator[float]:
    (pattern, target), text = _TITLES[what], headers.simplified(text)
    other = _OTHER + f"|{_OTHER_STRESS}" * (what == "stress")
    for found in re.finditer(pattern + _VALUE, text, re.I):
        label = re.split(r"\d|[,;，；]", text[: found.start()])[-1]
        unit = next((unit for unit in (found[1], found[3]) if unit and headers.known_unit(unit)), None)
        if not re.search(other, label, re.I) and (unit or not target):
            with contextlib.suppress(InputError):
                yield cells.number(found[2], table.mark)[0] * (headers.size_of(unit, target) if target and unit else 1)


def _announced(table: Table) -> Array | None:
    """Each row's stress, if rows such as "Load: 50 kPa" stand among the readings."""
    starts, among = dict[int, float](), False
    for line, text in [*((0, title) for title in table.titles), *table.remarks]:
        loads = list(_figures(table, "stress", text))
        if not loads and not re.search(_OTHER_STRESS, text, re.I):
            loads = [load for part in re.split(r"\bto\b|→|->|至", text) if (load := headers.load_in(part))]
        within = table.rows[0][0] < line < table.rows[-1][0]
        if within and not loads and re.match(_TITLES["stress"][0] + r"\W*\d", headers.simplified(text), re.I):
            raise InputError(
                f"'{text}' gives a load with no unit. Write it in, as in 50 kPa.", place=table.sheet.place(line)
            )
        if loads:
            starts[line], among = loads[-1], among or within
    if not among:
        return None
    if min(starts) > table.rows[0][0]:
        raise table.error(
            'later rows announce their loads, but none does for these. Add one, such as "Load: 25 kPa".', 0
        )
    table.notes.append(f"stress: from the rows that announce it, {listed_lines([line for line in starts if line])}")
    return np.array(list(starts.values()))[np.searchsorted(list(starts), [line for line, _ in table.rows]) - 1]


def stated(table: Table, what: str) -> float | None:
    """A figure from the title rows, such as "Height (mm): 20"."""
    values = {value for title in table.titles for value in _figures(table, what, title)}
    if len(values) > 1:
        option = "load" if what == "stress" else what.replace("_", "-")
        raise table.error(f"its title rows give more than one {what.replace('_', ' ')}. Say which: --{option}.")
    return values.pop() if values else None


def _time(table: Table) -> Array | None:
    time = table.find("time")
    if time and not times.holds_clocks(table, time) and not times.holds_dates(table, time):
        return table.numbers(time, "d")
    if time and not times.holds_dates(table, time):
        return times.clock_days(table, time, table.find("date"))
    if (column := time or table.find("date")) is None:
        return None
    if not times.holds_dates(table, column):
        return table.numbers(column, "d")
    days = times.serials(table, column)
    return (days - days[np.isfinite(days)][0]).round(9)


def _mended(table: Table, rows: Array, stress: Array, time: Array) -> Array:
    """The rows without those where the load drops out. Loads and times that a logger's stages upset are put right."""
    load, clock = stress[rows], time[rows]
    first = step_starts(load)
    lost = np.zeros(len(rows), dtype=bool)
    for before, a, b in zip(first, first[1:], first[2:], strict=False):
        resumes = len(step_starts(load[[before, b]])) == 1 and clock[a - 1] < clock[b] and a - before > 1
        lost[a:b] = resumes and b - a < 3 and not load[a:b].any()
    table.leave_out("for a load that drops to zero", rows[lost])
    rows, load, clock = rows[~lost], load[~lost], clock[~lost]
    first = step_starts(load)
    back = np.setdiff1d(np.flatnonzero(np.diff(clock) < 0) + 1, first)
    early = [k for k in back if clock[k] == 0 and k + 1 in first and clock[k + 1] < clock[k - 1]]
    for k in early:
        stress[rows[k]] = load[k + 1]
        table.notes.append("a reading at time 0 that still shows the old load belongs to the new one")
    stages = [np.array(table.labels(column))[rows] for column in table.having("step")]
    for k in np.setdiff1d(back, early).astype(int):
        if any(stage[k] != stage[k - 1] for stage in stages):
            time[rows[k : next(iter(np.setdiff1d(first - np.isin(first - 1, early), range(k + 1))), None)]] += clock[
                k - 1
            ]
            table.notes.append("stages under one load, each with its own clock, are joined")
    return rows


def _measured(table: Table, column: Column, warnings: list[str]) -> Array:
    if column.role in ("void_ratio", "height"):
        values = table.readings(column, MEASURES[column.role], "" if column.role == "void_ratio" else None)
        return np.where(values == 0, np.nan, values)  # neither can be zero
    if column.role != "strain" or table.unit(column) is not None:
        return table.readings(column, MEASURES[column.role or ""])
    values = table.readings(column, "", "")
    if (largest := np.nanmax(np.abs(values))) >= 1:
        table.notes[-1] = f"strain: {column}, in % (the file gives no unit, but it passes 1)"
        return values / 100
    if largest > 0.1:
        warnings.append(
            f"The strain has no unit, so it is read as a fraction: up to {largest:.0%}. If it is in per cent, "
            "give --unit strain=%."
        )
    return values


def _stress(table: Table, column: Column) -> Array:
    stress = table.readings(column, "kPa", "kPa")
    if np.isnan(stress).all():
        raise table.error(f"{column} has no readings.")
    if table.unit(column) is None and not _PLAUSIBLE_KPA[0] <= np.nanmax(np.abs(stress)) <= _PLAUSIBLE_KPA[1]:
        raise table.error(
            f"{column} has no unit, and is not the size of a load in kPa. Give it: --unit {column.role}=MPa."
        )
    stress = -stress if np.nanmax(stress) <= 0 else stress
    blank = np.isnan(stress)
    once = blank.sum() > 1 and (np.diff(stress[~blank]) != 0).all() and table.having("time")
    if blank.mean() < 0.4 and not once:  # a stray blank may belong to either step
        return stress
    table.notes.append("a blank load repeats the one above")
    return table.filled_down(stress)


def _wide(table: Table, loads: dict[int, float], times: dict[int, Array]) -> Readings:
    """A column for each load, and its times. Both are by the column's index."""
    said = [role for role in MEASURES if role in table.hints.units] or [
        role
        for text in [*(table.columns[k].name for k in loads), *table.titles]
        if (role := headers.role_of(text)) in ("strain", "void_ratio", "displacement")
    ]
    parts = []
    for index, load in loads.items():
        column, time = table.columns[index], times[index]
        units = [
            unit
            for text in (column.header, column.unit or "", *table.titles)
            for word in re.split(r"[^\w%]+", text)
            if (unit := headers.known_unit(word)) in ("%", "mm", "um")
        ]
        column.unit = units[0] if units else None
        column.role = said[0] if said else {"%": "strain", None: None}.get(column.unit, "displacement")
        if column.role is None:
            raise table.error(
                "it has a column for each load, but does not say what they hold. Give it: --unit "
                "displacement=mm or --unit strain=%."
            )
        values = _measured(table, column, warnings := list[str]())
        rows = table.complete(time, values)
        parts.append(
            Readings(
                column.role,
                values[rows],
                np.full(len(rows), load),
                time[rows],
                [(table, int(k)) for k in rows],
                warnings=warnings,
                header=column.header,
            )
        )
    if not (parts := [part for part in parts if part.origins]):
        raise table.error("no row has both a time and a reading.")
    return replace(joined(parts), side_by_side=True)


def _states(table: Table, rows: Array, names: Array, stress: Array) -> list[State]:
    """Of each row. A figure that changes from reading to reading follows the test, and is no specimen's state."""
    columns = []
    for values in (state_column(table, name) for name in STATE):
        column = [None] * len(rows) if values is None or np.isnan(values[rows]).any() else values[rows].tolist()
        runs = Counter(zip(names.tolist(), column, strict=True))
        loads = set(zip(names.tolist(), column, stress[rows].tolist(), strict=True))
        stepwise = len(loads) == len(runs) > len(set(names)) and len({load for *_, load in loads}) == len(runs)
        columns.append([None] * len(rows) if min(runs.values()) < 3 or stepwise else column)
    return list(zip(*columns, strict=True))


def readings(table: Table, load: float | None, listed: float | None) -> list[Readings]:
    """One table's readings, for each specimen in it.

    With no column of stress, it is under `load`, else the load that it states, else the one `listed` in a summary.
    """
    loads = {
        c.index: value
        for c in table.columns
        if (value := headers.load_in(c.header)) and c.role != "time" and not all(map(cells.is_blank, table.cells(c)))
    }
    if len(clocks := table.having("time")) == len(loads) > 1:
        return [_wide(table, loads, {k: table.numbers(column, "d") for k, column in zip(loads, clocks, strict=True)})]
    if (time := _time(table)) is not None and len(loads) > 1:
        return [_wide(table, loads, dict.fromkeys(loads, time))]
    asked = [role for role in MEASURES if role in table.hints.columns]
    present = [role for role in asked or MEASURES if table.having(role)]
    if "strain" in present and "void_ratio" in present and table.unit(table.require("strain")) is None:
        present.remove("strain")
    if not present:
        raise table.error(
            f"no column is a displacement, strain or void ratio. {table.listing()} Name the columns, as in "
            "--column time=1 --column displacement=2."
        )
    measure, column, warnings = present[0], table.require(present[0]), list[str]()
    values = _measured(table, column, warnings)
    void = rivals[0] if len(rivals := table.having("void_ratio")) == 1 else None
    if loaded := table.find("deviator") or table.find("stress"):
        if load:
            raise table.error(f"{loaded} is the stress already. Leave out --load.")
        stress = _stress(table, loaded)
    elif (announced := _announced(table)) is not None:
        if load:
            raise table.error("rows among its readings give the loads already. Leave out --load.")
        stress = announced
    elif (
        level := load
        or stated(table, "stress")
        or headers.load_in(table.sheet.name)
        or next(iter(loads.values()), None)
    ):
        stress = np.full(len(values), level)
        table.notes.append(f"stress: {level:g} kPa{f' in the sheet {table.sheet.name!r}' * bool(table.sheet.name)}")
    elif listed:
        stress = np.full(len(values), listed)
        table.notes.append(f"stress: {listed:g} kPa in the sheet {table.sheet.name!r}, by the summary's order")
    else:
        raise table.error(
            f"no column is the stress. {table.listing()} Name it with --column stress=NUMBER, "
            'or give the load: --load "100 kPa".'
        )
    voids = _measured(table, void, warnings) if void and void is not column else None
    whole = Readings(
        measure,
        values,
        stress,
        time,
        [(table, k) for k in range(len(values))],
        voids,
        bool(loaded and loaded.role == "deviator"),
        warnings=warnings,
        header=column.header,
        witness=table.bare_numbers(heights[0]) if voids is None and (heights := table.having("height")) else voids,
    )
    rows = table.complete(values, stress, *([] if time is None else [time]))
    if not len(rows):
        raise table.error("no row has all of its readings.")
    names = np.array(table.labels(specimen))[rows] if (specimen := table.find("specimen")) else np.full(len(rows), "")
    states = _states(table, rows, names, stress)
    groups: dict[tuple[str, State], list[int]] = {}
    for row, name, state in zip(rows.tolist(), names.tolist(), states, strict=True):
        groups.setdefault((name, state), []).append(row)
    parts, counts = [], Counter(name for name, _ in groups)
    for (name, state), listed_rows in groups.items():
        mine, label = np.array(listed_rows), f"{name} {in_words(state)}".strip() if counts[name] > 1 else name
        parts.append(
            replace(whole.only(mine if time is None else _mended(table, mine, stress, time), label), state=state)
        )
    return parts
