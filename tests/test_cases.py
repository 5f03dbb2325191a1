"""Models whose answers were computed independently; each file says how."""

import pytest
from helpers import as_box, case, misses, run

COLUMNS = [
    "terzaghi",
    "merchant_layer",
    "uh_creep_then_load",
    "uh_load_then_creep",
    "clay_surcharge",
    "dsettlement_bm3_3g",
    "lifts_elastic",
    "lifts_gunary",
    "lifts_uh",
    "drains",
    "water_table_drop",
    "wetting",
    "lifts_improved_merchant",
    "saturated_above_table",
    "sealed_by_rock",
    "pumped_aquifer",
    "rising_groundwater",
    "top_up",
    "vacuum_bm4_8a",
    "ratios_bm3_3f",
    "no_creep_bm3_15e",
    "cv_bm4_8d",
    "profile_pop",
    "wetted_from_start",
    "wetted_keeps_creep",
    "change_with_lifts",
    "rising_table_weight",
    "wetted_by_level",
    "ssc_with_cohesion",
    "drain_through_blanket",
    "collapse_self_weight",
    "collapse_then_load",
    "soak_top",
    "series_at_row",
    "ready_terzaghi",
    "xie_leo",
    "abc_bm3_2g",
    "large_strain_Cc",
    "collapse_peaks",
    "criteria_peak",
    "buoyancy_fill",
    "clay_above_table",
    "permeability_no_water",
    "abc_small_strain",
    "small_strain_time",
    "low_stress",
    "min_stress",
    "drains_overlap",
]
SECTIONS = [
    "footing_weightless",
    "footing_no_dilation",
    "slope_drained",
    "strip_cam_clay",
    "valley_merchant",
    "strip",
    "strip_shear_creep",
    "wetting_front",
    "drawdown",
    "initial_K0_box",
    "initial_K0_isotache",
    "change_initial_K0",
    "rise_uh_box",
    "side_off_upright",
]
SLOPES = [
    "undrained_strip",
    "slope_high_K0",
    "sand_slope",
    "seam_false_collapse",
    "block_no_dilation",
    "slope_steep",
    "slope_water_table",
    "slope_dam_reservoir",
    "slope_drawn_down",
    "bank_strength_with_depth",
    "slope_wet_skin",
    "least_slide_depth",
    "su_dilatancy",
    "su_ratio",
    "wet_steep_face",
    "seam_wedge",
]
MESHED = ["mesh_tight_column", "ds_bm3_10d", "mesh_deep_clay", "mesh_peat_toe", "mesh_valley_gradient"]
SEEPAGE_COLUMNS = ["rain_gardner", "rain_collapse", "rain_raises_table"]
SEEPAGE_SECTIONS = ["rain_mound", "rain_strip", "rain_vauclin", "dam_discharge", "seepage_slope", "blind_drain"]


@pytest.mark.parametrize("name", SEEPAGE_COLUMNS + SEEPAGE_SECTIONS)
def test_case_of_seepage(name):
    result = run(case(name))
    assert max(misses(name, result)) <= 1
    assert result.summary["seepage"]["water_balance"] < 1e-4
    assert result.warnings == []


@pytest.mark.parametrize("name", COLUMNS + SECTIONS + SLOPES + MESHED)
def test_case(name):
    assert max(misses(name, run(case(name)))) <= 1


@pytest.mark.parametrize("geometry", ["plane-strain", "axisymmetric"])
@pytest.mark.parametrize("name", COLUMNS + SEEPAGE_COLUMNS)
def test_column_as_a_confined_box(name, geometry):
    assert max(misses(name, run(as_box(case(name), geometry)))) <= 1
