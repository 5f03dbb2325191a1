"""The fields that are made for ParaView. .ci/paraview checks them in ParaView itself."""

import ast

import meshio
import numpy as np
import pytest
from helpers import MERCHANT, box, final, run, section

import fem

STAGES = [{"name": "Fill", "duration": 90, "place": "fill", "lifts": 3}, {"name": "Wait", "duration": 900}]
POINTS = {"first": [0, 2], "second": [0, 4], "crest": [0, 6]}
BANK = section(
    {"ground": box(-14, 14, -4, 0), "fill": [[-10, 0], [10, 0], [3, 6], [-3, 6]]},
    STAGES,
    MERCHANT,
    output={"points": POINTS},
)
COLUMN = BANK | {
    "geometry": "column",
    "regions": {"ground": {"material": "soil", "y": [-4, 0]}, "fill": {"material": "soil", "y": [0, 6]}},
}


@pytest.fixture(scope="module", params=[BANK, COLUMN], ids=["section", "column"])
def written(request, tmp_path_factory):
    result = fem.run(fem.Model(**request.param), out := tmp_path_factory.mktemp("out"), report=False)
    return result, out, meshio.read(sorted((out / "fields").glob("*.vtu"))[-1])


def jumps(mesh, name):
    """The largest difference between nodes that lie at one place."""
    _, first, same = np.unique(mesh.points, axis=0, return_index=True, return_inverse=True)
    return np.abs(mesh.point_data[name] - mesh.point_data[name][first][same.ravel()]).max()


def test_the_smooth_field_has_no_jump_between_lifts(written):
    *_, mesh = written
    assert jumps(mesh, "displacement_m") > 0.01
    assert jumps(mesh, "smooth_displacement_m") < 1e-12
    assert jumps(mesh, "displacement_after_construction_m") < 1e-12


def test_at_the_top_of_a_lift_it_is_what_the_history_has(written):
    result, _, mesh = written
    for name, (_, y) in POINTS.items():
        level = np.flatnonzero(mesh.points[:, 1] == y)  # exactly, or a probe there finds no cell
        level = level[np.argsort(mesh.points[level, 0])]
        found = np.interp(0, mesh.points[level, 0], -mesh.point_data["smooth_displacement_m"][level, 1])
        assert found == pytest.approx(final(result, name), rel=5e-3)


def test_principal_stresses_are_the_eigenvalues(written):
    *_, mesh = written
    tensors = mesh.point_data["effective_stress_kpa"][:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    assert mesh.point_data["principal_stress_kpa"] == pytest.approx(np.linalg.eigvalsh(tensors)[:, ::-1], abs=1e-8)


def test_the_script_holds_the_whole_section_and_the_range_of_all_times(written):
    _, out, mesh = written
    given = [node.value for node in ast.parse((out / "view.py").read_text()).body if isinstance(node, ast.Assign)]
    (low, high), (_, most) = map(ast.literal_eval, given[:2])
    assert (low[1], high[1]) == pytest.approx((-4, 6))
    assert most == pytest.approx(1000 * mesh.point_data["settlement_m"].max(), rel=0.02)


def test_with_no_lifts_the_smooth_field_is_the_displacement():
    loaded = [{"name": "Load", "duration": 1, "load": {"pressure": 50, "x": [0, 2]}}]
    fields = run(section({"ground": box(0, 6, -4, 0)}, loaded)).to_pyvista()
    assert np.array_equal(fields["smooth_displacement_m"], fields["displacement_m"])
    assert fields["settlement_m"].max() > 0.01
