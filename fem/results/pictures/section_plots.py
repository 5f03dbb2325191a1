"""Pictures of the section or column."""

from collections import defaultdict
from typing import Any

import numpy as np

from fem.results.measure.fields import Frame
from fem.results.measure.probes import output_points
from fem.results.wording import duration
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.state.consolidation import drained_dofs, saturated_elements
from materials.support.arrays import Array, Mask
from materials.support.figures import legend, new_figure

# Paul Tol's light scheme, which suits colour-blind readers and leaves lines readable.
_SOILS = ("#EEDD88", "#77AADD", "#DDDDDD", "#EE8866", "#44BB99", "#FFAABB", "#99DDFF", "#BBCC33", "#AAAA00")
_STRIP = np.array([[-0.5, 0], [0.5, 0], [0.5, 0], [-0.5, 0]])  # the corners of a column's element, as it is drawn
FIELD_TITLES = {
    "settlement_m": ("Settlement since placement", "mm", 1000),
    "settlement_after_construction_m": ("Settlement after construction", "mm", 1000),
    "settlement_after_construction_mean_m": ("Mean settlement after construction", "mm", 1000),
    "settlement_after_construction_sd_m": ("Its standard deviation", "mm", 1000),
    "strength_mobilised": ("Strength mobilised (tension dotted)", "share of strength", 1),
    "excess_pore_pressure_kpa": ("Excess pore pressure", "kPa", 1),
}


def section_height(domain: Domain, width: float) -> float:
    """The height, in inches, of axes this wide that show the section to scale, within reason."""
    across, up = np.ptp(domain.mesh.nodes, axis=0)
    return 4.0 if domain.spec.is_column else float(np.clip(width * up / across, 1.6, 5))


def frame_axes(axes: Any, domain: Domain) -> None:
    """Limits, labels and scale for a section. One that is very long or very thin is stretched."""
    low, high = domain.mesh.nodes.min(axis=0), domain.mesh.nodes.max(axis=0)
    across, up = high - low
    axes.set(
        xlim=(low[0], high[0]),
        ylim=(low[1], max([high[1], *domain.schedule.initial.heads.values()]) + 0.12 * up),
        xlabel="x (m)",
        ylabel="y (m)",
    )
    axes.set_aspect("equal" if 0.2 < across / up < 12 else "auto")
    axes.grid(False)


def _segments(domain: Domain, facets: Mask) -> Array:
    ends = domain.mesh.nodes[domain.mesh.facets[facets, : domain.mesh.dimension]]
    return ends + np.array([[-0.5, 0], [0.5, 0]]) if domain.spec.is_column else ends


def _outline(domain: Domain, inside: Mask) -> Any:
    """The loops round these elements, as one path. It draws far faster than the elements would."""
    from matplotlib.path import Path

    facets, behind, _ = domain.mesh.exposed(inside)
    ends, onward = domain.mesh.facets[facets, :2], defaultdict(list)
    for a, b in np.where((behind == domain.mesh.holders(inside)[facets, 0])[:, None], ends, ends[:, ::-1]).tolist():
        onward[a].append(b)
    loops = []
    for start in list(onward):
        loop = [start]
        while onward[loop[-1]]:
            loop.append(onward[loop[-1]].pop())
        loops += [Path(domain.mesh.nodes[loop], closed=True)] if len(loop) > 1 else []
    return Path.make_compound_path(*loops)


def _draw_facets(axes: Any, domain: Domain, facets: Mask, colour: str, width: float) -> Any:
    segments = _segments(domain, facets)
    (line,) = axes.plot(
        *np.concatenate([segments, np.full((len(segments), 1, 2), np.nan)], axis=1).reshape(-1, 2).T,
        color=colour,
        linewidth=width,
    )
    return line


def draw_outlines(axes: Any, domain: Domain, present: Mask) -> None:
    shown = domain.on_interface & (domain.mesh.holders(present)[:, 0] >= 0)
    shown[domain.mesh.exposed(present)[0]] = True
    _draw_facets(axes, domain, shown, "#222222", 0.7)


def drained_faces(domain: Domain) -> Mask:
    """The facets through which water leaves the soil that consolidates, once everything is built."""
    ground, last = Ground(domain), len(domain.schedule.phases) - 1
    ground.saturated, present = saturated_elements(ground, last, 1), domain.schedule.present(last)
    facets, found = domain.mesh.exposed(ground.saturated)[0], np.zeros(len(domain.mesh.facets), dtype=bool)
    found[facets] = np.isin(
        domain.first_pressure + domain.mesh.facets[facets, : domain.mesh.dimension], drained_dofs(ground, present)
    ).all(axis=1)
    return found


def draw_regions(axes: Any, domain: Domain, present: Mask) -> tuple[list[Any], list[str]]:
    """This soil, in the colours of its regions. Returns the handles and labels of a legend."""
    from matplotlib.collections import PolyCollection
    from matplotlib.patches import Patch, PathPatch

    mesh, spec, handles, labels = domain.mesh, domain.spec, [], []
    for k, name in enumerate(domain.regions):
        colour, inside = _SOILS[k % len(_SOILS)], present & (mesh.region == k)
        if not inside.any():
            continue
        if spec.is_column:
            shapes = mesh.nodes[mesh.corners[inside]][:, [0, 0, 1, 1]] + _STRIP
            axes.add_collection(PolyCollection(list(shapes), facecolors=colour, linewidths=0, antialiased=False))
        else:
            axes.add_artist(PathPatch(_outline(domain, inside), facecolor=colour, linewidth=0))
        handles.append(Patch(color=colour))
        material = spec.regions[name].material
        labels.append(f"{name} ({'' if material == name else material + ', '}{spec.soil_of(name).law.law})")
    return handles, labels


def draw_layout(axes: Any, domain: Domain) -> tuple[list[Any], list[str]]:
    """The mesh, regions, lifts, supports, water and output points. Returns the handles and labels of a legend."""
    mesh, spec = domain.mesh, domain.spec
    shapes = mesh.nodes[mesh.corners][:, [0, 0, 1, 1]] + _STRIP if spec.is_column else mesh.nodes[mesh.corners]
    handles, labels = draw_regions(axes, domain, np.ones(len(shapes), dtype=bool))
    first, second = mesh.facet_elements.T
    _draw_facets(axes, domain, second >= 0, "#555555", 0.25 if len(shapes) < 5000 else 0.12)
    lifts = (second >= 0) & (domain.schedule.born[first] != domain.schedule.born[second])
    _draw_facets(axes, domain, lifts, "#444444", 0.5)
    draw_outlines(axes, domain, np.ones(len(shapes), dtype=bool))
    for kind, colour in {"fixed": "black", "roller": "#CC79A7", "plate": "#009E73"}.items():
        if (domain.supports == kind).any():
            handles.append(_draw_facets(axes, domain, domain.supports == kind, colour, 3))
            labels.append(kind)
    if spec.water.table:
        x = np.linspace(shapes[..., 0].min(), shapes[..., 0].max(), 200)
        handles += axes.plot(x, domain.schedule.initial.table_at(x), "--", color="#0033AA", linewidth=1.2)
        labels.append("water table at the start")
        last = domain.schedule.phases[-1].after
        if not np.array_equal(last.table_at(x), domain.schedule.initial.table_at(x)):
            handles += axes.plot(x, last.table_at(x), ":", color="#0033AA", linewidth=1.4)
            labels.append("water table at the end")
        for name, head in spec.water.heads.items():
            handles += axes.plot(x, 0 * x + head, "-.", color="#882255", linewidth=1.2)
            labels.append(f"head in {name}" + f", later {last.heads[name]:g} m" * (last.heads[name] != head))
    faces = drained_faces(domain)
    if faces.any():
        handles.append(_draw_facets(axes, domain, faces, "#00A8E8", 2))
        labels.append("drained face")
    for name, drains in spec.drains.items():
        left, right = np.clip(drains.x or (-np.inf, np.inf), shapes[..., 0].min(), shapes[..., 0].max())
        handles.append(
            axes.fill_between([left, right], *drains.y, facecolor="none", edgecolor="#0033AA", hatch="||", linewidth=0)
        )
        labels.append(f"drains {name}")
    for name, (x0, y0) in list(output_points(domain).items())[:30]:
        place = (0 if spec.is_column else x0, y0)
        axes.plot(*place, "o", color="black", markersize=4, clip_on=False)
        axes.annotate(name, place, xytext=(4, 3), textcoords="offset points", fontsize=8)
    if spec.is_column:
        axes.set(xlim=(-0.6, 0.6), xticks=[], ylabel="y (m)")
        axes.autoscale(axis="y")
        axes.grid(False)
    else:
        frame_axes(axes, domain)
    return handles, labels


def contour_levels(values: Array) -> Array:
    from matplotlib.ticker import MaxNLocator

    low, high = float(values.min()), float(values.max())
    low = 0.0 if abs(low) < 0.02 * abs(high) else low
    return np.asarray(MaxNLocator(12).tick_values(low, high if high - low > 1e-9 else low + 1))


def draw_field(axes: Any, domain: Domain, frame: Frame, present: Mask, name: str) -> None:
    """One field: filled contours on a section, or a profile down a column."""
    title, unit, factor = FIELD_TITLES[name]
    values = frame.drawn(name) * factor
    axes.set_title(f"At {duration(frame.time)}" if domain.spec.is_column else f"{title} at {duration(frame.time)}")
    if domain.spec.is_column:
        order = np.argsort(frame.points[frame.cells[:, 2], 1])
        along = frame.cells[order][:, [0, 2, 1]].ravel()
        axes.plot(np.repeat(values[order], 3) if name in frame.cell_data else values[along], frame.points[along, 1])
        axes.set_xlabel(f"{title.split(' (')[0]} ({unit})")
        return
    if name in frame.cell_data:
        filled = axes.tripcolor(
            *frame.points[:, :2].T, frame.cells[:, :3], facecolors=values, cmap="cividis", vmin=0, vmax=1
        )
        axes.plot(
            *frame.points[frame.cells[frame.cell_data["in_tension"] > 0, :3], :2].mean(axis=1).T,
            ".",
            color="#D55E00",
            markersize=2,
        )
    else:
        levels = contour_levels(values)
        filled = axes.tricontourf(
            *frame.points[:, :2].T, frame.triangles, np.clip(values, levels[0], levels[-1]), levels, cmap="viridis"
        )
    draw_outlines(axes, domain, present)
    frame_axes(axes, domain)
    axes.figure.colorbar(filled, cax=axes.inset_axes([1.015, 0, 0.02, 1]), label=unit)


def section_figure(domain: Domain, frame: Frame | None, present: Mask, names: list[str]) -> Any:
    """The model, and these fields of a frame. Without a frame, the mesh."""
    if domain.spec.is_column:
        figure = new_figure(9, 4.6)
        panels = figure.subplots(1, 1 + len(names), sharey=True, squeeze=False, width_ratios=[1] + [2] * len(names))[0]
    else:
        figure = new_figure(9, (section_height(domain, 8.3) + 0.6) * (1 + len(names)) + 0.5)
        panels = figure.subplots(1 + len(names), squeeze=False)[:, 0]
    legend(figure, *draw_layout(panels[0], domain), loc="outside upper left", ncols=3, fontsize=8)
    for axes, name in zip(panels[1:], names, strict=True):
        assert frame
        draw_field(axes, domain, frame, present, name)
    return figure
