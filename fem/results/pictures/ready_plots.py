"""When and where the ground can be built on."""

from typing import Any

import numpy as np

from fem.results.measure.criteria import NOTHING
from fem.results.pictures.section_plots import draw_regions, section_height
from fem.results.wording import YEAR
from fem.solver.state.domain import Domain
from materials.support.figures import COLOURS, legend, new_figure


def _draw_wait(axes: Any, summary: dict[str, Any]) -> None:
    profile, built = summary["ready"]["profile"], summary["end_of_construction"]["time_d"]
    x, governs = np.array(profile["x_m"]), np.array(profile["governed_by"])
    days = np.array(profile["ready_day"], dtype=float)
    years = (np.where(np.isnan(days), summary["end_time_d"], days) - built) / YEAR
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    for name, colour in zip(("settlement", "gradient", "rate", "safety"), COLOURS, strict=False):
        if (governs == name).any():
            axes.stairs(years * (governs == name), edges, fill=True, color=colour, alpha=0.7, label=f"for {name}")
    if np.isnan(days).any():
        axes.stairs(years * np.isnan(days), edges, hatch="//", color="black", label="not ready by the model's end")
    axes.set(title="Years to wait after construction", ylabel="Years", ylim=(0, max(1.3 * years.max(), 0.1)))
    if (governs != NOTHING).any():
        axes.legend(fontsize=8, ncols=4, loc="upper right")


def ready_figure(domain: Domain, summary: dict[str, Any]) -> Any:
    """The wait and the gradient along the surface, above the section."""
    if not summary["ready"] or domain.spec.is_column:
        return None
    height, surface = min(section_height(domain, 8), 3.0), summary["surface_after_construction"]
    figure = new_figure(9, 4.6 + height)
    wait, gradient, section = figure.subplots(3, sharex=True, height_ratios=[2.2, 1.6, height])
    _draw_wait(wait, summary)
    gradient.plot(surface["profile"]["x_m"], 100 * np.abs(surface["profile"]["gradient"]))
    if limit := domain.spec.criteria.gradient:
        gradient.axhline(100 * limit, color=COLOURS[1], linestyle="--", label="limit")
        gradient.legend(fontsize=8, loc="upper right")
    gradient.set(title="Gradient of all the settlement after construction", ylabel="%", ylim=(0, None))
    handles, labels = draw_regions(section, domain, domain.schedule.present(len(domain.schedule.phases) - 1))
    section.set(xlim=(domain.mesh.nodes[:, 0].min(), domain.mesh.nodes[:, 0].max()), xlabel="x (m)", ylabel="y (m)")
    section.set_ylim(domain.mesh.nodes[:, 1].min(), max(surface["profile"]["y_m"]) + 0.05 * domain.mesh.height)
    section.grid(False)
    legend(figure, handles, labels, loc="outside lower left", ncols=4, fontsize=8)
    return figure
