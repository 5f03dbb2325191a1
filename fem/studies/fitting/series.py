"""Tests at several states of compaction and water content, and collapse tests, as one material."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from materials.errors import InputError
from materials.lab.files.collapse import double_line, wetness
from materials.lab.files.states import STATE, State, in_words
from materials.lab.record import CollapseTest, LabTest

Keys = dict[str, Any]  # of a material
_NOT_IN_A_SERIES = ("source", "tested_e0")


def state_of(test: LabTest | CollapseTest) -> State:
    return test.compaction, test.water_content


def state_order(state: State) -> tuple[float, float]:
    """The key for sorting states: by compaction, and then by water content."""
    compaction, water_content = state
    return compaction or 0, water_content or 0


def sorted_out(tests: Sequence[LabTest | CollapseTest]) -> tuple[list[LabTest], list[CollapseTest]]:
    """The tests to which a law is fitted, and the tests of collapse.

    A specimen that is named as soaked, beside one named as dry, makes a double-line test of collapse.
    """
    compression = [test for test in tests if isinstance(test, LabTest)]
    collapse = [test for test in tests if isinstance(test, CollapseTest)]
    dry_tests = [test for test in compression if wetness(test.name) is False]
    soaked_tests = [test for test in compression if wetness(test.name) is True]
    if dry_tests and len(dry_tests) == len(soaked_tests):
        for dry, soaked in zip(dry_tests, soaked_tests, strict=True):
            collapse.append(double_line(dry, soaked))
        compression = [test for test in compression if not wetness(test.name)]
    return compression, collapse


def _default_figure(tests: Sequence[LabTest | CollapseTest], name: str) -> float | None:
    """The compaction or water content of any test that states none: the one on which the others agree."""
    stated = {getattr(test, name) for test in tests} - {None}
    lacking = [test for test in tests if getattr(test, name) is None]
    if len(stated) > 1 and lacking:
        cause = f"'{lacking[0].name}' has no {name.replace('_', ' ')}, but the other tests differ in theirs."
        raise InputError(f"{cause} Give it in the file.")
    return stated.pop() if len(stated) == 1 else None


def by_state(tests: Sequence[LabTest | CollapseTest]) -> dict[State, list[int]]:
    """The indices of the tests at each state. Only those are repeats of each other."""
    compaction = _default_figure(tests, "compaction")
    water_content = _default_figure(tests, "water_content")
    groups: dict[State, list[int]] = {}
    for index, test in enumerate(tests):
        state = (test.compaction or compaction, test.water_content or water_content)
        groups.setdefault(state, []).append(index)
    return groups


def _mean_collapse(tests: Sequence[CollapseTest]) -> Keys:
    """Each level of stress has the mean of the tests that reach it."""
    stress = np.unique(np.concatenate([test.stress for test in tests]))
    strains = [np.interp(stress, [0, *test.stress], [0, *test.strain], right=np.nan) for test in tests]
    return {"collapse": {"stress": stress.tolist(), "strain": np.nanmean(strains, axis=0).tolist()}}


def collapse_by_state(tests: Sequence[CollapseTest]) -> dict[State, Keys]:
    """The material's key `collapse` at each state."""
    keys = {}
    for state, indices in by_state(tests).items():
        keys[state] = _mean_collapse([tests[k] for k in indices])
    return keys


def _keys_at(state: State, keys_by_state: dict[State, Keys]) -> Keys:
    """What was tested at one state only holds for all."""
    if not keys_by_state:
        return {}
    return keys_by_state.get(state, next(iter(keys_by_state.values())))


def _state_keys(state: State) -> Keys:
    return {name: value for name, value in zip(STATE, state, strict=True) if value}


def _most_central(states: list[State]) -> State:
    """The state that is nearest to the medians, with each figure measured against its own range."""
    points = np.array([list(_state_keys(state).values()) for state in states])
    offsets = np.abs(points - np.median(points, axis=0)) / (np.ptp(points, axis=0) + 1e-9)
    return states[int(offsets.sum(axis=1).argmin())]


def gathered(law: dict[State, Keys], collapse: dict[State, Keys]) -> Keys:
    """One material, from the keys of its law and of its collapse at each state.

    Keys that differ between the states go in a `series`, and the material is set to the most central state.
    """
    if len(law) > 1 and len(collapse) > 1 and law.keys() != collapse.keys():
        unmatched = "; ".join(in_words(state) for state in law.keys() ^ collapse.keys())
        raise InputError(f"the collapse tests and the others are at different states: {unmatched}. Fit them apart.")
    states = sorted(law if len(law) >= len(collapse) else collapse, key=state_order)
    soils = [_keys_at(state, law) | _keys_at(state, collapse) for state in states]
    if len(soils) == 1:
        return soils[0]

    material = {}
    rows = [_state_keys(state) for state in states]
    for key, value in soils[0].items():
        if key in _NOT_IN_A_SERIES or any(key not in soil for soil in soils):
            continue
        if all(soil[key] == value for soil in soils):
            material[key] = value
        else:
            for row, soil in zip(rows, soils, strict=True):
                row[key] = soil[key]
    if law:
        material["source"] = f"fitted to tests at {len(rows)} states"
    material |= _state_keys(_most_central(states))
    material["series"] = rows
    return material
