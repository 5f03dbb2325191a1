"""The picture, files and report of a plan."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fem.model.describe import describe
from fem.results.files.folder import write_json
from fem.results.pictures.run_plots import run_figures
from fem.results.report.page import Page
from fem.results.result import Result, findings_of
from fem.results.wording import YEAR, millimetres
from fem.studies.forecasts.files import report_readings
from fem.studies.forecasts.updating import Update
from fem.studies.forecasts.wording import Answer, plate_tables
from fem.studies.plans.wording import amount, scope, verdict
from materials.support.figures import COLOURS, Picture, draw, new_figure


class _Panel(NamedTuple):
    """The trade-off against one limit."""

    key: str  # in a row of the trade-off
    limit: float
    scale: float  # to the unit that is drawn
    title: str
    label: str


def _panels(summary: dict[str, Any]) -> list[_Panel]:
    """One for each limit that the plan has."""
    if summary["safety_limit"] and summary["stage_safety_limits"]:
        title = "Least factor of safety, over its stage's limit"
        safety = _Panel("safety_margin", 1, 1, title, "Factor over limit")
    else:
        title = "Least factor of safety; none where it collapses"
        safety = _Panel("safety", summary["safety_limit"], 1, title, "Factor of safety")
    panels = [
        _Panel("settlement_m", summary["limit_m"], 1000, f"Later settlement {scope(summary)}", "Settlement (mm)"),
        _Panel("gradient", summary["gradient_limit"], 100, "Steepest gradient of later settlement", "Gradient (%)"),
        _Panel("rate_m_per_d", summary["rate_limit_m_per_d"], 1000 * YEAR, "Greatest later rate", "mm a year"),
        safety,
    ]
    return [panel for panel in panels if panel.limit is not None]


def draw_trade_off(axes: Any, summary: dict[str, Any], panel_number: int) -> None:
    panel = _panels(summary)[panel_number]
    values = np.array([row["value"] for row in summary["trade_off"]], dtype=float)
    results = np.array([row[panel.key] for row in summary["trade_off"]], dtype=float)
    axes.plot(values, panel.scale * results, "o-", markersize=3, label="analyses")
    axes.axhline(panel.scale * panel.limit, color=COLOURS[1], linestyle="--", label="limit")
    value = summary["value"]
    if value is not None:
        axes.plot(value, panel.scale * summary["best"][panel.key], "k*", markersize=12, label=amount(summary, value))
    axes.set(title=panel.title, xlabel=f"{summary['vary']} ({summary['unit'] or '-'})", ylabel=panel.label)
    axes.yaxis.set_inverted(panel.key == "settlement_m")
    axes.legend()


def _trade_off_figure(summary: dict[str, Any]) -> Any:
    count = len(_panels(summary))
    figure = new_figure(9, 3.8 * count)
    for number, axes in enumerate(figure.subplots(count, squeeze=False)[:, 0]):
        draw_trade_off(axes, summary, number)
    return figure


def _answers(summary: dict[str, Any]) -> list[Answer]:
    if summary["value"] is None:
        value = "Nothing is enough"
        label = "Later settlement at best"
    else:
        value = amount(summary, summary["value"])
        label = "Later settlement"
    settlement = f"{millimetres(summary['best']['settlement_m'])} mm"
    return [(summary["vary"], value, ""), (label, settlement, scope(summary))]


def _report(summary: dict[str, Any], chosen: Result, update: Update | None, trade_off: Picture | None) -> Page:
    findings = findings_of(chosen)
    spec = findings.domain.spec
    page = Page(f"Plan: {spec.title}" if spec.title else "Plan")
    page.answer(_answers(summary), summary["warnings"])
    page.text(verdict(summary))
    page.picture(trade_off, "The trade-off")
    if update:
        report_readings(page, update, summary["readings"])
        page.sections(plate_tables(summary["readings"]["plates"]))

    heading = f"The analysis at {amount(summary, summary['best']['value'])}"
    if summary["probability"]:
        heading += ", with mean parameters"
    if update:
        heading += " from before the readings"
    page.heading(heading)
    figures = run_figures(findings)
    for name in ("ready", "section", "safety", "settlement"):
        page.picture(draw(figures[name]), name)

    page.heading("Input")
    page.sections(describe(spec))
    return page


def write(summary: dict[str, Any], chosen: Result, update: Update | None, folder: Path, report: bool) -> None:
    """`chosen` is the run at the plan's value, or at the best one."""
    write_json(folder / "plan.json", summary)
    trade_off = draw(_trade_off_figure, summary, path=folder / "plan.png")
    if report:
        _report(summary, chosen, update, trade_off).write(folder)
