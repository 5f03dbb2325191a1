"""Fits to seeded synthetic tests."""

import csv
import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    AMN,
    CLAY,
    ELASTIC,
    EXAMPLES,
    GUNARY,
    HU,
    LOESS,
    MERCHANT_TABLE,
    POWER,
    ROOT,
    RQL,
    SHEAR,
    case,
    run,
    terzaghi,
)
from synthetic import CLOCK, synthetic

import fem
import materials
from fem.cli import main
from fem.studies.fitting.specimen import Saturated, SaturatedWithCk, Sliced
from materials import InputError, LabTest, Material
from materials.lab.ranking import rank
from materials.plugins import all_laws

INPUTS = ROOT / "tests" / "inputs" / "fits"
MERCHANT = {"law": "merchant", "E0": 2e4, "E1": 6e4, "eta1": 3e3}
BURGERS = {"law": "burgers", "Em": 2e4, "eta_m": 8e5, "Ek": 6e4, "eta_k": 300}
MB = {"law": "modified-burgers", "Em": 2e4, "eta_m": 8e5, "Ek1": 6e4, "eta_k1": 60, "Ek2": 1e5, "eta_k2": 1e4}
ISOTACHE = {"law": "isotache", "Cc": 0.3, "Cs": 0.03, "Ca": 0.012, "e0": 1.2, "preconsolidation": 151}
SOILS = [ELASTIC | {"Eoed": 2e4}, MERCHANT, BURGERS, MB, HU, RQL, AMN, GUNARY, POWER, LOESS, ISOTACHE]


def assert_recovers(found, soil, truth):
    assert np.abs(found.fitted_strain - truth).max() < 0.01 * truth.max()
    true = Material(**soil).to_dict()
    if found.values.get("eta_k1", 0) / found.values.get("Ek1", 1) > 0.01:  # the two Kelvin units are interchangeable
        true |= {"Ek1": true["Ek2"], "Ek2": true["Ek1"], "eta_k1": true["eta_k2"], "eta_k2": true["eta_k1"]}
    for name, value in found.values.items():
        off = abs(np.log(value / true[name]) * value if value * true[name] > 0 else value - true[name])
        assert off < 3.5 * found.standard_errors[name], name


@pytest.mark.parametrize("soil", SOILS, ids=lambda soil: Material(**soil).law)
def test_each_law_gives_back_its_curve_and_parameters(soil):
    test, truth = synthetic(soil)
    assert_recovers(materials.fit(test, Material(**soil).law), soil, truth)


def test_standard_errors_are_the_scatter_of_repeated_fits():
    fits = [materials.fit(synthetic(MERCHANT, (100,), seed=seed)[0], "merchant") for seed in range(12)]
    scores = [(fit.values[name] - MERCHANT[name]) / fit.standard_errors[name] for fit in fits for name in fit.values]
    assert 0.65 < np.std(scores) < 1.4


def test_outliers_and_crowded_late_readings_do_not_pull_the_fit():
    clock = np.union1d(CLOCK, np.linspace(1, 3, 600))
    test, truth = synthetic(MERCHANT, (100, 200), clock)
    test.strain[[3, 11, 640]] *= [1.5, 0.3, 2]
    assert_recovers(materials.fit(test, "merchant"), MERCHANT, truth)


@pytest.mark.parametrize("drained", [True, False])
def test_triaxial_creep(drained):
    soil = {key: value for key, value in SHEAR.items() if key != "K_H"} | {"eta_K": 500}
    test, truth = synthetic(soil, (30, 60), cell_pressure=100, drained=drained)
    assert_recovers(materials.fit(test, "merchant-shear"), soil, truth)


def test_a_plug_in_needs_no_ranges_or_guess(tmp_path):
    (tmp_path / "law.py").write_text(
        "from materials import *\n"
        "class Mine(ChainLaw):\n    name = 'bare'\n    E = Parameter('kPa', above=0)\n    tau = "
        "Parameter('d', above=0)\n"
        "    def parts(self, stress):\n        return [Spring(self.E), Kelvin(self.E, self.E * self.tau)]\n"
    )
    materials.load_plugin(tmp_path / "law.py")
    soil = {"law": "bare", "E": 3e4, "tau": 0.05}
    test, truth = synthetic(soil)
    assert_recovers(materials.fit(test, "bare"), soil, truth)


def test_a_parameter_that_the_data_cannot_show_is_named():
    found = materials.fit(synthetic(MERCHANT)[0], "burgers")
    assert [warning for warning in found.warnings if "do not determine eta_m" in warning]
    assert not materials.fit(synthetic(MERCHANT)[0], "merchant").warnings


def test_chens_method_undoes_superposition_better_than_adding_increments():
    test, _ = synthetic(AMN | {"n": 1}, (100, 200, 300), noise=0)
    exact = materials.oedometer(Material(**AMN | {"n": 1}), CLOCK, 300).strain
    chen, added = (materials.separate_loads(test, method).strains[-1] for method in ("chen", "boltzmann"))
    assert chen == pytest.approx(exact, rel=3e-3)  # a power law is not quite straight in log time
    assert added == pytest.approx(exact, rel=0.03) and added[-1] > 1.01 * exact[-1]


def test_a_fit_by_level_gives_the_table():
    table = MERCHANT_TABLE | {"eta1": 500}
    found = materials.fit(synthetic(table, (20, 100, 400), noise=1e-5)[0], "merchant", by_level=True).material.to_dict()
    assert (found["stress"], found["tested_stress"], found["tested_time"]) == (
        [20, 100, 400],
        [20, 400],
        pytest.approx(3),
    )
    assert found["E0"] == pytest.approx(table["E0"], rel=0.3)
    final = 1 / np.array(found["E0"]) + 1 / np.array(found["E1"])
    assert final == pytest.approx(1 / np.array(table["E0"]) + 1 / np.array(table["E1"]), rel=0.01)


def test_consolidation_is_not_mistaken_for_creep():
    soil, about = ISOTACHE | {"preconsolidation": 55}, {"height": 0.02, "initial_stress": 25}
    test, truth = synthetic(soil, (100, 200), CLOCK / 3, forward=Saturated(2), extra={"permeability": 2e-5}, **about)
    result = fem.fit(test, "isotache", fixed={"Cs": 0.03})
    assert np.abs(result.fits[0].fitted_strain - truth).max() < 0.01 * truth.max()
    assert (result.material["permeability"], result.material["Ca"]) == pytest.approx((2e-5, 0.012), rel=0.05)
    assert materials.fit(test, "isotache", fixed={"Cs": 0.03}).values["Ca"] > 2 * 0.012


def test_cv_of_terzaghis_curve_by_root_time_and_log_time():
    clock = np.geomspace(1e-5, 1, 60)
    test = LabTest(clock, np.full(60, 100), [0.002 * terzaghi(0, 0.005 * t / 0.01**2)[1] for t in clock], height=0.02)
    (step,) = materials.classical_figures(test)["steps"]
    assert (step["cv_root_time_m2_per_d"], step["cv_log_time_m2_per_d"]) == pytest.approx((0.005, 0.005), rel=0.05)


def test_classical_figures_of_an_isotache_specimen():
    loads = (25, 50, 100, 200, 400, 800, 1600, 400, 100)
    figures = materials.classical_figures(
        synthetic(ISOTACHE | {"preconsolidation": 152}, loads, CLOCK / 3, noise=0, initial_stress=12)[0]
    )
    assert [figures[name] for name in ("Cc", "Cs", "Ca")] == pytest.approx([0.3, 0.03, 0.012], rel=0.01)
    assert figures["preconsolidation_kpa"] == pytest.approx(152, rel=0.05)
    assert figures["N"] - figures["N_dt"] == pytest.approx(0.012 * np.log10(1.44 * 0.012 / 0.27 * 1440), rel=0.02)


def test_unloading_to_no_stress_leaves_the_classical_Ca_as_it_was():
    clock = np.geomspace(1e-3, 1, 10)
    loads = [100, 200, 400, 0]
    ends = [0.02, 0.05, 0.08, 0.07]
    creep_per_decade = [0.001, 0.002, 0.004, -0.001]
    time = np.concatenate([day + clock for day in range(4)])
    stress = np.repeat(loads, 10)
    strain = np.repeat(ends, 10) + np.outer(creep_per_decade, np.log10(clock)).ravel()
    loaded = LabTest(time[:30], stress[:30], strain[:30], e0=1)
    unloaded = LabTest(time, stress, strain, e0=1)
    assert materials.classical_figures(unloaded)["Ca"] == materials.classical_figures(loaded)["Ca"]


def test_gunary_beats_the_hyperbola_and_the_power_law_on_its_own_curve():
    test, _ = synthetic(GUNARY, (25, 50, 100, 200, 400, 800, 1200, 1600), np.array([1.0]), noise=1e-4)
    assert fem.fit(test, "power-modulus").ranking[0].name == "gunary"
    with pytest.raises(InputError, match="no readings in time"):
        materials.fit(test, "merchant")


def test_ranking_finds_the_true_law_and_shows_how_forecasts_differ(tmp_path):
    result = fem.fit(synthetic(MERCHANT, (100, 200), CLOCK[::2])[0], "all")
    entries = {entry.name: entry for entry in result.ranking}
    assert result.ranking[0].name in ("merchant", "merchant-shear") and result.ranking[-1].fit.r_squared < 0.99
    assert entries["merchant"].held_out_rms < 0.1 * entries["a-m-n"].held_out_rms
    assert entries["merchant"].strain_at_50_years == pytest.approx(200 * (1 / 2e4 + 1 / 6e4), rel=0.01)
    assert entries["a-m-n"].strain_at_50_years > 1.2 * entries["merchant"].strain_at_50_years
    assert any("'uh' is not ranked" in warning and "--e0" in warning for warning in result.warnings)
    result.save(tmp_path)
    assert len(json.loads((tmp_path / "fit.json").read_text())["ranking"]) == len(entries)


def test_the_command_writes_a_material_that_a_model_can_use(tmp_path, capsys):
    assert main(["fit", str(EXAMPLES / "oedometer.csv"), "--law", "uh", "--out", str(tmp_path), "--no-report"]) == 0
    assert "105 readings in 7 steps" in capsys.readouterr().out
    soil = tomllib.loads((tmp_path / "material.toml").read_text() + "unit_weight = 20\n")["materials"]["fitted"]
    assert (soil["Cc"], soil["tested_stress"], soil["tested_time"]) == (pytest.approx(0.0775, rel=0.05), [25, 1600], 1)
    assert run(case("lifts_uh"), materials={"soil": soil}).summary["status"] == "complete"
    with (tmp_path / "curve.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 315 and float(rows[-1]["time_d"]) == 7
    assert (tmp_path / "replicates.csv").read_text().splitlines()[0] == "Cc,Cs,Ca,N,e0"


def test_uh_needs_a_void_ratio_and_isotache_without_one_gives_ratios():
    test = replace(synthetic(CLAY)[0], e0=None)
    with pytest.raises(InputError, match="--e0"):
        materials.fit(test, "uh")
    found = materials.fit(test, "isotache", fixed={"OCR": CLAY["OCR"]}).values
    assert found == pytest.approx({"CR": 0.6 / 2.6, "RR": 0.06 / 2.6, "Calpha": 0.024 / 2.6}, rel=0.03)


PEATS = [
    {"law": "elastic", "Eoed": 60},
    {"law": "merchant", "E0": 90, "E1": 80, "eta1": 0.05},
    {"law": "merchant-shear", "G_H": 20, "G_K": 15, "eta_K": 0.05},
    {"law": "burgers", "Em": 90, "eta_m": 4e3, "Ek": 80, "eta_k": 0.05},
    {"law": "gunary", "a": 0.3, "b": 1.2, "c": 0.4},
    {"law": "power-modulus", "k": 0.8, "n": 0.4},
    {"law": "r-q-lambda", "R": -2.8, "Q": 0.2, "lambda": 0.04},
    {"law": "isotache", "Cc": 14, "Cs": 1.6, "Ca": 0.8, "e0": 25, "preconsolidation": 5},
    {"law": "uh", "Cc": 14, "Cs": 1.6, "Ca": 0.8, "e0": 25, "N": 34},
]
PEAT_LOADS = (2.5, 5, 10, 20)


@pytest.mark.parametrize("soil", PEATS, ids=lambda soil: soil["law"])
def test_each_law_gives_back_a_peat(soil):
    test, truth = synthetic(soil, PEAT_LOADS, CLOCK[::2])
    found = materials.fit(test, soil["law"])
    assert_recovers(found, soil, truth)
    assert not found.at_bounds


def test_a_peats_compression_index_passes_ten():
    (test,) = materials.read_tests(INPUTS / "peat_bounds.csv")
    assert materials.fit(test, "isotache").values["Cc"] == pytest.approx(12, rel=0.03)


def test_gunary_fits_a_peat_better_than_the_hyperbola_that_it_includes():
    (test,) = materials.read_tests(INPUTS / "peat_bounds.csv")
    assert materials.fit(test, "gunary").rms < materials.fit(test, "gunary", fixed={"c": 0}).rms


def test_a_parameter_on_a_bound_is_named_with_the_bound():
    found = materials.fit(synthetic({"law": "elastic", "Eoed": 3e8})[0], "elastic")
    assert found.at_bounds == ["Eoed"] and "upper end of its range, 1e+08 kPa" in found.warnings[0]


def test_a_parameter_that_its_law_stops_is_named():
    test, _ = synthetic(ISOTACHE | {"Cc": 0.1, "Ca": 0.05, "preconsolidation": 21}, (100, 200), CLOCK[::2])
    found = materials.fit(test, "uh", fixed={"Cc": 0.035, "Cs": 0.03, "N": test.e0 + 0.01})
    assert found.at_bounds == ["Ca"] and "upper end of what the law allows" in found.warnings[0]


def test_a_law_that_passes_100_per_cent_is_ranked_below_those_that_do_not(tmp_path):
    result = fem.fit(materials.read_tests(INPUTS / "soft_peat.csv", height="20 mm", e0=4), "all")
    assert result.material["law"] in ("isotache", "soft-soil-creep", "abc") and any(
        "stays possible" in text for text in result.warnings
    )
    built_in = [name for name, law in all_laws().items() if "materials.laws" in law.__module__]  # others add plug-ins
    assert [entry.name for entry in result.ranking if entry.name in built_in and not entry.possible] == [
        "a-m-n",
        "r-q-lambda",
    ]
    result.save(tmp_path, report=False)
    ranking = json.loads((tmp_path / "fit.json").read_text())["ranking"]
    first, *_, last = (entry for entry in ranking if entry["law"] in built_in)
    assert (first["possible"], last["possible"], last["strain_at_50_years"]) == (True, False, None)
    assert last["aicc"] < first["aicc"]


def test_a_law_that_passes_the_voids_is_impossible_where_e0_is_known():
    test, _ = synthetic(BURGERS | {"eta_m": 6e6}, (100, 200), CLOCK[::2], noise=1e-4)
    for e0, order in ((None, ["burgers", "merchant"]), (1.0, ["merchant", "burgers"])):
        ranking = rank({law: materials.fit(replace(test, e0=e0), law) for law in ("merchant", "burgers")})
        assert [entry.name for entry in ranking] == order
    assert 0.5 < ranking[1].strain_at_50_years < 1
    assert any("50.0% that its voids allow" in text for text in fem.fit(replace(test, e0=1.0), "burgers").warnings)


def test_laws_that_give_one_curve_keep_their_order():
    test, _ = synthetic(AMN, (100, 200), CLOCK[::3])
    fits = [(law, materials.fit(test, law)) for law in ("a-m-n", "r-q-lambda")]
    for given in (dict(fits), dict(fits[::-1])):
        assert [entry.name for entry in rank(given)] == list(given)


def test_a_soil_that_hardly_swells_carries_its_load():
    stiff, times = Material("isotache", Cc=0.84, Cs=0.001, Ca=0.085, e0=2.5, POP=11), np.geomspace(1e-5, 1, 100)
    line = 0.839 * np.log10(640 / 12) + 0.001 * (np.log10(640) + 1 / np.log(10)) + 0.085 * np.log10(times)
    assert materials.oedometer(stiff, times, 640).strain == pytest.approx(line / 3.5, rel=1e-4)


SOFT, SEEPAGE = (
    ISOTACHE | {"Cc": 0.6, "Cs": 0.08, "Ca": 0.03, "preconsolidation": 40},
    {"permeability": 5e-5, "Ck": 0.5},
)


def consolidating(noise):
    loads, forward = (30, 60, 120, 240, 60), SaturatedWithCk(2)
    return synthetic(SOFT, loads, CLOCK / 3, noise, forward=forward, extra=SEEPAGE, height=0.02, initial_stress=10)


def test_the_slices_follow_the_column_solver():
    test, truth = consolidating(noise=0)
    assert Sliced(2).strain(test, Material(**SOFT), SEEPAGE) == pytest.approx(truth, abs=0.005 * truth.max())


def test_a_coupled_fit_has_the_column_solvers_answer_from_a_few_of_its_analyses(monkeypatch):
    (test, truth), analyses, strain = consolidating(noise=1e-4), [], Saturated.strain
    monkeypatch.setattr(Saturated, "strain", lambda *given: analyses.append(1) or strain(*given))
    (found,) = fem.fit(test, "isotache", saturated=True).fits
    assert found.values == pytest.approx({name: (SOFT | SEEPAGE)[name] for name in found.values}, rel=0.005)
    assert np.abs(found.fitted_strain - truth).max() < 2e-4 * truth.max()
    assert len(analyses) < 10


def test_a_coupled_fit_goes_on_without_the_slices_if_they_fail(monkeypatch):
    def fail(*_):
        raise materials.AnalysisError("no solution")

    soil, extra = ELASTIC | {"Eoed": 2e4}, {"permeability": 2e-6}
    test, _ = synthetic(soil, (100,), CLOCK / 3, forward=Saturated(2), extra=extra, height=0.02)
    monkeypatch.setattr(Sliced, "strain", fail)
    assert fem.fit(test, "elastic", saturated=True).material["permeability"] == pytest.approx(2e-6, rel=0.02)
