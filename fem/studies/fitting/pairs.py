"""Natural and soaked specimens that make a double-line test of collapse."""

import re
from collections.abc import Sequence

from materials.errors import InputError
from materials.lab.record import CollapseTest, LabTest
from materials.lab.soaking import double_line, readings_after_burst, split_at_soaking, wetness, without_wetness

_CONDITION = re.compile(r"state|condition|状态|条件", re.I)  # labels under which a file may say "soaked"
_DRY_OR_WET = re.compile(r"(?<![a-z])(dry|wet)(?![a-z])", re.I)


def _is_soaked(test: LabTest) -> bool | None:
    """By its name or its stated condition. None if neither says."""
    conditions = [value for label, value in test.properties.items() if _CONDITION.search(label)]
    for text in (test.name, *conditions):
        if wetness(text) is not None:
            return wetness(text)
    return None


def _are_two_states(natural: LabTest, soaked: LabTest) -> bool:
    """Whether "dry" and "wet" in their names only describe the water contents at which they were prepared."""
    water_contents = {natural.water_content, soaked.water_content} - {None}
    return len(water_contents) == 2 and bool(_DRY_OR_WET.search(soaked.name))


def _pairs(tests: list[LabTest]) -> list[tuple[LabTest, LabTest]]:
    """Twins have one name but for their wetness. Failing that, they come in the same order."""
    natural = [test for test in tests if _is_soaked(test) is False]
    soaked = [test for test in tests if _is_soaked(test) is True]
    if not natural or not soaked or _are_two_states(natural[0], soaked[0]):
        return []
    if len(natural) != len(soaked):
        names = ", ".join(f"'{test.name}'" for test in natural + soaked)
        raise InputError(f"natural and soaked specimens must come in pairs, and these do not: {names}. Fit them apart.")
    if {without_wetness(test.name) for test in natural} == {without_wetness(test.name) for test in soaked}:
        natural.sort(key=lambda test: without_wetness(test.name))
        soaked.sort(key=lambda test: without_wetness(test.name))
    return list(zip(natural, soaked, strict=True))


def sorted_out(tests: Sequence[LabTest | CollapseTest]) -> tuple[list[LabTest], list[CollapseTest]]:
    """The tests to which a law is fitted, and the tests of collapse.

    Of a natural and a soaked twin, the first gives the law, as far as its own soaking. Together they give collapse.
    """
    compression = {id(test): test for test in tests if isinstance(test, LabTest)}
    collapse = [test for test in tests if isinstance(test, CollapseTest)]
    for natural, soaked in _pairs(list(compression.values())):
        del compression[id(soaked)]
        soaked_count = readings_after_burst(natural)
        if soaked_count:
            compression[id(natural)], _ = split_at_soaking(natural, soaked_count)
        # The pair's curve takes the place of the one point that the natural specimen's own soaking gave.
        collapse = [test for test in collapse if test.name != natural.name or len(test.stress) > 1]
        collapse.append(double_line(compression[id(natural)], soaked))
    return list(compression.values()), collapse
