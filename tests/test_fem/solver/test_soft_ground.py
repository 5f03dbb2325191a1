"""Large strain, laws in strain, cv, and parameters by level."""

import numpy as np
import pytest
from helpers import ABC, CLAY, EXAMPLES, case, final, run, terzaghi, value
from scipy.optimize import brentq

import fem
import materials


def test_large_strain_tends_to_small_strain_under_a_small_load():
    tables = case("terzaghi")
    tables["stages"][0]["load"] = 0.5
    assert run(tables, large_strain=True).history["settlement_m"] == pytest.approx(
        run(tables).history["settlement_m"], rel=1e-3
    )


def test_it_survives_70_per_cent_compression_and_keeps_its_solids_and_water():
    tables = case("xie_leo")
    tables["materials"]["clay"] |= {"Eoed": 100, "void_ratio": 5}
    tables["stages"][0]["load"] = 125
    tables["stages"][1]["duration"] = 3e7
    result = run(tables)
    assert final(result, "top") == pytest.approx(10 * (1 - np.exp(-1.25)), rel=1e-4)
    assert final(result, "base", "effective_stress_kpa") == pytest.approx(10 + 125 + 44, rel=1e-4)
    assert result.summary["accuracy"]["water_balance_error"] < 1e-4 and result.warnings == []


def test_drains_at_large_strain_follow_barron_in_natural_strain():
    """Each unit of present volume drains at 8 k p/(gamma_w mu De^2), and that is the rate of natural strain."""
    tables = case("xie_leo") | {"water": {"table": 1, "drained": []}, "mesh": {"size": 5}}
    tables["materials"]["clay"] = {"law": "elastic", "Eoed": 100, "unit_weight": 14, "permeability": 1e-3}
    tables["drains"] = {"w": {"y": [-10, 0], "spacing": 0.75 * np.sqrt(np.pi), "pattern": "square", "diameter": 0.1}}
    tables["output"]["times"] = [50]
    mu = 225 / 224 * np.log(15) - (3 * 225 - 1) / 900
    natural = 1 - np.exp(-8 * 1e-3 * 100 / 9.81 * 50 / mu / 1.5**2)
    assert value(run(tables), "top", 50) == pytest.approx(10 * (1 - np.exp(-natural)), rel=2e-3)


def test_lifts_sink_below_the_table_and_are_topped_up_at_large_strain():
    tables = case("top_up") | {"large_strain": True, "water": {"table": 0, "unit_weight": 10}}
    tables["materials"]["clay"] |= {"Eoed": 250, "permeability": "free"}
    sunk = brentq(lambda s: s - 10 * (1 - np.exp(-(80 + 10 * s) / 250)), 0, 10)
    assert final(run(tables), "ground") == pytest.approx(sunk, rel=2e-3)


def test_the_hand_methods_refuse_large_strain():
    with pytest.raises(fem.InputError, match="hand methods do not cover large_strain"):
        fem.summation(fem.Model(**case("xie_leo")))


@pytest.mark.parametrize(
    ("a", "b", "c"), [(0.02, 0.1, 0), (0.05, 0.05, 0.01), (0.02, 0.03, 0.05), (0.02, 0.1, 1e-5), (0.05, 0.05, 0)]
)
def test_no_creep_equal_slopes_and_strong_creep_follow_the_closed_form(a, b, c):
    ratios = dict(zip(("RR", "CR", "Calpha"), np.log(10) * np.array([a, b, c]), strict=True))
    times, line = np.array([0.01, 1, 1000]), (b - a) * np.log(100 / 30)
    creep = c * np.logaddexp(0, np.log(times) + line / c) if c else line
    for law in (materials.Material("isotache", **ratios, POP=10), materials.Material("abc", a=a, b=b, c=c, POP=10)):
        strain = materials.oedometer(law, times, 100, initial_stress=20).strain
        assert strain == pytest.approx(a * np.log(5) + creep, rel=1e-4)


def test_abc_is_fitted_to_strain_as_a_laboratory_gives_it():
    soil = materials.Material("abc", a=0.02, b=0.2, c=0.01, POP=15)
    loads, clock = [20, 40, 80, 160, 40], np.geomspace(1e-3, 1, 8)
    times = np.concatenate([k + clock for k in range(5)])
    history = [(k + end, load) for k, load in enumerate(loads) for end in (0, 1)]
    strain = 1 - np.exp(-materials.oedometer(soil, times - 1e-12, history, initial_stress=10).strain)
    found = materials.fit(materials.LabTest(times, np.repeat(loads, 8), strain, initial_stress=10), "abc")
    assert found.values == pytest.approx({"a": 0.02, "b": 0.2, "c": 0.01, "preconsolidation": 25}, rel=0.01)


def test_cv_of_a_linear_law_gives_terzaghis_curve():
    tables = case("terzaghi")
    tables["materials"]["soil"] = {"law": "elastic", "Eoed": 2000, "unit_weight": 18, "cv": "40 m2/year"}
    assert value(run(tables), "top", 250) == pytest.approx(0.5 * terzaghi(0, 40 / 365.25 * 2.5)[1], rel=2e-3)


@pytest.mark.parametrize(
    ("key", "values", "soil"),
    [
        ("OCR", [1.2, 2.5], CLAY),
        ("e0", [1.0, 2.2], CLAY | {"Ck": 0.7}),
        ("unit_weight", [19, 14], CLAY),
        ("permeability", [1e-4, 1e-3], CLAY),
        ("b", [0.06, 0.14], ABC),
        ("E1", [9000, 2000], {"law": "merchant", "E0": 3000, "eta1": 2e6}),
    ],
)
def test_a_profile_is_the_limit_of_thin_layers(key, values, soil):
    soil = {"unit_weight": 16, "permeability": 5e-4} | soil
    tables = case("profile_pop") | {"mesh": {"size": 0.25, "check": False}}
    result = run(tables, materials={"clay": soil | {key: {"y": [-10, 0], "value": values}}})
    middles = np.arange(40) / 4 - 9.875
    layers = {str(k): soil | {key: float(np.interp(y, [-10, 0], values))} for k, y in enumerate(middles)}
    regions = {str(k): {"material": str(k), "y": [y - 0.125, y + 0.125]} for k, y in enumerate(middles)}
    assert final(result, "top") == pytest.approx(final(run(tables, materials=layers, regions=regions), "top"), rel=3e-3)


def test_a_plug_in_takes_a_profile_too():
    (name,) = materials.load_plugin(EXAMPLES / "yin_creep.py")
    law = materials.plugins.find_law(name)
    given = {key: float(np.sqrt(np.prod(item.typical))) for key, item in law.parameters.items() if item.typical}
    soil, key = given | {"law": name, "unit_weight": 16}, next(iter(given))
    flat = soil | {key: {"y": [-10, 0], "value": [soil[key]] * 2}}
    results = [run(case("profile_pop"), materials={"clay": each}) for each in (soil, flat)]
    assert final(results[0], "top") == pytest.approx(final(results[1], "top"), rel=1e-9)


def test_cohesion_by_level_gives_the_factor_of_safety_of_thin_layers():
    tables = case("slope_drained") | {"mesh": {"size": 1, "check": False}}
    soil, width = tables["materials"]["soil"], lambda y: 32 - 2 * y
    given = [{"cohesion": {"y": [0, 10], "value": [50, 20]}}, *({"cohesion": 48.5 - 3 * y} for y in range(10))]
    graded, *layers = (soil | {"strength": part | {"friction_angle": 0}} for part in given)
    regions = {
        str(y): {"material": str(y), "polygon": [[0, y], [width(y), y], [width(y + 1), y + 1], [0, y + 1]]}
        for y in range(10)
    }
    results = (
        run(tables, materials={"soil": graded}),
        run(tables, materials={str(y): each for y, each in enumerate(layers)}, regions=regions),
    )
    assert results[0].summary["safety"][0]["factor"] == pytest.approx(
        results[1].summary["safety"][0]["factor"], rel=0.02
    )


def test_a_forecast_scales_a_whole_profile_by_one_factor():
    tables = case("profile_pop") | {"uncertainty": {"clay": {"POP": {"distribution": "normal", "cov": 0.2}}}}
    found = fem.forecast(fem.Model(**tables), samples=2)
    ends = []
    for mean in found.parameters["clay.POP"]:
        tables["materials"]["clay"]["POP"]["value"] = [60 * mean / 35, 10 * mean / 35]
        ends.append(final(run(tables), "top"))
    assert np.mean(ends) == pytest.approx(found.summary["points"]["top"]["settlement_m"]["mean"], rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"CR": 0.2}, "CR: give exactly one of Cc and CR"),
        ({"OCR": 2}, "exactly one of OCR and POP"),
        ({"POP": {"y": [0, -10], "value": [60, -1]}}, r"POP: at y = -10, must be at least 0"),
        ({"POP": {"y": [0, -10], "value": [60]}}, "POP: has 1 values for 2 levels"),
        ({"Cs": {"y": [0, -10], "value": [0.06, 0.7]}}, "Cs: at y = -10, must be below Cc"),
        ({"unit_weight": {"x": [0], "value": [16]}}, "unit_weight: by level, write it as"),
    ],
)
def test_a_quantity_given_twice_or_a_bad_profile_is_refused(change, message):
    tables = case("profile_pop")
    tables["materials"]["clay"] |= change
    with pytest.raises(fem.InputError, match=message):
        fem.Model(**tables)
