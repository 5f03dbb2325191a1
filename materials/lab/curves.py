"""One creep curve for each load, and the isochrones read from them."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from materials.specimen.material_plot import draw_creep_curves
from materials.support.arrays import Array
from materials.support.figures import draw, new_figure

_DAYS_IN = {"year": 365.25, "d": 1, "h": 1 / 24, "min": 1 / 1440}
_ISOCHRONE_TIMES = (1 / 1440, 1 / 24, 1, 30, 365.25, 3652.5)  # from a minute to ten years
_ROUNDING = 1e-9  # of log time: a time this near a curve's end is on the curve


def duration_label(days: float) -> str:
    """A duration in the largest unit that it fills, such as "2 h"."""
    for unit, size in _DAYS_IN.items():
        if days >= size * 0.999:
            return f"{days / size:.3g} {unit}"
    return f"{days * 86400:.3g} s"


@dataclass(frozen=True)
class CreepCurves:
    """Under `stresses[k]` in kPa, the strain is the fraction `strains[k]` at `times[k]` days after loading."""

    stresses: Array
    times: list[Array]
    strains: list[Array]

    def isochrones(self, times: ArrayLike) -> Array:
        """[time, load]: the strain at these `times` in days, read in log time. NaN outside a curve."""
        log_times = np.log(np.atleast_1d(np.asarray(times, dtype=float)))
        columns = []
        for time, strain in zip(self.times, self.strains, strict=True):
            columns.append(_strain_at(log_times, time, strain))
        return np.column_stack(columns)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the curves and their isochrones into the picture file at this `path`."""
        draw(curves_figure, self, path=path)


def _strain_at(log_times: Array, time: Array, strain: Array) -> Array:
    """One curve, interpolated in log time. NaN outside it."""
    later = time > 0
    if not later.any():
        return np.full(log_times.shape, np.nan)
    log_curve = np.log(time[later])
    inside = (log_times >= log_curve.min() - _ROUNDING) & (log_times <= log_curve.max() + _ROUNDING)
    return np.where(inside, np.interp(log_times, log_curve, strain[later]), np.nan)


def _isochrone_times(curves: CreepCurves) -> list[float]:
    """The round times that every curve covers, and the last time that they all reach."""
    clocks = [time[time > 0] for time in curves.times if time.max() > 0]
    first = max((clock.min() for clock in clocks), default=1)
    last = min((clock.max() for clock in clocks), default=1)
    round_times = [time for time in _ISOCHRONE_TIMES if first <= time < 0.7 * last]
    return [*round_times, last]


def curves_figure(curves: CreepCurves) -> Any:
    """The creep curves, with their isochrones beside them."""
    figure = new_figure(9, 3.8)
    left, right = figure.subplots(1, 2, sharey=True)
    draw_creep_curves(left, curves.stresses, curves.times, curves.strains)
    for time in _isochrone_times(curves):
        strain = curves.isochrones(time)[0]
        right.plot(curves.stresses, 100 * strain, "o-", markersize=3, label=duration_label(time))
    left.set_title("Creep curves")
    right.set(title="Isochrones", xlabel="Stress (kPa)")
    left.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    right.legend(fontsize=8)
    return figure
