"""Initial stress, lifts and loads."""

import math

import numpy as np
import pytest
from helpers import CLAY, ELASTIC, GUNARY, LOESS, MERCHANT, box, case, final, run, section, value

import fem

WAIT = [{"name": "Wait", "duration": 1000}]
FILL = [{"name": "Fill", "duration": 300, "place": "fill", "lifts": 6}, {"name": "Service", "duration": 18250}]


@pytest.mark.parametrize(
    "soil", [ELASTIC, MERCHANT, GUNARY, CLAY | {"OCR": 20}, LOESS | {"e0": 0.3}], ids=lambda s: s["law"]
)
def test_sloping_layered_ground_starts_at_rest(soil):
    tables = section(
        {
            "lower": [[0, -10], [30, -10], [30, -2], [0, -5]],
            "upper": [[0, -5], [30, -2], [30, 6], [18, 6], [8, 0], [0, 0]],
        },
        WAIT,
        soil | {"permeability": 1e-3},
        size=3,
        water={"table": [[0, -1], [30, 2]]},
        initial={"load": 10},
    )
    tables["materials"]["stiff"] = ELASTIC | {"Eoed": 5e4, "unit_weight": 22, "K0": 0.4}
    tables["regions"]["lower"]["material"] = "stiff"
    grid = run(tables).to_pyvista()
    assert np.abs(grid["displacement_m"]).max() < 1e-9
    assert np.abs(grid["excess_pore_pressure_kpa"]).max() < 1e-6


@pytest.mark.parametrize("table", [-3, 2])
def test_level_ground_has_overburden_and_K0_stress_even_under_standing_water(table):
    grid = run(
        section({"soil": box(0, 6, -10, 0)}, WAIT, ELASTIC | {"K0": 0.7, "permeability": 1}, water={"table": table})
    ).to_pyvista()
    y = grid.points[:, 1]
    vertical = -20 * y - 9.81 * np.maximum(min(table, 0) - y, 0)
    assert grid["effective_stress_kpa"][:, :3] == pytest.approx(np.outer(vertical, [0.7, 1, 0.7]), abs=1e-7)
    assert grid["pore_pressure_kpa"] == pytest.approx(9.81 * np.maximum(table - y, 0), abs=1e-7)


def test_elastic_fill_settles_most_at_mid_height():
    heights = [0, 12, 30, 45, 60]
    result = run(case("lifts_elastic"), output={"points": {str(z): [0, z] for z in heights}})
    assert [final(result, str(z)) for z in heights] == pytest.approx(
        [20 * z * (60 - z) / 2e4 for z in heights], abs=1e-10
    )


def test_a_point_has_no_rows_until_its_lift_is_finished():
    result = run(
        case("lifts_elastic"),
        output={"times": [10, 149, 150, 160, 165], "points": {"joint": [0, 30], "above": [0, 31]}},
    )
    assert result.at("joint")["time_d"][:2].tolist() == [150, 160]
    assert result.at("above")["time_d"][0] == 165
    assert value(result, "joint", 160) == pytest.approx(30 * (2 / 3 * 60) / 2e4)


def test_a_surface_load_follows_the_fill_upwards():
    tables = case("lifts_elastic")
    tables["regions"]["ground"] = {"material": "soil", "y": [-5, 0]}
    result = run(tables, initial={"load": 50}, output={"points": {"ground": [0, -1], "fill": [0, 58]}})
    assert final(result, "fill", "effective_stress_kpa") == pytest.approx(50 + 2 * 20)
    assert final(result, "ground") == pytest.approx(4 * 1200 / 2e4)


def test_existing_uh_ground_above_its_instant_line_is_refused():
    with pytest.raises(fem.InputError, match=r"materials\.soil.*collapse at once.*isotache"):
        run(section({"ground": box(0, 10, -30, 0)}, WAIT, LOESS, size=5))


@pytest.mark.parametrize("angle", [20, 45, 70])
def test_uh_fill_converges_in_a_valley_and_settles_less_than_a_column(angle):
    top = 15 + 60 / math.tan(math.radians(angle))
    polygon = [[-15, 0], [15, 0], [top, 60], [-top, 60]]
    crest = final(run(section({"fill": polygon}, FILL, LOESS, size=9 if angle < 30 else 6)), "top")
    assert 0.6 < crest / final(run(case("lifts_uh") | {"stages": [FILL[0] | {"place": "soil"}, FILL[1]]}), "crest") < 1


def test_uh_embankment_stands_with_slopes_of_1_in_1_5():
    tables = section({"fill": [[-40, 0], [40, 0], [10, 20], [-10, 20]]}, FILL, LOESS, size=3.4)
    result = run(tables, output={"points": {"left": [-25, 10], "right": [25, 10]}})
    assert final(result, "right", "horizontal_m") == pytest.approx(-final(result, "left", "horizontal_m"), rel=0.05)
    assert final(result, "right", "horizontal_m") > 0


def test_a_cliff_of_weak_fill_fails_and_says_where():
    weak = CLAY | {"OCR": 1, "K0": 0.8}
    tables = section({"fill": [[0, 0], [10, 0], [9, 12], [1, 12]]}, FILL, weak, size=4)
    with pytest.raises(fem.AnalysisError, match=r"at .* d, in the stage 'Fill', near \(.*material 'soil'") as caught:
        run(tables)
    assert caught.value.result.summary["status"] == "failed"


def test_fill_on_bare_rock_with_a_water_table():
    result = run(case("lifts_elastic"), water={"table": 30, "buoyancy": False})
    assert final(result, "middle") == pytest.approx(0.9)


def test_the_risers_of_benches_hold_the_fill_as_steep_rock_does():
    def benched(lean):
        polygon = [[0, 0], [10, 0], [10 + lean, 8], [20, 8], [20, 16], [0, 16]]
        return run(section({"fill": polygon}, FILL[:1], output={"points": {"riser": [10, 4], "middle": [5, 8]}}))

    assert final(benched(0), "riser", "horizontal_m") == pytest.approx(0, abs=1e-12)
    assert final(benched(0), "middle") == pytest.approx(final(benched(0.01), "middle"), rel=0.01)


@pytest.mark.parametrize(
    ("regions", "load", "words"),
    [
        ({"a": box(0, 20, -10, 0), "b": box(-1, 9, 0, 2)}, 1, "under another region's overhang"),
        ({"a": box(0, 8, -5, 0), "b": box(12, 20, -5, 0)}, 1, "not the outermost, so it is free"),
        ({"a": box(0, 20, -10, 0)}, {"pressure": 1, "x": [0, 1]}, "spans under three elements"),
        (
            {"a": [[0, 0], [4, -5], [8, 0]], "b": [[12, 0], [16, -5], [20, 0]]},
            {"pressure": 1, "x": [9, 11]},
            "lands on no soil",
        ),
    ],
)
def test_slips_in_sides_and_loads_are_warned_of(regions, load, words):
    assert words in fem.check(fem.Model(**section(regions, [{"name": "Load", "duration": 1, "load": load}])))[0]
