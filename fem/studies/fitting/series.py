"""Tests at several states of compaction and water content, and collapse tests, as one material."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from materials.errors import AnalysisError, InputError
from materials.lab.element import creep_modulus
from materials.lab.files.collapse import double_line, wetness
from materials.lab.files.states import STATE, State, in_words
from materials.lab.fitting import Fit
from materials.lab.record import CollapseTest, LabTest, loading
from materials.support.figures import COLOURS, legend, new_figure

Keys = dict[str, Any]


def state_of(test: LabTest | CollapseTest) -> State:
    return test.compaction, test.water_content


def sorted_out(given: Sequence[LabTest | CollapseTest]) -> tuple[list[LabTest], list[CollapseTest]]:
    """The tests of a law, and those of collapse. A specimen named as soaked, beside one named as dry, is the second."""
    tests, collapse = (
        [it for it in given if isinstance(it, LabTest)],
        [it for it in given if isinstance(it, CollapseTest)],
    )
    dry, soaked = ([test for test in tests if wetness(test.name) is state] for state in (False, True))
    if dry and len(dry) == len(soaked):
        collapse += [double_line(*pair) for pair in zip(dry, soaked, strict=True)]
        tests = [test for test in tests if not wetness(test.name)]
    return tests, collapse


def by_state(tests: Sequence[LabTest | CollapseTest]) -> dict[State, list[int]]:
    """The places of the tests at each state. Only those are repeats of each other."""
    for k, name in enumerate(STATE):
        known = [test for test in tests if state_of(test)[k] is not None]
        if len({state_of(test)[k] for test in known}) > 1 and len(known) < len(tests):
            lacking = next(test for test in tests if state_of(test)[k] is None)
            cause = f"'{lacking.name}' has no {name.replace('_', ' ')}, but the other tests differ in theirs."
            raise InputError(f"{cause} Give it in the file.")
    shared = [next((state_of(test)[k] for test in tests if state_of(test)[k] is not None), None) for k in range(2)]
    found: dict[State, list[int]] = {}
    for place, test in enumerate(tests):
        found.setdefault((test.compaction or shared[0], test.water_content or shared[1]), []).append(place)
    return found


def mean_collapse(tests: Sequence[CollapseTest]) -> Keys:
    """Each level has the mean of the tests that reach it."""
    stress = np.unique(np.concatenate([test.stress for test in tests]))
    strains = [np.interp(stress, [0, *test.stress], [0, *test.strain], right=np.nan) for test in tests]
    return {"collapse": {"stress": stress.tolist(), "strain": np.nanmean(strains, axis=0).tolist()}}


def gathered(law: dict[State, Keys], collapse: dict[State, Keys]) -> Keys:
    """One material from the keys of its law and of its collapse at each state. It is set to the most central state."""
    if len(law) > 1 and len(collapse) > 1 and law.keys() != collapse.keys():
        apart = "; ".join(map(in_words, law.keys() ^ collapse.keys()))
        raise InputError(f"the collapse tests and the others are at different states: {apart}. Fit them apart.")
    states = {
        state: {
            key: value
            for part in (law, collapse)
            if part
            for key, value in part.get(state, next(iter(part.values()))).items()
        }
        for state in sorted(
            law if len(law) >= len(collapse) else collapse, key=lambda state: [value or 0 for value in state]
        )
    }
    first, *others = tables = list(states.values())
    if not others:
        return first
    keys = [key for key in first if all(key in table for table in others) and key not in ("source", "tested_e0")]
    varying = [key for key in keys if any(table[key] != first[key] for table in others)]
    named = [{name: value for name, value in zip(STATE, state, strict=True) if value} for state in states]
    places = np.array([list(state.values()) for state in named])
    central = named[int((np.abs(places - np.median(places, axis=0)) / (np.ptp(places, axis=0) + 1e-9)).sum(1).argmin())]
    rows = [state | {key: table[key] for key in varying} for state, table in zip(named, tables, strict=True)]
    source = {"source": f"fitted to tests at {len(rows)} states"} if law else {}
    return {key: first[key] for key in keys if key not in varying} | source | central | {"series": rows}


def modulus_figure(fits: list[Fit]) -> Any:
    """The equivalent creep modulus E(t) against water content and against compaction, as Zhu et al. (2011) draw it."""
    groups, test = by_state([fit.test for fit in fits]), fits[0].test
    if len(groups) < 2:
        return None
    loads = [step.stress for step in loading(test).first_loading]
    stress, last = loads[len(loads) // 2], float(loading(test).clock.max())
    times = [last, 365.25] if loading(test).timed else [last]
    when = f": at {24 * last:.3g} h, and dashed at 1 year" * loading(test).timed

    def modulus(places: list[int], time: float) -> float:
        try:
            return float(np.mean([creep_modulus(fits[k].material, [time], stress)[0] for k in places])) / 1000
        except AnalysisError:  # a law that never stops has passed 100 %
            return np.nan

    across = [k for k in (1, 0) if len({state[k] for state in groups}) > 1]
    figure = new_figure(9, 4.2)
    for axes, k in zip(figure.subplots(1, len(across), sharey=True, squeeze=False)[0], across, strict=True):
        lines, labels = [], []
        ordered = sorted(groups, key=lambda state: [value or 0 for value in state])
        families = [
            [it for it in ordered if it[1 - k] == other] for other in dict.fromkeys(it[1 - k] for it in ordered)
        ]
        for colour, states in zip(
            COLOURS * len(groups), [each for each in families if len(each) > 1] or families, strict=False
        ):
            x = [(state[k] or 0) * (100 if k else 1) for state in states]
            for dashes, time in zip(("o-", "s--"), times, strict=False):
                drawn = axes.plot(
                    x, [modulus(groups[state], time) for state in states], dashes, color=colour, markersize=4
                )
                lines += drawn * (dashes == "o-")
            labels.append(in_words((None, states[0][1]) if k == 0 else (states[0][0], None)))
        axes.set(
            xlabel=("Degree of compaction K", "Water content w (%)")[k],
            ylabel="E(t), stress over strain (MPa)",
            title=f"Under {stress:g} kPa{when}",
        )
        legend(axes, lines, labels, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=4)
    return figure


def draw_collapse(axes: Any, tests: list[CollapseTest]) -> None:
    lines = [axes.plot([0, *test.stress], [0, *test.strain], "o-", markersize=4)[0] for test in tests]
    axes.set(title="Collapse on soaking", xlabel="Stress (kPa)", ylabel="Collapse coefficient")
    legend(axes, lines, [" ".join(filter(None, (test.name, in_words(state_of(test))))) for test in tests], fontsize=8)


def collapse_figure(tests: list[CollapseTest]) -> Any:
    if not tests:
        return None
    draw_collapse((figure := new_figure(9, 3.4)).subplots(), tests)
    return figure
