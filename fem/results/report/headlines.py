"""The figures of movement that head the report of a run, in words. Each function takes the run's summary."""

import math
from collections.abc import Iterator
from typing import Any

from fem.results.wording import Answer, digits_for, duration, figure, gradient, millimetres, plus_minus

_MOST_LOADS = 6
_NOTICEABLE = 0.02  # of a movement: a greater one is worth its own line
_LEAST_SHOWN = 0.001  # m of movement
_LEAST_PART = 0.001  # of a settlement: with less in the fill or in the ground, it is not divided between them
_LEVEL_ROUNDING = 0.01  # m
_EXTRA_FILL = {
    "column": "on each square metre",
    "plane-strain": "in each metre run of the section",
    "axisymmetric": "in all",
}


def to_its_error(summary: dict[str, Any], metres: float | None) -> str:
    """A point's settlement, or a part of it, in mm and rounded as the mesh's error in the largest allows."""
    if not metres:
        return millimetres(metres)
    errors = summary["accuracy"]["mesh_error"] or {}
    relative_error = errors.get("share_at_output_times") or 0
    largest = max(abs(point["settlement_m"]) for point in summary["points"].values()) + 1e-9
    decimals = digits_for(largest, relative_error * largest) - math.floor(math.log10(largest))
    digits = digits_for(metres, relative_error * metres)
    return millimetres(round(metres, decimals), digits)


def _place(summary: dict[str, Any], x: float) -> str:
    return "" if summary["geometry"] == "column" else f"at x = {x:,.1f} m, "


def _largest_of_points(summary: dict[str, Any]) -> Iterator[Answer]:
    points = summary["points"]
    if points:
        name = max(points, key=lambda name: abs(points[name]["settlement_m"]))
        value = f"{to_its_error(summary, points[name]['settlement_m'])} mm"
        yield "Largest settlement of a point", value, f"at '{name}', by {duration(summary['end_time_d'])}"


def _after_construction(summary: dict[str, Any]) -> Iterator[Answer]:
    """The largest settlement of the surface, and how much of it is in the fill."""
    surface = summary["surface_after_construction"]
    errors = summary["accuracy"]["mesh_error"] or {}
    largest = surface["largest_settlement_m"]
    error = errors.get("settlement_after_construction_m")
    digits = digits_for(largest, error)

    detail = ""
    if surface["gauge_length_m"]:
        detail += f"at x = {surface['largest_settlement_x_m']:,.1f} m, "
    detail += f"from {duration(summary['end_of_construction']['time_d'])} to {duration(summary['end_time_d'])}"
    downward = max(surface["profile"]["settlement_m"])
    if largest < 0 < downward and millimetres(largest) != "0":
        detail += f"; that is heave, and elsewhere it settles up to {millimetres(downward)} mm"
    yield "Settlement after construction", f"{millimetres(largest, digits)}{plus_minus(error, 1000)} mm", detail

    in_fill = surface["largest_in_fill_m"]
    in_ground = surface["largest_in_ground_m"]
    if min(abs(in_fill), abs(in_ground)) > _LEAST_PART * abs(largest):
        detail = f"and {millimetres(in_ground, digits)} mm in the ground beneath it"
        yield "Of that, in the fill", f"{millimetres(in_fill, digits)} mm", detail


def _gradient_and_rate(summary: dict[str, Any]) -> Iterator[Answer]:
    surface = summary["surface_after_construction"]
    if surface["gauge_length_m"]:
        errors = summary["accuracy"]["mesh_error"] or {}
        value = gradient(surface["steepest_gradient"], errors.get("steepest_gradient"))
        detail = f"at x = {surface['steepest_gradient_x_m']:,.1f} m, over {surface['gauge_length_m']:.3g} m"
        yield "Steepest gradient", value, detail
    if surface["largest_rate_mm_per_year"] is not None:
        rate = round(surface["largest_rate_mm_per_year"], 3) + 0.0  # adding zero turns -0.0 into 0.0
        yield "Settlement rate at the end", f"{figure(rate, 2)} mm a year", "where it is fastest"


def _peak(summary: dict[str, Any]) -> Iterator[Answer]:
    """Where the ground moves further on the way than it has by the end."""
    surface = summary["surface_after_construction"]
    peak = surface["peak"]
    if not peak:
        return
    movement = abs(peak["movement_m"])
    if movement < (1 + _NOTICEABLE) * abs(surface["largest_settlement_m"]) + _LEAST_SHOWN:
        return
    direction = "down" if peak["movement_m"] > 0 else "up"
    detail = f"{_place(summary, peak['x_m'])}at {duration(peak['time_d'])}"
    yield "Greatest movement on the way", f"{millimetres(movement, 3)} mm {direction}", detail


def _level(summary: dict[str, Any]) -> Iterator[Answer]:
    """Settlement is counted from when fill is finished, so it does not tell how far below its drawing that ends."""
    surface = summary["surface_after_construction"]
    lowest = surface["lowest"]
    of_points = [point["settlement_m"] for point in summary["points"].values()]
    largest_settlement = max(0, surface["largest_settlement_m"], *of_points)
    if lowest["sunk_m"] < largest_settlement + _LEVEL_ROUNDING:
        return
    detail = f"{_place(summary, lowest['x_m'])}which is {figure(lowest['sunk_m'], 3)} m below its drawn level"
    yield "Level of the surface at the end", f"y = {lowest['level_m']:,.2f} m", detail


def _loads(summary: dict[str, Any]) -> Iterator[Answer]:
    """A load with no name is shown only where it came later, as a building does on a fill."""
    shown = [load for load in summary["loads"] if load["named"] or load["start_d"] > 0]
    for load in shown[:_MOST_LOADS]:
        detail = f"from {duration(load['start_d'])}, when its load begins"
        left, right = load["edge_settlement_m"]
        if summary["geometry"] == "axisymmetric" and load["x_m"][0] == 0:  # a disc, which cannot tilt
            detail += f"; its centre settles {millimetres(left, 3)} mm, and its rim {millimetres(right, 3)} mm"
        elif load["tilt"] is not None:
            detail += f"; its edges settle {millimetres(left, 3)} and {millimetres(right, 3)} mm"
            detail += f", a tilt of {gradient(abs(load['tilt']))}"
        yield f"Settlement of '{load['name']}'", f"{millimetres(load['settlement_m'], 3)} mm", detail


def _cut_to_fill(summary: dict[str, Any]) -> Iterator[Answer]:
    """At the worst of the lines where cut meets fill."""
    surface = summary["surface_after_construction"]
    if not surface["cut_to_fill"]:
        return
    line = max(surface["cut_to_fill"], key=lambda line: line["gradient"])
    detail = f"over {surface['gauge_length_m']:.3g} m at x = {line['x_m']:,.1f} m"
    detail += f", a gradient of {gradient(line['gradient'])}"
    yield "Uneven settlement from cut to fill", f"{millimetres(line['difference_m'], 2)} mm", detail


def _extra_fill(summary: dict[str, Any]) -> Iterator[Answer]:
    if summary["top_up"]:
        volume = sum(stage["extra_volume_m3"] for stage in summary["top_up"])
        yield "Extra fill to hold the level", f"{figure(volume, 3)} m3", _EXTRA_FILL[summary["geometry"]]


def movement_answers(summary: dict[str, Any]) -> Iterator[Answer]:
    has_surface = bool(summary["surface_after_construction"])
    if has_surface and summary["end_time_d"] != summary["end_of_construction"]["time_d"]:
        yield from _after_construction(summary)
        yield from _gradient_and_rate(summary)
    else:
        yield from _largest_of_points(summary)
    if has_surface:
        yield from _peak(summary)
        yield from _level(summary)
    yield from _loads(summary)
    if has_surface:
        yield from _cut_to_fill(summary)
    yield from _extra_fill(summary)
