"""The files and the report of a forecast."""

from pathlib import Path
from typing import Any

import numpy as np

from fem.model.describe import describe
from fem.results.files.folder import write_csv, write_json
from fem.results.files.paraview import write_vtu
from fem.results.measure.fields import Frame, frame_nodes
from fem.results.pictures.section_plots import section_figure
from fem.results.report.page import Page
from fem.results.result import findings_of
from fem.studies.forecasts.plots import bands_figure, hindcast_figure, influence_figure
from fem.studies.forecasts.summary import Study
from fem.studies.forecasts.updating import Update
from fem.studies.forecasts.wording import answers, tables
from materials.support.arrays import Array, Mask
from materials.support.figures import Picture, draw


def report_readings(page: Page, update: Update, readings: dict[str, Any]) -> None:
    """How the update checked itself, and how it understood the readings."""
    page.heading("The readings")
    page.picture(draw(hindcast_figure, update, readings["plates"]), "Later readings, forecast from earlier ones")
    if readings["model_error"]:
        page.text(
            "The bands include an error of the model's own, which grows as the ground moves and as time passes. Its "
            "share of a band's variance is what would be left if the soil were known exactly."
        )
    else:
        page.text("The model is taken as perfect, since model_error = 0. On real ground the bands are then too narrow.")
    page.items(readings["understood"])


def _field_statistics(study: Study, present: Mask) -> Frame:
    """What forecast.vtu holds: the mean, deviation and band of settlement at every node, at the end."""
    domain = study.job.domain
    statistics: dict[str, Any] = {}
    for k, name in enumerate(("settlement", "settlement_after_construction")):
        field = study.outlook.figures["fields"][:, k]
        low, high = np.percentile(field, [2.5, 97.5], axis=0)
        statistics[f"{name}_mean_m"] = field.mean(axis=0, dtype=float)
        statistics[f"{name}_sd_m"] = field.std(axis=0, dtype=float, ddof=1)
        statistics[f"{name}_p2.5_m"] = low
        statistics[f"{name}_p97.5_m"] = high
    nodes, cells, _ = frame_nodes(domain, present)
    nodes_in_3d = np.pad(nodes, [(0, 0), (0, 1)])
    regions = domain.mesh.region[present].astype(np.int32)
    return Frame(domain.spec.duration, nodes_in_3d, cells, statistics, {"region": regions})


def _report(study: Study, summary: dict[str, Any], bands: Picture | None, section: Picture | None) -> Page:
    title = study.job.spec.title
    page = Page(f"Forecast: {title}" if title else "Settlement forecast")
    page.answer(answers(summary), summary["warnings"])
    page.picture(bands, "Probability bands against time")
    page.sections(tables(summary))
    page.picture(draw(influence_figure, summary), "Influence of the parameters")
    if study.update:
        report_readings(page, study.update, summary["readings"])

    page.heading("Section")
    page.picture(section, "The section")

    page.heading("Method")
    method = f"{summary['samples']} samples by {summary['sampling']} sampling, with the seed {summary['seed']}. "
    if not study.update:
        method += "The bands cover only the parameters listed above, not errors in the law or the ground model."
    page.text(method)

    page.heading("Input")
    page.sections(describe(findings_of(study.central).domain.spec))
    return page


def _write_columns(path: Path, columns: dict[str, Array]) -> None:
    lists = [values.tolist() for values in columns.values()]
    write_csv(path, list(columns), zip(*lists, strict=True))


def _write_samples(path: Path, study: Study) -> None:
    """Each sample's parameters, and the figures of its first draw."""
    header = [f"{name} ({unit or '-'})" for name, unit in zip(study.prior.names, study.prior.units, strict=True)]
    header += ["largest settlement after construction (m)", "steepest gradient (-)"]
    first_draws = study.outlook.figures["surface"][:: study.outlook.repeats]
    write_csv(path, header, np.column_stack([study.after.values, first_draws]).tolist())


def write(
    study: Study, summary: dict[str, Any], bands: dict[str, dict[str, Array]], folder: Path, report: bool
) -> None:
    """`bands` has the columns of each file of bands, by its name."""
    for name, columns in bands.items():
        _write_columns(folder / f"{name}.csv", columns)
    _write_samples(folder / "samples.csv", study)
    write_json(folder / "forecast.json", summary)

    domain = study.job.domain
    if study.job.fields:
        present = domain.schedule.present(len(domain.schedule.phases) - 1)
        frame = _field_statistics(study, present)
        write_vtu(folder / "forecast.vtu", frame)
        drawn_fields = ["settlement_after_construction_mean_m", "settlement_after_construction_sd_m"]
    else:
        present = np.ones(len(domain.mesh.elements), dtype=bool)
        frame = None
        drawn_fields = []

    bands_picture = draw(bands_figure, study, summary, path=folder / "bands.png")
    if report:
        section_picture = draw(section_figure, domain, frame, present, drawn_fields)
        _report(study, summary, bands_picture, section_picture).write(folder)
