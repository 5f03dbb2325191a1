"""Changing a region's material, and taking a region away."""

import numpy as np
import pytest
from helpers import CLAY, ELASTIC, LOESS, MERCHANT, box, case, final, run, section, value

import fem

DRY = MERCHANT | {"E0": 3e4, "E1": 4e4, "eta1": 4e6}


def specimen(dry, wet):
    """A thin lift that takes 400 kPa at once, and is wetted from day 100 to 101."""
    return {
        "geometry": "column",
        "materials": {"dry": dry | {"unit_weight": 0}, "wet": wet | {"unit_weight": 0}},
        "regions": {"fill": {"material": "dry", "y": [0, 1]}},
        "mesh": {"size": 1},
        "stages": [
            {"name": "Place", "duration": 0, "place": "fill"},
            {"name": "Load", "duration": 0, "load": 400},
            {"name": "Dry", "duration": 100},
            {"name": "Wet", "duration": 1, "change": {"fill": "wet"}},
            {"name": "Later", "duration": 3000},
        ],
        "output": {"times": [300]},
    }


@pytest.mark.parametrize(
    ("dry", "wet"),
    [(DRY, DRY | {"E0": 2e4, "E1": 1e4}), (LOESS, LOESS | {"N": 0.56, "Ca": 0.003}), (ELASTIC | {"Eoed": 5e4}, LOESS)],
    ids=["merchant", "uh", "elastic to uh"],
)
def test_wetted_soil_goes_on_along_the_wet_curve(dry, wet):
    wetted, always_wet = run(specimen(dry, wet)), run(specimen(wet, wet))
    assert value(wetted, "top", 100) < 0.8 * value(always_wet, "top", 100)
    for time in (101, 300, 3101):
        assert value(wetted, "top", time) == pytest.approx(value(always_wet, "top", time), rel=5e-3)


@pytest.mark.parametrize("soil", [DRY, LOESS], ids=["merchant", "uh"])
def test_changing_to_the_same_material_changes_nothing_in_a_valley(soil):
    stages = [
        {"name": "Fill", "duration": 100, "place": "fill", "lifts": 3},
        {"name": "Rain", "duration": 50},
        {"name": "Later", "duration": 900},
    ]
    tables = section({"fill": [[-5, 0], [5, 0], [25, 20], [-25, 20]]}, stages, soil, size=7)
    plain = final(run(tables), "top")
    stages[1]["change"] = {"fill": "soil"}
    assert final(run(tables), "top") == pytest.approx(plain, rel=5e-3)


def test_wetting_comes_linearly_and_counts_as_settlement_after_construction():
    result = run(case("wetting"), output={"times": [102.5]})
    assert value(result, "top", 102.5) == pytest.approx(0.597358 / 4, rel=1e-3)
    top = result.summary["points"]["top"]
    assert (top["settlement_after_construction_m"], top["wetting_m"]) == pytest.approx([0.597358] * 2, rel=1e-3)


def test_existing_ground_is_wetted_too():
    tables = case("wetting")
    del tables["stages"][0]
    assert final(run(tables, output={}), "top") == pytest.approx(0.597358, rel=1e-3)
    tables["materials"]["wet"] = CLAY | {"unit_weight": 20}
    with pytest.raises(fem.InputError, match="cannot change between"):
        run(tables, output={})


def test_a_berm_placed_and_removed_acts_as_a_surcharge():
    loads, berm = case("clay_surcharge"), case("clay_surcharge")
    loads["stages"][2]["load"] = -100
    berm["water"]["buoyancy"] = False
    berm["materials"]["sand"] = ELASTIC | {"unit_weight": 20}
    berm["regions"]["berm"] = {"material": "sand", "y": [0, 5]}
    berm["stages"][0] = {"name": "Load", "duration": 60, "place": "berm", "lifts": 2}
    berm["stages"][2] = {"name": "Unload", "duration": 10, "remove": "berm", "lifts": 2}
    berm["output"]["points"]["berm"] = [0, 5]
    result = run(berm)
    assert result.at("top")["settlement_m"] == pytest.approx(run(loads).at("top")["settlement_m"], rel=2e-3)
    assert result.at("berm")["time_d"].tolist() == [60, 425]
    assert result.to_pyvista().bounds[3] == 0


def test_elastic_ground_recovers_from_a_removed_berm_and_nothing_can_be_dug_from_under_another_region():
    regions = {"ground": box(0, 20, -8, 0), "berm": [[0, 0], [8, 0], [5, 3], [0, 3]]}
    stages = [
        {"name": "On", "duration": 1, "place": "berm", "lifts": 2},
        {"name": "Off", "duration": 1, "remove": "berm", "lifts": 3},
    ]
    assert np.abs(run(section(regions, stages)).to_pyvista()["displacement_m"]).max() < 1e-9
    stages[1]["remove"] = "ground"
    with pytest.raises(fem.InputError, match=r"regions\.berm: is unsupported"):
        run(section(regions, stages))
