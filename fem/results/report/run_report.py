"""The report of one analysis."""

import math
from typing import Any

from fem.model.describe import describe, stage_table
from fem.model.schema import Spec
from fem.results.pictures.film import Film
from fem.results.report.page import Page
from fem.results.report.safety import add_safety, safety_answers
from fem.results.report.verdicts import verdicts
from fem.results.wording import digits_for, duration, figure, gradient, millimetres, per_cent, plus_minus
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


_MOST_LOADS = 6
_NOTICEABLE = 0.02  # of a movement: a greater one is worth its own line
_LEAST_SHOWN = 0.001  # m of movement
_LEVEL_ROUNDING = 0.01  # m
_EXTRA_FILL = {
    "column": "on each square metre",
    "plane-strain": "in each metre run of the section",
    "axisymmetric": "in all",
}


def _to_its_error(summary: dict[str, Any], metres: float | None) -> str:
    """A point's settlement, or a part of it, in mm and rounded as the mesh's error in the largest allows."""
    largest = max(abs(point["settlement_m"]) for point in summary["points"].values()) + 1e-9
    share = (summary["accuracy"]["mesh_error"] or {}).get("share_at_output_times")
    places = digits_for(largest, share and share * largest) - math.floor(math.log10(largest))
    return millimetres(metres and round(metres, places), digits_for(metres or 0, share and share * (metres or 0)))


def mesh_note(summary: dict[str, Any]) -> str:
    """What the figures' +- means."""
    if not (error := summary["accuracy"]["mesh_error"]):
        return "The mesh's error was not estimated."
    worst = figure(max(100 * error["share_at_output_times"], 0.01), 1)
    return f"+- is the mesh's estimated error. In settlement at the output times it is at most about {worst} %."


def answers(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    """The headline figures, as (what, value, detail)."""
    found = verdicts(summary) + _settlement_answers(summary) + _peak_answers(summary) + _level_answers(summary)
    found += _load_answers(summary)
    surface = summary["surface_after_construction"] or {}
    if line := max(surface.get("cut_to_fill", ()), key=lambda line: line["gradient"], default=None):
        detail = f"over {surface['gauge_length_m']:.3g} m at x = {line['x_m']:,.1f} m"
        detail += f", a gradient of {gradient(line['gradient'])}"
        found.append(("Uneven settlement from cut to fill", f"{millimetres(line['difference_m'], 2)} mm", detail))
    if summary["top_up"]:
        volume = figure(sum(stage["extra_volume_m3"] for stage in summary["top_up"]), 3)
        found.append(("Extra fill to hold the level", f"{volume} m3", _EXTRA_FILL[summary["geometry"]]))
    if summary["safety"]:
        found += safety_answers(summary["safety"])
    return found


def _place(summary: dict[str, Any], x: float) -> str:
    return "" if summary["geometry"] == "column" else f"at x = {x:,.1f} m, "


def _peak_answers(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Where the ground moves further on the way than it has by the end."""
    surface = summary["surface_after_construction"]
    if not (surface and surface["peak"]):
        return []
    peak = surface["peak"]
    if abs(peak["movement_m"]) < (1 + _NOTICEABLE) * abs(surface["largest_settlement_m"]) + _LEAST_SHOWN:
        return []
    direction = "down" if peak["movement_m"] > 0 else "up"
    value = f"{millimetres(abs(peak['movement_m']), 3)} mm {direction}"
    return [("Greatest movement on the way", value, f"{_place(summary, peak['x_m'])}at {duration(peak['time_d'])}")]


def _level_answers(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Settlement is counted from when fill is finished, so it does not tell how far below its drawing that ends."""
    surface = summary["surface_after_construction"]
    if not surface:
        return []
    lowest = surface["lowest"]
    settlements = [surface["largest_settlement_m"], *(point["settlement_m"] for point in summary["points"].values())]
    if lowest["sunk_m"] < max(0, *settlements) + _LEVEL_ROUNDING:
        return []
    detail = f"{_place(summary, lowest['x_m'])}which is {figure(lowest['sunk_m'], 3)} m below its drawn level"
    return [("Level of the surface at the end", f"y = {lowest['level_m']:,.2f} m", detail)]


def _load_answers(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    """A load with no name is shown only where it came later, as a building does on a fill."""
    found = []
    for load in [load for load in summary["loads"] if load["named"] or load["start_d"] > 0][:_MOST_LOADS]:
        detail = f"from {duration(load['start_d'])}, when its load begins"
        if load["tilt"] is not None:
            left, right = (millimetres(edge, 3) for edge in load["edge_settlement_m"])
            detail += f"; its edges settle {left} and {right} mm, a tilt of {gradient(abs(load['tilt']))}"
        found.append((f"Settlement of '{load['name']}'", f"{millimetres(load['settlement_m'], 3)} mm", detail))
    return found


def _settlement_answers(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    surface = summary["surface_after_construction"]
    start = summary["end_of_construction"]["time_d"]
    end = summary["end_time_d"]
    if not surface or end == start:
        name, point = max(summary["points"].items(), key=lambda item: abs(item[1]["settlement_m"]), default=("", None))
        return (
            [
                (
                    "Largest settlement of a point",
                    f"{_to_its_error(summary, point['settlement_m'])} mm",
                    f"at '{name}', by {duration(end)}",
                )
            ]
            if point
            else []
        )
    place = f"at x = {surface['largest_settlement_x_m']:,.1f} m, " * bool(surface["gauge_length_m"])
    downward = max(surface["profile"]["settlement_m"])
    heave = f"; that is heave, and elsewhere it settles up to {millimetres(downward)} mm"
    errors, largest = summary["accuracy"]["mesh_error"] or {}, surface["largest_settlement_m"]
    error = errors.get("settlement_after_construction_m")
    digits = digits_for(largest, error)
    found = [
        (
            "Settlement after construction",
            f"{millimetres(largest, digits)}{plus_minus(error and 1000 * error)} mm",
            f"{place}from {duration(start)} to {duration(end)}"
            + heave * (surface["largest_settlement_m"] < 0 < downward),
        )
    ]
    if min(abs(surface[f"largest_in_{part}_m"]) for part in ("fill", "ground")) > 1e-3 * abs(largest):
        fill, ground = (millimetres(surface[f"largest_in_{part}_m"], digits) for part in ("fill", "ground"))
        found.append(("Of that, in the fill", f"{fill} mm", f"and {ground} mm in the ground beneath it"))
    if surface["gauge_length_m"]:
        detail = f"at x = {surface['steepest_gradient_x_m']:,.1f} m, over {surface['gauge_length_m']:.3g} m"
        found.append(
            ("Steepest gradient", gradient(surface["steepest_gradient"], errors.get("steepest_gradient")), detail)
        )
    if surface["largest_rate_mm_per_year"] is not None:
        found.append(
            (
                "Settlement rate at the end",
                f"{figure(round(surface['largest_rate_mm_per_year'], 3) + 0.0, 2)} mm a year",
                "where it is fastest",
            )
        )
    return found


def point_table(summary: dict[str, Any]) -> list[list[str]]:
    """Settlement in mm. A column of nothing but zeros is left out."""
    points = summary["points"]
    shown = {key for key in _POINT_COLUMNS if any(abs(point[key] or 0) > 1e-7 for point in points.values())}
    parts = {"fill_after_construction_m", "ground_after_construction_m"}
    keys = [
        key
        for key in _POINT_COLUMNS
        if key == "settlement_m" or (key in shown and (key not in parts or parts <= shown))
    ]
    return [
        ["point", *(_POINT_COLUMNS[key] for key in keys)],
        *([name, *(_to_its_error(summary, point[key]) for key in keys)] for name, point in points.items()),
    ]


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
    if error := accuracy["mesh_error"]:
        rows.append(
            [
                "tolerance on the mesh",
                f"{per_cent(error['tolerance'])} %, {'' if error['within_tolerance'] else 'not '}met",
            ]
        )
    if "vertical_reaction_kn" in accuracy:
        unit = {"column": "kN/m2", "plane-strain": "kN/m", "axisymmetric": "kN"}[spec.geometry]
        rows.append(
            [
                "vertical reaction; weight and loads",
                f"{figure(accuracy['vertical_reaction_kn'], 6)}; {figure(accuracy['weight_and_load_kn'], 6)} {unit}",
            ]
        )
    return rows


def run_report(spec: Spec, summary: dict[str, Any], pictures: dict[str, Picture | None], film: Film) -> Page:
    page = Page(spec.title or "Settlement analysis")
    stopped = (
        [f"The analysis did not finish: {summary['failure']} These figures are up to then."]
        if summary["failure"]
        else []
    )
    page.answer(answers(summary), stopped + summary["warnings"])
    page.text(
        f"{mesh_note(summary)} The parameters are as given, with no probability band: the forecast command gives one."
    )
    page.picture(pictures["ready"], "The wait and the gradient along the surface, above the section")
    page.sections([(f"Settlement (mm) at {duration(summary['end_time_d'])}", point_table(summary))])
    page.picture(pictures["design"], "Surface settlement, and the parts of each point's settlement")
    page.text(summary["split_definition"])
    if summary["safety"]:
        add_safety(page, summary["safety"], pictures["safety"])
    page.heading("What was assumed")
    page.items(summary["assumptions"])
    page.heading("Section and stages")
    page.picture(pictures["section"], "The section, with its mesh, its materials and its final settlement")
    page.table(stage_table(spec))
    page.picture(pictures["start"], "Stress and preconsolidation against depth at the start")
    if summary["strength"]:
        rows = [[name, *map(per_cent, used.values())] for name, used in summary["strength"]["materials"].items()]
        page.sections(
            [
                (
                    "Strength",
                    [["material", "most mobilised (%)", "volume at strength (%)", "volume in tension (%)"], *rows],
                )
            ]
        )
        page.text(summary["strength"]["note"])
    page.heading("Settlement against time")
    page.picture(pictures["settlement"], "Fill height, settlement and pore pressure against time")
    if pictures["boreholes"]:
        page.heading("Profiles and pore-pressure isochrones")
        page.picture(pictures["boreholes"], "Profiles down the boreholes")
    if film.frames:
        page.heading("Contours")
        page.contours(film.data())
    page.heading("Input")
    page.sections([section for section in describe(spec) if section[0] != "Stages"])
    page.heading("Accuracy")
    page.table(_accuracy_table(spec, summary))
    return page
