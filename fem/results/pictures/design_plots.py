"""Pictures of the design figures."""

from typing import Any

import numpy as np

from fem.results.wording import gradient
from materials.support.figures import COLOURS, new_figure

_MAX_BARS = 12


def _draw_surface(axes: Any, summary: dict[str, Any]) -> None:
    surface = summary["surface_after_construction"]
    profile = surface["profile"]
    axes.plot(profile["x_m"], 1000 * np.array(profile["settlement_m"]))
    middle = surface["steepest_gradient_x_m"]
    half_gauge = surface["gauge_length_m"] / 2
    axes.axvspan(middle - half_gauge, middle + half_gauge, color=COLOURS[1], alpha=0.3)
    axes.axhline(0, color="black", linewidth=0.6)

    error = summary["accuracy"]["mesh_error"] or {}
    steepest = gradient(surface["steepest_gradient"], error.get("steepest_gradient"))
    title = f"Surface settlement after construction\nSteepest gradient, shaded: {steepest}".replace("+-", "±")
    axes.set(title=title, ylabel="Settlement (mm)")
    axes.invert_yaxis()


def _draw_gradient(axes: Any, profile: dict[str, list[float]]) -> None:
    axes.plot(profile["x_m"], 100 * np.abs(profile["gradient"]), color=COLOURS[1])
    axes.set(xlabel="x (m)", ylabel="Gradient (%)", ylim=(0, None))


def _draw_split(axes: Any, points: dict[str, dict[str, Any]]) -> None:
    """A bar for each point. Parts that settle are stacked downwards from zero, and those that heave upwards."""
    parts = ["immediate", "consolidation", "creep"]
    if any(point["wetting_m"] for point in points.values()):
        parts.append("wetting")
    places = np.arange(len(points))
    settled = np.zeros(len(points))
    heaved = np.zeros(len(points))
    for part in parts:
        values = np.array([1000 * point[f"{part}_m"] for point in points.values()])
        axes.bar(places, values, width=0.6, bottom=np.where(values >= 0, settled, heaved), label=part)
        settled += np.maximum(values, 0)
        heaved += np.minimum(values, 0)

    without_works = [1000 * (point["without_works_m"] or 0) for point in points.values()]
    if max(without_works) > 1e-3 * settled.max():
        axes.plot(places, without_works, "k_", markersize=16, markeredgewidth=2, label="with no works")
    axes.set_xticks(places, list(points), rotation=25, ha="right")
    axes.set(title="Parts of the settlement since placement", ylabel="Settlement (mm)")
    axes.invert_yaxis()
    axes.grid(axis="x", visible=False)
    axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))


def design_figure(summary: dict[str, Any]) -> Any:
    """The surface profile with its gradient, and the split of each point's settlement."""
    surface = summary["surface_after_construction"]
    points = dict(list(summary["points"].items())[:_MAX_BARS])
    has_profile = surface and surface["gauge_length_m"] and surface["largest_settlement_m"]
    has_split = points and summary["status"] == "complete"
    if has_profile and has_split:
        layout = [["surface", "split"], ["gradient", "split"]]
        widths = [3, 2]
    elif has_profile:
        layout = [["surface"], ["gradient"]]
        widths = [3]
    elif has_split:
        layout = [["split"], ["split"]]
        widths = [2]
    else:
        return None

    figure = new_figure(9, 4.4 if has_profile else 3.3)
    panels = figure.subplot_mosaic(layout, height_ratios=[2, 1], width_ratios=widths)
    if has_profile:
        panels["gradient"].sharex(panels["surface"])
        _draw_surface(panels["surface"], summary)
        _draw_gradient(panels["gradient"], surface["profile"])
    if has_split:
        _draw_split(panels["split"], points)
    return figure
