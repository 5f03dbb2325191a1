"""Aquifers, tight rock, vacuum, and soil that rising water wets."""

import numpy as np
import pytest
from helpers import ELASTIC, LOESS, as_box, box, case, contents, final, interrupt_after, run, section, value

import fem
from fem.results.files import checkpoint


def test_two_clays_over_an_artesian_aquifer_start_in_steady_seepage_and_stay_there():
    tables = case("pumped_aquifer") | {"water": {"table": 0, "heads": {"sand": 3}}}
    tables["materials"]["upper"] = tables["materials"]["clay"] | {"permeability": 3e-4}
    tables["regions"] |= {"clay": {"material": "clay", "y": [-10, -5]}, "upper": {"material": "upper", "y": [-5, 0]}}
    tables |= {"stages": [{"name": "Wait", "duration": 2e4}]}
    for geometry in (tables, as_box(tables, "axisymmetric")):
        result = run(geometry)
        assert np.abs(result.history["settlement_m"]).max() < 1e-7
        assert value(result, "middle", 400, "excess_pore_kpa") == pytest.approx(3 * 9.81 / 4, rel=1e-6)  # in series
        assert value(result, "middle", 400, "effective_stress_kpa") == pytest.approx(40.95 - 3 * 9.81 / 4, rel=1e-6)
        assert result.to_pyvista()["pore_pressure_kpa"].max() == pytest.approx(15 * 9.81)


def test_a_head_that_moves_slowly_ends_where_a_sudden_one_does():
    tables = case("pumped_aquifer")
    tables["stages"][1]["duration"] = 300
    result = run(tables)
    assert (
        final(result, "top") == pytest.approx(0.1635, rel=1e-3)
        and result.summary["accuracy"]["water_balance_error"] < 1e-6
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"water.heads.sand": 9}, r"water\.heads: uplift leaves no effective stress at y = -10 at the start"),
        ({"stages.Pump.heads.sand": 9}, r"stages\[2\]\.heads: uplift .* in the stage 'Pump'.*186\.4 kPa, under 180"),
        ({"water.heads": {}}, r"needs one under \[water\] `heads`"),
        ({"materials.sand.permeability": 1}, "drains freely, but its material has `permeability`"),
        ({"materials.sand.saturated": True}, "saturated: needs `permeability`"),
        ({"materials.clay.permeability": 0, "materials.clay.saturated": True}, "saturated: contradicts `permeability`"),
        ({"materials.clay.cv": 0.1}, "cv: .*`permeability` cannot be given too"),
        ({"materials.clay.wetted": "mud"}, "wetted: there is no material 'mud'"),
        ({"stages.Pump.vacuum": 50}, r"vacuum: acts in \[drains\]"),
        ({"stages.Pump.top_up": True}, "top_up: needs fill"),
    ],
)
def test_contradictions_and_uplift_are_refused(change, message):
    with pytest.raises(fem.InputError, match=message):
        fem.check(fem.Model(**case("pumped_aquifer")).replace(change))


def test_digging_away_an_aquifers_cover_is_refused_with_its_place():
    regions = {
        "sand": box(0, 20, -9, -6),
        "clay": box(0, 20, -6, -4),
        "pit": box(0, 5, -4, 0),
        "side": box(5, 20, -4, 0),
    }
    stages = [{"name": "Dig", "duration": 5, "remove": "pit"}]
    tables = section(regions, stages, {"law": "elastic", "Eoed": 2e4}, water={"table": -5, "heads": {"sand": 0}})
    with pytest.raises(
        fem.InputError, match=r"uplift leaves no effective stress at \([0-4][.\d]*, -6\) in the stage 'Dig'"
    ):
        run(tables)


@pytest.mark.parametrize("mesh", [{}, {"size": 4}, {"size": 0.3}])
def test_wetting_follows_the_table_smoothly_on_any_mesh(mesh):
    """At the level z it has gained the wet curve at the buoyant stress, less the dry curve, up to there."""
    times = np.linspace(500, 1400, 10)
    result = run(case("rising_groundwater"), mesh=mesh, output={"times": times, "points": {"crest": [0, 40]}})
    z = (times - 400) / 50
    expected = 20 * (40 * z - z**2 / 2) * (1 / 12000 - 1 / 30000) - 9.81 * z**2 / 2 / 12000
    assert [value(result, "crest", time) for time in times] == pytest.approx(expected, abs=0.006)
    assert result.summary["points"]["crest"]["wetting_m"] == pytest.approx(0.6, rel=1e-3)


def test_wetting_is_for_good():
    tables = case("rising_groundwater")
    tables["stages"].append({"name": "Fall", "duration": 100, "water_table": 0})
    tables["stages"].append({"name": "Again", "duration": 100, "water_table": 20})
    result = run(tables)
    assert result.at("crest")["settlement_m"][-2:] == pytest.approx([0.6, 0.4365], rel=1e-3)
    assert result.to_pyvista()["wetted"].mean() == pytest.approx(0.5, abs=0.1)


def test_a_valley_with_every_kind_of_water_and_earthwork_resumes_and_is_forecast(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)
    monkeypatch.setattr("fem.results.files.run_files.draw_files", lambda _: {})
    strong = {"strength": {"cohesion": 20, "friction_angle": 28}}
    soft = ELASTIC | {"Eoed": {"y": [-6, 0], "value": [9000, 4000]}, "unit_weight": 18, "permeability": 1e-3}
    tables = section(
        {"sand": box(0, 12, -8, -6), "clay": box(0, 12, -6, -1), "peat": box(0, 12, -1, 0), "fill": box(0, 12, -1, 6)},
        [
            {"name": "Dig", "duration": 5, "remove": "peat"},
            {"name": "Fill", "duration": 60, "place": "fill", "lifts": 2, "top_up": True, "safety": True},
            {"name": "Rise", "duration": 900, "water_table": 3, "heads": {"sand": 1}},
        ],
        soft,
        size=3,
        water={"table": -1, "heads": {"sand": -1}, "buoyancy": True},
        uncertainty={"soil": {"Eoed": {"distribution": "normal", "cov": 0.01}}},
        output={"points": {"crest": [6, 6]}},
    )
    dry = LOESS | strong | {"unit_weight": 19}
    tables["materials"] |= {
        "sand": ELASTIC | {"Eoed": 1e5, "unit_weight": 20},
        "dry": dry | {"wetted": "wet"},
        "wet": dry | {"N": 0.57},
    }
    tables["regions"]["sand"]["material"], tables["regions"]["fill"]["material"] = "sand", "dry"
    model = fem.Model(**tables)
    whole = fem.run(model, tmp_path / "whole")
    for share in (0.33, 0.8):
        with pytest.raises(KeyboardInterrupt):
            fem.run(model, tmp_path / "parts", progress=interrupt_after(share))
        fem.run(model, tmp_path / "parts", resume=True)
        assert contents(tmp_path / "parts") == contents(tmp_path / "whole")
    accuracy = whole.summary["accuracy"]
    assert accuracy["vertical_reaction_kn"] == pytest.approx(accuracy["weight_and_load_kn"], rel=1e-3)
    assert accuracy["mesh_error"] and accuracy["water_balance_error"] < 1e-3
    assert fem.forecast(model, samples=2).bands["mean_m"][-1] == pytest.approx(final(whole, "crest"), rel=0.03)
