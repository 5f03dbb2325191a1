"""Gmsh files. All of them are synthetic."""

import struct

import numpy as np
import pytest
from mesh_helpers import INPUTS, area_of, areas, clay_settlement_mm, middles, places, random_grid, read

import fem


@pytest.mark.parametrize("name", ["signed41.msh", "samename.msh", "saveall41.msh"])
def test_both_faces_of_a_group_drain(name):
    assert clay_settlement_mm(name, "drain") == pytest.approx(297, abs=0.5)


def test_one_name_in_two_dimensions():
    mesh = read(INPUTS / "samename.msh", ["drain"], ["drain"])
    assert areas(mesh) == pytest.approx({"drain": 100}) and {y for _, y in middles(mesh, "drain")} == {0, 10}


def test_parametric_nodes():
    assert areas(read(INPUTS / "parametric.msh", ["soil"])) == pytest.approx({"soil": 8})


def msh(version, order, points, tags, entities, parametric):
    """A file, as text if it has no byte order. An entity is a dimension, its physical tags and its cells."""

    def row(layout, *values):
        return struct.pack(order + layout, *values) if order else " ".join(map(str, values)).encode() + b"\n"

    def section(name, *parts):
        return f"${name}\n".encode() + b"".join(parts) + b"\n" * bool(order) + f"$End{name}\n".encode()

    data = section("MeshFormat", f"{version} {int(bool(order))} 8\n".encode(), row("i", 1) * bool(order))
    data += section("Comments", b"$Nodes is not here\n")
    data += section("PhysicalNames", b'4\n1 1 "wet faces"\n1 2 "base"\n2 1 "lower"\n2 2 "base"\n')
    xyz, code, labels = [[*point, 0.0] for point in points.tolist()], {1: 1, 2: 3}, iter(range(1, 10**6))
    if version == "2.2":
        extra = ("iidd", 2, 1, 0.5, 0.5) if parametric else ("",)
        nodes = [row("iddd" + extra[0], tag, *point, *extra[1:]) for tag, point in zip(tags, xyz, strict=True)]
        cells = [
            (row("iii", code[dim], 1, 2) + row("i", next(labels)) if order else b"%d %d 2 " % (next(labels), code[dim]))
            + row("i" * (2 + len(cell)), group, k + 1, *tags[cell])
            for k, (dim, groups, block) in enumerate(entities)
            for cell in block
            for group in groups
        ]
        data += section("ParametricNodes" if parametric else "Nodes", b"%d\n" % len(nodes), *nodes)
        return data + section("Elements", b"%d\n" % len(cells), *cells)
    rows = [
        row(f"i6dQ{len(groups)}iQ", k + 1, *[0.0] * 6, len(groups), *groups, 0)
        for k, (_, groups, _) in enumerate(entities)
    ]
    data += section("Entities", row("4Q", *(sum(dim == k for dim, *_ in entities) for k in range(4))), *rows)
    heads = row("4Q", 1, len(tags), tags.min(), tags.max()) + row("iiiQ", 2, len(entities), parametric, len(tags))
    rows = [row("d" * (3 + 2 * parametric), *point, *[0.5, 0.5] * parametric) for point in xyz]
    data += section("Nodes", heads, *(row("Q", tag) for tag in tags), *rows)
    rows = [
        row("iiiQ", dim, k + 1, code[dim], len(block))
        + b"".join(row("Q" * (1 + len(cell)), next(labels), *tags[cell]) for cell in block)
        for k, (dim, _, block) in enumerate(entities)
    ]
    total = next(labels) - 1
    return data + section("Elements", row("4Q", len(entities), total, 1, total), *rows)


@pytest.mark.parametrize("order", ["", "<", ">"])
@pytest.mark.parametrize("version", ["2.2", "4.1"])
@pytest.mark.parametrize("seed", range(4))
def test_round_trip(tmp_path, seed, version, order):
    random = np.random.default_rng(seed)
    points, quads, bottom, top = random_grid(random)
    lower, upper = np.split(quads, [random.integers(1, len(quads))])
    entities = [(1, [2, 1], bottom), (1, [1, 1], top), (1, [], quads[:1, 1:3]), (2, [7, 1], lower), (2, [2, 7], upper)]
    entities = [(dim, [tag * random.choice([-1, 1]) for tag in tags], cells) for dim, tags, cells in entities]
    tags = random.choice(np.arange(1, 10**6), len(points), replace=False)
    (path := tmp_path / "a.msh").write_bytes(msh(version, order, points, tags, entities, seed % 2))
    mesh = read(path, ["lower", "base"], ["wet faces", "base", "2"])
    assert (mesh.nodes[: mesh.corner_count] == points).all()
    assert areas(mesh) == pytest.approx({"lower": area_of(points, lower), "base": area_of(points, upper)})
    assert middles(mesh, "wet faces") == places(points[np.vstack([bottom, top])].mean(axis=1))
    assert middles(mesh, "base") == middles(mesh, "2") == places(points[bottom].mean(axis=1))
    assert areas(read(path, ["7"])) == pytest.approx({"7": area_of(points, quads)})
    assert list(areas(read(path, ["4", "5"], group_field="gmsh:geometrical")).values()) == list(areas(mesh).values())


SQUARES = (
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 3 0 0\n6 3 1 0\n$EndNodes\n"
    "$Elements\n2\n1 3 2 0 1 1 2 3 4\n2 3 2 0 1 2 5 6 3\n$EndElements\n"
)


def test_groups_from_element_data(tmp_path):
    field = '$ElementData\n1\n"layer"\n1\n0.0\n3\n0\n1\n2\n2 8\n1 9\n$EndElementData\n'
    (tmp_path / "a.msh").write_text(SQUARES + field)
    assert areas(read(tmp_path / "a.msh", ["8", "9"], group_field="layer")) == {"8": 2, "9": 1}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "$Nodes",
            '$PhysicalNames\n1\n2 1 "clay"\n$EndPhysicalNames\n$Nodes',
            "loses them when all elements are saved",
        ),
        ("2 5 6 3", "2 5 9 3", "element 2 names node 9"),
        ("6 3 1 0", "5 3 1 0", "node 5 is in two places"),
        ("$Nodes\n6", "$Nodes\n8\n1 0 0 0\n5 4 0 0", "node 5 is in two places"),  # after a harmless repeat
        ("$Elements\n2", "$Elements\n1", r"in \$Elements, it promises 1 elements and has 2"),
        ("$Nodes\n6", "$Nodes\n5", r"in \$Nodes, it holds more"),
        ("2 3 2 0", "2 4 2 0", "it has tetra cells"),
        ("2.2 0", "3 0", "format 3 cannot be read"),
        ("$EndElements", "", r"ends early, in \$Elements"),
        ("$MeshFormat", "(0 fluent)", "not a Gmsh mesh"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    (tmp_path / "a.msh").write_text(SQUARES.replace(old, new))
    with pytest.raises(fem.InputError, match=message):
        read(tmp_path / "a.msh", ["clay"])
