"""Collapse from specimens that were soaked: one part-way through its test, or one beside a natural twin."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from materials.errors import InputError
from materials.lab.record import CollapseTest, LabTest, loading, with_readings
from materials.lab.state import state_of
from materials.support.arrays import Array
from materials.support.tables import headers

COLLAPSIBLE = 0.015  # the coefficient from which loess counts as collapsible
SCATTER = 0.002  # of strain: a collapse that is smaller, either way, may be reading error

_SOAKING = r"(?:soak|wett|inundat|flood|submerg)[a-z]*"
_WORD_START = r"(?<![a-z])"
# Words which show that "dry" or "wet" tells how the soil was prepared, or that it is only part saturated.
_NO_SOAKING = re.compile(
    rf"{_WORD_START}((dry|wet) (of|side|density|unit|weight|mass|season|compact)|(dry|wet) .*(opt|omc)|"
    r"(un|non|not|partly|partially) ?saturated)|[非不未]饱和|饱和度|天然(含水|密度)",
    re.I,
)
_NATURAL = re.compile(
    rf"{_WORD_START}(dry(?![a-z])|natural|(un|non|not|before|pre) ?(?:{_SOAKING}|saturation))|"
    r"浸水前|[不未非]浸水|天然",
    re.I,
)
_SOAKED = re.compile(rf"{_WORD_START}(wet(?![a-z])|{_SOAKING}|saturated|after saturation)|[浸加]水|饱和", re.I)
_BURST = 5  # times the movement in the doubling of time before. Consolidation and creep give under 2
_DIAL_DIVISION = 1e-4  # of strain, about


def _plain(text: str) -> str:
    return re.sub(r"[_-]", " ", headers.simplified(text))


def wetness(text: str) -> bool | None:
    """Whether a header or a name is of soaked soil, or of natural soil; None if it does not say."""
    text = _NO_SOAKING.sub(" ", _plain(text))
    if _NATURAL.search(text):
        return False
    if _SOAKED.search(text):
        return True
    return None


def without_wetness(text: str) -> str:
    """What the names of a natural specimen and its soaked twin have in common."""
    return " ".join(_SOAKED.sub("", _NATURAL.sub("", _plain(text))).lower().split())


def collapse_curve(stress: Array, strain: Array, name: str, notes: list[str], **specimen: Any) -> CollapseTest:
    """From coefficients under different loads, in any order. `specimen` has other fields of the test."""
    order = np.argsort(stress)
    order = order[stress[order] > 0]
    stress = stress[order]
    strain = strain[order]
    warnings = list(specimen.pop("warnings", ()))
    for load in stress[strain < -SCATTER]:
        warnings.append(f"'{name}' swells on soaking under {load:g} kPa. That is taken as no collapse.")
    loads = ", ".join(f"{load:g}" for load in stress)
    notes = [*notes, f"a collapse test at {loads} kPa"]
    return CollapseTest(
        stress, np.maximum(strain, 0), name=name, notes=tuple(notes), warnings=tuple(warnings), **specimen
    )


def check_not_swapped(collapse: Array) -> None:
    if not (collapse > 0).any():
        raise InputError("the soaked soil is nowhere lower than the dry. Are the two swapped?")


def without_soaked_end(test: CollapseTest) -> CollapseTest:
    """For a curve from natural and soaked readings. If they meet at the last load, both specimens are soaked there."""
    if len(test.strain) < 2 or test.strain[-2] < COLLAPSIBLE or test.strain[-1] > SCATTER:
        return test
    warning = (
        f"In '{test.name}', collapse vanishes under the last load, {test.stress[-1]:g} kPa. The natural specimen's "
        "reading there seems to follow its own soaking, so that load is left out. Give the reading before soaking."
    )
    return replace(test, stress=test.stress[:-1], strain=test.strain[:-1], warnings=(*test.warnings, warning))


def readings_after_burst(test: LabTest) -> int:
    """How many readings follow a sudden new movement under the last load, as soaking gives. 0 if there is none."""
    history = loading(test)
    rows = history.rows_after_load(history.steps[-1])
    clock = history.clock[rows]
    strain = test.strain[rows]
    if test.cell_pressure is not None or len(rows) < 2:
        return 0
    if not history.timed:  # the last load is listed twice
        return int(strain[-1] - strain[0] > SCATTER)

    # Under a steady load, soil moves about as much in each doubling of time as in the one before.
    before = np.abs(strain - np.interp(clock / 2, clock, strain)) + _DIAL_DIVISION
    after = np.interp(2 * clock, clock, strain) - strain
    lasts = strain[-1] - strain > SCATTER
    bursts = np.flatnonzero((after > _BURST * before) & (after > SCATTER) & lasts & (clock >= 2 * clock[0]))
    if len(bursts) == 0:
        return 0
    rates = np.diff(strain) / np.maximum(np.diff(clock), 1e-9)
    last_dry = bursts[np.argmax(rates[bursts] * clock[bursts] / before[bursts])]
    return int(len(rows) - 1 - last_dry)


def split_at_soaking(test: LabTest, soaked_count: int) -> tuple[LabTest, CollapseTest]:
    """The test without its last readings, which were taken after soaking; and the collapse that they show."""
    load = loading(test).steps[-1].stress
    natural = with_readings(test, list(range(len(test.time) - soaked_count)))
    note = f"soaked under {load:g} kPa: the last {soaked_count} of the readings give collapse, and no compression"
    collapse = collapse_curve(
        np.array([load]), test.strain[-1:] - natural.strain[-1], test.name, [], **_specimen_of(test)
    )
    return replace(natural, notes=(*test.notes, note)), collapse


def _specimen_of(test: LabTest) -> dict[str, Any]:
    return {**state_of(test).known(), "e0": test.e0, "properties": test.properties}


def _strain_by_load(test: LabTest) -> dict[float, float]:
    """At the end of each step of first loading."""
    return {step.stress: test.strain[step.rows][-1] for step in loading(test).first_loading}


def double_line(natural: LabTest, soaked: LabTest) -> CollapseTest:
    """From the ends of the steps of two specimens that were loaded side by side."""
    pair = f"'{natural.name}' and '{soaked.name}'"
    counts_from_a_load = natural.stress[0] == natural.initial_stress > 0
    if counts_from_a_load and natural.e0 != soaked.e0:
        cause = f"{pair} each count from {natural.initial_stress:g} kPa, which hides the collapse under that load."
        raise InputError(f"{cause} Give the void ratio before any load: --e0.")
    natural_strain = _strain_by_load(natural)
    soaked_strain = _strain_by_load(soaked)
    loads = sorted(natural_strain.keys() & soaked_strain.keys())
    if not loads:
        raise InputError(f"{pair} have no load in common, so they give no collapse.")
    collapse = np.array([soaked_strain[load] - natural_strain[load] for load in loads])
    check_not_swapped(collapse)
    name = f"{soaked.name} less {natural.name}"
    return without_soaked_end(collapse_curve(np.array(loads), collapse, name, [], **_specimen_of(natural)))
