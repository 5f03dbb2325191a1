"""Fitting tests at several states, and collapse tests. All readings are synthetic."""

import json

import numpy as np
import openpyxl
import pytest
from helpers import EXAMPLES, final, run

import fem
import materials
from fem.cli import main

STATES = {(0.85, 0.12): 8000, (0.95, 0.12): 20_000, (0.85, 0.16): 5000}  # each one's modulus
LOADS = (100, 200, 400)


def readings(modulus):
    return [[load, 20 * load / modulus] for load in LOADS]


def write(path, rows, encoding="utf-8"):
    path.write_text("\n".join(",".join(map(str, row)) for row in rows), encoding=encoding)
    return path


def in_columns(folder):
    rows = [[K, 100 * w, *row] for (K, w), modulus in STATES.items() for row in readings(modulus)]
    return [write(folder / "a.csv", [["K", "w (%)", "Pressure (kPa)", "Settlement (mm)"], *rows])]


def in_chinese_columns(folder):
    rows = [
        [*(["", ""] if k else [100 * K, 100 * w]), *row]
        for (K, w), modulus in STATES.items()
        for k, row in enumerate(readings(modulus))
    ]
    return [write(folder / "a.csv", [["压实度(%)", "含水率(%)", "压力(kPa)", "变形(mm)"], *rows], "gbk")]


def in_titles(folder):
    header = ["Pressure (kPa)", "Settlement (mm)"]
    return [
        write(
            folder / f"{modulus}.csv",
            [[f"Degree of compaction: {K}"], [f"含水率：{100 * w:g}%"], header, *readings(modulus)],
        )
        for (K, w), modulus in STATES.items()
    ]


def in_sheet_names(folder):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for (K, w), modulus in STATES.items():
        sheet = book.create_sheet(f"K={K} w={100 * w:g}%")
        for row in [["Pressure (kPa)", "Settlement (mm)"], *readings(modulus)]:
            sheet.append(row)
    book.save(folder / "a.xlsx")
    return [folder / "a.xlsx"]


@pytest.mark.parametrize("form", [in_columns, in_chinese_columns, in_titles, in_sheet_names])
def test_each_state_is_fitted_alone(form, tmp_path):
    tests = [test for path in form(tmp_path) for test in materials.read_tests(path, height="20 mm")]
    series = fem.fit(tests, "elastic").material["series"]
    assert {(row["compaction"], row["water_content"]): row["Eoed"] for row in series} == pytest.approx(STATES, rel=1e-3)


def test_only_specimens_at_one_state_are_repeats():
    def specimen(compaction, modulus):
        return materials.LabTest([1, 2, 3], LOADS, np.array(LOADS) / modulus, compaction=compaction)

    series = fem.fit([specimen(0.9, 9000), specimen(0.95, 20_000), specimen(0.9, 11_000)], "elastic").material["series"]
    assert [row["Eoed"] for row in series] == pytest.approx([10_000, 20_000], rel=0.01)
    with pytest.raises(fem.InputError, match="has no compaction"):
        fem.fit([specimen(0.9, 9000), specimen(0.95, 20_000), specimen(None, 11_000)], "elastic")


@pytest.mark.parametrize(("row", "cell"), [(1, ""), (5, "#DIV/0!"), (4, "about 0.95")])
def test_a_damaged_state_is_refused_and_does_not_run_specimens_together(row, cell, tmp_path):
    rows = [line.split(",") for line in in_columns(tmp_path)[0].read_text().splitlines()]
    rows += [[0.95, 16, *reading] for reading in readings(9000)]
    rows[row][0] = cell
    with pytest.raises(fem.InputError, match=f"line {row + 1}: column 1 'K' tells the specimens apart"):
        materials.read_tests(write(tmp_path / "a.csv", rows), height="20 mm")


def test_the_written_series_runs_in_a_model(tmp_path):
    arguments = ["fit", str(in_columns(tmp_path)[0]), "--law", "elastic", "--height", "20 mm", "--out", str(tmp_path)]
    assert main(arguments) == 0
    assert (tmp_path / "series.png").exists()
    assert json.loads((tmp_path / "fit.json").read_text())["format_version"] == 1
    rest = """unit_weight = 0
    [regions.fill]
    material = "fitted"
    y = [0, 10]
    [[stages]]
    name = "Load"
    duration = 1
    load = 100"""
    (tmp_path / "model.toml").write_text(f'geometry = "column"\n{(tmp_path / "material.toml").read_text()}{rest}')
    state = {"materials.fitted.compaction": 0.95, "materials.fitted.water_content": 0.12}
    assert final(run(fem.load(tmp_path / "model.toml").replace(state).to_dict()), "top") == pytest.approx(
        0.05, rel=1e-3
    )


COLLAPSE = {
    "coefficients": [["压力(kPa)", "湿陷系数"], [100, 0.01], [200, 0.03], [400, 0.05]],
    "per cent, with a repeat": [
        ["Pressure (kPa)", "Collapse coefficient (%)"],
        [100, 1],
        [200, 2.5],
        [200, 3.5],
        [400, 5],
    ],
    "single line": [
        ["Specimen", "Pressure (kPa)", "Height before soaking (mm)", "Height after soaking (mm)"],
        ["A", 100, 19.8, 19.6],
        ["B", 200, 19.7, 19.1],
        ["C", 400, 19.5, 18.5],
    ],
    "double line": [["压力(kPa)", "天然变形(mm)", "浸水变形(mm)"], [100, 0.2, 0.4], [200, 0.3, 0.9], [400, 0.5, 1.5]],
    "void ratios": [
        ["e0: 1.0"],
        ["Stress (kPa)", "Dry void ratio", "Wet void ratio"],
        [100, 0.98, 0.96],
        [200, 0.97, 0.91],
        [400, 0.95, 0.85],
    ],
}


@pytest.mark.parametrize("form", COLLAPSE)
def test_collapse_tests(form, tmp_path):
    found = fem.fit(materials.read_tests(write(tmp_path / "a.csv", COLLAPSE[form]), height="20 mm")).material[
        "collapse"
    ]
    assert found["stress"] == list(LOADS)
    assert found["strain"] == pytest.approx([0.01, 0.03, 0.05])


def test_a_dry_and_a_soaked_specimen_give_the_law_and_its_collapse():
    dry, soaked = (
        materials.LabTest([1, 2, 3], LOADS, np.array(LOADS) / modulus, name=name)
        for name, modulus in (("Natural", 20_000), ("Soaked", 5000))
    )
    material = fem.fit([dry, soaked], "elastic").material
    assert material["Eoed"] == pytest.approx(20_000, rel=1e-3)
    assert material["collapse"]["strain"] == pytest.approx([0.015, 0.03, 0.06])


def test_swapped_columns_are_refused(tmp_path):
    path = write(tmp_path / "a.csv", [["Pressure (kPa)", "Soaked (mm)", "Dry (mm)"], *COLLAPSE["double line"][1:]])
    with pytest.raises(fem.InputError, match=r"a\.csv.*swapped"):
        materials.read_tests(path, height="20 mm")


def test_the_examples_collapse_is_that_of_its_test():
    found = fem.fit(materials.read_tests(EXAMPLES / "loess_collapse.csv")).material["collapse"]
    given = fem.load(EXAMPLES / "loess_valley.toml").to_dict()["materials"]["loess"]["collapse"]
    assert found["strain"] == pytest.approx(given["strain"], abs=6e-5)
