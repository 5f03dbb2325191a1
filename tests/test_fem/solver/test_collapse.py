"""Collapse on soaking, against sums by hand. All values are synthetic."""

import numpy as np
import pytest
from helpers import CLAY, LOESS, MERCHANT, as_box, box, case, final, run, section, value

import fem

CURVE = {"stress": [50, 100, 200, 300, 400], "strain": [0.005, 0.02, 0.05, 0.065, 0.07]}
SOAK = {"name": "Soak", "duration": 30, "soak": {"region": "loess"}}


def summed(top=0, bottom=20, stress=lambda depth: 16 * depth):
    depth = np.linspace(top, bottom, 4001)
    return np.trapezoid(np.interp(stress(depth), [0, *CURVE["stress"]], [0, *CURVE["strain"]]), depth)


def loess(*stages, soil=None, **more):
    tables = case("soak_top") | {"stages": list(stages), "mesh": {"size": 0.5, "check": False}} | more
    return tables | ({"materials": {"loess": soil | {"unit_weight": 16, "collapse": CURVE}}} if soil else {})


def test_it_comes_once():
    assert final(run(loess(SOAK, SOAK | {"name": "Again"})), "top") == pytest.approx(summed(), rel=2e-3)


def test_it_does_not_return_on_unloading_or_come_again_on_reloading():
    loads = [{"name": name, "duration": 10, "load": load} for name, load in (("On", 80), ("Off", -80), ("Again", 80))]
    result, collapse = run(loess(SOAK, *loads)), summed(stress=lambda depth: 16 * depth + 80)
    assert value(result, "top", 50) == pytest.approx(collapse, rel=2e-3)
    assert value(result, "top", 60) == pytest.approx(collapse + 80 * 20 / 20_000, rel=2e-3)


def test_loading_and_soaking_may_come_in_either_order():
    load = {"name": "Load", "duration": 10, "load": 80}
    assert final(run(loess(SOAK, load)), "top") == pytest.approx(final(run(loess(load, SOAK)), "top"), rel=1e-4)


@pytest.mark.parametrize("law", [MERCHANT, CLAY, LOESS | {"N": 0.7}], ids=lambda law: law["law"])
@pytest.mark.parametrize("as_section", [False, True])
def test_it_adds_to_any_law(law, as_section):
    wet, dry = (loess(stage, soil=law) for stage in (SOAK, {"name": "Wait", "duration": 30}))
    wet, dry = (as_box(each, "plane-strain") if as_section else each for each in (wet, dry))
    result = run(wet)
    assert final(result, "top") - final(run(dry), "top") == pytest.approx(summed(), rel=0.01)
    assert result.summary["points"]["top"]["wetting_m"] == pytest.approx(summed(), rel=0.01)


def test_soaks_that_overlap_wet_their_union():
    stages = [SOAK | {"soak": {"y": [-12.3, -4.1]}}, SOAK | {"name": "Rain", "soak": {"depth": 7}}]
    assert final(run(loess(*stages)), "top") == pytest.approx(summed(0, 12.3), rel=5e-3)


def test_a_rising_table_soaks_what_it_reaches():
    """The soil at the table collapses under its dry stress, and then floats, which only gives elastic heave."""
    rise = {"name": "Rise", "duration": 100, "water_table": -10}
    result = run(loess(rise, water={"table": -20, "buoyancy": False}, mesh={"size": 0.1, "check": False}))
    assert final(result, "top") == pytest.approx(summed(10, 20) - 9.81 * 50 / 20_000, rel=0.01)


def test_ground_that_starts_under_water_has_collapsed_already():
    assert final(run(loess(SOAK, water={"table": -10})), "top") == pytest.approx(summed(0, 10), rel=5e-3)


def test_a_leak_makes_a_bowl_in_ground_with_a_strength():
    soil = {"law": "elastic", "Eoed": 2e4, "unit_weight": 16, "collapse": CURVE}
    soil |= {"strength": {"cohesion": 15, "friction_angle": 26}}
    leak = SOAK | {"soak": {"x": [-15, 15], "depth": 8}}
    points = {"points": {"middle": [0, 0], "left": [-40, 0], "right": [40, 0]}}
    result = run(section({"loess": box(-45, 45, -12, 0)}, [leak], soil, size=3, output=points))
    assert final(result, "middle") == pytest.approx(summed(0, 8), rel=0.1)
    assert abs(final(result, "left")) < 0.02 * summed(0, 8)
    assert final(result, "left") == pytest.approx(final(result, "right"), abs=1e-4)


def test_wetting_that_moves_nothing_names_collapse():
    dry = {"law": "isotache", "Cc": 0.25, "Cs": 0.015, "Ca": 0, "e0": 0.95, "POP": 150, "unit_weight": 16}
    soils = {"loess": dry, "wet": dry | {"Cc": 0.3, "POP": 0}}
    for stage in (SOAK, {"name": "Soak", "duration": 30, "change": {"loess": "wet"}}):
        assert sum("`collapse`" in text for text in run(loess(stage, materials=soils)).warnings) == 1
    assert not run(loess(SOAK)).warnings


def test_a_soak_that_reaches_no_soil_says_so():
    assert "reaches no soil" in run(loess(SOAK | {"soak": {"y": [2, 7]}})).warnings[0]


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (CURVE | {"strain": [0.5, 2, 5, 6.5, 7]}, "fraction"),
        (CURVE | {"stress": [50, 100]}, "has 5 values"),
        (CURVE | {"depth": [2, 4]}, "a list of strains for each of the 2 levels"),
        (CURVE | {"strain": [CURVE["strain"]] * 2}, "give their levels"),
        (CURVE | {"depth": [2, 2], "strain": [CURVE["strain"]] * 2}, "in order"),
        (CURVE | {"stress": [50, 200, 100, 300, 400]}, "rise|increas"),
    ],
)
def test_bad_curves_are_refused(curve, words):
    tables = loess(SOAK)
    with pytest.raises(fem.InputError, match=rf"materials\.loess\.collapse.*({words})"):
        fem.Model(**tables).replace({"materials.loess.collapse": curve})


# Under 16 z kPa the strain is (16 z/400)(0.08 - 0.003 z), whose integral over 20 m is 0.32 m.
FADING = {"stress": [400], "strain": [[0.08], [0.02]]}
LOOSE_TO_DENSE = [
    {"compaction": 0.8, "collapse": {"stress": [400], "strain": [0.08]}},
    {"compaction": 0.9, "collapse": {"stress": [100, 400], "strain": [0.005, 0.02]}},
]


def with_keys(keys, **more):
    tables = loess(SOAK, **more)
    tables["materials"]["loess"] |= keys
    return tables


@pytest.mark.parametrize(
    "keys",
    [
        {"collapse": FADING | {"depth": [0, 20]}},
        {"collapse": FADING | {"y": [0, -20]}},
        {"series": LOOSE_TO_DENSE, "compaction": {"depth": [0, 20], "value": [0.8, 0.9]}},
    ],
)
def test_a_curve_that_varies_with_depth(keys):
    assert final(run(with_keys(keys)), "top") == pytest.approx(0.32, rel=2e-3)


def test_a_forecast_scales_the_curves_at_all_depths():
    spread = {"loess": {"collapse": {"distribution": "lognormal", "cov": 0.2}}}
    model = fem.Model(**with_keys({"collapse": FADING | {"depth": [0, 20]}}, uncertainty=spread))
    forecast = fem.forecast(model, samples=8, seed=1, workers=1)
    factor = np.median(forecast.parameters["loess.collapse"]) / 0.05
    assert forecast.bands["p50_m"][-1] == pytest.approx(0.32 * factor, rel=0.01)
