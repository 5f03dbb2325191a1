"""The tables, files and report of a fit."""

import math
import os
from pathlib import Path
from typing import Any

import tomli_w

from fem.model.describe import Section, plain
from fem.results.files.folder import OutputFolder, write_atomically, write_csv, write_json
from fem.results.report.page import Page
from fem.results.wording import figure, per_cent
from fem.studies.fitting.fitted import Fitted, soil_of
from fem.studies.fitting.series import collapse_figure, modulus_figure, state_of
from fem.studies.fitting.specimen import SaturatedWithCk
from materials.lab.curves import curves_figure
from materials.lab.element import voids
from materials.lab.files.states import STATE, in_words
from materials.lab.fitting import Fit, problem_of
from materials.lab.plots import extrapolation_figure, fit_figure
from materials.lab.ranking import FIFTY_YEARS, Ranked, strain_after
from materials.lab.record import loading
from materials.lab.superposition import separate_loads
from materials.material import behaviour
from materials.support.figures import Picture, draw

FORMAT_VERSION = 1
_MAX_PICTURED = 8  # tests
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
_STEPS = {
    "stress_kpa": "stress (kPa)",
    "strain": "strain",
    "void_ratio": "void ratio",
    "Ca": "Ca",
    "creep_strain_per_decade": "Ca/(1 + e0)",
    "cv_root_time_m2_per_d": "cv, root time (m2/d)",
    "cv_log_time_m2_per_d": "cv, log time (m2/d)",
}


def _label(fit: Fit, name: str) -> str:
    unit = (behaviour(fit.material).parameters | SaturatedWithCk.parameters)[name].unit
    return f"{name} ({unit})" if unit else name


def _singles(result: Fitted) -> list[tuple[str, Fit]]:
    """Every fit that has values of its own, with a name."""
    return [
        (fit.test.name + f" at {part.test.stress[0]:g} kPa" * bool(fit.levels), part)
        for fit in result.fits
        for part in fit.levels or [fit]
    ]


def _note(entry: Ranked) -> str:
    bounds = [f"at a bound: {', '.join(entry.fit.at_bounds)}"] if entry.fit.at_bounds else []
    return "; ".join(["impossible by 50 years"] * (not entry.possible) + bounds)


def _late(fit: Fit, strain: float | None) -> str:
    """The strain at 50 years, in per cent."""
    return f"over {100 * voids(fit.material):.3g}" if strain is None else per_cent(strain)


def tables(result: Fitted) -> list[Section]:
    """What the terminal shows: the ranking, the parameters and the classical figures."""
    found: list[Section] = []
    if result.ranking:
        rows = [["law", "R2", "AICc", "rms error (%)", "held-out error (%)", "strain at 50 years (%)", "note"]]
        for entry in result.ranking:
            aicc = f"{entry.fit.aicc:.1f}" if math.isfinite(entry.fit.aicc) else "-"
            rows.append(
                [
                    entry.name,
                    f"{entry.fit.r_squared:.5f}",
                    aicc,
                    per_cent(entry.fit.rms),
                    per_cent(entry.held_out_rms),
                    _late(entry.fit, entry.strain_at_50_years),
                    _note(entry),
                ]
            )
        found.append((f"Laws, best first. 50 years is under {result.fits[0].test.stress.max():g} kPa", rows))
    for name, fit in _singles(result):
        rows = [
            [_label(fit, key), figure(value, 5), figure(fit.standard_errors[key], 2)]
            for key, value in fit.values.items()
        ]
        how = ", with consolidation" * ("permeability" in fit.values)
        found.append(
            (
                f"'{fit.material.law}' fitted to {name}{how}: R2 {fit.r_squared:.5f}, rms error "
                f"{per_cent(fit.rms)} % strain",
                [["parameter", "value", "standard error"], *rows],
            )
        )
    for test in result.collapse:
        rows = [[figure(stress), figure(strain, 3)] for stress, strain in zip(test.stress, test.strain, strict=True)]
        title = f"Collapse of {test.name} {in_words(state_of(test))}".strip()
        found.append((title, [["stress (kPa)", "collapse coefficient"], *rows]))
    known = [
        (fit.test, figures)
        for fit, figures in zip(result.fits, result.classical, strict=True)
        if figures and figures["compression_strain_per_decade"]
    ]
    if known:
        columns = _CLASSICAL if all(test.e0 for test, _ in known) else _BY_STRAIN
        rows = [
            [test.name, *(figure(figures[key], 3 + key.startswith("N")) for key in columns)] for test, figures in known
        ]
        found.append(("Classical figures, from the ends of the steps", [["test", *columns.values()], *rows]))
    return found


def _fit_record(fit: Fit) -> dict[str, Any]:
    return {
        "values": fit.values,
        "standard_errors": fit.standard_errors,
        "logarithmic": [
            name
            for name, log in zip(fit.values, problem_of(fit).space.logarithmic if fit.values else (), strict=True)
            if log
        ],
        "at_bounds": fit.at_bounds,
        "correlation": fit.correlation.tolist(),
        "rms": fit.rms,
        "r_squared": fit.r_squared,
        "aicc": fit.aicc if math.isfinite(fit.aicc) else None,
        **(
            {"levels": [{"stress_kpa": level.test.stress[0], **_fit_record(level)} for level in fit.levels]}
            if fit.levels
            else {}
        ),
    }


def _toml(value: Any) -> str:
    """On one line, but for a series, and never as a table of its own: the user adds keys at the end of the file."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(part)}" for key, part in value.items()) + " }"
    if isinstance(value, list):
        states = bool(value) and isinstance(value[0], dict)
        return (
            "[\n" + "".join(f"    {_toml(row)},\n" for row in value) + "]"
            if states
            else f"[{', '.join(map(_toml, value))}]"
        )
    return tomli_w.dumps({"x": float(f"{value:.8g}") if isinstance(value, float) else value})[4:].strip()


def _write_data(result: Fitted, folder: Path) -> None:
    fits, several = result.fits, len(result.fits) > 1
    note = f"# In m, kPa and days. Add {'a law and ' * (not fits)}unit_weight (total, kN/m3) at the end.\n"
    note += "# Set compaction and water_content to the site's, within the series.\n" * ("series" in result.material)
    lines = "".join(f"{key} = {_toml(value)}\n" for key, value in result.material.items())
    write_atomically(folder / "material.toml", f"{note}[materials.fitted]\n{lines}")
    rows = (
        (*row, *[fit.test.name] * several)
        for fit in fits
        for row in zip(fit.test.time, fit.test.stress, fit.test.strain, fit.fitted_strain, strict=True)
    )
    write_csv(
        folder / "curve.csv", ["time_d", "stress_kpa", "measured_strain", "fitted_strain", *["test"] * several], rows
    )
    if several and fits[0].values and "series" not in result.material:
        soils = [soil_of(fit) for fit in fits]
        names = [name for name in [*fits[0].values, "e0"] if all(name in soil for soil in soils)]
        write_csv(
            folder / "replicates.csv",
            [_label(fits[0], name) for name in names],
            ([soil[name] for name in names] for soil in soils),
        )
    record = {
        "format_version": FORMAT_VERSION,
        "law": result.material.get("law"),
        "warnings": result.warnings,
        "tests": [
            {"name": fit.test.name, "understood": fit.test.notes, **_fit_record(fit), "classical": figures}
            | dict(zip(STATE, state_of(fit.test), strict=True))
            for fit, figures in zip(fits, result.classical, strict=True)
        ],
        "ranking": [
            {
                "law": entry.name,
                **_fit_record(entry.fit),
                "held_out_rms": entry.held_out_rms,
                "strain_at_50_years": entry.strain_at_50_years,
                "possible": entry.possible,
            }
            for entry in result.ranking
        ],
    }
    write_json(folder / "fit.json", record)


def _collapse_report(result: Fitted, picture: Picture | None) -> Page:
    page, most = (
        Page(f"Collapse of {result.collapse[0].name}"),
        max(result.collapse, key=lambda test: test.strain.max()),
    )
    where = f"under {most.stress[most.strain.argmax()]:g} kPa"
    page.answer([("Greatest collapse coefficient", figure(most.strain.max(), 3), where)], result.warnings)
    page.picture(picture, "The collapse coefficient against stress")
    page.sections(tables(result))
    page.items([note for test in result.collapse for note in test.notes])
    return page


def _report(result: Fitted, pictures: dict[str, Picture | None]) -> Page:
    fit, page = (
        result.fits[0],
        Page(f"Fit of {', '.join(fit.test.name for fit in result.fits[:3])}{' and others' * (len(result.fits) > 3)}"),
    )
    late = strain_after(fit, FIFTY_YEARS)
    figures = [
        (
            "Law",
            fit.material.law,
            f"the best of {len(result.ranking)}" if result.ranking and result.ranking[0].fit is fit else "",
        ),
        (
            "Error of the fit",
            f"{per_cent(fit.rms / abs(fit.test.strain).max())} %",
            f"rms, of the largest strain; R2 {fit.r_squared:.4f}",
        ),
        (
            "Strain at 50 years",
            f"{_late(fit, late)} %",
            f"under {fit.test.stress.max():g} kPa; tested for {figure(loading(fit.test).clock.max(), 3)} d",
        ),
    ]
    page.answer(figures, result.warnings)
    page.picture(pictures["series"], "The equivalent creep modulus against water content and compaction")
    page.picture(pictures["collapse"], "The collapse coefficient against stress")
    page.sections(tables(result))
    if result.ranking and loading(fit.test).timed:
        page.picture(draw(extrapolation_figure, result.ranking), "Predictions beyond the test")
    for each, classical in list(zip(result.fits, result.classical, strict=True))[:_MAX_PICTURED]:
        page.heading(each.test.name)
        page.items(each.test.notes)
        page.picture(pictures["fit"] if each is fit else draw(fit_figure, each), "Readings, fit and residuals")
        for method in (
            ("chen", "boltzmann") if loading(each.test).timed and len(loading(each.test).first_loading) > 1 else ()
        ):
            page.heading(
                "One curve for each load, by "
                f"{'the method of Chen' if method == 'chen' else 'Boltzmann superposition'}",
                3,
            )
            page.picture(draw(curves_figure, separate_loads(each.test, method)), "Creep curves and isochrones")
        if classical:
            columns = [key for key in _STEPS if any(step[key] is not None for step in classical["steps"])]
            page.sections(
                [
                    (
                        "Steps",
                        [
                            [_STEPS[key] for key in columns],
                            *([figure(step[key]) for key in columns] for step in classical["steps"]),
                        ],
                    )
                ]
            )
        if each.values:
            rows = [
                [name, *(f"{value:.2f}" for value in row)]
                for name, row in zip(each.values, each.correlation, strict=True)
            ]
            page.sections([("Correlations", [["", *each.values], *rows])])
    page.heading("The material, in m, kPa and days")
    page.table(
        [
            ["key", "value"],
            *(
                [key, _toml(value) if key in ("series", "collapse") else plain(value)]
                for key, value in result.material.items()
            ),
        ]
    )
    return page


def save(result: Fitted, out: str | os.PathLike[str], report: bool) -> None:
    with OutputFolder(out, "fit").drafting() as folder:
        _write_data(result, folder)
        pictures = {
            "fit": draw(fit_figure, result.fits[0], path=folder / "fit.png") if result.fits else None,
            "series": draw(modulus_figure, result.fits, path=folder / "series.png") if result.fits else None,
            "collapse": draw(collapse_figure, result.collapse, path=folder / "collapse.png"),
        }
        if report:
            (_report(result, pictures) if result.fits else _collapse_report(result, pictures["collapse"])).write(folder)
