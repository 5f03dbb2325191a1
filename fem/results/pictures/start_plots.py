"""The ground at the start, against depth."""

from typing import Any

import numpy as np

from fem.results.measure.boreholes import Vertical
from fem.results.measure.probes import Probes, output_points
from fem.solver.state.ground import Ground
from materials.support.arrays import Array, Mask
from materials.support.figures import COLOURS, new_figure

_MOST_PARAMETERS = 4


def _draw_stresses(axes: Any, ground: Ground, probes: Probes, y: Array, existing: Mask) -> None:
    """At the probes that are in existing ground. A curve of nothing but zeros is left out."""
    domain = ground.domain
    hydrostatic = domain.water.pressure()
    curves = {
        "vertical effective stress": probes.at_points(ground.initial_stress[..., domain.vertical]),
        "preconsolidation": probes.at_points(ground.first_preconsolidation()),
        "pore pressure": probes.at_points(hydrostatic) + probes.excess_pressure(ground),
    }
    for (label, values), colour, dashes in zip(curves.items(), COLOURS, ("-", "--", ":"), strict=False):
        if np.nan_to_num(values[existing]).any():
            axes.plot(values[existing], y[existing], dashes, color=colour, label=label)
    axes.set(xlabel="kPa", ylabel="y (m)")
    if axes.lines:
        axes.legend(fontsize=8)


def _varying_parameters(ground: Ground) -> list[str]:
    """The keys that some soil gives by level."""
    keys = []
    for zone in ground.zones:
        for key in zone.soil.profiles:
            if key not in keys:
                keys.append(key)
    return keys


def _draw_parameter(axes: Any, ground: Ground, probes: Probes, y: Array, key: str) -> None:
    """Where the soil gives it by level."""
    soils = list(ground.domain.spec.materials.values())
    levels = np.column_stack([y, probes.at_points(ground.domain.levels[:, :-1, 1])])
    values = []
    for material, level in zip(ground.materials[probes.elements], levels, strict=True):
        profiles = soils[material].profiles
        values.append(profiles[key].at(level) if key in profiles else np.nan)
    axes.plot(values, y)
    axes.set_xlabel(key)


def start_figure(ground: Ground) -> Any:
    """Effective stress, preconsolidation and pore pressure below the first output point, and what varies by level."""
    domain = ground.domain
    x, _ = next(iter(output_points(domain).values()))
    probes, y = Vertical(domain, x).probes([0.1, 0.9])
    existing = domain.schedule.born[probes.elements] < 0
    if not existing.any():
        return None

    keys = _varying_parameters(ground)[:_MOST_PARAMETERS]
    widths = [2] + [1] * len(keys)
    figure = new_figure(9, 3.8)
    panels = figure.subplots(1, len(widths), sharey=True, squeeze=False, width_ratios=widths)[0]
    _draw_stresses(panels[0], ground, probes, y, existing)
    panels[0].set_title("At the start" if domain.spec.is_column else f"At the start, at x = {x:.10g} m")
    for axes, key in zip(panels[1:], keys, strict=True):
        _draw_parameter(axes, ground, probes, y, key)
    return figure
