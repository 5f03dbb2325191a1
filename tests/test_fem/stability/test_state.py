"""What a factor of safety takes from the analysis: the shape, the water and the undrained strength."""

import csv

import bishop
import numpy as np
import pytest
import pyvista
from helpers import box, case, misses, run, section

import fem

CHECK = {"name": "Check", "duration": 0, "safety": True}
COARSE = {"size": 0.7}
PRANDTL = 2 + np.pi


def safety(tables, **changes):
    return run(tables, **changes).summary["safety"][-1]


def test_a_bank_that_has_sunk_has_the_factor_of_one_that_is_drawn_so():
    result = run(case("bank_sunk"), mesh={"size": 1.5, "check": False})
    assert max(misses("bank_sunk", result)) <= 1
    assert max(point["settlement_m"] for point in result.summary["points"].values()) > 3


def test_soil_that_is_compressed_keeps_its_weight():
    """A block that is squeezed to less height is denser, so its face has about the same factor."""
    clay = {"law": "elastic", "E": 1e6, "nu": 0, "unit_weight": 18, "strength": {"cohesion": 40, "friction_angle": 0}}
    clay["strength"]["tension"] = 999
    built = section({"bank": [[0, 0], [20, 0], [14, 6], [0, 6]]}, [CHECK | {"place": "bank"}], clay)
    stiff = safety(built)["factor"]
    built["materials"]["soil"]["E"] = 600  # which loses 9 % of its height
    assert stiff < safety(built)["factor"] < 1.06 * stiff


@pytest.mark.parametrize("rises", [False, True])
@pytest.mark.parametrize("angle", [45, 55])
def test_a_table_on_a_steep_face_does_not_crack_the_soil_open(angle, rises):
    crest = 12 + 6 / np.tan(np.radians(angle))
    surface = np.array([[0, 0], [12, 0], [crest, 6], [32, 6]])
    slope = bishop.Slope(surface, np.array([-6.0]), np.array([[19.0, 40, 25]]), surface)
    tables = bishop.as_model(slope) | {"mesh": {"size": 1.5}}
    del tables["materials"]["s0"]["strength"]["tension"]
    if rises:
        tables |= {"water": {"table": 0}, "stages": [CHECK | {"duration": 10, "water_table": surface.tolist()}]}
    assert safety(tables)["factor"] == pytest.approx(bishop.worst_circle(slope), rel=0.06)


def test_water_that_stands_level_still_fills_a_crack():
    """A slope under water is one of its buoyant weight."""
    tables = case("wet_steep_face") | {"mesh": {"size": 1.5}}
    under_water = safety(tables, water={"table": 9})["factor"]
    del tables["water"]
    tables["materials"]["clay"]["unit_weight"] -= 9.81
    assert under_water == pytest.approx(safety(tables)["factor"], rel=0.005)


@pytest.mark.parametrize("duration", [0, 0.5])
@pytest.mark.parametrize("load", [66, 120])
def test_su_does_not_count_on_dilatancy_even_where_the_clay_has_yielded(load, duration):
    tables = case("su_dilatancy") | {"mesh": COARSE}
    tables["materials"]["clay"] |= {"E": 1e5, "permeability": 1e-8}
    tables["materials"]["clay"]["strength"]["dilatancy"] = 25
    tables["stages"][0] |= {"duration": duration, "load": {"pressure": load, "x": [0, 2]}}
    su = 5 * np.cos(np.radians(25)) + 50 * np.sin(np.radians(25))
    assert safety(tables)["undrained_factor"] == pytest.approx(PRANDTL * su / load, rel=0.03)


def with_ratio(*earlier, OCR=1, **strength):
    tables = case("su_ratio") | {"mesh": COARSE}
    tables["materials"]["clay"]["OCR"] = OCR
    tables["materials"]["clay"]["strength"] |= strength
    tables["stages"][:0] = [{"name": f"Stage {k}"} | stage for k, stage in enumerate(earlier)]
    return tables


WAIT = {"duration": 1e5}


@pytest.mark.parametrize(
    ("tables", "su"),
    [
        (with_ratio(OCR=3), 22 * 3**0.8),
        (with_ratio(OCR=3, su_exponent=0.5), 22 * 3**0.5),
        (with_ratio(su_least=30), 30),
        (with_ratio({"duration": 0, "load": 50}), 22),
        (with_ratio({"duration": 0, "load": 20}, WAIT), 0.22 * 120),
        (with_ratio({"duration": 9, "load": 40}, WAIT, {"duration": 9, "load": -40}, WAIT), 22 * 1.4**0.8),
    ],
    ids=["OCR", "exponent", "least", "undrained load", "consolidated", "preloaded"],
)
def test_su_follows_the_stress_history(tables, su):
    found = safety(tables)
    assert found["su_kpa"]["clay"]["median"] == pytest.approx(su, rel=0.01)
    assert found["undrained_factor"] == pytest.approx(PRANDTL * su / 60, rel=0.04)


def test_su_follows_the_effective_stress_of_ground_that_is_still_consolidating(tmp_path):
    tables = with_ratio({"duration": 0, "load": 60})
    tables["stages"][1:] = [CHECK | {"duration": 300}, {"name": "Later", "duration": 1}]
    fem.run(fem.Model(**tables | {"output": {"boreholes": {"centre": 5}}}), tmp_path)
    with (tmp_path / "boreholes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert all(bool(row["su_kpa"]) == (row["time_d"] == "300") for row in rows)
    stress, su = np.array([[row["effective_stress_kpa"], row["su_kpa"]] for row in rows if row["su_kpa"]], float).T
    assert np.ptp(stress) > 40 and su == pytest.approx(0.22 * stress, rel=0.02)

    fields = pyvista.get_reader(tmp_path / "results.pvd")
    fields.set_active_time_value(300)
    grid = fields.read()[0]
    assert grid["su_kpa"] == pytest.approx(0.22 * grid["vertical_effective_stress_kpa"], rel=0.02)
    assert "Undrained strength su" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_su_that_a_law_gives_is_shown():
    tables = with_ratio()
    tables["materials"]["clay"] |= {"Calpha": 0.009, "strength": {"cohesion": 0, "friction_angle": 25}}
    tables["stages"][0]["load"] = {"pressure": 20, "x": [0, 2]}
    found = safety(tables)
    assert found["su_kpa"]["clay"]["median"] == pytest.approx(75 * np.sin(np.radians(25)), rel=0.03)
    assert found["factor"] == pytest.approx(PRANDTL * found["su_kpa"]["clay"]["median"] / 20, rel=0.03)


@pytest.mark.parametrize(
    ("soil", "words"),
    [
        ({"strength": {"su_ratio": 0.22}}, "su_ratio: .* needs a `permeability`"),
        ({"permeability": 1e-4, "strength": {"su_least": 5}}, "su_least: needs `su_ratio`"),
        ({"permeability": 1e-4, "strength": {"su_ratio": 22}}, "su_ratio"),
    ],
)
def test_a_ratio_that_cannot_act_is_refused(soil, words):
    soil = soil | {"law": "elastic", "E": 1e4, "strength": {"cohesion": 5, "friction_angle": 25} | soil["strength"]}
    with pytest.raises(fem.InputError, match=words):
        fem.Model(**section({"soil": box(0, 10, -5, 0)}, [CHECK], soil))
