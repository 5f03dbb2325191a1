"""Pictures of the design figures."""

from typing import Any

import numpy as np

from fem.results.measure.boreholes import PROFILE_COLUMNS
from fem.results.pictures.curve_plots import line_style
from fem.results.wording import duration, gradient
from materials.support.arrays import Array
from materials.support.figures import COLOURS, legend, new_figure

_MAX_BARS = 12
_MAX_PROFILES = 7


def _draw_surface(axes: Any, summary: dict[str, Any]) -> None:
    surface, error = summary["surface_after_construction"], summary["accuracy"]["mesh_error"] or {}
    x = surface["profile"]["x_m"]
    settlement = 1000 * np.array(surface["profile"]["settlement_m"])
    axes.plot(x, settlement)
    place = surface["steepest_gradient_x_m"]
    half = surface["gauge_length_m"] / 2
    axes.axvspan(place - half, place + half, color=COLOURS[1], alpha=0.3)
    axes.axhline(0, color="black", linewidth=0.6)
    steepest = gradient(surface["steepest_gradient"], error.get("steepest_gradient"))
    title = f"Surface settlement after construction\nSteepest gradient, shaded: {steepest}".replace("+-", "±")
    axes.set(title=title, ylabel="Settlement (mm)")
    axes.invert_yaxis()


def _draw_gradient(axes: Any, profile: dict[str, list[float]]) -> None:
    axes.plot(profile["x_m"], 100 * np.abs(profile["gradient"]), color=COLOURS[1])
    axes.set(xlabel="x (m)", ylabel="Gradient (%)", ylim=(0, None))


def _draw_split(axes: Any, points: dict[str, dict[str, Any]]) -> None:
    places, (down, up) = np.arange(len(points)), np.zeros((2, len(points)))
    for key in ("immediate", "consolidation", "creep", *["wetting"] * any(p["wetting_m"] for p in points.values())):
        values = np.array([1000 * point[f"{key}_m"] for point in points.values()])
        axes.bar(places, values, 0.6, np.where(values >= 0, down, up), label=key)
        down, up = down + np.maximum(values, 0), up + np.minimum(values, 0)
    idle = [1000 * (point["without_works_m"] or 0) for point in points.values()]
    if max(idle) > 1e-3 * down.max():
        axes.plot(places, idle, "k_", markersize=16, markeredgewidth=2, label="with no works")
    axes.set_xticks(places, list(points), rotation=25, ha="right")
    axes.set(title="Parts of the settlement since placement", ylabel="Settlement (mm)")
    axes.invert_yaxis()
    axes.grid(axis="x", visible=False)
    axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))


def design_figure(summary: dict[str, Any]) -> Any:
    """The surface profile with its gradient, and the split of each point's settlement."""
    surface = summary["surface_after_construction"]
    points = dict(list(summary["points"].items())[:_MAX_BARS])
    profiles = surface and surface["gauge_length_m"] and surface["largest_settlement_m"]
    split = points and summary["status"] == "complete"
    if not (profiles or split):
        return None
    figure = new_figure(9, 4.4 if profiles else 3.3)
    rows = [[name] * bool(profiles) + ["split"] * bool(split) for name in ("surface", "gradient")]
    axes = figure.subplot_mosaic(rows, height_ratios=[2, 1], width_ratios=[3] * bool(profiles) + [2] * bool(split))
    if profiles:
        axes["gradient"].sharex(axes["surface"])
        _draw_surface(axes["surface"], summary)
        _draw_gradient(axes["gradient"], surface["profile"])
    if split:
        _draw_split(axes["split"], points)
    return figure


def _has_su(profile: Array) -> bool:
    return bool(np.isfinite(profile[:, PROFILE_COLUMNS.index("su_kpa")]).any())


def borehole_figure(profiles: dict[str, list[tuple[float, Array]]], horizontal: bool) -> Any:
    """For each borehole, profiles at a few times, the isochrones of pore pressure among them.

    It leads with what an extensometer would read. Settlement since placement has a tooth for each lift.
    """
    column = PROFILE_COLUMNS.index("settlement_after_construction_m")
    later = any(values[:, column].any() for series in profiles.values() for _, values in series)
    panels = [(PROFILE_COLUMNS[column], "Settlement after\nconstruction (mm)", 1000)] * later
    panels += [("settlement_m", "Settlement since\nplacement (mm)", 1000)]
    panels += [("horizontal_m", "Horizontal\nmovement (mm)", 1000)] * horizontal + [
        ("excess_pore_kpa", "Excess pore\npressure (kPa)", 1)
    ]
    profiles = dict(list(profiles.items())[:4])
    if any(_has_su(values) for series in profiles.values() for _, values in series):
        panels.append(("su_kpa", "Undrained\nstrength (kPa)", 1))
    figure = new_figure(9, 0.4 + 3.0 * len(profiles))
    grid = figure.subplots(len(profiles), len(panels), sharey="row", squeeze=False)
    for row, (name, series) in zip(grid, profiles.items(), strict=True):
        with_su = [k for k, (_, values) in enumerate(series) if _has_su(values)][: _MAX_PROFILES - 2]
        spread = np.linspace(0, len(series) - 1, _MAX_PROFILES - len(with_su)).round().astype(int)
        shown = [series[k] for k in sorted({*spread, *with_su})]
        for axes, (quantity, label, factor) in zip(row, panels, strict=True):
            lines = [
                axes.plot(factor * values[:, PROFILE_COLUMNS.index(quantity)], values[:, 0], **line_style(k))[0]
                for k, (_, values) in enumerate(shown)
            ]
            if axes.dataLim.width < 1e-6:
                axes.set_xlim(-1, 1)
            axes.set_xlabel(label)
        row[0].set(title=f"Borehole {name}", ylabel="y (m)")
        legend(
            row[-1],
            lines,
            [duration(time) for time, _ in shown],
            fontsize=8,
            loc="center left",
            bbox_to_anchor=(1, 0.5),
        )
    return figure
