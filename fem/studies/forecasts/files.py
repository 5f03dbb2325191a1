"""The tables, files and report of a forecast."""

from pathlib import Path
from typing import Any

import numpy as np

from fem.model.describe import Section, describe
from fem.results.files.folder import write_csv, write_json
from fem.results.files.paraview import write_vtu
from fem.results.measure.fields import Frame, frame_nodes
from fem.results.pictures.section_plots import section_figure
from fem.results.report.page import Page
from fem.results.result import findings_of
from fem.results.wording import duration, figure, gradient, millimetres, per_cent
from fem.studies.forecasts.plots import bands_figure, hindcast_figure, influence_figure
from fem.studies.forecasts.summary import Study
from fem.studies.forecasts.updating import Update
from materials.support.arrays import Array
from materials.support.figures import Picture, draw


def _band(found: dict[str, float]) -> str:
    return f"{millimetres(found['p2.5'])} to {millimetres(found['p97.5'])}"


def _chance(found: dict[str, float]) -> str:
    return f"{per_cent(found['probability'])} % ({per_cent(found['low'])} to {per_cent(found['high'])})"


def answers(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    surface = summary["surface_after_construction"]
    largest = surface["largest_settlement_m"]
    steepest = surface["steepest_gradient"]
    found = [
        (
            "Largest settlement after construction",
            f"{millimetres(largest['mean'])} mm",
            f"95 % band {_band(largest)} mm",
        )
    ]
    if days := summary["ready_day"]:
        low, middle, high = (
            f"day {days[key]:,.0f}" if days[key] is not None else "beyond the model's end"
            for key in ("p2.5", "p50", "p97.5")
        )
        found.insert(0, ("Ready to build", middle.capitalize(), f"the median; 95 % band {low} to {high}"))
    if steepest:
        found.append(
            (
                "Steepest gradient",
                gradient(steepest["mean"]),
                f"95 % band {per_cent(steepest['p2.5'])} to {per_cent(steepest['p97.5'])} %",
            )
        )
    for entry in summary["safety"]:
        band = f"95 % band {entry['factor']['p2.5']:.2f} to {entry['factor']['p97.5']:.2f}"
        below = f"{band}; the chance of collapse is {_chance(entry['below_1'])}"
        found.append((f"Factor of safety after '{entry['stage']}'", f"{entry['factor']['mean']:.2f}", below))
    for key, limit in (("passes_limit", lambda value: f"{millimetres(value)} mm"), ("passes_gradient_limit", gradient)):
        if surface[key]:
            found.append(
                (
                    f"Chance of exceeding {limit(surface[key]['limit'])}",
                    _chance(surface[key]),
                    "with its 95 % sampling interval",
                )
            )
    return found


def tables(summary: dict[str, Any]) -> list[Section]:
    rows = [
        [
            "point",
            "since placement",
            "95 % band",
            "after construction",
            "95 % band",
            "sampling error: mean, upper bound",
        ]
    ]
    for name, point in summary["points"].items():
        total = point["settlement_m"]
        after = point["settlement_after_construction_m"]
        errors = ", ".join(figure(1000 * total[key], 2) for key in ("mean_error", "p97.5_error"))
        rows.append([name, millimetres(total["mean"]), _band(total), millimetres(after["mean"]), _band(after), errors])
    counts = (
        f"{summary['samples_in_bands']} samples; {summary['rejected_draws']} draws rejected, "
        f"{len(summary['failed_samples'])} samples failed"
    )
    found = [(f"Mean settlement (mm) at {duration(summary['end_time_d'])}, from {counts}", rows)]
    kinds = ["prior", *["posterior"] * bool(summary["readings"])]
    rows = [["parameter", "rank correlation", *(f"{kind} mean and sd" for kind in kinds)]]
    for name, entry in summary["parameters"].items():
        rows.append(
            [
                name,
                f"{entry['rank_correlation']:+.2f}",
                *(f"{figure(entry[k]['mean'])} +- {figure(entry[k]['sd'], 2)} {entry['unit']}" for k in kinds),
            ]
        )
    found.append(("Parameters, the most influential first", rows))
    return found + (plate_tables(summary["readings"]["plates"]) if summary["readings"] else [])


def plate_tables(plates: dict[str, dict[str, Any]]) -> list[Section]:
    rows = [["point", "readings", "rms misfit", "Asaoka's final", "hyperbolic final", "band: soil, model's error"]]
    checks = [["point", "from day", "to day", "read", "forecast", "95 % band", "Asaoka", "hyperbolic"]]
    for name, plate in plates.items():
        sizes = (millimetres(plate[key]) for key in ("rms_misfit_m", "asaoka_m", "hyperbolic_m"))
        shares = ", ".join(f"{100 * share:.0f} %" for share in (plate["share_of_band"] or {}).values())
        rows.append([name, str(plate["readings"]), *sizes, shares])
        if check := plate["hindcast"]:
            last = {key[:-2]: millimetres(check[key] and check[key][-1]) for key in check if key.endswith("_m")}
            days, band = [f"{check['from_d']:.5g}", f"{check['time_d'][-1]:.5g}"], f"{last['p2.5']} to {last['p97.5']}"
            checks.append([name, *days, last["read"], last["p50"], band, last["asaoka"], last["hyperbolic"]])
    found = [("Plates (mm)", rows)]
    if len(checks) > 1:
        found.append(("The last reading, forecast from the earlier ones (mm)", checks))
    return found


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


def _fields(study: Study) -> tuple[Frame, Any]:
    domain, fields = study.job.domain, study.outlook.figures["fields"]
    present = domain.schedule.present(len(domain.schedule.phases) - 1)
    (nodes, cells, _), data = frame_nodes(domain, present), dict[str, Any]()
    for k, name in enumerate(("settlement", "settlement_after_construction")):
        low, high = np.percentile(fields[:, k], [2.5, 97.5], axis=0)
        mean = fields[:, k].mean(axis=0, dtype=float)
        sd = fields[:, k].std(axis=0, dtype=float, ddof=1)
        data |= {f"{name}_mean_m": mean, f"{name}_sd_m": sd, f"{name}_p2.5_m": low, f"{name}_p97.5_m": high}
    return Frame(
        domain.spec.duration,
        np.pad(nodes, [(0, 0), (0, 1)]),
        cells,
        data,
        {"region": domain.mesh.region[present].astype(np.int32)},
    ), present


def _report(study: Study, summary: dict[str, Any], bands: Picture | None, section: Picture | None) -> Page:
    page = Page(f"Forecast: {study.job.spec.title}" if study.job.spec.title else "Settlement forecast")
    page.answer(answers(summary), summary["warnings"])
    page.picture(bands, "Probability bands against time")
    page.sections(tables(summary))
    page.picture(draw(influence_figure, summary), "Influence of the parameters")
    if study.update:
        report_readings(page, study.update, summary["readings"])
    page.heading("Section")
    page.picture(section, "The section")
    page.heading("Method")
    page.text(
        f"{summary['samples']} samples by {summary['sampling']} sampling, with the seed {summary['seed']}. "
        + "The bands cover only the parameters listed above, not errors in the law or the ground model."
        * (not study.update)
    )
    page.heading("Input")
    page.sections(describe(findings_of(study.central).domain.spec))
    return page


def write(
    study: Study, summary: dict[str, Any], tables: dict[str, dict[str, Array]], folder: Path, report: bool
) -> None:
    """`tables` has the columns of each file of bands, by its name."""
    domain = study.job.domain
    for name, columns in tables.items():
        write_csv(
            folder / f"{name}.csv", list(columns), zip(*(values.tolist() for values in columns.values()), strict=True)
        )
    header = [f"{name} ({unit or '-'})" for name, unit in zip(study.prior.names, study.prior.units, strict=True)]
    rows = np.column_stack([study.after.values, study.outlook.figures["surface"][:: study.outlook.repeats]]).tolist()
    write_csv(
        folder / "samples.csv", [*header, "largest settlement after construction (m)", "steepest gradient (-)"], rows
    )
    write_json(folder / "forecast.json", summary)
    frame = None
    present = np.ones(len(domain.mesh.elements), dtype=bool)
    names = []
    if study.job.fields:
        (frame, present) = _fields(study)
        names = ["settlement_after_construction_mean_m", "settlement_after_construction_sd_m"]
        write_vtu(folder / "forecast.vtu", frame)
    bands = draw(bands_figure, study, summary, path=folder / "bands.png")
    if report:
        _report(study, summary, bands, draw(section_figure, domain, frame, present, names)).write(folder)
