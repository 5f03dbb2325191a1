"""Figures that a file gives in words: in title rows, or in rows that announce a load among the readings."""

import re

import numpy as np

from materials.errors import InputError
from materials.support.arrays import Array
from materials.support.tables import cells, headers
from materials.support.tables.sheets import listed
from materials.support.tables.table import Table

# For each figure, the pattern of its label and the unit in which it is kept
_LABELS = {
    "height": (r"(?:height|高度)(?: ?h_?0?)?", "m"),
    "e0": (r"(?:(?:initial void ratio|初始孔隙比)(?: ?\(?e_?0\)?)?|\be_?0)", ""),
    "cell_pressure": (r"(?:cell pressure|confining pressure|围压)", "kPa"),
    "stress": (r"(?:load|stress|pressure|压力|荷载)", "kPa"),
    "apparatus": (r"(?:(?:apparatus|machine) (?:deformation|deflection|correction)|仪器变形量?)", "m"),
    "zero": (r"(?:(?:initial|zero) (?:dial |gauge )*reading|dial zero|初始?读数)", "m"),
}
# What follows a label, as in "Height (mm): 20" and "Height = 20 mm"
_VALUE = (
    r"\s*(?:[(\[/]\s*(?P<unit_before>[^\s)\]:=]+)\s*[)\]]?)?"
    r"\s*[:=]?"
    r"\s*(?P<number>\d+(?:[.,]\d+)?)"
    r"\s*(?P<unit_after>[^\W\d]+(?:/(?:c?m|ft)2)?)?"
)
# Words before a label which show that it is another figure, as in "Final height" and "Back pressure"
_OTHER = r"final|\bend\b|after|\bring\b|diam|[x×] *$|最终|终|环刀|直径|试验后"
_OTHER_STRESS = (
    r"cell|confin|back|pore|initial|seating|precon|overburden|situ|swell|yield|"
    r"先期|前期|自重|上覆|起始|初始|预|反|孔隙|膨胀"
)
_FROM_TO = r"\bto\b|→|->|至"  # as in "50 kPa to 100 kPa"


def words_before(match: re.Match[str]) -> str:
    """The words that qualify a label: those since the last number or comma."""
    return re.split(r"\d|[,;，；]", match.string[: match.start()])[-1]


def _unit_of(match: re.Match[str]) -> str | None:
    for unit in (match["unit_before"], match["unit_after"]):
        if unit and headers.known_unit(unit):
            return unit
    return None


def _figures(table: Table, name: str, text: str) -> list[float]:
    """Every value that this text gives for a figure. One that lacks a unit, or has a wrong one, is passed over."""
    label, target_unit = _LABELS[name]
    other = f"{_OTHER}|{_OTHER_STRESS}" if name == "stress" else _OTHER
    values = []
    for match in re.finditer(label + _VALUE, headers.simplified(text), re.I):
        unit = _unit_of(match)
        if re.search(other, words_before(match), re.I) or (target_unit and not unit):
            continue
        try:
            # A title is typed by hand, so it may not have the decimal mark of the readings.
            mark = cells.decimal_mark([match["number"]]) or table.mark
            if name != "stress":  # the others never reach a thousand
                mark = "," if "," in match["number"] else "."
            value, _ = cells.number(match["number"], mark)
            if target_unit and unit:
                value *= headers.size_of(unit, target_unit)
        except InputError:
            continue
        values.append(value)
    return values


def stated(table: Table, name: str) -> float | None:
    """A figure from the title rows, such as "Height (mm): 20"."""
    texts = table.titles
    if name == "apparatus":  # which is worked in at the foot
        texts = texts + [row.text() for row in table.footers]
    values = set()
    for text in texts:
        values.update(_figures(table, name, text))
    if len(values) > 1:
        option = "load" if name == "stress" else name.replace("_", "-")
        raise table.error(f"its title rows give more than one {name.replace('_', ' ')}. Say which: --{option}.")
    return values.pop() if values else None


def _load_announced_by(table: Table, text: str) -> float | None:
    """The last load in a row such as "Load: 50 kPa", "50 kPa" or "25 kPa to 50 kPa"."""
    loads = _figures(table, "stress", text)
    if not loads and not re.search(_OTHER_STRESS, text, re.I):
        for phrase in re.split(_FROM_TO, text):
            load = headers.load_in(phrase)
            if load:
                loads.append(load)
    return loads[-1] if loads else None


def announced_stress(table: Table) -> Array | None:
    """Each row's stress, in a file where rows such as "Load: 50 kPa" stand among the readings. Otherwise None."""
    data_lines = [line for line, _ in table.rows]
    stress_label, _ = _LABELS["stress"]
    titles = [(0, title) for title in table.titles]  # a title may announce the first load

    load_by_line: dict[int, float] = {}
    any_among_readings = False
    for line, text in [*titles, *table.remarks]:
        among_readings = data_lines[0] < line < data_lines[-1]
        load = _load_announced_by(table, text)
        if load is not None:
            load_by_line[line] = load
            any_among_readings |= among_readings
        elif among_readings and re.match(stress_label + r"\W*\d", headers.simplified(text), re.I):
            cause = f"'{text}' gives a load with no unit. Write it in, as in 50 kPa."
            raise InputError(cause, place=table.sheet.place(line))
    if not any_among_readings:
        return None
    if min(load_by_line) > data_lines[0]:
        cause = 'later rows announce their loads, but none does for these. Add one, such as "Load: 25 kPa".'
        raise table.error(cause, 0)

    lines = list(load_by_line)
    below_titles = [line for line in lines if line]
    table.notes.append(f"stress: from the rows that announce it, {listed(below_titles)}")
    latest_announcement = np.searchsorted(lines, data_lines) - 1
    return np.array(list(load_by_line.values()))[latest_announcement]
