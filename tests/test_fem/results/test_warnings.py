"""Runs that leave what their law can support."""

import json

import pytest
from helpers import BURGERS, CLAY, ELASTIC, GUNARY, HU, LOESS, MERCHANT_TABLE, RQL, run, write_model

from fem import AnalysisError
from fem.cli import main


def specimen(soil, *loads, days=1, initial=0):
    stages = [{"name": f"Load {k}", "duration": 1, "load": load} for k, load in enumerate(loads)]
    return {
        "geometry": "column",
        "materials": {"fill": soil | {"unit_weight": 0}},
        "regions": {"soil": {"material": "fill", "y": [0, 1]}},
        "mesh": {"size": 1},
        "initial": {"load": initial},
        "stages": [*stages, {"name": "Wait", "duration": days}],
    }


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (specimen(BURGERS | {"tested_time": "3 d"}, 100, days=2999), "never stops, and runs 1,000 times longer"),
        (specimen(BURGERS, 100, days=2999), "Give tested_time"),
        (specimen(RQL, 100, days=2999), "never stops"),
        (specimen(MERCHANT_TABLE, 600), "100% of it goes above, up to 600 kPa. The end values are held"),
        (specimen(MERCHANT_TABLE, 10), "100% of it stays below"),
        (specimen(GUNARY, 400, -300), "gives all its strain back"),
        (specimen(CLAY | {"e0": 0.1, "Cc": 0.15}, 100, initial=10), "more than its voids"),
        (specimen(ELASTIC, 500), "reaches a strain of 25%"),
    ],
)
def test_warns(tables, words):
    (warning,) = run(tables).warnings
    assert words in warning and "'fill'" in warning


@pytest.mark.parametrize(
    "tables",
    [
        specimen(BURGERS | {"tested_time": 3}, 100, days=10),
        specimen(HU, 100, days=1e4),
        specimen(MERCHANT_TABLE, 400, -40),
        specimen(CLAY, 100, -90, initial=50),
    ],
)
def test_stays_quiet(tables):
    assert run(tables).warnings == []


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (specimen(BURGERS | {"eta_m": 1e5}, 100, days=1e4), "strain passes 100 %"),
        (specimen(LOESS | {"Cc": 0.3}, 500), "void ratio falls below zero"),
    ],
)
def test_impossible_strain_is_an_error_that_names_the_material(tables, words):
    with pytest.raises(AnalysisError, match=f"{words}.*material 'fill'"):
        run(tables)


def test_warnings_reach_the_screen_and_the_summary(tmp_path, capsys):
    assert main(["run", str(write_model(tmp_path, specimen(ELASTIC, 500))), "--out", str(tmp_path)]) == 0
    (warning,) = json.loads((tmp_path / "summary.json").read_text())["warnings"]
    assert f"Warning: {warning}" in capsys.readouterr().err
