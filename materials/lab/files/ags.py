"""The oedometer tests of an AGS3 or AGS4 file: its CONG and CONS groups."""

import csv
import functools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from materials.errors import InputError
from materials.lab.files.sense import sensible
from materials.lab.record import LabTest
from materials.support.arrays import Array, Indices
from materials.support.tables import cells, headers
from materials.support.tables.sheets import listed

_KEYS = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID", "SPEC_REF", "SPEC_DPTH")
_GROUPS = ("CONG", "CONS")
_COLUMNS = ("INCN", "INCF", "IVR", "INCE", "INSC")
_ROUNDING = 0.0051  # of a void ratio that is given to two places
_AGS3_GROUP = r'^ *"?\*\*\??([A-Z0-9]{3,4})"?[, ]*$'
Record = dict[str, str]
Row = tuple[int, Record]
Line = tuple[int, str, list[str]]  # its number, its kind as AGS4 names it, and its values


class _Group:
    def __init__(self, file: str) -> None:
        self.file = file
        self.headings = list[str]()
        self.units = dict[str, str]()
        self.rows: list[Row] = []

    @functools.cached_property
    def mark(self) -> str:
        """For a number such as 1,600, which shows none itself. The format asks for a point."""
        return cells.decimal_mark(value for _, row in self.rows[:1000] for value in row.values()) or "."

    @functools.cached_property
    def by_key(self) -> dict[tuple[str, ...], Row]:
        return {_key(row): row for row in reversed(self.rows)}

    def number(self, row: Row | None, heading: str, unit: str = "") -> float | None:
        if row is None or cells.is_blank(text := row[1].get(heading, "").strip().removeprefix("#")):  # "assumed"
            return None
        try:
            given = self.units.get(heading) or {"m": "mm"}.get(unit, unit)  # the AGS dictionary's own unit
            value = cells.number(text, cells.decimal_mark([text]) or self.mark)[0]
            return value * (headers.size_of(given, unit) if unit else 1)
        except InputError as error:
            raise InputError(f"in {heading}, {error.cause}", place=f"{self.file}, line {row[0]}") from None


def is_ags(text: str) -> bool:
    return bool(re.search(rf'^"?GROUP"?, ?"?[A-Z]{{4}}|{_AGS3_GROUP}', text, re.M))


def _fields(content: str, place: str) -> list[str]:
    try:
        return [cells.clean(value) for value in next(csv.reader([content], skipinitialspace=True), [])] or [""]
    except csv.Error as error:
        raise InputError(f"cannot read this line: {error}.", place=place) from None


def _ags4_lines(text: str, file: str) -> Iterator[Line]:
    wanted = False
    for line, content in enumerate(text.split("\n"), 1):
        if wanted or "GROUP" in content[:10]:
            kind, *values = _fields(content, f"{file}, line {line}")
            if kind == "GROUP":
                wanted = any(name in _GROUPS for name in values[:1])
            if wanted:
                yield line, kind, values


def _ags3_lines(text: str, file: str) -> list[Line]:
    """As AGS4 would have them. Headings and units go on after a comma, and data in a <CONT> line."""
    found: list[Line] = []
    wanted = unfinished = False
    for line, content in enumerate(text.split("\n"), 1):
        if group := re.match(_AGS3_GROUP, content):
            wanted = group[1] in _GROUPS
            found += [(line, "GROUP", [group[1]])] * wanted
        elif wanted and content.strip(", "):
            values, (_, kind, above) = _fields(content.strip(), f"{file}, line {line}"), found[-1]
            goes_on = content.rstrip().endswith(",")
            if values[0].startswith("*") and kind in ("GROUP", "HEADING"):
                names = [value.lstrip("*?").replace("HOLE_ID", "LOCA_ID") for value in values if value]
                found.append((line, "HEADING", above * (kind == "HEADING") + names))
            elif values[0] == "<UNITS>" or (kind == "UNIT" and unfinished and len(above) < len(found[-2][2])):
                units = found.pop()[2] if kind == "UNIT" else []
                found.append((line, "UNIT", units + values[: len(values) - goes_on]))
            elif values[0] == "<CONT>":
                for k, more in enumerate(values[1 : len(above)], 1):
                    above[k] += more
            else:
                found.append((line, "DATA", values))
            unfinished = goes_on
    return found


def _groups(lines: Iterable[Line], file: str) -> dict[str, _Group]:
    groups: dict[str, _Group] = defaultdict(lambda: _Group(file))
    name = ""
    for line, kind, values in lines:
        headings = groups[name].headings
        if kind == "GROUP":
            name = values[0]
        elif kind == "HEADING":
            groups[name].headings = values
        elif kind in ("UNIT", "DATA"):
            if any(values[len(headings) :]) or (kind == "DATA" and len(values) < len(headings)):
                cause = f"has {len(values)} values for the {len(headings)} headings of {name}."
                raise InputError(cause, place=f"{file}, line {line}")
            record = dict(zip(headings, values, strict=False))
            if kind == "DATA":
                groups[name].rows.append((line, record))
            groups[name].units |= record if kind == "UNIT" else {}
    return groups


def _key(row: Row) -> tuple[str, ...]:
    return tuple(row[1].get(key, "") for key in _KEYS)


def _chained(first: Array, last: Array, order: Indices) -> Indices:
    """The order in which each increment starts where the one before ended: that given, if it will do."""

    def breaks(order: Indices) -> int:
        return int((~(np.abs(first[order[1:]] - last[order[:-1]]) <= 2 * _ROUNDING)).sum())

    if not breaks(order) or not np.isfinite(first + last).all() or len(first) > 100:
        return order
    for start in order:
        chain = [start]
        while left := [k for k in order if k not in chain]:
            chain.append(min(left, key=lambda k: abs(first[k] - last[chain[-1]])))
        if not breaks(np.array(chain)):
            return np.array(chain)
    return order


def _increments(group: _Group, rows: list[Row]) -> tuple[list[Row], Array, str]:
    """A specimen's rows in order; their stress, initial and final void ratio, and creep; and what gave the order."""
    numbers, stress, first, last, creep = np.array(
        [[group.number(row, f"CONS_{key}", "kPa" * (key == "INCF")) for row in rows] for key in _COLUMNS], dtype=float
    )
    first[first <= 0] = last[last <= 0] = stress[stress < 0] = np.nan  # codes for no reading
    if np.isfinite(numbers).any():
        numbers[np.isnan(numbers) & (stress == 0)] = np.nanmin(numbers) - 1  # a row for the start
    if np.isnan(numbers).any() or len(set(numbers)) < len(numbers):
        raise InputError("its increment numbers (CONS_INCN) are blank or repeat.")
    order, how = np.argsort(numbers), "CONS_INCN"
    if (np.diff(numbers[order]) != 1).any() and (order != (chain := _chained(first, last, order))).any():
        order, how, numbers = chain, "their void ratios, since CONS_INCN does not count them", np.argsort(chain)
    rows, (numbers, stress, first, last, creep) = (
        [rows[k] for k in order],
        np.array([numbers, stress, first, last, creep])[:, order],
    )
    # The next increment's initial void ratio usually has one more decimal than this one's final. But some
    # laboratories repeat the specimen's own on every row.
    usable = (np.diff(numbers, append=np.nan) == 1) & (first != first[0]).any()
    following = np.where(usable, np.roll(first, -1), np.nan)
    last = np.where(np.isfinite(following) & ~(np.abs(following - last) > _ROUNDING), following, last)
    return rows, np.array([stress, first, last, creep]), how


def _initial_void_ratio(
    general: _Group, about: Row | None, stress: Array, first: Array, void: Array
) -> tuple[float, str]:
    """And where it is from. Some laboratories put the final one in its place."""
    dry, particles = (general.number(about, heading) for heading in ("CONG_DDEN", "CONG_PDEN"))
    sources = {
        "the row at no load": void[0] if stress[0] == 0 else None,
        "CONG_IVR": general.number(about, "CONG_IVR"),
        "CONS_IVR": first[0],
        "the dry and particle densities": particles / dry - 1
        if dry and particles and 0.1 < dry < particles < 4
        else None,
    }
    for source, value in sources.items():
        if value and 0 < value < 100 and not (abs(value - void[-1]) < 0.002 and value < np.nanmax(void[:2]) - 0.02):
            return float(value), source
    raise InputError("it has no initial void ratio, or one that is its final one. Give it: --e0.")


def _test(groups: dict[str, _Group], rows: list[Row], name: str, step_time: float, e0: float | None) -> LabTest:
    general = groups["CONG"]
    about = general.by_key.get(_key(rows[0]))
    remarks = [row for row in rows if all(cells.is_blank(row[1].get(h, "")) for h in ("CONS_INCF", "CONS_INCE"))]
    remarks = [row for row in remarks if not row[1].get("CONS_INCN", "").isdecimal()]
    if len(rows) - len(remarks) < 3:
        raise InputError("it has fewer than 3 increments.")
    rows, (stress, first, void, creep), how = _increments(groups["CONS"], [row for row in rows if row not in remarks])
    start, source = (e0, "--e0") if e0 else _initial_void_ratio(general, about, stress, first, void)
    if stress[0] == 0:
        rows, stress, void = rows[1:], stress[1:], void[1:]
    known = np.isfinite([stress, void]).all(axis=0)
    if known.any() and not np.ptp(void[known]):
        raise InputError(f"every void ratio is {void[known][0]:g}. Ask the laboratory for them with three decimals.")
    notes = [f"AGS specimen {name}: {known.sum()} increments in order of {how}, each taken to last {step_time:g} d"]
    notes += [f"e0 {start:.4g}, from {source}"] * (source not in ("CONG_IVR", "CONS_IVR", "--e0"))
    for why, left in (("as a remark", remarks), ("for a blank", [rows[k] for k in np.flatnonzero(~known)])):
        notes += [f"left out {why}: {listed([line for line, _ in left])}"] * bool(left)
    return LabTest(
        step_time * np.arange(1, known.sum() + 1),
        stress[known],
        (start - void[known]) / (1 + start),
        e0=float(start),
        height=general.number(about, "CONG_HIGT", "m") or None,
        name=name,
        notes=tuple(notes),
        reported_Ca=float(np.nanmedian(creep) * (1 + start)) if (creep > 0).any() else None,
    )


def _specimens(rows: list[Row]) -> dict[tuple[str, ...], list[Row]]:
    """Some laboratories give each increment of a sample a reference of its own."""
    samples = defaultdict[tuple[str, ...], list[Row]](list)
    for row in rows:
        samples[_key(row)[:5]].append(row)
    found = defaultdict(list)
    for own in samples.values():
        apart = len(set(map(_key, own))) == len({row[1].get("CONS_INCN") for row in own}) == len(own)
        for row in own:
            found[_key(own[0] if apart else row)].append(row)
    return found


def read_ags(text: str, file: str, step_time: float, e0: float | None) -> list[LabTest]:
    """One test for each specimen, with a reading at the end of each increment.

    A specimen that makes no test is left out with a warning, unless none makes one.
    """
    groups = _groups((_ags3_lines if re.search(_AGS3_GROUP, text, re.M) else _ags4_lines)(text, file), file)
    if not (specimens := _specimens(groups["CONS"].rows)):
        raise InputError("this AGS file has no oedometer increments: no rows in a CONS group.", place=file)
    tests = dict[str, LabTest]()
    faults = []
    for key, rows in sorted(specimens.items()):
        name = f"{key[0]} {key[6] or key[1]} m"
        name += f" ({len(tests) + 1})" * (name in tests)
        try:
            tests[name] = sensible(_test(groups, rows, name, step_time, e0))
        except InputError as error:
            if error.place:
                raise
            faults.append(InputError(f"specimen {name}: {error}", place=f"{file}, line {rows[0][0]}"))
    if not tests:
        raise faults[0]
    warnings = tuple(f"Left out {fault.cause} See {fault.place}." for fault in faults)
    return [replace(test, warnings=warnings) for test in tests.values()]
