"""Which rows of one table belong to each specimen."""

from collections import Counter

import numpy as np

from materials.lab.files.loggers import mend_logger_faults
from materials.lab.files.readings import Readings
from materials.lab.files.states import (
    e0_column,
    properties_of,
    property_columns,
    row_states,
    specimen_names,
    state_columns,
)
from materials.lab.state import State
from materials.support.arrays import Array, Indices
from materials.support.tables import cells
from materials.support.tables.table import Table


def _follows_the_test(names: list[str], figures: list[float], loads: list[float]) -> bool:
    """Whether a figure of the state changes as the test goes on, rather than with the specimen.

    Each argument has an entry for each row.
    """
    rows_in_group = Counter(zip(names, figures, strict=True))
    if min(rows_in_group.values()) < 3:  # it changes from reading to reading
        return True
    # Or it changes from step to step, so that each of its values goes with a load of its own.
    group_count = len(rows_in_group)
    changes_within_specimen = group_count > len(set(names))
    one_load_in_each = len(set(zip(names, figures, loads, strict=True))) == group_count
    return changes_within_specimen and one_load_in_each and len(set(loads)) == group_count


def _states(table: Table, rows: Indices, names: list[str], stress: Array) -> list[State]:
    """Of each of the table's rows, by the columns that describe its specimen. `rows` are those that are complete."""
    columns = {}
    for name, column in state_columns(table).items():
        figures = column[rows].tolist()
        specimens = [names[row] for row in rows]
        if not np.isnan(figures).any() and not _follows_the_test(specimens, figures, stress[rows].tolist()):
            columns[name] = column
    return row_states(table, columns)


def _starts_afresh(whole: Readings, groups: list[list[int]]) -> bool:
    """Whether each of several groups of rows begins as the first does, and so is a specimen of its own."""
    first, *others = groups
    if not others or min(map(len, groups)) < 3:
        return False
    start = whole.values[first[0]]
    end = whole.values[first[-1]]
    for group in others:
        reading = whole.values[group[0]]
        goes_on = abs(reading - end) < 0.25 * abs(end - start) and whole.time is not None
        goes_through_the_same_loads = np.array_equal(whole.stress[group[:3]], whole.stress[first[:3]])
        if goes_on or not goes_through_the_same_loads:
            return False
    return True


def _by_property(whole: Readings, rows: list[int], columns: dict[str, list[str]]) -> dict[str, list[int]]:
    """The rows of one name and state, divided by any other column that tells specimens apart. Keys describe them."""
    for header, labels in columns.items():
        groups: dict[str, list[int]] = {}
        for row in rows:
            groups.setdefault(f"{header} = {labels[row]}", []).append(row)
        # Numbers that come round under every load may be a time, by a name that is not known.
        in_blocks = [row for group in groups.values() for row in group] == rows
        is_words = not cells.is_value(labels[rows[0]])
        if (in_blocks or is_words) and _starts_afresh(whole, list(groups.values())):
            divided = {}
            for words, group in groups.items():
                for more_words, part in _by_property(whole, group, columns).items():
                    divided[f"{words} {more_words}".strip()] = part
            return divided
    return {"": rows}


def by_specimen(table: Table, whole: Readings) -> list[Readings]:
    """The complete rows, divided by their specimen's name, state and other properties."""
    needed = [whole.values, whole.stress]
    if whole.time is not None:
        needed.append(whole.time)
    rows = table.complete(*needed)
    if len(rows) == 0:
        raise table.error("no row has all of its readings.")

    names = specimen_names(table)
    states = _states(table, rows, names, whole.stress)
    e0 = e0_column(table)
    properties = property_columns(table)
    groups: dict[tuple[str, State], list[int]] = {}
    for row in rows.tolist():
        groups.setdefault((names[row], states[row]), []).append(row)

    states_with_name = Counter(name for name, _ in groups)
    specimens = []
    for (name, state), group in groups.items():
        state_words = state.in_words() if states_with_name[name] > 1 else ""
        for words, part in _by_property(whole, group, properties).items():
            specimen_rows = np.array(part)
            if whole.time is not None:
                specimen_rows = mend_logger_faults(table, specimen_rows, whole.stress, whole.time)
            specimen = whole.only(specimen_rows, " ".join(filter(None, [name, state_words, words])))
            specimen.state = state
            specimen.e0 = e0[part[0]]
            specimen.properties = properties_of(table, properties, part)
            specimens.append(specimen)
    return specimens
