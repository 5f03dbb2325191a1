"""Tables with a column for each load or for each specimen, and what those columns hold."""

import re
from collections import Counter
from collections.abc import Sequence

from materials.lab.files.apparatus import is_net
from materials.lab.files.readings import MEASURES
from materials.lab.files.states import property_columns, state_in
from materials.lab.soaking import wetness
from materials.lab.state import State
from materials.support.tables import cells, headers
from materials.support.tables.layout import FACT, Column
from materials.support.tables.rows import Row
from materials.support.tables.table import Table

_MEASURED = ("collapse", *MEASURES)
_Groups = dict[Column, dict[cells.Cell, Column]]  # for each new column, the old one that holds each key
_UNITS_OF_READINGS = ("%", "mm", "um")
_STATED_UNIT = re.compile(r"(?:\bunits?|单位) ?: ?([\d.]* ?\S+)", re.I)


def _captions(table: Table) -> list[str]:
    """The text round a table that may say what it holds, which a fact such as "e0 = 0.8" does not."""
    titles = [title for title in table.titles if not FACT.search(title)]
    return titles + [row.label() for row in table.footers]


def _measure_in(text: str) -> str | None:
    name, _ = headers.split_header(text)
    roles = headers.roles_in(name)
    if "collapse" in roles and "self_weight" not in roles:
        return "collapse"
    if not {"other", "e0", "self_weight", "apparatus"}.isdisjoint(roles):
        return None
    if name.endswith(" e"):  # under a header that spans several loads
        return "void_ratio"
    return next((role for role in roles if role in MEASURES), None)


def _held_in(table: Table, header: str, unit: str | None) -> tuple[str | None, str | None]:
    """The role and unit of a column whose header is mostly a load or a state, by --unit, that header or a caption."""
    measures = [role for role in _MEASURED if role in table.hints.units]
    measures += filter(None, map(_measure_in, [header, *_captions(table)]))
    measure = next(iter(measures), None)

    stated_units = _STATED_UNIT.findall(" ; ".join(table.titles))
    texts = [header, *stated_units, *_captions(table), *table.titles]
    if measure in ("collapse", "void_ratio"):
        texts = [text for text in texts if _measure_in(text) == measure]
    for word in headers.units_in(" ; ".join([unit or "", *texts])):
        if headers.known_unit(word.lstrip("0.1 ")) in _UNITS_OF_READINGS:
            return measure or ("strain" if word == "%" else "displacement"), word
    return measure, None


def load_of(table: Table, column: Column) -> float | None:
    """In kPa, if it is a column of readings that is headed like "100 kPa" or "δs100"."""
    _, load = headers.split_load(column.header)
    if load is None or not {column.role, column.called}.isdisjoint({"time", "date"}):
        return None
    values = list(filter(cells.is_value, table.cells(column)))
    is_a_clock = bool(values) and cells.is_clock(values[0])
    return load if table.is_filled(column) and not is_a_clock else None


def loads_in_headers(table: Table) -> dict[Column, float]:
    """Of the columns that are under a load."""
    loads = {column: load_of(table, column) for column in table.columns}
    return {column: load for column, load in loads.items() if load}


def gathered(table: Table, header: str, columns: Sequence[Column]) -> Column:
    """The one column that stands for these, which have this header but for their loads or states."""
    unit = columns[0].unit
    if unit == "%" and state_in(header).known():  # as in "w = 12 %"
        unit = None
    role, unit = _held_in(table, header, unit)
    label = str(columns[0])
    if len(columns) > 1:
        label += f" to {columns[-1]}"
    return Column(0, header, headers.split_header(header)[0], unit, role, label)


def _stacked(table: Table, key: Column, groups: _Groups, moved: set[int]) -> Table:
    """With a row for each key, such as a load, in each of its rows. The columns that are `moved` are left blank."""
    for index, column in enumerate([key, *groups], len(table.columns)):
        column.index = index
    keys = dict.fromkeys(name for group in groups.values() for name in group)
    rows: list[Row] = []
    empty = []
    for number, row in enumerate(table.rows):
        kept = ["" if column.index in moved else row.cell(column.index) for column in table.columns]
        count = len(rows)
        for name in keys:
            values = [row.cell(group[name].index) if name in group else "" for group in groups.values()]
            if not all(map(cells.is_blank, values)):
                rows.append(Row(row.line, [*kept, name, *values]))
        if len(rows) == count:
            empty.append(number)
    table = table.with_rows(table.rows)
    table.notes = list(table.notes)
    table.leave_out("for a blank", empty)

    # A column of the same kind, but under no load, is the void ratio at the start or a figure picked from the rest.
    roles = {column.role for column in groups}
    for column in table.columns:
        if column.role in roles:
            column.role = "e0" if column.role == "void_ratio" else None
    return table.with_rows(rows, [key, *groups])


def _columns_of_words(table: Table) -> list[Column]:
    return [column for column in table.columns if table.is_filled(column) and not table.has_values(column)]


def _has_a_row_for_each_specimen(table: Table) -> bool:
    """Whether names, states or other words tell its rows apart. If not, they may be readings in time."""
    described = table.having("hole", "specimen", *State._fields) + _columns_of_words(table)
    descriptions = set(zip(*map(table.labels, described), strict=True))
    return len(table.rows) in (1, len(descriptions))


def _by_load(table: Table) -> list[Table]:
    """For a summary, which has a row for each specimen and no times. Collapse gets a table of its own."""
    by_header: dict[str, dict[float, Column]] = {}
    for column in table.columns:
        load = load_of(table, column)
        if load is None:
            continue
        header, _ = headers.split_load(column.header)
        columns = by_header.setdefault(header, {})
        if load in columns:
            raise table.error(f"{columns[load]} and {column} are under the same load. Leave one out.")
        columns[load] = column

    collapse: _Groups = {}
    compression: _Groups = {}
    moved: set[int] = set()
    for header, columns in by_header.items():
        if list(columns) == sorted(columns, reverse=True):  # no test only unloads, so they run from right to left
            columns = dict(reversed(columns.items()))
        one = gathered(table, header, list(columns.values()))
        is_a_result = "other" in headers.roles_in(header) and not _measure_in(header)  # such as a modulus
        if is_a_result or one.role is None:
            continue
        if one.role == "collapse" and (len(columns) > 1 or _measure_in(header)):
            collapse[one] = columns
        elif one.role != "collapse" and len(columns) > 2 and _has_a_row_for_each_specimen(table):
            compression[one] = columns
        else:
            continue
        moved.update(column.index for column in columns.values())

    # Words that tell the rows apart are the specimens' names, unless their header makes them a property.
    if compression and not table.having("specimen"):
        properties = property_columns(table)
        for column in _columns_of_words(table):
            if column.role is None and column.header not in properties:
                column.role = "specimen"

    tables = []
    for groups in filter(None, [compression, collapse]):
        loads = Column(0, "", "", "kPa", "stress", "the loads in the headers")
        tables.append(_stacked(table, loads, groups, moved))
    return tables or [table]


def _by_state(table: Table) -> Table:
    """For a table with a column for each specimen, headed like "w = 12 %" or "δs at 4 m"."""
    with_states = [column for column in table.columns if state_in(column.header).known()]
    columns = {column.header: column for column in with_states if table.has_values(column)}
    if len({state_in(header) for header in columns}) < max(len(columns), 2):
        return table
    one = gathered(table, next(iter(columns)), list(columns.values()))
    if one.role is None:
        return table
    one.name = one.role
    names = Column(0, "", "", None, "specimen", "the headers")
    return _stacked(table, names, {one: columns}, {column.index for column in columns.values()})


def stacked(table: Table) -> list[Table]:
    """The table with one column for each thing that was measured, unless it has loads side by side in time."""
    if _MEASURED & table.hints.columns.keys():
        return [table]
    loaded = loads_in_headers(table)
    if not loaded:
        return [_by_state(table)]
    has_stress = any(column not in loaded for column in table.having("stress", "deviator"))
    if has_stress or table.having("time"):
        return [table]
    return _by_load(table)


def loads_by_specimen(table: Table) -> dict[str, dict[Column, float]]:
    """`loads_in_headers` for each specimen, where the words beside the loads tell several apart."""
    loads = loads_in_headers(table)
    words = {column: headers.split_load(column.header)[0] for column in loads}
    counts = Counter(words.values())
    groups: dict[str, dict[Column, float]] = {}
    name = next(iter(counts), "")
    for column, load in loads.items():
        if counts[words[column]] > 1:  # a lone column, such as that of a soaking, goes on from the one before
            name = words[column]
        groups.setdefault(name, {})[column] = load
    first_loads = {next(iter(group.values())) for group in groups.values()}
    if len(groups) < 2 or len(first_loads) > 1:  # as with "Loading" and "Unloading"
        return {"": loads}

    are_specimens = len({(wetness(name), state_in(name)) for name in groups}) == len(groups)
    if are_specimens or not any(map(headers.role_of_header, groups)):
        return groups
    for is_preferred in (is_net, _is_total):
        preferred = [name for name in groups if is_preferred(name)]
        if len(preferred) == 1:
            return {"": groups[preferred[0]]}
    raise table.error(f"each load has several columns: {', '.join(map(repr, groups))}. Keep the one with the totals.")


def _is_total(header: str) -> bool:
    return headers.kind_of(header) == "total"
