"""Which rows of a table of collapse make each curve. No two rows are averaged here."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from materials.lab.files import states
from materials.lab.record import CollapseTest
from materials.lab.soaking import COLLAPSIBLE, collapse_curve
from materials.lab.state import State
from materials.support.arrays import Array, Indices
from materials.support.tables import cells
from materials.support.tables.table import Table

# By how much specimens that were cut or compacted to be alike may differ.
_ALIKE = {"compaction": 0.02, "dry_density": 0.03, "water_content": 0.01, "depth": 0.0, "max_dry_density": 0.0}


class Points(NamedTuple):
    """A stress and a collapse coefficient for each of a table's rows, and the `rows` that are used."""

    stress: Array
    collapse: Array
    rows: Indices


@dataclass
class _Specimens:
    """What is known of the specimen in each of a table's rows."""

    names: list[str]
    states: list[State]
    e0: list[float | None]
    self_weight: Array
    initial_pressure: Array
    properties: dict[str, list[str]]


def _reported(table: Table, role: str, unit: str) -> Array:
    """A column of the laboratory's own results, with NaN for words such as ">200"."""
    values = np.full(len(table.rows), np.nan)
    column = table.find(role)
    if column is None:
        return values
    rows = [row for row, cell in enumerate(table.cells(column)) if cells.is_value(cell)]
    numeric = table.with_rows([table.rows[row] for row in rows])
    values[rows] = numeric.numbers(column, unit, unit)
    return values


def _specimens(table: Table, file: str) -> _Specimens:
    names = states.specimen_names(table)
    columns = states.state_columns(table)
    in_columns = states.row_states(table, columns)
    by_name = {name: states.stated_state(table, name, file) for name in set(names)}
    row_states = [state.over(by_name[name]) for state, name in zip(in_columns, names, strict=True)]

    # A pit's log gives the density with its water, from which the weight of the ground follows.
    density = states.state_column(table, "density")
    if density is not None and {"depth", "water_content"} <= columns.keys() and "dry_density" not in columns:
        table.notes.append(f"dry density: from {table.require('density')} and the water content")
        for row, dry_density in enumerate(density / (1 + columns["water_content"])):
            if np.isfinite(dry_density):
                row_states[row] = row_states[row]._replace(dry_density=float(dry_density))
    void_ratios = [column for column in table.unmentioned() if column.role == "void_ratio"]
    if len(void_ratios) == 1 and "depth" in columns and not table.having("e0"):  # it is the one in the ground
        void_ratios[0].role = "e0"
    return _Specimens(
        names=names,
        states=row_states,
        e0=states.e0_column(table),
        self_weight=_reported(table, "self_weight", ""),
        initial_pressure=_reported(table, "initial_pressure", "kPa"),
        properties=states.property_columns(table),
    )


def _spreads(specimens: _Specimens, rows: list[int]) -> dict[str, tuple[float, float]]:
    """The least and the greatest of each figure in which these rows differ."""
    spreads = {}
    for name in State._fields:
        values = {getattr(specimens.states[row], name) for row in rows} - {None}
        if len(values) > 1:
            spreads[name] = (min(values), max(values))
    return spreads


def _unlike(specimens: _Specimens, rows: list[int]) -> list[str]:
    """The figures in which these rows differ by more than specimens of one soil do."""
    spreads = _spreads(specimens, rows)
    return [name for name, (low, high) in spreads.items() if high - low > _ALIKE[name] + 1e-9]


def _row_groups(points: Points, specimens: _Specimens) -> list[list[int]]:
    """The rows of each specimen: they agree in all that is stated of it, and each has a load of its own."""
    # A property may tell specimens apart if it is the same under several loads, as a reading is not.
    labels: list[list[str] | list[float | None]] = [specimens.names, specimens.e0]
    for column in specimens.properties.values():
        if min(Counter(column[row] for row in points.rows).values()) > 1:
            labels.append(column)
    groups: dict[tuple[object, ...], list[int]] = {}
    times_met: Counter[tuple[object, ...]] = Counter()
    for row in points.rows.tolist():
        specimen = (specimens.states[row], *(column[row] for column in labels))
        times_met[*specimen, points.stress[row]] += 1
        groups.setdefault((*specimen, times_met[*specimen, points.stress[row]]), []).append(row)
    return list(groups.values())


def _curve_rows(points: Points, specimens: _Specimens) -> list[list[int]]:
    """Specimens that were each soaked under one load make a curve together, if they are alike.

    If they are the only ones under those loads at their depth, they do so anyway.
    """
    groups = _row_groups(points, specimens)
    depths = [state.depth for state in specimens.states]
    under_each_load = Counter((depths[row], points.stress[row]) for row in points.rows)
    mostly_single = 2 * len(groups) > len(points.rows)
    has_one_set = max(under_each_load.values()) == 1 and (mostly_single or None not in depths)
    curves = []
    sets: dict[float | None, list[list[int]]] = {}  # by depth
    for group in groups:
        if len(group) > 1 and not has_one_set:
            curves.append(group)
            continue
        at_its_depth = sets.setdefault(depths[group[0]], [])
        for rows in at_its_depth:
            is_new_load = points.stress[group[0]] not in points.stress[rows]
            if is_new_load and (has_one_set or not _unlike(specimens, rows + group)):
                rows += group
                break
        else:
            at_its_depth.append(group)
            curves.append(group)
    return curves


def _mean(values: list[float | None] | Array) -> float | None:
    """Of those that are known."""
    known = [value for value in values if value is not None and np.isfinite(value)]
    return round(float(np.mean(known)), 9) if known else None


def _curve(table: Table, points: Points, specimens: _Specimens, rows: list[int], name: str) -> CollapseTest:
    stress = points.stress[rows]
    collapse = points.collapse[rows]
    state = State(*(_mean([getattr(specimens.states[row], figure) for row in rows]) for figure in State._fields))
    notes = [state.in_words()] if state.in_words() else []
    warnings = []
    for figure, (low, high) in _spreads(specimens, rows).items():
        spread = f"{figure.replace('_', ' ')} from {low:g} to {high:g}"
        notes.append(f"one curve from specimens with a {spread}")
        if figure in _unlike(specimens, rows):
            warnings.append(f"The curve of '{name}' is from specimens that differ, with a {spread}.")

    # Under a single load, the laboratory's initial pressure gives the curve a second point.
    initial_pressure = _mean(specimens.initial_pressure[rows])
    if initial_pressure and len(rows) == 1 and (stress[0] - initial_pressure) * (collapse[0] - COLLAPSIBLE) > 0:
        stress = np.append(stress, initial_pressure)
        collapse = np.append(collapse, COLLAPSIBLE)
        notes.append(f"the curve passes through {COLLAPSIBLE} at the initial collapse pressure")
    return collapse_curve(
        stress,
        collapse,
        name,
        notes,
        warnings=warnings,
        e0=_mean([specimens.e0[row] for row in rows]),
        reported_self_weight=_mean(specimens.self_weight[rows]),
        reported_initial_pressure=initial_pressure,
        properties=states.properties_of(table, specimens.properties, rows),
        **state.known(),
    )


def curves_among(table: Table, points: Points, file: str) -> list[CollapseTest]:
    """A test for each curve. It has its specimen's name or else the table's, and its first line if that is needed."""
    points = points._replace(rows=points.rows[points.stress[points.rows] > 0])
    if len(points.rows) == 0:
        raise table.error("no row has both a load and a collapse.")
    specimens = _specimens(table, file)
    curves = _curve_rows(points, specimens)
    names = []
    for rows in curves:
        own_names = {specimens.names[row] for row in rows}
        own_name = own_names.pop() if len(own_names) == 1 else ""
        names.append(own_name or table.sheet.name or file)

    namesakes = Counter((name, specimens.states[rows[0]]) for name, rows in zip(names, curves, strict=True))
    tests = []
    for name, rows in zip(names, curves, strict=True):
        place = ""
        if namesakes[name, specimens.states[rows[0]]] > 1:
            place = f" from {table.sheet.line_word} {table.rows[rows[0]].line}"
        tests.append(_curve(table, points, specimens, rows, name + place))
    return tests
