"""Model files: how they are saved, and what can be wrong with them."""

import datetime
import subprocess
import sys

import pytest
from helpers import CASES, case, run

import fem
from fem.cli import main
from materials.support.units import quantity

TEXT = (CASES / "clay_surcharge.toml").read_text().replace("large_strain = false\n", "")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("permeability", "permability", ["line 13", "materials.soil.permability", "Did you mean 'permeability'"]),
        ("[water]", "[watter]", ["line 19", "Did you mean 'water'"]),
        ("duration = 365", 'duration = "365 kPa"', ["line 36", "stages[2].duration", "wrong kind of unit"]),
        ("duration = 365", "duration = -365", ["line 36", "greater than or equal to 0"]),
        ("duration = 365", "duration = 365 d", ["line 36", "needs straight quotes"]),
        ("duration = 365\n", "", ["line 34", "the key 'duration' is missing"]),
        ("Ca = 0.024", "Ca = nan", ["line 9", "not a finite number"]),
        ("Ca = 0.024", 'Ca = "0,024"', ["line 9", "cannot read '0,024'"]),
        ("Ca = 0.024", "Ca = true", ["line 9", "expected a number"]),
        ("Cs = 0.06", "Cs = 0.7", ["line 8", "must be below Cc"]),
        ("Ca = 0.024", "Ca = \"__import__('os').getpid()\"", ["cannot read"]),
        ("size = 0.125", 'size = "9**9**9**9 m"', ["line 27", "cannot read the unit"]),
        ("size = 0.125", "size = 1e-9", ["line 27", "over the limit of 2,000,000", "set unknowns under [limits]"]),
        ('material = "soil"', 'material = "sand"', ["line 16", "there is no material 'sand'"]),
        ("y = [-10, 0]", "y = [0, -10]", ["line 17", "first number must be below"]),
        ("base = [0, -10]", "base = [0, 10]", ["line 52", "output.points.base", "outside the soil"]),
        ("1000, 18250]", "1000, 20000]", ["line 48", "after the last stage"]),
        ("load = -40", "load = -400", ["stages[3].load", "more than the surface carries"]),
        ("load = 100", 'place = "soil"\nlifts = 1000000000', ["over the limit of 1,000"]),
        ('["top"]', '["roof"]', ["line 21", "there is no boundary 'roof'"]),
        ("unit_weight = 16", "unit_weight = 6", ["line 12", "lighter than water"]),
        ("table = 0", "table = " + "[" * 5000 + "]" * 5000, ["nest more than 20 deep"]),
        ('"Unload"', '"Wait"', ["two stages are called 'Wait'"]),
    ],
    ids=lambda value: str(value)[:24],
)
def test_an_error_exits_2_with_the_file_the_line_and_the_cause(tmp_path, capsys, old, new, words):
    (tmp_path / "site.toml").write_text(TEXT.replace(old, new, 1))
    assert main(["run", str(tmp_path / "site.toml"), "--out", str(tmp_path / "out")]) == 2
    message = capsys.readouterr().err
    assert [word for word in ["site.toml", *words] if word not in message] == [], message
    assert not (tmp_path / "out").exists()


def test_missing_and_oversized_files_and_bad_options(tmp_path, capsys):
    assert (
        main(["run", str(tmp_path / "none.toml")]) == main(["run", str(tmp_path)]) == main(["run", "a", "--typo"]) == 2
    )
    (tmp_path / "big.toml").write_bytes(b"#" * 11_000_000)
    assert main(["check", str(tmp_path / "big.toml")]) == 2
    assert "over the limit of 10 MB" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
def test_encodings_line_ends_chinese_names_and_paths(tmp_path, encoding):
    text = (
        TEXT.replace("materials.soil", "materials.软土")
        .replace('"soil"', '"软土"')
        .replace("top = ", "地表 = ")
        .replace("\n", "\r\n")
    )
    (path := tmp_path / "我的 模型.toml").write_bytes(text.encode(encoding))
    expected = case("clay_surcharge")
    assert fem.load(path).to_dict()["materials"] == {"软土": expected["materials"]["soil"]}
    assert fem.load(path).to_dict()["output"]["points"] == {"地表": [0, 0], "base": [0, -10]}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"Eoed": 20}, 'did you mean "20 MPa"'),
        ({"permeability": 1e-9}, '"1e-09 m/s"'),
        ({"unit_weight": 1800}, "a density"),
    ],
)
def test_likely_unit_slips_are_warned_of(change, words):
    tables = case("terzaghi")
    tables["materials"]["soil"] |= change
    assert words in fem.check(fem.Model(**tables))[0]


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("12 MPa", "kPa", 12000),
        ("12mpa", "kPa", 12000),
        ("1e-9 m/s", "m/d", 8.64e-5),
        ("2332 MPa*h", "kPa*d", 2332000 / 24),
        ("2332 MPa·h", "kPa*d", 2332000 / 24),
        ("6 month", "d", 182.625),
        ("240 h", "d", 10),
        ("18 kN/m³", "kN/m3", 18),
        ("18000 N/m^3", "kN/m3", 18),
        ("2.5 %", "", 0.025),
        ("30°", "degree", 30),
    ],
)
def test_units(text, unit, value):
    assert quantity(text, unit) == pytest.approx(value, rel=1e-12)


def test_replace_changes_a_copy_by_path():
    model = fem.Model(**case("terzaghi"), start_date=datetime.date(2024, 1, 1))
    stiffer = model.replace({"materials.soil.Eoed": "4 MPa", "stages.Load.load": 50})
    assert fem.run(stiffer).history["settlement_m"][-2] == pytest.approx(0.125, rel=1e-3)
    assert model.to_dict()["stages"][0]["load"] == 100 and run(model.to_dict()).warnings == []


def test_loading_a_model_imports_neither_the_solver_nor_matplotlib():
    code = "import fem, sys; fem.load(sys.argv[1]); assert not {'fem.solver', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code, str(CASES / "clay_surcharge.toml")], check=True)


def test_a_loaded_or_changed_model_is_the_public_one_that_can_plot():
    loaded = fem.load(CASES / "clay_surcharge.toml")
    assert type(loaded) is fem.Model
    assert type(loaded.replace({"title": "Another"})) is fem.Model
