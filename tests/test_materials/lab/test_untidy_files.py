"""Synthetic files with the faults of those from laboratories and sites. Each is read rightly or refused."""

import logging

import numpy as np
import pytest
from helpers import ROOT
from test_laboratory_quirks import INPUTS, ends, given

import fem
from materials import InputError, LabTest, read_tests
from materials.lab.record import loading
from materials.support.units import quantity

PLATES = ROOT / "tests" / "inputs" / "plates"
MILLIMETRES = [0, 40, 95, 160, 230, 280, 310, 330]


def changed(tmp_path, path, *pairs):
    text = path.read_text(encoding="utf-8")
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / path.name).write_text(text, encoding="utf-8")
    return tmp_path / path.name


@pytest.mark.parametrize(
    "name", ["thousands", "ivr_is_final", "incn_is_stress", "densities", "start_row", "ref_per_step"]
)
def test_ags_files(name):
    (test,) = read_tests(INPUTS / f"ags_{name}.ags")
    assert test.stress.tolist() == [100, 200, 400, 800, 1600, 400] and test.e0 == pytest.approx(0.9)
    assert 100 * test.strain == pytest.approx([1, 2, 4, 8, 12, 11])


def test_an_ags_file_with_decimal_commas_keeps_them(tmp_path):
    path = changed(
        tmp_path, INPUTS / "ags_thousands.ags", ('"1,600"', '"1600,0"'), ('"0.', '"0,'), ('"100"', '"12,500"')
    )
    assert read_tests(path)[0].stress.tolist() == [12.5, 200, 400, 800, 1600, 400]


@pytest.mark.parametrize(
    ("name", "pairs", "message"),
    [
        ("ags_rounded_void.ags", [], "line 9: .*every void ratio is 1"),
        ("ags_ivr_is_final.ags", [('"BH1","3.00","1","1","0.691","0","0.900"\n', "")], "its final one. Give it: --e0"),
        ("ags_thousands.ags", [('"1,600"', '"1.6"')], "compresses as the load goes from 800 to 1.6 kPa"),
        ("strain_scale.csv", [], "'Strain x 1000' has a factor.*--unit strain="),
        ("strain_scale.csv", [("Strain x 1000", "Settlement ×10⁻² (mm)")], "has a factor"),
        ("root_time.csv", [], "no column is the time"),
        ("steps.gef", [], "this is a GEF file"),
        ("load_rows.csv", [("Load: 50 kPa", "Load: 50")], "line 10: 'Load: 50' gives a load with no unit"),
        ("load_rows.csv", [("Load: 25 kPa\n", "")], "line 2: later rows announce their loads"),
        ("ags_thousands.ags", [('"0.672"', '"0.890"')], "does not compress as the load rises"),
    ],
)
def test_what_cannot_be_right_is_refused(tmp_path, name, pairs, message):
    with pytest.raises(InputError, match=message):
        read_tests(changed(tmp_path, INPUTS / name, *pairs), height="20 mm")


def assert_is_the_test(test):
    assert [step.stress for step in loading(test).steps] == [25, 50, 100, 200]
    assert ends(test) == pytest.approx([1, 2.25, 4.25, 7]) and test.time[-1] == pytest.approx(4)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("load_rows.csv", {}),
        ("strain_scale.csv", {"units": {"strain": "0.001"}}),
        ("double_tabs.dat", {}),
        ("paired_columns.csv", {"movement": "runs-on"}),
        ("summary_unloads.xlsx", {"movement": "restarts"}),
    ],
)
def test_laboratory_files(name, options):
    assert_is_the_test(given(name, **options))


@pytest.mark.parametrize(
    "form",
    [
        "{} kPa",
        "Load (kPa),{}",
        "Step 2: {} kPa",
        "压力：{}kPa",
        "Loading from 10 kPa to {} kPa",
        "Stress = {} kPa\nTime (min),Settlement (mm)",
    ],
)
def test_rows_that_announce_a_load(tmp_path, form):
    pairs = [(f"Load: {load} kPa,", form.format(load)) for load in (50, 100, 200)]
    assert_is_the_test(read_tests(changed(tmp_path, INPUTS / "load_rows.csv", *pairs), height="20 mm")[0])


def test_a_blank_time_in_the_first_row():
    test = given("blank_time.csv")
    assert ends(test) == pytest.approx([2, 4.5, 7.5]) and "for a blank: line 2" in " ".join(test.notes)


def test_a_fit_that_is_worse_than_a_constant_gives_no_material():
    test = LabTest(np.arange(1.0, 5), [25, 50, 100, 200], [0.05, 0.055, 0.058, 0.06], name="B2")
    with pytest.raises(InputError, match="'B2' worse than a constant"):
        fem.fit(test, "elastic")


def test_a_file_of_too_many_rows_is_refused_by_its_limit(monkeypatch):
    monkeypatch.setenv("CREEPFEM_MAX_ROWS", "20")
    with pytest.raises(InputError, match=r"over the limit of 20\..*CREEPFEM_MAX_ROWS"):
        given("load_rows.csv")


def plate(path, **changes):
    return fem.read_readings(path, fem.load(PLATES / "plates.toml").replace(changes))


@pytest.mark.parametrize(
    ("name", "pairs"),
    [
        ("predicted", []),
        ("predicted", [("Predicted settlement", "预测沉降"), ("Measured", "实测")]),
        ("predicted", [("Measured", "Observed settlement")]),
        ("bank_level", []),
        ("bank_level", [("Embankment level", "Level")]),
    ],
)
def test_plates(tmp_path, name, pairs):
    found = plate(changed(tmp_path, PLATES / f"plate_{name}.csv", *pairs))
    assert 1000 * found.settlement == pytest.approx(MILLIMETRES)


@pytest.mark.parametrize(
    ("name", "pairs", "message"),
    [
        ("rod_extended", [], "line 5: the plate goes back by 935 mm"),
        ("replaced", [], "line 7: the plate goes back by 210 mm"),
        ("dates_across", [], "line 2: its dates run across"),
        ("predicted", [("Measured", "SP4")], "no column is the settlement"),
        ("bank_level", [("Embankment level", "Level"), ("Cum. S", "SP4")], "could both be the settlement"),
    ],
)
def test_plates_that_are_refused(tmp_path, name, pairs, message):
    with pytest.raises(InputError, match=message):
        plate(changed(tmp_path, PLATES / f"plate_{name}.csv", *pairs))


def test_a_plate_may_go_back_where_the_model_unloads():
    stages = [{"name": "Load", "duration": 100, "load": 100}, {"name": "Off", "duration": 200, "load": -100}]
    assert 1000 * plate(PLATES / "plate_replaced.csv", stages=stages).settlement[5] == pytest.approx(20)


def test_levels_that_rise_under_a_load_are_not_turned_over(tmp_path):
    (tmp_path / "levels.csv").write_text("Day,Level (m)\n" + "".join(f"{10 * k},{10 + 0.09 * k}\n" for k in range(9)))
    model = fem.load(PLATES / "plates.toml")
    with pytest.raises(InputError, match="levels go the other way"):
        fem.forecast(model, samples=16, workers=1, readings=fem.read_readings(tmp_path / "levels.csv", model))


def test_unit_weights_in_pounds_and_densities(caplog):
    caplog.set_level(logging.INFO, "creepfem")
    assert quantity("120 pcf", "kN/m3") == pytest.approx(18.8505, rel=1e-5) and not caplog.text
    for density in ("1901 kg/m3", "1.901 t/m³", "1.901 g/cm3", "1.901 Mg/m^3", "118.676 lb/ft3"):
        assert quantity(density, "kN/m3") == pytest.approx(1.901 * 9.80665, rel=1e-5)
    assert "The density 1901 kg/m3 is taken as a unit weight of 18.64 kN/m3." in caplog.text
    with pytest.raises(InputError, match="wrong kind of unit"):
        quantity("1900 kg/m3", "kPa")
