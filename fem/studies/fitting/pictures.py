"""Pictures of a series of tests, and of collapse tests."""

import itertools
from typing import Any

import numpy as np

from fem.studies.fitting.series import by_state, state_of, state_order
from materials.errors import AnalysisError
from materials.lab.element import creep_modulus
from materials.lab.files.states import State, in_words
from materials.lab.fitting import Fit
from materials.lab.record import CollapseTest, loading
from materials.support.figures import COLOURS, legend, new_figure

_ONE_YEAR = 365.25

# A curve has one figure of the state along its axis, and holds the other. It has each point's abscissa and state.
_Curves = dict[State, list[tuple[float, State]]]


def _against_water_content(states: list[State]) -> _Curves:
    curves: _Curves = {}
    for state in states:
        compaction, water_content = state
        curves.setdefault((compaction, None), []).append((100 * (water_content or 0), state))
    return curves


def _against_compaction(states: list[State]) -> _Curves:
    curves: _Curves = {}
    for state in states:
        compaction, water_content = state
        curves.setdefault((None, water_content), []).append((compaction or 0, state))
    return curves


def _mean_modulus(repeats: list[Fit], time: float, stress: float) -> float:
    """In MPa."""
    try:
        moduli = [creep_modulus(fit.material, [time], stress)[0] for fit in repeats]
    except AnalysisError:  # a law that never stops has passed 100 %
        return np.nan
    return float(np.mean(moduli)) / 1000


def _draw_moduli(axes: Any, curves: _Curves, moduli: dict[State, list[float]]) -> None:
    """Each state has a modulus for a solid line, and may have a second for a dashed one."""
    # Lone points are drawn only if there is nothing else.
    with_several_points = {held: points for held, points in curves.items() if len(points) > 1}
    curves = with_several_points or curves
    solid_lines = []
    for points, colour in zip(curves.values(), itertools.cycle(COLOURS)):
        x = [abscissa for abscissa, _ in points]
        y = np.array([moduli[state] for _, state in points])
        solid_lines += axes.plot(x, y[:, 0], "o-", color=colour, markersize=4)
        if y.shape[1] > 1:
            axes.plot(x, y[:, 1], "s--", color=colour, markersize=4)
    labels = [in_words(held) for held in curves]
    legend(axes, solid_lines, labels, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=4)


def modulus_figure(fits: list[Fit]) -> Any:
    """The equivalent creep modulus E(t) against water content and against compaction, as Zhu et al. (2011) draw it.

    None unless the tests are at several states.
    """
    groups = by_state([fit.test for fit in fits])
    if len(groups) < 2:
        return None

    # The modulus is under the first test's middle load, at the end of its longest step.
    history = loading(fits[0].test)
    stress = history.first_loading[len(history.first_loading) // 2].stress
    times = [float(history.clock.max())]
    title = f"Under {stress:g} kPa"
    if history.timed:
        times.append(_ONE_YEAR)
        title += f": at {24 * times[0]:.3g} h, and dashed at 1 year"
    moduli = {}
    for state, indices in groups.items():
        repeats = [fits[k] for k in indices]
        moduli[state] = [_mean_modulus(repeats, time, stress) for time in times]

    states = sorted(groups, key=state_order)
    panels = {}
    if len({water_content for _, water_content in states}) > 1:
        panels["Water content w (%)"] = _against_water_content(states)
    if len({compaction for compaction, _ in states}) > 1:
        panels["Degree of compaction K"] = _against_compaction(states)

    figure = new_figure(9, 4.2)
    row_of_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (label, curves) in zip(row_of_axes, panels.items(), strict=True):
        _draw_moduli(axes, curves, moduli)
        axes.set(xlabel=label, ylabel="E(t), stress over strain (MPa)", title=title)
    return figure


def draw_collapse(axes: Any, tests: list[CollapseTest]) -> None:
    lines = []
    labels = []
    for test in tests:
        lines += axes.plot([0, *test.stress], [0, *test.strain], "o-", markersize=4)
        labels.append(f"{test.name} {in_words(state_of(test))}".strip())
    axes.set(title="Collapse on soaking", xlabel="Stress (kPa)", ylabel="Collapse coefficient")
    legend(axes, lines, labels, fontsize=8)


def collapse_figure(tests: list[CollapseTest]) -> Any:
    """None if there are no tests."""
    if not tests:
        return None
    figure = new_figure(9, 3.4)
    draw_collapse(figure.subplots(), tests)
    return figure
