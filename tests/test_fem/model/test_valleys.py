"""Sections from a ground profile, and local refinement."""

import numpy as np
import pytest
from helpers import ELASTIC, box, case, run, section

import fem
from fem.mesh.build import build_mesh
from fem.mesh.mesh import signed_areas

V = [[0, 20], [40, 0], [80, 20]]


def valley(fill, strata=(), **ground):
    return {
        "geometry": "plane-strain",
        "materials": {"soil": ELASTIC | {"unit_weight": 20}},
        "valley": (ground or {"points": V})
        | {"strata": [s | {"material": "soil"} for s in strata], "fill": fill | {"material": "soil"}},
        "mesh": {"size": 6},
        "stages": [{"name": "Fill", "duration": 1, "place": "fill", "lifts": 2}],
    }


def areas(tables):
    mesh = build_mesh(fem.Model(**tables)._spec)
    return dict(zip(mesh.region_names, np.bincount(mesh.region, signed_areas(mesh.nodes, mesh.corners)), strict=True))


def test_strata_follow_the_ground_or_end_at_a_level():
    found = areas(valley({"level": 10}, [{"name": "loess", "depth": 3}, {"name": "rock", "level": -5}]))
    assert found == pytest.approx({"fill": 200, "loess": 240, "rock": 800 + 80 * 2})


def test_side_slopes_a_cut_and_two_gullies():
    embankment = valley({"level": 5, "crest": [30, 50], "slope": 2}, points=[[0, 0], [80, 0]])
    assert areas(embankment) == pytest.approx({"fill": 150})
    assert areas(valley({"level": 10, "cut": True}, [{"name": "rock", "level": -5}]))["rock"] == pytest.approx(
        80 * 15 - 200
    )
    gullies = valley({"level": 10}, [{"name": "rock", "level": -5}], points=[*V, [120, 0], [160, 20]])
    assert areas(gullies)["fill"] == pytest.approx(400)
    assert run(gullies).summary["status"] == "complete"


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n0,20\n40,0\n80,20\n",
        "80 20\n40 0\n0 20\n",
        "断面 1\n高程(cm);里程(km)\n2000;0\n0;0,04\n\n2000;0,08\n",
    ],
)
def test_profile_files(tmp_path, text):
    (tmp_path / "ground.csv").write_bytes(text.encode("gbk"))
    assert areas(valley({"level": 10}, profile=str(tmp_path / "ground.csv"))) == pytest.approx({"fill": 200})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n0,20\n40,0\n30,5\n80,20\n", "line 4: x stops or turns back"),
        ("x,y,z\n0,5,20\n40,5,0\n80,5,20\n", r"could both be the y\. Under \[valley\], name them"),
        ("x,y\n0,20\n40,15\n80,20\n", "lies wholly below the ground"),
    ],
)
def test_bad_profiles(tmp_path, text, message):
    (tmp_path / "ground.csv").write_text(text)
    with pytest.raises(fem.InputError, match=message):
        fem.Model(**valley({"level": 10}, profile=str(tmp_path / "ground.csv")))


def test_refinement_is_local_and_leaves_no_crack():
    tables = section({"soil": box(0, 20, -10, 0)}, [{"name": "Wait", "duration": 1}])
    tables["mesh"]["refine"] = {"x": [0, 3], "y": [-2, 0], "size": 0.25}
    mesh = build_mesh(fem.Model(**tables)._spec)
    lengths = np.linalg.norm(np.subtract(*mesh.nodes[mesh.facets[:, :2].T]), axis=1)
    x, y = mesh.nodes[mesh.facets[:, 2]].T
    assert lengths[(x < 3) & (y > -2)].max() <= 0.375 and lengths[x > 12].min() == pytest.approx(2)
    assert lengths[mesh.facet_elements[:, 1] < 0].sum() == pytest.approx(60)


def test_a_column_is_refined_too():
    mesh = build_mesh(
        fem.Model(**case("lifts_elastic") | {"mesh": {"size": 3, "refine": {"y": [0, 6], "size": 0.75}}})._spec
    )
    assert len(mesh.elements) == 18 + 8


def zoned(zones=(), over=(), strata=({"name": "loess", "level": -10},), **fill):
    tables = valley({"level": 10, "zones": [zone | {"material": "soil"} for zone in zones]} | fill, strata)
    tables["valley"]["zones"] = [zone | {"material": "soil"} for zone in over]
    return tables


def test_zones_in_the_fill_are_drawn_over_each_other_and_placed_with_it():
    tables = zoned([{"name": "cap", "depth": 2}, {"name": "core", "x": [38, 42], "y": [5, 9]}])
    assert areas(tables) == pytest.approx({"fill": 128 - 12, "cap": 72 - 4, "core": 16, "loess": 1600})
    tables["output"] = {"points": {"floor": [40, 0], "top": [40, 10]}}
    whole = run(zoned(), output=tables["output"], mesh={"size": 2, "check": False})
    found = run(tables, mesh={"size": 2, "check": False})
    assert found.at("floor")["settlement_m"][-1] == pytest.approx(whole.at("floor")["settlement_m"][-1], rel=0.005)


def test_zones_over_the_strata_may_cross_them_or_lie_within_one():
    strata = [{"name": "upper", "depth": 4}, {"name": "lower", "level": -20}]
    over = [{"name": "treated", "x": [30, 50], "depth": 6}, {"name": "drain", "x": [10, 14], "y": [-12, -10]}]
    tables = zoned(over=over, strata=strata)
    assert areas(tables) == pytest.approx({"fill": 200, "upper": 240, "lower": 2080 - 48, "treated": 120, "drain": 8})
    assert run(tables).summary["status"] == "complete"


def test_a_stratum_may_thin_out_and_a_platform_may_be_graded():
    strata = [{"name": "loess", "thickness": [[0, 6], [60, 0]]}, {"name": "rock", "thickness": 2}]
    tables = zoned(strata=strata, level=[[0, 24], [80, 20]])
    assert areas(tables) == pytest.approx({"fill": 800 + 160, "loess": 180, "rock": 160})
    assert run(tables).summary["status"] == "complete"


def test_a_winter_stop_is_the_same_as_two_regions():
    def stages(first, second):
        return [
            {"name": "Summer", "duration": 100, "lifts": 2} | first,
            {"name": "Winter", "duration": 100},
            {"name": "Spring", "duration": 100, "lifts": 3} | second,
            {"name": "Service", "duration": 3000},
        ]

    soil = {"law": "merchant", "E0": 3000, "E1": 4000, "eta1": 2e6}
    one = section({"fill": box(0, 4, 0, 10)}, stages({"place": "fill", "up_to": 4}, {"place": "fill"}), soil)
    two = section({"a": box(0, 4, 0, 4), "b": box(0, 4, 4, 10)}, stages({"place": "a"}, {"place": "b"}), soil)
    first, second = (run(each, output={"points": {"low": [2, 3], "top": [2, 10]}}).history for each in (one, two))
    assert first["settlement_m"] == pytest.approx(second["settlement_m"], rel=1e-4)


def test_depth_counts_from_the_sloping_top_of_a_stratum_through_its_zones():
    """A gentle slope settles as a column: 100 x 10 ln(5)/8000."""
    tables = zoned(over=[{"name": "crust", "depth": 3}], strata=[{"name": "loess", "depth": 10}])
    tables["valley"] |= {"points": [[0, 0], [200, 8]]}
    del tables["valley"]["fill"]
    tables["materials"]["soil"]["Eoed"] = {"depth": [0, 10], "value": [2000, 10_000]}
    points = {"points": {"low": [50, 2], "high": [150, 6]}}
    result = run(tables, stages=[{"name": "Load", "duration": 1, "load": 100}], output=points, mesh={"size": 2.5})
    assert result.history["settlement_m"][-2:] == pytest.approx(np.log(5) / 8, rel=0.01)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (zoned([{"name": "cap"}]), "needs at least one limit"),
        (zoned([{"name": "cap", "y": [15, 18]}]), r"valley\.fill\.zones.*holds none of the fill"),
        (zoned([{"name": "loess", "depth": 1}]), "used twice"),
        (zoned(strata=[{"name": "loess", "thickness": [[0, 3], [80, -1]]}]), "nowhere negative"),
        (zoned() | {"stages": [{"name": "Fill", "duration": 1, "place": "fill", "up_to": -3}]}, "up_to"),
        (zoned() | {"stages": [{"name": "Fill", "duration": 1, "up_to": 3}]}, "needs `place`"),
    ],
)
def test_bad_zones_and_stops_are_refused(tables, words):
    with pytest.raises(fem.InputError, match=words):
        fem.check(fem.Model(**tables))
