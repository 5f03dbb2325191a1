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
    test = ranking[0].fit.test
    tested_time = float(loading(test).clock.max())
    times = np.geomspace(tested_time / 100, max(FIFTY_YEARS, tested_time), 40)

    figure = new_figure(9, 3.8)
    axes = figure.subplots()
    for entry in ranking[: len(COLOURS)]:
        strains = [strain_after(entry.fit, time) for time in times]
        axes.plot(times, 100 * np.array(strains, dtype=float), label=entry.name)  # None is not drawn
    axes.axvspan(times[0], tested_time, color="#eeeeee", label="tested")
    log_axis(axes.xaxis)
    low, high = axes.get_ylim()
    axes.set(
        title=f"Beyond the test, under {test.stress.max():g} kPa",
        xlabel="Time (d)",
        ylabel="Strain (%)",
        xlim=times[[0, -1]],
    )
    # Strain runs downwards, to at most three times the test's largest.
    bottom = min(high, 300 * np.abs(test.strain).max())
    axes.set_ylim(bottom, max(low, 0))
    axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
