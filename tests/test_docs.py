"""The manual's code, run as written."""

import os
import re
import subprocess
import sys
from pathlib import Path

from helpers import ROOT, blocks, needs_posix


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
    for _, text in blocks("python.md"):
        exec(text, {})
    assert Path("curves.png").exists()


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]+))?\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                assert f"# {anchor.replace('-', ' ')}" in (page.parent / target).read_text(
                    encoding="utf-8"
                ).lower().replace("-", " ")
