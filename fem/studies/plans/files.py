"""The picture, files and report of a plan."""

from pathlib import Path
from typing import Any

import numpy as np

from fem.model.describe import describe
from fem.results.files.folder import write_json
from fem.results.pictures.run_plots import run_figures
from fem.results.report.page import Page
from fem.results.result import Result, findings_of
from fem.results.wording import YEAR, criterion, figure, millimetres, per_cent
from fem.studies.forecasts.files import plate_tables, report_readings
from fem.studies.forecasts.updating import Update
from materials.support.figures import COLOURS, draw, new_figure


def _amount(summary: dict[str, Any], value: float) -> str:
    return f"{figure(value, 4)} {summary['unit']}".strip()


def _what(summary: dict[str, Any]) -> str:
    place = f"at '{summary['point']}'" if summary["point"] else "anywhere on the surface"
    return place + (f", with a probability of {per_cent(summary['probability'])} %" if summary["probability"] else "")


def _by_now(summary: dict[str, Any]) -> str:
    """How a wait compares with what had passed of it by the last reading."""
    if not (so_far := summary["readings"] and summary["readings"]["stage_so_far_d"]):
        return ""
    more = round(summary["value"] - so_far)
    return f" That is {more:,} d after the last reading." if more > 0 else " It had lasted so long by the last reading."


def verdict(summary: dict[str, Any]) -> str:
    best, limits, gives = summary["best"], [], []
    if summary["limit_m"] is not None:
        limits.append(f"the limit of {millimetres(summary['limit_m'])} mm {_what(summary)}")
        gives.append(f"{millimetres(best['settlement_m'])} mm")
    for name, key, limit in (
        ("gradient", "gradient", "gradient_limit"),
        ("rate", "rate_m_per_d", "rate_limit_m_per_d"),
    ):
        if summary[limit]:
            limits.append(f"the limit on {name} of {criterion(name, summary[limit])}")
            gives.append(f"a {name} of {criterion(name, best[key] or 0)}")
    if summary["safety_limit"]:
        own = "".join(f" ({limit:g} in '{name}')" for name, limit in summary["stage_safety_limits"].items())
        limits.append(f"the least factor of {summary['safety_limit']:g}{own}")
        gives.append(f"a factor of safety of {best['safety']:.2f}")
    limit, outcome = " and ".join(limits), f"{summary['vary']} = {_amount(summary, best['value'])}"
    if summary["value"] is not None:
        return f"{outcome} gives {' and '.join(gives)}, which meets {limit}." + _by_now(summary)
    span = " to ".join(_amount(summary, end) for end in summary["between"])
    return f"Nothing from {span} is enough to meet {limit}. The best, {outcome}, gives {' and '.join(gives)}."


def _panels(summary: dict[str, Any]) -> list[tuple[str, float, float, str, str]]:
    """For each limit: its key in the trade-off, its value, the scale to draw it at, a title and a label."""
    panels = [
        ("settlement_m", summary["limit_m"], 1000, f"Later settlement {_what(summary)}", "Settlement (mm)"),
        ("gradient", summary["gradient_limit"], 100, "Steepest gradient of later settlement", "Gradient (%)"),
        ("rate_m_per_d", summary["rate_limit_m_per_d"], 1000 * YEAR, "Greatest later rate", "mm a year"),
        ("safety", summary["safety_limit"], 1, "Least factor of safety; none where it collapses", "Factor of safety"),
    ]
    if summary["safety_limit"] and summary["stage_safety_limits"]:
        panels[-1] = ("safety_margin", 1, 1, "Least factor of safety, over its stage's limit", "Factor over limit")
    return [panel for panel in panels if panel[1] is not None]


def draw_trade_off(axes: Any, summary: dict[str, Any], panel: int) -> None:
    key, limit, scale, title, label = _panels(summary)[panel]
    values, found = np.array([[entry["value"], entry[key]] for entry in summary["trade_off"]], dtype=float).T
    axes.plot(values, scale * found, "o-", markersize=3, label="analyses")
    axes.axhline(scale * limit, color=COLOURS[1], linestyle="--", label="limit")
    if (value := summary["value"]) is not None:
        axes.plot(value, scale * summary["best"][key], "k*", markersize=12, label=_amount(summary, value))
    axes.set(title=title, xlabel=f"{summary['vary']} ({summary['unit'] or '-'})", ylabel=label)
    axes.yaxis.set_inverted(key == "settlement_m")
    axes.legend()


def _trade_off_figure(summary: dict[str, Any]) -> Any:
    picture = new_figure(9, 3.8 * (count := len(_panels(summary))))
    for panel, axes in enumerate(picture.subplots(count, squeeze=False)[:, 0]):
        draw_trade_off(axes, summary, panel)
    return picture


def write(summary: dict[str, Any], chosen: Result, update: Update | None, folder: Path, report: bool) -> None:
    """`chosen` is the run at the plan's value, or at the best one."""
    spec = findings_of(chosen).domain.spec
    write_json(folder / "plan.json", summary)
    picture = draw(_trade_off_figure, summary, path=folder / "plan.png")
    if not report:
        return
    page = Page(f"Plan: {spec.title}" if spec.title else "Plan")
    value = "Nothing is enough" if summary["value"] is None else _amount(summary, summary["value"])
    later = f"{millimetres(summary['best']['settlement_m'])} mm"
    page.answer(
        [
            (summary["vary"], value, ""),
            ("Later settlement" + " at best" * (summary["value"] is None), later, _what(summary)),
        ],
        summary["warnings"],
    )
    page.text(verdict(summary))
    page.picture(picture, "The trade-off")
    if update:
        report_readings(page, update, summary["readings"])
        page.sections(plate_tables(summary["readings"]["plates"]))
    page.heading(
        f"The analysis at {_amount(summary, summary['best']['value'])}"
        + ", with mean parameters" * bool(summary["probability"])
        + " from before the readings" * bool(update)
    )
    figures = run_figures(findings_of(chosen))
    for name in ("ready", "section", "safety", "settlement"):
        page.picture(draw(figures[name]), name)
    page.heading("Input")
    page.sections(describe(spec))
    page.write(folder)
