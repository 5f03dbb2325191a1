"""Estimating a mesh's error, and refining until it meets the tolerance."""

import families
import numpy as np
import pytest
from helpers import CLAY, EXAMPLES, box, case, contents, final, interrupt_after, run, section, terzaghi, value

import fem
from fem.accuracy import refinement
from fem.accuracy.drainage import halvings_in_thin_layers
from fem.accuracy.estimate import MeshError
from fem.accuracy.survey import Doubt
from fem.mesh.build import build_mesh
from fem.mesh.coarsen import coarsened
from fem.mesh.grid import rectangles
from fem.mesh.mesh import quadratic
from fem.mesh.split import halved
from fem.model.model import spec_of
from fem.results.files import checkpoint
from fem.results.report.run_report import answers
from fem.results.result import findings_of
from fem.solver.analysis import Analysis
from fem.solver.state.domain import Domain


def error_of(result):
    return result.summary["accuracy"]["mesh_error"]


def test_the_estimate_is_near_the_error_against_terzaghi():
    tables = case("terzaghi") | {"mesh": {"size": 2}, "solver": {"tolerance": 1e-5}}
    tables["stages"][1]["duration"], tables["output"]["times"] = 100, []
    result = run(tables)
    true = abs(final(result, "top") - 0.5 * terzaghi(0, 0.001 * 2000 / 9.81)[1])
    assert true / 2 < error_of(result)["share_at_output_times"] * final(result, "top") < 2 * true


def test_an_early_output_time_is_met_too():
    tables = case("terzaghi") | {"mesh": {"tolerance": 0.005}}
    tables["output"]["times"] = [0.2]
    assert value(run(tables), "top", 0.2) == pytest.approx(0.5 * terzaghi(0, 2e-6 * 2000 / 9.81)[1], rel=0.007)


def test_a_coarse_given_mesh_is_kept_and_the_warning_says_which_way_and_what_to_do():
    tables = case("mesh_tight_column") | {"mesh": {"size": 1}}
    result, unchecked = run(tables), run(tables, mesh={"size": 1, "check": False})
    (warning,) = (warning for warning in result.warnings if "mesh" in warning)
    assert "too large" in warning and "leave out size" in warning and not error_of(result)["within_tolerance"]
    assert (result.history["settlement_m"] == unchecked.history["settlement_m"]).all() and error_of(unchecked) is None


def test_the_limit_on_unknowns_stops_refining_and_says_what_was_reached():
    result = run(case("mesh_tight_column"), mesh={"tolerance": 1e-4}, limits={"unknowns": 800})
    (warning,) = (warning for warning in result.warnings if "mesh" in warning)
    assert "Refining stopped at" in warning and "[limits]" in warning and result.summary["unknowns"] < 800


def test_a_refined_mesh_that_fails_leaves_the_one_before(monkeypatch):
    monkeypatch.setattr(refinement, "halved", lambda mesh, counts: halved(mesh, 0 * counts + 4))
    first = run(case("mesh_tight_column"), mesh={"check": False}).summary
    real = fem.solver.analysis.Analysis._check_steps

    def fails_when_fine(analysis):
        if analysis.domain.size > 1000:
            raise fem.AnalysisError("no equilibrium")
        real(analysis)

    monkeypatch.setattr(fem.solver.analysis.Analysis, "_check_steps", fails_when_fine)
    result = run(case("mesh_tight_column"))
    assert result.summary["points"] == first["points"] and "too coarse" in " ".join(result.warnings)


def test_a_sliver_at_a_surface_with_no_stress_ends_nothing_and_warns_of_nothing():
    tables = case("mesh_tight_column") | {"mesh": {"size": 0.3, "refine": {"y": [-0.002, 0], "size": 1e-4}}}
    tables["materials"]["clay"] |= {"min_stress": 1e-4, "Ck": 50}
    result = run(tables)
    assert findings_of(result).last.creep.max() > 1 and not any("strain" in warning for warning in result.warnings)


def test_ordinary_columns_meet_the_tolerance_quietly():
    for seed in range(8):
        tables = families.column(seed)
        tables["water"]["buoyancy"] = True
        result, fine = run(tables), run(tables, mesh={"size": 0.02, "check": False})
        assert not [warning for warning in result.warnings if "mesh" in warning]
        assert result.history["settlement_m"] == pytest.approx(fine.history["settlement_m"], rel=0.02, abs=1e-4)


@pytest.mark.parametrize("name", ["imported_mesh", "embankment_drains", "surveyed_valley_wetted"])
def test_a_coarser_or_finer_copy_has_the_same_regions_and_groups(name):
    spec = spec_of(fem.load(EXAMPLES / f"{name}.toml"))
    mesh = build_mesh(spec)
    finer = halved(mesh, np.random.default_rng(0).integers(0, 3, len(mesh.elements)))
    assert len(coarsened(spec, finer).elements) < 0.4 * len(finer.elements)

    def measures(mesh):
        lengths = np.linalg.norm(np.subtract(*mesh.nodes[mesh.facets[:, :2].T]), axis=1)
        outside = lengths[mesh.facet_elements[:, 1] < 0].sum()
        return [*np.bincount(mesh.region, mesh.sizes), outside, *(lengths[part].sum() for part in mesh.groups.values())]

    for other in (finer, coarsened(spec, mesh), coarsened(spec, finer)):
        assert other.sizes.min() > 0 and measures(other) == pytest.approx(measures(mesh), rel=1e-7)


def test_a_confined_elastic_box_shows_no_error_and_no_more_digits_than_it_has():
    stages = [{"name": "Load", "duration": 1, "load": 100}]
    assert error_of(run(section({"soil": box(0, 8, -8, 0)}, stages)))["share_at_output_times"] < 1e-6
    summary = run(case("clay_surcharge")).summary
    summary["surface_after_construction"]["largest_settlement_m"] = 0.76543
    summary["accuracy"]["mesh_error"]["settlement_after_construction_m"] = 0.083
    assert answers(summary)[0][1] == "770 +- 80 mm"


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_a_run_resumes_on_any_of_its_meshes(tmp_path, monkeypatch, share):
    monkeypatch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)
    monkeypatch.setattr("fem.results.files.run_files.draw_files", lambda _: {})
    model = fem.Model(**case("mesh_tight_column"))
    fem.run(model, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        fem.run(model, tmp_path / "parts", progress=interrupt_after(share))
    fem.run(model, tmp_path / "parts", resume=True)
    assert contents(tmp_path / "parts") == contents(tmp_path / "whole")


def test_forecasts_and_plans_use_the_refined_mesh():
    tables = case("mesh_tight_column") | {"uncertainty": {"clay": {"Cc": {"distribution": "normal", "cov": 1e-4}}}}
    assert fem.forecast(fem.Model(**tables), samples=4).bands["mean_m"][0] == pytest.approx(0.00744, rel=0.02)
    tables["stages"][1]["duration"], tables["output"]["times"] = 10, []
    for vary, between in (("stages.Load.load", [40, 10]), ("regions.clay.y.1", [-14, -13])):
        model = fem.Model(**tables, plan={"vary": vary, "between": between, "limit": 7e-4})
        found = fem.plan(model)
        fine = fem.run(model.replace({vary: found.value, "mesh": {"size": 0.004}})).summary
        assert found.settlement == pytest.approx(fine["points"]["top"]["settlement_after_construction_m"], rel=0.02)


def test_the_first_mesh_resolves_the_ends_of_drains():
    """The layer in which pressure changes there is 0.58 m thick."""
    clay = CLAY | {"unit_weight": 16, "cv": "1.5 m2/year"}
    stages = [{"name": "Pump", "duration": 200, "vacuum": 70}, {"name": "Stop", "duration": 2, "vacuum": 0}]
    drains = {"y": [-14, 0], "spacing": 1, "pattern": "square", "diameter": 0.066}
    tables = section({"clay": box(0, 6, -15, 0)}, stages, clay, water={"table": 0}, drains={"wicks": drains})
    spec = fem.Model(**tables | {"mesh": {}})._spec
    mesh = refinement.first_mesh(spec)
    y = mesh.nodes[mesh.corners, 1]
    assert np.ptp(y[np.isclose(y, -14).any(axis=1)], axis=1).max() < 0.3


def test_clay_that_is_one_element_thick_on_the_rough_mesh_is_resolved():
    """The given mesh is within 0.1 % of one with 25,000 unknowns."""
    tables = families.valley_on_clay(2)
    tables["stages"][0]["lifts"] = 3
    chosen, fine = run(tables), run(tables, mesh={"size": 4, "refine": {"y": [-7, 0], "size": 1.2}, "check": False})
    found, true = (result.summary["surface_after_construction"]["largest_settlement_m"] for result in (chosen, fine))
    assert found == pytest.approx(true, rel=0.02)
    assert abs(found - true) < 2 * error_of(chosen)["settlement_after_construction_m"]


@pytest.mark.parametrize(("rows", "excess", "halvings"), [(1, 50, 2), (2, 50, 1), (3, 50, 0), (1, 0, 0)])
def test_only_a_layer_with_few_rows_that_is_still_draining_must_be_halved(rows, excess, halvings):
    clay = CLAY | {"unit_weight": 16, "cv": "1 m2/year"}
    tables = section({"clay": box(0, 6, -rows, 0)}, [{"name": "Wait", "duration": 1}], clay, water={"table": 0})
    spec, (x, y) = spec_of(fem.Model(**tables)), (np.arange(7.0), np.arange(-rows, 1.0))
    ground = Analysis(Domain(spec, quadratic(rectangles(x, y, np.zeros((6, rows), dtype=int)), ["clay"]))).ground
    present = ground.saturated = np.ones(12 * rows, dtype=bool)
    ground.x[ground.domain.first_pressure :] = excess
    assert set(halvings_in_thin_layers(ground, present)) == {halvings}


def test_a_soaked_slope_is_not_refined_after_the_slip_at_its_toe_and_says_that_it_is_in_doubt():
    dry = {"law": "elastic", "E": 3e4, "strength": {"cohesion": 34, "friction_angle": 26}, "wetted": "wet"}
    outline = [[0, -6], [70, -6], [70, 20], [52, 20], [20, 0], [0, 0]]
    tables = section({"slope": outline}, [{"name": "Rain", "duration": 3, "soak": {"depth": 2}}], dry)
    wet = {"law": "elastic", "E": 2e4, "unit_weight": 20, "strength": {"cohesion": 9, "friction_angle": 22}}
    tables["materials"]["wet"] = wet
    meshes = set()
    result = fem.run(fem.Model(**tables | {"mesh": {}}), progress=lambda _, text: meshes.add(text.split(":")[0]))
    assert meshes == {"Mesh 1", "Done"} and not result.warnings
    assert error_of(result)["settlement_after_construction_m"] >= 2e-5 * 26


def test_an_error_that_slip_keeps_from_falling_ends_the_rounds():
    def error(share, falls_slowly):
        return MeshError([1.0], np.zeros(1), share, share, None, 0.0, 0.02, 0.05, falls_slowly, Doubt(0, 0, 0))

    assert refinement._wants_a_round(error(0.018, False), None)
    assert not refinement._wants_a_round(error(0.018, True), None)
    assert refinement._wants_a_round(error(0.03, True), error(0.06, True))
    assert not refinement._wants_a_round(error(0.03, True), error(0.032, True))


def test_a_given_mesh_with_few_rows_under_a_rising_table_shows_its_error():
    """The settlement tends to 0.511 m as the rows in the band go to 4, 9 and 17."""
    tables = families.wetted_valley(104)
    result = run(tables, mesh={"size": 14}, solver={"tolerance": 1e-2})
    found = result.summary["surface_after_construction"]["largest_settlement_m"]
    assert found - 0.511 == pytest.approx(error_of(result)["settlement_after_construction_m"], rel=0.5)
