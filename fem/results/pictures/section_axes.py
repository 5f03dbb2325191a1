"""What the pictures of a section share: its axes, its outlines, and the scale of its colours."""

from typing import Any

import numpy as np

from fem.solver.state.domain import Domain
from materials.support.arrays import Array, Mask

COLUMN_SIDES = np.array([[-0.5, 0], [0.5, 0]])  # a column is drawn as a strip, with its sides this far from its nodes


def section_height(domain: Domain, width: float) -> float:
    """The height, in inches, of axes this wide that show the section to scale, within reason."""
    if domain.spec.is_column:
        return 4.0
    across, up = np.ptp(domain.mesh.nodes, axis=0)
    return float(np.clip(width * up / across, 1.6, 5))


def frame_axes(axes: Any, domain: Domain) -> None:
    """Limits, labels and scale for a section. One that is very long or very thin is stretched."""
    left, bottom = domain.mesh.nodes.min(axis=0)
    right, top = domain.mesh.nodes.max(axis=0)
    height = top - bottom
    highest = max([top, *domain.schedule.initial.heads.values()])
    axes.set(xlim=(left, right), ylim=(bottom, highest + 0.12 * height), xlabel="x (m)", ylabel="y (m)")
    to_scale = 0.2 < (right - left) / height < 12
    axes.set_aspect("equal" if to_scale else "auto")
    axes.grid(False)


def draw_facets(axes: Any, domain: Domain, facets: Mask, colour: str, width: float) -> Any:
    """Draw them as one line, which NaN breaks between them. Returns that line."""
    mesh = domain.mesh
    ends = mesh.nodes[mesh.facets[facets, : mesh.dimension]]
    if domain.spec.is_column:
        ends = ends + COLUMN_SIDES
    breaks = np.full((len(ends), 1, 2), np.nan)
    x, y = np.concatenate([ends, breaks], axis=1).reshape(-1, 2).T
    (line,) = axes.plot(x, y, color=colour, linewidth=width)
    return line


def draw_outlines(axes: Any, domain: Domain, present: Mask) -> None:
    """The outside of this soil, and the interfaces between its regions."""
    touches_soil = domain.mesh.holders(present)[:, 0] >= 0
    shown = domain.on_interface & touches_soil
    outside = domain.mesh.exposed(present)[0]
    shown[outside] = True
    draw_facets(axes, domain, shown, "#222222", 0.7)


def colour_bar(axes: Any, filled: Any, label: str) -> None:
    """To the right of the axes, and as tall as they are."""
    axes.figure.colorbar(filled, cax=axes.inset_axes([1.015, 0, 0.02, 1]), label=label)


def contour_levels(values: Array) -> Array:
    """Round numbers that span the values. They start from zero if the least is close to it."""
    from matplotlib.ticker import MaxNLocator

    low = float(values.min())
    high = float(values.max())
    if abs(low) < 0.02 * abs(high):
        low = 0.0
    if high - low <= 1e-9:
        high = low + 1
    return np.asarray(MaxNLocator(12).tick_values(low, high))
