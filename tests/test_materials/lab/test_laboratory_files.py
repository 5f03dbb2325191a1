"""One small synthetic test, written in the forms that laboratories use."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from materials import InputError, read_tests

MINUTES = [0, 0.25, 1.5, 60, 1440]
LOADS = [100, 200, 50]
DIAL = [[0, 0.2, 0.25, 0.28, 0.3], [0.3, 0.45, 0.5, 0.54, 0.56], [0.56, 0.52, 0.51, 0.505, 0.5]]  # mm of 20
ROWS = [(k, load, minute, dial) for k, load in enumerate(LOADS) for minute, dial in zip(MINUTES, DIAL[k], strict=True)]


def lines(header, row, rows=ROWS):
    return "\n".join([header, *(row(*values) for values in rows)]) + "\n"


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "test.csv").write_bytes(text.encode(encoding))
    return read_tests(tmp_path / "test.csv", **{"height": "20 mm"} | options)


def assert_is_the_test(tests):
    (test,) = tests
    assert test.time == pytest.approx([k + minute / 1440 for k, _, minute, _ in ROWS], abs=1e-6)
    assert test.stress == pytest.approx([load for _, load, _, _ in ROWS])
    assert test.strain == pytest.approx([dial / 20 for *_, dial in ROWS], abs=1e-9)


PLAIN = lines("Load (kPa),Time (min),Settlement (mm)", lambda k, s, t, d: f"{s},{t},{d}")
FORMS = {
    "plain": PLAIN,
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "tabs, capitals, CRLF": PLAIN.replace(",", "\t").upper().replace("\n", "\r\n"),
    "text columns": lines(
        "Load (kPa)   Elapsed time (min)   Dial reading (mm)", lambda k, s, t, d: f"{s:6} {t:10} {d:12}"
    ),
    "titles, units row, blanks": "Lab 7, job 12\nDate,2024-03-01\n\n"
    + lines("Stress,Time,Displacement\nkPa,min,mm\n", lambda k, s, t, d: f"{s},{t},{d}\n,,"),
    "other order and units": lines(
        "strain_%,time_h,Pressure [MPa],Temperature (C)", lambda k, s, t, d: f"{5 * d},{t / 60},{s / 1000},20"
    ),
    "negative": lines("Load/kPa,Time/min,Displacement/mm", lambda k, s, t, d: f"{s},{t},{-d}"),
    "falling dial": lines("Load (kPa),Time (min),Dial (0.01mm)", lambda k, s, t, d: f"{s},{t},{1000 - 100 * d}"),
    "void ratio": lines("Load (kPa),Time (s),e", lambda k, s, t, d: f"{s},{60 * t},{0.8 - 1.8 * d / 20}"),
    "height": lines("Load (kPa),Time (min),Specimen height (mm)", lambda k, s, t, d: f"{s},{t},{20 - d}"),
    "time runs on": lines("Load (kPa),Time (d),Settlement (mm)", lambda k, s, t, d: f"{s},{k + t / 1440},{d}"),
    "movement restarts": lines("Load (kPa),Time (min),Settlement (mm)", lambda k, s, t, d: f"{s},{t},{d - DIAL[k][0]}"),
    "load given once": lines(
        "Load (kPa),Time (min),Settlement (mm)", lambda k, s, t, d: f"{s if t == 0 else ''},{t},{d}"
    ),
    "clock times": lines(
        "Load (kPa),Time,Settlement (mm)",
        lambda k, s, t, d: f"{s},{int(t // 60)}:{int(t % 60):02}:{int(t * 60 % 60):02},{d}",
    ),
    "footers": PLAIN + "Max,1440,0.56\nDate,2024-03-01\n",
    "date and time of day": lines(
        "Date,Time,Load (kPa),Settlement (mm)",
        lambda k, s, t, d: f"{datetime(2024, 1, 30, 9) + timedelta(k, minutes=t):%Y-%m-%d,%H:%M:%S},{s},{d}",
    ),
    "a column for each load": "Settlement (mm)\nTime (min),100 kPa,200 kPa,50 kPa\n"
    + "".join(f"{t},{a},{b},{c}\n" for t, a, b, c in zip(MINUTES, *DIAL, strict=True)),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    assert_is_the_test(read(tmp_path, FORMS[form]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "gbk"])
def test_chinese_headers_with_the_height_in_a_title(tmp_path, encoding):
    text = "固结试验\n试样高度：20mm\n" + lines(
        "时间（分钟）,压力（kPa）,变形（mm）", lambda k, s, t, d: f"{t},{s},{d}"
    )
    assert_is_the_test(read(tmp_path, text, encoding, height=None))


def test_the_right_title_figure_is_taken_or_none(tmp_path):
    titles = "Final height: 19.4 mm\nRing height: 25 mm\nDiameter x height: 61.8 mm x 20 mm\nInitial height: 20 mm\n"
    assert_is_the_test(read(tmp_path, titles + PLAIN, height=None))
    with pytest.raises(InputError, match=r"more than one height.*--height"):
        read(tmp_path, titles + "Height: 19 mm\n" + PLAIN, height=None)
    one_step = lines(
        "先期固结压力: 120 kPa\n荷载: 200 kPa\n时间(min),变形(mm)", lambda k, s, t, d: f"{t},{d}", ROWS[:5]
    )
    assert read(tmp_path, one_step)[0].stress[0] == 200


def test_rising_readings_that_each_start_from_zero_are_not_taken_to_run_on(tmp_path):
    rows = [
        f"{load},{minute},{scale * dial}\n"
        for load, scale in ((25, 1), (100, 3))
        for minute, dial in zip(MINUTES[1:], DIAL[0][1:], strict=True)
    ]
    text = "Load (kPa),Time (min),Settlement (mm)\n" + "".join(rows)
    with pytest.raises(InputError, match="--movement restarts"):
        read(tmp_path, text)
    assert read(tmp_path, text, movement="restarts")[0].strain[-1] == pytest.approx(4 * 0.3 / 20)


def test_a_windows_code_page(tmp_path):
    text = "Prüfung Größe é\n" + lines(
        "Load (kN/m²);Time (min);Settlement (µm)", lambda k, s, t, d: f"{s};{t};{1000 * d}"
    )
    assert_is_the_test(read(tmp_path, text, "cp1252"))


def test_a_workbook_with_a_sheet_for_each_step(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the job"])
    for load, dial in zip(LOADS, DIAL, strict=True):
        sheet = book.create_sheet(f"{load} kPa")
        sheet.append(["Time (min)", "Strain (%)"])
        for minute, reading in zip(MINUTES, dial, strict=True):
            sheet.append([minute, reading / 20])
            sheet.cell(sheet.max_row, 2).number_format = "0.00%"
    book.save(tmp_path / "test.xlsx")
    assert_is_the_test(read_tests(tmp_path / "test.xlsx"))


def test_options_name_what_the_file_lacks(tmp_path):
    text = lines("", lambda k, s, t, d: f"{d} {t} {s}")
    with pytest.raises(InputError, match=r"3 columns and no header.*--column"):
        read(tmp_path, text)
    assert_is_the_test(
        read(
            tmp_path,
            text,
            columns={"displacement": 1, "time": 2, "stress": 3},
            units={"time": "min", "displacement": "mm"},
        )
    )
    one_step = lines("Time (min),Settlement (mm)", lambda k, s, t, d: f"{t},{d}", ROWS[:5])
    with pytest.raises(InputError, match="--load"):
        read(tmp_path, one_step)
    assert read(tmp_path, one_step, load="0.1 MPa")[0].stress.tolist() == [100] * 5


def test_separate_specimens_and_a_blank_reading(tmp_path):
    tests = read(tmp_path, PLAIN.replace("100,1.5,0.25", "100,1.5,n/a"), movement="separate")
    assert [len(test.time) for test in tests] == [4, 5, 5] and "left out for a blank: line 4" in tests[0].notes


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN.replace("Time (min)", "Time"), {}, r"column 2 'Time' has no unit.*--unit time=min"),
        (PLAIN, {"height": None}, "--height"),
        (PLAIN, {"height": 20}, "A bare number is in m"),
        (PLAIN.replace("(kPa)", "(kN)"), {}, "'kN' is the wrong kind of unit"),
        (PLAIN.replace("0.25,0.2\n", "0.25,O.2\n"), {}, r"test\.csv, line 3: in column 3 .*'O\.2' is not a number"),
        (PLAIN.replace("100,60,", "100,0.6,"), {}, "line 5: time goes backwards"),
        (PLAIN.replace("0.", "0,"), {}, "more values than the header"),
        (
            lines("Load (kPa),Time (min),Dial 1 (mm),Dial 2 (mm)", lambda k, s, t, d: f"{s},{t},{d},{d}"),
            {},
            "could both be the displacement",
        ),
        ("Load (kPa)\tTime (s)\tDial (um)\n100\t1\t5\n100\t60\t9\n100\t1,200\t12\n", {}, r"line 4.*--decimal"),
        (PLAIN.replace("Load", "Deviator stress"), {}, "--cell-pressure"),
        (PLAIN.replace("Load", "Deviator stress"), {"cell_pressure": 100}, "--drainage drained"),
        ("", {}, "the file is empty"),
        ("just words\n", {}, "no table of numbers"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_remedy(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **options)


AGS = """\
"GROUP","CONG"
"HEADING","LOCA_ID","SPEC_DPTH","CONG_HIGT","CONG_IVR"
"UNIT","","m","mm",""
"DATA","A1","3.00","19.00","1.000"

"GROUP","CONS"
"HEADING","LOCA_ID","SPEC_DPTH","CONS_INCN","CONS_IVR","CONS_INCF","CONS_INCE","CONS_INSC"
"UNIT","","m","","","MPa","",""
"DATA","A1","3.00","3","0.902","0.2","0.80",""
"DATA","A1","3.00","1","1.000","0.05","0.96","0.002"
"DATA","A1","3.00","2","","0.1","0.90",""
"""


def test_ags_with_rows_out_of_order_and_blanks(tmp_path):
    (test,) = read(tmp_path, AGS, height=None, specimen="A1")
    assert (test.name, test.height, test.e0, test.reported_Ca) == ("A1 3.00 m", 0.019, 1, 0.004)
    assert np.array([test.stress, test.strain]) == pytest.approx(np.array([[50, 100, 200], [0.02, 0.049, 0.1]]))


def test_ags_takes_an_initial_stress_and_warns_of_options_that_cannot_apply(tmp_path):
    (plain,), (seated,) = read(tmp_path, AGS), read(tmp_path, AGS, initial_stress="12 kPa", zero="1 mm", load=[50])
    assert (plain.initial_stress, plain.warnings, seated.initial_stress) == (0, (), 12)
    assert "--load, --zero" in seated.warnings[0]
