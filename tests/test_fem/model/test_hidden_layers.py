"""What a CAD program does not plot is no part of the section."""

import logging

import ezdxf
import pytest
import shapely
from helpers import box
from mesh_helpers import tables_on

import fem
from fem.model.drawings.profile import drawn_profile
from fem.model.model import spec_of

STATES = {
    "Frozen": {"flags": 1},
    "Off": {"color": -7},
    "Unplotted": {"plot": 0},
    "Locked": {"flags": 4},
    "Viewports": {"flags": 2},  # frozen only in new viewports
}
AT = {"regions": {"low": {"material": "soil", "at": [5, 6]}}}


@pytest.fixture
def document():
    """10 m square, on the layer Soil."""
    drawing = ezdxf.new(units=6)
    for name, state in STATES.items():
        drawing.layers.new(name, state)
    drawing.modelspace().add_lwpolyline(box(0, 10, 0, 10), close=True, dxfattribs={"layer": "Soil"})
    return drawing


def cut(space, layer):
    """A line that cuts 40 m2 off the square."""
    space.add_line((0, 4), (10, 4), {"layer": layer})


def area(path, changes):
    (region,) = spec_of(fem.Model(**tables_on(path, ["soil"]) | changes)).regions.values()
    return sum(shapely.Polygon(corners).area for corners in region.outlines())


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dxf"


@pytest.mark.parametrize(
    ("layers", "is_shown"),
    [
        (["FROZEN"], False),
        (["Off"], False),
        (["Unplotted"], False),
        (["Defpoints"], False),
        (["Locked"], True),
        (["Viewports"], True),
        (["Frozen", "Soil"], False),
        (["Frozen", "Soil", "Soil"], False),
        (["Soil", "Frozen", "Soil"], False),
        (["Soil", "Off"], False),
        (["Off", "Soil"], True),
        (["Off", "0", "0"], False),
        (["Off", "Soil", "0"], True),
        (["Unplotted", "0"], False),
    ],
)
def test_a_line_in_nested_blocks(document, path, layers, is_shown):
    """The layers are those of each insert from the outside in, and then of the line."""
    space = document.modelspace()
    for depth, layer in enumerate(layers[:-1]):
        space.add_blockref(f"block{depth}", (0, 0), {"layer": layer})
        space = document.blocks.new(f"block{depth}")
    cut(space, layers[-1])
    document.saveas(path)
    assert area(path, AT) == pytest.approx(60 if is_shown else 100)


def test_a_frozen_layer_0_does_not_hide_what_a_block_has_on_it(document, path):
    document.layers.get("0").freeze()
    cut(document.blocks.new("inner"), "0")
    document.blocks.new("outer").add_blockref("inner", (0, 0))
    document.modelspace().add_blockref("outer", (0, 0), {"layer": "Soil"})
    document.modelspace().add_line((0, 8), (10, 8))
    document.saveas(path, fmt="bin")
    assert area(path, AT) == pytest.approx(60)


def test_a_frozen_block_is_no_soil_and_the_printout_says_so(document, path, caplog):
    caplog.set_level(logging.INFO, "creepfem")
    option = document.blocks.new("option")
    option.add_lwpolyline(box(0, 5, 10, 12), close=True, dxfattribs={"layer": "Soil"})
    cut(option, "Piles")
    document.modelspace().add_blockref("option", (0, 0), {"layer": "Frozen"})
    document.saveas(path)
    assert area(path, {"drawing": {"ignore": ["piles", "frozen"]}}) == pytest.approx(100)
    assert "'Frozen' (frozen)" in caplog.text
    with pytest.raises(fem.InputError, match=r"no lines are on a layer 'piles'.*'Frozen' \(frozen\)"):
        area(path, {"regions": {"piles": {"material": "soil"}}})


def test_a_hidden_layer_that_the_model_names_is_read(document, path):
    cut(document.modelspace(), "Frozen")
    document.layers.new("Soil", STATES["Off"])
    document.saveas(path)
    assert area(path, {"drawing": {"ignore": "frozen"}}) == pytest.approx(100)
    named = {"material": "soil", "at": [5, 6], "layer": ["soil", "frozen"]}
    assert area(path, {"regions": {"low": named}}) == pytest.approx(60)
    assert drawn_profile(path, "frozen", None).tolist() == [[0, 4], [10, 4]]
    with pytest.raises(fem.InputError, match=r"has no lines.*'Soil' \(off\), 'Frozen' \(frozen\)"):
        drawn_profile(path, None, None)


@pytest.mark.parametrize("polyline", ["", "0\nLWPOLYLINE\n8\nOld\n90\n2\n10\n0\n20\n1\n10\n9\n20\n1\n"])
@pytest.mark.parametrize("state", ["70\n1\n62\n7\n", "70\n0\n62\n-7\n"])
def test_the_layer_table_of_a_file_that_a_script_wrote(path, state, polyline):
    layers = "".join(f"0\nLAYER\n2\n{name}\n{state}" for name in ("Old", "\\U+65E7"))
    table = f"0\nSECTION\n2\nTABLES\n0\nTABLE\n2\nLAYER\n70\n2\n{layers}0\nENDTAB\n0\nENDSEC\n"
    lines = "0\nLINE\n8\n\\U+65E7\n10\n0\n20\n2\n11\n9\n21\n2\n0\nLINE\n8\nGround\n10\n0\n20\n3\n11\n9\n21\n4\n"
    path.write_text(f"{table}0\nSECTION\n2\nENTITIES\n{polyline}{lines}0\nENDSEC\n0\nEOF\n")
    assert drawn_profile(path, None, None).tolist() == [[0, 3], [9, 4]]
