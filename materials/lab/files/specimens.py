"""Which sheets and rows of a file make each test."""

import re
from collections.abc import Sequence

import numpy as np

from materials.errors import InputError
from materials.lab.files.laboratory import Readings, joined, readings
from materials.lab.files.states import in_words, stated_state
from materials.lab.record import step_starts
from materials.support.tables import headers
from materials.support.tables.table import Table

_SUMMARY = re.compile(r"summary|overview|results?$|汇总|总表|成果", re.I)


def _loads(table: Table) -> list[float]:
    """Those of its column of stress, if it has one."""
    if not (column := next(iter(table.having("stress", "deviator")), None)):
        return []
    try:
        stress = table.numbers(column, "kPa", "kPa")
    except InputError:  # a summary may have ranges, as in "50-100". Any other sheet is refused when it is read
        return []
    return stress[np.isfinite(stress)].tolist()


def _called_summary(table: Table) -> bool:
    return bool(_SUMMARY.search(headers.simplified(table.sheet.name)))


def _without_summaries(found: list[Table]) -> tuple[list[Table], list[Table]]:
    """The sheets of readings, and those that only sum them up."""
    steps = {table: len(step_starts(np.array(loads))) if (loads := _loads(table)) else 1 for table in found}
    followed = [t for t in found if t.having("time", "date") and len(t.rows) > 2 * steps[t]]
    stepwise = sum(steps[table] == 1 for table in followed) > 1
    summaries = [
        table
        for table in found
        if table not in followed
        and (_called_summary(table) or (stepwise and table.has_header))
        and (steps[table] > 1 or not table.having("time", "date") or _called_summary(table))
    ]
    return ([table for table in found if table not in summaries], summaries) if followed else (found, [])


def _sheets(found: list[Table]) -> tuple[list[Table], list[float]]:
    """The sheets of readings, and their loads if a summary gives one for each."""
    kept, summaries = _without_summaries(found) if len(found) > 1 else (found, [])
    kept = [table for table in kept if len(table.rows) > 2 and table.has_header] or kept
    for table in found:
        if table not in kept:
            why = "as a summary of the others" if table in summaries else "having no header or under 3 rows"
            kept[0].notes += [note for note in table.notes if note.startswith("left out, ")]
            kept[0].notes.append(f"left out {why}: the sheet '{table.sheet.name}'")
    stated = [table for table in summaries if table.having("stress") and table.unit(table.having("stress")[0])]
    loads = [load for load in _loads(stated[0]) if load] if len(stated) == 1 else []
    timed, rest = loads[: len(kept)], loads[len(kept) :]  # unloading is often read only at each step's end
    unloads = timed == sorted(timed) and loads[len(kept) - 1 :] == sorted(loads[len(kept) - 1 :], reverse=True)
    return kept, timed if len(timed) == len(kept) and (unloads or not rest) else []


def specimens(found: list[Table], loads: Sequence[float | None], stem: str, *, separate: bool) -> dict[str, Readings]:
    """Sheets that each hold one load, at one state, are the steps of one test. Otherwise each sheet is a test."""
    found, listed = _sheets(found)
    if loads and len(loads) != len(found):
        names = ", ".join(f"'{table.sheet.name}'" for table in found if table.sheet.name)
        cause = f"give one load for each of the file's {len(found)} sheets of readings{f': {names}' * bool(names)}."
        raise InputError(cause, place="--load")
    parts = [
        (table, part)
        for k, table in enumerate(found)
        for part in readings(table, loads[k] if loads else None, listed[k] if listed else None)
    ]
    for table, part in parts:
        stated = stated_state(table, part.name, stem)
        part.state = part.state[0] or stated[0], part.state[1] or stated[1]
    several, named = len(parts) > 1 < len(found), {}
    for state in (states := dict.fromkeys(part.state for _, part in parts)):
        same = [(table, part) for table, part in parts if part.state == state]
        levels = [float(np.median(part.stress)) for _, part in same]
        stepwise = all(len(step_starts(part.stress)) == 1 for _, part in same) and len(
            step_starts(np.array(levels))
        ) == len(same)
        if len(parts) == len(found) and len(same) > 1 and stepwise:
            named[in_words(state) if len(states) > 1 else stem] = joined([part for _, part in same])
        else:
            named |= {
                " ".join(filter(None, (table.sheet.name * several, part.name))) or stem: part for table, part in same
            }
    if not separate:
        return named
    return {
        f"{name} at {part.stress[rows[0]]:g} kPa": part.only(rows)
        for name, part in named.items()
        for rows in np.split(np.arange(len(part.stress)), step_starts(part.stress)[1:])
    }
