"""The files of a fit."""

import math
import os
from pathlib import Path
from typing import Any

from fem.results.files.folder import OutputFolder, write_atomically, write_csv, write_json
from fem.studies.fitting.fitted import Fitted, soil_of
from fem.studies.fitting.material_file import material_text
from fem.studies.fitting.pictures import collapse_figure, modulus_figure, pit_figure
from fem.studies.fitting.report import collapse_report, fit_report, retention_report
from fem.studies.fitting.retention import retention_figure
from fem.studies.fitting.states import by_state
from fem.studies.fitting.tables import parameter_label, tables
from materials.lab.fitting import Fit, problem_of
from materials.lab.plots import fit_figure
from materials.lab.state import state_of
from materials.support.figures import Picture, draw

FORMAT_VERSION = 1  # of fit.json


def _logarithmic_parameters(fit: Fit) -> list[str]:
    """Those that were fitted in their logarithm."""
    problem = problem_of(fit)
    if problem is None:
        return []
    return [name for name, in_log in zip(fit.values, problem.space.logarithmic, strict=True) if in_log]


def _fit_record(fit: Fit) -> dict[str, Any]:
    record: dict[str, Any] = {
        "values": fit.values,
        "standard_errors": fit.standard_errors,
        "logarithmic": _logarithmic_parameters(fit),
        "at_bounds": fit.at_bounds,
        "correlation": fit.correlation.tolist(),
        "rms": fit.rms,
        "r_squared": fit.r_squared,
        "aicc": fit.aicc if math.isfinite(fit.aicc) else None,
    }
    if fit.levels:
        record["levels"] = [{"stress_kpa": level.test.stress[0], **_fit_record(level)} for level in fit.levels]
    return record


def _record(result: Fitted) -> dict[str, Any]:
    """What fit.json holds."""
    tests = [
        {
            "name": fit.test.name,
            "understood": fit.test.notes,
            **_fit_record(fit),
            "classical": figures,
            **state_of(fit.test)._asdict(),
        }
        for fit, figures in zip(result.fits, result.classical, strict=True)
    ]
    ranking = [
        {
            "law": entry.name,
            **_fit_record(entry.fit),
            "held_out_rms": entry.held_out_rms,
            "strain_at_50_years": entry.strain_at_50_years,
            "possible": entry.possible,
        }
        for entry in result.ranking
    ]
    collapse = [
        {
            "name": test.name,
            "understood": test.notes,
            **state_of(test)._asdict(),
            "stress_kpa": test.stress.tolist(),
            "strain": test.strain.tolist(),
        }
        for test in result.collapse
    ]
    return {
        "format_version": FORMAT_VERSION,
        "law": result.material.get("law"),
        "warnings": result.warnings,
        "tests": tests,
        "ranking": ranking,
        "collapse": collapse,
        "by_depth": result.by_depth,
        "retention": result.retention.record() if result.retention else None,
    }


def _write_curves(fits: list[Fit], path: Path) -> None:
    """A row for each reading, which names its test if there are several."""
    several = len(fits) > 1
    header = ["time_d", "stress_kpa", "measured_strain", "fitted_strain"]
    if several:
        header.append("test")
    rows = []
    for fit in fits:
        test = fit.test
        for reading in zip(test.time, test.stress, test.strain, fit.fitted_strain, strict=True):
            rows.append((*reading, test.name) if several else reading)
    write_csv(path, header, rows)


def _write_replicates(fits: list[Fit], path: Path) -> None:
    """A row of parameters for each repeat test."""
    soils = [soil_of(fit) for fit in fits]
    names = []
    for name in [*fits[0].values, "e0"]:
        if all(name in soil for soil in soils):
            names.append(name)
    rows = []
    for soil in soils:
        rows.append([soil[name] for name in names])
    write_csv(path, [parameter_label(fits[0], name) for name in names], rows)


def _write_pictures(result: Fitted, folder: Path) -> dict[str, Picture | None]:
    """Returns them too, for the report. None is one that these tests do not give."""
    pictures: dict[str, Picture | None] = {}
    if result.fits:
        pictures["fit"] = draw(fit_figure, result.fits[0], path=folder / "fit.png")
        pictures["series"] = draw(modulus_figure, result.fits, path=folder / "series.png")
    pictures["collapse"] = draw(collapse_figure, result.collapse, path=folder / "collapse.png")
    pictures["pit"] = draw(pit_figure, result.by_depth, path=folder / "depth.png")
    pictures["retention"] = draw(retention_figure, result.retention, path=folder / "retention.png")
    return pictures


def save(result: Fitted, out: str | os.PathLike[str], report: bool) -> None:
    fits = result.fits
    with OutputFolder(out, "fit").drafting() as folder:
        write_atomically(folder / "material.toml", material_text(result))
        _write_curves(fits, folder / "curve.csv")
        are_repeats = len(fits) > 1 and len(by_state([fit.test for fit in fits])) == 1
        if are_repeats and not fits[0].levels:
            _write_replicates(fits, folder / "replicates.csv")
        write_json(folder / "fit.json", _record(result))
        pictures = _write_pictures(result, folder)
        if not report:
            return
        if fits:
            page = fit_report(result, tables(result), pictures)
        elif result.collapse:
            page = collapse_report(result, tables(result), pictures)
        else:
            page = retention_report(result, tables(result), pictures)
        page.write(folder)
