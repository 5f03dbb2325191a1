"""Pictures of a series of tests, and of collapse tests."""

import itertools
from typing import Any

import numpy as np

from fem.studies.fitting.states import by_state, state_order
from materials.errors import AnalysisError
from materials.lab.element import creep_modulus
from materials.lab.files.states import state_in
from materials.lab.fitting import Fit
from materials.lab.record import CollapseTest, loading
from materials.lab.soaking import COLLAPSIBLE
from materials.lab.state import State, state_of
from materials.support.figures import COLOURS, legend, new_figure

_ONE_YEAR = 365.25
_MOST_LISTED = 12  # collapse tests, that a legend has room for
# The label of each figure's axis, and the factor by which it is shown
_AXES = {
    "water_content": ("Water content w (%)", 100),
    "compaction": ("Degree of compaction K", 1),
    "dry_density": ("Dry density (g/cm3)", 1),
    "depth": ("Depth (m)", 1),
}

# A curve has one figure of the state along its axis, and holds the other. It has each point's abscissa and state.
_Curves = dict[State, list[tuple[float, State]]]


def _against(name: str, states: list[State]) -> _Curves:
    _, scale = _AXES[name]
    curves: _Curves = {}
    for state in states:
        held = state._replace(**{name: None})
        curves.setdefault(held, []).append((scale * getattr(state, name), state))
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
    labels = [held.in_words() for held in curves]
    if not any(labels):
        return
    legend(axes, solid_lines, labels, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=4)


def modulus_figure(fits: list[Fit]) -> Any:
    """The equivalent creep modulus E(t) against each figure of the state, as Zhu et al. (2011) draw it.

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
    for name, (label, _) in _AXES.items():
        if len({getattr(state, name) for state in states}) > 1:
            panels[label] = _against(name, states)

    figure = new_figure(9, 4.2)
    row_of_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (label, curves) in zip(row_of_axes, panels.items(), strict=True):
        _draw_moduli(axes, curves, moduli)
        axes.set(xlabel=label, ylabel="E(t), stress over strain (MPa)", title=title)
    return figure


def collapse_label(test: CollapseTest, tests: list[CollapseTest]) -> str:
    """What tells a test from the others: its name, and its depth or those figures of its state that vary."""
    figures = {}
    for name, value in state_of(test).known().items():
        if len(tests) == 1 or any(getattr(other, name) != value for other in tests):
            figures[name] = value
    if len(tests) > 1 and "depth" in figures:
        figures = {"depth": figures["depth"]}
    words = State(**figures).in_words()
    is_named_apart = any(other.name != test.name for other in tests) and not state_in(test.name).known()
    if is_named_apart or len(tests) == 1 or not words:
        return f"{test.name} {words}".strip()
    return words


def draw_collapse(axes: Any, tests: list[CollapseTest]) -> None:
    from matplotlib import colormaps

    colours: Any = COLOURS[: len(tests)]
    if len(tests) > len(COLOURS):
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(tests)))
    lines = []
    for test, colour in zip(tests, colours, strict=True):
        lines += axes.plot([0, *test.stress], [0, *test.strain], "o-", color=colour, markersize=4)
    axes.axhline(COLLAPSIBLE, color="grey", linestyle=":", linewidth=1)
    axes.set(title="Collapse on soaking, with 0.015 dotted", xlabel="Stress (kPa)", ylabel="Collapse coefficient")
    listed = np.unique(np.linspace(0, len(tests) - 1, _MOST_LISTED).round().astype(int))
    labels = [collapse_label(tests[k], tests) for k in listed]
    title = f"{len(listed)} of the {len(tests)} tests" if len(listed) < len(tests) else None
    legend(axes, [lines[k] for k in listed], labels, title=title, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def collapse_figure(tests: list[CollapseTest]) -> Any:
    """None if there are no tests."""
    if not tests:
        return None
    figure = new_figure(9, 3.6)
    draw_collapse(figure.subplots(), tests)
    return figure


def _draw_against_depth(axes: Any, levels: list[dict[str, Any]], labels: dict[str, str]) -> None:
    """A line for each of these keys that any level has."""
    depths = [level["depth_m"] for level in levels]
    for (key, label), colour, style in zip(labels.items(), COLOURS, ("o-", "s--", ".-"), strict=False):
        values = np.array([level[key] for level in levels], dtype=float)
        if np.isfinite(values).any():
            axes.plot(values, depths, style, color=colour, markersize=4, label=label)
    axes.set_xlim(left=0)
    if axes.lines:
        axes.legend(fontsize=8)


def pit_figure(by_depth: dict[str, Any] | None) -> Any:
    """Collapse under self-weight and the initial collapse pressure, against depth. None unless there is a pit."""
    if by_depth is None:
        return None
    levels = by_depth["levels"]
    figure = new_figure(9, 4)
    strains, stresses = figure.subplots(1, 2, sharey=True)
    _draw_against_depth(strains, levels, {"self_weight": "from the curves", "reported_self_weight": "as reported"})
    pressures = {
        "initial_pressure_kpa": "from the curves",
        "reported_initial_pressure_kpa": "as reported",
        "overburden_kpa": "weight of the soaked ground",
    }
    _draw_against_depth(stresses, levels, pressures)
    strains.set(title="Collapse under self-weight", xlabel="Collapse coefficient", ylabel="Depth (m)")
    strains.locator_params(axis="x", nbins=5)  # its labels are long
    strains.set_ylim(1.05 * levels[-1]["depth_m"], 0)
    stresses.set(title="Initial collapse pressure", xlabel="Stress (kPa)")
    return figure
