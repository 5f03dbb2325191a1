"""Synthetic record sheets, workbooks and AGS files, in the forms that laboratories send."""

import openpyxl
import pytest
from test_laboratory_quirks import INPUTS
from test_untidy_files import changed

from materials import InputError, classical_figures, fit, read_tests

AGS_STRAINS = [0.01, 0.02, 0.04, 0.08, 0.12, 0.11]


def test_each_part_of_an_ags_group_keeps_its_own_units():
    first, second = read_tests(INPUTS / "ags_group_twice.ags")
    assert first.stress.tolist() == second.stress.tolist() == [100, 200, 400, 800, 1600, 400]


@pytest.mark.parametrize("name", ["ags_line_break.ags", "ags_text_steps.ags"])
def test_ags_text(name):
    (test,) = read_tests(INPUTS / name)
    assert test.strain == pytest.approx(AGS_STRAINS)


def test_named_ags_increments_out_of_order_follow_their_void_ratios(tmp_path):
    text = (INPUTS / "ags_text_steps.ags").read_text()
    second, third = (line for line in text.splitlines() if '"L2"' in line or '"L3"' in line)
    (test,) = read_tests(changed(tmp_path, INPUTS / "ags_text_steps.ags", (f"{second}\n{third}", f"{third}\n{second}")))
    assert test.strain == pytest.approx(AGS_STRAINS)


@pytest.mark.parametrize("name", ["apparatus_row.xlsx", "record_sheet.xlsx", "two_row_loads.xlsx"])
def test_three_record_sheets_of_one_specimen(name):
    (test,) = read_tests(INPUTS / name)
    assert test.strain[-1] == pytest.approx(0.0876, abs=2e-4)
    assert classical_figures(test)["Cc"] == pytest.approx(0.129, abs=1e-3)
    assert 1440 * test.time[:4] == pytest.approx([0.1, 0.25, 1, 2.25])
    assert (test.height, test.e0, test.compaction, test.water_content) == (0.02, 0.567, 0.93, 0.13)


# One specimen, 20 mm high, whose steps end at 0.2, 0.5 and 0.9 mm. The apparatus adds 0.02, 0.03 and 0.05 mm.
NET = "1,0.16,0.42,0.78\n10,0.18,0.46,0.84\n135,0.2,0.5,0.9\n"
GROSS = "1,0.18,0.45,0.83\n10,0.2,0.49,0.89\n135,0.22,0.53,0.95\n"
LOADS = "Time (min),50 kPa,100 kPa,200 kPa\n"
MACHINE = "Machine deflection (mm),0.02,0.03,0.05\n"
LONG = [(50, 0.02, [0.16, 0.18, 0.2]), (100, 0.03, [0.42, 0.46, 0.5]), (200, 0.05, [0.78, 0.84, 0.9])]


def down_the_page(header, row):
    lines = [header]
    for load, apparatus, readings in LONG:
        for minute, net in zip((1, 10, 135), readings, strict=True):
            lines.append(row.format(load=load, t=minute, net=net, gross=round(net + apparatus, 3), apparatus=apparatus))
    return "\n".join(lines) + "\n"


def with_times(*times):
    lines = [f"{time},{line.partition(',')[2]}" for time, line in zip(times, NET.splitlines(), strict=True)]
    return "变形量(mm)\n经过时间,50kPa,100kPa,200kPa\n" + "\n".join(lines)


PLAIN = down_the_page("Load (kPa),Time (min),Settlement (mm)", "{load},{t},{net}")
SHEETS = {
    "apparatus at the foot": f"Settlement (mm)\n{LOADS}{GROSS}{MACHINE}",
    "apparatus under the header": f"Settlement (mm)\n{LOADS}{MACHINE}{GROSS}",
    "apparatus in dial divisions": f"變形量(mm)\n{LOADS}{GROSS}儀器變形量(0.01mm),-2,-3,-5\n",
    "apparatus taken off already": f"Settlement (mm)\n{LOADS}{NET}{MACHINE}Net settlement (mm),0.2,0.5,0.9\n",
    "apparatus in a column": down_the_page(
        "压力(kPa),时间(min),总变形(mm),仪器变形(mm)", "{load},{t},{gross},{apparatus}"
    ),
    "gross, apparatus and net": down_the_page(
        "Load (kPa),Time (min),Dial (mm),Apparatus correction (mm),Corrected settlement (mm)",
        "{load},{t},{gross},{apparatus},{net}",
    ),
    "net beside the apparatus": down_the_page(
        "压力(kPa),时间(min),仪器变形量(mm),试样变形量(mm)", "{load},{t},{apparatus},{net}"
    ),
    "the time of day under each load": "压力,50kPa,,100kPa,,200kPa,\n"
    "经过时间(min),时间,读数(mm),时间,读数(mm),时间,读数(mm)\n"
    "1,8:01,0.18,8:01,0.45,8:01,0.83\n10,8:10,0.2,8:10,0.49,8:10,0.89\n135,10:15,0.22,10:15,0.53,10:15,0.95\n"
    "仪器变形量(mm),,0.02,,0.03,,0.05",
    "a blank first column": "".join(f",{line}\n" for line in f"Settlement (mm)\n{LOADS}{GROSS}{MACHINE}".splitlines()),
    "a dial's unit under each load": "时间(min),0.05MPa,0.1MPa,0.2MPa\n,0.01mm,0.01mm,0.01mm\n"
    "1,16,42,78\n10,18,46,84\n135,20,50,90\n",
    "a clock by any name under each load": ",50 kPa,,100 kPa,,200 kPa,\nTime (min)"
    + ",Clock,Reading (mm)" * 3
    + "\n1,8:01,0.16,8:01,0.42,8:01,0.78\n10,8:10,0.18,8:10,0.46,8:10,0.84\n135,10:15,0.2,10:15,0.5,10:15,0.9",
    "facts that name another measure": f"Height (mm),20,Initial void ratio,0.8\nSettlement (mm)\n{LOADS}{NET}",
    "spaces before the units": down_the_page("Time,Load (kPa),Settlement (mm)", "{t} min,{load},{net}"),
    "a unit among the facts": f"试样高度:20mm 单位:0.01mm,,,\n{LOADS}1,16,42,78\n10,18,46,84\n135,20,50,90\n",
    "Chinese times": with_times("1分钟", "10分", "2小时15分"),
    "times with primes": with_times("60″", "10′", "2h15′00″"),
    "times with spaces": with_times("0 min 60 s", "10 min", "2 h 15 min"),
    "loads over the names": f",50kPa,100kPa,200kPa\n时间(min),变形(mm),变形(mm),变形(mm)\n{NET}",
    "bare loads over the names": f"压力(kPa),50,100,200\n时间(min),变形(mm),变形(mm),变形(mm)\n{NET}",
    "bare loads under their name": f"变形量(mm)\n时间(min),压力(kPa),,\n,50,100,200\n{NET}",
    "a dial in divisions": "时间(min),50kPa,100kPa,200kPa\n,读数(0.01mm),读数(0.01mm),读数(0.01mm)\n"
    "1,16,42,78\n10,18,46,84\n135,20,50,90\n",
    "a row for each load": "Settlement (mm)\nTime (min),1,10,135\n"
    + "".join(f"{load} kPa,{a},{b},{c}\n" for load, _, (a, b, c) in LONG),
}


def read_text(tmp_path, text, **options):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return read_tests(tmp_path / "a.csv", **options)


def assert_is_the_specimen(test):
    assert test.stress.tolist() == [50] * 3 + [100] * 3 + [200] * 3
    assert 20 * test.strain == pytest.approx([net for *_, readings in LONG for net in readings])
    assert 1440 * test.time[:3] == pytest.approx([1, 10, 135])


@pytest.mark.parametrize("form", SHEETS)
def test_forms_of_a_record_sheet(tmp_path, form):
    (test,) = read_text(tmp_path, SHEETS[form], height="20 mm", movement="runs-on")
    assert_is_the_specimen(test)


@pytest.mark.parametrize(
    "titles",
    [
        "试样高度,20mm,初始孔隙比,0.8,干密度,1.5g/cm3,含水率,13%",
        "试样高度h0(mm):,20,试验日期:,2024-03-12\n含水率(%):,13,干密度(g/cm³):,1.5,e0:,0.8",
        "Height (mm),Initial void ratio,Dry density (kg/m3),Water content (%)\n20,0.8,1500,13",
        "环刀高度:20mm 试验前孔隙比e0=0.8 干密度1.5 含水率13%,,",
        "H0 = 2 cm; e0 = 0.8; ρd = 1.5; w = 13 %,,",
        '"Height = 20,0 mm; e0 = 0,8; ρd = 1,50; w = 13 %"',
    ],
)
def test_forms_of_a_title_block(tmp_path, titles):
    (test,) = read_text(tmp_path, f"{titles}\n{PLAIN}", movement="runs-on")
    assert_is_the_specimen(test)
    assert (test.e0, test.dry_density, test.water_content) == (0.8, 1.5, 0.13)


def test_a_title_keeps_its_own_decimal_mark():
    assert read_tests(INPUTS / "title_decimal_comma.csv")[0].e0 == 0.47


def test_traditional_chinese_in_gbk():
    (test,) = read_tests(INPUTS / "traditional_gbk.csv", height="20 mm")
    assert test.strain[-1] == pytest.approx(0.85 / 20) and "--movement restarts" in test.warnings[0]


def test_rising_steps_that_a_soil_could_give_from_zero_are_left_open(tmp_path):
    rows = [
        f"{load},{minute},{end * share:.3f}"
        for load, end in ((50, 0.2), (100, 0.27), (200, 0.45))
        for minute, share in ((1, 0.8), (10, 0.87), (100, 0.94), (1440, 1))
    ]
    with pytest.raises(InputError, match="--movement restarts"):
        read_text(tmp_path, "\n".join(["Load (kPa),Time (min),Settlement (mm)", *rows]), height="20 mm")


def save_book(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(path)
    return path


def test_the_apparatus_on_a_sheet_of_its_own(tmp_path):
    sheets = {
        "Test": f"Settlement (mm)\n{LOADS}{GROSS}",
        "Frame": "Load (kPa),Compliance (mm)\n50,0.02\n100,0.03\n300,0.07",
    }
    (test,) = read_tests(save_book(tmp_path / "a.xlsx", sheets), height="20 mm", movement="runs-on")
    assert_is_the_specimen(test)


def test_a_reading_before_its_load_has_the_deformation_of_the_load_before(tmp_path):
    rows = "0,0,0.22\n1,0.18,0.45\n10,0.2,0.49\n60,0.22,0.53\nApparatus (mm),0.02,0.03\n"
    (test,) = read_text(tmp_path, f"Settlement (mm)\nTime (min),50 kPa,100 kPa\n{rows}", height="20 mm")
    assert 20 * test.strain == pytest.approx([0, 0.16, 0.18, 0.2, 0.2, 0.42, 0.46, 0.5])


@pytest.mark.parametrize(
    ("row", "message"),
    [("Apparatus (mm),0.02,,0.05", "line 6: .*no number in column 3"), ("Apparatus (mm),0.03,0.01,0.02", "falls")],
)
def test_a_correction_that_cannot_be_applied_is_refused(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, f"Settlement (mm)\n{LOADS}{GROSS}{row}\n", height="20 mm", movement="runs-on")


def test_the_apparatus_under_a_single_load(tmp_path):
    text = "Load: 100 kPa\nApparatus deformation: 0.03 mm\nTime (min),Settlement (mm)\n1,0.45\n10,0.49\n100,0.53"
    assert 20 * read_text(tmp_path, text, height="20 mm")[0].strain == pytest.approx([0.42, 0.46, 0.5])


def test_a_record_sheet_with_no_times_is_no_summary(tmp_path):
    with pytest.raises(InputError, match="--column"):
        read_text(tmp_path, f"Settlement (mm)\nTick,50 kPa,100 kPa,200 kPa\n{NET}", height="20 mm")


def test_numbers_that_are_left_out_are_named(tmp_path):
    text = down_the_page("Load (kPa),Time (min),Settlement (mm),Temperature (C)", "{load},{t},{net},20")
    (test,) = read_text(tmp_path, f"7,8,9\n{text}Mean,1,2,20\n", height="20 mm", movement="runs-on")
    left_out = " ".join(note for note in test.notes if note.startswith("left out"))
    assert "column 4 'Temperature (C)'" in left_out and "'Mean': line 12" in left_out and "header: line 1" in left_out


def test_a_sheet_that_is_no_test_is_left_out():
    (test,) = read_tests(INPUTS / "other_sheets.xlsx")
    assert "left out as no test: the sheet 'Limits'" in test.notes


def test_rows_with_only_a_style_are_not_counted(tmp_path, monkeypatch):
    book = openpyxl.load_workbook(save_book(tmp_path / "a.xlsx", {"Test": PLAIN}))
    book.active["C500"].number_format = "0.00"
    book.save(tmp_path / "a.xlsx")
    monkeypatch.setenv("CREEPFEM_MAX_ROWS", "100")
    assert_is_the_specimen(read_tests(tmp_path / "a.xlsx", height="20 mm", movement="runs-on")[0])


@pytest.mark.parametrize("options", [{}, {"initial_stress": 25}])
def test_void_ratios_with_no_e0_count_from_the_first_load(options):
    tests = read_tests(INPUTS / "void_from_first_load.csv", **options)
    assert [(test.e0, test.initial_stress) for test in tests] == [(1.5, 25), (1.2, 25)]
    values = fit(tests[1], "isotache").values
    assert values == pytest.approx({"Cc": 0.4, "Cs": 0.04, "preconsolidation": 150}, rel=2e-3)


def test_one_e0_does_not_serve_two_soils():
    with pytest.raises(InputError, match=r"line 12: .*one --e0 cannot serve"):
        read_tests(INPUTS / "void_from_first_load.csv", e0=1.55)


def test_a_fitted_preconsolidation_is_absolute():
    (test,) = read_tests(INPUTS / "preconsolidated.csv")
    material = fit(test, "isotache", fixed={"Ca": 0}).material.to_dict()
    assert material["preconsolidation"] == pytest.approx(100, rel=0.01) and "POP" not in material
    assert [material["Cs"], material["Cc"]] == pytest.approx([0.04, 0.4], rel=0.01)


VOID_RATIOS = {
    "beside the settlement": "Height: 20 mm\nLoad (kPa),Settlement (mm),Void ratio\n"
    "50,0.2,0.782\n100,0.5,0.755\n200,0.9,0.719",
    "beside each step's settlement": "Height: 20 mm\n压力(kPa),本级变形(mm),孔隙比\n"
    "50,0.2,0.782\n100,0.3,0.755\n200,0.4,0.719",
    "with a column of e0": "e0,Load (kPa),e\n0.8,50,0.782\n,100,0.755\n,200,0.719",
    "on their side": "压力(kPa),0,50,100,200\n孔隙比,0.8,0.782,0.755,0.719",
    "in a summary": "土样编号,孔隙比,e50,e100,e200,压缩系数(100-200kPa)\nA,0.8,0.782,0.755,0.719,0.36",
    "under a name": "Sample,Values,,,\n,e0,e50,e100,e200\nA,0.8,0.782,0.755,0.719",
    "from right to left": "Sample,Void ratio,,,\n,e200,e100,e50,e0\nA,0.719,0.755,0.782,0.8",
    "with a load of zero": "土样编号,各级压力(kPa)下孔隙比,,,\n,200,100,50,0\nA,0.719,0.755,0.782,0.8",
}


def test_each_row_of_a_summary_is_its_own_specimen(tmp_path):
    first, second = read_text(tmp_path, "编号,e0,e50,e100,e200\nA,0.8,0.782,0.755,0.719\nB,,0.9,0.88,0.85")
    assert (first.name, first.e0, second.name, second.e0, second.initial_stress) == ("A", 0.8, "B", 0.9, 50)


@pytest.mark.parametrize("form", VOID_RATIOS)
def test_forms_of_void_ratios(tmp_path, form):
    (test,) = read_text(tmp_path, VOID_RATIOS[form])
    assert [test.e0, *test.strain[-3:]] == pytest.approx([0.8, 0.01, 0.025, 0.045])


def test_a_height_that_does_not_give_the_void_ratios_is_refused(tmp_path):
    with pytest.raises(InputError, match="10 mm high"):
        read_text(tmp_path, VOID_RATIOS["beside the settlement"], height="10 mm")
