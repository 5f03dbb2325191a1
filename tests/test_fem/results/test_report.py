"""Reports, as text and in a browser."""

import csv
import os
import re
import shutil
import subprocess

import pytest
from helpers import LOESS, case

import fem

BROWSER = os.environ.get("CREEPFEM_BROWSER") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
HOSTILE = "</script><img src=x onerror=\"document.title='hit'\"> $x^$ & 填方"
# Runs after the page's own script: counts the coloured pixels at each end of the slider.
PROBE = """<script>
const canvas = document.getElementById("contours"), slider = document.getElementById("time");
const pixels = () => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
const painted = () => pixels().filter((value, k) => k % 4 == 3 && value).length;
const last = painted();
slider.value = 0;
slider.dispatchEvent(new Event("input"));
addEventListener("load", () => document.body.append(
  `PROBE ${last} ${painted()} ${[...document.images].filter((image) => image.naturalWidth > 0).length} `
  + `${document.images.length} `
  + `${performance.getEntriesByType("resource").length} ${document.documentElement.scrollWidth <= innerWidth} END`));
</script>"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("结果 folder")
    tables = case("valley_merchant") | {
        "title": HOSTILE,
        "mesh": {"size": 12},
        "materials": {HOSTILE: LOESS | {"unit_weight": 20}},
    }
    tables["regions"]["soil"]["material"] = HOSTILE
    tables["stages"] = [tables["stages"][0] | {"lifts": 4}, tables["stages"][1] | {"name": HOSTILE}]
    tables["output"] |= {"points": {"=1+1": [0, 60], HOSTILE: [0, 30]}, "boreholes": {"../钻孔": 0}}
    fem.run(fem.Model(**tables), folder)
    return folder


def test_it_opens_with_the_answer_is_self_contained_and_keeps_text_as_text(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    order = [
        page.index(words)
        for words in (
            "Settlement after construction<",
            "Steepest gradient<",
            "Section and stages",
            "Contours<",
            ">Input<",
            "Accuracy<",
            "Made by creepfem 0",
        )
    ]
    assert order == sorted(order)
    assert not re.search(r"""(src|href)=["'](?!data:)|https?://|@import""", page)
    assert "<img src=x" not in page and page.count("</script>") == 2 and "&amp; 填方" in page
    with (out / "history.csv").open(encoding="utf-8-sig") as file:
        assert {row["point"] for row in csv.DictReader(file)} == {"'=1+1", HOSTILE}


@pytest.mark.skipif(not BROWSER and not os.environ.get("CREEPFEM_NEEDS_BROWSER"), reason="no Chromium was found")
def test_in_a_browser_pictures_load_and_the_slider_takes_the_fill_down(out, tmp_path):
    (tmp_path / "probed.html").write_text(
        (out / "report.html").read_text(encoding="utf-8").replace("</body>", PROBE + "</body>"), encoding="utf-8"
    )
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        BROWSER,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        (tmp_path / "probed.html").as_uri(),
    ]
    page = subprocess.run(command, capture_output=True, timeout=120, check=True).stdout.decode()
    last, first, loaded, images, fetched, fits = re.search(
        r"PROBE (\d+) (\d+) (\d+) (\d+) (\d+) (\w+) END", page
    ).groups()
    assert int(last) > 3 * int(first) > 0
    assert (loaded, images, fetched, fits) == ("4", "4", "0", "true")
    assert "<title>hit" not in page
