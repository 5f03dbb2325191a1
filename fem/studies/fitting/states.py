"""Which tests are kept apart, and which are repeats of each other."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from materials.errors import InputError
from materials.lab.record import CollapseTest, LabTest
from materials.lab.state import State, state_of

Test = TypeVar("Test", bound=LabTest | CollapseTest)
_MOST_SHOWN = 6  # values of one property, in a message
_BEFORE_ITS_NUMBER = re.compile(r"(\S*\d\w*)[ -]\S*\d.*")  # as the TJ1 of "TJ1-4" and the BH2 of "BH2 3.0 m"


def _stated(tests: Sequence[LabTest | CollapseTest], name: str) -> set[float]:
    return {getattr(test, name) for test in tests} - {None}


def with_one_density(tests: list[Test], max_dry_density: float | None) -> list[Test]:
    """With the user's maximum dry density. If any test has a compaction, a dry density is converted to one."""
    maxima = _stated(tests, "max_dry_density")
    common = maxima.pop() if len(maxima) == 1 else None
    by_compaction = bool(_stated(tests, "compaction"))
    converted = []
    for test in tests:
        maximum = max_dry_density or test.max_dry_density or common
        compaction = test.compaction
        if by_compaction and maximum and test.dry_density and not compaction:
            compaction = round(test.dry_density / maximum, 9)
        converted.append(replace(test, compaction=compaction, max_dry_density=maximum))
    return converted


def _figures_that_count(tests: Sequence[LabTest | CollapseTest]) -> list[str]:
    """Down a pit, each specimen has a density and a water content of its own, so only its depth counts."""
    if len(_stated(tests, "depth")) > 1:
        return ["depth"]
    if all(test.compaction for test in tests if test.dry_density):
        return ["compaction", "water_content"]
    if all(test.dry_density for test in tests if test.compaction):
        return ["dry_density", "water_content"]
    cause = "some tests give a compaction, and others a dry density. Give the maximum, which converts between them."
    raise InputError(cause, place="--max-dry-density")


def _default_figure(tests: Sequence[LabTest | CollapseTest], name: str) -> float | None:
    """The figure of any test that states none: the one on which the others agree."""
    stated = _stated(tests, name)
    lacking = [test for test in tests if getattr(test, name) is None]
    if len(stated) > 1 and lacking:
        cause = f"'{lacking[0].name}' has no {name.replace('_', ' ')}, but the other tests differ in theirs."
        raise InputError(f"{cause} Give it in the file.")
    return stated.pop() if len(stated) == 1 else None


def by_state(tests: Sequence[LabTest | CollapseTest]) -> dict[State, list[int]]:
    """The indices of the tests at each state, or at each depth. Only those are repeats of each other."""
    names = _figures_that_count(tests)
    default = State(**{name: _default_figure(tests, name) for name in names})
    groups: dict[State, list[int]] = {}
    for index, test in enumerate(tests):
        state = State(**{name: getattr(test, name) for name in names})
        groups.setdefault(state.over(default), []).append(index)
    return groups


def state_order(state: State) -> list[float]:
    """The key for sorting states."""
    return [figure or 0 for figure in state]


def differences(tests: Sequence[LabTest | CollapseTest]) -> str:
    """In words, all that is stated of these tests and is not the same for each. Empty if there is nothing."""
    values: dict[str, dict[str, None]] = {}
    for test in tests:
        figures = state_of(test).known()
        if test.e0:
            figures["e0"] = test.e0
        stated = {name.replace("_", " "): f"{value:.4g}" for name, value in figures.items()}
        for name, text in (stated | dict(test.properties)).items():
            values.setdefault(name, {})[text] = None
    phrases = []
    for name, texts in values.items():
        if len(texts) > 1:
            more = ", ..." if len(texts) > _MOST_SHOWN else ""
            phrases.append(f"{name} ({', '.join(list(texts)[:_MOST_SHOWN])}{more})")
    return " and ".join(phrases)


def holes(tests: Sequence[LabTest | CollapseTest]) -> list[str]:
    """The pits or boreholes of the specimens that have a depth, as they are stated or as their names begin."""
    names = []
    for test in tests:
        numbered = _BEFORE_ITS_NUMBER.fullmatch(test.name)
        if test.depth is not None and "borehole" in test.properties:
            names.append(test.properties["borehole"])
        elif test.depth is not None and numbered:
            names.append(numbered[1])
    return list(dict.fromkeys(names))
