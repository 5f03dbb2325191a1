"""The command, and what Abaqus and PLAXIS ask of an exported law beyond an ordinary step."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES, CLAY, ELASTIC, LOESS, MERCHANT, MERCHANT_TABLE, SOFT, blocks, needs_posix, write_model
from hosts import ABAQUS_ORDER, FLAGS, PLAXIS_ORDER, Exported, call, needs_gfortran, turned
from scipy.spatial.transform import Rotation

import fem
import materials
from fem.cli import main
from fem.model.schema import Soil

REST, SQUEEZE = np.array([-30.0, -50, -30, 0, 0, 0]), np.array([2e-3, -9e-3, 1e-3, 3e-3, -2e-3, 1e-3])
SAND = ELASTIC | {"strength": {"cohesion": 5, "friction_angle": 30, "tension": 2}}
Y_TO_Z = np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])
FUSSY = """\
import sympy as sp
from materials import Step, TensorLaw

class Fussy(TensorLaw):
    name = "fussy"  # elastic, but with no value for a step of more than 0.1 % or 100 days

    def equations(self, old, strain, dt):
        nothing = 1e-30 * (sp.log(1e-3 - strain[1]) + sp.log(100 - dt))
        return Step({"stress": [s + 1e3 * e + nothing for s, e in zip(old["stress"], strain)]})
"""
# A host that traps infinite values, and gives an element with this many normal components and properties.
TRAPPING = """
program host
  use creepfem_law
  real(dp) :: props(nprop), s(4) = 0, v(nstate) = 0, d(4, 4), z(9) = 0, e(4) = 0
  integer :: ndi, n
  read *, ndi, n, props
  call umat(s, v, d, z, z, z, z, z, z, z, z, e, z, 0d0, z, z, z, z, 'soil', ndi, 1, 4, nstate, props, n, z, z, z, &
            z, z, z, 7, 2, 1, 1, 1, 1)
  print *, d(2, 2)
end program
"""


def test_the_command_writes_the_source_the_input_and_how_to_build(tmp_path, capsys):
    arguments = ["export", str(CASES / "strip_cam_clay.toml"), "--material", "clay", "--out", str(tmp_path)]
    assert main([*arguments, "--to", "umat"]) == 0
    found = json.loads((tmp_path / "export.json").read_text())
    head = (tmp_path / found["source"]).read_text().partition("module creepfem_law")[0]
    assert all(words in head for words in ("lambda_star", "hardening", "kPa and d", "tension is positive"))
    lines = (tmp_path / "clay.inp").read_text().splitlines()
    assert lines[2] == f"*USER MATERIAL, CONSTANTS={len(found['props'])}, UNSYMM"
    assert [float(item) for line in lines[3:-2] for item in line.split(",")] == found["props"]
    assert (lines[3].count(","), lines[-2:]) == (7, ["*DEPVAR", str(found["state_count"])])
    assert "gfortran -O2" in capsys.readouterr().out


def test_what_cannot_be_exported_is_refused_with_the_reason(tmp_path, capsys, monkeypatch):
    levels = list(range(50, 1050, 50))
    long = MERCHANT_TABLE | {"stress": levels, "E0": [3e3 + s for s in levels], "E1": [8e3 + s for s in levels]}
    file = str(write_model(tmp_path, {"materials": {"fill": long, "clay": CLAY}}))
    for options, message in {
        "--material fill": "line 3: materials.fill.stress: needs 63 properties, and PLAXIS has room for 50",
        "--material cley": "Did you mean 'clay'?",
        "": "say which material to export. Choose from: fill, clay",
        "--material clay --stress-unit m": "stress unit: 'm' is the wrong kind of unit",
    }.items():
        assert main(["export", file, "--to", "udsm", "--out", str(tmp_path / "out"), *options.split()]) == 2
        assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    assert len(fem.export_material(file, material="fill", to="umat")["props"]) == 63
    monkeypatch.setattr(Soil, "profiles", property(lambda soil: {"OCR": None}), raising=False)
    with pytest.raises(fem.InputError, match=r"clay\.OCR: varies by level"):
        fem.export_material(CLAY, material="clay", to="umat")


def test_the_notes_give_the_stress_that_a_fill_cannot_start_under():
    highest = 10 ** ((LOESS["N"] - LOESS["e0"]) / LOESS["Cc"])
    assert f"more than {highest:.4g} kPa" in fem.export_material(materials.Material(**LOESS), to="udsm")["notes"][-1]


@needs_gfortran
def test_the_hosts_units_and_vertical_axis():
    plain, other = Exported(SOFT), Exported(SOFT, stress_unit="Pa", time_unit="s", vertical="z")
    stress, state, tangent, _ = plain.umat(REST, plain.fresh, SQUEEZE, 2)
    first, strain = turned(1000 * REST, Y_TO_Z, ABAQUS_ORDER), turned(SQUEEZE, Y_TO_Z, ABAQUS_ORDER, 2)
    found = other.umat(first, other.fresh, strain, 2 * 86400)
    assert found[0] == pytest.approx(turned(1000 * stress, Y_TO_Z, ABAQUS_ORDER))
    assert found[1] == pytest.approx(state)
    assert found[2] @ strain == pytest.approx(turned(1000 * tangent @ SQUEEZE, Y_TO_Z, ABAQUS_ORDER))
    in_plane = other.umat(1000 * REST[:4], other.fresh, SQUEEZE[:4], 0)[0]  # where y is always vertical
    assert in_plane == pytest.approx(1000 * plain.umat(REST[:4], plain.fresh, SQUEEZE[:4], 0)[0])


@needs_gfortran
def test_the_state_turns_with_the_soil():
    law, rotation = Exported(MERCHANT), Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
    stress, state, *_ = law.umat(REST, law.fresh, SQUEEZE, 300)
    found = law.umat(turned(stress, rotation, ABAQUS_ORDER), state, np.zeros(6), 300, rotation)[0]
    assert found == pytest.approx(turned(law.umat(stress, state, np.zeros(6), 300)[0], rotation, ABAQUS_ORDER))


@needs_gfortran
def test_a_hard_step_is_divided_and_a_hopeless_one_is_handed_back(tmp_path):
    (tmp_path / "fussy.py").write_text(FUSSY)
    materials.load_plugin(tmp_path / "fussy.py")
    law = Exported({"law": "fussy"})
    stress, _, tangent, shorter = law.umat(REST, law.fresh, SQUEEZE, 500)
    assert (stress, tangent, shorter) == (pytest.approx(REST + 1e3 * SQUEEZE), pytest.approx(1e3 * np.eye(6)), 1e36)
    for strain, dt in ((100 * SQUEEZE, 1), (SQUEEZE, 1e9), (np.nan * SQUEEZE, 1), (SQUEEZE, -1)):
        stress, state, tangent, shorter = law.umat(REST, law.fresh, strain, dt)
        assert (list(stress), state.any(), shorter) == (list(REST), False, 0.25)
        assert tangent == pytest.approx(1e3 * np.eye(6))


@needs_gfortran
@pytest.mark.parametrize("soil", [CLAY, SOFT, SAND], ids=["isotache", "soft-soil-creep", "strength"])
def test_nothing_gives_nan(soil):
    law, random = Exported(soil), np.random.default_rng(0)
    for first in (REST, 0 * REST, -0.1 * REST):
        for dt in (0, 1e-12, 1, 1e9):
            for size in (0, 1e-3, 0.2):
                *found, shorter = law.umat(first, law.fresh, size * random.uniform(-1, 1, 6), dt)
                assert all(np.isfinite(part).all() for part in found)
                assert shorter > 1 or size > 0.1 or first is not REST


@needs_gfortran
def test_a_trapping_host_survives_and_a_wrong_input_stops_with_its_cause(tmp_path):
    found = fem.export_material(CLAY, tmp_path, to="umat")
    (tmp_path / "host.f90").write_text(TRAPPING)
    trapping = [FLAGS[0], "-w", "-ffpe-trap=invalid,zero,overflow"]
    subprocess.run(["gfortran", *trapping, found["source"], "host.f90", "-o", "host"], cwd=tmp_path, check=True)

    def run(*numbers):
        return subprocess.run([tmp_path / "host"], input=" ".join(map(str, numbers)), capture_output=True, text=True)

    props, count = found["props"], len(found["props"])
    assert float(run(3, count, *props).stdout) > 0
    assert "element 7, point 2: it needs plane-strain" in run(2, count, *props).stderr
    assert "the number of properties" in run(3, count - 1, *props).stderr
    assert "property 1 is out of its bounds" in run(3, count, -1, *props[1:]).stderr


@needs_gfortran
def test_plaxis_tasks():
    law, same = Exported(SOFT, "udsm"), Exported(SOFT)
    assert law.user_mod(4)["nStat"] == law.found["state_count"]
    assert [law.user_mod(5)[name] for name in ("NonSym", "iStrsDep", "iTimeDep", "iTang")] == [1, 1, 1, 1]
    start = law.user_mod(1, REST, law.fresh)["StVar0"]
    assert start[law.found["state_names"].index("initial_stress")] == 50

    swap, end = [0, 1, 2, 3, 5, 4], law.user_mod(2, REST, start, SQUEEZE, 3)
    stress, state, tangent, _ = same.umat(REST, same.fresh, SQUEEZE[swap], 3)
    assert (end["Sig"], end["StVar"], end["Swp"]) == (pytest.approx(stress[swap]), pytest.approx(state), -5)
    assert law.user_mod(3, REST, start, SQUEEZE, 3)["D"] == pytest.approx(tangent[swap][:, swap])
    assert list(law.user_mod(1, end["Sig"], end["StVar"])["StVar0"]) == list(end["StVar"])

    bulk = -REST[:3].mean() / SOFT["kappa_star"]
    shear, elastic = 1.5 * bulk * 0.7 / 1.15, law.user_mod(6, REST, start, SQUEEZE, 3)["D"]
    assert (elastic[1, 1], elastic[4, 4]) == pytest.approx((bulk + 4 * shear / 3, shear))
    water = float(law.user_mod(3, REST, start, undrained=1)["BulkW"])
    assert (3 * (bulk + water) - 2 * shear) / (6 * (bulk + water) + 2 * shear) == pytest.approx(0.495)
    for given in (water, 0.0):
        assert law.user_mod(2, REST, start, SQUEEZE, 3, 1, given)["Swp"] == pytest.approx(-5 - 6e-3 * water)

    failed = law.user_mod(2, REST, start, np.nan * SQUEEZE, 3, 1)
    assert (failed["iAbort"], failed["Swp"], list(failed["Sig"])) == (1, -5, list(REST))
    upright = turned(REST, Y_TO_Z, PLAXIS_ORDER)
    assert (end["iAbort"], law.user_mod(1, upright, law.fresh)["iAbort"]) == (0, 1)
    law.props[-1] = 3
    found = law.user_mod(2, upright, law.fresh, turned(SQUEEZE, Y_TO_Z, PLAXIS_ORDER, 2), 3)["Sig"]
    assert found == pytest.approx(turned(end["Sig"], Y_TO_Z, PLAXIS_ORDER))


@needs_gfortran
def test_plaxis_gets_the_strength_and_the_names():
    law = Exported(SAND, "udsm")
    assert law.user_mod(2, REST, law.fresh, SQUEEZE / 10)["ipl"] == 0
    sheared, pulled = (law.user_mod(2, REST, law.fresh, np.pad(e, (0, 3))) for e in ([0.05, -0.1, 0.05], [0.1] * 3))
    assert -sheared["Sig"][1] == pytest.approx(-3 * sheared["Sig"][0] + 10 * 3**0.5, rel=1e-5)
    assert (sheared["ipl"], pulled["ipl"], pulled["Sig"][:3]) == (1, 2, pytest.approx([2] * 3, rel=1e-3))

    def count(name, *given):
        call(getattr(law.library, f"get{name}count_"), *given, found := np.array(0, np.int32))
        return int(found)

    def text(name, *given):
        call(getattr(law.library, f"get{name}_"), 1, *given, found := np.full(256, 63, np.uint8))
        return found[1 : 1 + found[0]].tobytes().decode()

    assert (count("model"), count("param", 1), count("statevar", 1)) == (1, len(law.props), len(law.fresh))
    assert (text("modelname"), text("paramname", 4), text("paramunit", 1)) == ("elastic", "friction angle", "kPa")
    assert (text("statevarname", 1), text("statevarunit", 1), text("paramname", 99)) == ("equivalent stress", "kPa", "")


@needs_gfortran
@needs_posix
def test_the_manuals_commands_build_a_library(tmp_path):
    ((_, text),) = blocks("export.md")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["sh", "-ec", text], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    assert (tmp_path / "umat" / "fitted_umat.so").exists()


STANDING = """\
program host
  implicit none
  real(8) :: stress(6), state({count}), tangent(6, 6), strain(6), props({size}), turn(3, 3), shorter, unused(9)
  read *, stress, props
  state = 0; strain = 0; turn = 0; unused = 0
  call umat(stress, state, tangent, unused, unused, unused, unused, unused, unused, unused, unused, strain, unused, &
    100d0, unused, unused, unused, unused, 'SOIL', 3, 3, 6, {count}, props, {size}, unused, turn, shorter, unused, &
    unused, unused, 1, 1, 1, 1, 1, 1)
  print *, stress
end program host
subroutine xit
  print *, 'XIT'
  stop
end subroutine xit
"""


@needs_gfortran
def test_the_abaqus_source_builds_as_its_recipe_says_and_asks_for_the_vertical_through_xit(tmp_path):
    found = fem.export_material(SOFT, tmp_path, to="umat")
    recipe = found["files"]["build.txt"]
    assert "user=soil_abaqus.f" in recipe and "*HOURGLASS STIFFNESS" in recipe and "export with --vertical" in recipe
    (tmp_path / "host.f90").write_text(STANDING.format(count=found["state_count"], size=len(found["props"])))
    flag = re.search(r"compile_fortran \+= \['(.*)'\]", recipe)[1]
    subprocess.run(["gfortran", flag, "soil_abaqus.f", "host.f90", "-o", "host"], cwd=tmp_path, check=True)

    def after(stress, **options):
        numbers = [*stress, 0, 0, 0, *fem.export_material(SOFT, to="umat", **options)["props"]]
        given = {"input": " ".join(map(str, numbers)), "cwd": tmp_path, "text": True, "capture_output": True}
        return subprocess.run([tmp_path / "host"], **given).stdout.split()

    assert after([-62, -60, -100]) == ["XIT"] and "which axis is vertical" in (tmp_path / "fort.7").read_text()
    upright, lying = after([-62, -60, -100], vertical="z"), after([-60, -100, -62], vertical="y")
    assert float(upright[2]) == pytest.approx(float(lying[1])) and float(upright[2]) > -100
    assert after([-60, -100, -60]) == after([-60, -100, -60], vertical="y")
