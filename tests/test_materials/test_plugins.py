"""Laws that users bring."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import EXAMPLES, as_box, case, final, run

import materials
from fem.cli import main
from materials import InputError, Material

YIN = {"law": "yin", "kappa": 0.01, "slope": 0.1, "psi": 0.004, "limit": 0.05, "POP": 0}
TEMPLATE = """\
import math
import sympy as sp
from materials import ChainLaw, Creep, Kelvin, Parameter, Spring

class Mine(ChainLaw):
    name = "{name}"
    E = Parameter("kPa", above=0)

    def parts(self, stress):
        return {parts}
"""


@pytest.fixture
def yin():
    assert materials.load_plugin(EXAMPLES / "yin_creep.py") == ["yin"]


def test_the_example_is_short_passes_the_shared_checks_and_follows_its_formula(yin):
    assert len((EXAMPLES / "yin_creep.py").read_text().splitlines()) <= 40
    materials.check_law(Material(**YIN))
    times = np.geomspace(1 / 1440, 36525, 30)
    free = 0.004 * np.log1p(times)
    strain = materials.oedometer(Material(**YIN), times, 100, initial_stress=100).strain
    assert strain == pytest.approx(free / (1 + free / 0.05), rel=1e-3)

    tables = case("clay_surcharge") | {"mesh": {"size": 1}}
    tables["materials"]["soil"] = YIN | {"POP": 20, "unit_weight": 16, "permeability": 5e-4}
    assert final(run(as_box(tables, "plane-strain")), "top") == pytest.approx(final(run(tables), "top"), rel=1e-3)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ("[Spring(self.E * math.log(stress))]", r"line 10: .*math\.log\(stress\).*Use sympy\.log"),
        ("[Spring(self.E if stress > 1 else 1)]", r"line 10: .*Use sympy\.Piecewise"),
        ("[Spring(self.E0)]", r"line 10: .*no attribute 'E0'"),
        ("[Spring(self.E ^ 2)]", r"line 10: .*\*\*, not \^"),
        ("[Spring(self.E", r"line 10: .*SyntaxError"),
        ("[Spring(sp.Symbol('G'))]", "use 'G', which is not a parameter"),
        ("[Spring(sp.besselj(0, stress))]", "cannot compile the function besselj"),
        ("[Kelvin(self.E, 1)]", "needs a Spring"),
        ("self.E", "must return a list"),
        ("[Creep(self.E, lambda t: t * stress)]", "may not depend on stress"),
    ],
)
def test_a_mistake_is_reported_against_the_users_line(tmp_path, parts, message):
    name = f"mistake-{abs(hash(parts))}"
    (tmp_path / "law.py").write_text(TEMPLATE.format(name=name, parts=parts))
    with pytest.raises(InputError, match=message) as caught:
        materials.load_plugin(tmp_path / "law.py")
        materials.check_law(Material(name, E=1000))
    assert "law.py" in str(caught.value)


def test_a_plug_in_cannot_take_a_built_in_name(tmp_path):
    (tmp_path / "law.py").write_text(TEMPLATE.format(name="uh", parts="[Spring(self.E)]"))
    with pytest.raises(InputError, match="'uh' is taken"):
        materials.load_plugin(tmp_path / "law.py")


def test_an_edited_equation_is_compiled_anew(tmp_path):
    for factor in ("2", "4.0"):
        (tmp_path / "law.py").write_text(TEMPLATE.format(name="edited", parts=f"[Spring({factor} * self.E)]"))
        materials.load_plugin(tmp_path / "law.py")
        assert materials.oedometer(Material("edited", E=1000), [1], 10).strain[0] == pytest.approx(0.01 / float(factor))


def test_an_entry_point_is_found(tmp_path):
    (tmp_path / "mine.py").write_text(TEMPLATE.format(name="installed", parts="[Spring(self.E)]"))
    info = tmp_path / "mine-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[creepfem.laws]\nmine = mine:Mine\n")
    command = [sys.executable, "-m", "fem", "laws", "installed"]
    assert "installed:" in subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, text=True)


def test_laws_lists_parameters_units_presets_and_plug_ins(capsys):
    assert main(["laws", "--plugin", str(EXAMPLES / "yin_creep.py")]) == 0
    out = capsys.readouterr().out
    assert all(
        words in out for words in ("yin:", "eta_m", "kPa*d", "preset hu2024-mean: tested from 100 to 100 kPa, for 4 d")
    )
