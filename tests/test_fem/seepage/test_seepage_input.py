"""What a model of seepage is refused for, files of rain, and the fit of a retention curve."""

import datetime

import numpy as np
import pytest
from helpers import EXAMPLES, case, run, write_model

import fem
import materials
from fem.model.model import fingerprint, spec_of

ROCK = {"law": "elastic", "Eoed": 1e6, "unit_weight": 22}
STAGE = "stages.Watering"


def changed(name, changes):
    model = fem.Model(**case(name))
    return model.replace(changes)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("rain_mound", {"materials.soil.retention": None}, "soil.retention: is missing. Seepage reaches"),
        ("rain_mound", {"materials.soil.permeability": "free"}, "soil.permeability: must be a number"),
        ("rain_mound", {"materials.soil.retention.n": 2}, "retention.n: is no part of Gardner's"),
        ("rain_mound", {"seepage.levels": {}}, "saturation: is missing, and the rain has no way out"),
        ("rain_mound", {"seepage.levels": {"rigth": 10}}, "Did you mean 'right'"),
        ("rain_mound", {"seepage": {}}, "nothing else says how wet"),
        ("rain_mound", {"stages.Steady.levels": {"left": 3}}, "needs one under .seepage. `levels` first"),
        ("rain_mound", {"stages.Steady.water_table": 3}, "water_table: cannot be given with .seepage."),
        ("rain_mound", {"stages.Steady.leak": {"at": [5, 30], "rate": 1}}, r"leak: \(5, 30\) is not in soil"),
        ("rain_mound", {"boundaries": {"left": "free"}}, "boundaries.left: is a bare face"),
        ("rain_mound", {"seepage.drains": {"d": {"at": [5, 40], "diameter": 1}}}, "d.at: is never inside soil"),
        ("blind_drain", {"seepage.drains.blind.capacity": 0.05}, "more than the drains' 0.05"),
        ("blind_drain", {"seepage.drains.blind.capacity": None}, "needs one under .seepage.drains.blind. first"),
        ("rain_collapse", {"seepage": None}, r"stages.1..rain: needs a .seepage. table"),
        ("rain_collapse", {"materials.loess.saturation": 0.1}, "saturation: must be above 0.167"),
        ("rain_collapse", {"materials.loess.retention.residual": 0.5}, "must be below the porosity"),
        ("rain_collapse", {f"{STAGE}.rain": {"rate": 1, "x": [0, 1]}}, "rain on a column has no x"),
        ("rain_collapse", {f"{STAGE}.rain": {"daily": [0.1] * 59}}, "has 59 days of rain, but the stage lasts 60"),
        ("rain_collapse", {f"{STAGE}.duration": 0}, "brings no water in a stage that takes no time"),
        ("rain_collapse", {f"{STAGE}.leak": {"at": [0, -1], "rate": 1}}, "a column has no room for a leak"),
        ("rain_collapse", {f"{STAGE}.place": "loess", "materials.loess.saturation": None}, "how wet it is placed"),
        (
            "rain_collapse",
            {"materials.wet": ROCK | {"permeability": 0.01}, "materials.loess.wetted": "wet"},
            "wet.permeability: differs from that of 'loess'",
        ),
    ],
)
def test_refusals(name, changes, message):
    with pytest.raises(fem.InputError, match=message):
        fem.check(changed(name, changes))


def test_soil_beneath_a_liner_needs_no_curve():
    tables = case("rain_raises_table")
    tables["materials"] |= {"liner": ROCK | {"permeability": 0}, "rock": ROCK}
    tables["regions"] |= {
        "liner": {"material": "liner", "y": [-21, -20]},
        "rock": {"material": "rock", "y": [-25, -21]},
    }
    assert run(tables).history["water_table_m"][-1] == pytest.approx(-11.475, abs=0.26)
    tables["materials"]["liner"] = ROCK
    with pytest.raises(fem.InputError, match=r"liner\.permeability: must be a number"):
        run(tables)


def test_a_series_keeps_the_saturation_of_its_collapse():
    states = [
        {"compaction": k, "collapse": {"stress": [100], "strain": [k / 50], "saturation": 0.7}} for k in (0.8, 0.9)
    ]
    changes = {"series": states, "compaction": 0.85, "collapse": None}
    tables = case("rain_collapse")
    tables["materials"]["loess"] = {k: v for k, v in (tables["materials"]["loess"] | changes).items() if v is not None}
    assert spec_of(fem.Model(**tables)).materials["loess"].collapse.saturation == 0.7


def with_rain(folder, text, **more):
    (folder / "rain.csv").write_text(text, encoding="utf-8")
    tables = case("rain_collapse") | {"output": {}} | more
    tables["stages"] = [{"name": "Wait", "duration": 1}, {"name": "Storm", "duration": 3, "rain": "rain.csv"}]
    return fem.load(write_model(folder, tables))


@pytest.mark.parametrize(
    "text",
    [
        "Date,Rain (mm)\n2024-07-12,12.5\n2024-07-13,0\n2024-07-14,40\n2024-07-15,3\n",
        "day,rain_mm\n1,12.5\n2,0\n3,40\n",
        "Day;Rainfall (mm/d);Temperature (C)\n0;12,5;20\n1;0;21\n2;40;19\n",
        "Date,Precipitation (cm),Cumulative rain (cm)\n14/07/2024,4,5.25\n13/07/2024,T,1.25\n12/07/2024,1.25,1.25\n",
        "年,月,日,降水量(mm)\n2024,2,28,12.5\n2024,2,29,0\n2024,3,1,40\n",
    ],
)
def test_files_of_rain(tmp_path, text):
    assert spec_of(with_rain(tmp_path, text)).stages[1].rain[0].daily == pytest.approx([0.0125, 0, 0.04])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Rain (mm)\n2024-07-12,1\n2024-07-14,2\n2024-07-15,3\n", "line 3: is 2 d after the row before"),
        ("Day,Rain (mm)\n1,1\n2,-999\n3,3\n", "line 3: has -999 mm of rain"),
        ("Day,Rain\n1,1\n2,2\n3,3\n", "has no unit"),
        ("Day,Cumulative rain (mm)\n1,1\n2,2\n3,3\n", "is a running total"),
        ("Day,Rain (mm)\n1,1\n2,2\n", "has 2 days of rain, but the stage lasts 3"),
    ],
)
def test_files_of_rain_that_are_refused(tmp_path, text, message):
    with pytest.raises(fem.InputError, match=message):
        with_rain(tmp_path, text)


def test_dated_rain_follows_the_start_date_and_is_saved_and_falls(tmp_path):
    text = "Date,Rain (mm)\n" + "".join(f"2024-07-{day},{day}\n" for day in range(10, 20))
    model = with_rain(tmp_path, text, start_date=datetime.date(2024, 7, 12))
    assert fem.run(model).summary["seepage"]["volumes_m3"]["stored"] == pytest.approx(0.013 + 0.014 + 0.015, rel=1e-5)
    (tmp_path / "other").mkdir()
    model.save(tmp_path / "other" / "copy.toml")
    assert fingerprint(spec_of(fem.load(tmp_path / "other" / "copy.toml"))) == fingerprint(spec_of(model))
    with pytest.raises(fem.InputError, match="has no row for 02 Jul 2024"):
        with_rain(tmp_path, text, start_date=datetime.date(2024, 7, 1))


SUCTIONS = np.array([0, 1, 3, 10, 20, 50, 100, 300, 1500])  # kPa
WATER = 0.08 + 0.4 * (1 + (0.5 * SUCTIONS / 9.81) ** 1.8) ** (1 / 1.8 - 1)
CURVE = {"alpha": 0.5, "n": 1.8, "porosity": 0.48, "residual": 0.08}


@pytest.mark.parametrize(
    ("head", "suctions", "water"),
    [
        ("Suction (kPa),Volumetric water content", SUCTIONS, WATER),
        ("Pressure head (cm),theta (cm3/cm3)", -SUCTIONS / 9.81 * 100, WATER),
        ("Dry density: 1.4 g/cm3\nMatric suction (MPa),Water content (%)", SUCTIONS / 1000, WATER / 1.4 * 100),
        ("基质吸力/kPa,体积含水率/%", SUCTIONS, 100 * WATER),
        ("e0 = 0.923077\nSuction (kPa),Degree of saturation (%)", SUCTIONS, WATER / 0.48 * 100),
    ],
)
def test_a_retention_file_gives_its_curve(tmp_path, head, suctions, water):
    rows = "".join(f"\n{a:.6g},{b:.6g}" for a, b in zip(suctions, water, strict=True))
    (tmp_path / "swcc.csv").write_text(head + rows, encoding="utf-8")
    fit = fem.fit(materials.read_tests(tmp_path / "swcc.csv"))
    assert fit.material == {"retention": pytest.approx(CURVE, rel=1e-3)}
    assert fit.warnings == []


def test_a_water_content_that_may_be_by_mass_is_refused(tmp_path):
    rows = "".join(f"\n{a},{100 * b:.1f}" for a, b in zip(SUCTIONS, WATER, strict=True))
    (tmp_path / "swcc.csv").write_text("Suction (kPa),Water content (%)" + rows)
    with pytest.raises(fem.InputError, match="by mass or by volume"):
        materials.read_tests(tmp_path / "swcc.csv")
    (test,) = materials.read_tests(tmp_path / "swcc.csv", columns={"volumetric": 2})
    assert test.water_content == pytest.approx(WATER, abs=1e-3)


def test_too_little_of_a_curve_is_refused_or_warned_of():
    with pytest.raises(fem.InputError, match="5 suctions or more"):
        fem.fit(materials.RetentionTest(SUCTIONS[:4], WATER[:4]))
    (warning,) = fem.fit(materials.RetentionTest(SUCTIONS[:5], WATER[:5])).warnings
    assert "well-drained" in warning


def test_a_fitted_curve_goes_into_a_model(tmp_path):
    fem.fit(materials.read_tests(EXAMPLES / "loess_retention.csv")).save(tmp_path)
    rest = 'law = "elastic"\nEoed = 1e4\nunit_weight = 16\npermeability = 0.1\nsaturation = 0.5\n'
    rest += '[regions.soil]\nmaterial = "fitted"\ny = [0, 1]\n[seepage]\n[[stages]]\nname = "Wait"\nduration = 1\n'
    (tmp_path / "model.toml").write_text('geometry = "column"\n' + (tmp_path / "material.toml").read_text() + rest)
    assert fem.check(fem.load(tmp_path / "model.toml")) == []
    assert "retention" in (tmp_path / "report.html").read_text()
