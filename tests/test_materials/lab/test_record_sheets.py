"""Synthetic record sheets, workbooks and AGS files, in the forms that laboratories send."""

import pytest
from test_laboratory_quirks import INPUTS
from test_untidy_files import changed

from materials import read_tests

AGS_STRAINS = [0.01, 0.02, 0.04, 0.08, 0.12, 0.11]


def test_each_part_of_an_ags_group_keeps_its_own_units():
    first, second = read_tests(INPUTS / "ags_group_twice.ags")
    assert first.stress.tolist() == second.stress.tolist() == [100, 200, 400, 800, 1600, 400]


@pytest.mark.parametrize("name", ["ags_line_break.ags", "ags_text_steps.ags"])
def test_ags_text(name):
    (test,) = read_tests(INPUTS / name)
    assert test.strain == pytest.approx(AGS_STRAINS)


def test_named_ags_increments_out_of_order_follow_their_void_ratios(tmp_path):
    text = (INPUTS / "ags_text_steps.ags").read_text()
    second, third = (line for line in text.splitlines() if '"L2"' in line or '"L3"' in line)
    (test,) = read_tests(changed(tmp_path, INPUTS / "ags_text_steps.ags", (f"{second}\n{third}", f"{third}\n{second}")))
    assert test.strain == pytest.approx(AGS_STRAINS)
