"""Tables with a column for each load or for each specimen, and what those columns hold."""

import re
from collections import Counter
from collections.abc import Sequence

from materials.lab.files.apparatus import is_net
from materials.lab.files.readings import MEASURES
from materials.lab.files.states import state_in
from materials.lab.soaking import wetness
from materials.lab.state import State
from materials.support.tables import cells, headers
from materials.support.tables.layout import FACT, Column
from materials.support.tables.rows import Row
from materials.support.tables.table import Table

_MEASURED = ("collapse", *MEASURES)
_Groups = dict[Column, dict[cells.Cell, Column]]  # for each new column, the old one that holds each key
_UNITS_OF_READINGS = ("%", "mm", "um")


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
    return next((role for role in roles if role in MEASURES), None)


def measure_of(table: Table, header: str) -> str | None:
    """What a column holds whose header is mostly a load or a state, if --unit, that header or a caption says."""
    for role in _MEASURED:
        if role in table.hints.units:
            return role
    for text in (header, *_captions(table)):
        measure = _measure_in(text)
        if measure:
            return measure
    return None


def _is_unit_of_readings(text: str) -> bool:
    """As "mm", "%" and a dial's "0.01 mm" are."""
    return headers.known_unit(re.sub(r"^[x×]?\s*0\.0*1\s*", "", text)) in _UNITS_OF_READINGS


def unit_of(table: Table, header: str, measure: str | None) -> str | None:
    """Of such a column: the first unit of movement in its header, or else in the text round the table."""
    texts = [header, *_captions(table), *table.titles]
    if measure in ("collapse", "void_ratio"):
        texts = [text for text in texts if _measure_in(text) == measure]
    for text in texts:
        for word in re.findall(r"(?:0\.0*1 ?)?(?:[a-zA-Zμ]+|[毫微]米)|(?<![\d ])\s?%", text):
            if _is_unit_of_readings(word.strip()):
                return word.strip()
    return None


def loads_in_headers(table: Table) -> dict[int, float]:
    """The load of each column of readings that is headed like "100 kPa" or "δs100", by the column's index."""
    loads = {}
    for column in table.columns:
        _, load = headers.split_load(column.header)
        is_a_time = not {column.role, column.called}.isdisjoint({"time", "date"})
        if load and not is_a_time and table.is_filled(column):
            loads[column.index] = load
    return loads


def _gathered(table: Table, header: str, columns: Sequence[Column]) -> Column:
    """The one column that takes the cells of these. It has no place yet."""
    measure = measure_of(table, header)
    unit = unit_of(table, f"{header} ({columns[0].unit})", measure)
    if measure is None and unit:
        measure = "strain" if unit == "%" else "displacement"
    label = str(columns[0])
    if len(columns) > 1:
        label += f" to {columns[-1]}"
    return Column(0, header, headers.split_header(header)[0], unit, measure, label)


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


def _has_a_row_for_each_specimen(table: Table) -> bool:
    """Whether names, states or other words tell its rows apart. If not, they may be readings in time."""
    described = table.having("hole", "specimen", *State._fields)
    described += [column for column in table.columns if not table.has_values(column)]
    descriptions = set(zip(*map(table.labels, described), strict=True))
    return len(table.rows) in (1, len(descriptions))


def _by_load(table: Table) -> list[Table]:
    """For a summary, which has a row for each specimen and no times. Collapse gets a table of its own."""
    by_header: dict[str, dict[cells.Cell, Column]] = {}
    for index, load in loads_in_headers(table).items():
        header, _ = headers.split_load(table.columns[index].header)
        columns = by_header.setdefault(header, {})
        if load in columns:
            raise table.error(f"{columns[load]} and {table.columns[index]} are under the same load. Leave one out.")
        columns[load] = table.columns[index]

    collapse: _Groups = {}
    compression: _Groups = {}
    moved: set[int] = set()
    for header, columns in by_header.items():
        gathered = _gathered(table, header, list(columns.values()))
        is_a_result = "other" in headers.roles_in(header) and not _measure_in(header)  # such as a modulus
        if is_a_result or gathered.role is None:
            continue
        if gathered.role == "collapse" and (len(columns) > 1 or _measure_in(header)):
            collapse[gathered] = columns
        elif gathered.role != "collapse" and len(columns) > 2 and _has_a_row_for_each_specimen(table):
            compression[gathered] = columns
        else:
            continue
        moved.update(column.index for column in columns.values())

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
    gathered = _gathered(table, next(iter(columns)), list(columns.values()))
    if gathered.role is None:
        return table
    gathered.name = gathered.role
    names = Column(0, "", "", None, "specimen", "the headers")
    return _stacked(table, names, {gathered: columns}, {column.index for column in columns.values()})


def stacked(table: Table) -> list[Table]:
    """The table with one column for each thing that was measured, unless it has loads side by side in time."""
    if _MEASURED & table.hints.columns.keys():
        return [table]
    loaded = loads_in_headers(table)
    if not loaded:
        return [_by_state(table)]
    has_stress = any(column.index not in loaded for column in table.having("stress", "deviator"))
    if has_stress or table.having("time"):
        return [table]
    return _by_load(table)


def loads_by_specimen(table: Table) -> dict[str, dict[int, float]]:
    """`loads_in_headers` for each specimen, where the words beside the loads tell several apart."""
    loads = loads_in_headers(table)
    words = {index: headers.split_load(table.columns[index].header)[0] for index in loads}
    counts = Counter(words.values())
    groups: dict[str, dict[int, float]] = {}
    name = next(iter(counts), "")
    for index, load in loads.items():
        if counts[words[index]] > 1:  # a lone column, such as that of a soaking, goes on from the one before
            name = words[index]
        groups.setdefault(name, {})[index] = load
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
