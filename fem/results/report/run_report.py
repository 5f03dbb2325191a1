"""The report of one analysis."""

from typing import Any

from fem.model.describe import describe, stage_table
from fem.model.schema import Spec
from fem.results.pictures.film import Film
from fem.results.report.headlines import movement_answers, to_its_error
from fem.results.report.page import Page
from fem.results.report.safety import add_safety, safety_answers
from fem.results.report.seepage import add_seepage
from fem.results.report.verdicts import verdicts
from fem.results.wording import Answer, duration, figure, per_cent
from materials.support.figures import Picture

_POINT_COLUMNS = {
    "settlement_after_construction_m": "after construction",
    "fill_after_construction_m": "of that, fill",
    "ground_after_construction_m": "and ground",
    "settlement_m": "since placement",
    "immediate_m": "immediate",
    "consolidation_m": "consolidation",
    "creep_m": "creep",
    "wetting_m": "wetting",
    "without_works_m": "with no works",
}
_FORCE_UNITS = {"column": "kN/m2", "plane-strain": "kN/m", "axisymmetric": "kN"}
_NO_SETTLEMENT = 1e-7  # m


def mesh_note(summary: dict[str, Any]) -> str:
    """What the figures' +- means."""
    error = summary["accuracy"]["mesh_error"]
    if not error:
        return "The mesh's error was not estimated."
    worst = figure(max(100 * error["share_at_output_times"], 0.01), 1)
    return f"+- is the mesh's estimated error. In settlement at the output times it is at most about {worst} %."


def answers(summary: dict[str, Any]) -> list[Answer]:
    """The headline figures."""
    figures = [*verdicts(summary), *movement_answers(summary)]
    if summary["safety"]:
        figures += safety_answers(summary["safety"])
    return figures


def _shown_columns(points: dict[str, dict[str, Any]]) -> list[str]:
    """A column of nothing but zeros is left out. So is the division into fill and ground, unless both settle."""
    shown = {"settlement_m"}
    for key in _POINT_COLUMNS:
        if any(abs(point[key] or 0) > _NO_SETTLEMENT for point in points.values()):
            shown.add(key)
    division = {"fill_after_construction_m", "ground_after_construction_m"}
    if not division.issubset(shown):
        shown -= division
    return [key for key in _POINT_COLUMNS if key in shown]


def point_table(summary: dict[str, Any]) -> list[list[str]]:
    """The settlement of each output point and its parts, in mm."""
    keys = _shown_columns(summary["points"])
    headings = [_POINT_COLUMNS[key] for key in keys]
    rows = [["point", *headings]]
    for name, point in summary["points"].items():
        figures = [to_its_error(summary, point[key]) for key in keys]
        rows.append([name, *figures])
    return rows


def _accuracy_table(spec: Spec, summary: dict[str, Any]) -> list[list[str]]:
    accuracy = summary["accuracy"]
    rows = [
        ["figure", "value"],
        ["elements; unknowns", f"{summary['elements']:,}; {summary['unknowns']:,}"],
        ["time steps; rejected", f"{summary['steps']:,}; {accuracy['rejected_steps']:,}"],
        ["Newton iterations", f"{accuracy['newton_iterations']:,}"],
        ["tolerance on each step", f"{per_cent(accuracy['tolerance'])} %"],
        ["water unaccounted for", f"{accuracy['water_balance_error']:.1e} of that expelled"],
    ]
    error = accuracy["mesh_error"]
    if error:
        met = "met" if error["within_tolerance"] else "not met"
        rows.append(["tolerance on the mesh", f"{per_cent(error['tolerance'])} %, {met}"])
    if "vertical_reaction_kn" in accuracy:
        reaction = figure(accuracy["vertical_reaction_kn"], 6)
        applied = figure(accuracy["weight_and_load_kn"], 6)
        rows.append(["vertical reaction; weight and loads", f"{reaction}; {applied} {_FORCE_UNITS[spec.geometry]}"])
    return rows


def _add_opening(page: Page, summary: dict[str, Any]) -> None:
    warnings = list(summary["warnings"])
    if summary["failure"]:
        warnings.insert(0, f"The analysis did not finish: {summary['failure']} These figures are up to then.")
    page.answer(answers(summary), warnings)
    page.text(
        f"{mesh_note(summary)} The parameters are as given, with no probability band: the forecast command gives one."
    )


def _add_strength(page: Page, strength: dict[str, Any]) -> None:
    rows = [["material", "most mobilised (%)", "volume at strength (%)", "volume in tension (%)"]]
    for name, shares in strength["materials"].items():
        figures = [per_cent(share) for share in shares.values()]
        rows.append([name, *figures])
    page.sections([("Strength", rows)])
    page.text(strength["note"])


def run_report(spec: Spec, summary: dict[str, Any], pictures: dict[str, Picture | None], film: Film) -> Page:
    page = Page(spec.title or "Settlement analysis")
    _add_opening(page, summary)
    page.picture(pictures["ready"], "The wait and the gradient along the surface, above the section")
    page.sections([(f"Settlement (mm) at {duration(summary['end_time_d'])}", point_table(summary))])
    page.picture(pictures["design"], "Surface settlement, and the parts of each point's settlement")
    page.text(summary["split_definition"])
    if summary["safety"]:
        add_safety(page, summary["safety"], pictures["safety"])
    if spec.seepage:
        add_seepage(page, summary, pictures["seepage"])

    page.heading("What was assumed")
    page.items(summary["assumptions"])

    page.heading("Section and stages")
    page.picture(pictures["section"], "The section, with its mesh, its materials and its final settlement")
    page.table(stage_table(spec))
    page.picture(pictures["start"], "Stress and preconsolidation against depth at the start")
    if summary["strength"]:
        _add_strength(page, summary["strength"])

    page.heading("Settlement against time")
    page.picture(pictures["settlement"], "Fill height, settlement and pore pressure against time")
    if pictures["boreholes"]:
        page.heading("Profiles and pore-pressure isochrones")
        page.picture(pictures["boreholes"], "Profiles down the boreholes")
    if film.frames:
        page.heading("Contours")
        page.contours(film.data())

    page.heading("Input")
    page.sections([(title, rows) for title, rows in describe(spec) if title != "Stages"])

    page.heading("Accuracy")
    page.table(_accuracy_table(spec, summary))
    return page
