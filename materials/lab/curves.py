"""One creep curve for each load, and the isochrones read from them."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from materials.support.arrays import Array
from materials.support.figures import draw, log_axis, new_figure


def duration_label(days: float) -> str:
    for size, unit in ((365.25, "year"), (1, "d"), (1 / 24, "h"), (1 / 1440, "min")):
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
        at = np.log(np.atleast_1d(np.asarray(times, dtype=float)))
        curves = [(np.log(t[t > 0]), strain[t > 0]) for t, strain in zip(self.times, self.strains, strict=True)]
        inside = [(at >= x.min(initial=np.inf) - 1e-9) & (at <= x.max(initial=-np.inf) + 1e-9) for x, _ in curves]
        return np.column_stack(
            [
                np.where(ok, np.interp(at, x, y), np.nan) if len(x) else at * np.nan
                for (x, y), ok in zip(curves, inside, strict=True)
            ]
        )

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the curves and their isochrones into the picture file at this `path`."""
        draw(curves_figure, self, path=path)


def draw_creep_curves(axes: Any, stresses: Any, times: list[Array], strains: list[Array]) -> None:
    from matplotlib import colormaps

    shades = colormaps["viridis"](np.linspace(0, 0.88, len(stresses)))
    for stress, t, strain, shade in zip(stresses, times, strains, shades, strict=True):
        axes.plot(t[t > 0], 100 * strain[t > 0], color=shade, label=f"{stress:.4g} kPa")
    log_axis(axes.xaxis)
    axes.yaxis.set_inverted(True)
    axes.set(xlabel="Time under the load (d)", ylabel="Strain (%)")


def curves_figure(found: CreepCurves) -> Any:
    figure = new_figure(9, 3.8)
    curves, isochrones = figure.subplots(1, 2, sharey=True)
    draw_creep_curves(curves, found.stresses, found.times, found.strains)
    spans = np.array([(t[t > 0].min(), t.max()) for t in found.times if t.max() > 0] or [(1, 1)])
    first, last = spans[:, 0].max(), spans[:, 1].min()
    round_times = np.array([1 / 1440, 1 / 24, 1, 30, 365.25, 3652.5])
    for time in [*round_times[(round_times >= first) & (round_times < 0.7 * last)], last]:
        isochrones.plot(found.stresses, 100 * found.isochrones(time)[0], "o-", markersize=3, label=duration_label(time))
    curves.set_title("Creep curves")
    isochrones.set(title="Isochrones", xlabel="Stress (kPa)")
    curves.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    isochrones.legend(fontsize=8)
    return figure
