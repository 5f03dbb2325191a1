"""Pictures of a forecast."""

from typing import Any

import numpy as np

from fem.results.wording import time_unit
from fem.studies.forecasts.jobs import just_after_construction
from fem.studies.forecasts.plates import readings_on_model
from fem.studies.forecasts.summary import Study
from fem.studies.forecasts.updating import Update
from materials.support.arrays import Array, Mask
from materials.support.figures import COLOURS, log_axis, new_figure

_SHADES = (2.5, 10, 20, 30, 40)  # the lower percentile of each
_MAX_POINTS = 4
_MAX_PARAMETERS = 15
_CLASSICAL_COLOURS = {"asaoka": COLOURS[1], "hyperbolic": COLOURS[2]}


def _draw_cloud(axes: Any, times: Array, settlement: Array, label: str) -> None:
    """Darker where settlement is more likely. The outermost shade is the 95 % band."""
    for percentile in _SHADES:
        low, high = np.percentile(1000 * settlement, [percentile, 100 - percentile], axis=0)
        entry = f"{label}, out to 95 %" if percentile == _SHADES[0] else None
        axes.fill_between(times, low, high, color=COLOURS[0], alpha=0.17, linewidth=0, label=entry)
    axes.plot(times, 1000 * np.median(settlement, axis=0), color=COLOURS[0], label="median")


def _draw_readings(axes: Any, study: Study, update: Update, point: int, plate: dict[str, Any]) -> None:
    """The prior's band, and if the point was read, its readings and the classical final settlements."""
    prior_band = np.percentile(1000 * study.before.figures["settlement"][:, :, point], [2.5, 97.5], axis=0)
    low, high = prior_band
    axes.fill_between(study.job.times, low, high, color="#dddddd", label="prior, 95 %", zorder=0.8)
    if point in update.observations.plates:
        rows = update.observations.plates[point]
        time = update.observations.time[rows]
        settlement, _ = readings_on_model(update, study.outlook)
        axes.plot(time, 1000 * settlement[rows], "o", color="black", markersize=3, label="readings")
    most_shown = 2e-3 * np.nanmax(prior_band)  # twice the prior's band, in m
    for method, colour in _CLASSICAL_COLOURS.items():
        final = plate.get(f"{method}_m")
        if final is not None and final < most_shown:
            axes.axhline(1000 * final, color=colour, linestyle="--", linewidth=1, label=f"{method.title()} final")


def shown_points(study: Study) -> list[int]:
    """Those that were read, and then those with most to come. One that never moves is left out, unless none does."""
    figures = study.outlook.figures
    points = list(study.update.observations.plates) if study.update else []
    to_come = np.nan_to_num(figures["after"].mean(axis=0))
    for point in np.argsort(-to_come, kind="stable").tolist():
        if point not in points:
            points.append(point)
    moving = [point for point in points[:_MAX_POINTS] if np.nan_to_num(figures["settlement"][:, :, point]).any()]
    return moving or points[:1]


def draw_band(axes: Any, study: Study, summary: dict[str, Any], point: int, until: float | None = None) -> None:
    """Of one point, from the start. Without a day to stop at, it runs to the end, in log time if that is long."""
    times = study.job.times
    name = study.names[point]
    label = "posterior" if study.update else "probability"
    _draw_cloud(axes, times, study.outlook.figures["settlement"][:, :, point], label)
    if study.update:
        _draw_readings(axes, study, study.update, point, summary["readings"]["plates"].get(name, {}))
    axes.set(title=name, xlabel="Time (d)", ylabel="Settlement since placement (mm)")
    axes.set_xlim(0, until or times[-1] or 1)
    if until is None and times[-1] > 5 * study.job.spec.construction_time:
        axes.set_xlim(max(times[times > 0][0], 1e-3 * times[-1]), times[-1])
        log_axis(axes.xaxis)
    axes.yaxis.set_inverted(True)


def _draw_after_construction(axes: Any, study: Study, point: int, later: Mask) -> None:
    figures = study.outlook.figures
    since = study.job.times - study.job.spec.construction_time
    unit, days_in_unit = time_unit(since[-1])
    settlement = figures["settlement"][:, later, point] - figures["reference"][:, point, None]
    _draw_cloud(axes, since[later] / days_in_unit, settlement, "")
    axes.set(xlabel=f"Time after construction ({unit})", ylabel="Settlement after construction (mm)")
    log_axis(axes.xaxis)
    axes.invert_yaxis()


def _end_of_early_view(study: Study) -> float:
    """Twice the time of the works, or of the readings if they go on for longer."""
    end = study.job.times[-1]
    busy = study.job.spec.construction_time
    if study.update:
        busy = max(busy, study.update.observations.time[-1])
    if busy:
        end = min(2 * busy, end)
    return end or 1


def bands_figure(study: Study, summary: dict[str, Any]) -> Any:
    """A row for each point: from the start, and after construction in log time."""
    points = shown_points(study)
    later = study.job.times > just_after_construction(study.job.spec)
    figure = new_figure(9, 0.4 + 2.9 * len(points))
    rows = figure.subplots(len(points), 2 if later.any() else 1, squeeze=False)
    for point, row in zip(points, rows, strict=True):
        draw_band(row[0], study, summary, point, _end_of_early_view(study))
        if later.any():
            _draw_after_construction(row[1], study, point, later)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper left", ncols=6, fontsize=8)
    return figure


def _draw_hindcast(axes: Any, update: Update, name: str, check: dict[str, Any]) -> None:
    def in_mm(key: str) -> Array:
        return 1000 * np.array(check[key])

    groups = update.groups
    used = (groups.point == update.observations.names.index(name)) & (groups.time <= check["from_d"])
    axes.plot(groups.time[used], 1000 * groups.values[used], "ko", markersize=3, label="readings used")
    time = check["time_d"]
    axes.plot(time, in_mm("read_m"), "ko", markerfacecolor="white", markersize=4, label="held back", zorder=3)
    axes.fill_between(
        time, in_mm("p2.5_m"), in_mm("p97.5_m"), color=COLOURS[0], alpha=0.25, linewidth=0, label="forecast, 95 %"
    )
    axes.plot(time, in_mm("p50_m"), color=COLOURS[0], label="median")
    for method, colour in _CLASSICAL_COLOURS.items():
        if check[f"{method}_m"]:
            axes.plot(time, in_mm(f"{method}_m"), "--", color=colour, linewidth=1, label=method.title())
    title = f"{name}: the band holds {check['held']} of the {len(time)} that were held back"
    axes.set(title=title, xlabel="Time (d)", ylabel="Settlement as read (mm)")
    axes.invert_yaxis()


def hindcast_figure(update: Update, plates: dict[str, dict[str, Any]]) -> Any:
    """The later readings, against what the earlier ones foretold. None if no plate has enough."""
    names = [name for name, plate in plates.items() if plate["hindcast"]][:_MAX_POINTS]
    if not names:
        return None
    figure = new_figure(9, 0.4 + 2.9 * len(names))
    legend: dict[str, Any] = {}  # one entry for each label, of all the panels
    for name, axes in zip(names, figure.subplots(len(names), squeeze=False)[:, 0], strict=True):
        _draw_hindcast(axes, update, name, plates[name]["hindcast"])
        handles, labels = axes.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend.keys(), loc="outside upper left", ncols=6, fontsize=8)
    return figure


def influence_figure(summary: dict[str, Any]) -> Any:
    names = list(summary["parameters"])[:_MAX_PARAMETERS]
    correlations = [summary["parameters"][name]["rank_correlation"] for name in names]
    figure = new_figure(9, 1.1 + 0.25 * len(names))
    axes = figure.subplots()
    axes.barh(range(len(names)), correlations, 0.6)
    axes.set_yticks(range(len(names)), names)
    axes.set(
        title="Which parameters matter most", xlabel="Rank correlation with the largest settlement (-)", xlim=(-1, 1)
    )
    axes.invert_yaxis()
    return figure
