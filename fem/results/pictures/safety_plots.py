"""Pictures of how the ground would slide, and of the undrained strength that resists it."""

from typing import Any

import numpy as np

from fem.limit.programme import HIGHEST
from fem.results.measure.fields import frame_nodes, linear_triangles, mechanism_at_nodes
from fem.results.measure.safety import Entry, governing
from fem.results.pictures.section_axes import colour_bar, draw_outlines, frame_axes, section_height
from fem.results.wording import duration
from fem.solver.state.domain import Domain
from materials.support.arrays import Array
from materials.support.figures import new_figure

_MOST_STAGES = 2
_ARROWS = 50  # across the section
_SLIDE_COLOURS = ("#0072B2", "#009E73", "#AA3377", "#555555")  # which all stand out from yellow and red


def _draw_movement(axes: Any, domain: Domain, nodes: Array, cells: Array, moved: Array) -> None:
    """Contours of how far a slide moves each node, and arrows."""
    distances = np.linalg.norm(moved, axis=1)
    sliding = distances >= 0.05 * distances.max()
    usual = np.quantile(distances[sliding], 0.9) + 1e-300  # one loose corner may move far more
    relative = np.minimum(distances / usual, 0.999)
    filled = axes.tricontourf(*nodes.T, linear_triangles(cells), relative, np.linspace(0, 1, 11), cmap="YlOrRd")
    colour_bar(axes, filled, "relative movement")

    # An arrow at one node in each square of a grid, if that node moves.
    squares = (nodes * _ARROWS / domain.mesh.extent).round()
    _, one_in_each = np.unique(squares, axis=0, return_index=True)
    shown = one_in_each[relative[one_in_each] > 0.1]
    arrows = moved[shown] / distances[shown, None] * relative[shown, None]
    axes.quiver(*nodes[shown].T, *arrows.T, angles="xy", scale=1.1 * _ARROWS, width=0.002)


def _draw_slides(axes: Any, entry: Entry) -> None:
    """The outline of each, with the weakest on top."""
    slides = entry.get("slides", [])
    for rank, (slide, colour) in enumerate(zip(slides, _SLIDE_COLOURS, strict=False)):
        label = f"{slide['factor']:.2f}, {slide['depth_m']:.2g} m deep"
        if entry["undrained_factor"]:
            label += ", undrained" if slide["undrained"] else ", drained"
        axes.plot(*slide["outline"].T, color=colour, linewidth=1.3, label=label, zorder=4 - rank / len(slides))
    if slides:
        axes.legend(title="Slides and their factors", fontsize=8, title_fontsize=8, loc="best")


def _draw_mechanism(axes: Any, domain: Domain, entry: Entry) -> None:
    from matplotlib.collections import LineCollection

    drawn = entry.get("drawn")
    if drawn:  # on the factor's own mesh, as the ground has sunk
        _draw_movement(axes, domain, drawn["nodes"], drawn["cells"], drawn["moved"])
    else:  # a failure under load is on the analysis's mesh
        present = domain.schedule.present(entry["phase"])
        nodes, cells, _ = frame_nodes(domain, present)
        moved = mechanism_at_nodes(domain, present, entry["mechanism"])
        _draw_movement(axes, domain, nodes, cells, moved[:, :2])

    if drawn and "outlines" in drawn:
        segments = list(drawn["nodes"][drawn["outlines"]])
        axes.add_collection(LineCollection(segments, colors="#222222", linewidths=0.7))
    else:
        draw_outlines(axes, domain, domain.schedule.present(entry["phase"]))
    frame_axes(axes, domain)
    _draw_slides(axes, entry)

    kind = "a" if entry["undrained_factor"] is None else f"its {governing(entry)}"
    when = duration(entry["time_d"])
    axes.set_title(f"How it would slide at {when}, with {kind} factor of safety of {entry['factor']:.2f}")


def _draw_su(axes: Any, domain: Domain, entry: Entry) -> None:
    su = entry["su"].mean(axis=1)
    known = np.isfinite(su)
    least = su[known].min()
    greatest = su[known].max()
    margin = max(0.05 * greatest - (greatest - least) / 2, 0)  # so that round-off does not fill the colours
    filled = axes.tripcolor(
        *domain.mesh.nodes.T,
        domain.mesh.corners[known],
        facecolors=su[known],
        vmin=least - margin,
        vmax=greatest + margin,
    )
    colour_bar(axes, filled, "kPa")
    draw_outlines(axes, domain, domain.schedule.present(entry["phase"]))
    frame_axes(axes, domain)
    axes.set_title(f"The undrained strength su at {duration(entry['time_d'])}")


def _factor_or_highest(entry: Entry) -> float:
    """So that a factor which was not found comes last."""
    return np.nan_to_num(entry["factor"], nan=HIGHEST)


def safety_figure(domain: Domain, entries: list[Entry]) -> Any:
    """The stages with the lowest factors of safety, in order of time."""
    lowest = sorted(entries, key=_factor_or_highest)[:_MOST_STAGES]
    panels = []
    for entry in sorted(lowest, key=lambda entry: entry["phase"]):
        if entry["factor"] < HIGHEST:
            panels.append((_draw_mechanism, entry))
        if entry.get("su") is not None:
            panels.append((_draw_su, entry))
    if not panels:
        return None
    figure = new_figure(9, (section_height(domain, 8.3) + 0.7) * len(panels))
    stacked = figure.subplots(len(panels), squeeze=False)[:, 0]
    for axes, (draw, entry) in zip(stacked, panels, strict=True):
        draw(axes, domain, entry)
    return figure
