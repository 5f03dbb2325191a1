"""What the water that seepage finds does to the ground. Where it is still, it must do what a given table does."""

import csv
import json

import numpy as np
import pytest
from helpers import CLAY, as_box, case, contents, final, interrupt_after, run

import fem
from fem.mesh.build import build_mesh
from fem.model.model import spec_of
from fem.model.retention import Retention
from fem.results.files import checkpoint
from fem.seepage import solution
from fem.solver.analysis import Analysis
from fem.solver.state.domain import Domain
from fem.stability.state import State

# It drains within minutes, and has next to no capillary fringe.
GRAVEL = {"permeability": 50, "retention": {"curve": "gardner", "alpha": 100, "porosity": 0.3, "residual": 0.02}}
LOESS = {"permeability": 0.15, "retention": {"alpha": 0.5, "n": 1.8, "porosity": 0.48, "residual": 0.08}}
ELASTIC = {"law": "elastic", "Eoed": 8000, "unit_weight": 16}
COLLAPSE = {"stress": [50, 200], "strain": [0.01, 0.03]}


def column(soil, stages, **more):
    return {
        "geometry": "column",
        "materials": {"soil": ELASTIC | soil},
        "regions": {"soil": {"material": "soil", "y": [-12, 0]}},
        "stages": stages,
        "output": {"points": {"top": [0, 0]}},
    } | more


@pytest.mark.parametrize(
    "soil",
    [{"saturated_unit_weight": 20}, {"collapse": COLLAPSE}, {"wetted": "wet", "saturated_unit_weight": 19}],
    ids=["weight", "collapse", "wetted"],
)
def test_a_rising_level_acts_as_a_rising_table(soil):
    stage = {"name": "Rise", "duration": 1000, "load": 60}
    given = column(GRAVEL | soil, [stage | {"water_table": -3}], water={"table": -10})
    given["materials"]["wet"] = ELASTIC | GRAVEL | {"Eoed": 4000, "saturated_unit_weight": 19}
    found = given | {"seepage": {"levels": {"bottom": -10}}, "stages": [stage | {"levels": {"bottom": -3}}]}
    result = run(found)
    assert final(result, "top") == pytest.approx(final(run(given), "top"), rel=0.01)
    assert final(result, "top", "water_table_m") == pytest.approx(-3, abs=0.01)


def test_fill_on_clay_consolidates_and_floats_as_under_a_given_table():
    clay = CLAY | LOESS | {"unit_weight": 16, "permeability": 1e-3, "saturated": True}
    given = column({}, [{"name": "Fill", "duration": 100, "place": "fill", "lifts": 2}], water={"table": -1})
    given["stages"].append({"name": "Wait", "duration": 3000})
    given["materials"] = {"soil": clay, "fill": ELASTIC | GRAVEL | {"saturation": 0.0667}}
    given["regions"]["fill"] = {"material": "fill", "y": [0, 4]}
    found = run(given, seepage={"levels": {"bottom": -1}}, water={"table": -1, "drained": ["top", "bottom"]})
    floating = run(given, water={"table": -1, "drained": ["top", "bottom"]})
    heavy = run(given, water={"table": -1, "drained": ["top", "bottom"], "buoyancy": False})
    assert final(found, "top") == pytest.approx(final(floating, "top"), rel=0.005)
    assert final(heavy, "top") > 1.03 * final(found, "top")


def test_steady_rain_adds_the_weight_of_its_water():
    """With gravity alone driving it, Gardner soil has an effective saturation of the rain over the permeability."""
    curve = {"curve": "gardner", "alpha": 20, "porosity": 0.4, "residual": 0}
    soil = {"permeability": 1.0, "retention": curve, "saturation": 0.001, "saturated_unit_weight": 20}
    stages = [{"name": "Rain", "duration": 100, "rain": 0.5}]
    result = run(column(soil, stages, seepage={"levels": {"bottom": -12}}))
    assert final(result, "top") == pytest.approx(0.5 * 4 * 12**2 / 2 / 8000, rel=0.005)


@pytest.mark.parametrize(("complete", "share"), [(0.7, 0.4 / 0.6), (0.4, 1), (0.05, 0)])
def test_collapse_goes_with_the_greatest_saturation(complete, share):
    curve = {"curve": "gardner", "alpha": 50, "porosity": 0.4, "residual": 0}
    collapse = {"stress": [200], "strain": [0.04], "saturation": complete}
    soil = {"permeability": 1.0, "retention": curve, "saturation": 0.1, "collapse": collapse}
    stages = [{"name": "Rain", "duration": 100, "rain": 0.5}, {"name": "Dry", "duration": 100}]
    result = run(column(soil, stages, seepage={"levels": {"bottom": -12}}))
    assert final(result, "top") == pytest.approx(share * 0.04 / 200 * 16 * 12**2 / 2, rel=0.01, abs=1e-4)


def test_a_sharp_front_in_a_coarse_box_of_soil_that_hardens_gives_its_column():
    dry = {"law": "isotache", "Cc": 0.12, "Cs": 0.015, "Ca": 0.002, "e0": 0.9, "POP": 150, "unit_weight": 16} | LOESS
    stages = [{"name": "Rain", "duration": 60, "rain": 0.05}, {"name": "Dry", "duration": 300}]
    tables = column({}, stages, seepage={}, initial={"load": 40})
    sand = {"retention": LOESS["retention"] | {"alpha": 4, "n": 3}, "saturation": 0.3}
    tables["materials"] = {"soil": dry | sand | {"collapse": {"stress": [50, 200], "strain": [0.02, 0.06]}}}
    box = as_box(tables | {"mesh": {"size": 1.5}}, "plane-strain")
    assert run(box).at("top")["settlement_m"] == pytest.approx(run(tables).at("top")["settlement_m"], rel=0.01)


def test_a_factor_of_safety_sees_a_wet_skin_that_is_thinner_than_an_element():
    """60 mm of rain wets the soil from a saturation of 0.1 to 0.9, so its front is 0.19 m down."""
    curve = {"curve": "gardner", "alpha": 100, "porosity": 0.4, "residual": 0}
    strong = {"permeability": 1.0, "strength": {"cohesion": 30, "friction_angle": 25}}
    dry = strong | {"retention": curve, "saturation": 0.1, "wetted": "wet"}
    tables = column(dry, [{"name": "Rain", "duration": 0.06 / 0.9, "rain": 0.9}], seepage={}, geometry="plane-strain")
    tables["materials"]["wet"] = ELASTIC | strong | {"strength": {"cohesion": 5, "friction_angle": 25}}
    tables["regions"]["soil"] |= {"x": [0, 2], "y": [-2, 0]}
    spec = spec_of(fem.Model(**tables, mesh={"size": 2, "tolerance": 0.2}))
    analysis = Analysis(Domain(spec, build_mesh(spec)))
    analysis.finish([])
    state = State(analysis.ground, 0, analysis.domain.mesh, None)
    cohesion, _, _ = state.strength_at(np.array([[1.1, -0.05], [1.1, -0.4]]))
    assert cohesion == pytest.approx([5, 30], abs=1)


def earthworks():
    """A wet layer is dug out and replaced in lifts, in the rain."""
    tables = column(LOESS | {"saturation": 0.4, "collapse": COLLAPSE}, [], seepage={"rain": 0.002})
    tables["materials"]["fill"] = ELASTIC | LOESS | {"saturation": 0.6, "collapse": COLLAPSE}
    tables["regions"] = {
        "soil": {"material": "soil", "y": [-12, -2]},
        "crust": {"material": "soil", "y": [-2, 0]},
        "fill": {"material": "fill", "y": [-2, 4]},
    }
    tables["stages"] = [
        {"name": "Dig", "duration": 20, "remove": "crust", "lifts": 2},
        {"name": "Fill", "duration": 90, "place": "fill", "lifts": 3},
        {"name": "Wait", "duration": 1e5, "rain": 0},
    ]
    return tables | {"output": {"points": {"base": [0, -11], "top": [0, 4]}, "times": [10]}}


def test_lifts_bring_their_own_water():
    """At last it is all still, so the table shows how much there is."""
    result = run(earthworks())
    curve = Retention(**LOESS["retention"])
    y = np.linspace(-12, 4, 4001)
    table = -11 + final(result, "base", "pressure_head_m")
    held = np.trapezoid(curve.water_content(np.maximum(y - table, 0)), y)
    dug_out = 0.002 * 10  # at most: the rain of the first half of the digging
    assert held == pytest.approx(0.48 * (0.4 * 10 + 0.6 * 6) + 0.002 * 110 - dug_out, abs=0.003)
    assert result.summary["seepage"]["water_balance"] < 1e-4
    assert np.isnan(final(result, "top", "water_table_m"))


def test_a_cut_draws_the_table_down_to_its_floor():
    tables = column(LOESS | {"Eoed": 5e4}, [{"name": "Dig", "duration": 5, "remove": "cut"}], geometry="plane-strain")
    tables["stages"].append({"name": "Wait", "duration": 1e4})
    tables["regions"] = {
        "soil": {"material": "soil", "polygon": [[0, -12], [30, -12], [30, 0], [14, 0], [8, -6], [0, -6]]},
        "cut": {"material": "soil", "polygon": [[0, -6], [8, -6], [14, 0], [0, 0]]},
    }
    tables |= {"water": {"table": -1}, "seepage": {"levels": {"right": -1}}, "mesh": {"check": False}}
    dug = run(tables, output={"points": {"floor": [0, -6], "crest": [18, 0]}})
    del tables["regions"]["cut"]
    always_so = run(tables, water={}, stages=tables["stages"][1:], output={"points": {"crest": [18, 0]}})
    assert final(dug, "floor", "water_table_m") == pytest.approx(-6)
    assert final(dug, "crest", "water_table_m") == pytest.approx(final(always_so, "crest", "water_table_m"), abs=0.05)
    assert dug.summary["seepage"]["outflow_m3_d"] == pytest.approx(
        always_so.summary["seepage"]["outflow_m3_d"], rel=0.03
    )


def test_a_resumed_run_writes_the_same_files(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)
    monkeypatch.setattr("fem.results.files.run_files.draw_files", lambda _: {})
    model = fem.Model(**earthworks(), mesh={"size": 0.5})
    fem.run(model, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        fem.run(model, tmp_path / "parts", progress=interrupt_after(0.9))
    solution._kept_solution.cache_clear()
    fem.run(model, tmp_path / "parts", resume=True)
    assert contents(tmp_path / "parts") == contents(tmp_path / "whole")


def test_the_files_show_the_water(tmp_path):
    tables = case("blind_drain") | {"mesh": {"check": False}}
    tables["seepage"]["drains"] = {"<b>": tables["seepage"]["drains"]["blind"]}
    tables["stages"][0]["capacities"] = {"<b>": 0}
    result = fem.run(fem.Model(**tables), tmp_path)
    with (tmp_path / "history.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert float(last["water_table_m"]) == pytest.approx(30.55, abs=0.7)
    assert json.loads((tmp_path / "summary.json").read_text())["seepage"]["volumes_m3"]["rain"] == pytest.approx(300.1)
    page = (tmp_path / "report.html").read_text()
    assert "Water balance" in page and "Saturation (%)" in page and "<b>" not in page
    assert (tmp_path / "seepage.png").exists() and len(result.times) > 10

    grid = result.to_pyvista()
    is_deep = grid.points[:, 1] < 25
    assert grid["saturation"][is_deep] == pytest.approx(1)
    assert grid["pressure_head_m"][is_deep] == pytest.approx(30.5 - grid.points[is_deep, 1], abs=1)
    is_at_the_top = (grid.points[:, 1] > 39.9) & (np.abs(grid.points[:, 0]) < 20)
    assert grid["flow_m_d"][is_at_the_top, 1] == pytest.approx(-0.001, rel=0.15)


def test_a_forecast_solves_seepage_again_only_if_that_varies():
    tables = case("rain_collapse") | {"mesh": {"size": 1, "check": False}, "output": {}}
    tables["stages"] = tables["stages"][:1]
    spread = {"distribution": "lognormal", "cov": 0.2}
    solution._kept_solution.cache_clear()
    fem.forecast(fem.Model(**tables, uncertainty={"loess": {"collapse": spread}}), samples=4, workers=1)
    assert solution._kept_solution.cache_info().misses <= 2

    paths = {"stages.Watering.rain": spread, "materials.loess.retention.alpha": spread}
    forecast = fem.forecast(fem.Model(**tables, uncertainty={"values": paths}), samples=4, workers=1)
    assert solution._kept_solution.cache_info().misses >= 5
    assert forecast.bands["sd_m"][-1] > 0.1 * forecast.bands["mean_m"][-1]


def test_a_plan_finds_the_least_capacity_of_a_drain():
    tables = case("blind_drain") | {"mesh": {"size": 25, "check": False, "tolerance": 0.5}}
    tables["materials"]["loess"]["Eoed"] = 5000
    tables["stages"][1]["duration"] = 150
    tables["output"]["after"] = "Clog"
    tables["plan"] = {"vary": "stages.Clog.capacities.blind", "between": ["0 L/s", 0.12], "limit": 0.004}
    plan = fem.plan(fem.Model(**tables), workers=1)
    assert plan.summary["unit"] == "m3/d" and 0 < plan.value < 0.1
    tables["stages"][0]["capacities"]["blind"] = plan.value
    heave = -run(tables).summary["surface_after_construction"]["largest_settlement_m"]
    assert heave == pytest.approx(0.004, rel=0.02)
