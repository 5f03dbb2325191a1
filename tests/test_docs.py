"""The manual's code, run as written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, blocks, needs_posix

import fem
import materials


@needs_posix
def test_tutorial(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, text in blocks("tutorial.md"):
        if language == "toml":
            (tmp_path / "site.toml").write_text(text)
        else:
            subprocess.run(["sh", "-ec", text], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    assert [folder.name for folder in sorted(tmp_path.glob("*/")) if (folder / "report.html").exists()] == [
        "fit",
        "forecast",
        "plan",
        "run",
    ]


def test_adding_a_law(tmp_path, monkeypatch):
    law, trial = (text for language, text in blocks("laws.md") if language == "python")
    monkeypatch.chdir(tmp_path)
    Path("log_creep.py").write_text(law)
    exec(trial, names := {})
    assert names["soil"].law == "log-creep"


def test_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    exec("\n".join(text for _, text in blocks("python.md")), {})
    assert Path("curves.png").exists() and fem.load("site.toml").to_dict()["geometry"] == "column"


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]+))?\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8").lower(), re.M)
                slugs = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
                assert anchor in slugs, (page.name, target, anchor)


def test_the_examples_of_keys_make_a_model(tmp_path):
    texts = [text for _, text in blocks("model-file.md")]
    (valley,) = (text for text in texts if text.startswith("[valley]"))
    (path := tmp_path / "bank.toml").write_text("\n".join(text for text in texts if text != valley))
    assert fem.check(fem.load(path)) == []
    path.write_text("\n".join([*texts[:2], valley, '[[stages]]\nname = "Fill"\nduration = 1\nplace = "fill"']))
    assert "treated" in str(fem.load(path))


def test_the_gallery_has_every_example():
    page = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert [path.name for path in (ROOT / "examples").glob("*.toml") if f"run {path.name}" not in page] == []


def test_the_samples_of_laboratory_files(tmp_path):
    """Each gives these last strains, one for each of its tests."""
    last_strains = [
        [0.26 / 20],
        [0.9 / 20],
        [0.5 / 20],
        [0.081 / 1.8],
        [0.081 / 1.8, 0.091 / 1.82],
        [0.12, 0.003],
        [0.07, 0.025],
        [0.036],
        [0.05, 0.04, 0.03],
    ]
    samples = [text for language, text in blocks("fitting.md") if language == "csv"]
    for text, strains in zip(samples, last_strains, strict=True):
        (tmp_path / "sample.csv").write_text(text, encoding="utf-8")
        tests = materials.read_tests(tmp_path / "sample.csv")
        assert [test.strain[-1] for test in tests] == pytest.approx(strains), text
