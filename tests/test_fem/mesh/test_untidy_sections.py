"""Synthetic drawings, meshes and outlines with the faults of those from drawing offices."""

import logging
import operator
import sys
import time
import tomllib

import ezdxf
import numpy as np
import pytest
from clipped import clipped_section
from mesh_helpers import INPUTS, areas, mesh_of

import fem
from fem.mesh import netgen_mesher, section
from fem.mesh.build import build_mesh
from fem.model import paths
from fem.solver.state.domain import Domain


def meshed(name, changes=None):
    tables = tomllib.loads((INPUTS / f"{name}.toml").read_text())
    for holder in (holder for holder in tables.values() if "file" in holder):
        holder["file"] = INPUTS / holder["file"]
    for path, value in (changes or {}).items():
        operator.setitem(*paths.find(tables, path), value)
    spec = fem.Model(**tables)._spec
    domain = Domain(spec, build_mesh(spec))
    return areas(domain.mesh), " ".join(domain.warnings)


DRAWN, PARTS = {"clay": 600, "fill": 88}, {"clay": [30, -5], "fill": [[30, 1]]}


@pytest.mark.parametrize(
    ("name", "changes", "sizes", "warning"),
    [
        ("dxf_wrong_unit", {"drawing.unit": "mm"}, DRAWN, ""),
        ("dxf_invisible", {}, DRAWN, ""),
        ("dxf_boundary_lines", {}, {"external": 688}, "'MATERIAL' divide the region 'external'"),
        ("dxf_boundary_lines", {"drawing.ignore": "material"}, {"external": 688}, ""),
        ("dxf_boundary_lines", {"regions": {k: {"material": "clay", "at": at} for k, at in PARTS.items()}}, DRAWN, ""),
        ("inp_in_mm", {"mesh.unit": "mm"}, {"Ground": 150}, ""),
        ("inp_include_material", {}, {"Ground": 150}, ""),
        ("inp_side_elements", {}, {"Ground": 150}, "CINPE4 elements are left out"),
        ("inp_axisymmetric", {}, {"Ground": 150}, "are axisymmetric, but"),
        ("inp_axisymmetric", {"geometry": "axisymmetric"}, {"Ground": 150}, ""),
    ],
)
def test_files(name, changes, sizes, warning):
    found, warnings = meshed(name, changes)
    assert found == pytest.approx(sizes, rel=1e-5) and warning in warnings and bool(warning) == bool(warnings)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("dxf_wrong_unit", {}, r'60 m by 14 m with unit = "mm"\. Give its `unit` under \[drawing\]'),
        ("inp_in_mm", {}, r'15 m by 10 m with unit = "mm"\. Give its `unit` under \[mesh\]'),
        ("dxf_legend", {}, r"round \(66.5, 2.75\) that is apart from the section"),
        ("dxf_boundary_lines", {"regions.external.at": [70, 0]}, r"no lines on these layers close round \(70, 0\)"),
        ("dxf_boundary_lines", {"regions.external.at": "middle"}, r"external.at: must be a point"),
    ],
)
def test_files_that_are_refused(name, changes, message):
    with pytest.raises(fem.InputError, match=message):
        meshed(name, changes)


def test_springs_are_left_out_and_an_include_that_may_hold_mesh_is_not(tmp_path):
    text, path = (INPUTS / "inp_include_material.inp").read_text(), tmp_path / "a.inp"
    path.write_text(
        text.replace("*End Part", "*Element, type=SPRING1\n21, 4\n*Element, type=DashpotA\n22, 4, 8\n*End Part")
    )
    assert "DASHPOTA, SPRING1 elements are left out" in meshed("inp_include_material", {"mesh.file": path})[1]
    path.write_text(text.replace("*End Part", "*Include, input=more.inp\n*End Part"))
    with pytest.raises(fem.InputError, match="Include is not supported"):
        meshed("inp_include_material", {"mesh.file": path})


def test_dividing_lines_may_fall_short_or_overshoot_and_a_hatch_is_passed_over(tmp_path):
    document = ezdxf.readfile(INPUTS / "dxf_boundary_lines.dxf")
    for start, end in (((-2, -4), (59.9999, -4)), ((20, -4), (20, -11))):
        document.modelspace().add_line(start, end, dxfattribs={"layer": "MATERIAL"})
    for x in np.linspace(0, 50, 300):
        for start, end in (((x, -10), (x + 9, -1)), ((x + 9, -10), (x, -1))):
            document.modelspace().add_line(start, end, dxfattribs={"layer": "HATCH"})
    document.saveas(tmp_path / "a.dxf")
    points = {"fill": [30, 1], "crust": [30, -1], "deep": [[5, -7], [40, -7]]}
    regions = {name: {"material": "clay", "layer": ["external", "material"], "at": at} for name, at in points.items()}
    changes = {"drawing.file": tmp_path / "a.dxf", "regions": regions}
    assert meshed("dxf_boundary_lines", changes) == (pytest.approx({"fill": 88, "crust": 240, "deep": 360}, 1e-5), "")
    with pytest.raises(fem.InputError, match="exploded hatch"):
        meshed("dxf_boundary_lines", changes | {"regions.fill.layer": ["external", "hatch"]})


def test_a_dense_survey_is_thinned_within_what_it_says(caplog):
    caplog.set_level(logging.INFO, "creepfem")
    x = np.linspace(0, 200, 20_000)
    y = 45 * (x / 100 - 1) ** 2 + np.random.default_rng(0).normal(0, 0.01, len(x))
    tables = clipped_section(0)[0] | {"regions": {}}
    mesh = mesh_of(tables | {"valley": {"points": np.c_[x, y].tolist(), "fill": {"material": "soil", "level": 44}}})
    assert len(mesh.elements) < 1500 and mesh.sizes.sum() == pytest.approx(400 / 3 * 44 * (44 / 45) ** 0.5, rel=2e-3)
    assert "20000 points are thinned to" in caplog.text and "within 0.09 m" in caplog.text


def test_a_spike_of_no_width_is_meshed_without():
    found, _ = meshed("spike")
    assert found["drain"] == pytest.approx(12) and found["tamped"] == pytest.approx(528, rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_clipped_sections_are_meshed_whole(seed):
    tables, sizes = clipped_section(seed)
    assert areas(mesh_of(tables)) == pytest.approx(sizes, abs=2e-4 * sum(sizes.values()))


@pytest.mark.skipif(sys.platform != "linux", reason="the fault is planted in a copy of this process")
def test_our_own_mesher_takes_over_from_one_that_spins(monkeypatch):
    monkeypatch.setattr(netgen_mesher, "fill", lambda *_: time.sleep(1000))
    monkeypatch.setattr(section, "_LEAST_WAIT", 0)
    assert meshed("spike")[0]["drain"] == pytest.approx(12)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere netgen is loaded by a script")
@pytest.mark.parametrize("error", ["ImportError", "OSError", "RuntimeError", "KeyError"])
def test_our_own_mesher_takes_over_from_one_that_does_not_load(tmp_path, monkeypatch, caplog, error):
    caplog.set_level(logging.INFO, "creepfem")
    (tmp_path / "netgen.py").write_text(f"raise {error}('libTKernel')")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("netgen", "netgen.geom2d"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    monkeypatch.setattr(netgen_mesher, "_loads", netgen_mesher._loads.__wrapped__)  # without its cache
    assert meshed("dxf_invisible", {"mesh": {"size": 10}})[0] == pytest.approx(DRAWN)
    assert f"Netgen cannot be loaded ({error}" in caplog.text


def test_netgen_gives_the_same_mesh_where_no_copy_can_be_made(monkeypatch):
    tables, _ = clipped_section(1)
    forked = mesh_of(tables)
    monkeypatch.setattr("materials.support.processes.can_fork", lambda: False)
    assert np.array_equal(mesh_of(tables).nodes, forked.nodes)
