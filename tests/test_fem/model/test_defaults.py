"""A model that changes no setting gets the right answer, or a refusal that names the key."""

import csv

import numpy as np
import pytest
from helpers import CLAY, ELASTIC, GUNARY, LOESS, MERCHANT, ROOT, as_box, box, case, final, run, section, value

import fem
from fem.cli import main

MODELS = ROOT / "tests" / "inputs" / "models"
PEAKED = {"stress": [50, 100, 200, 400, 800], "strain": [0.02, 0.045, 0.06, 0.05, 0.035]}


def given(name):
    return fem.load(MODELS / f"{name}.toml")


def column(soil, *stages, thickness=10, **more):
    return {
        "geometry": "column",
        "materials": {"soil": {"unit_weight": 18} | soil},
        "regions": {"soil": {"material": "soil", "y": [-thickness, 0]}},
        "stages": [{"name": f"Stage {k}", "duration": 10} | stage for k, stage in enumerate(stages)],
        "output": {"points": {"top": [0, 0]}},
    } | more


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("clay_no_permeability", r"line 5: materials\.c\.permeability: is missing.*0\.5 MPa"),
        ("clay_zero_permeability", r"materials\.c\.permeability: 0 is for rock"),
        ("tight_clay", r"materials\.c\.permeability: 0 is for rock"),
        ("drains_no_outlet", r"drains\.a\.y: these drains end at y = -2, .* saturated = false"),
        ("buried_drains", r"drains\.w\.y"),
        ("negative_strip", r"stages\[2\]\.load: takes off 30 kPa more than the surface carries at x = 2\.5"),
    ],
)
def test_an_ambiguous_model_loads_but_is_refused_by_run_and_check(name, words):
    model = given(name)
    for command in (fem.run, fem.check):
        with pytest.raises(fem.InputError, match=words):
            command(model)


@pytest.mark.parametrize(
    ("soil", "table", "refused"),
    [
        ({"law": "elastic", "Eoed": 9000}, 0, True),
        ({"law": "elastic", "Eoed": 11000}, 0, False),
        ({"law": "elastic", "Eoed": 9000}, -10, False),
        ({"law": "elastic", "Eoed": 9000, "permeability": "free"}, 0, False),
        (CLAY | {"Cc": 0.06, "Cs": 0.01, "Ca": 0}, 0, True),
        (CLAY | {"Cc": 0.06, "Cs": 0.01, "Ca": 0, "OCR": 4}, 0, False),
    ],
)
def test_only_ground_under_water_that_is_softer_than_sand_needs_a_permeability(soil, table, refused):
    model = fem.Model(**column(soil, {"load": 10}, water={"table": table}))
    if refused:
        with pytest.raises(fem.InputError, match="is that of a clay"):
            fem.check(model)
    else:
        assert fem.check(model) == []


def test_free_drainage_is_saved_and_contradicts_a_cv(tmp_path):
    tables = column(ELASTIC | {"permeability": "Free"}, {"load": 10}, water={"table": 0})
    fem.Model(**tables).save(tmp_path / "saved.toml")
    assert final(fem.run(fem.load(tmp_path / "saved.toml")), "top") == pytest.approx(0.05)
    with pytest.raises(fem.InputError, match='cv: contradicts `permeability` = "free"'):
        fem.Model(**column(ELASTIC | {"permeability": "free", "cv": 1}, {}))


@pytest.mark.parametrize(
    ("name", "words"), [("no_voids", "void ratio falls below zero"), ("cohesion_outside_strength", "under 6[34]")]
)
def test_ground_that_cannot_be_stops_the_run(name, words):
    with pytest.raises(fem.AnalysisError, match=words):
        fem.run(given(name))


@pytest.mark.parametrize("name", ["false_idle_warning", "zone_gap", "crust_above_table", "min_stress_peat"])
def test_an_ordinary_model_runs_quietly(name):
    assert [text for text in fem.run(given(name)).warnings if "no works" not in text] == []


@pytest.mark.parametrize(
    ("more", "saturated"),
    [
        ({}, True),
        ({"saturated": False}, False),
        ({"collapse": PEAKED}, False),
        ({"collapse": PEAKED, "saturated": True}, True),
    ],
)
def test_existing_ground_consolidates_with_no_table_unless_wetting_would_change_it(more, saturated):
    result = run(column(ELASTIC | {"permeability": 1e-6} | more, {"duration": 0, "load": 20}))
    assert final(result, "top") == pytest.approx(0 if saturated else 0.1, abs=1e-6)


def test_drains_and_a_drained_base_need_no_table():
    tables = case("drains")
    with_table = run(tables)
    del tables["water"]["table"]
    assert run(tables).history["settlement_m"] == pytest.approx(with_table.history["settlement_m"], rel=1e-6)


def test_later_drains_replace_earlier_ones_from_their_stage():
    close = {"y": [-10, 0], "spacing": 1, "pattern": "square", "diameter": 0.06}
    stages = {"duration": 0, "load": 30}, {"duration": 20}, {"duration": 20}
    tables = column(ELASTIC | {"permeability": 1e-9, "horizontal_permeability": 3e-5}, *stages)
    wide = close | {"spacing": 2}

    def left(time, **drains):
        return 1 - value(run(tables, drains=drains), "top", time) / 0.15

    both = left(40, wide=wide | {"stage": "Stage 2"}, close=close)
    assert both == pytest.approx(left(20, close=close) * left(20, wide=wide), rel=0.02)


def test_drains_stop_when_their_outlet_is_sealed():
    tables = column(ELASTIC | {"permeability": 1e-6}, {"duration": 0, "load": 30}, {"place": "cap"}, {"duration": 999})
    tables["materials"]["cap"] = {"law": "elastic", "Eoed": 1e6, "unit_weight": 0, "permeability": 0}
    tables["regions"]["cap"] = {"material": "cap", "y": [0, 1]}
    tables["drains"] = {"wicks": {"y": [-10, 0], "spacing": 1, "pattern": "square", "diameter": 0.06}}
    assert final(run(tables), "top") == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("initial_K0", [0.3, 1, 2])
@pytest.mark.parametrize(
    "soil",
    [CLAY | {"OCR": 3}, GUNARY, MERCHANT, CLAY | {"collapse": PEAKED}, LOESS | {"e0": 0.42}],
    ids=["isotache", "gunary", "merchant", "collapse", "uh"],
)
def test_a_box_follows_its_column_whatever_its_lateral_stress(soil, initial_K0):
    stages = {"load": -15}, {"load": 100}, {"soak": {"depth": 10}}, {"load": 200}, {"load": -250}
    tables = column(soil | {"initial_K0": initial_K0}, *stages, thickness=4, initial={"load": 20}, mesh={"size": 1})
    in_a_column = run(tables, mesh={"size": 1, "check": False}).history["settlement_m"]
    assert run(as_box(tables, "plane-strain")).history["settlement_m"] == pytest.approx(in_a_column, rel=0.01)


def test_a_cut_lets_out_the_lateral_stress_that_was_locked_in():
    """Its face must move about as that of elastic soil of the same stiffness does, and not as if it had none."""
    regions = {"base": box(0, 12, -6, -3), "side": box(4, 12, -3, 0), "pit": box(0, 4, -3, 0)}
    stages = [{"name": "Dig", "duration": 1, "remove": "pit"}]
    clay = {"law": "isotache", "CR": 0.1, "RR": 0.01, "Calpha": 0, "OCR": 8, "initial_K0": 1.5}
    elastic = {"law": "elastic", "Eoed": 130 * np.log(10) / 0.01, "initial_K0": 1.5}
    more = {"size": 1, "initial": {"load": 100}, "output": {"points": {"face": [4, -1.5]}}}
    moved = [final(run(section(regions, stages, soil, **more)), "face", "horizontal_m") for soil in (clay, elastic)]
    assert moved[0] == pytest.approx(moved[1], rel=0.25)


@pytest.mark.parametrize("geometry", ["plane-strain", "axisymmetric"])
@pytest.mark.parametrize(
    "soil", [LOESS | {"e0": 0.41, "wetted": "wet"}, CLAY | {"collapse": PEAKED}], ids=["gap", "collapse"]
)
def test_a_table_that_rises_through_a_box_gives_what_it_does_in_a_column(soil, geometry):
    tables = column(soil, {"duration": 1000, "water_table": -4}, water={"table": -12}, thickness=12)
    tables["materials"]["wet"] = LOESS | {"e0": 0.41, "Cc": 0.1, "Ca": 0.003, "unit_weight": 19}
    tables["output"]["times"] = [330, 610]
    in_a_box = run(as_box(tables | {"mesh": {"size": 1.3}}, geometry))
    assert in_a_box.history["settlement_m"] == pytest.approx(run(tables).history["settlement_m"], rel=0.02)


@pytest.mark.parametrize("modulus", [2e4, 1e6])
@pytest.mark.parametrize(
    ("before", "after", "strain"), [(600, 0, 0.0425), (100, 500, 0.06), (600, -400, 0.0425), (300, 100, 0.055)]
)
def test_collapse_passes_its_peak_and_gives_nothing_back(before, after, strain, modulus):
    soil = {"law": "elastic", "Eoed": modulus, "unit_weight": 0, "collapse": PEAKED}
    tables = column(
        soil, {"soak": {"depth": 1}}, {"load": after}, thickness=1, initial={"load": before}, mesh={"size": 0.5}
    )
    for each in (tables, as_box(tables, "plane-strain")):
        assert final(run(each), "top") == pytest.approx(strain + after / modulus, rel=2e-3)


@pytest.mark.parametrize("corner", [[10.01, 0], [9.99, 0], [10.3, 0]])
def test_a_side_that_is_almost_upright_is_on_rollers(corner):
    stages = [{"name": "Load", "duration": 1, "load": 50}, {"name": "Wait", "duration": 1}]
    result = run(section({"soil": [[0, -10], [10, -10], corner, [0, 0]]}, stages), output={"points": {"top": [9.9, 0]}})
    assert final(result, "top") == pytest.approx(0.25, rel=1e-6)
    assert result.warnings == []


def test_a_side_with_a_slight_ledge_is_refused_until_its_support_is_stated():
    tables = section({"a": box(0, 20, -10, -5), "b": box(0, 19.98, -5, 0)}, [{"name": "Wait", "duration": 1}])
    with pytest.raises(fem.InputError, match=r"regions\.b: its upright face at x = 19\.98 just misses"):
        run(tables)
    assert run(tables, boundaries={"top": "free"}).summary["status"] == "complete"


def test_heave_is_judged_by_run_forecast_and_plan():
    model = given("heave_forecast")
    assert fem.run(model).summary["criteria"][0]["verdict"] == "fail"
    summary = fem.forecast(model, samples=8, limit="50 mm", workers=1).summary
    assert summary["surface_after_construction"]["passes_limit"]["probability"] == 1
    assert summary["points"]["top"]["passes_limit"]["probability"] == 1
    planned = fem.run(model.replace({"stages.Dig.duration": fem.plan(model, workers=1).value}))
    assert planned.summary["surface_after_construction"]["largest_settlement_m"] == pytest.approx(-0.05, rel=0.01)


def test_ground_that_sinks_and_recovers_is_judged_at_its_lowest():
    tables = case("criteria_peak") | {"uncertainty": {"c": {"Eoed": {"distribution": "lognormal", "cov": 0.1}}}}
    tables["plan"] = {"vary": "materials.c.Eoed", "between": [2000, 20000], "limit": 0.05}
    tables["output"]["times"] = []
    model = fem.Model(**tables)
    result = fem.run(model)
    assert 5025 < result.summary["ready_day"] < 5400
    assert "Greatest movement on the way: 184 mm down" in str(result)
    surface = fem.forecast(model, samples=8, limit=0.05, workers=1).summary["surface_after_construction"]
    assert surface["largest_settlement_m"]["mean"] == pytest.approx(0.184, rel=0.03)
    assert fem.plan(model, workers=1).value == pytest.approx(2000 * 0.18394 / 0.05, rel=0.01)


def test_the_rate_after_construction_does_not_depend_on_the_next_stage():
    rates = []
    for wait in (0.1, 10, 3000):
        result = fem.run(given("rate").replace({"stages.Wait.duration": wait, "output": {"times": [487 + 30]}}))
        rates.append(result.summary["criteria"][0]["value"])
    assert rates == pytest.approx([value(result, "top", 517) / 30] * 3, rel=0.01)


def test_draws_beyond_the_tested_states_are_refused():
    with pytest.raises(fem.InputError, match=r"uncertainty\.f\.compaction: 31% of its draws .* 0\.8 to 1"):
        fem.forecast(given("series_trimmed"), samples=128)


def test_the_results_say_at_what_level_the_road_ends(tmp_path, capsys):
    assert main(["run", str(MODELS / "level.toml"), "--out", str(tmp_path)]) == 0
    assert "y = 2.94 m, which is 2.06 m below its drawn level" in capsys.readouterr().out
    assert "below its drawn level" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with (tmp_path / "history.csv").open() as file:
        assert float(list(csv.DictReader(file))[-1]["level_m"]) == pytest.approx(2.945, abs=0.01)


def test_a_surface_that_is_topped_up_ends_at_its_drawn_level():
    points = run(case("top_up"), output={"points": {"ground": [0, 0], "top": [0, 4]}}).summary["points"]
    assert [point["level_m"] for point in points.values()] == pytest.approx([-1, 4], abs=2e-3)


def test_ripples_ahead_of_a_rising_table_do_not_grow_on_a_fine_mesh():
    result = run(case("rise_uh_box"), mesh={"size": 1, "check": False})
    assert final(result, "top") == pytest.approx(0.7699, rel=0.005)


def test_the_skin_of_peat_that_starts_under_no_stress_does_not_seal_it():
    """It must get as far towards its drained settlement as it does with a floor under its stress."""
    peat = {"law": "isotache", "Cc": 2.5, "Cs": 0.25, "Ca": 0.12, "e0": 5, "OCR": 1.5, "unit_weight": 11}
    peat |= {"permeability": "5e-8 m/s", "Ck": 1.25}
    tables = column(peat, {"duration": 100, "load": 30}, {"duration": "30 year"}, thickness=4, water={"table": 0})

    def degree_of_consolidation(soil):
        drained = soil | {"permeability": "1e-2 m/s"}
        return final(run(tables, materials={"soil": soil}), "top") / final(
            run(tables, materials={"soil": drained}), "top"
        )

    assert degree_of_consolidation(peat | {"min_stress": 1}) < degree_of_consolidation(peat) < 1
