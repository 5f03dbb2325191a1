"""Bytes to text."""

import subprocess
import sys

import pytest
from helpers import EXAMPLES

from materials.errors import InputError
from materials.support.text import decode

MODEL = (EXAMPLES / "soft_clay_column.toml").read_text(encoding="utf-8")
NAMES = {
    "gbk": ["填土", "粉质黏土", "坝顶", "沉降板1", "時間(min),變形(mm),壓力(kPa)"],
    "cp1252": ["Größe", "Böschung", "Argile à silex", "kN/m³", "µm", "30°"],
}


@pytest.mark.parametrize(("encoding", "name"), [(key, name) for key, names in NAMES.items() for name in names])
def test_one_foreign_name_in_an_english_file(encoding, name):
    text = f'{MODEL}\nname = "{name}"  # as it is in the log of the borehole\n'
    assert decode(text.encode(encoding), "") == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk"])
def test_marks_line_ends_and_the_end_of_a_dos_file_are_dropped(encoding):
    rows = "".join(f"{k},0.{k}\n" for k in range(10))
    saved = f"时间,变形\n{rows}".replace("\n", "\r\n") + "\x1a"
    assert decode(saved.encode(encoding), "") == f"时间,变形\n{rows}"


@pytest.mark.parametrize("data", [MODEL.encode("utf-16")[:-1], MODEL.encode("utf-8-sig") + b"\xff"], ids=["16", "8"])
def test_a_damaged_file_is_refused(data):
    with pytest.raises(InputError, match="is damaged"):
        decode(data, "model.toml")


def test_utf_8_does_not_load_chardet():
    script = (
        "import sys; from materials.support.text import decode\n"
        "decode(bytes([0xC3, 0xA9]), ''); assert 'chardet' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
