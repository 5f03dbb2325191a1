"""The ground at the start, against depth."""

from typing import Any

import numpy as np

from fem.results.measure.boreholes import Vertical
from fem.results.measure.probes import output_points
from fem.solver.state.ground import Ground
from materials.support.figures import COLOURS, new_figure


def start_figure(ground: Ground) -> Any:
    """Effective stress, preconsolidation and pore pressure below the first output point, and what varies by level."""
    domain = ground.domain
    x = next(iter(output_points(domain).values()))[0]
    probes, y = Vertical(domain, x).probes([0.1, 0.9])
    if not (existing := domain.schedule.born[probes.elements] < 0).any():
        return None
    stress = ground.initial_stress[..., domain.vertical]
    pore = probes.at_points(domain.water.pressure()) + probes.excess_pressure(ground)
    keys = list(dict.fromkeys(key for zone in ground.zones for key in zone.soil.profiles))[:4]
    figure = new_figure(9, 3.8)
    first, *others = figure.subplots(1, 1 + len(keys), sharey=True, squeeze=False, width_ratios=[2] + [1] * len(keys))[
        0
    ]
    curves = {
        "vertical effective stress": probes.at_points(stress),
        "preconsolidation": probes.at_points(ground.first_preconsolidation()),
        "pore pressure": pore,
    }
    for (label, values), colour, dashes in zip(curves.items(), COLOURS, ("-", "--", ":"), strict=False):
        if np.nan_to_num(values[existing]).any():
            first.plot(values[existing], y[existing], dashes, color=colour, label=label)
    first.set(title="At the start" + f", at x = {x:.10g} m" * (not domain.spec.is_column), xlabel="kPa", ylabel="y (m)")
    if first.lines:
        first.legend(fontsize=8)
    levels = np.column_stack([y, probes.at_points(domain.levels[:, :-1, 1])])
    for axes, key in zip(others, keys, strict=True):
        soils = [list(domain.spec.materials.values())[k] for k in ground.materials[probes.elements]]
        given = [
            soil.profiles[key].at(level) if key in soil.profiles else np.nan
            for soil, level in zip(soils, levels, strict=True)
        ]
        axes.plot(given, y)
        axes.set_xlabel(key)
    return figure
