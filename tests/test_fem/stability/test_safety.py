"""The factor of safety, against closed forms and the coupled analysis's own collapse."""

import re

import numpy as np
import pytest
import shapely
from helpers import CLAY, SOFT, box, case, final, run, section

import fem
from fem.linear.matrix import NoSolution
from fem.mesh.build import build_mesh
from fem.solver.failure import limit_state
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.terms.loads import weight_forces

CHECK = [{"name": "Check", "duration": 0, "safety": True}]
TRESCA = {
    "law": "elastic",
    "E": 1e4,
    "unit_weight": 0,
    "strength": {"cohesion": 10, "friction_angle": 0, "tension": 99},
}


def safety(tables, **changes):
    return run(tables, **changes).summary["safety"][-1]


def changed(tables, **changes):
    return fem.Model(**tables).replace({path.replace("__", "."): value for path, value in changes.items()}).to_dict()


@pytest.mark.parametrize(("friction", "Nc"), [(0, 5.1416), (20, 14.835)])
def test_it_is_an_upper_bound_whose_error_has_the_right_sign_and_size(friction, Nc):
    """The strength is 1.6 times that which Prandtl's load needs."""
    strength = {"cohesion": 16, "friction_angle": np.degrees(np.arctan(1.6 * np.tan(np.radians(friction))))}
    stages = [CHECK[0] | {"load": {"pressure": 10 * Nc, "x": [0, 2]}}]
    soil = {"law": "elastic", "E": 1e4, "unit_weight": 0, "strength": strength | {"dilatancy": friction, "tension": 99}}
    found = safety(section({"soil": box(0, 20, -10, 0)}, stages, soil, size=2))
    assert 0 < found["factor"] - 1.6 < 1.5 * found["error"] < 1.5 * 0.02 * 1.6


def test_a_narrow_footing_on_wide_ground_is_not_hidden_by_the_first_mesh():
    stages = [CHECK[0] | {"load": {"pressure": 10, "x": [40, 40.5]}}]
    assert safety(section({"soil": box(0, 100, -30, 0)}, stages, TRESCA, size=10))["factor"] == pytest.approx(
        5.14, rel=0.03
    )


def test_a_round_footing():
    """Shield (1955) gives 5.69 c under a smooth rigid disc, and a flexible one carries no more."""
    stages = [CHECK[0] | {"load": {"pressure": 30, "x": [0, 2]}}]
    found = safety(section({"soil": box(0, 10, -6, 0)}, stages, TRESCA), geometry="axisymmetric")
    assert 5.14 <= 3 * found["factor"] < 5.69


def test_only_shape_weight_water_and_strength_move_the_drained_factor():
    tables = case("slope_high_K0") | {"mesh": {"size": 2}}
    usual = safety(tables)["factor"]
    other = changed(
        tables, materials__clay__E=900, materials__clay__initial_K0=0.4, materials__clay__strength__dilatancy=0
    )
    assert safety(other, mesh={"size": 1.5})["factor"] == pytest.approx(usual, rel=1e-6)
    larger = changed(tables, materials__clay__strength__cohesion="6 MPa", materials__clay__unit_weight=1900)
    larger["regions"]["clay"]["polygon"] = (10 * np.array(tables["regions"]["clay"]["polygon"]) + [4e5, 1e3]).tolist()
    assert safety(larger, mesh={"size": 20})["factor"] == pytest.approx(usual, rel=2e-3)
    soil, whole = tables["materials"]["clay"], box(0, 30, -6, 0)
    bank, cut = [[10, 0], [30, 0], [30, 5], [20, 5]], [[0, 0], [10, 0], [20, 5], [0, 5]]
    built = section({"a": whole, "b": bank}, [CHECK[0] | {"place": "b", "lifts": 2}], soil)
    dug = section({"a": whole, "b": bank, "c": cut}, [CHECK[0] | {"remove": "c"}], soil)
    assert [safety(each)["factor"] for each in (built, dug)] == pytest.approx([usual] * 2, rel=0.01)


def test_a_slide_curves_within_a_thin_seam():
    """A block on the seam's lower face has 1.90, but one that turns on a circle within the seam has less."""
    ends, factors = np.array([[2, 2], [28.25, 10]]), []
    half, inward = np.hypot(*np.ptp(ends, axis=0)) / 2, np.array([-8, 26.25]) / np.hypot(8, 26.25)
    for radius in np.linspace(800, 3000, 45):
        centre = ends.mean(axis=0) + np.sqrt(radius**2 - half**2) * inward
        angles = np.linspace(*np.arctan2(*(ends - centre).T[::-1]), 200)
        arc = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
        if (arc[:, 1] >= 2 + (arc[:, 0] - 2) * 8 / 28 - 1e-6).all():
            block = shapely.Polygon([*arc, [10, 10]])
            factors.append(28.679 * np.ptp(angles) * radius**2 / (20 * block.area * (block.centroid.x - centre[0])))
    found = safety(case("seam_wedge"))
    assert 0.96 * min(factors) < found["factor"] < min(factors) < 1.83


def test_a_mirrored_slope_and_a_least_depth_that_its_slide_has_anyway_give_the_same_factor():
    tables = case("slope_drained") | {"mesh": {"size": 3}}
    other = changed(tables, regions__soil__polygon=[[-x, y] for x, y in tables["regions"]["soil"]["polygon"]])
    assert safety(other, stages=[CHECK[0] | {"least_slide_depth": 1}])["factor"] == pytest.approx(
        safety(tables)["factor"], rel=2e-3
    )


def strip_on(law, *stages):
    soil = law | {"unit_weight": 16, "permeability": 1e-5, "strength": {"cohesion": 5, "friction_angle": 25}}
    mesh = {"size": 0.8, "check": False, "refine": {"x": [1.4, 2.6], "y": [-0.5, 0], "size": 0.3}}
    return case("undrained_strip") | {
        "materials": {"clay": soil},
        "initial": {"load": 30},
        "mesh": mesh,
        "stages": list(stages),
    }


@pytest.mark.parametrize(
    "law", [{"law": "elastic", "E": 5000, "nu": 0.3}, CLAY | {"OCR": 1}, SOFT | {"OCR": 1}], ids=lambda law: law["law"]
)
def test_the_undrained_factor_is_that_on_the_load_at_which_the_coupled_analysis_collapses(law):
    stages = [
        {"name": "First", "duration": 1, "load": {"pressure": 40, "x": [0, 2]}, "safety": True},
        {"name": "Wait", "duration": 3000, "safety": True},
        {"name": "Second", "duration": 1, "load": {"pressure": 120, "x": [0, 2]}},
    ]
    with pytest.raises(fem.AnalysisError, match="collapses") as caught:
        run(strip_on(law, *stages))
    first, waited, last = caught.value.result.summary["safety"]
    load = 40 + 1.2 * float(re.search(r"under ([\d.]+) %", str(caught.value))[1])
    assert waited["undrained_factor"] == pytest.approx(load / 40, rel=0.1)
    assert first["factor"] == first["undrained_factor"] < waited["undrained_factor"] < waited["drained_factor"]
    assert last["factor"] <= 1.02 and f"{last['factor']:.2f}" in str(caught.value)


@pytest.mark.parametrize("scale", [0.002, 0.1, 0.5, 5])
def test_the_factor_is_in_proportion_to_the_strength_however_far_from_one(scale):
    spec = fem.Model(**case("slope_steep") | {"mesh": {"size": 3}})._spec
    domain = Domain(spec, build_mesh(spec))
    present, ground = domain.schedule.present(-1), Ground(domain)
    forces = weight_forces(domain, present, ground.unit_weights(domain.water), domain.water)
    states = (
        limit_state.LimitState(domain, present, forces, 400, k * limit_state.strengths(ground)) for k in (1, scale)
    )
    usual, found = (state.weakest(np.zeros(len(present))).factor for state in states)
    assert found == pytest.approx(max(scale * usual, 0.05), rel=2e-3)


def test_level_ground_and_ground_that_cannot_fail():
    soil = {"law": "elastic", "E": 1e4, "unit_weight": 18, "strength": {"cohesion": 0, "friction_angle": 30}}
    assert safety(section({"soil": box(0, 10, -5, 0)}, CHECK, soil))["factor"] == 10
    tables = case("seam_false_collapse")
    del tables["materials"]["rock"]["strength"]
    assert safety(tables)["factor"] == pytest.approx(1.1, rel=0.01)


@pytest.mark.parametrize(("solved", "words"), [(0, "no bound was reached"), (2, r"It is at most 1\.4\d")])
def test_a_factor_that_cannot_be_found_ends_nothing(solved, words, monkeypatch, tmp_path):
    tables = case("slope_drained") | {"mesh": {"size": 3}, "criteria": {"safety": 1.2}}
    tables["stages"][0] |= {"load": {"pressure": 1, "x": [0, 4]}}
    usual, calls, limit = (
        final(run(tables, stages=[tables["stages"][0] | {"safety": False}], criteria={}), "top"),
        [],
        limit_state.limit,
    )

    def failing(*given):
        calls.append(given)
        if len(calls) > solved:
            raise NoSolution
        return limit(*given)

    monkeypatch.setattr(limit_state, "limit", failing)
    result = fem.run(fem.Model(**tables), tmp_path)
    assert final(result, "top") == usual and (tmp_path / "report.html").exists()
    assert sum(bool(re.search(words, text)) for text in result.warnings) == 1
    assert not result.summary["accuracy"]["mesh_error"]["within_tolerance"]
    assert result.summary["criteria"][0]["verdict"] == ("pass" if solved else "too close")


def test_a_factor_below_one_is_not_passed_over_where_a_coarse_mesh_stands():
    tables = changed(case("slope_drained"), materials__soil__strength={"cohesion": 7.1, "friction_angle": 14.5})
    result = run(tables, mesh={"size": 6})
    assert result.summary["safety"][0]["factor"] == pytest.approx(0.98, abs=0.015)
    assert "would not stand" in result.warnings[0]
