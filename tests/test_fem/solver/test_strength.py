"""Mohr-Coulomb strength with any law, collapse, and the factor of safety."""

import json
import re

import families
import numpy as np
import pytest
from helpers import (
    CLAY,
    ELASTIC,
    MERCHANT,
    SOFT,
    box,
    case,
    contents,
    final,
    interrupt_after,
    run,
    section,
    write_model,
)
from scipy.optimize import minimize

import fem
from fem.cli import main
from fem.mesh.build import build_mesh
from fem.results.files import checkpoint
from fem.results.result import findings_of
from fem.solver.analysis import Analysis
from fem.solver.state.domain import Domain
from materials import Material
from materials.in_series import strength
from materials.in_series.return_mapping import PointUpdate, return_mapping
from materials.material import behaviour

UNCHECKED = {"check": False}


def returned(material, strain, old, dt, dilatancy=10, tension=2.0, viscosity=1e-9):
    kernel, ones = behaviour(material).kernel(4), np.ones(len(old))
    limits = strength.limits_of(
        5 * ones, np.radians(28) * ones, np.radians(dilatancy) * ones, tension * ones, viscosity
    )
    found = PointUpdate.empty(kernel, len(old))
    assert return_mapping(kernel, limits, 1.0, dt, strain, old, found) < 0
    return found.stress, found.tangent, limits


@pytest.mark.parametrize("law", [ELASTIC, MERCHANT, CLAY | {"OCR": 3}, SOFT | {"OCR": 3}], ids=lambda law: law["law"])
def test_any_law_stays_within_its_strength_and_has_the_right_tangent(law):
    material, random = Material(**law), np.random.default_rng(0)
    old = behaviour(material).kernel(4).at_rest(np.outer(random.uniform(2, 40, 300), [0.6, 1, 0.6, 0]))
    strain = random.normal(0, 0.006, (300, 4))
    stress, tangent, limits = returned(material, strain, old, 1.0, viscosity=1e-3)
    beyond = strength.excess(stress, limits)
    assert beyond.max() < 0.15 and (beyond > 0).mean() > 0.1
    for k, nudge in enumerate(1e-6 * np.eye(4)):
        up, down = (returned(material, strain + sign * nudge, old, 1.0, viscosity=1e-3)[0] for sign in (1, -1))
        misfit = np.abs((up - down) / 2e-6 - tangent[:, :, k]).max(axis=1) / np.abs(tangent).max()
        assert np.quantile(misfit, 0.95) < 1e-4


def test_associated_flow_gives_the_nearest_stress_on_every_face_edge_and_corner():
    material, random = Material("elastic", E=1000, nu=0.25), np.random.default_rng(1)
    strain = random.normal(-0.003, 0.015, (60, 4)) * [1, 1, 1, 0]
    stiffness = 800 * np.eye(3) + 400
    stress, _, limits = returned(material, strain, behaviour(material).kernel(4).at_rest(np.zeros((60, 4))), 0.0, 28)
    N, k = limits[0, :2]
    walls = {"type": "ineq", "fun": lambda s: np.append((N * s + k - s[:, None]).ravel(), s + 2)}
    for trial, found in zip(strain[:, :3] @ stiffness, stress, strict=True):
        energy = lambda s, t=trial: 1e3 * (s - t) @ np.linalg.solve(stiffness, s - t)  # noqa: E731
        assert found[:3] == pytest.approx(minimize(energy, np.zeros(3), constraints=walls, tol=1e-12).x, abs=1e-3)


def footing(friction, pressure, **changes):
    tables = case("footing_weightless")
    tables["materials"]["soil"]["strength"] |= {"friction_angle": friction, "dilatancy": friction}
    return tables | {"stages": [{"name": "Load", "duration": 1, "load": {"pressure": pressure, "x": [0, 2]}}]} | changes


def share_at_collapse(tables):
    with pytest.raises(fem.AnalysisError, match="collapse") as caught:
        run(tables)
    return float(re.search(r"under ([\d.]+) %", str(caught.value))[1]) / 100


@pytest.mark.parametrize(("friction", "Nc"), [(0, 5.1416), (20, 14.835), (30, 30.140)])
def test_prandtls_loads(friction, Nc):
    assert 1.25 * share_at_collapse(footing(friction, 12.5 * Nc)) == pytest.approx(1, abs=0.03)


def test_a_round_footing_does_not_lock():
    """Shield (1955) gives 5.69 c under a smooth rigid disc, and a flexible one carries no more."""
    assert 5.2 < 7 * share_at_collapse(footing(0, 70, geometry="axisymmetric")) < 5.69 * 1.03


def test_collapse_ends_with_status_1_and_keeps_the_results(tmp_path, capsys):
    model = write_model(tmp_path, footing(0, 100, mesh=UNCHECKED))
    assert main(["run", str(model), "--out", str(tmp_path / "out")]) == 1
    assert re.search(
        r"collapses at 0\.5\d+ d, in the stage 'Load', under 5\d\.\d % .* near \(", capsys.readouterr().err
    )
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["status"] == "failed" and summary["points"]["centre"]["settlement_m"] > 0.02
    assert (tmp_path / "out" / "safety.png").exists()


@pytest.mark.parametrize(("dilatancy", "moved"), [(0, 4.3593e-3), (30, 4.9368e-3)])
def test_a_hole_in_mohr_coulomb_ground(dilatancy, moved):
    """A plug is dug out of ground at 200 kPa, until a quarter of its support is left."""
    soil = {"law": "elastic", "E": 5e4, "nu": 0.3, "unit_weight": 0, "initial_K0": 1}
    weak = soil | {"strength": {"cohesion": 20, "friction_angle": 30, "dilatancy": dilatancy}}
    zones = [{"x": [1, 1 + reach], "size": size} for reach, size in ((6, 0.5), (1.5, 0.1), (0.25, 0.02))]
    tables = {
        "geometry": "axisymmetric",
        "materials": {"soil": weak, "plug": soil},
        "regions": {
            "soil": {"material": "soil", "x": [1, 60], "y": [0, 0.2]},
            "plug": {"material": "plug", "x": [0, 1], "y": [0, 0.2]},
        },
        "mesh": {"size": 2, "refine": zones, "check": False},
        "initial": {"load": 200},
        "stages": [{"name": "Dig", "duration": 1, "remove": "plug"}],
        "output": {"times": [0.75], "points": {"wall": [1.0001, 0.1]}},
    }
    spec = fem.Model(**tables)._spec
    domain = Domain(spec, build_mesh(spec))
    free = np.ones((len(domain.mesh.nodes), 2), dtype=bool)
    free[:, 1] = False  # plane strain along the hole
    free[np.isin(domain.mesh.nodes[:, 0], (0, 60)), 0] = False
    analysis = Analysis(domain)
    domain.fixed_dofs = lambda _: domain.node_dofs[~free]
    next(moment for moment in analysis.run() if moment.is_output)
    wall = np.isclose(domain.mesh.nodes[:, 0], 1)
    assert -analysis.ground.x[domain.node_dofs[wall, 0]].mean() == pytest.approx(moved, rel=0.01)


def test_the_viscosity_does_not_move_the_answer(monkeypatch):
    tables = case("footing_no_dilation") | {"mesh": UNCHECKED}
    tables["stages"][1]["load"]["pressure"] = 100
    usual = final(run(tables), "centre")
    monkeypatch.setattr(strength, "_ASSOCIATED_LAG", 2.5e-5)
    monkeypatch.setattr(strength, "_NON_ASSOCIATED_LAG", 7.5e-4)
    assert final(run(tables), "centre") == pytest.approx(usual, rel=2e-3)


def test_slip_at_the_edge_of_a_load_on_sand_ends_nothing():
    tables = case("footing_no_dilation")
    tables["materials"]["soil"]["strength"] = {"cohesion": 0, "friction_angle": 32}
    mesh = {"size": 1, "check": False, "refine": {"x": [1.6, 2.4], "y": [-0.3, 0], "size": 0.06}}
    assert 0.05 < final(run(tables, mesh=mesh), "centre") < 0.12


def test_the_factor_of_safety_of_a_footing_is_its_load_factor_and_leaves_the_analysis_alone():
    tables = footing(0, 30, mesh=UNCHECKED)
    tables["stages"].append({"name": "More", "duration": 1, "load": {"pressure": 10, "x": [0, 2]}})
    plain, tables["stages"][0]["safety"] = run(tables), True
    result = run(tables)
    assert result.summary["safety"][0]["factor"] == pytest.approx(51.416 / 30, rel=0.03)
    assert (result.history["settlement_m"] == plain.history["settlement_m"]).all()
    assert (
        np.abs(result.to_pyvista(1)["mechanism"]).max() == pytest.approx(1)
        and not result.to_pyvista(2)["mechanism"].any()
    )


def test_a_slope_that_cannot_stand_is_refused():
    tables = case("slope_drained") | {"mesh": UNCHECKED}
    tables["materials"]["soil"]["strength"] |= {"cohesion": 2, "friction_angle": 15, "dilatancy": 0}
    with pytest.raises(fem.AnalysisError, match=r"would collapse under its own weight, near \(.*safety is 0\.[67]"):
        run(tables)


@pytest.mark.parametrize(("asked", "found"), [(1.8, 1.8), (5, 3), (0.1, 1 / 3)])
def test_initial_K0_is_kept_within_the_strength(asked, found):
    soil = ELASTIC | {"initial_K0": asked, "strength": {"cohesion": 0, "friction_angle": 30}}
    result = run(section({"soil": box(0, 4, -6, 0)}, [{"name": "Wait", "duration": 1}], soil))
    stress = findings_of(result).last.stress
    assert stress[..., 0] == pytest.approx(found * stress[..., 1], rel=2e-3) and abs(final(result, "top")) < 1e-4


def test_seeded_earthworks_finish():
    assert all(run(families.earthwork(seed)).summary["safety"][0]["factor"] > 1 for seed in range(20, 24))


def test_a_run_with_strength_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)
    monkeypatch.setattr("fem.results.files.run_files.draw_files", lambda _: {})
    model = fem.Model(**families.earthwork(0))
    fem.run(model, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        fem.run(model, tmp_path / "parts", progress=interrupt_after(0.8))
    fem.run(model, tmp_path / "parts", resume=True)
    assert contents(tmp_path / "parts") == contents(tmp_path / "whole")


def test_a_forecast_and_a_plan_of_the_factor_of_safety(tmp_path):
    """On clay with no friction the factor is in proportion to the cohesion, and inversely so to the load."""
    tables = footing(0, 30, mesh={"size": 1.5, "check": False})
    tables["stages"][0]["safety"] = True
    factor = run(tables).summary["safety"][0]["factor"]
    spread = {"soil": {"strength": {"cohesion": {"distribution": "normal", "cov": 0.1}}}}
    band = fem.forecast(fem.Model(**tables, uncertainty=spread), samples=16).summary["safety"][0]["factor"]
    assert (band["mean"], band["sd"]) == pytest.approx((factor, 0.1 * factor), rel=0.15)
    plan = {"vary": "stages.Load.load.pressure", "between": [70, 20], "safety": 1.3}
    found = fem.plan(fem.Model(**tables, plan=plan), tmp_path)
    assert found.value == pytest.approx(30 * factor / 1.3, rel=0.015) and "1.30" in (
        tmp_path / "report.html"
    ).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"materials.soil.strength.dilatancy": 25}, "dilatancy: cannot be above"),
        ({"materials.soil.cohesion": 5}, "cohesion: is given within `strength` too"),
        ({"materials.soil.strength": None}, "safety: needs a material with a `strength`"),
    ],
)
def test_contradictions_are_refused(change, message):
    with pytest.raises(fem.InputError, match=message):
        fem.Model(**case("slope_drained")).replace(change)
