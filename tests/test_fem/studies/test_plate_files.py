"""Synthetic monitoring files and ground profiles with the faults of real ones."""

import datetime
import random

import openpyxl
import pytest
from helpers import ROOT

import fem
from fem.model.valley.ground import read_profile

INPUTS = ROOT / "tests" / "inputs" / "plates"
MODEL = fem.load(INPUTS / "model.toml")
TWO = MODEL.replace({"output": {"points": {"P1": [0, 0], "P2": [0, -5]}}})
DAYS, MM = [14, 28, 56, 112, 224], [40, 95, 160, 230, 280]


def read(tmp_path, text, model=MODEL, **options):
    (tmp_path / "plates.csv").write_text(text, encoding="utf-8")
    return fem.read_readings(tmp_path / "plates.csv", model, **options)


@pytest.mark.parametrize(
    ("name", "options", "days", "mm", "note"),
    [
        ("two_row_header.csv", {}, DAYS, MM, "累计"),
        ("cumulative.csv", {}, DAYS, MM, "the increment of column 3"),
        ("wrong_hint.csv", {}, DAYS[:3], MM[:3], "Cumulative"),
        ("plate_level.csv", {}, DAYS[:3], MM[:3], ""),
        ("other_plates.csv", {}, DAYS[:3], MM[:3], "'P9' is no output point: lines 5, 6"),
        ("compact_dates.csv", {}, DAYS[:3], MM[:3], ""),
        ("no_reading.csv", {}, [14, 28, 112, 224], [40, 95, 230, 280], "no reading"),
        ("yy_first.csv", {"dates": "ymd"}, [-5, 24, 55], [10, 20, 30], ""),
        ("ampm.csv", {}, [-15 + 9 / 24, 14 + 14 / 24, 45 + 9 / 24], [10, 20, 30], ""),
        ("cn31_time.xlsx", {}, [-15, 14, 45], [10, 20, 30], ""),
        (
            "centimetres.csv",
            {"units": {"settlement": "cm"}},
            [0, 10, 30, 60, 120, 240],
            [0, 90, 270, 380, 450, 480],
            "",
        ),
    ],
)
def test_files(name, options, days, mm, note):
    found = fem.read_readings(INPUTS / name, MODEL, **options)
    assert [*found.time, *1000 * found.settlement] == pytest.approx(days + mm) and note in " ".join(found.notes)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("month_year.csv", "line 2: .*lacks a day or a year"),
        ("no_year.csv", "line 2: .*lacks a day or a year"),
        ("yy_first.csv", "--dates dmy .*24 Feb 2025.*--dates ymd .*25 Feb 2024"),
    ],
)
def test_dates_that_say_too_little(name, message):
    with pytest.raises(fem.InputError, match=message):
        fem.read_readings(INPUTS / name, MODEL)


@pytest.mark.parametrize(
    "form",
    [
        *("%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%d.%m.%y", "%d-%b-%y", "%d%b%Y", "%y%m%d", "%d%m%Y", "%Y%m%d%H%M"),
        *('"%A, %B %d, %Y"', "%a %b %d 00:00:00 %Y", "%Y-%m-%dT00:00:00+08:00", "%m/%d/%Y 12:00 AM", "%Y年%m月%d日"),
    ],
)
def test_dates(tmp_path, form):
    dates = [datetime.date(2024, 3, 1) + datetime.timedelta(day) for day in DAYS]
    rows = "".join(f"{date.strftime(form)},{mm}\n" for date, mm in zip(dates, MM, strict=True))
    assert read(tmp_path, "Date,Settlement (mm)\n" + rows).time.tolist() == DAYS


@pytest.mark.parametrize("date", ["Mar-24", "2024-03", "03/2024", "15/03", "15 March", "3月15日", "2024年3月"])
def test_no_part_of_a_date_is_todays(tmp_path, date):
    with pytest.raises(fem.InputError, match="lacks a day or a year"):
        read(tmp_path, f"Date,Settlement (mm)\n{date},10\n2024-05-01,20\n")


def test_a_date_and_a_clock(tmp_path):
    found = read(tmp_path, "Date,Time,Settlement (mm)\n2024-03-15,06:00,40\n2024-03-15,18:00,41\n")
    assert found.time.tolist() == [14.25, 14.75]


def test_levels_count_from_the_first(tmp_path):
    found = read(tmp_path, "Day,Ground level (m),Plate level (m)\n14,13,12.46\n28,14,12.405\n40,14,0\n56,15,12.34\n")
    assert found.settlement == pytest.approx([0, 0.055, 0.12]) and found.levelled == ("top",)
    assert fem.forecast(MODEL, samples=16, workers=1, readings=found).summary["readings"]["plates"]["top"]["own_zero"]


def test_what_is_left_open_is_refused(tmp_path):
    with pytest.raises(fem.InputError, match=r"settlement=2 .*40, 95, 160; or --column settlement=3 .*38, 70, 99"):
        read(tmp_path, "Day,Settlement A (mm),Settlement B (mm)\n14,40,38\n28,95,70\n56,160,99\n")
    with pytest.raises(fem.InputError, match="line 4: the readings start again from zero"):
        read(tmp_path, "Day,Settlement (mm)\n14,95\n28,160\n29,0\n56,30\n")


@pytest.mark.parametrize(
    ("text", "mm"),
    [
        ("Day,Settlement since last reading (mm)\n1,40\n2,55\n3,65\n", [40, 95, 160]),
        ("Day,Settlement (mm),Cumulative (mm)\n1,0,0\n2,40,40\n3,55,95\n", [0, 40, 95]),
        ("Day,Plate elevation (mAOD),Settlement (mm)\n1,12.46,0\n2,12.405,55\n3,12.34,65\n", [0, 55, 120]),
        ("No.,Day,Settlement (m)\n1,5,0.95\n2,6,0.98\n3,7,1.01\n4,8,1.03\n", [950, 980, 1010, 1030]),
        ("Day,Settlement (m)\n1,-999\n2,0.04\n3,-1\n4,0.095\n5,0.16\n6,99.99\n", [40, 95, 160]),
        ("Plate,Day,Settlement (mm)\nTOP,1,40\nP1,1,3\ntop,2,95\n", [40, 95]),
    ],
)
def test_forms(tmp_path, text, mm):
    assert 1000 * read(tmp_path, text).settlement == pytest.approx(mm)


def test_a_real_reading_may_look_like_a_code(tmp_path):
    assert len(read(tmp_path, "Day,Settlement (mm)\n10,-900\n20,-960\n30,-999\n40,-1020\n").time) == 4


def test_two_plates_under_a_header_of_two_rows(tmp_path):
    found = read(
        tmp_path,
        "Unit: mm\n,P1,,P-2,,P10,\nDay,Change,Total,Change,Total,Change,Total\n"
        "14,40,40,5,5,1,1\n28,55,95,7,12,1,2\n56,65,160,2,14,1,3\n",
        TWO,
    )
    assert 1000 * found.settlement == pytest.approx([40, 95, 160, 5, 12, 14]) and "P10" in " ".join(found.notes)


def test_sheets_that_are_no_point_are_noted(tmp_path):
    book = openpyxl.Workbook()
    for name in ("P9", "P1", "Rain"):
        sheet = book.create_sheet(name)
        for row in [("Day", "Rain" if name == "Rain" else "Settlement (mm)"), *zip(DAYS, MM, strict=True)]:
            sheet.append(row)
    book.save(tmp_path / "plates.xlsx")
    found = fem.read_readings(tmp_path / "plates.xlsx", TWO)
    assert found.point.tolist() == ["P1"] * 5 and all(name in " ".join(found.notes) for name in ("P9", "Rain"))


HEADERS = [  # of the increment, the previous total and the present total
    ("Settlement", "Previous", "Cumulative"),
    ("Incremental settlement", "Previous total settlement", "Present total settlement"),
    ("Settlement this period", "Last settlement", "Settlement to date"),
    ("Change", "Prev. settlement", "Settlement"),
    ("Settlement A", "Settlement B", "Settlement C"),
    ("Settlement", "Before", "Running sum"),
    ("本次沉降", "上次累计沉降", "本次累计沉降"),
    ("本期沉陷量", "前期累計", "累計沉陷量"),
]


@pytest.mark.parametrize("names", HEADERS)
def test_the_present_total_is_found_wherever_it_stands(tmp_path, names):
    draw = random.Random(0)
    for _ in range(20):
        order = draw.sample([2, *draw.choice([[0], [0, 1]])], k=2) if draw.random() < 0.5 else draw.sample(range(3), 3)
        order += [k for k in (0, 2) if k not in order]
        rows, right, sign = [], {}, draw.choice([1, -1])
        for plate in ("P1", "P2", "P7"):
            total = 0
            for day in range(10, 90, 10):
                values = [step := sign * draw.randint(50, 90), total, total := total + step]
                if plate != "P7" and day == 50 and draw.random() < 0.5:
                    values = [draw.choice([0, -9999, "n/a"])] * 3
                elif plate != "P7":
                    right[plate, day] = total / 1000
                rows.append((day, f"{plate},{day},{','.join(str(values[k]) for k in order)}\n"))
        rows = draw.choice([rows, sorted(rows), sorted(rows, reverse=True)])
        text = f"Plate,Day,{','.join(f'{names[k]} (mm)' for k in order)}\n" + "".join(row for _, row in rows)
        found = read(tmp_path, text, TWO)
        keys = zip(found.point.tolist(), found.time.tolist(), strict=True)
        assert dict(zip(keys, found.settlement, strict=True)) == pytest.approx(right), text


@pytest.mark.parametrize("row", ["#REF!,146", "0,#DIV/0!", "#REF!,#REF!", "O,146", "#NAME?,146"])
@pytest.mark.parametrize("header", ["Chainage (m),Elevation (m)", ""])
def test_a_profiles_bad_first_row_is_not_dropped(tmp_path, header, row):
    (tmp_path / "ground.csv").write_text(f"{header}\n{row}\n40,131\n120,102\n260,118\n")
    with pytest.raises(fem.InputError, match=r"line 2: .*is not a number"):
        read_profile(tmp_path / "ground.csv")
