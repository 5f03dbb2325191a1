"""A test's readings beside a fit to them, on given axes."""

from typing import Any

import numpy as np

from materials.lab.record import LabTest, loading
from materials.support.arrays import Array, Indices
from materials.support.figures import COLOURS, legend, log_axis

_DOTS: dict[str, Any] = {"marker": "o", "linestyle": "", "markeredgewidth": 0}


def _curves(test: LabTest) -> list[tuple[Indices, Array, dict[str, Any]]]:
    """The rows, abscissas and style of dots of each curve.

    A test that follows its steps in time has a curve for each step. Any other has one, against stress.
    """
    history = loading(test)
    if not history.timed:
        rows = np.flatnonzero(test.stress > 0)
        style = _DOTS | {"color": COLOURS[0], "markersize": 5}
        return [(rows, test.stress[rows], style)]
    curves = []
    for k, step in enumerate(history.steps):
        rows = history.rows_after_load(step)
        style = _DOTS | {"color": COLOURS[k % len(COLOURS)], "markersize": 2.5, "alpha": 0.6}
        curves.append((rows, history.clock[rows], style))
    return curves


def draw_fit(axes: Any, test: LabTest, fitted: Array, law: str) -> None:
    history = loading(test)
    lines = []
    for rows, x, style in _curves(test):
        axes.plot(x, 100 * test.strain[rows], **style)
        lines += axes.plot(x, 100 * fitted[rows], color=style["color"], linewidth=1)
    if history.timed:
        labels = [f"{step.stress:g} kPa" for step in history.steps]
        legend(axes, lines, labels, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
        axes.set_xlabel("Time under the load (d)")
    else:
        axes.set_xlabel("Stress (kPa)")
    axes.set(title=f"{test.name}: readings (dots) and the law '{law}' (lines)", ylabel="Strain (%)")
    log_axis(axes.xaxis)
    axes.yaxis.set_inverted(True)


def draw_residuals(axes: Any, test: LabTest, fitted: Array) -> None:
    residuals = test.strain - fitted
    for rows, x, style in _curves(test):
        axes.plot(x, 100 * residuals[rows], **style)
