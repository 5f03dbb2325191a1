"""Meshes from polygons."""

import sys

import numpy as np
import pytest
import shapely
from helpers import box, case, final, run, section
from hypothesis import given
from hypothesis import strategies as st

import fem
from fem.mesh.build import build_mesh
from fem.mesh.mesh import signed_areas

WAIT = [{"name": "Wait", "duration": 1}]


@pytest.fixture(params=["netgen", "delaunay"], scope="module", autouse=True)
def mesher(request):
    """Every test here also runs as on a computer that has no netgen."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "delaunay":
            patch.setitem(sys.modules, "netgen", None)
        yield


def test_rough_valleys_get_sound_triangles_of_the_size_asked_for():
    random = np.random.default_rng(0)
    for _ in range(12):
        x = np.sort(random.uniform(0, 200, 12))
        y = 60 * (x / 100 - 1) ** 2 + random.normal(0, 3, 12)
        size, lifts = random.uniform(3, 8), int(random.integers(1, 12))
        tables = section({}, [{"name": "Fill", "duration": 1, "place": "fill", "lifts": lifts}], size=size)
        valley = {
            "points": np.column_stack([x, y]).tolist(),
            "strata": [{"name": "ground", "material": "soil", "depth": random.uniform(1, 9)}],
            "fill": {"material": "soil", "level": min(y[0], y[-1], y.min() + 40) + 5},
        }
        mesh = build_mesh(fem.Model(**tables, valley=valley)._spec)
        corners, areas = mesh.nodes[mesh.corners], signed_areas(mesh.nodes, mesh.corners)
        edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        quality = 4 * 3**0.5 * areas / (edges**2).sum(axis=1)
        assert areas.min() > 0 and edges.max() < 2 * size and np.average(quality, weights=areas) > 0.7


@given(st.lists(st.integers(0, 900), min_size=4, max_size=4), st.integers(1, 7), st.sampled_from([0, 4.5e6]))
def test_edges_follow_regions_and_lifts(heights, lifts, origin):
    ground = [[origin + 10 * k, height / 100] for k, height in enumerate(heights)]
    regions = {"rock": [[origin + 30, -5], [origin, -5], *ground], "fill": [*ground, [origin + 30, 12], [origin, 12]]}
    spec = fem.Model(
        **section(regions, [{"name": "Fill", "duration": 1, "place": "fill", "lifts": lifts}], size=3)
    )._spec
    mesh = build_mesh(spec)
    areas = signed_areas(mesh.nodes, mesh.corners)
    assert areas.min() > 0
    for number, polygon in enumerate(regions.values()):
        assert areas[mesh.region == number].sum() == pytest.approx(shapely.Polygon(polygon).area, rel=1e-3)
    y = mesh.nodes[mesh.corners[mesh.region == 1], 1]
    for level in np.linspace(y.min(), 12, lifts + 1):
        assert not ((y.min(axis=1) < level - 0.01) & (y.max(axis=1) > level + 0.01)).any()
    ends = mesh.nodes[mesh.facets[mesh.facet_elements[:, 1] < 0, :2]]
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum() == pytest.approx(94)  # no crack inside


def test_neighbours_need_not_share_vertices_even_when_rounded():
    regions = {"ground": [[0, -10], [30, -10], [30, 10], [0, 0]], "fill": [[10, 3.333], [20, 6.667], [18, 9], [12, 9]]}
    stages = [{"name": "Fill", "duration": 1, "place": "fill", "lifts": 2}]
    assert final(run(section(regions, stages, output={"points": {"under": [15, 5]}})), "under") > 0.05


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ({"a": box(0, 10, 0, 5), "b": box(2, 8, 4, 9)}, r"regions\.b: overlaps the region 'a' by 6 m2"),
        ({"a": [[0, 0], [10, 5], [10, 0], [0, 5]]}, r"regions\.a: its outline crosses itself at \(5, 2\.5\)"),
        ({"a": [[0, 0], [1, 1], [2, 2]]}, r"regions\.a: has no area"),
        ({"a": box(0, 10, 0, 5), "b": box(2, 8, 5.1, 9)}, r"regions\.b: is unsupported.*gap of 0\.1 m.*'a'"),
        ({"a": box(0, 10, 0, 5), "b": box(12, 18, 7, 9)}, r"regions\.b: is unsupported"),
    ],
)
def test_bad_regions_are_named(regions, message):
    with pytest.raises(fem.InputError, match=message):
        run(section(regions, WAIT))


def test_a_region_cannot_be_placed_before_what_it_rests_on():
    stages = [{"name": "One", "duration": 1, "place": "b"}, {"name": "Two", "duration": 1, "place": "a"}]
    with pytest.raises(fem.InputError, match=r"regions\.b: is unsupported: it rests on the region 'a'.*stage 'One'"):
        run(section({"a": box(0, 10, 0, 5), "b": box(0, 10, 5, 9)}, stages))


@pytest.mark.parametrize(("bottom", "message"), [(-1, "overlaps the region 'soil'"), (1, "is unsupported")])
def test_a_column_has_no_gap_or_overlap(bottom, message):
    tables = case("terzaghi")
    tables["regions"]["cap"] = {"material": "soil", "y": [bottom, 3]}
    with pytest.raises(fem.InputError, match=rf"regions\.cap: {message}"):
        run(tables)
