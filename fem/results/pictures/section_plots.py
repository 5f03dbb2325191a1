"""Pictures of fields on the section or column."""

from typing import Any

import numpy as np

from fem.results.measure.fields import Frame
from fem.results.pictures.layout_plots import draw_layout
from fem.results.pictures.section_axes import colour_bar, contour_levels, draw_outlines, frame_axes, section_height
from fem.results.wording import duration
from fem.solver.state.domain import Domain
from materials.support.arrays import Array, Mask
from materials.support.figures import legend, new_figure

# For each field: its title, its unit in a picture, and the factor that brings it to that unit.
FIELD_TITLES = {
    "settlement_m": ("Settlement since placement", "mm", 1000),
    "settlement_after_construction_m": ("Settlement after construction", "mm", 1000),
    "settlement_after_construction_mean_m": ("Mean settlement after construction", "mm", 1000),
    "settlement_after_construction_sd_m": ("Its standard deviation", "mm", 1000),
    "strength_mobilised": ("Strength mobilised (tension dotted)", "share of strength", 1),
    "excess_pore_pressure_kpa": ("Excess pore pressure", "kPa", 1),
    "saturation": ("Degree of saturation", "%", 100),
    "pressure_head_m": ("Pressure head", "m", 1),
}


def _draw_profile(axes: Any, frame: Frame, values: Array, by_cell: bool) -> None:
    """Values against level, in a column. A cell's nodes are its two ends, and then its middle."""
    upwards = np.argsort(frame.points[frame.cells[:, 2], 1])
    nodes = frame.cells[upwards][:, [0, 2, 1]].ravel()
    profile = np.repeat(values[upwards], 3) if by_cell else values[nodes]
    axes.plot(profile, frame.points[nodes, 1])


def _draw_mobilised(axes: Any, frame: Frame, mobilised: Array) -> Any:
    """Colour each cell, and put a dot in those that are in tension. Returns what the colour bar is for."""
    points = frame.points[:, :2]
    corners = frame.cells[:, :3]
    filled = axes.tripcolor(*points.T, corners, facecolors=mobilised, cmap="cividis", vmin=0, vmax=1)
    in_tension = frame.cell_data["in_tension"] > 0
    x, y = points[corners[in_tension]].mean(axis=1).T
    axes.plot(x, y, ".", color="#D55E00", markersize=2)
    return filled


def _draw_contours(axes: Any, frame: Frame, values: Array) -> Any:
    """Returns what the colour bar is for."""
    x, y = frame.points[:, :2].T
    levels = contour_levels(values)
    highest = levels[-1] - 1e-6 * np.ptp(levels)  # a plateau at the very top, as of saturation, would not be filled
    return axes.tricontourf(x, y, frame.triangles, np.clip(values, levels[0], highest), levels, cmap="viridis")


def draw_field(axes: Any, domain: Domain, frame: Frame, present: Mask, name: str) -> None:
    """One field: filled contours on a section, or a profile down a column."""
    title, unit, factor = FIELD_TITLES[name]
    values = frame.drawn(name) * factor
    by_cell = name in frame.cell_data
    if domain.spec.is_column:
        axes.set_title(f"At {duration(frame.time)}")
        _draw_profile(axes, frame, values, by_cell)
        quantity = title.split(" (")[0]
        axes.set_xlabel(f"{quantity} ({unit})")
        return

    axes.set_title(f"{title} at {duration(frame.time)}")
    if by_cell:
        filled = _draw_mobilised(axes, frame, values)
    else:
        filled = _draw_contours(axes, frame, values)
    draw_outlines(axes, domain, present)
    frame_axes(axes, domain)
    colour_bar(axes, filled, unit)


def section_figure(domain: Domain, frame: Frame | None, present: Mask, names: list[str]) -> Any:
    """The model, and these fields of a frame. Without a frame, the mesh."""
    count = 1 + len(names)
    if domain.spec.is_column:  # side by side
        figure = new_figure(9, 4.6)
        widths = [1] + [2] * len(names)
        panels = figure.subplots(1, count, sharey=True, squeeze=False, width_ratios=widths)[0]
    else:  # one above another
        figure = new_figure(9, (section_height(domain, 8.3) + 0.6) * count + 0.5)
        panels = figure.subplots(count, squeeze=False)[:, 0]
    handles, labels = draw_layout(panels[0], domain)
    legend(figure, handles, labels, loc="outside upper left", ncols=3, fontsize=8)
    for axes, name in zip(panels[1:], names, strict=True):
        assert frame
        draw_field(axes, domain, frame, present, name)
    return figure
