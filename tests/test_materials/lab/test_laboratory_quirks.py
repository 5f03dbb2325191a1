"""Synthetic laboratory files with the faults of real ones. Each is read rightly or refused, and never misread."""

import contextlib
import datetime

import numpy as np
import openpyxl
import pytest
import xlwt
from helpers import ROOT
from test_laboratory_files import DIAL, LOADS, MINUTES, PLAIN, ROWS, assert_is_the_test, lines, read

from materials import InputError, read_tests
from materials.lab.record import loading

INPUTS = ROOT / "tests" / "inputs" / "lab"


def given(name, **options):
    (test,) = read_tests(INPUTS / name, height="20 mm", **options)
    return test


def ends(test):
    return [100 * test.strain[step.rows][-1] for step in loading(test).steps]


@pytest.mark.parametrize(
    ("name", "options", "strains", "top", "note"),
    [
        ("false_zero.csv", {}, [2, 4.5, 7.5], 100, "false zero: lines 7, 12"),
        ("dial_offset.csv", {"zero": "5 mm"}, [1, 2, 4, 7, 10.5], 400, "zero of 5 mm"),
        ("step_changes.csv", {}, [1, 2, 4, 7, 10.5, 10], 400, "from each step's start"),
        ("ags3.ags", {}, [2, 4.5, 7.5, 11], 400, "B1 4.10 m"),
        ("remark_row.ags", {}, [2, 4.5, 7.5, 11], 400, "remark: line 5"),
        ("steps_and_summary.xlsx", {"load": [50, 100, 200]}, [2, 4.5, 7.5], 200, "the sheet 'summary'"),
        ("steps_and_summary.xlsx", {}, [2, 4.5, 7.5], 200, "by the summary's order"),
        ("one_step.csv", {"load": "0.5 kg/cm2"}, [2], 49.03325, ""),
        ("one_step.csv", {"load": "0.5 tsf"}, [2], 47.88026, ""),
        ("traditional.csv", {}, [2], 50, ""),
        ("step_headers.csv", {"load": "50 kPa"}, [2], 50, "negative"),
        ("merged.xlsx", {}, [1, 2, 3, 4], 400, "6 readings"),
        ("spaces_then_tabs.dat", {}, [0, 0.3, 0.7, 1.2, 2, 4.5, 7.5, 11, 10.8, 10.5, 10.1, 9.7], 400, "e0 1"),
        ("short_specimen.csv", {"specimen": "A"}, [2, 4.5, 7.5, 11], 400, ""),
    ],
)
def test_files(name, options, strains, top, note):
    test = given(name, **options)
    assert [*ends(test), test.stress.max()] == pytest.approx([*strains, top])
    assert note in " ".join(test.notes) and not test.warnings


def test_clocks_in_files():
    assert 1440 * given("clock_minutes.csv").time == pytest.approx([0, 1, 10, 100, 1440])
    assert 1440 * given("clock.xlsx").time == pytest.approx([0, 1, 10, 60, 480, 1440, 2880])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dial_offset.csv", r'--zero "5.2 mm".* 1.9 mm; or --zero 0 .* 7.1 mm'),
        ("formula.xlsx", "row 6: .*needs recalculating"),
        ("short_specimen.csv", "line 6: the specimen 'B' has 1 reading"),
        ("register.xml", "an XML file.*CSV"),
    ],
)
def test_refused_files(name, message):
    with pytest.raises(InputError, match=message):
        given(name)


HEADER = "Load (kPa),Time (min),Settlement (mm)"
FORMS = {
    "a total beside each step's own": lines(
        "Load (kPa),Stage time (min),Total time (min),Step settlement (mm),Total settlement (mm)",
        lambda k, s, t, d: f"{s},{t},{1440 * k + t},{d - DIAL[k][0]},{d}",
    ),
    "changes between readings": lines(
        "Load (kPa),Time (min),Incremental settlement (mm)",
        lambda k, s, t, d: f"{s},{t},{d - DIAL[k][max(MINUTES.index(t) - 1, 0)]}",
    ),
    "a header on two rows": lines(
        "Vertical,Elapsed,Settlement (mm),\nstress (kPa),time (min),change,total",
        lambda k, s, t, d: f"{s},{t},{d - DIAL[k][max(MINUTES.index(t) - 1, 0)]},{d}",
    ),
    "loads under one heading": "Time (min),Settlement (mm),,\n,100 kPa,200 kPa,50 kPa\n"
    + "".join(f"{t},{a},{b},{c}\n" for t, a, b, c in zip(MINUTES, *DIAL, strict=True)),
    "the old load at time 0": lines(HEADER, lambda k, s, t, d: f"{LOADS[k - 1] if k and not t else s},{t},{d}"),
    "a dial set to 5 mm for each step": lines(
        "Load (kPa),Time (min),Dial (mm)", lambda k, s, t, d: f"{s},{t},{5 + d - DIAL[k][0]}"
    ),
    "a date written once, and a 12-hour clock": lines(
        "Date,Time,Load (kPa),Settlement (mm)",
        lambda k, s, t, d: (datetime.datetime(2024, 1, 30, 12, 30) + datetime.timedelta(k, minutes=t)).strftime(
            f"{'%Y%m%d' * (t in (0, 1440))},%I:%M:%S %p,{s},{d}"
        ),
    ),
    "minutes and seconds": lines(
        "Load (kPa),Time (mm:ss),Settlement (mm)", lambda k, s, t, d: f"{s},{int(t)}:{int(60 * t) % 60:02},{d}"
    ),
    "tons on a square foot": lines(
        "Load (tsf),Time (min),Settlement (mm)", lambda k, s, t, d: f"{s / 95.760518},{t},{d}"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    assert_is_the_test(read(tmp_path, FORMS[form]))


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ("200,30,-999", "no reading"),
        ("200,30,0", "false zero"),
        ("0,30,0.52", "load that drops to zero"),
        ("power cut", "having no numbers"),
        ("# 200,30,0.7", "behind a #"),
    ],
)
def test_a_row_that_is_left_out_is_named(tmp_path, row, note):
    tests = read(tmp_path, PLAIN.replace("200,60,", f"{row}\n200,60,"))
    assert_is_the_test(tests)
    assert any(note in text and text.endswith("line 10") for text in tests[0].notes)


def test_stages_under_one_load_with_a_clock_each(tmp_path):
    rows = "1,50,0,0\n1,50,10,0.2\n1,50,60,0.3\n2,50,0,0.3\n2,50,30,0.32\n3,100,0,0.32\n3,100,5,0.5\n3,100,60,0.6\n"
    assert 1440 * read(tmp_path, f"Stage,{HEADER}\n{rows}")[0].time == pytest.approx([0, 10, 60, 60, 90, 90, 95, 150])


def test_what_is_left_open_shows_each_result(tmp_path):
    changes = "Load (kPa),Change in height (mm)\n50,0.2\n100,0.4\n200,0.5\n"
    with pytest.raises(InputError, match=r"runs-on .*0.2, 0.4, 0.5 mm; or --movement restarts .*0.2, 0.6, 1.1 mm"):
        read(tmp_path, changes)
    assert ends(read(tmp_path, changes, movement="restarts")[0]) == pytest.approx([1, 3, 5.5])
    clock = f"{HEADER}\n50,0:00,0\n50,0:30,0.1\n50,2:00,0.2\n".replace(" (min)", "")
    with pytest.raises(InputError, match=r"time=h:mm .*0, 30, 120 min; or --unit time=mm:ss .*0, 0.5, 2 min"):
        read(tmp_path, clock)
    assert read(tmp_path, clock, units={"time": "h:mm"})[0].time[-1] == pytest.approx(2 / 24)


@pytest.mark.parametrize(("zero", "readings"), [(5, (5.1, 5.3, 5.4)), (10, (9.9, 9.7, 9.6))])
def test_a_dial_whose_first_reading_is_a_false_zero(tmp_path, zero, readings):
    text = "Load (kPa),Time (min),Dial (mm)\n50,0,0\n50,1,{}\n50,10,{}\n50,100,{}\n".format(*readings)
    with pytest.raises(InputError, match="--zero"):
        read(tmp_path, text)
    assert ends(read(tmp_path, text, zero=f"{zero} mm")[0]) == pytest.approx([2])


def test_a_height_shows_what_the_changes_are(tmp_path):
    text = "Load (kPa),Change in height (mm),Height (mm)\n25,0.2,19.8\n50,0.3,19.5\n100,0.4,19.1\n"
    assert ends(read(tmp_path, text)[0]) == pytest.approx([1, 2.5, 4.5])


def test_a_missing_change_is_a_warning(tmp_path):
    (test,) = read(tmp_path, (INPUTS / "step_changes.csv").read_text().replace("0.40", ""))
    assert "later strains are too small" in test.warnings[0]


def test_a_clock_by_any_name_and_loads_written_once(tmp_path):
    rows = "2024-01-01,09:00,50,0\n2024-01-01,10:00,,1\n2024-01-02,09:00,100,2\n2024-01-02,09:10,,3\n"
    (test,) = read(
        tmp_path, f"Date,Read at,Load (kPa),Strain (%)\n{rows}2024-01-03,09:00,200,4\n2024-01-04,09:00,400,5"
    )
    assert [*1440 * test.time, *test.stress] == pytest.approx(
        [0, 60, 1440, 1450, 2880, 4320, 50, 50, 100, 100, 200, 400]
    )


def test_a_dials_zero_in_a_title(tmp_path):
    (test,) = read(tmp_path, "Initial dial reading: 5.00 mm\n" + (INPUTS / "dial_offset.csv").read_text())
    assert ends(test) == pytest.approx([1, 2, 4, 7, 10.5])


def test_an_old_workbook_with_merged_loads_and_a_clock(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Test")
    for column, name in enumerate(["Load (kPa)", "Time", "Strain"]):
        sheet.write(0, column, name)
    for row, (_, load, minute, dial) in enumerate(ROWS, 1):
        if minute == 0:
            sheet.write_merge(row, row + 4, 0, 0, load)
        sheet.write(row, 1, minute / 1440, xlwt.easyxf(num_format_str="h:mm:ss"))
        sheet.write(row, 2, dial / 20, xlwt.easyxf(num_format_str="0.00%"))
    book.save(tmp_path / "test.xls")
    assert_is_the_test(read_tests(tmp_path / "test.xls"))
    (tmp_path / "cut.xls").write_bytes((tmp_path / "test.xls").read_bytes()[:600])
    with pytest.raises(InputError, match=r"cut.xls: cannot read it as an .xls workbook"):
        read_tests(tmp_path / "cut.xls")


@pytest.mark.parametrize("place", [0, 1, 3])
def test_a_summary_with_times_anywhere_among_the_steps(tmp_path, place):
    book = openpyxl.Workbook()
    for load, dial in zip(LOADS, DIAL, strict=True):
        sheet = book.create_sheet(f"{load} kPa")
        for row in [("Time (min)", "Settlement (mm)"), *zip(MINUTES, dial, strict=True)]:
            sheet.append(row)
    sheet = book.create_sheet("All", place + 1)
    for row in [HEADER.split(","), *((load, 1440, dial[-1]) for load, dial in zip(LOADS, DIAL, strict=True))]:
        sheet.append(row)
    book.save(tmp_path / "test.xlsx")
    assert_is_the_test(read_tests(tmp_path / "test.xlsx", height="20 mm"))


def test_ags3_with_continued_lines_and_a_specimen_that_makes_no_test(tmp_path):
    text = (INPUTS / "ags3.ags").read_text().replace('"","","kN/m2",""', '"",\n"","kN/m2",""')
    text = text.replace('"0.960","100","0.910"', '"0.960","100",""\n"<CONT>","","","","","","","","","0.910"')
    (test,) = read(tmp_path, text.rstrip() + '\n"B2","1.00","1","U","1","1.10","1","0.8","50","0.7"\n', height=None)
    assert [*ends(test), test.e0, test.height] == pytest.approx([2, 4.5, 7.5, 11, 1, 0.02])
    assert "B2 1.10 m" in test.warnings[0]


def random_test(draw):
    """Loads, minutes, and each step's movement in mm at them, for a soil from a quick loess to a slow clay."""
    loads = draw.choice([12.5, 25, 50]) * 2.0 ** np.arange(draw.integers(3, 7))
    ultimate = draw.uniform(0.1, 0.5) * np.cumprod(draw.uniform(0.8, 1.6, len(loads)))
    if draw.random() < 0.5:
        loads, ultimate = np.append(loads, loads[-1] / 4), np.append(ultimate, -0.2 * ultimate[-1])
    minutes = np.array([0, 0.1, 0.5, 2, 8, 30, 120, 480, 1440])[draw.integers(2) :]
    quick, half = draw.uniform(0, 0.7) * draw.uniform(0.8, 1.2, (len(loads), 1)), 10 ** draw.uniform(0, 2)
    shape = (minutes > 0) * (quick + (1 - quick) * np.sqrt(minutes / (minutes + half)))
    return loads, minutes, (ultimate[:, None] * shape).round(3)


def running(moves):
    return moves + np.append(0, np.cumsum(moves[:-1, -1]))[:, None]


def zeros_at_starts(moves, draw):
    values = running(moves)
    values[1:, : draw.integers(1, 3)] *= draw.random((len(moves) - 1, 1)) < draw.choice([0, 0.5])
    return values


def dropouts(values, draw):
    values = values.copy()
    for step in draw.choice(len(values), 2):
        values[step, draw.integers(2, values.shape[1] - 1)] = draw.choice([0, -999, 9999])
    return values


FAULTS = {  # the measured column's header, its values, and the least share that must be read without asking
    "totals": ("Settlement", lambda moves, draw: running(moves), 0.95),
    "restarts": ("Settlement", lambda moves, draw: moves, 0.9),
    "zeros at starts": ("Settlement", zeros_at_starts, 0.9),
    "dropouts in totals": ("Settlement", lambda moves, draw: dropouts(-running(moves), draw), 0.95),
    "dropouts in restarts": ("Settlement", lambda moves, draw: dropouts(moves, draw), 0.9),
    "a rising dial": ("Dial", lambda moves, draw: dropouts(draw.uniform(3, 10) + running(moves), draw), 0.3),
    "a falling dial": ("Dial", lambda moves, draw: dropouts(25 - running(moves), draw), 0.3),
    "totals at step ends": ("Settlement", lambda moves, draw: running(moves)[:, -1:], 0.95),
    "changes at step ends": ("Change in height", lambda moves, draw: moves[:, -1:], 0.3),
    "a dial at step ends": ("Dial", lambda moves, draw: draw.uniform(3, 10) + running(moves)[:, -1:], 0),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_random_test_is_read_rightly_or_refused(tmp_path, fault):
    (header, write, share), draw, understood = FAULTS[fault], np.random.default_rng(0), 0
    for _ in range(count := 60):
        loads, minutes, moves = random_test(draw)
        rows = [
            f"{load},{minute},{value:.3f}\n"
            for load, values in zip(loads, write(moves, draw), strict=True)
            for minute, value in zip(minutes[-len(values) :], values, strict=True)
        ]
        with contextlib.suppress(InputError):
            (test,) = read(tmp_path, text := f"Load (kPa),Time (min),{header} (mm)\n" + "".join(rows))
            assert ends(test) == pytest.approx(5 * running(moves)[:, -1], abs=0.01), text
            assert test.strain.max() < 1.001 * running(moves).max() / 20 + 1e-4 and test.strain[2:].min() > 0, text
            understood += 1
    assert understood >= share * count
