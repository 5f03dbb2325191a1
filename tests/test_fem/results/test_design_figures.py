"""The figures that a design is judged on."""

import csv

import numpy as np
import pytest
from helpers import CLAY, ELASTIC, EXAMPLES, box, case, final, run, section, value

import fem
from fem.results.report.run_report import answers


def test_surface_profile_gradient_and_rate():
    tables = case("valley_merchant") | {"mesh": {"size": 6}}
    tables["stages"][1]["duration"], tables["output"] = 365, {"points": {str(x): [x, 60] for x in (0, 50, 55)}}
    result = run(tables)
    surface = result.summary["surface_after_construction"]
    assert (surface["largest_settlement_m"], surface["largest_settlement_x_m"]) == (
        pytest.approx(0.271086, rel=0.01),
        pytest.approx(0, abs=4),
    )
    assert surface["steepest_gradient"] == pytest.approx((final(result, "50") - final(result, "55")) / 5, rel=0.05)
    assert 40 < abs(surface["steepest_gradient_x_m"]) < 60
    still_to_come = 0.32319 - 0.271086  # it fades with the Kelvin unit's 200 days
    assert surface["largest_rate_mm_per_year"] == pytest.approx(1000 * still_to_come / 200 * 365.25, rel=0.03)


def test_figures_count_from_the_chosen_stage():
    tables = case("clay_surcharge")
    tables["output"]["after"] = "Load"
    result = run(tables)
    after = result.summary["points"]["top"]["settlement_after_construction_m"]
    assert after == pytest.approx(final(result, "top") - value(result, "top", 60))


def test_borehole_profile(tmp_path):
    tables = section(
        {"soil": box(0, 10, -8, 0)}, [{"name": "Load", "duration": 1, "load": 50}], output={"boreholes": {"B1": 4}}
    )
    profile = fem.run(fem.Model(**tables), tmp_path).summary["boreholes"]["B1"]
    y = np.array(profile["y_m"])
    assert (y.max(), y.min()) == pytest.approx((0, -8))
    assert profile["settlement_m"] == pytest.approx(50 * (y + 8) / 2000, abs=1e-9)
    assert profile["effective_stress_kpa"] == pytest.approx(50 - 20 * y)
    with (tmp_path / "boreholes.csv").open() as file:
        assert [float(row["horizontal_m"]) for row in csv.DictReader(file)] == pytest.approx(0 * y, abs=1e-9)


def parts(result, point):
    return [result.summary["points"][point][f"{name}_m"] for name in ("immediate", "consolidation", "creep")]


def test_split_of_a_merchant_layer_under_dry_soil():
    tables = case("merchant_layer")
    tables["materials"]["soil"]["saturated"] = False
    result = run(tables, water={"table": -4, "buoyancy": False})
    assert parts(result, "top") == pytest.approx([400 / 3000, 600 / 3000, 1000 / 4000], rel=1e-3)


def test_immediate_settlement_of_a_sudden_strip_load_is_the_undrained_one():
    tables = case("strip") | {"mesh": {"size": 1.25}}
    tables["stages"][0]["duration"], tables["output"]["times"] = 0, []
    result = run(tables)
    sudden = value(result, "centre", 0)
    assert parts(result, "centre") == pytest.approx([sudden, final(result, "centre") - sudden, 0], abs=1e-4)


def test_isotache_creep_is_what_lies_beyond_the_one_day_line_and_idle_creep_is_reported():
    tables = case("terzaghi") | {"materials": {"soil": CLAY | {"OCR": 1, "unit_weight": 0}}, "initial": {"load": 50}}
    del tables["water"]
    result = run(tables)
    assert parts(result, "top") == pytest.approx(
        [10 * 0.6 / 2.6 * np.log10(3), 0, 10 * 0.024 / 2.6 * np.log10(5000)], rel=1e-3
    )
    assert result.summary["points"]["top"]["without_works_m"] == pytest.approx(
        10 * 0.024 / 2.6 * np.log10(5001), rel=1e-3
    )
    assert any("With no works at all" in warning for warning in result.warnings)


def test_mobilised_strength_at_rest():
    def at_rest(angle):
        return run(
            section(
                {"soil": box(0, 4, -4, 0)},
                [{"name": "Wait", "duration": 1}],
                ELASTIC | {"cohesion": 0, "friction_angle": angle},
            )
        )

    strong, weak = at_rest(30), at_rest(15)
    assert strong.to_pyvista()["strength_mobilised"] == pytest.approx((1 - 0.5) / (1 + 0.5) / 0.5)
    assert strong.warnings == []
    assert weak.to_pyvista()["strength_mobilised"] == pytest.approx(1, abs=0.02)


def test_valley_shoulders_are_in_tension():
    tables = case("valley_merchant") | {"mesh": {"size": 6}}
    tables["materials"]["soil"] |= {"strength": {"cohesion": 300, "friction_angle": 30, "tension": 300}}
    grid = run(tables).to_pyvista()
    x, y, _ = grid.cell_centers().points[grid["in_tension"] > 0].T
    assert len(x) and np.abs(x).min() > 40 and y.min() > 50


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("soft_clay_column", 0.5),
        ("peat_column", 0.5),
        ("embankment_drains", 5),
        ("surveyed_valley_wetted", 12),
        ("imported_mesh", None),
        ("valley_fill", 20),
        ("rising_groundwater", 20),
        ("loess_valley", 20),
    ],
)
def test_examples_run_and_balance(name, size, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    tables = fem.load(f"{name}.toml").to_dict()
    tables["mesh"] = tables.get("mesh", {}) | {"check": False} | ({"size": size} if size else {})
    summary = run(tables).summary
    assert abs(summary["surface_after_construction"]["peak"]["movement_m"]) > 0.01
    balance = summary["accuracy"]
    assert balance["vertical_reaction_kn"] == pytest.approx(balance["weight_and_load_kn"], rel=1e-3)


def test_the_staged_bank_stands_and_fails_if_rushed():
    model = fem.load(EXAMPLES / "staged_bank.toml").replace({"mesh": {"size": 2.5, "check": False}})
    assert min(found["factor"] for found in fem.run(model).summary["safety"]) > 1.2
    with pytest.raises(fem.AnalysisError, match=r"collapses .* 'Second half'"):
        fem.run(model.replace({"stages.Wait.duration": 0}))


def test_heave_does_not_hide_settlement_elsewhere():
    loads = [{"pressure": -60, "x": [0, 6]}, {"pressure": 20, "x": [14, 20]}]
    stages = [{"name": "Works", "duration": 1}, {"name": "Later", "duration": 1, "load": loads}]
    tables = section({"soil": box(0, 20, -3, 0)}, stages, ELASTIC, size=1.5, initial={"load": 100})
    summary = run(tables, output={"after": "Works"}).summary
    _, headline, detail = answers(summary)[0]
    settles = float(detail.split("settles up to ")[1].split()[0])
    assert float(headline.split()[0]) / settles == pytest.approx(-3, rel=0.05)
