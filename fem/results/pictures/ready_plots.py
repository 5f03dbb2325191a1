"""When and where the ground can be built on."""

from typing import Any

import numpy as np

from fem.results.measure.criteria import NOTHING
from fem.results.pictures.layout_plots import draw_regions
from fem.results.pictures.section_axes import section_height
from fem.results.wording import YEAR
from fem.solver.state.domain import Domain
from materials.support.figures import COLOURS, legend, new_figure


def _draw_wait(axes: Any, summary: dict[str, Any]) -> None:
    """In the colour of the criterion that governs each place."""
    profile = summary["ready"]["profile"]
    governed_by = np.array(profile["governed_by"])
    days = np.array(profile["ready_day"], dtype=float)
    never_ready = np.isnan(days)
    days[never_ready] = summary["end_time_d"]
    years = (days - summary["end_of_construction"]["time_d"]) / YEAR

    x = np.array(profile["x_m"])
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    for name, colour in zip(("settlement", "gradient", "rate", "safety"), COLOURS, strict=False):
        governs = governed_by == name
        if governs.any():
            axes.stairs(years * governs, edges, fill=True, color=colour, alpha=0.7, label=f"for {name}")
    if never_ready.any():
        axes.stairs(years * never_ready, edges, hatch="//", color="black", label="not ready by the model's end")
    axes.set(title="Years to wait after construction", ylabel="Years", ylim=(0, max(1.3 * years.max(), 0.1)))
    if (governed_by != NOTHING).any():
        axes.legend(fontsize=8, ncols=4, loc="upper right")


def _draw_gradient(axes: Any, profile: dict[str, list[float]], limit: float | None) -> None:
    axes.plot(profile["x_m"], 100 * np.abs(profile["gradient"]))
    if limit:
        axes.axhline(100 * limit, color=COLOURS[1], linestyle="--", label="limit")
        axes.legend(fontsize=8, loc="upper right")
    axes.set(title="Gradient of all the settlement after construction", ylabel="%", ylim=(0, None))


def _draw_section(axes: Any, domain: Domain, top: float) -> None:
    """The soil at the end, whose highest level is `top`."""
    present = domain.schedule.present(len(domain.schedule.phases) - 1)
    handles, labels = draw_regions(axes, domain, present)
    x, y = domain.mesh.nodes.T
    axes.set(xlim=(x.min(), x.max()), xlabel="x (m)", ylabel="y (m)")
    axes.set_ylim(y.min(), top + 0.05 * domain.mesh.height)
    axes.grid(False)
    legend(axes.figure, handles, labels, loc="outside lower left", ncols=4, fontsize=8)


def ready_figure(domain: Domain, summary: dict[str, Any]) -> Any:
    """The wait and the gradient along the surface, above the section."""
    if not summary["ready"] or domain.spec.is_column:
        return None
    profile = summary["surface_after_construction"]["profile"]
    height = min(section_height(domain, 8), 3.0)
    figure = new_figure(9, 4.6 + height)
    wait_axes, gradient_axes, section_axes = figure.subplots(3, sharex=True, height_ratios=[2.2, 1.6, height])
    _draw_wait(wait_axes, summary)
    _draw_gradient(gradient_axes, profile, domain.spec.criteria.gradient)
    _draw_section(section_axes, domain, max(profile["y_m"]))
    return figure
