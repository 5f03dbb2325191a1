"""DXF drawings as a valley's ground and as regions. All of them are synthetic."""

import math
import subprocess
import sys

import ezdxf
import numpy as np
import pytest
import shapely
from helpers import ROOT, box, final, run
from mesh_helpers import INPUTS, areas, bounds, mesh_of, read, tables_on

import fem
from fem.model.drawings.profile import drawn_profile

GROUND = [[0, 40], [50, 10], [120, 42]]
CLAY, FILL = box(0, 20, -5, 0), [[4, 0], [16, 0], [12, 2], [8, 2]]


def closed(corners):
    return [*corners, corners[0]]


@pytest.fixture
def draw(tmp_path):
    def saved(*lines, units=6, more=None, form="asc"):
        """Each line is a layer and its points, which may have bulges."""
        document = ezdxf.new(units=units)
        for layer, points in lines:
            document.modelspace().add_lwpolyline(points, "xyb", dxfattribs={"layer": layer})
        if more:
            more(document.modelspace())
        document.saveas(tmp_path / "a.dxf", fmt=form)
        return tmp_path / "a.dxf"

    return saved


def valley(path, **keys):
    fill = {"material": "soil", "level": 40}
    return tables_on(path, ()) | {"mesh": {"size": 20}, "valley": {"profile": str(path), "fill": fill, **keys}}


def shapes(tables):
    regions = fem.Model(**tables)._spec.regions
    return {name: shapely.union_all([shapely.Polygon(c) for c in r.outlines()]) for name, r in regions.items()}


def test_a_bare_polyline_is_the_ground():
    assert drawn_profile(INPUTS / "section.dxf", None, None).tolist() == GROUND
    assert areas(mesh_of(valley(INPUTS / "section.dxf"))) == pytest.approx({"fill": 15 * (50 + 70 * 30 / 32)})


@pytest.mark.parametrize("seed", range(6))
def test_round_trip_of_a_profile(draw, seed):
    """In pieces of every kind, drawn either way, in any unit, beside notes and a frame."""
    random = np.random.default_rng(seed)
    ground = np.column_stack([np.cumsum(random.uniform(10, 30, 9)), random.uniform(0, 40, 9)])
    code, metres = [(6, 1), (4, 0.001), (5, 0.01), (2, 0.3048), (1, 0.0254), (0, 1)][seed]

    def pieces(space):
        space.add_text("ground")
        for k in random.permutation([0, 2, 4, 6, 6]):
            points, keys = (ground[k : k + 3] / metres)[:: random.choice([-1, 1])].tolist(), {"layer": "地面"}
            if k == 0:
                space.add_line(*points[:2], keys), space.add_line(*points[1:], keys)
            elif k == 2:
                space.add_lwpolyline([(-x, y) for x, y in points], dxfattribs=keys | {"extrusion": (0, 0, -1)})
            else:
                (space.add_polyline2d if k == 4 else space.add_polyline3d)(points, dxfattribs=keys)

    frame = ("frame", np.array(closed(box(-10, 400, -10, 90))) / metres)
    path = draw(frame, units=code, more=pieces, form=["asc", "bin"][seed % 2])
    assert drawn_profile(path, None, None) == pytest.approx(ground)


def test_an_upright_section_in_an_old_chinese_file(tmp_path):
    document = ezdxf.new("R12")
    document.encoding = "gbk"
    document.modelspace().add_polyline3d([(x, 7, z) for x, z in GROUND], dxfattribs={"layer": "地面"})
    document.saveas(tmp_path / "a.dxf")
    assert drawn_profile(tmp_path / "a.dxf", "地面", None).tolist() == GROUND


def test_the_ground_is_never_the_first_line_that_fits(draw):
    path = draw(("Water", [[0, 30], [120, 30]]), ("Ground", GROUND))
    with pytest.raises(fem.InputError, match=r'valley.profile: .*a\.dxf: .*"Water", from \(0, 30\).*"Ground".*`layer`'):
        fem.Model(**valley(path))
    assert shapes(valley(path, layer="GROUND"))["fill"].bounds[1] == pytest.approx(10)
    with pytest.raises(fem.InputError, match="Did you mean 'Ground'"):
        fem.Model(**valley(path, layer="Grund"))


@pytest.mark.parametrize(("units", "scale", "unit"), [(4, 1, "m"), (1, 1, "m"), (0, 1000, "mm"), (6, 1000, "mm")])
def test_a_unit_that_the_size_does_not_bear_out(draw, units, scale, unit):
    path = draw(("G", scale * np.array(GROUND)), units=units)
    with pytest.raises(fem.InputError, match=rf'120 m by 32 m with unit = "{unit}". Give its `unit` under \[valley\]'):
        fem.Model(**valley(path))
    assert shapes(valley(path, unit=unit))["fill"].bounds[:2] == pytest.approx((0, 10))


@pytest.mark.parametrize(("width", "height"), [(8000, 1400), (1000, 600), (4000, 250), (120_000, 150)])
def test_a_drawing_with_no_unit_that_may_be_in_centimetres(draw, width, height):
    path = draw(("G", [[0, 0], [width, height]]), units=0)
    with pytest.raises(fem.InputError, match=rf'names no unit.*{width // 100:,} m by .* unit = "cm".*Give its `unit`'):
        drawn_profile(path, None, None)
    assert drawn_profile(path, None, "m")[-1].tolist() == [width, height]


@pytest.mark.parametrize(("width", "height", "units"), [(1500, 300, 0), (8000, 60, 0), (8000, 1400, 6)])
def test_a_large_drawing_that_is_in_metres(draw, width, height, units):
    path = draw(("G", [[0, 0], [width, height]]), units=units)
    assert drawn_profile(path, None, None)[-1].tolist() == [width, height]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([GROUND, [[0, 0], [9, 0]]], "has 2 separate lines"),
        ([closed(GROUND)], "is closed"),
        ([[[0, 40], [50, 10], [45, 5], [120, 42]]], r"turns back at \(45, 5\)"),
        ([], "has no lines"),
    ],
)
def test_lines_that_are_no_profile(draw, lines, message):
    with pytest.raises(fem.InputError, match=message):
        fem.Model(**valley(draw(*(("G", line) for line in lines))))


def test_regions_by_layer_run_as_their_polygons_do(draw):
    path = draw(("CLAY", closed(CLAY)), ("Bank", closed(FILL)), ("Frame", closed(box(-9, 29, -9, 9))))
    short = tables_on(path, ["clay", "bank"], size=2)
    clay, fill = {"material": "soil", "layer": "clay"}, {"material": "soil", "polygon": FILL}
    long = short | {"mesh": {"size": 2}, "drawing": {"file": path, "ignore": "bank"}, "regions": {"a": clay, "b": fill}}
    plain = short | {"mesh": {"size": 2}, "regions": {"a": {"material": "soil", "polygon": CLAY}, "b": fill}}
    assert final(run(short), "top") == final(run(long), "top") == final(run(plain), "top")
    assert fem.Model(**short).replace({"mesh.size": 3}).to_dict()["mesh"] == {"file": str(path), "size": 3}


@pytest.mark.parametrize("markers", ["8\n{}\n", "100\nAcDbEntity\n8\n{}\n100\nAcDbPolyline\n"])
@pytest.mark.parametrize(
    "header", ["", "9\n$INSUNITS\n70\n6\n", "9\n$ACADVER\n1\nAC1009\n", "9\n$ACADVER\n1\nAC1027\n"]
)
def test_layers_in_a_file_that_a_script_wrote(tmp_path, header, markers):
    text = f"0\nSECTION\n2\nHEADER\n{header}0\nENDSEC\n" * bool(header) + "0\nSECTION\n2\nENTITIES\n"
    for layer, corners, flags in [("clay", CLAY, 1), ("fill", FILL, 0)]:
        text += f"0\nLWPOLYLINE\n{markers.format(layer)}90\n4\n70\n{flags}\n"
        text += "".join(f"10\n{x}\n20\n{y}\n" for x, y in corners)
    (tmp_path / "a.dxf").write_text(text + "0\nLINE\n8\nfill\n10\n4\n20\n0\n11\n8\n21\n2\n0\nENDSEC\n0\nEOF\n")
    found = shapes(tables_on(tmp_path / "a.dxf", ["clay", "fill"]))
    assert [shape.area for shape in found.values()] == [100, 16]


def test_curves(draw):
    def curves(space):
        space.add_arc((30, 0), 5, 180, 360, dxfattribs={"layer": "arc"})
        space.add_line((25, 0), (35, 1e-7), {"layer": "arc"})
        space.add_circle((50, 0), 5, {"layer": "circle"})
        space.add_ellipse((70, 0), (5, 0), 0.5, dxfattribs={"layer": "ellipse"})
        space.add_open_spline([(80, 0), (85, -10), (90, 0)], 2, dxfattribs={"layer": "spline"})
        space.add_line((80, 0), (90, 0), {"layer": "spline"})

    names = ["bulge", "arc", "circle", "ellipse", "spline"]
    found = shapes(tables_on(draw(("bulge", [(0, 0, 1), (10, 0, 0), (0, 0, 0)]), more=curves), names))
    half = 12.5 * math.pi
    assert [shape.area for shape in found.values()] == pytest.approx([half, half, 2 * half, half, 100 / 3], rel=1e-3)
    assert found["bulge"].bounds[1] == pytest.approx(-5, rel=1e-3)


def test_neighbours_share_an_arc_that_each_draws_its_own_way(draw):
    rock = [(0, -9, 0), (20, -9, 0), (20, 0, -0.4), (0, 0, 0), (0, -9, 0)]
    mesh = read(draw(("rock", rock), ("fill", [(0, 0, 0.4), (20, 0, 0), (0, 0, 0)])), ["rock", "fill"], size=3)
    assert sum(areas(mesh).values()) == pytest.approx(180)


def test_nested_and_repeated_blocks(draw):
    def blocks(space):
        space.doc.blocks.new("unit", base_point=(1, 1)).add_lwpolyline(box(1, 2, 1, 2), close=True)
        space.doc.blocks.new("pair").add_blockref("unit", (0, 0)).grid((1, 2), (1, 1))
        space.add_blockref("pair", (10, 0), {"layer": "soil", "xscale": 3, "yscale": -5, "rotation": 90})

    assert bounds(read(draw(more=blocks), ["soil"], size=2)) == pytest.approx([10, 0, 15, 6])


@pytest.mark.parametrize("rim", [[], [("clay", closed(box(5, 9, -3, -2)))]])
def test_a_lens_is_cut_out_of_the_soil_round_it(draw, rim):
    path = draw(("clay", closed(CLAY)), ("sand", closed(box(5, 9, -3, -2))), *rim)
    assert areas(read(path, ["clay", "sand"], size=2)) == pytest.approx({"clay": 96, "sand": 4})


def hatch(space):
    space.add_hatch(dxfattribs={"layer": "clay"}).paths.add_polyline_path(FILL)


@pytest.mark.parametrize(
    ("lines", "more", "message"),
    [
        ([("clay", FILL)], None, r"the line from \(4, 0\) to \(8, 2\) is open"),
        ([("clay", closed([[30, 0], [32, 2], [32, 0], [30, 2]]))], None, r"crosses itself at \(31, 1\)"),
        ([("clay", closed(box(5, 9, -3, -2)))], None, "one outline inside another"),
        ([("fill", closed(FILL))], None, r"the layer 'fill' .* is in no region.*ignore = \["),
        ([], hatch, "the hatch at .* has no outline"),
        ([], lambda space: space.add_3dface(FILL, {"layer": "clay"}), "has a 3DFACE, which cannot be read"),
        ([], lambda space: space.add_blockref("site", (0, 0), {"layer": "clay"}), "'site' that is not in this file"),
        ([], lambda space: space.add_line((0, 0, 0), (1, 1, 1), {"layer": "clay"}), "not flat"),
    ],
)
def test_drawings_that_are_refused(draw, lines, more, message):
    with pytest.raises(fem.InputError, match=rf"mesh\.file: .*a\.dxf: .*{message}"):
        read(draw(("clay", closed(CLAY)), *lines, more=more), ["clay"])


def test_keys_that_do_not_fit(draw):
    tables = tables_on(path := draw(("clay", closed(CLAY))), ["clay"])
    for changes, message in [
        ({"regions": {"cley": {"material": "soil"}}}, "regions.cley: .*Did you mean 'clay'"),
        ({"mesh": {}, "regions": {"a": {"material": "soil", "layer": "clay"}}}, r"needs a \[drawing\] table"),
        ({"drawing": {"file": str(path)}}, "Keep one of them"),
        ({"mesh": {"file": str(path), "unit": "kPa"}}, "mesh.unit: "),
        (valley("ground.csv", layer="clay"), "valley.layer: applies only to a `profile` that is a drawing"),
    ]:
        with pytest.raises(fem.InputError, match=message):
            fem.Model(**tables | changes)


@pytest.mark.parametrize(("data", "message"), [(b"AC1032\0\0", "DWG"), (b"0\nSECTION\n2\nENTITIES\n0\nLI", "damaged")])
def test_files_that_are_no_drawing(tmp_path, data, message):
    (tmp_path / "a.dxf").write_bytes(data)
    with pytest.raises(fem.InputError, match=message):
        read(tmp_path / "a.dxf")


def test_other_models_do_not_import_ezdxf():
    code = "import fem, sys; fem.load('examples/surveyed_valley_wetted.toml'); assert 'ezdxf' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
