"""Mesh files. Each test writes its own: a 6 m by 4 m block, whose upper half is called "fill"."""

import meshio
import numpy as np
import pytest
from helpers import ELASTIC, EXAMPLES, final, run

import fem
from fem.cli import main

GRID = np.array([[x / 2, y / 2, 0.0] for y in range(9) for x in range(13)])
SHAPES = {
    "triangle": [[0, 2, 28], [0, 28, 26]],
    "triangle6": [[0, 2, 28, 1, 15, 14], [0, 28, 26, 14, 27, 13]],
    "quad": [[0, 2, 28, 26]],
    "quad8": [[0, 2, 28, 26, 1, 15, 27, 13]],
    "quad9": [[0, 2, 28, 26, 1, 15, 27, 13, 14]],
}


def block(kind):
    """Cells, and the tag of each. Linear ones leave most of the nodes unused."""
    cells = np.array([np.array(shape) + 26 * y + 2 * x for y in range(4) for x in range(6) for shape in SHAPES[kind]])
    return cells, np.where(GRID[cells, 1].mean(axis=1) > 2, 2, 1)


def gmsh(path, kind="triangle", points=GRID, named=True, twice=False, flipped=False):
    cells, tags = block(kind)
    cells = cells[:, ::-1] if flipped else cells
    code = {"triangle": 2, "quad": 3, "triangle6": 9, "quad9": 10, "quad8": 16}[kind]
    rows = [(code, tag, cell) for cell, tag in zip(cells, tags, strict=True)] + [
        (code, 7, cell) for cell in cells
    ] * twice
    rows += [(1, 1, [k, k + 2]) for k in range(0, 12, 2)]
    names = '$PhysicalNames\n3\n1 1 "base"\n2 1 "ground"\n2 2 "fill"\n$EndPhysicalNames\n' * named
    nodes = "".join(f"{k + 1} {x!r} {y!r} {z!r}\n" for k, (x, y, z) in enumerate(points.tolist()))
    elements = "".join(
        f"{k + 1} {code} 2 {tag} 1 {' '.join(str(n + 1) for n in cell)}\n" for k, (code, tag, cell) in enumerate(rows)
    )
    path.write_text(
        f"$MeshFormat\n2.2 0 "
        f"8\n$EndMeshFormat\n{names}$Nodes\n{len(points)}\n{nodes}$EndNodes\n$Elements\n{len(rows)}\n{elements}$EndElements\n"
    )
    return path


def model(path, names=("ground", "fill"), **mesh):
    return {
        "geometry": "plane-strain",
        "materials": {"soil": ELASTIC | {"unit_weight": 20}},
        "regions": {name: {"material": "soil"} for name in names},
        "mesh": {"file": str(path), **mesh},
        "stages": [
            {"name": "Fill", "duration": 1, "place": names[-1], "lifts": 3},
            {"name": "Load", "duration": 1, "load": 10},
        ],
    }


def assert_is_the_block(tables):
    result = run(tables)
    assert result.summary["accuracy"]["vertical_reaction_kn"] == pytest.approx(6 * (4 * 20 + 10), rel=1e-6)
    assert final(result, "top") == pytest.approx(10 * 4 / 2000, rel=1e-6)
    assert result.to_pyvista(1 / 3).bounds[3] - result.to_pyvista(0).bounds[3] == pytest.approx(2 / 3)  # cells are cut


@pytest.mark.parametrize("kind", SHAPES)
def test_every_kind_of_cell_even_listed_twice(tmp_path, kind):
    assert_is_the_block(model(gmsh(tmp_path / "a.msh", kind, twice=True)))


def test_clockwise_numbered_millimetres_far_from_the_origin(tmp_path):
    path = gmsh(tmp_path / "a.msh", "quad", 1000 * (GRID + np.array([512345.6, 1234.5, 0])), named=False, flipped=True)
    assert_is_the_block(model(path, ("1", "2"), unit="mm"))


@pytest.mark.parametrize("binary", [False, True])
def test_gmsh_4(tmp_path, binary):
    cells, tags = block("triangle")
    data = {name: [tags[tags == k] for k in (1, 2)] for name in ("gmsh:physical", "gmsh:geometrical")}
    owners = {"gmsh:dim_tags": np.column_stack([np.full(len(GRID), 2), 1 + (GRID[:, 1] > 2)])}
    names = {"ground": np.array([1, 2]), "fill": np.array([2, 2])}
    mesh = meshio.Mesh(GRID, [("triangle", cells[tags == k]) for k in (1, 2)], owners, data, names)
    with np.printoptions(legacy="1.25"):
        meshio.gmsh.write(tmp_path / "a.msh", mesh, "4.1", binary=binary)
    assert_is_the_block(model(tmp_path / "a.msh"))


def test_vtu_in_the_x_z_plane(tmp_path):
    cells, tags = block("quad")
    meshio.write(
        tmp_path / "a.vtu",
        meshio.Mesh(GRID[:, [0, 2, 1]], [("quad", cells)], cell_data={"layer": [tags], "other": [tags * 0]}),
    )
    with pytest.raises(fem.InputError, match="group_field"):
        run(model(tmp_path / "a.vtu", ("1", "2")))
    assert_is_the_block(model(tmp_path / "a.vtu", ("1", "2"), group_field="layer"))


def test_abaqus_with_plane_strain_elements_and_sets(tmp_path):
    cells = [f"{k + 1}, " + ", ".join(str(10 * n + 5) for n in cell) for k, cell in enumerate(block("quad8")[0])]
    nodes = [f"{10 * k + 5}, {x}, {y}" for k, (x, y, _) in enumerate(GRID)]
    lines = [
        "*Heading",
        "** comment",
        "*Node",
        *nodes,
        "*Element, type=CPE8R, elset=ground",
        *cells[:12],
        "*ELEMENT,TYPE=CPE8",
        *cells[12:],
    ]
    lines += [
        "*Elset, elset=fill, generate",
        "13, 24, 1",
        "*Nset, nset=base, generate",
        "5, 125, 10",
        "*Material, name=x",
    ]
    (tmp_path / "a.inp").write_text("\r\n".join(lines))
    assert_is_the_block(model(tmp_path / "a.inp") | {"boundaries": {"base": "roller"}})


def test_a_drained_group_is_its_side_also_after_refinement(tmp_path):
    tables = model(gmsh(tmp_path / "a.msh"), refine={"y": [0, 1], "size": 0.4})
    tables["materials"]["soil"]["permeability"] = 1e-3
    settlements = [final(run(tables, water={"table": 4, "drained": name}), "top") for name in ("base", "bottom", "top")]
    assert settlements[0] == pytest.approx(settlements[1], rel=1e-12) != settlements[2]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (("fill",), r"24 cells, one near .* are in no region.*groups of cells are: ground, fill, 7\."),
        (("ground", "fil"), r"regions\.fil: the mesh has no such group\. Did you mean 'fill'"),
        (("7", "fill"), r"regions\.fill: overlaps the region '7'"),
    ],
)
def test_groups_that_do_not_match_the_regions(tmp_path, names, message):
    with pytest.raises(fem.InputError, match=message):
        run(model(gmsh(tmp_path / "a.msh", twice=True), names))


def test_a_missing_or_broken_mesh(tmp_path):
    with pytest.raises(fem.InputError, match=r"mesh\.file: .*a\.msh: cannot read the file"):
        run(model(tmp_path / "a.msh"))
    (tmp_path / "a.msh").write_text(gmsh(tmp_path / "a.msh").read_text()[:900])
    with pytest.raises(fem.InputError, match=r"a\.msh: the mesh is damaged"):
        run(model(tmp_path / "a.msh"))


def test_mesh_and_check_commands(tmp_path, capsys):
    assert main(["mesh", str(EXAMPLES / "imported_mesh.toml"), "--out", str(tmp_path)]) == 0
    assert set(meshio.read(tmp_path / "mesh.vtu").cell_data["lift"][0]) == set(range(6))
    assert (tmp_path / "mesh.png").exists() and not (tmp_path / "history.csv").exists()
    assert main(["check", str(EXAMPLES / "imported_mesh.toml")]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "E0 8000 kPa" in out and "permeability 0.000432 m/d" in out and "Build 183 d" in out
