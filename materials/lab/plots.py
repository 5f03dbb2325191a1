"""Pictures of fits."""

from typing import Any

import numpy as np

from materials.lab.fit_plots import draw_fit, draw_residuals
from materials.lab.fitting import Fit
from materials.lab.ranking import FIFTY_YEARS, Ranked, strain_after
from materials.lab.record import loading
from materials.support.figures import COLOURS, log_axis, new_figure


def fit_figure(fit: Fit) -> Any:
    """Readings as dots and the fit as lines, with the residuals below."""
    figure = new_figure(9, 5)
    curves, residuals = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    draw_fit(curves, fit.test, fit.fitted_strain, fit.material.law)
    draw_residuals(residuals, fit.test, fit.fitted_strain)
    residuals.set_xlabel(curves.get_xlabel())
    curves.set_xlabel("")
    residuals.set_ylabel("Reading less\nfit (%)")
    residuals.axhline(0, color="black", linewidth=0.6)
    return figure


def extrapolation_figure(ranking: list[Ranked]) -> Any:
    """What the best laws predict beyond the test, under its highest load."""
    figure, test = new_figure(9, 3.8), ranking[0].fit.test
    axes, tested = figure.subplots(), float(loading(test).clock.max())
    times = np.geomspace(tested / 100, max(FIFTY_YEARS, tested), 40)
    for entry in ranking[: len(COLOURS)]:
        axes.plot(
            times, 100 * np.array([strain_after(entry.fit, time) for time in times], dtype=float), label=entry.name
        )
    axes.axvspan(times[0], tested, color="#eeeeee", label="tested")
    log_axis(axes.xaxis)
    low, high = axes.get_ylim()
    axes.set(
        title=f"Beyond the test, under {test.stress.max():g} kPa",
        xlabel="Time (d)",
        ylabel="Strain (%)",
        xlim=times[[0, -1]],
    )
    axes.set_ylim(min(high, 300 * np.abs(test.strain).max()), max(low, 0))
    axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
