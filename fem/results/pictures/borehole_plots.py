"""Profiles down the boreholes."""

from typing import Any, NamedTuple

import numpy as np

from fem.results.measure.boreholes import Profile, has_su, profile_column
from fem.results.pictures.curve_plots import line_style
from fem.results.wording import duration
from materials.support.figures import legend, new_figure

_MAX_BOREHOLES = 4
_MAX_PROFILES = 7


class _Panel(NamedTuple):
    column: str  # one of PROFILE_COLUMNS
    label: str
    factor: float  # which brings it to the label's unit


_SETTLEMENT_AFTER = _Panel("settlement_after_construction_m", "Settlement after\nconstruction (mm)", 1000)
_SETTLEMENT = _Panel("settlement_m", "Settlement since\nplacement (mm)", 1000)
_HORIZONTAL = _Panel("horizontal_m", "Horizontal\nmovement (mm)", 1000)
_EXCESS = _Panel("excess_pore_kpa", "Excess pore\npressure (kPa)", 1)
_SU = _Panel("su_kpa", "Undrained\nstrength (kPa)", 1)


def _settles_after_construction(series: list[Profile]) -> bool:
    return any(profile_column(rows, _SETTLEMENT_AFTER.column).any() for _, rows in series)


def _shown_profiles(series: list[Profile]) -> list[Profile]:
    """Those with an undrained strength, and others spread evenly from the first to the last."""
    with_su = [k for k, profile in enumerate(series) if has_su([profile])]
    with_su = with_su[: _MAX_PROFILES - 2]
    spread = np.linspace(0, len(series) - 1, _MAX_PROFILES - len(with_su)).round().astype(int)
    return [series[k] for k in sorted({*spread, *with_su})]


def _draw_panel(axes: Any, panel: _Panel, profiles: list[Profile]) -> None:
    for k, (_, rows) in enumerate(profiles):
        values = panel.factor * profile_column(rows, panel.column)
        axes.plot(values, profile_column(rows, "y_m"), **line_style(k))
    if axes.dataLim.width < 1e-6:
        axes.set_xlim(-1, 1)
    axes.set_xlabel(panel.label)


def borehole_figure(profiles: dict[str, list[Profile]], horizontal: bool) -> Any:
    """For each borehole, profiles at a few times, the isochrones of pore pressure among them.

    It leads with what an extensometer would read. Settlement since placement has a tooth for each lift.
    """
    names = [name for name, series in profiles.items() if series]
    names = names[:_MAX_BOREHOLES]
    if not names:
        return None
    panels = []
    if any(_settles_after_construction(series) for series in profiles.values()):
        panels.append(_SETTLEMENT_AFTER)
    panels.append(_SETTLEMENT)
    if horizontal:
        panels.append(_HORIZONTAL)
    panels.append(_EXCESS)
    if any(has_su(profiles[name]) for name in names):
        panels.append(_SU)

    figure = new_figure(9, 0.4 + 3.0 * len(names))
    grid = figure.subplots(len(names), len(panels), sharey="row", squeeze=False)
    for row, name in zip(grid, names, strict=True):
        shown = _shown_profiles(profiles[name])
        for axes, panel in zip(row, panels, strict=True):
            _draw_panel(axes, panel, shown)
        row[0].set(title=f"Borehole {name}", ylabel="y (m)")
        times = [duration(time) for time, _ in shown]
        legend(row[-1], list(row[-1].lines), times, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
