"""Collapse tests as laboratories report them: by state, by depth, and by either method. All values are synthetic."""

import json
import re
import tomllib

import numpy as np
import openpyxl
import pytest
from helpers import ROOT, final, run

import fem
import materials
from fem.cli import main

INPUTS = ROOT / "tests" / "inputs" / "lab"
LOADS = [100, 200, 400]
LOOSE = [0.03, 0.06, 0.08]
DENSE = [0.01, 0.02, 0.03]


def read(tmp_path, text, name="a.csv", **options):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return materials.read_tests(tmp_path / name, **options)


def rows(template, *specimens):
    """A line for each load, for a loose specimen and a dense one that have these labels."""
    lines = []
    for label, strains in zip(specimens, (LOOSE, DENSE), strict=True):
        lines += [template.format(label, load, strain) for load, strain in zip(LOADS, strains, strict=True)]
    return "\n" + "\n".join(lines)


def test_three_densities_are_three_states():
    series = fem.fit(materials.read_tests(INPUTS / "collapse_by_density.csv")).material["series"]
    assert {row["dry_density"]: row["collapse"]["strain"][1] for row in series} == {1.25: 0.12, 1.4: 0.045, 1.55: 0.003}


BY_DENSITY = {
    "kg/m3": "Dry density (kg/m3),Pressure (kPa),Collapse coefficient" + rows("{},{},{}", 1300, 1500),
    "unit weights": "γd (kN/m3),p (kPa),δs" + rows("{},{},{}", 12.753, 14.715),
    "names": "試樣編號,壓力(kPa),濕陷係數" + rows("{},{},{}", "ρd=1.3", "ρd=1.5"),
    "a column each": "湿陷系数\n压力(kPa),干密度1.3,干密度1.5\n100,0.03,0.01\n200,0.06,0.02\n400,0.08,0.03",
    "named columns": "p (kPa),δs (ρd=1.3),δs (ρd=1.5)\n100,0.03,0.01\n200,0.06,0.02\n400,0.08,0.03",
    "a row each": "湿陷系数\n干密度(g/cm³),100kPa,200kPa,400kPa\n1.3,0.03,0.06,0.08\n1.5,0.01,0.02,0.03",
    "a table each": "干密度:1.3\n压力(kPa),湿陷系数\n100,0.03\n200,0.06\n400,0.08\n"
    "干密度:1.5\n压力(kPa),湿陷系数\n100,0.01\n200,0.02\n400,0.03",
    "as measured": "No.,干密度,压力(kPa),湿陷系数\n1,1.29,100,0.03\n2,1.51,100,0.01\n3,1.31,200,0.06\n"
    "4,1.5,200,0.02\n5,1.3,400,0.08\n6,1.49,400,0.03",
}


@pytest.mark.parametrize("form", BY_DENSITY)
def test_forms_of_tests_by_density(tmp_path, form):
    loose, dense = fem.fit(read(tmp_path, BY_DENSITY[form])).material["series"]
    assert loose == {"dry_density": pytest.approx(1.3), "collapse": {"stress": LOADS, "strain": LOOSE}}
    assert dense == {"dry_density": pytest.approx(1.5), "collapse": {"stress": LOADS, "strain": DENSE}}


def test_the_per_cent_of_a_water_content_is_not_that_of_its_column(tmp_path):
    drier, wetter = read(tmp_path, "Collapse coefficient\np (kPa),w = 10 %,w = 18 %\n100,0.04,0.01\n200,0.07,0.02")
    assert (drier.strain.tolist(), wetter.water_content) == ([0.04, 0.07], 0.18)


def test_a_lone_remark_on_water_content_starts_no_specimen(tmp_path):
    (test,) = read(tmp_path, "p (kPa),δs\n100,0.03\nWater content: 20 %\n200,0.06\n400,0.08")
    assert test.strain.tolist() == LOOSE and test.water_content is None


def test_specimens_under_one_load_keep_their_densities(tmp_path):
    tests = read(tmp_path, "干密度,压力(kPa),湿陷系数\n1.24,200,0.15\n1.4,200,0.05\n1.55,200,0.004")
    assert [row["collapse"]["strain"] for row in fem.fit(tests).material["series"]] == [[0.15], [0.05], [0.004]]


def test_a_maximum_dry_density_joins_the_two_scales():
    loose = materials.CollapseTest(LOADS, LOOSE, dry_density=1.44)
    dense = materials.CollapseTest(LOADS, DENSE, compaction=0.9)
    with pytest.raises(fem.InputError, match="--max-dry-density"):
        fem.fit([loose, dense])
    material = fem.fit([loose, dense], max_dry_density="1800 kg/m3").material
    assert [row["compaction"] for row in material["series"]] == [0.8, 0.9] and material["max_dry_density"] == 1.8


@pytest.mark.parametrize(
    ("header", "labels"), [("Lime (%)", (0, 6)), ("土类", ("Q3", "Q2")), ("e0", (1.1, 0.8)), ("孔隙比", (1.1, 0.8))]
)
def test_unlike_specimens_that_differ_in_any_column_are_not_averaged(tmp_path, header, labels):
    text = f"{header},Pressure (kPa),Collapse coefficient" + rows("{},{},{}", *labels)
    with pytest.raises(fem.InputError, match=rf"differ in {re.escape(header)}.*0.03 to 0.08 under 400 kPa"):
        fem.fit(read(tmp_path, text))
    assert fem.fit(read(tmp_path, text, specimen="a from line 5")).material["collapse"]["strain"] == DENSE


def test_oedometer_specimens_that_differ_in_any_column_are_kept_apart_and_named(tmp_path):
    text = "Lime (%),Pressure (kPa),Strain" + rows("{},{},{}", 0, 6)
    result = fem.fit(read(tmp_path, text), "elastic")
    assert len(result.fits) == 2 and "although they differ in Lime (%) (0, 6)" in " ".join(result.warnings)


def test_oedometer_tests_from_two_depths_give_a_profile():
    tests = [
        materials.LabTest([1, 2, 3], LOADS, np.divide(LOADS, modulus), depth=depth)
        for depth, modulus in ((8, 2e4), (2, 1e4))
    ]
    assert fem.fit(tests, "elastic").material["Eoed"] == {"depth": [2, 8], "value": pytest.approx([1e4, 2e4], rel=1e-3)}


def test_a_length_in_a_files_name_counts_only_among_several_and_with_a_warning(tmp_path):
    tests = []
    for name, last in (("a_30m.csv", 0.02), ("a_60m.csv", 0.01)):
        tests += read(tmp_path, f"Load (kPa),Strain\n100,{last / 4}\n200,{last / 2}\n400,{last}", name)
    assert fem.fit(tests[0], "elastic").material["Eoed"] == pytest.approx(2e4, rel=1e-3)
    assert "'a_30m', 'a_60m' are taken as depths" in " ".join(fem.fit(tests, "elastic").warnings)


WIDE = "\nA,2,0.03,0.06,0.08\nB,4,0.01,0.02,0.03"
BY_DEPTH = {
    "down the page": "Depth (m),Stress (kPa),Collapse coefficient" + rows("{},{},{}", 2, 4),
    "ranges": "取样深度/m,压力/kPa,湿陷系数" + rows("{},{},{}", "1.9~2.1", "3.90-4.10"),
    "centimetres": "Sample depth (cm),Stress (kPa),Collapse coefficient" + rows("{},{},{}", 200, 400),
    "names": "Sample,Stress (kPa),Collapse coefficient" + rows("{},{},{}", "TP1 2.0m", "TP1 4.0m"),
    "loads in headers": "Sample,Depth (m),Collapse at 100 kPa,Collapse at 200 kPa,Collapse at 0.4 MPa" + WIDE,
    "loads in brackets": "土样编号,深度(m),δs(100kPa),δs(200kPa),δs(400kPa)" + WIDE,
    "loads under a name": "土样编号,深度(m),湿陷系数,,\n,,100kPa,200kPa,400kPa" + WIDE,
    "bare loads under a name": "土样编号,深度(m),各级压力(kPa)下的湿陷系数δs,,\n,,100,200,400" + WIDE,
    "per cent": "Sample,Depth (m),δs100 (%),δs200 (%),δs400 (%)\nA,2,3,6,8\nB,4,1,2,3",
    "a column each": "Collapse coefficient\nStress (kPa),2 m,4 m\n100,0.03,0.01\n200,0.06,0.02\n400,0.08,0.03",
    "per cent before the load": "Sample,Depth (m),Collapse (%) at 100 kPa,Collapse (%) at 200 kPa,"
    "Collapse (%) at 400 kPa\nA,2,3,6,8\nB,4,1,2,3",
    "depths across": "深度(m),2,4\nδs100,0.03,0.01\nδs200,0.06,0.02\nδs400,0.08,0.03",
    "on its side": "压力(kPa),100,200,400\nδs 2m,0.03,0.06,0.08\nδs 4m,0.01,0.02,0.03",
}


@pytest.mark.parametrize("form", BY_DEPTH)
def test_forms_of_tests_by_depth(tmp_path, form):
    collapse = fem.fit(read(tmp_path, BY_DEPTH[form])).material["collapse"]
    assert (collapse["depth"], collapse["stress"]) == ([2, 4], LOADS)
    assert np.array(collapse["strain"]) == pytest.approx(np.array([LOOSE, DENSE]))


def test_a_workbook_of_two_pits_with_merged_cells(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["探井编号", "取土深度(m)", "湿陷系数", None, None])
    sheet.append([None, None, *LOADS])
    for row in (["TJ1", 2, *LOOSE], [None, 4, *DENSE], ["TJ2", 2, *DENSE], [None, 4, *DENSE]):
        sheet.append(row)
    for cells in ("A1:A2", "B1:B2", "C1:E1", "A3:A4", "A5:A6"):
        sheet.merge_cells(cells)
    book.create_sheet("Limits").append(["Sample", "LL", "PL"])
    book["Limits"].append(["A", 30, 18])
    book.save(tmp_path / "a.xlsx")
    both = fem.fit(materials.read_tests(tmp_path / "a.xlsx"))
    assert both.material["collapse"]["strain"][0] == pytest.approx([0.02, 0.04, 0.055])
    assert "TJ1, TJ2 make one profile" in " ".join(both.warnings)
    alone = fem.fit(materials.read_tests(tmp_path / "a.xlsx", specimen="TJ1"))
    assert alone.material["collapse"]["strain"] == [LOOSE, DENSE]


@pytest.mark.parametrize("seed", range(10))
def test_shuffled_rows_give_each_depth_its_own_curve(tmp_path, seed):
    random = np.random.default_rng(seed)
    depths = np.cumsum(random.integers(1, 4, random.integers(2, 7))).tolist()
    strains = random.uniform(0, 0.1, (len(depths), 3)).round(3).tolist()
    lines = []
    for depth, curve in zip(depths, strains, strict=True):
        for load, strain in zip(LOADS, curve, strict=True):  # each point is a specimen with a density of its own
            lines.append(f"{depth},{random.uniform(1.3, 1.5):.2f},{load},{strain}")
    text = "\n".join(["深度(m),干密度,压力(kPa),湿陷系数", *random.permutation(lines)])
    assert fem.fit(read(tmp_path, text)).material["collapse"] == {"depth": depths, "stress": LOADS, "strain": strains}


def test_a_summary_with_no_stress_asks_for_it():
    with pytest.raises(fem.InputError, match=r"borehole_summary.csv: .*under what stress.*--load"):
        materials.read_tests(INPUTS / "borehole_summary.csv")
    result = fem.fit(materials.read_tests(INPUTS / "borehole_summary.csv", load=200), unit_weight=18)
    assert [row[-1] for row in result.material["collapse"]["strain"]] == [0.072, 0.055, 0.041, 0.028, 0.018]
    levels = result.by_depth["levels"]
    assert [level["initial_pressure_kpa"] for level in levels] == pytest.approx([45, 68, 92, 130, 180])
    assert levels[0]["self_weight"] == pytest.approx(0.015 * 36 / 45)


def test_a_pit_gives_its_sums_and_a_material_that_runs(tmp_path):
    assert main(["fit", str(INPUTS / "pit_summary_gbk.csv"), "--out", str(tmp_path)]) == 0
    pit = json.loads((tmp_path / "fit.json").read_text(encoding="utf-8"))["by_depth"]
    top = pit["levels"][0]
    assert top["initial_pressure_kpa"] == pytest.approx(75)
    assert top["overburden_kpa"] == pytest.approx(2 * 9.81 * (1.34 + 0.85 * 1.016 / 2.016))
    below_three_metres = 2 * (0.014 + 0.019 + 0.022 + 0.024 + 0.024) + 0.022
    assert pit["reported_self_weight_collapse"]["all_m"] == pytest.approx(3 * 0.008 + below_three_metres)
    assert "Collapse under self-weight" in (tmp_path / "report.html").read_text(encoding="utf-8")

    soil = tomllib.loads((tmp_path / "material.toml").read_text(encoding="utf-8"))["materials"]["fitted"]
    assert soil["collapse"]["strain"][0][soil["collapse"]["stress"].index(200)] == 0.05
    tables = {
        "geometry": "column",
        "materials": {"loess": soil | {"law": "elastic", "Eoed": 2e4, "unit_weight": 17.7}},
        "regions": {"loess": {"material": "loess", "y": [-14, 0]}},
        "stages": [{"name": "Soak", "duration": 1, "soak": {"region": "loess"}}],
        "mesh": {"size": 0.5, "check": False},
    }
    assert final(run(tables), "top") == pytest.approx(pit["self_weight_collapse"]["all_m"], rel=0.04)


DOUBLE_LINE = [0.0075, 0.016, 0.0255, 0.036]
NATURAL = (INPUTS / "double_line_natural.csv").read_text()
BEFORE, _, AFTER = NATURAL.partition("1441,")
RESTARTED = re.sub(r"^(\d+),", lambda match: f"{int(match[1]) - 1440},", f"1441,{AFTER}", flags=re.M)


@pytest.mark.parametrize(
    "text",
    [
        NATURAL,
        BEFORE,
        BEFORE + RESTARTED,
        f"{BEFORE}浸水\n{RESTARTED}",
        "Height: 20 mm\nLoad (kPa),Settlement (mm)\n50,0.1\n100,0.2\n150,0.29\n200,0.38\n200,1.1",
        "Height: 20 mm\n压力(kPa),变形(mm)\n50,0.1\n100,0.2\n150,0.29\n200,0.38\n200(浸水),1.1",
    ],
    ids=["runs on", "never soaked", "restarts", "announced", "step ends", "marked step end"],
)
def test_the_natural_specimens_own_soaking_is_no_natural_reading(tmp_path, text):
    tests = read(tmp_path, text, "natural.csv") + materials.read_tests(INPUTS / "double_line_soaked.csv")
    assert fem.fit(tests).material["collapse"]["strain"] == pytest.approx(DOUBLE_LINE)
    assert tests[0].strain[-1] == pytest.approx(0.38 / 20)


def test_a_pair_of_arrays_is_cut_at_the_soaking_too():
    minutes, stress, settlement = np.loadtxt(NATURAL.splitlines()[2:], delimiter=",").T
    natural = materials.LabTest(minutes / 1440 + stress / 50 - 1, stress, settlement / 20, name="natural")
    tests = [natural, *materials.read_tests(INPUTS / "double_line_soaked.csv")]
    assert fem.fit(tests).material["collapse"]["strain"] == pytest.approx(DOUBLE_LINE)


TABLE = "Height: 20 mm\nLoad (kPa),Natural (mm),Soaked (mm)\n50,0.1,0.25\n100,0.2,0.52\n150,0.29,0.8\n200,0.38,1.1\n"
PAIRS = {
    "a last row": (INPUTS / "double_line_table.csv").read_text(encoding="utf-8"),
    "a last row with a blank": TABLE + "200,1.08,",
    "a marked last row": TABLE + "200 (soaked),1.12,1.1",
    "on its side": "试样高度:20mm\n压力(kPa),50,100,150,200,200\n天然(mm),0.1,0.2,0.29,0.38,1.1\n"
    "浸水(mm),0.25,0.52,0.8,1.1,",
    "one under the other": "Height: 20 mm\nCondition,Load (kPa),Settlement (mm)\nnatural,50,0.1\n,100,0.2\n,150,0.29\n"
    ",200,0.38\nsoaked,50,0.25\n,100,0.52\n,150,0.8\n,200,1.1",
    "what soaking adds": "Height: 20 mm\n压力(kPa),浸水前变形(mm),浸水附加变形(mm)\n50,0.1,0.15\n100,0.2,0.32\n"
    "150,0.29,0.51\n200,0.38,0.72",
    "single line": "试样编号,压力(kPa),原始高度(mm),浸水前高度(mm),浸水后高度(mm)\n1,50,20,19.9,19.75\n"
    "2,100,20,19.8,19.48\n"
    "3,150,20,19.71,19.2\n4,200,20,19.62,18.9",
}


@pytest.mark.parametrize("form", PAIRS)
def test_forms_of_natural_and_soaked_readings(tmp_path, form):
    assert fem.fit(read(tmp_path, PAIRS[form])).material["collapse"]["strain"] == pytest.approx(DOUBLE_LINE)


def test_a_record_sheet_whose_last_column_is_the_soaking(tmp_path):
    text = "变形量(mm)\n时间(min),100kPa,200kPa,200kPa浸水\n0,0,0.2,0.38\n10,0.18,0.35,0.9\n60,0.2,0.38,1.1"
    natural, collapse = read(tmp_path, text, height="20 mm")
    assert [natural.strain[-1], *collapse.stress, *collapse.strain] == pytest.approx([0.019, 200, 0.036])


@pytest.mark.parametrize(
    "names",
    [
        ("dry_of_optimum", "wet_of_optimum"),
        ("dry side", "wet side"),
        ("非饱和", "饱和"),
        ("天然", "非饱和"),
        ("natural", "non-saturated"),
    ],
)
def test_names_that_do_not_say_soaked_make_no_collapse_test(names):
    tests = [
        materials.LabTest([1, 2, 3], LOADS, strain, name=name)
        for name, strain in zip(names, (DENSE, LOOSE), strict=True)
    ]
    with pytest.raises(fem.InputError, match="no collapse test"):
        fem.fit(tests)


SUMMARY = """土工试验成果总表
工程编号:2024-18,,,试验日期:2024.3.12
野外编号,取土深度,天然状态物理指标,,压缩模量,湿陷系数,自重湿陷系数,自重压力,湿陷起始压力,浸水压力
,,含水率,干密度,Es,δs,δzs,Pz,Psh,P
,m,%,g/cm3,MPa,,,kPa,kPa,kPa
T1-1,1.00-1.20,12.1,1.32,5,0.072,0.004,20,45,200
T1-2,11.00-11.20,15.5,1.41,9.6,0.012,/,200,>300,300
"""


def test_a_summary_of_all_a_sites_tests(tmp_path):
    shallow, deep = read(tmp_path, SUMMARY)
    assert [shallow.depth, *shallow.stress, *shallow.strain] == pytest.approx([1.1, 45, 200, 0.015, 0.072])
    assert [deep.dry_density, *deep.stress, *deep.strain] == pytest.approx([1.41, 300, 0.012])


def test_a_summary_gives_both_compression_and_collapse(tmp_path):
    text = "土样编号,深度(m),孔隙比,e50,e100,e200,δs100,δs200\n"
    text += "A,2,1,0.98,0.96,0.92,0.02,0.05\nB,4,1,0.99,0.98,0.96,0.01,0.04"
    material = fem.fit(read(tmp_path, text), "elastic").material
    assert material["Eoed"]["value"] == pytest.approx([5000, 10_000], rel=1e-3)
    assert material["collapse"]["strain"] == [[0.02, 0.05], [0.01, 0.04]]


def test_both_specimens_on_one_record_sheet(tmp_path):
    text = "时间(min),天然试样,,浸水试样,\n,50kPa,100kPa,50kPa,100kPa\n,mm,mm,mm,mm\n"
    text += "0,0,0.1,0,0.25\n10,0.08,0.18,0.2,0.46\n60,0.1,0.2,0.25,0.52"
    material = fem.fit(read(tmp_path, text, height="20 mm")).material
    assert material["collapse"]["strain"] == pytest.approx(DOUBLE_LINE[:2])


def test_a_last_natural_reading_that_follows_soaking_is_left_out(tmp_path):
    (test,) = read(tmp_path, TABLE.replace("0.38", "1.09"))
    assert test.strain == pytest.approx(DOUBLE_LINE[:3]) and "vanishes" in test.warnings[0]
