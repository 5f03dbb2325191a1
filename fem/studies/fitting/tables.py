"""The tables of a fit, which the terminal and the report both show."""

import math
from typing import Any

from fem.model.describe import Section
from fem.results.wording import figure, millimetres, per_cent
from fem.studies.fitting.fitted import Fitted
from fem.studies.fitting.pictures import collapse_label
from fem.studies.fitting.pit import initial_pressure
from fem.studies.fitting.specimen import SaturatedWithCk
from materials.lab.fitting import Fit
from materials.lab.ranking import Ranked
from materials.lab.record import CollapseTest
from materials.material import behaviour

# The heading of each classical figure: where every test has its e0, and otherwise
_CLASSICAL = {
    "Cc": "Cc",
    "Cs": "Cs",
    "Ca": "Ca",
    "preconsolidation_kpa": "preconsolidation (kPa)",
    "N_dt": "N_dt",
    "N": "N by equation 2",
}
_BY_STRAIN = {
    "compression_strain_per_decade": "Cc/(1 + e0)",
    "swelling_strain_per_decade": "Cs/(1 + e0)",
    "preconsolidation_kpa": "preconsolidation (kPa)",
}
_MOST_LOADS_ACROSS = 10
# The heading of each figure at a depth
_LEVELS = {
    "depth_m": "depth (m)",
    "thickness_m": "layer (m)",
    "overburden_kpa": "weight (kPa)",
    "self_weight": "coefficient",
    "reported_self_weight": "as reported",
    "initial_pressure_kpa": "initial pressure (kPa)",
    "reported_initial_pressure_kpa": "as reported (kPa)",
}
SELF_WEIGHT_SUMS = {"self_weight_collapse": "from the curves", "reported_self_weight_collapse": "as reported"}


def parameter_label(fit: Fit, name: str) -> str:
    """Its name, with its unit if it has one."""
    declared = behaviour(fit.material).parameters | SaturatedWithCk.parameters
    unit = declared[name].unit
    return f"{name} ({unit})" if unit else name


def late_strain(fit: Fit, strain: float | None) -> str:
    """The strain at 50 years, in per cent. None is a strain that has passed the law's limit."""
    if strain is None:
        return f"over {100 * behaviour(fit.material).voids:.3g}"
    return per_cent(strain)


def _note(entry: Ranked) -> str:
    notes = []
    if not entry.possible:
        notes.append("impossible by 50 years")
    if entry.fit.at_bounds:
        notes.append(f"at a bound: {', '.join(entry.fit.at_bounds)}")
    return "; ".join(notes)


def _ranking_table(ranking: list[Ranked], highest_load: float) -> Section:
    rows = [["law", "R2", "AICc", "rms error (%)", "held-out error (%)", "strain at 50 years (%)", "note"]]
    for entry in ranking:
        fit = entry.fit
        row = [
            entry.name,
            f"{fit.r_squared:.5f}",
            f"{fit.aicc:.1f}" if math.isfinite(fit.aicc) else "-",
            per_cent(fit.rms),
            per_cent(entry.held_out_rms),
            late_strain(fit, entry.strain_at_50_years),
            _note(entry),
        ]
        rows.append(row)
    return f"Laws, best first. 50 years is under {highest_load:g} kPa", rows


def _parameter_table(fit: Fit, test_name: str) -> Section:
    rows = [["parameter", "value", "standard error"]]
    for name, value in fit.values.items():
        rows.append([parameter_label(fit, name), figure(value, 5), figure(fit.standard_errors[name], 2)])
    title = f"'{fit.material.law}' fitted to {test_name}"
    if "permeability" in fit.values:
        title += ", with consolidation"
    return f"{title}: R2 {fit.r_squared:.5f}, rms error {per_cent(fit.rms)} % strain", rows


def _collapse_tables(tests: list[CollapseTest]) -> list[Section]:
    """A table for each test. Several tests under the same few loads share one, with a row each."""
    loads = sorted({load for test in tests for load in test.stress.tolist()})
    if len(tests) > 1 and len(loads) <= _MOST_LOADS_ACROSS:
        rows = [["test", *(f"{figure(load)} kPa" for load in loads), "0.015 at (kPa)"]]
        for test in tests:
            by_load = dict(zip(test.stress.tolist(), test.strain.tolist(), strict=True))
            coefficients = [figure(by_load.get(load), 3) for load in loads]
            rows.append([collapse_label(test, tests), *coefficients, figure(_initial_pressure(test), 3)])
        return [("Collapse coefficients", rows)]
    sections = []
    for test in tests:
        rows = [["stress (kPa)", "collapse coefficient"]]
        for stress, strain in zip(test.stress, test.strain, strict=True):
            rows.append([figure(stress), figure(strain, 3)])
        title = f"Collapse of {collapse_label(test, [test])}"
        if _initial_pressure(test):
            title += f", which reaches 0.015 at {figure(_initial_pressure(test), 3)} kPa"
        sections.append((title, rows))
    return sections


def _initial_pressure(test: CollapseTest) -> float | None:
    return initial_pressure(test.stress.tolist(), test.strain.tolist())


def _pit_tables(by_depth: dict[str, Any]) -> list[Section]:
    levels = by_depth["levels"]
    keys = [key for key in _LEVELS if any(level[key] is not None for level in levels)]
    rows = [[_LEVELS[key] for key in keys]]
    for level in levels:
        rows.append([figure(level[key], 3) for key in keys])
    sections = [("Under self-weight, and the initial collapse pressure, by depth", rows)]

    sums = [["coefficients", "all layers (mm)", "layers from 0.015 (mm)"]]
    for key, source in SELF_WEIGHT_SUMS.items():
        if by_depth[key]:
            totals = [millimetres(total, 3) for total in by_depth[key].values()]
            sums.append([source, *totals])
    if len(sums) > 1:
        deepest = levels[-1]["depth_m"]
        sections.append((f"Sum of collapse under self-weight, from 0 to {deepest:g} m, with no regional factor", sums))
    return sections


def _classical_table(result: Fitted) -> Section | None:
    """With a row for each test that shows a virgin line. None if none does."""
    shown = []
    for fit, figures in zip(result.fits, result.classical, strict=True):
        if figures and figures["compression_strain_per_decade"]:
            shown.append((fit.test, figures))
    if not shown:
        return None
    headings = _CLASSICAL if all(test.e0 for test, _ in shown) else _BY_STRAIN
    rows = [["test", *headings.values()]]
    for test, figures in shown:
        row = [test.name]
        for key in headings:
            digits = 4 if key in ("N", "N_dt") else 3
            row.append(figure(figures[key], digits))
        rows.append(row)
    return "Classical figures, from the ends of the steps", rows


def tables(result: Fitted) -> list[Section]:
    """The ranking, the parameters, the collapse tests and the classical figures."""
    sections = []
    if result.ranking:
        sections.append(_ranking_table(result.ranking, result.fits[0].test.stress.max()))
    for fit in result.fits:
        if not fit.levels:
            sections.append(_parameter_table(fit, fit.test.name))
        for level in fit.levels:
            sections.append(_parameter_table(level, f"{fit.test.name} at {level.test.stress[0]:g} kPa"))
    sections += _collapse_tables(result.collapse)
    if result.by_depth:
        sections += _pit_tables(result.by_depth)
    if result.retention:
        sections.append(result.retention.table())
    classical = _classical_table(result)
    if classical:
        sections.append(classical)
    return sections
