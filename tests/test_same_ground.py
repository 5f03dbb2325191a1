"""Two ways of saying the same ground give one answer. benchmarks/restatements.py tries many more models."""

import pytest
import same_ground
from same_ground import COVERING, RESTATEMENTS, SEEPING, answers, difference, drawn, keys_of

WAYS = list(RESTATEMENTS)


def test_the_first_models_have_every_pair_of_keys():
    assert [pair for pair in same_ground.PAIRS if not any(pair <= keys_of(seed) for seed in range(COVERING))] == []


@pytest.mark.parametrize("seed", range(COVERING))
def test_a_model_gives_one_answer_however_it_is_said(seed):
    """A column is said in every way. Sections cost more, so each takes every third."""
    first, ways = answers(drawn(seed)), WAYS[seed % 3 :: 3] if "section" in keys_of(seed) else WAYS
    found = {way.__name__: difference(seed, way, first) for way in ways}
    assert any(value is not None for value in found.values())
    assert {name: value for name, value in found.items() if value is not None and not value <= 1} == {}


@pytest.mark.parametrize(("seed", "ways"), [(SEEPING + 26, WAYS[::3]), (SEEPING + 4, [same_ground.mirrored])])
def test_a_model_with_seepage_gives_one_answer_too(seed, ways):
    """A column and a section. `benchmarks/restatements.py COUNT 1000` tries others."""
    first = answers(drawn(seed))
    assert max(difference(seed, way, first) or 0 for way in ways) <= 1
