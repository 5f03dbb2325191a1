"""The search for slides: none is missed, each is listed, and a crumb or one that is too shallow is passed over."""

import re

import bishop
import numpy as np
import pytest
from helpers import box, case, run, section

import fem

CHECK = {"name": "Check", "duration": 0, "safety": True}


def safety(tables, **changes):
    return run(tables, **changes).summary["safety"][-1]


def of_slope(slope):
    """The analysis may be coarse, since the factor has its own mesh."""
    return safety(bishop.as_model(slope), mesh={"size": float(np.ptp(slope.surface[:, 1])) / 3})


def slope(surface, bases, soils, **more):
    return bishop.Slope(np.array(surface, float), np.array(bases, float), np.array(soils, float), None, **more)


@pytest.mark.parametrize("seed", range(len(bishop.KINDS)), ids=bishop.KINDS)
def test_no_circle_is_weaker_and_stronger_soil_never_lowers_the_factor(seed):
    drawn = bishop.seeded(seed)
    found, circle = of_slope(drawn), bishop.worst_circle(drawn)
    assert found["factor"] < 1.04 * circle
    if bishop.KINDS[seed] not in ("soaked", "bermed and soaked", "seam"):  # whose slides are no circles
        assert found["factor"] > 0.98 * circle
    assert of_slope(bishop.stronger(drawn, seed))["factor"] > found["factor"] - found["error"]
    assert [slide["factor"] for slide in found["slides"]] == sorted(slide["factor"] for slide in found["slides"])
    assert found["slides"][0]["factor"] == found["factor"]


@pytest.mark.parametrize(("cohesion", "order"), [(7, (0, 1)), (14, (1, 0))])
def test_a_shallow_and_a_deep_slide_are_both_listed_whichever_governs(cohesion, order):
    tables = case("slope_wet_skin") | {"mesh": {"size": 20}}
    tables["materials"]["wet"]["strength"]["cohesion"] = cohesion
    slides = safety(tables)["slides"]
    shallow, deep = (slides[k] for k in order)
    assert 2 < shallow["depth_m"] < 3.1 and deep["depth_m"] > 15
    assert deep["factor"] == pytest.approx(1.41, abs=0.03)


def test_a_low_cut_on_a_high_slope_is_found_and_is_no_crumb():
    drawn = slope([[0, 0], [60, 0], [160, 40], [190, 40], [191.1, 42], [230, 42]], [-20], [[19, 5, 32]])
    found = of_slope(drawn)
    assert found["factor"] == pytest.approx(bishop.worst_circle(drawn), rel=0.04)
    assert found["place_m"][0] == pytest.approx(190.5, abs=1) and found["slides"][1]["depth_m"] > 3


def test_a_narrow_footing_beside_a_slope_is_found():
    tables = case("slope_high_K0")
    right = max(x for x, _ in tables["regions"]["clay"]["polygon"])
    tables["materials"]["clay"]["strength"] = {"cohesion": 60, "friction_angle": 0, "tension": 999}
    tables["stages"] = [CHECK | {"load": {"pressure": 200, "x": [right - 3, right - 2.7]}}]
    found = safety(tables, mesh={"size": 3})
    assert found["factor"] == pytest.approx(5.14 * 60 / 200, rel=0.03) and found["depth_m"] < 0.5


@pytest.mark.parametrize("axis", ["y", "depth"])
def test_a_weak_layer_given_by_level_is_that_drawn_as_a_region(axis):
    layered = slope([[0, 0], [20, 0], [40, 10], [65, 10]], [0, -2, -2.5, -10], [[19, 40, 0]] * 4)
    layered.soils[2, bishop.COHESION] = 8
    tables = bishop.as_model(layered)
    knots = np.array([-1.99, -2.01, -2.49, -2.51]) * (1 if axis == "y" else -1)
    tables["materials"]["s1"]["strength"]["cohesion"] = {axis: knots.tolist(), "value": [40, 8, 8, 40]}
    tables["regions"] = {"r0": tables["regions"]["r0"], "r1": {"material": "s1", "polygon": box(0, 65, -10, 0)}}
    layered.soils[:, bishop.COHESION] *= 2
    for soil in tables["materials"].values():
        soil["unit_weight"] /= 2
    assert safety(tables, mesh={"size": 4})["factor"] == pytest.approx(of_slope(layered)["factor"], rel=0.02)


SAND_BANK = slope([[0, 0], [10, 0], [22, 6], [36, 6]], [0, -5], [[19, 0, 30], [19, 60, 0]])


def test_the_skin_of_sand_governs_and_a_deeper_slide_stands_beside_it():
    result = run(bishop.as_model(SAND_BANK))
    skin, deeper = result.summary["safety"][0]["slides"][:2]
    assert skin["skin"] and skin["factor"] == pytest.approx(2 * np.tan(np.radians(30)), rel=0.02)
    assert deeper["depth_m"] > 1 and not deeper["skin"] and not result.warnings
    assert deeper["factor"] == pytest.approx(bishop.worst_circle(SAND_BANK._replace(least_depth=1.2)), rel=0.05)


@pytest.mark.parametrize("depth", [0.7, 2, 3.5])
def test_a_least_depth_looks_beneath_a_skin(depth):
    drawn = SAND_BANK._replace(least_depth=depth)
    found = of_slope(drawn)
    assert found["factor"] == pytest.approx(bishop.worst_circle(drawn), rel=0.04)
    assert found["depth_m"] > 0.97 * depth and not found["skin"]


def test_a_least_depth_leaves_a_deep_slide_that_cuts_through_shallow_ones():
    tables = case("slope_wet_skin") | {"mesh": {"size": 20}}
    tables["stages"][0]["least_slide_depth"] = 8
    assert safety(tables)["factor"] == pytest.approx(1.4, abs=0.02)


@pytest.mark.parametrize(
    ("stage", "words"),
    [({"safety": False, "least_slide_depth": 1}, "needs safety = true"), ({"least_slide_depth": 12}, "every slide")],
)
def test_a_least_depth_that_cannot_be_met_is_refused(stage, words):
    with pytest.raises(fem.InputError, match=f"least_slide_depth: .*{words}"):
        run(bishop.as_model(SAND_BANK), stages=[CHECK | stage])


def thin_sand(stages):
    """A 45 degree face of stiff clay. A level seam of loose sand, 0.2 m thick, crops out on it, and cannot stand."""
    tables = section({"low": [[0, -3], [30, -3], [30, 7], [17, 7], [10, 0], [0, 0]]}, stages)
    tables["regions"]["seam"] = {"material": "sand", "polygon": [[17, 7], [30, 7], [30, 7.2], [17.2, 7.2]]}
    tables["regions"]["high"] = {"material": "soil", "polygon": [[17.2, 7.2], [30, 7.2], [30, 10], [20, 10]]}
    soil = {"law": "elastic", "E": 5e4, "unit_weight": 19}
    tables["materials"] = {
        "soil": soil | {"strength": {"cohesion": 25, "friction_angle": 25, "tension": 5}},
        "sand": soil | {"strength": {"cohesion": 0, "friction_angle": 28}},
    }
    return tables | {"mesh": {"size": 1.5, "refine": {"x": [16.9, 17.4], "y": [6.9, 7.3], "size": 0.08}}}


@pytest.mark.parametrize("built", [{}, {"duration": 10, "place": ["seam", "high"]}], ids=["existing", "placed"])
def test_a_crumb_neither_governs_nor_stops_a_run(built):
    found = safety(thin_sand([CHECK | built]))
    without_seam = slope([[0, 0], [10, 0], [20, 10], [30, 10]], [-3], [[19, 25, 25]])
    assert found["factor"] == pytest.approx(bishop.worst_circle(without_seam), rel=0.05)
    assert found["depth_m"] > 2


def test_the_edge_of_a_load_on_sand_does_not_govern():
    """Martin's (2005) N_gamma for a smooth strip is 7.65 at 30 degrees, and a flexible one carries less."""
    sand = {"law": "elastic", "E": 1e5, "unit_weight": 18, "strength": {"cohesion": 0, "friction_angle": 40}}
    found = safety(
        section({"soil": box(0, 12, -5, 0)}, [CHECK | {"load": {"pressure": 60, "x": [0, 2]}}], sand, size=1)
    )
    assert 1.3 < found["factor"] < 2.2 and found["depth_m"] > 0.2


def test_the_toe_of_a_block_with_no_tension_breaks_off_its_seam():
    """The whole wedge has 1.10. But behind a crack at x = 10, the seam's active thrust pushes the toe off."""
    tables = case("seam_false_collapse") | {"mesh": {"size": 1.5}}
    for soil in tables["materials"].values():
        soil["strength"]["tension"] = 0
    dip, friction = np.arctan(8 / 28), np.tan(np.radians(17.447))
    weight, cover, thickness = 20 * 8 * (8 - 8 * np.tan(dip)) / 2, 20 * 5.2, 0.48
    thrust = np.tan(np.pi / 4 - np.arctan(friction) / 2) ** 2 * cover * thickness
    by_hand = weight * np.cos(dip) * friction / (weight * np.sin(dip) + thrust)
    with pytest.raises(fem.AnalysisError, match=r"would collapse .*`tension` is 0") as caught:
        run(tables)
    assert 0.75 < float(re.search(r"safety is (\d\.\d+)", str(caught.value))[1]) < by_hand + 0.02 < 0.95


def test_a_thin_slab_topples_from_an_upright_cut_that_bears_no_tension():
    """Drucker (1953): such a cut stands to a height of 2 c tan(45 + phi/2)/gamma. Here that gives a factor of 1.07."""
    soil = {"law": "elastic", "E": 3e4, "unit_weight": 18, "strength": {"cohesion": 30, "friction_angle": 28}}
    outline = [[0, -5], [25, -5], [25, 0], [15, 0], [15, 5], [0, 5]]
    tables = section({"cut": outline}, [{"name": "Check", "duration": 0, "safety": True}], soil, size=3)
    assert run(tables).summary["safety"][0]["factor"] == pytest.approx(1.07, rel=0.04)
