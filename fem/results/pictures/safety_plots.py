"""Pictures of how the ground would slide, and of the undrained strength that resists it."""

from typing import Any

import numpy as np

from fem.limit.programme import HIGHEST
from fem.results.measure.fields import Frame, frame_nodes, mechanism_at_nodes
from fem.results.measure.safety import governing
from fem.results.pictures.section_plots import draw_outlines, frame_axes, section_height
from fem.results.wording import duration
from fem.solver.state.domain import Domain
from materials.support.arrays import Array
from materials.support.figures import new_figure

Entry = dict[str, Any]
_MOST_STAGES = 2
_ARROWS = 50  # across the section
_SLIDE_COLOURS = ("#0072B2", "#009E73", "#AA3377", "#555555")  # which all stand out from yellow and red


def _colour_bar(axes: Any, filled: Any, label: str) -> None:
    axes.figure.colorbar(filled, cax=axes.inset_axes([1.015, 0, 0.02, 1]), label=label)


def _draw_movement(axes: Any, domain: Domain, nodes: Array, cells: Array, moved: Array) -> None:
    sizes = np.linalg.norm(moved, axis=1)
    usual = np.quantile(sizes[sizes >= 0.05 * sizes.max()], 0.9) + 1e-300  # one loose corner may move far more
    shares = np.minimum(sizes / usual, 0.999)
    triangles = Frame(0, nodes, cells, {}, {}).triangles
    filled = axes.tricontourf(*nodes.T, triangles, shares, np.linspace(0, 1, 11), cmap="YlOrRd")
    _colour_bar(axes, filled, "relative movement")

    boxes = np.unique((nodes * _ARROWS / domain.mesh.extent).round(), axis=0, return_index=True)[1]
    arrows = boxes[shares[boxes] > 0.1]
    directions = moved[arrows] / sizes[arrows, None] * shares[arrows, None]
    axes.quiver(*nodes[arrows].T, *directions.T, angles="xy", scale=1.1 * _ARROWS, width=0.002)


def _draw_slides(axes: Any, entry: Entry) -> None:
    slides = entry.get("slides", [])
    for rank, (slide, colour) in enumerate(zip(slides, _SLIDE_COLOURS, strict=False)):
        label = f"{slide['factor']:.2f}, {slide['depth_m']:.2g} m deep"
        if entry["undrained_factor"]:
            label += ", undrained" if slide["undrained"] else ", drained"
        axes.plot(*slide["outline"].T, color=colour, linewidth=1.3, label=label, zorder=4 - rank / len(slides))
    if slides:
        axes.legend(title="Slides and their factors", fontsize=8, title_fontsize=8, loc="best")


def _draw_mechanism(axes: Any, domain: Domain, entry: Entry) -> None:
    """On the factor's own mesh, as the ground has sunk. That of a collapse is on the analysis's."""
    present = domain.schedule.present(entry["phase"])
    drawn = entry.get("drawn")
    if not drawn:
        nodes, cells, _ = frame_nodes(domain, present)
        drawn = {
            "nodes": nodes,
            "cells": cells,
            "moved": mechanism_at_nodes(domain, present, entry["mechanism"])[:, :2],
        }
    _draw_movement(axes, domain, drawn["nodes"], drawn["cells"], drawn["moved"])
    if "outlines" in drawn:
        from matplotlib.collections import LineCollection

        axes.add_collection(LineCollection(list(drawn["nodes"][drawn["outlines"]]), colors="#222222", linewidths=0.7))
    else:
        draw_outlines(axes, domain, present)
    frame_axes(axes, domain)
    _draw_slides(axes, entry)
    kind = "a" if entry.get("undrained_factor") is None else f"its {governing(entry)}"
    when = duration(entry["time_d"])
    axes.set_title(f"How it would slide at {when}, with {kind} factor of safety of {entry['factor']:.2f}")


def _draw_su(axes: Any, domain: Domain, entry: Entry) -> None:
    su = entry["su"].mean(axis=1)
    known = np.isfinite(su)
    least, greatest = su[known].min(), su[known].max()
    margin = max(0.05 * greatest - (greatest - least) / 2, 0)  # so that round-off does not fill the colours
    filled = axes.tripcolor(
        *domain.mesh.nodes.T,
        domain.mesh.corners[known],
        facecolors=su[known],
        vmin=least - margin,
        vmax=greatest + margin,
    )
    _colour_bar(axes, filled, "kPa")
    draw_outlines(axes, domain, domain.schedule.present(entry["phase"]))
    frame_axes(axes, domain)
    axes.set_title(f"The undrained strength su at {duration(entry['time_d'])}")


def safety_figure(domain: Domain, entries: list[Entry]) -> Any:
    """The stages with the lowest factors of safety, in order of time."""
    lowest = sorted(entries, key=lambda entry: np.nan_to_num(entry["factor"], nan=HIGHEST))[:_MOST_STAGES]
    panels = []
    for entry in sorted(lowest, key=lambda entry: entry["phase"]):
        if entry["factor"] < HIGHEST:
            panels.append((_draw_mechanism, entry))
        if entry.get("su") is not None:
            panels.append((_draw_su, entry))
    if not panels:
        return None
    figure = new_figure(9, (section_height(domain, 8.3) + 0.7) * len(panels))
    for axes, (draw, entry) in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
        draw(axes, domain, entry)
    return figure
