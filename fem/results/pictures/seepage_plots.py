"""Where the water goes, drawn on the mesh that seepage has."""

import itertools
from typing import Any

import numpy as np

from fem.model.phases import AT_REST, Instant
from fem.results.measure.probes import output_points
from fem.results.pictures.curve_plots import line_style
from fem.results.pictures.section_axes import colour_bar, draw_outlines, frame_axes, section_height
from fem.results.wording import duration
from fem.seepage.boundary import FIRST_EXIT, LEAKS, RAIN, RUNOFF, exits
from fem.seepage.history import UNDER_WATER, History
from fem.solver.state.domain import Domain
from materials.support.figures import legend, new_figure

WATER = "#0033AA"
VOLUME_UNITS = {"column": "m3/m2", "plane-strain": "m3/m", "axisymmetric": "m3"}
_TABLE = "#D55E00"  # which shows on saturated soil and on dry
_DARKEST = 0.68  # of the scale of colours, so that arrows show on saturated soil
_MOMENTS = {1: 6, 2: 4}  # that are drawn, by dimension
_ARROWS = 350  # about, in the box round a section
_SLOWEST = 0.02  # of the fastest usual flow: slower water gets no arrow
_MOST_TABLES = 6
_MOST_TIMES = 200  # of a curve


def _moments(history: History, last: Instant) -> list[int]:
    """The frames to draw, between which the saturation changes equally. With no ground, they wait for the fill."""
    numbers = [
        k for k, instant in enumerate(history.instants) if instant <= last and history.frames[k].saturation.any()
    ]
    if not numbers:
        return []
    amounts = np.array([np.count_nonzero(history.frames[number].saturation) for number in numbers])
    numbers = numbers[int((amounts >= amounts[-1]).argmax()) :] if numbers[0] else numbers
    volumes = np.bincount(history.soils.spots.ravel(), history.geometry.corner_volumes.ravel())
    changes = [0.0]
    for before, after in itertools.pairwise(numbers):
        earlier = history.frames[before].saturation
        later = history.frames[after].saturation
        changes.append(volumes @ (np.abs(later - earlier) * (earlier * later > 0)))
    so_far = np.cumsum(changes)
    if so_far[-1] < 1e-4 * volumes.sum():
        return numbers[-1:]
    chosen = np.searchsorted(so_far, np.linspace(0, so_far[-1], _MOMENTS[history.mesh.dimension])[:-1])
    return sorted({*np.array(numbers)[chosen].tolist(), numbers[-1]})


def draw_table(axes: Any, history: History, instant: Instant, **style: Any) -> Any:
    """The outline of all the soil that is under water. Returns a handle for a legend, or None if there is none."""
    from matplotlib.lines import Line2D

    porous = history.soils.porous(instant.phase)
    if history.mesh.dimension == 1:
        (level,) = history.tables([instant], 0.0)
        return None if np.isnan(level) else axes.axhline(level, **style)
    heads = history.at(instant, "heads")
    triangles = history.mesh.corners[porous]
    if not (heads[triangles] > UNDER_WATER).any():
        return None
    line = {"colors": style["color"], "linewidths": style["linewidth"], "linestyles": style["linestyle"]}
    axes.tricontour(*history.soils.points.T, triangles, heads, [UNDER_WATER], **line)
    return Line2D([], [], **style)


def draw_sources(axes: Any, domain: Domain) -> list[tuple[Any, str]]:
    """The blind drains and the leaks. Returns the entries of a legend."""
    assert domain.spec.seepage
    drains = [drain.at for drain in domain.spec.seepage.drains.values()]
    leaks = [leak.at for stage in domain.spec.stages for leak in stage.leak]
    key = []
    for places, marker, label in ((drains, "o", "blind drain"), (leaks, "v", "leak")):
        if places:
            style = {"color": "white", "markeredgecolor": "black", "markersize": 6, "clip_on": False}
            (marks,) = axes.plot(*np.transpose(places), marker, **style)
            key.append((marks, label))
    return key


def _draw_arrows(axes: Any, history: History, instant: Instant) -> None:
    """Of one length, on a grid."""
    mesh = history.mesh
    low = mesh.nodes.min(axis=0)
    spans = np.ptp(mesh.nodes, axis=0)
    counts = np.clip(spans / np.sqrt(spans.prod() / _ARROWS), 3, 40).astype(int)
    x, y = np.meshgrid(
        *(start + span * (np.arange(n) + 0.5) / n for start, span, n in zip(low, spans, counts, strict=True))
    )
    places = np.column_stack([x.ravel(), y.ravel()])
    points = history.find(places)
    found = np.column_stack([points.of_nodes(along) for along in history.soils.points.T])
    velocities = history.velocities(instant)[points.elements]
    speeds = np.linalg.norm(velocities, axis=1) * np.isclose(found, places, rtol=0, atol=1e-6 * mesh.extent).all(axis=1)
    least = 1e-6 * history.soils.permeabilities(instant.phase)[points.elements, 1]
    shown = speeds > np.maximum(_SLOWEST * np.quantile(speeds, 0.98), least)
    if shown.any():
        directions = velocities[shown] / speeds[shown, None]
        style = {"angles": "xy", "pivot": "middle", "scale_units": "inches", "scale": 9, "units": "inches"}
        axes.quiver(*places[shown].T, *directions.T, color="black", alpha=0.65, width=0.008, headwidth=5, **style)


def _draw_section(axes: Any, domain: Domain, history: History, number: int, levels: Any) -> Any:
    """Returns what the colour bar is for."""
    instant = history.instants[number]
    soils = history.soils
    places = np.zeros((soils.spots.max() + 1, 2))
    places[soils.spots] = soils.points[history.mesh.corners]
    saturation = np.minimum(100 * history.frames[number].saturation, 99.99)  # a level at the very top is not filled
    colours = {"cmap": "YlGnBu", "vmin": levels[0], "vmax": levels[0] + np.ptp(levels) / _DARKEST}
    filled = axes.tricontourf(*places.T, soils.spots[soils.porous(instant.phase)], saturation, levels, **colours)
    draw_table(axes, history, instant, color=_TABLE, linewidth=1.4, linestyle="-")
    _draw_arrows(axes, history, instant)
    draw_outlines(axes, domain, domain.schedule.present(instant.phase))
    draw_sources(axes, domain)
    frame_axes(axes, domain)
    axes.set_title(_when(history, number))
    return filled


def _when(history: History, number: int) -> str:
    instant = history.instants[number]
    if instant == AT_REST:
        return "At the start"
    return f"At {duration(history.times[number])}, in '{history.soils.schedule.phases[instant.phase].stage.name}'"


def _draw_sections(figure: Any, domain: Domain, history: History, moments: list[int], columns: int) -> None:
    saturations = np.concatenate([history.frames[number].saturation for number in moments])
    driest = min(5 * np.floor(20 * saturations[saturations > 0].min()), 90)
    levels = np.arange(driest, 101, 5 if driest < 60 else 2.5)
    panels = figure.subplots(-(-len(moments) // columns), columns, squeeze=False)
    for axes, number in zip(panels.flat, moments, strict=False):
        colour_bar(axes, _draw_section(axes, domain, history, number, levels), "Saturation (%)")
    for axes in panels.flat[len(moments) :]:
        axes.set_visible(False)


def _draw_profiles(figure: Any, history: History, moments: list[int]) -> None:
    of_saturation, of_pressure = figure.subplots(1, 2, sharey=True)
    mesh = history.mesh
    upwards = np.argsort(mesh.centres[:, 1])
    for k, number in enumerate(moments):
        frame = history.frames[number]
        porous = history.soils.porous(history.instants[number].phase)[upwards, None]
        y = np.where(porous, mesh.nodes[mesh.corners[upwards], 1], np.nan).ravel()
        of_saturation.plot(100 * frame.saturation[history.soils.spots[upwards]].ravel(), y, **line_style(k))
        of_pressure.plot(frame.heads[mesh.corners[upwards]].ravel(), y, **line_style(k))
    of_saturation.set(xlabel="Saturation (%)", ylabel="y (m)")
    of_pressure.set_xlabel("Pressure head (m)")
    of_pressure.set_xlim(left=max(of_pressure.get_xlim()[0], -2 * mesh.height))
    labels = [_when(history, number) for number in moments]
    legend(of_pressure, list(of_pressure.lines), labels, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))


def _draw_course(figure: Any, domain: Domain, history: History, last: Instant) -> None:
    """The table beneath the output points, and the water that has come and gone, against time."""
    count = sum(instant <= last for instant in history.instants)
    numbers = np.unique(np.linspace(0, count - 1, _MOST_TIMES).round().astype(int))
    times = history.times[numbers]
    names_by_x: dict[float, str] = {}
    for name, (x, _) in output_points(domain).items():
        names_by_x.setdefault(0.0 if domain.spec.is_column else x, name)
    instants = [history.instants[number] for number in numbers]
    tables = {name: history.tables(instants, x) for x, name in list(names_by_x.items())[:_MOST_TABLES]}
    tables = {name: levels for name, levels in tables.items() if np.isfinite(levels).any()}

    panels = figure.subplots(1, 2 if tables else 1, squeeze=False)[0]
    if tables:
        lines = [panels[0].plot(times, levels, **line_style(k))[0] for k, levels in enumerate(tables.values())]
        panels[0].set(xlabel="Time (d)", ylabel="Water table, y (m)")
        legend(panels[0], lines, list(tables), fontsize=8)

    volumes = np.array([history.frames[number].volumes for number in numbers]).T
    curves = {"rain": volumes[RAIN], "run-off": volumes[RUNOFF], "leaks": volumes[LEAKS]}
    for name, outflow in zip(exits(domain.spec), volumes[FIRST_EXIT:], strict=True):
        soaked_in = volumes[RAIN] - volumes[RUNOFF] if name == "top" else 0
        curves[f"out by '{name}'"] = outflow + soaked_in
    curves["stored in the soil"] = np.array([history.frames[number].stored for number in numbers])
    largest = max(np.abs(values).max() for values in curves.values())
    curves = {name: values for name, values in curves.items() if np.abs(values).max() > 1e-4 * largest}
    lines = [panels[-1].plot(times, values, **line_style(k))[0] for k, values in enumerate(curves.values())]
    if "stored in the soil" in curves:  # which may lie on another
        lines[-1].set_linestyle("--")
    panels[-1].set(xlabel="Time (d)", ylabel=f"Water so far ({VOLUME_UNITS[domain.spec.geometry]})")
    legend(panels[-1], lines, list(curves), fontsize=8)


def seepage_figure(domain: Domain, last: Instant) -> Any:
    """Saturation, the table and the flow at a few moments up to the last; and their course, if time passes."""
    if not domain.seepage:
        return None
    history = domain.seepage.history
    moments = _moments(history, last)
    if not moments:
        return None
    across, up = np.ptp(domain.mesh.nodes, axis=0)
    columns = 2 if len(moments) > 1 and across < 4 * up else 1
    heights = [3.8]
    if not domain.spec.is_column:
        heights = [-(-len(moments) // columns) * (section_height(domain, 7.4 / columns - 0.4) * 1.12 + 0.7)]
    if domain.spec.duration:
        heights.append(2.8)

    figure = new_figure(9, sum(heights))
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if domain.spec.is_column:
        _draw_profiles(parts[0], history, moments)
    else:
        _draw_sections(parts[0], domain, history, moments, columns)
    if domain.spec.duration:
        _draw_course(parts[1], domain, history, last)
    return figure
