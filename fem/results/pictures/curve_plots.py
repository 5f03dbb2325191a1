"""Pictures against time."""

from typing import Any, NamedTuple

import numpy as np

from fem.results.measure.recorder import Record
from fem.results.wording import time_unit
from fem.solver.state.domain import Domain
from materials.support.arrays import Array
from materials.support.figures import COLOURS, legend, log_axis, new_figure

_DASHES = ("-", "--", ":")
_POINTS_PER_STEP = 6  # of a smoothed curve
_LONG_LIFE = 5  # times as long as the works
_EARLIEST = 1e-4  # of its last time: where an axis of log time starts, at the earliest


class _Curves(NamedTuple):
    """After every step, at [time, output point]."""

    times: Array
    settlement: Array  # mm
    excess: Array  # kPa


def _curves(record: Record, points: int) -> _Curves:
    table = np.array(record.curve)
    return _Curves(table[:, 0], 1000 * table[:, 1 : 1 + points], table[:, 1 + points :])


def line_style(k: int) -> dict[str, Any]:
    """For the kth line: each colour in turn, and then each again with other dashes."""
    rounds, colour = divmod(k, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[rounds % len(_DASHES)]}


def smooth(times: Array, values: Array) -> tuple[Array, Array]:
    """More points along a curve that is smooth in the logarithm of time. Steps can be a third of a decade long."""
    last_at_its_time = np.append(np.diff(times) > 0, True)
    keep = np.isfinite(values) & (times > 0) & last_at_its_time
    x = np.log(times[keep])
    y = values[keep]
    if len(x) < 3:
        return times[keep], y

    # A Hermite cubic in each step. It is monotonic if the tangents at its ends are from 0 to 3 times its chord.
    slopes = np.gradient(y, x)
    width = np.diff(x)
    chord = np.diff(y)
    least = 3 * np.minimum(chord, 0)
    most = 3 * np.maximum(chord, 0)
    start_tangent = np.clip(slopes[:-1] * width, least, most)
    end_tangent = np.clip(slopes[1:] * width, least, most)

    t = np.linspace(0, 1, _POINTS_PER_STEP, endpoint=False)[:, None]
    fine_x = x[:-1] + t * width
    fine_y = y[:-1] + chord * t * t * (3 - 2 * t) + t * (1 - t) * ((1 - t) * start_tangent - t * end_tangent)
    return np.exp(np.append(fine_x.T, x[-1])), np.append(fine_y.T, y[-1])


def _use_log_time(axes: Any, times: Array) -> None:
    """For these times, which are all positive."""
    start = max(times[0], _EARLIEST * times[-1])
    axes.set_xlim(start * 0.999, times[-1])
    log_axis(axes.xaxis)


def _draw_lines(axes: Any, times: Array, values: Array) -> list[Any]:
    """Draw a line for each point of [time, point], and return them."""
    lines = []
    for k, curve in enumerate(values.T):
        lines += axes.plot(times, curve, **line_style(k))
    return lines


def _fill_height(domain: Domain, phase: int) -> float:
    """At the end of a phase, above the lowest point that fill ever has."""
    mesh = domain.mesh
    fill = domain.schedule.born >= 0
    if not fill.any():
        return 0.0
    base = mesh.nodes[mesh.corners[fill], 1].min()
    placed = fill & domain.schedule.present(phase)
    top = mesh.nodes[mesh.corners[placed], 1].max(initial=base)
    return float(top - base)


def _draw_works(axes: Any, domain: Domain) -> None:
    """The height of fill and the largest surface load, at the start and at each phase's end."""
    schedule = domain.schedule
    times = [0.0] + [phase.end for phase in schedule.phases]
    phases = range(-1, len(schedule.phases))
    heights = [_fill_height(domain, phase) for phase in phases]
    loads = [schedule.actions(phase, 1).largest_load() for phase in phases]
    has_fill = any(heights)
    if has_fill:
        axes.fill_between(times, heights, color="#EEDD88", edgecolor="#8a7a2a")
        axes.set_ylabel("Fill height (m)")
    if any(loads) or not has_fill:
        load_axes = axes.twinx() if has_fill else axes
        load_axes.plot(times, loads, color="black")
        load_axes.set_ylabel("Load (kPa)")
        load_axes.set_ylim(bottom=min(0, *loads))
    if has_fill:
        axes.set_ylim(bottom=0)


def draw_settlement(axes: Any, record: Record, names: list[str]) -> None:
    """Of each point, through the whole run. A long life after short works needs log time."""
    times, settlement, _ = _curves(record, len(names))
    lines = _draw_lines(axes, times, settlement)
    if times[-1] > _LONG_LIFE * (record.reference_time or 0):
        _use_log_time(axes, times[times > 0])
    axes.set(xlabel="Time (d)", ylabel="Settlement since placement (mm)")
    axes.yaxis.set_inverted(True)
    legend(axes, lines, names, fontsize=8)


def _draw_from_start(panels: dict[str, Any], domain: Domain, curves: _Curves, until: float) -> list[Any]:
    """The panels on the left. Returns the line of each point's settlement."""
    _draw_works(panels["works"], domain)
    lines = _draw_lines(panels["settlement"], curves.times, curves.settlement)
    stacked = [panels["works"], panels["settlement"]]
    if "excess" in panels:
        _draw_lines(panels["excess"], curves.times, curves.excess)
        panels["excess"].set_ylabel("Excess pore\npressure (kPa)")
        stacked.append(panels["excess"])

    for axes in stacked:
        axes.set_xlim(0, until or 1)
        axes.tick_params(labelbottom=axes is stacked[-1])
    panels["works"].set_title("From the start")
    panels["settlement"].set_ylabel("Settlement since placement (mm)")
    panels["settlement"].invert_yaxis()
    stacked[-1].set_xlabel("Time (d)")
    return lines


def _draw_after_construction(panels: dict[str, Any], curves: _Curves, ended: float) -> None:
    """The panels on the right, from the time at which construction ended."""
    unit, unit_days = time_unit(curves.times[-1] - ended)
    since = (curves.times - ended) / unit_days
    when_built = np.nan_to_num(curves.settlement[curves.times <= ended][-1])
    stacked = [(panels["later"], curves.settlement - when_built)]
    if "later excess" in panels:
        stacked.append((panels["later excess"], curves.excess))

    for axes, values in stacked:
        for k, curve in enumerate(values.T):
            axes.plot(*smooth(since, curve), **line_style(k))
        _use_log_time(axes, since[since > 0])
    panels["later"].set(title="After construction", ylabel="Settlement after construction (mm)")
    panels["later"].invert_yaxis()
    lowest_axes, _ = stacked[-1]
    lowest_axes.set_xlabel(f"Time after construction ({unit})")


def settlement_figure(domain: Domain, record: Record, names: list[str]) -> Any:
    """On the left, the works and the settlement that they cause. On the right, what follows, in log time."""
    curves = _curves(record, len(names))
    end = curves.times[-1]
    ended = record.reference_time
    if ended is not None and end <= ended:
        ended = None  # nothing follows construction

    layout = [["works", "later"], ["settlement", "later"]]
    heights = [1, 2.6]
    has_excess = np.nan_to_num(curves.excess).any()
    if has_excess:
        layout.append(["excess", "later excess"])
        heights.append(1.4)
    if ended is None:
        layout = [row[:1] for row in layout]
    figure = new_figure(9, 5.6 if has_excess else 4.6)
    panels = figure.subplot_mosaic(layout, height_ratios=heights)

    until = min(end, 2 * ended) if ended else end
    lines = _draw_from_start(panels, domain, curves, until)
    if ended is not None:
        _draw_after_construction(panels, curves, ended)
    legend(figure, lines, names, loc="outside upper left", ncols=6)
    return figure
