"""Where a file shows that its specimen was soaked, under the last load of its test."""

import re

from materials.lab.files.history import Options, lab_test
from materials.lab.files.readings import Readings
from materials.lab.record import CollapseTest, LabTest, step_starts
from materials.lab.soaking import readings_after_burst, split_at_soaking, wetness
from materials.support.tables.rows import WORD, Row
from materials.support.tables.table import Table

_LOAD_THEN_WORDS = re.compile(r"([\d.,]+ ?(?:[kM]Pa)?)\W*(\D+)")


def with_plain_loads(table: Table) -> Table:
    """A load such as "200 (soaked)" as its number. Its words go to the end of its row."""
    rows = table.rows
    for column in table.having("stress"):
        for number, cell in enumerate(table.cells(column)):
            match = _LOAD_THEN_WORDS.fullmatch(str(cell))
            if match and wetness(match[2]):
                cells = [rows[number].cell(index) for index in range(len(table.columns))]
                cells[column.index] = match[1].strip()
                rows = [*rows[:number], Row(rows[number].line, [*cells, match[2]]), *rows[number + 1 :]]
    return table.with_rows(rows)


def _is_marked(readings: Readings, reading: int) -> bool:
    """Whether this reading is the first that its row, or a remark above it, calls soaked."""
    table, row = readings.origins[reading]
    earlier_table, earlier_row = readings.origins[reading - 1]
    this = table.rows[row]
    earlier = earlier_table.rows[earlier_row]
    remarks = [text for line, text in table.remarks if earlier.line < line < this.line]
    with_words = filter(WORD.search, [this.text(), *remarks])
    return any(map(wetness, with_words)) and not wetness(earlier.text())


def _may_have_been_soaked(readings: Readings, name: str) -> bool:
    """Whether it is called natural, as one of a pair is, or its table speaks of soaking."""
    texts = []
    for table in readings.tables:
        texts += [table.sheet.name, *table.titles, *(column.header for column in table.columns)]
    called_natural = any(wetness(text) is False for text in (name, *texts))
    return not wetness(name) and (called_natural or any(map(wetness, texts)))


def _first_soaked_reading(readings: Readings, name: str) -> int | None:
    """It is marked, or its clock starts again. In that case the clock is made to run on."""
    time = readings.time
    may_restart = _may_have_been_soaked(readings, name)
    for reading in range(step_starts(readings.stress)[-1] + 1, len(readings.stress)):
        marked = _is_marked(readings, reading)
        if time is not None and time[reading] < time[reading - 1] and (marked or may_restart):
            time[reading:] += time[reading - 1]
            return reading
        if marked:
            return reading
    return None


def tests_of(readings: Readings, options: Options, name: str) -> list[LabTest | CollapseTest]:
    """The specimen's test. If it was soaked at the end, the test stops there, and its collapse comes too."""
    first_soaked = _first_soaked_reading(readings, name)
    test = lab_test(readings, options, name)
    soaked_count = 0
    if first_soaked is not None:
        soaked_count = len(readings.stress) - first_soaked
    elif _may_have_been_soaked(readings, name):
        soaked_count = readings_after_burst(test)
    if not soaked_count:
        return [test]
    return [*split_at_soaking(test, soaked_count)]
