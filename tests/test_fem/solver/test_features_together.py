"""Features in pairs, against closed forms."""

import numpy as np
import pytest
from helpers import CLAY, ELASTIC, LOESS, MERCHANT, ROOT, SHEAR, SOFT, as_box, box, case, final, run, section, value

import fem

MODELS = ROOT / "tests" / "inputs" / "models"
FREE = ELASTIC | {"permeability": "free"}


def given(name):
    return fem.load(MODELS / f"{name}.toml").to_dict()


def layer(soils, stages, **more):
    """10 m of the first material, with its top at y = 0."""
    return {
        "geometry": "column",
        "materials": {name: {"unit_weight": 18} | soil for name, soil in soils.items()},
        "regions": {"ground": {"material": next(iter(soils)), "y": [-10, 0]}},
        "stages": [{"name": f"S{k}"} | stage for k, stage in enumerate(stages)],
    } | more


def test_loaded_ground_that_is_wetted_joins_the_wet_creep_curve_at_the_loads_age():
    dry, wet = MERCHANT | {"E0": 2e4, "E1": 2e4, "eta1": 4e6}, MERCHANT | {"E0": 1e4, "E1": 5e3, "eta1": 4e6}
    stages = [{"duration": 500}, {"duration": 0, "load": 50}, {"duration": 100}]
    stages += [{"duration": 0, "change": {"ground": "wet"}}, {"duration": 700}]
    tables = layer({"dry": dry, "wet": wet}, stages)
    own_weight = 18 * 10**2 / 2 * (1 / 1e4 + 1 / 5e3 - 2 / 2e4)
    expected = own_weight + 500 * (1 / 1e4 + (1 - np.exp(-800 * 5e3 / 4e6)) / 5e3)
    for each in (tables, as_box(tables | {"mesh": {"size": 2}}, "plane-strain")):
        assert final(run(each), "top") == pytest.approx(expected, rel=2e-3)


def test_soil_that_is_loaded_while_it_changes_is_old_and_new_soil_in_series():
    soils = {"dry": ELASTIC | {"Eoed": 2e4, "unit_weight": 0}, "wet": ELASTIC | {"Eoed": 5e3, "unit_weight": 0}}
    result = run(layer(soils, [{"duration": 10, "load": 100, "change": {"ground": "wet"}}], output={"times": [4]}))
    assert result.history["settlement_m"] == pytest.approx([400 * (0.6 / 2e4 + 0.4 / 5e3), 1000 / 5e3], rel=1e-6)


def test_an_elastic_valley_that_is_wetted_ends_as_if_it_had_always_been_wet():
    stages = [{"name": "Fill", "duration": 0, "place": "fill"}, {"name": "Load", "duration": 1, "load": 200}]
    tables = section({"fill": [[-5, 0], [5, 0], [25, 20], [-25, 20]]}, stages, size=7)
    wet = {"law": "elastic", "E": 8e3, "nu": 0.4, "unit_weight": 0}
    tables["materials"] = {"soil": {"law": "elastic", "E": 3e4, "nu": 0.3, "unit_weight": 0}, "wet": wet}
    always = final(run(tables, materials={"soil": wet}), "top")
    stages.append({"name": "Rain", "duration": 1, "change": {"fill": "wet"}})
    assert final(run(tables), "top") == pytest.approx(always, rel=1e-4)


@pytest.mark.parametrize("soil", [MERCHANT, SHEAR, CLAY, SOFT], ids=lambda soil: soil["law"])
def test_ground_that_was_loaded_and_unloaded_changes_to_itself_with_no_effect(soil):
    stages = [{"duration": 20, "load": 80}, {"duration": 300}, {"duration": 5, "load": -80}, {"duration": 30}]
    tables = layer({"soil": soil, "twin": soil}, [*stages, {"duration": 2000, "load": 30}], mesh={"size": 1})
    plain = run(tables).history["settlement_m"]
    tables["stages"][3]["change"] = {"ground": "twin"}
    assert run(tables).history["settlement_m"] == pytest.approx(plain, rel=1e-6)


def test_the_rebound_of_unloaded_ground_goes_on_when_it_changes_to_the_same_soil_in_another_law():
    same = {
        "law": "modified-burgers",
        "Em": 3000,
        "eta_m": 1e15,
        "Ek1": 4000,
        "eta_k1": 2e6,
        "Ek2": 1e10,
        "eta_k2": 1e10,
    }
    stages = [{"duration": 0, "load": 50}, {"duration": 1000}, {"duration": 0, "load": -50}, {"duration": 1}]
    changed = [*stages[:3], {"duration": 1, "change": {"ground": "same"}}]
    found = [run(layer({"soil": MERCHANT, "same": same}, [*each, {"duration": 499}])) for each in (stages, changed)]
    assert [final(result, "top") for result in found] == pytest.approx([0.125 * (1 - np.exp(-2)) / np.e] * 2, rel=0.01)


def test_soft_soil_creep_keeps_its_lateral_stress_and_attraction_when_it_changes_to_itself():
    soil = SOFT | {"initial_K0": 1.1, "strength": {"cohesion": 8, "friction_angle": 28}}
    stages = [
        [{"duration": 10} | change, {"duration": 100, "load": 40}] for change in ({}, {"change": {"ground": "b"}})
    ]
    found = [final(run(as_box(layer({"a": soil, "b": soil}, each), "plane-strain")), "top") for each in stages]
    assert found[1] == pytest.approx(found[0], rel=2e-3)


def test_strength_falls_with_the_share_wetted():
    stages = [{"name": "Rain", "duration": 10, "change": {"bank": "wet"}}]
    tables = section({"bank": box(0, 4, 0, 3)}, stages, size=1.5, boundaries={"right": "free"})
    dry = ELASTIC | {"Eoed": 2e4, "unit_weight": 20, "strength": {"cohesion": 30, "friction_angle": 0, "tension": 99}}
    wet = dry | {"strength": dry["strength"] | {"cohesion": 6}}
    with pytest.raises(fem.AnalysisError, match="collapses") as failure:
        run(tables, materials={"soil": dry, "wet": wet})
    cohesion = 30 - 2.4 * failure.value.result.summary["end_time_d"]
    assert cohesion == pytest.approx(20 * 3 / 3.78, rel=0.25)  # a vertical cut stands to about 3.78 c/gamma


def test_soil_has_its_saturated_weight_only_while_it_is_under_water():
    soil = {"soil": FREE | {"unit_weight": 16, "saturated_unit_weight": 20}}
    stages = [{"duration": 10, "water_table": -1}, {"duration": 10, "water_table": -8}]
    tables = layer(soil, stages, water={"table": -5, "unit_weight": 10, "buoyancy": False}, output={"times": [5]})
    expected = [-6 * (height**2 - 5**2) / 2 / 2000 for height in (7, 9, 2)]
    for each in (tables, as_box(tables, "axisymmetric")):
        result = run(each)
        assert result.history["settlement_m"] == pytest.approx(expected, rel=2e-3)
        accuracy = result.summary["accuracy"]
        assert accuracy["vertical_reaction_kn"] == pytest.approx(accuracy["weight_and_load_kn"], rel=1e-6)
    assert fem.summation(fem.Model(**tables)).secant["whole column"] == pytest.approx(expected[-1], rel=2e-3)


def test_fill_that_sinks_below_the_table_takes_up_water():
    tables = layer({"clay": FREE | {"Eoed": 500}}, [{"duration": 1, "place": "fill"}])
    tables["materials"]["fill"] = ELASTIC | {"Eoed": 1e8, "unit_weight": 16, "saturated_unit_weight": 20}
    tables["regions"]["fill"] = {"material": "fill", "y": [0, 4]}
    result = run(tables, water={"table": 0, "unit_weight": 10, "buoyancy": True}, output={"points": {"top": [0, 0]}})
    assert final(result, "top") == pytest.approx(64 / (50 + 6), rel=1e-3)  # s = 10 (64 - 6 s)/500


def test_a_forecast_keeps_the_water_that_soil_takes_up_as_its_weight_varies():
    soil = {"soil": FREE | {"unit_weight": 19.9, "saturated_unit_weight": 20}}
    tables = layer(
        soil, [{"duration": 1, "water_table": -10}], water={"table": 0, "unit_weight": 10, "buoyancy": False}
    )
    tables["uncertainty"] = {"soil": {"unit_weight": {"distribution": "normal", "cov": 0.05}}}
    found = fem.forecast(fem.Model(**tables), samples=16)
    assert found.parameters["soil.unit_weight"].max() > 20.5
    assert found.bands["mean_m"][-1] == pytest.approx(9.9 * 50 / 2000, rel=1e-3) and found.bands["sd_m"][-1] < 1e-6


def test_slow_clay_that_the_table_leaves_keeps_its_water_for_a_time():
    stages = [{"duration": 1, "water_table": -10}, {"duration": 1e6}]
    tables = layer({"clay": ELASTIC | {"cv": 0.002}}, stages, water={"table": 0, "unit_weight": 10})
    result = run(tables, output={"points": {"top": [0, 0], "middle": [0, -5]}})
    assert value(result, "middle", 1, "excess_pore_kpa") == pytest.approx(50, rel=1e-3)
    assert value(result, "top", 1) < 1e-3 and final(result, "top") == pytest.approx(10 * 50 / 2000, rel=1e-3)


def hansbo(depths, path, ch=1e-3 * 2000 / 10):
    """The degree of consolidation after five days, averaged over these distances from an outlet."""
    n = 1.5 * np.sqrt(4 / np.pi) / 0.06
    mu = n**2 / (n**2 - 1) * np.log(n) - (3 * n**2 - 1) / (4 * n**2) + np.pi * depths * (2 * path - depths) * 1e-2
    return np.mean(1 - np.exp(-8 * ch * 5 / (0.06 * n) ** 2 / mu))


def test_well_resistance_counts_from_every_outlet_and_through_stacked_zones():
    tables, depths = case("drain_through_blanket"), (np.arange(600) + 0.5) / 600
    tables["materials"]["clay"]["permeability"] = 1e-8
    wicks = tables["drains"]["wicks"]
    stacked = {"deep": wicks | {"y": [-40, -5]}, "high": wicks | {"y": [-5, 20]}}
    assert final(run(tables, drains=stacked), "top") == pytest.approx(0.3 * hansbo(12 * depths, 12), rel=5e-3)
    tables["water"]["drained"] = ["top", "bottom"]
    assert final(run(tables), "top") == pytest.approx(0.3 * hansbo(6 * depths, 6), rel=5e-3)


def test_ch_is_the_horizontal_permeability_of_soil_given_by_cv():
    tables = case("drain_through_blanket")
    clay = ELASTIC | {"unit_weight": 18, "cv": 1e-5 * 200, "ch": "73.05 m2/year"}
    by_ch = run(tables, materials=tables["materials"] | {"clay": clay})
    assert final(by_ch, "top") == pytest.approx(final(run(tables), "top"), rel=1e-6)


def test_a_law_in_void_ratio_gives_its_own_curve_at_large_strain_beside_one_in_natural_strain():
    tables = case("large_strain_Cc")
    tables["materials"] |= {"fill": LOESS | {"unit_weight": 0}, "mud": ELASTIC | {"Eoed": 200, "unit_weight": 0}}
    tables["regions"]["mud"] = {"material": "mud", "y": [-6, -4]}
    assert final(run(tables), "top") == pytest.approx(2 + 2 * (1 - np.exp(-90 / 200)), rel=1e-3)


@pytest.mark.parametrize("soil", [CLAY | {"Ca": 0}, SOFT | {"mu_star": 0}], ids=lambda soil: soil["law"])
def test_high_lateral_stress_does_not_make_normally_consolidated_ground_yield(soil):
    tables = layer({"clay": soil | {"OCR": 1, "initial_K0": 1.2}}, [{"duration": 100}], mesh={"size": 2})
    for each in (tables, as_box(tables, "plane-strain")):
        assert abs(final(run(each), "top")) < 1e-5


def test_a_cohesion_by_level_sets_the_attraction_at_each_level():
    tables = given("cohesion_by_level")
    soil = tables["materials"]["c"]
    longer = soil["strength"] | {"cohesion": {"y": [0, -2, -10], "value": [25, 2, 2]}}
    attraction = {"y": [0, -2], "value": np.array([25, 2]) / np.tan(np.radians(25))}
    found = [
        final(run(tables, materials={"c": soil | more}), "top")
        for more in ({"strength": longer}, {"attraction": attraction})
    ]
    assert found == pytest.approx([final(run(tables), "top")] * 2, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "words", "mend"),
    [
        ("rise_overstated", "rises 6 m", {"stages.Rise.water_table": 1.5}),
        ("cv_bare_si", 'a cv of 1.157e-07 m2/d, tighter than clay. Did you mean "', {"materials.clay.cv": 0.01}),
    ],
)
def test_a_likely_slip_is_named_by_check_until_it_is_mended(name, words, mend):
    model = fem.load(MODELS / f"{name}.toml")
    assert [words in warning for warning in fem.check(model)] == [True]
    assert fem.check(model.replace(mend)) == []


def test_a_thin_liner_a_shallow_crust_and_stacked_drains_get_no_warning():
    lined = layer({"soil": FREE, "liner": ELASTIC | {"permeability": 0}}, [{"duration": 1}], water={"table": 1})
    lined["regions"]["liner"] = {"material": "liner", "y": [0, 0.6]}
    for tables in (lined, given("crust_above_table") | {"water": {"table": -1}}, given("stacked_drains")):
        assert fem.check(fem.Model(**tables)) == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, r"line 15: materials\.w\.cv: .*the `law` 'gunary' has none"),
        ({"materials.d.ch": 1}, "ch: needs `cv`"),
        ({"materials.w.horizontal_permeability": 1}, "cv: .*`horizontal_permeability` cannot .* give `ch`"),
        ({"materials.d.saturated_unit_weight": 9}, "saturated_unit_weight: cannot be below `unit_weight` = 19"),
    ],
)
def test_keys_that_cannot_work_together_are_refused_by_check(change, message):
    with pytest.raises(fem.InputError, match=message):
        fem.check(fem.load(MODELS / "late_refusal.toml").replace(change))


def test_a_wet_material_that_the_water_never_reaches_is_not_refused():
    assert fem.check(fem.load(MODELS / "late_refusal.toml").replace({"stages.Rise.water_table": -1})) == []


def test_points_on_the_wall_of_a_pit_stay_and_are_the_same_mirrored():
    tables = given("crest_point_lost")
    plain = run(tables).history
    for region in tables["regions"].values():
        region["x"] = sorted(-x for x in region["x"])
    mirrored = run(tables, output={"points": {k: [-x, y] for k, (x, y) in tables["output"]["points"].items()}}).history
    assert plain["point"].tolist() == ["crest", "wall", "toe"]
    assert plain["settlement_m"] == pytest.approx(mirrored["settlement_m"], rel=1e-6)
    assert plain["settlement_m"][:2] == pytest.approx([-0.0059, -0.0061], rel=0.03)


def test_a_place_in_survey_coordinates_is_given_to_a_tenth_of_a_metre(tmp_path):
    x, y = fem.run(fem.load(MODELS / "survey_coordinates.toml"), tmp_path).summary["safety"][0]["place_m"]
    assert f"sliding near ({round(x, 1):.9g}, {round(y, 1):.9g})" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )


def test_a_result_does_not_hand_out_the_fields_of_a_later_run(tmp_path, monkeypatch):
    monkeypatch.setattr("fem.results.files.run_files.draw_files", lambda _: {})
    model = fem.Model(**case("wetted_from_start"))
    first = fem.run(model, tmp_path / "out", report=False)
    fem.run(model, tmp_path / "out", report=False)
    assert first.to_pyvista()["settlement_m"].max() == pytest.approx(0.2)
    fem.run(model.replace({"stages.Load.load": 50}), tmp_path / "out", report=False)
    for use in (first.to_pyvista, lambda: first.save(tmp_path / "copy")):
        with pytest.raises(fem.InputError, match="another run has written there since"):
            use()
