"""Abaqus input files. All of them are synthetic."""

import numpy as np
import pytest
from mesh_helpers import (
    INPUTS,
    area_of,
    areas,
    bounds,
    clay_settlement_mm,
    middles,
    places,
    random_grid,
    read,
    tables_on,
)

import fem

TOP, BASE = [(2.5, 10), (7.5, 10)], [(2.5, 0), (7.5, 0)]
BLOCK = (INPUTS / "node_nset.inp").read_text()
SQUARE = "*Node\n1, 0, 0\n2, 2, 0\n3, 2, 2\n4, 0, 2\n*Element, type=CPE4, elset=Clay\n1, 1, 2, 3, 4\n"


@pytest.fixture
def deck(tmp_path):
    def written(text, *names, **more):
        (tmp_path / "a.inp").write_text(text)
        return read(tmp_path / "a.inp", *names, **more)

    return written


def assembly(*placings, part=SQUARE, rest=""):
    instances = "".join(f"*Instance, name=S-{k}, part=S\n{rows}*End Instance\n" for k, rows in enumerate(placings, 1))
    return f"*Part, name=S\n{part}*End Part\n*Assembly, name=Assembly\n{instances}{rest}*End Assembly\n"


@pytest.mark.parametrize("name", ["blank_x", "continued_element", "continued_keyword", "fortran", "ngen", "refpoint"])
def test_ways_to_write_the_block(name):
    assert places(read(INPUTS / f"{name}.inp").centres) == places(read(INPUTS / "node_nset.inp").centres)


@pytest.mark.parametrize("name", ["system", "translated"])
def test_a_moved_block(name):
    assert bounds(read(INPUTS / f"{name}.inp")) == [0, -10, 10, 0]


@pytest.mark.parametrize("spelling", ["DRAIN", "drain", "Drain"])
@pytest.mark.parametrize("name", ["case_append", "qualified"])
def test_both_faces_are_in_the_set(name, spelling):
    assert middles(read(INPUTS / f"{name}.inp", drained=[spelling]), spelling) == sorted(TOP + BASE)


def test_sets_from_other_keywords():
    assert len(middles(read(INPUTS / "node_nset.inp", drained=["ALLN"]), "ALLN")) == 8
    assert middles(read(INPUTS / "nset_elset.inp", drained=["A"]), "A") == [(0, 7.5), *TOP, (10, 7.5)]


def test_a_name_in_both_a_part_and_the_assembly():
    with pytest.raises(fem.InputError, match=r'ambiguous.*"Soil-1.Set-1" \(9 corner nodes\) or "Assembly.Set-1" \(3 '):
        read(INPUTS / "cae_set1.inp", drained=["Set-1"])
    assert clay_settlement_mm("cae_set1.inp", "assembly.set-1") == pytest.approx(189, abs=0.5)
    assert areas(read(INPUTS / "cae_set1.inp", ["set-1"])) == {"set-1": 100}


def test_the_model_holds_a_boundary_in_any_letter_case(tmp_path):
    (tmp_path / "a.inp").write_text(BLOCK + "*Nset, nset=FOOTING\n7, 8, 9\n")
    result = fem.run(fem.Model(**tables_on(tmp_path / "a.inp") | {"boundaries": {"Footing": "plate"}}))
    assert result.at("top")["settlement_m"][-1] == pytest.approx(10 * 10 / 2000)


def test_a_boundary_that_is_not_there():
    with pytest.raises(fem.InputError, match=r"no boundary 'wet'.*Assembly\.DRAIN"):
        fem.run(fem.Model(**tables_on(INPUTS / "qualified.inp", drained=["wet"])))


def test_a_set_named_like_a_side_warns_only_if_it_differs(deck):
    assert deck(BLOCK + "*Nset, nset=TOP\n7, 8, 9\n", drained=["top"]).warnings == []
    mesh = deck(BLOCK + "*Nset, nset=TOP\n7, 8\n", drained=["top"])
    assert middles(mesh, "top") == TOP and 'For the set, write "TOP"' in mesh.warnings[0]


@pytest.mark.parametrize("seed", range(12))
def test_round_trip(deck, seed, monkeypatch):
    """Two parts with the same numbers, each drawn somewhere else and then moved and turned into place."""
    monkeypatch.setattr("fem.mesh.build.with_upright_sides", lambda mesh: mesh)  # its sides lean at random
    random = np.random.default_rng(seed)
    points, quads, bottom, top = random_grid(random)
    halves = np.split(quads, [len(bottom)])

    def cased(text):
        return "".join(random.choice([letter.lower(), letter.upper()]) for letter in text)

    def real(value):
        return random.choice([f"{value:.15e}", f"{value:.15e}".replace("e", "D"), f"{value:.15e}".replace("e", "")])

    parts, instances, labels = [], [], []
    for name, cells in zip(["Lower", "Upper"], halves, strict=True):
        used = np.unique(cells)
        labels.append(label := dict(zip(used, random.permutation(len(used)) + 1, strict=True)))
        (shift, pivot), angle = random.uniform(-9, 9, (2, 2)) @ [1, 1j], random.uniform(-180, 180)
        drawn = (points @ [1, 1j] - pivot) * np.exp(-1j * np.radians(angle)) + pivot - shift
        parts += [cased(f"*Part, name={name}"), "** a comment", cased("*Node")]
        parts += [f"{label[k]}, {real(drawn[k].real)}, {real(drawn[k].imag)}" for k in used]
        parts += [cased("*Element,\n type=CPE4P")]
        for number, cell in enumerate(cells, 1):
            parts.append(str(number) + "".join(random.choice([", ", ",\n"]) + str(label[k]) for k in cell))
        parts += [cased("*Elset, elset=Soil, generate"), f"1, {len(cells)}", cased("*End Part")]
        axis = f"{pivot.real}, {pivot.imag}, , {pivot.real}, {pivot.imag}, 1"
        instances += [cased(f"*Instance, name={name}-1, part={name}"), f"{shift.real}, {shift.imag}"]
        instances += [f"{axis}, {angle}", cased("*End Instance")]
    sets = [
        "*Elset, elset=_top, internal, instance=Upper-1, generate",
        f"{len(halves[1]) - len(top) + 1}, {len(halves[1])}, 1",
        '*Surface, type=ELEMENT, name="Ground, wet"\n_top, S3',
        "*Nset, nset=First, instance=Lower-1",
        f"{labels[0][0]},",
        "*Nset, nset=Base\nFirst, " + ", ".join(f"Lower-1.{labels[0][k]}" for k in bottom[:, 1]),
        "*Elset, elset=Fill\nUpper-1.Soil",
    ]
    text = "\n".join([*parts, "*Assembly, name=A", *instances, *map(cased, sets), "*End Assembly"])
    mesh = deck(text, ["lower-1.soil", "fill"], ["ground, wet", "base"])
    assert places(mesh.nodes[: mesh.corner_count]) == places(points)
    assert list(areas(mesh).values()) == pytest.approx([area_of(points, cells) for cells in halves])
    assert middles(mesh, "ground, wet") == places(points[top].mean(axis=1))
    assert middles(mesh, "base") == places(points[bottom].mean(axis=1))


def test_one_part_placed_twice_and_another_not_at_all(deck):
    text = "*Part, name=Unused\n*Element, type=C3D8\n*End Part\n" + assembly("", "2., 0.\n2,0,0, 2,0,1, -89.999999\n")
    assert bounds(mesh := deck(text, ["S-1", "s-2.clay"])) == pytest.approx([0, -2, 4, 2], abs=1e-6)
    assert mesh.corner_count == 7
    with pytest.raises(fem.InputError, match=r'regions.Clay: .*"S-1.Clay" \(1 cells\) or "S-2.Clay"'):
        deck(text, ["Clay"])


def test_a_mesh_inside_its_instance(deck):
    assert bounds(deck(assembly("1, 1\n" + SQUARE, part=""), ["clay"])) == [1, 1, 3, 3]


def test_nodes_keep_the_order_of_the_file(deck):
    upper = "*Node\n5, 0, 2\n6, 2, 2\n7, 1, 3\n*Element, type=CPE3\n2, 5, 6, 7\n"
    text = assembly("").replace("*Instance", "*Instance, name=U-1, part=U\n*End Instance\n*Instance")
    text = text.replace("*Assembly", f"*Part, name=U\n{upper}*End Part\n*Assembly")
    assert (deck(text).nodes == deck(SQUARE + upper).nodes).all()


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        ("5, 0, 0, 5, 1, 0\n", [3, 0, 5, 2]),
        ("0, 0, 0, 1, 0, 0\n0, -1, 0\n", [0, -2, 2, 0]),
        ("5, 5, 0\n*System\n", [0, 0, 2, 2]),
    ],
)
def test_local_systems(deck, system, expected):
    assert bounds(deck(f"*System\n{system}{SQUARE}")) == pytest.approx(expected)


def test_cylindrical_nodes(deck):
    text = "*Node, system=C\n1, 0, 0\n2, 2, 0\n3, 3, 90\n*Element, type=CPE3\n1, 1, 2, 3"
    assert areas(deck(text)) == pytest.approx({"all": 3})


def test_a_generated_mesh(deck):
    mesh = deck(
        "*Node\n1, 0, 0\n3, 10, 0\n21, 0, 10\n23, 10, 10\n*Ngen, nset=low\n1, 3\n*Ngen, nset=high\n21, 23, 1\n"
        "*Nfill\nlow, high, 2, 10\n*Element, type=CPE4\n1, 1, 2, 12, 11\n*Elgen, elset=soil\n1, 2, 1, 1, 2, 10, 5\n"
        "*Nset, nset=gaps, gen\n4, 999999999\n",
        ["soil"],
        ["high", "gaps"],
    )
    assert places(mesh.centres) == places(deck(BLOCK).centres)
    assert middles(mesh, "high") == TOP and len(middles(mesh, "gaps")) == 4


def test_a_set_and_a_surface_of_one_name(deck):
    text = BLOCK + "*Nset, nset=wet\n7, 8, 9\n*Surface, name=wet\n3, S3\n"
    assert middles(deck(text + "4, S3\n", drained=["wet"]), "wet") == TOP
    assert middles(deck(text, drained=["surface:wet"]), "surface:wet") == TOP[:1]
    with pytest.raises(fem.InputError, match=r'"surface:wet" \(2 corner nodes\) or "nset:wet"'):
        deck(text, drained=["wet"])


def test_lines_and_nodes_of_one_name(deck):
    text = BLOCK + "*Element, type=T2D2, elset=wet\n5, 7, 8\n6, 8, 9\n*Nset, nset=wet\n"
    assert middles(deck(text + "7, 8, 9", drained=["wet"]), "wet") == TOP
    with pytest.raises(fem.InputError, match=r'"elset:wet" .* or "nset:wet"'):
        deck(text + "1, 2, 3", drained=["wet"])


def test_middle_nodes_tell_which_edges_a_set_holds(deck):
    text = SQUARE.replace("*Element, type=CPE4", "5,1,0\n6,2,1\n7,1,2\n8,0,1\n*Element, type=CPE8").rstrip()
    mesh = deck(text + ", 5, 6, 7, 8\n*Nset, nset=wet\n1, 5, 2, 3, 7, 4\n", drained=["wet"])
    assert middles(mesh, "wet") == [(1, 0), (1, 2)]


def test_steps_that_remove_cells_are_not_applied(deck):
    assert "*Model Change is not applied" in deck(SQUARE + "*Step\n*Model Change, remove\nClay\n").warnings[0]


TIE = "*Surface, name=a\nS-1.1, S2\n*Surface, name=b\nS-2.1, S4\n*Tie, name=t\na, b\n"


def test_tied_instances_with_matching_nodes(deck):
    assert deck(assembly("", "2, 0\n", rest=TIE)).corner_count == 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (SQUARE + f"*{word}\n", rf"a\.inp, line 8: \*{word.split(',')[0]} .*is not supported")
            for word in [
                "Ncopy, shift",
                "N MAP",
                "Elcopy",
                "Imperfection",
                "Include, input=b.inp",
                "Node, input=b.inp",
                "Node, system=S",
                "Ngen, line=C",
                "Nfill, bias=2",
                "Element, type=CPE4, offset=9",
            ]
        ),
        (SQUARE + "*Elem, type=CPE3\n", r"\*Elem is cut short"),
        (SQUARE + "*Element, type=COH2D4\n", "the type COH2D4"),
        (SQUARE + "2, 1, 2, 3\n3, 1, 2, 3, 4\n", "line 8: element 2 lists 3 nodes, and a CPE4 has 4"),
        (SQUARE + "2, 1, 2, 3, 9\n", "line 8: element 2 names node 9"),
        (SQUARE + "1, 4, 3, 2, 2\n", "element 1 is already defined"),
        (SQUARE + "*Node\n4, 0, 3\n", "line 9: node 4 is already defined"),
        (SQUARE + "*Node\n5, <width>, 3\n", "line 9: '<width>' is not a number"),
        (SQUARE + "*Elset, elset=x\nCley\n", "line 9: 'Cley' is not .* Did you mean 'Clay'"),
        (SQUARE + "*Nset, nset=wet\n3, 4, 44\n", "it lists node 44, which is not defined"),
        (SQUARE + "*Nset, nset=wet\n3\n", "holds no edge"),
        (SQUARE + "*Surface, name=wet, combine=union\n", r"line 8: \*Surface with COMBINE is not supported"),
        (SQUARE + "*Surface, name=wet\nClay,\n", "needs an edge of each element"),
        (assembly("", rest="*Nset, nset=wet\n3, 4\n"), "it lists node 4, which is not defined"),
        (assembly("", rest="*Nset, nset=wet, instance=S-2\n"), "names no instance"),
        (assembly("").replace("*End Assembly", ""), r"has no \*End Assembly"),
        (assembly("").replace("*End Part", ""), r"has no \*End Part"),
        (assembly("", "1, 1\n"), "two parts of the mesh overlap"),
        (assembly("", "2, 0.5\n"), "meet without sharing their nodes"),
        (assembly("", "2.01, 0\n", rest=TIE), r"\*Tie joins surfaces that share no node"),
    ],
)
def test_faults_are_named(deck, text, message):
    with pytest.raises(fem.InputError, match=message):
        deck(text, drained=["wet"])
