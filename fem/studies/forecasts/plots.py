"""Pictures of a forecast."""

from typing import Any

import numpy as np

from fem.results.wording import time_unit
from fem.studies.forecasts.jobs import just_after_construction
from fem.studies.forecasts.plates import readings_on_model
from fem.studies.forecasts.summary import Study
from fem.studies.forecasts.updating import Update
from materials.support.arrays import Array
from materials.support.figures import COLOURS, log_axis, new_figure

_CLOUD = (2.5, 10, 20, 30, 40)  # the lower percentile of each shade
_MAX_POINTS = 4


def _cloud(axes: Any, times: Array, settlement: Array, label: str) -> None:
    """Darker where settlement is more likely. The outermost shade is the 95 % band."""
    for share in _CLOUD:
        band = np.percentile(1000 * settlement, [share, 100 - share], axis=0)
        axes.fill_between(
            times,
            *band,
            color=COLOURS[0],
            alpha=0.17,
            linewidth=0,
            label=f"{label}, out to 95 %" if share == _CLOUD[0] else None,
        )
    axes.plot(times, 1000 * np.median(settlement, axis=0), color=COLOURS[0], label="median")


def _draw_readings(axes: Any, study: Study, k: int, plate: dict[str, Any], times: Array) -> None:
    assert study.update
    prior = np.percentile(1000 * study.before.figures["settlement"][:, :, k], [2.5, 97.5], axis=0)
    axes.fill_between(times, *prior, color="#dddddd", label="prior, 95 %", zorder=0.8)
    rows = study.update.observations.plates.get(k, np.empty(0, dtype=int))
    if len(rows):
        axes.plot(
            study.update.observations.time[rows],
            1000 * readings_on_model(study.update, study.outlook)[0][rows],
            "o",
            color="black",
            markersize=3,
            label="readings",
        )
    for name, colour in (("asaoka", COLOURS[1]), ("hyperbolic", COLOURS[2])):
        if plate.get(f"{name}_m") is not None and plate[f"{name}_m"] < 2e-3 * np.nanmax(prior):
            axes.axhline(
                1000 * plate[f"{name}_m"], color=colour, linestyle="--", linewidth=1, label=f"{name.title()} final"
            )


def shown_points(study: Study) -> list[int]:
    """Those that were read, and then those with most to come."""
    figures = study.outlook.figures
    order = np.argsort(-np.nan_to_num(figures["after"].mean(axis=0)), kind="stable").tolist()
    shown = list(dict.fromkeys([*(study.update.observations.plates if study.update else ()), *order]))[:_MAX_POINTS]
    return [k for k in shown if np.nan_to_num(figures["settlement"][:, :, k]).any()] or shown[:1]


def draw_band(axes: Any, study: Study, summary: dict[str, Any], k: int, until: float | None = None) -> None:
    """Of one point, from the start. Without a day to stop at, it runs to the end, in log time if that is long."""
    times = study.job.times
    _cloud(axes, times, study.outlook.figures["settlement"][:, :, k], "posterior" if study.update else "probability")
    if study.update:
        _draw_readings(axes, study, k, summary["readings"]["plates"].get(study.names[k], {}), times)
    axes.set(title=study.names[k], xlabel="Time (d)", ylabel="Settlement since placement (mm)")
    axes.set_xlim(0, until or times[-1] or 1)
    if until is None and times[-1] > 5 * study.job.spec.construction_time:
        axes.set_xlim(max(times[times > 0][0], 1e-3 * times[-1]), times[-1])
        log_axis(axes.xaxis)
    axes.yaxis.set_inverted(True)


def bands_figure(study: Study, summary: dict[str, Any]) -> Any:
    """From the start, and after construction in log time."""
    figures, times, ended = study.outlook.figures, study.job.times, study.job.spec.construction_time
    later, shown = times > just_after_construction(study.job.spec), shown_points(study)
    figure = new_figure(9, 0.4 + 2.9 * len(shown))
    reach = max(2 * ended, 2 * study.update.observations.time[-1] if study.update else 0) or times[-1]
    for k, row in zip(shown, figure.subplots(len(shown), 1 + int(later.any()), squeeze=False), strict=True):
        draw_band(row[0], study, summary, k, min(reach, times[-1]) or 1)
        if later.any():
            unit, days = time_unit(times[-1] - ended)
            after = figures["settlement"][:, later, k] - figures["reference"][:, k, None]
            _cloud(row[1], (times[later] - ended) / days, after, "")
            row[1].set(xlabel=f"Time after construction ({unit})", ylabel="Settlement after construction (mm)")
            log_axis(row[1].xaxis)
            row[1].invert_yaxis()
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=6, fontsize=8)
    return figure


def hindcast_figure(update: Update, plates: dict[str, dict[str, Any]]) -> Any:
    """The later readings, against what the earlier ones foretold. None if no plate has enough."""
    checks = {name: plate["hindcast"] for name, plate in plates.items() if plate["hindcast"]}
    if not (names := list(checks)[:_MAX_POINTS]):
        return None
    figure, groups = new_figure(9, 0.4 + 2.9 * len(names)), update.groups
    for name, axes in zip(names, figure.subplots(len(names), squeeze=False)[:, 0], strict=True):
        check, time = checks[name], checks[name]["time_d"]
        used = (groups.point == update.observations.names.index(name)) & (groups.time <= check["from_d"])
        low, middle, high, read = (1000 * np.array(check[key]) for key in ("p2.5_m", "p50_m", "p97.5_m", "read_m"))
        axes.plot(groups.time[used], 1000 * groups.values[used], "ko", markersize=3, label="readings used")
        axes.plot(time, read, "ko", markerfacecolor="white", markersize=4, label="held back", zorder=3)
        axes.fill_between(time, low, high, color=COLOURS[0], alpha=0.25, linewidth=0, label="forecast, 95 %")
        axes.plot(time, middle, color=COLOURS[0], label="median")
        for key, colour in (("asaoka", COLOURS[1]), ("hyperbolic", COLOURS[2])):
            if values := check[f"{key}_m"]:
                axes.plot(time, 1000 * np.array(values), "--", color=colour, linewidth=1, label=key.title())
        title = f"{name}: the band holds {check['held']} of the {len(time)} that were held back"
        axes.set(title=title, xlabel="Time (d)", ylabel="Settlement as read (mm)")
        axes.invert_yaxis()
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper left", ncols=6, fontsize=8)
    return figure


def influence_figure(summary: dict[str, Any]) -> Any:
    parameters = dict(list(summary["parameters"].items())[:15])
    figure = new_figure(9, 1.1 + 0.25 * len(parameters))
    axes = figure.subplots()
    axes.barh(range(len(parameters)), [entry["rank_correlation"] for entry in parameters.values()], 0.6)
    axes.set_yticks(range(len(parameters)), list(parameters))
    axes.set(
        title="Which parameters matter most", xlabel="Rank correlation with the largest settlement (-)", xlim=(-1, 1)
    )
    axes.invert_yaxis()
    return figure
