"""Pictures against time."""

from typing import Any

import numpy as np

from fem.results.measure.recorder import Record
from fem.results.wording import time_unit
from fem.solver.state.domain import Domain
from materials.support.arrays import Array
from materials.support.figures import COLOURS, legend, log_axis, new_figure

_DASHES = ("-", "--", ":")


def line_style(k: int) -> dict[str, Any]:
    return {"color": COLOURS[k % len(COLOURS)], "linestyle": _DASHES[k // len(COLOURS) % len(_DASHES)]}


def smooth(times: Array, values: Array) -> tuple[Array, Array]:
    """More points along a curve that is smooth in the logarithm of time. Steps can be a third of a decade long."""
    keep = np.isfinite(values) & (times > 0) & np.append(np.diff(times) > 0, True)
    x, y = np.log(times[keep]), values[keep]
    if len(x) < 3:
        return times[keep], y
    slopes = np.gradient(y, x)
    width = np.diff(x)
    t = np.linspace(0, 1, 6, endpoint=False)[:, None]
    chord = np.diff(y)
    limited = [
        np.clip(s * width, 3 * np.minimum(chord, 0), 3 * np.maximum(chord, 0)) for s in (slopes[:-1], slopes[1:])
    ]
    between = y[:-1] + chord * t * t * (3 - 2 * t) + t * (1 - t) * ((1 - t) * limited[0] - t * limited[1])
    return np.exp(np.append((x[:-1] + t * width).T, x[-1])), np.append(between.T, y[-1])


def _works(domain: Domain) -> tuple[list[float], list[float], list[float]]:
    """The height of fill and the largest surface load at each phase's end."""
    schedule, mesh = domain.schedule, domain.mesh
    placed = schedule.born >= 0
    base = mesh.nodes[mesh.corners[placed], 1].min(initial=np.inf)
    heights, loads = [], []
    for k in range(-1, len(schedule.phases)):
        heights.append(
            float(mesh.nodes[mesh.corners[placed & schedule.present(k)], 1].max(initial=base) - base)
            if placed.any()
            else 0.0
        )
        loads.append(schedule.actions(k, 1).largest_load())
    return [0.0, *(phase.end for phase in schedule.phases)], heights, loads


def _draw_works(axes: Any, domain: Domain) -> None:
    times, heights, loads = _works(domain)
    if any(heights):
        axes.fill_between(times, heights, color="#EEDD88", edgecolor="#8a7a2a")
        axes.set_ylabel("Fill height (m)")
    if any(loads) or not any(heights):
        other = axes.twinx() if any(heights) else axes
        other.plot(times, loads, color="black")
        other.set_ylabel("Load (kPa)")
        other.set_ylim(bottom=min(0, *loads))
    axes.set_ylim(bottom=0 if any(heights) else None)


def draw_settlement(axes: Any, record: Record, names: list[str]) -> None:
    """Of each point, through the whole run. A long life after short works needs log time."""
    curve = np.array(record.curve)
    times, long = curve[:, 0], curve[-1, 0] > 5 * (record.reference_time or 0)
    handles = [axes.plot(times, 1000 * curve[:, 1 + k], **line_style(k))[0] for k in range(len(names))]
    if long and times[-1] > 0:
        axes.set_xlim(max(times[times > 0][0], 1e-4 * times[-1]) * 0.999, times[-1])
        log_axis(axes.xaxis)
    axes.set(xlabel="Time (d)", ylabel="Settlement since placement (mm)")
    axes.yaxis.set_inverted(True)
    legend(axes, handles, names, fontsize=8)


def settlement_figure(domain: Domain, record: Record, names: list[str]) -> Any:
    """On the left, the works and the settlement that they cause. On the right, what follows, in log time."""
    curve = np.array(record.curve)
    times = curve[:, 0]
    settlement = 1000 * curve[:, 1 : 1 + len(names)]
    excess = curve[:, 1 + len(names) :]
    ended = record.reference_time
    later = ended is not None and times[-1] > ended
    wet = bool(np.nan_to_num(excess).any())
    figure = new_figure(9, 5.6 if wet else 4.6)
    rows = ["works", "settlement", *["excess"] * wet]
    layout = [[row, "later excess" if row == "excess" else "later"] if later else [row] for row in rows]
    panels = figure.subplot_mosaic(layout, height_ratios=[1, 2.6, 1.4][: len(rows)])
    _draw_works(panels["works"], domain)
    handles, (unit, days) = [], time_unit(times[-1] - (ended or 0))
    for k in range(len(names)):
        handles += panels["settlement"].plot(times, settlement[:, k], **line_style(k))
        if wet:
            panels["excess"].plot(times, excess[:, k], **line_style(k))
        if later:
            then = np.nan_to_num(settlement[times <= ended, k][-1])
            panels["later"].plot(*smooth((times - ended) / days, settlement[:, k] - then), **line_style(k))
            if wet:
                panels["later excess"].plot(*smooth((times - ended) / days, excess[:, k]), **line_style(k))
    shown = min(times[-1], 2 * ended) if later and ended else times[-1]
    for row in rows:
        panels[row].set_xlim(0, shown or 1)
        panels[row].tick_params(labelbottom=row == rows[-1])
    panels["works"].set_title("From the start")
    panels["settlement"].set_ylabel("Settlement since placement (mm)")
    panels["settlement"].invert_yaxis()
    panels[rows[-1]].set_xlabel("Time (d)")
    if wet:
        panels["excess"].set_ylabel("Excess pore\npressure (kPa)")
    if later:
        panels["later"].set(title="After construction", ylabel="Settlement after construction (mm)")
        panels["later"].invert_yaxis()
        for axes in (panels[name] for name in ("later", "later excess") if name in panels):
            since = (times[times > ended] - ended) / days
            axes.set_xlim(max(since[-1] * 1e-4, since[0]) * 0.999, since[-1])
            log_axis(axes.xaxis)
        axes.set_xlabel(f"Time after construction ({unit})")
    legend(figure, handles, names, loc="outside upper left", ncols=6)
    return figure
