"""A test's readings beside a fit to them, on given axes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from materials.lab.record import LabTest, loading
from materials.support.arrays import Array
from materials.support.figures import COLOURS, legend, log_axis


def _curves(test: LabTest) -> Iterator[tuple[Array, Array, dict[str, Any]]]:
    """The rows, abscissas and style of dots for each step; or for the compression curve, if steps are not followed."""
    history, dots = loading(test), {"marker": "o", "linestyle": "", "markeredgewidth": 0}
    if not history.timed:
        yield (
            (rows := np.flatnonzero(test.stress > 0)),
            test.stress[rows],
            dots | {"color": COLOURS[0], "markersize": 5},
        )
        return
    for k, step in enumerate(history.steps):
        rows = step.rows.start + np.flatnonzero(history.clock[step.rows] > 0)
        yield rows, history.clock[rows], dots | {"color": COLOURS[k % len(COLOURS)], "markersize": 2.5, "alpha": 0.6}


def draw_fit(axes: Any, test: LabTest, fitted: Array, law: str) -> None:
    handles, history = [], loading(test)
    for rows, x, dots in _curves(test):
        axes.plot(x, 100 * test.strain[rows], **dots)
        handles += axes.plot(x, 100 * fitted[rows], color=dots["color"], linewidth=1)
    if history.timed:
        labels = [f"{step.stress:g} kPa" for step in history.steps]
        legend(axes, handles, labels, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set(title=f"{test.name}: readings (dots) and the law '{law}' (lines)", ylabel="Strain (%)")
    axes.set_xlabel("Time under the load (d)" if history.timed else "Stress (kPa)")
    log_axis(axes.xaxis)
    axes.yaxis.set_inverted(True)


def draw_residuals(axes: Any, test: LabTest, fitted: Array) -> None:
    for rows, x, dots in _curves(test):
        axes.plot(x, 100 * (test.strain - fitted)[rows], **dots)
