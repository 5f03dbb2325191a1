"""Topping up, digging and replacing, and a valley's cut."""

import numpy as np
import pytest
from helpers import ELASTIC, ROOT, as_box, case, final, run, section

import fem


def extra(result):
    return sum(stage["extra_volume_m3"] for stage in result.summary["top_up"])


def test_the_extra_volume_is_what_has_sunk():
    assert extra(run(case("top_up"))) == pytest.approx(1, rel=1e-3)
    tables = case("top_up") | {"mesh": {"size": 1}}
    assert extra(run(as_box(tables, "plane-strain"))) == pytest.approx(2, rel=1e-3)
    assert extra(run(as_box(tables, "axisymmetric"))) == pytest.approx(4 * np.pi, rel=1e-3)


def test_fill_that_is_topped_up_later_or_sinks_under_water():
    tables = case("top_up")
    tables["stages"] = [tables["stages"][0] | {"top_up": False}, {"name": "Make good", "duration": 5, "top_up": True}]
    assert run(tables).at("ground")["settlement_m"] == pytest.approx([0.8, 1], rel=1e-3)
    tables = case("top_up")
    tables["materials"]["clay"]["permeability"] = "free"
    sunk = final(run(tables, water={"table": 0, "unit_weight": 10}), "ground")
    assert sunk == pytest.approx(0.8 / 0.9, rel=2e-3)  # s = 10 (20 (4 + s) - 10 s)/1000


@pytest.mark.parametrize("geometry", ["column", "plane-strain"])
@pytest.mark.parametrize("top", [-1, 0, 2])
def test_peat_is_dug_out_and_replaced(geometry, top):
    tables = {
        "geometry": "column",
        "materials": {
            name: ELASTIC | {"Eoed": modulus, "unit_weight": weight}
            for name, modulus, weight in (("clay", 2000, 18), ("peat", 300, 11), ("sand", 4e4, 20))
        },
        "regions": {
            name: {"material": name, "y": y} for name, y in (("clay", [-8, -3]), ("peat", [-3, 0]), ("sand", [-3, top]))
        },
        "mesh": {"size": 1},
        "stages": [
            {"name": "Dig", "duration": 5, "remove": "peat", "lifts": 2},
            {"name": "Refill", "duration": 9, "place": "sand", "lifts": 3},
            {"name": "Load", "duration": 1, "load": 40},
        ],
        "output": {"points": {"base": [0, -3.001], "top": [0, top]}},
    }
    result = run(tables if geometry == "column" else as_box(tables, geometry))
    weight = 20 * (top + 3)
    assert result.at("base")["settlement_m"] == pytest.approx(np.array([-33, weight - 33, weight + 7]) / 400, rel=1e-3)
    assert final(result, "top") == pytest.approx(40 * (5 / 2000 + (top + 3) / 4e4), rel=1e-6)


def test_a_trench_is_refilled_by_a_bank_that_is_wider(tmp_path):
    """The sequence is elastic, so it ends as digging an empty trench and placing the same bank does."""
    trench, bank = [[0, -2], [4, -2], [6, 0], [0, 0]], [[0, -2], [4, -2], [6, 0], [9, 0], [5, 2], [0, 2]]
    ground = [[0, -8], [20, -8], [20, 0], [6, 0], [4, -2], [0, -2]]
    stages = [
        {"name": "Dig", "duration": 1, "remove": "peat"},
        {"name": "Fill", "duration": 1, "place": "bank", "lifts": 3},
    ]
    output = {"points": {"floor": [0, -2.01]}}
    both = run(section({"ground": ground, "peat": trench, "bank": bank}, stages, size=0.7, output=output))
    alone = run(section({"ground": ground, "bank": bank}, stages[1:], size=0.7, output=output))
    assert np.diff(both.at("floor")["settlement_m"])[0] == pytest.approx(final(alone, "floor"), rel=3e-3)
    both.save(tmp_path)
    with pytest.raises(fem.InputError, match="overlaps the region 'peat'"):
        run(section({"ground": ground, "peat": trench, "bank": bank}, stages[::-1]))


def test_a_cut_that_is_dug_heaves_and_the_line_to_the_fill_is_reported():
    tables = fem.load(ROOT / "tests" / "inputs" / "models" / "cut_true.toml").to_dict()
    tables["stages"].insert(0, {"name": "Dig", "duration": 100, "remove": "cut", "lifts": 2})
    result = run(tables, mesh={"size": 8, "check": False})
    assert result.at("cut")["settlement_m"][0] == pytest.approx(-0.2, abs=0.1) and "`cut`" not in " ".join(
        result.warnings
    )
    (line,) = result.summary["surface_after_construction"]["cut_to_fill"]
    assert line["x_m"] == pytest.approx(70) and line["difference_m"] > 0
