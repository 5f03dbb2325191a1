"""Figures that a file gives in words: in title rows, in names, or in rows that announce a load among the readings."""

import re
from typing import NamedTuple

import numpy as np

from materials.errors import InputError
from materials.support.arrays import Array
from materials.support.tables import cells, headers
from materials.support.tables.sheets import listed
from materials.support.tables.table import Table


class _Label(NamedTuple):
    """The patterns of what stands before a figure."""

    words: str  # in any case
    symbol: str  # which stands after the words, or alone
    others: str  # words before them which show that it is another figure, as in "Final height" and "Back pressure"


_NONE = "(?!)"  # which matches nothing
_ANOTHER_TIME = r"final|\bend\b|after|终|试验后"
_ANOTHER_SIZE = rf"{_ANOTHER_TIME}|diam|[x×] *$|直径"
_RING = r"\bring\b|环刀"
_ANOTHER_STRESS = (
    r"cell|confin|back|pore|initial|seating|precon|overburden|situ|swell|yield|"
    r"先期|前期|自重|上覆|起始|初始|预|反|孔隙|膨胀"
)
_ANOTHER_STATE = rf"{headers.ANOTHER_STATE}|(hole|pit|water|table|total)\W*$|[孔井]$|水位"
_DRY_DENSITY = r"dry[ _](?:density|unit weight)|干(?:密度|容重|重度)"
_RHO_D = r"(?:ρ|rho|γ) ?_?d"
_LABELS = {
    "height": _Label(r"height|高度|[试土]样高", r"[hH]_?0", rf"{_ANOTHER_SIZE}|{_RING}"),
    "ring_height": _Label(rf"(?:{_RING}) ?(?:height|高度?)", _NONE, _ANOTHER_SIZE),
    "e0": _Label(r"(?:initial|natural) void ratio|(?:初始|天然|试验前)孔隙比", r"[eE]_?0", _ANOTHER_TIME),
    "cell_pressure": _Label(r"cell pressure|confining pressure|围压", _NONE, _ANOTHER_TIME),
    "stress": _Label(r"load|stress|pressure|压力|荷载", _NONE, rf"{_ANOTHER_TIME}|{_ANOTHER_STRESS}"),
    "apparatus": _Label(r"(?:apparatus|machine) (?:deformation|deflection|correction)|仪器变形量?", _NONE, _NONE),
    "zero": _Label(r"(?:initial|zero) (?:dial |gauge )*reading|dial zero|初始?读数", _NONE, _ANOTHER_TIME),
    "compaction": _Label(r"compaction(?: degree)?|压实度|压实系数", r"K|λc?", _ANOTHER_STATE),
    "dry_density": _Label(_DRY_DENSITY, _RHO_D, _ANOTHER_STATE),
    "max_dry_density": _Label(rf"(?:max(?:imum|\.)?[ _]|最大)(?:{_DRY_DENSITY})", rf"{_RHO_D}[ ,_]?max|MDD", _NONE),
    "water_content": _Label(r"(?:water|moisture)[ _]content|moisture|含水[率量]", r"[wωW]0?", _ANOTHER_STATE),
    "depth": _Label(r"depth|深度|埋深", _NONE, _ANOTHER_STATE),
}
# Those in which `stated` gives its figures
_UNITS = {"height": "m", "ring_height": "m", "apparatus": "m", "zero": "m", "stress": "kPa", "cell_pressure": "kPa"}
NUMBER = r"\d+(?:[.,]\d+)?"
_UNIT = r"%|[a-zA-Zμ]+(?:/(?:c?m|ft)\^?[23])?|[\u4e00-\u9fff]+"
# What follows a label, as in "Height (mm): 20", "w_13.5%" and "Depth = 2.0-2.2 m"
_VALUE = (
    rf"\s*(?:[(\[/]\s*(?P<unit_before>-|{_UNIT})\s*[)\]]?)?"
    r"\s*[:=_]?"
    rf"\s*(?P<number>{NUMBER})(?![\d.,]*e-?\d)"  # but not a number with an exponent
    rf"(?:\s*[-~–—至]\s*(?P<upper>{NUMBER}))?"
    rf"(?=\s*(?P<unit_after>{_UNIT})?)"
)
_NUMBERED = re.compile(r"[WEH]\d+|[Kw]\d|[eh]0\d+")  # as a specimen or a borehole is
_FROM_TO = r"\bto\b|→|->|至"  # as in "50 kPa to 100 kPa"


class Mention(NamedTuple):
    """A figure as it is written."""

    number: str
    upper: str | None  # if it is a range
    unit: str | None


def mentions(text: str, name: str) -> list[Mention]:
    """Wherever this text has a number after the figure's label."""
    label = _LABELS[name]
    words_then_symbol = rf"(?i:{label.words})(?:\s*\(?(?:{label.symbol}|h)\)?)?"
    symbol_alone = rf"(?<![A-Za-z])(?:{label.symbol})"
    text = headers.simplified(cells.clean(text))
    found = []
    for match in re.finditer(f"(?:{words_then_symbol}|{symbol_alone}){_VALUE}", text):
        words_before = re.split(r"[\d,;]", text[: match.start()])[-1]
        if _NUMBERED.fullmatch(match[0]) or re.search(label.others, words_before, re.I):
            continue
        units = [unit for unit in (match["unit_before"], match["unit_after"]) if headers.known_unit(unit)]
        found.append(Mention(match["number"], match["upper"], next(iter(units), None)))
    return found


def _figures(table: Table, name: str, text: str) -> list[float]:
    """Every value that this text gives for a figure. One that lacks a unit, or has a wrong one, is passed over."""
    values = []
    for number, _, unit in mentions(text, name):
        # A title is typed by hand, so it may not have the decimal mark of the readings.
        mark = cells.decimal_mark([number]) or table.mark
        if name != "stress":  # the others never reach a thousand
            mark = "," if "," in number else "."
        try:
            value, _ = cells.number(number, mark)
            if name in _UNITS:
                value *= headers.size_of(unit or "", _UNITS[name])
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
        option = "load" if name == "stress" else name.removeprefix("ring_").replace("_", "-")
        raise table.error(f"its title rows give more than one {name.replace('_', ' ')}. Say which: --{option}.")
    return values.pop() if values else None


def stated_height(table: Table) -> float | None:
    """The specimen's, or else that of the ring, which a specimen is trimmed to fill."""
    return stated(table, "height") or stated(table, "ring_height")


def stated_load(table: Table) -> float | None:
    """For a table under one load, which a title or the sheet's name gives."""
    return stated(table, "stress") or headers.load_in(table.sheet.name)


def _load_announced_by(table: Table, text: str) -> float | None:
    """The last load in a row such as "Load: 50 kPa", "50 kPa" or "25 kPa to 50 kPa"."""
    loads = _figures(table, "stress", text)
    if not loads and not re.search(_ANOTHER_STRESS, text, re.I):
        for phrase in re.split(_FROM_TO, text):
            load = headers.load_in(phrase)
            if load:
                loads.append(load)
    return loads[-1] if loads else None


def announced_stress(table: Table) -> Array | None:
    """Each row's stress, in a file where rows such as "Load: 50 kPa" stand among the readings. Otherwise None."""
    data_lines = [line for line, _ in table.rows]
    titles = [(0, title) for title in table.titles]  # a title may announce the first load

    load_by_line: dict[int, float] = {}
    any_among_readings = False
    for line, text in [*titles, *table.remarks]:
        among_readings = data_lines[0] < line < data_lines[-1]
        load = _load_announced_by(table, text)
        if load is not None:
            load_by_line[line] = load
            any_among_readings |= among_readings
        elif among_readings and re.match(rf"({_LABELS['stress'].words})\W*\d", headers.simplified(text), re.I):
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
